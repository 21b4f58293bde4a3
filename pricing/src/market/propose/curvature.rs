//! The variable metric: how each part's usage bends with its prices, read off the offers held.
//!
//! Two offers of a part give a secant pair: prices moved by `s`, usage fell by `y`. Symmetric rank-one
//! (SR1) updates from zero, nearest pair first, give a matrix `H` with `Hs = y` that never overstates a
//! quadratic's curvature. Summed over many parts it has full rank after a single step.

use std::collections::BTreeMap;

use super::{context::Context, supply};
use crate::{
    market::store::Model,
    master::{Row, Rows, Supplier, dot},
};

/// The nearest pairs that are used for a part.
const PAIRS: usize = 8;
/// An offer's error at the centre is half of `y·s` where the dual is quadratic, and anywhere from none to
/// all of it at a kink. A pair whose share is further than this from a half says nothing of curvature.
const SMOOTH: f64 = 0.07;
/// Some pairs of a kinked part look smooth by chance, which as a rule damps the prices that it swings. But
/// where suppliers must match the blend's usage, curvature that is not there leaves them off the mark. A
/// part is then kinked unless this share of its pairs look smooth.
const SMOOTH_SHARE: f64 = 0.5;
/// `SMOOTH` for a part that touches one resource and has made three offers or more. It adds no row to the
/// master, and if it is wrongly taken for smooth, that only shortens one price's step.
const SMOOTH_SINGLE: f64 = 0.35;
/// The share of `y·s` that nearer pairs must leave unexplained, for the update to be well conditioned.
const UNEXPLAINED: f64 = 0.2;
/// The squared cosine above which what is unexplained lies along `y` itself, and so only says that the
/// curvature was different further away.
const PARALLEL: f64 = 0.98;

/// Rows `r` with `H = Σ rᵀr`, from the parts that are smooth and whose curves are not `foreseen`.
pub(super) fn estimate(model: &Model, context: &Context, foreseen: &[Supplier]) -> Rows {
    let store = context.store;
    let moves = store.common_prices().map(|(round, prices)| {
        let moved = |&(i, factor): &(usize, f64)| (model.centre[i] - prices[i]) / factor;
        (round, model.resources.iter().map(moved).collect())
    });
    let moves: BTreeMap<u64, Vec<f64>> = moves.collect();
    let (master, mut found, mut pairs) = (&model.master, Rows::default(), Vec::new());
    let is_foreseen = |block: usize| {
        foreseen
            .binary_search_by_key(&block, |own| own.block)
            .is_ok()
    };
    let blocks = master.blocks.iter().zip(&model.origins).enumerate();
    let blocks = blocks.filter_map(|(number, block)| (!is_foreseen(number)).then_some(block));
    let least_share = if supply::applies(context) {
        SMOOTH_SHARE
    } else {
        0.0
    };
    // A smooth part makes a new offer in each round.
    let least_offers = context.rounds.clamp(2, 3) as usize;
    for (block, origin) in blocks.filter(|(own, _)| !own.rays && own.span.len() >= least_offers) {
        let columns = &store.groups[origin.group].columns;
        let rows = block.span.clone().zip(&origin.columns);
        pairs.extend(rows.map(|(row, &(j, _))| (master.errors[row], row, columns[j].round)));
        pairs.retain(|pair| pair.0 > 0.0);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let first = found.len();
        let is_single = master.single(block).is_some() && block.span.len() > 2;
        let smooth = if is_single { SMOOTH_SINGLE } else { SMOOTH };
        let nearest = pairs.drain(..).take(PAIRS).map(|(error, row, round)| {
            let ((length, fall), moved) = (master.row(block, row), moves.get(&round)?);
            let bend = length * fall.dot(moved);
            ((error / bend - 0.5).abs() < smooth && bend.is_normal())
                .then_some((length, fall, moved, bend))
        });
        // Offers on a line have one direction to bend in, and one pair tells that.
        let nearest: Vec<_> = if block.is_line {
            nearest.flatten().take(1).map(Some).collect()
        } else {
            nearest.collect()
        };
        if (nearest.iter().flatten().count() as f64) < least_share * nearest.len() as f64 {
            continue;
        }
        for (length, fall, moved, bend) in nearest.into_iter().flatten() {
            if found.len() == first {
                found.push_scaled(length / bend.sqrt(), fall);
            } else {
                update(&mut found, first, moved, fall);
            }
        }
    }
    found
}

/// Adds to a part's rows, which are those from `first` on, what they leave unexplained of a pair.
fn update(found: &mut Rows, first: usize, moved: &[f64], fall: Row<'_>) {
    let (mut rest, mut next) = (Rows::default(), Rows::default());
    rest.push(fall);
    for known in (first..found.len()).map(|row| found.row(row)) {
        next.clear();
        next.push_sum(rest.row(0), -known.dot(moved), known);
        std::mem::swap(&mut rest, &mut next);
    }
    let (rest, mut apart) = (rest.row(0), 0.0);
    rest.merge(-1.0, fall, |_, value| apart += value * value);
    let [own, whole] = [rest, fall].map(|row| dot(row.values, row.values));
    let (bend, shared) = (rest.dot(moved), (own + whole - apart) / 2.0);
    if bend > UNEXPLAINED * fall.dot(moved) && shared * shared < PARALLEL * own * whole {
        found.push_scaled(1.0 / bend.sqrt(), rest);
    }
}
