//! The classical update: the projected subgradient method on the negated dual.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::Limit;
use crate::subgradient::{Bounds, Iteration, StepRule};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Classical(Iteration<Bounds>);

impl Classical {
    /// `None` unless the prices are finite.
    pub fn new(rule: &StepRule, limits: &[Limit], prices: &[f64]) -> Option<Self> {
        let signs = Bounds::new(limits.iter().map(|limit| limit.sense.range())).ok()?;
        Iteration::new(DVector::from_column_slice(prices), rule.negated(), signs).ok().map(Self)
    }

    /// Moves by the dual value and the total usage at the current prices. Returns α; `None` on overflow.
    pub fn step(&mut self, limits: &[Limit], value: f64, usage: &[f64]) -> Option<f64> {
        let spare = limits.iter().zip(usage).map(|(limit, usage)| limit.capacity - usage);
        self.0.step(-value, &DVector::from_iterator(limits.len(), spare)).ok()
    }

    pub fn prices(&self) -> Vec<f64> {
        self.0.point().iter().map(|price| price + 0.0).collect()
    }

    pub fn steps(&self) -> u64 {
        self.0.steps()
    }
}
