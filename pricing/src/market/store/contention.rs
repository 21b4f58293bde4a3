//! Which resources the master needs. The others cost it nothing.

use super::Store;
use crate::market::terms::{Limit, Sense};

/// The resources that have a price, or that some blend of the offers held could violate.
pub(in crate::market) fn contended(limits: &[Limit], store: &Store, centre: &[f64]) -> Vec<usize> {
    let sign = |i: usize| limits[i].sense.sign();
    // By resource, as `<=`: what is left of its capacity. A negative room is not lessened any further.
    let first_room = |(i, limit): (usize, &Limit)| {
        if limit.sense == Sense::Equal || centre[i] != 0.0 {
            f64::NEG_INFINITY
        } else {
            sign(i) * limit.capacity
        }
    };
    let mut room: Vec<f64> = limits.iter().enumerate().map(first_room).collect();
    let rays = store.groups.iter().flat_map(|group| group.rays());
    for (i, usage) in rays.flat_map(|(_, ray)| ray.total.entries()) {
        if sign(i) * usage > 0.0 {
            room[i] = f64::NEG_INFINITY;
        }
    }
    // The ranges cover pruned offers too, and are much shorter than the offers held. They rule most out.
    let greatest = |&(i, least, greatest): &(u32, f64, f64)| {
        let i = i as usize;
        (i, (sign(i) * least).max(sign(i) * greatest).max(0.0))
    };
    let mut least_room = room.clone();
    for (i, most) in store.ranges().flat_map(|range| &range.usage).map(greatest) {
        least_room[i] -= most;
    }
    for group in &store.groups {
        let usage = group.range.iter().flat_map(|range| &range.usage);
        for (i, most) in usage.map(greatest) {
            if room[i] >= 0.0 && least_room[i] < 0.0 && most > 0.0 {
                let held = group.points().map(|(_, column)| column.total.usage_of(i));
                room[i] -= held.fold(0.0, |most, usage| (sign(i) * usage).max(most));
            }
        }
    }
    (0..limits.len()).filter(|&i| room[i] < 0.0).collect()
}
