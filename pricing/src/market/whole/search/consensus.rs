//! Candidate values for the shared decisions, to which all their users are limited at once.
//!
//! See Carøe and Schultz, "Dual decomposition in stochastic integer programming", ZIB preprint SC 96-46 (1996).

use std::{
    collections::{HashMap, HashSet},
    rc::Rc,
};

use super::{
    Search,
    branch::Branching,
    decisions::{Bounds, End},
    dive::Dive,
    node::Node,
    pool::Held,
    relax::{Care, Solution},
};
use crate::market::{noise, whole::link::Stopped};

/// A step of a dive tries this many candidates before it splits.
const CANDIDATES: usize = 5;
/// The nodes for what is left to decide once the tree has fixed every decision.
const CANDIDATE_NODES: u32 = 3;

/// A decision that is not yet fixed at a node.
struct Open {
    decision: usize,
    /// Its value in the node's solution, as the mean over its users.
    mean: f64,
    range: (f64, f64),
    /// The block of each user, and one of that user's ends.
    users: Vec<(usize, End)>,
    /// Whether every indivisible user can be limited to a value, so that it need not be one that was offered.
    can_fix: bool,
}

impl End {
    /// The value of the decision in an offer of this end's part.
    pub fn value(self, held: &Held) -> f64 {
        self.sign * held.offer.usage_of(self.link) + 0.0
    }
}

impl Search {
    /// The children of a dive on the decisions: the rounded blend, a few offers, and the two sides of a split.
    /// `None` if every decision is fixed.
    pub(super) fn agree(
        &mut self,
        node: &Node,
        solution: &Solution,
        is_random: bool,
    ) -> Option<Vec<Node>> {
        let open = self.open_decisions(node, solution);
        if open.is_empty() {
            return None;
        }
        let mut candidates = Vec::new();
        if open.iter().all(|own| own.can_fix) {
            candidates.push((self.rounded_blend(&open, solution), None));
        }
        for (block, held, values) in self.ranked_offers(&open, solution, is_random) {
            if candidates.len() < CANDIDATES && candidates.iter().all(|own| own.0 != values) {
                // A user that cannot be limited is settled on its offer instead.
                let block = &solution.blocks[block];
                let kept = || (block.parts[0], Rc::new(block.rule.keeping(&held)));
                candidates.push((values, self.is_unable(block.parts[0]).then(kept)));
            }
        }
        let fixed = |(values, kept): (Vec<Bounds>, Option<_>)| {
            self.guessed.limiting(&node.with(kept), &self.pool, &values)
        };
        let sides = self
            .split(node, solution, &self.guessed)
            .into_iter()
            .flatten();
        Some(candidates.into_iter().map(fixed).chain(sides).collect())
    }

    /// Whether the part is indivisible and cannot be limited to a value.
    pub(super) fn is_unable(&self, part: usize) -> bool {
        let able = self.pool.class(part).abilities;
        able.indivisible && !able.limits_usage
    }

    /// Fixes every decision at the rounded blend of a node of the tree, unless that has been tried.
    pub(super) fn try_rounded_blend(
        &mut self,
        node: &Node,
        solution: &Solution,
    ) -> Result<(), Stopped> {
        let open = self.open_decisions(node, solution);
        if open.is_empty() || !open.iter().all(|own| own.can_fix) {
            return Ok(());
        }
        let values = self.rounded_blend(&open, solution);
        let fixed = self.guessed.limiting(node, &self.pool, &values);
        let ranges = self.guessed.ranges(&fixed).into_iter();
        if (self.tried).insert(ranges.map(|own| own.0.to_bits()).collect()) {
            let dive = Dive {
                branching: Branching::Settle,
                care: Care::Quick,
                nodes: CANDIDATE_NODES,
                is_random: false,
                stops_at_first: true,
            };
            self.dive(fixed, dive)?;
        }
        Ok(())
    }

    /// Those that have more than one value left, and an indivisible user but none that is settled.
    fn open_decisions(&self, node: &Node, solution: &Solution) -> Vec<Open> {
        if self.guessed.is_empty() {
            return Vec::new();
        }
        let blocks = solution.blocks.iter().enumerate();
        let block_of: HashMap<usize, usize> = blocks
            .flat_map(|(number, block)| block.parts.iter().map(move |&part| (part, number)))
            .collect();
        let open = |(decision, range): (usize, (f64, f64))| {
            let ends = self.guessed.ends[decision].chunk_by(|a, b| a.part == b.part);
            let users = ends.filter_map(|own| Some((*block_of.get(&own[0].part)?, own[0])));
            let users: Vec<(usize, End)> = users.collect();
            let values = users.iter().flat_map(|&(block, end)| {
                let blend = solution.blends[block].iter();
                blend.map(move |(held, weight)| weight * end.value(held))
            });
            let mean = values.sum::<f64>() / users.len() as f64;
            let mut abilities = users
                .iter()
                .map(|own| self.pool.class(own.1.part).abilities);
            let is_settled = |own: &(usize, End)| solution.blocks[own.0].rule.kept.is_some();
            let is_open = range.0 < range.1
                && abilities.any(|own| own.indivisible)
                && !users.iter().any(is_settled);
            is_open.then_some(Open {
                decision,
                mean,
                range,
                can_fix: !users.iter().any(|own| self.is_unable(own.1.part)),
                users,
            })
        };
        let ranges = self.guessed.ranges(node).into_iter().enumerate();
        ranges.filter_map(open).collect()
    }

