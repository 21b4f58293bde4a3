//! A node's master, from the offers that its blocks may use.

use std::rc::Rc;

use super::{
    node::Node,
    pool::{Blend, Held},
    presolve::Presolved,
};
use crate::{
    market::terms::{Limit, Sense},
    master::{Master, Row, Rows, dot},
};

/// A proximal master includes the offers that were used in this many masters before it.
const RECENT: u64 = 12;
/// It also includes each block's best offers: this many times the open resources for each block, and at
/// least [`LEAST_BEST`].
const BEST_PER_RESOURCE: usize = 2;
const LEAST_BEST: usize = 4;
/// An offer counts as used if it has this fraction of the mean weight in a basic solution.
const USED_WEIGHT: f64 = 0.1;
/// An interior-point method leaves weights up to this where they should be zero.
const ZERO_WEIGHT: f64 = 1e-7;
/// No step promises more than this many times the distance to the cutoff.
const OVERSHOOT: f64 = 10.0;

pub(super) struct Model {
    pub master: Master,
    /// The dual value at the centre according to the offers held.
    pub value: f64,
    /// By resource of the master: its number in the market, and what its usage is multiplied by.
    pub resources: Vec<(usize, f64)>,
    /// By row of the master: its block, its offer, and the offer's weight where the row has a weight of one.
    rows: Vec<(usize, Rc<Held>, f64)>,
    /// By block: its best offer at the centre.
    bases: Vec<Rc<Held>>,
}

impl Model {
    /// Every block must have an ordinary offer. With a `clock` it leaves out offers that are neither
    /// good nor recent.
    pub fn new(
        presolved: &Presolved,
        node: &Node,
        limits: &[Limit],
        sizes: &[f64],
        clock: Option<u64>,
    ) -> Self {
        let centre = &node.prices;
        let resources: Vec<_> = presolved
            .open()
            .map(|i| (i, limits[i].sense.sign() / sizes[i]))
            .collect();
        let mut places = vec![None; limits.len()];
        resources
            .iter()
            .enumerate()
            .for_each(|(place, own)| places[own.0] = Some(place));
        let slope = resources
            .iter()
            .map(|&(i, factor)| -presolved.remaining[i] * factor);
        let floor = |&(i, factor): &(usize, f64)| {
            (limits[i].sense != Sense::Equal).then(|| -centre[i] / factor)
        };
        let mut master = Master::new(slope.collect(), resources.iter().map(floor).collect());
        let mut value = node.fixed.totals.cost - dot(centre, &presolved.remaining);
        let (mut origins, mut bases, mut rows) = (Vec::new(), Vec::new(), Rows::default());
        let most =
            (BEST_PER_RESOURCE * resources.len() / presolved.blocks.len().max(1)).max(LEAST_BEST);
        for (number, block) in presolved.blocks.iter().enumerate() {
            let count = block.count();
            let mut points: Vec<_> = block
                .points()
                .map(|held| (held, held.offer.value(centre)))
                .collect();
            points.sort_by(|a, b| a.1.total_cmp(&b.1));
            if let Some(clock) = clock {
                let mut rank = 0..;
                points.retain(|(held, _)| {
                    rank.next() < Some(most) || held.used.get() + RECENT > clock
                });
            }
            let (base, best) = points[0];
            value += count * best;
            let push = |rows: &mut Rows, own: Row, other: Row, length: f64| {
                own.merge(-1.0, other, |i, by| {
                    places[i]
                        .into_iter()
                        .for_each(|at| rows.put(at, length * by * resources[at].1));
                });
                rows.close();
            };
            for (i, usage) in base.offer.entries() {
                places[i]
                    .into_iter()
                    .for_each(|at| master.slope[at] += count * usage * resources[at].1);
            }
            rows.clear();
            points
                .iter()
                .for_each(|(held, _)| push(&mut rows, held.offer.row(), base.offer.row(), count));
            if rows.entries() > 0 {
                master.push(
                    &rows,
                    points.iter().map(|own| count * (own.1 - best)),
                    false,
                );
                origins.extend(points.iter().map(|own| (number, own.0.clone(), 1.0)));
            }
            bases.push(base.clone());

            rows.clear();
            let mut errors = Vec::new();
            for ray in block.columns.iter().filter(|held| held.offer.ray) {
                let scaled = ray
                    .offer
                    .entries()
                    .filter_map(|(i, by)| Some(by * resources[places[i]?].1));
                let length = 1.0 / scaled.fold(0.0, |most, by| by.abs().max(most));
                if length.is_finite() {
                    push(&mut rows, ray.offer.row(), Row::default(), length);
                    errors.push(length * ray.offer.value(centre));
                    origins.push((number, ray.clone(), length / count));
                }
            }
            if !errors.is_empty() {
                master.push(&rows, errors, true);
            }
        }
        Self {
            master,
            value,
            resources,
            rows: origins,
            bases,
        }
    }

