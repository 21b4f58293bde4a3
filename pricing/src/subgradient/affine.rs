//! Projection on the solutions of linear equations.

use nalgebra::{DMatrix, DVector};

use super::{Error, Projection, vector};

/// A row of unit length that lies this close to the span of the others depends on them. It is
/// well above the rounding error of the factorization for thousands of rows.
const DEPENDENT: f64 = 1e-11;

/// A dependent row may miss its right-hand side by this fraction of the solution's length. It is
/// above [`DEPENDENT`], so that leaving out a nearly dependent row is not by itself an error.
const CONSISTENT: f64 = 1e-9;

/// An affine set, {x : Ax = b}.
///
/// A is factored once. With Q an orthonormal basis of its rows, the set is {x : Qᵀx = c} and the
/// projection is x − Q(Qᵀx − c), which takes two matrix-vector products.
#[derive(Clone, Debug)]
pub struct Affine {
    basis: DMatrix<f64>,
    coordinates: DVector<f64>,
}

impl Affine {
    /// Rows may depend on each other, as long as they agree.
    pub fn new(a: &DMatrix<f64>, b: &DVector<f64>) -> Result<Self, Error> {
        Error::unless_length("b", b.len(), a.nrows())?;
        Error::unless_finite("A", a.as_slice())?;
        Error::unless_finite("b", b.as_slice())?;

        // Rows of unit length make the tolerances independent of each equation's units.
        let (mut normals, mut levels) = (a.transpose(), b.clone());
        for (row, mut normal) in normals.column_iter_mut().enumerate() {
            let length = vector::norm(&normal.clone_owned());
            if length > 0.0 {
                normal.unscale_mut(length);
                levels[row] /= length;
            } else if levels[row] != 0.0 {
                return Err(Error::Inconsistent(row));
            }
        }
        Error::unless_finite("the solution of Ax = b", levels.as_slice())?;

        let set = Self::of_independent_rows(&normals, &levels);
        let solution = &set.basis * &set.coordinates;
        let allowed = CONSISTENT * vector::norm(&solution);
        let misses = normals.tr_mul(&solution) - levels;
        match misses.iter().position(|miss| miss.abs() > allowed) {
            Some(row) => Err(Error::Inconsistent(row)),
            None => Ok(set),
        }
    }

    /// Pivoted QR of Aᵀ puts independent rows first; for those, Rᵀc = b.
    fn of_independent_rows(normals: &DMatrix<f64>, levels: &DVector<f64>) -> Self {
        if normals.is_empty() {
            let basis = DMatrix::zeros(normals.nrows(), 0);
            return Self {
                basis,
                coordinates: DVector::zeros(0),
            };
        }
        let (q, r, order) = normals.clone().col_piv_qr().unpack();
        let rank = (0..r.nrows())
            .take_while(|&i| r[(i, i)].abs() > DEPENDENT)
            .count();
        let mut levels = levels.clone();
        order.permute_rows(&mut levels);
        let triangle = r.view((0, 0), (rank, rank));
        Self {
            basis: q.columns(0, rank).into_owned(),
            coordinates: triangle.tr_solve_upper_triangular_unchecked(&levels.rows(0, rank)),
        }
    }
}

impl Projection for Affine {
    fn project(&self, point: &mut DVector<f64>) {
        let miss = self.basis.tr_mul(point) - &self.coordinates;
        point.gemv(-1.0, &self.basis, &miss, 1.0);
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.basis.nrows())
    }
}
