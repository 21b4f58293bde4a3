//! The limited-memory path, for more scarce resources than a master can factor.
//!
//! It is projected L-BFGS on prices in units of their resource's size. There is no blend: it aims at
//! slightly smaller capacities, so that near the optimum one round's answers fit by themselves. That
//! needs a smooth dual; on any other it stops making progress and says so.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Limit, Sense, moves::Answer};
use crate::master::dot;

/// Secant pairs remembered.
const PAIRS: usize = 20;
/// The share of the predicted gain that a step must bring to be taken.
const SUFFICIENT_GAIN: f64 = 1e-4;
/// The share of the allowed gap that is spent on aiming inside the capacities.
const MARGIN_SHARE: f64 = 0.7;
/// The widest such margin, as a share of a resource.
const WIDEST_MARGIN: f64 = 1e-2;
/// The curvature, relative to a pair's own size, below which the pair is too flat to learn from.
const LEAST_BEND: f64 = 1e-3;
/// What the step is multiplied by after such a pair.
const HASTE: f64 = 30.0;
/// The most that one pair changes an entry of the diagonal by.
const DIAGONAL_JUMP: f64 = 3.0;
/// Prices beyond this mean that no curvature is coming: the problem may be infeasible.
const DIVERGED: f64 = 1e30;
/// Rounds in which the excess must fall by `PROGRESS` for the dual to count as smooth.
const PATIENCE: u32 = 20;
const PROGRESS: f64 = 0.5;

/// The dual at one set of prices, in scaled units with `>=` resources negated.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Point {
    prices: Vec<f64>,
    value: f64,
    excess: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Secant {
    /// By resource: what its usage is multiplied by, and whether its price has a sign.
    scales: Vec<(f64, bool)>,
    centre: Option<Point>,
    /// The move in prices and the fall in excess, oldest first.
    pairs: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The curvature assumed for each price before the pairs correct it.
    diagonal: Vec<f64>,
    pub step: f64,
    least_excess: f64,
    waited: u32,
}

impl Secant {
    pub fn new(limits: &[Limit], sizes: &[f64]) -> Self {
        let scale = |(limit, size): (&Limit, &f64)| {
            (limit.sense.sign() / size, limit.sense != Sense::Equal)
        };
        Self {
            scales: limits.iter().zip(sizes).map(scale).collect(),
            centre: None,
            pairs: VecDeque::new(),
            diagonal: vec![1.0; limits.len()],
            step: 0.0,
            least_excess: f64::MAX,
            waited: 0,
        }
    }

    /// Starts from the next round, keeping the curvature.
    pub fn restart(&mut self) {
        (self.centre, self.least_excess, self.waited) = (None, f64::MAX, 0);
    }

    /// Takes a round's dual value and usage, and gives the next prices; `None` if the dual is not smooth.
    pub fn next(
        &mut self,
        limits: &[Limit],
        prices: &[f64],
        answer: &Answer,
        tolerance: f64,
    ) -> Option<Vec<f64>> {
        let excess = limits
            .iter()
            .zip(&answer.usage)
            .zip(&self.scales)
            .map(|((l, usage), s)| (usage - l.capacity) * s.0);
        let prices = prices
            .iter()
            .zip(&self.scales)
            .map(|(price, scale)| price / scale.0);
        let trial = Point {
            prices: prices.collect(),
            value: answer.value,
            excess: excess.collect(),
        };
        let worth: f64 = trial
            .prices
            .iter()
            .zip(&self.scales)
            .filter(|(_, s)| s.1)
            .map(|(p, _)| p)
            .sum();
        let margin = (MARGIN_SHARE * tolerance / worth).min(WIDEST_MARGIN);
        let margins: Vec<f64> = self
            .scales
            .iter()
            .map(|scale| if scale.1 { margin } else { 0.0 })
            .collect();

        let (centre, shorter) = match self.centre.take() {
            Some(centre) => self.judge(centre, trial, &margins),
            None => (trial, None),
        };
        let slope = self.slope(&centre, &margins);
        let length = dot(&slope, &slope).sqrt();
        self.waited += 1;
        if length < PROGRESS * self.least_excess {
            (self.least_excess, self.waited) = (length, 0);
        }
        let moved = shorter.unwrap_or_else(|| self.direction(&centre, slope));
        let prices = centre
            .prices
            .iter()
            .zip(moved)
            .zip(&self.scales)
            .zip(limits);
        let prices: Vec<f64> = prices
            .map(|(((price, by), scale), l)| l.sense.project((price + by) * scale.0))
            .collect();
        self.centre = Some(centre);
        (self.waited < PATIENCE && prices.iter().all(|price| price.abs() < DIVERGED))
            .then_some(prices)
    }

