//! Every offer that is still held, with the prices that it answered.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{
    Limit, Offer, Share,
    group::{self, Column, Group},
    sum::Sum,
};

/// Parts are merged beyond this many, or beyond two for each resource if that is more. The master's time
/// grows with the groups, while the saving in rounds levels off once they outnumber the resources.
const MOST_GROUPS: usize = 1024;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Bundle {
    pub groups: Vec<Group>,
    /// By agent; zero until its parts are grouped.
    parts: Vec<usize>,
    pub prices: BTreeMap<u64, Vec<f64>>,
}

impl Bundle {
    pub fn new(agents: usize) -> Self {
        Self {
            groups: Vec::new(),
            parts: vec![0; agents],
            prices: BTreeMap::new(),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.groups.iter().flat_map(|group| &group.columns)
    }

    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        self.groups.iter_mut().flat_map(|group| &mut group.columns)
    }

    /// Whether every part of every agent has an ordinary offer here, as a blend needs.
    pub fn is_complete(&self) -> bool {
        !self.parts.contains(&0)
            && self
                .groups
                .iter()
                .all(|group| group.points().next().is_some())
    }

    /// Keeps a round's answers, and says whether they teach anything new.
    pub fn add(&mut self, round: u64, prices: &[f64], mut answers: Vec<Vec<Offer>>) -> bool {
        let counts = answers.iter().map(Vec::len).enumerate();
        let newcomers: Vec<_> = counts
            .filter(|&(agent, _)| self.parts[agent] == 0)
            .collect();
        newcomers
            .iter()
            .for_each(|&(agent, parts)| self.parts[agent] = parts);
        let (total, most) = (self.parts.iter().sum(), MOST_GROUPS.max(2 * prices.len()));
        self.groups
            .extend(group::form(&newcomers, total, self.parts.len(), most));

        self.prices.insert(round, prices.to_vec());
        let (mut sum, mut new) = (Sum::new(prices.len()), false);
        for group in &mut self.groups {
            let offers = group
                .members
                .iter()
                .map(|m| std::mem::take(&mut answers[m.agent][m.part]));
            new |= group.add(round, prices, offers.collect(), &mut sum);
        }
        new
    }

    /// The dual value at `prices` according to the offers held: never below the true one.
    pub fn value(&self, limits: &[Limit], prices: &[f64]) -> f64 {
        let best = self.groups.iter().filter_map(|group| group.best(prices));
        best.map(|(_, value)| value).sum::<f64>() - worth(limits, prices)
    }

    /// The greatest cost that a blend of everything ever offered could have.
    pub fn dearest_blend(&self) -> f64 {
        self.groups
            .iter()
            .filter_map(|group| Some(group.costs?.1))
            .sum()
    }

    /// The size of the costs ever offered, or of their range.
    pub fn cost_size(&self) -> f64 {
        let costs = self.groups.iter().filter_map(|group| group.costs);
        costs
            .map(|(least, most)| (most - least).max(least.abs()).max(most.abs()))
            .sum()
    }

    /// Drops the offers last used before `round`, and the stalest beyond `most` in a group. Those in the
    /// blend stay, as does each group's best at `centre`.
    pub fn forget(&mut self, round: u64, most: usize, centre: &[f64]) {
        for group in &mut self.groups {
            let mut ages: Vec<_> = group.columns.iter().map(|c| (c.used, c.round)).collect();
            ages.sort_unstable();
            let oldest = ages
                .len()
                .checked_sub(most)
                .map_or((0, 0), |j| ages[j])
                .max((round, 0));
            let best = group.best(centre).map(|(j, _)| j);
            let mut positions = 0..;
            group.columns.retain(|column| {
                positions.next() == best
                    || column.weight > 0.0
                    || (column.used, column.round) >= oldest
            });
        }
        let live: BTreeSet<u64> = self.columns().map(|column| column.round).collect();
        self.prices.retain(|round, _| live.contains(round));
    }

    /// Drops an agent's offers, and those of any agent merged with it.
    pub fn forget_agent(&mut self, agent: usize) {
        self.groups.retain(|group| {
            let affected = group.members.iter().any(|member| member.agent == agent);
            if affected {
                group
                    .members
                    .iter()
                    .for_each(|member| self.parts[member.agent] = 0);
            }
            !affected
        });
    }

    pub fn add_agent(&mut self) {
        self.parts.push(0);
    }

    pub fn remove_agent(&mut self, agent: usize) {
        self.forget_agent(agent);
        self.parts.remove(agent);
        let members = self.groups.iter_mut().flat_map(|group| &mut group.members);
        members
            .filter(|member| member.agent > agent)
            .for_each(|member| member.agent -= 1);
    }

    /// The agent's shares under the columns' weights, by part.
    pub fn shares(&self, agent: usize, resources: usize) -> Vec<Share> {
        let (mut shares, mut sum) = (Vec::with_capacity(self.parts[agent]), Sum::new(resources));
        for group in &self.groups {
            let first = group.members.partition_point(|member| member.agent < agent);
            let own = group.members[first..]
                .iter()
                .take_while(|member| member.agent == agent);
            shares
                .extend((first..first + own.count()).map(|member| share(group, member, &mut sum)));
        }
        shares
    }
}

fn share(group: &Group, member: usize, sum: &mut Sum) -> Share {
    let (mut share, mut planned) = (Share::default(), true);
    for column in group.columns.iter().filter(|column| column.weight > 0.0) {
        let Some(offer) = column.offer(member) else {
            continue;
        };
        share.cost += column.weight * offer.cost;
        sum.add(column.weight, offer);
        share
            .plan
            .resize(share.plan.len().max(offer.plan.len()), 0.0);
        share
            .plan
            .iter_mut()
            .zip(&offer.plan)
            .for_each(|(plan, x)| *plan += column.weight * x);
        planned &= !offer.plan.is_empty();
        share.blend.push((column.round, column.weight));
    }
    // A blend of only some of the plans would be no plan at all.
    if !planned {
        share.plan.clear();
    }
    (share.index, share.usage) = sum.take();
    share
}

/// prices · capacities.
pub(super) fn worth(limits: &[Limit], prices: &[f64]) -> f64 {
    limits
        .iter()
        .zip(prices)
        .map(|(limit, price)| limit.capacity * price)
        .sum()
}
