//! A Cholesky factor that gains and loses a variable in time proportional to its entries.

use crate::{DenseFactor, vectorized};

/// The upper triangle `R` of `RᵀR`, by columns. Column `j` has `j + 1` entries.
#[derive(Debug, Default)]
pub struct UpdatedFactor(Vec<Vec<f64>>);

/// Summed in sixteen lanes, which lets the compiler vectorize it with the same result on every processor.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut lanes = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..16 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    for (lane, (a, b)) in lanes.iter_mut().zip(a_rest.iter().zip(b_rest)) {
        *lane += a * b;
    }
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|lane| lanes[lane] += lanes[lane + half]);
    }
    lanes[0]
}

impl UpdatedFactor {
    /// The same factor as `dense`.
    pub fn of(dense: &DenseFactor) -> Self {
        Self(dense.rows())
    }

    /// Solves `Rᵀx = right` in place.
    fn forward(&self, right: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in self.0.iter().enumerate() {
                    right[j] = (right[j] - dot(&column[..j], &right[..j])) / column[j];
                }
            },
        );
    }

    /// Solves `RᵀRx = right` in place.
    pub fn solve(&self, right: &mut [f64]) {
        self.forward(right);
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in self.0.iter().enumerate().rev() {
                    let known = right[j] / column[j];
                    right[j] = known;
                    for (x, entry) in right[..j].iter_mut().zip(column) {
                        *x -= known * entry;
                    }
                }
            },
        );
    }

    /// Adds a last variable, given its column of the matrix. Its pivot is known to be `least` or more.
    pub fn push(&mut self, mut column: Vec<f64>, least: f64) {
        self.forward(&mut column);
        let (above, own) = column.split_at_mut(self.0.len());
        own[0] = (own[0] - dot(above, above)).max(least).sqrt();
        self.0.push(column);
    }

    /// Subtracts the column of an `earlier` variable from that at `place`. The result is the factor for
    /// a basis in which the vector at `place` is replaced by its difference from the earlier one.
    pub fn subtract(&mut self, place: usize, earlier: usize) {
        let (before, rest) = self.0.split_at_mut(place);
        (rest[0].iter_mut().zip(&before[earlier])).for_each(|(own, other)| *own -= other);
    }

    /// Removes a variable. Givens rotations make the columns after it triangular again.
    pub fn remove(&mut self, place: usize) {
        self.0.remove(place);
        let mut rotations: Vec<(f64, f64)> = Vec::with_capacity(self.0.len() - place);
        for column in &mut self.0[place..] {
            let mut carried = column[place];
            for (j, &(cosine, sine)) in (place..).zip(&rotations) {
                let next = column[j + 1];
                column[j] = cosine * carried + sine * next;
                carried = cosine * next - sine * carried;
            }
            let last = column.pop().unwrap_or_default();
            let length = carried.hypot(last);
            rotations.push((carried / length, last / length));
            column[place + rotations.len() - 1] = length;
        }
    }
}
