//! One iteration: the predictor, the corrector and the step.

use std::hint::select_unpredictable;

use super::{Residuals, Solver, point::Point};
use crate::master::{
    dot,
    normal::{Answer, Normal, Request},
};

/// How far a step may go towards the nearest zero slack or weight.
const BOUNDARY_SHARE: f64 = 0.995;
/// A corrected step this short is mostly its second-order guess, so a centring step is taken instead.
const SHORT_STEP: f64 = 0.1;
/// An iterative solve may leave this share of the duality gap, or this share of the squared excess.
const RESIDUAL_SHARES: (f64, f64) = (1e-2, 1e-4);

/// The squared error that it may leave in a product of slack and weight, relative to their mean, in the
/// predictor and in the corrector.
const CENTRING: (f64, f64) = (0.2, 0.05);

impl Solver<'_> {
    /// One iteration; returns the share of the Newton step taken, or `None` if there is none to take.
    pub(super) fn advance(
        &self,
        point: &mut Point,
        residuals: &Residuals,
        normal: &mut Normal,
    ) -> Option<f64> {
        let ratios: Vec<f64> = point
            .weights
            .iter()
            .zip(&point.slacks)
            .map(|(w, s)| w / s)
            .collect();
        let mut barrier = vec![0.0; point.step.len()];
        for (&(i, _), ratio) in self.floors.iter().zip(&ratios[self.rows..]) {
            barrier[i] = *ratio;
        }
        if !normal.update(&ratios, &barrier) {
            return None;
        }
        let blocks = self.master.blocks.iter();
        let spreads: Vec<_> = blocks
            .map(|own| Spread::of(&ratios[own.span.clone()]))
            .collect();
        let (pairs, gap) = (ratios.len(), dot(&point.slacks, &point.weights));
        let mean = gap / pairs.max(1) as f64;
        let allowed = (RESIDUAL_SHARES.0 * gap).max(RESIDUAL_SHARES.1 * residuals.unbalanced);
        let mut toward = |guess: Option<&Point>, products: Vec<f64>| {
            let mut pulls = products;
            let state = point.slacks.iter().zip(&point.weights);
            let all = pulls
                .iter_mut()
                .zip(state)
                .zip(ratios.iter().zip(&residuals.slacks));
            for ((pull, (slack, weight)), (ratio, residual)) in all {
                *pull = *pull / slack - weight - ratio * residual;
            }
            let mut solve = |right: &[f64], pulls: &[f64]| {
                let responses = || match guess {
                    Some(guess) => pulls
                        .iter()
                        .zip(&guess.weights)
                        .map(|(p, w)| p - w)
                        .collect(),
                    None => pulls.to_vec(),
                };
                let request = Request {
                    allowed,
                    centring: mean * guess.map_or(CENTRING.0, |_| CENTRING.1),
                    step: guess.map(|guess| guess.step.as_slice()),
                    responses: &responses,
                };
                normal.solve(right, &request)
            };
            let direction = self.direction(point, &spreads, &ratios, pulls, residuals, &mut solve);
            (point.reach(&direction), direction)
        };
        let (reach, affine) = toward(None, vec![0.0; pairs]);
        let reach = reach.min(1.0);
        let left: f64 = (0..pairs)
            .map(|j| {
                (point.slacks[j] + reach * affine.slacks[j])
                    * (point.weights[j] + reach * affine.weights[j])
            })
            .sum();
        let target = if gap > 0.0 {
            mean * (left / gap).clamp(0.0, 1.0).powi(3)
        } else {
            0.0
        };
        let corrected = affine
            .slacks
            .iter()
            .zip(&affine.weights)
            .map(|(s, w)| target - s * w);
        let mut best = toward(Some(&affine), corrected.collect());
        if best.0 < SHORT_STEP {
            let centring = toward(None, vec![target.max(0.5 * mean); pairs]);
            if centring.0 > best.0 {
                best = centring;
            }
        }
        let length = (BOUNDARY_SHARE * best.0).min(1.0);
        point.add(length, &best.1);
        point
            .step
            .iter()
            .all(|step| step.is_finite())
            .then_some(length)
    }

    /// The Newton direction. `pulls` is how each weight would change if no slack did.
    fn direction(
        &self,
        point: &Point,
        spreads: &[Spread],
        ratios: &[f64],
        mut pulls: Vec<f64>,
        residuals: &Residuals,
        solve: &mut dyn FnMut(&[f64], &[f64]) -> Answer,
    ) -> Point {
        let blocks = || self.master.blocks.iter().zip(spreads);
        let mut values = vec![0.0; self.master.blocks.len()];
        for ((block, spread), value) in blocks().zip(&mut values) {
            if !block.rays {
                let span = block.span.clone();
                let missing = 1.0 - point.weights[span.clone()].iter().sum::<f64>();
                *value = spread.apply(missing, &mut pulls[span]);
            }
        }
        let mut right = residuals.excess.clone();
        self.add_transposed(&pulls, &mut right);
        let Answer { step, lag } = solve(&right, &pulls);

        let mut slacks = self.master.times(&step);
        slacks.extend(self.floors.iter().map(|&(i, _)| step[i]));
        let mut weights: Vec<f64> = ratios.iter().zip(&slacks).map(|(r, s)| -r * s).collect();
        for ((weight, ratio), lag) in weights.iter_mut().zip(ratios).zip(lag.iter().flatten()) {
            *weight += ratio * lag;
        }
        for ((block, spread), value) in blocks().zip(&mut values) {
            if !block.rays {
                let span = block.span.clone();
                *value += spread.apply(0.0, &mut weights[span.clone()]);
                slacks[span].iter_mut().for_each(|slack| *slack -= *value);
            }
        }
        weights
            .iter_mut()
            .zip(pulls)
            .for_each(|(weight, pull)| *weight += pull);
        slacks
            .iter_mut()
            .zip(&residuals.slacks)
            .for_each(|(slack, residual)| *slack += residual);
        Point {
            step,
            values,
            slacks,
            weights,
        }
    }
}

/// Keeps the sum of one part's weights, by spreading a change over them in proportion to their ratios.
struct Spread<'a> {
    ratios: &'a [f64],
    sum: f64,
    /// The position of the largest ratio.
    largest: usize,
}

impl<'a> Spread<'a> {
    fn of(ratios: &'a [f64]) -> Self {
        let (mut sum, mut largest, mut most) = (0.0, 0, 0.0);
        for (j, &ratio) in ratios.iter().enumerate() {
            sum += ratio;
            (largest, most) = select_unpredictable(ratio > most, (j, ratio), (largest, most));
        }
        Self {
            ratios,
            sum,
            largest,
        }
    }

    /// Adds `level·ratios` to `changes` so that they sum to `total`, and returns the level. The entry
    /// with the largest ratio is set from the others, since its own terms cancel.
    fn apply(&self, total: f64, changes: &mut [f64]) -> f64 {
        let level = (total - changes.iter().sum::<f64>()) / self.sum;
        // The loop turns this into zero, which leaves it out of the sum.
        changes[self.largest] = -level * self.ratios[self.largest];
        let mut others = 0.0;
        for (change, ratio) in changes.iter_mut().zip(self.ratios) {
            *change += level * ratio;
            others += *change;
        }
        changes[self.largest] = total - others;
        level
    }
}
