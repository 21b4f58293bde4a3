//! Moving the prices on before every agent has made its first offer.
//!
//! Nothing can stand in for an agent that has no offer yet. So a smaller market proposes the prices: that
//! of the agents that did answer, with their proportion of every capacity. Meanwhile all offers wait in
//! the inbox. Once every agent has made one, they are stored as usual, and the method goes on from where
//! the smaller market had got to. Only its centre and its metric are taken, so no verdict rests on it.

use super::{
    Interrupt, Market, Question,
    propose::Proposer,
    report::Step,
    store::Inbox,
    terms::{Limit, Method, OfferId},
};

/// The least share of the agents whose prices say something of everyone's.
const QUORUM: f64 = 2.0 / 3.0;
/// The most rounds of a head start. The inbox must keep them all open.
const MOST_ROUNDS: u64 = 10;

#[derive(Debug, Clone)]
pub(super) struct HeadStart {
    market: Market,
    /// For each of its agents, the number in the whole market.
    agents: Vec<usize>,
    first_round: u64,
    /// It has no more prices to propose.
    pub is_over: bool,
}

impl HeadStart {
    fn new(of: &Market, agents: Vec<usize>) -> Self {
        let share = agents.len() as f64 / of.least_usage.len() as f64;
        let limits = of.limits.iter().map(|&limit| Limit {
            capacity: share * limit.capacity,
            ..limit
        });
        let target = of.certificate.target;
        let mut market = Market::new(limits.collect(), agents.len(), Method::Auto, target);
        market.round = of.round;
        Self {
            market,
            agents,
            first_round: of.round,
            is_over: false,
        }
    }

    /// Copies the offers that it lacks, and returns its pass if that ends with a step of the method.
    fn advance(&mut self, inbox: &Inbox, interrupt: Interrupt<'_>) -> Option<Step> {
        let (latest, market) = (self.market.round, &mut self.market);
        for round in inbox.rounds() {
            for (agent, &outside) in self.agents.iter().enumerate() {
                let is_open = round == latest || market.inbox.awaits(round);
                if is_open && !market.inbox.has_heard(round, agent) {
                    let offers = inbox.unfiled(round, outside);
                    let parts = offers.len();
                    for (part, offer) in offers.into_iter().enumerate() {
                        market.receive(OfferId { round, agent, part }, parts, offer);
                    }
                }
            }
        }
        let step = market.advance_prices(interrupt);
        let goes_on = step.stop.is_none()
            && matches!(market.question, Question::Method)
            && market.can_go_on_without_some()
            && latest - self.first_round < MOST_ROUNDS;
        self.is_over = !goes_on;
        goes_on.then_some(step)
    }
}

impl Market {
    /// Whether the first round of a solve may [end](Self::advance) when this many agents have answered it.
    /// Prices that were given are likely to be better than a head start's, so their round waits.
    pub fn can_start_with(&self, answered: usize) -> bool {
        self.store.groups.is_empty()
            && self.inbox.lag.head_start.is_none()
            && self.whole.is_none()
            && self.method == Method::Auto
            && matches!(self.question, Question::Method)
            && answered as f64 >= QUORUM * self.least_usage.len() as f64
            && self.prices.iter().all(|&price| price == 0.0)
    }

    pub(super) fn has_heard_everyone(&self) -> bool {
        let inbox = &self.inbox;
        let is_heard = |agent| inbox.rounds().any(|round| inbox.has_heard(round, agent));
        (0..self.least_usage.len()).all(is_heard)
    }

    /// Takes the place of a pass while some agents have yet to make their first offer.
    pub(super) fn head_start(&mut self, interrupt: Interrupt<'_>) -> Option<Step> {
        if !self.store.groups.is_empty() {
            return None;
        }
        let ahead = self.inbox.lag.head_start.take();
        if self.has_heard_everyone() {
            self.take_over(*ahead?);
            return None;
        }
        let mut ahead = ahead.or_else(|| {
            let everyone = 0..self.least_usage.len();
            let heard = everyone.filter(|&agent| self.inbox.has_heard(self.round, agent));
            let agents: Vec<usize> = heard.collect();
            (self.can_start_with(agents.len())).then(|| Box::new(HeadStart::new(self, agents)))
        })?;
        let pass = (!ahead.is_over).then(|| ahead.advance(&self.inbox, interrupt));
        let pass = pass.flatten();
        if pass.is_some() {
            (self.prices, self.round) = (ahead.market.prices.clone(), ahead.market.round);
        }
        self.inbox.lag.head_start = Some(ahead);
        Some(Step {
            standing: self.standing(),
            value: None,
            step: pass.and_then(|pass| pass.step),
            stop: None,
        })
    }

    fn take_over(&mut self, ahead: HeadStart) {
        let mut store = self.store.clone();
        self.inbox.clone().file(&mut store);
        let centre = ahead.market.proposer.as_ref().and_then(Proposer::centre);
        let has_moved = self.round > ahead.first_round && store.is_complete();
        if let Some(centre) = centre.filter(|_| has_moved).map(<[f64]>::to_vec) {
            // Tolerances rest on these sizes, so they come from the first prices, as in any other solve.
            let first_prices = vec![0.0; self.limits.len()];
            self.sizes.observe(&self.limits, &store, &first_prices, 1.0);
            self.inbox.lag.has_estimated = true;
            self.proposer = ahead.market.proposer.and_then(|own| own.restart(&centre));
        }
    }
}
