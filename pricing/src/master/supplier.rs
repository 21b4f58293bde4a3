//! A part that supplies one resource with a constant elasticity, as a smooth term of the master.
//!
//! At the price μ it supplies s(μ) = s₀·(μ/μ₀)^q, and its term of the dual is a constant less μ·s(μ)/(1 + q).

use super::{Interrupt, Master, Metric, Solution, active};

/// Newton's method on the logarithm of the price ends at a step this short. It converges from above, and
/// quadratically.
const LEAST_STEP: f64 = 1e-7;
const MOST_STEPS: usize = 30;

/// A supply curve, in the master's units.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PowerLaw {
    /// μ₀ and s₀, which are positive.
    pub price: f64,
    pub supply: f64,
    /// q, which is positive.
    pub elasticity: f64,
}

impl PowerLaw {
    pub fn supply_at(self, price: f64) -> f64 {
        self.supply * (price.max(0.0) / self.price).powf(self.elasticity)
    }

    pub fn price_of(self, supply: f64) -> f64 {
        self.price * (supply / self.supply).powf(1.0 / self.elasticity)
    }

    fn profit_at(self, price: f64) -> f64 {
        price * self.supply_at(price) / (1.0 + self.elasticity)
    }

    /// The price μ at which s(μ) + stiffness·μ is the positive `total`, and the slope of s there.
    fn meet(self, total: f64, stiffness: f64) -> (f64, f64) {
        let (by_supply, by_pull) = (self.supply / total, stiffness * self.price / total);
        let mut log = f64::min(-by_supply.ln() / self.elasticity, -by_pull.ln());
        for _ in 0..MOST_STEPS {
            let supply = by_supply * (self.elasticity * log).exp();
            let pull = by_pull * log.exp();
            let step = (supply + pull).ln() * (supply + pull) / (self.elasticity * supply + pull);
            log -= step;
            if step.is_nan() || step < LEAST_STEP {
                break;
            }
        }
        let price = self.price * log.exp();
        let supply = (total - stiffness * price).max(0.0);
        let slope = self.elasticity * supply / price;
        (price, if slope.is_nan() { 0.0 } else { slope })
    }
}

/// A curve that stands in for the offers of one of the master's blocks. No other block may touch only that
/// resource.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Supplier {
    pub block: usize,
    pub resource: usize,
    pub curve: PowerLaw,
    /// The price at a step of zero.
    pub centre: f64,
    /// The supply of the offer that the block's rows are differences from.
    pub base: f64,
}

impl Supplier {
    /// What takes the place of the block's least value at this `step`.
    pub(super) fn gain(&self, step: f64) -> f64 {
        let profits = [self.centre + step, self.centre].map(|price| self.curve.profit_at(price));
        step * self.base - (profits[0] - profits[1])
    }

    /// The step at which its supply and a proximal term of this `stiffness` take up the `excess`, and how fast
    /// the supply rises there. The step ignores any floor.
    pub(super) fn balance(&self, excess: f64, stiffness: f64) -> (f64, f64) {
        let total = excess + self.base + stiffness * self.centre;
        let (price, slope) = if total > 0.0 {
            self.curve.meet(total, stiffness)
        } else {
            (total / stiffness, 0.0)
        };
        (price - self.centre, slope)
    }
}

/// A master's solution under the suppliers' curves.
pub(crate) struct Foreseen {
    pub solution: Solution,
    /// What the curves and the other parts' offers say that the step gains.
    pub gain: f64,
    /// What the blend costs above the value at the centre, with the proximal penalty on its excess.
    pub objective: f64,
}

impl Master {
    /// Only the active-set method takes curves. It takes no rays, and is slow where parts outnumber resources.
    pub fn takes_curves(&self) -> bool {
        self.coupling_blocks().count() <= self.slope.len()
            && self.blocks.iter().all(|block| !block.rays)
    }

    /// Solves a master that [takes curves](Self::takes_curves) with those of the `suppliers` in place of their
    /// offers, to a relative or an absolute gap. `None` if that takes too much work.
    pub fn solve_with(
        &self,
        suppliers: &[Supplier],
        known: Option<&[f64]>,
        metric: Metric<'_>,
        (relative, absolute): (f64, f64),
        interrupt: Interrupt<'_>,
    ) -> Option<Foreseen> {
        let mut solver = active::Solver::new(self, metric, known, interrupt);
        solver.dual.foresee(suppliers);
        let (at, solved) = solver.minimize(relative, absolute);
        Some(Foreseen {
            gain: at.gain,
            objective: at.objective,
            solution: solver.finish(at, solved)?,
        })
    }
}
