//! Planning the stores of one window.

use std::ops::Range;

use shadowprice_text::{count, list};

use super::convex::Convex;
use super::directions::Directions;
use super::stage::{Dynamics, Stage};
use super::store::Store;
use crate::devices::entries::Roster;
use crate::devices::fleet::{Ask, Fleet, Plan};
use crate::devices::shapes::Values;

/// Rounding, as a fraction of the most that a store holds or takes in a slot.
const ROUNDING: f64 = 1e-13;
/// A limit counts as kept if it is passed by no more than this fraction of that amount.
const SLACK: f64 = 1e-11;
/// The relative error of a blend's weights, and so of its energy.
const WEIGHT_ERROR: f64 = 1e-8;

pub(super) struct Stores {
    pub(super) stores: Vec<Started>,
    pub(super) draws: Values,
    pub(super) hours: f64,
    /// By slot: whether drawing less never costs more and never passes a limit.
    pub(super) harmless: Vec<bool>,
    pub(super) roster: Roster,
}

/// A store at the start of the window.
pub(super) struct Started {
    pub(super) store: Store,
    pub(super) kwh: f64,
    /// Whether it starts outside its limits, or cannot keep them.
    pub(super) is_strained: bool,
    /// Over one slot.
    retention: f64,
    /// The most kWh that it holds or moves in a slot. Tolerances are relative to this.
    scale: f64,
}

impl Started {
    pub(super) fn new(store: Store, kwh: f64, hours: f64) -> Self {
        let in_a_slot = hours
            * store
                .inflow(store.max_charge_kw)
                .max(-store.inflow(-store.max_discharge_kw));
        Self {
            // Dividing by it must stay finite.
            retention: store.retention(hours).max(f64::EPSILON),
            scale: store.capacity_kwh.max(kwh).max(in_a_slot),
            is_strained: !(store.min_kwh..=store.capacity_kwh).contains(&kwh),
            store,
            kwh,
        }
    }

    pub(super) fn slack(&self) -> f64 {
        SLACK * self.scale
    }
}

#[derive(Default)]
pub(super) struct Scratch {
    stages: Vec<Stage>,
    /// The least and most kW of each slot.
    ranges: Vec<(f64, f64)>,
    convex: Convex,
    directions: Directions,
}

impl Stores {
    fn slots(&self) -> usize {
        self.harmless.len()
    }

    /// The energy at the end of a slot.
    fn after(&self, it: &Started, slot: usize, before: f64, kw: f64) -> f64 {
        it.retention * before
            + self.hours * (it.store.inflow(kw) - self.draws.at(it.store.draw_kw, slot))
    }

    /// The least and most energy that a store can have at the end of each slot, if it goes no
    /// further outside its limits than it must.
    pub(super) fn reach(&self, it: &Started) -> impl Iterator<Item = (f64, f64)> {
        let store = &it.store;
        let (down, up) = (
            store.inflow(-store.max_discharge_kw),
            store.inflow(store.max_charge_kw),
        );
        (0..self.slots()).scan((it.kwh, it.kwh), move |reach, slot| {
            let draw = self.draws.at(store.draw_kw, slot);
            let least = it.retention * reach.0 + self.hours * (down - draw);
            let most = it.retention * reach.1 + self.hours * (up - draw);
            *reach = (
                least.max(store.min_kwh.min(most)),
                most.min(store.capacity_kwh.max(least)),
            );
            Some(*reach)
        })
    }

