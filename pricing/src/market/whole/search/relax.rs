//! Solving a node's relaxation: a few rounds from its parent's prices, and then a blend to branch on.

use super::{
    Search,
    ask::Whom,
    block::Block,
    masters::{LENGTHENING, MOST_ROWS, WIDENINGS},
    model::Model,
    node::Node,
    pool::Blend,
    presolve::{Presolved, State},
};
use crate::{
    market::{noise, propose::Parameter, whole::link::Stopped},
    master::dot,
};

/// A step is serious when it brings this fraction of the gain predicted.
const SERIOUS: f64 = 0.01;
/// Pricing ends when a step promises less than this fraction of the distance to the cutoff.
const LEAST_GAIN: f64 = 0.02;
/// That distance is capped at this fraction of the size of the costs.
const MOST_GAP: f64 = 1e-3;
/// Where a node is solved closely, pricing ends at this fraction of the allowed gap instead.
const CLOSE_GAIN: f64 = 0.03;
/// A dive accepts a vertex that fits, without a round, if its cost is above the node's bound by at most
/// this fraction of the distance to the cutoff.
const VERTEX_TOLERANCE: f64 = 0.1;
/// With this many blocks for each open resource, or with at most [`FEW_RESOURCES`], the offers model the
/// dual so well that the vertex's own prices are asked, as in column generation.
const BLOCKS_PER_RESOURCE: usize = 2;
const FEW_RESOURCES: usize = 6;
/// Beyond this many such blocks, each round brings many offers, so it halves the rounds that are left.
const MANY_BLOCKS: usize = 32;
/// Pricing ends after this many rounds in a row without a new offer, a serious step or a better bound.
const MOST_FRUITLESS: u32 = 3;
/// The surcharge on closed resources grows by this factor when a part pays it.
const SURCHARGE_GROWTH: f64 = 10.0;

/// How hard a node is solved.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Care {
    /// Among the offers held.
    Held,
    /// Well enough to choose a branch.
    Quick,
    /// As `Quick` but with more rounds, for a dive's first node, whose prices may be far off.
    Fresh,
    /// To the allowed gap.
    Close,
    /// As `Close` but with many more rounds, for a root whose prices have not converged.
    Root,
    /// With a proven bound, and to the allowed gap if `is_close`. It stops once the bound reaches `cutoff`.
    Exact { is_close: bool, cutoff: f64 },
}

pub(super) struct Solution {
    pub blocks: Vec<Block>,
    /// By block: the blend of each of its parts.
    pub blends: Vec<Blend>,
    pub open: Vec<usize>,
    pub fits: bool,
}

impl Care {
    pub fn is_close(self) -> bool {
        matches!(
            self,
            Self::Close | Self::Root | Self::Exact { is_close: true, .. }
        )
    }

    /// Whether it does without the short cuts that can spoil a proof.
    fn is_without_shortcuts(self) -> bool {
        matches!(self, Self::Exact { is_close: true, .. })
    }

    /// The most rounds that a node is priced for.
    fn rounds(self, resources: usize) -> usize {
        match self {
            Self::Held => 0,
            Self::Quick => 12,
            Self::Root => 100 + 10 * resources,
            _ if self.is_close() => 60,
            _ => 30,
        }
    }

    fn whom(self) -> Whom {
        match self {
            Self::Exact { .. } => Whom::All,
            Self::Close => Whom::Flexible,
            _ => Whom::Few,
        }
    }
}

/// How far the pricing of a node has come.
struct Progress {
    care: Care,
    cutoff: f64,
    parameter: Parameter,
    surcharge: f64,
    /// The rounds asked and those left, and how many in a row have brought nothing.
    asked: usize,
    left: usize,
    fruitless: u32,
    /// The prices being asked, the gain that was predicted for them, and the α that explains the move.
    trial: Option<(Vec<f64>, f64, f64)>,
}

enum Next {
    Ask(Vec<f64>),
    Solved(Solution),
    GiveUp,
}

impl Progress {
    fn is_exact(&self) -> bool {
        matches!(self.care, Care::Exact { .. })
    }

