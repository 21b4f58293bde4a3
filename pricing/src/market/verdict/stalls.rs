//! Whether more rounds could still help, and if not, why not.

use super::terms::{Evidence, Judge, MOST_IDLE, PRICE_RISE};
use crate::market::{
    certify::Certificate,
    propose::Proposal,
    report::{Stall, Stop},
    terms::Method,
};

/// Noisy agents always bring something new. They have stalled when what is left to do has not changed by
/// this share in this many rounds.
const LEAST_PROGRESS: f64 = 1e-3;
const MOST_SLOW: u32 = 100;
/// Rounds for which a gap below the master's resolution may fail to halve.
const MOST_UNRESOLVED: u32 = 20;
/// Beyond this worth, costs and payments would soon pass the largest number that an agent may send.
const LARGEST_WORTH: f64 = 1e40;

impl Judge {
    /// Counts a round at the method's prices.
    pub fn count_round(&mut self, progress: bool, certificate: &Certificate) {
        self.rounds += 1;
        self.idle = if progress { 0 } else { self.idle + 1 };
        self.inaccurate &= !progress;
        let gap = certificate
            .cost()
            .zip(certificate.proven())
            .map(|(cost, bound)| cost - bound);
        let left = gap.or(certificate.blend.as_ref().map(|blend| blend.distance));
        self.progress = left.map(|left| match self.progress {
            Some((before, rounds)) if (left - before).abs() <= LEAST_PROGRESS * before => {
                (before, rounds + 1)
            }
            _ => (left, 0),
        });
    }

    /// The cause, if the method has stalled.
    pub(super) fn stall(&self, evidence: &Evidence) -> Option<Stall> {
        let Evidence {
            certificate,
            centre,
            sizes,
            ..
        } = *evidence;
        let worth_of = |i: usize| (centre[i] * sizes[i]).abs();
        let resource = (0..centre.len()).max_by(|&a, &b| worth_of(a).total_cmp(&worth_of(b)))?;
        let highest = if self.fits || certificate.cost().is_some() {
            LARGEST_WORTH.max(certificate.outweighing())
        } else {
            certificate.outweighing()
        };
        if *evidence.method != Method::Auto {
            None
        } else if worth_of(resource) >= PRICE_RISE * highest.max(PRICE_RISE * self.first_worth) {
            Some(Stall::Undecided { resource })
        } else if self.idle < MOST_IDLE
            && !certificate.is_unresolved_for(MOST_UNRESOLVED)
            && self.progress.is_none_or(|(_, rounds)| rounds < MOST_SLOW)
        {
            None
        } else if self.inaccurate
            && !certificate
                .money()
                .is_noise_material(certificate.tolerance())
        {
            Some(Stall::Numerical)
        } else if !evidence.rays.is_empty() {
            Some(Stall::Rays {
                agents: evidence.rays.to_vec(),
            })
        } else {
            Some(Stall::Precision)
        }
    }

    /// Whether the prices that a method proposes after `asked` are no use.
    pub fn reject(&self, method: &Method, asked: &[f64], proposal: &Proposal) -> Option<Stop> {
        let within = |limit: f64| proposal.prices.iter().all(|price| price.abs() <= limit);
        let stall = match method {
            Method::Auto if !within(f64::MAX) => Stall::Numerical,
            Method::Auto => return None,
            _ if !within(LARGEST_WORTH) => Stall::DivergingSteps,
            _ if proposal.step == Some(0.0) && proposal.prices == asked => Stall::ZeroStep,
            _ => return None,
        };
        Some(Stop::Stalled(stall))
    }
}
