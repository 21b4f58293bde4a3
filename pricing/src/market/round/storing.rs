//! The first stages of a pass: storing the offers, and what they show of the bound and the noise.

use super::Pass;
use crate::{
    market::{
        Market, Question,
        certify::{Blend, Candidate, profitable_rays},
        propose::Answer,
        store::{LEAP, Store, after_leap},
    },
    master::dot,
};

impl Market {
    /// Stores the offers and draws the bound from them.
    pub(super) fn certify(&mut self, pass: &mut Pass) {
        self.inbox
            .open(self.round, &self.prices, self.least_usage.len());
        let filed = self.inbox.file(&mut self.store);
        let is_methods = matches!(self.question, Question::Method);
        let bounds = self.raised().is_none();
        self.certificate.rework(&self.limits, &self.store);
        let before = self.certificate.dual_values();
        for answered in filed.answered {
            let is_latest = answered.round == self.round;
            if (bounds || !is_latest) && !self.store.scatters.contains_key(&answered.round) {
                let value = self
                    .certificate
                    .add_bound(answered, &self.limits, &self.store);
                pass.value = Some(value).filter(|value| is_latest && value.is_finite());
            }
        }
        self.measure_noise(&filed.rounds, pass);

        let certificate = &mut self.certificate;
        // Answers that are still to come may bring the progress that this round lacks.
        let is_whole_round = !self.inbox.awaits(self.round);
        if is_whole_round {
            certificate.count_round();
        }
        if is_methods {
            let now = certificate.dual_values();
            let progress = filed.new || now.0 > before.0 || now.1 > before.1;
            if progress || is_whole_round {
                self.judge.count_round(progress, certificate);
            }
            pass.rays = self.store.unbounded_agents(self.round);
        }
        if certificate.proven().is_none() && !pass.rays.is_empty() {
            pass.profitable_rays =
                profitable_rays(&self.limits, &self.store, &pass.sizes, pass.interrupt);
        }
    }

    /// Audits the offers of `rounds`, and brings the resources' sizes and slack up to date with them.
    fn measure_noise(&mut self, rounds: &[u64], pass: &mut Pass) {
        let (limits, store, certificate) = (&self.limits, &mut self.store, &mut self.certificate);
        if self.proposer.is_none() && certificate.bound.is_some() {
            self.sizes.observe(limits, store, &self.prices, 1.0);
        }
        let noise = |store: &Store| {
            let noisy = store.groups.iter().filter(|group| group.noisy);
            (noisy.count(), store.slack.clone())
        };
        let (sizes, known_noise) = (self.sizes.get(limits, store), noise(store));
        rounds
            .iter()
            .for_each(|&round| certificate.audit(round, store, &sizes));
        let jitter = match certificate.cost() {
            Some(_) => vec![0.0; limits.len()],
            None => store.jitter(limits, certificate.cost_scale()),
        };
        let contradicted = certificate.contradiction.is_some();
        if store.widen_for_noise(limits, (&sizes, &self.sizes.0), contradicted, &jitter) {
            // What is held against the agents may be that noise. If not, they will show it again.
            certificate.contradiction = None;
        }
        let sizes = if noise(store) == known_noise {
            sizes
        } else {
            certificate.rework(limits, store);
            self.sizes.get(limits, store)
        };
        let before = std::mem::replace(&mut pass.sizes, sizes);
        certificate.reassess(limits, store, &pass.sizes);

        if let Some((proposer, best)) = self.proposer.as_mut().zip(certificate.prices())
            && let Some(prices) = after_leap(&before, &pass.sizes, &self.prices, best)
        {
            proposer.rescale(prices);
        }
        // Until something fits, huge answers may only mean that the prices are running away.
        if let Some(best) = certificate
            .prices()
            .filter(|_| certificate.cost().is_some())
        {
            self.sizes.observe(limits, store, best, LEAP);
        }
    }

    /// The dual function at this round's prices, if every part has answered them with a plan, or its
    /// [estimate](Self::estimate). Those answers are a blend too.
    pub(super) fn answer(&mut self, pass: &Pass) -> Option<Answer> {
        let weights = self
            .store
            .weights_of(self.round)
            .or_else(|| self.estimate())
            .filter(|_| self.store.is_complete())?;
        let blend = Blend::of(&weights, &self.limits, &self.store, &pass.sizes);
        let capacities = self.store.capacity_value(&self.limits, &self.prices);
        let answer = Answer {
            value: blend.cost + dot(&self.prices, &blend.usage) - capacities,
            usage: blend.usage.clone(),
        };
        self.certificate
            .consider(&mut self.store, Candidate { weights, blend }, false);
        Some(answer)
    }
}
