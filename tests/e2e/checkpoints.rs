//! Checkpoints that earlier releases wrote, for each method and state. `checkpoints/problems` holds the
//! problems as they were, and each optimum below is in closed form.

use serde_json::Value;

use crate::support::{Sandbox, assert_near, number, repository};

/// The least cost of flows with these weights on one link, which they share in proportion to weight.
fn link(weights: &[f64], capacity: f64) -> f64 {
    let total: f64 = weights.iter().sum();
    weights
        .iter()
        .map(|w| -w * (capacity * w / total).ln())
        .sum()
}

fn links() -> f64 {
    link(&[1.0, 3.0, 4.0], 8.0) + link(&[2.0, 5.0], 3.0)
}

/// The weights of the larger problems.
fn weights(count: u32) -> Vec<f64> {
    (0..count).map(|flow| f64::from(1 + flow % 9)).collect()
}

/// Resumes a checkpoint of format 1, and returns the result and the folder that it ran in.
#[track_caller]
fn resume(checkpoint: &str, problem: &str, flags: &str, code: i32) -> (Value, Sandbox) {
    resume_file(&format!("format-1/{checkpoint}"), problem, flags, code)
}

#[track_caller]
fn resume_file(file: &str, problem: &str, flags: &str, code: i32) -> (Value, Sandbox) {
    let sandbox = Sandbox::new();
    let stored = std::fs::read(repository(&format!("tests/e2e/checkpoints/{file}")));
    sandbox.write("state/checkpoint", stored.unwrap());
    let problem = repository(&format!("tests/e2e/checkpoints/problems/{problem}"));
    let flags = format!("--state state --json --out out {flags}");
    let ended = sandbox.run(
        ["run", &problem]
            .into_iter()
            .chain(flags.split_whitespace()),
    );
    (ended.expect_code(code).json(), sandbox)
}

#[track_caller]
fn assert_optimal(result: &Value, optimum: f64) {
    assert_eq!(result["status"], "optimal");
    assert_near(&result["cost"], optimum, 1e-4);
    assert!(number(&result["bound"]) <= optimum + 1e-9 * optimum.abs());
}

#[test]
fn every_solve_that_was_under_way_goes_on_to_its_optimum() {
    let wide = weights(1001)
        .iter()
        .map(|&weight| link(&[weight], 2.0))
        .sum();
    // The buyer takes y and the seller makes it, at 1.5y² − 19y together.
    let trade = -361.0 / 6.0;
    let cases = [
        ("bundle-killed", "links", links(), 3),
        ("bundle-at-limit", "links", links(), 3),
        ("merged-killed", "crowd", link(&weights(1026), 900.0), 3),
        ("lbfgs-killed", "wide", wide, 3),
        ("rays-only", "trade", trade, 1),
        ("rays-killed", "trade", trade, 3),
    ];
    for (checkpoint, problem, optimum, stored_rounds) in cases {
        let (result, sandbox) = resume(checkpoint, problem, "", 0);
        assert_optimal(&result, optimum);
        // The offers were kept: it is still the first solve, and goes on from its rounds.
        assert_eq!(result["solve"], 1, "{checkpoint}");
        let history = sandbox.table("out/history.csv");
        assert_eq!(
            history.len() as f64,
            number(&result["rounds"]),
            "{checkpoint}"
        );
        assert!(
            (stored_rounds + 1..20).contains(&history.len()),
            "{checkpoint}"
        );
    }
}

#[test]
fn the_classical_update_goes_on_with_the_steps_that_it_would_have_taken() {
    let flags = "--step constant:0.02 --max-rounds 12";
    let (result, _) = resume("classical-killed", "links", flags, 4);
    let problem = repository("tests/e2e/checkpoints/problems/links");
    let calm = Sandbox::new().run(
        ["run", &problem, "--json"]
            .into_iter()
            .chain(flags.split(' ')),
    );
    assert_near(&result["bound"], number(&calm.json()["bound"]), 1e-12);
    assert_eq!(result["rounds"], 12);
}

#[test]
fn a_finished_solve_is_handed_out_again_without_a_round() {
    let (result, sandbox) = resume("optimal", "links", "", 0);
    assert_optimal(&result, links());
    assert_eq!(result["rounds"], 11);
    let rate: f64 = sandbox.table("out/plans/west.csv")[0]["rate"]
        .parse()
        .unwrap();
    assert!((rate - 4.0).abs() < 0.1, "{rate}");

    let (result, _) = resume("infeasible", "short", "", 3);
    assert_eq!(
        (&result["status"], &result["rounds"]),
        (&"infeasible".into(), &10.into())
    );
    assert_near(&result["resources"][0]["usage"], 4.0, 1e-9);
}

#[test]
fn prices_on_their_way_to_proving_infeasibility_get_there() {
    let (result, _) = resume("infeasible-killed", "short", "", 3);
    assert_eq!(result["status"], "infeasible");
}

#[test]
fn an_operators_changes_stay_in_force() {
    // `west` was removed, and the first link set to 6.
    let (result, _) = resume("changed", "links", "--gap 1e-6", 0);
    assert_optimal(&result, link(&[1.0, 3.0], 6.0) + link(&[2.0, 5.0], 3.0));
    assert_eq!(result["solve"], 3);
}

#[test]
fn offers_on_a_shared_decision_keep_the_tree_of_links_that_they_were_made_for() {
    // Its tree has two children to a user. Together the five cost 7.5x² − 55x.
    let (result, _) = resume_file("format-2/shared-decision", "agree", "", 0);
    assert_optimal(&result, -55.0 * 55.0 / 30.0);
    assert_eq!(result["solve"], 1);
    assert!(number(&result["rounds"]) > 3.0);
}
