//! Accepting connections: so many at most, and none that never speaks.

use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;

use super::Statuses;

/// Each open page holds one. The limit keeps viewers from taking the files that agents need.
const MOST_CONNECTIONS: usize = 256;
/// How long a peer may take over its TLS handshake, and then over its request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// Room for the cookies that a browser sends to every port of a host.
const REQUEST_BYTES: usize = 64 << 10;
/// After `accept` fails, as it does when the process is out of files, trying at once would spin.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How long open pages get to read the last status.
const DRAIN: Duration = Duration::from_secs(1);

/// Serves until `status` closes.
pub(super) async fn accept(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    router: Router,
    mut status: Statuses,
) {
    let mut open = JoinSet::new();
    loop {
        tokio::select! {
            accepted = listener.accept(), if open.len() < MOST_CONNECTIONS => match accepted {
                Ok((socket, _)) => drop(open.spawn(greet(socket, tls.clone(), router.clone()))),
                Err(_) => sleep(ACCEPT_PAUSE).await,
            },
            Some(_) = open.join_next() => {}
            changed = status.changed() => if changed.is_err() { break },
        }
    }
    drop(listener);
    let _ = timeout(DRAIN, async { while open.join_next().await.is_some() {} }).await;
}

async fn greet(socket: TcpStream, tls: Option<TlsAcceptor>, router: Router) {
    let _ = socket.set_nodelay(true);
    let Some(tls) = tls else {
        return answer(socket, router).await;
    };
    if let Ok(Ok(socket)) = timeout(REQUEST_TIMEOUT, tls.accept(socket)).await {
        answer(socket, router).await;
    }
}

/// Answers one request and hangs up, so that only an admitted page can keep its place.
async fn answer(socket: impl AsyncRead + AsyncWrite + Unpin, router: Router) {
    // A failure here is the peer's, and costs nothing but its own connection.
    let _ = http1::Builder::new()
        .keep_alive(false)
        .max_buf_size(REQUEST_BYTES)
        .timer(TokioTimer::new())
        .header_read_timeout(REQUEST_TIMEOUT)
        .serve_connection(TokioIo::new(socket), TowerToHyperService::new(router))
        .await;
}
