//! The coordinator's mathematics: takes each round's offers, and gives the next prices, the bound and
//! the allocation.
//!
//! This module serves the coordinator and may change between releases.

mod audit;
mod automatic;
mod blend;
mod bundle;
mod certificate;
mod changes;
mod classical;
mod curvature;
mod frame;
mod group;
mod infeasibility;
mod moves;
mod proximal;
mod rays;
mod report;
mod secant;
mod stride;
mod sum;
mod swings;
mod terms;
mod units;

use serde::{Deserialize, Serialize};

pub use report::{Share, Standing, Step, Stop};
pub use terms::{Limit, Method, Offer, Sense, Target};

use blend::Blend;
use bundle::Bundle;
use certificate::Certificate;
use frame::Frame;
use moves::Mover;
use units::Units;

/// Everything that is known of one problem.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Market {
    limits: Vec<Limit>,
    method: Method,
    round: u64,
    prices: Vec<f64>,
    bundle: Bundle,
    units: Units,
    certificate: Certificate,
    mover: Option<Mover>,
    /// Rounds in a row that brought no new offer and no better prices.
    idle: u32,
}

impl Market {
    /// A market of agents numbered from zero, about to ask round 1 at zero prices.
    pub fn new(limits: Vec<Limit>, agents: usize, method: Method, target: Target) -> Self {
        let mut certificate = Certificate::default();
        certificate.target = target;
        Self {
            method,
            round: 1,
            prices: vec![0.0; limits.len()],
            bundle: Bundle::new(agents),
            units: Units::new(limits.len()),
            certificate,
            mover: None,
            idle: 0,
            limits,
        }
    }

    /// The round to ask now. A number is never used again with other prices.
    pub fn round(&self) -> u64 {
        self.round
    }

    /// The prices to ask now.
    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    /// Takes every agent's offers for [`round`](Self::round), by agent and part, and moves on.
    pub fn step(&mut self, answers: Vec<Vec<Offer>>) -> Step {
        let new = self.bundle.add(self.round, &self.prices, answers);
        let before = self.certificate.bound;
        let value = self
            .certificate
            .observe(&self.limits, &mut self.bundle, self.round);
        self.idle = if new || self.certificate.bound > before {
            0
        } else {
            self.idle + 1
        };

        let harmless = self.certificate.harmless();
        let cheat = self
            .certificate
            .bound
            .and_then(|_| audit::check(&self.bundle, self.round, harmless));
        let (step, mut stop) = if cheat.is_some() {
            (None, cheat)
        } else {
            self.advance(value)
        };
        if self.prices.iter().any(|price| !price.is_finite()) {
            self.prices = self
                .certificate
                .prices
                .clone()
                .unwrap_or_else(|| vec![0.0; self.limits.len()]);
            (self.mover, stop) = (None, stop.or(Some(Stop::Stalled)));
        }
        if let Some(stop) = &stop {
            self.wind_up(stop);
        }
        self.round += 1;
        Step {
            standing: self.standing(),
            value,
            step,
            stop,
        }
    }

    /// Leaves the best allocation, and no more offers than after any other round: a service may stop in
    /// the first round of every solve.
    fn wind_up(&mut self, stop: &Stop) {
        if matches!(
            stop,
            Stop::Stalled | Stop::NotMinimizing { .. } | Stop::Ray { .. }
        ) {
            self.settle();
        }
        let best = self.best_prices().to_vec();
        self.forget(moves::MEMORY, &best);
        if matches!(stop, Stop::NotMinimizing { .. }) {
            self.certificate.withdraw_bound();
        }
    }

    /// Finds the best allocation of the offers held, for a run that ends before its target.
    pub fn settle(&mut self) {
        self.blend_if(|_, _| true);
    }

    fn blend_if(&mut self, due: fn(&Frame, u64) -> bool) {
        if self.bundle.is_complete() && !self.certificate.is_met() {
            let sizes = self.sizes();
            let frame = Frame::new(&self.limits, &self.bundle, &sizes, self.best_prices());
            if due(&frame, self.round) {
                let cheapest = self.cheapest(&frame, &sizes);
                self.certificate.consider(&mut self.bundle, cheapest);
            }
        }
    }

    /// The bound, cost, gap and violation so far.
    pub fn standing(&self) -> Standing {
        self.certificate.standing()
    }

    /// The prices that gave the bound; the latest while there is none.
    pub fn best_prices(&self) -> &[f64] {
        self.certificate.prices.as_ref().unwrap_or(&self.prices)
    }

    /// By resource: the allocation's usage, else the closest blend's, else zero.
    pub fn usage(&self) -> Vec<f64> {
        let blend = self.certificate.blend.as_ref();
        blend.map_or_else(|| vec![0.0; self.limits.len()], |blend| blend.usage.clone())
    }

    /// An agent's shares by part, once an allocation fits.
    pub fn shares(&self, agent: usize) -> Option<Vec<Share>> {
        self.certificate
            .cost()
            .map(|_| self.bundle.shares(agent, self.limits.len()))
    }

    /// The rounds that a share may still blend.
    pub fn kept_rounds(&self) -> Vec<u64> {
        self.bundle.prices.keys().copied().collect()
    }

    /// The prices of a kept round.
    pub fn prices_of(&self, round: u64) -> Option<&[f64]> {
        self.bundle.prices.get(&round).map(Vec::as_slice)
    }

    fn sizes(&self) -> Vec<f64> {
        self.units.sizes(&self.limits, &self.bundle)
    }

    fn cheapest(&self, frame: &Frame, sizes: &[f64]) -> (blend::Weights, Blend) {
        let (known, tolerance) = (
            self.certificate.blend.as_ref(),
            self.certificate.tolerance(),
        );
        blend::cheapest(frame, &self.limits, &self.bundle, sizes, known, tolerance)
    }
}
