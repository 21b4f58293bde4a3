//! A dense matrix of many short rows.

use std::ops::Range;

use crate::vectorized;

/// Row after row.
#[derive(Debug, Clone)]
pub struct Tall {
    width: usize,
    values: Vec<f64>,
}

/// Summed in four lanes, which lets the compiler vectorize it with the same result on every processor.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        lanes = std::array::from_fn(|lane| lanes[lane] + a[lane] * b[lane]);
    }
    let rest = a_rest.iter().zip(b_rest);
    let sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    rest.fold(sum, |sum, (a, b)| sum + a * b)
}

impl Tall {
    /// With this many rows of this `width`, which must not be zero.
    pub fn zeros(rows: usize, width: usize) -> Self {
        let values = vec![0.0; rows * width];
        Self { width, values }
    }

    /// One row, to write to.
    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.width..][..self.width]
    }

    /// Appends each row's product with `vector` to `products`.
    pub fn times(&self, vector: &[f64], products: &mut Vec<f64>) {
        vectorized(
            #[inline(always)]
            || {
                for row in self.values.chunks_exact(self.width) {
                    products.push(dot(row, vector));
                }
            },
        );
    }

    /// Adds each row, multiplied by its weight, to `total`.
    pub fn add_transposed(&self, weights: &[f64], total: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (row, weight) in self.values.chunks_exact(self.width).zip(weights) {
                    for (sum, value) in total.iter_mut().zip(row) {
                        *sum += weight * value;
                    }
                }
            },
        );
    }

    /// Appends `√weight·(row − mean)` to `vectors` for each of the `rows`, which have one weight each. The mean is
    /// weighted if they are to be `centred`, and otherwise zero. It is worked out from the differences to the
    /// heaviest row, so that a huge weight does not magnify that row's rounding.
    pub fn push_deviations(
        &self,
        rows: Range<usize>,
        weights: &[f64],
        centred: bool,
        vectors: &mut Vec<f64>,
    ) {
        let width = self.width;
        let rows = &self.values[rows.start * width..rows.end * width];
        let start = vectors.len();
        vectors.extend_from_slice(rows);
        let (vectors, mut mean) = (&mut vectors[start..], vec![0.0; width]);
        let heaviest = (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b]));
        vectorized(
            #[inline(always)]
            || {
                if let Some(heaviest) = heaviest.filter(|_| centred) {
                    let base = &rows[heaviest * width..][..width];
                    let total: f64 = weights.iter().sum();
                    for (vector, weight) in vectors.chunks_exact_mut(width).zip(weights) {
                        let share = weight / total;
                        for ((value, base), mean) in vector.iter_mut().zip(base).zip(&mut mean) {
                            *value -= base;
                            *mean += share * *value;
                        }
                    }
                }
                for (vector, weight) in vectors.chunks_exact_mut(width).zip(weights) {
                    let root = weight.sqrt();
                    for (value, mean) in vector.iter_mut().zip(&mean) {
                        *value = root * (*value - mean);
                    }
                }
            },
        );
    }
}
