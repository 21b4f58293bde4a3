//! Clocks, a window that moves, held agents and excess, with real processes.

use std::collections::BTreeMap;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::link::listen;
use crate::support::{Ended, Process, Sandbox, assert_near, number, shared};

pub const CLOCK: &str = "start = '2026-06-01 00:00'\nslot_minutes = 60";
const HEADER: &str = "id,arrival,departure,energy_kwh,max_kw\n";

/// Two cars share 10 kW for four hours, which cost 1, 2, 3 and 4 a kWh. `a` needs 12 kWh and `b` 13.
/// So the optimum draws 10, 10, 5 and 0 kW, costs 45, and has the prices 2, 1, 0 and 0.
pub fn street(group: &str, model: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    write_problem(&sandbox, &format!("capacity = 10\n{group}"), "");
    for (name, kwh) in [("a", 12), ("b", 13)] {
        write_model(&sandbox, name, model);
        write_car(&sandbox, name, kwh);
    }
    sandbox
}

pub fn write_problem(sandbox: &Sandbox, group: &str, of_b: &str) {
    let agents =
        "[[agents]]\nname = 'a'\nmodel = 'a.toml'\n[[agents]]\nname = 'b'\nmodel = 'b.toml'";
    let text = format!("[[resources]]\nname = 'grid'\ncount = 4\n{group}\n{agents}\n{of_b}");
    sandbox.write("problem.toml", text);
}

pub fn write_model(sandbox: &Sandbox, name: &str, more: &str) {
    let keys = "kind = 'charging'\nresource = 'grid'\ntariff = [1, 2, 3, 4]";
    sandbox.write(
        &format!("{name}.toml"),
        format!("{keys}\nsessions = '{name}.csv'\n{more}"),
    );
}

fn write_car(sandbox: &Sandbox, name: &str, kwh: u32) {
    let row = format!("car,2026-06-01 00:00,2026-06-01 04:00,{kwh},10");
    sandbox.write(&format!("{name}.csv"), format!("{HEADER}{row}\n"));
}

fn column(result: &Value, key: &str) -> Vec<f64> {
    let resources = result["resources"].as_array().unwrap();
    resources.iter().map(|it| number(&it[key])).collect()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64]) {
    let is_close = actual
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() < 0.02);
    assert!(
        is_close && actual.len() == expected.len(),
        "{actual:?} is not {expected:?}"
    );
}

/// By slot, the sum of a column of a table. No slot may come before one above it.
pub fn by_slot(sandbox: &Sandbox, file: &str, column: &str) -> BTreeMap<u64, f64> {
    let mut sums = BTreeMap::new();
    for row in sandbox.table(file) {
        let slot = row["slot"].parse().unwrap();
        assert!(sums.keys().all(|&above| above <= slot), "{file}");
        *sums.entry(slot).or_default() += row[column].parse::<f64>().unwrap();
    }
    sums
}

/// The four hours were carried out as the optimum has them.
#[track_caller]
fn assert_day_is_optimal(sandbox: &Sandbox, slots: usize) {
    let total = by_slot(sandbox, "out/executed/resources.csv", "usage");
    assert_eq!(sandbox.table("out/executed/resources.csv").len(), slots);
    let expected: Vec<f64> = (0..slots)
        .map(|it| *[10.0, 10.0, 5.0].get(it).unwrap_or(&0.0))
        .collect();
    assert_close(&total.values().copied().collect::<Vec<_>>(), &expected);
    let [a, b] = ["a", "b"].map(|it| by_slot(sandbox, &format!("out/executed/{it}.csv"), "kw"));
    assert_close(&[a.values().sum(), b.values().sum()], &[12.0, 13.0]);
    for (slot, usage) in total {
        assert_close(
            &[a.get(&slot).unwrap_or(&0.0) + b.get(&slot).unwrap_or(&0.0)],
            &[usage],
        );
    }
}

pub struct Service {
    pub process: Process,
    address: String,
}

impl Service {
    pub fn start(sandbox: &Sandbox, command: &str, flags: &str) -> Self {
        let (process, address) = listen(sandbox, command, &format!("--serve --out out {flags}"));
        Self { process, address }
    }

    pub fn call(&self, sandbox: &Sandbox, line: &str) -> Ended {
        sandbox.call(&format!("{line} --coordinator {}", self.address))
    }

    #[track_caller]
    pub fn advance(&self, sandbox: &Sandbox, slots: u32) -> Value {
        let line = format!("advance --slots {slots} --wait --json");
        self.call(sandbox, &line).expect_code(0).json()
    }

