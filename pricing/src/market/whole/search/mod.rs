//! The search for a whole allocation: dives, large neighbourhood search and branch and price, in turns.
//!
//! See Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, "Primal heuristics for branch and price: the assets
//! of diving methods", INFORMS Journal on Computing 31 (2019). `docs/whole.md` states the method.

mod ask;
mod block;
mod branch;
mod confirm;
mod consensus;
mod decisions;
mod dive;
mod effort;
mod exact;
mod incumbent;
mod masters;
mod model;
mod neighbourhood;
mod node;
mod pattern;
mod pool;
mod presolve;
mod relax;
mod rounding;
mod split;
mod start;

use std::{collections::HashSet, rc::Rc};

pub(super) use self::start::{Extent, Start};
use self::{
    branch::Branching,
    decisions::{Decisions, Evidence},
    dive::Dive,
    effort::{Effort, Snapshot, Tactic},
    exact::Tree,
    incumbent::Incumbent,
    node::Node,
    pool::{Blend, Pool},
    relax::Care,
    start::Terms,
};
use super::link::{Link, Report, Stopped};
use crate::market::store::uniform;

/// The nodes that a dive may solve while there is no allocation, and once there is one.
const FIRST_DIVE_NODES: u32 = 150;
const LATER_DIVE_NODES: u32 = 40;
/// The nodes that the exact tree takes in one turn.
const TREE_NODES: u32 = 10;

struct Search {
    terms: Terms,
    link: Link,
    /// The number of the next round.
    round: u64,
    pool: Pool,
    root: Node,
    /// By part: its blend in the root's solution.
    relaxed: Vec<Blend>,
    best: Option<Incumbent>,
    tree: Tree,
    evidence: Evidence,
    /// The shared decisions that the offers suggest, and those that a proof may rest on.
    guessed: Rc<Decisions>,
    confirmed: Rc<Decisions>,
    /// By resource: whether the latest test of the guess covered it.
    is_tested: Vec<bool>,
    /// The values of the decisions, by their bits, that the tree has tried as candidates.
    tried: HashSet<Vec<u64>>,
    effort: Effort,
    random: u64,
}

/// Searches until it has finished, or nobody waits for it any more.
pub(super) fn run(start: Start, link: Link) {
    let mut pool = Pool::new(start.parts, start.prices.len());
    let root = Node::root(pool.ids.len(), start.prices, start.step, start.bound);
    let mut search = Search {
        effort: Effort::default(),
        best: start.best.map(|best| Incumbent::of(&best, &mut pool)),
        tree: Tree::new(root.clone()),
        relaxed: Vec::new(),
        evidence: Evidence::new(&start.terms.limits, pool.ids.len()),
        guessed: Rc::default(),
        confirmed: Rc::default(),
        is_tested: vec![false; root.prices.len()],
        tried: HashSet::new(),
        terms: start.terms,
        round: start.round,
        random: start.round,
        link,
        pool,
        root,
    };
    // Being stopped loses nothing, since each finding was reported as it was made.
    let _ = search.run();
}

impl Search {
    fn run(&mut self) -> Result<(), Stopped> {
        let first = self.round;
        self.solve_root()?;
        let (rounds, parts) = (
            self.terms.rounds + (self.round - first),
            self.pool.classes.len(),
        );
        self.guess_decisions();
        let is_pinning = self.suits_pinning() || self.can_fix_decisions();
        self.effort = Effort::new(rounds, parts, self.root.prices.len(), is_pinning);
        if self.terms.extent != Extent::Full {
            let first = Tactic::ALL.into_iter().find(|&own| self.suits(own));
            return first.map_or(Ok(()), |dive| self.apply(dive));
        }
        while !self.is_over() {
            self.guess_decisions();
            let tactics = Tactic::ALL.into_iter().filter(|&own| self.suits(own));
            let Some(tactic) = self.effort.next(tactics, self.net_resources()) else {
                break;
            };
            let before = self.snapshot();
            self.apply(tactic)?;
            self.effort.account(tactic, before, self.snapshot());
        }
        Ok(())
    }

    fn is_over(&self) -> bool {
        let is_met = |best: &Incumbent| self.terms.goal.is_met(best.cost, self.tree.bound);
        self.best.as_ref().is_some_and(is_met)
            || self.tree.bound == f64::INFINITY
            || self.effort.is_spent(self.cost())
    }

