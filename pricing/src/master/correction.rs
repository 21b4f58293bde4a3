//! Iterative refinement of a blend's weights, so that it keeps the capacities to the last digit.

use super::{
    Interrupt, Master, Metric, dot,
    normal::{Normal, Request},
};

/// So long that it only keeps a resource that no weight can move from making the system singular.
const STEP: f64 = 1e60;
/// This share of each diagonal entry is added to it. With fewer offers than resources, some of the excess is
/// out of their reach, and an undamped step would magnify the rounding in that part beyond all the rest.
const DAMPING: f64 = 1e-11;
/// The share of the excess that an iterative solve may leave.
const LEFT: f64 = 1e-6;

impl Master {
    /// The weights nearest to `weights`, in relative terms, that leave no `excess`: one affine-scaling
    /// step. `excess` is usage less capacity, and where it is negative the spare may be used up.
    pub fn correct(
        &self,
        weights: &[f64],
        excess: &[f64],
        interrupt: Interrupt<'_>,
    ) -> Option<Vec<f64>> {
        let positive: Vec<f64> = weights.iter().copied().filter(|&w| w > 0.0).collect();
        let in_use = self.only(|_, row| weights[row] > 0.0);
        let mut corrected = in_use
            .scale_affinely(&positive, excess, interrupt)?
            .into_iter();
        let weight = |&own: &f64| {
            if own > 0.0 {
                corrected.next()
            } else {
                Some(0.0)
            }
        };
        weights.iter().map(weight).collect()
    }

    fn scale_affinely(
        &self,
        weights: &[f64],
        excess: &[f64],
        interrupt: Interrupt<'_>,
    ) -> Option<Vec<f64>> {
        let squares: Vec<f64> = weights.iter().map(|weight| weight * weight).collect();
        let is_spare = |i: usize| self.floor[i].is_some() && excess[i] < 0.0;
        let (mut barrier, right): (Vec<f64>, Vec<f64>) = (0..excess.len())
            .map(|i| {
                if is_spare(i) {
                    (excess[i].powi(2), 0.0)
                } else {
                    (0.0, -excess[i])
                }
            })
            .unzip();
        for block in &self.blocks {
            for row in block.span.clone() {
                let (length, pattern) = self.row(block, row);
                for (i, value) in pattern.entries() {
                    barrier[i] += DAMPING * squares[row] * (length * value).powi(2);
                }
            }
        }
        let mut normal = Normal::singular(self, Metric::plain(STEP), interrupt);
        if !normal.update(&squares, &barrier) {
            return None;
        }
        let request = Request {
            allowed: LEFT * LEFT * STEP * dot(&right, &right),
            centring: 0.0,
            step: None,
            responses: &|| vec![0.0; weights.len()],
        };
        let along = self.times(&normal.solve(&right, &request).step);
        let mut corrected = weights.to_vec();
        for block in &self.blocks {
            let span = block.span.clone();
            let (squares, along) = (&squares[span.clone()], &along[span.clone()]);
            let mean = if block.rays {
                0.0
            } else {
                dot(squares, along) / squares.iter().sum::<f64>()
            };
            for ((weight, square), along) in corrected[span].iter_mut().zip(squares).zip(along) {
                *weight = (*weight + square * (along - mean)).max(0.0);
            }
        }
        corrected.iter().all(|w| w.is_finite()).then_some(corrected)
    }
}
