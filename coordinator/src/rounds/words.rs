//! From the cause of an ending to its verdict and its message.

use shadowprice_pricing::market::{Share, Stop};

use super::{Machine, state::Ending};
use crate::{
    Verdict,
    text::{count, list, number},
};

/// A weight below this is the master's rounding noise, not part of a blend.
const NEGLIGIBLE_WEIGHT: f64 = 1e-9;

pub(super) enum Cause {
    Market(Stop),
    RoundLimit,
    TimeLimit,
    Interrupted,
    Failed { agent: usize, reason: String },
    Lost(Vec<usize>),
}

impl Machine {
    pub(super) fn judge(&self, cause: Cause) -> Ending {
        let (culprits, discredited) = match &cause {
            Cause::Failed { agent, .. } => (vec![*agent], false),
            Cause::Lost(agents) => (agents.clone(), false),
            Cause::Market(Stop::NotMinimizing { agent, .. }) => (vec![*agent], true),
            _ => (Vec::new(), false),
        };
        let (verdict, mut message) = self.explain(cause);
        if verdict.exit_code() > Verdict::Infeasible.exit_code() {
            message = format!("{message}; {}", self.best_so_far());
        }
        let target = self.rules.target;
        Ending {
            verdict,
            message: message.into(),
            target,
            culprits,
            discredited,
        }
    }

    fn explain(&self, cause: Cause) -> (Verdict, String) {
        match cause {
            Cause::Market(stop) => self.explain_stop(stop),
            Cause::RoundLimit => {
                let limit = count(self.rules.max_rounds, "round");
                (
                    Verdict::RoundLimit,
                    format!("the limit of {limit} was reached"),
                )
            }
            Cause::TimeLimit => {
                let limit = number(self.rules.time_limit.unwrap_or_default().as_secs_f64(), 6);
                (
                    Verdict::TimeLimit,
                    format!("the time limit of {limit} s was reached"),
                )
            }
            Cause::Interrupted => (Verdict::Interrupted, "the run was interrupted".into()),
            Cause::Failed { agent, reason } => {
                let reason = if reason.is_empty() {
                    "it gave no reason"
                } else {
                    &reason
                };
                (
                    Verdict::AgentFailed,
                    format!("{} failed: {reason}", self.name(agent)),
                )
            }
            Cause::Lost(agents) => {
                let timeout = number(self.rules.agent_timeout.as_secs_f64(), 6);
                let lost = list(agents.into_iter().map(|agent| self.absence(agent)));
                (
                    Verdict::AgentLost,
                    format!("gave up after {timeout} s on {lost}"),
                )
            }
        }
    }

    fn explain_stop(&self, stop: Stop) -> (Verdict, String) {
        match stop {
            Stop::Optimal => self.explain_success(),
            Stop::Infeasible { excess } => {
                let mut message = "no allocation can fit the capacities".to_string();
                if !excess.is_empty() {
                    let misses = list(excess.iter().map(|&(resource, by)| self.miss(resource, by)));
                    message = format!("{message}: in the closest one found, {misses}");
                }
                (Verdict::Infeasible, message)
            }
            Stop::Unbounded { agents } => {
                let message = format!(
                    "{} can lower the cost without end, if anything fits at all: a variable lacks a \
                     bound, or a resource is missing",
                    self.names(&agents)
                );
                (Verdict::Unbounded, message)
            }
            Stop::Ray { agent } => {
                let message = format!(
                    "{} is unbounded at these prices, which the subgradient method cannot handle: \
                     use --method auto, or bound the agent's variables",
                    self.name(agent)
                );
                (Verdict::Stalled, message)
            }
            Stop::NotMinimizing {
                agent,
                part,
                round,
                beaten_by,
                by,
            } => {
                let message = format!(
                    "{} is not minimizing cost + prices · usage: at the prices of round {round}, its \
                     own offer of round {beaten_by} beats its answer by {} (part {part}). That voids \
                     the bound. An agent that solves inexactly must send `bound`, and `shadowprice \
                     check-agent` looks for other mistakes",
                    self.name(agent),
                    number(by, 3)
                );
                (Verdict::AgentFailed, message)
            }
            Stop::Inexact { agents } => {
                let message = format!(
                    "the answers of {} are inexact, and the bounds sent with them prove no smaller \
                     gap: solve more exactly there, or accept a larger --gap",
                    self.names(&agents)
                );
                (Verdict::Stalled, message)
            }
            Stop::Stalled if self.rules.classical => {
                let why = "under this step rule the prices stand still or run away: choose another \
                           --step, or --method auto";
                (Verdict::Stalled, why.into())
            }
            Stop::Stalled => {
                let why = "further rounds gain nothing at the precision of the agents' answers: \
                           accept a larger --gap, have them solve more exactly, or drop bounds \
                           that are a billion times a capacity";
                (Verdict::Stalled, why.into())
            }
        }
    }

