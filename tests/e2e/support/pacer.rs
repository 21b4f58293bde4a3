//! An agent in the test's own process that wants nothing, and answers only when the test says so.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use shadowprice_agent::{Agent, Connection, Error, Offer};

use super::Relay;
use super::process::PATIENCE;

/// Its table in a problem file.
pub const PACER: &str = "[[agents]]\nname = 'pacer'\n";

/// Holds a run at a known round. Once dropped, it answers at once.
pub struct Pacer {
    asked: Receiver<()>,
    answers: Sender<Result<Offer, String>>,
}

impl Pacer {
    /// Never dials again: the port of a run that has ended may be another test's by then.
    pub fn join(address: &str) -> Self {
        Self::dial(address, Duration::ZERO)
    }

    /// Outlasts restarts of the coordinator.
    pub fn join_through(relay: &Relay) -> Self {
        Self::dial(&relay.address, PATIENCE)
    }

    fn dial(address: &str, patience: Duration) -> Self {
        let (ask, asked) = mpsc::channel();
        let (answers, answer) = mpsc::channel();
        let connection = Connection::new(address, "pacer").patience(patience);
        thread::spawn(move || connection.run_blocking(Paced { ask, answer }));
        Self { asked, answers }
    }

    /// Waits until it is deep in a solve.
    pub fn await_prices(&self) {
        self.asked.recv_timeout(PATIENCE).unwrap();
    }

    /// Ends the solve under way.
    pub fn answer(&self) {
        self.answers.send(Ok(nothing())).unwrap();
    }

    pub fn fail(&self, reason: &str) {
        self.answers.send(Err(reason.into())).unwrap();
    }

    /// Lets that many rounds finish, and holds the next.
    pub fn hold_after(&self, rounds: u64) {
        for _ in 0..rounds {
            self.await_prices();
            self.answer();
        }
        self.await_prices();
    }
}

fn nothing() -> Offer {
    Offer::sparse(0.0, Vec::new(), Vec::new())
}

struct Paced {
    ask: Sender<()>,
    answer: Receiver<Result<Offer, String>>,
}

impl Agent for Paced {
    fn respond(&mut self, _: &[f64]) -> Result<Vec<Offer>, Error> {
        let _ = self.ask.send(());
        Ok(vec![self.answer.recv().unwrap_or(Ok(nothing()))?])
    }
}
