//! The allocation: the cheapest blend of the offers held that fits, or else the closest to fitting.

use serde::{Deserialize, Serialize};

use super::{Limit, bundle::Bundle, frame::Frame, sum::Sum};
use crate::master::{Accuracy, DENSE_LIMIT, Metric};

/// The largest relative excess with which an allocation fits.
const FITS: f64 = 1e-6;
/// Excess that is only the master's rounding. Blends aim at it, well inside `FITS`.
const EXACT: f64 = 1e-9;
/// With a capacity of zero and no usage to speak of, any excess would be a violation of 100%. So it is
/// measured against at least this share of the usage that cancels in the blend, and of one unit (or of
/// the resource's size, if less), which allows for a solver's noise. The size alone would not do: one
/// loose bound inflates it.
const ZERO_CAPACITY_SHARE: f64 = 1e-3;
/// The master's step, in units of the dearest resource. Its excess is the price move over the step, so
/// a step this long leaves none that matters if the offers can fit at all.
const LONG_STEP: f64 = 1e11;
/// The master's relative accuracy. Its weights must be clean enough to tell the offers in use.
const ACCURACY: f64 = 1e-7;
/// An interior point gives every offer some weight. Each of these is tried as the least real weight; at
/// the first, every part is left a single offer, which even an indivisible agent can carry out.
const LEAST_WEIGHTS: [f64; 4] = [0.5, 1e-4, 1e-7, 1e-10];
/// The size of a master, in entries, up to which solving it a second time is not noticed.
const SMALL_MASTER: usize = 5000;
/// The rounds from one blend to the next for a larger master, and for one that cannot be factored.
const BLEND_INTERVALS: (u64, u64) = (4, 8);

/// By group, a weight for each column.
pub(super) type Weights = Vec<Vec<f64>>;

/// What a set of weights comes to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Blend {
    pub cost: f64,
    pub usage: Vec<f64>,
    /// By resource: usage less capacity, or zero where it fits.
    pub excess: Vec<f64>,
    /// By resource: the size of that excess relative to capacity or usage.
    pub violations: Vec<f64>,
    /// The length of the excess in the resources' sizes, by which blends that do not fit are ranked.
    pub distance: f64,
}

impl Blend {
    pub fn of(weights: &Weights, limits: &[Limit], bundle: &Bundle, sizes: &[f64]) -> Self {
        let (mut cost, mut sum) = (0.0, Sum::new(limits.len()));
        let (mut usage, mut gross) = (vec![0.0; limits.len()], vec![0.0; limits.len()]);
        let mut blended = vec![0.0; limits.len()];
        for (g, (group, weights)) in bundle.groups.iter().zip(weights).enumerate() {
            for (column, &weight) in group.columns.iter().zip(weights).filter(|(_, w)| **w > 0.0) {
                cost += weight * column.total.cost;
                sum.add(weight, &column.total);
                column
                    .total
                    .entries()
                    .for_each(|(i, usage)| blended[i] += weight * usage.abs());
            }
            // Supply and demand that cancel inside one agent are not usage that a result shows.
            let next = bundle.groups.get(g + 1).map(|next| next.members[0].agent);
            if next != Some(group.members[0].agent) {
                let (index, values) = sum.take();
                for (i, value) in index.into_iter().zip(values) {
                    usage[i as usize] += value;
                    gross[i as usize] += value.abs();
                }
            }
        }
        let excess = limits
            .iter()
            .zip(&usage)
            .map(|(limit, usage)| limit.sense.project(usage - limit.capacity));
        let excess: Vec<f64> = excess.collect();
        let violations = limits.iter().enumerate().map(|(i, limit)| {
            let least = if limit.capacity == 0.0 {
                ZERO_CAPACITY_SHARE * sizes[i].min(1.0).max(blended[i])
            } else {
                0.0
            };
            excess[i].abs() / gross[i].max(limit.capacity.abs()).max(least)
        });
        let squares: f64 = excess
            .iter()
            .zip(sizes)
            .map(|(excess, size)| (excess / size).powi(2))
            .sum();
        Self {
            cost,
            usage,
            violations: violations.collect(),
            excess,
            distance: squares.sqrt(),
        }
    }

    pub fn violation(&self) -> f64 {
        self.violations.iter().copied().fold(0.0, f64::max)
    }

    pub fn fits(&self) -> bool {
        self.distance.is_finite() && self.violation() <= FITS
    }

    /// The resources violated by more than rounding, worst first.
    pub fn violated(&self) -> Vec<usize> {
        let least = EXACT.max(1e-3 * self.violation());
        let mut violated: Vec<_> = (0..self.usage.len())
            .filter(|&i| self.violations[i] > least)
            .collect();
        violated.sort_by(|&a, &b| self.violations[b].total_cmp(&self.violations[a]));
        violated
    }

