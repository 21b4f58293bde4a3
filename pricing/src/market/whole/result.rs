//! The best whole allocation beside the bounds: the standing, the verdict, and each agent's regret.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    Stage, Whole,
    goal::Goal,
    terms::{Allocation, Query, are_whole},
};
use crate::market::{
    Market,
    report::{Contradiction, Share, Stall, Standing, Stop},
    store::{Group, Store},
    verdict,
};

/// A weight below this is the master's rounding noise, not part of a blend.
const NEGLIGIBLE_WEIGHT: f64 = 1e-9;

impl Market {
    /// What an agent gives up at the best prices by following its share, once there is a whole allocation.
    pub fn regret(&self, agent: usize) -> Option<f64> {
        self.whole.as_ref()?;
        let (prices, shares) = (self.certificate.prices()?, self.shares(agent)?);
        let mut regret = 0.0;
        for group in &self.store.groups {
            let members = group.members.iter().enumerate();
            for (position, member) in members.filter(|own| own.1.agent == agent) {
                let offers = group
                    .points()
                    .filter_map(|(_, column)| column.offer(position));
                let least = offers
                    .map(|offer| offer.value(prices))
                    .fold(f64::INFINITY, f64::min);
                regret += (shares[member.part].value(prices) - least).max(0.0);
            }
        }
        Some(regret)
    }

    /// Whether the pricing's allocation has a part of this agent blend different choices.
    pub fn blends_choices(&self, agent: usize) -> bool {
        !has_whole_shares(&self.store, |own| own == agent, NEGLIGIBLE_WEIGHT)
    }

    /// `None` if any allocation will do. Otherwise the best whole one, if there is one yet.
    pub(in crate::market) fn best_whole(&self) -> Option<Option<&Allocation>> {
        let whole = self.whole.as_ref().filter(|whole| whole.is_needed())?;
        Some(whole.best.as_ref())
    }

    pub(super) fn goal(&self, whole: &Whole) -> Goal {
        let has_rays = self
            .store
            .columns()
            .any(|column| column.total.ray && column.total.cost != 0.0);
        // A divisible part has every cost between those of its offers.
        let is_constant = |group: &Group| {
            group
                .range
                .as_ref()
                .is_some_and(|own| own.cost.0 == own.cost.1)
        };
        let is_indivisible = |group: &Group| {
            group
                .members
                .iter()
                .all(|own| whole.abilities[own.agent].indivisible)
        };
        let is_declared = whole.abilities.iter().all(|own| own.integer_costs)
            && self
                .store
                .groups
                .iter()
                .all(|group| is_indivisible(group) || is_constant(group));
        Goal {
            target: self.certificate.target,
            money: self.certificate.money(),
            is_integer: is_declared && !whole.has_fractions && !has_rays,
        }
    }

    /// The better of the prices' bound and the search's.
    pub(super) fn whole_bound(&self, whole: &Whole) -> Option<f64> {
        let priced = self.certificate.standing(&self.limits, &self.store).bound?;
        Some(whole.proven.map_or(priced, |proven| proven.max(priced)))
    }

    /// The `relaxed` standing, as it is for whole allocations.
    pub(in crate::market) fn whole_standing(&self, relaxed: Standing) -> Standing {
        let Some(whole) = &self.whole else {
            return relaxed;
        };
        if !whole.is_needed() {
            return Standing {
                whole_bound: relaxed.bound,
                ..relaxed
            };
        }
        let (goal, cost) = (self.goal(whole), whole.best.as_ref().map(|best| best.cost));
        let whole_bound = relaxed.bound.map(|priced| {
            let proven = goal.round_up(whole.proven.unwrap_or(priced).max(priced));
            Some(proven.min(cost.unwrap_or(f64::INFINITY)).max(priced))
                .filter(|own| own.is_finite())
                .unwrap_or(priced)
        });
        let gap = cost
            .zip(whole_bound)
            .map(|(cost, bound)| match cost - bound {
                difference if difference > goal.negligible(cost) => {
                    difference / cost.abs().max(bound.abs())
                }
                _ => 0.0,
            });
        // The relaxed blend's violation is shown as progress while pricing, but never in a result.
        let is_shown = whole.best.is_none() && matches!(whole.stage, Stage::Pricing);
        let best = whole.best.as_ref().map(|best| best.violation);
        Standing {
            bound: relaxed.bound,
            whole_bound,
            cost,
            gap,
            violation: best.or(relaxed.violation.filter(|_| is_shown)),
            worst: relaxed.worst.filter(|_| is_shown),
        }
    }

