//! `--method subgradient` against prices worked out on paper, for each step rule.
//!
//! In examples/by-hand, at a price λ up to 8, usage exceeds capacity by f = 3 − 1.5λ and the dual
//! value is g = −68 + 3λ − 0.75λ². The best price is 2, where g = −65.

use crate::support::{Sandbox, assert_near, repository};

/// The figures below have six decimals, and the agents solve their programs numerically.
const TOLERANCE: f64 = 1e-5;

/// `steps` are α of rounds 1 to 3, and `prices` are those of rounds 2 to 4.
#[track_caller]
fn assert_rounds(rule: &str, steps: [f64; 3], prices: [f64; 3]) {
    let (sandbox, problem) = (Sandbox::new(), repository("examples/by-hand"));
    let flags = "--method subgradient --max-rounds 4 --gap 1e-9 --out out --step".split(' ');
    sandbox
        .run(["run", &problem].into_iter().chain(flags).chain([rule]))
        .expect_code(4);

    let history = sandbox.table("out/history.csv");
    for (round, (step, price)) in steps.into_iter().zip(prices).enumerate() {
        let value = -68.0 + 3.0 * price - 0.75 * price * price;
        for (row, column, expected) in [(round, "step", step), (round + 1, "value", value)] {
            let found: f64 = history[row][column].parse().expect("a number");
            assert!(
                (found - expected).abs() <= TOLERANCE,
                "{column} of round {} is {found}, not {expected}",
                row + 1
            );
        }
    }
}

#[test]
fn constant_moves_the_price_by_the_excess() {
    assert_rounds("constant:1", [1.0; 3], [3.0, 1.5, 2.25]);
}

#[test]
fn length_moves_the_price_equally_far_each_round() {
    assert_rounds("length:1.5", [0.5, 2.0, 1.0], [1.5, 3.0, 1.5]);
}

#[test]
fn square_summable_divides_by_the_delayed_round() {
    assert_rounds(
        "square-summable:3,2",
        [1.0, 0.75, 0.6],
        [3.0, 1.875, 1.9875],
    );
}

#[test]
fn diminishing_divides_by_the_root_of_the_round() {
    assert_rounds(
        "diminishing:0.5",
        [0.5, 0.353_553, 0.288_675],
        [1.5, 1.765_165, 1.866_852],
    );
}

#[test]
fn diminishing_length_moves_the_price_less_each_round() {
    assert_rounds(
        "diminishing-length:1.5",
        [0.5, 2f64.sqrt(), 1.029_769],
        [1.5, 2.560_660, 1.694_635],
    );
}

#[test]
fn horizon_keeps_one_step_for_all_rounds() {
    assert_rounds("horizon:3,3,16", [0.25; 3], [0.75, 1.218_75, 1.511_719]);
}

#[test]
fn polyak_halves_the_distance_to_the_best_price() {
    assert_rounds("polyak:-65", [1.0 / 3.0; 3], [1.0, 1.5, 1.75]);
}

#[test]
fn polyak_estimate_aims_above_the_bound_and_the_price_stops_at_zero() {
    assert_rounds("polyak-estimate:18", [2.0, 0.5, 8.0 / 3.0], [6.0, 3.0, 0.0]);
}

#[test]
fn the_manuals_command_reaches_the_optimum() {
    let mut manual = include_str!("../../docs/subgradient.md").lines();
    let command = manual
        .find_map(|line| line.strip_prefix("shadowprice run "))
        .unwrap();
    let (problem, flags) = command.split_once(' ').unwrap();
    let problem = repository(problem);
    let ended = Sandbox::new().run(
        ["run", &problem, "--json"]
            .into_iter()
            .chain(flags.split(' ')),
    );
    assert_near(&ended.expect_code(0).json()["cost"], -65.0, 1e-4);
}
