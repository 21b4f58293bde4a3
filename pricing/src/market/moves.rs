//! One round's decisions: find the allocation, see whether to stop, and let the method move the prices.

use serde::{Deserialize, Serialize};

use super::{
    Market, Method, Stop,
    blend::{self, Blend},
    certificate::{OVERWHELMING, cost_range, magnitude},
    classical::Classical,
    frame::Frame,
    proximal::{Proposal, Proximal},
    rays,
};
use crate::{knob, master::dot};

/// An offer is dropped after this many rounds without weight.
const MEMORY: u64 = 15;
/// Weight below which the master is not using an offer.
const UNUSED: f64 = 1e-4;
/// Rounds in a row with nothing new after which `auto` has stalled. It never repeats itself otherwise.
const MOST_IDLE: u32 = 8;
/// The first of the classical steps after which a round may be spent on a test for infeasibility.
const FIRST_PROBE: u64 = 64;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Mover {
    /// No round since the start has had a dual value.
    Unstarted,
    Proximal(Proximal),
    /// `probing` is set while the round being asked is not one of the method's own.
    Classical { classical: Classical, probing: bool },
}

impl Mover {
    pub fn restart(&mut self, prices: &[f64]) {
        match self {
            Self::Proximal(proximal) => proximal.recentre(prices.to_vec()),
            _ => *self = Self::Unstarted,
        }
    }
}

/// The step size taken, and the reason to stop if there is one.
type Move = (Option<f64>, Option<Stop>);

impl Market {
    pub(super) fn advance(&mut self, value: Option<f64>) -> Move {
        if self.certificate.bound.is_none() || (value.is_none() && self.method != Method::Auto) {
            return (None, self.follow_rays());
        }
        let mut mover = std::mem::replace(&mut self.mover, Mover::Unstarted);
        if matches!(mover, Mover::Unstarted) {
            self.units.observe(&self.limits, &self.bundle, &self.prices);
            mover = match &self.method {
                Method::Auto => Mover::Proximal(Proximal::new(self.prices.clone())),
                Method::Subgradient(rule) => match Classical::new(rule, &self.limits, &self.prices) {
                    Some(classical) => Mover::Classical { classical, probing: false },
                    None => return (None, Some(Stop::Stalled)),
                },
            };
        }
        let answer = blend::of_round(&self.bundle, self.round).map(|weights| {
            let answer = Blend::of(&weights, &self.limits, &self.bundle, &self.sizes());
            self.certificate.consider(&mut self.bundle, (weights, answer.clone()));
            answer
        });
        let taken = match (&mut mover, value.zip(answer)) {
            _ if self.certificate.is_met() => (None, Some(Stop::Optimal)),
            (Mover::Proximal(proximal), answer) => self.move_proximal(proximal, answer.is_some()),
            (Mover::Classical { classical, probing }, Some((value, answer))) => {
                self.move_classical(classical, probing, value, &answer)
            }
            _ => (None, Some(Stop::Stalled)),
        };
        self.mover = mover;
        taken
    }

    fn follow_rays(&mut self) -> Option<Stop> {
        let sizes = self.sizes();
        self.mover = Mover::Unstarted;
        if let Some(unbounded) = rays::unbounded(&self.limits, &self.bundle, &sizes) {
            return Some(unbounded);
        }
        if self.method != Method::Auto {
            self.settle();
            let mut rays = self.bundle.groups.iter().filter_map(|group| {
                let ray = group.columns.last().filter(|column| column.total.ray)?;
                Some(Stop::Ray { agent: group.members[ray.first].agent })
            });
            return rays.next().or(Some(Stop::Stalled));
        }
        self.prices = rays::escape(&self.limits, &self.bundle, &sizes, &self.prices);
        (self.idle >= MOST_IDLE).then_some(Stop::Stalled)
    }

    fn verdict(&self, sizes: &[f64], converged: f64) -> Option<Stop> {
        if self.certificate.is_met() {
            return Some(Stop::Optimal);
        }
        let infeasible = self.certificate.infeasible(&self.limits, &self.bundle, sizes);
        infeasible.or_else(|| self.certificate.inexact(&self.bundle, converged))
    }

