//! A fleet's table of sessions.

use std::sync::Arc;

use shadowprice_input::{Clock, Column, Error, Faults, Row, Table, Times, Value};

use crate::kind::Source;
use crate::names::Ids;

const ID: usize = 0;
const ARRIVAL: usize = 1;
const DEPARTURE: usize = 2;
const ENERGY: usize = 3;
const MAX_KW: usize = 4;
const MIN_KW: usize = 5;
/// More than the zone of a time can matter.
const ZONE_SECONDS: i64 = 86_400;
/// A stay of which only one end can be read is taken to be no longer than this.
const LONGEST_STAY_SECONDS: i64 = 7 * 86_400;

/// The table, whose times are read as soon as there is a clock.
pub(super) struct Sessions {
    file: Value,
    /// The values of the keys, for a table without these columns.
    max_kw: Option<f64>,
    min_kw: f64,
    /// Whether a faulty row matters only if it may lie in the window.
    lenient: bool,
    held: Held,
    pub(super) has_minimum: bool,
    /// How many rows are not faulty.
    pub(super) count: usize,
}

enum Held {
    /// Read by the model's own clock.
    Stays(Arc<Stays>),
    Table(Box<Table>),
    Nothing,
}

pub(super) struct Stays {
    /// Times are seconds since its start.
    pub(super) clock: Clock,
    pub(super) ids: Arc<Ids>,
    /// Whether the ids are only the numbers of the rows.
    pub(super) numbered: bool,
    /// One for each id.
    pub(super) sessions: Vec<Session>,
    /// The other rows, and the times between which each may lie.
    pub(super) faulty: Vec<(i64, i64, Error)>,
}

#[derive(Clone, Copy)]
pub(super) struct Session {
    pub(super) arrival: i64,
    pub(super) departure: i64,
    pub(super) energy_kwh: f64,
    pub(super) max_kw: f64,
    pub(super) min_kw: f64,
}

impl Sessions {
    /// `check` judges each session, if the model has a clock of its own.
    pub(super) fn read(
        source: &mut Source,
        clock: Option<&Clock>,
        lenient: bool,
        check: impl Fn(&Session, &Clock) -> Option<String>,
    ) -> Result<Self, Error> {
        let amount = |key| source.file.get(key).map(Value::amount).transpose();
        let mut it = Self {
            file: source.file.clone(),
            max_kw: amount("max_kw")?,
            min_kw: amount("min_kw")?.unwrap_or(0.0),
            lenient,
            held: Held::Nothing,
            has_minimum: false,
            count: 0,
        };
        let table = it.open()?;
        source.tables.push(table.file().path().to_owned());
        let (mut has_minimum, mut count) = (false, 0);
        let mut note = |id: &str, session: &Session| {
            let Session {
                arrival,
                departure,
                energy_kwh,
                max_kw,
                min_kw,
            } = *session;
            let numbers = [arrival as f64, departure as f64, energy_kwh, max_kw, min_kw];
            source.note(id, &numbers[..4 + usize::from(min_kw > 0.0)]);
            has_minimum |= min_kw > 0.0;
            count += 1;
        };
        it.held = match clock {
            Some(clock) => {
                let stays = it.stays(&table, clock, |session| check(session, clock))?;
                drop(table);
                for (row, session) in stays.sessions.iter().enumerate() {
                    note(stays.ids.get(row), session);
                }
                Held::Stays(Arc::new(stays))
            }
            None => {
                table.for_all_rows(|row| {
                    match it.session(row, |column| Times::fingerprint(row, column)) {
                        Ok(session) => {
                            note(row.optional(ID).unwrap_or_default(), &session);
                            Ok(())
                        }
                        Err(_) if lenient => Ok(()),
                        Err(error) => Err(error),
                    }
                })?;
                Held::Table(Box::new(table))
            }
        };
        Ok(Self {
            has_minimum,
            count,
            ..it
        })
    }

    /// The stays, on a clock that has a zone if this one has.
    pub(super) fn on(&self, clock: &Clock) -> Result<Arc<Stays>, Error> {
        let stays = match &self.held {
            Held::Stays(stays)
                if stays.clock.timezone().is_empty() == clock.timezone().is_empty() =>
            {
                return Ok(Arc::clone(stays));
            }
            Held::Table(table) => self.stays(table, clock, |_| None),
            // The group's zone changes what the times mean.
            _ => self.stays(&self.open()?, clock, |_| None),
        };
        stays.map(Arc::new)
    }

