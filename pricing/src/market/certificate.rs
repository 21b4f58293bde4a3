//! What has been proved so far: the bound from below, the allocation from above, and what they imply.

use serde::{Deserialize, Serialize};

use super::{
    Limit, Standing, Stop, Target,
    blend::{Blend, Weights},
    bundle::{Bundle, worth},
};

/// Cost and bound that agree to this share of what changes hands are equal as far as solvers can tell.
/// Without it an optimum of zero, where the relative gap is always 1, could never be reached.
const PRICE_ROUNDING: f64 = 1e-9;
/// The same for the sum of the costs themselves, which is only rounded, never solved for.
const COST_ROUNDING: f64 = 1e-13;
/// Prices this many times the size of all costs offered leave cost no say in what agents answer.
const OVERWHELMING: f64 = 1e12;
/// At such prices, the share of their worth by which the bound must pass every cost offered. It is above
/// the agents' rounding, and at least a thousand times the size of the costs.
const INFEASIBLE_MARGIN: f64 = 1e-9;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Certificate {
    pub target: Target,
    /// The prices that gave the bound. Each group holds its term of it.
    pub prices: Option<Vec<f64>>,
    pub bound: Option<f64>,
    /// The blend whose weights the columns hold.
    pub blend: Option<Blend>,
    /// A difference in cost that is only rounding.
    rounding: f64,
}

impl Certificate {
    /// Takes in the claims of `round` and returns its dual value, unless a part gave a ray.
    pub fn observe(&mut self, limits: &[Limit], bundle: &mut Bundle, round: u64) -> Option<f64> {
        self.rework(limits, bundle);
        let prices = bundle.prices.get(&round)?;
        let terms = bundle.groups.iter().map(|group| {
            let (_, newest) = group
                .points()
                .next_back()
                .filter(|(_, c)| c.round == round)?;
            Some(newest.claim(prices).min(group.best(prices)?.1))
        });
        let terms: Vec<f64> = terms.collect::<Option<_>>()?;
        let value = terms.iter().sum::<f64>() - worth(limits, prices);
        if value.is_finite() && self.bound.is_none_or(|bound| value > bound) {
            self.prices = Some(prices.clone());
            bundle
                .groups
                .iter_mut()
                .zip(terms)
                .for_each(|(group, term)| group.proven = term);
            self.rework(limits, bundle);
        }
        Some(value)
    }

    /// Works the bound out again: for new capacities, and lower wherever a later offer beats a claim.
    pub fn rework(&mut self, limits: &[Limit], bundle: &mut Bundle) {
        let Some(prices) = &self.prices else { return };
        let (mut total, mut costs, mut terms) = (0.0, 0.0, 0.0);
        for group in &mut bundle.groups {
            if let Some((best, value)) = group.best(prices) {
                let offer = &group.columns[best].total;
                group.proven = group.proven.min(value);
                costs += offer.cost.abs();
                terms += offer.magnitude(prices) - offer.cost.abs();
            }
            total += group.proven;
        }
        terms += limits
            .iter()
            .zip(prices)
            .map(|(l, price)| (l.capacity * price).abs())
            .sum::<f64>();
        self.bound = Some(total - worth(limits, prices));
        self.rounding = PRICE_ROUNDING * terms + COST_ROUNDING * costs;
    }

    pub fn withdraw_bound(&mut self) {
        (self.prices, self.bound, self.rounding) = (None, None, 0.0);
    }

    pub fn withdraw_blend(&mut self, bundle: &mut Bundle) {
        self.blend = None;
        bundle.columns_mut().for_each(|column| column.weight = 0.0);
    }

    /// Keeps the blend if it is the best so far.
    pub fn consider(&mut self, bundle: &mut Bundle, (weights, blend): (Weights, Blend)) {
        let prices = self.prices.as_deref().unwrap_or_default();
        if self
            .blend
            .as_ref()
            .is_none_or(|held| self.is_void(held) || blend.rivals(held, prices))
        {
            let weights = weights.into_iter().flatten();
            bundle
                .columns_mut()
                .zip(weights)
                .for_each(|(column, weight)| column.weight = weight);
            self.blend = Some(blend);
        }
    }

    /// A blend that costs clearly less than the bound owes that to its excess, however small.
    fn is_void(&self, blend: &Blend) -> bool {
        blend.fits()
            && self
                .bound
                .is_some_and(|bound| blend.cost < bound - self.allowed(blend.cost))
    }

    /// The cost of the allocation, once one fits.
    pub fn cost(&self) -> Option<f64> {
        self.blend
            .as_ref()
            .filter(|blend| blend.fits() && !self.is_void(blend))
            .map(|blend| blend.cost)
    }

