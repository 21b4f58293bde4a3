//! The best whole allocation so far, and what another must achieve to replace it.

use std::{collections::BTreeMap, rc::Rc};

use super::{
    Search,
    node::{Rule, is_within},
    pool::{Blend, Held, Pool},
    relax::Care,
};
use crate::market::{
    noise,
    report::Share,
    store::Sum,
    terms::Offer,
    whole::{
        link::{Report, Stopped},
        terms::{Allocation, Interval},
    },
};

/// Only an allocation that is better by this fraction of the allowed gap is looked for.
const WORTHWHILE: f64 = 0.1;

pub(super) struct Incumbent {
    pub cost: f64,
    /// By part.
    pub blends: Vec<Blend>,
}

impl Incumbent {
    /// The best allocation of an earlier search. Each share stands for a plan that the part can be
    /// asked for again.
    pub fn of(best: &Allocation, pool: &mut Pool) -> Self {
        let blend = |(part, share): (usize, &Share)| {
            let offer = Offer {
                cost: share.cost,
                index: share.index.clone(),
                usage: share.usage.clone(),
                plan: share.plan.clone(),
                ..Offer::default()
            };
            let mut held = pool.hold(part, offer, Default::default(), true);
            let rounds = share
                .blend
                .iter()
                .filter_map(|&(round, w)| Some((best.rounds.get(&round)?.clone(), w)));
            held.blend = rounds.collect();
            let (held, class) = (Rc::new(held), &mut pool.classes[pool.class_of[part]]);
            class.range.include(&held.offer);
            class.columns.push(held.clone());
            vec![(held, 1.0)]
        };
        Self {
            cost: best.cost,
            blends: best
                .shares
                .iter()
                .flatten()
                .enumerate()
                .map(blend)
                .collect(),
        }
    }
}

impl Search {
    /// The sum of the spans of the costs that the parts have offered, or one if that is zero.
    pub(super) fn cost_span(&self) -> f64 {
        let spans = self
            .pool
            .class_of
            .iter()
            .map(|&class| self.pool.classes[class].range.cost);
        Some(spans.map(|cost| cost.1 - cost.0).sum())
            .filter(|&sum| sum > 0.0)
            .unwrap_or(1.0)
    }

    /// A node whose bound passes this probably has no allocation at all.
    pub(super) fn ceiling(&self) -> f64 {
        let dearest = self
            .pool
            .class_of
            .iter()
            .map(|&class| self.pool.classes[class].range.cost.1);
        dearest.sum::<f64>().max(self.root.bound)
            + self
                .cost_span()
                .max(self.terms.goal.money.costs)
                .max(self.root.bound.abs())
    }

    /// The cost that a heuristic must get below.
    pub(super) fn heuristic_cutoff(&self) -> f64 {
        let goal = self.terms.goal;
        let below = |best: &Incumbent| goal.cutoff(best.cost, WORTHWHILE * goal.allowed(best.cost));
        self.best.as_ref().map_or_else(|| self.ceiling(), below)
    }

    /// With every choice of the best allocation kept, prices the rest to the end.
    pub(super) fn polish(&mut self) -> Result<(), Stopped> {
        let Some(best) = &self.best else {
            return Ok(());
        };
        let is_flexible = |part: usize| {
            let class = self.pool.class(part);
            !class.abilities.indivisible
                || (class.is_flexible() && best.blends[part][0].0.is_named())
        };
        if self.has_many_parts() || self.is_over() || !(0..best.blends.len()).any(is_flexible) {
            return Ok(());
        }
        let mut node = self.around_best(&[]);
        if let Some(solution) = self.relax(&mut node, Care::Close)? {
            self.try_rounding(&node, &solution)?;
        }
        Ok(())
    }

    pub(super) fn is_better(&self, cost: f64) -> bool {
        let goal = self.terms.goal;
        self.best
            .as_ref()
            .is_none_or(|best| cost < best.cost - goal.negligible(best.cost))
    }

