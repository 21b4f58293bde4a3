//! The evidence that no allocation fits: a bound that has outgrown any cost the agents could have.

use super::{Stop, bundle::Bundle, certificate::Certificate};

/// Prices this many times the size of all costs offered leave cost no say in what agents answer.
const OVERWHELMING: f64 = 1e12;
/// First answers often cost nothing, which says nothing of what others cost. So costs count as at least
/// this large. More would take prices to 1e20, which LP solvers read as infinite.
const LEAST_COST_SCALE: f64 = 1e4;
/// At such prices, the share of their worth by which the bound must pass every cost offered. It is above
/// the agents' rounding, and at least a thousand times the size of the costs.
const INFEASIBLE_MARGIN: f64 = 1e-9;

impl Certificate {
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

fn cost_scale(bundle: &Bundle) -> f64 {
    bundle.cost_size().max(LEAST_COST_SCALE)
}
