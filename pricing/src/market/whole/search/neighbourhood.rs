//! Large neighbourhood search: keep most of the best allocation, and solve for the rest. What is set free is
//! mostly where the best allocation and the relaxed solution disagree.

use std::rc::Rc;

use super::{
    Search,
    branch::Branching,
    dive::{Dive, core_size},
    effort::Tactic,
    node::{Node, Rule},
    pool::Blend,
    relax::Care,
};
use crate::market::{
    store::Sum,
    whole::{link::Stopped, terms::Interval},
};

/// The nodes for one neighbourhood.
const NODES: u32 = 30;
/// The nodes for one that is searched among the offers held, which costs no rounds.
const HELD_NODES: u32 = 100;
/// After a search that found nothing better, a neighbourhood grows by this factor if it was searched to
/// the end, and otherwise shrinks by it.
const GROWTH: f64 = 1.2;
/// The first neighbourhood has this fraction of the parts or of the resources.
const FIRST_FRACTION: f64 = 0.3;
/// The weights, beside a mean of one, with which a part that would trade nothing and a resource without
/// disagreement are still drawn.
const BASE_PART_WEIGHT: f64 = 0.2;
const BASE_RESOURCE_WEIGHT: f64 = 0.05;
/// Up to this many parts, each one freed is chosen to suit those before it.
const FEW_PARTS: usize = 200;

/// Resources and amounts.
type Entries = (Vec<u32>, Vec<f64>);

impl Search {
    pub(super) fn improve(&mut self, tactic: Tactic) -> Result<(), Stopped> {
        let indivisible =
            (0..self.pool.ids.len()).filter(|&part| self.pool.class(part).abilities.indivisible);
        let (indivisible, resources): (Vec<usize>, _) =
            (indivisible.collect(), self.root.prices.len());
        let most = match tactic {
            Tactic::FreeResources => resources,
            Tactic::FreeDecisions => self.guessed.ends.len(),
            _ => indivisible.len().min(core_size(resources)),
        } as f64;
        let size = *self.effort.size(tactic);
        let size = if size > 0.0 {
            size
        } else {
            FIRST_FRACTION * most
        }
        .max(2.0)
        .min(most);
        let count = (size + self.uniform()) as usize;
        let node = match tactic {
            Tactic::FreeResources => self.with_free_resources(count),
            Tactic::FreeDecisions => self.with_free_decisions(count),
            _ => {
                let free = self.related_parts(indivisible, count);
                self.around_best(&free)
            }
        };
        let is_held = tactic == Tactic::HeldOffers;
        let dive = Dive {
            branching: if tactic == Tactic::FreeDecisions {
                Branching::Agree
            } else if !is_held && self.suits_pinning() {
                Branching::Pin
            } else {
                Branching::Settle
            },
            care: if is_held { Care::Held } else { Care::Quick },
            nodes: if is_held { HELD_NODES } else { NODES },
            is_random: false,
            stops_at_first: false,
        };
        let cost = self.cost();
        let factor = match self.dive(node, dive)? {
            _ if self.cost() < cost => 1.0,
            true => GROWTH,
            false => 1.0 / GROWTH,
        };
        *self.effort.size(tactic) = factor * size;
        Ok(())
    }

    /// The root with all but the `free` parts, in rising order, settled on their choices in the best allocation.
    pub(super) fn around_best(&self, free: &[usize]) -> Node {
        let (mut kept, mut fixed) = (Vec::new(), Vec::new());
        let blends = self
            .best
            .iter()
            .flat_map(|best| best.blends.iter().enumerate());
        for (part, blend) in blends.filter(|own| free.binary_search(&own.0).is_err()) {
            let (class, held) = (self.pool.class(part), &blend[0].0);
            if !class.abilities.indivisible {
                continue;
            }
            if class.is_flexible() && held.is_named() && !self.has_many_parts() {
                kept.push((part, Rc::new(Rule::default().keeping(held))));
            } else {
                fixed.push((part, blend.clone()));
            }
        }
        self.root.with(kept).fixing(fixed)
    }

    /// What the part uses in the relaxed solution, less what it uses in the best allocation, divided by
    /// each resource's size.
    fn disagreement(&self, part: usize, sum: &mut Sum) -> Entries {
        let best = self.best.iter().flat_map(|best| &best.blends[part]);
        best.for_each(|(held, weight)| sum.add(-weight, &held.offer));
        self.relaxed[part]
            .iter()
            .for_each(|(held, weight)| sum.add(*weight, &held.offer));
        let (index, mut by) = sum.take();
        index
            .iter()
            .zip(&mut by)
            .for_each(|(&i, by)| *by /= self.terms.sizes[i as usize]);
        (index, by)
    }

    /// What the part's plan in the best allocation costs at the root's prices, beyond its relaxed blend.
    fn regret(&self, part: usize) -> f64 {
        let value = |blend: &Blend| {
            blend
                .iter()
                .map(|(held, w)| w * held.offer.value(&self.root.prices))
                .sum::<f64>()
        };
        let best = self
            .best
            .as_ref()
            .map_or(0.0, |best| value(&best.blends[part]));
        (best - value(&self.relaxed[part])).max(0.0)
    }

