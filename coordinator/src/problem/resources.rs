//! The `[[resources]]` entries and their tables.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use shadowprice_input::{Clock, Column, Error, Place, Series, Table, Value};
use shadowprice_pricing::market::Sense;

use super::time::{Timed, tightest};

/// The most resources of a problem, with each member of a group counted.
const MOST_RESOURCES: usize = 1_000_000;
const SENSES: [(&str, Sense); 6] = [
    ("<=", Sense::AtMost),
    ("=", Sense::Equal),
    (">=", Sense::AtLeast),
    ("≤", Sense::AtMost),
    ("==", Sense::Equal),
    ("≥", Sense::AtLeast),
];

/// The sense of a shared decision, in files and results.
pub(crate) const SAME: &str = "same";

pub(crate) fn spell_sense(sense: Sense, shared: bool) -> String {
    if shared {
        SAME.into()
    } else {
        sense.to_string()
    }
}

/// Something that agents share.
#[derive(Debug, Clone, PartialEq)]
pub struct Resource {
    /// Unique in the problem. A member of a group is named `group[0]`, `group[1]` and so on.
    pub name: String,
    /// What total usage is held to in the first window; 0 if a table of times does not cover that.
    pub capacity: f64,
    /// How total usage must compare with the capacity.
    pub sense: Sense,
    /// It is a shared decision, of which every agent that uses it must use the same amount. Its sense is
    /// then `=`, and its capacity means nothing.
    pub shared: bool,
}

impl Resource {
    /// Whether this resource could have the given capacity; if not, why.
    pub fn check_capacity(&self, capacity: f64) -> Result<(), String> {
        if self.shared {
            return Err(format!(
                "`{}` is a shared decision, which has no capacity",
                self.name
            ));
        }
        if capacity.is_finite() {
            return Ok(());
        }
        let name = &self.name;
        Err(format!(
            "the capacity of `{name}` must be finite, not {capacity}"
        ))
    }
}

#[derive(Default)]
pub(super) struct Catalogue {
    pub(super) resources: Vec<Resource>,
    /// By the name of a resource or a group.
    pub(super) positions: HashMap<String, Range<usize>>,
    pub(super) tables: Vec<PathBuf>,
    pub(super) timed: Vec<Timed>,
    pub(super) excess_costs: Vec<(u32, f64)>,
    /// Where each resource was stated.
    places: Vec<Place>,
}

pub(super) fn read(entries: &[Value]) -> Result<Catalogue, Error> {
    let mut catalogue = Catalogue::default();
    for entry in entries {
        let keys = [
            "name",
            "capacity",
            "count",
            "sense",
            "file",
            "decimal",
            "excess_cost",
        ];
        entry.allow(&[&keys[..], &Clock::KEYS].concat())?;
        let first = catalogue.resources.len();
        if entry.get("sense").is_some_and(|it| {
            it.text()
                .is_ok_and(|text| text.trim().eq_ignore_ascii_case(SAME))
        }) {
            catalogue.read_shared(entry)?;
            catalogue.read_clock(entry, first)?;
            continue;
        }
        let sense = entry
            .get("sense")
            .map(|value| sense(value.text()?, value.place()))
            .transpose()?;
        let sense = sense.unwrap_or(Sense::AtMost);
        let from_table = entry.get("file").is_some();
        let misplaced: &[&str] = if from_table {
            &["name", "capacity", "count", "start", "slot_minutes"]
        } else if entry.get("capacity").is_some_and(is_timed_table) {
            &[]
        } else {
            &["decimal"]
        };
        if let Some(value) = misplaced.iter().find_map(|key| entry.get(key)) {
            let rule = if from_table {
                "cannot go with"
            } else {
                "needs"
            };
            return Err(value.error(format!("`{}` {rule} `file`", value.key())));
        }
        if from_table {
            catalogue.read_table(entry, sense)?;
        } else {
            catalogue.read_entry(entry, sense)?;
        }
        catalogue.read_clock(entry, first)?;
        catalogue.read_excess_cost(entry, first)?;
    }
    if let (true, Some(entry)) = (catalogue.resources.is_empty(), entries.first()) {
        return Err(entry.error("the problem has no resources: its tables have no rows"));
    }
    catalogue.group_numbered_names();
    Ok(catalogue)
}

