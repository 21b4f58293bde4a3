//! Problems where nothing fits, and those that only seem so.

use shadowprice_pricing::market::{Method, Stop, Target};

use super::{
    cases::ONE,
    problem::{Problem, Variable, at_least, at_most, linear},
};

#[test]
fn barely_feasible_and_barely_infeasible_are_told_apart() {
    let needing = |need| {
        Problem::of(
            &[at_least(need)],
            [linear(1.0, 1.0, ONE), linear(2.0, 1.0, ONE)],
        )
    };
    needing(2.0).assert_solves_to(3.0);
    needing(2.0 - 1e-5).assert_solves_to(3.0 - 2e-5);
    let run = needing(2.0 + 1e-5).solve();
    let Some(Stop::Infeasible { excess }) = run.stop() else {
        panic!("{:?}", run.stop())
    };
    assert!(
        excess.len() == 1 && (excess[0].1 + 1e-5).abs() < 1e-7,
        "{excess:?}"
    );
    assert!(run.steps.len() <= 25 && run.market.shares(0).is_none());
}

#[test]
fn a_last_resort_a_billion_times_dearer_is_not_taken_for_infeasibility() {
    let problem = Problem::of(
        &[at_least(1.5)],
        [linear(1.0, 1.0, ONE), linear(1e9, 1.0, ONE)],
    );
    problem.assert_solves_to(1.0 + 0.5e9);
}

#[test]
fn first_answers_that_differ_only_by_noise_are_no_evidence_of_infeasibility() {
    for constant in [0.0, -1.0] {
        let mut problem = Problem::of(
            &[at_least(1.5)],
            [linear(1e-14, 1.0, ONE), linear(500.0, 1.0, ONE)],
        );
        problem.agents[0][0].constant = constant;
        problem.assert_solves_to(250.0 + constant);
    }
}

#[test]
fn costs_in_huge_units_are_found_although_the_first_answers_cost_nothing() {
    let problem = Problem::of(
        &[at_least(1.5)],
        [1e14, 2e14].map(|cost| linear(cost, 1.0, ONE)),
    );
    problem.assert_solves_to(2e14);
}

#[test]
fn a_logarithm_on_a_closed_resource_is_infeasible() {
    let flow = |usage| Variable {
        utility: 2.0,
        ..linear(0.0, 10.0, usage)
    };
    let flows = [flow(&[(0, 1.0), (1, 1.0)]), flow(ONE), flow(ONE)];
    let run = Problem::of(&[at_most(5.0), at_most(0.0)], flows).solve();
    let Some(Stop::Infeasible { excess }) = run.stop() else {
        panic!("{:?}", run.stop())
    };
    assert_eq!(
        excess.iter().map(|excess| excess.0).collect::<Vec<_>>(),
        [1]
    );
    assert!(run.steps.len() <= 60, "{} rounds", run.steps.len());
}

#[test]
fn the_classical_update_recognizes_infeasibility_too() {
    let problem = Problem::of(&[at_least(3.0)], vec![linear(1.0, 1.0, ONE); 2]);
    let method = Method::Subgradient("diminishing:0.5".parse().unwrap());
    let run = problem.run(problem.market(method, Target::default()), 100);
    assert!(
        matches!(run.stop(), Some(Stop::Infeasible { .. })),
        "{:?}",
        run.stop()
    );
}
