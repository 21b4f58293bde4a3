//! The groups' clocks, and what depends on the window: capacities and fallbacks.

use std::ops::Range;
use std::sync::Arc;

use shadowprice_input::{Clock, Error, Reduce, Series, Value};
use shadowprice_pricing::market::Sense;

use super::Problem;

/// The slots that a group's members stand for.
#[derive(Clone, Debug, PartialEq)]
pub struct Window {
    /// The group's name.
    pub group: Arc<str>,
    /// Its members' positions among the problem's resources.
    pub members: Range<usize>,
    /// When the first member's slot begins, and how long each is.
    pub clock: Clock,
    /// How many slots the window has moved since the first one.
    pub passed: u64,
}

impl Window {
    /// The start and the slots' length, in words.
    pub fn describe(clock: &Clock) -> String {
        let minutes = shadowprice_text::number(f64::from(clock.slot_seconds()) / 60.0, 6);
        format!("{} in slots of {minutes} min", clock.label(0))
    }

    /// Whether `stated` is the clock of this window or of an earlier one.
    pub(super) fn has_had(&self, stated: &Clock) -> bool {
        let ago = self.clock.in_zone_of(stated).start() - stated.in_zone_of(&self.clock).start();
        let slots = ago / i64::from(self.clock.slot_seconds());
        u64::try_from(slots).is_ok_and(|slots| slots <= self.passed)
            && self.clock.advanced(-slots).agrees_with(stated)
    }

    /// The number of this group's slots in so many seconds.
    pub fn slots_in(&self, seconds: u64) -> u64 {
        seconds / u64::from(self.clock.slot_seconds())
    }

    /// The seconds by which one advance moves these windows: their longest slot.
    pub fn step(windows: &[Self]) -> Result<u64, String> {
        let length = |window: &Self| u64::from(window.clock.slot_seconds());
        let longest = windows.iter().max_by_key(|window| length(window)).ok_or(
            "no group has a clock; give one `start` and `slot_minutes` in the problem file",
        )?;
        match windows.iter().find(|it| length(longest) % length(it) != 0) {
            None => Ok(length(longest)),
            Some(other) => Err(format!(
                "a slot of `{}` is not a whole number of slots of `{}`, so they cannot move together; \
                 change the `slot_minutes` of one",
                longest.group, other.group
            )),
        }
    }
}

/// A group whose entry states a clock.
#[derive(Clone, Debug)]
pub(super) struct Timed {
    pub group: String,
    pub clock: Clock,
    /// Its capacity, if that comes from a table.
    pub table: Option<Series>,
}

/// By resource or group: what an agent is taken to use where it has no share.
pub(super) type Fallback = Vec<(Range<usize>, Series)>;

impl Problem {
    /// The clock that the problem file states for a group.
    pub fn clock(&self, group: &str) -> Option<&Clock> {
        let timed = self.timed.iter().find(|timed| timed.group == group);
        timed.map(|timed| &timed.clock)
    }

    /// The windows once they have `moved` so many seconds. `adopted` are the first windows of the
    /// groups whose clocks only models state.
    pub fn windows(&self, adopted: &[(String, Clock)], moved: u64) -> Vec<Window> {
        let stated = self.timed.iter().map(|timed| (&timed.group, &timed.clock));
        let window = |(group, clock): (&String, &Clock)| {
            let passed = moved / u64::from(clock.slot_seconds());
            Some(Window {
                group: group.as_str().into(),
                members: self.find(group)?,
                clock: clock.advanced(i64::try_from(passed).unwrap_or(i64::MAX)),
                passed,
            })
        };
        let all = stated.chain(adopted.iter().map(|(group, clock)| (group, clock)));
        let mut windows: Vec<Window> = all.filter_map(window).collect();
        windows.sort_by_key(|window| window.members.start);
        windows
    }

