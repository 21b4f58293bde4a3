//! A round of `auto`: the bundle method, or the limited-memory path while that serves better.

use serde::{Deserialize, Serialize};

use super::{
    Market, Stop, blend,
    frame::{Frame, contended},
    infeasibility::overwhelming,
    moves::{Answer, MEMORY, Move},
    proximal::{Proposal, Proximal},
    rays,
    secant::Secant,
};
use crate::master::DENSE_LIMIT;

/// A step must promise this share of what lies between the centre and the cheapest blend, and this share
/// of the allowed gap. A shorter one could not finish the run however well it went.
const SHARE_OF_GAP: f64 = 0.1;
const SHARE_OF_TOLERANCE: f64 = 0.2;
/// The master uses an offer that has this share of the weight it would have in an average vertex.
const USED: f64 = 0.2;
/// Unused offers are kept for this many rounds per resource and group, and at least `LEAST_MEMORY`. Where
/// groups outnumber resources, most have one offer that matters.
const MEMORY_RATE: usize = 8;
const LEAST_MEMORY: u64 = 4;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) enum Automatic {
    Proximal(Proximal),
    Secant(Secant),
}

impl Automatic {
    pub fn restart(&mut self, prices: &[f64]) {
        match self {
            Self::Proximal(proximal) => proximal.recentre(prices.to_vec()),
            Self::Secant(secant) => secant.restart(),
        }
    }
}

impl Market {
    pub(super) fn choose(&self) -> Automatic {
        if contended(&self.limits, &self.bundle, &self.prices).len() > DENSE_LIMIT {
            Automatic::Secant(Secant::new(&self.limits, &self.sizes()))
        } else {
            Automatic::Proximal(Proximal::new(self.prices.clone()))
        }
    }

    /// `answer` is missing when a part gave a ray.
    pub(super) fn move_automatic(
        &mut self,
        automatic: &mut Automatic,
        answer: Option<Answer>,
    ) -> Move {
        match automatic {
            Automatic::Proximal(proximal) => {
                if let Some(answer) = answer {
                    proximal
                        .swings
                        .observe(&self.prices, &answer.usage, &self.sizes());
                    let fits = self.certificate.cost().is_some();
                    if proximal.judge(&self.limits, &self.bundle, &self.prices, fits) {
                        self.units.observe(&self.limits, &self.bundle, &self.prices);
                    }
                }
                self.move_proximal(proximal)
            }
            Automatic::Secant(secant) => {
                let (best, tolerance) = (self.best_prices().to_vec(), self.certificate.tolerance());
                let next = answer
                    .and_then(|answer| secant.next(&self.limits, &self.prices, &answer, tolerance));
                let Some(prices) = next else {
                    *automatic = Automatic::Proximal(Proximal::new(best));
                    return self.move_automatic(automatic, None);
                };
                self.prices = prices;
                self.forget(0, &best);
                (Some(secant.step), None)
            }
        }
    }

    /// After a change of capacities, moves to where the offers held say that the prices should be.
    pub(super) fn anticipate(&mut self, automatic: &mut Automatic) {
        if let Automatic::Proximal(proximal) = automatic {
            let frame = self.frame(proximal, &self.sizes());
            let proposal = proximal.propose(&frame, &self.bundle);
            self.take(proximal, &frame, proposal, None);
        }
    }

    fn frame(&self, proximal: &Proximal, sizes: &[f64]) -> Frame {
        Frame::new(
            &self.limits,
            &self.bundle,
            &proximal.swings.stretch(sizes),
            &proximal.centre,
        )
    }

    fn move_proximal(&mut self, proximal: &mut Proximal) -> Move {
        let sizes = self.sizes();
        let frame = self.frame(proximal, &sizes);
        let propose = || proximal.propose(&frame, &self.bundle);
        let cheapest = || self.cheapest(&frame, &sizes);
        let (proposal, blend) = if blend::is_due(&frame, self.round) {
            rayon::join(propose, || Some(cheapest()))
        } else {
            // No blend costs less than the value that the master predicts.
            let proposal = propose();
            let least_gap =
                frame.value + proposal.gain - self.certificate.bound.unwrap_or(frame.value);
            (
                proposal,
                (least_gap <= self.certificate.tolerance()).then(cheapest),
            )
        };
        let cheapest_cost = blend.and_then(|blend| {
            self.certificate.consider(&mut self.bundle, blend);
            self.certificate.cost()
        });
        if let Some(stop) = self.verdict(&sizes, frame.value) {
            return (None, Some(stop));
        }
        self.take(proximal, &frame, proposal, cheapest_cost);
        let memory = MEMORY_RATE * frame.resources.len() / self.bundle.groups.len().max(1);
        self.forget(
            (memory as u64).clamp(LEAST_MEMORY, MEMORY),
            &proximal.centre,
        );
        (proximal.step(), self.is_idle().then_some(Stop::Stalled))
    }

    fn take(
        &mut self,
        proximal: &mut Proximal,
        frame: &Frame,
        proposal: Proposal,
        cheapest: Option<f64>,
    ) {
        let tolerance = self.certificate.tolerance();
        let least_gain = cheapest.map_or(SHARE_OF_TOLERANCE * tolerance, |cost| {
            let open = cost - frame.value;
            (SHARE_OF_GAP * open).max(SHARE_OF_TOLERANCE * tolerance.min(open))
        });
        // No step need take the prices further than proving infeasibility does.
        let farthest = overwhelming(&self.bundle).max(frame.dearest(&frame.centre));
        let excess = self
            .certificate
            .blend
            .as_ref()
            .filter(|_| self.certificate.cost().is_none());
        let longest = farthest / excess.map_or(1.0, |blend| blend.distance.max(f64::EPSILON));
        let solution = proximal.accept(frame, proposal, least_gain, longest);

        let vertex = 1.0 + frame.resources.len() as f64 / self.bundle.groups.len() as f64;
        for (group, column, ..) in frame
            .weighted(&solution.weights)
            .filter(|row| row.3 > USED / vertex)
        {
            self.bundle.groups[group].columns[column].used = self.round;
        }
        self.prices = frame.prices(&self.limits, &solution.step);
        if frame.master.blocks.iter().any(|block| block.rays) {
            self.prices = rays::escape(&self.limits, &self.bundle, &self.sizes(), &self.prices);
        }
    }
}
