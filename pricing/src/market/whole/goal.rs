//! When a whole allocation is close enough to a bound. The search and the verdict share this.

use crate::market::{
    noise::{self, Money},
    terms::Target,
};

#[derive(Debug, Clone, Copy)]
pub(super) struct Goal {
    pub target: Target,
    /// The size of the costs and payments at the best prices.
    pub money: Money,
    /// Whether every allocation costs a whole number.
    pub is_integer: bool,
}

impl Goal {
    /// What a bound could be too high by, through the agents' solvers.
    pub fn solver_error(self) -> f64 {
        noise::solver(self.money.costs + self.money.payments + 1.0)
    }

    /// Where costs are whole numbers, the least one that the bound allows.
    pub fn round_up(self, bound: f64) -> f64 {
        if self.is_integer {
            // Adding zero turns -0 into 0.
            (bound - self.solver_error()).ceil().max(bound) + 0.0
        } else {
            bound
        }
    }

    /// A difference in cost that counts as none.
    pub fn negligible(self, cost: f64) -> f64 {
        let zero = self.money.resolution();
        let is_zero = cost.abs() <= zero && self.target.absolute_gap == 0.0;
        (2.0 * self.money.rounding()).max(if is_zero { zero } else { 0.0 })
    }

    /// How far below `cost` the bound may lie.
    pub fn allowed(self, cost: f64) -> f64 {
        let allowed = (self.target.gap * cost.abs()).max(self.target.absolute_gap);
        allowed.max(self.negligible(cost))
    }

    pub fn is_met(self, cost: f64, bound: f64) -> bool {
        cost - self.round_up(bound) <= self.allowed(cost)
    }

    /// The least bound which shows that nothing is cheaper than `cost` by more than `margin`.
    pub fn cutoff(self, cost: f64, margin: f64) -> f64 {
        let plain = cost - margin;
        if self.is_integer {
            plain.min(
                (plain - noise::linear_algebra(plain.abs())).ceil() - 1.0
                    + 2.0 * self.solver_error(),
            )
        } else {
            plain
        }
    }
}
