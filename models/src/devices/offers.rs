//! A fleet split into parts, and their offers.

use std::collections::HashMap;
use std::ops::Range;

use shadowprice_agent::{Error as AgentError, Limit, Offer, Round};

use super::choice;
use super::fleet::{Ask, Fleet, Layout, Plan, Window};
use super::memory::{Past, Track};
use crate::parts;

pub(super) struct Parts<F> {
    pub(super) layout: Layout<F>,
    pub(super) window: Window,
    pub(super) parts: Vec<Part>,
    /// What is left of the last window's plans, by row, and how many slots that covers.
    pub(super) rests: HashMap<usize, Track>,
    pub(super) rest_slots: usize,
    has_choices: bool,
}

pub(super) struct Part {
    pub(super) devices: Range<usize>,
    slots: Range<usize>,
    decisions: usize,
}

/// The sum of some plans of a part.
#[derive(Default)]
struct Load {
    /// By slot of the part.
    kw: Vec<f64>,
    cost: f64,
    choice: Vec<bool>,
    /// How much more the plans cost, at the round's prices, than the cheapest ones.
    excess: f64,
}

impl<F: Fleet> Parts<F> {
    /// With `names_choices`, offers name a choice even if this window leaves none to make.
    pub(super) fn new(
        mut layout: Layout<F>,
        window: Window,
        past: &Past,
        most: usize,
        names_choices: bool,
    ) -> Self {
        let ranges = parts::split(layout.fleet.count(), most);
        layout.fleet.arrange(&ranges);
        let fleet = &layout.fleet;
        let part = |devices: Range<usize>| {
            let spans = devices.clone().map(|device| fleet.span(device));
            Part {
                slots: spans
                    .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
                    .unwrap_or(0..0),
                decisions: devices.clone().map(|device| fleet.decisions(device)).sum(),
                devices,
            }
        };
        let parts: Vec<_> = ranges.into_iter().map(part).collect();
        let carried = layout.carried.iter();
        Self {
            rests: carried
                .filter_map(|it| Some((it.row, past.rest(&it.key)?)))
                .collect(),
            rest_slots: past.rest_slots().min(window.slots),
            has_choices: names_choices || parts.iter().any(|part| part.decisions > 0),
            layout,
            window,
            parts,
        }
    }

    pub(super) fn has_choices(&self) -> bool {
        self.has_choices
    }

    pub(super) fn resources(&self) -> usize {
        self.window.slots * self.window.factors.len()
    }

    /// Whether the fleet is worth several cores.
    pub(super) fn is_large(&self) -> bool {
        self.layout.fleet.count() > F::BATCH
    }

    pub(super) fn answer(&self, round: &Round) -> Result<Vec<Offer>, AgentError> {
        let cost = self.cost_per_kwh(round);
        let offers = parts::map(self.parts.len(), self.is_large(), |number| {
            if !round.wants(number) {
                return Ok(Offer::no_plan());
            }
            let part = &self.parts[number];
            if let Some(load) = self.total(number, round, &cost) {
                return Ok(self.offer(part, load, round));
            }
            if part.devices.len() <= F::BATCH || round.restriction(number).is_some() {
                return self.solve(number, round, &cost, |_, _| {});
            }
            let ask = free(round, &cost);
            let loads = parts::map(part.devices.len().div_ceil(F::BATCH), true, |batch| {
                let first = part.devices.start + batch * F::BATCH;
                let devices = first..part.devices.end.min(first + F::BATCH);
                self.load(part, devices, ask, round.resumes(), |_, _| {})
            });
            let loads: Option<Vec<_>> = loads.into_iter().collect();
            let total = loads.and_then(|loads| loads.into_iter().reduce(Load::plus));
            Ok(self.offer(part, total.ok_or(UNSOLVED)?, round))
        });
        offers.into_iter().collect()
    }

    /// Prices are for a kW held through a slot.
    pub(super) fn cost_per_kwh(&self, round: &Round) -> Vec<f64> {
        let Window {
            slots,
            factors,
            tariff,
            clock,
            ..
        } = &self.window;
        let cost = |slot: usize| {
            let prices = round.prices().iter().skip(slot).step_by(*slots);
            let price: f64 = prices
                .zip(factors)
                .map(|(price, factor)| price * factor)
                .sum();
            match round.is_least_usage() {
                true => price,
                false => tariff[slot] + price / clock.slot_hours(),
            }
        };
        (0..*slots).map(cost).collect()
    }

    /// One part's offer. `watch` sees each device's plan.
    pub(super) fn solve(
        &self,
        number: usize,
        round: &Round,
        cost: &[f64],
        watch: impl FnMut(usize, &Plan),
    ) -> Result<Offer, AgentError> {
        let (part, ask) = (&self.parts[number], free(round, cost));
        let Some(restriction) = round.restriction(number) else {
            let load = self.load(part, part.devices.clone(), ask, round.resumes(), watch);
            // The offer must be the one that `answer` made, whose rounding differs.
            let load = self.total(number, round, cost).or(load);
            return Ok(self.offer(part, load.ok_or(UNSOLVED)?, round));
        };
        let kept = restriction
            .choice
            .as_ref()
            .map(|name| choice::decisions(name, part.decisions));
        let limits = match (restriction.limits.as_slice(), part.devices.len()) {
            ([], _) => None,
            (limits, 0) => {
                let allows_nothing = |limit: &Limit| limit.lower <= 0.0 && limit.upper >= 0.0;
                if !limits.iter().all(allows_nothing) {
                    return Ok(Offer::no_plan());
                }
                None
            }
            (limits, 1) => Some(self.limits_in_kw(limits)),
            _ => return Err("only a part of one device can limit its usage".into()),
        };
        let load = match kept {
            Some(None) => None,
            _ => {
                let kept = kept.as_ref().and_then(Option::as_deref);
                let ask = Ask {
                    kept,
                    limits: limits.as_deref(),
                    ..ask
                };
                self.load(part, part.devices.clone(), ask, false, watch)
            }
        };
        Ok(load.map_or_else(Offer::no_plan, |load| self.offer(part, load, round)))
    }

