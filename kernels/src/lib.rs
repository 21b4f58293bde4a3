//! Dense and sparse Cholesky factors, on `faer`, which picks its vector instructions at run time.
//!
//! `faer` is generic, and is compiled in the crate that calls it. This crate has no generics, so that
//! happens once, and not at each change to `pricing`.
//!
//! ```
//! use shadowprice_kernels::Dense;
//!
//! // The identity plus the outer product of (1, 2).
//! let mut matrix = Dense::zeros(2);
//! matrix.add_gram(1.0, &[1.0, 2.0]);
//! (0..2).for_each(|i| matrix.column_mut(i)[i] += 1.0);
//! let mut right = [4.0, 7.0];
//! matrix.factor().unwrap().solve(&mut right);
//! assert!(right.iter().all(|x| (x - 1.0).abs() < 1e-12));
//! ```

mod dense;
mod sparse;
mod tall;
mod updated;

pub use dense::{Dense, DenseFactor};
use faer::Par;
pub use sparse::{Pattern, SparseFactor};
pub use tall::Tall;
pub use updated::UpdatedFactor;

/// The multiplications, about two milliseconds' worth, below which waking other threads does not pay.
const THREADED_WORK: f64 = 4e7;

fn threads(multiplications: f64) -> Par {
    if multiplications < THREADED_WORK {
        Par::Seq
    } else {
        Par::rayon(0)
    }
}

/// Runs `work`, which must be `#[inline(always)]`, with the processor's widest vector instructions. Without the
/// bound, a closure would be `FnMut` and be called through a shim that is compiled without them.
#[inline(always)]
fn vectorized(work: impl FnOnce()) {
    pulp::Arch::new().dispatch(work);
}
