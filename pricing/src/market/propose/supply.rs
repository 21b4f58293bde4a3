//! Many resources that have no capacity but a supplier each, such as the links of a road network.
//!
//! The usage of one round is a poor measure of such a resource. A side street that one trip has taken would
//! get a price a thousand times that of a main road, and its supplier would answer with a loss that hides
//! every gain. So none counts as smaller than is usual among them.
//!
//! And no blend fits until every supplier has offered enough, which a price that rises to its optimum from
//! below never makes it do. So while nothing fits, a few rounds ask all of them for plenty.

use super::context::Context;
use crate::market::terms::Sense;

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

/// Divides each such resource's squared size by one plus its worth over their mean worth. A bottleneck's price
/// then moves by a share of itself, and does not need an α that is far too long for all the others.
pub(super) fn lengthen_dear_steps(sizes: &mut [f64], centre: &[f64], context: &Context) {
    let supplied = supplied(context);
    let worths = supplied.iter().map(|&i| (centre[i] * sizes[i]).abs());
    let worths: Vec<f64> = worths.collect();
    let mean = worths.iter().sum::<f64>() / worths.len() as f64;
    for (i, worth) in supplied.into_iter().zip(worths).filter(|own| own.1 > 0.0) {
        sizes[i] /= (1.0 + worth / mean).sqrt();
    }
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
