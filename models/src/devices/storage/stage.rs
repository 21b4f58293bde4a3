//! A store's problem in the form that its dynamic programs solve.
//!
//! In each slot, energy = retention · energy before + shift + u, and must lie in a range. u runs
//! from 0 through two pieces, each with its own cost for a kWh: discharging less, then charging.

/// One slot.
#[derive(Clone, Copy, Default)]
pub(super) struct Stage {
    /// The change of energy at the least kW allowed.
    pub(super) shift: f64,
    /// In kWh stored: discharging less, and charging.
    pub(super) lengths: [f64; 2],
    /// What a kWh stored costs along each.
    pub(super) slopes: [f64; 2],
    /// The range of the energy at the slot's end.
    pub(super) floor: f64,
    pub(super) ceiling: f64,
}

impl Stage {
    /// False at a negative price with losses, where a linear program would use the second piece
    /// before the first: it would charge and discharge at once.
    pub(super) fn is_convex(&self) -> bool {
        self.slopes[0] <= self.slopes[1] || self.lengths.contains(&0.0)
    }
}

/// What all slots share.
#[derive(Clone, Copy)]
pub(super) struct Dynamics {
    pub(super) initial: f64,
    pub(super) retention: f64,
    /// Energies this close are equal but for rounding.
    pub(super) rounding: f64,
}

impl Dynamics {
    /// The part of the reachable range `from..until` that a stage allows, if there is any.
    pub(super) fn allowed(&self, stage: &Stage, from: f64, until: f64) -> Option<(f64, f64)> {
        /// In multiples of `rounding`. A plan must stay feasible when its own kW come back as limits,
        /// whatever error has built up over its slots.
        const SLACK: f64 = 1e3;
        let slack = SLACK * self.rounding;
        let within = |kwh: f64| {
            if kwh < from {
                from
            } else if kwh > until {
                until
            } else {
                kwh
            }
        };
        (stage.floor <= until + slack && from <= stage.ceiling + slack)
            .then(|| (within(stage.floor), within(stage.ceiling)))
    }
}