    /// Whether the best whole allocation meets the target. `None` if any allocation will do.
    pub(in crate::market) fn is_whole_met(&self) -> Option<bool> {
        let whole = self.whole.as_ref().filter(|whole| whole.is_needed())?;
        let known = whole.best.as_ref().zip(self.whole_bound(whole));
        Some(known.is_some_and(|(best, bound)| self.goal(whole).is_met(best.cost, bound)))
    }

    /// The reason to stop, if there is one. There always is after a search that `is_over`.
    pub(super) fn whole_verdict(&mut self, is_over: bool) -> Option<Stop> {
        let is_met = self.is_whole_met()?;
        if !is_met && !is_over {
            return None;
        }
        if let Some(accusation) = verdict::accusation(&self.certificate) {
            self.certificate.withdraw_bound();
            return Some(accusation);
        }
        let whole = self.whole.as_ref()?;
        let is_unable = |&agent: &usize| {
            let own = whole.abilities[agent];
            own.indivisible && !own.limits_usage
        };
        Some(match whole.best {
            Some(_) if is_met => Stop::Optimal,
            Some(_) => Stop::Feasible,
            None if whole.proven == Some(f64::INFINITY) => Stop::NoWholeFit,
            None => Stop::Stalled(Stall::NothingWhole {
                agents: (0..whole.abilities.len()).filter(is_unable).collect(),
            }),
        })
    }

    /// Takes the relaxed allocation as the best, if it happens to be whole.
    pub(super) fn adopt_blend(&mut self) {
        let (Some(whole), Some(blend)) = (&mut self.whole, self.certificate.allocation()) else {
            return;
        };
        let store = &self.store;
        let is_whole = has_whole_shares(store, |agent| whole.abilities[agent].indivisible, 0.0);
        if !is_whole
            || whole
                .best
                .as_ref()
                .is_some_and(|best| best.cost <= blend.cost)
        {
            return;
        }
        let used = store.columns().filter(|column| column.weight > 0.0);
        let mut rounds = BTreeMap::new();
        for round in used.map(|column| column.round) {
            rounds
                .entry(round)
                .or_insert_with(|| Arc::new(Query::of(store, round)));
        }
        let shares = (0..store.parts.len()).map(|agent| store.shares(agent, self.limits.len()));
        whole.best = Some(Allocation {
            cost: blend.cost,
            usage: blend.usage.clone(),
            violation: blend.violation(),
            shares: shares.collect(),
            rounds,
        });
    }

    /// A restricted answer can show that an agent's answer to the best prices was not its best. So the bound
    /// is lowered wherever a share of the best allocation beats a claim.
    pub(super) fn audit_best(&mut self) {
        let best = self.whole.as_ref().and_then(|whole| whole.best.as_ref());
        let (Some(best), Some(bound)) = (best, &mut self.certificate.bound) else {
            return;
        };
        for (group, claim) in self.store.groups.iter().zip(&mut bound.claims) {
            let shares = || {
                group
                    .members
                    .iter()
                    .map(|member| &best.shares[member.agent][member.part])
            };
            let lead = *claim
                - shares()
                    .map(|share: &Share| share.value(&bound.prices))
                    .sum::<f64>();
            let held = self.certificate.contradiction.map_or(0.0, |held| held.lead);
            if let Some((column, _)) = group.best(&bound.prices).filter(|_| lead > held) {
                let rounds = shares().flat_map(|share| &share.blend).map(|own| own.0);
                self.certificate.contradiction = Some(Contradiction {
                    offer: group.id(&group.columns[column], 0),
                    beaten_by: rounds.max().unwrap_or_default(),
                    lead,
                });
            }
            *claim -= lead.max(0.0);
        }
        self.certificate.rework(&self.limits, &self.store);
    }
}

/// Whether each part of the `agents` has one choice in the offers that have more than the `least` weight.
fn has_whole_shares(store: &Store, agents: impl Fn(usize) -> bool, least: f64) -> bool {
    store.groups.iter().all(|group| {
        let mut members = group
            .members
            .iter()
            .enumerate()
            .filter(|own| agents(own.1.agent));
        members.all(|(position, _)| {
            let used = group.columns.iter().filter(|column| column.weight > least);
            are_whole(used.filter_map(|column| column.offer(position)))
        })
    })
}
