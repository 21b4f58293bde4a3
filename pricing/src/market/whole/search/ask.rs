//! Asking the parts of a node, and what their answers say of its bound.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    sync::Arc,
};

use super::{
    Search,
    block::Block,
    node::{Node, Rule, is_within},
    presolve::Presolved,
};
use crate::{
    market::{
        noise::{self, Money},
        terms::{Offer, worth},
        whole::{
            link::Stopped,
            terms::{Query, Request, Restriction},
        },
    },
    master::dot,
};

/// The effort of a round, besides that of its answers. A free answer counts as one.
const ROUND_EFFORT: f64 = 1.0;
/// The effort of an answer with its choice kept, which leaves the agent a continuous problem.
const KEPT_EFFORT: f64 = 0.25;
/// Random prices first differ from the root's by up to this fraction of a typical price.
const FIRST_SCATTER: f64 = 0.05;
/// That fraction doubles with each of this many rounds.
const SCATTER_ROUNDS: i32 = 6;

/// Whose answers are wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Whom {
    /// One twin of each block that may have something new.
    Few,
    /// As `Few`, and also the blocks that have only repeated themselves under a kept choice.
    Flexible,
    /// Every part, as a proof needs.
    All,
}

/// What a round has shown.
pub(super) struct Heard {
    /// The dual value that the offers claim, less its noise. It is infinite if a part has no plan, and a
    /// proof only if all were asked at a node with nothing fixed or kept.
    pub bound: f64,
    pub is_new: bool,
    /// Whether an offer uses a closed resource.
    pub uses_closed: bool,
}

impl Search {
    /// Asks these parts, in rising order, under their rules. Returns each one's offer, if it came.
    pub(super) fn query(
        &mut self,
        prices: Vec<f64>,
        least_usage: bool,
        parts: &[(usize, &Rule)],
    ) -> Result<(Arc<Query>, HashMap<usize, Offer>), Stopped> {
        let (mut requests, mut solves) = (BTreeMap::<usize, Request>::new(), HashSet::new());
        for &(number, rule) in parts {
            let ((agent, part), able) = (self.pool.ids[number], self.pool.class(number).abilities);
            let request = requests.entry(agent).or_default();
            let kept = rule.kept.as_ref().filter(|_| able.keeps_choices);
            let choice = kept.and_then(|held| held.offer.choice.clone());
            // Twins under one rule can share a solve.
            if solves.insert((self.pool.class_of[number], std::ptr::from_ref(rule))) {
                self.effort.spent += if choice.is_some() { KEPT_EFFORT } else { 1.0 };
            }
            request.only.push(part);
            if choice.is_some() || !rule.limits.is_empty() {
                let limits = rule.limits.clone();
                request.restrictions.push(Restriction {
                    part,
                    choice,
                    limits,
                });
            }
        }
        let query = Arc::new(Query {
            round: self.round,
            prices,
            scatter: None,
            least_usage,
            requests,
        });
        (self.round, self.effort.spent) = (self.round + 1, self.effort.spent + ROUND_EFFORT);
        let answers = self.link.ask(query.clone())?.into_iter();
        let by_part = answers.filter_map(|(id, offer)| {
            Some((
                self.pool.ids.binary_search(&(id.agent, id.part)).ok()?,
                offer,
            ))
        });
        Ok((query, by_part.collect()))
    }

    /// Asks every part freely, so that the market has these prices and their bound too.
    pub(super) fn publish_prices(&mut self, prices: &[f64]) -> Result<(), Stopped> {
        let (query, mut offers) = self.query(prices.to_vec(), false, &[])?;
        let mut bound = -dot(prices, &self.terms.capacities());
        for part in 0..self.pool.ids.len() {
            let offer = offers.remove(&part).filter(|offer| !offer.no_plan);
            bound += offer
                .as_ref()
                .map_or(f64::NEG_INFINITY, |offer| claim(offer, prices));
            if let Some(offer) = offer {
                self.pool.add(part, offer, query.clone());
            }
        }
        self.root.bound = self.root.bound.max(bound - self.noise(prices, 0.0));
        Ok(())
    }

    /// Asks prices scattered ever more widely around the root's, for offers that no master would call for.
    pub(super) fn ask_around(&mut self) -> Result<(), Stopped> {
        let (root, sizes) = (self.root.clone(), self.terms.sizes.clone());
        let presolved = Presolved::new(&root, &self.pool, &self.terms.limits);
        let typical =
            (worth(&root.prices, sizes.iter().copied()) + self.cost_span()) / sizes.len() as f64;
        for round in 0..SCATTER_ROUNDS {
            let width = FIRST_SCATTER * 2f64.powi(round) * typical;
            let prices = (0..sizes.len()).map(|i| {
                let price = root.prices[i] + width * (2.0 * self.uniform() - 1.0) / sizes[i];
                self.terms.limits[i].sense.project(price)
            });
            let prices = prices.collect();
            self.ask(&root, &presolved, prices, Whom::Few)?;
        }
        Ok(())
    }

