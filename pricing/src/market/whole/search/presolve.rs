//! A node's presolve: its blocks, and which resources can still bind, judged by bounds on their usage.
//!
//! What a part can use is known only from what it has offered. So a resource that looks used up is not
//! forbidden, but given a high price. Any prices give a valid bound, and if the guess was wrong, a part's
//! next offer shows it.

use super::{
    block::{Block, End},
    node::Node,
    pool::Pool,
};
use crate::{
    market::{
        noise,
        terms::{Limit, Sense},
        whole::terms::Interval,
    },
    master::dot,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum State {
    Open,
    /// It cannot bind, so its price is zero.
    Idle,
    /// It is used up. The number turns a surcharge into a price: the sign that keeps the parts away,
    /// divided by the widest range of one part's usage.
    Closed(f64),
}

pub(super) struct Presolved {
    pub blocks: Vec<Block>,
    /// By resource.
    pub states: Vec<State>,
    /// By resource: the capacity that the fixed parts leave.
    pub remaining: Vec<f64>,
    /// Whether some resource is overloaded whatever the parts do.
    pub is_overfull: bool,
    /// How many of the pool's additions it has seen.
    additions: u64,
}

impl Presolved {
    /// Its blocks have no offers before its first update.
    pub fn new(node: &Node, pool: &Pool, limits: &[Limit]) -> Self {
        let left = limits.iter().zip(&node.fixed.totals.usage);
        Self {
            blocks: Block::all(node, pool),
            states: vec![State::Open; limits.len()],
            remaining: left.map(|(limit, usage)| limit.capacity - usage).collect(),
            is_overfull: false,
            additions: 0,
        }
    }

    /// Takes in the pool's new offers. Unless it `may_close`, resources that are used up stay open.
    pub fn update(&mut self, node: &Node, pool: &Pool, limits: &[Limit], may_close: bool) {
        let (blocks, first) = (
            &mut self.blocks,
            std::mem::replace(&mut self.additions, pool.additions),
        );
        blocks
            .iter_mut()
            .for_each(|block| block.catch_up(pool, first));
        let ends: Vec<_> = blocks.iter().map(|block| block.ends(pool)).collect();
        let (mut sums, mut units) = (vec![[End::ZERO; 2]; limits.len()], vec![0.0; limits.len()]);
        for (block, ends) in blocks.iter().zip(&ends) {
            for &(i, own) in ends {
                units[i] = (own[1].usage - own[0].usage).max(units[i]);
                for (sum, own) in sums[i].iter_mut().zip(own) {
                    sum.usage += block.count() * own.usage;
                    sum.is_sure &= own.is_sure;
                }
            }
            let rays = block.allowed.iter().filter(|held| held.offer.ray);
            for (i, usage) in rays
                .flat_map(|held| held.offer.entries())
                .filter(|e| e.1 != 0.0)
            {
                sums[i][usize::from(usage > 0.0)].usage = usage * f64::INFINITY;
            }
        }
        let (fixed, remaining) = (&node.fixed.totals, &self.remaining);
        let mut is_overfull = false;
        let state = |i: usize| {
            let ([least, greatest], sense) = (sums[i], limits[i].sense);
            let error = noise::linear_algebra(limits[i].capacity.abs() + fixed.gross[i] + units[i]);
            // How much more than the least may be used, and how much less than the greatest.
            let (above, below) = (remaining[i] - least.usage, greatest.usage - remaining[i]);
            let is_capped = sense != Sense::AtLeast && least.is_sure;
            let is_floored = sense != Sense::AtMost && greatest.is_sure;
            // A part may yet offer what it has not so far. So a capacity that is passed counts as overloaded,
            // but a requirement that is not yet met does not.
            let capacity = limits[i].capacity;
            is_overfull |= (is_capped && above < -error && capacity >= 0.0)
                || (is_floored && below < -error && capacity <= 0.0);
            let is_idle =
                |room: f64, end: End| room <= error && (end.is_sure || node.prices[i] == 0.0);
            let unit = if units[i] > 0.0 {
                units[i]
            } else {
                f64::INFINITY
            };
            match sense {
                Sense::AtMost if is_idle(below, greatest) => State::Idle,
                Sense::AtLeast if is_idle(above, least) => State::Idle,
                _ if !may_close => State::Open,
                _ if is_capped && above.abs() <= error => State::Closed(1.0 / unit),
                _ if is_floored && below.abs() <= error => State::Closed(-1.0 / unit),
                _ => State::Open,
            }
        };
        let states: Vec<State> = (0..limits.len()).map(state).collect();
        for (block, ends) in blocks.iter_mut().zip(ends) {
            let closed = ends.into_iter().filter_map(|(i, ends)| {
                let State::Closed(sign) = states[i] else {
                    return None;
                };
                let usage = ends[usize::from(sign < 0.0)].usage;
                Some(Interval::exactly(i as u32, usage))
            });
            block.close(closed.collect());
        }
        (self.states, self.is_overfull) = (states, is_overfull);
    }

    /// The resources that are in play.
    pub fn open(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|&i| self.states[i] == State::Open)
    }

    /// Whether every block has an ordinary offer, as a master needs.
    pub fn is_complete(&self) -> bool {
        self.blocks
            .iter()
            .all(|block| block.points().next().is_some())
    }

    /// The dual value at `prices` according to the offers that the blocks may use.
    pub fn value(&self, node: &Node, prices: &[f64]) -> f64 {
        let best = |block: &Block| {
            let values = block.points().map(|held| held.offer.value(prices));
            block.count() * values.fold(f64::INFINITY, f64::min)
        };
        node.fixed.totals.cost + self.blocks.iter().map(best).sum::<f64>()
            - dot(prices, &self.remaining)
    }

    /// Whether `prices` lie outside the domain of the dual function.
    pub fn has_paying_ray(&self, prices: &[f64]) -> bool {
        let mut offers = self
            .blocks
            .iter()
            .flat_map(|block| &block.columns)
            .map(|held| &held.offer);
        offers
            .any(|offer| offer.ray && offer.value(prices) < -noise::master(offer.magnitude(prices)))
    }

    /// `prices`, with a `surcharge` in units of cost on each closed resource.
    pub fn charged(&self, prices: &[f64], surcharge: f64) -> Vec<f64> {
        let charged = |(&price, state): (&f64, &State)| match state {
            State::Closed(sign) => price + sign * surcharge,
            _ => price,
        };
        prices.iter().zip(&self.states).map(charged).collect()
    }
}
