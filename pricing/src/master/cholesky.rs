//! Cholesky factorization by panels.
//!
//! nalgebra's own works a column at a time and so misses its vectorized matrix product, which here does
//! nearly all the work.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, Dyn};

use super::dot;

/// Columns factored together. Wider panels make the product faster and the rest slower.
const PANEL: usize = 24;

/// The lower triangle `L` of `LLᵀ`.
pub(super) struct Cholesky(DMatrix<f64>);

/// A matrix of `shape` in `values`, with `strides` between its rows and between its columns.
pub(super) fn view(
    values: &[f64],
    shape: (usize, usize),
    strides: (usize, usize),
) -> DMatrixView<'_, f64, Dyn, Dyn> {
    DMatrixView::from_slice_with_strides(values, shape.0, shape.1, strides.0, strides.1)
}

impl Cholesky {
    /// Reads the lower triangle. `None` unless it is positive definite to working precision.
    pub fn new(mut matrix: DMatrix<f64>) -> Option<Self> {
        let size = matrix.nrows();
        for start in (0..size).step_by(PANEL) {
            let (width, height) = (PANEL.min(size - start), size - start);
            let (done, rest) = matrix.as_mut_slice().split_at_mut(start * size);
            if start > 0 {
                let below = view(&done[start..], (height, start), (1, size));
                let beside = view(&done[start..], (start, width), (size, 1));
                DMatrixViewMut::<f64, Dyn, Dyn>::from_slice_with_strides_mut(
                    &mut rest[start..],
                    height,
                    width,
                    1,
                    size,
                )
                .gemm(-1.0, &below, &beside, 1.0);
            }
            for j in 0..width {
                let (earlier, column) = rest.split_at_mut(j * size);
                let column = &mut column[start + j..size];
                for other in earlier.chunks_exact(size).map(|other| &other[start + j..]) {
                    let factor = other[0];
                    column
                        .iter_mut()
                        .zip(other)
                        .for_each(|(own, other)| *own -= factor * other);
                }
                let scale = Some(1.0 / column[0].sqrt()).filter(|scale| scale.is_normal())?;
                column.iter_mut().for_each(|value| *value *= scale);
            }
        }
        Some(Self(matrix))
    }

    pub fn solve(&self, right: &mut [f64]) {
        let columns = || {
            self.0
                .as_slice()
                .chunks_exact(self.0.nrows().max(1))
                .enumerate()
        };
        for (j, column) in columns() {
            right[j] /= column[j];
            let known = right[j];
            right[j + 1..]
                .iter_mut()
                .zip(&column[j + 1..])
                .for_each(|(x, l)| *x -= known * l);
        }
        for (j, column) in columns().rev() {
            right[j] = (right[j] - dot(&column[j + 1..], &right[j + 1..])) / column[j];
        }
    }
}
