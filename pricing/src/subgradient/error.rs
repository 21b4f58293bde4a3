//! Why a set cannot be built or a step cannot be taken.

/// Why a set cannot be built or a step cannot be taken. A failed step changes nothing.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two things that must be as long as each other are not.
    #[error("{what} has {found} entries where {expected} are needed")]
    Dimension {
        /// The one with the wrong length.
        what: &'static str,
        /// The length it should have.
        expected: usize,
        /// The length it has.
        found: usize,
    },
    /// The named input holds a NaN or an infinity.
    #[error("{0} is not finite")]
    NotFinite(&'static str),
    /// The named distance or tolerance is below zero.
    #[error("{0} must not be negative")]
    Negative(&'static str),
    /// No number lies between the bounds of this entry, counted from 0.
    #[error("no number lies between the bounds of entry {0}")]
    EmptyBounds(usize),
    /// This row of Ax = b, counted from 0, contradicts itself or the others.
    #[error("Ax = b has no solution: row {0} cannot hold along with the others")]
    Inconsistent(usize),
    /// This step, counted from 1, would leave the range of floating-point numbers.
    #[error("step {0} overflows; choose a rule with smaller steps")]
    Overflow(u64),
}

impl Error {
    pub(super) fn unless_length(
        what: &'static str,
        found: usize,
        expected: usize,
    ) -> Result<(), Self> {
        if found == expected {
            return Ok(());
        }
        Err(Self::Dimension {
            what,
            expected,
            found,
        })
    }

    pub(super) fn unless_finite(what: &'static str, numbers: &[f64]) -> Result<(), Self> {
        if numbers.iter().all(|number| number.is_finite()) {
            return Ok(());
        }
        Err(Self::NotFinite(what))
    }

    pub(super) fn unless_distance(what: &'static str, number: f64) -> Result<(), Self> {
        Self::unless_finite(what, &[number])?;
        if number < 0.0 {
            return Err(Self::Negative(what));
        }
        Ok(())
    }
}
