//! Changes to a market's problem. Each starts a new round and keeps the offers that stay true.

use super::{
    Market, Question,
    store::{Inbox, Sizes},
    terms::{Limit, Target},
    verdict::Judge,
};

impl Market {
    /// Asks the first round at these prices, each moved to the nearest that its sense allows.
    pub fn start_from(&mut self, prices: &[f64]) {
        for ((own, limit), &price) in self.prices.iter_mut().zip(&self.limits).zip(prices) {
            *own = if price.is_finite() {
                limit.sense.project(price)
            } else {
                0.0
            };
        }
    }

    /// A market of the same agents, method and aims on other resources. It holds no offers, and is about to
    /// ask this `round` at zero prices.
    #[must_use]
    pub fn renewed(&self, limits: Vec<Limit>, round: u64) -> Self {
        let (agents, target) = (self.least_usage.len(), self.certificate.target);
        let mut market = Self::new(limits, agents, self.method.clone(), target);
        market.set_whole(self.is_whole());
        Self { round, ..market }
    }

    /// Aims at another gap from the next round on.
    pub fn set_target(&mut self, target: Target) {
        if std::mem::replace(&mut self.certificate.target, target) != target {
            (self.judge, self.certificate.unresolved) = (Judge::default(), None);
        }
    }

    /// Sets every capacity. All offers stay true, so the next prices already allow for the change.
    pub fn set_capacities(&mut self, capacities: &[f64]) {
        self.reopen();
        for (limit, &capacity) in self.limits.iter_mut().zip(capacities) {
            limit.capacity = capacity;
        }
        self.certificate.rework(&self.limits, &self.store);
        let has_model = self.proposer.as_ref().is_some_and(|p| p.centre().is_some());
        if has_model && self.certificate.bound.is_some() {
            self.anticipate();
        }
    }

    /// Drops the offers of an agent whose model has changed.
    pub fn forget_agent(&mut self, agent: usize) {
        self.reopen_unproven();
        self.store.forget_agent(agent);
        let contradiction = &mut self.certificate.contradiction;
        contradiction.take_if(|contradiction| contradiction.offer.agent == agent);
    }

    /// Adds an agent after the last.
    pub fn add_agent(&mut self) {
        self.reopen_unproven();
        self.store.parts.push(0);
        self.least_usage.push(false);
        self.whole.iter_mut().for_each(|whole| whole.add_agent());
    }

    /// Removes an agent; those after it move down by one.
    pub fn remove_agent(&mut self, agent: usize) {
        self.forget_agent(agent);
        self.store.remove_agent(agent);
        self.least_usage.remove(agent);
        self.whole
            .iter_mut()
            .for_each(|whole| whole.remove_agent(agent));
        if let Some(contradiction) = &mut self.certificate.contradiction {
            contradiction.offer.agent -= usize::from(contradiction.offer.agent > agent);
        }
    }

    pub(super) fn reopen_unproven(&mut self) {
        self.reopen();
        self.certificate.withdraw_bound();
    }

    /// Goes back to the best prices, with no allocation and nothing awaited.
    pub(super) fn reopen(&mut self) {
        self.whole.iter_mut().for_each(|whole| whole.reset());
        // Prices on their way to proving infeasibility are no place to start from.
        let has_doubted =
            self.certificate.cost().is_none() && !matches!(self.question, Question::Method);
        if has_doubted || self.certificate.doubts_feasibility(&self.store) {
            self.certificate.withdraw_bound();
            self.prices.fill(0.0);
            self.proposer = None;
            self.sizes = Sizes::new(self.limits.len());
        }
        self.rewind();
        self.certificate.withdraw_blend(&mut self.store);
        self.store.slack.fill(0.0);
    }

    /// Goes back to the best prices with nothing awaited, and keeps the bound and the allocation.
    pub(super) fn rewind(&mut self) {
        self.prices = self.best_prices().to_vec();
        self.proposer = self.proposer.take().and_then(|p| p.restart(&self.prices));
        self.certificate.unresolved = None;
        (self.inbox, self.judge) = (Inbox::default(), Judge::default());
        (self.round, self.question) = (self.round + 1, Question::Method);
    }
}
