//! The decisions that a dive takes at a node whose solution is not whole.

use std::rc::Rc;

use super::{
    Search,
    node::Node,
    pool::Held,
    relax::Solution,
    rounding::{WHOLE, choices},
    split::Spread,
};
use crate::market::whole::terms::Interval;

/// A step of a dive takes this fraction of the open (fractional) decisions, and at least one.
const OPEN_FRACTION: f64 = 0.125;
/// It also takes sure decisions, which the solution has made already. The fraction of those is this
/// times the fraction of the open ones that it takes.
const SURE_RATIO: f64 = 0.5;
/// Where usage is pinned and at least [`MANY_SURE_PINS`] are sure, a step takes at least this fraction.
const LEAST_SURE_FRACTION: f64 = 0.5;
const MANY_SURE_PINS: usize = 40;
/// Usage is sure at this weight, which leaves room for an inexact master.
const SURE: f64 = 0.99;
/// A random dive adds up to this much to each weight.
const JITTER: f64 = 0.3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Branching {
    /// A part keeps a choice, or that choice is left out. This works with any agent.
    Settle,
    /// A part's usage of a resource is fixed at a value, or else kept to one side of it.
    Pin,
    /// Shared decisions are fixed for all their users at once. After that, parts are settled.
    Agree,
}

impl Search {
    /// The children in the order to try them. Where settling or pinning gives three, the first takes many decisions, the
    /// second only the surest of those, and the third denies that one.
    pub(super) fn branch(
        &mut self,
        node: &Node,
        solution: &Solution,
        how: Branching,
        is_random: bool,
    ) -> Vec<Node> {
        let jitter = if is_random { JITTER } else { 0.0 };
        let pinned = match how {
            Branching::Pin => self.pin(node, solution, jitter),
            Branching::Agree => self.agree(node, solution, is_random),
            Branching::Settle => None,
        };
        let settled = || self.settle(node, solution, jitter);
        let children = pinned.or_else(settled);
        children
            .or_else(|| self.split(node, solution, &self.guessed).map(Vec::from))
            .unwrap_or_default()
    }

    fn settle(&mut self, node: &Node, solution: &Solution, jitter: f64) -> Option<Vec<Node>> {
        // Rank, block and offer. If a choice covers 2.6 of a block's twins, two decisions are sure and one is open.
        let (mut open, mut sure): (Vec<(f64, usize, Rc<Held>)>, _) = (Vec::new(), Vec::new());
        for (number, (block, blend)) in solution.blocks.iter().zip(&solution.blends).enumerate() {
            if block.rule.kept.is_some() || !self.pool.classes[block.class].abilities.indivisible {
                continue;
            }
            for (rank, (own, weight)) in choices(blend).into_iter().enumerate() {
                let (count, held) = (block.count() * weight, &own[0].0);
                let whole = (count + WHOLE * block.count()).floor();
                let is_used = !held.offer.index.is_empty();
                if is_used || block.parts.len() == 1 {
                    sure.extend(
                        (0..whole as usize).map(|_| (self.uniform(), number, held.clone())),
                    );
                }
                // Settling one of many twins on doing nothing decides nothing.
                let is_decisive = if block.parts.len() == 1 {
                    rank == 0
                } else {
                    is_used
                };
                if count - whole > WHOLE * block.count() && is_decisive {
                    open.push((
                        count - whole + jitter * self.uniform(),
                        number,
                        held.clone(),
                    ));
                }
            }
        }
        open.sort_by(|a, b| b.0.total_cmp(&a.0));
        sure.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (_, first, surest) = open.first()?;
        let taken = ((OPEN_FRACTION * open.len() as f64) as usize).max(1);
        let sure_taken =
            (SURE_RATIO * sure.len() as f64 * taken as f64 / open.len() as f64).ceil() as usize;
        let keeping = |decisions: &mut dyn Iterator<Item = &(f64, usize, Rc<Held>)>| {
            let mut next = vec![0; solution.blocks.len()];
            node.with(decisions.filter_map(|(_, number, held)| {
                let (block, place) = (&solution.blocks[*number], &mut next[*number]);
                *place += 1;
                Some((
                    *block.parts.get(*place - 1)?,
                    Rc::new(block.rule.keeping(held)),
                ))
            }))
        };
        // Twins' open choices exclude each other as a rule, so a step takes one of them.
        let mut is_taken = vec![false; solution.blocks.len()];
        let distinct = open
            .iter()
            .filter(|own| !std::mem::replace(&mut is_taken[own.1], true));
        let many = keeping(&mut distinct.take(taken).chain(&sure[..sure_taken]));
        let block = &solution.blocks[*first];
        let banned = Rc::new(block.rule.banning(surest));
        let denied = node.with(block.parts.iter().map(|&part| (part, banned.clone())));
        let many = (taken + sure_taken > 1).then_some(many);
        Some(
            many.into_iter()
                .chain([keeping(&mut open[..1].iter()), denied])
                .collect(),
        )
    }

