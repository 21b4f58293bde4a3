//! The loop around sessions: dials again after a loss, and swaps in changed models.

use std::time::{Duration, Instant};

use tokio::sync::mpsc::UnboundedReceiver;
use tonic::Code;
use tracing::{error, info, warn};

use crate::{
    Agent, ConnectionError, Outcome,
    connection::Update,
    dial::{Break, Dialer},
    session::{End, Session},
    worker::Worker,
};

const FIRST_PAUSE: Duration = Duration::from_millis(50);

/// Every round waits for an absent agent, so it should be back soon after the coordinator is.
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(crate) async fn run(
    dialer: &Dialer,
    name: &str,
    patience: Duration,
    agent: Box<dyn Agent>,
    mut updates: UnboundedReceiver<Update>,
) -> Result<Outcome, ConnectionError> {
    let mut worker = Worker::spawn(name, agent)?;
    // The model to go back to until a changed one has joined and started.
    let mut fallback = None;
    let mut outage = Outage::new(FIRST_PAUSE);
    loop {
        let joined = match Session::open(dialer, &worker).await {
            Ok(mut session) => match worker.start(session.welcome()).await {
                Ok(true) => Ok(session),
                Ok(false) => {
                    session.end(End::Rejoin).await;
                    continue;
                }
                Err(error) if fallback.is_some() => Err(error.into()),
                Err(error) => return Err(session.fail(&worker, error).await),
            },
            Err(end) => Err(end),
        };
        let end = match joined {
            Ok(session) => {
                info!(
                    event = "connected",
                    agent = name,
                    coordinator = dialer.url,
                    "joined"
                );
                fallback = None;
                let began = Instant::now();
                let end = session.serve(&mut worker, &mut updates).await;
                // Keep backing off from a coordinator that drops every stream at once.
                let steady = began.elapsed() > LONGEST_PAUSE;
                outage = Outage::new(if steady { FIRST_PAUSE } else { outage.pause });
                end
            }
            Err(end) => Err(end),
        };
        match end {
            Ok(End::Finished(outcome)) => return Ok(outcome),
            Ok(End::Rejoin) => {}
            Ok(End::Changed(agent)) => {
                let changed = Worker::spawn(name, agent)?.succeeding(&worker);
                fallback = Some(std::mem::replace(&mut worker, changed));
            }
            Err(Break::Fatal(error)) => match fallback.take() {
                Some(old) if blames_model(&error) => {
                    error!(
                        event = "reload_failed",
                        agent = name,
                        "the old model stays in force: {error}"
                    );
                    worker = old;
                    worker.set_stale(&error.to_string());
                }
                _ => return Err(error),
            },
            Err(Break::Lost(cause)) => {
                let waited = outage.since.elapsed();
                if waited >= patience {
                    return Err(Break::Lost(cause).into_error(dialer, waited));
                }
                if outage.cause != cause {
                    warn!(
                        agent = name,
                        coordinator = dialer.url,
                        "dialling again: {cause}"
                    );
                    outage.cause = cause;
                }
                tokio::time::sleep(outage.next_pause().min(patience - waited)).await;
            }
        }
    }
}

fn blames_model(error: &ConnectionError) -> bool {
    matches!(
        error,
        ConnectionError::Failed(_)
            | ConnectionError::Refused {
                code: Code::InvalidArgument,
                ..
            }
    )
}

/// A stretch of time without a coordinator.
struct Outage {
    since: Instant,
    pause: Duration,
    /// The cause last logged.
    cause: String,
}

impl Outage {
    fn new(pause: Duration) -> Self {
        Self {
            since: Instant::now(),
            pause,
            cause: String::new(),
        }
    }

    /// Jittered, so that a thousand agents do not return in the same instant.
    fn next_pause(&mut self) -> Duration {
        let pause = self.pause.mul_f64(rand::random_range(0.5..=1.0));
        self.pause = (self.pause * 2).min(LONGEST_PAUSE);
        pause
    }
}
