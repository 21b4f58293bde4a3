//! Devices that draw or supply power over time: `charging`, `profile`, `storage` and `generator`.
//!
//! A kind reads its files into a [`Family`], lays that out for a window as a [`Fleet`], and plans
//! one device at a time. What the kinds have in common is here: the groups that they draw on, parts
//! and their offers, whole-number choices, plan files, and what carries over to the next window.

pub(crate) mod charging;
mod choice;
mod connection;
mod entries;
mod fleet;
pub(crate) mod generator;
mod memory;
mod offers;
pub(crate) mod profile;
mod schedule;
mod shapes;
pub(crate) mod storage;

use std::path::Path;

use shadowprice_agent::{Abilities, Clock, Error as AgentError, Offer, Round, Run, Share};
use shadowprice_input::Error;

pub use memory::Memory;

use crate::kind::{Kind, Members};
use connection::Connection;
use fleet::{Family, Fleet, Window};
use memory::Past;
use offers::Parts;

/// The devices of one model file.
struct Devices<F: Family> {
    connection: Connection,
    family: F,
    /// The `parts` key.
    parts: Option<usize>,
    run: Run,
    memory: Memory,
    /// Laid out by `start`.
    current: Option<Parts<F::Fleet>>,
}

impl<F: Family> Devices<F> {
    fn boxed(connection: Connection, family: F, parts: Option<usize>) -> Box<dyn Kind> {
        Box::new(Self {
            connection,
            family,
            parts,
            run: Run::default(),
            memory: Memory::new(None),
            current: None,
        })
    }

    fn current(&self) -> Result<&Parts<F::Fleet>, AgentError> {
        Ok(self
            .current
            .as_ref()
            .ok_or("the agent has not been started")?)
    }

    fn past(&self, run: &Run, window: &Window) -> Result<Past, Error> {
        self.memory.past(run, window.passed)
    }

    fn most_parts(&self, whole: bool) -> usize {
        self.parts.unwrap_or_else(|| match whole {
            true => crate::parts::WHOLE,
            false => self.family.parts(),
        })
    }
}

impl<F: Family> Kind for Devices<F> {
    fn resources(&self) -> Vec<String> {
        self.connection.groups()
    }

    fn clocks(&self) -> Vec<Clock> {
        self.connection.stated_clocks(&self.run)
    }

    fn indivisible(&self) -> bool {
        // The files tell, unless it is the problem's senses that rule out drawing less.
        self.family.indivisible(self.connection.less_is_harmless())
            || self.current.as_ref().is_some_and(Parts::has_choices)
    }

    fn abilities(&self) -> Abilities {
        let one_each = self.family.count() <= self.most_parts(true);
        match (self.indivisible(), one_each) {
            (false, _) => Abilities::NONE,
            (true, false) => Abilities::KEEPS_CHOICES,
            (true, true) => Abilities::KEEPS_CHOICES | Abilities::LIMITS_USAGE,
        }
    }

    fn check(&self, members: Members<'_>) -> Result<(), Error> {
        self.check_run(members, &Run::default())
    }

    fn check_run(&self, members: Members<'_>, run: &Run) -> Result<(), Error> {
        let slots = self.connection.slots(members)?;
        // Another model may yet give the group a clock.
        let Some(window) = self.connection.window(run, slots)? else {
            return Ok(());
        };
        self.family
            .lay_out(&window, &self.past(run, &window)?)
            .map(drop)
    }

    fn remember(&mut self, memory: Memory) {
        self.memory = memory;
    }

    fn begin(&mut self, run: &Run) {
        self.run = run.clone();
    }

    fn start(&mut self, priced: &[String]) -> Result<(), Error> {
        let slots = self.connection.priced_slots(priced)?;
        let window = self.connection.window(&self.run, slots)?;
        let window = window.ok_or_else(|| self.connection.lacks_clock())?;
        let past = self.past(&self.run, &window)?;
        let layout = self.family.lay_out(&window, &past)?;
        if window.passed > 0 && past.is_blank() && !layout.carried.is_empty() {
            tracing::warn!(
                "{}: no earlier window is remembered, so the devices start as the files state them; with --out, an agent remembers across restarts",
                self.connection.file().display()
            );
        }
        let names_choices = self.family.indivisible(self.connection.less_is_harmless());
        let whole = self.run.whole && (names_choices || layout.fleet.has_choices());
        self.current = Some(Parts::new(
            layout,
            window,
            &past,
            self.most_parts(whole),
            names_choices,
        ));
        Ok(())
    }

    fn respond(&self, prices: &[f64]) -> Result<Vec<Offer>, AgentError> {
        self.answer(&Round::new(prices))
    }

    fn least_usage(&self, direction: &[f64]) -> Result<Vec<Offer>, AgentError> {
        self.answer(&Round::new(direction).for_least_usage())
    }

    fn answer(&self, round: &Round) -> Result<Vec<Offer>, AgentError> {
        self.current()?.answer(round)
    }

    fn write_plan(&self, shares: &[Share], path: &Path) -> Result<(), AgentError> {
        self.store(shares, &crate::plan::plain_rounds(shares), Some(path))
    }

    fn store(
        &self,
        shares: &[Share],
        blends: &[Vec<(f64, Round)>],
        path: Option<&Path>,
    ) -> Result<(), AgentError> {
        let Some(current) = &self.current else {
            return Ok(());
        };
        let mut remarks = current.layout.remarks.clone();
        let needed = path.is_some() || self.run.rolling || current.layout.fleet.may_fall_short();
        let schedule = match (shares, needed) {
            ([_, ..], true) => Some(current.schedule(shares, blends)?),
            _ => None,
        };
        if let Some(schedule) = &schedule {
            path.map_or(Ok(()), |path| schedule.write(path))?;
            remarks.extend(schedule.remarks());
        }
        if self.run.rolling {
            self.memory
                .keep(current.record(&self.run, schedule.as_ref()))?;
        }
        self.memory.remark(self.connection.file(), remarks);
        Ok(())
    }
}
