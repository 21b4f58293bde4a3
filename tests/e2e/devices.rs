//! Devices whose behaviour depends on the problem's senses, with real processes.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::link::{join, listen};
use crate::support::{PACER, Pacer, Sandbox, assert_near, number, repository};

const GROUP: &str =
    "[[resources]]\nname = 'grid'\ncount = 4\nstart = '2026-06-01 00:00'\nslot_minutes = 60";
const BATTERY: &str = "kind = 'storage'\nresource = 'grid'\ntariff = [1, 2, 4, 3]\ncapacity_kwh = 4\n\
    initial_kwh = 4\nmax_charge_kw = 3\nmax_discharge_kw = 3\nefficiency = 0.9";

/// `a` would take 5 kW, for 3, 1, 4 and 2 a kWh. `b` can match 2, 3, 4 and 6 kW, at 2.5 a kWh. So they
/// agree on 2, 0, 4 and 0 kW.
fn tie(of_b: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let agents = "[[agents]]\nname = 'a'\nmodel = 'a.toml'\n[[agents]]\nname = 'b'";
    sandbox.write(
        "problem.toml",
        format!("{GROUP}\nsense = 'same'\n{agents}\n{of_b}"),
    );
    let keys = "kind = 'profile'\nresource = 'grid'\ncurtailable = true";
    sandbox.write(
        "a.toml",
        format!("{keys}\nkw = 5\ntariff = [-3, -1, -4, -2]"),
    );
    sandbox.write("b.toml", format!("{keys}\nkw = [2, 3, 4, 6]\ntariff = 2.5"));
    sandbox
}

#[track_caller]
fn assert_executed(sandbox: &Sandbox, table: &str, column: &str, expected: &[f64]) {
    let rows = sandbox.table(&format!("out/executed/{table}.csv"));
    let actual: Vec<f64> = rows
        .iter()
        .map(|row| row[column].parse().unwrap())
        .collect();
    let is_close = actual
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() < 0.01);
    assert!(
        is_close && actual.len() == expected.len(),
        "{table}: {actual:?}"
    );
}

#[test]
fn a_shared_decision_is_agreed_in_every_window() {
    let sandbox = tie("model = 'b.toml'");
    sandbox.call("run . --windows 5 --out out").expect_code(0);
    for (table, column) in [("a", "kw"), ("b", "kw"), ("resources", "usage")] {
        assert_executed(&sandbox, table, column, &[2.0, 0.0, 4.0, 0.0, 2.0]);
    }
}

#[test]
fn a_held_agent_fixes_a_shared_decision_at_its_share_and_then_at_its_fallback() {
    let sandbox = tie("fallback = { grid = 1 }");
    let flags = "--serve --out out --on-lost hold --agent-timeout 2s";
    let (_service, address) = listen(&sandbox, "coordinator", flags);
    let [_a, mut b] = ["a", "b"].map(|name| join(&sandbox, name, &address, ""));
    let advance = || {
        let line = format!("advance --wait --json --coordinator {address}");
        sandbox.call(&line).expect_code(0).json()
    };
    b.event("share");
    // An advance waits until every share is confirmed.
    advance();
    b.event("share");
    b.stop(Signal::SIGKILL);
    for _ in 0..6 {
        assert_eq!(advance()["agents"][1]["held"], true);
    }
    let rows = sandbox.table("out/executed/resources.csv");
    let usage = |slot: usize| rows[slot]["usage"].parse::<f64>().unwrap();
    // Slot 4 is in its last share or not, depending on whether it got to confirm that.
    for (slot, expected) in [(0, 2.0), (1, 0.0), (2, 4.0), (3, 0.0), (5, 1.0), (6, 1.0)] {
        assert!((usage(slot) - expected).abs() < 0.01, "{rows:?}");
    }
}

