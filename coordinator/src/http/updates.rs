//! The stream that keeps a page live: a line of JSON for each status, and empty lines between.

use std::{convert::Infallible, time::Duration};

use axum::body::Body;
use tokio::{
    sync::mpsc,
    task::spawn_blocking,
    time::{Instant, timeout, timeout_at},
};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};

use super::{Statuses, snapshot};

/// An empty line this often lets a page tell a quiet coordinator from a lost one.
const HEARTBEAT: Duration = Duration::from_secs(5);
/// Nobody reads numbers that change faster.
const LEAST_PAUSE: Duration = Duration::from_millis(300);
/// A large problem is sent less often, so that a page costs the network and the browser little.
const BYTES_A_SECOND: f64 = 500_000.0;

pub(super) fn body(status: Statuses) -> Body {
    let (lines, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        tokio::select! {
            _ = feed(status, &lines) => {}
            () = lines.closed() => {}
        }
    });
    Body::from_stream(ReceiverStream::new(receiver).map(Ok::<_, Infallible>))
}

/// Ends after the last status, or when the page is gone. A slow page skips to the latest status.
async fn feed(mut status: Statuses, lines: &mpsc::Sender<String>) -> Option<()> {
    loop {
        let room = lines.reserve().await.ok()?;
        let latest = status.borrow_and_update().clone();
        let results = latest.totals.results;
        let line = spawn_blocking(move || snapshot::json(&latest) + "\n")
            .await
            .ok()?;
        let pause = Duration::from_secs_f64(line.len() as f64 / BYTES_A_SECOND).max(LEAST_PAUSE);
        let due = Instant::now() + pause.min(HEARTBEAT);
        room.send(line);

        // A result cuts the pause short, since the process may be about to exit.
        let _ = timeout_at(
            due,
            status.clone().wait_for(|now| now.totals.results != results),
        )
        .await;
        loop {
            match timeout(HEARTBEAT, status.changed()).await {
                Ok(changed) => break changed.ok()?,
                Err(_) => lines.send("\n".into()).await.ok()?,
            }
        }
    }
}
