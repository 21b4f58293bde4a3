//! The interchangeable parts of a node, and the offers that they may use.

use std::{collections::HashMap, rc::Rc};

use super::{
    node::{Node, Rule, is_within},
    pool::{Held, Pool},
};
use crate::market::whole::terms::Interval;

/// Parts of one class under one rule.
#[derive(Clone)]
pub(super) struct Block {
    pub class: usize,
    pub parts: Vec<usize>,
    pub rule: Rc<Rule>,
    /// The offers that keep the rule.
    pub allowed: Vec<Rc<Held>>,
    /// Those of them that keep within `closed`.
    pub columns: Vec<Rc<Held>>,
    /// For each closed resource, the only usage that still fits.
    pub closed: Vec<Interval>,
}

/// The least or the greatest usage of one resource. It `is_sure` if it is zero or follows from a rule.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub usage: f64,
    pub is_sure: bool,
}

impl End {
    pub const ZERO: Self = Self {
        usage: 0.0,
        is_sure: true,
    };
}

impl Block {
    pub fn count(&self) -> f64 {
        self.parts.len() as f64
    }

    pub fn points(&self) -> impl Iterator<Item = &Rc<Held>> {
        self.columns.iter().filter(|held| !held.offer.ray)
    }

    /// Whether its plan is known without asking.
    pub fn is_rigid(&self, pool: &Pool) -> bool {
        let kept = self.rule.kept.as_ref();
        kept.is_some_and(|held| !held.is_named() || !pool.classes[self.class].is_flexible())
    }

    /// Resource, and the least and greatest usage of one of its parts.
    pub fn ends(&self, pool: &Pool) -> Vec<(usize, [End; 2])> {
        if let ([only], true) = (&self.allowed[..], self.is_rigid(pool)) {
            let sure = |usage| End {
                usage,
                is_sure: true,
            };
            return only
                .offer
                .entries()
                .map(|(i, usage)| (i, [sure(usage); 2]))
                .collect();
        }
        let mut limits = self.rule.limits.iter().peekable();
        let seen = pool.classes[self.class].range.usage.iter();
        let ends = seen.map(|&(i, least, greatest)| {
            while limits.next_if(|limit| limit.resource < i).is_some() {}
            let limit = limits.next_if(|limit| limit.resource == i);
            let (mut lower, mut upper) =
                limit.map_or((f64::MIN, f64::MAX), |own| (own.lower, own.upper));
            if pool.is_integral[i as usize] {
                (lower, upper) = (lower.ceil(), upper.floor());
            }
            let end = |seen: f64, limit: f64| {
                let usage = seen.max(lower).min(upper);
                End {
                    usage,
                    is_sure: usage == 0.0 || usage == limit,
                }
            };
            (i as usize, [end(least, lower), end(greatest, upper)])
        });
        ends.collect()
    }

    /// The blocks of a node, with none of the pool's offers yet.
    pub fn all(node: &Node, pool: &Pool) -> Vec<Self> {
        let (mut blocks, mut places): (Vec<Self>, _) = (Vec::new(), HashMap::new());
        for (part, rule) in &node.rules {
            let class = pool.class_of[*part];
            let place = *places
                .entry((class, Rc::as_ptr(rule)))
                .or_insert(blocks.len());
            if place == blocks.len() {
                // The offer that is kept may have left the pool.
                let kept = rule
                    .kept
                    .iter()
                    .filter(|held| is_within(&held.offer, &rule.limits));
                blocks.push(Self {
                    class,
                    parts: Vec::new(),
                    rule: rule.clone(),
                    allowed: kept.clone().cloned().collect(),
                    columns: kept.cloned().collect(),
                    closed: Vec::new(),
                });
            }
            blocks[place].parts.push(*part);
        }
        blocks
    }

    /// Takes in the offers from the pool's `first` addition on.
    pub fn catch_up(&mut self, pool: &Pool, first: u64) {
        let (all, rule) = (&pool.classes[self.class].columns, &self.rule);
        for held in &all[all.partition_point(|held| held.addition < first)..] {
            let is_kept = rule
                .kept
                .as_ref()
                .is_some_and(|kept| Rc::ptr_eq(kept, held));
            if !is_kept && is_within(&held.offer, &rule.limits) && rule.allows_choice(&held.offer) {
                self.allowed.push(held.clone());
                self.columns
                    .extend(is_within(&held.offer, &self.closed).then(|| held.clone()));
            }
        }
    }

    pub fn close(&mut self, closed: Vec<Interval>) {
        if closed != self.closed {
            let within = self
                .allowed
                .iter()
                .filter(|held| is_within(&held.offer, &closed));
            (self.columns, self.closed) = (within.cloned().collect(), closed);
        }
    }
}
