//! Catches a part that is not minimizing: one of its own offers beats another at that one's prices.

use super::{
    Offer, Stop,
    bundle::Bundle,
    group::{Column, Group},
};

/// A lead below this share of the offers' terms is a solver's ordinary inaccuracy.
const SOLVER_NOISE: f64 = 1e-6;
/// A plan of doing nothing has no terms to speak of, so its noise is judged by the part's largest offer.
const IDLE_NOISE: f64 = 1e-7;

/// Compares the offers of `round` with the others held, both ways. A lead within `harmless` is let pass,
/// since the bound is lowered by it anyway.
pub(super) fn check(bundle: &Bundle, round: u64, harmless: f64) -> Option<Stop> {
    bundle.groups.iter().find_map(|group| {
        let newest = group
            .columns
            .iter()
            .rev()
            .take_while(|column| column.round == round);
        let mut pairs = newest.flat_map(|new| {
            let earlier = group.columns.iter().filter(|old| old.round != round);
            earlier.flat_map(move |old| [(new, old), (old, new)])
        });
        pairs.find_map(|(claimed, rival)| beaten(bundle, group, claimed, rival, harmless))
    })
}

fn beaten(
    bundle: &Bundle,
    group: &Group,
    claimed: &Column,
    rival: &Column,
    harmless: f64,
) -> Option<Stop> {
    let prices = bundle
        .prices
        .get(&claimed.round)
        .filter(|_| !claimed.total.ray)?;
    rival
        .offers()
        .iter()
        .zip(rival.first..)
        .find_map(|(better, member)| {
            let by = lead(claimed.offer(member)?, better, prices, harmless)?;
            let sizes = group
                .columns
                .iter()
                .filter_map(|column| Some(column.offer(member)?.magnitude(prices)));
            if by <= IDLE_NOISE * sizes.fold(0.0, f64::max) {
                return None;
            }
            let member = group.members[member];
            let (round, beaten_by) = (claimed.round, rival.round);
            Some(Stop::NotMinimizing {
                agent: member.agent,
                part: member.part,
                round,
                beaten_by,
                by,
            })
        })
}

fn lead(claimed: &Offer, rival: &Offer, prices: &[f64], harmless: f64) -> Option<f64> {
    if rival.ray {
        let gain = -rival.value(prices);
        return (gain > SOLVER_NOISE * rival.magnitude(prices)).then_some(gain);
    }
    let lead = claimed.claim(prices) - rival.value(prices);
    let noise = || SOLVER_NOISE * (claimed.magnitude(prices) + rival.magnitude(prices));
    (lead > harmless && lead > noise()).then_some(lead)
}
