//! A generator that is off, or runs between a least and a most output.
//!
//! With p its output in a slot of h hours, the usage is −p. While on it pays
//! h·(cost_per_hour + (cost_per_kwh − tariff)·p), and start_cost for each start.

mod commitment;

use std::ops::Range;

use shadowprice_input::Error;

use super::Devices;
use super::connection::Connection;
use super::entries::{self, Entry, Roster, TABLE_KEYS};
use super::fleet::{Ask, Family, Fleet, Layout, Plan, Window};
use super::memory::{Carried, Past, Since};
use crate::kind::{Kind, Source};
use crate::parts;
use commitment::{Commitment, Rules};

const KEYS: [&str; 9] = [
    "min_kw",
    "max_kw",
    "cost_per_kwh",
    "cost_per_hour",
    "start_cost",
    "min_up_minutes",
    "min_down_minutes",
    "initially_on",
    "initial_minutes",
];
/// The relative rounding error allowed in a limit on the output, and in a duration counted in slots.
const ROUNDING: f64 = 1e-12;

struct Stated {
    roster: Roster,
    generators: Vec<Generator>,
}

#[derive(Clone, Copy)]
struct Generator {
    min_kw: f64,
    max_kw: f64,
    cost_per_kwh: f64,
    cost_per_hour: f64,
    start_cost: f64,
    /// The shortest time off, and on.
    least_minutes: [f64; 2],
    initial: State,
}

/// Whether it is on, and for how long it has been so. Infinity is long enough, or unknown.
#[derive(Clone, Copy, PartialEq)]
struct State {
    on: bool,
    minutes: f64,
}

struct Generators {
    generators: Vec<(Generator, Rules)>,
    slots: usize,
    hours: f64,
}

pub(crate) fn read(source: &mut Source) -> Result<Box<dyn Kind>, Error> {
    let connection = Connection::read(source, &[&KEYS[..], &TABLE_KEYS].concat())?;
    connection.note(source, 0.0);
    let (roster, generators) = entries::read(source, &KEYS, Generator::read)?;
    Ok(Devices::boxed(
        connection,
        Stated { roster, generators },
        source.parts,
    ))
}

impl Generator {
    fn read(entry: &Entry<'_>) -> Result<(Self, Vec<f64>), Error> {
        let amount = |key| Ok::<_, Error>(entry.amount(key)?.unwrap_or(0.0));
        let it = Self {
            min_kw: amount("min_kw")?,
            max_kw: entry.required("max_kw")?,
            cost_per_kwh: entry.number("cost_per_kwh")?.unwrap_or(0.0),
            cost_per_hour: entry.number("cost_per_hour")?.unwrap_or(0.0),
            start_cost: amount("start_cost")?,
            least_minutes: [amount("min_down_minutes")?, amount("min_up_minutes")?],
            initial: State {
                on: entry.flag("initially_on")?,
                minutes: entry.amount("initial_minutes")?.unwrap_or(f64::INFINITY),
            },
        };
        if it.min_kw > it.max_kw {
            let cause = format!("`min_kw` is {}, above `max_kw`, {}", it.min_kw, it.max_kw);
            return Err(entry.error("min_kw", cause));
        }
        let numbers = [
            it.min_kw,
            it.max_kw,
            it.cost_per_kwh,
            it.cost_per_hour,
            it.start_cost,
        ];
        Ok((
            it,
            [&numbers[..], &it.least_minutes, &it.initial.numbers()].concat(),
        ))
    }

    /// The state after what the last plan said, unless the files now state another.
    fn state(&self, since: Option<Since<'_>>, slot_minutes: f64) -> State {
        let Some(Since {
            start: &[on, minutes, stated_on, stated_minutes],
            state: planned,
            slots,
            ..
        }) = since
        else {
            return self.initial;
        };
        let mut state = State {
            on: on > 0.0,
            minutes,
        };
        for slot in 0..slots {
            // A relaxed plan may have it on by a fraction.
            let on = planned.get(slot).is_some_and(|on| *on >= 0.5);
            let before = if on == state.on { state.minutes } else { 0.0 };
            state = State {
                on,
                minutes: before + slot_minutes,
            };
        }
        let is_measured = self.initial.numbers() != [stated_on, stated_minutes];
        match self.initial {
            State { minutes, .. } if is_measured && minutes.is_finite() => self.initial,
            State { on, .. } if is_measured && on != state.on => State { on, minutes: 0.0 },
            _ => state,
        }
    }
}

impl State {
    fn numbers(self) -> [f64; 2] {
        [self.on.into(), self.minutes]
    }
}

