//! Solving `(diag + Σ rᵀr) x = b` by conjugate gradients, where the matrix is too large to form.

use super::{Rows, dot};

/// The next Newton step inherits whatever is left after so many iterations.
const MAX_ITERATIONS: usize = 2000;
/// The share of the first squared residual below which there is only rounding.
const ROUNDING: f64 = 1e-24;
/// A row is left out if it adds less than this share to every diagonal entry. Near the solution that is
/// true of every offer without weight.
const NEGLIGIBLE: f64 = 1e-10;

#[derive(Default)]
pub(super) struct Sparse {
    own: Vec<f64>,
    /// The whole diagonal: the preconditioner.
    diagonal: Vec<f64>,
    /// The nonzero entries of all rows, and where each row ends.
    entries: Vec<(usize, f64)>,
    ends: Vec<usize>,
}

impl Sparse {
    /// Becomes `diag(own) + Σ factor·rowsᵀrows`. False unless that is finite.
    pub fn fill<'a>(
        &mut self,
        own: Vec<f64>,
        blocks: impl Iterator<Item = (f64, &'a Rows)>,
    ) -> bool {
        self.diagonal.clone_from(&own);
        self.entries.clear();
        self.ends.clear();
        for (factor, rows) in blocks {
            for row in rows.iter() {
                let entries = rows
                    .support
                    .iter()
                    .zip(row)
                    .filter(|(_, value)| **value != 0.0);
                let entries = entries.map(|(&i, value)| (i, factor.sqrt() * value));
                if entries
                    .clone()
                    .any(|(i, value)| value * value > NEGLIGIBLE * self.diagonal[i])
                {
                    entries
                        .clone()
                        .for_each(|(i, value)| self.diagonal[i] += value * value);
                    self.entries.extend(entries);
                    self.ends.push(self.entries.len());
                }
            }
        }
        self.own = own;
        self.diagonal.iter().all(|value| value.is_finite())
    }

    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product: Vec<f64> = self
            .own
            .iter()
            .zip(vector)
            .map(|(own, value)| own * value)
            .collect();
        let mut start = 0;
        for &end in &self.ends {
            let row = &self.entries[std::mem::replace(&mut start, end)..end];
            let along: f64 = row.iter().map(|&(i, value)| value * vector[i]).sum();
            row.iter()
                .for_each(|&(i, value)| product[i] += along * value);
        }
        product
    }

    /// Starts from `guess`, and stops at a residual of squared length `allowed`.
    pub fn solve(&self, mut residual: Vec<f64>, guess: Option<&[f64]>, allowed: f64) -> Vec<f64> {
        let scaled = |residual: &[f64]| -> Vec<f64> {
            residual
                .iter()
                .zip(&self.diagonal)
                .map(|(residual, diagonal)| residual / diagonal)
                .collect()
        };
        let mut solution = guess.map_or_else(|| vec![0.0; residual.len()], <[f64]>::to_vec);
        residual
            .iter_mut()
            .zip(self.times(&solution))
            .for_each(|(residual, met)| *residual -= met);
        let mut direction = scaled(&residual);
        let mut size = dot(&residual, &direction);
        let rounding = ROUNDING * size;
        for _ in 0..MAX_ITERATIONS {
            if size <= rounding || dot(&residual, &residual) <= allowed {
                break;
            }
            let product = self.times(&direction);
            let length = size / dot(&direction, &product);
            solution
                .iter_mut()
                .zip(&direction)
                .for_each(|(x, d)| *x += length * d);
            residual
                .iter_mut()
                .zip(&product)
                .for_each(|(r, p)| *r -= length * p);
            let next = scaled(&residual);
            let next_size = dot(&residual, &next);
            direction
                .iter_mut()
                .zip(next)
                .for_each(|(d, n)| *d = n + next_size / size * *d);
            size = next_size;
        }
        solution
    }
}
