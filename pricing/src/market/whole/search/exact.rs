//! Branch and price. Each split covers all plans, and each bound comes from every part's answer under the
//! node's limits. So the least bound of any leaf is a bound on all whole allocations.

use super::{Search, node::Node, relax::Care};
use crate::{
    market::{
        noise,
        terms::worth,
        whole::link::{Report, Stopped},
    },
    master::dot,
};

/// A node that seems to have no allocation is priced until its bound passes the costs by each of these
/// factors in turn, and then its prices are tested as a proof.
const OVERLOADS: [f64; 4] = [0.0, 10.0, 1e3, 1e6];
/// A node is closed at this fraction of the allowed gap, so that rounding cannot leave the target unmet.
const CLOSING: f64 = 0.999;

pub(super) struct Tree {
    /// No whole allocation costs less.
    pub bound: f64,
    open: Vec<Node>,
    /// Nodes whose bound has passed all costs so far. They wait, since any allocation would close them.
    doubtful: Vec<Node>,
    /// The least bound of the leaves that are closed, or that cannot be split.
    closed: f64,
}

impl Tree {
    pub fn new(root: Node) -> Self {
        Self {
            bound: root.bound,
            open: vec![root],
            doubtful: Vec::new(),
            closed: f64::INFINITY,
        }
    }

    pub fn is_open(&self) -> bool {
        !self.open.is_empty() || !self.doubtful.is_empty()
    }

    fn take_least(&mut self) -> Option<Node> {
        let places = (0..self.open.len()).rev();
        let least = places.min_by(|&a, &b| self.open[a].bound.total_cmp(&self.open[b].bound))?;
        Some(self.open.remove(least))
    }
}

impl Search {
    /// Solves this many nodes: the one with the least bound, then its likelier child, and so on down.
    pub(super) fn grow_tree(&mut self, nodes: u32) -> Result<(), Stopped> {
        let (mut child, before) = (None, self.cost());
        if self.best.is_some() {
            self.tree.open.append(&mut self.tree.doubtful);
        }
        let mut solved = 0;
        while (solved < nodes || child.is_some()) && !self.is_over() {
            let Some(node) = child.take().or_else(|| self.tree.take_least()) else {
                let Some(node) = self.tree.doubtful.pop() else {
                    break;
                };
                self.resolve_doubtful(node)?;
                solved += 1;
                continue;
            };
            solved += u32::from(node.bound < self.tree_cutoff());
            child = self.expand(node, self.tree_cutoff())?;
        }
        self.tree.open.extend(child);
        let leaves = self
            .tree
            .open
            .iter()
            .chain(&self.tree.doubtful)
            .map(|node| node.bound);
        let bound = leaves.fold(self.tree.closed, f64::min);
        if bound > self.tree.bound {
            self.tree.bound = bound;
            self.link.tell(Report::Proved(bound))?;
        }
        if self.cost() < before {
            self.polish()?;
        }
        Ok(())
    }

    /// A bound that closes a node.
    fn tree_cutoff(&self) -> f64 {
        let goal = self.terms.goal;
        let best = self.best.as_ref().map(|best| best.cost);
        best.map_or_else(
            || self.ceiling(),
            |cost| goal.cutoff(cost, CLOSING * goal.allowed(cost)),
        )
    }

    /// Solves a node and files it or its children. Returns the child to go on with.
    fn expand(&mut self, mut node: Node, cutoff: f64) -> Result<Option<Node>, Stopped> {
        for is_close in [false, true] {
            if is_close {
                node.prices.clone_from(&self.root.prices);
            }
            let Some(solution) = self.relax(&mut node, Care::Exact { is_close, cutoff })? else {
                continue;
            };
            let had_none = self.best.is_none();
            self.try_rounding(&node, &solution)?;
            self.try_rounded_blend(&node, &solution)?;
            if self.best.is_some() && node.bound >= self.tree_cutoff() {
                break;
            }
            if had_none && self.best.is_some() {
                return Ok(Some(node));
            }
            if let Some([likelier, other]) = self.split(&node, &solution, &self.confirmed) {
                self.tree.open.push(other);
                return Ok(Some(likelier));
            }
        }
        if self.best.is_none() && node.bound.is_finite() && node.bound >= cutoff {
            self.tree.doubtful.push(node);
        } else {
            self.tree.closed = self.tree.closed.min(node.bound);
        }
        Ok(None)
    }

    /// Proves that nothing fits at a doubtful node, or finds that a costly allocation may, and branches.
    fn resolve_doubtful(&mut self, mut node: Node) -> Result<(), Stopped> {
        for factor in OVERLOADS {
            let cutoff = self.ceiling() + factor * self.cost_span().max(self.root.bound.abs());
            let care = Care::Exact {
                is_close: factor > OVERLOADS[1],
                cutoff,
            };
            if self.relax(&mut node, care)?.is_some() {
                let child = self.expand(node, cutoff)?;
                self.tree.open.extend(child);
                return Ok(());
            }
            if node.bound == f64::INFINITY
                || (!self.terms.least_usage.contains(&false) && self.is_overloaded(&node)?)
            {
                return Ok(());
            }
        }
        self.tree.closed = self.tree.closed.min(node.bound);
        Ok(())
    }

    /// Whether the parts' least usage along the node's best prices passes the capacities.
    fn is_overloaded(&mut self, node: &Node) -> Result<bool, Stopped> {
        let largest = node
            .proof
            .iter()
            .fold(0.0, |most, price| price.abs().max(most));
        if largest == 0.0 {
            return Ok(false);
        }
        let direction: Vec<f64> = node.proof.iter().map(|price| price / largest).collect();
        let parts: Vec<_> = node
            .rules
            .iter()
            .map(|(part, rule)| (*part, &**rule))
            .collect();
        let (query, offers) = self.query(direction, true, &parts)?;
        let (direction, terms) = (&query.prices, &self.terms);
        let (mut least, mut usage) = (-dot(direction, &terms.capacities()), 0.0);
        for (part, rule) in parts {
            match offers.get(&part) {
                Some(offer) if offer.no_plan => return Ok(self.is_excluded(part, rule)),
                Some(offer) if !offer.ray => {
                    least += offer
                        .row()
                        .dot(direction)
                        .min(offer.bound.unwrap_or(f64::INFINITY));
                    usage += offer.payments(direction);
                }
                _ => return Ok(false),
            }
        }
        let capacities = terms
            .limits
            .iter()
            .zip(&terms.sizes)
            .map(|(own, size)| own.capacity.abs().min(*size));
        let sizes = worth(direction, terms.sizes.iter().copied());
        let margin = noise::infeasibility_margin(worth(direction, capacities), sizes, usage, usage);
        Ok(least > margin + 2.0 * worth(direction, terms.slack.iter().copied()))
    }
}
