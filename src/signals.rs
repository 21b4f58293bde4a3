//! Ctrl-C and SIGTERM.

use std::time::{Duration, Instant};

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;

use crate::exit::{Exit, Failure};
use crate::log;

/// Wrappers such as `timeout` deliver one signal twice, sooner than anyone can press a key again.
const ECHO: Duration = Duration::from_millis(50);

/// What a shell reports for a process that Ctrl-C killed.
const QUIT_CODE: i32 = 130;

/// The request to stop. A Ctrl-C after that request ends the process on the spot.
#[derive(Clone)]
pub struct Stop(watch::Receiver<bool>);

impl Stop {
    pub fn listen() -> Result<Self, Failure> {
        let mut interrupt = listen(SignalKind::interrupt())?;
        let mut terminate = listen(SignalKind::terminate())?;
        let (sender, receiver) = watch::channel(false);
        tokio::spawn(async move {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            sender.send_replace(true);
            let first = Instant::now();
            while interrupt.recv().await.is_some() {
                if first.elapsed() > ECHO {
                    log::end_progress();
                    std::process::exit(QUIT_CODE);
                }
            }
        });
        Ok(Self(receiver))
    }

    pub async fn requested(&self) {
        // The sender lives as long as the runtime.
        let _ = self.0.clone().wait_for(|&requested| requested).await;
    }

    /// Runs blocking work, such as reading large files, unless asked to stop first.
    pub async fn unless_requested<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        tokio::select! {
            done = tokio::task::spawn_blocking(work) => done.map_err(Failure::system)?,
            () = self.requested() => {
                Err(Failure::new(Exit::StoppedEarly, "interrupted while reading the input"))
            }
        }
    }
}

pub fn listen(kind: SignalKind) -> Result<Signal, Failure> {
    signal(kind).map_err(|error| Failure::system(format!("cannot listen for signals: {error}")))
}
