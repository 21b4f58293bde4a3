//! An agent with its memory of the run: turns the coordinator's messages into calls, without I/O.

mod shares;

use std::panic::{AssertUnwindSafe, catch_unwind};

use prost::Message;
use shadowprice_proto::{self as proto, MAX_MESSAGE_BYTES};

use crate::{
    Abilities, Agent, Clock, ConnectionError, Error, Offer, Outcome, Round, Run,
    error::explain,
    ledger::{Answer, Ledger},
};

/// The bytes that an `AgentMessage` adds around a Response, at most.
const ENVELOPE_BYTES: usize = 16;

pub(crate) struct Solver {
    agent: Box<dyn Agent>,
    abilities: Abilities,
    /// `None` until the agent has begun.
    run: Option<Run>,
    /// `None` until the agent has started.
    resources: Option<Vec<String>>,
    /// The length of each part's plan, as its first one set it. Empty before the first answer.
    plan_lengths: Vec<Option<usize>>,
    ledger: Ledger,
    /// The latest answer about least usage. No share blends it, but its round may be asked again.
    least_usage: Ledger,
    /// Why a solve failed. An agent that has failed may be in any state, so it is not asked again.
    failure: Option<String>,
}

/// What an agent says about itself in Hello.
pub(crate) fn introduce(agent: &dyn Agent) -> proto::Hello {
    let abilities = agent.abilities();
    proto::Hello {
        resources: agent.resources(),
        indivisible: agent.indivisible(),
        model: agent.model(),
        confirms: true,
        least_usage: agent.knows_least_usage(),
        names_choices: abilities.has(Abilities::NAMES_CHOICES),
        keeps_choices: abilities.has(Abilities::KEEPS_CHOICES),
        limits_usage: abilities.has(Abilities::LIMITS_USAGE),
        integer_costs: abilities.has(Abilities::INTEGER_COSTS),
        clocks: agent.clocks().into_iter().map(Clock::stated).collect(),
        follows_windows: true,
        ..proto::Hello::default()
    }
}

impl Solver {
    pub fn new(agent: Box<dyn Agent>) -> Self {
        Self {
            abilities: agent.abilities(),
            agent,
            run: None,
            resources: None,
            plan_lengths: Vec::new(),
            ledger: Ledger::default(),
            least_usage: Ledger::default(),
            failure: None,
        }
    }

    /// If the agent took up another model for this window, returns the Hello to join again with.
    pub fn start(
        &mut self,
        welcome: proto::Welcome,
    ) -> Result<Option<proto::Hello>, ConnectionError> {
        let (run, resources) = crate::run::read(welcome);
        let has_window = run.advances > 0 || !run.clocks.is_empty();
        let before = introduce(self.agent.as_ref());
        if self.run.as_ref() != Some(&run) {
            let old = self.run.take();
            if old.as_ref().is_none_or(|old| old.id != run.id) {
                self.forget();
            }
            if old.is_none_or(|old| !old.has_terms_of(&run)) {
                self.resources = None;
            }
            guarded(|| self.agent.begin_run(&run)).map_err(ConnectionError::Failed)?;
            self.run = Some(run);
        }
        // If `begin_run` loaded a model with other resources, it starts only after joining again.
        let asks_for_others = has_window && self.agent.resources() != before.resources;
        if !asks_for_others && self.resources.as_ref() != Some(&resources) {
            self.forget();
            self.resources = None;
            guarded(|| self.agent.start(&resources)).map_err(ConnectionError::Failed)?;
            self.resources = Some(resources);
        }
        let now = introduce(self.agent.as_ref());
        let abilities = std::mem::replace(&mut self.abilities, self.agent.abilities());
        let changed = now.indivisible != before.indivisible
            || abilities != self.abilities
            || (has_window && now != before);
        Ok(changed.then_some(now))
    }

    fn forget(&mut self) {
        (self.plan_lengths, self.ledger, self.least_usage) = Default::default();
    }

    pub fn respond(
        &mut self,
        mut prices: proto::Prices,
    ) -> Result<proto::Response, ConnectionError> {
        let number = prices.round;
        if let Some(keep) = prices.keep.take() {
            self.ledger.keep(keep.rounds, number);
        }
        let round = self.read(prices)?;
        let answered = if round.is_least_usage() {
            &self.least_usage
        } else {
            &self.ledger
        };
        let offers = match answered.round(number).filter(|it| it.round == round) {
            Some(answer) => answer.offers(),
            None => self.solve(number, round)?,
        };
        let response = proto::Response {
            round: number,
            offers,
        };
        let bytes = response.encoded_len() + ENVELOPE_BYTES;
        if bytes > MAX_MESSAGE_BYTES {
            return Err(ConnectionError::Failed(format!(
                "the offers take {bytes} bytes, over the {MAX_MESSAGE_BYTES} that a message may \
                 have; use sparse offers or fewer parts"
            )));
        }
        Ok(response)
    }

