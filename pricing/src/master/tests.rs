//! The master's solvers against Clarabel on the same program.

use clarabel::{
    algebra::CscMatrix,
    solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT},
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{
    Accuracy, Master, Metric, Reach, Rows, Solution, Status, Wish, active, dot, interior,
    normal::Method, sweeps,
};

const NEVER: &dyn Fn() -> bool = &|| false;

/// Rows on one resource, along one line, or in general position.
fn rows(size: usize, count: usize, degenerate: bool, rng: &mut StdRng) -> Rows {
    let (kind, one) = (rng.random_range(0..4), rng.random_range(0..size));
    let is_used = |i: &usize| *i == one || (kind > 0 && rng.random_bool(0.6));
    let support: Vec<usize> = (0..size).filter(is_used).collect();
    let mut value = || {
        let value: f64 = rng.random_range(-1.0..1.0);
        if degenerate { value.round() } else { value }
    };
    let (line, mut rows): (Vec<f64>, _) =
        (support.iter().map(|_| value()).collect(), Rows::default());
    for _ in 0..count {
        let length = value();
        let entries = support.iter().zip(&line);
        rows.push_entries(
            entries.map(|(&i, unit)| (i, if kind == 1 { length * unit } else { value() })),
        );
    }
    rows
}

/// A degenerate one has entries of -1, 0 and 1, mostly zero errors, and every block twice.
fn master(size: usize, degenerate: bool, rays: bool, rng: &mut StdRng) -> Master {
    let slope = (0..size).map(|_| rng.random_range(-1.0..1.0)).collect();
    let kinds = rng.random_range(1..=3);
    let floor = (0..size).map(|_| [None, Some(0.0), Some(-0.5)][rng.random_range(0..kinds)]);
    let mut master = Master::new(slope, floor.collect());
    for _ in 0..rng.random_range(0..10) {
        let count = rng.random_range(1..12);
        let errors = (0..count).map(|_| {
            rng.random_range(-1.0..1.0f64).max(0.0) * f64::from(!degenerate || rng.random_bool(0.2))
        });
        let errors: Vec<f64> = errors.collect();
        let (rows, rays) = (
            rows(size, count, degenerate, rng),
            rays && rng.random_bool(0.2),
        );
        for _ in 0..=usize::from(degenerate) {
            master.push(&rows, errors.clone(), rays);
        }
    }
    master
}

/// Sets the capacities so that some random weights fit, and returns those.
fn make_fit(master: &mut Master, rng: &mut StdRng) -> Vec<f64> {
    let mut weights: Vec<f64> = master
        .errors
        .iter()
        .map(|_| rng.random_range(0.1..1.0))
        .collect();
    master.normalize(&mut weights);
    let mut usage = vec![0.0; master.slope.len()];
    master.add_transposed(&weights, &mut usage);
    let spares = master
        .floor
        .iter()
        .map(|floor| floor.map_or(0.0, |_| rng.random_range(0.0..0.3)));
    master.slope = usage
        .iter()
        .zip(spares)
        .map(|(usage, spare)| -usage - spare)
        .collect();
    weights
}

fn assert_fits(master: &Master, weights: &[f64], within: f64, seed: u64) {
    let mut excess = master.slope.clone();
    master.add_transposed(weights, &mut excess);
    for (excess, floor) in excess.iter().zip(&master.floor) {
        assert!(
            floor.map_or(excess.abs(), |_| *excess) <= within,
            "seed {seed}: {excess}"
        );
    }
    assert_are_weights(master, weights, seed);
}

fn assert_are_weights(master: &Master, weights: &[f64], seed: u64) {
    assert!(weights.iter().all(|&weight| weight >= 0.0), "seed {seed}");
    for block in master.blocks.iter().filter(|block| !block.rays) {
        let total: f64 = weights[block.span.clone()].iter().sum();
        assert!((total - 1.0).abs() < 1e-9, "seed {seed}: {total}");
    }
}

/// The optimal value. Clarabel's variables are the move, then each block's value.
fn reference(master: &Master, metric: Metric<'_>) -> f64 {
    let size = master.slope.len();
    let width = size + master.blocks.len();
    let (mut quadratic, mut linear) = (vec![vec![0.0; width]; width], vec![0.0; width]);
    let (mut left, mut right) = (vec![vec![0.0; width]], vec![1.0]);
    for i in 0..size {
        let unit: Vec<f64> = (0..size).map(|j| f64::from(i == j)).collect();
        quadratic[i][i..size].copy_from_slice(&metric.times(&unit)[i..]);
        linear[i] = -master.slope[i];
        if let Some(floor) = master.floor[i] {
            left.push((0..width).map(|j| -f64::from(i == j)).collect());
            right.push(-floor);
        }
    }
    for (block, value) in master.blocks.iter().zip(size..) {
        linear[value] = -f64::from(!block.rays);
        for row in block.span.clone() {
            let ((length, pattern), mut dense) = (master.row(block, row), vec![0.0; width]);
            pattern.add_to(-length, &mut dense);
            dense[value] = f64::from(!block.rays);
            left.push(dense);
            right.push(master.errors[row]);
        }
    }
    let (quadratic, left) = (CscMatrix::from(&quadratic), CscMatrix::from(&left));
    let cones = [SupportedConeT::NonnegativeConeT(right.len())];
    let settings = DefaultSettings {
        verbose: false,
        ..DefaultSettings::default()
    };
    let mut solver =
        DefaultSolver::new(&quadratic, &linear, &left, &right, &cones, settings).unwrap();
    solver.solve();
    let accepted = [SolverStatus::Solved, SolverStatus::AlmostSolved];
    assert!(accepted.contains(&solver.solution.status));
    -solver.solution.obj_val
}

