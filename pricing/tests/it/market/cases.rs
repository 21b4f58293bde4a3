//! Problems that several topics use.

use super::{
    central::{self, Truth},
    problem::{Problem, Variable, at_most, linear},
    random::{self, Costs, Shape},
};

/// One unit of the first resource.
pub const ONE: &[(usize, f64)] = &[(0, 1.0)];

pub fn flipping(capacity: f64) -> Problem {
    Problem::of(&[at_most(capacity)], vec![linear(-1.0, 1.0, ONE); 2])
}

pub fn strictly_convex() -> (Problem, f64) {
    let rng = &mut random::rng(7);
    let shape = Shape {
        costs: Costs::Quadratic,
        resources: 6,
        agents: 8,
        most: (3, 4),
        reach: 3,
        all_senses: true,
        degenerate: false,
        open: false,
        squeezed: false,
    };
    let problem = shape.problem(rng);
    let Truth::Optimum(optimum) = central::solve(&problem) else {
        panic!("no central answer")
    };
    (problem, optimum)
}

pub fn two_quadratics() -> Problem {
    // Each takes 1 at the price 3, for a cost of −7 together.
    Problem::of(
        &[at_most(2.0)],
        vec![
            Variable {
                quadratic: 1.0,
                ..linear(-4.0, 9.0, ONE)
            };
            2
        ],
    )
}