    pub fn finish(&mut self, outcome: proto::Outcome) -> Result<Outcome, ConnectionError> {
        // Even without a usable share the agent hears of the result, to withdraw an older plan.
        let ((shares, blends), problem) = match self.shares(outcome.shares, outcome.blended) {
            Ok(shares) => (shares, None),
            Err(error) => (Default::default(), Some(error)),
        };
        let outcome = Outcome {
            status: outcome.status,
            message: outcome.message,
            prices: outcome.prices,
            shares,
        };
        if self.resources.is_some() {
            let finished = guarded(|| self.agent.finish_with_rounds(&outcome, &blends));
            if let Some(error) = problem.or(finished.err().map(ConnectionError::Failed)) {
                return Err(error);
            }
        }
        Ok(outcome)
    }

    fn priced(&self) -> &[String] {
        self.resources.as_deref().unwrap_or_default()
    }

    fn is_whole(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.whole)
    }

    fn read(&self, prices: proto::Prices) -> Result<Round, ConnectionError> {
        Round::read(prices, self.priced().len()).map_err(ConnectionError::Protocol)
    }

    /// Asks the agent, records its answer and returns what the coordinator may see of it.
    fn solve(&mut self, number: u64, round: Round) -> Result<Vec<proto::Offer>, ConnectionError> {
        let offers = self.ask(number, &round)?;
        let (answer, offers) = Answer::record(round, offers);
        if answer.round.is_least_usage() {
            self.least_usage.insert(number, answer, false);
        } else {
            let has_plans = self.plan_lengths.iter().flatten().any(|&length| length > 0);
            self.ledger.insert(number, answer, has_plans);
        }
        Ok(offers)
    }

    /// Puts a question to an agent that has not failed yet, and remembers if it fails now.
    fn ask(&mut self, number: u64, round: &Round) -> Result<Vec<Offer>, ConnectionError> {
        if let Some(failure) = &self.failure {
            return Err(ConnectionError::Failed(failure.clone()));
        }
        let offers = guarded(|| self.agent.respond_to_round(round));
        offers
            .and_then(|offers| self.checked(round, offers))
            .map_err(|cause| {
                let failure = self.failure.insert(format!("round {number}: {cause}"));
                ConnectionError::Failed(failure.clone())
            })
    }

    /// Checks the offers, and strips what the round does not ask for.
    fn checked(&mut self, round: &Round, mut offers: Vec<Offer>) -> Result<Vec<Offer>, String> {
        if offers.is_empty() {
            return Err("there is no offer; an agent has at least one part".into());
        }
        if self.plan_lengths.is_empty() {
            self.plan_lengths = vec![None; offers.len()];
        }
        let (now, before) = (offers.len(), self.plan_lengths.len());
        if now != before {
            return Err(format!(
                "there are {now} offers, but {before} before; parts may not change"
            ));
        }
        let names_choices = self.abilities.has(Abilities::NAMES_CHOICES);
        for (part, offer) in offers.iter_mut().enumerate() {
            if !round.wants(part) || (offer.is_no_plan() && round.restriction(part).is_some()) {
                *offer = Offer::no_plan();
                continue;
            }
            if !names_choices {
                offer.drop_choice();
            }
            if round.is_least_usage() {
                offer.drop_cost_and_plan();
            }
            let checked = offer.check(self.priced());
            checked.map_err(|cause| format!("part {part}: {cause}"))?;
            let now = offer.plan().len();
            if !round.is_least_usage() && *self.plan_lengths[part].get_or_insert(now) != now {
                let before = self.plan_lengths[part].unwrap_or_default();
                return Err(format!(
                    "part {part}: the plan has {now} entries, but {before} before"
                ));
            }
        }
        Ok(offers)
    }
}

/// Calls the agent's code, with an error or a panic as text.
fn guarded<T>(call: impl FnOnce() -> Result<T, Error>) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(result) => result.map_err(|error| explain(error.as_ref())),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
            Err(format!(
                "the agent panicked: {}",
                text.unwrap_or("no message")
            ))
        }
    }
}
