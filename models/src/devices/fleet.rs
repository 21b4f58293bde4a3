//! What a kind of device provides.

use std::ops::Range;
use std::sync::Arc;

use shadowprice_input::{Clock, Error};

use super::memory::{Carried, Past, Track};
use crate::names::Ids;

/// The slots that are being planned.
pub(super) struct Window {
    pub(super) clock: Clock,
    pub(super) slots: usize,
    /// Slots since the first window.
    pub(super) passed: u64,
    /// Slots since the model's lists began.
    pub(super) list_offset: u64,
    /// Whether later windows may follow.
    pub(super) rolling: bool,
    pub(super) tariff: Vec<f64>,
    /// What a kW uses of each group.
    pub(super) factors: Vec<f64>,
    /// Whether an allocation that fits still fits when a device draws less.
    pub(super) less_fits: bool,
}

/// Devices as their files state them.
pub(super) trait Family: Send + Sync + 'static {
    type Fleet: Fleet;

    /// The devices within one window, in the state that `past` has left them in.
    fn lay_out(&self, window: &Window, past: &Past) -> Result<Layout<Self::Fleet>, Error>;

    /// Whether a window is likely to hold whole-number decisions.
    fn indivisible(&self, less_is_harmless: bool) -> bool;

    /// The default of `parts`.
    fn parts(&self) -> usize;

    /// The most devices that a window can have.
    fn count(&self) -> usize;
}

pub(super) struct Layout<F> {
    pub(super) fleet: F,
    /// By row. A model without a table has none.
    pub(super) ids: Option<Arc<Ids>>,
    /// The state at the window's start, by rising row. Needed only in a window that may move.
    pub(super) carried: Vec<Carried>,
    /// What the user should know, whatever the result.
    pub(super) remarks: Vec<String>,
}

/// What one device is asked.
#[derive(Clone, Copy)]
pub(super) struct Ask<'a> {
    /// What a kWh drawn costs in each slot, with the tariff and the prices.
    pub(super) cost: &'a [f64],
    /// The device's own costs do not count.
    pub(super) least_usage: bool,
    /// Whole-number decisions to keep.
    pub(super) kept: Option<&'a [bool]>,
    /// The least and most kW of each slot. Only kinds that can be indivisible are given any.
    pub(super) limits: Option<&'a [(f64, f64)]>,
}

impl Ask<'_> {
    pub(super) fn limit(&self, slot: usize) -> (f64, f64) {
        self.limits
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |limits| limits[slot])
    }
}

/// One device's answer.
#[derive(Default)]
pub(super) struct Plan {
    /// Slots and their kW, in any order. Other slots have none.
    pub(super) kw: Vec<(u32, f64)>,
    /// What it costs beyond the tariff.
    pub(super) cost: f64,
    /// Its whole-number decisions.
    pub(super) choice: Vec<bool>,
    /// [`Fleet::STATE`] in each slot of its span.
    pub(super) state: Vec<f64>,
}

impl Plan {
    pub(super) fn clear(&mut self) {
        self.kw.clear();
        self.cost = 0.0;
        self.choice.clear();
        self.state.clear();
    }
}

/// Devices within one window, numbered from 0.
pub(super) trait Fleet: Send + Sync {
    /// Room to work in, which the devices of one batch use in turn, for the same costs.
    type Scratch: Default;

    /// How many devices one core takes at a time: enough work to repay waking a thread.
    const BATCH: usize;
    /// The column of plans that follows `kw`.
    const STATE: Option<&'static str> = None;
    /// Whether plans have rows for slots without power.
    const LISTS_ZEROS: bool = true;

    fn count(&self) -> usize;

    /// The device's row in the table.
    fn row(&self, device: usize) -> usize {
        device
    }

    /// The slots in which it may draw or supply.
    fn span(&self, device: usize) -> Range<usize>;

    /// How many whole-number decisions it has.
    fn decisions(&self, device: usize) -> usize;

    fn has_choices(&self) -> bool {
        (0..self.count()).any(|device| self.decisions(device) > 0)
    }

    /// Renumbers the devices, so that each of these ranges holds similar ones.
    fn arrange(&mut self, _parts: &[Range<usize>]) {}

    /// Fills the empty `plan` with the device's cheapest. False if what is asked leaves it none.
    fn plan(
        &self,
        device: usize,
        ask: Ask<'_>,
        scratch: &mut Self::Scratch,
        plan: &mut Plan,
    ) -> bool;

    /// The kW in `slots` of the cheapest plans of an arranged `part` that nothing restricts, if the kind has a
    /// quicker way to that sum than one plan at a time. Such plans have no choice, and no cost beyond the tariff.
    fn total(&self, _part: Range<usize>, _cost: &[f64], _slots: Range<usize>) -> Option<Vec<f64>> {
        None
    }

    /// Like [`Self::plan`], but with the kW of `rest` in the first `slots` slots.
    fn resume(
        &self,
        device: usize,
        (rest, slots): (&Track, usize),
        ask: Ask<'_>,
        scratch: &mut Self::Scratch,
        plan: &mut Plan,
    ) -> bool {
        let limit = |slot| match slot < slots {
            true => (rest.kw_in(slot), rest.kw_in(slot)),
            false => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let limits: Vec<_> = (0..ask.cost.len()).map(limit).collect();
        self.plan(
            device,
            Ask {
                limits: Some(&limits),
                ..ask
            },
            scratch,
            plan,
        )
    }

    /// Turns a blend of the device's plans into what it is to do.
    fn settle(&self, _device: usize, _kw: &mut [f64], _state: &mut [f64]) {}

    /// Its [`Self::STATE`] in each slot if it does nothing.
    fn idle(&self, _device: usize) -> Vec<f64> {
        Vec::new()
    }

    /// Whether [`Self::review`] matters even if nobody asked for the plans.
    fn may_fall_short(&self) -> bool {
        false
    }

    /// What the user should know about these plans: the device, its kW and its state.
    fn review<'a>(
        &self,
        _plans: impl Iterator<Item = (usize, &'a [f64], &'a [f64])>,
    ) -> Option<String> {
        None
    }
}
