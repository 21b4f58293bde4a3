//! A dense symmetric matrix and its factor.

use faer::{
    Accum, MatMut, MatRef, Par,
    dyn_stack::{MemBuffer, MemStack},
    linalg::{
        cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch},
        matmul::triangular::{BlockStructure, matmul},
        triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place},
    },
};

use crate::threads;

/// A symmetric matrix, column after column. Only the lower triangle counts.
#[derive(Debug, Clone)]
pub struct Dense {
    size: usize,
    values: Vec<f64>,
}

/// The lower triangle `L` of `LLᵀ`.
#[derive(Debug)]
pub struct DenseFactor(Dense);

impl Dense {
    /// With this many rows and columns.
    pub fn zeros(size: usize) -> Self {
        let values = vec![0.0; size * size];
        Self { size, values }
    }

    /// Its number of rows, and of columns.
    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// A whole column, of which the entries from the diagonal down count.
    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.size..][..self.size]
    }

    /// A whole column, to read.
    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.size..][..self.size]
    }

    /// Adds `factor·vvᵀ` for each of the `vectors`, which stand one after another.
    pub fn add_gram(&mut self, factor: f64, vectors: &[f64]) {
        let (size, count) = (self.size, vectors.len() / self.size.max(1));
        let vectors = MatRef::from_column_major_slice(vectors, size, count);
        matmul(
            MatMut::from_column_major_slice_mut(&mut self.values, size, size),
            BlockStructure::TriangularLower,
            Accum::Add,
            vectors,
            BlockStructure::Rectangular,
            vectors.transpose(),
            BlockStructure::Rectangular,
            factor,
            threads((size * size * count / 2) as f64),
        );
    }

    /// `None` unless it is positive definite to working precision.
    pub fn factor(mut self) -> Option<DenseFactor> {
        let (size, par) = (self.size, threads((self.size as f64).powi(3) / 6.0));
        let scratch = cholesky_in_place_scratch::<f64>(size, par, Default::default());
        cholesky_in_place(
            MatMut::from_column_major_slice_mut(&mut self.values, size, size),
            Default::default(),
            par,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        )
        .ok()?;
        Some(DenseFactor(self))
    }
}

impl DenseFactor {
    /// The rows of `L`, each up to the diagonal.
    pub(crate) fn rows(&self) -> Vec<Vec<f64>> {
        let mut rows: Vec<Vec<f64>> = (1..=self.0.size).map(Vec::with_capacity).collect();
        for column in 0..self.0.size {
            let below = rows.iter_mut().zip(self.0.column(column)).skip(column);
            below.for_each(|(row, &entry)| row.push(entry));
        }
        rows
    }

    /// Replaces `right` by the solution of `LLᵀx = right`.
    pub fn solve(&self, right: &mut [f64]) {
        let Dense { size, ref values } = self.0;
        let lower = MatRef::from_column_major_slice(values, size, size);
        let mut right = MatMut::from_column_major_slice_mut(right, size, 1);
        solve_lower_triangular_in_place(lower, right.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(lower.transpose(), right, Par::Seq);
    }
}
