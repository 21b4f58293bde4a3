//! Convex sets whose nearest point has a closed form.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::{Error, vector};

/// A closed convex set that is not empty, known by its Euclidean projection.
pub trait Projection {
    /// Moves `point` to the nearest point of the set. It may panic if the point is not of the
    /// set's [`dimension`](Self::dimension).
    fn project(&self, point: &mut DVector<f64>);

    /// How many entries a point has, or `None` if any number will do.
    fn dimension(&self) -> Option<usize> {
        None
    }
}

/// The whole space, which gives the plain subgradient method.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Everywhere;

impl Projection for Everywhere {
    fn project(&self, _: &mut DVector<f64>) {}
}

/// The nonnegative orthant, {x : x ≥ 0}.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Orthant;

impl Projection for Orthant {
    fn project(&self, point: &mut DVector<f64>) {
        point.apply(|entry| *entry = entry.max(0.0));
    }
}

/// A box, {x : lower ≤ x ≤ upper}.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bounds(Vec<(f64, f64)>);

impl Bounds {
    /// Takes each entry's lower and upper bound. An infinite one leaves that side open.
    pub fn new(ranges: impl IntoIterator<Item = (f64, f64)>) -> Result<Self, Error> {
        let ranges: Vec<_> = ranges.into_iter().collect();
        let holds_a_number = |&(lower, upper): &(f64, f64)| {
            lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
        };
        match ranges.iter().position(|range| !holds_a_number(range)) {
            Some(entry) => Err(Error::EmptyBounds(entry)),
            None => Ok(Self(ranges)),
        }
    }
}

impl Projection for Bounds {
    fn project(&self, point: &mut DVector<f64>) {
        for (entry, &(lower, upper)) in point.iter_mut().zip(&self.0) {
            *entry = entry.max(lower).min(upper);
        }
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

/// A ball, {x : ‖x − centre‖ ≤ radius}.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ball {
    #[serde(with = "vector")]
    centre: DVector<f64>,
    radius: f64,
}

impl Ball {
    /// A radius of 0 leaves the centre alone in the set.
    pub fn new(centre: DVector<f64>, radius: f64) -> Result<Self, Error> {
        Error::unless_finite("the centre", centre.as_slice())?;
        Error::unless_distance("the radius", radius)?;
        Ok(Self { centre, radius })
    }
}

impl Projection for Ball {
    fn project(&self, point: &mut DVector<f64>) {
        let offset = &*point - &self.centre;
        let distance = vector::norm(&offset);
        if distance > self.radius {
            *point = &self.centre + offset * (self.radius / distance);
        }
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.centre.len())
    }
}
