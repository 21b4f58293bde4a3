//! The optimum that each experiment is measured against, from Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use nalgebra::{DMatrix, DVector};

use crate::Result;

/// How far Clarabel's optimum may be from the true one on these instances.
#[cfg(test)]
pub const ACCURACY: f64 = 1e-6;

/// Minimizes cᵀx subject to Ax ≤ b.
pub fn linear(c: &DVector<f64>, a: &DMatrix<f64>, b: &DVector<f64>) -> Result<f64> {
    quadratic(&DMatrix::zeros(c.len(), c.len()), c, a, b)
}

/// Minimizes ½xᵀPx + cᵀx subject to Ax ≤ b.
pub fn quadratic(
    p: &DMatrix<f64>,
    c: &DVector<f64>,
    a: &DMatrix<f64>,
    b: &DVector<f64>,
) -> Result<f64> {
    let settings = DefaultSettings {
        verbose: false,
        ..DefaultSettings::default()
    };
    let (p, a, cones) = (
        sparse(&p.upper_triangle()),
        sparse(a),
        [NonnegativeConeT(b.len())],
    );
    let mut solver = DefaultSolver::new(&p, c.as_slice(), &a, b.as_slice(), &cones, settings)?;
    solver.solve();
    match solver.solution.status {
        SolverStatus::Solved => Ok(solver.solution.obj_val),
        status => Err(format!("Clarabel ended {status}").into()),
    }
}

/// The rows of −1 ≤ Ax ≤ 1, as Ax ≤ 1 and −Ax ≤ 1.
pub fn within_one(a: &DMatrix<f64>) -> (DMatrix<f64>, DVector<f64>) {
    let rows = a.nrows();
    let entry = |i, j| {
        if i < rows {
            a[(i, j)]
        } else {
            -a[(i - rows, j)]
        }
    };
    (
        DMatrix::from_fn(2 * rows, a.ncols(), entry),
        DVector::repeat(2 * rows, 1.0),
    )
}

fn sparse(matrix: &DMatrix<f64>) -> CscMatrix {
    let rows: Vec<Vec<f64>> = matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect();
    CscMatrix::from(&rows)
}
