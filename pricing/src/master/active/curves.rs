//! Each price as a function of its resource's excess, with the floor and the parts that touch no other
//! resource taken into account.
//!
//! Those parts' best offers change at a few prices, the *kinks*, so their usage falls in steps as the price
//! rises. The price is where that usage and the excess together equal the proximal term's pull.

use crate::master::Master;

/// A price at which one part turns to an offer of less usage.
#[derive(Debug, Clone, Copy)]
struct Kink {
    resource: usize,
    step: f64,
    drop: f64,
    /// The master's rows of the two offers.
    rows: (usize, usize),
}

pub(super) struct Curves {
    /// By resource, then by rising price.
    kinks: Vec<Kink>,
    /// By resource: its first kink. One more closes the last.
    starts: Vec<usize>,
    /// By resource: the usage below all of its kinks.
    most: Vec<f64>,
    /// The master's rows of the offers that make up that usage.
    firsts: Vec<usize>,
    floors: Vec<f64>,
}

/// The proximal term of each price: ½·stiffness·(step − centre)².
#[derive(Clone, Copy)]
pub(super) struct Pull<'a> {
    pub stiffness: &'a [f64],
    pub centre: &'a [f64],
}

/// Where a resource balances.
#[derive(Debug, Clone, Copy)]
pub(super) struct Balance {
    pub step: f64,
    /// Whether a kink or the floor holds the price, so that a little more excess would not move it.
    pub is_held: bool,
    /// How fast the supply rises with the price, if it follows a smooth curve.
    pub slope: Option<f64>,
    /// The first kink that it has not passed, and the share of that one's drop that it takes.
    next: (usize, f64),
}

impl Balance {
    /// At a `step` where a smooth supply has this `slope`, or else at the `floor`.
    pub fn on_curve(step: f64, slope: f64, floor: Option<f64>) -> Self {
        let floor = floor.unwrap_or(f64::MIN);
        Self {
            step: step.max(floor),
            is_held: step <= floor,
            slope: Some(slope),
            next: (0, 0.0),
        }
    }
}

impl Curves {
    pub fn new(master: &Master) -> Self {
        let resources = master.slope.len();
        let (mut kinks, mut most, mut firsts) = (Vec::new(), vec![0.0; resources], Vec::new());
        let (mut offers, mut hull) = (Vec::new(), Vec::<(f64, usize, f64)>::new());
        for block in master.blocks.iter().filter(|b| master.single(b).is_some()) {
            let pattern = master.patterns.row(block.pattern);
            let (resource, unit) = (pattern.index[0] as usize, pattern.values[0]);
            offers.extend(
                block
                    .span
                    .clone()
                    .map(|row| (unit * master.lengths[row], row)),
            );
            offers.sort_by(|a: &(f64, usize), b| {
                (b.0.total_cmp(&a.0)).then(master.errors[a.1].total_cmp(&master.errors[b.1]))
            });
            offers.dedup_by(|a, b| a.0 == b.0);
            // The lower envelope: usage, row, and the step from which that offer is the best.
            for (usage, row) in offers.drain(..) {
                let mut from = f64::NEG_INFINITY;
                while let Some(&(more, last, since)) = hull.last() {
                    from = (master.errors[row] - master.errors[last]) / (more - usage);
                    if from > since || hull.len() == 1 {
                        break;
                    }
                    hull.pop();
                }
                hull.push((usage, row, from));
            }
            most[resource] += hull[0].0;
            firsts.push(hull[0].1);
            kinks.extend(hull.windows(2).map(|pair| Kink {
                resource,
                step: pair[1].2,
                drop: pair[0].0 - pair[1].0,
                rows: (pair[0].1, pair[1].1),
            }));
            hull.clear();
        }
        kinks.sort_by(|a, b| a.resource.cmp(&b.resource).then(a.step.total_cmp(&b.step)));
        let start = |i| kinks.partition_point(|kink| kink.resource < i);
        let floors = master.floor.iter();
        Self {
            starts: (0..=resources).map(start).collect(),
            floors: floors.map(|floor| floor.unwrap_or(f64::MIN)).collect(),
            kinks,
            most,
            firsts,
        }
    }

    /// Whether no price is ever held, so that the master is one quadratic.
    pub fn are_straight(&self) -> bool {
        self.kinks.is_empty() && self.floors.iter().all(|&floor| floor == f64::MIN)
    }

    /// How fast the usage of resource `i` falls from one kink to the next, around a step of zero.
    pub fn steepness(&self, i: usize) -> f64 {
        let kinks = &self.kinks[self.starts[i]..self.starts[i + 1]];
        let after = kinks
            .partition_point(|kink| kink.step < 0.0)
            .min(kinks.len().saturating_sub(1));
        match kinks.get(after.saturating_sub(1)..after.max(1) + 1) {
            Some([one, next]) => (one.drop + next.drop) / 2.0 / (next.step - one.step),
            _ => 0.0,
        }
    }

    /// Where resource `i` balances, if all other parts leave it this `excess`.
    pub fn balance(&self, i: usize, excess: f64, pull: Pull<'_>) -> Balance {
        let (stiffness, centre, floor) = (pull.stiffness[i], pull.centre[i], self.floors[i]);
        let (mut left, mut next) = (excess + self.most[i], self.starts[i]);
        for kink in &self.kinks[next..self.starts[i + 1]] {
            let unmet = left - stiffness * (kink.step - centre);
            if kink.step >= floor && unmet <= 0.0 {
                break;
            }
            if kink.step >= floor && unmet < kink.drop {
                return Balance {
                    step: kink.step,
                    is_held: true,
                    slope: None,
                    next: (next, unmet / kink.drop),
                };
            }
            (left, next) = (left - kink.drop, next + 1);
        }
        let step = centre + left / stiffness;
        Balance {
            step: step.max(floor),
            is_held: step < floor,
            slope: None,
            next: (next, 0.0),
        }
    }

    /// Sets the weights of the parts that touch one resource, for a balance of each. They must be zero.
    pub fn share(&self, balances: impl Iterator<Item = Balance>, weights: &mut [f64]) {
        self.firsts.iter().for_each(|&row| weights[row] = 1.0);
        for (balance, &start) in balances.zip(&self.starts) {
            let (next, share) = balance.next;
            let passed = self.kinks[start..next].iter().map(|kink| (kink, 1.0));
            let partly = self.kinks.get(next).filter(|_| share > 0.0);
            for (kink, share) in passed.chain(partly.map(|kink| (kink, share))) {
                weights[kink.rows.0] -= share;
                weights[kink.rows.1] += share;
            }
        }
    }
}
