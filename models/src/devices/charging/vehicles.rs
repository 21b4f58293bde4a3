//! Planning the vehicles of one window.

use std::ops::Range;
use std::sync::Arc;

use shadowprice_text::{count, number};

use super::cohort::Cohort;
use super::sessions::Stays;
use super::stepped::Stepped;
use super::vehicle::{Costs, ENERGY_ROUNDING, Planner, Vehicle};
use crate::devices::fleet::{Ask, Fleet, Plan};
use crate::devices::memory::Track;
use crate::parts;

/// A remark names this many of the vehicles that fall short.
const MOST_NAMED: usize = 20;
/// A shortfall below this fraction of the need comes from a blend's smallest weights.
const NEGLIGIBLE: f64 = 1e-6;

pub(super) struct Vehicles {
    vehicles: Vec<Vehicle>,
    costs: Costs,
    /// In rising order, once the vehicles are arranged. Only if each just fills its cheapest slots, without wear,
    /// shortfall or minimum power.
    cohorts: Option<Vec<Cohort>>,
    hours: f64,
    /// Rows, and the kWh that no plan can give them any more.
    lacking: Vec<(usize, f64)>,
    stays: Arc<Stays>,
}

impl Vehicles {
    pub(super) fn new(
        vehicles: Vec<Vehicle>,
        costs: Costs,
        hours: f64,
        lacking: Vec<(usize, f64)>,
        stays: Arc<Stays>,
    ) -> Self {
        Self {
            cohorts: None,
            vehicles,
            costs,
            hours,
            lacking,
            stays,
        }
    }

    /// Adds the cost and the choice of a plan that has its kW.
    #[inline]
    fn complete(&self, vehicle: &Vehicle, plan: &mut Plan) {
        let powers = || plan.kw.iter().map(|(_, kw)| kw);
        if self.costs.wear > 0.0 {
            plan.cost =
                self.hours * self.costs.wear / 2.0 * powers().map(|kw| kw * kw).sum::<f64>();
        }
        if let Some(cost) = self.costs.shortfall {
            plan.cost += self.hours * cost * vehicle.lacking(powers().sum());
        }
        if vehicle.min_kw > 0.0 {
            plan.choice.resize(vehicle.slots(), false);
            for &(slot, kw) in &plan.kw {
                plan.choice[(slot - vehicle.first) as usize] = kw > 0.0;
            }
        }
    }
}

impl Fleet for Vehicles {
    type Scratch = (Planner, Stepped);

    const BATCH: usize = parts::BATCH;
    const LISTS_ZEROS: bool = false;

    fn count(&self) -> usize {
        self.vehicles.len()
    }

    fn row(&self, device: usize) -> usize {
        self.vehicles[device].row as usize
    }

    fn span(&self, device: usize) -> Range<usize> {
        self.vehicles[device].first as usize..self.vehicles[device].last as usize + 1
    }

    fn decisions(&self, device: usize) -> usize {
        let vehicle = &self.vehicles[device];
        if vehicle.min_kw > 0.0 {
            vehicle.slots()
        } else {
            0
        }
    }

    fn arrange(&mut self, parts: &[Range<usize>]) {
        group(&mut self.vehicles, parts);
        let is_greedy = self.costs.wear == 0.0
            && self.costs.shortfall.is_none()
            && self.vehicles.iter().all(|vehicle| vehicle.min_kw == 0.0);
        let cohorts = parts
            .iter()
            .flat_map(|part| Cohort::within(&self.vehicles, part.clone()));
        self.cohorts = is_greedy.then(|| cohorts.collect());
    }

    #[inline]
    fn plan(
        &self,
        device: usize,
        ask: Ask<'_>,
        (planner, stepped): &mut Self::Scratch,
        plan: &mut Plan,
    ) -> bool {
        let vehicle = &self.vehicles[device];
        let costs = match ask.least_usage {
            true => Costs {
                wear: 0.0,
                shortfall: self.costs.shortfall.map(|_| 0.0),
            },
            false => self.costs,
        };
        let found = if ask.limits.is_some() {
            let order = planner.order(vehicle, ask.cost, costs.wear);
            stepped.solve_limited(vehicle, order, ask, costs, &mut plan.kw)
        } else if let Some(on) = ask.kept.filter(|_| vehicle.min_kw > 0.0) {
            let order = planner.order(vehicle, ask.cost, costs.wear);
            stepped.keep(vehicle, order, ask.cost, costs, on, &mut plan.kw)
        } else {
            planner.plan(vehicle, ask.cost, costs, &mut plan.kw);
            let is_too_low = |&(slot, kw): &(u32, f64)| kw > 0.0 && kw < vehicle.least(slot);
            vehicle.min_kw == 0.0 || !plan.kw.iter().any(is_too_low) || {
                let order = planner.order(vehicle, ask.cost, costs.wear);
                stepped.solve(vehicle, order, ask.cost, costs, &mut plan.kw)
            }
        };
        self.complete(vehicle, plan);
        found
    }

