//! The projected subgradient method. On [`Everywhere`](super::Everywhere) it is the plain one.

use nalgebra::DVector;

use super::{Error, Iteration, Projection, Stop, Until};

impl<S: Projection> Iteration<S> {
    /// Minimizes a convex function over the set, by x ← P(x − α·g).
    ///
    /// `objective` gives the value and one subgradient g at a point.
    pub fn minimize(
        &mut self,
        mut objective: impl FnMut(&DVector<f64>) -> (f64, DVector<f64>),
        until: Until,
    ) -> Result<Stop, Error> {
        loop {
            if let Some(stop) = until.reached_by(self) {
                return Ok(stop);
            }
            let (value, subgradient) = objective(self.point());
            if self.step(value, &subgradient)? == 0.0 && !self.is_optimal() {
                return Ok(Stop::TargetReached);
            }
        }
    }
}