fn sense(text: &str, place: &Place) -> Result<Sense, Error> {
    // A spreadsheet needs a quote before `=`, and may export it.
    let symbol = text.trim().trim_start_matches('\'');
    let known = SENSES.iter().find(|(spelling, _)| *spelling == symbol);
    known.map(|(_, sense)| *sense).ok_or_else(|| {
        place.error(format!("`sense` must be <=, = or >=, not `{text}`; a [[resources]] entry of its own can also be `{SAME}`"))
    })
}

fn is_timed_table(capacity: &Value) -> bool {
    capacity.entries().is_ok()
}

impl Catalogue {
    /// Reads the clock of the entry whose resources begin at `first`, and capacities that need it.
    fn read_clock(&mut self, entry: &Value, first: usize) -> Result<(), Error> {
        let from_table = entry.get("capacity").is_some_and(is_timed_table);
        let table = from_table
            .then(|| Series::read(entry, "capacity"))
            .transpose()?;
        let Some(clock) = Clock::read(entry)? else {
            let needs_clock = ["timezone", "date_order"]
                .iter()
                .find_map(|key| entry.get(key));
            return match needs_clock.or(entry.get("capacity").filter(|_| from_table)) {
                Some(value) => Err(value.error(format!(
                    "this `{}` needs the group's clock; add `start` and `slot_minutes`",
                    value.key()
                ))),
                None => Ok(()),
            };
        };
        let (group, members) = (
            super::name(entry.require("name")?)?,
            &mut self.resources[first..],
        );
        if members[0].name == group {
            return Err(entry.error(format!(
                "`{group}` has a clock, so it needs a `count` of slots"
            )));
        }
        if let Some(table) = &table {
            self.tables.extend(table.file().map(PathBuf::from));
            // A service's table may have dropped its first rows. The window in use is checked later.
            let values = table.values(Some(&clock), 0, members.len(), tightest(members[0].sense));
            for (member, capacity) in members.iter_mut().zip(values.unwrap_or_default()) {
                member.capacity = capacity;
            }
        }
        self.timed.push(Timed {
            group,
            clock,
            table,
        });
        Ok(())
    }

    fn read_excess_cost(&mut self, entry: &Value, first: usize) -> Result<(), Error> {
        let Some(stated) = entry.get("excess_cost") else {
            return Ok(());
        };
        let cost = stated.amount()?;
        if cost == 0.0 {
            return Err(
                stated.error("`excess_cost` must be above 0, or the capacity would mean nothing")
            );
        }
        let resources = first as u32..self.resources.len() as u32;
        self.excess_costs
            .extend(resources.map(|resource| (resource, cost)));
        Ok(())
    }

    fn read_shared(&mut self, entry: &Value) -> Result<(), Error> {
        if let Some(value) = ["capacity", "file", "decimal", "excess_cost"]
            .iter()
            .find_map(|key| entry.get(key))
        {
            return Err(value.error(format!(
                "a shared decision has no `{}`: the agents only have to agree",
                value.key()
            )));
        }
        let (named, first) = (entry.require("name")?, self.resources.len());
        let (name, place) = (super::name(named)?, named.place());
        let mut names = vec![name.clone()];
        if let Some(count) = entry.get("count") {
            let count = count.whole(1..=MOST_RESOURCES as u64)? as usize;
            self.claim(&name, first..first + count, place)?;
            names = (0..count)
                .map(|member| format!("{name}[{member}]"))
                .collect();
        }
        for name in names {
            self.add(name, Sense::Equal, (0.0, place), place)?;
        }
        self.resources[first..]
            .iter_mut()
            .for_each(|added| added.shared = true);
        Ok(())
    }

