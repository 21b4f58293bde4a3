//! The message that says why a solve ended.

use shadowprice_pricing::market::{Contradiction, Stall, Stop};

use super::{Machine, cause::Cause};
use crate::{
    ResourceStatus,
    text::{count, list, number},
};

/// A blend is called the closest if this share of its worst excess is proven unavoidable.
const CLOSEST: f64 = 0.99;

impl Machine {
    /// `split` are the indivisible agents whose share is a blend.
    pub(super) fn explain(&self, cause: &Cause, split: &[usize]) -> String {
        let outcome = match cause {
            Cause::Market(Stop::Optimal) => self.success(split),
            Cause::Market(
                Stop::Feasible
                | Stop::NoWholeFit
                | Stop::Infeasible { .. }
                | Stop::Unbounded { .. },
            )
            | Cause::Clocks(_) => self.reason(cause),
            _ => format!("{}; {}", self.reason(cause), self.best_so_far()),
        };
        let members = self.state.members.iter().enumerate();
        let held: Vec<usize> = members.filter(|it| it.1.is_held()).map(|it| it.0).collect();
        let held =
            (!held.is_empty()).then(|| format!("held at the last share: {}", self.names(&held)));
        let all: Vec<String> = [Some(outcome), self.excess(), held]
            .into_iter()
            .flatten()
            .collect();
        all.join("; ")
    }

    /// Where the allocation pays to pass a capacity.
    fn excess(&self) -> Option<String> {
        self.problem
            .excess_costs
            .first()
            .and(self.state.market.standing().cost)?;
        let resources = self.resource_statuses().into_iter().enumerate();
        let signed = |(r, it): (usize, ResourceStatus)| {
            (it.excess()? > 0.0).then_some((r, it.usage? - it.capacity))
        };
        let misses = self.misses(resources.filter_map(signed).collect())?;
        Some(format!("at the `excess_cost`, {misses}"))
    }

    /// Lists resources with the amounts by which they miss their capacities, the worst first.
    pub(super) fn misses(&self, mut excess: Vec<(usize, f64)>) -> Option<String> {
        excess.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        let misses = excess.iter().map(|&(resource, by)| self.miss(resource, by));
        (!excess.is_empty()).then(|| list(misses))
    }

    /// Why the solve stopped, without the best result so far that [`Self::explain`] adds.
    pub(super) fn reason(&self, cause: &Cause) -> String {
        match cause {
            Cause::Market(Stop::Optimal) => self.success(&[]),
            Cause::Market(Stop::Feasible) => {
                format!(
                    "a whole allocation fits, and the search ended with its cost {}",
                    self.proof()
                )
            }
            Cause::Market(Stop::NoWholeFit) => {
                "no whole allocation can fit the capacities, although a blend of plans would".into()
            }
            Cause::Market(Stop::Infeasible {
                excess,
                unavoidable,
            }) => self.shortage(excess, *unavoidable),
            Cause::Market(Stop::Unbounded { agents, fits }) => {
                format!(
                    "{} can lower the cost without end{}: a variable lacks a bound, or a resource is missing",
                    self.names(agents),
                    if *fits {
                        ""
                    } else {
                        ", if anything fits at all"
                    }
                )
            }
            Cause::Market(Stop::NotMinimizing(found)) => self.accusation(found),
            Cause::Market(Stop::Stalled(stall)) => self.stall(stall),
            Cause::RoundLimit => format!(
                "the limit of {} was reached",
                count(self.rules.max_rounds, "round")
            ),
            Cause::TimeLimit => {
                let limit = number(self.rules.time_limit.unwrap_or_default().as_secs_f64(), 6);
                format!("the time limit of {limit} s was reached")
            }
            Cause::HalfSlot => "half of the slot has passed".into(),
            Cause::Clocks(words) => words.clone(),
            Cause::Away(agents) => format!("the connection to {} is lost", self.names(agents)),
            Cause::Silent(agents) => {
                let waits = agents.iter().filter_map(|&it| self.longest_silence(it));
                let timeout = number(waits.min().unwrap_or_default().as_secs_f64(), 6);
                format!("no answer came from {} in {timeout} s", self.names(agents))
            }
            Cause::Interrupted => "the run was interrupted".into(),
            Cause::Failed { agent, reason } if reason.is_empty() => {
                format!("{} failed: it gave no reason", self.name(*agent))
            }
            Cause::Failed { agent, reason } => format!("{} failed: {reason}", self.name(*agent)),
            Cause::Lost(agents) => {
                let waits = agents.iter().map(|&agent| self.patience(agent));
                let timeout = number(waits.min().unwrap_or_default().as_secs_f64(), 6);
                let lost = list(agents.iter().map(|&agent| self.absence(agent)));
                format!("gave up after {timeout} s on {lost}")
            }
        }
    }

