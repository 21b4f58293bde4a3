//! What a method is told, and what it gives back.

use crate::{
    market::{store::Store, terms::Limit},
    master::{Interrupt, Status},
};

/// The state of the solve, which a method reads and never changes.
pub(in crate::market) struct Context<'a> {
    pub limits: &'a [Limit],
    pub store: &'a Store,
    pub sizes: &'a [f64],
    /// The latest round, and its prices.
    pub round: u64,
    pub asked: &'a [f64],
    /// The rounds of this solve that have asked the method's prices.
    pub rounds: u64,
    pub best_prices: &'a [f64],
    /// About the difference between cost and bound that the target allows.
    pub tolerance: f64,
    /// How far the closest blend is from fitting, while there is no allocation.
    pub distance: Option<f64>,
    /// A worth of the resources that outweighs all costs.
    pub outweighing: f64,
    /// Whether a step that promises too little is to be lengthened. That takes several masters, so it waits
    /// until no blend has turned out to meet the gap.
    pub may_lengthen: bool,
    pub interrupt: Interrupt<'a>,
}

/// The dual function at the prices that were asked: its value and a subgradient.
pub(in crate::market) struct Answer {
    /// According to the offers, whatever their `bound`.
    pub value: f64,
    pub usage: Vec<f64>,
}

pub(in crate::market) struct Proposal {
    pub prices: Vec<f64>,
    /// α.
    pub step: Option<f64>,
    /// The dual value at these prices according to the model, below which no blend is looked for.
    pub model_value: Option<f64>,
    /// Group, column and weight of the master's offers.
    pub weights: Vec<(usize, usize, f64)>,
    /// The prices rest on the offers that have more weight than this.
    pub least_weight: f64,
    /// For how many rounds the method wants unused offers to be kept.
    pub memory: u64,
    pub status: Status,
    /// Whether the step promises too little, and was not to be lengthened.
    pub is_short: bool,
}

impl Proposal {
    /// Of a method that needs no master.
    pub fn plain(prices: Vec<f64>, step: Option<f64>, memory: u64) -> Self {
        Self {
            prices,
            step,
            model_value: None,
            weights: Vec::new(),
            least_weight: 0.0,
            memory,
            status: Status::Solved,
            is_short: false,
        }
    }
}
