//! Changes to a market's problem. Each starts a new round and keeps the offers that stay true.

use super::{Market, Target, moves::Mover, units::Units};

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

    /// Aims at another gap from the next round on.
    pub fn set_target(&mut self, target: Target) {
        self.certificate.target = target;
    }

    /// Sets every capacity. All offers stay true, so the next prices already allow for the change.
    pub fn set_capacities(&mut self, capacities: &[f64]) {
        let proven = self.reopen();
        self.limits
            .iter_mut()
            .zip(capacities)
            .for_each(|(limit, &new)| limit.capacity = new);
        if proven {
            self.certificate.rework(&self.limits, &mut self.bundle);
            if let Some(Mover::Automatic(mut automatic)) = self.mover.take() {
                self.anticipate(&mut automatic);
                self.mover = Some(Mover::Automatic(automatic));
            }
        }
    }

    /// Drops the offers of an agent whose model has changed.
    pub fn forget_agent(&mut self, agent: usize) {
        self.reopen_unproven();
        self.bundle.forget_agent(agent);
    }

    /// Adds an agent after the last.
    pub fn add_agent(&mut self) {
        self.reopen_unproven();
        self.bundle.add_agent();
    }

    /// Removes an agent; those after it move down by one.
    pub fn remove_agent(&mut self, agent: usize) {
        self.reopen_unproven();
        self.bundle.remove_agent(agent);
    }

    fn reopen_unproven(&mut self) {
        self.reopen();
        self.certificate.withdraw_bound();
    }

    /// Goes back to the best prices, and says whether a bound still stands on them.
    fn reopen(&mut self) -> bool {
        // Prices on their way to proving infeasibility are no place to start from.
        if self.certificate.is_suspect(&self.bundle) {
            self.certificate.withdraw_bound();
            self.prices.fill(0.0);
            self.mover = None;
            self.units = Units::new(self.limits.len());
        }
        self.prices = self.best_prices().to_vec();
        match &mut self.mover {
            Some(Mover::Automatic(automatic)) => automatic.restart(&self.prices),
            mover => *mover = None,
        }
        self.certificate.withdraw_blend(&mut self.bundle);
        (self.round, self.idle) = (self.round + 1, 0);
        self.certificate.bound.is_some()
    }
}
