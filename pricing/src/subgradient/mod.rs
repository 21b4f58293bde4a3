//! The classical subgradient methods, for minimizing a convex function that need not be smooth.
//!
//! One [`Iteration`] serves them all: x ← P(x − α·g), where g is a subgradient at x, a
//! [`StepRule`] gives α and P is a [`Projection`]. Run it with [`Iteration::minimize`] or
//! [`Iteration::minimize_subject_to`], or drive it yourself with [`Iteration::step`].
//!
//! ```
//! use shadowprice_pricing::subgradient::{DVector, Iteration, Orthant, Stop, Until};
//!
//! // Minimize |x₀ − 1| + |x₁ + 2| over x ≥ 0. The least value is 2, at (1, 0).
//! let target = DVector::from_vec(vec![1.0, -2.0]);
//! let distance = |x: &DVector<f64>| ((x - &target).lp_norm(1), (x - &target).map(f64::signum));
//!
//! let mut method = Iteration::new(DVector::zeros(2), "diminishing:0.3".parse()?, Orthant)?;
//! let stop = method.minimize(distance, Until::steps(10_000).or_within(0.1, 1.0)?)?;
//!
//! assert_eq!(stop, Stop::Guaranteed);
//! assert!(method.best().is_some_and(|best| best.value <= 2.1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod affine;
mod constrained;
mod error;
mod iteration;
mod projected;
mod projection;
mod rule;
mod stopping;
mod vector;

pub use affine::Affine;
pub use error::Error;
pub use iteration::{Best, Iteration};
pub use nalgebra::{DMatrix, DVector};
pub use projection::{Ball, Bounds, Everywhere, Orthant, Projection};
pub use rule::{RuleError, StepRule};
pub use stopping::{Stop, Until};
