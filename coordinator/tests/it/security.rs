//! Tokens and the address.

use std::fs;

use shadowprice_coordinator::{Access, Settings, Tls, Tokens};
use shadowprice_proto::{AgentRequest, StatusRequest};
use tonic::Code;

use crate::support::*;

fn tokens(operator: Option<&str>, agents: &str) -> Tokens {
    Tokens {
        folder: None,
        operator: operator.map(String::from),
        agents: Some(agents.into()),
    }
}

#[tokio::test]
async fn a_token_admits_its_own_agent_and_nobody_else() {
    let tokens = tokens(Some("secret-o"), "a=secret-a, b=secret-b==");
    let mut service = Service::start(
        WATER,
        Settings {
            tokens,
            ..settings()
        },
    )
    .await;
    let channel = service.channel().await;
    let join = |name, token| Peer::join(channel.clone(), hello(name), token);
    let a = join("a", Some("secret-a")).await.unwrap();
    let impostors = [
        (None, Code::Unauthenticated, "needs an agent's token"),
        (Some("secret-"), Code::Unauthenticated, "not an agent's"),
        (Some("secret-o"), Code::Unauthenticated, "not an agent's"),
        (
            Some("secret-b=="),
            Code::PermissionDenied,
            "the token of b cannot join as `a`",
        ),
    ];
    for (token, code, words) in impostors {
        assert_refused(&join("a", token).await.unwrap_err(), code, words);
    }
    tokio::spawn(
        join("b", Some("secret-b=="))
            .await
            .unwrap()
            .serve(wants(3.0)),
    );
    assert_eq!(a.serve(wants(5.0)).await[0].status, "optimal");

    let mut log = format!("{:?}", service.coordinator);
    while let Some(event) = service.coordinator.next_event().await {
        log += &format!("{event:?}");
    }
    assert!(
        log.contains("turned away 127.0.0.1:") && !log.contains("secret"),
        "{log}"
    );
}

#[tokio::test]
async fn status_and_control_need_the_operators_token() {
    let service = Service::start(
        WATER,
        Settings {
            tokens: tokens(Some("o"), "a=1,b=2"),
            ..serving()
        },
    )
    .await;
    let mut operator = service.operator().await;
    for (token, code) in [
        (None, Code::Unauthenticated),
        (Some("x"), Code::Unauthenticated),
        (Some("1"), Code::PermissionDenied),
    ] {
        let agent = || with_token(AgentRequest { name: "b".into() }, token);
        let errors = [
            operator
                .get_status(with_token(StatusRequest {}, token))
                .await
                .unwrap_err(),
            operator
                .watch(with_token(StatusRequest {}, token))
                .await
                .unwrap_err(),
            operator
                .set_capacities(with_token(Default::default(), token))
                .await
                .unwrap_err(),
            operator.add_agent(agent()).await.unwrap_err(),
            operator.remove_agent(agent()).await.unwrap_err(),
        ];
        errors
            .iter()
            .for_each(|error| assert_refused(error, code, "operator's"));
    }
    let status = operator
        .get_status(with_token(StatusRequest {}, Some("o")))
        .await
        .unwrap();
    assert_eq!(status.into_inner().agents.len(), 2);
}

#[tokio::test]
async fn agents_tokens_without_an_operators_close_the_status() {
    let service = Service::start(
        WATER,
        Settings {
            tokens: tokens(None, "a=1,b=2"),
            ..settings()
        },
    )
    .await;
    let error = service
        .operator()
        .await
        .get_status(StatusRequest {})
        .await
        .unwrap_err();
    assert_refused(&error, Code::PermissionDenied, "no operator token");
}

#[tokio::test]
async fn unusable_tokens_are_refused_at_the_start_without_being_shown() {
    let cases = [
        ("a=secret1", "no entry `b=…`"),
        (
            "a=secret1,secret2",
            "entry 2 of the agents' tokens is not `name=token`",
        ),
        ("a=secret1,a=secret2", "repeats a name"),
        ("a=secret1,b=", "the token of b is empty"),
        ("a=secret1,b=secret 2", "printable ASCII"),
        ("a=secret1,b=secret1", "have the same token"),
        (
            "a=secret1,b=secret0",
            "b and the operator have the same token",
        ),
    ];
    for (agents, words) in cases {
        let tokens = tokens(Some("secret0"), agents);
        let error = try_start(
            WATER,
            Settings {
                tokens,
                ..settings()
            },
        )
        .await
        .unwrap_err();
        assert_says(&error, words);
        assert!(error.exit_code() == 2 && !format!("{error:?}").contains("secret"));
    }
}

#[tokio::test]
async fn an_added_agent_needs_a_token_in_the_folder_and_a_removed_one_loses_its_own() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("agents")).unwrap();
    let issue = |file: &str, token: &str| fs::write(folder.path().join(file), token).unwrap();
    issue("operator.token", "\u{feff}o\r\n");
    issue("agents/a.token", "1\n");
    issue("agents/b.token", "2\n");
    let tokens = Tokens {
        folder: Some(folder.path().into()),
        ..Tokens::default()
    };
    let service = Service::start(
        WATER,
        Settings {
            tokens,
            ..serving()
        },
    )
    .await;
    let mut operator = service.operator().await;
    let c = || with_token(AgentRequest { name: "c".into() }, Some("o"));
    let join = async || Peer::join(service.channel().await, hello("c"), Some("3")).await;

    assert_refused(
        &operator.add_agent(c()).await.unwrap_err(),
        Code::FailedPrecondition,
        "c.token",
    );
    issue("agents/c.token", "3");
    operator.add_agent(c()).await.unwrap();
    join().await.unwrap();
    operator.remove_agent(c()).await.unwrap();
    assert_eq!(join().await.unwrap_err().code(), Code::Unauthenticated);
}

/// The check is made on the settings alone, so that no test listens beyond loopback.
#[test]
fn an_address_beyond_loopback_needs_tokens_and_tls_or_the_flag() {
    let tls = Tls {
        cert: "cert.pem".into(),
        key: "key.pem".into(),
        client_ca: None,
    };
    let check = |address: &str, with_tokens: bool, with_tls: bool, insecure| {
        let tokens = if with_tokens {
            tokens(None, "a=1")
        } else {
            Tokens::default()
        };
        let settings = Settings {
            tokens,
            tls: with_tls.then(|| tls.clone()),
            insecure,
            ..settings()
        };
        Access::new(&settings)
            .unwrap()
            .check_address(address.parse().unwrap())
    };
    assert!(Settings::default().listen.ip().is_loopback());
    assert!(check("[::1]:1", false, false, false).is_ok());
    assert!(check("0.0.0.0:1", true, true, false).is_ok());
    assert!(check("0.0.0.0:1", false, false, true).is_ok());
    assert_says(
        check("0.0.0.0:1", false, false, false).unwrap_err(),
        "--insecure",
    );
    assert_says(
        check("[::]:1", true, false, false).unwrap_err(),
        "needs TLS",
    );
    assert_says(
        check("[::]:1", false, true, false).unwrap_err(),
        "needs a token for each agent",
    );
}
