//! What a coordinator has to tell whoever keeps its log.

use std::sync::Arc;

use crate::{Executed, Round, Status};

/// Something that happened. Text that came from a peer is cut short and free of control characters.
#[derive(Clone, Debug)]
pub enum Event {
    /// The run goes on from a checkpoint.
    Resumed {
        /// The rounds that the current solve had finished.
        rounds: u64,
    },
    /// An agent said Hello.
    Joined {
        /// Its name.
        agent: Arc<str>,
        /// How many resources it asked for.
        resources: usize,
        /// Whether it had joined this run before.
        again: bool,
        /// How many agents are connected now.
        present: usize,
        /// How many agents the problem has.
        expected: usize,
    },
    /// An agent's stream ended before it had collected its final share.
    Left {
        /// Its name.
        agent: Arc<str>,
        /// What ended the stream.
        reason: String,
        /// It ended the stream itself, as it does to take up another model.
        orderly: bool,
    },
    /// An agent goes on with an old model, since its new data could not be loaded.
    Stale {
        /// Its name.
        agent: Arc<str>,
        /// What is wrong with the data.
        reason: Arc<str>,
    },
    /// The solve goes on with these agents at their last shares.
    Held {
        /// Their names.
        agents: Vec<Arc<str>>,
        /// What became of them.
        reason: String,
    },
    /// The window leaves these slots.
    Executed(Arc<Executed>),
    /// A round, or the handing out of shares, is taking a while. Repeated at growing intervals.
    Awaited {
        /// The round of this solve; `None` after the result.
        round: Option<u64>,
        /// Agents that are not connected.
        absent: Vec<Arc<str>>,
        /// Agents that are connected and at work.
        solving: Vec<Arc<str>>,
        /// How long the wait has lasted.
        seconds: f64,
    },
    /// A round has ended. Under a round timeout, some agents may not have answered it.
    Round(Round),
    /// A new solve begins.
    Changed {
        /// Its number.
        solve: u64,
        /// What changed, in plain words.
        reason: String,
    },
    /// A solve ended with this result.
    Finished(Arc<Status>),
    /// Something is wrong that does not stop the run, such as a peer that was turned away.
    Warning(String),
}
