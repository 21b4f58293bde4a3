//! `run`, and the same problem as separate processes.

use serde_json::Value;

use crate::support::link::{self, join, listen};
use crate::support::{BINARY, Process, Relay, Sandbox, assert_near, finish};

fn without_time(mut result: Value) -> Value {
    result["seconds"].take();
    result
}

fn assert_same_as_run(sandbox: &Sandbox, coordinator: Process, agents: [Process; 2]) {
    let result = without_time(coordinator.wait().expect_code(0).json());
    let run = sandbox.call("run . --json --out whole").expect_code(0);
    assert_eq!(result, without_time(run.json()));
    for (number, agent) in agents.into_iter().enumerate() {
        let (share, expected) = (
            agent.wait().expect_code(0).json(),
            &result["agents"][number],
        );
        assert_eq!(share["status"], "optimal");
        for key in ["/cost", "/payment", "/usage/link"] {
            let expected = expected.pointer(key).unwrap().as_f64().unwrap();
            assert_near(share.pointer(key).unwrap(), expected, 1e-12);
        }
        let plan = format!("plans/{}.csv", expected["name"].as_str().unwrap());
        assert_eq!(
            sandbox.read(&format!("out/{plan}")),
            sandbox.read(&format!("whole/{plan}"))
        );
    }
}

#[test]
fn run_finds_the_closed_form_price_shares_and_payments() {
    let sandbox = link::sandbox("");
    let result = sandbox
        .call("run . --json --out out --gap 1e-9")
        .expect_code(0)
        .json();
    link::assert_optimal(&result, &[1.0, 3.0], 8.0);
    assert_near(&result["resources"][0]["price"], 0.5, 1e-3);
    for (agent, weight) in result["agents"].as_array().unwrap().iter().zip([1.0, 3.0]) {
        assert_near(&agent["usage"]["link"], 2.0 * weight, 1e-3);
        assert_near(&agent["payment"], weight, 1e-3);
        link::assert_plan_is_share(&sandbox, agent["name"].as_str().unwrap());
    }
}

#[test]
fn agents_started_after_the_coordinator_get_what_run_gives() {
    let sandbox = link::sandbox("");
    let (coordinator, address) = listen(&sandbox, "coordinator", "--json");
    let agents = ["north", "south"].map(|name| join(&sandbox, name, &address, "--json"));
    assert_same_as_run(&sandbox, coordinator, agents);
}

#[test]
fn agents_started_before_the_coordinator_get_what_run_gives() {
    let (sandbox, relay) = (link::sandbox(""), Relay::new());
    let mut agents = ["north", "south"].map(|name| join(&sandbox, name, &relay.address, "--json"));
    for agent in &mut agents {
        agent.line_where(|line| line.contains("dialling again"));
    }
    let (coordinator, address) = listen(&sandbox, "coordinator", "--json");
    relay.point_at(Some(address));
    assert_same_as_run(&sandbox, coordinator, agents);
}

#[test]
fn run_names_and_awaits_an_agent_that_dials_in() {
    let sandbox = link::sandbox(&link::agent("east", ""));
    link::write_model(&sandbox, "east", 4.0);
    let (mut run, address) = listen(&sandbox, "run", "--json");
    run.event_where("awaited", |event| {
        event["absent"] == serde_json::json!(["east"])
    });
    join(&sandbox, "east", &address, "").wait().expect_code(0);
    link::assert_optimal(&run.wait().expect_code(0).json(), &[1.0, 3.0, 4.0], 8.0);
}

#[test]
fn the_coordinator_alone_reads_no_model_and_starts_no_command() {
    let sandbox = Sandbox::new();
    let agents =
        link::agent("a", "model = 'absent.toml'") + &link::agent("b", "command = ['touch', 'ran']");
    link::write_problem(&sandbox, &agents);
    let (coordinator, _) = listen(&sandbox, "coordinator", "--agent-timeout 200ms");
    coordinator.wait().expect_code(5);
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn an_agent_without_a_coordinator_gives_up_with_code_1() {
    let (sandbox, relay) = (link::sandbox(""), Relay::new());
    let agent = join(&sandbox, "north", &relay.address, "--patience 100ms");
    agent
        .wait()
        .expect_code(1)
        .expect_log("cannot reach the coordinator");
}

fn run_crowd(ulimit: &str) -> crate::support::Ended {
    let sandbox = link::sandbox("");
    let agents = (0..150).map(|number| link::agent(&format!("a{number}"), "model = 'north.toml'"));
    link::write_problem(&sandbox, &agents.collect::<String>());
    let script = format!("ulimit {ulimit} && exec \"$0\" run . --json --log-format text");
    finish(sandbox.command("sh").args(["-c", &script, BINARY]))
}

#[test]
fn a_crowd_of_agents_outgrows_the_soft_file_limit_and_not_the_log() {
    let ended = run_crowd("-Sn 128")
        .expect_code(0)
        .expect_log("150 of 150 connected");
    link::assert_optimal(&ended.json(), &[1.0; 150], 8.0);
    assert_eq!(ended.log.matches("joined").count(), 1, "{}", ended.log);
}

#[test]
fn a_hard_file_limit_that_is_too_low_is_named_before_anyone_dials() {
    run_crowd("-n 128").expect_code(1).expect_log("ulimit -n");
}

#[test]
fn an_operator_without_a_coordinator_is_told_where_to_find_its_address() {
    let sandbox = link::sandbox("");
    // Bound, so that no other test takes the port, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    for command in ["set link=4", "advance", "status"] {
        let ended = sandbox.call(&format!("{command} --coordinator {address}"));
        ended.expect_code(1).expect_log("--serve --listen 50051");
    }
}
