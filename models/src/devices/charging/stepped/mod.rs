//! The cheapest way to charge a vehicle that is off, or draws at least `min_kw`.
//!
//! Slots in which it is plugged in throughout have the same limits, so if k of them are on, they are
//! the k cheapest. A pattern is therefore k, and which of the partial slots at both ends are on.
//! Given a pattern, the powers follow by water-filling. Its marginal cost λ gives every other
//! pattern a Lagrangian bound, λ·need + Σ min over the slot's range of (cost − λ)·x + wear/2·x².
//! Patterns are tried in order of their best bound, until none can beat the cheapest found.

mod limited;

use super::vehicle::{Costs, ENERGY_ROUNDING, Vehicle};

/// A pattern is pruned unless its bound beats the best cost by this fraction of that cost's terms.
/// A smaller difference is rounding.
const TIE: f64 = 1e-13;

#[derive(Clone, Copy)]
struct Slot {
    number: u32,
    cost: f64,
    /// The floor for water-filling: the cost divided by the wear, with the step from the next cheaper
    /// slot capped at `max_kw`. The cap changes no power, and keeps huge prices out of the sums.
    floor: f64,
    least: f64,
    most: f64,
    /// 1 or 2 for a partial first or last slot, and otherwise 0.
    edge: u8,
}

#[derive(Clone, Copy)]
struct Pattern {
    /// The sum of [`Slot::edge`] over the partial slots that are on.
    edges: u8,
    whole: usize,
    bound: f64,
}

#[derive(Default)]
pub(super) struct Stepped {
    /// Cheapest first.
    slots: Vec<Slot>,
    patterns: Vec<Pattern>,
    on: Vec<Slot>,
    kw: Vec<f64>,
    events: Vec<(f64, f64)>,
    gains: Vec<f64>,
}

impl Stepped {
    /// Replaces `plan`, the cheapest without a minimum, by the cheapest with it.
    pub(super) fn solve(
        &mut self,
        vehicle: &Vehicle,
        cheapest_first: &[u32],
        cost: &[f64],
        costs: Costs,
        plan: &mut Vec<(u32, f64)>,
    ) -> bool {
        let marginal = plan
            .iter()
            .map(|&(slot, kw)| cost[slot as usize] + costs.wear * kw);
        let mut marginal = marginal.fold(f64::NEG_INFINITY, f64::max);
        self.lay_out(vehicle, cheapest_first, cost, costs);
        self.list_patterns(vehicle, costs);
        let (mut best, mut tie) = (f64::INFINITY, 0.0);
        loop {
            self.raise_bounds(vehicle, marginal, costs);
            self.patterns.retain(|pattern| pattern.bound < best - tie);
            let bound = |at: &usize| self.patterns[*at].bound;
            let Some(at) = (0..self.patterns.len()).min_by(|a, b| bound(a).total_cmp(&bound(b)))
            else {
                return best < f64::INFINITY;
            };
            let Pattern { edges, whole, .. } = self.patterns.remove(at);
            let (mut left, count) = (whole, whole + edges.count_ones() as usize);
            let is_on = |slot: &&Slot| match slot.edge {
                0 => left.checked_sub(1).inspect(|fewer| left = *fewer).is_some(),
                edge => edges & edge != 0,
            };
            self.on.clear();
            self.on.extend(self.slots.iter().filter(is_on).take(count));
            marginal = self.dispatch(vehicle, costs);
            let (value, size) = self.value(vehicle, costs);
            if value < best {
                (best, tie) = (value, TIE * size);
                self.copy_to(plan);
            }
        }
    }

    /// The cheapest plan with exactly these slots of the stay on. False if they cannot meet the need.
    pub(super) fn keep(
        &mut self,
        vehicle: &Vehicle,
        cheapest_first: &[u32],
        cost: &[f64],
        costs: Costs,
        on: &[bool],
        plan: &mut Vec<(u32, f64)>,
    ) -> bool {
        self.lay_out(vehicle, cheapest_first, cost, costs);
        self.on.clear();
        self.on.extend(
            self.slots
                .iter()
                .filter(|slot| on[(slot.number - vehicle.first) as usize]),
        );
        if !self.can_meet(vehicle, costs) {
            return false;
        }
        self.dispatch(vehicle, costs);
        self.copy_to(plan);
        true
    }

