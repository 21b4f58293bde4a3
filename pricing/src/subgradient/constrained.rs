//! The subgradient method for convex inequality constraints.

use nalgebra::DVector;

use super::{Error, Iteration, Projection, StepRule, Stop, Until};

impl<S: Projection> Iteration<S> {
    /// Minimizes f₀ over the set, subject to c(x) ≤ 0. Where c(x) ≤ 0 it steps on the objective,
    /// and elsewhere on c, by `feasibility_rule`. Both rules count all steps in k.
    ///
    /// Each function gives a value and a subgradient. For several constraints, `constraint`
    /// answers for any violated one, usually the worst.
    ///
    /// `polyak:-0.001` is a good feasibility rule: it aims 0.001 inside the constraint, where
    /// `polyak:0` may close in on the boundary without ever crossing it. `polyak-estimate:G`
    /// aims G/k inside.
    pub fn minimize_subject_to(
        &mut self,
        mut objective: impl FnMut(&DVector<f64>) -> (f64, DVector<f64>),
        mut constraint: impl FnMut(&DVector<f64>) -> (f64, DVector<f64>),
        feasibility_rule: &StepRule,
        until: Until,
    ) -> Result<Stop, Error> {
        loop {
            if let Some(stop) = until.reached_by(self) {
                return Ok(stop);
            }
            let (violation, normal) = constraint(self.point());
            let size = if violation <= 0.0 {
                let (value, subgradient) = objective(self.point());
                self.step(value, &subgradient)?
            } else {
                let size = self.step_on_constraint(feasibility_rule, violation, &normal)?;
                if normal.iter().all(|entry| *entry == 0.0) {
                    return Ok(Stop::Infeasible);
                }
                size
            };
            if size == 0.0 && !self.is_optimal() {
                return Ok(Stop::TargetReached);
            }
        }
    }
}