    pub fn join(&self, sandbox: &Sandbox, name: &str) -> Process {
        let line = format!(
            "agent {name}.toml --name {name} --out out --coordinator {}",
            self.address
        );
        sandbox.start(line.split_whitespace())
    }
}

#[test]
fn a_capacity_from_a_table_is_the_tightest_of_its_slot_and_results_have_times() {
    let sandbox = street("", "");
    let capacity = "capacity = { file = 'limits.csv', column = 'kw' }";
    write_problem(
        &sandbox,
        &format!("{capacity}\n{CLOCK}\ntimezone = '+02:00'"),
        "",
    );
    let limits = "time,kw\n2026-06-01 00:00,10\n2026-06-01 01:30,6\n2026-06-01 02:00,10\n";
    sandbox.write("limits.csv", limits);
    sandbox
        .call("run .")
        .expect_code(2)
        .expect_log("limits.csv:4");
    sandbox.write("limits.csv", format!("{limits}2026-06-01 03:00,10\n"));

    let summary = sandbox.call("run . --out out").expect_code(0).stdout;
    assert!(summary.contains("2026-06-01 01:00+02:00"), "{summary}");
    let result = sandbox.json("out/result.json");
    assert_eq!(column(&result, "capacity"), [10.0, 6.0, 10.0, 10.0]);
    assert_close(&column(&result, "price_per_hour"), &[2.0, 1.0, 0.0, 0.0]);
    assert_eq!(
        sandbox.table("out/resources.csv")[3]["start"],
        "2026-06-01 03:00+02:00"
    );
}

#[test]
fn models_whose_clocks_differ_are_refused_by_run_and_by_a_coordinator() {
    let earlier = "start = '2026-05-31 23:00'\nslot_minutes = 60";
    for group in ["", CLOCK] {
        let sandbox = street(group, CLOCK);
        write_model(&sandbox, "b", earlier);
        sandbox
            .call("run .")
            .expect_code(2)
            .expect_log("from 2026-05-31 23:00");

        let mut service = Service::start(&sandbox, "coordinator", "");
        let _a = service.join(&sandbox, "a");
        service.process.event("joined");
        let refused = service.join(&sandbox, "b").wait();
        refused
            .expect_code(2)
            .expect_log("the clocks of `grid` differ");
    }
}

#[test]
fn nothing_is_solved_while_only_some_models_have_a_new_start_and_the_stale_one_shows() {
    let sandbox = street("", CLOCK);
    let mut service = Service::start(&sandbox, "run", "");
    service.process.event("finished");
    let later = "start = '2026-06-01 01:00'\nslot_minutes = 60";
    write_model(&sandbox, "a", later);
    write_model(&sandbox, "b", &format!("{later}\nwear = -1"));
    service.process.signal(Signal::SIGHUP);
    let mut rejoined = 0;
    service.process.event_where("joined", |_| {
        rejoined += 1;
        rejoined == 2
    });
    let status = service.call(&sandbox, "status --json").json();
    assert_eq!(status["status"], "solving");
    assert!(
        status["message"]
            .as_str()
            .unwrap()
            .contains("clocks of `grid` differ")
    );
    assert!(
        status["agents"][1]["stale"]
            .as_str()
            .unwrap()
            .contains("b.toml")
    );

    write_model(&sandbox, "b", later);
    service.process.signal(Signal::SIGHUP);
    service.process.event("finished");
    let result = sandbox.json("out/result.json");
    assert_eq!(result["windows"][0]["start"], "2026-06-01 01:00");
    assert_eq!(result["agents"][1]["stale"], Value::Null);
    let ended = service.process.stop(Signal::SIGTERM).expect_code(0);
    assert!(
        ended
            .events("left")
            .iter()
            .all(|event| event["level"] == "info")
    );
}

#[test]
fn a_backtest_carries_out_the_optimum_with_a_line_for_each_window() {
    for (model, flags) in [("", ""), ("min_kw = 1", "--whole")] {
        let sandbox = street(CLOCK, model);
        let ended = sandbox.call(&format!("run . --windows 6 --out out --json {flags}"));
        let stdout = ended.expect_code(0).stdout;
        let results = stdout
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap());
        let passed = results.map(|it| it["windows"][0]["passed"].as_u64().unwrap());
        assert!(passed.eq(0..6), "{stdout}");
        assert_day_is_optimal(&sandbox, 6);
    }
}

