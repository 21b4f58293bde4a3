//! A fleet of electric vehicles, each of which must get its energy while it is plugged in.
//!
//! With x the mean kW of a vehicle in a slot of h hours, the cost is h·Σ(tariff·x + wear/2·x²) and
//! the usage of the slot is Σx.

mod cohort;
mod sessions;
mod stay;
mod stepped;
mod vehicle;
mod vehicles;

use std::collections::HashMap;

use shadowprice_input::{Clock, Error, Faults, Value};
use shadowprice_text::count;

use super::Devices;
use super::connection::{Connection, MOST_SLOTS};
use super::fleet::{Family, Layout, Window};
use super::memory::{Carried, Past, Since};
use crate::kind::{Kind, Source};
use crate::parts;
use sessions::{Session, Sessions, Stays};
use stay::{Placed, Terms};
use vehicle::{Costs, ENERGY_ROUNDING};
use vehicles::Vehicles;

const KEYS: [&str; 7] = [
    "sessions",
    "wear",
    "columns",
    "max_kw",
    "min_kw",
    "outside",
    "shortfall_cost",
];
const REMEDY: &str = "in the model, `shortfall_cost` (for each kWh not delivered) lets a vehicle fall short, \
    and `outside = \"skip\"` leaves out stays outside the horizon";

struct Stated {
    sessions: Sessions,
    costs: Costs,
    skips: bool,
}

pub(crate) fn read(source: &mut Source) -> Result<Box<dyn Kind>, Error> {
    let connection = Connection::read(source, &KEYS)?;
    let amount = |key| source.file.get(key).map(Value::amount).transpose();
    let costs = Costs {
        wear: amount("wear")?.unwrap_or(0.0),
        shortfall: amount("shortfall_cost")?,
    };
    let outside = source.file.get("outside");
    let skips = outside.map_or(Ok(false), |value| {
        value.choice(&[("error", false), ("skip", true)])
    })?;
    connection.note(source, costs.wear);
    if skips || costs.shortfall.is_some() {
        source.note("", &[skips.into(), costs.shortfall.unwrap_or(-1.0)]);
    }
    // Only the problem tells where the horizon ends, and whether it moves.
    let check = |session: &Session, clock: &Clock| {
        let may_fall_short = costs.shortfall.is_some();
        let terms = Terms {
            clock,
            slots: MOST_SLOTS,
            skips,
            may_fall_short,
            rolling: true,
            has_moved: false,
        };
        match terms.place(session, 0) {
            Placed::Impossible(cause) if !skips => Some(cause),
            _ => None,
        }
    };
    let sessions = Sessions::read(source, connection.clock.as_ref(), skips, check)?;
    Ok(Devices::boxed(
        connection,
        Stated {
            sessions,
            costs,
            skips,
        },
        source.parts,
    ))
}

impl Family for Stated {
    type Fleet = Vehicles;

    fn lay_out(&self, window: &Window, past: &Past) -> Result<Layout<Vehicles>, Error> {
        let Window {
            clock,
            slots,
            rolling,
            passed,
            ..
        } = window;
        let stays = self.sessions.on(clock)?;
        let terms = Terms {
            clock,
            slots: *slots,
            skips: self.skips,
            may_fall_short: self.costs.shortfall.is_some(),
            rolling: *rolling,
            has_moved: *passed > 0,
        };
        let shift = clock.start() - stays.clock.start();
        let (mut faults, mut needs_remedy, mut keys) = (Faults::default(), false, Keys::default());
        let mut outside = stays.faults_within(shift, shift + terms.end(), &mut faults);
        let (mut vehicles, mut carried, mut lacking) = (
            Vec::with_capacity(stays.sessions.len()),
            Vec::new(),
            Vec::new(),
        );
        let mut inside = Vec::new();
        for (row, stated) in stays.sessions.iter().enumerate() {
            let mut session = Session {
                arrival: stated.arrival - shift,
                departure: stated.departure - shift,
                ..*stated
            };
            if *rolling && session.departure > 0 && session.arrival < terms.end() {
                let arrival = (stays.clock.start() + stated.arrival) as f64;
                let key = keys.of(&stays, row, arrival);
                session.energy_kwh = still_needed(stated, past.since(&key), clock);
                carried.push(Carried {
                    row,
                    key,
                    state: vec![session.energy_kwh, stated.energy_kwh],
                });
            }
            match terms.place(&session, row) {
                Placed::Outside => outside += 1,
                Placed::Inside(vehicle, kwh) => {
                    inside.extend(self.skips.then_some(row));
                    lacking.extend((kwh > 0.0).then_some((row, kwh)));
                    vehicles.extend((vehicle.need > 0.0).then_some(vehicle));
                }
                Placed::Impossible(cause) => {
                    needs_remedy = true;
                    faults.push(
                        stays
                            .ids
                            .place(row)
                            .error(format!("{} {cause}", stays.name(row))),
                    );
                }
            }
        }
        faults.finish().map_err(|error| {
            if needs_remedy {
                error.and(REMEDY)
            } else {
                error
            }
        })?;
        stays.ids.check_unique_among(inside.into_iter())?;
        let rows = stays.sessions.len() + stays.faulty.len();
        let skipped = format!(
            "skipped {outside} of {}, whose stays lie outside the horizon",
            count(rows, "row")
        );
        Ok(Layout {
            ids: Some(stays.ids.clone()),
            fleet: Vehicles::new(vehicles, self.costs, clock.slot_hours(), lacking, stays),
            carried,
            remarks: Vec::from_iter((outside > 0 && *passed == 0).then_some(skipped)),
        })
    }

    fn indivisible(&self, _less_is_harmless: bool) -> bool {
        self.sessions.has_minimum
    }

    fn parts(&self) -> usize {
        parts::DEVICES
    }

    fn count(&self) -> usize {
        self.sessions.count
    }
}

/// Recognizes a stay in later files: by its id and arrival or, as the numbers of rows shift, by its
/// arrival, its energy and its place among rows with the same.
#[derive(Default)]
struct Keys(HashMap<String, usize>);

impl Keys {
    fn of(&mut self, stays: &Stays, row: usize, arrival: f64) -> String {
        if !stays.numbered {
            return format!("{arrival} {}", stays.ids.get(row));
        }
        let key = format!("{arrival} {}", stays.sessions[row].energy_kwh);
        let twins = self.0.entry(key.clone()).or_default();
        *twins += 1;
        format!("{key} {twins}")
    }
}

/// The kWh left after what the last plan said, unless the table now states another energy.
fn still_needed(stated: &Session, since: Option<Since<'_>>, clock: &Clock) -> f64 {
    match since {
        Some(Since {
            start: &[needed, energy],
            kw,
            ..
        }) if energy == stated.energy_kwh => {
            let left = needed - clock.slot_hours() * kw.iter().sum::<f64>();
            if left > ENERGY_ROUNDING * energy {
                left
            } else {
                0.0
            }
        }
        _ => stated.energy_kwh,
    }
}
