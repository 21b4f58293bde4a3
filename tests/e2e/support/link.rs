//! A problem with a closed form: flows that share one link.
//!
//! Flows of weights wᵢ on a link of capacity c get the rates c·wᵢ/Σw, at the price Σw/c. Here `north`
//! has weight 1, `south` has weight 3 and the capacity is 8: rates 2 and 6, at the price 0.5.

use serde_json::Value;

use super::{Process, Sandbox, number};

pub const RESOURCE: &str = "[[resources]]\nname = 'link'\ncapacity = 8\n";

/// An `[[agents]]` table.
pub fn agent(name: &str, source: &str) -> String {
    format!("[[agents]]\nname = {}\n{source}\n", Value::from(name))
}

/// A sandbox whose `problem.toml` has the link, both agents and then `more`.
pub fn sandbox(more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let agents = agent("north", "model = 'north.toml'") + &agent("south", "model = 'south.toml'");
    write_problem(&sandbox, &(agents + more));
    write_model(&sandbox, "north", 1.0);
    write_model(&sandbox, "south", 3.0);
    sandbox
}

pub fn write_problem(sandbox: &Sandbox, rest: &str) {
    sandbox.write(
        "problem.toml",
        format!("name = 'one link'\n{RESOURCE}{rest}"),
    );
}

/// Writes `STEM.toml`, and `STEM.csv` with its one flow.
pub fn write_model(sandbox: &Sandbox, stem: &str, weight: f64) {
    write_flows(sandbox, stem, &format!("f,{weight},50,link"));
    sandbox.write(
        &format!("{stem}.toml"),
        format!("kind = 'flows'\nflows = '{stem}.csv'\n"),
    );
}

pub fn write_flows(sandbox: &Sandbox, stem: &str, rows: &str) {
    sandbox.write(
        &format!("{stem}.csv"),
        format!("id,weight,max_rate,route\n{rows}\n"),
    );
}

/// Starts `shadowprice COMMAND . FLAGS` on a free port, and gives its address.
pub fn listen(sandbox: &Sandbox, command: &str, flags: &str) -> (Process, String) {
    let line = format!("{command} . --listen 127.0.0.1:0 {flags}");
    let mut process = sandbox.start(line.split_whitespace());
    let address = process.address();
    (process, address)
}

/// Starts the built-in agent of `NAME.toml`, which writes into `out`.
pub fn join(sandbox: &Sandbox, name: &str, address: &str, flags: &str) -> Process {
    let line = format!("agent {name}.toml --name {name} --coordinator {address} --out out {flags}");
    sandbox.start(line.split_whitespace())
}

/// The least cost of flows with these weights.
pub fn optimum(weights: &[f64], capacity: f64) -> f64 {
    let total: f64 = weights.iter().sum();
    weights
        .iter()
        .map(|weight| -weight * (capacity * weight / total).ln())
        .sum()
}

/// Asserts that a result, or its log event, is optimal for flows with these weights.
#[track_caller]
pub fn assert_optimal(result: &Value, weights: &[f64], capacity: f64) {
    assert_eq!(result["status"], "optimal", "{result}");
    let optimum = optimum(weights, capacity);
    let (bound, cost) = (number(&result["bound"]), number(&result["cost"]));
    // A violation of 1e-6 is worth that share of the link's price times its capacity.
    let allowed = 1e-6 * weights.iter().sum::<f64>();
    assert!(
        bound <= optimum + 1e-12 && optimum - allowed <= cost,
        "{optimum}: {result}"
    );
    assert!(
        cost - bound <= 1e-4 * bound.abs().max(cost.abs()),
        "{result}"
    );
}

/// Asserts that a result has an allocation and a bound, on either side of the optimum.
#[track_caller]
pub fn assert_best_so_far(result: &Value, status: &str) {
    assert_eq!(result["status"], status, "{result}");
    let optimum = optimum(&[1.0, 3.0], 8.0);
    assert!(number(&result["bound"]) <= optimum + 1e-12, "{result}");
    assert!(number(&result["cost"]) >= optimum - 4e-6, "{result}");
    assert!(
        number(&result["resources"][0]["usage"]) <= 8.0 * (1.0 + 1e-6),
        "{result}"
    );
}

/// Asserts that the plan in `out` has the rate that `out/result.json` gives this agent.
#[track_caller]
pub fn assert_plan_is_share(sandbox: &Sandbox, name: &str) {
    let result = sandbox.json("out/result.json");
    let agents = result["agents"].as_array().unwrap();
    let share = agents.iter().find(|agent| agent["name"] == name).unwrap();
    let rate: f64 = sandbox.table(&format!("out/plans/{name}.csv"))[0]["rate"]
        .parse()
        .unwrap();
    super::assert_near(&share["usage"]["link"], rate, 1e-6);
}

/// Flags under which round 2 is at the price 0.92, where the flows fit, and the gap closes slowly.
pub const SLOW_METHOD: &str = "--step diminishing:0.01 --gap 0";
