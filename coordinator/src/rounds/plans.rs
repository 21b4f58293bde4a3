//! The plans that agents follow, as far as they have confirmed them.
//!
//! A result is only a proposal until each agent has stored its share. So what is held, and what is recorded
//! as carried out, rests on these shares and never on a result.

use std::collections::BTreeMap;

use shadowprice_pricing::market::{Sense, Share};

use super::{Machine, horizon::positions_before, state::Member};

/// The relative excess that still counts as fitting: ten times what an allocation may have.
const FIT: f64 = 1e-5;

/// An agent's share of the latest result that it was part of.
#[derive(Clone, Debug)]
pub(super) struct LastShare {
    /// That result's window, in seconds since the first.
    pub moved: u64,
    pub cost: f64,
    pub usage: BTreeMap<u32, f64>,
}

impl LastShare {
    /// The sum of an agent's shares by part; `None` if it has none.
    pub fn of(shares: &[Share], moved: u64) -> Option<Self> {
        let mut usage = BTreeMap::new();
        for (&resource, amount) in shares.iter().flat_map(|it| it.index.iter().zip(&it.usage)) {
            *usage.entry(resource).or_default() += amount;
        }
        usage.retain(|_, amount| *amount != 0.0);
        let cost = shares.iter().fold(0.0, |sum, share| sum + share.cost);
        shares.first().map(|_| Self { moved, cost, usage })
    }
}

impl Member {
    /// From now on it follows this share, or has no plan.
    pub fn follow(&mut self, share: Option<LastShare>) {
        (self.is_idle, self.last_share) = (share.is_none(), share);
    }
}

/// What the agents use of one resource together.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    pub usage: f64,
    /// The sum of the amounts without their signs, which rounding errors are relative to.
    size: f64,
}

impl Machine {
    /// By resource of the current window; `None` where no agent has a plan or is held.
    pub(super) fn loads(&self) -> Vec<Option<Load>> {
        let (resources, windows) = (&self.problem.resources, self.windows());
        let mut loads = vec![Load::default(); resources.len()];
        let mut add = |resource: usize, amount: f64| {
            let load = &mut loads[resource];
            // The users of a shared decision each state the whole amount.
            if !resources[resource].shared || load.size == 0.0 {
                (load.usage, load.size) = (load.usage + amount, load.size + amount.abs());
            }
        };
        // By a share's age: where each of its resources is now.
        let mut moves = BTreeMap::<u64, BTreeMap<usize, usize>>::new();
        let mut without_share = Vec::new();
        for member in self.state.members.iter().filter(|it| it.is_agent()) {
            let age = (member.last_share.as_ref()).map(|it| self.state.horizon.moved - it.moved);
            if let Some((share, age)) = member.last_share.as_ref().zip(age) {
                let now = moves.entry(age).or_insert_with(|| {
                    let before = positions_before(resources.len(), &windows, age).into_iter();
                    before
                        .zip(0..)
                        .filter_map(|(old, new)| Some((old?, new)))
                        .collect()
                });
                for (&old, &amount) in &share.usage {
                    now.get(&(old as usize)).inspect(|&&new| add(new, amount));
                }
            }
            if self.rules.hold && age != Some(0) {
                without_share.push((member, age));
            }
        }
        for (member, age) in without_share {
            let Ok(Some(fallback)) = self.problem.fallback(&member.name, &windows) else {
                continue;
            };
            let before = age.map(|age| positions_before(resources.len(), &windows, age));
            for (resource, amount) in fallback.into_iter().enumerate() {
                let is_planned = before.as_ref().is_some_and(|it| it[resource].is_some());
                let is_own = member.sharing.used.contains(&(resource as u32));
                if !is_planned && (is_own || !resources[resource].shared) {
                    add(resource, amount);
                }
            }
        }
        let mut is_known = vec![self.state.members.iter().any(Member::is_held); resources.len()];
        let planned = moves.values().flat_map(BTreeMap::values);
        planned.for_each(|&resource| is_known[resource] = true);
        let loads = loads.into_iter().zip(is_known);
        loads
            .map(|(load, is_known)| is_known.then_some(load))
            .collect()
    }

    /// Says where the loads of these resources pass a capacity that has no `excess_cost`, if they do.
    pub(super) fn overloads(
        &self,
        loads: &[Option<Load>],
        resources: impl Iterator<Item = usize>,
    ) -> Option<String> {
        let miss = |resource: usize| {
            let (load, own) = (loads[resource]?, self.resource_status(resource, None, 0.0));
            let by = load.usage - own.limit().filter(|_| own.excess_cost.is_none())?;
            let excess = match own.sense {
                Sense::AtMost => by,
                Sense::Equal => by.abs(),
                Sense::AtLeast => -by,
            };
            (excess > FIT * load.size.max(own.capacity.abs())).then_some((resource, by))
        };
        self.misses(resources.filter_map(miss).collect())
    }
}
