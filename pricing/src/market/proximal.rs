//! The proximal bundle method: λ⁺ = (λ̂ + α f(x̄))₊, from the best centre λ̂ and the master's blend x̄.

use serde::{Deserialize, Serialize};

use super::{Limit, bundle::Bundle, curvature, frame::Frame, stride::Stride, swings::Swings};
use crate::master::{Accuracy, Metric, Rows, Solution, dot};

/// Prices become the centre when they bring this share of the gain predicted for them.
const SERIOUS: f64 = 0.05;
/// The first step predicts this share of the dual value, or moves given prices by this share.
const FIRST_SHARE: f64 = 0.1;
/// The master's relative accuracy. Prices a little inside its solution cost no rounds and half the time.
const ACCURACY: f64 = 1e-2;
/// The least and the most that α grows by, and how often, when a step promises too little.
const LENGTHENING: (f64, f64) = (4.0, 1e3);
const MOST_LENGTHENINGS: usize = 12;
/// While nothing fits, up to this many times the usual loss passes without a shorter step.
const MOST_DARING: f64 = 4.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Proximal {
    pub centre: Vec<f64>,
    pub swings: Swings,
    stride: Option<Stride>,
    /// What the master said of the prices being asked.
    forecast: Option<Forecast>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Forecast {
    gain: f64,
    /// The α at which the move would have been held back by α alone.
    binding: f64,
}

pub(super) struct Proposal {
    solution: Solution,
    pub gain: f64,
    stride: Stride,
    curvature: Vec<Rows>,
}

impl Proximal {
    pub fn new(centre: Vec<f64>) -> Self {
        Self {
            swings: Swings::new(centre.len()),
            centre,
            stride: None,
            forecast: None,
        }
    }

    pub fn step(&self) -> Option<f64> {
        self.stride.map(|stride| stride.step)
    }

    /// Forgets the forecast, which a change of the problem has voided.
    pub fn recentre(&mut self, centre: Vec<f64>) {
        (self.centre, self.forecast) = (centre, None);
    }

    /// Compares the gain at `prices` with the forecast, and says whether they became the centre.
    ///
    /// Both values come from the offers held, not from what was claimed at the time. So an inexact agent
    /// cannot pin the centre with one lucky answer.
    pub fn judge(&mut self, limits: &[Limit], bundle: &Bundle, prices: &[f64], fits: bool) -> bool {
        let (Some(forecast), Some(stride)) = (self.forecast.take(), &mut self.stride) else {
            return false;
        };
        let share =
            (bundle.value(limits, prices) - bundle.value(limits, &self.centre)) / forecast.gain;
        // Overshooting is how offers that fit are found, and with many parts to a price the master
        // mends it in one round.
        let priced = prices.iter().filter(|&&price| price != 0.0).count().max(1);
        let richness = bundle.groups.len() as f64 / priced as f64;
        let daring = if fits {
            1.0
        } else {
            richness.clamp(1.0, MOST_DARING)
        };
        stride.adapt(share, forecast.binding, daring);
        if share > SERIOUS {
            self.centre = prices.to_vec();
        }
        share > SERIOUS
    }

    pub fn propose(&self, frame: &Frame, bundle: &Bundle) -> Proposal {
        let stride = self
            .stride
            .unwrap_or_else(|| Stride::new(first_step(frame)));
        solve(frame, stride, curvature::estimate(frame, bundle))
    }

    /// Takes the proposal, with α lengthened until it promises `least_gain`, but never beyond `longest`.
    pub fn accept(
        &mut self,
        frame: &Frame,
        mut proposal: Proposal,
        least_gain: f64,
        longest: f64,
    ) -> Solution {
        for _ in 0..MOST_LENGTHENINGS {
            let mut stride = proposal.stride;
            if proposal.gain < least_gain {
                let factor =
                    (least_gain / proposal.gain.max(0.0)).clamp(LENGTHENING.0, LENGTHENING.1);
                stride.step *= factor;
                stride.weight /= factor;
            }
            stride.step = stride.step.min(longest);
            if stride.step == proposal.stride.step {
                break;
            }
            proposal = solve(frame, stride, proposal.curvature);
        }
        let (gain, moved) = (proposal.gain, &proposal.solution.step);
        let binding = dot(moved, moved) / gain;
        self.forecast = (binding.is_normal() && gain > 0.0).then_some(Forecast { gain, binding });
        self.stride = Some(proposal.stride);
        proposal.solution
    }
}

/// The squared length of the excess at the centre, on the prices that are free to follow it.
fn excess_squared(frame: &Frame) -> f64 {
    let slopes = frame.master.slope.iter().zip(&frame.master.floor);
    slopes
        .filter(|(slope, floor)| **slope > 0.0 || **floor != Some(0.0))
        .map(|(s, _)| s * s)
        .sum()
}

fn first_step(frame: &Frame) -> f64 {
    let (dearest, excess) = (frame.dearest(&frame.centre), excess_squared(frame));
    let step = FIRST_SHARE
        * if dearest > 0.0 {
            dearest / excess.sqrt()
        } else {
            frame.value.abs() / excess
        };
    if step.is_normal() {
        step
    } else {
        dearest.max(1.0)
    }
}

fn solve(frame: &Frame, stride: Stride, curvature: Vec<Rows>) -> Proposal {
    let slope = &frame.master.slope;
    // The gain if no offer held the move back; kept positive for a centre that has no excess.
    let expected = stride.step
        * excess_squared(frame)
            .max(1e-6 * dot(slope, slope))
            .max(1e-12);
    let rounding = 1e-15 * frame.dearest(&frame.centre);
    let accuracy = Accuracy {
        expected,
        relative: ACCURACY,
        absolute: rounding,
    };
    let metric = Metric {
        step: stride.step,
        weight: stride.weight,
        curvature: &curvature,
    };
    let solution = frame.master.solve(metric, accuracy);
    Proposal {
        gain: frame.master.gain(&solution.step),
        solution,
        stride,
        curvature,
    }
}
