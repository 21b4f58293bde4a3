//! What nalgebra's vectors lack here: a norm for extreme scales, and `#[serde(with)]` support.

use nalgebra::DVector;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The Euclidean norm, also of entries whose squares would overflow or vanish.
pub(super) fn norm(vector: &DVector<f64>) -> f64 {
    let square = vector.norm_squared();
    if square.is_normal() || vector.iter().all(|entry| *entry == 0.0) {
        return square.sqrt();
    }
    let largest = vector.amax();
    largest * vector.unscale(largest).norm()
}

pub(super) fn serialize<S: Serializer>(vector: &DVector<f64>, to: S) -> Result<S::Ok, S::Error> {
    vector.as_slice().serialize(to)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<DVector<f64>, D::Error> {
    Vec::deserialize(from).map(DVector::from_vec)
}
