//! What has been proved so far: the bound from below, the allocation from above, and what they imply.

use serde::{Deserialize, Serialize};

use super::{
    Limit, Standing, Stop, Target,
    blend::{Blend, Weights},
    bundle::{Bundle, worth},
};

/// What adding up costs and payments can be off by, as a share of their size.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// What solvers can be off by: these shares of the money that changes hands, and of the costs.
/// Costs offered at other prices count for one unit at most, since a wild step can make them any size.
const NOISE: (f64, f64) = (1e-9, 1e-13);
/// A gap within that noise is given this many rounds to halve. Then an optimum of zero, whose relative
/// gap is always 1, counts as reached; after `HOPELESS` rounds, any other run has stalled.
const PATIENCE: u32 = 5;
const HOPELESS: u32 = 20;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Certificate {
    pub target: Target,
    /// The prices that gave the bound. Each group holds its term of it.
    pub prices: Option<Vec<f64>>,
    pub bound: Option<f64>,
    /// The blend whose weights the columns hold.
    pub blend: Option<Blend>,
    /// The dual value at the bound's prices if every offer were exact.
    offered: f64,
    /// Differences in cost that are only rounding, and that may be solvers' noise.
    rounding: f64,
    noise: f64,
    /// A distance between cost and bound that lies within the noise, and the rounds since it halved.
    lingering: Option<(f64, u32)>,
}

impl Certificate {
    /// Takes in the claims of `round` and returns its dual value, unless a part gave a ray.
    pub fn observe(&mut self, limits: &[Limit], bundle: &mut Bundle, round: u64) -> Option<f64> {
        self.rework(limits, bundle);
        self.linger();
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
        let (mut total, mut offered, mut costs, mut terms) = (0.0, 0.0, 0.0, 0.0);
        for group in &mut bundle.groups {
            if let Some((best, value)) = group.best(prices) {
                let offer = &group.columns[best].total;
                group.proven = group.proven.min(value);
                offered += value;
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
        self.offered = offered - worth(limits, prices);
        self.rounding = ROUNDING * (terms + costs);
        self.noise = NOISE.0 * terms + NOISE.1 * (costs + bundle.cost_size().min(1.0));
    }

    /// Counts the rounds for which the gap has stayed within the noise without halving.
    fn linger(&mut self) {
        let open = self
            .cost()
            .zip(self.bound)
            .map(|(cost, bound)| cost - bound);
        self.lingering = open
            .filter(|&open| open <= self.noise)
            .map(|open| match self.lingering {
                Some((before, rounds)) if open > 0.5 * before => (before, rounds + 1),
                _ => (open, 0),
            });
    }

    fn has_lingered(&self, rounds: u32) -> bool {
        self.lingering
            .is_some_and(|lingering| lingering.1 >= rounds)
    }

    pub fn is_hopeless(&self) -> bool {
        self.has_lingered(HOPELESS)
    }

    /// The difference between `cost` and the bound that counts as none.
    fn negligible(&self, cost: f64) -> f64 {
        let zero = cost.abs() <= self.noise && self.target.absolute_gap == 0.0;
        if zero && self.has_lingered(PATIENCE) {
            self.noise
        } else {
            self.rounding
        }
    }

    pub fn withdraw_bound(&mut self) {
        *self = Self {
            target: self.target,
            blend: self.blend.take(),
            ..Self::default()
        };
    }

    pub fn withdraw_blend(&mut self, bundle: &mut Bundle) {
        (self.blend, self.lingering) = (None, None);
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
    pub fn is_void(&self, blend: &Blend) -> bool {
        let clearly = self.allowed(blend.cost.abs()).max(self.noise);
        blend.fits() && self.bound.is_some_and(|bound| blend.cost < bound - clearly)
    }

    /// The cost of the allocation, once one fits.
    pub fn cost(&self) -> Option<f64> {
        self.blend
            .as_ref()
            .filter(|blend| blend.fits() && !self.is_void(blend))
            .map(|blend| blend.cost)
    }

    fn allowed(&self, size: f64) -> f64 {
        (self.target.gap * size).max(self.target.absolute_gap)
    }

    /// About the difference between cost and bound that the target will allow. It is taken from the
    /// offers, since an inexact agent's bound can be of any size.
    pub fn tolerance(&self) -> f64 {
        self.allowed(self.offered.abs()).max(self.rounding)
    }

    /// An error in one offer that cannot matter to the result.
    pub fn harmless(&self) -> f64 {
        0.1 * self.tolerance().max(self.noise)
    }

    pub fn is_met(&self) -> bool {
        self.cost().zip(self.bound).is_some_and(|(cost, bound)| {
            cost - bound
                <= self
                    .allowed(cost.abs().max(bound.abs()))
                    .max(self.negligible(cost))
        })
    }

    pub fn standing(&self) -> Standing {
        let (bound, cost) = (self.bound, self.cost());
        let gap = cost.zip(bound).map(|(cost, bound)| {
            let difference = cost - bound;
            if difference > self.negligible(cost) {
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
}
