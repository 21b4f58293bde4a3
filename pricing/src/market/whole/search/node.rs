//! A node of a search tree: the problem with some parts fixed and others restricted.

use std::{collections::HashMap, rc::Rc, sync::Arc};

use super::pool::{Blend, Held};
use crate::market::{
    noise,
    terms::Offer,
    whole::terms::{Interval, are_one_choice, is_continuous},
};

/// What one part may still do.
#[derive(Clone, Default)]
pub(super) struct Rule {
    /// An offer whose choice it is settled on.
    pub kept: Option<Rc<Held>>,
    /// By rising resource.
    pub limits: Arc<[Interval]>,
    /// Offers whose choices the masters leave out. The part is not told, so they prove nothing.
    pub banned: Vec<Rc<Held>>,
}

/// Sums over parts whose plans are known.
#[derive(Clone)]
pub(super) struct Totals {
    pub cost: f64,
    pub usage: Vec<f64>,
    /// By resource: Σ|usage|.
    pub gross: Vec<f64>,
}

/// The parts whose plans are fixed in this node and all below it.
pub(super) struct Fixed {
    pub blends: Vec<(usize, Blend)>,
    pub totals: Totals,
}

#[derive(Clone)]
pub(super) struct Node {
    pub fixed: Rc<Fixed>,
    /// Each other part with its rule, in rising order. Twins that share a rule are interchangeable.
    pub rules: Vec<(usize, Rc<Rule>)>,
    /// The centre and the proximal parameter to start from.
    pub prices: Vec<f64>,
    pub step: f64,
    /// In the exact tree a proven bound. Elsewhere an estimate of the least cost.
    pub bound: f64,
    /// The prices that gave that bound, if it was priced.
    pub proof: Vec<f64>,
    /// How often the path to it has taken another child than the first.
    pub discrepancies: u32,
}

/// Whether an offer keeps within `limits`, as far as a solver can. A ray must never leave them.
pub(super) fn is_within(offer: &Offer, limits: &[Interval]) -> bool {
    let mut entries = offer.entries().peekable();
    limits.iter().all(|limit| {
        let resource = limit.resource as usize;
        while entries.next_if(|entry| entry.0 < resource).is_some() {}
        let usage = entries
            .next_if(|entry| entry.0 == resource)
            .map_or(0.0, |entry| entry.1);
        if offer.ray {
            (usage <= 0.0 || limit.upper.is_infinite())
                && (usage >= 0.0 || limit.lower.is_infinite())
        } else {
            (usage - usage.max(limit.lower).min(limit.upper)).abs() <= noise::scatter(usage.abs())
        }
    })
}

/// The limits that both sets allow, by rising resource.
fn intersect(limits: &[Interval], more: impl IntoIterator<Item = Interval>) -> Vec<Interval> {
    let mut all: Vec<Interval> = limits.iter().copied().chain(more).collect();
    all.sort_by_key(|limit| limit.resource);
    all.dedup_by(|next, first| {
        let is_same = next.resource == first.resource;
        if is_same {
            (first.lower, first.upper) = (first.lower.max(next.lower), first.upper.min(next.upper));
        }
        is_same
    });
    all
}

impl Rule {
    pub fn keeping(&self, held: &Rc<Held>) -> Self {
        Self {
            kept: Some(held.clone()),
            limits: self.limits.clone(),
            banned: Vec::new(),
        }
    }

    pub fn banning(&self, held: &Rc<Held>) -> Self {
        let mut rule = self.clone();
        rule.banned.push(held.clone());
        rule
    }

    pub fn limiting(&self, more: impl IntoIterator<Item = Interval>) -> Self {
        Self {
            limits: intersect(&self.limits, more).into(),
            ..self.clone()
        }
    }

    /// Whether the offer's choice is allowed, whatever its usage.
    pub fn allows_choice(&self, offer: &Offer) -> bool {
        let is_same = |held: &Rc<Held>| are_one_choice(&held.offer, offer);
        match (&self.kept, offer.ray) {
            (Some(_), true) => is_continuous(offer),
            (Some(kept), false) => is_same(kept),
            (None, ray) => ray || !self.banned.iter().any(is_same),
        }
    }
}

impl Totals {
    pub fn add(&mut self, blend: &Blend) {
        for (held, weight) in blend {
            self.cost += weight * held.offer.cost;
            for (i, usage) in held.offer.entries() {
                self.usage[i] += weight * usage;
                self.gross[i] += weight * usage.abs();
            }
        }
    }
}

impl Node {
    pub fn root(parts: usize, prices: Vec<f64>, step: f64, bound: f64) -> Self {
        let (free, zeros) = (Rc::<Rule>::default(), vec![0.0; prices.len()]);
        let totals = Totals {
            cost: 0.0,
            usage: zeros.clone(),
            gross: zeros,
        };
        Self {
            fixed: Rc::new(Fixed {
                blends: Vec::new(),
                totals,
            }),
            rules: (0..parts).map(|part| (part, free.clone())).collect(),
            prices,
            step,
            bound,
            proof: Vec::new(),
            discrepancies: 0,
        }
    }

    /// The same with some parts under other rules.
    pub fn with(&self, rules: impl IntoIterator<Item = (usize, Rc<Rule>)>) -> Self {
        let mut node = self.clone();
        for (part, rule) in rules {
            if let Ok(place) = node.rules.binary_search_by_key(&part, |own| own.0) {
                node.rules[place].1 = rule;
            }
        }
        node
    }

    /// The same with some more parts fixed to these plans.
    pub fn fixing(&self, blends: impl IntoIterator<Item = (usize, Blend)>) -> Self {
        let mut blends: HashMap<usize, Blend> = blends.into_iter().collect();
        let mut fixed = Fixed {
            blends: self.fixed.blends.clone(),
            totals: self.fixed.totals.clone(),
        };
        let mut node = self.clone();
        node.rules.retain(|&(part, _)| {
            let Some(blend) = blends.remove(&part) else {
                return true;
            };
            fixed.totals.add(&blend);
            fixed.blends.push((part, blend));
            false
        });
        node.fixed = Rc::new(fixed);
        node
    }
}
