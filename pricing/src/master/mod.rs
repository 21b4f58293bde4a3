//! The master: the small quadratic program that turns the offers held into prices and a blend.
//!
//! In terms of the move `d` from the centre, it is
//!
//! ```text
//! maximize  slope·d + Σ_parts min_offers (error + row·d) − ½ dᵀMd
//! subject to  d ≥ floor,  and  error + row·d ≥ 0 for each ray
//! ```
//!
//! The multipliers of a part's offers are the weights of its blend, and `Md` is that blend's excess
//! over the capacities. With `M = I/α` the solution is therefore `λ⁺ = (λ̂ + α f(x̄))₊`.

mod active;
mod cheapest;
mod correction;
mod gram;
mod interior;
mod normal;
mod problem;
mod rows;
mod simplex;
mod supplier;
mod sweeps;
#[cfg(test)]
mod tests;

pub(crate) use cheapest::Wish;
pub(crate) use problem::{Block, Master};
pub(crate) use rows::{Row, Rows, dot};
pub(crate) use simplex::Reach;
pub(crate) use supplier::{PowerLaw, Supplier};

/// `M = I/step + weight·Σ rᵀr`, summed over every row `r` of `curvature`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Metric<'a> {
    pub step: f64,
    pub weight: f64,
    pub curvature: Option<&'a Rows>,
}

/// When a solution is good enough: its duality gap is within either tolerance.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Accuracy {
    /// A rough size of the optimal value, to start from. Too large is cheaper than too small.
    pub expected: f64,
    pub relative: f64,
    pub absolute: f64,
}

/// Says whether to give up. It is asked between iterations.
pub type Interrupt<'a> = &'a dyn Fn() -> bool;

/// How a solve of the master ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    /// To the accuracy asked for, or as near to it as rounding allows.
    Solved,
    /// The iterations stopped making progress. The solution is the best point that they reached.
    Inaccurate,
    /// It stopped early, as it was allowed to.
    Rough,
    /// The step gains more than the cutoff.
    CutOff,
    /// The solution is the best point so far, which may be the start.
    Interrupted,
}

#[derive(Debug, Clone)]
pub(crate) struct Solution {
    pub status: Status,
    pub step: Vec<f64>,
    /// One for each row, block after block.
    pub weights: Vec<f64>,
}

impl<'a> Metric<'a> {
    pub fn plain(step: f64) -> Self {
        Self {
            step,
            weight: 0.0,
            curvature: None,
        }
    }

    /// The diagonal of `M` without the rows that couple resources. `M` is never less.
    fn diagonal(&self, resources: usize) -> Vec<f64> {
        let mut diagonal = vec![1.0 / self.step; resources];
        let rows = self.curvature.into_iter().flat_map(Rows::iter);
        for (i, value) in rows.filter(|row| row.len() == 1).flat_map(Row::entries) {
            diagonal[i] += self.weight * value * value;
        }
        diagonal
    }

    /// The rows that couple resources.
    fn coupling(self) -> impl Iterator<Item = Row<'a>> {
        let rows = self.curvature.into_iter().flat_map(Rows::iter);
        rows.filter(move |row| row.len() > 1 && self.weight > 0.0)
    }

    /// `M·step`.
    pub fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut product: Vec<f64> = step.iter().map(|d| d / self.step).collect();
        for row in self.curvature.into_iter().flat_map(Rows::iter) {
            row.add_to(self.weight * row.dot(step), &mut product);
        }
        product
    }
}

impl Master {
    /// By the interior-point method, which reaches any accuracy on any shape.
    pub fn solve(
        &self,
        metric: Metric<'_>,
        accuracy: Accuracy,
        interrupt: Interrupt<'_>,
    ) -> Solution {
        self.solve_below(f64::INFINITY, metric, accuracy, interrupt)
    }

    /// The same from the `known` weights, by the method that suits its shape. That is quicker, but only
    /// for a modest accuracy. A step that gains less than `least_gain` is of no use, and need not be found.
    pub fn solve_from(
        &self,
        known: Option<&[f64]>,
        metric: Metric<'_>,
        accuracy: Accuracy,
        least_gain: f64,
        interrupt: Interrupt<'_>,
    ) -> Solution {
        if let Some(known) = known.filter(|_| sweeps::suits(self))
            && let Some(solution) = sweeps::step(
                self,
                known,
                metric,
                (accuracy.relative, least_gain),
                interrupt,
            )
        {
            return solution;
        }
        if active::suits(self) {
            let mut solver = active::Solver::new(self, metric, known, interrupt);
            let (at, solved) = solver.minimize(accuracy.relative, accuracy.absolute);
            if let Some(solution) = solver.finish(at, solved) {
                return solution;
            }
        }
        self.solve(metric, accuracy, interrupt)
    }

    /// The same as [`solve`](Self::solve), but it stops at a step that gains more than the `cutoff`.
    pub fn solve_below(
        &self,
        cutoff: f64,
        metric: Metric<'_>,
        accuracy: Accuracy,
        interrupt: Interrupt<'_>,
    ) -> Solution {
        let dense = normal::dense_rows::suits(self).then(|| self.with_dense_rows());
        let master = dense.as_ref().unwrap_or(self);
        interior::solve(master, metric, accuracy, cutoff, None, interrupt)
    }
}
