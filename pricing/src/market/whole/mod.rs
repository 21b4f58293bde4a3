//! Whole allocations, in which no indivisible part blends different choices.
//!
//! The market prices the relaxation as always. A search takes a short turn now and then, and the rounds are
//! all its own once the prices have converged. `docs/whole.md` states the method.

mod goal;
mod link;
mod result;
mod search;
pub mod storage;
mod terms;
mod turns;
mod twins;

use std::sync::Arc;

pub(super) use self::terms::Query;
pub use self::terms::{Abilities, Interval, Request, Restriction};
use self::{
    link::{Answers, Running},
    search::Extent,
    terms::Allocation,
    twins::Twins,
};
use super::{
    Market, Question,
    terms::{Offer, OfferId},
};

/// The most rounds of a search from one checkpoint to the next.
const UNSTORED_ROUNDS: u64 = 64;

/// What a market knows of whole allocations.
#[derive(Debug, Clone, Default)]
pub(super) struct Whole {
    /// By agent.
    abilities: Vec<Abilities>,
    best: Option<Allocation>,
    /// What a search has proven. Infinity says that no whole allocation fits.
    proven: Option<f64>,
    stage: Stage,
    /// Whether the market's prices have converged.
    is_priced: bool,
    /// Whether an offer has had a fractional cost, whatever its agent declared.
    has_fractions: bool,
    /// Whether a search that took over the pricing has handed it back.
    is_overloaded: bool,
    twins: Twins,
}

#[derive(Debug, Default)]
enum Stage {
    #[default]
    Pricing,
    Searching(Turn),
    /// The solve was cut short while pricing.
    Paused,
    /// The prices are final. Another round would begin a new search.
    Searched,
}

#[derive(Debug)]
struct Turn {
    search: Running,
    extent: Extent,
    /// The open round.
    query: Arc<Query>,
    answers: Answers,
    /// Whether the search has begun or found something since the round before, so a checkpoint is due.
    is_news: bool,
}

/// A search that is under way cannot be copied or stored. It begins again from the best allocation.
impl Clone for Stage {
    fn clone(&self) -> Self {
        match self {
            Self::Pricing => Self::Pricing,
            Self::Paused => Self::Paused,
            Self::Searching(_) | Self::Searched => Self::Searched,
        }
    }
}

impl Whole {
    pub fn new(agents: usize) -> Self {
        Self {
            abilities: vec![Abilities::default(); agents],
            ..Self::default()
        }
    }

    /// Without an indivisible agent, every allocation is whole.
    fn is_needed(&self) -> bool {
        self.abilities.iter().any(|own| own.indivisible)
    }

    /// Forgets all that was found, since the problem has changed.
    pub fn reset(&mut self) {
        *self = Self {
            abilities: std::mem::take(&mut self.abilities),
            ..Self::default()
        };
    }

    pub fn add_agent(&mut self) {
        self.abilities.push(Abilities::default());
    }

    pub fn remove_agent(&mut self, agent: usize) {
        self.abilities.remove(agent);
    }

    fn turn(&self) -> Option<&Turn> {
        match &self.stage {
            Stage::Searching(turn) => Some(turn),
            _ => None,
        }
    }
}

impl Market {
    /// Turns the search for whole allocations on or off. Returns whether that is a change.
    pub fn set_whole(&mut self, whole: bool) -> bool {
        let is_change = whole != self.whole.is_some();
        if is_change {
            self.whole = whole.then(|| Whole::new(self.least_usage.len()));
        }
        is_change
    }

    /// Whether it looks for whole allocations.
    pub fn is_whole(&self) -> bool {
        self.whole.is_some()
    }

    /// Says what an agent can do. It matters only for whole allocations, so [ask for those](Self::set_whole)
    /// first. At first every agent is divisible.
    pub fn set_abilities(&mut self, agent: usize, abilities: Abilities) {
        if let Some(whole) = &mut self.whole {
            whole.abilities[agent] = abilities;
        }
    }

