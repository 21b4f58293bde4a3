//! Shared decisions in the rounds: who uses which, and what agents see in place of the links.
//!
//! Only an agent's Hello tells which decisions it uses. So nobody is asked until all have joined once, and
//! the market begins afresh when the links change. One that is held before it has joined uses those that its
//! fallback names.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use shadowprice_pricing::market::{Limit, Offer, Sense, Share};

use super::{
    Machine, Quote, Stage,
    links::{Entry, Links},
    state::Member,
};
use crate::{output::own_price_name, problem::Problem, text::number};

/// An agent's part in the shared decisions.
#[derive(Clone, Debug, Default)]
pub(super) struct Sharing {
    /// The decisions that it uses, rising, as the market's links have it.
    pub used: Vec<u32>,
    /// By round and part: the amounts of the decisions that it alone uses, which the market never sees.
    pub alone: BTreeMap<(u64, usize), Vec<Entry>>,
}

pub(super) fn links_of(problem: &Problem, children: usize, members: &[Member]) -> Links {
    let used = members.iter().map(|member| &*member.sharing.used);
    Links::new(problem.resources.len(), children, used)
}

impl Machine {
    /// Brings the links up to date with the agents' Hellos. If they change, all offers are dropped, and a
    /// round must be opened.
    pub(super) fn relink(&mut self) -> bool {
        let resources = &self.problem.resources;
        if !resources.iter().any(|resource| resource.shared) {
            return false;
        }
        let members = &mut self.state.members;
        self.awaits_users = members.iter().any(Member::is_unknown);
        for member in members.iter_mut() {
            let seen: Vec<usize> = match &member.profile {
                Some(own) => own.view.iter().collect(),
                None if member.is_held() => self.problem.fallback_resources(&member.name).collect(),
                None => Vec::new(),
            };
            let used = seen.into_iter().filter(|&r| resources[r].shared);
            member.sharing.used = used.map(|r| r as u32).collect();
            member.sharing.used.sort_unstable();
            member.sharing.used.dedup();
        }
        let links = links_of(&self.problem, self.state.link_children, members);
        let is_change = links.all() != self.state.links.all();
        self.state.links = links;
        if is_change {
            self.renew_market();
        }
        is_change
    }

    /// Call it when an agent has joined with a first or another Hello, before it is asked.
    pub(super) fn relink_on_joining(&mut self) {
        let awaited = self.awaits_users;
        let is_complete = || !self.state.members.iter().any(Member::is_unknown);
        if matches!(self.stage, Stage::Asking(_))
            && (!awaited || is_complete())
            && (self.relink() || awaited)
        {
            self.open_round();
        }
    }

    fn renew_market(&mut self) {
        let (state, resources) = (&mut self.state, &self.problem.resources);
        let link = Limit {
            capacity: 0.0,
            sense: Sense::Equal,
        };
        let mut limits = state.market.limits()[..resources.len()].to_vec();
        limits.extend(state.links.all().iter().map(|_| link));

        // Only the user's start prices are kept. Later ones may be huge, as in a test of feasibility.
        let mut prices = state.market.best_prices()[..resources.len()].to_vec();
        if state.total_rounds > 0 {
            prices.fill(0.0);
        }
        let given: HashMap<&str, f64> = (state.start_prices.iter())
            .map(|(name, price)| (name.as_str(), *price))
            .collect();
        prices.extend(state.links.link_prices(|agent, resource| {
            let name = own_price_name(
                &resources[resource as usize].name,
                &state.members[agent].name,
            );
            given.get(&*name).copied().unwrap_or_default()
        }));

        let round = state.market.round();
        let was_asked = state.solve.counted == round;
        state.market = state.market.renewed(limits, round + u64::from(was_asked));
        state.market.start_from(&prices);
        for agent in 0..self.seats.len() {
            let member = &mut self.state.members[agent];
            member.shape.clear();
            member.sharing.alone.clear();
            self.declare(agent);
        }
    }

