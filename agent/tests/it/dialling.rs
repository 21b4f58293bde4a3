//! When the SDK dials again, and when it gives up.

use std::time::Duration;

use shadowprice_agent::{Connection, ConnectionError};
use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpSocket, TcpStream},
};
use tonic::{Code, Status};

use crate::mock::{Mock, Scripted, prices, status};

#[tokio::test]
async fn a_cut_connection_is_dialled_again() {
    let mut mock = Mock::start().await;
    let relay = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let connection = Connection::new(relay.local_addr().unwrap().to_string(), "tester");
    let running = tokio::spawn(connection.run(Scripted::carpenter()));
    // The first attempt is cut before any handshake.
    drop(relay.accept().await.unwrap());
    for round in 1..=2 {
        let mut near = relay.accept().await.unwrap().0;
        let mut far = TcpStream::connect(mock.address).await.unwrap();
        let link = tokio::spawn(async move { copy_bidirectional(&mut near, &mut far).await });
        let mut peer = mock.welcome().await;
        peer.ask(prices(round, 0.0)).await;
        if round == 1 {
            link.abort();
            assert!(peer.hear().await.is_none());
        } else {
            peer.conclude(status("round_limit")).await;
        }
    }
    assert_eq!(running.await.unwrap().unwrap().status, "round_limit");
}

#[tokio::test]
async fn patience_runs_out_with_the_address_and_the_cause() {
    // Bound but not listening, so that the port is ours and refuses.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let connection = Connection::new(&address, "tester").patience(Duration::from_millis(200));
    let error = connection
        .run(Scripted::carpenter())
        .await
        .unwrap_err()
        .to_string();
    assert!(
        error.contains(&address) && error.contains("refused"),
        "{error}"
    );
}

#[tokio::test]
async fn a_refusal_or_a_replacement_is_final() {
    let mut mock = Mock::start().await;
    for code in [
        Code::Unauthenticated,
        Code::PermissionDenied,
        Code::NotFound,
        Code::InvalidArgument,
    ] {
        let running = tokio::spawn(mock.connection().run(Scripted::carpenter()));
        mock.accept().await.end_with(Status::new(code, "not you"));
        let error = running.await.unwrap().unwrap_err();
        assert!(matches!(error, ConnectionError::Refused { code: given, .. } if given == code));
    }
    let (peer, running) = mock.host(Scripted::carpenter()).await;
    peer.end_with(Status::aborted("replaced"));
    assert!(matches!(
        running.await.unwrap(),
        Err(ConnectionError::Replaced(_))
    ));
}

#[tokio::test]
async fn a_failed_start_is_reported() {
    let mut agent = Scripted::carpenter();
    agent.starts = false;
    let (peer, running) = Mock::start().await.host(agent).await;
    assert_eq!(
        peer.conclude(status("agent_failed")).await.unwrap(),
        "no licence"
    );
    assert!(matches!(
        running.await.unwrap(),
        Err(ConnectionError::Failed(_))
    ));
}

#[test]
fn unusable_settings_are_named_before_any_dialling() {
    let at = |address| Connection::new(address, "tester").patience(Duration::ZERO);
    let cases = [
        (at("ftp://127.0.0.1:0"), "is not HOST:PORT"),
        (at("127.0.0.1:port"), "is not HOST:PORT"),
        (at(""), "is not HOST:PORT"),
        (
            at("http://127.0.0.1:0").tls_ca("ca.pem"),
            "would not be encrypted",
        ),
        (
            at("127.0.0.1:0").tls_ca("missing.pem"),
            "cannot read missing.pem",
        ),
        (
            at("127.0.0.1:0").tls_ca("Cargo.toml"),
            "Cargo.toml holds no certificate",
        ),
        (at("127.0.0.1:0").token("sec\nret"), "one line"),
        (at("127.0.0.1:0").token(" "), "one line"),
    ];
    for (connection, cause) in cases {
        let error = connection.run_blocking(Scripted::carpenter()).unwrap_err();
        assert!(
            matches!(&error, ConnectionError::Settings(text) if text.contains(cause)),
            "{error}"
        );
    }
}