    /// Whether the open round wants an answer from this agent.
    pub fn asks(&self, agent: usize) -> bool {
        let requests = self.open_query().map(|query| &query.requests);
        requests.is_none_or(|requests| requests.is_empty() || requests.contains_key(&agent))
            && !self.inbox.has_heard(self.round, agent)
    }

    /// What an agent is told besides prices, in the open round or in one that its shares blend.
    pub fn request(&self, round: u64, agent: usize) -> Option<&Request> {
        self.query_of(round)?.requests.get(&agent)
    }

    /// Whether the open round is one of a search, which come by the thousand.
    pub fn is_searching(&self) -> bool {
        self.open_query().is_some()
    }

    /// Whether a checkpoint is due before the open round is asked. Most rounds of a search change nothing
    /// that is stored.
    pub fn is_checkpoint_due(&self) -> bool {
        let turn = self.whole.as_ref().and_then(Whole::turn);
        turn.is_none_or(|turn| turn.is_news || self.round.is_multiple_of(UNSTORED_ROUNDS))
    }

    /// The round to resume from. If the open round cannot be asked again after a restart, this is a number
    /// that will not have been used by the next checkpoint.
    pub(super) fn round_to_store(&self) -> u64 {
        if self.is_searching() {
            return self.round + UNSTORED_ROUNDS;
        }
        // A round that stays open has offers in the store already, and a part must not get two of one round.
        self.round + u64::from(self.store.prices.contains_key(&self.round))
    }

    pub(super) fn open_query(&self) -> Option<&Query> {
        Some(&self.whole.as_ref()?.turn()?.query)
    }

    pub(super) fn query_of(&self, round: u64) -> Option<&Query> {
        let blended = || {
            self.whole
                .as_ref()?
                .best
                .as_ref()?
                .rounds
                .get(&round)
                .map(|own| &**own)
        };
        self.open_query()
            .filter(|query| query.round == round)
            .or_else(blended)
    }

    /// The rounds whose offers the search holds, or the best allocation.
    pub(super) fn searched_rounds(&self) -> impl Iterator<Item = u64> {
        self.whole.iter().flat_map(|whole| {
            let blended = whole
                .best
                .iter()
                .flat_map(|best| best.rounds.keys().copied());
            blended.chain(
                whole
                    .turn()
                    .into_iter()
                    .flat_map(|turn| turn.search.rounds()),
            )
        })
    }

    /// Takes note of an offer, and gives it back if it is one for the relaxation.
    pub(super) fn intercept(&mut self, id: OfferId, offer: Offer) -> Option<Offer> {
        let Some(whole) = &mut self.whole else {
            return Some(offer);
        };
        let (abilities, is_open) = (whole.abilities[id.agent], id.round == self.round);
        let Stage::Searching(turn) = &mut whole.stage else {
            let is_common = is_open && matches!(self.question, Question::Method);
            if is_common && abilities.indivisible && abilities.limits_usage {
                whole.twins.observe(id, &offer);
            }
            let is_priced = !matches!(self.question, Question::Search(_));
            whole.has_fractions |= is_priced && has_fraction(&offer);
            return Some(offer);
        };
        // An agent that rejoined without `least_usage` has answered with its best plan instead.
        if !is_open || (turn.query.least_usage && !self.least_usage[id.agent]) {
            return None;
        }
        whole.has_fractions |= !turn.query.least_usage && has_fraction(&offer);
        let free = turn.query.requests.is_empty().then(|| offer.clone());
        turn.answers.push((id, offer));
        free
    }
}

fn has_fraction(offer: &Offer) -> bool {
    !offer.no_plan && !offer.ray && is_fraction(offer.cost)
}

fn is_fraction(cost: f64) -> bool {
    (cost - cost.round()).abs() > super::noise::master(cost.abs().max(1.0))
}
