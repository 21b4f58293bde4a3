//! An active-set Newton method on the master's dual, for few parts on many resources.
//!
//! With the prices eliminated, the dual is a convex function of the offers' weights with a continuous
//! gradient, which is each offer's value at those prices. Few offers have weight, and they are mostly
//! those of the last round. So each iteration takes those and the most promising others, minimizes a
//! quadratic model over that *working set*, and searches the line to that point.

mod curves;
mod dual;
mod face;
mod quadratic;
mod simplex;
mod working_set;

pub(super) use self::dual::{Dual, Position};
use self::{quadratic::Quadratic, working_set::WorkingSet};
use super::{Interrupt, Master, Metric, Solution, Status, gram};

/// It is for masters with this many resources, and this many for each part that touches several.
const LEAST_RESOURCES: usize = 64;
const RESOURCES_PER_PART: usize = 3;
/// If those parts are many, they must have this many entries on average. On fewer, conjugate gradients are
/// quicker.
const LEAST_ENTRIES: usize = 12;
/// It gives up after about the work of so many interior-point iterations, or after so many of its own.
const MOST_INTERIOR_ITERATIONS: f64 = 30.0;
const MOST_ITERATIONS: usize = 40;
/// The model is solved to this share of the duality gap, or of the accuracy asked for if that is more.
const MODEL_ACCURACY: (f64, f64) = (0.1, 0.3);
/// The first share, where the model is the dual itself.
const EXACT_MODEL_ACCURACY: f64 = 0.03;
/// Between kinks a price's response to its excess alternates between none and much. The model gives this
/// weight to what it is now, and the rest to what it was over the last iteration.
const LOCAL_WEIGHT: f64 = 0.3;
/// A response falls to no less than this share of the last one, and of a free price's.
const LEAST_RESPONSE: (f64, f64) = (0.1, 1e-6);

pub(super) struct Solver<'a> {
    pub dual: Dual<'a>,
    /// How much more it may do, in the unit of `gram`.
    pub work: f64,
    /// It stops at a step that gains more than this.
    pub cutoff: f64,
    /// Whether sweeps have proved too slow, on a model that stays the same.
    is_stiff: bool,
    interrupt: Interrupt<'a>,
}

/// Whether a master has the shape for which this method beats the interior-point method.
pub(super) fn suits(master: &Master) -> bool {
    let parts = master.coupling_blocks().count();
    master.slope.len() >= LEAST_RESOURCES.max(RESOURCES_PER_PART * parts)
        && (parts <= LEAST_RESOURCES
            || (master.patterns.entries() >= LEAST_ENTRIES * parts && !is_graph(master)))
        && master.blocks.iter().all(|block| !block.rays)
}

/// Whether no resource joins more than two of the parts that touch several, as in the tree of a shared
/// decision. The factor in the resources is then sparse, and this method's factor in the offers is not.
fn is_graph(master: &Master) -> bool {
    // By resource: the last part that touched it, and how many have.
    let mut users = vec![(usize::MAX, 0); master.slope.len()];
    master.coupling_blocks().enumerate().all(|(part, block)| {
        let rows = block.span.clone().map(|row| master.row(block, row).1);
        rows.flat_map(|row| row.index).all(|&i| {
            let (last, count) = &mut users[i as usize];
            *count += usize::from(std::mem::replace(last, part) != part);
            *count <= 2
        })
    })
}

impl<'a> Solver<'a> {
    /// Starts from the `known` weights. The master must have no rays.
    pub fn new(
        master: &'a Master,
        metric: Metric<'a>,
        known: Option<&[f64]>,
        interrupt: Interrupt<'a>,
    ) -> Self {
        // Two factors and twenty products, on a master of the least size that suits.
        let size = master
            .slope
            .len()
            .min(master.patterns.len())
            .max(2 * LEAST_RESOURCES);
        let interior = 2.0 * gram::factor_work(size) + 20.0 * master.patterns.entries() as f64;
        Self {
            dual: Dual::new(master, metric, known),
            work: MOST_INTERIOR_ITERATIONS * interior,
            cutoff: f64::INFINITY,
            is_stiff: false,
            interrupt,
        }
    }

    /// Iterates until the duality gap is within `absolute`, or the share `relative` of the optimum. Says
    /// whether it got there.
    pub fn minimize(&mut self, relative: f64, absolute: f64) -> (Position, bool) {
        let mut at = self.dual.position();
        let mut responses = self.responses(&at, None);
        for _ in 0..MOST_ITERATIONS {
            let enough = absolute.max(relative * at.objective.abs());
            if at.gap <= enough || at.gain > self.cutoff {
                return (at, true);
            }
            if self.work <= 0.0 || (self.interrupt)() || !self.advance(&at, &responses, enough) {
                break;
            }
            let next = self.dual.position();
            responses = self.responses(&next, Some((&at, &responses)));
            at = next;
        }
        (at, false)
    }

    /// The solution at the end of [`minimize`](Self::minimize), unless that has given up.
    pub fn finish(&self, at: Position, solved: bool) -> Option<Solution> {
        let status = match (solved, (self.interrupt)()) {
            (true, _) => Status::Solved,
            (false, true) => Status::Interrupted,
            (false, false) => return None,
        };
        Some(Solution {
            status,
            weights: self.dual.all_weights(&at, &self.dual.stiffness),
            step: at.step,
        })
    }

    /// One iteration. False if it found no way down.
    fn advance(&mut self, at: &Position, responses: &[f64], enough: f64) -> bool {
        // Pivots look only at the offers that enter, so they can have them all.
        let set = WorkingSet::new(&self.dual, at, self.is_stiff);
        let mut model = Quadratic::new(&set, responses);
        let share = match (self.is_stiff, self.dual.is_quadratic()) {
            (true, _) => 0.0,
            (false, true) => EXACT_MODEL_ACCURACY,
            (false, false) => MODEL_ACCURACY.0,
        };
        let enough = (share * at.gap).max(MODEL_ACCURACY.1 * enough);
        if self.is_stiff || !model.descend(enough, &mut self.work, self.interrupt) {
            self.is_stiff = self.dual.is_quadratic();
            model.pivot(enough, &mut self.work, self.interrupt);
        }
        self.work -= set.work;
        set.search(&mut self.dual, at, &model.variables)
    }

    /// By resource: how far the model takes its price to move with its excess.
    fn responses(&self, at: &Position, last: Option<(&Position, &[f64])>) -> Vec<f64> {
        let response = |(i, stiffness): (usize, &f64)| {
            let free = 1.0 / stiffness;
            let local = if at.balances[i].is_held { 0.0 } else { free };
            let seen = last.map(|(before, _)| {
                (at.step[i] - before.step[i]) / (at.excess[i] - before.excess[i])
            });
            let seen = seen.filter(|seen| seen.is_finite());
            if let Some(slope) = at.balances[i].slope {
                // A curve can be flat here and steep within the next step.
                return (local / (1.0 + slope * free)).max(seen.unwrap_or_default().min(free));
            }
            let Some((_, old)) = last.filter(|_| !self.dual.is_quadratic()) else {
                return local.max(LOCAL_WEIGHT * free);
            };
            let seen = seen.map_or(old[i], |seen| seen.clamp(0.0, free));
            let least = (LEAST_RESPONSE.0 * old[i]).max(LEAST_RESPONSE.1 * free);
            (seen + LOCAL_WEIGHT * (local - seen)).max(least)
        };
        self.dual
            .stiffness
            .iter()
            .enumerate()
            .map(response)
            .collect()
    }
}
