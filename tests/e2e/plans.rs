//! Plan files, checked against the inputs by code that shares nothing with the product's.

use std::collections::HashMap;
use std::path::Path;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use jiff::civil::DateTime;
use serde_json::Value;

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

fn charging(model: &Value, sessions: &[Row], plan: &[Row]) -> Recomputed {
    let start: DateTime = text(&model["start"]).parse().unwrap();
    let hours = number(&model["slot_minutes"]) / 60.0;
    let in_slots = |time: &str| {
        time.parse::<DateTime>()
            .unwrap()
            .duration_since(start)
            .as_secs_f64()
            / 3600.0
            / hours
    };
    let mut vehicles: HashMap<_, _> = sessions
        .iter()
        .map(|session| (&session["id"], (session, 0.0)))
        .collect();
    let mut total = Recomputed::default();
    for row in plan {
        let (session, energy) = vehicles.get_mut(&row["id"]).unwrap();
        let (slot, kw) = (cell(row, "slot"), cell(row, "kw"));
        assert_eq!(in_slots(&row["start"]), slot);
        let plugged = in_slots(&session["departure"]).min(slot + 1.0)
            - in_slots(&session["arrival"]).max(slot);
        assert_within(
            kw,
            0.0,
            cell(session, "max_kw") * plugged,
            ROUNDING,
            &row["id"],
        );
        *energy += hours * kw;
        total.cost += hours
            * kw
            * (number(&model["tariff"][slot as usize]) + number(&model["wear"]) / 2.0 * kw);
        total.add(&format!("{}[{slot}]", text(&model["resource"])), kw);
    }
    for (id, (session, energy)) in vehicles {
        assert_within(
            energy,
            cell(session, "energy_kwh"),
            cell(session, "energy_kwh"),
            ROUNDING,
            id,
        );
    }
    total
}

fn flows(flows: &[Row], plan: &[Row]) -> Recomputed {
    assert!(
        flows
            .iter()
            .map(|flow| &flow["id"])
            .eq(plan.iter().map(|row| &row["id"]))
    );
    let mut total = Recomputed::default();
    for (flow, row) in flows.iter().zip(plan) {
        let rate = cell(row, "rate");
        assert_within(rate, 0.0, cell(flow, "max_rate"), ROUNDING, &flow["id"]);
        total.cost -= cell(flow, "weight") * rate.ln();
        flow["route"]
            .split(' ')
            .for_each(|link| total.add(link, rate));
    }
    total
}

fn knapsack(model: &Value, items: &[Row], plan: &[Row]) -> Recomputed {
    assert!(
        items
            .iter()
            .map(|item| &item["resource"])
            .eq(plan.iter().map(|row| &row["resource"]))
    );
    let (mut total, mut weight) = (Recomputed::default(), 0.0);
    for (item, row) in items.iter().zip(plan) {
        let share = cell(row, "share");
        assert_within(share, 0.0, 1.0, ROUNDING, &item["resource"]);
        weight += share * cell(item, "weight");
        total.cost += share * cell(item, "cost");
        total.add(&item["resource"], share);
    }
    assert_within(weight, 0.0, number(&model["limit"]), ROUNDING, "the weight");
    total
}

fn program(model: &Value, plan: &[Row]) -> Recomputed {
    let values: HashMap<_, _> = plan
        .iter()
        .map(|row| (&row["variable"], cell(row, "value")))
        .collect();
    let mut total = Recomputed::default();
    for (name, variable) in pairs(&model["variables"]) {
        let (value, (min, max)) = (values[name], range(variable));
        assert_within(value, min, max, ROUNDING, name);
        total.cost += value
            * (number(&variable["cost"])
                + variable["quadratic"].as_f64().unwrap_or(0.0) / 2.0 * value);
        pairs(&variable["usage"])
            .for_each(|(resource, amount)| total.add(resource, number(amount) * value));
    }
    for constraint in list(&model["constraints"]) {
        let value = pairs(&constraint["terms"])
            .map(|(name, factor)| number(factor) * values[name])
            .sum();
        assert_within(
            value,
            range(constraint).0,
            range(constraint).1,
            ROUNDING,
            "a constraint",
        );
    }
    total
}

/// The optimum of a problem of `program` agents, solved whole. Their variables' names must differ.
fn central_optimum(run: &Run) -> f64 {
    let models = run.models();
    let variables: Vec<_> = models
        .iter()
        .flat_map(|(_, model)| pairs(&model["variables"]))
        .collect();
    let by_variable = |entry: &dyn Fn(&str, &Value) -> Option<f64>| -> Vec<f64> {
        variables
            .iter()
            .map(|(name, variable)| entry(name, variable).unwrap_or(0.0))
            .collect()
    };
    let (mut rows, mut ends) = (Vec::<Vec<f64>>::new(), Vec::new());
    let mut add = |row: Vec<f64>, (min, max): (f64, f64)| {
        for (sign, end) in [(1.0, max), (-1.0, min)]
            .into_iter()
            .filter(|(_, end)| end.is_finite())
        {
            rows.push(row.iter().map(|factor| sign * factor).collect());
            ends.push(sign * end);
        }
    };
    for (own, variable) in &variables {
        add(
            by_variable(&|name, _| (name == *own).then_some(1.0)),
            range(variable),
        );
    }
    for constraint in models
        .iter()
        .flat_map(|(_, model)| list(&model["constraints"]))
    {
        add(
            by_variable(&|name, _| constraint["terms"][name].as_f64()),
            range(constraint),
        );
    }
    for (resource, least, most) in run.resources() {
        add(
            by_variable(&|_, variable| variable["usage"][&resource].as_f64()),
            (least, most),
        );
    }
    let mut quadratic = CscMatrix::identity(variables.len());
    quadratic.nzval = by_variable(&|_, variable| variable["quadratic"].as_f64());
    let linear = by_variable(&|_, variable| variable["cost"].as_f64());
    let cones = [SupportedConeT::NonnegativeConeT(ends.len())];
    let settings = DefaultSettings {
        verbose: false,
        ..DefaultSettings::default()
    };
    let mut solver = DefaultSolver::new(
        &quadratic,
        &linear,
        &CscMatrix::from(&rows),
        &ends,
        &cones,
        settings,
    )
    .unwrap();
    solver.solve();
    assert_eq!(solver.solution.status, SolverStatus::Solved);
    solver.solution.obj_val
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
