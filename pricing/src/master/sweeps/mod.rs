//! A first-order method, for thousands of resources that many small parts couple sparsely.
//!
//! Any factor of such a master fills in. But a modest accuracy is all that a step needs, and a blend only has to
//! be within the gap. This is the method of multipliers with one sweep of block coordinate descent for each
//! update, which is a multi-block form of ADMM. That need not converge, so each result is checked, and the
//! other methods take over where it fails.

mod state;

use self::state::State;
use super::{Interrupt, Master, Metric, Solution, Status, Wish, cheapest::NEAR};

/// It is for this many resources or more, with at most so many for each part that touches several.
const LEAST_RESOURCES: usize = 1000;
const RESOURCES_PER_PART: usize = 16;
/// The finest relative accuracy that a step is tried for.
const FINEST: f64 = 0.01;
/// A step whose error is this many times its worth is still better than waiting for the other methods.
const ROUGHEST: f64 = 3.0;
/// A step is checked once in this many sweeps, and is given this many checks.
const CHECKS: (usize, usize) = (4, 75);
/// A blend is made to fit and checked after each of these numbers of sweeps.
const STAGES: [usize; 4] = [16, 48, 192, 768];
/// To make it fit, the penalty on its excess is raised by this factor in each of up to this many sweeps.
const REPAIR: (f64, usize) = (1.2, 100);
/// They aim inside the capacities by a margin that is worth this share of the allowance, so that they end.
const MARGIN: f64 = 0.3;

/// Whether a master has the shape for it. Equations would leave no inside to aim for, and a resource's own
/// supplier is better left to the active-set method, which balances the two exactly.
pub(super) fn suits(master: &Master) -> bool {
    let (resources, coupling) = (master.slope.len(), master.coupling_blocks().count());
    resources >= LEAST_RESOURCES
        && resources >= 2 * (master.blocks.len() - coupling)
        && resources <= RESOURCES_PER_PART * coupling
        && !master.floor.contains(&None)
        && master.blocks.iter().all(|block| !block.rays)
}

/// The proximal master from the `known` weights. `None` unless it finds a good step, or that none is worth
/// `least_gain`.
pub(super) fn step(
    master: &Master,
    known: &[f64],
    metric: Metric<'_>,
    (relative, least_gain): (f64, f64),
    interrupt: Interrupt<'_>,
) -> Option<Solution> {
    let mut state = State::new(master, metric, known).filter(|_| relative >= FINEST)?;
    // The prices do not improve steadily, and standing still is better than a step that loses.
    let (mut objective, mut step) = (0.0, vec![0.0; state.step.len()]);
    for check in 1..=CHECKS.1 {
        state.iterate(CHECKS.0, interrupt);
        let (latest, error) = (state.objective(), state.error());
        if latest > objective {
            (objective, step) = (latest, state.step.clone());
        }
        let status = if interrupt() {
            Status::Interrupted
        } else if error <= relative * objective.max(least_gain) {
            Status::Solved
        } else if check == CHECKS.1 && error <= ROUGHEST * objective.max(least_gain) {
            Status::Rough
        } else {
            continue;
        };
        return Some(Solution {
            step,
            ..state.finish(status)
        });
    }
    None
}

/// A blend that fits and is as cheap as wished, from the `known` weights. `None` if it can neither find one nor
/// tell that none is worth more work.
pub(super) fn cheapest(
    master: &Master,
    known: &[f64],
    wish: Wish,
    interrupt: Interrupt<'_>,
) -> Option<Solution> {
    let mut state = State::new(master, Metric::plain(f64::INFINITY), known)?;
    let worth = -master.floor.iter().flatten().sum::<f64>();
    let mut least_cost: f64 = 0.0;
    for (stage, sweeps) in STAGES.into_iter().enumerate() {
        state.iterate(sweeps, interrupt);
        let mut blend = state.clone();
        blend.repair(MARGIN * wish.allowance / worth, REPAIR, interrupt);
        // If the offers cannot fit, the repair's prices show that.
        least_cost = least_cost.max(master.gain(&state.step).max(master.gain(&blend.step)));
        let (excess, cost) = master.assess(&blend.weights);
        let fits = excess.iter().all(|&by| by <= 0.0);
        let is_hopeless = |cutoff: f64| least_cost > cutoff * if stage > 1 { NEAR } else { 1.0 };
        if interrupt() {
            return Some(blend.finish(Status::Interrupted));
        } else if fits && cost <= wish.enough(least_cost) {
            return Some(blend.finish(Status::Solved));
        } else if wish.is_interim || wish.cutoff.is_some_and(is_hopeless) {
            return Some(blend.finish(Status::Rough));
        }
    }
    None
}
