//! Rounds that do not wait for everyone.
//!
//! An agent is sent prices only while it owes no answer, so a slow one gets the newest and never a
//! backlog. The market says when it can do without some answers, and takes them when they come.

use std::time::Duration;

use shadowprice_pricing::market::{Offer, OfferId};

use super::{
    Machine, Refusal, Stage,
    offers::{check_plans, check_shape},
    seats::Seat,
};

/// The most rounds that prices run ahead of an answer. The market keeps a few more than this open.
const MOST_AHEAD: u64 = 12;
/// An answer is late only after this many times the round's median, however short the timeout. A round without
/// all answers teaches less, which pays only if the missing ones are far slower than the rest.
const LATE: f64 = 1.75;

impl Machine {
    /// From when the open round may end without the answers that it lacks; `None` if it needs them.
    pub(super) fn leaves_behind_at(&self) -> Option<Duration> {
        let (timeout, market) = (self.rules.round_timeout?, &self.state.market);
        let Stage::Asking(open) = &self.stage else {
            return None;
        };
        let is_shared = |agent| self.shares_decisions(agent);
        let can_go_on = market.can_go_on_without_some() || self.can_start_without_some();
        if !can_go_on || (0..self.seats.len()).any(is_shared) {
            return None;
        }
        let timeout = timeout.max(self.median_answer()?.mul_f64(LATE));
        let (round, mut time) = (market.round(), Duration::ZERO);
        for (seat, member) in self.seats.iter().zip(&self.state.members) {
            match (&seat.answer, seat.owes) {
                _ if member.stand_in.is_some() => {}
                (None, Some(owed)) if owed == round => {
                    time = time.max(seat.asked_at.saturating_add(timeout));
                }
                (None, Some(owed)) if owed + MOST_AHEAD <= round => {
                    return None;
                }
                (None, None) if seat.connection.is_none() => {
                    time = time.max(open.since.saturating_add(timeout));
                }
                // It has answered, is late already, or has just answered earlier prices.
                _ => {}
            }
        }
        Some(time)
    }

    /// The time within which half of the agents that were sent the open round's prices answered them; `None`
    /// until they have.
    fn median_answer(&self) -> Option<Duration> {
        let (round, mut times) = (self.state.market.round(), Vec::new());
        for (seat, member) in self.seats.iter().zip(&self.state.members) {
            match &seat.answer {
                _ if member.stand_in.is_some() => {}
                Some(offers) if !offers.is_empty() => times.push(seat.answer_took),
                None if seat.owes == Some(round) => times.push(None),
                _ => {}
            }
        }
        let middle = times.len().checked_sub(1)? / 2;
        *times
            .select_nth_unstable_by_key(middle, |time| time.unwrap_or(Duration::MAX))
            .1
    }

    /// Whether prices may move before every agent has made its first offer. They may not while an agent is
    /// absent, nor just after the window moved, when one complete round is likely to prove the optimum.
    fn can_start_without_some(&self) -> bool {
        let answered = self.seats.iter().filter(|seat| seat.answer.is_some());
        let is_asked = |seat: &Seat| seat.answer.is_some() || seat.owes.is_some();
        !self.just_moved
            && self.state.market.can_start_with(answered.count())
            && self.seats.iter().all(is_asked)
    }

    pub(super) fn may_leave_behind(&self) -> bool {
        self.leaves_behind_at().is_some_and(|time| time <= self.now)
    }

    /// The market has taken the answers so far, and wants the others to the same prices.
    pub(super) fn await_rest_of_round(&mut self) {
        for (agent, seat) in self.seats.iter_mut().enumerate() {
            seat.answer = (!self.state.market.asks(agent)).then(Vec::new);
        }
        (0..self.seats.len()).for_each(|agent| self.ask(agent));
    }

    /// Takes the answer that an agent owed to an earlier round.
    pub(super) fn take_late(
        &mut self,
        agent: usize,
        round: u64,
        offers: Vec<Offer>,
    ) -> Result<(), Refusal> {
        let (seat, member) = (&mut self.seats[agent], &self.state.members[agent]);
        seat.owes = None;
        seat.time_answer(self.now);
        if member.is_held() || !matches!(self.stage, Stage::Asking(_)) {
            return Ok(());
        }
        check_shape(&member.shape, &offers)?;
        check_plans(None, &offers)?;
        (seat.fruitless, seat.refused) = (None, None);
        self.state.members[agent].note_shape(&offers);
        let parts = offers.len();
        for (part, offer) in offers.into_iter().enumerate() {
            let id = OfferId { round, agent, part };
            self.state.market.receive(id, parts, offer);
        }
        // If the open round can end now, the agent is asked the next prices, which allow for this answer.
        if !self.may_leave_behind() {
            self.ask(agent);
        }
        Ok(())
    }
}
