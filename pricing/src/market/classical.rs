//! A round of the classical update: the projected subgradient method on the negated dual.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::{
    Limit, Market, Stop, blend,
    infeasibility::{magnitude, overwhelming},
    moves::{Answer, MEMORY, Move},
};
use crate::subgradient::{Bounds, Iteration, StepRule};

/// The first of the steps after which a round may be spent on a test for infeasibility.
const FIRST_PROBE: u64 = 64;
/// A blend needs at most one offer for each resource and each group. This many times that are kept.
const SPARE_OFFERS: usize = 2;
/// A price beyond this comes from a rule that diverges; costs at such prices would soon overflow.
const DIVERGED: f64 = 1e40;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Classical {
    iteration: Iteration<Bounds>,
    /// The round being asked is a test for infeasibility, and not one of the method's own.
    probing: bool,
}

impl Classical {
    /// `None` unless the prices are finite.
    pub fn new(rule: &StepRule, limits: &[Limit], prices: &[f64]) -> Option<Self> {
        let signs = Bounds::new(limits.iter().map(|limit| limit.sense.range())).ok()?;
        let iteration =
            Iteration::new(DVector::from_column_slice(prices), rule.negated(), signs).ok()?;
        Some(Self {
            iteration,
            probing: false,
        })
    }

    fn prices(&self) -> Vec<f64> {
        self.iteration
            .point()
            .iter()
            .map(|price| price + 0.0)
            .collect()
    }
}

impl Market {
    pub(super) fn move_classical(&mut self, classical: &mut Classical, answer: &Answer) -> Move {
        self.blend_if(blend::is_due);
        let (sizes, best) = (self.sizes(), self.best_prices().to_vec());
        if let Some(stop) = self.verdict(&sizes, self.bundle.value(&self.limits, &best)) {
            return (None, Some(stop));
        }
        self.thin_blend(&best);
        self.forget(MEMORY, &best);
        if std::mem::take(&mut classical.probing) {
            self.prices = classical.prices();
            return (None, None);
        }
        let spare = self
            .limits
            .iter()
            .zip(&answer.usage)
            .map(|(limit, usage)| limit.capacity - usage);
        let spare = DVector::from_iterator(self.limits.len(), spare);
        let Ok(step) = classical.iteration.step(-answer.value, &spare) else {
            return (None, Some(Stop::Stalled));
        };
        let prices = classical.prices();
        if (step == 0.0 && prices == self.prices)
            || prices.iter().any(|price| price.abs() > DIVERGED)
        {
            return (Some(step), Some(Stop::Stalled));
        }
        // Classical steps would take for ever to reach prices that prove infeasibility. So while that is
        // suspected, a round after every doubling of the steps asks at such prices directly.
        let (steps, worth) = (classical.iteration.steps(), magnitude(&best, &sizes));
        classical.probing = steps >= FIRST_PROBE
            && steps.is_power_of_two()
            && worth > 0.0
            && self.certificate.is_suspect(&self.bundle);
        let factor = (overwhelming(&self.bundle) / worth).max(1.0);
        self.prices = if classical.probing {
            best.iter().map(|price| factor * price).collect()
        } else {
            prices
        };
        (Some(step), None)
    }

    /// Short steps bring many offers that are nearly the same. The master spreads weight over them all,
    /// which would keep them for ever. So the lightest are dropped now and then, and the rest blended anew.
    fn thin_blend(&mut self, best: &[f64]) {
        let keep = SPARE_OFFERS * (self.limits.len() + self.bundle.groups.len());
        let weights = self.bundle.columns().map(|column| column.weight);
        let mut weights: Vec<f64> = weights.filter(|&weight| weight > 0.0).collect();
        if weights.len() <= 2 * keep {
            return;
        }
        let least = *weights
            .select_nth_unstable_by(keep, |a, b| b.total_cmp(a))
            .1;
        let before = (self.bundle.clone(), self.certificate.clone());
        let light = self
            .bundle
            .columns_mut()
            .filter(|column| column.weight <= least);
        light.for_each(|column| column.weight = 0.0);
        self.forget(0, best);
        self.certificate.withdraw_blend(&mut self.bundle);
        self.settle();
        if before.1.cost().is_some() && self.certificate.cost().is_none() {
            (self.bundle, self.certificate) = before;
        }
    }
}
