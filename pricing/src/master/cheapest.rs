//! The master without its proximal term, which is a linear program, by the method of multipliers.
//!
//! Each pass solves a proximal master around the last pass's prices, from the last pass's weights and with
//! a weaker proximal term. The parts that touch one resource then take up what is left of its excess, if
//! they can.

use super::{
    Interrupt, Master, Metric, Solution, Status,
    active::{self, Solver},
    dot, sweeps,
};

/// What the proximal term is divided by from pass to pass, and the share of the active-set method's usual
/// work that all passes may take. Only on a quadratic dual is a weak term no harder than a strong one.
const QUADRATIC: (f64, f64) = (30.0, 3.0);
const KINKED: (f64, f64) = (5.0, 0.3);
const MOST_PASSES: i32 = 16;
/// The first proximal term is this share of the method's, plus this share of how fast the resource's own
/// parts give way, up to so many times the former.
const FIRST_STIFFNESS: (f64, f64, f64) = (1.0 / 3.0, 0.1, 1e4);
/// The relative accuracy of a pass.
const ACCURACY: f64 = 0.05;
/// An excess of this length is left to `Master::correct`, or of this length if it will not get shorter.
const FITS: (f64, f64) = (1e-9, 1e-6);
/// A blend that is known to cost this share of the cutoff is not worth much work. The next round will have
/// cheaper ones.
pub(super) const NEAR: f64 = 0.25;
/// The offers cannot fit if the excess keeps this share of its length in a pass, after this much weakening.
const STUCK: (f64, f64) = (0.9, 1e5);
/// An interim search ends once the excess keeps this share, and gets this share of the usual work.
const INTERIM: (f64, f64) = (0.5, 0.1);
/// A proximal term of this share of the first only breaks ties.
const NEGLIGIBLE: f64 = 1e-16;
/// Aiming this far inside an inequality leaves room for the rounding of a blend's sums.
const INSIDE: f64 = 1e-12;

/// How good a blend is wanted. Costs are relative to the model's value at the centre.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Wish {
    /// It may cost this much more than the cheapest.
    pub allowance: f64,
    /// Any blend that costs less will do, and none that costs more is wanted.
    pub cutoff: Option<f64>,
    /// Whether whatever a little work finds will do.
    pub is_interim: bool,
}

impl Wish {
    /// The cost that will do, if no blend that fits costs less than `least_cost`.
    pub(super) fn enough(self, least_cost: f64) -> f64 {
        let below = self
            .cutoff
            .map_or(f64::MIN, |cutoff| cutoff - self.allowance);
        below.max(least_cost + self.allowance)
    }
}

/// What a pass has found.
struct Progress {
    pass: i32,
    /// Whether it reached its accuracy.
    solved: bool,
    /// The length of its blend's excess, and that of the pass before.
    distances: (f64, f64),
    cost: f64,
    /// No blend that fits costs less.
    least_cost: f64,
}

impl Progress {
    fn fits(&self) -> bool {
        self.distances.0 <= if self.solved { FITS.0 } else { FITS.1 }
    }

    /// How the search ends here, if it does.
    fn status(&self, wish: Wish, is_quadratic: bool) -> Option<Status> {
        let weakening = if is_quadratic { QUADRATIC.0 } else { KINKED.0 };
        let (fits, kept) = (self.fits(), self.distances.0 / self.distances.1);
        let is_stuck =
            self.solved && !fits && weakening.powi(self.pass) >= STUCK.1 && kept > STUCK.0;
        if is_stuck || (fits && self.cost <= wish.enough(self.least_cost)) {
            return Some(Status::Solved);
        }
        let share = wish.cutoff.map_or(0.0, |cutoff| self.least_cost / cutoff);
        let is_hard = !self.solved || (fits && self.pass > 0 && !is_quadratic);
        let is_slow = fits || !self.solved || (self.pass > 1 && kept >= INTERIM.0);
        (share > 1.0 || (share > NEAR && is_hard) || (wish.is_interim && is_slow))
            .then_some(Status::Rough)
    }
}

