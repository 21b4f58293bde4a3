//! The one linear system of an interior-point iteration.
//!
//! Eliminating every part's simplex leaves a matrix with a row for each resource:
//! `M + diag(barrier) + Σ θ (row − mean)ᵀ(row − mean)`, where `mean` is the part's θ-weighted mean.

use nalgebra::DMatrix;

use super::{Master, Metric, Rows, cholesky::Cholesky, sparse::Sparse};

/// The most resources for which the matrix is formed and factored, at a third of a gigaflop.
/// Beyond that, conjugate gradients need only the rows.
pub(crate) const DENSE_LIMIT: usize = 1000;

/// Relative shifts of the diagonal, tried in turn. Duplicate resources and degenerate offers make the
/// matrix singular to working precision; the next iteration corrects what a shift leaves undone.
const SHIFTS: [f64; 5] = [1e-15, 1e-13, 1e-11, 1e-8, 1e-4];

pub(super) struct Normal<'a> {
    metric: Metric<'a>,
    /// By block, the rows `√θ (row − mean)`.
    centred: Vec<Rows>,
    form: Form,
}

enum Form {
    Dense {
        curvature: DMatrix<f64>,
        factor: Option<Cholesky>,
    },
    Iterative(Sparse),
}

impl<'a> Normal<'a> {
    pub fn new(master: &Master, metric: Metric<'a>, dense: bool) -> Self {
        let size = master.slope.len();
        let form = if dense {
            let (mut curvature, mut scratch) = (DMatrix::zeros(size, size), Vec::new());
            for rows in metric.curvature {
                rows.add_gram(metric.weight, &mut curvature, &mut scratch);
            }
            Form::Dense {
                curvature,
                factor: None,
            }
        } else {
            Form::Iterative(Sparse::default())
        };
        let centred = master
            .blocks
            .iter()
            .map(|block| block.rows.clone())
            .collect();
        Self {
            metric,
            centred,
            form,
        }
    }

    /// Sets the system up for new ratios θ of weight to slack. False if it cannot be factored.
    pub fn update(&mut self, master: &Master, ratios: &[f64], barrier: &[f64]) -> bool {
        self.centre(master, ratios);
        let own = barrier
            .iter()
            .map(|barrier| barrier + 1.0 / self.metric.step);
        match &mut self.form {
            Form::Dense { curvature, factor } => {
                let (mut matrix, mut scratch) = (curvature.clone(), Vec::new());
                for rows in &self.centred {
                    rows.add_gram(1.0, &mut matrix, &mut scratch);
                }
                own.enumerate().for_each(|(i, own)| matrix[(i, i)] += own);
                *factor = SHIFTS.iter().find_map(|shift| {
                    (0..matrix.nrows()).for_each(|i| matrix[(i, i)] *= 1.0 + shift);
                    Cholesky::new(matrix.clone())
                });
                factor.is_some()
            }
            Form::Iterative(sparse) => {
                let curvature = self
                    .metric
                    .curvature
                    .iter()
                    .map(|rows| (self.metric.weight, rows));
                sparse.fill(
                    own.collect(),
                    curvature.chain(self.centred.iter().map(|rows| (1.0, rows))),
                )
            }
        }
    }

    /// Subtracting the mean before squaring keeps a part's one huge θ from cancelling the rest.
    fn centre(&mut self, master: &Master, ratios: &[f64]) {
        let mut mean = Vec::new();
        for ((block, span), centred) in master.spans().zip(&mut self.centred) {
            let ratios = &ratios[span];
            block.rows.combine(ratios, &mut mean);
            let share = if block.rays {
                0.0
            } else {
                1.0 / ratios.iter().sum::<f64>()
            };
            mean.iter_mut().for_each(|mean| *mean *= share);
            let targets = centred.values.chunks_exact_mut(mean.len().max(1));
            for ((target, row), ratio) in targets.zip(block.rows.iter()).zip(ratios) {
                let root = ratio.sqrt();
                for ((target, value), mean) in target.iter_mut().zip(row).zip(&mean) {
                    *target = root * (value - mean);
                }
            }
        }
    }

    /// An iterative solve starts from `guess` and may leave a residual of squared length `allowed`.
    pub fn solve(&self, mut right: Vec<f64>, guess: Option<&[f64]>, allowed: f64) -> Vec<f64> {
        match &self.form {
            Form::Dense { factor, .. } => {
                if let Some(factor) = factor {
                    factor.solve(&mut right);
                }
                right
            }
            Form::Iterative(sparse) => sparse.solve(right, guess, allowed),
        }
    }
}
