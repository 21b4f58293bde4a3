//! Primal recovery: the cheapest blend of the offers held that fits, or else the closest to fitting.
//!
//! That is the restricted master of Dantzig–Wolfe decomposition. With few parts on many resources it is
//! solved from the last proximal master's weights. Otherwise it is solved as the proximal master with a
//! step so long that it amounts to a stiff quadratic penalty on the excess.

use super::blend::Blend;
use crate::{
    market::{
        noise::{self, Fit},
        store::{Model, Store, Weights},
        terms::Limit,
    },
    master::{Accuracy, Interrupt, Metric, Reach, Status, Wish},
};

/// The master's step, in units of the dearest resource. Its excess is the price move over the step, so
/// a step this long leaves none that matters if the offers can fit at all.
const LONG_STEP: f64 = 1e11;
/// The master's relative accuracy. Its weights must be clean enough to tell the offers in use.
const ACCURACY: f64 = 1e-7;
/// An interior point gives every offer some weight. Each of these is tried as the least real weight; at
/// the first, every part is left a single offer, which even an indivisible agent can carry out.
const LEAST_WEIGHTS: [f64; 4] = [0.5, 1e-4, 1e-7, 1e-10];
/// Dropping small weights may add this share of the allowed gap to the cost, or of the distance to a
/// blend that does not fit.
const TIDYING: f64 = 1e-3;
/// A blend from earlier weights may cost this share of the allowed gap more than the cheapest.
const ALLOWANCE: f64 = 0.03;
/// How often weights are corrected for what is left of the excess.
const CORRECTIONS: usize = 5;
/// With this many resources, that takes longer than a round. The parts that touch one resource are then asked
/// to take up the excess first, though that can give weight to offers that had none.
const DEAR_CORRECTION: usize = 256;
/// A search for a vertex gets a few tenths of a second. It takes at least this many pivots for each resource.
const VERTEX: Reach = Reach {
    radius: 0.0,
    widenings: 2,
    work: 1e9,
};
const LEAST_SWEEPS: f64 = 5.0;

/// Weights, and what they come to.
pub(in crate::market) struct Candidate {
    pub weights: Weights,
    pub blend: Blend,
}

/// How hard a blend is looked for.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::market) enum Effort {
    /// It shows progress and cannot end the solve, so on a large master a rough one will do.
    Interim,
    /// The cheapest, unless that costs more than this.
    Below(f64),
    Full,
}

/// Turns the master's weights into blends.
pub(in crate::market) struct Blender<'a> {
    pub model: &'a Model,
    pub limits: &'a [Limit],
    pub store: &'a Store,
    pub sizes: &'a [f64],
    pub interrupt: Interrupt<'a>,
}

