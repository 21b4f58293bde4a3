//! An iterate of the interior-point method: where it starts, how it moves and what it ends as.
//!
//! Every inequality is a pair of a slack and a weight: first the rows of the blocks, then the floors.

use crate::master::{Master, Solution, Status};

/// The spare share of a resource that the start assumes at least.
const LEAST_SPARE: f64 = 0.1;
/// A price is at its floor if its slack, relative to the largest move, is under this share of its spare.
const AT_FLOOR: f64 = 1e-2;

#[derive(Clone)]
pub(super) struct Point {
    pub step: Vec<f64>,
    /// By block: the part's value under `step`. Zero for rays.
    pub values: Vec<f64>,
    pub slacks: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Point {
    /// A point near the central path for the share `expected / pairs` of the gap.
    pub fn start(
        master: &Master,
        floors: &[(usize, f64)],
        parameter: f64,
        expected: f64,
        inflation: f64,
    ) -> Self {
        let pairs = master.errors.len() + floors.len();
        let share = expected / pairs.max(1) as f64;
        let mut step = vec![0.0; master.slope.len()];
        for &(i, floor) in floors {
            let room = master.slope[i]
                .abs()
                .max((share / parameter).sqrt())
                .max(LEAST_SPARE * inflation);
            step[i] = (floor + share / room).max(0.0);
        }
        let mut slacks = master.values(&step);
        let mut values = Vec::with_capacity(master.blocks.len());
        let mut weights = Vec::with_capacity(slacks.len() + floors.len());
        for block in &master.blocks {
            let slacks = &mut slacks[block.span.clone()];
            if block.rays {
                slacks
                    .iter_mut()
                    .for_each(|slack| *slack = slack.abs().max(share / inflation));
                weights.extend(slacks.iter().map(|slack| share / slack));
                values.push(0.0);
                continue;
            }
            let least = slacks.iter().copied().fold(f64::INFINITY, f64::min);
            let near: f64 = slacks
                .iter()
                .map(|slack| share / (slack - least + share))
                .sum();
            slacks
                .iter_mut()
                .for_each(|slack| *slack = (*slack - least) + share * near);
            let total: f64 = slacks.iter().map(|slack| 1.0 / slack).sum();
            weights.extend(slacks.iter().map(|slack| 1.0 / (slack * total)));
            values.push(least - share * near);
        }
        for &(i, floor) in floors {
            let slack = (step[i] - floor).max(f64::MIN_POSITIVE);
            slacks.push(slack);
            weights.push(share / slack);
        }
        Self {
            step,
            values,
            slacks,
            weights,
        }
    }

    /// Puts prices that the barrier holds just off their floor onto it, unless that gives up more
    /// than the share `loss` of the gain.
    pub fn finish(
        mut self,
        master: &Master,
        floors: &[(usize, f64)],
        loss: f64,
        status: Status,
    ) -> Solution {
        let rows = master.errors.len();
        let largest = self
            .step
            .iter()
            .fold(0.0, |largest, step| step.abs().max(largest));
        let mut snapped = self.step.clone();
        for (k, &(i, floor)) in floors.iter().enumerate() {
            self.step[i] = self.step[i].max(floor);
            let (slack, spare) = (self.slacks[rows + k], self.weights[rows + k]);
            let held = slack < spare * largest * AT_FLOOR;
            snapped[i] = if held { floor } else { self.step[i] };
        }
        let (gain, kept) = (master.gain(&self.step), master.gain(&snapped));
        self.weights.truncate(rows);
        let safe = master.ray_gain(&snapped) <= master.ray_gain(&self.step);
        let step = if safe && kept >= gain - loss * gain.abs() {
            snapped
        } else {
            self.step
        };
        Solution {
            status,
            step,
            weights: self.weights,
        }
    }

    /// How far along `direction` slacks and weights stay nonnegative.
    pub fn reach(&self, direction: &Self) -> f64 {
        let slacks = steepest_fall(&self.slacks, &direction.slacks);
        1.0 / slacks.max(steepest_fall(&self.weights, &direction.weights))
    }

    pub fn add(&mut self, length: f64, direction: &Self) {
        for (own, change) in [
            (&mut self.step, &direction.step),
            (&mut self.values, &direction.values),
            (&mut self.slacks, &direction.slacks),
            (&mut self.weights, &direction.weights),
        ] {
            own.iter_mut()
                .zip(change)
                .for_each(|(own, change)| *own += length * change);
        }
    }
}

/// The largest `−change / value`, and positive. Few entries raise it, so only those are divided.
fn steepest_fall(values: &[f64], changes: &[f64]) -> f64 {
    let mut most = f64::EPSILON;
    for (value, change) in values.iter().zip(changes) {
        if -change > most * value {
            most = most.max(-change / value);
        }
    }
    most
}
