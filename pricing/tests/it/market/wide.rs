//! More scarce resources than a dense master is quick for.

use rand::RngExt;

use super::{
    problem::{Part, Problem, Variable, at_most, linear},
    random,
};

/// Four variables a resource, each using up to three neighbouring ones, in parts of four.
fn assert_ring_converges(variable: impl Fn(f64) -> Variable, most_rounds: usize) {
    let resources = 1100;
    let rng = &mut random::rng(1);
    let mut variables: Vec<Variable> = (0..4 * resources)
        .map(|_| variable(rng.random_range(0.5..2.0)))
        .collect();
    for (j, variable) in variables.iter_mut().enumerate() {
        variable.usage = (0..rng.random_range(1..=3))
            .map(|k| ((j / 4 + k) % resources, 1.0))
            .collect();
    }
    let parts: Vec<Part> = variables
        .chunks(4)
        .map(|four| Part {
            constant: 0.0,
            variables: four.to_vec(),
        })
        .collect();
    let limits = (0..resources)
        .map(|_| at_most(rng.random_range(0.5..2.5)))
        .collect();
    let problem = Problem {
        limits,
        agents: parts.chunks(500).map(<[_]>::to_vec).collect(),
        ..Problem::default()
    };
    problem.assert_matches_the_central_solver(most_rounds);
}

#[test]
fn a_wide_smooth_problem_converges() {
    assert_ring_converges(
        |weight| Variable {
            max: 1.0,
            linear: -weight,
            quadratic: 2.0 * weight - 0.9,
            min: -5.0,
            ..Variable::default()
        },
        150,
    );
}

#[test]
fn a_wide_linear_problem_loses_no_rounds_to_the_method_for_smooth_ones() {
    assert_ring_converges(
        |value| Variable {
            max: 1.0,
            linear: -value,
            ..Variable::default()
        },
        20,
    );
}

/// Random pairs of resources fill in any factor, and a variable that supplies leaves no easy way to fit.
#[test]
fn a_wide_linear_problem_without_a_sparse_factor_converges() {
    let (resources, rng) = (1500, &mut random::rng(2));
    let mut variable = || {
        let signs = [1.0, if rng.random_bool(0.25) { -1.0 } else { 1.0 }];
        let usage = signs.map(|sign| {
            (
                rng.random_range(0..resources),
                sign * rng.random_range(0.5..1.5),
            )
        });
        linear(-rng.random_range(0.5..2.0), 1.0, &usage)
    };
    let mut part = || Part {
        constant: 0.0,
        variables: (0..8).map(|_| variable()).collect(),
    };
    let problem = Problem {
        limits: vec![at_most(1.0); resources],
        agents: vec![(0..resources / 2).map(|_| part()).collect()],
        ..Problem::default()
    };
    problem.assert_matches_the_central_solver(30);
}
