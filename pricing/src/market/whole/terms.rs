//! What a search for whole plans asks of the agents, and what it finds.

use std::{collections::BTreeMap, sync::Arc};

use crate::market::{
    report::Share,
    store::{Scatter, Store},
    terms::Offer,
};

/// What an agent has said of itself.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Abilities {
    /// Its parts can blend only offers that name the same choice.
    pub indivisible: bool,
    /// It can be told to keep a choice.
    pub keeps_choices: bool,
    /// It can be told to limit its usage.
    pub limits_usage: bool,
    /// Each of its plans costs a whole number.
    pub integer_costs: bool,
}

/// The usage that a part is allowed of one resource.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    /// By its number in the market.
    pub resource: u32,
    /// The least, or minus infinity.
    pub lower: f64,
    /// The most, or infinity.
    pub upper: f64,
}

impl Interval {
    /// Allows only this usage.
    pub(super) fn exactly(resource: u32, usage: f64) -> Self {
        Self {
            resource,
            lower: usage,
            upper: usage,
        }
    }
}

/// The plans among which a part is to pick its best.
#[derive(Debug, Clone, PartialEq)]
pub struct Restriction {
    /// Which of the agent's parts.
    pub part: usize,
    /// The choice to keep.
    pub choice: Option<Arc<[u8]>>,
    /// By rising resource.
    pub limits: Arc<[Interval]>,
}

/// What an agent is told in a round, besides prices.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Request {
    /// By rising part.
    pub restrictions: Vec<Restriction>,
    /// The parts whose offers are wanted, in rising order. Empty for all.
    pub only: Vec<usize>,
}

impl Request {
    /// Whether the part may answer that it has no plan.
    pub fn excuses(&self, part: usize) -> bool {
        let restricted = self
            .restrictions
            .binary_search_by_key(&part, |own| own.part);
        restricted.is_ok() || (!self.only.is_empty() && self.only.binary_search(&part).is_err())
    }
}

/// One round's question.
#[derive(Debug, Clone, Default)]
pub(in crate::market) struct Query {
    pub round: u64,
    pub prices: Vec<f64>,
    pub scatter: Option<Scatter>,
    /// The prices are a direction, and costs are to be left aside.
    pub least_usage: bool,
    /// By agent that is asked. Without any, every part is asked freely, so that the prices give a bound.
    pub requests: BTreeMap<usize, Request>,
}

/// An allocation that fits, in which no indivisible part blends different choices.
#[derive(Debug, Clone)]
pub(in crate::market) struct Allocation {
    pub cost: f64,
    pub usage: Vec<f64>,
    pub violation: f64,
    /// By agent and part.
    pub shares: Vec<Vec<Share>>,
    /// The rounds that the shares blend.
    pub rounds: BTreeMap<u64, Arc<Query>>,
}

impl Query {
    /// A round of the pricing.
    pub(super) fn of(store: &Store, round: u64) -> Self {
        Self {
            round,
            prices: store.prices.get(&round).cloned().unwrap_or_default(),
            scatter: store.scatters.get(&round).cloned(),
            ..Self::default()
        }
    }
}

/// Whether an indivisible part can blend these two ordinary offers.
pub(super) fn are_one_choice(one: &Offer, other: &Offer) -> bool {
    std::ptr::eq(one, other) || (one.choice.is_some() && one.choice == other.choice)
}

/// Whether an indivisible part can add this ray to any plan.
pub(super) fn is_continuous(ray: &Offer) -> bool {
    ray.choice.as_deref().is_some_and(<[u8]>::is_empty)
}

/// Whether an indivisible part can carry out a blend of these offers.
pub(super) fn are_whole<'a>(mut offers: impl Iterator<Item = &'a Offer> + Clone) -> bool {
    let first = offers.clone().find(|offer| !offer.ray);
    offers.all(|offer| match offer.ray {
        true => is_continuous(offer),
        false => first.is_some_and(|first| are_one_choice(first, offer)),
    })
}