    fn explain_success(&self) -> (Verdict, String) {
        let is_blend = |share: &Share| {
            share
                .blend
                .iter()
                .filter(|&&(_, weight)| weight > NEGLIGIBLE_WEIGHT)
                .count()
                > 1
        };
        let is_split = |&agent: &usize| {
            self.state.members[agent]
                .profile
                .as_ref()
                .is_some_and(|profile| profile.indivisible)
                && self
                    .state
                    .market
                    .shares(agent)
                    .is_some_and(|shares| shares.iter().any(is_blend))
        };
        let split: Vec<usize> = (0..self.seats.len()).filter(is_split).collect();
        if split.is_empty() {
            let message = format!("the allocation fits, and its cost is {}", self.proof());
            return (Verdict::Optimal, message);
        }
        let message = format!(
            "the prices and the bound hold, but for {} the share is a blend and not a whole plan: \
             whole plans that fit cost at least the bound, and may not exist",
            self.names(&split)
        );
        (Verdict::Relaxed, message)
    }

    fn best_so_far(&self) -> String {
        let standing = self.state.market.standing();
        match (standing.cost, standing.bound) {
            (Some(cost), _) => {
                let cost = number(cost, 8);
                format!(
                    "the best allocation so far fits and costs {cost}, {}",
                    self.proof()
                )
            }
            (None, Some(bound)) => format!(
                "no allocation that fits was found yet, and none can cost less than {}",
                number(bound, 8)
            ),
            (None, None) => "no allocation that fits was found yet".into(),
        }
    }

    /// How close to optimal the allocation is known to be.
    fn proof(&self) -> String {
        let standing = self.state.market.standing();
        match (standing.cost.zip(standing.bound), standing.gap) {
            (Some((cost, bound)), _) if cost <= bound => "proven to be the least".into(),
            // A share of the cost says little when the optimum may be zero.
            (Some(_), Some(gap)) if gap > 0.0 && gap < 1.0 => {
                format!("within {}% of the optimum", number(100.0 * gap, 2))
            }
            (Some((cost, bound)), _) => {
                format!("within {} of the optimum", number(cost - bound, 2))
            }
            (None, _) => "with no bound on the optimum".into(),
        }
    }

    fn miss(&self, resource: usize, by: f64) -> String {
        let side = if by > 0.0 { "over" } else { "short of" };
        let (name, capacity) = (
            &self.resource_names[resource],
            self.state.capacities[resource],
        );
        let (capacity, by) = (number(capacity, 8), number(by.abs(), 4));
        format!("{name} is {side} its capacity of {capacity} by {by}")
    }

    fn absence(&self, agent: usize) -> String {
        let (seat, member) = (&self.seats[agent], &self.state.members[agent]);
        let how = match &seat.refused {
            Some(refusal) => format!("its last message was refused: {refusal}"),
            None if seat.keeps_dropping_out() => "it keeps leaving before it answers".into(),
            None if member.profile.is_some() => "it left and did not come back".into(),
            None => "it never joined".into(),
        };
        format!("{} ({how})", member.name)
    }

    fn names(&self, agents: &[usize]) -> String {
        list(agents.iter().map(|&agent| self.name(agent)))
    }
}
