//! One store of energy, and its physics.

use shadowprice_input::Error;

use crate::devices::entries::Entry;
use crate::devices::shapes::{Shape, Shapes};

pub(super) const KEYS: [&str; 10] = [
    "capacity_kwh",
    "min_kwh",
    "initial_kwh",
    "final_kwh",
    "max_charge_kw",
    "max_discharge_kw",
    "efficiency",
    "loss_per_hour",
    "draw_kw",
    "scale",
];

#[derive(Clone, Copy)]
pub(super) struct Store {
    pub(super) capacity_kwh: f64,
    pub(super) min_kwh: f64,
    pub(super) initial_kwh: f64,
    pub(super) final_kwh: f64,
    pub(super) max_charge_kw: f64,
    pub(super) max_discharge_kw: f64,
    pub(super) efficiency: f64,
    pub(super) loss_per_hour: f64,
    pub(super) draw_kw: Shape,
}

impl Store {
    pub(super) fn read(entry: &Entry<'_>, draws: &mut Shapes) -> Result<(Self, Vec<f64>), Error> {
        let capacity_kwh = entry.required("capacity_kwh")?;
        let min_kwh = entry.amount("min_kwh")?.unwrap_or(0.0);
        let initial_kwh = entry.amount("initial_kwh")?.unwrap_or(min_kwh);
        let it = Self {
            capacity_kwh,
            min_kwh,
            initial_kwh,
            final_kwh: entry
                .amount("final_kwh")?
                .unwrap_or(initial_kwh.min(capacity_kwh)),
            max_charge_kw: entry.required("max_charge_kw")?,
            max_discharge_kw: entry.required("max_discharge_kw")?,
            efficiency: entry.amount("efficiency")?.unwrap_or(1.0),
            loss_per_hour: entry.amount("loss_per_hour")?.unwrap_or(0.0),
            draw_kw: draws.of(entry)?.unwrap_or(Shape::ZERO),
        };
        it.check(entry)?;
        let limits = [
            capacity_kwh,
            min_kwh,
            initial_kwh,
            it.final_kwh,
            it.max_charge_kw,
            it.max_discharge_kw,
        ];
        Ok((
            it,
            [
                &limits[..],
                &[it.efficiency, it.loss_per_hour],
                &it.draw_kw.numbers(),
            ]
            .concat(),
        ))
    }

    fn check(&self, entry: &Entry<'_>) -> Result<(), Error> {
        /// Well above any heat pump's coefficient of performance, and below any percentage.
        const MOST_GAIN: f64 = 20.0;
        /// Below this, the energy stored is lost in the rounding error of the energy drawn.
        const LEAST_EFFICIENCY: f64 = 0.01;
        let refuse = |key, value: f64, rule: &str| {
            Err(entry.error(key, format!("`{key}` is {value}, but must be {rule}")))
        };
        for (key, kwh) in [("min_kwh", self.min_kwh), ("final_kwh", self.final_kwh)] {
            if kwh > self.capacity_kwh {
                return refuse(
                    key,
                    kwh,
                    &format!("at most `capacity_kwh`, {}", self.capacity_kwh),
                );
            }
        }
        let most = if self.max_discharge_kw > 0.0 {
            1.0
        } else {
            MOST_GAIN
        };
        if !(LEAST_EFFICIENCY..=most).contains(&self.efficiency) {
            let rule = format!(
                "a fraction from {LEAST_EFFICIENCY} to 1, such as 0.95, or up to {MOST_GAIN} for a heat pump with max_discharge_kw = 0"
            );
            return refuse("efficiency", self.efficiency, &rule);
        }
        if self.loss_per_hour >= 1.0 {
            return refuse(
                "loss_per_hour",
                self.loss_per_hour,
                "a fraction below 1, such as 0.01",
            );
        }
        Ok(())
    }

    /// Whether charging and discharging at once would destroy energy.
    pub(super) fn could_waste(&self) -> bool {
        self.efficiency < 1.0 && self.max_charge_kw > 0.0 && self.max_discharge_kw > 0.0
    }

    /// The fraction of its energy that it still has after this time.
    pub(super) fn retention(&self, hours: f64) -> f64 {
        (1.0 - self.loss_per_hour).powf(hours)
    }

    /// The kW that enter the store while it draws `kw`.
    pub(super) fn inflow(&self, kw: f64) -> f64 {
        if kw > 0.0 {
            kw * self.efficiency
        } else {
            kw / self.efficiency
        }
    }

    /// The inverse of [`Self::inflow`].
    pub(super) fn drawn_for(&self, inflow: f64) -> f64 {
        if inflow > 0.0 {
            inflow / self.efficiency
        } else {
            inflow * self.efficiency
        }
    }
}
