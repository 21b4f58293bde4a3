//! Plan files, checked against the inputs by code that shares nothing with the product's.

mod central;
mod kinds;

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value;

use central::central_optimum;
use kinds::{charging, flows, knapsack, program};

use crate::support::{Sandbox, assert_near, number, repository, shared};

/// The default targets.
const GAP: f64 = 1e-4;
const VIOLATION: f64 = 1e-6;
/// For sums of numbers that the files hold to 14 digits.
const ROUNDING: f64 = 1e-9;

type Row = HashMap<String, String>;

/// What one agent's plan costs and uses.
#[derive(Default)]
struct Recomputed {
    cost: f64,
    usage: HashMap<String, f64>,
}

impl Recomputed {
    fn add(&mut self, resource: &str, amount: f64) {
        *self.usage.entry(resource.to_owned()).or_default() += amount;
    }
}

/// A problem's folder, and the sandbox that it ran in.
struct Run {
    folder: String,
    sandbox: Sandbox,
    result: Value,
}

impl Run {
    /// Runs a problem, and checks all its plans, capacities and costs.
    fn audited(folder: String, flags: &[&str]) -> Self {
        let sandbox = Sandbox::new();
        let result = sandbox
            .run([&["run", &folder, "--out", "out", "--json"], flags].concat())
            .expect_code(0)
            .json();
        let run = Self {
            folder,
            sandbox,
            result,
        };
        run.audit();
        run
    }

    fn toml(&self, file: &str) -> Value {
        toml::from_str(&std::fs::read_to_string(Path::new(&self.folder).join(file)).unwrap())
            .unwrap()
    }

    fn table(&self, file: &Value) -> Vec<Row> {
        self.sandbox
            .table(&format!("{}/{}", self.folder, text(file)))
    }

    /// Each agent's name and model.
    fn models(&self) -> Vec<(String, Value)> {
        list(&self.toml("problem.toml")["agents"])
            .iter()
            .map(|agent| {
                (
                    text(&agent["name"]).to_owned(),
                    self.toml(text(&agent["model"])),
                )
            })
            .collect()
    }

    /// Each resource's name, and the least and most that may be used of it.
    fn resources(&self) -> Vec<(String, f64, f64)> {
        let mut resources = Vec::new();
        for entry in list(&self.toml("problem.toml")["resources"]) {
            let mut add = |name: String, capacity: f64| {
                resources.push(match entry["sense"].as_str() {
                    Some("=") => (name, capacity, capacity),
                    Some(">=") => (name, capacity, f64::INFINITY),
                    _ => (name, f64::NEG_INFINITY, capacity),
                });
            };
            match (entry.get("file"), entry["count"].as_u64()) {
                (Some(file), _) => self
                    .table(file)
                    .iter()
                    .for_each(|row| add(row["name"].clone(), cell(row, "capacity"))),
                (None, Some(count)) => (0..count).for_each(|member| {
                    add(
                        format!("{}[{member}]", text(&entry["name"])),
                        number(&entry["capacity"]),
                    )
                }),
                (None, None) => add(text(&entry["name"]).to_owned(), number(&entry["capacity"])),
            }
        }
        resources
    }

    fn audit(&self) {
        let mut plans = Vec::new();
        for ((name, model), reported) in self.models().iter().zip(list(&self.result["agents"])) {
            let rows = self.sandbox.table(&format!("out/plans/{name}.csv"));
            let plan = match text(&model["kind"]) {
                "charging" => charging(model, &self.table(&model["sessions"]), &rows),
                "flows" => flows(&self.table(&model["flows"]), &rows),
                "knapsack" => knapsack(model, &self.table(&model["items"]), &rows),
                _ => program(model, &rows),
            };
            for resource in plan
                .usage
                .keys()
                .chain(reported["usage"].as_object().unwrap().keys())
            {
                let shared = reported["usage"][resource].as_f64().unwrap_or(0.0);
                assert_within(
                    plan.usage.get(resource).copied().unwrap_or(0.0),
                    shared,
                    shared,
                    ROUNDING,
                    resource,
                );
            }
            // With a curved cost, the blended plan is cheaper than the blend of costs.
            assert_within(
                plan.cost,
                f64::NEG_INFINITY,
                number(&reported["cost"]),
                ROUNDING,
                name,
            );
            plans.push(plan);
        }
        for (name, least, most) in self.resources() {
            let amounts = || plans.iter().filter_map(|plan| plan.usage.get(&name));
            let used: f64 = amounts().sum();
            let size = amounts()
                .map(|amount| amount.abs())
                .sum::<f64>()
                .max(used.clamp(least, most).abs());
            assert!(
                (used - used.clamp(least, most)).abs() <= VIOLATION * size,
                "{name}: {used}"
            );
        }
        let cost = plans.iter().map(|plan| plan.cost).sum();
        assert_near(&self.result["cost"], cost, GAP);
        assert_within(
            cost,
            number(&self.result["bound"]),
            f64::INFINITY,
            VIOLATION,
            "the cost",
        );
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn pairs(table: &Value) -> impl Iterator<Item = (&String, &Value)> {
    table.as_object().into_iter().flatten()
}

fn cell(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// The ends of a variable's or a constraint's range.
fn range(table: &Value) -> (f64, f64) {
    let end = |key: &str, absent| {
        table[key]
            .as_f64()
            .or(table["equals"].as_f64())
            .unwrap_or(absent)
    };
    (end("min", f64::NEG_INFINITY), end("max", f64::INFINITY))
}

#[track_caller]
fn assert_within(value: f64, least: f64, most: f64, tolerance: f64, what: &str) {
    assert!(
        (value - value.clamp(least, most)).abs() <= tolerance * (1.0 + value.abs()),
        "{what}: {value} is not in {least}..{most}"
    );
}

#[test]
fn the_plans_of_the_examples_meet_every_need_and_capacity_at_the_reported_cost() {
    for example in ["charging", "flows", "knapsack"] {
        let run = Run::audited(repository(&format!("examples/{example}")), &[]);
        assert!(
            list(&run.result["resources"])
                .iter()
                .any(|resource| number(&resource["price"]) != 0.0),
            "nothing is scarce in {example}"
        );
    }
}

#[test]
fn the_example_worked_by_hand_ends_as_its_page_says() {
    let run = Run::audited(repository("examples/by-hand"), &["--gap", "1e-9"]);
    assert_near(&run.result["cost"], -65.0, VIOLATION);
    assert_near(&run.result["resources"][0]["price"], 2.0, 1e-3);
    for (agent, hours) in list(&run.result["agents"]).iter().zip([6.0, 5.0]) {
        assert_near(&agent["usage"]["oven"], hours, 1e-3);
    }
}

#[test]
fn the_production_example_reaches_the_optimum_of_the_whole_problem() {
    let run = Run::audited(repository("examples/production"), &[]);
    let optimum = central_optimum(&run);
    assert_near(&run.result["cost"], optimum, GAP);
    assert_within(
        number(&run.result["bound"]),
        f64::NEG_INFINITY,
        optimum,
        1e-7,
        "the bound",
    );
}

#[test]
#[ignore = "needs the reference problems"]
fn the_plans_of_the_reference_problems_meet_every_need_and_capacity_at_the_reported_cost() {
    for problem in [
        "charging-linear",
        "charging-wear",
        "geant",
        "germany50",
        "assign-c05100",
        "assign-d10200",
        "assign-e20200",
    ] {
        Run::audited(shared(&format!("problems/{problem}")), &[]);
    }
}
