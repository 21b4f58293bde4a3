//! Agents for which the coordinator answers: those that are held, and the seller of excess capacity.

use std::collections::BTreeSet;

use shadowprice_pricing::market::{Abilities, Offer, Sense};

use super::{
    Machine, Quote, Refusal, Stage, cause::Cause, horizon::positions_before, state::Member,
};
use crate::Event;

/// The name of the member that stands for every `excess_cost`, should a message have to name it.
pub(super) const EXCESS: &str = "the excess over the capacities";

#[derive(Clone, Debug)]
pub(super) enum StandIn {
    /// A lost or failed agent, whose only offer is this one.
    Held(Offer),
    /// It has a part for each resource with an `excess_cost`, which sells any amount at that cost.
    Excess,
}

impl Member {
    pub fn is_held(&self) -> bool {
        matches!(self.stand_in, Some(StandIn::Held(_)))
    }

    pub fn is_agent(&self) -> bool {
        !matches!(self.stand_in, Some(StandIn::Excess))
    }

    /// Whether the rounds need its Hello, and have not had one.
    pub fn is_unknown(&self) -> bool {
        self.profile.is_none() && self.stand_in.is_none()
    }
}

impl Machine {
    /// Tells the market what the agent can be asked.
    pub(super) fn declare(&mut self, agent: usize) {
        let (member, seat) = (&self.state.members[agent], &self.seats[agent]);
        // The profile is in the checkpoint, while the seat's abilities are empty after a restart.
        let indivisible = member.is_indivisible();
        let (abilities, least_usage) = match member.stand_in {
            Some(_) => (Abilities::default(), true),
            None => (
                Abilities {
                    indivisible,
                    ..seat.abilities
                },
                seat.least_usage,
            ),
        };
        self.state.market.set_abilities(agent, abilities);
        self.state.market.set_least_usage(agent, least_usage);
    }

    pub(super) fn declare_stand_ins(&mut self) {
        for agent in 0..self.seats.len() {
            if self.state.members[agent].stand_in.is_some() {
                self.declare(agent);
            }
        }
    }

    pub(super) fn answer_for(&self, stand_in: &StandIn, quote: &Quote) -> Vec<Offer> {
        let counted = |cost: f64| if quote.least_usage { 0.0 } else { cost };
        let excess = |&(resource, cost): &(u32, f64)| {
            let price = quote.prices[resource as usize];
            let usage = match self.problem.resources[resource as usize].sense {
                Sense::AtMost => -1.0,
                Sense::AtLeast => 1.0,
                Sense::Equal => -price.signum(),
            };
            if counted(cost) + price * usage >= 0.0 {
                return Offer::default();
            }
            Offer {
                cost: counted(cost),
                index: vec![resource],
                usage: vec![usage],
                ray: true,
                ..Offer::default()
            }
        };
        match stand_in {
            StandIn::Held(offer) => vec![Offer {
                cost: counted(offer.cost),
                ..offer.clone()
            }],
            StandIn::Excess => self.problem.excess_costs.iter().map(excess).collect(),
        }
    }

    /// The agent's last share, and its fallback for the slots beyond that. The error says why there
    /// is nothing to hold it at.
    fn held_offer(&self, agent: usize) -> Result<Offer, String> {
        let (member, windows) = (&self.state.members[agent], self.windows());
        let fallback = self.problem.fallback(&member.name, &windows);
        let fallback = fallback.map_err(|error| error.to_string())?;
        let (last, resources) = (member.last_share.as_ref(), self.problem.resources.len());
        if last.is_none() && fallback.is_none() && !member.is_idle {
            let name = &member.name;
            return Err(format!(
                "{name} has no share to be held at, and no `fallback`"
            ));
        }
        let mut usage = fallback.unwrap_or_else(|| vec![0.0; resources]);
        let age = last.map_or(0, |last| self.state.horizon.moved - last.moved);
        for (usage, old) in usage
            .iter_mut()
            .zip(positions_before(resources, &windows, age))
        {
            if let Some((last, old)) = last.zip(old) {
                *usage = last.usage.get(&(old as u32)).copied().unwrap_or_default();
            }
        }
        // A fallback cannot bind a shared decision that the agent does not use.
        let seen = member.profile.as_ref().map(|own| own.view.iter());
        let seen: Option<BTreeSet<usize>> = seen.map(Iterator::collect);
        let is_foreign = |resource: usize| {
            self.problem.resources[resource].shared
                && seen.as_ref().is_some_and(|seen| !seen.contains(&resource))
        };
        let entries = (0_u32..).zip(usage).filter(|entry| entry.1 != 0.0);
        let (index, usage) = entries
            .filter(|entry| !is_foreign(entry.0 as usize))
            .unzip();
        Ok(Offer {
            // Once the window has moved, only the agent knows what the rest of its plan costs.
            cost: last.filter(|_| age == 0).map_or(0.0, |last| last.cost),
            index,
            usage,
            ..Offer::default()
        })
    }

