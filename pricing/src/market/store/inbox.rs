//! Offers on their way into the store. They arrive part by part, for any round that is still open.

use std::collections::BTreeMap;

use super::{Store, sum::Sum};
use crate::market::{
    late::Lag,
    terms::{Offer, OfferId},
};

/// The most rounds that wait for late answers. Each holds its prices and some offers.
const MOST_OPEN: usize = 16;

#[derive(Debug, Clone, Default)]
pub(in crate::market) struct Inbox {
    open: BTreeMap<u64, Open>,
    pub lag: Lag,
}

#[derive(Debug, Clone)]
struct Open {
    prices: Vec<f64>,
    /// By agent and part: the offers whose group has not answered in full.
    offers: Vec<Vec<Option<Offer>>>,
    /// By agent: whether it has answered.
    heard: Vec<bool>,
    /// By group.
    claims: Vec<Claim>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Claim {
    Missing,
    Ray,
    Value(f64),
}

/// A round to which every part has answered with a plan.
pub(in crate::market) struct Answered {
    pub round: u64,
    pub prices: Vec<f64>,
    /// By group: what it claims that none of its plans beats at these prices.
    pub claims: Vec<f64>,
}

/// What has gone into the store.
#[derive(Default)]
pub(in crate::market) struct Filed {
    /// Whether any offer teaches something new.
    pub new: bool,
    /// The rounds that got offers.
    pub rounds: Vec<u64>,
    pub answered: Vec<Answered>,
}

impl Inbox {
    /// Awaits answers to `round` from this many agents, unless it does already.
    pub fn open(&mut self, round: u64, prices: &[f64], agents: usize) {
        self.open.entry(round).or_insert_with(|| Open {
            prices: prices.to_vec(),
            offers: vec![Vec::new(); agents],
            heard: vec![false; agents],
            claims: Vec::new(),
        });
        if self.open.len() > MOST_OPEN {
            self.open.pop_first();
        }
    }

    pub fn rounds(&self) -> impl Iterator<Item = u64> {
        self.open.keys().copied()
    }

    pub fn awaits(&self, round: u64) -> bool {
        self.open.contains_key(&round)
    }

    /// The prices of a round that is open.
    pub fn prices_of(&self, round: u64) -> Option<&[f64]> {
        Some(&self.open.get(&round)?.prices)
    }

    pub fn has_heard(&self, round: u64, agent: usize) -> bool {
        self.open.get(&round).is_some_and(|open| open.heard[agent])
    }

    /// An agent's offers for an open round that are not yet in the store.
    pub fn unfiled(&self, round: u64, agent: usize) -> Vec<Offer> {
        let offers = self.open.get(&round).map(|open| &open.offers[agent]);
        offers.into_iter().flatten().flatten().cloned().collect()
    }

    /// Takes an offer of an agent with this many parts. One for a round that is not open is dropped.
    pub fn receive(&mut self, id: OfferId, parts: usize, offer: Offer) {
        if let Some(open) = self.open.get_mut(&id.round) {
            self.lag.is_fruitless = false;
            open.offers[id.agent].resize(parts, None);
            open.offers[id.agent][id.part] = Some(offer);
            open.heard[id.agent] = open.offers[id.agent].iter().rev().all(Option::is_some);
        }
    }

    /// Moves the offers of every group that has answered in full into the store, in the order of
    /// rounds and groups, so that the order of arrival cannot change a result.
    pub fn file(&mut self, store: &mut Store) -> Filed {
        let mut filed = Filed::default();
        self.open.retain(|&round, open| {
            store.enrol(open.offers.iter().map(Vec::len), open.prices.len());
            open.file(round, store, &mut filed);
            if !store.knows_every_agent() || open.claims.contains(&Claim::Missing) {
                return true;
            }
            let claims = open.claims.iter().map(|claim| match claim {
                Claim::Value(value) => Some(*value),
                _ => None,
            });
            filed
                .answered
                .extend(claims.collect::<Option<_>>().map(|claims| Answered {
                    round,
                    prices: std::mem::take(&mut open.prices),
                    claims,
                }));
            false
        });
        self.lag.unproven = (self.lag.unproven + 1) * u32::from(filed.answered.is_empty());
        self.lag.is_fruitless = !filed.new && !self.open.is_empty();
        filed
    }
}

impl Open {
    fn file(&mut self, round: u64, store: &mut Store, filed: &mut Filed) {
        let (mut sum, mut any) = (Sum::new(self.prices.len()), false);
        self.claims.resize(store.groups.len(), Claim::Missing);
        for (group, claim) in store.groups.iter_mut().zip(&mut self.claims) {
            let members = group.members.iter();
            let mut offers = members.clone().map(|m| self.offers[m.agent].get(m.part));
            if *claim != Claim::Missing || !offers.all(|offer| matches!(offer, Some(Some(_)))) {
                continue;
            }
            let offers = members.filter_map(|m| self.offers[m.agent][m.part].take());
            let offers: Vec<Offer> = offers.collect();
            *claim = if offers.iter().any(|offer| offer.ray) {
                Claim::Ray
            } else {
                Claim::Value(offers.iter().map(|offer| offer.claim(&self.prices)).sum())
            };
            filed.new |= group.add(round, &self.prices, offers, &mut sum);
            any = true;
        }
        if any {
            store.prices.insert(round, self.prices.clone());
            filed.rounds.push(round);
        }
    }
}