    /// An agent's offers for the open round, as the market takes them.
    pub(super) fn inward(&mut self, agent: usize, offers: &mut [Offer]) {
        let (market, sharing) = (&self.state.market, &mut self.state.members[agent].sharing);
        if sharing.used.is_empty() {
            return;
        }
        if !sharing.alone.is_empty() {
            let kept = market.kept_rounds();
            (sharing.alone).retain(|(round, _), _| kept.binary_search(round).is_ok());
        }
        for (part, offer) in offers.iter_mut().enumerate() {
            let alone = self.state.links.inward(agent, &sharing.used, offer);
            if !alone.is_empty() {
                sharing.alone.insert((market.round(), part), alone);
            }
        }
    }

    /// Restates a round's prices and restrictions in the agent's decisions, in place of its links.
    pub(super) fn outward(&self, agent: usize, quote: &mut Quote) {
        quote.prices = self.prices_for(agent, &quote.prices);
        if self.shares_decisions(agent) {
            self.state.links.restate(agent, &mut quote.request);
        }
    }

    pub(super) fn shares_decisions(&self, agent: usize) -> bool {
        !self.state.members[agent].sharing.used.is_empty()
    }

    /// The market's `prices`, with the agent's own for the decisions that it uses.
    pub(super) fn prices_for(&self, agent: usize, prices: &Arc<[f64]>) -> Arc<[f64]> {
        if !self.shares_decisions(agent) {
            return prices.clone();
        }
        self.state.links.own_prices(agent, prices).into()
    }

    /// An agent's shares by part, in the problem's resources.
    pub(super) fn shares(&self, agent: usize) -> Option<Vec<Share>> {
        let (mut shares, sharing) = (
            self.state.market.shares(agent)?,
            &self.state.members[agent].sharing,
        );
        for (part, share) in shares
            .iter_mut()
            .enumerate()
            .filter(|_| !sharing.used.is_empty())
        {
            let mut alone = BTreeMap::<u32, f64>::new();
            for &(round, weight) in &share.blend {
                for &(resource, amount) in sharing.alone.get(&(round, part)).into_iter().flatten() {
                    *alone.entry(resource).or_default() += weight * amount;
                }
            }
            self.state
                .links
                .outward(agent, alone.into_iter().collect(), share);
        }
        Some(shares)
    }

    /// By shared decision: the amount of its first user, which the others match. Empty while nothing fits.
    pub(super) fn agreed(&self) -> HashMap<u32, f64> {
        let mut agreed = HashMap::new();
        for (agent, member) in self.state.members.iter().enumerate() {
            let used = member.sharing.used.iter();
            let new = used.filter(|resource| !agreed.contains_key(*resource));
            let mut new: HashMap<u32, f64> = new.map(|&resource| (resource, 0.0)).collect();
            let Some(shares) = (!new.is_empty()).then(|| self.shares(agent)).flatten() else {
                continue;
            };
            for (resource, amount) in shares.iter().flat_map(|s| s.index.iter().zip(&s.usage)) {
                new.entry(*resource).and_modify(|sum| *sum += amount);
            }
            agreed.extend(new);
        }
        agreed
    }

    /// The name of a resource of the market. A link goes by that of its decision.
    pub(super) fn resource_name(&self, resource: usize) -> &Arc<str> {
        let link = self.state.links.get(resource);
        &self.resource_names[link.map_or(resource, |link| link.resource as usize)]
    }

    /// What it means that a resource of the market misses its capacity, if it is a link.
    pub(super) fn disagreement(&self, resource: usize, by: f64) -> Option<String> {
        let link = self.state.links.get(resource)?;
        let (first, second) = (self.name(link.parent), self.name(link.child));
        let (name, by) = (self.resource_name(resource), number(by.abs(), 4));
        Some(format!("{first} and {second} differ on {name} by {by}"))
    }
}
