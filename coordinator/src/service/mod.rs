//! The I/O around the rounds: one thread drives the state machine, and tasks serve its peers.

mod driver;
mod frames;
mod handle;
mod join;
mod listener;
mod mailbox;
mod operator;
mod server;
#[cfg(test)]
mod tests;

use std::{
    net::SocketAddr,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
        mpsc,
    },
    time::{Duration, Instant},
};

use self::driver::Command;
pub use self::handle::{Control, Coordinator};
use crate::{Access, problem::Problem, rounds::Refusal};

/// How long a newcomer may take over each of the TLS handshake, HTTP/2's preface and its Hello.
const PATIENCE: Duration = Duration::from_secs(30);
/// Strangers can cause this many warnings in a row, so that they cannot flood the log…
const WARNING_BURST: u32 = 20;
/// …and then one in each such span.
const WARNING_SPACING: Duration = Duration::from_secs(5);

/// What the tasks that serve peers have in common.
struct Edge {
    problem: Arc<Problem>,
    access: Access,
    /// The channel has no bound of its own. Each sender keeps to one command in flight instead.
    commands: mpsc::Sender<Command>,
    patience: Duration,
    refusals: Arc<AtomicU64>,
    /// The warnings' rate limit, as a leaky bucket: the time at which it will be empty.
    quiet_at: Mutex<Instant>,
}

impl Edge {
    fn new(problem: Arc<Problem>, access: Access, commands: mpsc::Sender<Command>) -> Self {
        let quiet_at = Mutex::new(Instant::now());
        Self {
            problem,
            access,
            commands,
            patience: PATIENCE,
            refusals: Arc::default(),
            quiet_at,
        }
    }

    /// A command that the driver no longer takes is dropped, which tells whoever waits on it.
    fn send(&self, command: Command) {
        let _ = self.commands.send(command);
    }

    fn warn(&self, text: impl FnOnce() -> String) {
        let now = Instant::now();
        let mut quiet_at = self.quiet_at.lock().unwrap_or_else(PoisonError::into_inner);
        if *quiet_at < now + WARNING_SPACING * WARNING_BURST {
            *quiet_at = now.max(*quiet_at) + WARNING_SPACING;
            self.send(Command::Warn(text()));
        }
    }

    /// Counts and reports a caller who was turned away before it took an agent's place.
    fn note_refusal(&self, peer: Option<SocketAddr>, refusal: &Refusal) {
        self.refusals.fetch_add(1, Ordering::Relaxed);
        let peer = peer.map_or_else(|| "a caller".into(), |peer| peer.to_string());
        self.warn(|| format!("turned away {peer}: {refusal}"));
    }
}

fn shutting_down() -> Refusal {
    Refusal::Unavailable("the coordinator is shutting down".into())
}
