//! `kill -9` of coordinators and agents.

use std::time::Duration;

use nix::sys::signal::Signal;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::link::{self, SLOW_METHOD, join, listen};
use crate::support::{PACER, Pacer, Relay};

#[test]
fn a_coordinator_killed_at_any_moment_loses_at_most_a_round_and_finds_the_optimum() {
    const FLAGS: &str = "--state state --out out --gap 1e-9";
    let mut random = StdRng::seed_from_u64(4);
    let (sandbox, relay) = (link::sandbox(PACER), Relay::new());
    let (mut coordinator, address) = listen(&sandbox, "coordinator", FLAGS);
    relay.point_at(Some(address));
    let agents = ["north", "south"].map(|name| join(&sandbox, name, &relay.address, ""));
    let pacer = Pacer::join_through(&relay);

    pacer.hold_after(1);
    let mut finished = coordinator.event("round")["round"].as_u64().unwrap();
    for _ in 0..4 {
        // The kill lands before the round is priced, within its checkpoint, or after it.
        pacer.answer();
        std::thread::sleep(Duration::from_micros(random.random_range(0..6000)));
        relay.point_at(None);
        let logged = coordinator.stop(Signal::SIGKILL).events("round");
        finished = logged
            .last()
            .map_or(finished, |round| round["round"].as_u64().unwrap());

        let address;
        (coordinator, address) = listen(&sandbox, "coordinator", FLAGS);
        let resumed = coordinator.event("resumed")["rounds"].as_u64().unwrap();
        assert!(
            resumed + 1 >= finished,
            "{finished} rounds became {resumed}"
        );
        finished = resumed;
        relay.point_at(Some(address));
        pacer.await_prices();
    }
    drop(pacer);
    for process in agents.into_iter().chain([coordinator]) {
        process.wait().expect_code(0);
    }
    link::assert_optimal(&sandbox.json("out/result.json"), &[1.0, 3.0], 8.0);
    link::assert_plan_is_share(&sandbox, "north");
    link::assert_plan_is_share(&sandbox, "south");
}

#[test]
fn a_killed_agent_that_restarts_writes_a_plan_that_blends_rounds_it_never_saw() {
    let sandbox = link::sandbox(PACER);
    // The price falls slowly from 0.92, so the best blend needs round 1, at the price 0.
    let flags = format!("--out out --max-rounds 5 {SLOW_METHOD}");
    let (mut coordinator, address) = listen(&sandbox, "coordinator", &flags);
    let [north, south] = ["north", "south"].map(|name| join(&sandbox, name, &address, ""));
    let pacer = Pacer::join(&address);
    pacer.hold_after(3);
    north.stop(Signal::SIGKILL);
    assert_eq!(coordinator.event("left")["agent"], "north");
    let north = join(&sandbox, "north", &address, "");
    assert_eq!(coordinator.event("joined")["again"], true);
    drop(pacer);
    for process in [north, south, coordinator] {
        process.wait().expect_code(4);
    }
    let result = sandbox.json("out/result.json");
    link::assert_best_so_far(&result, "round_limit");
    crate::support::assert_near(&result["resources"][0]["usage"], 8.0, 1e-3);
    link::assert_plan_is_share(&sandbox, "north");
}

#[test]
fn an_agent_that_was_away_at_the_finish_still_collects_its_share() {
    let sandbox = link::sandbox(PACER);
    let (mut coordinator, address) = listen(
        &sandbox,
        "coordinator",
        "--out out --max-rounds 2 --step constant:0.01",
    );
    let [north, _south] = ["north", "south"].map(|name| join(&sandbox, name, &address, ""));
    let pacer = Pacer::join(&address);
    pacer.hold_after(1);
    coordinator.event_where("awaited", |event| {
        event["round"] == 2 && event["solving"] == serde_json::json!(["pacer"])
    });
    north.stop(Signal::SIGKILL);
    coordinator.event("left");
    drop(pacer);
    coordinator.event("finished");
    join(&sandbox, "north", &address, "").wait().expect_code(4);
    coordinator.wait().expect_code(4);
    link::assert_plan_is_share(&sandbox, "north");
}

#[test]
fn an_interrupted_run_goes_on_from_its_state() {
    let sandbox = link::sandbox(PACER);
    let (mut run, address) = listen(&sandbox, "run", "--state state");
    let pacer = Pacer::join(&address);
    pacer.hold_after(2);
    run.signal(Signal::SIGTERM);
    run.event("finished");
    drop(pacer);
    run.wait().expect_code(4);

    let (mut run, address) = listen(&sandbox, "run", "--state state --out out");
    assert!(run.event("resumed")["rounds"].as_u64() >= Some(2));
    drop(Pacer::join(&address));
    run.wait().expect_code(0);
    link::assert_optimal(&sandbox.json("out/result.json"), &[1.0, 3.0], 8.0);
    link::assert_plan_is_share(&sandbox, "south");
}

#[test]
fn a_second_coordinator_cannot_have_the_state_folder_until_the_first_is_dead() {
    let sandbox = link::sandbox("");
    let (first, _) = listen(&sandbox, "coordinator", "--state state");
    sandbox
        .call("run . --state state")
        .expect_code(1)
        .expect_log("another coordinator");
    first.stop(Signal::SIGKILL);
    sandbox.call("run . --state state").expect_code(0);
}

#[test]
fn the_state_of_another_problem_is_refused_as_bad_input() {
    let sandbox = link::sandbox("");
    sandbox.call("run . --state state").expect_code(0);
    sandbox.write(
        "problem.toml",
        sandbox.read("problem.toml") + "[[resources]]\nname = 'more'\ncapacity = 1",
    );
    sandbox
        .call("run . --state state")
        .expect_code(2)
        .expect_log("left untouched");
}
