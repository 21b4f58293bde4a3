//! What every method does in a round: see whether to stop, and else move the prices.

use serde::{Deserialize, Serialize};

use super::{
    Market, Method, Stop,
    automatic::Automatic,
    blend::{self, Blend},
    classical::Classical,
    rays,
};

/// The most rounds that an offer is kept without being used.
pub(super) const MEMORY: u64 = 15;
/// Rounds in a row with nothing new after which `auto` has stalled. It never repeats itself otherwise.
const MOST_IDLE: u32 = 8;

/// The state of the method. There is none until a round has had a dual value.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Mover {
    Automatic(Automatic),
    Classical(Classical),
}

/// The dual value of a round's prices, and the total usage that they drew.
pub(super) struct Answer {
    pub value: f64,
    pub usage: Vec<f64>,
}

/// The step size taken, and the reason to stop if there is one.
pub(super) type Move = (Option<f64>, Option<Stop>);

impl Market {
    pub(super) fn advance(&mut self, value: Option<f64>) -> Move {
        if self.certificate.bound.is_none() || (value.is_none() && self.method != Method::Auto) {
            return (None, self.follow_rays());
        }
        let Some(mut mover) = self.mover.take().or_else(|| self.start()) else {
            return (None, Some(Stop::Stalled));
        };
        let answer =
            value
                .zip(blend::of_round(&self.bundle, self.round))
                .map(|(value, weights)| {
                    let blend = Blend::of(&weights, &self.limits, &self.bundle, &self.sizes());
                    let usage = blend.usage.clone();
                    self.certificate
                        .consider(&mut self.bundle, (weights, blend));
                    Answer { value, usage }
                });
        let taken = match (&mut mover, answer) {
            _ if self.certificate.is_met() => (None, Some(Stop::Optimal)),
            (Mover::Automatic(automatic), answer) => self.move_automatic(automatic, answer),
            (Mover::Classical(classical), Some(answer)) => self.move_classical(classical, &answer),
            (Mover::Classical(_), None) => (None, Some(Stop::Stalled)),
        };
        self.mover = Some(mover);
        taken
    }

    fn start(&mut self) -> Option<Mover> {
        self.units.observe(&self.limits, &self.bundle, &self.prices);
        match &self.method {
            Method::Auto => Some(Mover::Automatic(self.choose())),
            Method::Subgradient(rule) => {
                Classical::new(rule, &self.limits, &self.prices).map(Mover::Classical)
            }
        }
    }

    fn follow_rays(&mut self) -> Option<Stop> {
        let sizes = self.sizes();
        self.mover = None;
        if let Some(unbounded) = rays::unbounded(&self.limits, &self.bundle, &sizes) {
            return Some(unbounded);
        }
        if self.method != Method::Auto {
            let ray = self.bundle.groups.iter().find_map(|group| {
                let ray = group.columns.last().filter(|column| column.total.ray)?;
                Some(Stop::Ray {
                    agent: group.members[ray.first].agent,
                })
            });
            return ray.or(Some(Stop::Stalled));
        }
        self.prices = rays::escape(&self.limits, &self.bundle, &sizes, &self.prices);
        self.is_idle().then_some(Stop::Stalled)
    }

    /// `converged` is the dual value at the best prices according to the offers held.
    pub(super) fn verdict(&mut self, sizes: &[f64], converged: f64) -> Option<Stop> {
        if self.certificate.infeasible(&self.bundle, sizes).is_some() {
            // The excess to report is that of the closest blend, which may be some rounds old.
            self.settle();
        }
        if self.certificate.is_met() {
            return Some(Stop::Optimal);
        }
        let infeasible = self.certificate.infeasible(&self.bundle, sizes);
        infeasible.or_else(|| self.certificate.inexact(&self.bundle, converged))
    }

    pub(super) fn is_idle(&self) -> bool {
        self.idle >= MOST_IDLE || self.certificate.is_hopeless()
    }

    pub(super) fn forget(&mut self, memory: u64, centre: &[f64]) {
        // A blend needs at most one offer more than there are resources; the rest is room for history.
        let most = self.limits.len() + 4 * MEMORY as usize;
        self.bundle
            .forget(self.round.saturating_sub(memory), most, centre);
    }
}
