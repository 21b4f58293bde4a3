//! How widely the offers in a part's blend differ in their usage, and the split that a proof can rest on.

use std::rc::Rc;

use super::{Search, block::Block, decisions::Decisions, node::Node, pool::Blend, relax::Solution};
use crate::market::{
    noise,
    whole::terms::{Interval, are_whole},
};

/// A continuous usage is split no nearer to an end of its span than this fraction of the span.
const LEAST_SIDE: f64 = 0.1;
/// A span is split only if it is this many times a solver's noise.
const LEAST_SPAN: f64 = 10.0;

/// How one part's blend uses one resource.
pub(super) struct Spread {
    pub block: usize,
    pub resource: usize,
    pub mean: f64,
    /// The mean distance from the mean.
    pub deviation: f64,
    pub span: (f64, f64),
    /// The usage other than zero that has most weight, and that weight.
    pub mode: (f64, f64),
}

impl Search {
    /// Two children that between them have every plan of the node, split at the usage that is least decided.
    /// The likelier comes first. If that is the usage of a link of these `decisions`, all users are limited alike.
    pub(super) fn split(
        &self,
        node: &Node,
        solution: &Solution,
        decisions: &Decisions,
    ) -> Option<[Node; 2]> {
        let is_blend = |(block, blend): (&Block, &Blend)| {
            let offers = blend.iter().map(|own| &own.0.offer);
            self.pool.classes[block.class].abilities.indivisible && !are_whole(offers)
        };
        let is_blend: Vec<bool> = solution
            .blocks
            .iter()
            .zip(&solution.blends)
            .map(is_blend)
            .collect();
        let is_open = |own: &&Spread| {
            is_blend[own.block]
                && own.span.1 - own.span.0
                    > LEAST_SPAN * noise::scatter(own.span.1.max(-own.span.0))
        };
        // A price says what a unit is worth, and the mean price stands in for one that is near zero.
        let worths: Vec<f64> = node
            .prices
            .iter()
            .zip(&self.terms.sizes)
            .map(|(p, size)| (p * size).abs())
            .collect();
        let usual = (worths.iter().sum::<f64>() / worths.len() as f64).max(f64::MIN_POSITIVE);
        let score = |own: &Spread| {
            own.deviation / self.terms.sizes[own.resource] * (1.0 + worths[own.resource] / usual)
        };
        let spreads = self.spreads(solution);
        let (open, mut sums) = (
            spreads.iter().filter(is_open),
            vec![0.0; decisions.ends.len()],
        );
        let decision = |own: &Spread| decisions.of_link.get(&own.resource).copied();
        for own in open.clone() {
            decision(own)
                .into_iter()
                .for_each(|at| sums[at] += score(own));
        }
        // A split of a decision acts on all its users, so their scores add up.
        let total = |own: &Spread| decision(own).map_or_else(|| score(own), |at| sums[at]);
        let spread = open.max_by(|a, b| {
            (total(a).total_cmp(&total(b))).then_with(|| score(a).total_cmp(&score(b)))
        })?;
        let ((least, greatest), block) = (spread.span, &solution.blocks[spread.block]);
        // Plans not yet offered may have fractional usage, so both children include the cut itself.
        let cut = if self.pool.is_integral[spread.resource] {
            (spread.mean.floor() + 0.5)
                .min(greatest - 0.5)
                .max(least + 0.5_f64.min((greatest - least) / 2.0))
        } else {
            let side = LEAST_SIDE * (greatest - least);
            spread.mean.max(least + side).min(greatest - side)
        };
        let child = |lower: f64, upper: f64| {
            let (part, limit) = (block.parts[0], spread.between(lower, upper));
            match decisions.implied(part, limit) {
                Some(bounds) => decisions.limiting(node, &self.pool, &[bounds]),
                None => node.with([(part, Rc::new(block.rule.limiting([limit])))]),
            }
        };
        let mut children = [child(cut, f64::INFINITY), child(f64::NEG_INFINITY, cut)];
        // Ruling one part out decides less than giving it the resource.
        if cut < 0.0 {
            children.reverse();
        }
        Some(children)
    }

    /// For each block that can limit its usage, and each open resource that its blend uses.
    pub(super) fn spreads(&self, solution: &Solution) -> Vec<Spread> {
        let mut spreads = Vec::new();
        for (number, (block, blend)) in solution.blocks.iter().zip(&solution.blends).enumerate() {
            let able = self.pool.classes[block.class].abilities;
            if !able.limits_usage || !able.indivisible {
                continue;
            }
            let mut resources: Vec<usize> = blend
                .iter()
                .flat_map(|own| own.0.offer.entries())
                .map(|e| e.0)
                .collect();
            resources.sort_unstable();
            resources.dedup();
            resources.retain(|i| solution.open.binary_search(i).is_ok());
            spreads.extend(resources.into_iter().map(|i| Spread::of(number, i, blend)));
        }
        spreads
    }
}

impl Spread {
    fn of(block: usize, resource: usize, blend: &Blend) -> Self {
        let usage = |is_ray: bool| {
            let own = blend.iter().filter(move |own| own.0.offer.ray == is_ray);
            own.map(|(held, weight)| (held.offer.usage_of(resource), *weight))
        };
        let mut points: Vec<(f64, f64)> = usage(false).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let along_rays: f64 = usage(true).map(|(by, weight)| by * weight).sum();
        let mean = points
            .iter()
            .map(|(usage, weight)| usage * weight)
            .sum::<f64>();
        let runs = points
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|run| run[0].0 != 0.0);
        let modes = runs.map(|run| (run[0].0, run.iter().map(|own| own.1).sum::<f64>()));
        // A ray is taken to reach twice as far as the blend follows it.
        let ends = (points[0].0, points[points.len() - 1].0);
        Self {
            block,
            resource,
            mean: mean + along_rays,
            deviation: points
                .iter()
                .map(|(usage, w)| w * (usage - mean).abs())
                .sum::<f64>()
                + along_rays.abs(),
            span: (
                ends.0 + 2.0 * along_rays.min(0.0),
                ends.1 + 2.0 * along_rays.max(0.0),
            ),
            mode: modes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default(),
        }
    }

    pub fn between(&self, lower: f64, upper: f64) -> Interval {
        Interval {
            resource: self.resource as u32,
            lower,
            upper,
        }
    }
}