    /// Whether it is at least as good. Excess within the tolerance is charged at twice its price, so that
    /// a blend never wins by using it.
    pub fn rivals(&self, other: &Self, prices: &[f64]) -> bool {
        let charged = |blend: &Self| {
            let charges = blend
                .excess
                .iter()
                .zip(prices)
                .map(|(excess, price)| (excess * price).abs());
            blend.cost + 2.0 * charges.sum::<f64>()
        };
        match (self.fits(), other.fits()) {
            (true, true) => charged(self) <= charged(other),
            (false, false) => self.distance <= other.distance,
            (fits, _) => fits,
        }
    }
}

/// All the weight on the offers of `round`; `None` if some part gave a ray in it.
pub(super) fn of_round(bundle: &Bundle, round: u64) -> Option<Weights> {
    let weights = bundle.groups.iter().map(|group| {
        let (newest, _) = group
            .points()
            .next_back()
            .filter(|(_, column)| column.round == round)?;
        Some(
            (0..group.columns.len())
                .map(|j| f64::from(j == newest))
                .collect(),
        )
    });
    weights.collect()
}

/// Most blends only inform, since the gap is not met yet. So a large one is not worked out every round.
pub(super) fn is_due(frame: &Frame, round: u64) -> bool {
    let width = frame.resources.len();
    let entries: usize = frame
        .master
        .blocks
        .iter()
        .map(|block| block.rows.values.len())
        .sum();
    let interval = if width > DENSE_LIMIT {
        BLEND_INTERVALS.1
    } else {
        BLEND_INTERVALS.0
    };
    entries + width * width / 4 <= SMALL_MASTER || round.is_multiple_of(interval)
}

/// Solves the master for the cheapest blend. `known` is the best blend so far, and `tolerance` the
/// difference in cost that the target allows.
pub(super) fn cheapest(
    frame: &Frame,
    limits: &[Limit],
    bundle: &Bundle,
    sizes: &[f64],
    known: Option<&Blend>,
    tolerance: f64,
) -> (Weights, Blend) {
    let scale = cost_scale(frame);
    // A blend that does not fit has a value that is all penalty, and the start must be as large.
    let expected = match known {
        Some(known) if known.fits() => (known.cost - frame.value).max(1e-6 * scale),
        _ => scale * (LONG_STEP * known.map_or(1.0, |known| known.distance.powi(2))).max(1.0),
    };
    let absolute = (1e-3 * tolerance).clamp(1e-13 * scale, 1e-10 * scale);
    let accuracy = Accuracy {
        expected,
        relative: ACCURACY,
        absolute,
    };
    let solution = frame
        .master
        .solve(Metric::plain(LONG_STEP * scale), accuracy);

    let judged = |least: f64| {
        let weights = spread(frame, bundle, &solution.weights, least);
        let blend = Blend::of(&weights, limits, bundle, sizes);
        (weights, blend)
    };
    let raw = judged(0.0);
    let as_good = |(_, blend): &(Weights, Blend)| {
        if raw.1.fits() {
            blend.violation() <= EXACT.max(raw.1.violation())
                && blend.cost <= raw.1.cost + absolute.max(1e-3 * tolerance)
        } else {
            blend.fits() || blend.distance <= 1.001 * raw.1.distance
        }
    };
    LEAST_WEIGHTS
        .into_iter()
        .map(judged)
        .find(as_good)
        .unwrap_or(raw)
}

/// What a resource or a typical choice between offers is worth. The median ignores offers made at
/// prices that were far off.
fn cost_scale(frame: &Frame) -> f64 {
    let errors = frame.master.blocks.iter().flat_map(|block| &block.errors);
    let mut errors: Vec<f64> = errors.copied().filter(|&error| error > 0.0).collect();
    let middle = errors.len() / 2;
    let typical = if errors.is_empty() {
        0.0
    } else {
        *errors.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    let scale = frame.dearest(&frame.centre).max(typical);
    if scale > 0.0 { scale } else { 1.0 }
}

/// The master's weights by group and column, without those below `least`.
fn spread(frame: &Frame, bundle: &Bundle, solved: &[f64], least: f64) -> Weights {
    let mut weights: Weights = bundle
        .groups
        .iter()
        .map(|g| vec![0.0; g.columns.len()])
        .collect();
    for (group, column, factor, weight) in frame.weighted(solved).filter(|row| row.3 > least) {
        weights[group][column] = factor * weight;
    }
    for ((weights, group), base) in weights.iter_mut().zip(&bundle.groups).zip(&frame.bases) {
        let total: f64 = group.points().map(|(j, _)| weights[j]).sum();
        if total > 0.0 {
            group.points().for_each(|(j, _)| weights[j] /= total);
        } else if let Some(base) = *base {
            weights[base] = 1.0;
        }
    }
    weights
}
