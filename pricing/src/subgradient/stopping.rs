//! When a method stops, and why it did.

use super::{Error, Iteration};

/// When to stop, unless the method ends by itself first.
#[derive(Clone, Copy, Debug)]
pub struct Until {
    steps: u64,
    proof: Option<Proof>,
}

#[derive(Clone, Copy, Debug)]
struct Proof {
    tolerance: f64,
    radius: f64,
}

impl Until {
    /// Stops when the iteration has taken this many steps in all. Run it again with a larger
    /// number to go on.
    pub fn steps(steps: u64) -> Self {
        Self { steps, proof: None }
    }

    /// Also stops when [`Iteration::guarantee`] puts the best value within `tolerance` of the
    /// optimum. An optimal point must lie within `radius` of the start.
    pub fn or_within(self, tolerance: f64, radius: f64) -> Result<Self, Error> {
        Error::unless_distance("the tolerance", tolerance)?;
        Error::unless_distance("the radius", radius)?;
        Ok(Self {
            proof: Some(Proof { tolerance, radius }),
            ..self
        })
    }

    pub(super) fn reached_by<S>(&self, iteration: &Iteration<S>) -> Option<Stop> {
        let proved = |proof: Proof| iteration.guarantee(proof.radius) <= proof.tolerance;
        if iteration.is_optimal() {
            Some(Stop::Optimal)
        } else if self.proof.is_some_and(proved) {
            Some(Stop::Guaranteed)
        } else {
            (iteration.steps() >= self.steps).then_some(Stop::StepLimit)
        }
    }
}

/// Why a method stopped. What it found is [`Iteration::best`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The objective has a zero subgradient at the best point.
    Optimal,
    /// The best value is within the tolerance of [`Until::or_within`].
    Guaranteed,
    /// The rule gave a step of 0, as `polyak:OPTIMUM` does when the value reaches OPTIMUM.
    TargetReached,
    /// A violated constraint has a zero subgradient, so no point satisfies it.
    Infeasible,
    /// The steps of [`Until::steps`] are used up.
    StepLimit,
}