/// Calls `check` with seeds, masters, metrics and a check that a step is optimal.
fn each_master(rays: bool, check: impl Fn(u64, &Master, Metric, &dyn Fn(&[f64]) -> bool)) {
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let master = master(rng.random_range(1..60), seed % 2 == 0, rays, rng);
        let curvature = rows(master.slope.len(), 7, false, rng);
        let metric = Metric {
            step: 10f64.powf(rng.random_range(-2.0..3.0)),
            weight: f64::from(seed % 3 == 0),
            curvature: Some(&curvature),
        };
        let expected = reference(&master, metric);
        check(seed, &master, metric, &|step| {
            let value = master.gain(step) - 0.5 * dot(step, &metric.times(step));
            (value - expected).abs() <= 1e-6 * expected.abs().max(1.0)
        });
    }
}

#[test]
fn every_linear_solver_reaches_clarabels_optimum_on_plain_and_degenerate_masters() {
    let methods = [
        Method::Direct,
        Method::Sparse,
        Method::ByOffer { whole: false },
        Method::ByOffer { whole: true },
        Method::ByResource { level: 0 },
        Method::ByResource { level: 2 },
    ];
    each_master(true, |seed, master, metric, is_optimal| {
        let accuracy = Accuracy {
            expected: metric.step,
            relative: 1e-9,
            absolute: 1e-10,
        };
        let dense = master.with_dense_rows();
        let ways = methods.map(|method| (master, Some(method)));
        for (master, method) in ways.into_iter().chain([(&dense, None)]) {
            let solution = interior::solve(master, metric, accuracy, f64::MAX, method, NEVER);
            assert_eq!(solution.status, Status::Solved, "seed {seed}, {method:?}");
            assert!(is_optimal(&solution.step), "seed {seed}, {method:?}");
            assert!(
                master.ray_gain(&solution.step) <= 1e-7,
                "seed {seed}, {method:?}"
            );
            assert_are_weights(master, &solution.weights, seed);
        }
    });
}

#[test]
fn the_active_set_method_reaches_clarabels_optimum_or_says_that_it_has_not() {
    let unsolved = std::cell::Cell::new(0);
    each_master(false, |seed, master, metric, is_optimal| {
        let mut solver = active::Solver::new(master, metric, None, NEVER);
        let (at, solved) = solver.minimize(1e-7, 1e-8);
        assert!(!solved || is_optimal(&at.step), "seed {seed}");
        assert_are_weights(
            master,
            &solver.dual.all_weights(&at, &solver.dual.stiffness),
            seed,
        );
        unsolved.set(unsolved.get() + usize::from(!solved));
    });
    assert!(unsolved.get() <= 20, "{} of 200", unsolved.get());
}

#[test]
fn a_tree_of_many_parts_is_left_to_the_sparse_factor() {
    let (parts, rng) = (100, &mut StdRng::seed_from_u64(1));
    let mut suits = |reach: usize| {
        let mut master = Master::new(
            vec![0.0; 4 * (parts + reach)],
            vec![None; 4 * (parts + reach)],
        );
        for part in 0..parts {
            let mut rows = Rows::default();
            for _ in 0..3 {
                rows.push_entries(
                    (4 * part..4 * (part + reach)).map(|i| (i, rng.random_range(0.1..1.0))),
                );
            }
            master.push(&rows, [0.0; 3], false);
        }
        active::suits(&master)
    };
    assert!(!suits(2) && suits(3));
}

#[test]
fn the_method_of_multipliers_finds_the_linear_programs_optimum() {
    let mut solved = 0;
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut master = master(70, seed % 2 == 0, false, rng);
        make_fit(&mut master, rng);
        let wish = Wish {
            allowance: 1e-4,
            cutoff: None,
            is_interim: false,
        };
        let none = vec![0.0; master.errors.len()];
        if let Some(Solution { weights, .. }) = master.cheapest(&none, &[1.0; 70], wish, NEVER) {
            assert_fits(&master, &weights, 1e-6, seed);
            let least = reference(&master, Metric::plain(f64::INFINITY));
            assert!(
                (master.assess(&weights).1 - least).abs() <= 2e-4,
                "seed {seed}"
            );
            solved += 1;
        }
    }
    assert!(solved >= 45, "{solved} of 60");
}

