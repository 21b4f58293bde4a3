//! Rounding a node's solution to whole plans, and whether those fit.

use super::{
    Search,
    model::normalize,
    node::{Node, Totals},
    pool::Blend,
    relax::Solution,
};
use crate::market::{
    noise::{Fit, Usage},
    terms::worth,
    whole::{
        link::Stopped,
        terms::{are_one_choice, is_continuous},
    },
};

/// A count of parts is whole if it is this close to a whole number.
pub(super) const WHOLE: f64 = 1e-9;

/// The choices in an indivisible part's blend, heaviest first. Each is its offers, heaviest first.
pub(super) fn choices(blend: &Blend) -> Vec<(Blend, f64)> {
    let mut points: Blend = blend
        .iter()
        .filter(|own| !own.0.offer.ray)
        .cloned()
        .collect();
    points.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut choices: Vec<(Blend, f64)> = Vec::new();
    for (held, weight) in points {
        match choices
            .iter_mut()
            .find(|own| are_one_choice(&own.0[0].0.offer, &held.offer))
        {
            Some(choice) => {
                choice.0.push((held, weight));
                choice.1 += weight;
            }
            None => choices.push((vec![(held, weight)], weight)),
        }
    }
    choices.sort_by(|a, b| b.1.total_cmp(&a.1));
    choices
}

impl Search {
    /// Gives each part its heaviest choice. Also says whether the solution had only one for each.
    pub(super) fn rounded(&self, solution: &Solution) -> (Vec<(usize, Blend)>, bool) {
        let (mut blends, mut is_whole) = (Vec::new(), true);
        for (block, blend) in solution.blocks.iter().zip(&solution.blends) {
            if !self.pool.classes[block.class].abilities.indivisible {
                blends.extend(block.parts.iter().map(|&part| (part, blend.clone())));
                continue;
            }
            let rays = || blend.iter().filter(|own| own.0.offer.ray);
            is_whole &= rays().all(|own| is_continuous(&own.0.offer));
            let mut choices = choices(blend);
            for (own, count) in &mut choices {
                *count *= block.count();
                is_whole &= (*count - count.round()).abs() <= WHOLE * block.count();
                normalize(own);
                own.extend(rays().filter(|ray| is_continuous(&ray.0.offer)).cloned());
            }
            for &part in &block.parts {
                let most = choices.iter_mut().rev().max_by(|a, b| a.1.total_cmp(&b.1));
                blends.extend(most.map(|(own, count)| {
                    *count -= 1.0;
                    (part, own.clone())
                }));
            }
        }
        (blends, is_whole)
    }

    /// Keeps the rounded solution if it fits and is the best so far. Says whether it was whole and fits.
    pub(super) fn try_rounding(
        &mut self,
        node: &Node,
        solution: &Solution,
    ) -> Result<bool, Stopped> {
        let (blends, is_whole) = self.rounded(solution);
        let Some(cost) = self.cost_if_fit(&node.fixed.totals, &blends) else {
            return Ok(false);
        };
        if !self.is_better(cost) {
            return Ok(is_whole);
        }
        let all = node.fixed.blends.iter().cloned().chain(blends);
        let is_accepted = self.accept(all.collect())?;
        Ok(is_whole && is_accepted)
    }

    fn cost_if_fit(&self, fixed: &Totals, blends: &[(usize, Blend)]) -> Option<f64> {
        let mut totals = fixed.clone();
        blends.iter().for_each(|(_, blend)| totals.add(blend));
        self.violation(&totals).map(|_| totals.cost)
    }

    /// The worst relative excess, if all of it could be noise and it is worth next to nothing.
    pub(super) fn violation(&self, totals: &Totals) -> Option<f64> {
        let limits = self.terms.limits.iter().zip(&totals.usage);
        let excess: Vec<f64> = limits
            .map(|(limit, &usage)| limit.excess(usage).abs())
            .collect();
        let (mut worst, mut widths) = (0.0, None);
        for (i, &excess) in excess.iter().enumerate().filter(|own| *own.1 != 0.0) {
            let mut usage = Usage {
                capacity: self.terms.limits[i].capacity,
                size: self.terms.sizes[i],
                gross: totals.gross[i],
                flexible: totals.gross[i],
                slack: self.terms.slack[i],
            };
            if usage.fit(excess) == Fit::No {
                return None;
            }
            usage.flexible = usage
                .flexible
                .min(widths.get_or_insert_with(|| self.pool.widths())[i]);
            if !usage.is_noise(excess) {
                return None;
            }
            worst = usage.violation(excess, usage.gross).max(worst);
        }
        let goal = self.terms.goal;
        let harmless = goal.money.harmless(goal.allowed(totals.cost));
        (totals.cost.is_finite() && worth(&self.root.prices, excess) <= harmless).then_some(worst)
    }
}