    fn allowed(&self, cost: f64) -> f64 {
        let size = cost.abs().max(self.bound.unwrap_or(0.0).abs());
        (self.target.gap * size)
            .max(self.target.absolute_gap)
            .max(self.rounding)
    }

    /// The difference between cost and bound that the target will allow.
    pub fn tolerance(&self) -> f64 {
        self.allowed(0.0)
    }

    pub fn is_met(&self) -> bool {
        matches!((self.cost(), self.bound), (Some(cost), Some(bound)) if cost - bound <= self.allowed(cost))
    }

    pub fn standing(&self) -> Standing {
        let (bound, cost) = (self.bound, self.cost());
        let gap = cost.zip(bound).map(|(cost, bound)| {
            let difference = cost - bound;
            if difference > self.rounding {
                difference / cost.abs().max(bound.abs())
            } else {
                0.0
            }
        });
        let violation = self.blend.as_ref().map(Blend::violation);
        let worst = self
            .blend
            .as_ref()
            .and_then(|blend| blend.violated().first().copied());
        Standing {
            bound,
            cost,
            gap,
            violation,
            worst,
        }
    }

    /// Whether the offers have met the target, and only the margins under their claims keep the gap open.
    pub fn inexact(&self, bundle: &Bundle, converged: f64) -> Option<Stop> {
        let (prices, bound, cost) = (self.prices.as_ref()?, self.bound?, self.cost()?);
        if cost - converged > (0.1 * self.tolerance()).max(0.01 * (converged - bound)) {
            return None;
        }
        let mut margins = std::collections::BTreeMap::new();
        for group in &bundle.groups {
            let (best, value) = group.best(prices)?;
            let bounded = group.members.iter().zip(group.columns[best].offers());
            for (member, _) in bounded.filter(|(_, offer)| offer.bound.is_some()) {
                *margins.entry(member.agent).or_insert(0.0) += value - group.proven;
            }
        }
        let mut agents: Vec<usize> = margins.keys().copied().collect();
        agents.retain(|agent| margins[agent] > 0.0);
        agents.sort_by(|a, b| margins[b].total_cmp(&margins[a]));
        (!agents.is_empty()).then_some(Stop::Inexact { agents })
    }

    /// Whether nothing fits although the bound has passed the cost of everything offered, or of a blend
    /// that all but fits.
    pub fn is_suspect(&self, bundle: &Bundle) -> bool {
        let passed = self.cost().is_none() && self.bound > Some(bundle.dearest_blend());
        passed || self.blend.as_ref().is_some_and(|blend| self.is_void(blend))
    }

    /// Whether prices that no cost can weigh against still leave the resources overloaded.
    pub fn infeasible(&self, bundle: &Bundle, sizes: &[f64]) -> Option<Stop> {
        let (prices, bound, blend) = (self.prices.as_ref()?, self.bound?, self.blend.as_ref()?);
        let worth = magnitude(prices, sizes);
        if worth < OVERWHELMING * cost_scale(bundle) {
            return None;
        }
        let overloaded = if self.is_void(blend) {
            // A cost that rises without end as usage nears zero, such as a flow's on a closed link. The
            // excess shrinks to nothing, but what it is worth does not.
            let charge = |i: usize| (prices[i] * blend.excess[i]).abs();
            let dearest = (0..prices.len()).map(charge).fold(0.0, f64::max);
            (0..prices.len())
                .filter(|&i| charge(i) > 1e-3 * dearest)
                .collect()
        } else if !blend.fits() && bound - bundle.dearest_blend() > INFEASIBLE_MARGIN * worth {
            blend.violated()
        } else {
            return None;
        };
        let excess = overloaded
            .into_iter()
            .map(|i| (i, blend.excess[i]))
            .collect();
        Some(Stop::Infeasible { excess })
    }
}

/// What all the resources are worth at `prices`, whatever their signs.
pub(super) fn magnitude(prices: &[f64], sizes: &[f64]) -> f64 {
    prices
        .iter()
        .zip(sizes)
        .map(|(price, size)| (price * size).abs())
        .sum()
}

/// A worth of the resources that is safely enough to prove infeasibility.
pub(super) fn overwhelming(bundle: &Bundle) -> f64 {
    10.0 * OVERWHELMING * cost_scale(bundle)
}

/// The size of the costs seen, or of their range. It is at least one: first answers often cost nothing,
/// or nothing but a solver's noise, and that says nothing of what the others cost.
fn cost_scale(bundle: &Bundle) -> f64 {
    let costs = bundle.groups.iter().filter_map(|group| group.costs);
    let sizes = costs.map(|(least, most)| (most - least).max(least.abs()).max(most.abs()));
    sizes.sum::<f64>().max(1.0)
}
