//! Price levels: one more variable for each sense, which moves all its prices together.
//!
//! Where resources stand in for each other, as jobs on a machine do, raising one price only sends a part to the
//! next resource. The dual is then sharply bent along each price and nearly flat along all of them at once. A
//! proximal term that suits the first makes the second take hundreds of rounds, since a round shows the excess
//! on a few resources only. A level is the coarse correction of a two-grid method: the sum of the relative
//! excesses gets a price of its own, under the same proximal term as any one resource.
//!
//! Resources with a capacity of zero belong to no level. They have nothing for an excess to be relative to, and
//! their suppliers each touch one resource, which a level would spoil for the master.

use crate::{
    market::terms::{Limit, Sense},
    master::{Master, Rows},
};

/// Fewer resources than this are all seen within a round or two.
const LEAST_MEMBERS: usize = 8;
/// A price that has a floor belongs to its level if it is this share of the median positive price or more.
const MEMBER: f64 = 0.5;
/// The level may fall by this share of that median, and each member by the rest of its price.
const FALL: f64 = 0.25;

pub(in crate::market) struct Levels {
    /// With a last resource for each level.
    pub master: Master,
    /// By level: how far it moves the price of each resource of the plain master.
    directions: Vec<Vec<f64>>,
    /// Of the plain master.
    floors: Vec<Option<f64>>,
}

impl Levels {
    /// `resources` are those of the `master`, each with its number in the market and what its usage is multiplied
    /// by. `None` unless they outnumber the `parts`: so many offers a round show the whole excess at once.
    pub fn of(
        master: &Master,
        parts: usize,
        resources: &[(usize, f64)],
        limits: &[Limit],
        sizes: &[f64],
    ) -> Option<Self> {
        if resources.len() <= parts {
            return None;
        }
        let (mut directions, mut floors) = (Vec::new(), master.floor.clone());
        for sense in [Sense::Equal, Sense::AtMost, Sense::AtLeast] {
            let member = |&(i, factor): &(usize, f64)| {
                let Limit {
                    capacity,
                    sense: own,
                } = limits[i];
                let length = f64::from(own == sense && capacity != 0.0) / (factor.abs() * sizes[i]);
                // An equation can be negated, so only its capacity tells which way is up.
                if sense == Sense::Equal {
                    length * capacity.signum()
                } else {
                    length
                }
            };
            let mut direction: Vec<f64> = resources.iter().map(member).collect();
            let fall = (sense != Sense::Equal).then(|| keep_priced(&mut direction, &master.floor));
            if direction.iter().filter(|&&by| by != 0.0).count() < LEAST_MEMBERS {
                continue;
            }
            for (floor, by) in floors.iter_mut().zip(&direction) {
                *floor = floor.map(|floor| floor + fall.unwrap_or_default() * by);
            }
            floors.push(fall.map(|fall| -fall));
            directions.push(direction);
        }
        (!directions.is_empty()).then(|| Self {
            master: master.with_sums(&directions, floors),
            directions,
            floors: master.floor.clone(),
        })
    }

    /// Rows over the plain master's resources, as rows over this one's.
    pub fn extend(&self, rows: &Rows) -> Rows {
        rows.with_sums(&self.directions)
    }

    /// The step of the plain master that a `step` of this one comes to.
    pub fn fold(&self, step: &[f64]) -> Vec<f64> {
        let (own, levels) = step.split_at(self.floors.len());
        let folded = own
            .iter()
            .zip(&self.floors)
            .enumerate()
            .map(|(i, (own, floor))| {
                let shifts = self.directions.iter().zip(levels);
                let shift: f64 = shifts.map(|(direction, level)| direction[i] * level).sum();
                (own + shift).max(floor.unwrap_or(f64::NEG_INFINITY))
            });
        folded.collect()
    }
}

/// Takes the prices that are near their floors out of the `direction`, and returns how far the others may fall
/// along it.
fn keep_priced(direction: &mut [f64], floors: &[Option<f64>]) -> f64 {
    let height = |(by, floor): (&f64, &Option<f64>)| {
        let height = floor.map(|floor| -floor / by);
        height.filter(|height| height.is_normal()).unwrap_or(0.0)
    };
    let heights: Vec<f64> = direction.iter().zip(floors).map(height).collect();
    let mut positive: Vec<f64> = heights.iter().copied().filter(|&own| own > 0.0).collect();
    positive.sort_by(f64::total_cmp);
    let median = positive.get(positive.len() / 2).copied().unwrap_or(0.0);
    for (by, height) in direction.iter_mut().zip(heights) {
        *by *= f64::from(height > 0.0 && height >= MEMBER * median);
    }
    FALL * median
}
