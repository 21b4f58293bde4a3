//! The store: every offer that is still held, with the prices that it answered. In the literature this
//! is the bundle, and its offers are the cuts of the dual function.

mod contention;
mod group;
mod inbox;
mod jitter;
mod model;
mod range;
mod rays;
mod scatter;
mod shares;
mod sizes;
mod slack;
mod sum;

use std::collections::{BTreeMap, BTreeSet};

pub(super) use self::{
    contention::contended,
    group::{Column, Group, Member},
    inbox::{Answered, Inbox},
    model::{Model, Origin},
    range::Range,
    rays::escape,
    scatter::{Scatter, uniform},
    sizes::{LEAP, Sizes, after_leap},
    sum::Sum,
};
use super::terms::{Limit, Offer};

/// Parts are merged beyond this many, or beyond two for each resource if that is more. The master's time
/// grows with the groups, while the saving in rounds levels off once they outnumber the resources.
const MOST_GROUPS: usize = 1024;
/// Up to this many parts for each resource are never merged. So few seldom share resources, and merging
/// those that do not makes the master denser, and no smaller.
const FEW_PARTS: usize = 8;
/// The most rounds that an offer is kept without being used.
pub(super) const MEMORY: u64 = 15;

/// By group, a weight for each column.
pub(super) type Weights = Vec<Vec<f64>>;

#[derive(Debug, Clone)]
pub(super) struct Store {
    pub groups: Vec<Group>,
    /// By agent; zero until its parts are grouped.
    pub parts: Vec<usize>,
    pub prices: BTreeMap<u64, Vec<f64>>,
    /// Of the rounds in which those were not everyone's.
    pub scatters: BTreeMap<u64, Scatter>,
    /// By resource: how far its capacity is widened for noise.
    pub slack: Vec<f64>,
}

impl Store {
    pub fn new(agents: usize, resources: usize) -> Self {
        Self {
            groups: Vec::new(),
            parts: vec![0; agents],
            prices: BTreeMap::new(),
            scatters: BTreeMap::new(),
            slack: vec![0.0; resources],
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.groups.iter().flat_map(|group| &group.columns)
    }

    pub fn columns_mut(&mut self) -> impl Iterator<Item = &mut Column> {
        self.groups.iter_mut().flat_map(|group| &mut group.columns)
    }

    pub fn ranges(&self) -> impl Iterator<Item = &Range> {
        self.groups.iter().flat_map(|group| &group.range)
    }

    /// The rounds in which every agent answered the same prices, with those.
    pub fn common_prices(&self) -> impl Iterator<Item = (u64, &[f64])> {
        let rounds = self.prices.keys();
        rounds.filter_map(|&round| Some((round, self.common_prices_of(round)?)))
    }

    fn common_prices_of(&self, round: u64) -> Option<&[f64]> {
        let prices = self.prices.get(&round)?;
        (!self.scatters.contains_key(&round)).then_some(prices)
    }

    fn knows_every_agent(&self) -> bool {
        !self.parts.contains(&0)
    }

    /// Whether every part of every agent has an ordinary offer here, as a blend needs.
    pub fn is_complete(&self) -> bool {
        let has_point = |group: &Group| group.points().next().is_some();
        self.knows_every_agent() && self.groups.iter().all(has_point)
    }

    /// Makes groups for the agents that have none. `parts` is by agent, and zero where it is unknown.
    fn enrol(&mut self, parts: impl Iterator<Item = usize>, resources: usize) {
        let is_new = |&(agent, parts): &(usize, usize)| parts > 0 && self.parts[agent] == 0;
        let newcomers: Vec<_> = parts.enumerate().filter(is_new).collect();
        for &(agent, parts) in &newcomers {
            self.parts[agent] = parts;
        }
        let total = self.parts.iter().sum();
        let most = if total <= FEW_PARTS * resources {
            total
        } else {
            MOST_GROUPS.max(2 * resources)
        };
        let groups = group::form(&newcomers, total, self.parts.len(), most);
        self.groups.extend(groups);
    }

    /// The dual value at `prices` according to the offers held: never below the true one.
    pub fn value(&self, limits: &[Limit], prices: &[f64]) -> f64 {
        let best = self.groups.iter().filter_map(|group| group.best(prices));
        best.map(|(_, value)| value).sum::<f64>() - self.capacity_value(limits, prices)
    }

    /// prices · capacities, with their slack.
    pub fn capacity_value(&self, limits: &[Limit], prices: &[f64]) -> f64 {
        let terms = limits.iter().zip(prices).zip(&self.slack);
        terms
            .map(|((limit, price), slack)| limit.capacity * price + (price * slack).abs())
            .sum()
    }

    /// Those of the best blend.
    pub fn weights(&self) -> Weights {
        let of_group = |group: &Group| group.columns.iter().map(|column| column.weight).collect();
        self.groups.iter().map(of_group).collect()
    }

    /// All the weight on the offers of `round`; `None` unless every group has an ordinary one.
    pub fn weights_of(&self, round: u64) -> Option<Weights> {
        let weights = self.groups.iter().map(|group| {
            let (own, _) = group.points().rfind(|(_, column)| column.round == round)?;
            let positions = 0..group.columns.len();
            Some(positions.map(|j| f64::from(j == own)).collect())
        });
        weights.collect()
    }

    /// The agents that answered `round` with a ray, in rising order.
    pub fn unbounded_agents(&self, round: u64) -> Vec<usize> {
        let agents = self.groups.iter().flat_map(|group| {
            let rays = group.rays().filter(move |(_, ray)| ray.round == round);
            rays.map(|(_, ray)| group.members[ray.first].agent)
        });
        agents.collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The rays and the `wanted` offers, without their costs.
    pub fn usage_only(&self, wanted: impl Fn(&Offer) -> bool) -> Self {
        let is_wanted =
            |column: &&Column| column.total.ray || column.weight > 0.5 || wanted(&column.total);
        let groups = self.groups.iter().map(|group| Group {
            members: group.members.clone(),
            columns: group
                .columns
                .iter()
                .filter(is_wanted)
                .map(Column::usage_only)
                .collect(),
            range: group.range.clone(),
            noisy: group.noisy,
        });
        Self {
            groups: groups.collect(),
            parts: self.parts.clone(),
            prices: BTreeMap::new(),
            scatters: BTreeMap::new(),
            slack: self.slack.clone(),
        }
    }

    /// Drops the offers that are no longer worth keeping. `round` is the oldest in which an offer must have
    /// been used.
    pub fn prune(&mut self, round: u64, centre: &[f64]) {
        for group in &mut self.groups {
            group.prune(round, centre);
        }
        let mut live: Vec<u64> = self.columns().map(|column| column.round).collect();
        live.sort_unstable();
        let is_live = |round: &u64| live.binary_search(round).is_ok();
        self.prices.retain(|round, _| is_live(round));
        // The newest may be yet to be asked.
        let newest = self.scatters.keys().next_back().copied();
        (self.scatters).retain(|round, _| is_live(round) || Some(*round) == newest);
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

    /// Closes the gap that an agent without offers leaves.
    pub fn remove_agent(&mut self, agent: usize) {
        self.parts.remove(agent);
        for scatter in self
            .scatters
            .values_mut()
            .filter(|own| agent < own.seeds.len())
        {
            scatter.seeds.remove(agent);
        }
        let members = self.groups.iter_mut().flat_map(|group| &mut group.members);
        members
            .filter(|member| member.agent > agent)
            .for_each(|member| member.agent -= 1);
    }
}