impl Family for Stated {
    type Fleet = Generators;

    fn lay_out(&self, window: &Window, past: &Past) -> Result<Layout<Generators>, Error> {
        let slot_minutes = f64::from(window.clock.slot_seconds()) / 60.0;
        let slots = |minutes: f64| {
            (minutes / slot_minutes * (1.0 - ROUNDING))
                .ceil()
                .clamp(0.0, window.slots as f64) as usize
        };
        let (mut generators, mut carried) = (Vec::new(), Vec::new());
        for (row, generator) in self.generators.iter().enumerate() {
            let key = self.roster.id(row).to_owned();
            let state = generator.state(past.since(&key), slot_minutes);
            let rules = Rules {
                initially_on: state.on,
                held: slots(generator.least_minutes[usize::from(state.on)] - state.minutes),
                shortest: generator.least_minutes.map(|minutes| slots(minutes).max(1)),
            };
            generators.push((*generator, rules));
            carried.push(Carried {
                row,
                key,
                state: [state.numbers(), generator.initial.numbers()].concat(),
            });
        }
        Ok(Layout {
            fleet: Generators {
                generators,
                slots: window.slots,
                hours: window.clock.slot_hours(),
            },
            ids: self.roster.ids.clone(),
            carried,
            remarks: Vec::new(),
        })
    }

    fn indivisible(&self, _less_is_harmless: bool) -> bool {
        !self.generators.is_empty()
    }

    fn parts(&self) -> usize {
        parts::GENERATORS
    }

    fn count(&self) -> usize {
        self.generators.len()
    }
}

#[derive(Default)]
struct Scratch {
    /// What each slot costs off and on. Infinity rules that out.
    costs: Vec<[f64; 2]>,
    /// The best output of each slot, if on.
    outputs: Vec<f64>,
    commitment: Commitment,
}

impl Fleet for Generators {
    type Scratch = Scratch;

    const BATCH: usize = 128;
    const STATE: Option<&'static str> = Some("on");

    fn count(&self) -> usize {
        self.generators.len()
    }

    fn span(&self, _device: usize) -> Range<usize> {
        0..self.slots
    }

    fn decisions(&self, _device: usize) -> usize {
        self.slots
    }

    fn plan(&self, device: usize, ask: Ask<'_>, scratch: &mut Scratch, plan: &mut Plan) -> bool {
        let (it, rules) = &self.generators[device];
        let counted = if ask.least_usage { 0.0 } else { 1.0 };
        let Scratch {
            costs,
            outputs,
            commitment,
        } = scratch;
        costs.clear();
        outputs.clear();
        for (slot, worth) in ask.cost.iter().enumerate() {
            let (least_kw, most_kw) = ask.limit(slot);
            let (least, most) = (it.min_kw.max(-most_kw), it.max_kw.min(-least_kw));
            let margin = counted * it.cost_per_kwh - worth;
            let output = if margin < 0.0 { most } else { least }.clamp(it.min_kw, it.max_kw);
            let kept = ask.kept.map(|kept| kept[slot]);
            let may_rest = kept != Some(true) && least_kw <= 0.0 && most_kw >= 0.0;
            let may_run = kept != Some(false) && least <= most + ROUNDING * it.max_kw;
            let running = self.hours * (counted * it.cost_per_hour + margin * output);
            costs.push(
                [(may_rest, 0.0), (may_run, running)]
                    .map(|(may, cost)| if may { cost } else { f64::INFINITY }),
            );
            outputs.push(output);
        }
        if !commitment.solve(costs, counted * it.start_cost, rules, &mut plan.choice) {
            return false;
        }
        let mut was_on = rules.initially_on;
        for (slot, (&on, &output)) in plan.choice.iter().zip(outputs.iter()).enumerate() {
            if on {
                plan.kw.push((slot as u32, -output));
                plan.cost += self.hours * (it.cost_per_hour + it.cost_per_kwh * output);
                plan.cost += if was_on { 0.0 } else { it.start_cost };
            }
            plan.state.push(on.into());
            was_on = on;
        }
        true
    }

    /// Makes `on` exactly 1 where every blended plan is on.
    fn settle(&self, _device: usize, _kw: &mut [f64], state: &mut [f64]) {
        /// How far from 1 the weights of a blend may sum.
        const WEIGHT_ERROR: f64 = 1e-8;
        state
            .iter_mut()
            .filter(|on| **on >= 1.0 - WEIGHT_ERROR)
            .for_each(|on| *on = 1.0);
    }
}