    /// The new centre, and after a step that gained too little, a shorter one along the same line.
    fn judge(&mut self, centre: Point, trial: Point, margins: &[f64]) -> (Point, Option<Vec<f64>>) {
        let moved: Vec<f64> = trial
            .prices
            .iter()
            .zip(&centre.prices)
            .map(|(new, old)| new - old)
            .collect();
        let bonus = dot(margins, &moved);
        let (predicted, gained) = (
            dot(&centre.excess, &moved) + bonus,
            trial.value - centre.value + bonus,
        );
        if gained < SUFFICIENT_GAIN * predicted {
            // The top of the parabola through both values and the first slope.
            let share = (0.5 * predicted / (predicted - gained)).clamp(0.01, 0.5);
            return (centre, Some(moved.iter().map(|by| share * by).collect()));
        }
        let fall: Vec<f64> = centre
            .excess
            .iter()
            .zip(&trial.excess)
            .map(|(old, new)| old - new)
            .collect();
        if dot(&fall, &moved) > LEAST_BEND * predicted.abs() {
            self.learn(moved, fall);
        } else {
            // No curvature shows yet, so the prices are far too timid.
            self.pairs.clear();
            self.step *= HASTE;
        }
        (trial, None)
    }

    /// Keeps a pair, and gives the diagonal the BFGS update of its own entries.
    fn learn(&mut self, moved: Vec<f64>, fall: Vec<f64>) {
        let bend = dot(&fall, &moved);
        let held: f64 = self
            .diagonal
            .iter()
            .zip(&moved)
            .map(|(d, s)| d * s * s)
            .sum();
        let moving = || {
            self.diagonal
                .iter()
                .zip(&fall)
                .zip(&moved)
                .filter(|(_, s)| **s != 0.0)
        };
        let scale = moving().map(|((d, y), _)| y * y / d).sum::<f64>() / bend;
        for ((diagonal, y), s) in self.diagonal.iter_mut().zip(&fall).zip(&moved) {
            let change = y * y / bend / scale - (*diagonal * s).powi(2) / held;
            *diagonal =
                (*diagonal + change).clamp(*diagonal / DIAGONAL_JUMP, *diagonal * DIAGONAL_JUMP);
        }
        self.pairs.push_back((moved, fall));
        if self.pairs.len() > PAIRS {
            self.pairs.pop_front();
        }
    }

    /// The excess over the smaller capacities; zero for prices that it would push below zero.
    fn slope(&self, at: &Point, margins: &[f64]) -> Vec<f64> {
        let slopes = at
            .excess
            .iter()
            .zip(margins)
            .map(|(excess, margin)| excess + margin);
        let free = slopes.zip(&at.prices).zip(&self.scales);
        free.map(|((slope, &price), scale)| {
            if scale.1 && price <= 0.0 {
                slope.max(0.0)
            } else {
                slope
            }
        })
        .collect()
    }

    /// The two-loop recursion, on the prices that are free to move.
    fn direction(&mut self, at: &Point, mut slope: Vec<f64>) -> Vec<f64> {
        let free = |values: &[f64]| -> Vec<f64> {
            values
                .iter()
                .zip(&slope)
                .map(|(&value, &slope)| if slope == 0.0 { 0.0 } else { value })
                .collect()
        };
        let pairs = self
            .pairs
            .iter()
            .map(|(moved, fall)| (free(moved), free(fall)));
        let pairs = pairs.map(|(moved, fall)| (dot(&moved, &fall), moved, fall));
        let pairs: Vec<_> = pairs
            .filter(|(bend, s, y)| *bend > LEAST_BEND * (dot(s, s) * dot(y, y)).sqrt())
            .collect();
        if let Some((bend, _, fall)) = pairs.last() {
            self.step = bend
                / fall
                    .iter()
                    .zip(&self.diagonal)
                    .map(|(y, d)| y * y / d)
                    .sum::<f64>();
        } else if self.step == 0.0 {
            let first = 0.1 * at.value.abs() / dot(&slope, &slope);
            self.step = if first.is_normal() { first } else { 1.0 };
        }
        let add = |to: &mut [f64], factor: f64, values: &[f64]| {
            to.iter_mut()
                .zip(values)
                .for_each(|(to, value)| *to += factor * value);
        };
        let mut shares = Vec::with_capacity(pairs.len());
        for (bend, moved, fall) in pairs.iter().rev() {
            let share = dot(moved, &slope) / bend;
            add(&mut slope, -share, fall);
            shares.push(share);
        }
        slope
            .iter_mut()
            .zip(&self.diagonal)
            .for_each(|(slope, diagonal)| *slope *= self.step / diagonal);
        for ((bend, moved, fall), share) in pairs.iter().zip(shares.into_iter().rev()) {
            let back = dot(fall, &slope) / bend;
            add(&mut slope, share - back, moved);
        }
        slope
    }
}
