//! Finds offers that another offer of the same part beats at their own prices.
//!
//! A small lead is a solver's noise. How small depends on the money in the problem, which the first
//! rounds may not show. So this only reports leads, and `verdict` judges the largest later.

use std::{cell::LazyCell, collections::BTreeMap};

use crate::market::{
    noise,
    report::Contradiction,
    store::{Column, Group, Store},
    terms::{Offer, worth},
};

/// One round's prices, and what the resources are worth at them.
#[derive(Clone, Copy)]
struct Round<'a> {
    prices: &'a [f64],
    worth: f64,
}

/// Compares the offers of `round` with the others held, both ways. Marks the groups that show any lead
/// as noisy, and returns the largest lead that is more than noise at its own prices.
pub(super) fn audit(store: &mut Store, round: u64, sizes: &[f64]) -> Option<Contradiction> {
    // What was asked in a scattered round is not at hand, so its offers only serve as rivals.
    let common = store
        .prices
        .iter()
        .filter(|(number, _)| !store.scatters.contains_key(number));
    let rounds = common.map(|(&number, prices)| {
        let worth = worth(prices, sizes.iter().copied());
        (number, Round { prices, worth })
    });
    let rounds: BTreeMap<u64, Round> = rounds.collect();
    let mut found = Vec::new();
    for group in &mut store.groups {
        let mut noisy = group.noisy;
        for (_, claimed) in group.points() {
            let Some(&at) = rounds.get(&claimed.round) else {
                continue;
            };
            let is_new = claimed.round == round;
            for (own, member) in claimed.offers().iter().zip(claimed.first..) {
                let own_value = LazyCell::new(|| own.value(at.prices));
                let rivals = group.columns.iter();
                for rival in rivals.filter(|rival| (rival.round == round) != is_new) {
                    let Some(better) = rival.offer(member) else {
                        continue;
                    };
                    let lead = if better.ray {
                        ray_lead(own, better, at)
                    } else {
                        let rival_value = better.value(at.prices);
                        let lead = *own_value - rival_value;
                        if !(lead > 0.0 && lead > noise::linear_algebra(own.magnitude(at.prices))) {
                            continue;
                        }
                        noisy = true;
                        let allowed = noise::solver(own.magnitude(at.prices));
                        Some(own.claim(at.prices) - rival_value).filter(|&lead| {
                            lead > excusable(group, at).max(allowed)
                                && !are_idle(own, better, sizes)
                        })
                    };
                    found.extend(
                        lead.map(|lead| contradiction(group, claimed, rival, member, lead)),
                    );
                }
            }
        }
        group.noisy = noisy;
    }
    found.into_iter().max_by(|a, b| a.lead.total_cmp(&b.lead))
}

fn contradiction(
    group: &Group,
    claimed: &Column,
    rival: &Column,
    member: usize,
    lead: f64,
) -> Contradiction {
    Contradiction {
        offer: group.id(claimed, member),
        beaten_by: rival.round,
        lead,
    }
}

/// A plan of doing nothing has no terms to speak of, so a part's noise is set by the largest offers that
/// it has ever made. Merged parts are taken to be alike.
fn excusable(group: &Group, at: Round) -> f64 {
    let largest = group
        .range
        .as_ref()
        .map_or(0.0, |range| range.magnitude(at.prices));
    noise::solver(largest / group.members.len() as f64 + at.worth)
}

/// Two plans of doing nothing differ only by their noise, whatever the currency.
fn are_idle(one: &Offer, other: &Offer, sizes: &[f64]) -> bool {
    let mut entries = one.entries().chain(other.entries());
    entries.all(|(i, usage)| usage.abs() <= noise::solver(sizes[i]))
}

/// A ray has no length. If it pays where a part claimed a best plan, the share of its terms that it
/// gains counts as that share of the money.
fn ray_lead(claimed: &Offer, ray: &Offer, at: Round) -> Option<f64> {
    let (gain, terms) = (-ray.value(at.prices), ray.magnitude(at.prices));
    let pays = gain > noise::solver(terms) && claimed.claim(at.prices).is_finite();
    pays.then(|| gain / terms * (at.worth + claimed.magnitude(at.prices)))
}
