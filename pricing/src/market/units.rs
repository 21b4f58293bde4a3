//! The size of each resource, which makes the method indifferent to the units it is stated in.

use serde::{Deserialize, Serialize};

use super::{Limit, bundle::Bundle};

/// A capacity counts as at least this share of the demand for it, so that a nearly closed resource
/// does not drown out all the others.
const LEAST_SHARE: f64 = 1e-3;

/// Sizes only grow, so that a step size keeps its meaning from round to round.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Units(Vec<f64>);

impl Units {
    pub fn new(resources: usize) -> Self {
        Self(vec![0.0; resources])
    }

    /// Takes in the usage at `prices`. A resource is as large as its capacity, or as the supply and
    /// demand that cancel in it; with a capacity of zero, as its usage.
    pub fn observe(&mut self, limits: &[Limit], bundle: &Bundle, prices: &[f64]) {
        let mut sides = vec![(0.0, 0.0); limits.len()];
        for group in &bundle.groups {
            let Some((best, _)) = group.best(prices) else {
                continue;
            };
            for (i, usage) in group.columns[best].total.entries() {
                sides[i] = (sides[i].0 + usage.max(0.0), sides[i].1 - usage.min(0.0));
            }
        }
        for ((unit, limit), (demand, supply)) in self.0.iter_mut().zip(limits).zip(sides) {
            let share = if limit.capacity == 0.0 {
                1.0
            } else {
                LEAST_SHARE
            };
            *unit = unit
                .max(f64::min(demand, supply))
                .max(share * (demand + supply));
        }
    }

    /// By resource, always positive. One that is yet to be observed takes the largest usage held.
    pub fn sizes(&self, limits: &[Limit], bundle: &Bundle) -> Vec<f64> {
        let known = self
            .0
            .iter()
            .zip(limits)
            .map(|(unit, limit)| unit.max(limit.capacity.abs()));
        let known: Vec<f64> = known.collect();
        if !known.contains(&0.0) {
            return known;
        }
        let mut largest = vec![0.0; limits.len()];
        for (i, usage) in bundle.columns().flat_map(|column| column.total.entries()) {
            largest[i] = usage.abs().max(largest[i]);
        }
        let choices = known.into_iter().zip(largest);
        choices
            .map(|(known, held)| {
                [known, held]
                    .into_iter()
                    .find(|&size| size > 0.0)
                    .unwrap_or(1.0)
            })
            .collect()
    }
}