    /// By row: the weight that its offer had when it was last in a master.
    pub fn last_weights(&self) -> Vec<f64> {
        let mut weights: Vec<f64> = self.rows.iter().map(|own| own.1.weight.get()).collect();
        self.master.normalize(&mut weights);
        weights
    }

    /// Notes these weights with the offers, for the next master to start from.
    pub fn remember(&self, weights: &[f64], clock: u64) {
        let least = USED_WEIGHT / (1.0 + self.resources.len() as f64 / self.bases.len() as f64);
        for ((_, held, _), &weight) in self.rows.iter().zip(weights) {
            held.weight.set(weight);
            if weight > least {
                held.used.set(clock);
            }
        }
    }

    /// By block: the blend of each of its parts.
    pub fn blends(&self, weights: &[f64], is_vertex: bool) -> Vec<Blend> {
        let (mut blends, least) = (
            vec![Blend::new(); self.bases.len()],
            if is_vertex { 0.0 } else { ZERO_WEIGHT },
        );
        for ((block, held, factor), &weight) in
            self.rows.iter().zip(weights).filter(|own| *own.1 > least)
        {
            blends[*block].push((held.clone(), factor * weight));
        }
        for (blend, base) in blends.iter_mut().zip(&self.bases) {
            if !normalize(blend) {
                blend.push((base.clone(), 1.0));
            }
        }
        blends
    }

    /// The multiple of the `step` that is more than enough to gain `distance`.
    pub fn step_factor(&self, step: &[f64], distance: f64) -> f64 {
        let factor = OVERSHOOT * distance / self.master.gain(step);
        if factor > 0.0 && factor.is_finite() {
            factor
        } else {
            1.0
        }
    }

    /// The prices that the master's `step` leads to from `centre`.
    pub fn prices(&self, centre: &[f64], limits: &[Limit], step: &[f64]) -> Vec<f64> {
        let mut prices = centre.to_vec();
        for (&(i, factor), step) in self.resources.iter().zip(step) {
            prices[i] = limits[i].sense.project(prices[i] + step * factor);
        }
        prices
    }

    /// The move of a price at which a typical offer would change its rank.
    pub fn radius(&self) -> Option<f64> {
        let blocks = self.master.blocks.iter();
        let rows = blocks.flat_map(|block| block.span.clone().map(move |row| (block, row)));
        let moves = rows.map(|(block, row)| {
            let (length, pattern) = self.master.row(block, row);
            let largest = pattern
                .values
                .iter()
                .fold(0.0, |most, value| value.abs().max(most));
            self.master.errors[row] / (length * largest).abs()
        });
        let mut moves: Vec<f64> = moves.filter(|own| own.is_normal() && *own > 0.0).collect();
        let upper = moves.len().checked_sub(1)? * 3 / 4;
        Some(*moves.select_nth_unstable_by(upper, f64::total_cmp).1)
    }
}

/// Makes the weights of the ordinary offers sum to one. False if there are none.
pub(super) fn normalize(blend: &mut Blend) -> bool {
    let total: f64 = blend
        .iter()
        .filter(|own| !own.0.offer.ray)
        .map(|own| own.1)
        .sum();
    blend
        .iter_mut()
        .filter(|own| !own.0.offer.ray)
        .for_each(|own| own.1 /= total);
    total > 0.0
}
