//! How far the next prices may move: α, steered by how much of each predicted gain came true.
//!
//! The factors were chosen together on assignment, charging, flow and unit-commitment problems of many
//! sizes. Mean rounds are flat around them.

use serde::{Deserialize, Serialize};

/// Shares of the predicted gain, and what α is multiplied by above each.
const GROWTH: [(f64, f64); 2] = [(0.7, 8.0), (0.5, 3.0)];
/// Above this share no answer changed at all, so the prices are of the wrong order of magnitude. Each
/// such round in a row multiplies the growth by `HASTE` once more.
const EXACT: f64 = 0.999;
const HASTE: f64 = 4.0;
const MOST_HASTE: i32 = 5;
/// A loss of this share of the predicted gain halves α,
const LOSS: f64 = -0.3;
/// and a loss beyond this one cuts it in proportion, down to `DEEPEST_CUT`.
const RUIN: f64 = -30.0;
const DEEPEST_CUT: f64 = 1e-4;
/// Halving an α that was not what held the move back would change nothing. So before it is cut, it is
/// brought within this factor of one that would have.
const SLACK: f64 = 3.0;
/// The offers already model the bend between them, so curvature counts for less than its full weight.
const FIRST_WEIGHT: f64 = 0.3;
/// The weight moves against α, by this power of its factor, and never passes one.
const WEIGHT_POWER: f64 = 0.3;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Stride {
    /// α, in units of cost, for resources measured in their sizes.
    pub step: f64,
    /// How much the curvature counts in the metric.
    pub weight: f64,
    haste: i32,
}

impl Stride {
    pub fn new(step: f64) -> Self {
        Self {
            step,
            weight: FIRST_WEIGHT,
            haste: 0,
        }
    }

    /// `share` is the gain over the predicted gain, and `binding` the α that alone explains the move.
    /// `daring` multiplies the loss that passes without a shorter step.
    pub fn adapt(&mut self, share: f64, binding: f64, daring: f64) {
        self.haste = if share > EXACT {
            (self.haste + 1).min(MOST_HASTE)
        } else {
            0
        };
        let factor = if share < LOSS * daring {
            self.step = self.step.min(SLACK * binding);
            0.5 * (RUIN / share).clamp(DEEPEST_CUT, 1.0)
        } else {
            let growth = GROWTH.iter().find(|growth| share > growth.0);
            growth.map_or(1.0, |growth| growth.1) * HASTE.powi(self.haste)
        };
        self.step *= factor;
        self.weight = (self.weight / factor.powf(WEIGHT_POWER)).min(1.0);
    }
}
