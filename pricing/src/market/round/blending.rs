//! When a pass looks for a better allocation, and how hard.

use super::Pass;
use crate::{
    market::{
        Market, Question,
        certify::{Effort, Setting, is_decisive_blend_due, is_interim_blend_due},
        propose::{Proposal, Proposer},
        terms::worth,
    },
    master::Status,
};

impl Market {
    /// Whether a tolerated excess could be removed without asking anyone.
    pub(super) fn make_exact(&mut self, pass: &Pass) -> bool {
        let centre = self.centre().to_vec();
        self.raised().is_none()
            && self
                .certificate
                .make_exact(&mut self.store, pass.setting(&self.limits, &centre))
    }

    pub(super) fn blend_due(&self, pass: &Pass) -> Option<Effort> {
        let worth = worth(self.best_prices(), pass.sizes.iter().copied());
        if matches!(self.question, Question::Probe { .. })
            || worth >= self.certificate.outweighing()
        {
            return Some(Effort::Full);
        }
        let is_due =
            || is_interim_blend_due(&self.limits, &self.store, self.centre(), self.judge.rounds);
        let advice = self.proposer.as_ref().and_then(Proposer::blends_next);
        advice.unwrap_or_else(is_due).then_some(Effort::Interim)
    }

    /// No blend costs less than the model's value at the proposed prices. So only once that is near the
    /// bound can one meet the target.
    pub(super) fn decisive_blend_due(&self, proposal: &Proposal, pass: &Pass) -> Option<Effort> {
        let cutoff = self.certificate.proven()? + self.certificate.tolerance();
        if proposal.model_value? > cutoff || pass.blended > Some(Effort::Interim) {
            return None;
        }
        // If the last round brought nothing, the next may not either.
        if self.judge.idle > 0 {
            return Some(Effort::Full);
        }
        let is_due =
            || is_decisive_blend_due(&self.limits, &self.store, self.centre(), self.judge.rounds);
        (self.certificate.cost().is_some() || is_due()).then_some(Effort::Below(cutoff))
    }

    /// Looks for a better blend than the one held, unless this pass has tried as hard.
    pub(super) fn blend(&mut self, effort: Effort, pass: &mut Pass) {
        if pass.blended.is_none_or(|tried| tried < effort) {
            pass.blended = Some(effort);
            // Only around raised prices does the master see a small excess as costly.
            let centre = self.raised().unwrap_or(self.centre()).to_vec();
            let proposer = self.proposer.as_ref().filter(|_| self.raised().is_none());
            let stiffness = proposer.and_then(|own| own.stiffness(&self.context(pass)));
            let setting = Setting {
                stiffness: stiffness.as_deref(),
                ..pass.setting(&self.limits, &centre)
            };
            let status = self.certificate.allocate(&mut self.store, setting, effort);
            if status == Status::Solved {
                pass.blended = Some(Effort::Full);
            }
            self.judge.inaccurate |= status == Status::Inaccurate;
        }
    }
}
