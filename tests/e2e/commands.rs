//! Agents that `run` starts as commands.

use std::fs::File;
use std::io::Read;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::link;
use crate::support::{BINARY, Process, Sandbox, finish};

/// The link problem with a third agent, of weight 4, that is this shell script. `$0` is the binary.
fn with_script(script: &str) -> Sandbox {
    let command = format!("command = {}", json!(["sh", "-c", script, BINARY]));
    let sandbox = link::sandbox(&link::agent("east", &command));
    link::write_model(&sandbox, "east", 4.0);
    sandbox
}

#[test]
fn a_command_runs_in_the_problems_folder_and_keeps_off_standard_output() {
    let sandbox = with_script("echo chatter; \"$0\" agent east.toml; echo saved > afterwards");
    std::fs::create_dir(sandbox.path("elsewhere")).unwrap();
    let mut command = sandbox.shadowprice(["run", "..", "--json", "--out", "../out"]);
    let ended = finish(command.current_dir(sandbox.path("elsewhere"))).expect_code(0);
    link::assert_optimal(&ended.json(), &[1.0, 3.0, 4.0], 8.0);
    link::assert_plan_is_share(&sandbox, "east");
    assert_eq!(ended.events("output")[0]["message"], "east | chatter");
    assert_eq!(sandbox.read("afterwards"), "saved\n");
}

#[test]
fn a_command_that_exits_early_ends_the_run_without_waiting_for_the_timeout() {
    for code in [0, 7] {
        let sandbox = with_script(&format!("echo no such solver >&2; exit {code}"));
        let result = sandbox
            .call("run . --json --agent-timeout 1h")
            .expect_code(5)
            .json();
        assert_eq!(result["status"], "agent_failed");
        let message = result["message"].as_str().unwrap();
        for part in ["east", &format!("code {code}"), "no such solver"] {
            assert!(message.contains(part), "{message}");
        }
    }
}

#[test]
fn a_command_that_does_not_exist_is_bad_input() {
    let sandbox = link::sandbox(&link::agent("east", "command = ['./absent', '--fast']"));
    sandbox
        .call("run .")
        .expect_code(2)
        .expect_log("problem.toml")
        .expect_log("./absent");
}

/// Stops a run whose command has a child that ignores SIGTERM, and waits for both to be gone.
fn assert_children_end_with(signal: Signal) {
    let sandbox = with_script("trap '' TERM; (sleep 60; echo survived) > alive & wait");
    finish(sandbox.command("mkfifo").arg("alive")).expect_code(0);
    let run: Process = sandbox.start(["run", "."]);
    // Opening waits for the child to open its end, and reading for all who hold that end to exit.
    let mut alive = File::open(sandbox.path("alive")).unwrap();
    run.stop(signal);
    let mut said = String::new();
    alive.read_to_string(&mut said).unwrap();
    assert_eq!(said, "");
}

#[test]
fn a_commands_children_end_with_an_interrupted_run() {
    assert_children_end_with(Signal::SIGINT);
}

#[test]
fn a_commands_children_end_with_a_killed_run() {
    assert_children_end_with(Signal::SIGKILL);
}
