//! Applies a share's weights to the private plans, and proves that the result is that share.

use shadowprice_proto as proto;

use crate::{Offer, ledger::Ledger, offer::entries};

/// The relative error allowed in a sum: as much as an allocation may exceed a capacity.
const TOLERANCE: f64 = 1e-6;

/// Usage below this fraction of a part's largest is a solver's noise around zero.
const NOISE: f64 = 1e-9;

/// A sum that should come to zero.
#[derive(Clone, Copy, Default)]
struct Balance {
    sum: f64,
    size: f64,
}

impl Balance {
    fn add(&mut self, term: f64) {
        self.sum += term;
        self.size = self.size.max(term.abs());
    }

    fn holds(self, noise: f64) -> bool {
        self.sum.abs() <= TOLERANCE * self.size + noise
    }
}

/// Blends part after part, each in time proportional to its own entries.
pub(crate) struct Blender<'a> {
    resources: &'a [String],
    /// By resource; all zero between parts.
    balances: Vec<Balance>,
    touched: Vec<usize>,
}

impl<'a> Blender<'a> {
    pub fn new(resources: &'a [String]) -> Self {
        let balances = vec![Balance::default(); resources.len()];
        Self {
            resources,
            balances,
            touched: Vec::new(),
        }
    }

    /// The plan for `share`, or how it differs from it.
    ///
    /// Plans that were never lost are checked too: a round can be answered once before a restart
    /// and once after, and the coordinator may hold either answer.
    pub fn plan(
        &mut self,
        ledger: &Ledger,
        part: usize,
        share: &proto::Share,
    ) -> Result<Vec<f64>, String> {
        let held = |&proto::Weight { round, weight }| {
            let offer = ledger.round(round).and_then(|answer| answer.part(part));
            offer
                .map(|offer| (weight, offer))
                .ok_or_else(|| format!("part {part}'s plan of round {round} is lost"))
        };
        let blend = share
            .blend
            .iter()
            .map(held)
            .collect::<Result<Vec<_>, _>>()?;
        let mut plan = Vec::new();
        let mut cost = Balance::default();
        cost.add(-share.cost);
        for (weight, offer) in blend {
            cost.add(weight * offer.cost());
            self.add(offer.usage(), weight);
            plan.resize(offer.plan().len(), 0.0);
            for (total, value) in plan.iter_mut().zip(offer.plan()) {
                *total += weight * value;
            }
        }
        self.check_usage(part, share)?;
        if !cost.holds(0.0) {
            return Err(format!("part {part}'s cost is off by {:e}", cost.sum));
        }
        Ok(plan)
    }

    /// Whether `offer` is a plan with the share's usage, and costs no more.
    pub fn serves(&mut self, part: usize, offer: &Offer, share: &proto::Share) -> bool {
        if offer.is_no_plan() || offer.is_ray() {
            return false;
        }
        let mut cost = Balance::default();
        cost.add(offer.cost());
        cost.add(-share.cost);
        self.add(offer.usage(), 1.0);
        self.check_usage(part, share).is_ok() && (cost.sum <= 0.0 || cost.holds(0.0))
    }

    /// Compares the usage that was added with the share's, and clears it.
    fn check_usage(&mut self, part: usize, share: &proto::Share) -> Result<(), String> {
        self.add(entries(&share.index, &share.usage), -1.0);
        let largest = self
            .touched
            .iter()
            .map(|&it| self.balances[it].size)
            .fold(0.0, f64::max);
        let mut checked = Ok(());
        for position in self.touched.drain(..) {
            let balance = std::mem::take(&mut self.balances[position]);
            if checked.is_ok() && !balance.holds(NOISE * largest) {
                let name = &self.resources[position];
                checked = Err(format!(
                    "part {part}'s usage of {name} is off by {:e}",
                    balance.sum
                ));
            }
        }
        checked
    }

    fn add(&mut self, usage: impl Iterator<Item = (usize, f64)>, weight: f64) {
        for (position, amount) in usage {
            self.balances[position].add(weight * amount);
            self.touched.push(position);
        }
    }
}
