//! Diving with limited discrepancy: follow the surest decisions to the bottom, then come back to the
//! alternatives that depart from them least.

use super::{
    Search,
    branch::Branching,
    node::Node,
    pool::Blend,
    relax::{Care, Solution},
};
use crate::market::whole::{link::Stopped, terms::are_whole};

/// Among many parts, a dive leaves only a core free, and fixes the rest as the basic solution has them.
/// The core has this many parts for each open resource, plus [`LEAST_CORE`].
const CORE_PER_RESOURCE: usize = 6;
const LEAST_CORE: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Dive {
    pub branching: Branching,
    pub care: Care,
    /// The most nodes that it solves.
    pub nodes: u32,
    pub is_random: bool,
    /// Whether it ends with the first allocation that is better than the best.
    pub stops_at_first: bool,
}

pub(super) fn core_size(resources: usize) -> usize {
    CORE_PER_RESOURCE * resources + LEAST_CORE
}

impl Search {
    /// Returns whether it tried every node, and so did not stop at a limit.
    pub(super) fn dive(&mut self, root: Node, dive: Dive) -> Result<bool, Stopped> {
        let (before, is_restricted) = (
            self.cost(),
            !root.fixed.blends.is_empty() || root.rules.iter().any(|own| !own.1.limits.is_empty()),
        );
        // The children of the latest node that are yet to be tried, last first, and all earlier alternatives.
        let (mut siblings, mut open) = (vec![root], Vec::<Node>::new());
        let mut is_exhausted = false;
        for solved in 0..dive.nodes {
            if self.is_over() || (dive.stops_at_first && self.cost() != before) {
                break;
            }
            let Some(mut node) = siblings.pop().or_else(|| self.alternative(&mut open)) else {
                is_exhausted = true;
                break;
            };
            let is_fresh = solved == 0 && is_restricted && dive.care == Care::Quick;
            let Some(solution) = self
                .solve_for_branching(&mut node, if is_fresh { Care::Fresh } else { dive.care })?
            else {
                continue;
            };
            // Only the child that denies the surest decision is kept for backtracking. The other remaining
            // child takes a subset of this node's decisions.
            siblings.truncate(1);
            open.extend(siblings.pop().map(|denial| Node {
                discrepancies: denial.discrepancies + 1,
                ..denial
            }));
            let (node, solution) = self.narrowed(node, solution);
            siblings = self.branch(&node, &solution, dive.branching, dive.is_random);
            siblings.reverse();
        }
        if dive.care != Care::Held && self.cost() != before {
            self.polish()?;
        }
        Ok(is_exhausted)
    }

    /// Solves a node and tries its rounding. `None` if there is nothing left to gain below it.
    fn solve_for_branching(
        &mut self,
        node: &mut Node,
        care: Care,
    ) -> Result<Option<Solution>, Stopped> {
        for care in [care, Care::Close]
            .into_iter()
            .take(if care == Care::Held { 1 } else { 2 })
        {
            let Some(solution) = self.relax(node, care)? else {
                return Ok(None);
            };
            if self.try_rounding(node, &solution)? || node.bound >= self.heuristic_cutoff() {
                return Ok(None);
            }
            // A whole solution that does not fit needs more offers, not a branch.
            if !self.rounded(&solution).1 {
                return Ok(Some(solution));
            }
        }
        Ok(None)
    }

    /// One with the fewest discrepancies: the deepest or the most promising, by chance.
    fn alternative(&mut self, open: &mut Vec<Node>) -> Option<Node> {
        let (cutoff, is_deep) = (self.heuristic_cutoff(), self.uniform() < 0.5);
        open.retain(|node| node.bound < cutoff);
        let rank = |place: &usize| {
            (
                open[*place].discrepancies,
                if is_deep {
                    -(*place as f64)
                } else {
                    open[*place].bound
                },
            )
        };
        let best = (0..open.len()).min_by(|a, b| {
            rank(a)
                .partial_cmp(&rank(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        })?;
        Some(open.remove(best))
    }

    /// Of many parts, fixes all but the fractional ones and a random sample of the others.
    fn narrowed(&mut self, node: Node, mut solution: Solution) -> (Node, Solution) {
        let (blocks, core) = (solution.blocks.len(), core_size(solution.open.len()));
        if blocks <= 2 * core || !solution.fits {
            return (node, solution);
        }
        let mut fixed: Vec<(usize, Blend)> = Vec::new();
        let pairs = std::mem::take(&mut solution.blocks)
            .into_iter()
            .zip(std::mem::take(&mut solution.blends));
        for (block, blend) in pairs {
            let is_whole = are_whole(blend.iter().map(|own| &own.0.offer));
            if is_whole && self.uniform() * blocks as f64 > core as f64 {
                fixed.extend(block.parts.iter().map(|&part| (part, blend.clone())));
            } else {
                solution.blocks.push(block);
                solution.blends.push(blend);
            }
        }
        (node.fixing(fixed), solution)
    }
}