    fn is_spent(&self) -> bool {
        self.left == 0 || self.fruitless >= MOST_FRUITLESS
    }

    /// Takes a serious step or a null step.
    fn observe(&mut self, node: &mut Node, presolved: &Presolved) {
        if let Some((prices, gain, binding)) = self.trial.take() {
            let ratio =
                (presolved.value(node, &prices) - presolved.value(node, &node.prices)) / gain;
            self.parameter.adapt(ratio, binding);
            if ratio > SERIOUS && !presolved.has_paying_ray(&prices) {
                (node.prices, self.fruitless) = (prices, 0);
            }
        }
    }
}

impl Search {
    /// `None` if the node is not worth going on with. Only in the exact tree is that proven, by its bound.
    pub(super) fn relax(
        &mut self,
        node: &mut Node,
        care: Care,
    ) -> Result<Option<Solution>, Stopped> {
        let mut progress = Progress {
            care,
            cutoff: match care {
                Care::Exact { cutoff, .. } => cutoff,
                Care::Root => self.ceiling(),
                _ => self.heuristic_cutoff(),
            },
            parameter: Parameter::new(node.step),
            surcharge: self.surcharge(node),
            asked: 0,
            left: care.rounds(node.prices.len()),
            fruitless: 0,
            trial: None,
        };
        let mut presolved = Presolved::new(node, &self.pool, &self.terms.limits);
        while node.bound < progress.cutoff {
            if self.link.is_stopped() {
                return Err(Stopped);
            }
            // Closing resources saves work, but rests on a guess, which can leave a part without a plan.
            presolved.update(
                node,
                &self.pool,
                &self.terms.limits,
                !care.is_without_shortcuts(),
            );
            let idle = presolved
                .states
                .iter()
                .zip(&mut node.prices)
                .filter(|own| *own.0 == State::Idle);
            idle.for_each(|(_, price)| *price = 0.0);
            let next = if presolved.is_overfull && !progress.is_exact() {
                Next::GiveUp
            } else if presolved.is_complete() {
                progress.observe(node, &presolved);
                let by_vertex = self.step_by_vertex(node, &presolved, &mut progress);
                by_vertex.unwrap_or_else(|| self.proximal_step(node, &presolved, &mut progress))
            } else if progress.is_spent() {
                Next::GiveUp
            } else {
                Next::Ask(node.prices.clone())
            };
            match next {
                Next::Ask(prices) => self.price(node, &presolved, &prices, &mut progress)?,
                Next::Solved(solution) => return Ok(Some(solution)),
                Next::GiveUp => break,
            }
        }
        Ok(None)
    }

    fn price(
        &mut self,
        node: &mut Node,
        presolved: &Presolved,
        prices: &[f64],
        progress: &mut Progress,
    ) -> Result<(), Stopped> {
        let prices = presolved.charged(prices, progress.surcharge);
        let heard = self.ask(node, presolved, prices.clone(), progress.care.whom())?;
        let is_gain = heard.bound > node.bound;
        if is_gain {
            (node.bound, node.proof) = (heard.bound, prices);
        }
        if heard.uses_closed {
            progress.surcharge *= SURCHARGE_GROWTH;
        }
        progress.fruitless = if heard.is_new || is_gain {
            0
        } else {
            progress.fruitless + 1
        };
        (progress.asked, progress.left) = (progress.asked + 1, progress.left - 1);
        Ok(())
    }

