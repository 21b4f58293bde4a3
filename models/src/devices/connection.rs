//! The keys that every kind of device has: the groups that it draws on, its tariff and its clock.

use std::path::Path;

use shadowprice_agent::{self as agent, Run};
use shadowprice_input::{Clock, Error, Place, Reduce, Series, Value};

use super::fleet::Window;
use crate::kind::{Members, Source};
use crate::names::unknown_resource;

/// A year of five-minute slots fits.
pub(super) const MOST_SLOTS: usize = 200_000;

pub(super) struct Connection {
    file: Value,
    groups: Vec<Group>,
    tariff: Series,
    /// The clock that the model states itself.
    pub(super) clock: Option<Clock>,
}

struct Group {
    name: String,
    factor: f64,
    place: Place,
}

impl Group {
    fn unknown(&self, members: Members<'_>) -> Error {
        let Self { name, place, .. } = self;
        if (0..2).all(|member| members(&format!("{name}[{member}]")).is_none()) {
            return unknown_resource(name, place);
        }
        place.error(format!(
            "the resources `{name}[…]` form no group; their rows must follow one another, numbered from 0 or 1 without a gap, and sorted by number and not as text"
        ))
    }
}

impl Connection {
    /// Reads the common keys, and refuses any others than these and `keys`.
    pub(super) fn read(source: &mut Source, keys: &[&str]) -> Result<Self, Error> {
        source.allow(&[keys, &["resource", "tariff", "decimal"], &Clock::KEYS].concat())?;
        let file = source.file.clone();
        Ok(Self {
            groups: groups(file.require("resource")?)?,
            clock: Clock::read(&file)?,
            tariff: match file.get("tariff") {
                Some(_) => Series::read(&file, "tariff")?,
                None => Series::constant(&file, "tariff", 0.0),
            },
            file,
        })
    }

    /// Counts these keys, and the kind's own `setting`, as part of the model's data.
    pub(super) fn note(&self, source: &mut Source, setting: f64) {
        match &self.clock {
            Some(clock) => source.note(&clock.label(0), &[clock.slot_seconds().into(), setting]),
            None => {
                let text = |key| self.file.get(key).and_then(|value| value.text().ok());
                source.note(
                    &format!("{:?}", ["timezone", "date_order"].map(text)),
                    &[setting],
                );
            }
        }
        source.note_series(&self.groups[0].name, &self.tariff);
        if self.groups.len() > 1 || self.groups[0].factor != 1.0 {
            for group in &self.groups {
                source.note(&group.name, &[group.factor]);
            }
        }
    }

    pub(super) fn file(&self) -> &Path {
        self.file.place().path()
    }

    pub(super) fn groups(&self) -> Vec<String> {
        self.groups.iter().map(|group| group.name.clone()).collect()
    }

    /// The model's own clock. Without one, it may still read the run's clock in a zone that the run does not
    /// name. It then states that reading, so that the coordinator can compare it with the other models'.
    pub(super) fn stated_clocks(&self, run: &Run) -> Vec<agent::Clock> {
        let reading = || {
            let (first, _) = self.shared_clock(run).ok()??;
            let first = first.in_zone_named_by(&self.file).ok()?;
            (!first.timezone().is_empty()).then_some(first)
        };
        let Some(own) = self.clock.clone().or_else(reading) else {
            return Vec::new();
        };
        let is_stated = |group: &&Group| {
            let told = run.clock(&group.name);
            self.clock.is_some() || told.is_some_and(|told| told.timezone.is_empty())
        };
        let clock = |group: &Group| {
            let mut clock = agent::Clock::new(&group.name, own.start(), own.slot_seconds());
            clock.timezone = own.timezone().to_owned();
            clock
        };
        self.groups.iter().filter(is_stated).map(clock).collect()
    }

    /// Whether, as far as the model tells, drawing less never costs more and never passes a limit.
    pub(super) fn less_is_harmless(&self) -> bool {
        self.groups.iter().all(|group| group.factor > 0.0)
            && self.tariff.numbers().all(|price| price >= 0.0)
    }

    /// The size that all the groups have in a problem.
    pub(super) fn slots(&self, members: Members<'_>) -> Result<usize, Error> {
        let size = |group: &Group| members(&group.name).ok_or_else(|| group.unknown(members));
        let Group { name, place, .. } = &self.groups[0];
        let slots = size(&self.groups[0])?;
        for other in &self.groups[1..] {
            if size(other)? != slots {
                return Err(other.place.error(format!(
                    "`{}` has {} members and `{name}` has {slots}; each group needs one for each slot",
                    other.name,
                    size(other)?
                )));
            }
        }
        if slots > MOST_SLOTS {
            return Err(place.error(format!(
                "`{name}` has {slots} members, and a horizon may have at most {MOST_SLOTS} slots"
            )));
        }
        match self.tariff.listed() {
            Some(listed) if listed != slots => Err(self.tariff.place().error(format!(
                "`tariff` lists {listed} prices, but `{name}` has {slots} members; each slot needs one of both"
            ))),
            _ => Ok(slots),
        }
    }

