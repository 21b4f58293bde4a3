//! The load of many vehicles that stay in the same slots, in a time that does not grow with their number.
//!
//! A vehicle without wear fills its cheapest slots first. So into the k cheapest it puts its need, or all that
//! those can hold if that is less. That depends only on how many of them are inner slots, and on which of the
//! two partly used slots at the ends are among them. The sum over a cohort is tabulated once, and a slot's load
//! is the difference of two entries.

use std::ops::Range;

use super::vehicle::{MET, Planner, Vehicle};

/// Fewer vehicles are planned one by one, which is as quick and needs no table.
const LEAST_VEHICLES: usize = 4;
/// The flags for a stay's first and last slot.
const FIRST: usize = 1;
const LAST: usize = 2;

/// Neighbouring vehicles with the same first and last slot.
pub(super) struct Cohort {
    pub(super) vehicles: Range<usize>,
    /// The first of them, kept here so that a round need not fetch it from among all the others.
    leader: Vehicle,
    /// The sum of mean kW, by number of inner slots and by flags. It ends where more slots add nothing, and is
    /// empty for few vehicles.
    sums: Vec<[f64; 4]>,
}

impl Cohort {
    /// The cohorts within `range` of `all` vehicles.
    pub(super) fn within(all: &[Vehicle], range: Range<usize>) -> impl Iterator<Item = Self> {
        let mut end = range.start;
        let runs = all[range].chunk_by(|a, b| (a.first, a.last) == (b.first, b.last));
        runs.map(move |run| {
            end += run.len();
            Self {
                vehicles: end - run.len()..end,
                leader: run[0],
                sums: match run.len() {
                    ..LEAST_VEHICLES => Vec::new(),
                    _ => tabulate(run),
                },
            }
        })
    }

    /// Calls `charge` with slots and kW that add up to its vehicles' cheapest plans. `cost` is that of a kWh in
    /// each slot.
    pub(super) fn fill(
        &self,
        all: &[Vehicle],
        cost: &[f64],
        planner: &mut Planner,
        mut charge: impl FnMut(u32, f64),
    ) {
        let cheapest_first = planner.order(&self.leader, cost, 0.0);
        let Some(last) = self.sums.last() else {
            let vehicles = all[self.vehicles.clone()].iter();
            return vehicles.for_each(|vehicle| vehicle.fill(cheapest_first, &mut charge));
        };
        let (mut inner, mut ends, mut before) = (0, 0, 0.0);
        for &slot in cheapest_first {
            let (is_first, is_last) = (slot == self.leader.first, slot == self.leader.last);
            ends += FIRST * usize::from(is_first) + LAST * usize::from(is_last && !is_first);
            inner += usize::from(!(is_first || is_last));
            let sum = self.sums.get(inner).unwrap_or(last)[ends];
            charge(slot, sum - before);
            before = sum;
            if sum == last[FIRST | LAST] {
                break;
            }
        }
    }
}

fn tabulate(vehicles: &[Vehicle]) -> Vec<[f64; 4]> {
    let slots_needed = |vehicle: &Vehicle| vehicle.need / vehicle.max_kw;
    let most_needed = vehicles.iter().map(slots_needed).fold(0.0, f64::max);
    let inner = vehicles[0].slots().saturating_sub(2);
    let mut table = vec![[0.0; 4]; inner.min(most_needed.ceil() as usize) + 1];
    for vehicle in vehicles {
        let (first, last) = (vehicle.first_kw, vehicle.last_kw);
        let (ends, enough) = ([0.0, first, last, first + last], (1.0 - MET) * vehicle.need);
        for (inner, sums) in (0..).zip(&mut table) {
            for (sum, at_ends) in sums.iter_mut().zip(ends) {
                let room = f64::from(inner) * vehicle.max_kw + at_ends;
                *sum += if room < enough { room } else { vehicle.need };
            }
        }
    }
    table
}
