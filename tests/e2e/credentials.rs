//! `credentials`: what it makes, and what it leaves alone.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::support::Sandbox;

const MODEL: &str =
    "kind = 'program'\n[variables]\nx = { min = 0, max = 1, cost = -1, usage = { wood = 1 } }";

fn list(sandbox: &Sandbox, agents: &[&str]) {
    let agents = agents
        .iter()
        .map(|name| format!("[[agents]]\nname = '{name}'\nmodel = 'model.toml'\n"));
    let resources = "[[resources]]\nname = 'wood'\ncapacity = 1.5\n";
    sandbox.write(
        "problem.toml",
        format!("{resources}{}", agents.collect::<String>()),
    );
    sandbox.write("model.toml", MODEL);
}

fn with_credentials() -> Sandbox {
    let sandbox = Sandbox::new();
    list(&sandbox, &["first"]);
    sandbox
        .call("credentials . --out keys --host grid.example --host 192.0.2.7")
        .expect_code(0);
    sandbox
}

#[test]
fn an_agent_added_later_joins_over_mutual_tls_and_nothing_else_changes() {
    let sandbox = with_credentials();
    let files = [
        "ca.pem",
        "ca.key",
        "coordinator.pem",
        "operator.token",
        "agents/first.token",
    ];
    let read = || files.map(|file| sandbox.read(&format!("keys/{file}")));
    let before = read();
    list(&sandbox, &["first", "../second"]);
    let added = sandbox.call("credentials . --out keys --host grid.example --host 192.0.2.7");
    assert!(added.expect_code(0).stdout.contains("Added 3 files"));
    assert_eq!(read(), before);
    assert_ne!(before[3], before[4]);
    let secure = "--tls-cert keys/coordinator.pem --tls-key keys/coordinator.key --tls-client-ca keys/ca.pem";
    let result = sandbox
        .call(&format!("run . --json --tokens keys {secure}"))
        .expect_code(0)
        .json();
    assert_eq!(result["status"], "optimal");
}

#[test]
fn secrets_are_readable_only_by_their_owner() {
    let sandbox = with_credentials();
    for file in [
        "",
        "ca.key",
        "coordinator.key",
        "operator.token",
        "agents/first.token",
        "agents/first.key",
    ] {
        let mode = sandbox
            .path("keys")
            .join(file)
            .metadata()
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(mode & 0o077, 0, "{file}");
    }
}

#[test]
fn a_new_host_is_not_ignored_and_needs_the_certificate_renewed() {
    let sandbox = with_credentials();
    let before = sandbox.read("keys/coordinator.pem");
    sandbox
        .call("credentials . --out keys --host grid")
        .expect_code(2)
        .expect_log("does not name grid");
    assert_eq!(sandbox.read("keys/coordinator.pem"), before);
    fs::remove_file(sandbox.path("keys/coordinator.pem")).unwrap();
    sandbox
        .call("credentials . --out keys --host grid")
        .expect_code(0);
    assert!(
        sandbox
            .call("credentials . --out keys --host grid")
            .expect_code(0)
            .stdout
            .contains("complete")
    );
    sandbox
        .call("credentials . --out keys --host grid:50051")
        .expect_code(2)
        .expect_log("without a scheme or port");
}

#[test]
fn nothing_is_signed_without_the_key_of_the_authority() {
    let sandbox = with_credentials();
    sandbox.write("keys/ca.key", sandbox.read("keys/operator.key"));
    sandbox
        .call("credentials . --out keys --agent late")
        .expect_code(2)
        .expect_log("did not make it");
    fs::remove_file(sandbox.path("keys/ca.key")).unwrap();
    sandbox.call("credentials . --out keys").expect_code(0);
    sandbox
        .call("credentials . --out keys --agent late")
        .expect_code(2)
        .expect_log("needed to sign");
    assert!(!sandbox.path("keys/agents/late.pem").exists());
    fs::remove_file(sandbox.path("keys/ca.pem")).unwrap();
    sandbox
        .call("credentials . --out keys")
        .expect_code(2)
        .expect_log("would not match");
}
