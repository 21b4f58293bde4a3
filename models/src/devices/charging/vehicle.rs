//! The cheapest way to charge each vehicle.

/// What is left of a need after filling whole slots may be rounding alone.
pub(super) const MET: f64 = 1e-14;
/// A session that needs full power throughout may seem to need more, by rounding.
pub(super) const ENERGY_ROUNDING: f64 = 1e-9;

/// What a vehicle pays beyond the price of its energy.
#[derive(Debug, Clone, Copy)]
pub(super) struct Costs {
    pub(super) wear: f64,
    /// For each kWh not delivered. Without it, all must be.
    pub(super) shortfall: Option<f64>,
}

/// A session that needs energy, in slots.
#[derive(Debug, Clone, Copy)]
pub(super) struct Vehicle {
    /// Its row in the table.
    pub(super) row: u32,
    /// The first and last slot in which it is plugged in.
    pub(super) first: u32,
    pub(super) last: u32,
    /// The most mean power in those two slots, and in the ones between.
    pub(super) first_kw: f64,
    pub(super) last_kw: f64,
    pub(super) max_kw: f64,
    /// The least power while it charges; no more than `max_kw`.
    pub(super) min_kw: f64,
    /// The sum of mean kW over its slots that gives it its energy.
    pub(super) need: f64,
}

impl Vehicle {
    pub(super) fn slots(&self) -> usize {
        (self.last - self.first) as usize + 1
    }

    /// The least mean power in a slot in which it charges.
    pub(super) fn least(&self, slot: u32) -> f64 {
        match self.limit(slot) {
            most if most < self.max_kw => most * (self.min_kw / self.max_kw),
            _ => self.min_kw,
        }
    }

    /// What is left of the need after this sum of mean kW, beyond rounding.
    pub(super) fn lacking(&self, delivered: f64) -> f64 {
        let left = self.need - delivered;
        if left > ENERGY_ROUNDING * self.need {
            left
        } else {
            0.0
        }
    }

    /// Looked up without a branch, which the processor could not predict.
    #[inline]
    pub(super) fn limit(&self, slot: u32) -> f64 {
        let edges = 2 * usize::from(slot == self.first) + usize::from(slot == self.last);
        [self.max_kw, self.last_kw, self.first_kw, self.first_kw][edges]
    }

    /// Without wear: fills the cheapest slots.
    #[inline]
    pub(super) fn fill(&self, cheapest_first: &[u32], mut charge: impl FnMut(u32, f64)) {
        let mut left = self.need;
        for &slot in cheapest_first {
            let limit = self.limit(slot);
            let kw = if limit < left { limit } else { left };
            charge(slot, kw);
            left -= kw;
            if left <= MET * self.need {
                break;
            }
        }
    }

    /// With wear: water-filling. A slot gets `clamp(level − floor, 0, limit)`, where its floor is
    /// its cost over the wear, and the level rises until the need is met.
    ///
    /// `rises[k]` is the height from the k-th cheapest floor to the next. A rise above what any slot
    /// can hold is cut to that, which changes no power and keeps huge prices out of the sums.
    fn level(
        &self,
        cheapest_first: &[u32],
        rises: &[f64],
        floors: &mut Vec<f64>,
        mut charge: impl FnMut(u32, f64),
    ) {
        let depth = self.max_kw.min(self.need);
        let is_edge = |slot: u32| slot == self.first || slot == self.last;
        floors.clear();
        let (mut level, mut left, mut filling) = (0.0, self.need, 0.0);
        let mut next_floor = 0.0;
        // Inner slots all hold `depth`, so they fill in the order they opened. The two edges do not.
        let mut oldest = 0;
        let mut edge_tops = [f64::INFINITY; 2];
        loop {
            while oldest < floors.len() && is_edge(cheapest_first[oldest]) {
                oldest += 1;
            }
            let inner_top = floors
                .get(oldest)
                .map_or(f64::INFINITY, |floor| floor + depth);
            let top = inner_top.min(edge_tops[0]).min(edge_tops[1]);
            let event = top.min(next_floor);
            if event == f64::INFINITY {
                break;
            }
            let room = filling * (event - level);
            if room >= left {
                level += left / filling;
                break;
            }
            left -= room;
            level = event;
            if top > next_floor {
                let (slot, rise) = (cheapest_first[floors.len()], rises.get(floors.len()));
                if is_edge(slot) {
                    edge_tops[usize::from(slot != self.first)] =
                        level + self.limit(slot).min(depth);
                }
                floors.push(level);
                next_floor = rise.map_or(f64::INFINITY, |rise| level + rise.min(depth));
                filling += 1.0;
                continue;
            }
            if left <= MET * self.need {
                break;
            }
            filling -= 1.0;
            if top == inner_top {
                oldest += 1;
            } else {
                edge_tops[usize::from(top != edge_tops[0])] = f64::INFINITY;
            }
        }
        for (&slot, floor) in cheapest_first.iter().zip(floors) {
            charge(slot, (level - *floor).min(self.limit(slot)).min(depth));
        }
    }
}