impl Blender<'_> {
    /// `known` is the best blend so far, and `tolerance` the difference in cost that the target allows.
    /// `stiffness` is that of the method's proximal term.
    /// `None` once it is clear that no blend is as cheap as the `effort` asks.
    pub fn cheapest(
        &self,
        known: Option<&Blend>,
        tolerance: f64,
        effort: Effort,
        stiffness: Option<&[f64]>,
    ) -> Option<(Candidate, Status)> {
        let scale = self.cost_scale();
        // A blend that does not fit has a value that is all penalty, and the start must be as large.
        let expected = match known {
            Some(known) if known.fits() => (known.cost - self.model.value).max(1e-6 * scale),
            _ => scale * (LONG_STEP * known.map_or(1.0, |known| known.distance.powi(2))).max(1.0),
        };
        let absolute = (TIDYING * tolerance).clamp(1e-13 * scale, 1e-10 * scale);
        let accuracy = Accuracy {
            expected,
            relative: ACCURACY,
            absolute,
        };
        let metric = Metric::plain(LONG_STEP * scale);
        let cutoff = match effort {
            Effort::Below(cutoff) => Some(cutoff - self.model.value),
            _ => None,
        };
        let master = &self.model.master;
        let allowance = absolute.max(TIDYING * tolerance);
        let wish = Wish {
            allowance: absolute.max(ALLOWANCE * tolerance),
            cutoff,
            is_interim: effort == Effort::Interim,
        };
        let warm = stiffness.and_then(|stiffness| {
            let resources = self.model.resources.iter();
            let own: Vec<f64> = resources
                .map(|&(i, factor)| stiffness[i] * factor * factor)
                .collect();
            master.cheapest(
                &self.model.last_weights(self.store)?,
                &own,
                wish,
                self.interrupt,
            )
        });
        let cutoff = cutoff.unwrap_or(f64::INFINITY);
        let solution =
            warm.unwrap_or_else(|| master.solve_below(cutoff, metric, accuracy, self.interrupt));
        (solution.status != Status::CutOff)
            .then(|| (self.tidy(&solution.weights, allowance), solution.status))
    }

    /// The blend of as few of the `solved` weights as fit equally well and cost at most `allowance` more.
    pub fn tidy(&self, solved: &[f64], allowance: f64) -> Candidate {
        let whole = self.corrected(solved.to_vec());
        let raw = &whole.blend;
        let without = |least: f64| {
            let kept = solved.iter().map(|&w| if w > least { w } else { 0.0 });
            let kept: Vec<f64> = kept.collect();
            let blend = self.evaluate(&kept).blend;
            let near = blend.distance <= noise::master(1.0).max((1.0 + TIDYING) * raw.distance);
            (near || blend.fit >= raw.fit.max(Fit::Tolerated)).then(|| self.corrected(kept))
        };
        let as_good = |Candidate { blend, .. }: &Candidate| {
            blend.fit >= raw.fit && (!raw.fits() || blend.cost <= raw.cost + allowance)
        };
        let tidy = LEAST_WEIGHTS.into_iter().filter_map(without).find(as_good);
        tidy.unwrap_or(whole)
    }

    /// The cheapest blend at a vertex, whose weights are exact to rounding. `None` on a master so large that
    /// more rounds are cheaper.
    pub fn vertex(&self) -> Option<Candidate> {
        let size = self.model.resources.len() as f64;
        if size.powi(3) > VERTEX.work / LEAST_SWEEPS {
            return None;
        }
        let reach = Reach {
            radius: self.cost_scale(),
            ..VERTEX
        };
        let solution = (self.model.master).vertex(&self.held(), reach, self.interrupt);
        Some(self.evaluate(&solution.weights))
    }

    /// The blend held, but with the parts that touch one resource taking up as much of its excess as they can.
    pub fn balanced(&self) -> Option<Candidate> {
        let weights = self
            .model
            .master
            .balanced(&self.held(), self.cost_scale())?;
        Some(self.evaluate(&weights))
    }

    /// The weights of the blend held, by row of the master.
    fn held(&self) -> Vec<f64> {
        (self.model).weights(self.store, |column, factor| column.weight / factor)
    }

    pub fn evaluate(&self, solved: &[f64]) -> Candidate {
        let weights = self.model.spread(self.store, solved);
        let blend = Blend::of(&weights, self.limits, self.store, self.sizes);
        Candidate { weights, blend }
    }

    /// Aims for an exact fit, if the weights miss it by no more than the master's own error.
    fn corrected(&self, mut solved: Vec<f64>) -> Candidate {
        let mut best = self.evaluate(&solved);
        if best.blend.distance > noise::solver(1.0) {
            return best;
        }
        if best.blend.fit < Fit::Exact
            && self.model.resources.len() >= DEAR_CORRECTION
            && let Some(weights) = self.model.master.balanced(&solved, self.cost_scale())
            && let balanced = self.evaluate(&weights)
            && balanced.blend.fit == Fit::Exact
        {
            return balanced;
        }
        // A step that runs into a weight of zero can miss by more, and the next one makes up for it.
        let mut usage = best.blend.usage.clone();
        for _ in 0..CORRECTIONS {
            if best.blend.fit == Fit::Exact {
                break;
            }
            let resources = self.model.resources.iter();
            let excess =
                resources.map(|&(i, factor)| (usage[i] - self.limits[i].capacity) * factor);
            let excess: Vec<f64> = excess.collect();
            let Some(weights) = self.model.master.correct(&solved, &excess, self.interrupt) else {
                break;
            };
            let next = self.evaluate(&weights);
            (usage, solved) = (next.blend.usage.clone(), weights);
            if next.blend.fit > best.blend.fit || next.blend.distance <= 0.5 * best.blend.distance {
                best = next;
            }
        }
        best
    }

    /// What a resource or a typical choice between offers is worth. The median ignores offers made at
    /// prices that were far off.
    fn cost_scale(&self) -> f64 {
        let errors = self.model.master.errors.iter();
        let mut errors: Vec<f64> = errors.copied().filter(|&error| error > 0.0).collect();
        let middle = errors.len() / 2;
        let typical = if errors.is_empty() {
            0.0
        } else {
            *errors.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        let scale = self.model.dearest(&self.model.centre).max(typical);
        if scale > 0.0 { scale } else { 1.0 }
    }
}
