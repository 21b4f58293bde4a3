//! Tokens and TLS, as the command line sets them up.

use serde_json::json;

use crate::support::link::{self, join, listen};
use crate::support::{BINARY, Process, Sandbox, finish};

const SECURED: &str = "--tokens keys --tls-cert keys/coordinator.pem --tls-key keys/coordinator.key \
                       --tls-client-ca keys/ca.pem";

fn with_credentials(more: &str) -> Sandbox {
    let sandbox = link::sandbox(more);
    sandbox.call("credentials . --out keys").expect_code(0);
    sandbox
}

fn certified(holder: &str) -> String {
    format!("--tls-ca keys/ca.pem --tls-cert keys/{holder}.pem --tls-key keys/{holder}.key")
}

fn credentials(holder: &str) -> String {
    format!("{} --token-file keys/{holder}.token", certified(holder))
}

#[test]
fn run_hands_each_of_its_agents_its_own_credentials_and_no_others() {
    let script = "env > variables; exec \"$0\" agent east.toml";
    let command = format!("command = {}", json!(["sh", "-c", script, BINARY]));
    let sandbox = with_credentials(&link::agent("east", &command));
    link::write_model(&sandbox, "east", 4.0);
    let token = |holder| {
        sandbox
            .read(&format!("keys/{holder}.token"))
            .trim()
            .to_owned()
    };
    let mut run = sandbox.shadowprice(format!("run . --json {SECURED}").split_whitespace());
    let ended = finish(run.env("SHADOWPRICE_OPERATOR_TOKEN", token("operator"))).expect_code(0);
    link::assert_optimal(&ended.json(), &[1.0, 3.0, 4.0], 8.0);
    for holder in ["operator", "agents/north", "agents/east"] {
        assert!(!ended.log.contains(&token(holder)));
        assert_eq!(
            sandbox.read("variables").contains(&token(holder)),
            holder == "agents/east"
        );
    }
}

#[test]
fn a_secured_coordinator_admits_each_party_only_with_its_own_credentials() {
    let sandbox = with_credentials("");
    let (coordinator, address) = listen(&sandbox, "coordinator", &format!("--json {SECURED}"));
    let status = |flags: &str| sandbox.call(&format!("status --coordinator {address} {flags}"));
    status(&credentials("operator")).expect_code(0);
    status(&credentials("agents/north"))
        .expect_code(2)
        .expect_log("operator");
    status(&certified("operator")).expect_code(2);
    status(&format!("--probe {}", certified("operator"))).expect_code(0);
    status("--probe").expect_code(1).expect_log("TLS");
    join(&sandbox, "north", &address, &credentials("agents/south"))
        .wait()
        .expect_code(2);

    let agents = ["north", "south"];
    let agents = agents.map(|name| {
        join(
            &sandbox,
            name,
            &address,
            &credentials(&format!("agents/{name}")),
        )
    });
    for agent in agents {
        agent.wait().expect_code(0);
    }
    link::assert_optimal(&coordinator.wait().expect_code(0).json(), &[1.0, 3.0], 8.0);
}

#[test]
fn tokens_can_come_from_variables() {
    let sandbox = link::sandbox("");
    let [operator, north, south] = ["o", "n", "s"].map(|letter| letter.repeat(32));
    let mut command = sandbox.shadowprice(["run", ".", "--serve"]);
    command.env("SHADOWPRICE_OPERATOR_TOKEN", &operator);
    command.env(
        "SHADOWPRICE_AGENT_TOKENS",
        format!("north={north},south={south}"),
    );
    let mut run = Process::start(&mut command);
    let address = run.address();
    assert_eq!(run.event("finished")["status"], "optimal");
    for (token, code) in [(operator, 0), (north, 2)] {
        let mut status = sandbox.shadowprice(["status", "--coordinator", &address]);
        finish(status.env("SHADOWPRICE_TOKEN", token)).expect_code(code);
    }
}

#[test]
fn listening_beyond_loopback_without_credentials_is_refused() {
    let sandbox = link::sandbox("");
    for flag in ["--listen", "--http"] {
        sandbox
            .call(&format!("run . {flag} 0.0.0.0:0"))
            .expect_code(2)
            .expect_log("--insecure");
    }
}

#[test]
fn run_says_which_certificate_its_agents_lack() {
    let sandbox = with_credentials("");
    std::fs::remove_file(sandbox.path("keys/agents/south.pem")).unwrap();
    sandbox
        .call(&format!("run . {SECURED}"))
        .expect_code(2)
        .expect_log("south.pem");
}