impl Master {
    /// Weights that fit and are as cheap as wished, or else come about as close to fitting as any. It
    /// starts from the `known` weights, and the `stiffness` by resource, of a proximal master. `None` if
    /// no method that can start from there suits this master, or they fail on it.
    pub fn cheapest(
        &self,
        known: &[f64],
        stiffness: &[f64],
        wish: Wish,
        interrupt: Interrupt<'_>,
    ) -> Option<Solution> {
        if sweeps::suits(self)
            && let Some(solution) = sweeps::cheapest(self, known, wish, interrupt)
        {
            return Some(solution);
        }
        let new = || Solver::new(self, Metric::plain(1.0), Some(known), interrupt);
        let mut solver = active::suits(self).then(new)?;
        let (share, own_share, most) = FIRST_STIFFNESS;
        for (i, first) in stiffness.iter().map(|own| share * own).enumerate() {
            solver.dual.stiffness[i] =
                first + (own_share * solver.dual.steepness(i)).min(most * first);
        }
        let rigid: Vec<f64> = stiffness.iter().map(|own| NEGLIGIBLE * own).collect();
        let is_quadratic = solver.dual.is_quadratic();
        let (weakening, work) = if is_quadratic { QUADRATIC } else { KINKED };
        solver.work *= if wish.is_interim { INTERIM.1 } else { work };
        solver.cutoff = wish.cutoff.unwrap_or(f64::INFINITY);

        let (mut distance, mut least_cost) = (f64::INFINITY, 0.0);
        let (mut accuracy, mut best) = ((ACCURACY, wish.allowance), None);
        for pass in 0..MOST_PASSES {
            // The known weights led to the latest prices, so the latest offers may just balance them.
            let (at, solved) = match pass {
                0 => (solver.dual.position(), true),
                _ => solver.minimize(accuracy.0, accuracy.1),
            };
            let weights = solver.dual.all_weights(&at, &rigid);
            let (excess, cost) = self.assess(&weights);
            let before = std::mem::replace(&mut distance, dot(&excess, &excess).sqrt());
            least_cost = at.gain.max(least_cost);
            let progress = Progress {
                pass,
                solved,
                distances: (distance, before),
                cost,
                least_cost,
            };
            let rank = (if progress.fits() { 0.0 } else { distance }, cost);
            if best.as_ref().is_none_or(|(held, _)| rank < *held) {
                best = Some((rank, weights));
            }
            let interrupted = interrupt().then_some(Status::Interrupted);
            if let Some(status) = interrupted.or_else(|| progress.status(wish, is_quadratic)) {
                let step = at.step;
                return best.map(|(_, weights)| Solution {
                    status,
                    step,
                    weights,
                });
            }
            if !solved {
                break;
            }
            if pass > 0 {
                let dual = &mut solver.dual;
                dual.centre = at.step;
                dual.stiffness.iter_mut().for_each(|own| *own /= weakening);
                let penalties = excess
                    .iter()
                    .zip(&dual.stiffness)
                    .map(|(by, m)| by * by / m);
                accuracy = (
                    0.0,
                    ACCURACY * penalties.sum::<f64>().max(cost - least_cost),
                );
            }
        }
        None
    }

    /// These `weights`, but with those of the parts that touch one resource chosen to take up its excess. `scale`
    /// is a typical worth of a resource. `None` if there are rays, or no such parts.
    pub fn balanced(&self, weights: &[f64], scale: f64) -> Option<Vec<f64>> {
        let has_singles = self.blocks.iter().any(|block| self.single(block).is_some());
        (has_singles && self.blocks.iter().all(|block| !block.rays)).then(|| {
            let metric = Metric::plain(scale / (NEGLIGIBLE * NEGLIGIBLE));
            let dual = Solver::new(self, metric, Some(weights), &|| false).dual;
            let mut at = dual.position();
            for (excess, floor) in at.excess.iter_mut().zip(&self.floor) {
                *excess += floor.map_or(0.0, |_| INSIDE);
            }
            dual.all_weights(&at, &dual.stiffness)
        })
    }

    /// By resource, how far these weights violate it, and what they cost above the model's value at the
    /// centre. That includes what their spare capacity is worth there.
    pub fn assess(&self, weights: &[f64]) -> (Vec<f64>, f64) {
        let (mut excess, mut cost) = (self.slope.clone(), dot(&self.errors, weights));
        self.add_transposed(weights, &mut excess);
        for (excess, floor) in excess.iter_mut().zip(&self.floor) {
            if let Some(floor) = floor.filter(|_| *excess < 0.0) {
                cost += floor * std::mem::take(excess);
            }
        }
        (excess, cost)
    }
}