    fn success(&self, split: &[usize]) -> String {
        if split.is_empty() {
            return format!("the allocation fits, and its cost is {}", self.proof());
        }
        format!(
            "the prices and the bound hold, but for {} the share is a blend and not a whole plan: \
             whole plans that fit cost at least the bound, and may not exist. --whole searches for them",
            self.names(split)
        )
    }

    fn shortage(&self, excess: &[(usize, f64)], unavoidable: f64) -> String {
        let verdict = "no allocation can fit the capacities";
        let misses = list(excess.iter().map(|&(resource, by)| self.miss(resource, by)));
        if excess.is_empty() {
            verdict.into()
        } else if unavoidable >= CLOSEST {
            format!("{verdict}: in the closest one, {misses}")
        } else {
            let share = number((100.0 * unavoidable).floor(), 2);
            format!(
                "{verdict}: in the closest one found, {misses}; {share}% of the worst excess is \
                 proven unavoidable"
            )
        }
    }

    fn accusation(&self, found: &Contradiction) -> String {
        let Contradiction {
            offer,
            beaten_by,
            lead,
        } = *found;
        format!(
            "{} is not minimizing cost + prices · usage: at the prices of round {}, its own offer of \
             round {beaten_by} beats its answer by {} (part {}). That voids the bound. An agent that \
             solves inexactly must send `bound`, and `shadowprice check-agent` looks for other mistakes",
            self.name(offer.agent),
            offer.round,
            number(lead, 3),
            offer.part
        )
    }

    fn stall(&self, stall: &Stall) -> String {
        match stall {
            Stall::Inexact { agents } => format!(
                "the answers of {} are inexact, and the bounds sent with them prove no smaller gap: \
                 solve more exactly there, or accept a larger --gap",
                self.names(agents)
            ),
            Stall::Precision => "further rounds gain nothing at the precision of the offers: accept a larger \
                 --gap, or state an --absolute-gap if the optimum is near zero"
                .into(),
            Stall::Numerical => "the coordinator could not solve its master problem accurately, through no \
                 fault of the agents: accept a larger --gap, or drop bounds that are a billion times a capacity"
                .into(),
            Stall::Undecided { resource } => format!(
                "the price of {} rises without end, so the problem is at the very edge of what can \
                 fit: allow a little more room there",
                self.resource_name(*resource)
            ),
            Stall::Rays { agents } => format!(
                "{} still answered with a ray at prices at which that ray does not pay: send a plan \
                 there, or bound the variables",
                self.names(agents)
            ),
            Stall::NothingWhole { agents } if agents.is_empty() => {
                "the search found no whole allocation, and could not prove that there is none: allow more room".into()
            }
            Stall::NothingWhole { agents } => format!(
                "the search found no whole allocation among the offers, and {} cannot be asked for others \
                 under limits on usage: allow more room, or give agents that ability",
                self.names(agents)
            ),
            Stall::RayUnderStepRule { agent } => format!(
                "{} is unbounded at these prices, which the subgradient method cannot handle: \
                 use --method auto, or bound the agent's variables",
                self.name(*agent)
            ),
            Stall::ZeroStep => "under this step rule the prices stand still: choose another --step, or --method auto".into(),
            Stall::DivergingSteps => "under this step rule the prices run away: choose another --step, or --method auto".into(),
        }
    }

    fn best_so_far(&self) -> String {
        let standing = self.state.market.standing();
        let kind = if self.rules.whole {
            "whole allocation"
        } else {
            "allocation"
        };
        match (standing.cost, standing.whole_bound.or(standing.bound)) {
            (Some(cost), _) => {
                let cost = number(cost, 8);
                format!(
                    "the best {kind} so far fits and costs {cost}, {}",
                    self.proof()
                )
            }
            (None, Some(bound)) => format!(
                "no {kind} that fits was found yet, and none can cost less than {}",
                number(bound, 8)
            ),
            (None, None) => format!("no {kind} that fits was found yet"),
        }
    }

    /// How close to optimal the allocation is known to be.
    fn proof(&self) -> String {
        let standing = self.state.market.standing();
        match (
            standing.cost.zip(standing.whole_bound.or(standing.bound)),
            standing.gap,
        ) {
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
        if let Some(disagreement) = self.disagreement(resource, by) {
            return disagreement;
        }
        let side = if by > 0.0 { "over" } else { "short of" };
        let (name, capacity) = (
            &self.resource_names[resource],
            self.state.market.limits()[resource].capacity,
        );
        let (capacity, by) = (number(capacity, 8), number(by.abs(), 4));
        let windows = self.windows();
        let window = windows
            .iter()
            .find(|window| window.members.contains(&resource));
        let time =
            window.map(|it| format!(" ({})", it.clock.slot_label(resource - it.members.start)));
        let time = time.unwrap_or_default();
        format!("{name}{time} is {side} its capacity of {capacity} by {by}")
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

    pub(super) fn names(&self, agents: &[usize]) -> String {
        list(agents.iter().map(|&agent| self.name(agent)))
    }
}
