//! The plans that agents follow when one of them is gone, on the street of `time`.

use nix::sys::signal::Signal;

use crate::support::{Process, Sandbox, number};
use crate::time::{CLOCK, Service, assert_close, by_slot, street};

/// A service whose agent `b` was killed after it had confirmed its share of the second window.
fn without_b(sandbox: &Sandbox, flags: &str) -> (Service, Process) {
    let mut service = Service::start(sandbox, "coordinator", flags);
    let (mut a, mut b) = (service.join(sandbox, "a"), service.join(sandbox, "b"));
    for agent in [&mut a, &mut b] {
        agent.event("share");
    }
    service.advance(sandbox, 1);
    for agent in [&mut a, &mut b] {
        agent.event("share");
    }
    // If `b` is killed before it confirms this result, it is counted at the last, which is as good.
    service.advance(sandbox, 0);
    for agent in [&mut a, &mut b] {
        agent.event("share");
    }
    b.stop(Signal::SIGKILL);
    service.process.event("left");
    (service, a)
}

fn executed(sandbox: &Sandbox, name: &str, column: &str) -> Vec<f64> {
    let slots = by_slot(sandbox, &format!("out/executed/{name}.csv"), column);
    slots.into_values().collect()
}

#[test]
fn a_result_that_counts_on_a_lost_agent_changes_no_plan_and_the_record_has_the_plans() {
    let sandbox = street(CLOCK, "");
    // `b` needs its 3 kW throughout, so `a` takes 7 and 5 kW in every result, whichever `b` has confirmed.
    sandbox.write("b.csv", sandbox.read("b.csv").replace(",13,10", ",12,3"));
    let (service, _a) = without_b(&sandbox, "--agent-timeout 2s --gap 1e-8");
    let plan = sandbox.read("out/plans/a.csv");
    let lost = service.call(&sandbox, "set grid[0]=7 --wait --json");
    let message = lost.expect_code(5).json()["message"].to_string();
    assert!(message.contains("over its capacity of 7 by 1"), "{message}");
    service.call(&sandbox, "advance --wait").expect_code(5);
    assert_eq!(sandbox.read("out/plans/a.csv"), plan);
    assert_close(&executed(&sandbox, "resources", "usage"), &[10.0, 8.0]);
}

#[test]
fn a_service_that_was_never_asked_for_time_sends_its_result_despite_a_lost_agent() {
    let sandbox = street("", CLOCK);
    let mut service = Service::start(&sandbox, "coordinator", "--agent-timeout 2s");
    let (mut a, mut b) = (service.join(&sandbox, "a"), service.join(&sandbox, "b"));
    for agent in [&mut a, &mut b] {
        agent.event("share");
    }
    b.stop(Signal::SIGKILL);
    service.process.event("left");
    service
        .call(&sandbox, "set grid[0]=9 --wait")
        .expect_code(5);
    assert_eq!(a.event("share")["status"], "agent_lost");
}

#[test]
fn a_time_limit_below_the_agent_timeout_holds_a_dead_agent_in_time() {
    let sandbox = street(CLOCK, "");
    let (service, _a) = without_b(&sandbox, "--on-lost hold --time-limit 6s");
    let result = service.advance(&sandbox, 1);
    assert_eq!(result["agents"][1]["held"], true);
    assert_close(&[number(&result["resources"][0]["usage"])], &[5.0]);
}

#[test]
fn an_agent_that_dies_without_a_plan_is_held_at_nothing() {
    let sandbox = street(CLOCK, "");
    let flags = "--on-lost hold --agent-timeout 2s";
    let mut service = Service::start(&sandbox, "coordinator", flags);
    let (_a, mut b) = (service.join(&sandbox, "a"), service.join(&sandbox, "b"));
    b.event("share");
    service.call(&sandbox, "set grid=1 --wait").expect_code(3);
    // The window moves only once `b` has confirmed that it has no plan.
    service.call(&sandbox, "advance --wait").expect_code(3);
    b.stop(Signal::SIGKILL);
    service.process.event("left");
    let result = service.call(&sandbox, "set grid=10 --wait --json");
    // `a` alone takes 10 kWh at 2 and the last 2 kWh at 3.
    assert_close(&[number(&result.expect_code(0).json()["cost"])], &[26.0]);
}

#[test]
fn an_agent_that_is_added_again_records_nothing_for_the_slots_in_which_it_was_removed() {
    let sandbox = street(CLOCK, "");
    // With so little room, every plan of `b` uses the second slot.
    sandbox.write(
        "problem.toml",
        sandbox.read("problem.toml").replace("= 10", "= 7"),
    );
    sandbox.write("a.csv", sandbox.read("a.csv").replace(",12,", ",1,"));
    let (service, _a) = without_b(&sandbox, "");
    service
        .call(&sandbox, "agents remove b --wait")
        .expect_code(0);
    service.advance(&sandbox, 1);
    service.call(&sandbox, "agents add b").expect_code(0);
    let mut b = service.join(&sandbox, "b");
    b.event("share");
    service.advance(&sandbox, 1);
    let slots = by_slot(&sandbox, "out/executed/b.csv", "kw");
    assert!(slots.keys().eq(&[2]), "{slots:?}");
}