    fn read_entry(&mut self, entry: &Value, sense: Sense) -> Result<(), Error> {
        let named = entry.require("name")?;
        let name = super::name(named)?;
        let capacity = entry.require("capacity")?;
        let count = entry
            .get("count")
            .map(|count| count.whole(1..=MOST_RESOURCES as u64))
            .transpose()?;
        let capacities: Vec<&Value> = match (capacity.as_list(), count) {
            (None, None) if is_timed_table(capacity) => {
                return Err(capacity.error("a `capacity` from a table needs a `count` of slots"));
            }
            (None, None) => {
                return self.add(
                    name,
                    sense,
                    (capacity.number()?, capacity.place()),
                    named.place(),
                );
            }
            (None, Some(count)) => vec![capacity; count as usize],
            (Some([]), _) => return Err(capacity.error("`capacity` is an empty list")),
            (Some(list), Some(count)) if list.len() as u64 != count => {
                return Err(capacity.error(format!(
                    "`capacity` lists {} numbers, but `count` is {count}",
                    list.len()
                )));
            }
            (Some(list), _) => list.iter().collect(),
        };
        let first = self.resources.len();
        self.claim(&name, first..first + capacities.len(), named.place())?;
        let from_table = is_timed_table(capacity);
        for (member, capacity) in capacities.iter().enumerate() {
            let amount = if from_table { 0.0 } else { capacity.number()? };
            self.add(
                format!("{name}[{member}]"),
                sense,
                (amount, capacity.place()),
                named.place(),
            )?;
        }
        Ok(())
    }

    fn read_table(&mut self, entry: &Value, usual_sense: Sense) -> Result<(), Error> {
        let columns = [
            Column::text("name"),
            Column::number("capacity"),
            Column::optional("sense"),
        ];
        let table = Table::open(entry, "file", &columns)?;
        self.tables.push(table.file().path().to_owned());
        let mut sum = 0.0;
        table.for_each_row(|row| {
            let place = table.file().at(row.line());
            let (name, capacity) = (row.text(0)?, row.number(1)?);
            super::check_name(name).map_err(|cause| row.error(cause))?;
            if is_total(name, capacity, sum) {
                return Err(row.error(format!("`{name}` looks like a row of totals; remove it, or give the resource another name")));
            }
            sum += capacity;
            let sense = row.optional(2).map_or(Ok(usual_sense), |text| sense(text, &place))?;
            self.add(name.to_owned(), sense, (capacity, &place), &place)
        })
    }

    fn add(
        &mut self,
        name: String,
        sense: Sense,
        (capacity, capacity_at): (f64, &Place),
        named_at: &Place,
    ) -> Result<(), Error> {
        let position = self.resources.len();
        if position == MOST_RESOURCES {
            return Err(named_at.error(format!(
                "a problem may have at most {MOST_RESOURCES} resources"
            )));
        }
        self.claim(&name, position..position + 1, named_at)?;
        let resource = Resource {
            name,
            capacity,
            sense,
            shared: false,
        };
        resource
            .check_capacity(capacity)
            .map_err(|cause| capacity_at.error(cause))?;
        self.resources.push(resource);
        self.places.push(named_at.clone());
        Ok(())
    }

    fn claim(&mut self, name: &str, positions: Range<usize>, place: &Place) -> Result<(), Error> {
        let Some(taken) = self.positions.insert(name.to_owned(), positions) else {
            return Ok(());
        };
        let first = self.places.get(taken.start).unwrap_or(place);
        Err(place.error(format!(
            "duplicate resource name `{name}`, first used at {first}"
        )))
    }

    fn group_numbered_names(&mut self) {
        let names = self.resources.iter().map(|resource| resource.name.as_str());
        for (group, members) in super::numbered::groups(names) {
            self.positions.entry(group.to_owned()).or_insert(members);
        }
    }
}

fn is_total(name: &str, capacity: f64, sum_above: f64) -> bool {
    /// A spreadsheet rounds the total that it shows.
    const ROUNDING: f64 = 1e-3;
    let word = name.trim_end_matches(':');
    ["total", "totals", "sum", "grand total"]
        .iter()
        .any(|total| word.eq_ignore_ascii_case(total))
        && (capacity - sum_above).abs() < ROUNDING * sum_above.abs()
}