    fn pin(&mut self, node: &Node, solution: &Solution, jitter: f64) -> Option<Vec<Node>> {
        let mut spreads = self.spreads(solution);
        spreads.retain(|own| self.pool.is_integral[own.resource] && own.mode.1 > 0.0);
        spreads.retain(|own| solution.blocks[own.block].parts.len() == 1);
        let is_pinned = |own: &Spread| {
            let limits = &solution.blocks[own.block].rule.limits;
            let place = limits.binary_search_by_key(&(own.resource as u32), |limit| limit.resource);
            place.is_ok_and(|place| limits[place].upper - limits[place].lower < 1.0)
        };
        spreads.retain(|own| !is_pinned(own));
        let ranks: Vec<f64> = spreads.iter().map(|_| self.uniform()).collect();
        let (mut sure, mut open): (Vec<_>, Vec<_>) = spreads
            .iter()
            .zip(ranks)
            .partition(|own| own.0.mode.1 >= SURE);
        open.iter_mut()
            .for_each(|(own, rank)| *rank = own.mode.1 + jitter * *rank);
        open.sort_by(|a, b| b.1.total_cmp(&a.1));
        sure.sort_by(|a, b| b.1.total_cmp(&a.1));
        let surest = open.first()?.0;

        // Pins taken together must not conflict. Those of one part must leave it some of its blend, and each
        // must have over half the weight, so that two parts cannot both be given the same unit.
        let mut lost_weights = vec![0.0; solution.blocks.len()];
        let resources = solution.open.len().min(open.len());
        let compatible = open.iter().enumerate().filter(|(rank, (own, _))| {
            lost_weights[own.block] += 1.0 - own.mode.1;
            *rank == 0 || (own.mode.1 > 0.5 && lost_weights[own.block] < 1.0)
        });
        let taken: Vec<_> = compatible
            .map(|own| own.1)
            .take(((OPEN_FRACTION * resources as f64) as usize).max(1))
            .collect();
        let least = if sure.len() >= MANY_SURE_PINS {
            LEAST_SURE_FRACTION
        } else {
            0.0
        };
        let sure_taken =
            (SURE_RATIO * taken.len() as f64 / resources as f64).max(least) * sure.len() as f64;
        let decisions: Vec<&Spread> = taken
            .into_iter()
            .chain(&sure[..sure_taken as usize])
            .map(|own| own.0)
            .collect();
        let limited = |limits: &[(&Spread, f64, f64)]| {
            node.with(
                solution
                    .blocks
                    .iter()
                    .enumerate()
                    .filter_map(|(number, block)| {
                        let own = limits.iter().filter(|own| own.0.block == number);
                        let own: Vec<Interval> = own
                            .map(|&(own, lower, upper)| own.between(lower, upper))
                            .collect();
                        (!own.is_empty())
                            .then(|| (block.parts[0], Rc::new(block.rule.limiting(own))))
                    }),
            )
        };
        let pins: Vec<_> = decisions
            .iter()
            .map(|&own| (own, own.mode.0, own.mode.0))
            .collect();
        let denial = if surest.mean < surest.mode.0 {
            (surest, f64::NEG_INFINITY, surest.mode.0 - 1.0)
        } else {
            (surest, surest.mode.0 + 1.0, f64::INFINITY)
        };
        let many = (pins.len() > 1).then(|| limited(&pins));
        Some(
            many.into_iter()
                .chain([limited(&pins[..1]), limited(&[denial])])
                .collect(),
        )
    }
}
