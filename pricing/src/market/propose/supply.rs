//! Many resources that have no capacity but a supplier each, such as the links of a road network.
//!
//! The usage of one round is a poor measure of such a resource. A side street that one trip has taken would
//! get a price a thousand times that of a main road, and its supplier would answer with a loss that hides
//! every gain. So none counts as smaller than is usual among them.
//!
//! And no blend fits until every supplier has offered enough, which a price that rises to its optimum from
//! below never makes it do. So while nothing fits, a few rounds ask all of them for plenty.
//! At the end, one round asks each for just what the others' blend needs, which makes that blend cheap too.

use super::context::Context;
use crate::{
    market::{store::Model, terms::Sense},
    master::{Rows, dot},
};

/// The least number of resources from which what is usual can be told.
const LEAST_COUNT: usize = 16;
/// The usual size is the mean, but no more than this many times the lower quartile, which keeps resources
/// in large units from setting it for those in small ones.
const QUARTILES: f64 = 10.0;
/// The most that a resource is enlarged by, in case it does have a unit of its own.
const MOST_ENLARGEMENT: f64 = 300.0;
/// Plenty is asked for after this many rounds, and after each power of that.
const FIRST_ROUND: u64 = 4;
/// It is asked for at this many times the price, plus the mean price.
const RAISE: f64 = 2.0;
/// What is needed is asked for with this factor on the step, so that the offer is sure to cover it.
const OVERSHOOT: f64 = 1.5;
/// It is asked for once the step's gain and the blend's cost are within this many allowed gaps. The cheapest
/// blend of those offers costs a good deal less than the master's.
pub(super) const REACH: f64 = 2.0;

/// The resources with a capacity of zero that are in use, or none unless they are many and have suppliers.
fn supplied(context: &Context) -> Vec<usize> {
    let closed = (0..context.limits.len()).filter(|&i| context.limits[i].capacity == 0.0);
    let mut closed: Vec<usize> = closed.collect();
    let suppliers = context
        .store
        .ranges()
        .filter(|range| range.usage.len() <= 1);
    if closed.len() < LEAST_COUNT || 2 * suppliers.count() < closed.len() {
        return Vec::new();
    }
    let mut is_used = vec![false; context.limits.len()];
    for &(i, least, greatest) in context.store.ranges().flat_map(|range| &range.usage) {
        is_used[i as usize] |= least != 0.0 || greatest != 0.0;
    }
    closed.retain(|&i| is_used[i]);
    if closed.len() < LEAST_COUNT {
        closed.clear();
    }
    closed
}

/// Whether the problem is of this kind.
pub(super) fn applies(context: &Context) -> bool {
    !supplied(context).is_empty()
}

fn usual_size(context: &Context, supplied: &[usize]) -> Option<f64> {
    let mut sizes: Vec<f64> = supplied.iter().map(|&i| context.sizes[i]).collect();
    sizes.sort_by(f64::total_cmp);
    let quartile = sizes.get(sizes.len() / 4)?;
    Some((sizes.iter().sum::<f64>() / sizes.len() as f64).min(QUARTILES * quartile))
}

/// By resource: its size in the proximal term.
pub(super) fn sizes(context: &Context) -> Vec<f64> {
    let (mut sizes, supplied) = (context.sizes.to_vec(), supplied(context));
    let usual = usual_size(context, &supplied).unwrap_or_default();
    for i in supplied {
        sizes[i] = sizes[i].max(usual.min(MOST_ENLARGEMENT * sizes[i]));
    }
    sizes
}

/// The prices that ask every supplier for plenty, if that is due.
pub(super) fn ask_for_plenty(context: &Context, centre: &[f64]) -> Option<Vec<f64>> {
    let rounds = context.rounds;
    if context.distance.is_none()
        || rounds < FIRST_ROUND
        || FIRST_ROUND.pow(rounds.ilog(FIRST_ROUND)) != rounds
    {
        return None;
    }
    let (supplied, sizes) = (supplied(context), sizes(context));
    let usual = usual_size(context, &supplied)?;
    let worths = || supplied.iter().map(|&i| centre[i] * sizes[i]);
    let mean = worths().map(f64::abs).sum::<f64>() / supplied.len() as f64;
    let mut prices = centre.to_vec();
    let trend = worths().sum::<f64>().signum();
    for (i, limit) in context
        .limits
        .iter()
        .enumerate()
        .filter(|(_, l)| l.capacity == 0.0)
    {
        let size = if supplied.binary_search(&i).is_ok() {
            sizes[i]
        } else {
            usual
        };
        let sign = if limit.sense == Sense::Equal {
            trend
        } else {
            limit.sense.sign()
        };
        prices[i] = RAISE * centre[i] + sign * mean / size;
    }
    (mean > 0.0).then_some(prices)
}

/// The step at which the smooth suppliers would cover what the other parts use under these `weights`, if
/// the blend would then cost little more than the model's value.
pub(super) fn ask_for_needs(
    context: &Context,
    model: &Model,
    curvature: &Rows,
    weights: &[f64],
) -> Option<Vec<f64>> {
    let (master, mut weights) = (&model.master, weights.to_vec());
    let suppliers = master
        .blocks
        .iter()
        .filter(|block| master.single(block).is_some());
    suppliers.for_each(|block| weights[block.span.clone()].fill(0.0));
    let (mut excess, mut slopes) = (master.slope.clone(), vec![0.0; master.slope.len()]);
    master.add_transposed(&weights, &mut excess);
    for (i, root) in curvature
        .iter()
        .filter(|row| row.len() == 1)
        .flat_map(|row| row.entries())
    {
        slopes[i] += root * root;
    }
    let step = |i: usize| {
        let newton = Some(OVERSHOOT * excess[i] / slopes[i]).filter(|step| step.is_finite());
        newton
            .unwrap_or_default()
            .max(master.floor[i].unwrap_or(f64::MIN))
    };
    let step: Vec<f64> = (0..excess.len()).map(step).collect();
    let cost = dot(&master.errors, &weights) + 0.5 * dot(&step, &excess);
    let smooth = slopes.iter().filter(|&&slope| slope > 0.0).count();
    (cost <= REACH * context.tolerance && 2 * smooth >= slopes.len() && applies(context))
        .then_some(step)
}