    /// Every resource's capacity in these windows. A list of capacities repeats.
    pub fn capacities(&self, windows: &[Window]) -> Result<Vec<f64>, Error> {
        let mut capacities: Vec<f64> = self.resources.iter().map(|it| it.capacity).collect();
        for window in windows {
            let (own, sense) = (
                &mut capacities[window.members.clone()],
                self.resources[window.members.start].sense,
            );
            match self.table_of(window.members.start) {
                Some(table) => {
                    let values =
                        table.values(Some(&window.clock), 0, own.len(), tightest(sense))?;
                    own.copy_from_slice(&values);
                }
                None => own.rotate_left((window.passed % own.len() as u64) as usize),
            }
        }
        Ok(capacities)
    }

    /// The table from which a resource's capacity comes.
    pub(crate) fn table_of(&self, resource: usize) -> Option<&Series> {
        let holds = |timed: &&Timed| {
            self.find(&timed.group)
                .is_some_and(|it| it.contains(&resource))
        };
        self.timed.iter().find(holds)?.table.as_ref()
    }

    /// By resource: an agent's `fallback` in these windows, if it has one.
    pub(crate) fn fallback(
        &self,
        agent: &str,
        windows: &[Window],
    ) -> Result<Option<Vec<f64>>, Error> {
        let Some(fallback) = self.fallbacks.get(agent) else {
            return Ok(None);
        };
        let mut usage = vec![0.0; self.resources.len()];
        for (members, series) in fallback {
            let window = windows.iter().find(|window| window.members == *members);
            let (clock, passed) = (window.map(|it| &it.clock), window.map_or(0, |it| it.passed));
            let values = series.values(clock, passed, members.len(), Reduce::Mean)?;
            usage[members.clone()].copy_from_slice(&values);
        }
        Ok(Some(usage))
    }

    /// The resources for which an agent's `fallback` states a usage, even one of zero.
    pub(crate) fn fallback_resources(&self, agent: &str) -> impl Iterator<Item = usize> {
        let entries = self.fallbacks.get(agent).into_iter().flatten();
        entries.flat_map(|(members, _)| members.clone())
    }

    /// Whether `other` differs in nothing that a running coordinator cannot take up.
    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        fn shape(problem: &Problem) -> impl PartialEq {
            let resources = problem.resources.iter();
            let resources: Vec<_> = resources.map(|r| (&r.name, r.sense, r.shared)).collect();
            let windows = problem.windows(&[], 0);
            (&problem.name, resources, windows, &problem.excess_costs)
        }
        shape(self) == shape(other)
    }

    /// Reads an agent's `fallback`: a series for each resource or group that it names.
    pub(super) fn read_fallback(&self, agent: &Value) -> Result<Option<Fallback>, Error> {
        let Some(stated) = agent.get("fallback") else {
            return Ok(None);
        };
        let sized = |members: Range<usize>, series: Series| match series.listed() {
            Some(listed) if listed != members.len() => Err(series.place().error(format!(
                "the fallback lists {listed} numbers for {} resources",
                members.len()
            ))),
            _ => Ok((members, series)),
        };
        if let Some(entries) = stated
            .entries()
            .ok()
            .filter(|_| stated.get("file").is_none())
        {
            let named = |entry: &Value| {
                let unknown = || entry.error(crate::text::no_resource(entry.key()));
                let members = self.find(entry.key()).ok_or_else(unknown)?;
                sized(members, Series::read(stated, entry.key())?)
            };
            return entries
                .iter()
                .map(named)
                .collect::<Result<_, _>>()
                .map(Some);
        }
        let all = 0..self.resources.len();
        if stated.number() != Ok(0.0) && !self.positions.values().any(|members| *members == all) {
            return Err(stated
                .error("say which resources the fallback uses, as in fallback = { grid = 20 }"));
        }
        Ok(Some(vec![sized(all, Series::read(agent, "fallback")?)?]))
    }
}

/// A capacity must hold throughout its slot.
pub(super) fn tightest(sense: Sense) -> Reduce {
    match sense {
        Sense::AtMost => Reduce::Least,
        Sense::Equal => Reduce::Mean,
        Sense::AtLeast => Reduce::Most,
    }
}
