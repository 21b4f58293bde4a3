//! What a search starts from.

use std::{collections::BTreeMap, sync::Arc};

use crate::market::{
    Market,
    store::Range,
    terms::{Limit, Offer},
    whole::{
        Whole,
        goal::Goal,
        terms::{Abilities, Allocation, Query},
    },
};

/// Without a proximal parameter to go on from, the first is this fraction of the money.
const FIRST_STEP: f64 = 1e-3;

/// How far a search goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::market) enum Extent {
    /// One dive among the offers held. Nobody is asked.
    Held,
    /// One dive, while the prices are still converging.
    Dive,
    Full,
}

pub(super) struct Part {
    pub id: (usize, usize),
    pub abilities: Abilities,
    /// Equal for twins.
    pub signature: Option<u64>,
    pub range: Range,
    /// Each with its weight in the relaxed solution.
    pub offers: Vec<(Offer, Arc<Query>, f64)>,
}

/// What holds throughout a search.
pub(super) struct Terms {
    pub extent: Extent,
    pub limits: Vec<Limit>,
    /// By resource: its size.
    pub sizes: Vec<f64>,
    /// By resource: its size times the diagonal scaling of the proximal term.
    pub scaled_sizes: Vec<f64>,
    /// By resource: how far its capacity is widened for noise.
    pub slack: Vec<f64>,
    pub goal: Goal,
    /// Whether the starting bound is proven. If not, it assumes that every offer is exact.
    pub is_bound_proven: bool,
    /// By agent: whether it can be asked for its least usage.
    pub least_usage: Vec<bool>,
    /// Whether the prices have converged, and the rounds that they have taken.
    pub is_priced: bool,
    pub rounds: u64,
}

impl Terms {
    pub fn capacities(&self) -> Vec<f64> {
        self.limits.iter().map(|limit| limit.capacity).collect()
    }
}

pub(in crate::market) struct Start {
    pub(super) terms: Terms,
    pub(super) parts: Vec<Part>,
    pub(super) round: u64,
    pub(super) prices: Vec<f64>,
    pub(super) step: f64,
    pub(super) bound: f64,
    pub(super) best: Option<Allocation>,
}

impl Start {
    /// `None` until every part has answered the same prices with a plan.
    pub fn of(market: &Market, whole: &Whole, extent: Extent) -> Option<Self> {
        let (store, goal) = (&market.store, market.goal(whole));
        let (proven, offered) = (
            market.whole_bound(whole),
            market.certificate.bound.as_ref()?.offered,
        );
        let bound = Some(proven.unwrap_or(offered)).filter(|_| store.is_complete())?;
        let query = |&round: &u64| (round, Arc::new(Query::of(store, round)));
        let queries: BTreeMap<u64, Arc<Query>> = store.prices.keys().map(query).collect();
        let is_blended = market.certificate.cost().is_some();
        let mut parts = Vec::new();
        for group in &store.groups {
            for (position, member) in group.members.iter().enumerate() {
                let offers = group.columns.iter().filter_map(|column| {
                    let weight = if is_blended {
                        column.weight
                    } else {
                        column.last_weight
                    };
                    Some((
                        column.offer(position)?.clone(),
                        queries.get(&column.round)?.clone(),
                        weight,
                    ))
                });
                let offers: Vec<_> = offers.collect();
                let range = match group.range.as_ref().filter(|_| group.members.len() == 1) {
                    Some(range) => range.clone(),
                    None => Range::of(&offers.iter().find(|own| !own.0.ray)?.0),
                };
                // A part that is not asked cannot confirm a twin's offer.
                let may_share = extent != Extent::Held && !offers.iter().any(|own| own.0.ray);
                parts.push(Part {
                    id: (member.agent, member.part),
                    abilities: whole.abilities[member.agent],
                    signature: whole
                        .twins
                        .signature(member.agent, member.part)
                        .filter(|_| may_share),
                    range,
                    offers,
                });
            }
        }
        parts.sort_by_key(|part| part.id);
        let sizes = market.sizes.get(&market.limits, store);
        let metric = market.proposer.as_ref().and_then(|own| own.metric(&sizes));
        let money = (goal.money.costs + goal.money.payments).max(f64::MIN_POSITIVE.sqrt());
        let (scaled_sizes, step) = metric.unwrap_or_else(|| (sizes.clone(), FIRST_STEP * money));
        Some(Self {
            terms: Terms {
                extent,
                limits: market.limits.clone(),
                sizes,
                scaled_sizes,
                slack: store.slack.clone(),
                goal,
                is_bound_proven: proven.is_some(),
                least_usage: market.least_usage.clone(),
                is_priced: whole.is_priced,
                rounds: market.judge.rounds,
            },
            parts,
            round: market.round,
            prices: market.best_prices().to_vec(),
            step,
            bound,
            best: whole.best.clone(),
        })
    }
}
