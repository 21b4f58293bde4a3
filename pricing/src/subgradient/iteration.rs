//! The update that every method shares, and what it remembers.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::{Error, Projection, StepRule, vector};

/// The state of x ← P(x − α·g), where P projects on the set `S`.
///
/// It can be stored with serde and resumed if the set can.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Iteration<S> {
    set: S,
    rule: StepRule,
    #[serde(with = "vector")]
    point: DVector<f64>,
    steps: u64,
    best: Option<Best>,
    /// The best point has a zero subgradient.
    optimal: bool,
    /// Σα over the steps on the objective.
    total_size: f64,
    /// Σαx / Σα over the same steps.
    #[serde(with = "vector")]
    average: DVector<f64>,
    /// Σα²‖g‖² over all steps, less 2α·violation for each step on a constraint.
    overshoot: f64,
}

/// The feasible point of least value so far. A step can go uphill, so it is often not the latest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Best {
    /// Where it lies.
    #[serde(with = "vector")]
    pub point: DVector<f64>,
    /// The objective there.
    pub value: f64,
}

impl<S: Projection> Iteration<S> {
    /// Starts at the point of `set` nearest to `start`.
    pub fn new(mut start: DVector<f64>, rule: StepRule, set: S) -> Result<Self, Error> {
        Error::unless_length(
            "the start",
            start.len(),
            set.dimension().unwrap_or(start.len()),
        )?;
        Error::unless_finite("the start", start.as_slice())?;
        set.project(&mut start);
        Ok(Self {
            set,
            rule,
            average: start.clone(),
            point: start,
            steps: 0,
            best: None,
            optimal: false,
            total_size: 0.0,
            overshoot: 0.0,
        })
    }

    /// Goes on from `steps` earlier steps, whose least value was `best`. That is all that a step rule
    /// looks at; the best point, the average and the guarantee are not restored.
    pub(crate) fn after(mut self, steps: u64, best: Option<f64>) -> Self {
        self.steps = steps;
        self.best = best.map(|value| Best {
            point: self.point.clone(),
            value,
        });
        self
    }

    /// Takes the objective's value and a subgradient at [`point`](Self::point), moves, and
    /// returns α.
    ///
    /// α is 0, and the point stays, if the subgradient is zero or `polyak:OPTIMUM` has been reached.
    pub fn step(&mut self, value: f64, subgradient: &DVector<f64>) -> Result<f64, Error> {
        let best = self
            .best
            .as_ref()
            .map_or(value, |best| best.value.min(value));
        let step = self.propose(&self.rule, value, best, subgradient)?;

        if self.best.as_ref().is_none_or(|best| value < best.value) {
            self.best = Some(Best {
                point: self.point.clone(),
                value,
            });
        }
        self.optimal |= step.norm == 0.0;
        if step.size > 0.0 {
            self.total_size += step.size;
            let weight = step.size / self.total_size;
            self.average.axpy(weight, &self.point, 1.0 - weight);
        }
        Ok(self.take(step))
    }

    /// Steps on a constraint that the point violates, aiming at a value of 0. The point counts
    /// toward neither the best nor the average.
    pub(super) fn step_on_constraint(
        &mut self,
        rule: &StepRule,
        violation: f64,
        subgradient: &DVector<f64>,
    ) -> Result<f64, Error> {
        let step = self.propose(rule, violation, 0.0, subgradient)?;
        self.overshoot -= 2.0 * step.size * violation;
        Ok(self.take(step))
    }

    fn propose(
        &self,
        rule: &StepRule,
        value: f64,
        best: f64,
        subgradient: &DVector<f64>,
    ) -> Result<Step, Error> {
        Error::unless_length("the subgradient", subgradient.len(), self.point.len())?;
        Error::unless_finite("the subgradient", subgradient.as_slice())?;
        Error::unless_finite("the value", &[value])?;

        let k = self.steps + 1;
        let norm = vector::norm(subgradient);
        let size = if norm > 0.0 {
            rule.size(k, value, best, norm)
        } else {
            0.0
        };
        let mut to = &self.point - size * subgradient;
        if !to.iter().all(|entry| entry.is_finite()) {
            return Err(Error::Overflow(k));
        }
        self.set.project(&mut to);
        Ok(Step { to, size, norm })
    }

    fn take(&mut self, step: Step) -> f64 {
        self.point = step.to;
        self.steps += 1;
        self.overshoot += (step.size * step.norm).powi(2);
        step.size
    }
}

/// A step that has been checked but not yet taken.
struct Step {
    to: DVector<f64>,
    size: f64,
    norm: f64,
}

impl<S> Iteration<S> {
    /// Where the next value and subgradient are wanted.
    pub fn point(&self) -> &DVector<f64> {
        &self.point
    }

    /// How many steps were taken, on the objective or on a constraint.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The best feasible point that was evaluated, if any was.
    pub fn best(&self) -> Option<&Best> {
        self.best.as_ref()
    }

    /// The mean of the feasible points stepped from, each weighted by its α. Until a subgradient
    /// is zero, the [`guarantee`](Self::guarantee) covers it too.
    pub fn average(&self) -> Option<&DVector<f64>> {
        (self.total_size > 0.0).then_some(&self.average)
    }

    /// Whether a zero subgradient has proved the best point optimal.
    pub fn is_optimal(&self) -> bool {
        self.optimal
    }

    /// How far the best value can be above the optimum, given that an optimal point lies within
    /// `radius` (R) of the start: f_best − f* ≤ (R² + Σα²‖g‖²)/(2Σα).
    ///
    /// A step on a violated constraint adds α²‖g‖² − 2α·violation to the numerator, and nothing
    /// to the denominator. The result is infinite before the first step on the objective.
    pub fn guarantee(&self, radius: f64) -> f64 {
        if self.optimal {
            0.0
        } else if self.total_size > 0.0 {
            (radius.powi(2) + self.overshoot) / (2.0 * self.total_size)
        } else {
            f64::INFINITY
        }
    }
}
