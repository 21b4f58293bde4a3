//! One round: ask, gather the answers, price, and decide whether to go on.

use std::{sync::Arc, time::Duration};

use shadowprice_pricing::market::{Offer, Request, Step};

use super::{
    Delivery, Departure, Environment, Machine, Quote, Refusal, Stage, StreamId,
    cause::Cause,
    offers::{check_plans, check_shape, fitted},
    timers::FIRST_REMINDER,
};
use crate::{Event, Round};

/// Late and repeated answers are normal around a reconnection or a change, but not this many
/// between two useful ones.
const MOST_IGNORED: u32 = 1000;
/// A search holds offers of thousands of rounds, and lists them once in this many.
const KEEP_INTERVAL: u64 = 16;

pub(super) struct OpenRound {
    quote: Arc<Quote>,
    /// What agents that can tell their least usage are asked instead.
    direction: Option<Arc<Quote>>,
    pub since: Duration,
    /// How many agents have not answered.
    pub missing: usize,
}

impl Machine {
    /// Asks for answers to the market's current prices, and drops any that are held.
    pub(super) fn open_round(&mut self) {
        for (seat, member) in self.seats.iter_mut().zip(&self.state.members) {
            seat.owes.take_if(|_| !member.is_held());
        }
        if self.just_moved {
            self.state.horizon.resume_round = self.state.market.round();
        }
        self.open_next_round();
    }

    /// Like [`Self::open_round`], but the answers that are owed to earlier rounds still count.
    fn open_next_round(&mut self) {
        let market = &self.state.market;
        let is_keep_due = !market.is_searching() || market.round().is_multiple_of(KEEP_INTERVAL);
        let asked: Vec<bool> = (0..self.seats.len())
            .map(|agent| market.asks(agent))
            .collect();
        let quote = |prices: &[f64], least_usage| {
            Arc::new(Quote {
                round: market.round(),
                prices: prices.into(),
                keep: is_keep_due.then(|| market.kept_rounds()),
                least_usage,
                request: Request::default(),
                resume: market.round() == self.state.horizon.resume_round,
            })
        };
        self.stage = Stage::Asking(OpenRound {
            quote: quote(market.prices(), false),
            direction: market.direction().map(|direction| quote(direction, true)),
            since: self.now,
            missing: asked.iter().filter(|&&is_asked| is_asked).count(),
        });
        self.pending.persist |= self.state.market.is_checkpoint_due();
        self.next_reminder = self.now.saturating_add(FIRST_REMINDER);
        self.next_check = self.now;
        for (agent, is_asked) in asked.into_iter().enumerate() {
            self.seats[agent].answer = (!is_asked).then(Vec::new);
            self.ask(agent);
        }
    }

    /// Sends the open round's prices to an agent that is connected and owes no answer, or answers in its
    /// place.
    pub(super) fn ask(&mut self, agent: usize) {
        if self.is_paused() {
            return;
        }
        let (seat, stand_in) = (&self.seats[agent], &self.state.members[agent].stand_in);
        let stream = seat
            .connection
            .as_ref()
            .filter(|_| seat.owes.is_none())
            .map(|connection| connection.stream);
        let (Stage::Asking(open), None) = (&self.stage, &seat.answer) else {
            return;
        };
        if stream.is_none() && stand_in.is_none() {
            return;
        }
        let solve = &mut self.state.solve;
        if solve.counted != open.quote.round {
            solve.counted = open.quote.round;
            solve.rounds += 1;
            self.state.total_rounds += 1;
        }
        let direction = open
            .direction
            .as_ref()
            .filter(|_| seat.least_usage || stand_in.is_some());
        let mut quote = direction.unwrap_or(&open.quote).clone();
        if let Some(prices) = self.state.market.own_prices(quote.round, agent) {
            Arc::make_mut(&mut quote).prices = prices.into();
        }
        if let Some(request) = self.state.market.request(quote.round, agent) {
            let parts = self.state.members[agent].shape.len();
            Arc::make_mut(&mut quote).request = fitted(request, seat.abilities, parts);
        }
        if let Some(stand_in) = stand_in {
            let offers = self.answer_for(stand_in, &quote);
            return self.accept(agent, offers);
        }
        (self.seats[agent].asked_at, self.seats[agent].owes) = (self.now, Some(quote.round));
        if self.shares_decisions(agent) {
            self.outward(agent, Arc::make_mut(&mut quote));
        }
        if let Some(time) = self.silent_at(agent) {
            self.check_by(time);
        }
        stream
            .into_iter()
            .for_each(|stream| self.deliver(stream, Delivery::Prices(quote.clone())));
    }

    /// Whether nobody can be asked yet.
    pub(super) fn is_paused(&self) -> bool {
        self.awaits_users || self.dispute.is_some()
    }

