//! What goes into the state machine and what comes out. Inputs are checked before they get here,
//! and resources carry the problem's numbers.

use std::{sync::Arc, time::Duration};

use shadowprice_input::Clock;
use shadowprice_pricing::market::{Abilities, Offer, Request, Share};

use super::state::Profile;
use crate::{
    Event, Executed, Verdict,
    problem::{Problem, Window},
};

/// Names one `Join` stream; never used twice in a process.
pub(crate) type StreamId = u64;

/// What the machine may ask of the world, also in the middle of a long computation.
pub(crate) trait Environment: Send {
    /// The time, on the clock of the inputs.
    fn now(&self) -> Duration;
    /// Whether an [`Input::Interrupt`] is on its way.
    fn is_interrupted(&self) -> bool;
    /// The time of day.
    fn wall(&self) -> WallTime {
        WallTime::default()
    }
    /// The problem as its files are now, if it has any.
    fn reread(&self) -> Option<Result<Problem, shadowprice_input::Error>> {
        None
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WallTime {
    /// Seconds since 1970.
    pub unix: f64,
    /// The seconds by which this machine's local time is ahead of UTC.
    pub local_offset: i32,
}

#[derive(Clone, Debug)]
pub(crate) enum Input {
    Answer {
        stream: StreamId,
        round: u64,
        offers: Vec<Offer>,
    },
    /// The agent has stored the result of this solve.
    Stored {
        stream: StreamId,
        solve: u64,
    },
    Fail {
        stream: StreamId,
        message: String,
    },
    Leave {
        stream: StreamId,
        departure: Departure,
        /// Whether the final Outcome had gone out when the stream ended.
        got_outcome: bool,
    },
    /// Whoever started this agent knows that it is gone.
    Died {
        agent: String,
        reason: String,
    },
    Interrupt,
}

/// A checked Hello.
#[derive(Clone, Debug)]
pub(crate) struct Greeting {
    pub name: String,
    pub profile: Profile,
    /// The agent ends its side of the stream only when its share is safe.
    pub confirms: bool,
    /// The agent can be asked for its least usage along a direction.
    pub least_usage: bool,
    /// What a search for whole plans may ask of it.
    pub abilities: Abilities,
    /// By group: the clocks that its model states.
    pub clocks: Vec<(String, Clock)>,
    /// It can be told of a new window, and confirms each result.
    pub follows: bool,
    /// Why its latest data could not be loaded.
    pub stale: Option<Arc<str>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Departure {
    /// The agent ended its side.
    Closed,
    /// The transport failed.
    Broken,
    /// The agent sent something unusable.
    Refused(Refusal),
}

/// Why a call or a stream is turned away. Each kind is a gRPC status code.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Unauthenticated(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    Unknown(String),
    #[error("{0}")]
    Exists(String),
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    TooMuch(String),
    #[error("{0}")]
    TooSlow(String),
    /// The request is sound, but not for a coordinator in this state.
    #[error("{0}")]
    Unfit(String),
    #[error("{0}")]
    Replaced(String),
    /// The only kind that is worth trying again.
    #[error("{0}")]
    Unavailable(String),
}

/// An operator's request.
#[derive(Clone, Debug)]
pub(crate) enum Change {
    /// New capacities by the name of a resource or group, applied in order.
    Capacities(Vec<(String, f64)>),
    AddAgent(String),
    RemoveAgent(String),
    /// By this many slots.
    Advance(u64),
}

#[derive(Debug)]
pub(crate) struct Receipt {
    /// The first solve that reflects the change.
    pub solve: u64,
    /// The count of advances once it has taken effect.
    pub advances: u64,
    pub message: String,
}

/// Work for the machine's owner, to be done in this order. Persisting first is what keeps a round
/// number tied to its prices, and a share to its result, across a crash.
#[derive(Debug, Default)]
pub(crate) struct Pending {
    /// Slots to record. If a crash follows, they come again.
    pub executed: Vec<Arc<Executed>>,
    /// The state must be written to the checkpoint.
    pub persist: bool,
    /// A result among these must be stored.
    pub events: Vec<Event>,
    pub deliveries: Vec<(StreamId, Delivery)>,
}

/// Something for one stream.
#[derive(Clone, Debug)]
pub(crate) enum Delivery {
    Welcome(Box<Terms>),
    Prices(Arc<Quote>),
    Outcome(Box<Allotment>),
    /// Ends the stream, in good order if there is no refusal.
    Close(Option<Refusal>),
}

/// What an agent is told of the run.
#[derive(Clone, Debug)]
pub(crate) struct Terms {
    pub run: Arc<str>,
    pub whole: bool,
    pub rolling: bool,
    pub advances: u64,
    pub windows: Vec<Window>,
}

/// One round's question, shared by the streams that get it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Quote {
    pub round: u64,
    pub prices: Arc<[f64]>,
    /// The earlier rounds that a share may still blend. A search for whole plans lists them only in
    /// some rounds.
    pub keep: Option<Vec<u64>>,
    pub request: Request,
    /// The prices are a direction, and costs are to be left aside.
    pub least_usage: bool,
    /// The first round after the window moved.
    pub resume: bool,
}

/// One agent's part of a result.
#[derive(Clone, Debug)]
pub(crate) struct Allotment {
    pub verdict: Verdict,
    pub message: Arc<str>,
    pub prices: Arc<[f64]>,
    pub shares: Vec<Share>,
    /// What it was asked in each round that the shares blend.
    pub blended: Vec<Quote>,
    /// The coordinator stays up.
    pub more: bool,
    /// The solve's number, if the agent is to confirm that it has stored this.
    pub solve: Option<u64>,
}