    /// A part's load, if the fleet can tell it without planning each device.
    fn total(&self, number: usize, round: &Round, cost: &[f64]) -> Option<Load> {
        if round.resumes() || round.restriction(number).is_some() {
            return None;
        }
        let Part { devices, slots, .. } = &self.parts[number];
        let fleet = &self.layout.fleet;
        Some(Load {
            kw: fleet.total(devices.clone(), cost, slots.clone())?,
            ..Load::default()
        })
    }

    fn limits_in_kw(&self, limits: &[Limit]) -> Vec<(f64, f64)> {
        let slots = self.window.slots;
        let mut ranges = vec![(f64::NEG_INFINITY, f64::INFINITY); slots];
        for limit in limits {
            let factor = self.window.factors[limit.resource / slots];
            let ends = [limit.lower / factor, limit.upper / factor];
            let (least, most) = &mut ranges[limit.resource % slots];
            *least = least.max(ends[usize::from(factor < 0.0)]);
            *most = most.min(ends[usize::from(factor > 0.0)]);
        }
        ranges
    }

    fn load(
        &self,
        part: &Part,
        devices: Range<usize>,
        ask: Ask<'_>,
        resumes: bool,
        mut watch: impl FnMut(usize, &Plan),
    ) -> Option<Load> {
        let fleet = &self.layout.fleet;
        let mut load = Load {
            kw: vec![0.0; part.slots.len()],
            ..Load::default()
        };
        let (mut scratch, mut plan, mut resumed) = <(F::Scratch, Plan, Plan)>::default();
        for device in devices {
            let kept = ask
                .kept
                .map(|all| &all[load.choice.len()..][..fleet.decisions(device)]);
            plan.clear();
            if !fleet.plan(device, Ask { kept, ..ask }, &mut scratch, &mut plan) {
                return None;
            }
            if resumes
                && !ask.least_usage
                && let Some(rest) = self.rests.get(&fleet.row(device))
            {
                resumed.clear();
                if fleet.resume(
                    device,
                    (rest, self.rest_slots),
                    ask,
                    &mut scratch,
                    &mut resumed,
                ) {
                    load.excess += self.value(&resumed, ask) - self.value(&plan, ask);
                    std::mem::swap(&mut plan, &mut resumed);
                }
            }
            for &(slot, kw) in &plan.kw {
                load.kw[slot as usize - part.slots.start] += kw;
            }
            load.cost += plan.cost;
            load.choice.extend_from_slice(kept.unwrap_or(&plan.choice));
            watch(device, &plan);
        }
        Some(load)
    }

    fn value(&self, plan: &Plan, ask: Ask<'_>) -> f64 {
        let paid = plan
            .kw
            .iter()
            .map(|&(slot, kw)| ask.cost[slot as usize] * kw);
        plan.cost + self.window.clock.slot_hours() * paid.sum::<f64>()
    }

    fn offer(&self, part: &Part, load: Load, round: &Round) -> Offer {
        let Window {
            slots,
            factors,
            tariff,
            clock,
            ..
        } = &self.window;
        let used = || {
            part.slots
                .clone()
                .zip(&load.kw)
                .filter(|(_, kw)| **kw != 0.0)
        };
        let room = part.slots.len() * factors.len();
        let (mut index, mut usage) = (Vec::with_capacity(room), Vec::with_capacity(room));
        for (group, factor) in factors.iter().enumerate() {
            index.extend(used().map(|(slot, _)| (group * slots + slot) as u32));
            usage.extend(used().map(|(_, kw)| factor * kw));
        }
        let energy: f64 = used().map(|(slot, kw)| tariff[slot] * kw).sum();
        let mut offer = Offer::sparse(clock.slot_hours() * energy + load.cost, index, usage);
        if load.excess > 0.0 {
            let paid = offer
                .usage()
                .map(|(resource, amount)| round.prices()[resource] * amount);
            let bound = offer.cost() + paid.sum::<f64>() - load.excess;
            offer = offer.with_bound(bound);
        }
        match self.has_choices {
            true => offer.with_choice(choice::name(&load.choice)),
            false => offer,
        }
    }
}

const UNSOLVED: &str = "a device found no plan, though nothing restricts it";

fn free<'a>(round: &Round, cost: &'a [f64]) -> Ask<'a> {
    Ask {
        cost,
        least_usage: round.is_least_usage(),
        kept: None,
        limits: None,
    }
}

impl Load {
    fn plus(mut self, other: Self) -> Self {
        self.kw
            .iter_mut()
            .zip(other.kw)
            .for_each(|(sum, kw)| *sum += kw);
        self.cost += other.cost;
        self.choice.extend(other.choice);
        self.excess += other.excess;
        self
    }
}
