//! Flags, variables and `[solve]`; bad input; completions.

use crate::support::link::{self, SLOW_METHOD, join, listen};
use crate::support::{Ended, Sandbox, finish};

fn run_with(sandbox: &Sandbox, variables: &[(&str, &str)], flags: &str) -> Ended {
    let mut command = sandbox.shadowprice(format!("run . --json {flags}").split_whitespace());
    finish(command.envs(variables.iter().copied()))
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_solve_table() {
    let sandbox = link::sandbox("[solve]\nmax_rounds = 2");
    let rounds = |variable, flag| {
        let flags = format!("{SLOW_METHOD} {flag}");
        let ended = run_with(&sandbox, &[("SHADOWPRICE_MAX_ROUNDS", variable)], &flags);
        ended.expect_code(4).json()["rounds"].clone()
    };
    assert_eq!(rounds("", ""), 2, "an empty variable counts as none");
    assert_eq!(rounds("3", ""), 3);
    assert_eq!(rounds("3", "--max-rounds 4"), 4);
}

#[test]
fn the_method_and_its_step_come_from_the_strongest_place_that_gives_one() {
    let table = "[solve]\nmethod = 'subgradient'\nstep = 'constant:0.25'";
    let (method, step) = ("SHADOWPRICE_METHOD", "SHADOWPRICE_STEP");
    let first_step = |table, variables: &[_], flags| {
        let ended = run_with(
            &link::sandbox(table),
            variables,
            &format!("--max-rounds 2 {flags}"),
        );
        ended.events("round")[0]["step"].clone()
    };
    assert_eq!(first_step("", &[], "--step constant:0.5"), 0.5);
    assert_eq!(
        first_step("", &[(method, "auto")], "--step constant:0.5"),
        0.5
    );
    assert_eq!(first_step(table, &[], "--method subgradient"), 0.25);
    assert_eq!(first_step(table, &[(step, "constant:0.5")], ""), 0.5);
    let auto = first_step("", &[], "");
    assert_eq!(
        first_step(table, &[(step, "constant:0.5")], "--method auto"),
        auto
    );
}

#[test]
fn bad_arguments_exit_2_with_the_cause_before_any_round() {
    let sandbox = link::sandbox("");
    sandbox.write("future.json", r#"{"format": 2}"#);
    sandbox.write("cut.json", "{\n\"format\": 1,\n\"resources\": [");
    sandbox.write("blocked/plans", "a file where the plans go");
    for (line, cause) in [
        ("run nowhere", "nowhere"),
        ("run . --method subgradient", "needs a step rule"),
        (
            "run . --method auto --step constant:1",
            "picks its own steps",
        ),
        ("run . --step constant:-1", "--step"),
        ("run . --gap -1e-4", "give a fraction"),
        ("run . --gap nan", "give a fraction"),
        ("run . --absolute-gap inf", "finite"),
        ("run . --max-rounds 0", "--max-rounds"),
        ("run . --time-limit soon", "30s"),
        ("run . --agent-timeout 0s", "30s"),
        ("run . --listen 127.0.0.1", "127.0.0.1:50051"),
        ("run . --tls-cert cert.pem", "--tls-key"),
        ("run . --out north.csv/out", "north.csv/out"),
        ("run . --out blocked", "blocked/plans"),
        ("run . --start-from absent.json", "absent.json"),
        ("run . --start-from future.json", "format 2"),
        ("run . --start-from cut.json", "cut.json:3"),
        (
            "agent north.toml --name north --coordinator ftp://127.0.0.1",
            "HOST:PORT",
        ),
        ("set link --coordinator none://", "grid=1950"),
        ("set link=nan --coordinator none://", "finite"),
    ] {
        let ended = sandbox.call(line).expect_code(2).expect_log(cause);
        assert!(
            ended.events("round").is_empty() && ended.stdout.is_empty(),
            "{line}"
        );
    }
}

#[test]
fn bad_files_exit_2_naming_file_line_and_cause() {
    let problem = |rest: &str| format!("name = 'p'\n{}{rest}", link::RESOURCE);
    let flows = |row: &str| format!("id,weight,max_rate,route\nf,1,50,link\n{row}\n");
    let twins = link::agent("twin", "").repeat(2);
    for (file, content, place, cause) in [
        (
            "problem.toml",
            problem("sence = '='"),
            "problem.toml:5",
            "sense",
        ),
        ("problem.toml", problem(&twins), "problem.toml:9", "twin"),
        (
            "south.toml",
            "kind = 'flow'".into(),
            "south.toml:1",
            "flows",
        ),
        ("south.csv", flows("g,1,50,lnk"), "south.csv:3", "lnk"),
        ("south.csv", flows("g,-1,50,link"), "south.csv:3", "weight"),
    ] {
        let sandbox = link::sandbox("");
        sandbox.write(file, content);
        let ended = sandbox.call("run . --log-format text").expect_code(2);
        assert_eq!(
            ended
                .expect_log(place)
                .expect_log(cause)
                .log
                .lines()
                .count(),
            1
        );
    }
}

#[test]
fn an_agent_with_an_unknown_name_or_resource_exits_2() {
    let sandbox = link::sandbox("");
    link::write_model(&sandbox, "stranger", 1.0);
    link::write_flows(&sandbox, "south", "f,1,50,tunnel");
    let (_coordinator, address) = listen(&sandbox, "coordinator", "");
    for (name, cause) in [("stranger", "stranger"), ("south", "tunnel")] {
        join(&sandbox, name, &address, "")
            .wait()
            .expect_code(2)
            .expect_log(cause);
    }
}

#[test]
fn an_address_in_use_exits_1() {
    let sandbox = link::sandbox("");
    let (_first, address) = listen(&sandbox, "coordinator", "");
    for flag in ["--listen", "--http"] {
        sandbox
            .call(&format!("run . {flag} {address}"))
            .expect_code(1)
            .expect_log(&address);
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let ended = Sandbox::new().run(["completions", shell]).expect_code(0);
        assert!(ended.stdout.contains("start-from"), "{shell}");
    }
}