#[test]
fn a_backtest_that_is_killed_again_and_again_carries_out_each_slot_once() {
    let sandbox = street(CLOCK, "");
    let line = "run . --windows 5 --out out --state state";
    for (event, count) in [
        ("round", 1),
        ("finished", 1),
        ("changed", 1),
        ("finished", 2),
        ("changed", 1),
    ] {
        let mut process = sandbox.start(line.split_whitespace());
        (0..count).for_each(|_| drop(process.event(event)));
        process.stop(Signal::SIGKILL);
        if sandbox.path("out/result.json").exists()
            && number(&sandbox.json("out/result.json")["solve"]) >= 4.0
        {
            break;
        }
    }
    sandbox.call(line).expect_code(0);
    assert_day_is_optimal(&sandbox, 5);
}

#[test]
fn an_advance_is_one_solve_on_all_of_the_new_data() {
    let sandbox = street(CLOCK, "");
    let mut service = Service::start(&sandbox, "run", "");
    service.process.event("finished");
    service
        .call(&sandbox, "set grid[2]=4 --wait")
        .expect_code(0);
    write_car(&sandbox, "a", 9);
    write_car(&sandbox, "b", 7);
    write_problem(
        &sandbox,
        &format!("capacity = [10, 11, 10, 10]\n{CLOCK}"),
        "",
    );
    let result = service.advance(&sandbox, 1);
    assert_eq!(result["solve"], 3);
    assert_eq!(column(&result, "capacity"), [11.0, 4.0, 10.0, 10.0]);
    assert_near(&result["cost"], 11.0 * 2.0 + 4.0 * 3.0 + 4.0, 1e-4);

    write_problem(&sandbox, "capacity = 'much'", "");
    service
        .call(&sandbox, "advance")
        .expect_code(2)
        .expect_log("problem.toml:4");
    assert_eq!(service.call(&sandbox, "status --json").json()["solve"], 3);
}

#[test]
fn a_group_set_to_the_capacity_that_it_has_passes_that_on_to_new_slots() {
    let sandbox = street(CLOCK, "");
    let group = format!("capacity = {{ file = 'limit.csv', column = 'kw' }}\n{CLOCK}");
    write_problem(&sandbox, &group, "");
    let row = |(hour, kw)| format!("2026-06-01 0{hour}:00,{kw}\n");
    let rows: String = (0..).zip([10, 10, 10, 10, 99, 99]).map(row).collect();
    sandbox.write("limit.csv", format!("time,kw\n{rows}"));
    let mut service = Service::start(&sandbox, "run", "");
    service.process.event("finished");
    service.call(&sandbox, "set grid=10").expect_code(0);
    assert_eq!(column(&service.advance(&sandbox, 1), "capacity"), [10.0; 4]);
}

#[test]
fn a_window_that_follows_the_clock_begins_at_the_present_and_moves_by_itself() {
    let sandbox = Sandbox::new();
    let group = "start = '2020-01-01T00:00Z'\nslot_minutes = 0.0166667\ncapacity = 10";
    write_problem(&sandbox, group, "");
    for name in ["a.toml", "b.toml"] {
        sandbox.write(name, "kind = 'profile'\nresource = 'grid'\nkw = 2");
    }
    let now = || jiff::Timestamp::now().as_second() - 1_577_836_800;
    let before = now();
    let mut process = sandbox.start("run . --follow-clock --out out".split_whitespace());
    let first = process.event("finished")["start"].clone();
    process.event_where("finished", |event| event["start"] != first);
    process.stop(Signal::SIGTERM);
    let slots = by_slot(&sandbox, "out/executed/a.csv", "kw");
    let (&slot, &kw) = slots.first_key_value().unwrap();
    assert!(
        (before..now()).contains(&(slot as i64)) && kw == 2.0,
        "{slots:?}"
    );
}

#[test]
fn a_lost_agent_is_held_at_its_share_then_at_its_fallback_and_catches_up_on_return() {
    let sandbox = street(CLOCK, "");
    write_problem(
        &sandbox,
        &format!("capacity = 10\n{CLOCK}"),
        "fallback = { grid = 3 }",
    );
    let mut service = Service::start(&sandbox, "coordinator", "--on-lost hold --agent-timeout 2s");
    let (_a, mut b) = (service.join(&sandbox, "a"), service.join(&sandbox, "b"));
    b.event("share");
    // An advance waits until every share is confirmed.
    service.advance(&sandbox, 1);
    b.event("share");
    let share = sandbox.json("out/result.json")["agents"][1]["usage"].clone();
    b.stop(Signal::SIGKILL);

    let result = service.advance(&sandbox, 1);
    let held = &result["agents"][1];
    assert_eq!(held["held"], true);
    assert_eq!(held["usage"]["grid[3]"], 3.0);
    let amount = |usage: &Value| usage.as_f64().unwrap_or_default();
    assert_close(
        &[amount(&held["usage"]["grid[0]"])],
        &[amount(&share["grid[1]"])],
    );
    service.advance(&sandbox, 1);

    let mut b = service.join(&sandbox, "b");
    b.event("share");
    assert_eq!(
        sandbox.json("out/result.json")["agents"][1]["held"],
        Value::Null
    );
    assert_day_is_optimal(&sandbox, 3);
    service.process.event("held");
}

