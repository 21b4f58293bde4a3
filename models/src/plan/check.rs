//! Checking a plan against its share.

use std::collections::BTreeMap;

use shadowprice_agent::{Offer, Round, Share};

/// A plan and its share add the same numbers in another order. This is far above that rounding and
/// far below the violation that a result may have.
const MATCH: f64 = 1e-8;

#[derive(Debug, thiserror::Error)]
#[error("no plan was written, because it does not match the share: {0}")]
pub(crate) struct Mismatch(String);

/// Checks that there is a share for each part, and that the blends' prices are this agent's.
pub(crate) fn check_shape(
    shares: &[Share],
    parts: usize,
    resources: usize,
) -> Result<(), Mismatch> {
    if shares.len() != parts {
        return Err(Mismatch(format!(
            "{} shares came for {parts} parts",
            shares.len()
        )));
    }
    if shares
        .iter()
        .flat_map(|share| &share.blend)
        .any(|(_, prices)| prices.len() < resources)
    {
        return Err(Mismatch(format!(
            "a blended round has fewer than {resources} prices"
        )));
    }
    Ok(())
}

/// The rounds that shares blend, if those asked nothing but prices.
pub(crate) fn plain_rounds(shares: &[Share]) -> Vec<Vec<(f64, Round)>> {
    let rounds = |share: &Share| {
        share
            .blend
            .iter()
            .map(|(weight, prices)| (*weight, Round::new(prices)))
            .collect()
    };
    shares.iter().map(rounds).collect()
}

/// The blended plan that the SDK kept, which must have `length` entries.
pub(crate) fn attached(share: &Share, length: usize) -> Result<&[f64], Mismatch> {
    if share.plan.len() == length {
        Ok(&share.plan)
    } else {
        Err(Mismatch(format!(
            "it has {} entries for {length} decisions",
            share.plan.len()
        )))
    }
}

/// Checks that `offers`, solved again at the prices of the share's blend, add up to the share.
pub(crate) fn check_rebuilt(share: &Share, offers: &[Offer]) -> Result<(), Mismatch> {
    let weighted = || share.blend.iter().map(|(weight, _)| *weight).zip(offers);
    let total: f64 = weighted().map(|(weight, _)| weight).sum();
    if !close(total, 1.0, 1.0) {
        return Err(Mismatch(format!("the weights of its blend sum to {total}")));
    }
    let cost: f64 = weighted()
        .map(|(weight, offer)| weight * offer.cost())
        .sum();
    if !close(
        cost,
        share.cost,
        weighted()
            .map(|(weight, offer)| (weight * offer.cost()).abs())
            .sum(),
    ) {
        return Err(Mismatch(format!(
            "its offers cost {cost}, not {}",
            share.cost
        )));
    }
    let terms = weighted().flat_map(|(weight, offer)| {
        offer
            .usage()
            .map(move |(resource, amount)| (resource, weight * amount))
    });
    check_usage(share, terms)
}

/// Checks that a plan's usage, given as terms to add up by resource, is the share's.
pub(crate) fn check_usage(
    share: &Share,
    terms: impl Iterator<Item = (usize, f64)>,
) -> Result<(), Mismatch> {
    let mut totals = BTreeMap::<usize, (f64, f64, f64)>::new();
    for (resource, amount) in terms {
        let (planned, _, size) = totals.entry(resource).or_default();
        *planned += amount;
        *size += amount.abs();
    }
    for &(resource, amount) in &share.usage {
        totals.entry(resource).or_default().1 += amount;
    }
    match totals
        .into_iter()
        .find(|&(_, (planned, shared, size))| !close(planned, shared, size))
    {
        Some((resource, (planned, shared, _))) => Err(Mismatch(format!(
            "it uses {planned} of the agent's resource number {resource}, not {shared}"
        ))),
        None => Ok(()),
    }
}

fn close(a: f64, b: f64, size: f64) -> bool {
    (a - b).abs() <= MATCH * size + f64::MIN_POSITIVE
}
