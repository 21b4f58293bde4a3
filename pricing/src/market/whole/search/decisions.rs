//! Shared decisions, as they show in the offers.
//!
//! A *link* is an `=` resource of capacity zero that exactly two parts use, so the usage of one fixes that of
//! the other. Copies that are joined by links must all agree, and make up one decision. What the offers suggest is
//! only a guess, which is good enough for a heuristic. `confirm.rs` turns it into a proof.

use std::{collections::BTreeMap, rc::Rc};

use super::{
    node::Node,
    pattern::{Entry, Pattern},
    pool::Pool,
};
use crate::market::{
    terms::{Limit, Sense},
    whole::terms::Interval,
};

/// What the parts have shown of their usage of the balances.
pub(super) struct Evidence {
    /// By resource: whether it is an `=` resource of capacity zero.
    pub is_balance: Vec<bool>,
    /// By part.
    pub patterns: Vec<Pattern>,
    /// How many of the pool's additions it has seen.
    additions: u64,
}

/// One end of a link. The part's usage of the `link` is `sign` times the decision.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub part: usize,
    pub link: usize,
    pub sign: f64,
}

#[derive(Default)]
pub(super) struct Decisions {
    /// By decision: both ends of each of its links, by rising part.
    pub ends: Vec<Vec<End>>,
    /// The decision of each link.
    pub of_link: BTreeMap<usize, usize>,
}

/// A decision, and the least and the greatest value that it may take.
pub(super) type Bounds = (usize, f64, f64);

impl Evidence {
    pub fn new(limits: &[Limit], parts: usize) -> Self {
        let is_balance = |own: &Limit| own.sense == Sense::Equal && own.capacity == 0.0;
        Self {
            is_balance: limits.iter().map(is_balance).collect(),
            patterns: vec![Pattern::default(); parts],
            additions: 0,
        }
    }

    /// Takes in the pool's new offers. Returns whether they have changed a pattern.
    pub fn catch_up(&mut self, pool: &Pool) -> bool {
        let (first, mut is_change) = (
            std::mem::replace(&mut self.additions, pool.additions),
            false,
        );
        if !self.is_balance.contains(&true) {
            return false;
        }
        for (part, pattern) in self.patterns.iter_mut().enumerate() {
            let all = &pool.class(part).columns;
            for held in &all[all.partition_point(|held| held.addition < first)..] {
                is_change |= pattern.include(&held.offer, &self.is_balance);
            }
        }
        is_change
    }

    /// By resource: how many parts have used it, if it is a balance, and otherwise zero.
    pub fn users(&self) -> Vec<usize> {
        let mut users = vec![0; self.is_balance.len()];
        let entries = self.patterns.iter().flat_map(|pattern| &pattern.0);
        entries.for_each(|entry| users[entry.resource] += 1);
        users
    }

    /// The decisions that the patterns make of the links that are `allowed`. Those without an indivisible
    /// user need no search, and are left out.
    pub fn decisions(&self, pool: &Pool, allowed: impl Fn(usize) -> bool) -> Decisions {
        let users = self.users().into_iter().enumerate();
        let is_link: Vec<bool> = users.map(|(i, users)| users == 2 && allowed(i)).collect();
        let mut copies: Vec<(usize, Vec<Entry>)> = Vec::new();
        // By link: its two copies, each with its sign there.
        let mut sides = BTreeMap::<usize, Vec<(usize, f64)>>::new();
        for (part, pattern) in self.patterns.iter().enumerate() {
            for entries in pattern.copies(&is_link) {
                for entry in &entries {
                    let side = (copies.len(), entry.sign);
                    sides.entry(entry.resource).or_default().push(side);
                }
                copies.push((part, entries));
            }
        }
        let (mut decisions, mut is_reached) = (Decisions::default(), vec![false; copies.len()]);
        for first in 0..copies.len() {
            if std::mem::replace(&mut is_reached[first], true) {
                continue;
            }
            // Each copy still to be visited equals the decision times its factor, which is 1 or -1.
            let (mut stack, mut ends) = (vec![(first, 1.0)], Vec::new());
            while let Some((copy, factor)) = stack.pop() {
                let (part, entries) = &copies[copy];
                for entry in entries {
                    let (part, link, sign) = (*part, entry.resource, factor * entry.sign);
                    ends.push(End { part, link, sign });
                    for &(other, other_sign) in &sides[&link] {
                        if !std::mem::replace(&mut is_reached[other], true) {
                            stack.push((other, -sign * other_sign));
                        }
                    }
                }
            }
            if ends
                .iter()
                .any(|end| pool.class(end.part).abilities.indivisible)
            {
                ends.sort_by_key(|end| (end.part, end.link));
                let number = decisions.ends.len();
                decisions
                    .of_link
                    .extend(ends.iter().map(|end| (end.link, number)));
                decisions.ends.push(ends);
            }
        }
        decisions
    }
}

impl End {
    /// The limit on this end's usage that keeps the decision within these values.
    fn limit(self, lower: f64, upper: f64) -> Interval {
        // Adding zero turns -0 into 0.
        let (a, b) = (self.sign * lower + 0.0, self.sign * upper + 0.0);
        Interval {
            resource: self.link as u32,
            lower: a.min(b),
            upper: a.max(b),
        }
    }
}

impl Decisions {
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// How many resources there are if the links of each decision count as one.
    pub fn net_resources(&self, resources: usize) -> usize {
        resources - self.of_link.len() + self.ends.len()
    }

    /// What a limit on one part's usage says of a decision, if the resource is one of its links.
    pub fn implied(&self, part: usize, limit: Interval) -> Option<Bounds> {
        let link = limit.resource as usize;
        let decision = *self.of_link.get(&link)?;
        let ends = &self.ends[decision];
        let place = ends.binary_search_by_key(&(part, link), |end| (end.part, end.link));
        let values = ends[place.ok()?].limit(limit.lower, limit.upper);
        Some((decision, values.lower, values.upper))
    }

    /// The values that the node's limits leave to each decision.
    pub fn ranges(&self, node: &Node) -> Vec<(f64, f64)> {
        let mut ranges = vec![(f64::NEG_INFINITY, f64::INFINITY); self.ends.len()];
        for (part, rule) in &node.rules {
            let implied = rule
                .limits
                .iter()
                .filter_map(|&own| self.implied(*part, own));
            for (decision, lower, upper) in implied {
                let range = &mut ranges[decision];
                *range = (range.0.max(lower), range.1.min(upper));
            }
        }
        ranges
    }

    /// The node with these bounds on every user that can limit its usage. Prices keep the others in line.
    pub fn limiting(&self, node: &Node, pool: &Pool, bounds: &[Bounds]) -> Node {
        let mut limits = BTreeMap::<usize, Vec<Interval>>::new();
        for &(decision, lower, upper) in bounds {
            for end in &self.ends[decision] {
                if pool.class(end.part).abilities.limits_usage {
                    let limit = end.limit(lower, upper);
                    limits.entry(end.part).or_default().push(limit);
                }
            }
        }
        let rules = node
            .rules
            .iter()
            .filter_map(|(part, rule)| Some((*part, Rc::new(rule.limiting(limits.remove(part)?)))));
        let mut child = node.with(rules);
        let mut limits = child.rules.iter().flat_map(|own| own.1.limits.iter());
        if limits.any(|limit| limit.lower > limit.upper) {
            child.bound = f64::INFINITY;
        }
        child
    }
}