#[test]
fn an_agent_that_never_joins_is_held_only_if_it_has_a_fallback() {
    let sandbox = street(CLOCK, "");
    let run = |fallback: &str| {
        let problem = sandbox
            .read("problem.toml")
            .replace("model = 'b.toml'", fallback);
        sandbox.write("other.toml", problem);
        sandbox.call("run other.toml --on-lost hold --agent-timeout 1s --listen 0 --json")
    };
    run("").expect_code(5).expect_log("no `fallback`");
    let result = run("fallback = [4, 6, 0, 0]").expect_code(0).json();
    assert_near(&result["cost"], 6.0 + 4.0 * 2.0 + 2.0 * 3.0, 1e-4);
}

#[test]
fn an_overload_becomes_an_excess_at_its_cost() {
    let sandbox = street(CLOCK, "");
    write_problem(&sandbox, &format!("capacity = 5\n{CLOCK}"), "");
    sandbox.call("run .").expect_code(3);
    write_problem(
        &sandbox,
        &format!("capacity = 5\nexcess_cost = 50\n{CLOCK}"),
        "",
    );
    let summary = sandbox.call("run . --out out").expect_code(0).stdout;
    assert!(summary.contains("Usage passes the capacity"), "{summary}");
    let result = sandbox.json("out/result.json");
    let least = 5.0 * (1.0 + 2.0 + 3.0 + 4.0) + 5.0 * 51.0;
    assert_near(&result["cost"], least, 1e-4);
    assert_close(&column(&result, "excess"), &[5.0, 0.0, 0.0, 0.0]);
    assert_close(&column(&result, "usage"), &[10.0, 5.0, 5.0, 5.0]);
    assert_eq!(result["agents"].as_array().unwrap().len(), 2);

    for name in ["a", "b"] {
        write_model(&sandbox, name, "min_kw = 1");
    }
    let whole = sandbox.call("run . --whole --json").expect_code(0).json();
    let paid =
        |(usage, tariff): (f64, u8)| usage * f64::from(tariff) + 50.0 * (usage - 5.0).max(0.0);
    let cost: f64 = column(&whole, "usage").into_iter().zip(1..).map(paid).sum();
    assert_near(&whole["cost"], cost, 1e-6);
    assert!(number(&whole["whole_bound"]) <= least + 1e-6);
}

#[test]
#[ignore = "needs the reference problems"]
fn a_day_played_in_96_windows_costs_what_it_does_at_once_in_half_the_rounds() {
    let (sandbox, problem) = (Sandbox::new(), shared("problems/charging-linear"));
    let cold = sandbox
        .run(["run", &problem, "--json"])
        .expect_code(0)
        .json();
    let played = sandbox.run(["run", &problem, "--json", "--windows=96", "--out=out"]);
    let stdout = played.expect_code(0).stdout;
    let rounds = stdout
        .lines()
        .map(|line| number(&serde_json::from_str::<Value>(line).unwrap()["rounds"]));
    assert!(rounds.sum::<f64>() / 96.0 <= number(&cold["rounds"]) / 2.0);

    let (mut cost, mut load) = (0.0, [0.0; 96]);
    for fleet in (1..=6).map(|number| format!("fleet-{number}")) {
        let model: toml::Table = sandbox
            .read(&format!("{problem}/{fleet}.toml"))
            .parse()
            .unwrap();
        let mut got = BTreeMap::<String, f64>::new();
        for row in sandbox.table(&format!("out/executed/{fleet}.csv")) {
            let (slot, kw): (usize, f64) =
                (row["slot"].parse().unwrap(), row["kw"].parse().unwrap());
            cost += model["tariff"][slot].as_float().unwrap() * kw / 4.0;
            load[slot] += kw;
            *got.entry(row["id"].clone()).or_default() += kw / 4.0;
        }
        for car in sandbox.table(&format!("{problem}/{fleet}.csv")) {
            let needed: f64 = car["energy_kwh"].parse().unwrap();
            assert!(
                (got.get(&car["id"]).unwrap_or(&0.0) - needed).abs() < 1e-6,
                "{car:?}"
            );
        }
    }
    assert_near(&cold["cost"], cost, 1e-3);
    assert!(load.iter().all(|&kw| kw <= 1900.0 * (1.0 + 1e-6)));
}
