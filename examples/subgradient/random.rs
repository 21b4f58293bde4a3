//! Seeded random data, the same on every platform.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use rand_distr::StandardNormal;

/// Draws entries from the standard normal distribution.
pub struct Normal(Xoshiro256PlusPlus);

impl Normal {
    pub fn seeded() -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(1))
    }

    pub fn vector(&mut self, length: usize) -> DVector<f64> {
        DVector::from_fn(length, |_, _| self.0.sample(StandardNormal))
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |_, _| self.0.sample(StandardNormal))
    }
}