    /// This many of the `candidates`, in rising order: ones with regrets, and ones that would trade with them.
    fn related_parts(&mut self, candidates: Vec<usize>, count: usize) -> Vec<usize> {
        let regrets: Vec<f64> = candidates.iter().map(|&part| self.regret(part)).collect();
        let mean = (regrets.iter().sum::<f64>() / regrets.len() as f64).max(f64::MIN_POSITIVE);
        let ranks = candidates
            .into_iter()
            .zip(regrets)
            .map(|(part, regret)| (part, self.draw(1.0 + regret / mean)));
        let mut ranked: Vec<(usize, f64)> = ranks.collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut parts: Vec<usize> = ranked.into_iter().map(|own| own.0).collect();
        if parts.len() <= FEW_PARTS {
            let (mut sum, mut wanted) = (
                Sum::new(self.root.prices.len()),
                vec![0.0; self.root.prices.len()],
            );
            let mut wishes: Vec<Entries> = parts
                .iter()
                .map(|&part| self.disagreement(part, &mut sum))
                .collect();
            for next in 1..count.min(parts.len()) {
                let (index, by) = &wishes[next - 1];
                index
                    .iter()
                    .zip(by)
                    .for_each(|(&i, by)| wanted[i as usize] += by);
                let trade = |(index, by): &Entries| {
                    -index
                        .iter()
                        .zip(by)
                        .map(|(&i, by)| wanted[i as usize] * by)
                        .sum::<f64>()
                };
                let trades: Vec<f64> = wishes[next..]
                    .iter()
                    .map(|own| trade(own).max(0.0))
                    .collect();
                let mean =
                    (trades.iter().sum::<f64>() / trades.len() as f64).max(f64::MIN_POSITIVE);
                let draws = trades
                    .iter()
                    .enumerate()
                    .map(|(place, by)| (place, self.draw(BASE_PART_WEIGHT + by / mean)));
                let chosen = draws
                    .max_by(|a, b| a.1.total_cmp(&b.1))
                    .map_or(0, |own| own.0);
                parts.swap(next, next + chosen);
                wishes.swap(next, next + chosen);
            }
        }
        parts.truncate(count);
        parts.sort_unstable();
        parts
    }

    /// The root with all but this many resources pinned to those who use them in the best allocation.
    fn with_free_resources(&mut self, count: usize) -> Node {
        let resources = self.root.prices.len();
        let (mut sum, mut disagreements) = (Sum::new(resources), vec![0.0; resources]);
        for part in 0..self.pool.ids.len() {
            let (index, by) = self.disagreement(part, &mut sum);
            index
                .iter()
                .zip(by)
                .for_each(|(&i, by)| disagreements[i as usize] += by.abs());
        }
        let mean = (disagreements.iter().sum::<f64>() / resources as f64).max(f64::MIN_POSITIVE);
        let mut ranked: Vec<(usize, f64)> = (0..resources)
            .map(|i| (i, self.draw(BASE_RESOURCE_WEIGHT + disagreements[i] / mean)))
            .collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut is_pinned = self.pool.is_integral.clone();
        ranked
            .iter()
            .take(count)
            .for_each(|own| is_pinned[own.0] = false);
        let blends = self
            .best
            .iter()
            .flat_map(|best| best.blends.iter().enumerate());
        let limited = blends
            .filter(|own| self.pool.class(own.0).abilities.indivisible)
            .map(|(part, blend)| {
                let pins = blend[0]
                    .0
                    .offer
                    .entries()
                    .filter(|&(i, usage)| is_pinned[i] && usage != 0.0);
                let pins = pins.map(|(i, usage)| Interval::exactly(i as u32, usage));
                (part, Rc::new(Rule::default().limiting(pins)))
            });
        self.root.with(limited)
    }

    /// The root with all but this many shared decisions, drawn at random, fixed as in the best allocation.
    fn with_free_decisions(&mut self, count: usize) -> Node {
        let decisions = self.guessed.clone();
        let mut ranked: Vec<(usize, f64)> = (0..decisions.ends.len())
            .map(|decision| (decision, self.uniform()))
            .collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let fixed = ranked.iter().skip(count).filter_map(|&(decision, _)| {
            let end = decisions.ends[decision][0];
            let blend = self.best.as_ref()?.blends[end.part].iter();
            let value: f64 = blend.map(|(held, weight)| weight * end.value(held)).sum();
            Some((decision, value, value))
        });
        decisions.limiting(&self.root, &self.pool, &fixed.collect::<Vec<_>>())
    }

    /// A key for weighted sampling without replacement: take the greatest keys (Efraimidis and Spirakis).
    fn draw(&mut self, weight: f64) -> f64 {
        self.uniform().ln() / weight
    }
}