    /// Whether the slots that are on can give the vehicle its need.
    fn can_meet(&self, vehicle: &Vehicle, costs: Costs) -> bool {
        let sum = |end: fn(&Slot) -> f64| self.on.iter().map(end).sum::<f64>();
        // The same sums in another order must not lose a pattern that was offered.
        let slack = 2.0 * ENERGY_ROUNDING * vehicle.need;
        sum(|slot| slot.least) <= vehicle.need + slack
            && (costs.shortfall.is_some() || sum(|slot| slot.most) >= vehicle.need - slack)
    }

    fn lay_out(&mut self, vehicle: &Vehicle, cheapest_first: &[u32], cost: &[f64], costs: Costs) {
        self.slots.clear();
        for &number in cheapest_first {
            let (cost, most) = (cost[number as usize], vehicle.limit(number));
            let floor = match self.slots.last() {
                Some(before) if costs.wear > 0.0 => {
                    before.floor + ((cost - before.cost) / costs.wear).min(vehicle.max_kw)
                }
                _ => 0.0,
            };
            let edge = if most < vehicle.max_kw {
                1 + u8::from(number != vehicle.first)
            } else {
                0
            };
            self.slots.push(Slot {
                number,
                cost,
                floor,
                least: vehicle.least(number),
                most,
                edge,
            });
        }
    }

    fn list_patterns(&mut self, vehicle: &Vehicle, costs: Costs) {
        self.patterns.clear();
        for (edges, most_whole, edge_kw) in combinations(vehicle) {
            let lacking = vehicle.need * (1.0 - ENERGY_ROUNDING) - edge_kw;
            let fewest = costs
                .shortfall
                .map_or((lacking / vehicle.max_kw).ceil() as usize, |_| 0);
            let pattern = |whole| Pattern {
                edges,
                whole,
                bound: f64::NEG_INFINITY,
            };
            self.patterns.extend((fewest..=most_whole).map(pattern));
        }
    }

    fn raise_bounds(&mut self, vehicle: &Vehicle, marginal: f64, costs: Costs) {
        let marginal = marginal.min(costs.shortfall.unwrap_or(f64::INFINITY));
        let Some(most_whole) = self
            .patterns
            .iter()
            .map(|pattern| pattern.whole)
            .max()
            .filter(|_| marginal.is_finite())
        else {
            return;
        };
        let gain = |slot: &Slot| {
            let kw = slot.kw_at(marginal, costs.wear);
            (slot.cost - marginal + costs.wear / 2.0 * kw) * kw
        };
        let (mut sum, mut edges) = (marginal * vehicle.need, [0.0; 4]);
        self.gains.clear();
        self.gains.push(sum);
        for slot in &self.slots {
            if slot.edge > 0 {
                edges[usize::from(slot.edge)] = gain(slot);
            } else if self.gains.len() <= most_whole {
                sum += gain(slot);
                self.gains.push(sum);
            }
        }
        edges[3] = edges[1] + edges[2];
        for pattern in &mut self.patterns {
            pattern.bound = pattern
                .bound
                .max(self.gains[pattern.whole] + edges[usize::from(pattern.edges)]);
        }
    }