    /// Sets the stages of all slots. False if a slot is left with no kW at all.
    fn stage(&self, it: &Started, ask: Ask<'_>, scratch: &mut Scratch) -> bool {
        let (store, Scratch { stages, ranges, .. }) = (&it.store, scratch);
        let powers = (-store.max_discharge_kw, store.max_charge_kw);
        let mut usual = Stage {
            floor: store.min_kwh,
            ceiling: store.capacity_kwh,
            ..Stage::default()
        };
        self.confine(store, 0, powers, &mut usual);
        let (emptying, gain) = (
            self.hours * store.inflow(powers.0),
            store.efficiency.recip(),
        );
        stages.clear();
        stages.extend(ask.cost.iter().enumerate().map(|(slot, cost)| Stage {
            shift: emptying - self.hours * self.draws.at(store.draw_kw, slot),
            slopes: [cost * store.efficiency, cost * gain],
            ..usual
        }));
        if let Some(last) = stages.last_mut() {
            last.floor = store.min_kwh.max(store.final_kwh);
        }
        if it.is_strained {
            for (stage, (least, most)) in stages.iter_mut().zip(self.reach(it)) {
                (stage.floor, stage.ceiling) = (stage.floor.min(most), stage.ceiling.max(least));
            }
        }
        ranges.clear();
        ranges.resize(stages.len(), powers);
        if ask.kept.is_none() && ask.limits.is_none() {
            return true;
        }
        let mut kept = ask.kept.unwrap_or_default().iter();
        for (slot, (stage, range)) in stages.iter_mut().zip(ranges).enumerate() {
            let direction = if self.harmless[slot] {
                None
            } else {
                kept.next()
            };
            let (floor, top) = match direction {
                Some(true) => (0.0, powers.1),
                Some(false) => (powers.0, 0.0),
                None => powers,
            };
            let (least, most) = ask.limit(slot);
            if least.max(floor) > most.min(top) + it.slack() / self.hours {
                return false;
            }
            let least = least.clamp(floor, top);
            *range = (least, most.clamp(least, top));
            self.confine(store, slot, *range, stage);
        }
        true
    }

    /// Sets a stage's shift and the lengths of its pieces, for a power within this range of kW.
    fn confine(&self, store: &Store, slot: usize, (least, most): (f64, f64), stage: &mut Stage) {
        let turn = 0f64.clamp(least, most);
        stage.shift = self.hours * (store.inflow(least) - self.draws.at(store.draw_kw, slot));
        stage.lengths = [
            self.hours * (turn - least) / store.efficiency,
            self.hours * (most - turn) * store.efficiency,
        ];
    }

    /// Names the direction of each slot in which that is a decision. An idle slot takes the one
    /// that is closer to paying, judged by what the slots after it say a stored kWh is worth.
    fn name_directions(&self, it: &Started, ask: Ask<'_>, plan: &mut Plan) {
        let (efficiency, mut worth) = (it.store.efficiency, 0f64);
        for &(slot, kw) in plan.kw.iter().rev() {
            let price = ask.cost[slot as usize];
            let (sold, bought) = (price * efficiency, price / efficiency);
            if !self.harmless[slot as usize] {
                plan.choice.push(if kw == 0.0 {
                    worth > price || price < 0.0
                } else {
                    kw > 0.0
                });
            }
            worth = it.retention
                * match kw {
                    _ if kw >= it.store.max_charge_kw => worth.max(bought),
                    _ if kw <= -it.store.max_discharge_kw => worth.min(sold),
                    _ if kw > 0.0 => bought,
                    _ if kw < 0.0 => sold,
                    _ => worth.max(sold).min(bought),
                };
        }
        plan.choice.reverse();
    }

    /// The kW and energies of a real store that follows `kw`, but draws less where it would overflow
    /// and that does no harm. `None` if it overflows elsewhere.
    fn follow(&self, it: &Started, kw: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let (store, mut kwh, mut followed) = (&it.store, it.kwh, (Vec::new(), Vec::new()));
        for (slot, (least, _)) in self.reach(it).enumerate() {
            let (ceiling, mut kw) = (store.capacity_kwh.max(least), kw[slot]);
            let surplus = self.after(it, slot, kwh, kw) - ceiling;
            if surplus > WEIGHT_ERROR * it.scale {
                kw = store.drawn_for(store.inflow(kw) - surplus / self.hours);
                if !self.harmless[slot] || kw < -store.max_discharge_kw {
                    return None;
                }
            }
            kwh = self.after(it, slot, kwh, kw).clamp(0.0, ceiling);
            followed.0.push(kw);
            followed.1.push(kwh);
        }
        Some(followed)
    }
}

impl Fleet for Stores {
    type Scratch = Scratch;

    const BATCH: usize = 64;
    const STATE: Option<&'static str> = Some("kwh");

    fn count(&self) -> usize {
        self.stores.len()
    }

    fn span(&self, _device: usize) -> Range<usize> {
        0..self.slots()
    }