    /// The cost of the best allocation, or infinity.
    fn cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.cost)
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot {
            effort: self.effort.spent,
            cost: self.cost(),
            bound: self.tree.bound,
            offers: self.pool.additions,
        }
    }

    /// Finishes the pricing if the market has not, and notes the relaxed solution.
    fn solve_root(&mut self) -> Result<(), Stopped> {
        if self.terms.extent == Extent::Full && !self.terms.is_priced {
            let mut root = self.root.clone();
            if self.relax(&mut root, Care::Root)?.is_none() {
                return self.link.tell(Report::Overloaded).and(Err(Stopped));
            }
            self.publish_prices(&root.prices)?;
            (self.root.prices, self.root.step) = (root.prices, root.step);
            self.tree = Tree::new(self.root.clone());
        }
        let of_part = |part: usize| {
            let weighted = self
                .pool
                .class(part)
                .columns
                .iter()
                .map(|held| (held.clone(), held.weight.get()));
            let mut blend: Blend = weighted.filter(|own| own.1 > 0.0).collect();
            model::normalize(&mut blend);
            blend
        };
        self.relaxed = (0..self.pool.ids.len()).map(of_part).collect();
        Ok(())
    }

    fn suits(&self, tactic: Tactic) -> bool {
        match tactic {
            Tactic::ConsensusDive => !self.guessed.is_empty(),
            Tactic::Tree => {
                self.terms.is_bound_proven && self.tree.is_open() && !self.has_many_parts()
            }
            Tactic::FreeDecisions => {
                self.best.is_some() && self.can_fix_decisions() && self.guessed.ends.len() > 2
            }
            // Deciding for one part at a time is no use where all must agree.
            _ if self.is_all_consensus() => false,
            Tactic::PinningDive => self.suits_pinning(),
            Tactic::SettlingDive => true,
            Tactic::FreeParts => self.best.is_some(),
            // The offers of a few large parts seldom fit together in a new way.
            Tactic::HeldOffers => self.best.is_some() && !self.suits_pinning(),
            Tactic::FreeResources => self.best.is_some() && self.suits_pinning(),
        }
    }

    fn apply(&mut self, tactic: Tactic) -> Result<(), Stopped> {
        let is_first = self.effort.turns(tactic) == 0;
        let dive = |branching| Dive {
            branching,
            care: if self.terms.extent == Extent::Held {
                Care::Held
            } else {
                Care::Quick
            },
            nodes: if self.best.is_none() {
                FIRST_DIVE_NODES
            } else {
                LATER_DIVE_NODES
            },
            is_random: !is_first,
            stops_at_first: true,
        };
        match tactic {
            Tactic::ConsensusDive => self
                .dive(self.root.clone(), dive(Branching::Agree))
                .map(drop),
            Tactic::PinningDive => self.dive(self.root.clone(), dive(Branching::Pin)).map(drop),
            Tactic::SettlingDive => {
                let dive = dive(Branching::Settle);
                if !is_first && self.best.is_none() {
                    self.ask_around()?;
                }
                self.dive(self.root.clone(), dive).map(drop)
            }
            Tactic::Tree => {
                self.confirm_decisions()?;
                self.grow_tree(TREE_NODES)
            }
            Tactic::FreeParts
            | Tactic::HeldOffers
            | Tactic::FreeResources
            | Tactic::FreeDecisions => self.improve(tactic),
        }
    }

    /// Whether there are shared decisions, and every indivisible user can be limited to a value.
    fn can_fix_decisions(&self) -> bool {
        let mut ends = self.guessed.ends.iter().flatten();
        !self.guessed.is_empty() && !ends.any(|end| self.is_unable(end.part))
    }

    /// Whether the indivisible parts use nothing but links, and can all be limited.
    fn is_all_consensus(&self) -> bool {
        let is_link = |own: &(u32, f64, f64)| {
            self.guessed.of_link.contains_key(&(own.0 as usize)) || (own.1, own.2) == (0.0, 0.0)
        };
        let classes = self.pool.classes.iter();
        let mut indivisible = classes.filter(|class| class.abilities.indivisible);
        self.can_fix_decisions()
            && indivisible
                .all(|own| own.abilities.limits_usage && own.range.usage.iter().all(is_link))
    }

    /// The number of resources, if the links of each shared decision count as one.
    fn net_resources(&self) -> usize {
        self.guessed.net_resources(self.root.prices.len())
    }

    /// Whether a few large parts share out resources in whole units, and can be told which to take.
    fn suits_pinning(&self) -> bool {
        let (pool, resources) = (&self.pool, self.root.prices.len());
        let mut indivisible = pool
            .classes
            .iter()
            .filter(|class| class.abilities.indivisible);
        let integral = pool.is_integral.iter().filter(|&&is| is).count();
        self.terms.extent != Extent::Held
            && indivisible.all(|class| class.abilities.limits_usage)
            && pool.classes.len() == pool.ids.len()
            && 2 * pool.classes.len() <= self.net_resources()
            && 2 * integral > resources
    }

    /// Whether the parts so outnumber the resources that a vertex leaves nearly all of them whole.
    fn has_many_parts(&self) -> bool {
        self.pool.classes.len() > dive::core_size(self.root.prices.len())
    }

    /// A random number between zero and one. The seed is the first round's number, so a search is repeatable.
    fn uniform(&mut self) -> f64 {
        uniform(&mut self.random)
    }
}