    fn accept(&mut self, agent: usize, mut offers: Vec<Offer>) {
        if let Stage::Asking(open) = &mut self.stage {
            open.missing -= 1;
        }
        self.inward(agent, &mut offers);
        self.seats[agent].answer = Some(offers);
    }

    pub(super) fn answer(&mut self, stream: StreamId, round: u64, offers: Vec<Offer>) {
        let Some(&agent) = self.by_stream.get(&stream) else {
            return;
        };
        if let Err(refusal) = self.take_answer(agent, round, offers) {
            self.totals.refusals += 1;
            self.leave(stream, Departure::Refused(refusal), false);
        }
    }

    fn take_answer(&mut self, agent: usize, round: u64, offers: Vec<Offer>) -> Result<(), Refusal> {
        let latest = self.state.market.round();
        if round == 0 || round > latest {
            return Err(Refusal::Invalid(format!(
                "round {round} was never asked; a Response repeats the round of its Prices"
            )));
        }
        let is_open = round == latest && !self.is_paused() && !self.state.members[agent].is_held();
        let seat = &mut self.seats[agent];
        let Some(connection) = &mut seat.connection else {
            return Ok(());
        };
        match &self.stage {
            Stage::Asking(_) if is_open && seat.answer.is_none() => {
                check_shape(&self.state.members[agent].shape, &offers)?;
                check_plans(self.state.market.request(round, agent), &offers)?;
                (connection.ignored, seat.owes) = (0, None);
                seat.time_answer(self.now);
                seat.fruitless = None;
                seat.refused = None;
                self.accept(agent, offers);
            }
            _ if seat.owes == Some(round)
                && (round < latest || self.state.members[agent].is_held()) =>
            {
                connection.ignored = 0;
                self.take_late(agent, round, offers)?;
            }
            _ if connection.ignored >= MOST_IGNORED => {
                return Err(Refusal::TooMuch(format!(
                    "more than {MOST_IGNORED} responses in a row were late or repeated; send one \
                     for each Prices"
                )));
            }
            _ => connection.ignored += 1,
        }
        Ok(())
    }

    /// The open round's answers, in the agents' order whatever the order of arrival.
    pub(super) fn take_answers(&mut self) -> Vec<Vec<Offer>> {
        let mut answers = Vec::with_capacity(self.seats.len());
        for (seat, member) in self.seats.iter_mut().zip(&mut self.state.members) {
            let offers = seat.answer.take().unwrap_or_default();
            seat.has_answered = !offers.is_empty();
            member.note_shape(&offers);
            answers.push(offers);
        }
        answers
    }

    /// Hands every answer to the market.
    pub(super) fn price(&mut self, clock: impl Fn() -> Duration) {
        let Stage::Asking(OpenRound { since, .. }) = self.stage else {
            return;
        };
        let answers = self.take_answers();
        let (answered, round) = (self.now, self.state.market.round());
        self.just_moved = false;
        let time_up = self.time_left().map(|left| self.now.saturating_add(left));
        let is_over = |environment: &dyn Environment| {
            environment.is_interrupted() || time_up.is_some_and(|time| environment.now() >= time)
        };
        let step = self.state.market.step(answers, &|| {
            self.environment.as_deref().is_some_and(is_over)
        });
        self.set_clock(clock());
        if self.state.market.round() == round && step.stop.is_none() {
            return self.await_rest_of_round();
        }
        self.record(
            &step,
            answered.saturating_sub(since),
            self.now.saturating_sub(answered),
        );

        let solve = &self.state.solve;
        if let Some(stop) = step.stop {
            self.end(Cause::Market(stop));
        } else if solve.rounds.saturating_sub(solve.free_rounds) >= self.rules.max_rounds {
            self.end(Cause::RoundLimit);
        } else if self.time_left() == Some(Duration::ZERO) {
            self.end(Cause::TimeLimit);
        } else {
            self.open_next_round();
        }
    }

    fn record(&mut self, step: &Step, waiting: Duration, pricing: Duration) {
        let times = self.seats.iter().map(|seat| {
            seat.answer_took
                .filter(|_| seat.has_answered)
                .unwrap_or_default()
        });
        let (took, slowest) = times.zip(0..).max().unwrap_or_default();
        let row = Round {
            round: self.state.solve.rounds,
            standing: self.named(&step.standing),
            value: step.value,
            step: step.step,
            elapsed: self.state.solve.elapsed.as_secs_f64(),
            seconds: (waiting + pricing).as_secs_f64(),
            pricing_seconds: pricing.as_secs_f64(),
            slowest: self.name(slowest),
            slowest_seconds: took.as_secs_f64(),
        };
        self.totals.waiting_seconds += waiting.as_secs_f64();
        self.totals.pricing_seconds += row.pricing_seconds;
        self.state.solve.history.push(row.clone());
        self.tell(Event::Round(row));
    }
}
