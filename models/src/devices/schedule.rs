//! From a result's shares to what each device is to do.

use std::path::Path;

use shadowprice_agent::{Error as AgentError, Round, Run, Share};

use super::fleet::Fleet;
use super::memory::{Carried, DeviceRecord, Record, Track};
use super::offers::Parts;
use crate::{parts, plan};

/// A plan shows less power than this as none. It comes from offers whose weight in a blend is only a solver's
/// zero, and no device could be set to it.
const LEAST_KW: f64 = 1e-7;

/// The plans of all devices for one result.
pub(super) struct Schedule<'a, F> {
    of: &'a Parts<F>,
    blends: Vec<Blend>,
    /// Each device's row, number and part, by rising row.
    order: Vec<(u32, u32, u32)>,
}

/// The plans of one part's devices over their spans, one after another.
struct Blend {
    starts: Vec<usize>,
    kw: Vec<f64>,
    state: Vec<f64>,
}

impl<F: Fleet> Parts<F> {
    /// Solves the blended rounds again, which is cheaper than keeping every round's plans.
    pub(super) fn schedule(
        &self,
        shares: &[Share],
        blends: &[Vec<(f64, Round)>],
    ) -> Result<Schedule<'_, F>, AgentError> {
        plan::check_shape(shares, self.parts.len(), self.resources())?;
        let blends = parts::map(self.parts.len(), self.is_large(), |part| {
            self.blend(
                part,
                &shares[part],
                blends.get(part).map_or(&[], Vec::as_slice),
            )
        });
        let mut order = Vec::with_capacity(self.layout.fleet.count());
        for (number, part) in self.parts.iter().enumerate() {
            let entry = |device| {
                (
                    self.layout.fleet.row(device) as u32,
                    device as u32,
                    number as u32,
                )
            };
            order.extend(part.devices.clone().map(entry));
        }
        order.sort_unstable();
        Ok(Schedule {
            of: self,
            blends: blends.into_iter().collect::<Result<_, _>>()?,
            order,
        })
    }

    fn blend(
        &self,
        part: usize,
        share: &Share,
        rounds: &[(f64, Round)],
    ) -> Result<Blend, AgentError> {
        let (fleet, devices) = (&self.layout.fleet, self.parts[part].devices.clone());
        let mut starts = vec![0];
        for device in devices.clone() {
            starts.push(starts[starts.len() - 1] + fleet.span(device).len());
        }
        let mut kw = vec![0.0; starts[devices.len()]];
        let mut state = vec![0.0; F::STATE.map_or(0, |_| kw.len())];
        let mut offers = Vec::new();
        for (weight, round) in rounds {
            offers.push(
                self.solve(part, round, &self.cost_per_kwh(round), |device, plan| {
                    let (start, first) = (starts[device - devices.start], fleet.span(device).start);
                    for &(slot, power) in &plan.kw {
                        kw[start + slot as usize - first] += weight * power;
                    }
                    for (slot, value) in plan.state.iter().enumerate() {
                        state[start + slot] += weight * value;
                    }
                })?,
            );
        }
        plan::check_rebuilt(share, &offers)?;
        for (device, ends) in devices.zip(starts.windows(2)) {
            let state = state.get_mut(ends[0]..ends[1]).unwrap_or_default();
            fleet.settle(device, &mut kw[ends[0]..ends[1]], state);
        }
        Ok(Blend { starts, kw, state })
    }

    /// What the next window needs to know. Without a schedule, the devices do nothing.
    pub(super) fn record(&self, run: &Run, schedule: Option<&Schedule<'_, F>>) -> Record {
        let fleet = &self.layout.fleet;
        let track = |device: usize, kw: &[f64], state: Vec<f64>| {
            let first = fleet.span(device).start;
            (
                fleet.row(device),
                Track {
                    first,
                    kw: kw.to_vec(),
                    state,
                },
            )
        };
        let mut tracks: std::collections::HashMap<_, _> = match schedule {
            Some(schedule) => schedule
                .plans()
                .map(|(device, kw, state)| track(device, kw, state.to_vec()))
                .collect(),
            None => (0..fleet.count())
                .map(|device| track(device, &[], fleet.idle(device)))
                .collect(),
        };
        let device_record = |carried: &Carried| {
            let device_record = DeviceRecord {
                start: carried.state.clone(),
                plan: tracks.remove(&carried.row).unwrap_or_default(),
                rest: self.rests.get(&carried.row).cloned(),
            };
            (carried.key.clone(), device_record)
        };
        Record {
            run: run.id.clone(),
            advances: run.advances,
            passed: self.window.passed,
            planned_slots: schedule.map_or(0, |_| self.window.slots),
            rest_slots: self.rest_slots,
            devices: self.layout.carried.iter().map(device_record).collect(),
        }
    }
}

impl<F: Fleet> Schedule<'_, F> {
    /// Each device with its kW and its state, in the order of the table.
    fn plans(&self) -> impl Iterator<Item = (usize, &[f64], &[f64])> {
        self.order.iter().map(|&(_, device, part)| {
            let (device, blend) = (device as usize, &self.blends[part as usize]);
            let position = device - self.of.parts[part as usize].devices.start;
            let own = blend.starts[position]..blend.starts[position + 1];
            (
                device,
                &blend.kw[own.clone()],
                blend.state.get(own).unwrap_or_default(),
            )
        })
    }

    pub(super) fn remarks(&self) -> Option<String> {
        self.of.layout.fleet.review(self.plans())
    }

    pub(super) fn write(&self, path: &Path) -> Result<(), AgentError> {
        let Parts { layout, window, .. } = self.of;
        let label = |slot| format!("{slot},{},", window.clock.slot_label(slot));
        let labels: Vec<_> = (0..window.slots).map(label).collect();
        let header = [
            layout.ids.as_ref().map(|_| "id"),
            Some("slot,start,kw"),
            F::STATE,
        ];
        let header: Vec<_> = header.into_iter().flatten().collect();
        plan::write(path, &header.join(","), |rows| {
            for (device, powers, states) in self.plans() {
                if let Some(ids) = &layout.ids {
                    rows.name(ids.get(layout.fleet.row(device)));
                }
                let labels = &labels[layout.fleet.span(device)];
                for (slot, (label, &kw)) in labels.iter().zip(powers).enumerate() {
                    let kw = if kw.abs() < LEAST_KW { 0.0 } else { kw };
                    match states.get(slot) {
                        Some(&state) => rows.add_two(label, kw, state)?,
                        None if F::LISTS_ZEROS || kw > 0.0 => rows.add(label, kw)?,
                        None => {}
                    }
                }
            }
            Ok(())
        })
    }
}