/// Plans vehicles for one set of costs. Those sorted by first and last slot share the work of
/// ordering their slots.
#[derive(Default)]
pub(super) struct Planner {
    stay: Option<(u32, u32)>,
    order: Vec<u32>,
    rises: Vec<f64>,
    floors: Vec<f64>,
}

impl Planner {
    /// A vehicle's slots, cheapest first. Of slots that cost the same, the earlier comes first.
    #[inline]
    pub(super) fn order(&mut self, vehicle: &Vehicle, cost: &[f64], wear: f64) -> &[u32] {
        let Self {
            stay, order, rises, ..
        } = self;
        match stay.replace((vehicle.first, vehicle.last)) {
            Some(stay) if stay == (vehicle.first, vehicle.last) => return order,
            Some((first, last)) if first == vehicle.first && last < vehicle.last => {
                order.extend(last + 1..=vehicle.last)
            }
            _ => {
                order.clear();
                order.extend(vehicle.first..=vehicle.last);
            }
        }
        // Stable, which settles ties, and quick on what is nearly sorted.
        order.sort_by(|&a, &b| cost[a as usize].total_cmp(&cost[b as usize]));
        if wear > 0.0 {
            let rise = |pair: &[u32]| (cost[pair[1] as usize] - cost[pair[0] as usize]) / wear;
            rises.clear();
            rises.extend(order.windows(2).map(rise));
        }
        order
    }

    /// Fills the empty `plan` with the cheapest slots and kW, whatever the vehicle's minimum.
    /// `cost` is the price of a kWh in each slot.
    #[inline]
    pub(super) fn plan(
        &mut self,
        vehicle: &Vehicle,
        cost: &[f64],
        costs: Costs,
        plan: &mut Vec<(u32, f64)>,
    ) {
        self.order(vehicle, cost, costs.wear);
        if let Some(shortfall) = costs.shortfall {
            // What is worth drawing at all. If that is enough, the need decides.
            let worthwhile = self
                .order
                .iter()
                .take_while(|slot| cost[**slot as usize] <= shortfall);
            let kw = |slot: u32| match costs.wear {
                0.0 => vehicle.limit(slot),
                wear => vehicle
                    .limit(slot)
                    .min((shortfall - cost[slot as usize]) / wear),
            };
            plan.extend(worthwhile.map(|&slot| (slot, kw(slot))));
            if plan.iter().map(|(_, kw)| kw).sum::<f64>() <= vehicle.need {
                return;
            }
            plan.clear();
        }
        let charge = |slot, kw| plan.push((slot, kw));
        if costs.wear > 0.0 {
            vehicle.level(&self.order, &self.rises, &mut self.floors, charge);
        } else {
            vehicle.fill(&self.order, charge);
        }
    }
}
