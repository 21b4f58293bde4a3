//! What a built-in agent is doing, for the process that has to wait for its plan.

use tokio::sync::watch;

/// How far an agent has come with storing the latest result.
#[derive(Clone, Debug, PartialEq)]
pub enum Phase {
    /// It has no result for the prices it last saw.
    Solving,
    Storing,
    Stored {
        status: String,
    },
    NotStored {
        cause: String,
    },
    /// The coordinator has no such agent, or no longer.
    Unlisted,
}

impl Phase {
    /// Waits until no plan is being written.
    pub async fn at_rest(phase: &mut watch::Receiver<Self>) -> Self {
        let rested = phase.wait_for(|phase| *phase != Self::Storing).await;
        rested.map_or(Self::Solving, |phase| phase.clone())
    }
}