    /// Asks the blocks of a node, and keeps their offers.
    pub(super) fn ask(
        &mut self,
        node: &Node,
        presolved: &Presolved,
        prices: Vec<f64>,
        whom: Whom,
    ) -> Result<Heard, Stopped> {
        let asked: Vec<&[usize]> = presolved
            .blocks
            .iter()
            .map(|block| self.asked(block, whom))
            .collect();
        let parts = presolved.blocks.iter().zip(&asked);
        let mut parts: Vec<_> = parts
            .flat_map(|(b, own)| own.iter().map(|&part| (part, &*b.rule)))
            .collect();
        parts.sort_by_key(|own| own.0);
        let (query, mut offers) = match parts.is_empty() {
            true => (
                Arc::new(Query {
                    prices,
                    ..Query::default()
                }),
                HashMap::new(),
            ),
            false => self.query(prices, false, &parts)?,
        };
        let (prices, mut payments) = (&query.prices, 0.0);
        let mut heard = Heard {
            bound: node.fixed.totals.cost - dot(prices, &presolved.remaining),
            is_new: false,
            uses_closed: false,
        };
        let mut is_impossible = false;
        for (block, asked) in presolved.blocks.iter().zip(asked) {
            let held = block
                .points()
                .map(|held| held.offer.value(prices))
                .fold(f64::INFINITY, f64::min);
            let mut claims = Vec::new();
            for &part in asked {
                let Some(offer) = offers.remove(&part) else {
                    claims.push(f64::NEG_INFINITY);
                    continue;
                };
                if offer.no_plan {
                    let is_proof = self.is_excluded(part, &block.rule);
                    is_impossible |= is_proof;
                    claims.push(if whom == Whom::All && !is_proof {
                        f64::NEG_INFINITY
                    } else {
                        held
                    });
                    continue;
                }
                payments += block.count() / asked.len() as f64 * offer.payments(prices);
                let is_estimate = whom != Whom::All && !offer.ray;
                claims.push(held.min(if is_estimate {
                    offer.value(prices)
                } else {
                    claim(&offer, prices)
                }));
                heard.uses_closed |= !is_within(&offer, &block.closed);
                let (held, is_new) = self.pool.add(part, offer, query.clone());
                if let Some(kept) = block
                    .rule
                    .kept
                    .as_ref()
                    .filter(|kept| is_new && kept.owner == part)
                {
                    held.named_in
                        .get_or_init(|| kept.named_in.get().unwrap_or(&kept.origin).clone());
                }
                heard.is_new |= is_new;
                self.pool.classes[block.class].repeats +=
                    u32::from(block.rule.kept.is_some() && !is_new);
            }
            let mean = claims.iter().sum::<f64>() / claims.len() as f64;
            heard.bound += block.count() * if asked.is_empty() { held } else { mean };
        }
        let noise = if whom == Whom::All {
            self.noise(prices, payments)
        } else {
            0.0
        };
        heard.bound = match heard.bound - noise {
            _ if is_impossible => f64::INFINITY,
            bound if bound.is_finite() => bound,
            _ => f64::NEG_INFINITY,
        };
        Ok(heard)
    }

    fn asked<'a>(&self, block: &'a Block, whom: Whom) -> &'a [usize] {
        let can_keep = self.pool.classes[block.class].abilities.keeps_choices;
        match whom {
            Whom::All => &block.parts,
            Whom::Flexible
                if can_keep && block.rule.kept.as_ref().is_some_and(|held| held.is_named()) =>
            {
                &block.parts[..1]
            }
            _ if block.is_rigid(&self.pool) => &[],
            _ => &block.parts[..1],
        }
    }

    /// Whether a part's `no_plan` proves that the rule excludes all its plans. It does only under limits
    /// alone, and if none of the part's own offers keeps them.
    pub(super) fn is_excluded(&self, part: usize, rule: &Rule) -> bool {
        let mut own = self
            .pool
            .class(part)
            .columns
            .iter()
            .filter(|held| held.owner == part);
        rule.kept.is_none()
            && !rule.limits.is_empty()
            && !own.any(|held| !held.offer.ray && is_within(&held.offer, &rule.limits))
    }

    /// What a dual value at these prices could be too high by.
    fn noise(&self, prices: &[f64], payments: f64) -> f64 {
        let capacities = worth(prices, self.terms.limits.iter().map(|limit| limit.capacity));
        let money = Money {
            payments: payments + capacities,
            ..self.terms.goal.money
        };
        let beyond = (money.payments - self.terms.goal.money.payments).max(0.0);
        let rounding =
            Some(money.rounding()).filter(|&own| own > noise::linear_algebra(money.costs));
        worth(prices, self.terms.slack.iter().copied())
            + rounding.unwrap_or_default()
            + money.owed_to_scatter(beyond)
    }
}

fn claim(offer: &Offer, prices: &[f64]) -> f64 {
    if offer.ray {
        f64::NEG_INFINITY
    } else {
        offer.claim(prices)
    }
}
