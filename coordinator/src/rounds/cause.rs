//! Why a solve ends, and the verdict that follows from that. The `words` module writes the message.

use shadowprice_pricing::market::Stop;

use super::{Machine, state::Ending};
use crate::Verdict;

pub(super) enum Cause {
    Market(Stop),
    RoundLimit,
    TimeLimit,
    /// Half of the slot has passed, and the solve before this one outlasted its own.
    HalfSlot,
    Interrupted,
    Failed {
        agent: usize,
        reason: String,
    },
    Lost(Vec<usize>),
    /// These are not connected, and cannot be waited for.
    Away(Vec<usize>),
    /// These are connected, but do not answer.
    Silent(Vec<usize>),
    /// Models differ on a clock. This message says which, and how.
    Clocks(String),
}

impl Cause {
    /// The agents that failed or were lost.
    pub fn culprits(&self) -> Vec<usize> {
        match self {
            Self::Failed { agent, .. } => vec![*agent],
            Self::Lost(agents) | Self::Away(agents) | Self::Silent(agents) => agents.clone(),
            Self::Market(Stop::NotMinimizing(found)) => vec![found.offer.agent],
            _ => Vec::new(),
        }
    }
}

impl Machine {
    pub(super) fn judge(&self, cause: &Cause, culprits: Vec<usize>) -> Ending {
        let split = match cause {
            Cause::Market(Stop::Optimal) if !self.rules.whole => self.split_agents(),
            _ => Vec::new(),
        };
        let verdict = match cause {
            Cause::Market(Stop::Optimal) if split.is_empty() => Verdict::Optimal,
            Cause::Market(Stop::Optimal) => Verdict::Relaxed,
            Cause::Market(Stop::Feasible) => Verdict::Feasible,
            Cause::Market(Stop::Infeasible { .. } | Stop::NoWholeFit) => Verdict::Infeasible,
            Cause::Market(Stop::Unbounded { .. }) => Verdict::Unbounded,
            Cause::Market(Stop::Stalled(_)) => Verdict::Stalled,
            Cause::Market(Stop::NotMinimizing(_)) | Cause::Failed { .. } | Cause::Clocks(_) => {
                Verdict::AgentFailed
            }
            Cause::RoundLimit => Verdict::RoundLimit,
            Cause::TimeLimit | Cause::HalfSlot => Verdict::TimeLimit,
            Cause::Interrupted => Verdict::Interrupted,
            Cause::Lost(_) | Cause::Away(_) | Cause::Silent(_) => Verdict::AgentLost,
        };
        Ending {
            verdict,
            message: self.explain(cause, &split).into(),
            target: self.rules.target,
            culprits,
            discredited: matches!(cause, Cause::Market(Stop::NotMinimizing(_))),
            is_withheld: false,
        }
    }

    /// The indivisible agents whose share is a blend of several choices.
    fn split_agents(&self) -> Vec<usize> {
        let is_split = |&agent: &usize| {
            self.state.members[agent].is_indivisible() && self.state.market.blends_choices(agent)
        };
        (0..self.seats.len()).filter(is_split).collect()
    }
}