    fn open(&self) -> Result<Table, Error> {
        let max_kw = Column::number("max_kw");
        let columns = [
            Column::text("id").or_absent(),
            Column::time("arrival").known_as(&["arriv", "start", "plugin", "connect", "begin"]),
            Column::time("departure").known_as(&["depart", "disconnect", "end", "stop", "plugout"]),
            Column::number("energy_kwh").known_as(&["kwhdelivered", "energy", "kwh"]),
            match self.max_kw {
                Some(_) => max_kw.or_absent().sparse(),
                None => max_kw.known_as(&["maxkw", "power"]).or_key("max_kw = 7.4"),
            },
            Column::number("min_kw").or_absent().sparse(),
        ];
        Table::open_mapped(&self.file, "sessions", &columns)
    }

    fn stays(
        &self,
        table: &Table,
        clock: &Clock,
        check: impl Fn(&Session) -> Option<String>,
    ) -> Result<Stays, Error> {
        let times = Times::new(&self.file, clock)?;
        let (mut ids, mut sessions, mut faulty) = (Ids::new(table.file()), Vec::new(), Vec::new());
        let (numbered, mut number, mut needs_remedy) = (!table.has(ID), 0, false);
        let read = table.for_all_rows(|row| {
            number += 1;
            let number = if numbered { number.to_string() } else { String::new() };
            let id = if numbered { Ok(number.as_str()) } else { row.text(ID) };
            let session = id.and_then(|id| {
                let session = self.session(row, |column| times.seconds(row, column))?;
                if session.departure < session.arrival {
                    let [arrival, departure] = [session.arrival, session.departure].map(|time| clock.label(time));
                    return Err(row.error(format!(
                        "{} departs at {departure}, before it arrives at {arrival}; a stay past midnight ends on the next date",
                        subject(id, numbered)
                    )));
                }
                if let Some(cause) = check(&session) {
                    needs_remedy = true;
                    return Err(row.error(format!("{} {cause}", subject(id, numbered))));
                }
                ids.push(id, row.line());
                Ok(session)
            });
            match (session, self.lenient) {
                (Ok(session), _) => sessions.push(session),
                (Err(error), false) => return Err(error),
                (Err(error), true) => match roughly(&times, row) {
                    Some((from, until)) => faulty.push((from, until, error)),
                    None => return Err(error),
                },
            }
            Ok(())
        });
        read.map_err(|error| {
            if needs_remedy {
                error.and(super::REMEDY)
            } else {
                error
            }
        })?;
        times.warn_of_assumed_offset(table);
        // An export of many days may name a vehicle once for each.
        if !self.lenient {
            ids.check_unique()?;
        }
        Ok(Stays {
            clock: clock.clone(),
            ids: Arc::new(ids),
            numbered,
            sessions,
            faulty,
        })
    }

    fn session(
        &self,
        row: &Row<'_>,
        time: impl Fn(usize) -> Result<i64, Error>,
    ) -> Result<Session, Error> {
        let amount = |column, usual: Option<f64>| match (row.optional(column), usual) {
            (None, Some(usual)) => Ok(usual),
            _ => row.amount(column),
        };
        Ok(Session {
            arrival: time(ARRIVAL)?,
            departure: time(DEPARTURE)?,
            energy_kwh: row.amount(ENERGY)?,
            max_kw: amount(MAX_KW, self.max_kw)?,
            min_kw: amount(MIN_KW, Some(self.min_kw))?,
        })
    }
}

impl Stays {
    /// The session as the subject of a sentence.
    pub(super) fn name(&self, row: usize) -> String {
        subject(self.ids.get(row), self.numbered)
    }

    /// Notes the faulty rows that may lie between these times, and counts the others.
    pub(super) fn faults_within(&self, start: i64, end: i64, faults: &mut Faults) -> usize {
        let within = self
            .faulty
            .iter()
            .filter(|(from, until, _)| *from < end && *until > start);
        self.faulty.len() - within.map(|(.., error)| faults.push(error.clone())).count()
    }
}

fn subject(id: &str, numbered: bool) -> String {
    if numbered {
        format!("session {id}")
    } else {
        id.to_owned()
    }
}

/// The times between which a faulty row's stay must lie, if one of its times can be read.
fn roughly(times: &Times, row: &Row<'_>) -> Option<(i64, i64)> {
    let (first, last) = match [ARRIVAL, DEPARTURE].map(|column| times.roughly(row, column)) {
        [Some(one), Some(other)] => (one.min(other), one.max(other)),
        [Some(arrival), None] => (arrival, arrival + LONGEST_STAY_SECONDS),
        [None, Some(departure)] => (departure - LONGEST_STAY_SECONDS, departure),
        [None, None] => return None,
    };
    Some((first - ZONE_SECONDS, last + ZONE_SECONDS))
}
