//! When to look into whether anything fits, and what the answer means.

use super::terms::{Evidence, Judge, MOST_IDLE, Next, PRICE_RISE};
use crate::market::{
    certify::{Finding, Purpose, Search},
    noise,
    report::{Stall, Stop},
    terms::{Method, worth},
};

/// The rounds that the first search for a proof of infeasibility may take. Each later one gets twice that.
const FIRST_SEARCH_ROUNDS: u32 = 3;
/// Prices that rise slowly are put to that test after this many rounds, and after every doubling.
const FIRST_TEST_ROUND: u64 = 64;

impl Judge {
    /// Nothing fits yet. The higher the prices have risen, the harder that is looked into.
    pub(super) fn test_feasibility(&mut self, evidence: &Evidence) -> Option<Next> {
        let Evidence {
            certificate,
            centre,
            sizes,
            ..
        } = *evidence;
        let worth = worth(centre, sizes.iter().copied());
        if self.first_worth == 0.0 {
            self.first_worth = worth;
        }
        let (costs, outweighing) = (certificate.cost_scale(), certificate.outweighing());
        let is_in_doubt = worth >= outweighing || certificate.doubts_feasibility(evidence.store);
        if self.searched || worth == 0.0 || !is_in_doubt {
            return None;
        }
        let overdue = self.rounds >= FIRST_TEST_ROUND.max(2 * self.tested_at);
        if evidence.least_usage {
            let due = PRICE_RISE.powf(f64::from(self.searches) + 1.0) * costs.max(self.first_worth);
            if worth < due && !overdue {
                return None;
            }
            let rounds = FIRST_SEARCH_ROUNDS << self.searches.min(8);
            (self.searches, self.tested_at) = (self.searches + 1, self.rounds);
            return Some(Next::Search(Purpose::Doubt {
                rounds: Some(rounds),
            }));
        }
        // While the agents' costs still double from round to round, they are adapting and may yet fit.
        let spent = certificate.money().costs;
        let is_spent = spent <= 2.0 * std::mem::replace(&mut self.costs, spent);
        if is_spent
            && certificate
                .overload_at(sizes)
                .is_some_and(|worth| worth >= outweighing)
        {
            return Some(Next::Search(Purpose::Proved));
        }
        // If agents answer high prices with huge plans, rounding stops the bound before prices outweigh all costs.
        let bound = certificate.proven().unwrap_or_default();
        self.doubled = match self.doubled {
            (before, rounds) if bound < 2.0 * before => (before, rounds + 1),
            _ => (bound, 0),
        };
        if self.doubled.1 >= MOST_IDLE && outweighs_known_costs(evidence) {
            return Some(Next::Search(Purpose::Proved));
        }
        // Classical steps would take for ever to reach prices that outweigh all costs.
        let jump = overdue && *evidence.method != Method::Auto;
        jump.then(|| {
            self.tested_at = self.rounds;
            let factor = (2.0 * outweighing / worth).max(1.0);
            let prices = centre.iter().map(|price| factor * price).collect();
            Next::Probe {
                prices,
                bounds: true,
            }
        })
    }

    /// Ends the solve as stalled, unless infeasibility is the cause and can still be shown.
    pub(super) fn give_up(&mut self, evidence: &Evidence, stall: Stall) -> Next {
        let certificate = evidence.certificate;
        if certificate.cost().is_none() && !self.searched {
            if evidence.least_usage {
                return Next::Search(Purpose::Doubt { rounds: None });
            }
            if outweighs_known_costs(evidence) {
                return Next::Search(Purpose::Proved);
            }
        }
        // An exact fit beats a tolerated one at any cost, so one expensive exact blend can keep the gap open.
        // The prices have stalled without making the cheaper blends' excess costly, so it is accepted now.
        if certificate.cost().is_some() && !certificate.excess_accepted {
            return Next::AcceptExcess;
        }
        Next::Stop(Stop::Stalled(stall))
    }

    /// What the end of a search means. `None` if the pricing goes on.
    pub fn conclude(&mut self, search: &Search, finding: &Finding) -> Option<Stop> {
        self.fits |= matches!(finding, Finding::Fits);
        self.searched |= self.fits || search.purpose == Purpose::Doubt { rounds: None };
        match (&search.purpose, &search.closest) {
            (Purpose::Proved, closest) => {
                let excess = closest.iter().flat_map(|closest| {
                    closest
                        .violated()
                        .into_iter()
                        .map(|i| (i, closest.excess[i]))
                });
                Some(Stop::Infeasible {
                    excess: excess.collect(),
                    unavoidable: (search.least_excess / search.worst_excess()).min(1.0),
                })
            }
            (Purpose::Rays { agents }, _) => Some(Stop::Unbounded {
                agents: agents.clone(),
                fits: self.fits,
            }),
            (Purpose::Doubt { .. }, _) => None,
        }
    }
}

/// Whether the agents overload the resources at prices far above the costs of every blend that came
/// closer to fitting.
pub(in crate::market) fn outweighs_known_costs(evidence: &Evidence) -> bool {
    let worth = evidence.certificate.overload_at(evidence.sizes);
    worth
        .is_some_and(|worth| noise::outweighs_known_costs(worth, evidence.certificate.cost_scale()))
}
