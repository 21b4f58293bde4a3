//! A few dense rows over the resources that one part touches.

use nalgebra::{DMatrix, DMatrixViewMut};

use super::cholesky::view;

/// Multiplications below which a plain loop beats the set-up of a vectorized kernel.
const KERNEL_WORK: usize = 2000;

#[derive(Debug, Clone, Default)]
pub(crate) struct Rows {
    /// The resource of each column, increasing. Never empty once there are rows.
    pub support: Vec<usize>,
    /// Row after row.
    pub values: Vec<f64>,
}

/// Summed in four lanes, which lets the compiler vectorize it.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a4, a_rest), (b4, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a4.iter().zip(b4) {
        for lane in 0..4 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + rest
}

impl Rows {
    pub fn len(&self) -> usize {
        self.values.len() / self.support.len().max(1)
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.support.len().max(1))
    }

    /// `along = rows·vector`.
    pub fn times(&self, vector: &[f64], along: &mut [f64], scratch: &mut Vec<f64>) {
        scratch.clear();
        scratch.extend(self.support.iter().map(|&i| vector[i]));
        for (along, row) in along.iter_mut().zip(self.iter()) {
            *along = dot(row, scratch);
        }
    }

    /// `total += rowsᵀ·weights`.
    pub fn add_transposed(&self, weights: &[f64], total: &mut [f64], scratch: &mut Vec<f64>) {
        self.combine(weights, scratch);
        for (&i, value) in self.support.iter().zip(scratch) {
            total[i] += *value;
        }
    }

    /// `sum = rowsᵀ·weights`, by column.
    pub fn combine(&self, weights: &[f64], sum: &mut Vec<f64>) {
        sum.clear();
        sum.resize(self.support.len(), 0.0);
        for (weight, row) in weights.iter().zip(self.iter()) {
            sum.iter_mut()
                .zip(row)
                .for_each(|(sum, value)| *sum += weight * value);
        }
    }

    /// Adds `factor·rowsᵀrows` to the lower triangle of `matrix`.
    pub fn add_gram(&self, factor: f64, matrix: &mut DMatrix<f64>, scratch: &mut Vec<f64>) {
        let (width, height, size) = (self.support.len(), self.len(), matrix.nrows());
        let kernel = height > 5 && height * width * width >= KERNEL_WORK;
        scratch.resize(if kernel { width * width } else { width }, 0.0);
        if kernel {
            let columns = view(&self.values, (width, height), (1, width));
            let rows = view(&self.values, (height, width), (width, 1));
            DMatrixViewMut::from_slice(scratch, width, width).gemm(factor, &columns, &rows, 0.0);
        }
        for (a, &i) in self.support.iter().enumerate() {
            let gram = if kernel {
                &mut scratch[a * width + a..][..width - a]
            } else {
                &mut scratch[a..]
            };
            if !kernel {
                gram.fill(0.0);
                for row in self.iter() {
                    let scaled = factor * row[a];
                    gram.iter_mut()
                        .zip(&row[a..])
                        .for_each(|(gram, value)| *gram += scaled * value);
                }
            }
            let column = &mut matrix.as_mut_slice()[i * size..][..size];
            self.support[a..]
                .iter()
                .zip(gram)
                .for_each(|(&j, value)| column[j] += *value);
        }
    }
}