    /// [`Self::slots`], from the groups spelled out.
    pub(super) fn priced_slots(&self, priced: &[String]) -> Result<usize, Error> {
        self.slots(&|group| {
            let is_member = |name: &&String| {
                let rest = name.strip_prefix(group);
                self.groups.len() == 1
                    || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
            };
            Some(priced.iter().filter(is_member).count())
        })
    }

    /// The current window, unless neither the run nor the model has a clock.
    pub(super) fn window(&self, run: &Run, slots: usize) -> Result<Option<Window>, Error> {
        let (first, passed) = match (self.shared_clock(run)?, &self.clock) {
            (Some((shared, passed)), Some(own)) => (shared.in_zone_of(own), passed),
            (Some((shared, passed)), None) => (shared.in_zone_named_by(&self.file)?, passed),
            (None, Some(own)) => (own.clone(), 0),
            (None, None) => return Ok(None),
        };
        let clock = first.advanced(passed as i64);
        let list_offset = self.list_offset(&first, passed)?;
        let factors: Vec<_> = self.groups.iter().map(|group| group.factor).collect();
        let less_fits = |(group, factor): (usize, &f64)| {
            let wanted = if *factor > 0.0 { "<=" } else { ">=" };
            let sense = |slot| {
                run.senses
                    .get(group * slots + slot)
                    .map_or("<=", String::as_str)
            };
            (0..slots).all(|slot| sense(slot) == wanted)
        };
        Ok(Some(Window {
            tariff: self
                .tariff
                .values(Some(&clock), list_offset, slots, Reduce::Mean)?,
            less_fits: factors.iter().enumerate().all(less_fits),
            rolling: run.rolling,
            clock,
            slots,
            passed,
            list_offset,
            factors,
        }))
    }

    pub(super) fn lacks_clock(&self) -> Error {
        let Group { name, place, .. } = &self.groups[0];
        place.error(format!(
            "the slots of `{name}` have no times; add `start` and `slot_minutes` to its entry in the problem file, or to this model"
        ))
    }

    /// The first window of the groups that have a clock in the run, and the slots passed since.
    fn shared_clock(&self, run: &Run) -> Result<Option<(Clock, u64)>, Error> {
        let mut found: Option<(Clock, u64)> = None;
        for group in &self.groups {
            let Some(given) = run.clock(&group.name) else {
                continue;
            };
            let first = Clock::new(given.start, given.slot_seconds, &given.timezone)
                .map_err(|cause| {
                    group
                        .place
                        .error(format!("the clock of `{}`: {cause}", group.name))
                })?
                .advanced(-(given.passed as i64));
            match &mut found {
                None => found = Some((first, given.passed)),
                Some((other, _)) if other.agrees_with(&first) => *other = other.in_zone_of(&first),
                Some((other, _)) => {
                    return Err(group.place.error(format!(
                        "`{}` has {}, but the model's other groups have {}",
                        group.name,
                        describe(&first),
                        describe(other)
                    )));
                }
            }
        }
        Ok(found)
    }

    /// The slots since the model's lists began. They begin at its own `start`, if it has one, which
    /// must be the start of this window or of an earlier one.
    fn list_offset(&self, first: &Clock, passed: u64) -> Result<u64, Error> {
        let Some(own) = &self.clock else {
            return Ok(passed);
        };
        let later =
            (own.in_zone_of(first).start() - first.start()) / i64::from(first.slot_seconds());
        if (0..=passed as i64).contains(&later) && first.advanced(later).agrees_with(own) {
            return Ok(passed - later as u64);
        }
        Err(self.file.require("start")?.error(format!(
            "the model has {}, but `{}` has {}; remove `start` and `slot_minutes` here to follow the group's clock",
            describe(own),
            self.groups[0].name,
            describe(first)
        )))
    }
}

fn describe(clock: &Clock) -> String {
    let minutes = f64::from(clock.slot_seconds()) / 60.0;
    format!("slots of {minutes} minutes from {}", clock.label(0))
}

fn groups(resource: &Value) -> Result<Vec<Group>, Error> {
    let group = |name: &str, factor, value: &Value| Group {
        name: name.trim().to_owned(),
        factor,
        place: value.place().clone(),
    };
    if let Ok(name) = resource.text() {
        return Ok(vec![group(name, 1.0, resource)]);
    }
    let wanted = || {
        resource.error(
            "`resource` must be a group's name in quotes, or groups and factors such as { feeder = 1, export = -1 }",
        )
    };
    let mut groups = Vec::new();
    for entry in resource.entries().map_err(|_| wanted())? {
        groups.push(group(entry.key(), entry.number()?, entry));
    }
    groups.retain(|group| group.factor != 0.0);
    if groups.is_empty() {
        Err(wanted())
    } else {
        Ok(groups)
    }
}
