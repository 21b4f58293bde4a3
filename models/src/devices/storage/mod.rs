//! Batteries and other stores of energy.
//!
//! A store that draws x kW for h hours keeps (1 − loss_per_hour)^h of its energy, and gains
//! h·(efficiency·x − draw) if x is positive, or h·(x/efficiency − draw) if not.
//!
//! With losses, a blend of a plan that charges in a slot and one that discharges leaves more in the
//! store than the two do on average. Where drawing less does no harm, the store sheds that surplus
//! by charging less, and is divisible. In other slots its direction is a whole-number decision.

mod convex;
mod directions;
mod stage;
mod store;
mod stores;

use shadowprice_input::{Error, Faults};
use shadowprice_text::{count, list, number};

use super::Devices;
use super::connection::Connection;
use super::entries::{self, Roster, TABLE_KEYS};
use super::fleet::{Family, Layout, Window};
use super::memory::{Carried, Past, Since};
use super::shapes::Shapes;
use crate::kind::{Kind, Source};
use crate::parts;
use store::{KEYS, Store};
use stores::{Started, Stores};

struct Stated {
    roster: Roster,
    draws: Shapes,
    stores: Vec<Store>,
}

pub(crate) fn read(source: &mut Source) -> Result<Box<dyn Kind>, Error> {
    let connection = Connection::read(source, &[&KEYS[..], &TABLE_KEYS].concat())?;
    connection.note(source, 0.0);
    let mut draws = Shapes::new("draw_kw");
    let (roster, stores) = entries::read(source, &KEYS, |entry| Store::read(entry, &mut draws))?;
    let draws = draws.read(source)?;
    Ok(Devices::boxed(
        connection,
        Stated {
            roster,
            draws,
            stores,
        },
        source.parts,
    ))
}

impl Family for Stated {
    type Fleet = Stores;

    fn lay_out(&self, window: &Window, past: &Past) -> Result<Layout<Stores>, Error> {
        let hours = window.clock.slot_hours();
        let (mut stores, mut carried) = (Vec::new(), Vec::new());
        for (row, store) in self.stores.iter().enumerate() {
            let key = self.roster.id(row).to_owned();
            let kwh = energy(store, past.since(&key), hours);
            stores.push(Started::new(*store, kwh, hours));
            carried.push(Carried {
                row,
                key,
                state: vec![kwh, store.initial_kwh],
            });
        }
        let mut fleet = Stores {
            stores,
            draws: self.draws.values(window)?,
            hours,
            harmless: window
                .tariff
                .iter()
                .map(|price| window.less_fits && *price >= 0.0)
                .collect(),
            roster: self.roster.clone(),
        };
        Ok(Layout {
            remarks: self.check(&mut fleet, window)?,
            fleet,
            ids: self.roster.ids.clone(),
            carried,
        })
    }

    fn indivisible(&self, less_is_harmless: bool) -> bool {
        !less_is_harmless && self.stores.iter().any(Store::could_waste)
    }

    fn parts(&self) -> usize {
        parts::STORES
    }

    fn count(&self) -> usize {
        self.stores.len()
    }
}

/// The energy after what the last plan said, unless the files now state another.
fn energy(store: &Store, since: Option<Since<'_>>, hours: f64) -> f64 {
    match since {
        Some(Since {
            start: &[kwh, stated],
            state,
            slots,
            ..
        }) if stated == store.initial_kwh => {
            state.last().unwrap_or(&kwh) * store.retention(hours * (slots - state.len()) as f64)
        }
        _ => store.initial_kwh,
    }
}

impl Stated {
    /// Refuses stores that cannot keep their limits. Once the window has moved, an earlier plan may be
    /// the cause, so a store that does not run empty gets as close as it can, with a remark.
    fn check(&self, fleet: &mut Stores, window: &Window) -> Result<Vec<String>, Error> {
        let (mut faults, mut strained) = (Faults::default(), Vec::new());
        for row in 0..fleet.stores.len() {
            let trouble = trouble(fleet, &fleet.stores[row], window);
            fleet.stores[row].is_strained |= trouble.is_some();
            match trouble {
                Some((cause, runs_empty)) if runs_empty || window.passed == 0 => {
                    faults.push(self.roster.error(row, cause))
                }
                Some(_) => strained.push(self.roster.name(row)),
                None => {}
            }
        }
        faults.finish()?;
        let remark = format!(
            "{} cannot keep to `min_kwh`, `capacity_kwh` or `final_kwh`, and will come as close as possible: {}",
            count(strained.len(), "store"),
            list(strained.iter())
        );
        Ok(Vec::from_iter((!strained.is_empty()).then_some(remark)))
    }
}

/// Why a store cannot keep its limits, and whether it even runs empty.
fn trouble(fleet: &Stores, started: &Started, window: &Window) -> Option<(String, bool)> {
    let Started { store, kwh, .. } = started;
    let (slack, at) = (started.slack(), |slot| window.clock.slot_label(slot + 1));
    let mut found = None;
    for (slot, (least, most)) in fleet.reach(started).enumerate() {
        if most < -slack {
            let cause = format!(
                "runs empty by {} even at full power; lower `draw_kw` or raise `max_charge_kw`",
                at(slot)
            );
            return Some((cause, true));
        }
        if found.is_some() {
            continue;
        }
        if most < store.min_kwh - slack && *kwh >= store.min_kwh {
            found = Some(format!(
                "falls below `min_kwh` by {} even at full power",
                at(slot)
            ));
        } else if least > store.capacity_kwh + slack && *kwh <= store.capacity_kwh {
            found = Some(format!(
                "passes `capacity_kwh` by {}, as `draw_kw` is negative",
                at(slot)
            ));
        } else if slot + 1 == window.slots && most < store.final_kwh - slack {
            found = Some(format!(
                "must end with {} kWh but can hold at most {} by {}; set a lower `final_kwh`",
                store.final_kwh,
                number(most, 6),
                at(slot)
            ));
        }
    }
    found.map(|cause| (cause, false))
}