    /// Each decision at its mean, rounded if all its offers have been whole numbers.
    fn rounded_blend(&self, open: &[Open], solution: &Solution) -> Vec<Bounds> {
        let value = |own: &Open| {
            if (own.users.iter()).all(|(_, end)| self.pool.is_integral[end.link]) {
                return own.mean.round() + 0.0;
            }
            // A cost can jump at a value that was offered, so the mean must not miss it by a rounding error.
            let offered = own.users.iter().flat_map(|&(block, end)| {
                let blend = solution.blends[block].iter();
                blend.map(move |(held, _)| end.value(held))
            });
            let size = offered.clone().fold(0.0, |most, x| x.abs().max(most));
            let mut near = offered.filter(|x| (x - own.mean).abs() <= noise::solver(size));
            near.next().unwrap_or(own.mean)
        };
        open.iter().map(|own| own.at(value(own))).collect()
    }

    /// The offers of the indivisible users, each with its block and its values of that user's decisions. First come
    /// those that most of the users who cannot be limited can match, and among them those nearest to the mean.
    fn ranked_offers(
        &mut self,
        open: &[Open],
        solution: &Solution,
        is_random: bool,
    ) -> Vec<(usize, Rc<Held>, Vec<Bounds>)> {
        let mut used: Vec<Vec<(&Open, End, [f64; 2])>> = vec![Vec::new(); solution.blocks.len()];
        for own in open {
            let extremes = own.extremes(solution);
            (own.users.iter()).for_each(|&(block, end)| used[block].push((own, end, extremes)));
        }
        let key = |values: &[Bounds]| -> Vec<(usize, u64)> {
            values.iter().map(|own| (own.0, own.1.to_bits())).collect()
        };
        // By values: the blocks that cannot be limited and have offered them.
        let (mut offers, mut support) = (Vec::new(), HashMap::<_, HashSet<usize>>::new());
        for (number, (block, used)) in solution.blocks.iter().zip(&used).enumerate() {
            if used.is_empty() || !self.pool.classes[block.class].abilities.indivisible {
                continue;
            }
            for held in block.points() {
                let (mut values, mut distance, mut is_corner) = (Vec::new(), 0.0, true);
                for &(own, end, extremes) in used {
                    let value = end.value(held);
                    values.push(own.at(value));
                    distance += (value - own.mean).abs() / self.terms.sizes[end.link];
                    is_corner &= extremes.contains(&value);
                }
                if self.is_unable(block.parts[0]) {
                    support.entry(key(&values)).or_default().insert(number);
                }
                distance *= if is_random { self.uniform() } else { 1.0 } / used.len() as f64;
                offers.push((is_corner, distance, (number, held.clone(), values)));
            }
        }
        // High enough prices drive any user to a corner of the decisions' ranges, which gives a first allocation.
        let unable = support.values().flatten().collect::<HashSet<_>>().len();
        let needs_first = self.best.is_none();
        let rank = |(is_corner, distance, offer): (bool, f64, (usize, Rc<Held>, Vec<Bounds>))| {
            let matches = support.get(&key(&offer.2)).map_or(0, HashSet::len);
            (
                if is_corner && needs_first {
                    unable
                } else {
                    matches
                },
                distance,
                offer,
            )
        };
        let mut ranked: Vec<_> = offers.into_iter().map(rank).collect();
        ranked.sort_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1)));
        ranked.into_iter().map(|own| own.2).collect()
    }
}

impl Open {
    /// The least and the greatest value that its users have offered.
    fn extremes(&self, solution: &Solution) -> [f64; 2] {
        let values = self.users.iter().flat_map(|&(block, end)| {
            let points = solution.blocks[block].points();
            points.map(move |held| end.value(held))
        });
        values.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], own| {
            [least.min(own), most.max(own)]
        })
    }

    /// Bounds that fix it at this value, or as near to it as its range allows.
    fn at(&self, value: f64) -> Bounds {
        let value = value.max(self.range.0).min(self.range.1);
        (self.decision, value, value)
    }
}
