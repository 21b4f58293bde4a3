//! Recognizing a solver's zero by how it behaves, where its size cannot tell.
//!
//! A resource with a capacity of zero has no scale, so in small units the noise around zero looks like
//! usage, and its price climbs. But a minimizer's usage is monotone in the prices whatever its costs:
//! (λ − λ′)·(usage − usage′) ≤ 0. One with a wrong sign is monotone the other way. Only noise goes both
//! ways, at prices that make it worth more than all the costs.

use super::{Group, Store};
use crate::market::{
    noise,
    terms::{Limit, Offer},
};

/// An offer with the prices that it answered.
type Answer<'a> = (&'a Offer, &'a [f64]);

impl Store {
    /// By resource: the largest usage that has shown itself to be such noise, or zero. `costs` is the
    /// size of the problem's costs.
    pub fn jitter(&self, limits: &[Limit], costs: f64) -> Vec<f64> {
        let mut jitter = vec![0.0; limits.len()];
        for group in self.groups.iter().filter(|group| group.noisy) {
            let answers = self.answers(group);
            let Some((&latest, earlier)) = answers.split_last() else {
                continue;
            };
            for &other in earlier {
                let terms = [latest, other]
                    .map(|(offer, _)| offer.payments(latest.1).max(offer.payments(other.1)));
                let (sum, gross) = monotonicity(latest, other);
                if sum <= costs.max(noise::solver(terms[0] + terms[1])) {
                    continue;
                }
                for (i, usage) in latest.0.entries() {
                    let (before, own) = (other.0.usage_of(i), term(latest, other, i));
                    // The term of a real response would be cancelled by negative ones.
                    if limits[i].capacity == 0.0
                        && own > gross - sum
                        && noise::matters(own, sum)
                        && noise::could_be_zeros(usage, before)
                        && ever_yields(&answers, i)
                    {
                        jitter[i] = usage.abs().max(before.abs()).max(jitter[i]);
                    }
                }
            }
        }
        jitter
    }

    /// The group's offers that claim to be the best at their prices, oldest first.
    fn answers<'a>(&'a self, group: &'a Group) -> Vec<Answer<'a>> {
        let exact = group.points().filter(|(_, column)| {
            let mut offers = column.offers().iter();
            offers.all(|offer| offer.bound != Some(f64::NEG_INFINITY))
        });
        let answers = exact
            .filter_map(|(_, column)| Some((&column.total, self.common_prices_of(column.round)?)));
        answers.collect()
    }
}

/// (λ − λ′)·(usage − usage′), which is positive where monotonicity fails, and the size of its terms.
fn monotonicity(one: Answer, other: Answer) -> (f64, f64) {
    let (mut sum, mut gross) = (0.0, 0.0);
    one.0.row().merge(-1.0, other.0.row(), |i, by| {
        let term = (one.1[i] - other.1[i]) * by;
        (sum, gross) = (sum + term, gross + term.abs());
    });
    (sum, gross)
}

/// One resource's part of that.
fn term(one: Answer, other: Answer, resource: usize) -> f64 {
    (one.1[resource] - other.1[resource]) * (one.0.usage_of(resource) - other.0.usage_of(resource))
}

/// Whether the usage has ever fallen as the price rose.
fn ever_yields(answers: &[Answer], resource: usize) -> bool {
    let mut pairs = answers.windows(2);
    pairs.any(|pair| term(pair[0], pair[1], resource) < 0.0)
}
