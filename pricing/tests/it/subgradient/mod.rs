//! The classical methods: their rules, sets, stops and theorems.

mod methods;
mod projections;
mod rules;
mod theorems;

use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;
use shadowprice_pricing::subgradient::{DMatrix, DVector, Everywhere, Iteration, StepRule};

/// Room for the rounding error of a few thousand operations on numbers near 1.
const ROUNDING: f64 = 1e-9;

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

fn rule(text: &str) -> StepRule {
    text.parse().expect("a step rule")
}

fn vector(entries: &[f64]) -> DVector<f64> {
    DVector::from_column_slice(entries)
}

fn unconstrained(start: &[f64], step: &str) -> Iteration<Everywhere> {
    Iteration::new(vector(start), rule(step), Everywhere).expect("a finite start")
}

fn normal_vector(rng: &mut Xoshiro256PlusPlus, length: usize) -> DVector<f64> {
    DVector::from_fn(length, |_, _| rng.sample(StandardNormal))
}

fn normal_matrix(rng: &mut Xoshiro256PlusPlus, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64]) {
    let close = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= ROUNDING);
    assert!(
        close && found.len() == expected.len(),
        "found {found:?}, expected {expected:?}"
    );
}
