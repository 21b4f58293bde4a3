//! A node's two masters: the proximal one that proposes prices, and the linear program that gives a vertex.

use super::{
    Search,
    model::Model,
    node::Node,
    presolve::Presolved,
    relax::{Care, Solution},
};
use crate::{
    market::{noise, propose::Parameter},
    master::{Accuracy, Metric, Reach, Solution as Proposal, dot},
};

/// The relative accuracy of a proximal master that proposes prices.
const ACCURACY: f64 = 0.1;
/// The relative accuracy of one whose weights stand in for a vertex.
const BLEND_ACCURACY: f64 = 0.01;
/// Keeps the gain expected of a master positive where its slope is zero.
const LEAST_SQUARED_SLOPE: f64 = 1e-12;
/// If a step promises too little, the proximal parameter α is multiplied by this, up to
/// [`MOST_LENGTHENINGS`] times.
pub(super) const LENGTHENING: f64 = 10.0;
const MOST_LENGTHENINGS: u32 = 2;
/// A longer step that still promises too little is taken only if it multiplies the gain by this.
const LEAST_GAIN_GROWTH: f64 = 2.0;
/// Beyond this many open resources, a vertex takes too long to be sought at every node.
pub(super) const MOST_ROWS: usize = 300;
/// That limit where parts are few, and their offers dense.
const MOST_ROWS_OF_FEW: usize = 80;
/// That limit where only a vertex can make continuous decisions fit exactly.
const MOST_ROWS_FOR_FIT: usize = 1500;
/// The most multiplications for one vertex.
const MOST_WORK: f64 = 3e9;
/// How often the box around the prices is widened for a vertex that fits.
pub(super) const WIDENINGS: u32 = 4;

impl Search {
    /// Solves the proximal master, with a longer step if it promises less than `least`. Returns its gain too.
    pub(super) fn propose(
        &mut self,
        model: &Model,
        parameter: &mut Parameter,
        least: f64,
    ) -> (Proposal, f64) {
        let known = model.last_weights();
        let solve = |step: f64| {
            let proposal = self.solve_proximal(model, &known, step, ACCURACY, least);
            let gain = model.master.gain(&proposal.step);
            (proposal, gain)
        };
        let (mut best, mut step) = (solve(parameter.step), parameter.step);
        for _ in 0..MOST_LENGTHENINGS {
            // The excess of the master's blend is the move divided by α. Once that is zero, a longer step
            // gains no more.
            if best.1 >= least || dot(&best.0.step, &best.0.step).sqrt() <= noise::master(step) {
                break;
            }
            step *= LENGTHENING;
            let longer = solve(step);
            if longer.1 < LEAST_GAIN_GROWTH * best.1 && longer.1 < least {
                break;
            }
            (best, parameter.step) = (longer, step);
        }
        self.pool.clock += 1;
        model.remember(&best.0.weights, self.pool.clock);
        best
    }

    fn solve_proximal(
        &self,
        model: &Model,
        known: &[f64],
        step: f64,
        relative: f64,
        least: f64,
    ) -> Proposal {
        let slope = &model.master.slope;
        let accuracy = Accuracy {
            expected: step * dot(slope, slope).max(LEAST_SQUARED_SLOPE),
            relative,
            absolute: relative * relative * least,
        };
        let interrupt = || self.link.is_stopped();
        model.master.solve_from(
            Some(known),
            Metric::plain(step),
            accuracy,
            least,
            &interrupt,
        )
    }

    /// The blend to branch on, once the pricing has ended.
    pub(super) fn conclude(
        &mut self,
        node: &Node,
        presolved: &Presolved,
        model: &Model,
        last: &Proposal,
        care: Care,
    ) -> Solution {
        let rows = model.resources.len();
        // With few parts, the offers held seldom fit, and widening the box until they do gives a blend
        // that is a poor guide to branching.
        let (most_rows, widenings) = match 2 * presolved.blocks.len() >= rows {
            _ if care.is_close() => (MOST_ROWS_FOR_FIT, WIDENINGS),
            true => (MOST_ROWS, WIDENINGS),
            false => (MOST_ROWS_OF_FEW, 0),
        };
        if rows <= most_rows {
            return self.vertex(node, presolved, widenings, f64::INFINITY).0;
        }
        let least = self.least_gain(node, Care::Close, f64::INFINITY);
        let weights = self
            .solve_proximal(model, &last.weights, node.step, BLEND_ACCURACY, least)
            .weights;
        Solution {
            blends: model.blends(&weights, false),
            open: presolved.open().collect(),
            blocks: presolved.blocks.clone(),
            fits: false,
        }
    }

    /// The linear program of all the offers held: its solution, its cost and its prices.
    pub(super) fn vertex(
        &mut self,
        node: &Node,
        presolved: &Presolved,
        widenings: u32,
        cutoff: f64,
    ) -> (Solution, f64, Vec<f64>) {
        let model = Model::new(
            presolved,
            node,
            &self.terms.limits,
            &self.terms.scaled_sizes,
            None,
        );
        let reach = Reach {
            radius: model
                .radius()
                .unwrap_or(0.0)
                .max(noise::solver(self.cost_span())),
            widenings,
            work: MOST_WORK,
        };
        let vertex = model
            .master
            .vertex(&model.last_weights(), reach, &|| self.link.is_stopped());
        self.effort.add_work(vertex.work);
        self.pool.clock += 1;
        model.remember(&vertex.weights, self.pool.clock);
        let solution = Solution {
            blocks: presolved.blocks.clone(),
            blends: model.blends(&vertex.weights, true),
            open: presolved.open().collect(),
            fits: vertex.fits,
        };
        // If the vertex fits, its prices are the dual solution. Otherwise they are only a direction, which
        // is scaled to pass the cutoff.
        let distance = cutoff - node.bound.min(model.value);
        let factor = if vertex.fits {
            1.0
        } else {
            model.step_factor(&vertex.step, distance)
        };
        let step: Vec<f64> = vertex.step.iter().map(|by| factor * by).collect();
        let value = model.value + model.master.assess(&vertex.weights).1;
        (
            solution,
            value,
            model.prices(&node.prices, &self.terms.limits, &step),
        )
    }
}