#[test]
fn an_agent_that_never_joins_fixes_the_shared_decisions_that_its_fallback_names() {
    let sandbox = tie("fallback = { grid = [1, 0, 0, 2] }");
    let line = "run . --listen 0 --on-lost hold --agent-timeout 1s --windows 4 --out out --json";
    let stdout = sandbox.call(line).expect_code(0).stdout;
    let first: Value = serde_json::from_str(stdout.lines().next().unwrap()).unwrap();
    assert_near(&first["cost"], -3.0 - 2.0 * 2.0, 1e-4);
    assert_executed(&sandbox, "a", "kw", &[1.0, 0.0, 0.0, 2.0]);
}

#[test]
fn a_battery_that_only_the_senses_make_indivisible_collects_its_share_after_a_restart() {
    let sandbox = Sandbox::new();
    // A battery that is empty and may not draw fits at once.
    let idle = BATTERY
        .replace("initial_kwh = 4", "")
        .replace("[1, 2, 4, 3]", "1");
    sandbox.write("battery.toml", idle);
    let problem =
        format!("{GROUP}\ncapacity = 0\nsense = '='\n[[agents]]\nname = 'battery'\n{PACER}");
    sandbox.write("problem.toml", problem);
    let (mut coordinator, address) = listen(&sandbox, "coordinator", "--json");
    let pacer = Pacer::join(&address);
    let battery = join(&sandbox, "battery", &address, "");
    let status = || {
        sandbox
            .call(&format!("status --json --coordinator {address}"))
            .json()
    };
    while status()["agents"][0]["state"] != "idle" {}
    battery.stop(Signal::SIGKILL);
    coordinator.event_where("left", |event| event["level"] != "info");
    drop(pacer);
    coordinator.event("finished");

    join(&sandbox, "battery", &address, "")
        .wait()
        .expect_code(0);
    assert_eq!(sandbox.table("out/plans/battery.csv").len(), 4);
    assert_eq!(
        number(&coordinator.wait().expect_code(0).json()["cost"]),
        0.0
    );
}

#[test]
fn every_kind_of_device_passes_the_check_under_every_sense() {
    let sandbox = Sandbox::new();
    let cars = "id,arrival,departure,energy_kwh\nx,2026-06-01 00:20,2026-06-01 03:30,9\n";
    sandbox.write("cars.csv", cars);
    let keys = "resource = 'grid'\ntariff = [1, -2, 4, 3]";
    let charging = format!("kind = 'charging'\n{keys}\nsessions = 'cars.csv'\nmax_kw = 7");
    let models = [
        BATTERY.to_owned(),
        BATTERY.replace("[1, 2,", "[-1, -2,"),
        format!("kind = 'profile'\n{keys}\nkw = [2, -3, 0, 1]\ncurtailable = true"),
        format!(
            "kind = 'generator'\n{keys}\nmin_kw = 2\nmax_kw = 5\ncost_per_kwh = 2\nstart_cost = 1\nmin_up_minutes = 120"
        ),
        format!("{charging}\nmin_kw = 2"),
        format!("{charging}\nwear = 0.1\nshortfall_cost = 3"),
    ];
    for sense in ["<=", "=", ">="] {
        let agent = "[[agents]]\nname = 'it'\nmodel = 'it.toml'";
        sandbox.write(
            "problem.toml",
            format!("{GROUP}\ncapacity = 2\nsense = '{sense}'\n{agent}"),
        );
        for model in &models {
            sandbox.write("it.toml", model);
            let report = sandbox.call("check-agent . --name it").stdout;
            assert!(
                report.contains("no fault found"),
                "{sense}\n{model}\n{report}"
            );
        }
    }
}

#[test]
fn plans_show_no_power_that_is_only_a_solvers_zero() {
    let (sandbox, example) = (Sandbox::new(), repository("examples/neighbourhood"));
    for entry in std::fs::read_dir(example).unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(entry.path()).unwrap();
        let relaxed = text.split("[solve]").next().unwrap();
        sandbox.write(entry.file_name().to_str().unwrap(), relaxed);
    }
    sandbox.call("run . --out out").expect_code(0);
    for plan in ["batteries", "cars"] {
        for row in sandbox.table(&format!("out/plans/{plan}.csv")) {
            let kw: f64 = row["kw"].parse().unwrap();
            assert!(kw == 0.0 || kw.abs() >= 1e-7, "{plan}: {row:?}");
        }
    }
}