    /// Makes these the best allocation, unless a part cannot do what its twin has offered.
    pub(super) fn accept(&mut self, mut blends: Vec<(usize, Blend)>) -> Result<bool, Stopped> {
        blends.sort_by_key(|own| own.0);
        blends
            .iter()
            .flat_map(|own| &own.1)
            .for_each(|own| own.0.stays.set(true));
        let mut blends: Vec<Blend> = blends.into_iter().map(|own| own.1).collect();
        let Some(own) = self.confirmed(&blends)? else {
            return Ok(false);
        };
        let mut totals = self.root.fixed.totals.clone();
        let is_borrowed = !own.is_empty();
        own.into_iter()
            .for_each(|(part, blend)| blends[part] = blend);
        blends.iter().for_each(|blend| totals.add(blend));
        let Some(violation) = self
            .violation(&totals)
            .filter(|_| !is_borrowed || self.is_better(totals.cost))
        else {
            return Ok(false);
        };
        let (cost, mut sum) = (totals.cost, Sum::new(totals.usage.len()));
        let mut allocation = Allocation {
            cost,
            usage: totals.usage,
            violation,
            shares: Vec::new(),
            rounds: BTreeMap::new(),
        };
        for (&(agent, _), blend) in self.pool.ids.iter().zip(&blends) {
            let rounds = blend.iter().flat_map(|(held, weight)| {
                held.rounds().map(move |(query, w)| (query, weight * w))
            });
            let mut share = share_of(blend, &mut sum);
            // An agent that has lost its plans learns a kept choice again from the round that named it.
            let named = blend
                .iter()
                .filter_map(|own| Some((own.0.named_in.get()?, 0.0)));
            for (query, weight) in rounds.chain(named) {
                match share.blend.iter_mut().find(|own| own.0 == query.round) {
                    Some(own) => own.1 += weight,
                    None => share.blend.push((query.round, weight)),
                }
                allocation
                    .rounds
                    .entry(query.round)
                    .or_insert_with(|| query.clone());
            }
            allocation.shares.resize(agent + 1, Vec::new());
            allocation.shares[agent].push(share);
        }
        self.best = Some(Incumbent { cost, blends });
        self.link.tell(Report::Found(Box::new(allocation)))?;
        Ok(true)
    }

    /// For each part whose blend has a twin's offers, asks for its own offer of that usage. `None` if one
    /// cannot match it, and its class is then dissolved.
    fn confirmed(&mut self, blends: &[Blend]) -> Result<Option<Vec<(usize, Blend)>>, Stopped> {
        let mut sum = Sum::new(self.root.prices.len());
        let borrowers =
            (0..blends.len()).filter(|&part| blends[part].iter().any(|own| own.0.owner != part));
        let pin = |part: usize| {
            let share = share_of(&blends[part], &mut sum);
            let limits = self
                .pool
                .class(part)
                .range
                .usage
                .iter()
                .map(|&(resource, ..)| {
                    let usage = share
                        .index
                        .binary_search(&resource)
                        .map_or(0.0, |entry| share.usage[entry]);
                    Interval::exactly(resource, usage)
                });
            (part, Rule::default().limiting(limits), share)
        };
        let pinned: Vec<(usize, Rule, Share)> = borrowers.map(pin).collect();
        if pinned.is_empty() {
            return Ok(Some(Vec::new()));
        }
        let parts: Vec<(usize, &Rule)> = pinned.iter().map(|own| (own.0, &own.1)).collect();
        let (query, mut offers) = self.query(self.root.prices.clone(), false, &parts)?;
        let (mut own, mut false_twins) = (Vec::new(), Vec::new());
        for (part, rule, share) in &pinned {
            let is_alike = |offer: &Offer| {
                let is_plan = !offer.no_plan && !offer.ray && is_within(offer, &rule.limits);
                is_plan
                    && offer.cost <= share.cost + noise::solver(share.cost.abs())
                    && offer
                        .index
                        .iter()
                        .all(|i| rule.limits.iter().any(|limit| limit.resource == *i))
            };
            match offers.remove(part).filter(is_alike) {
                Some(offer) => {
                    let held: Held = self.pool.hold(*part, offer, query.clone(), false);
                    own.push((*part, vec![(Rc::new(held), 1.0)]));
                }
                None => false_twins.push(self.pool.class_of[*part]),
            }
        }
        false_twins.sort_unstable();
        false_twins.dedup();
        false_twins
            .iter()
            .for_each(|&class| self.pool.dissolve(class));
        Ok(false_twins.is_empty().then_some(own))
    }
}

fn share_of(blend: &Blend, sum: &mut Sum) -> Share {
    Share::of(
        blend.iter().map(|(held, weight)| (&held.offer, *weight)),
        sum,
    )
}
