//! What a market gives back.

use serde::{Deserialize, Serialize};

/// The best that is known so far.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    /// No allocation that fits costs less.
    pub bound: Option<f64>,
    /// Of the best allocation that fits.
    pub cost: Option<f64>,
    /// The relative distance between the two.
    pub gap: Option<f64>,
    /// The worst relative excess of the allocation, or of the closest blend while none fits.
    pub violation: Option<f64>,
    /// The resource with that excess.
    pub worst: Option<usize>,
}

/// What one round changed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// The standing after the round.
    pub standing: Standing,
    /// The dual value of this round's prices; none if a part was unbounded.
    pub value: Option<f64>,
    /// The step size α that led to the next prices.
    pub step: Option<f64>,
    /// Why there is no need for another round.
    pub stop: Option<Stop>,
}

/// A reason to stop.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Stop {
    /// An allocation fits and the target is met.
    Optimal,
    /// The bound has outgrown any cost that the agents could have.
    Infeasible {
        /// Resource and usage less capacity in the closest blend, worst first.
        excess: Vec<(usize, f64)>,
    },
    /// Some rays together lower the cost and need no capacity.
    Unbounded {
        /// Whose rays they are.
        agents: Vec<usize>,
    },
    /// The classical update has no step to take from a ray.
    Ray {
        /// The agent that is unbounded at these prices.
        agent: usize,
    },
    /// A part's offer is beaten by another of its own, so the bound is withdrawn.
    NotMinimizing {
        /// The agent.
        agent: usize,
        /// Its part.
        part: usize,
        /// The round whose offer was not the best.
        round: u64,
        /// The round whose offer does better at those prices.
        beaten_by: u64,
        /// By how much, in units of cost.
        by: f64,
    },
    /// The prices have converged, and what is left of the gap lies between offers and their `bound`.
    Inexact {
        /// The agents with such a margin, largest first.
        agents: Vec<usize>,
    },
    /// More rounds would bring nothing new at this precision.
    Stalled,
}

/// One part's piece of the allocation.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Share {
    /// The blend of its offers' costs.
    pub cost: f64,
    /// The resources used, increasing.
    pub index: Vec<u32>,
    /// One value for each entry of `index`.
    pub usage: Vec<f64>,
    /// The blend of its offers' plans, if they had any.
    pub plan: Vec<f64>,
    /// Round and weight of each offer blended.
    pub blend: Vec<(u64, f64)>,
}