    /// What the linear program of the offers held calls for. `None` leaves the step to the proximal master.
    fn step_by_vertex(
        &mut self,
        node: &mut Node,
        presolved: &Presolved,
        progress: &mut Progress,
    ) -> Option<Next> {
        let (blocks, rows, care) = (
            presolved.blocks.len(),
            presolved.open().count(),
            progress.care,
        );
        // A degenerate vertex can have such high prices that their noise eats up the bound.
        let is_close_model = !care.is_without_shortcuts()
            && (blocks >= BLOCKS_PER_RESOURCE * rows || rows <= FEW_RESOURCES);
        let is_worth_a_try = care == Care::Quick && progress.asked == 0 && 2 * blocks >= rows;
        if care != Care::Held && (rows > MOST_ROWS || !(is_close_model || is_worth_a_try)) {
            return None;
        }
        let (solution, value, prices) = self.vertex(node, presolved, WIDENINGS, progress.cutoff);
        let enough = match care {
            Care::Quick => VERTEX_TOLERANCE * self.distance(node, progress.cutoff),
            _ => self.least_gain(node, care, progress.cutoff),
        };
        let is_priced = solution.fits && value <= node.bound + enough;
        // A bound within noise of the cutoff closes nothing, so a proof goes on to the end.
        let is_short = progress.is_exact() && value >= progress.cutoff;
        if !progress.is_spent() && (!is_priced || is_short) {
            if blocks > MANY_BLOCKS.max(BLOCKS_PER_RESOURCE * rows) {
                progress.left = progress.left.div_ceil(2);
            }
            return is_close_model.then_some(Next::Ask(prices));
        }
        if !progress.is_exact() {
            if !solution.fits || value >= progress.cutoff {
                return Some(Next::GiveUp);
            }
            node.bound = node.bound.max(value);
        }
        if solution.fits {
            node.prices = prices;
        }
        Some(Next::Solved(solution))
    }

    fn proximal_step(
        &mut self,
        node: &mut Node,
        presolved: &Presolved,
        progress: &mut Progress,
    ) -> Next {
        let Progress { care, cutoff, .. } = *progress;
        let model = Model::new(
            presolved,
            node,
            &self.terms.limits,
            &self.terms.scaled_sizes,
            Some(self.pool.clock),
        );
        let least = self.least_gain(node, care, cutoff);
        let (proposal, gain) = self.propose(&model, &mut progress.parameter, least);
        let is_step = gain >= least && proposal.step.iter().all(|by| by.is_finite());
        // The offers held may be right about the prices, but only an answer proves that.
        let is_unproven = progress.asked == 0 && care != Care::Quick;
        if progress.is_spent() || !(is_step || is_unproven) {
            node.step = progress
                .parameter
                .step
                .min(LENGTHENING * self.root.step.max(node.step));
            return Next::Solved(self.conclude(node, presolved, &model, &proposal, care));
        }
        if !is_step {
            return Next::Ask(node.prices.clone());
        }
        let distance = (cutoff - node.bound.min(model.value)).max(least);
        let factor = model.step_factor(&proposal.step, distance).min(1.0);
        progress.parameter.step *= factor;
        let step: Vec<f64> = proposal.step.iter().map(|by| factor * by).collect();
        let (prices, gain) = (
            model.prices(&node.prices, &self.terms.limits, &step),
            model.master.gain(&step),
        );
        progress.trial = Some((prices.clone(), gain, dot(&step, &step) / gain));
        Next::Ask(prices)
    }

    /// About how much dearer than its bound a node may become and still be of use.
    fn distance(&self, node: &Node, cutoff: f64) -> f64 {
        let money = self.terms.goal.money.costs.max(node.bound.abs());
        (cutoff - node.bound).min(MOST_GAP * if money > 0.0 { money } else { self.cost_span() })
    }

    pub(super) fn least_gain(&self, node: &Node, care: Care, cutoff: f64) -> f64 {
        let close = CLOSE_GAIN * self.terms.goal.allowed(node.bound);
        let least = if care.is_close() {
            close
        } else {
            close.max(LEAST_GAIN * self.distance(node, cutoff))
        };
        least
            .max(noise::master(self.terms.goal.money.costs))
            .max(noise::linear_algebra(self.cost_span()))
    }

    /// What a part is charged for its whole range of a closed resource: the size of the largest offer's
    /// cost and payments, which usually keeps it away.
    fn surcharge(&self, node: &Node) -> f64 {
        let of = |(part, _): &(usize, _)| self.pool.class(*part).range.magnitude(&node.prices);
        Some(node.rules.iter().map(of).fold(0.0, f64::max))
            .filter(|&most| most > 0.0)
            .unwrap_or(1.0)
    }
}
