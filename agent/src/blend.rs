//! Applies a share's weights to the private plans, and proves that the result is that share.

use shadowprice_proto as proto;

use crate::{ledger::Ledger, offer::entries};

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
    ledger: &'a Ledger,
    resources: &'a [String],
    /// By resource; all zero between parts.
    balances: Vec<Balance>,
    touched: Vec<usize>,
}

impl<'a> Blender<'a> {
    pub fn new(ledger: &'a Ledger, resources: &'a [String]) -> Self {
        let balances = vec![Balance::default(); resources.len()];
        Self {
            ledger,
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
        part: usize,
        length: usize,
        share: &proto::Share,
    ) -> Result<Vec<f64>, String> {
        let mut plan = vec![0.0; length];
        let mut cost = Balance::default();
        cost.add(-share.cost);
        self.add(entries(&share.index, &share.usage), -1.0);
        for &proto::Weight { round, weight } in &share.blend {
            let answer = self
                .ledger
                .round(round)
                .ok_or_else(|| format!("round {round} is lost"))?;
            cost.add(weight * answer.cost(part));
            self.add(answer.usage(part), weight);
            for (total, value) in plan.iter_mut().zip(answer.plan(part)) {
                *total += weight * value;
            }
        }
        let largest = self
            .touched
            .iter()
            .map(|&it| self.balances[it].size)
            .fold(0.0, f64::max);
        for position in self.touched.drain(..) {
            let balance = std::mem::take(&mut self.balances[position]);
            if !balance.holds(NOISE * largest) {
                let name = &self.resources[position];
                return Err(format!(
                    "part {part}'s usage of {name} is off by {:e}",
                    balance.sum
                ));
            }
        }
        if !cost.holds(0.0) {
            return Err(format!("part {part}'s cost is off by {:e}", cost.sum));
        }
        Ok(plan)
    }

    fn add(&mut self, usage: impl Iterator<Item = (usize, f64)>, weight: f64) {
        for (position, amount) in usage {
            self.balances[position].add(weight * amount);
            self.touched.push(position);
        }
    }
}
