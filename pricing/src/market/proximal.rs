//! The proximal bundle method: λ⁺ = (λ̂ + α f(x̄))₊ from the best centre λ̂, with α chosen from how well
//! the offers predicted the last gain.

use serde::{Deserialize, Serialize};

use super::{Limit, bundle::Bundle, curvature, frame::Frame};
use crate::{knob, master::{Accuracy, Metric, Rows, Solution, dot}};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Proximal {
    pub centre: Vec<f64>,
    /// α, in units of cost. Unknown before the first step.
    pub step: Option<f64>,
    /// How much the curvature counts in the metric.
    weight: f64,
    /// What the master said of the prices being asked.
    forecast: Option<Forecast>,
    /// Rounds in a row that gained nearly all that was predicted (positive), or lost (negative).
    streak: i32,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Forecast {
    gain: f64,
    /// The α at which the move would have been held back by α alone.
    binding_step: f64,
}

pub(super) struct Proposal {
    pub solution: Solution,
    pub gain: f64,
    step: f64,
    weight: f64,
    curvature: Vec<Rows>,
}

impl Proximal {
    pub fn new(centre: Vec<f64>) -> Self {
        Self { centre, step: None, weight: knob("W", 0.3), forecast: None, streak: 0 }
    }

    /// Forgets the forecast, which a change of the problem has voided.
    pub fn recentre(&mut self, centre: Vec<f64>) {
        (self.centre, self.forecast, self.streak) = (centre, None, 0);
    }

    /// Compares the gain at `prices` with the forecast, and says whether they became the centre.
    pub fn judge(&mut self, limits: &[Limit], bundle: &Bundle, prices: &[f64], bounded: bool) -> bool {
        let (Some(forecast), Some(step)) = (self.forecast.take(), &mut self.step) else { return false };
        if !bounded {
            return false;
        }
        let gained = bundle.value(limits, prices) - bundle.value(limits, &self.centre);
        let ratio = gained / forecast.gain;
        let mut factor = 1.0;
        if ratio > knob("HI", 0.7) {
            self.streak = if ratio > 0.999 { self.streak.max(0) + 1 } else { 0 };
            factor = knob("G2", 8.0) * knob("GA", 4.0).powi(self.streak.min(5));
        } else if ratio > knob("MID", 0.5) {
            (self.streak, factor) = (0, knob("G1", 3.0));
        } else if ratio > knob("SER", 0.05) {
            (self.streak, factor) = (0, knob("G0", 1.0));
        } else if ratio < knob("BAD", -0.3) {
            self.streak = self.streak.min(0) - 1;
            *step = step.min(knob("BIND", 10.0) * forecast.binding_step);
            if ratio < -knob("AWFUL", 30.0) {
                (self.streak, factor) = (0, (knob("AWFUL", 30.0) / -ratio).clamp(1e-4, 1.0) * knob("SH", 0.5));
            } else if self.streak <= -knob("NB", 1.0) as i32 {
                (self.streak, factor) = (0, knob("SH", 0.5));
            }
        }
        if knob("TRACE", 0.0) > 0.0 { eprintln!("      pred {:.3e} ratio {ratio:.3} step {step:.3e} bind {:.3e} w {:.3}", forecast.gain, forecast.binding_step, self.weight); }
        *step *= factor;
        self.weight = (self.weight / factor.powf(knob("WF", 0.3))).min(knob("WMAX", 1.0));
        let serious = ratio > knob("SER", 0.05);
        if serious {
            self.centre = prices.to_vec();
        }
        serious
    }

    pub fn propose(&self, frame: &Frame, bundle: &Bundle) -> Proposal {
        let step = self.step.unwrap_or_else(|| first_step(frame));
        let curvature = if self.weight > 0.0 { curvature::estimate(frame, bundle) } else { Vec::new() };
        solve(frame, step, self.weight, curvature)
    }

    /// Takes the proposal, after lengthening the step until it promises `least_gain`. A shorter one
    /// could not close the gap however well it went.
    pub fn accept(&mut self, frame: &Frame, mut proposal: Proposal, least_gain: f64, longest: f64) -> Proposal {
        if proposal.step > longest {
            proposal = solve(frame, longest, proposal.weight, proposal.curvature);
        }
        for _ in 0..12 {
            if proposal.gain >= least_gain || proposal.step >= longest {
                break;
            }
            let factor = (least_gain / proposal.gain.max(0.0)).clamp(knob("LF", 4.0), 1e3);
            proposal = solve(frame, longest.min(proposal.step * factor), proposal.weight / factor, proposal.curvature);
        }
        let moved = &proposal.solution.step;
        self.forecast = (proposal.gain > 0.0).then(|| Forecast { gain: proposal.gain, binding_step: dot(moved, moved) / proposal.gain });
        self.step = Some(proposal.step);
        proposal
    }
}

/// The squared length of the excess at the centre, on the prices that are free to follow it.
fn excess_squared(frame: &Frame) -> f64 {
    let slopes = frame.master.slope.iter().zip(&frame.master.floor);
    slopes.filter(|(slope, floor)| **slope > 0.0 || **floor != Some(0.0)).map(|(s, _)| s * s).sum()
}

fn first_step(frame: &Frame) -> f64 {
    let dearest = frame.dearest(&frame.centre);
    let excess = excess_squared(frame);
    let step = if dearest > 0.0 { knob("WARM", 0.1) * dearest / excess.sqrt() } else { knob("A0", 0.1) * frame.value.abs() / excess };
    if step.is_normal() { step } else { dearest.max(1.0) }
}

fn solve(frame: &Frame, step: f64, weight: f64, curvature: Vec<Rows>) -> Proposal {
    let slope = &frame.master.slope;
    let expected = step * excess_squared(frame).max(1e-6 * dot(slope, slope)).max(1e-12) * knob("PX", 1.0);
    let rounding = 1e-15 * frame.dearest(&frame.centre);
    let accuracy = Accuracy { expected, relative: knob("REL", 1e-3), absolute: rounding };
    let solution = frame.master.solve(Metric { step, weight, curvature: &curvature }, accuracy);
    Proposal { gain: frame.master.gain(&solution.step), solution, step, weight, curvature }
}
