//! What a run found for one agent.

use std::sync::Arc;

/// A result, as one agent sees it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// The result file's `status`, such as `optimal` or `round_limit`.
    pub status: String,
    /// Why the run stopped, in words.
    pub message: String,
    /// The final prices of the agent's resources.
    pub prices: Vec<f64>,
    /// What each part is to do. Empty if no allocation that fits was found.
    pub shares: Vec<Share>,
}

/// What one part is to do: a weighted sum of its own offers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Share {
    /// The blend's cost, leaving out any payment for resources.
    pub cost: f64,
    /// Pairs of a resource's position and the amount used. Unused resources may be left out.
    pub usage: Vec<(usize, f64)>,
    /// The blend of the attached plans, checked against `cost` and `usage`. Empty if the part's
    /// offers carried no plan.
    pub plan: Vec<f64>,
    /// The weight and the prices of each blended round. An agent whose plans are too large to
    /// attach can solve again at these, and should then check the result against `usage`.
    pub blend: Vec<(f64, Arc<[f64]>)>,
}
