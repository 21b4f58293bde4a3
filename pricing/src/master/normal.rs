//! The one linear system of an interior-point iteration.
//!
//! Eliminating every part's simplex leaves a matrix with a row for each resource:
//! `M + diag(barrier) + Σ θ (row − mean)ᵀ(row − mean)`, where `mean` is the part's θ-weighted mean.

use nalgebra::DMatrix;

use super::{Master, Metric, Rows, cholesky::Cholesky, dot};

/// The most resources for which the matrix is formed and factored: about a gigaflop and 18 MB.
/// Beyond that, conjugate gradients need only the rows.
pub(crate) const DENSE_LIMIT: usize = 1500;

/// Relative shifts of the diagonal, tried in turn. Duplicate resources and degenerate offers make the
/// matrix singular to working precision; the next iteration corrects what a shift leaves undone.
const SHIFTS: [f64; 5] = [1e-15, 1e-13, 1e-11, 1e-8, 1e-4];

/// Conjugate gradients stop at this share of the right-hand side, or after so many iterations.
const RESIDUAL_SHARE: f64 = 1e-7;
const MAX_GRADIENT_ITERATIONS: usize = 2000;

pub(super) struct Normal<'a> {
    metric: Metric<'a>,
    /// By block, the rows `√θ (row − mean)`.
    centred: Vec<Rows>,
    barrier: Vec<f64>,
    form: Form,
}

enum Form {
    Dense { curvature: DMatrix<f64>, factor: Option<Cholesky> },
    Iterative { diagonal: Vec<f64> },
}

impl<'a> Normal<'a> {
    pub fn new(master: &Master, metric: Metric<'a>, dense: bool) -> Self {
        let size = master.slope.len();
        let form = if dense {
            let (mut curvature, mut scratch) = (DMatrix::zeros(size, size), Vec::new());
            for rows in metric.curvature {
                rows.add_gram(metric.weight, &mut curvature, &mut scratch);
            }
            Form::Dense { curvature, factor: None }
        } else {
            Form::Iterative { diagonal: Vec::new() }
        };
        let centred = master.blocks.iter().map(|block| block.rows.clone()).collect();
        Self { metric, centred, barrier: Vec::new(), form }
    }

    /// Sets the system up for new ratios θ of weight to slack. False if it cannot be factored.
    pub fn update(&mut self, master: &Master, ratios: &[f64], barrier: Vec<f64>) -> bool {
        self.centre(master, ratios);
        self.barrier = barrier;
        let own = self.barrier.iter().map(|barrier| barrier + 1.0 / self.metric.step);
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
            Form::Iterative { diagonal } => {
                *diagonal = own.collect();
                let curvature = self.metric.curvature.iter().map(|rows| (self.metric.weight, rows));
                for (factor, rows) in curvature.chain(self.centred.iter().map(|rows| (1.0, rows))) {
                    for row in rows.iter() {
                        for (&i, value) in rows.support.iter().zip(row) {
                            diagonal[i] += factor * value * value;
                        }
                    }
                }
                diagonal.iter().all(|value| value.is_finite())
            }
        }
    }

    /// Subtracting the mean before squaring keeps a part's one huge θ from cancelling the rest.
    fn centre(&mut self, master: &Master, ratios: &[f64]) {
        let mut mean = Vec::new();
        for ((block, span), centred) in master.spans().zip(&mut self.centred) {
            let ratios = &ratios[span];
            block.rows.combine(ratios, &mut mean);
            let share = if block.rays { 0.0 } else { 1.0 / ratios.iter().sum::<f64>() };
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

    pub fn solve(&self, mut right: Vec<f64>) -> Vec<f64> {
        match &self.form {
            Form::Dense { factor, .. } => {
                if let Some(factor) = factor {
                    factor.solve(&mut right);
                }
                right
            }
            Form::Iterative { diagonal } => self.conjugate_gradients(right, diagonal),
        }
    }

    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = self.metric.times(vector);
        for ((product, barrier), value) in product.iter_mut().zip(&self.barrier).zip(vector) {
            *product += barrier * value;
        }
        let (mut along, mut scratch) = (Vec::new(), Vec::new());
        for rows in &self.centred {
            along.resize(rows.len(), 0.0);
            rows.times(vector, &mut along, &mut scratch);
            rows.add_transposed(&along, &mut product, &mut scratch);
        }
        product
    }

    fn conjugate_gradients(&self, mut residual: Vec<f64>, diagonal: &[f64]) -> Vec<f64> {
        let scaled = |residual: &[f64]| -> Vec<f64> {
            residual.iter().zip(diagonal).map(|(residual, diagonal)| residual / diagonal).collect()
        };
        let mut solution = vec![0.0; residual.len()];
        let mut direction = scaled(&residual);
        let mut size = dot(&residual, &direction);
        let enough = size * RESIDUAL_SHARE * RESIDUAL_SHARE;
        for _ in 0..MAX_GRADIENT_ITERATIONS {
            if size <= enough {
                break;
            }
            let product = self.times(&direction);
            let length = size / dot(&direction, &product);
            solution.iter_mut().zip(&direction).for_each(|(x, d)| *x += length * d);
            residual.iter_mut().zip(&product).for_each(|(r, p)| *r -= length * p);
            let next = scaled(&residual);
            let next_size = dot(&residual, &next);
            direction.iter_mut().zip(next).for_each(|(d, n)| *d = n + next_size / size * *d);
            size = next_size;
        }
        solution
    }
}
