//! The coordinator's mathematics: takes offers, and gives the next prices, the bound and the allocation.
//!
//! ```text
//! offers in ──► store ──► certify ──► verdict ──► propose ──► prune ──► prices out
//! ```
//!
//! `round/` is that loop, and `noise.rs` holds the tolerances that its verdicts use.
//! `docs/algorithm.md` states the mathematics.
//!
//! This module serves the coordinator and may change between releases.

mod certify;
mod changes;
mod head_start;
mod late;
mod noise;
mod propose;
mod report;
mod round;
mod storage;
mod store;
mod terms;
mod verdict;
mod whole;

pub use report::{Contradiction, Share, Stall, Standing, Step, Stop};
pub use storage::{Damaged, schema};
pub use terms::{Limit, Method, Offer, OfferId, Sense, Target};
pub use whole::{Abilities, Interval, Request, Restriction};

pub use crate::master::Interrupt;
use certify::{Certificate, Search};
use propose::Proposer;
use store::{Inbox, Sizes, Store};
use verdict::Judge;
use whole::Whole;

/// Everything that is known of one problem.
#[derive(Debug, Clone)]
pub struct Market {
    limits: Vec<Limit>,
    method: Method,
    /// By agent: whether it can be asked for its least usage.
    least_usage: Vec<bool>,
    round: u64,
    prices: Vec<f64>,
    question: Question,
    inbox: Inbox,
    store: Store,
    sizes: Sizes,
    certificate: Certificate,
    judge: Judge,
    /// There is none until every part has answered the same prices with a plan.
    proposer: Option<Proposer>,
    /// There is one if whole allocations are asked for.
    whole: Option<Whole>,
}

/// Whose prices are being asked.
#[derive(Debug, Clone)]
enum Question {
    Method,
    /// A verdict's. With `bounds`, their dual value may become the bound.
    Probe {
        bounds: bool,
    },
    /// The method's, scattered over the agents, and then for this many more rounds.
    Scattered {
        more: u32,
    },
    Search(Box<Search>),
}

impl Market {
    /// A market of agents numbered from zero, about to ask round 1 at zero prices.
    pub fn new(limits: Vec<Limit>, agents: usize, method: Method, target: Target) -> Self {
        Self {
            method,
            least_usage: vec![false; agents],
            round: 1,
            prices: vec![0.0; limits.len()],
            question: Question::Method,
            inbox: Inbox::default(),
            store: Store::new(agents, limits.len()),
            sizes: Sizes::new(limits.len()),
            certificate: Certificate {
                target,
                ..Certificate::default()
            },
            judge: Judge::default(),
            proposer: None,
            whole: None,
            limits,
        }
    }

    /// Says whether an agent can be asked for its least usage. At first none can.
    pub fn set_least_usage(&mut self, agent: usize, able: bool) {
        self.least_usage[agent] = able;
    }

    /// The capacities in force, with their senses.
    pub fn limits(&self) -> &[Limit] {
        &self.limits
    }

    /// The round to ask now. A number is never used again with other prices.
    pub fn round(&self) -> u64 {
        self.round
    }

    /// The prices to ask now, of the agents that have no [prices of their own](Self::own_prices).
    pub fn prices(&self) -> &[f64] {
        self.open_query()
            .map_or(&self.prices, |query| &query.prices)
    }

    /// What an agent is or was asked in `round`, if that round has prices of its own for each agent.
    pub fn own_prices(&self, round: u64, agent: usize) -> Option<Vec<f64>> {
        if let Some(query) = self.query_of(round) {
            return query.scatter.as_ref()?.prices(agent, &query.prices);
        }
        let scatter = self.store.scatters.get(&round)?;
        let prices = self
            .prices_of(round)
            .or((round == self.round).then_some(&self.prices))?;
        scatter.prices(agent, prices)
    }

    /// In a round that tests whether anything fits, the direction along which agents that can are asked
    /// for their least usage. The others are asked the [`prices`](Self::prices).
    pub fn direction(&self) -> Option<&[f64]> {
        if let Some(query) = self.open_query() {
            return query.least_usage.then_some(&query.prices);
        }
        match &self.question {
            Question::Search(search) => Some(&search.direction),
            _ => None,
        }
    }

    /// Takes an offer of an agent with this many parts, for the round being asked or a recent one.
    pub fn receive(&mut self, id: OfferId, parts: usize, offer: Offer) {
        let Some(offer) = self.intercept(id, offer) else {
            return;
        };
        if id.round == self.round {
            if let Question::Search(search) = &mut self.question {
                return search.receive(id, parts, offer, self.least_usage[id.agent]);
            }
            self.inbox
                .open(id.round, &self.prices, self.least_usage.len());
        }
        self.inbox.receive(id, parts, offer);
    }

    /// Takes every agent's offers for [`round`](Self::round), by agent and part, and
    /// [advances](Self::advance).
    pub fn step(&mut self, answers: Vec<Vec<Offer>>, interrupt: Interrupt<'_>) -> Step {
        let round = self.round;
        for (agent, offers) in answers.into_iter().enumerate() {
            let parts = offers.len();
            for (part, offer) in offers.into_iter().enumerate() {
                self.receive(OfferId { round, agent, part }, parts, offer);
            }
        }
        self.advance(interrupt)
    }

    /// The bound, cost, gap and violation so far.
    pub fn standing(&self) -> Standing {
        self.whole_standing(self.certificate.standing(&self.limits, &self.store))
    }

    /// Whether an allocation fits and the gap target is met.
    pub fn is_met(&self) -> bool {
        self.is_whole_met()
            .unwrap_or_else(|| self.certificate.is_met())
    }

    /// The prices that gave the bound; the latest while there is none.
    pub fn best_prices(&self) -> &[f64] {
        self.certificate.prices().unwrap_or(&self.prices)
    }

    /// By resource: the allocation's usage, else the closest blend's, else zero.
    pub fn usage(&self) -> Vec<f64> {
        if let Some(Some(best)) = self.best_whole() {
            return best.usage.clone();
        }
        let blend = self.certificate.blend.as_ref();
        blend.map_or_else(|| vec![0.0; self.limits.len()], |blend| blend.usage.clone())
    }

    /// An agent's shares by part, once an allocation fits.
    pub fn shares(&self, agent: usize) -> Option<Vec<Share>> {
        if let Some(best) = self.best_whole() {
            return best.map(|best| best.shares[agent].clone());
        }
        let allocation = self.certificate.allocation();
        allocation.map(|_| self.store.shares(agent, self.limits.len()))
    }

    /// Every offer that the pricing holds.
    pub fn offers(&self) -> impl Iterator<Item = (OfferId, &Offer)> {
        self.store.groups.iter().flat_map(|group| {
            group.columns.iter().flat_map(move |column| {
                let offers = column.offers().iter().zip(column.first..);
                offers.map(move |(offer, member)| (group.id(column, member), offer))
            })
        })
    }

    /// The earlier rounds that a share may still blend.
    pub fn kept_rounds(&self) -> Vec<u64> {
        let open = self.inbox.rounds().filter(|&round| round != self.round);
        let rounds = self.store.prices.keys().copied().chain(open);
        let rounds = rounds.chain(self.searched_rounds().filter(|&round| round != self.round));
        rounds
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    /// The prices of a round whose offers are held.
    pub fn prices_of(&self, round: u64) -> Option<&[f64]> {
        let searched = self.query_of(round).map(|query| &query.prices);
        searched
            .or(self.store.prices.get(&round))
            .map(Vec::as_slice)
    }
}