    /// Goes on without the agents that `cause` blames. Returns whether it did; if holding is wanted
    /// but cannot be done, the error says why.
    pub(super) fn hold_culprits(&mut self, cause: &Cause) -> Result<bool, String> {
        let culprits = cause.culprits();
        if !self.rules.hold || culprits.is_empty() {
            return Ok(false);
        }
        if culprits
            .iter()
            .any(|&agent| self.state.members[agent].stand_in.is_some())
        {
            return Ok(false);
        }
        let offers = culprits.iter().map(|&agent| self.held_offer(agent));
        let offers = offers.collect::<Result<Vec<_>, _>>()?;
        self.tell(Event::Held {
            agents: culprits.iter().map(|&agent| self.name(agent)).collect(),
            reason: self.reason(cause),
        });
        let mut reopens = self.awaits_users || self.state.market.direction().is_some();
        for (&agent, offer) in culprits.iter().zip(offers) {
            let has_failed = !matches!(cause, Cause::Lost(_) | Cause::Away(_) | Cause::Silent(_));
            if has_failed {
                let held = "it has failed, and is held at its last share".into();
                self.disconnect(agent, Some(Refusal::Unfit(held)));
            }
            let seat = &mut self.seats[agent];
            (seat.has_failed, seat.unconfirmed) = (has_failed, None);
            seat.answer_took = None;
            self.drop_answer(agent);
            if !self.state.members[agent].shape.is_empty() {
                self.forget(agent);
                reopens = true;
            }
            self.state.members[agent].stand_in = Some(StandIn::Held(offer));
            self.declare(agent);
        }
        if self.relink() || reopens {
            self.open_round();
        } else {
            self.pending.persist = true;
            self.next_check = self.now;
            culprits.into_iter().for_each(|agent| self.ask(agent));
        }
        Ok(true)
    }

    /// Whether a held agent is connected, and no longer at work on old prices.
    fn is_back(&self, agent: usize) -> bool {
        let seat = &self.seats[agent];
        self.state.members[agent].is_held() && seat.connection.is_some() && seat.owes.is_none()
    }

    /// Lets a held agent take part again. A round must be opened after this.
    pub(super) fn release(&mut self, agent: usize) {
        self.state.members[agent].stand_in = None;
        self.forget(agent);
        self.declare(agent);
    }

    /// In a new window, a held agent takes part if it can, and else its share moves with the slots.
    pub(super) fn renew_hold(&mut self, agent: usize) {
        if self.is_back(agent) {
            self.state.members[agent].stand_in = None;
        } else if self.state.members[agent].is_held() {
            self.state.members[agent].stand_in = self.held_offer(agent).ok().map(StandIn::Held);
        }
    }

    /// Solves again with the held agents that came back while a solve was under way.
    pub(super) fn release_if_idle(&mut self) {
        if !matches!(self.stage, Stage::Serving) {
            return;
        }
        let back: Vec<usize> = (0..self.seats.len())
            .filter(|&it| self.is_back(it))
            .collect();
        if !back.is_empty() {
            let reason = format!("{} is back", self.names(&back));
            self.next_solve(reason, |machine| {
                back.iter().for_each(|&agent| machine.release(agent));
            });
        }
    }
}