/// Many parts on a few resources each, with positive prices on inequalities that have room inside them.
fn roomy_master(rng: &mut StdRng) -> Master {
    let mut master = Master::new(vec![0.0; 40], vec![Some(-0.5); 40]);
    for _ in 0..60 {
        let (first, mut rows) = (rng.random_range(0..30), Rows::default());
        let support = [0, rng.random_range(1..5), rng.random_range(5..10)].map(|i| first + i);
        let count = rng.random_range(2..5);
        for _ in 0..count {
            rows.push_entries(support.map(|i| (i, rng.random_range(-1.0..1.0))));
        }
        master.push(
            &rows,
            (0..count).map(|row| f64::from(row > 0) * rng.random_range(0.0..1.0)),
            false,
        );
    }
    make_fit(&mut master, rng);
    master
}

#[test]
fn a_step_from_sweeps_gains_most_of_clarabels_optimum() {
    let mut solved = 0;
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let master = roomy_master(rng);
        let curvature = rows(40, 7, false, rng);
        let metric = Metric {
            step: 10f64.powf(rng.random_range(-1.0..2.0)),
            weight: f64::from(seed % 3 == 0),
            curvature: Some(&curvature),
        };
        let mut known = vec![0.0; master.errors.len()];
        master.normalize(&mut known);
        let found = sweeps::step(&master, &known, metric, (0.01, 0.0), NEVER);
        if let Some(Solution { step, weights, .. }) =
            found.filter(|own| own.status == Status::Solved)
        {
            let value = master.gain(&step) - 0.5 * dot(&step, &metric.times(&step));
            assert!(value >= 0.9 * reference(&master, metric), "seed {seed}");
            assert_are_weights(&master, &weights, seed);
            solved += 1;
        }
    }
    assert!(solved >= 45, "{solved} of 60");
}

#[test]
fn a_blend_from_sweeps_fits_with_no_excess_at_all_and_is_within_its_allowance() {
    let mut solved = 0;
    for seed in 0..60 {
        let master = roomy_master(&mut StdRng::seed_from_u64(seed));
        let wish = Wish {
            allowance: 1e-3,
            cutoff: None,
            is_interim: false,
        };
        let mut known = vec![0.0; master.errors.len()];
        master.normalize(&mut known);
        if let Some(Solution { weights, .. }) = sweeps::cheapest(&master, &known, wish, NEVER) {
            assert_fits(&master, &weights, 0.0, seed);
            let least = reference(&master, Metric::plain(f64::INFINITY));
            assert!(master.assess(&weights).1 <= least + 1.01e-3, "seed {seed}");
            solved += 1;
        }
    }
    assert!(solved >= 45, "{solved} of 60");
}

#[test]
fn the_simplex_method_finds_an_optimum_with_no_more_offers_than_parts_and_binding_resources() {
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let size = rng.random_range(1..if seed % 10 == 0 { 60 } else { 12 });
        let mut master = master(size, seed % 4 < 2, true, rng);
        let blend = make_fit(&mut master, rng);
        let reach = Reach {
            radius: 1.0,
            widenings: 3,
            work: f64::INFINITY,
        };
        let found = master.vertex(&blend, reach, NEVER);
        let vertex = found.weights;
        assert!(found.fits, "seed {seed}");
        assert_fits(&master, &vertex, 1e-12, seed);
        let least = reference(&master, Metric::plain(f64::INFINITY));
        assert!(
            (master.assess(&vertex).1 - least).abs() <= 1e-6,
            "seed {seed}"
        );
        let mut excess = master.slope.clone();
        master.add_transposed(&vertex, &mut excess);
        let binding = excess.iter().filter(|&&excess| excess > -1e-9).count();
        let parts = master.blocks.iter().filter(|block| !block.rays).count();
        let offers = vertex.iter().filter(|&&weight| weight > 0.0).count();
        assert!(offers <= parts + binding, "seed {seed}");
    }
}

#[test]
fn an_interrupted_solve_says_so_and_takes_no_further_iteration() {
    for size in [20, 100] {
        let master = master(size, false, false, &mut StdRng::seed_from_u64(2));
        let accuracy = Accuracy {
            expected: 1.0,
            relative: 1e-6,
            absolute: 0.0,
        };
        let solve = |cut| master.solve_from(None, Metric::plain(1.0), accuracy, 0.0, &move || cut);
        let (whole, cut) = (solve(false), solve(true));
        assert_eq!(
            (whole.status, cut.status),
            (Status::Solved, Status::Interrupted)
        );
        let value = |step: &[f64]| master.gain(step) - 0.5 * dot(step, step);
        assert!(value(&cut.step) < value(&whole.step) - 1e-3);
    }
}