    /// Sets `kw` for the slots that are on, and returns the marginal cost.
    fn dispatch(&mut self, vehicle: &Vehicle, costs: Costs) -> f64 {
        let Self { on, kw, events, .. } = self;
        kw.clear();
        if let Some(shortfall) = costs.shortfall {
            kw.extend(on.iter().map(|slot| slot.kw_at(shortfall, costs.wear)));
            if kw.iter().sum::<f64>() <= vehicle.need {
                return shortfall;
            }
            kw.clear();
        }
        let mut left = (vehicle.need - on.iter().map(|slot| slot.least).sum::<f64>()).max(0.0);
        if costs.wear > 0.0 {
            events.clear();
            events.extend(on.iter().map(|slot| (slot.floor + slot.least, 1.0)));
            events.extend(on.iter().map(|slot| (slot.floor + slot.most, -1.0)));
            events.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (mut level, mut filling) = (0.0, 0.0);
            for &(height, change) in events.iter() {
                if filling > 0.0 && filling * (height - level) >= left {
                    level += left / filling;
                    break;
                }
                left -= filling * (height - level);
                (level, filling) = (height, filling + change);
            }
            kw.extend(
                on.iter()
                    .map(|slot| (level - slot.floor).clamp(slot.least, slot.most)),
            );
        } else {
            kw.extend(on.iter().map(|slot| {
                let kw = (slot.least + left).min(slot.most);
                left = (left - (slot.most - slot.least)).max(0.0);
                kw
            }));
        }
        let marginal = |(slot, kw): (&Slot, &f64)| slot.cost + costs.wear * kw;
        let slots = || on.iter().zip(kw.iter());
        let raised = slots()
            .filter(|(slot, kw)| **kw > slot.least)
            .map(marginal)
            .reduce(f64::max);
        raised.unwrap_or_else(|| slots().map(marginal).fold(f64::INFINITY, f64::min))
    }

    /// What the dispatched pattern costs for each hour of a slot, and the size of its terms.
    fn value(&self, vehicle: &Vehicle, costs: Costs) -> (f64, f64) {
        let short = costs
            .shortfall
            .map_or(0.0, |cost| cost * vehicle.lacking(self.kw.iter().sum()));
        let terms = self
            .on
            .iter()
            .zip(&self.kw)
            .map(|(slot, kw)| (slot.cost + costs.wear / 2.0 * kw) * kw);
        terms.fold((short, short), |(sum, size), term| {
            (sum + term, size + term.abs())
        })
    }

    fn copy_to(&self, plan: &mut Vec<(u32, f64)>) {
        plan.clear();
        plan.extend(
            self.on
                .iter()
                .map(|slot| slot.number)
                .zip(self.kw.iter().copied()),
        );
    }
}

impl Slot {
    /// The best power while on, if a kWh is worth `worth`.
    fn kw_at(&self, worth: f64, wear: f64) -> f64 {
        match worth - self.cost {
            gain if gain <= wear * self.least => self.least,
            gain if gain >= wear * self.most => self.most,
            gain => gain / wear,
        }
    }
}

/// Each set of partial slots whose minimum the need covers: its [`Pattern::edges`], the most whole
/// slots that can be on with it, and its most kW.
fn combinations(vehicle: &Vehicle) -> impl Iterator<Item = (u8, usize, f64)> {
    let is_partial = |kw: f64| u8::from(kw < vehicle.max_kw);
    let partial = is_partial(vehicle.first_kw)
        | (is_partial(vehicle.last_kw) * u8::from(vehicle.last > vehicle.first)) << 1;
    let whole = vehicle.slots() - partial.count_ones() as usize;
    (0..4u8)
        .filter(move |edges| edges & !partial == 0)
        .filter_map(move |edges| {
            let most =
                f64::from(edges & 1) * vehicle.first_kw + f64::from(edges >> 1) * vehicle.last_kw;
            let room =
                vehicle.need * (1.0 + ENERGY_ROUNDING) - most * (vehicle.min_kw / vehicle.max_kw);
            (room >= 0.0).then(|| (edges, whole.min((room / vehicle.min_kw) as usize), most))
        })
}

/// The most that a vehicle with a minimum can take without passing its need.
pub(super) fn most_up_to(vehicle: &Vehicle) -> f64 {
    let most =
        combinations(vehicle).map(|(_, whole, edge_kw)| edge_kw + whole as f64 * vehicle.max_kw);
    most.fold(0.0, f64::max).min(vehicle.need)
}