    fn total(&self, part: Range<usize>, cost: &[f64], slots: Range<usize>) -> Option<Vec<f64>> {
        let (cohorts, mut planner) = (self.cohorts.as_ref()?, Planner::default());
        let before = |end: usize| cohorts.partition_point(|cohort| cohort.vehicles.start < end);
        let mut kw = vec![0.0; slots.len()];
        for cohort in &cohorts[before(part.start)..before(part.end)] {
            let add = |slot: u32, power| kw[slot as usize - slots.start] += power;
            cohort.fill(&self.vehicles, cost, &mut planner, add);
        }
        Some(kw)
    }

    /// The rest of a vehicle's plan is a plan only if nothing about its stay has changed.
    fn resume(
        &self,
        device: usize,
        (rest, _): (&Track, usize),
        _: Ask<'_>,
        _: &mut Self::Scratch,
        plan: &mut Plan,
    ) -> bool {
        let vehicle = &self.vehicles[device];
        let powers = (vehicle.first..=vehicle.last).map(|slot| (slot, rest.kw_in(slot as usize)));
        plan.kw.extend(powers.filter(|(_, kw)| *kw > 0.0));
        let slack = ENERGY_ROUNDING * vehicle.need;
        let fits = |&(slot, kw): &(u32, f64)| {
            kw >= vehicle.least(slot) - slack && kw <= vehicle.limit(slot) + slack
        };
        let left = vehicle.need - plan.kw.iter().map(|(_, kw)| kw).sum::<f64>();
        self.complete(vehicle, plan);
        plan.kw.iter().all(fits)
            && left >= -slack
            && (left <= slack || self.costs.shortfall.is_some())
    }

    fn may_fall_short(&self) -> bool {
        self.costs.shortfall.is_some() || !self.lacking.is_empty()
    }

    fn review<'a>(
        &self,
        plans: impl Iterator<Item = (usize, &'a [f64], &'a [f64])>,
    ) -> Option<String> {
        let mut short = self.lacking.clone();
        for (device, kw, _) in plans.take_while(|_| self.costs.shortfall.is_some()) {
            let (need, delivered) = (self.vehicles[device].need, kw.iter().sum::<f64>());
            if need - delivered > NEGLIGIBLE * need {
                short.push((self.row(device), self.hours * (need - delivered)));
            }
        }
        short.sort_by(|a, b| b.1.total_cmp(&a.1));
        let name = |&(row, kwh): &(usize, f64)| {
            format!("{} by {} kWh", self.stays.name(row), number(kwh, 4))
        };
        let mut named: Vec<_> = short.iter().take(MOST_NAMED).map(name).collect();
        named.extend(
            (short.len() > MOST_NAMED).then(|| format!("and {} more", short.len() - MOST_NAMED)),
        );
        (!short.is_empty()).then(|| {
            let total = number(short.iter().map(|(_, kwh)| kwh).sum(), 6);
            format!(
                "{} will fall short, by {total} kWh in all: {}",
                count(short.len(), "vehicle"),
                named.join(", ")
            )
        })
    }
}

/// Orders vehicles so that each of `parts` holds similar stays: halves them again and again, by
/// arrival or by departure, whichever is more spread out.
fn group(vehicles: &mut [Vehicle], parts: &[Range<usize>]) {
    // One number compares without branches, where a tuple does not.
    let key = |fields: [u32; 3]| (fields.iter()).fold(0, |key, &own| key << 32 | u128::from(own));
    let by_arrival = |vehicle: &Vehicle| key([vehicle.first, vehicle.last, vehicle.row]);
    let by_departure = |vehicle: &Vehicle| key([vehicle.last, vehicle.first, vehicle.row]);
    if parts.len() == 1 {
        return vehicles.sort_unstable_by_key(by_arrival);
    }
    let spread = |slot: fn(&Vehicle) -> u32| {
        let (least, most) = vehicles
            .iter()
            .map(slot)
            .fold((u32::MAX, 0), |(least, most), slot| {
                (least.min(slot), most.max(slot))
            });
        most - least
    };
    let (low_parts, high_parts) = parts.split_at(parts.len() / 2);
    let middle = high_parts[0].start - parts[0].start;
    if spread(|vehicle| vehicle.first) >= spread(|vehicle| vehicle.last) {
        vehicles.select_nth_unstable_by_key(middle, by_arrival);
    } else {
        vehicles.select_nth_unstable_by_key(middle, by_departure);
    }
    let (low, high) = vehicles.split_at_mut(middle);
    group(low, low_parts);
    group(high, high_parts);
}