    fn move_proximal(&mut self, proximal: &mut Proximal, bounded: bool) -> Move {
        if proximal.judge(&self.limits, &self.bundle, &self.prices, bounded) {
            self.units.observe(&self.limits, &self.bundle, &self.prices);
        }
        let sizes = self.sizes();
        let frame = Frame::new(&self.limits, &self.bundle, &sizes, &proximal.centre);
        let (proposal, cheapest) =
            rayon::join(|| proximal.propose(&frame, &self.bundle), || self.cheapest(&frame, &sizes));
        self.certificate.consider(&mut self.bundle, cheapest);
        if let Some(stop) = self.verdict(&sizes, frame.value) {
            return (None, Some(stop));
        }
        self.take(proximal, &frame, proposal);
        let memory = knob("MEM", MEMORY as f64) as u64;
        self.forget(memory, &proximal.centre);
        (proximal.step, (self.idle >= MOST_IDLE).then_some(Stop::Stalled))
    }

    fn take(&mut self, proximal: &mut Proximal, frame: &Frame, proposal: Proposal) {
        let tolerance = self.certificate.tolerance();
        let least_gain = match self.certificate.cost() {
            Some(cost) => (knob("KAP", 0.02) * (cost - frame.value)).max(knob("KT", 0.2) * tolerance.min(cost - frame.value)),
            None => knob("KT", 0.2) * tolerance,
        };
        // No step need take the prices further than proving infeasibility does.
        let excess = self.certificate.blend.as_ref().map_or(1.0, |blend| blend.distance);
        let farthest = (10.0 * OVERWHELMING * cost_range(&self.bundle)).max(frame.dearest(&frame.centre));
        let longest = farthest / if self.certificate.cost().is_some() { 1.0 } else { excess.max(1e-9) };
        let Proposal { solution, .. } = proximal.accept(frame, proposal, least_gain, longest);
        let _ = dot;
        for (group, column, _, _) in frame.weighted(&solution.weights).filter(|row| row.3 > UNUSED) {
            self.bundle.groups[group].columns[column].used = self.round;
        }
        self.prices = frame.prices(&self.limits, &solution.step);
    }

    /// After a change of capacities, moves to where the offers held say that the prices should be.
    pub(super) fn anticipate(&mut self) {
        if let Mover::Proximal(proximal) = &self.mover {
            let mut proximal = proximal.clone();
            let sizes = self.sizes();
            let frame = Frame::new(&self.limits, &self.bundle, &sizes, &proximal.centre);
            let proposal = proximal.propose(&frame, &self.bundle);
            self.take(&mut proximal, &frame, proposal);
            self.mover = Mover::Proximal(proximal);
        }
    }

    fn move_classical(&mut self, classical: &mut Classical, probing: &mut bool, value: f64, answer: &Blend) -> Move {
        self.settle();
        let (sizes, best) = (self.sizes(), self.best_prices().to_vec());
        if let Some(stop) = self.verdict(&sizes, self.bundle.value(&self.limits, &best)) {
            return (None, Some(stop));
        }
        self.forget(MEMORY, &best);
        if std::mem::take(probing) {
            self.prices = classical.prices();
            return (None, None);
        }
        let Some(step) = classical.step(&self.limits, value, &answer.usage) else {
            return (None, Some(Stop::Stalled));
        };
        let asked = std::mem::replace(&mut self.prices, classical.prices());
        // Classical steps would take for ever to reach prices that prove infeasibility. So when the bound
        // has passed every cost offered, a round now and then asks at such prices directly.
        let suspect = self.certificate.cost().is_none() && self.certificate.bound > Some(self.bundle.costs().0);
        let worth = magnitude(&best, &sizes);
        if suspect && worth > 0.0 && classical.steps() >= FIRST_PROBE && classical.steps().is_power_of_two() {
            let factor = (10.0 * OVERWHELMING * cost_range(&self.bundle) / worth).max(1.0);
            self.prices = best.iter().map(|price| factor * price).collect();
            *probing = true;
        }
        let stuck = step == 0.0 && self.prices == asked;
        let overflowing = self.prices.iter().any(|price| price.abs() > 1e40);
        (Some(step), (stuck || overflowing).then_some(Stop::Stalled))
    }

    fn forget(&mut self, memory: u64, centre: &[f64]) {
        // A blend needs at most one offer more than there are resources; the rest is room for history.
        let most = self.limits.len() + 4 * memory as usize;
        self.bundle.forget(self.round.saturating_sub(memory), most, centre);
    }
}