    fn decisions(&self, device: usize) -> usize {
        match self.stores[device].store.could_waste() {
            true => self.harmless.iter().filter(|harmless| !**harmless).count(),
            false => 0,
        }
    }

    fn plan(&self, device: usize, ask: Ask<'_>, scratch: &mut Scratch, plan: &mut Plan) -> bool {
        let it = &self.stores[device];
        let dynamics = Dynamics {
            initial: it.kwh,
            retention: it.retention,
            rounding: ROUNDING * it.scale,
        };
        if !self.stage(it, ask, scratch) {
            return false;
        }
        let Scratch {
            stages,
            ranges,
            convex,
            directions,
        } = scratch;
        if !stages.iter().all(Stage::is_convex) {
            if !directions.solve(stages, dynamics) {
                return false;
            }
            for (slot, (stage, range)) in stages.iter_mut().zip(ranges.iter_mut()).enumerate() {
                if !stage.is_convex() {
                    *range = if directions.charges[slot] {
                        (0.0, range.1)
                    } else {
                        (range.0, 0.0)
                    };
                    self.confine(&it.store, slot, *range, stage);
                }
            }
        }
        if !convex.solve(stages, dynamics) {
            return false;
        }
        let mut kwh = it.kwh;
        for (slot, (stage, &(least, most))) in stages.iter().zip(ranges.iter()).enumerate() {
            let (turn, [less, more]) = (0f64.clamp(least, most), convex.taken[slot]);
            let kw = turn - (1.0 - less) * (turn - least) + more * (most - turn);
            kwh = it.retention * kwh
                + stage.shift
                + less * stage.lengths[0]
                + more * stage.lengths[1];
            plan.kw.push((slot as u32, kw));
            plan.state.push(kwh.max(stage.floor).min(stage.ceiling));
        }
        if it.store.could_waste() && self.harmless.contains(&false) {
            self.name_directions(it, ask, plan);
        }
        true
    }

    fn settle(&self, device: usize, kw: &mut [f64], state: &mut [f64]) {
        let it = &self.stores[device];
        let followed = self.follow(it, kw).or_else(|| {
            // Sheds the surplus where it arises, so that the energy is the blend's.
            let mut early = kw.to_vec();
            for slot in (0..kw.len()).filter(|slot| self.harmless[*slot]) {
                let before = slot.checked_sub(1).map_or(it.kwh, |earlier| state[earlier]);
                let inflow = (state[slot] - self.after(it, slot, before, 0.0)) / self.hours;
                early[slot] = it.store.drawn_for(inflow).min(kw[slot]);
            }
            self.follow(it, &early)
        });
        if let Some((followed_kw, kwh)) = followed {
            kw.copy_from_slice(&followed_kw);
            for (state, kwh) in state.iter_mut().zip(kwh) {
                // The blend's own figure is exact at the limits.
                if (*state - kwh).abs() > it.slack() {
                    *state = kwh;
                }
            }
        }
        let is_empty = |kwh: &&mut f64| **kwh <= ROUNDING * it.scale;
        state.iter_mut().filter(is_empty).for_each(|kwh| *kwh = 0.0);
    }

    fn idle(&self, device: usize) -> Vec<f64> {
        let it = &self.stores[device];
        let next = |kwh: &mut f64, slot| {
            *kwh = self
                .after(it, slot, *kwh, 0.0)
                .clamp(0.0, it.store.capacity_kwh.max(*kwh));
            Some(*kwh)
        };
        (0..self.slots()).scan(it.kwh, next).collect()
    }

    fn review<'a>(
        &self,
        plans: impl Iterator<Item = (usize, &'a [f64], &'a [f64])>,
    ) -> Option<String> {
        let impossible =
            plans.filter(|(device, kw, _)| self.follow(&self.stores[*device], kw).is_none());
        let names: Vec<_> = impossible
            .map(|(device, ..)| self.roster.name(device))
            .collect();
        (!names.is_empty()).then(|| {
            format!(
                "in this relaxed plan, {} would have to charge and discharge within one slot: {}; --whole avoids that",
                count(names.len(), "store"),
                list(names.iter())
            )
        })
    }
}
