//! When a service puts a result into force.
//!
//! Shares fit only together, and an agent that does not get its new one follows its old one. So a service whose
//! plans are carried out hands out an allocation only while every agent that is not held is connected, and never
//! for a slot that has ended. Otherwise the result waits, or is withheld and the last plans stay.

use std::time::Duration;

use shadowprice_pricing::market::Method;

use super::{
    Departure, Machine, Refusal, Stage, StreamId, cause::Cause, ending::GRACE, plans::LastShare,
    state::spell,
};
use crate::Verdict;

impl Machine {
    /// Whether the service has been asked for holding, a clock or a move. Any other sends every result to
    /// the agents that are there, which its users may count on.
    fn guards_plans(&self) -> bool {
        let rules = &self.rules;
        rules.is_service
            && (rules.hold
                || self.slot.is_some()
                || self.state.horizon.advances > 0
                || !self.problem.windows(&[], 0).is_empty())
    }

    /// The agents that have a part in the result and could not be sent it.
    fn unreachable(&self) -> Vec<usize> {
        let ending = self.state.solve.ending.as_ref();
        let is_unreachable = |&agent: &usize| {
            let seat = &self.seats[agent];
            let is_blamed = ending.is_some_and(|ending| ending.culprits.contains(&agent));
            self.state.members[agent].stand_in.is_none()
                && (seat.connection.is_none() || seat.death.is_some() || is_blamed)
        };
        (0..self.seats.len()).filter(is_unreachable).collect()
    }

    fn has_allocation(&self) -> bool {
        self.state.market.standing().cost.is_some()
    }

    /// For a solve that cannot wait: holds the agents that are away, and gives the market their fixed usage.
    /// Returns whether it did, in which case the others' offers must be blended again.
    pub(super) fn hold_unreachable(&mut self) -> bool {
        let applies = self.rules.is_service && self.has_allocation();
        if !applies || self.hold_culprits(&Cause::Away(self.unreachable())) != Ok(true) {
            return false;
        }
        // No other method can take a round that lacks answers.
        let is_usual = !self.rules.whole && self.state.method == spell(&Method::Auto);
        if is_usual && self.state.market.direction().is_none() {
            let answers = self.take_answers();
            self.state.market.step(answers, &|| true);
        }
        true
    }

    /// Makes the ending that was just stored known, at once or as soon as it may be.
    pub(super) fn hand_over(&mut self) {
        let has_result = self.rules.is_service.then_some(false);
        for member in &mut self.state.members {
            member.has_result = has_result;
        }
        if self.rules.serve {
            self.stage = Stage::Gathering { until: self.now };
            self.mind_handover();
        } else {
            self.publish();
        }
    }

    /// Takes up a service's standing result after a restart. If no agent is known to have it, it waits for
    /// all of them again.
    pub(super) fn resume_handover(&mut self) {
        let mut agents = self.state.members.iter().filter(|it| it.stand_in.is_none());
        if !self.is_withheld() && agents.all(|agent| agent.has_result == Some(false)) {
            self.stage = Stage::Gathering { until: self.now };
        } else {
            self.announce();
        }
    }

    /// Publishes the result that waits if it can be, and takes it back once an agent is lost.
    pub(super) fn mind_handover(&mut self) {
        let Some(ending) = &self.state.solve.ending else {
            return;
        };
        let may_wait = ending.verdict != Verdict::TimeLimit && ending.culprits.is_empty();
        let mut awaited = self.unreachable();
        awaited.retain(|_| may_wait && self.has_allocation() && self.guards_plans());
        let lost = awaited.iter().filter_map(|&agent| self.given_up_at(agent));
        let until = lost.min().unwrap_or(Duration::MAX);
        if self.stuck.is_none() && self.ended_slots() > 0 {
            // The window is about to move, which drops this result.
            self.stage = Stage::Gathering {
                until: Duration::MAX,
            };
        } else if awaited.is_empty() {
            self.publish();
        } else if until > self.now {
            self.stage = Stage::Gathering { until };
        } else {
            self.take_back();
            self.mind_round_timers();
        }
    }

    /// Goes on with the solve whose result was waiting.
    pub(super) fn take_back(&mut self) {
        let ending = self.state.solve.ending.take();
        for ending in ending.into_iter().filter(|ending| ending.discredited) {
            ending.culprits.into_iter().for_each(|it| self.forget(it));
        }
        self.open_round();
    }

    fn publish(&mut self) {
        if let Some(words) = self.reason_to_withhold()
            && let Some(ending) = &mut self.state.solve.ending
        {
            ending.message = format!("{}; {words}", ending.message).into();
            ending.is_withheld = true;
        }
        self.announce();
    }

    /// The end of the message of a result that must not take the place of the last plans.
    fn reason_to_withhold(&self) -> Option<String> {
        let ending = self.state.solve.ending.as_ref();
        let verdict = ending.filter(|_| self.guards_plans())?.verdict;
        let keeps_plans = self.has_plans_to_keep();
        let mut words = Vec::new();
        if self.has_allocation() {
            let missing = Some(self.unreachable()).filter(|it| !it.is_empty())?;
            let missing = self.names(&missing);
            words.push(format!(
                "it is not handed out, since it counts on {missing}"
            ));
        } else {
            let is_proven = matches!(verdict, Verdict::Infeasible | Verdict::Unbounded);
            (keeps_plans && !is_proven).then_some(())?;
        }
        if keeps_plans {
            let loads = self.loads();
            words.push(match self.overloads(&loads, 0..loads.len()) {
                Some(misses) => format!("the agents keep their last plans, under which {misses}"),
                None => "the agents keep their last plans".into(),
            });
        }
        Some(words.join("; "))
    }

    pub(super) fn is_withheld(&self) -> bool {
        let ending = self.state.solve.ending.as_ref();
        ending.is_some_and(|ending| ending.is_withheld)
    }

    /// Whether agents are told nothing of the standing result, so that they keep the plans of an earlier one.
    pub(super) fn keeps_last_plans(&self) -> bool {
        self.is_withheld() && self.has_plans_to_keep()
    }

    /// The last result of a run is sent in any case, since it lets the agents go.
    fn has_plans_to_keep(&self) -> bool {
        let mut members = self.state.members.iter();
        self.rules.serve
            && (self.state.horizon.outlook.is_some() || members.any(|it| it.last_share.is_some()))
    }

    /// Whether this agent, which is joining, is the last that a withheld result lacked.
    pub(super) fn completes_withheld(&self, agent: usize) -> bool {
        self.rules.serve && self.is_withheld() && self.unreachable() == [agent]
    }

    /// Notes the share that an agent is sent. One that will not confirm it is taken to follow it at once.
    pub(super) fn note_handed(&mut self, agent: usize, share: Option<LastShare>, confirms: bool) {
        let solve = self.state.solve.number;
        if let Some(connection) = &mut self.seats[agent].connection {
            connection.handed.push((solve, share));
        }
        if !confirms {
            self.confirm(agent, solve);
        }
    }

    /// An agent says that it has stored the result of `solve`.
    pub(super) fn stored(&mut self, stream: StreamId, solve: u64) {
        let Some(&agent) = self.by_stream.get(&stream) else {
            return;
        };
        if !self.state.members[agent].follows {
            let why = format!("round {solve}: a Response needs at least one offer");
            self.totals.refusals += 1;
            return self.leave(stream, Departure::Refused(Refusal::Invalid(why)), false);
        }
        if self.confirm(agent, solve) && self.rules.serve && self.state.members[agent].is_held() {
            // It is held at a share that it no longer follows.
            let reason = format!("{} is back", self.name(agent));
            self.next_solve(reason, |machine| machine.release(agent));
        }
    }

    /// The agent now follows its share of `solve`. Returns whether it had been sent one.
    pub(super) fn confirm(&mut self, agent: usize, solve: u64) -> bool {
        let (seat, member) = (&mut self.seats[agent], &mut self.state.members[agent]);
        let Some(handed) = seat.connection.as_mut().map(|it| &mut it.handed) else {
            return false;
        };
        let last = handed.iter().rposition(|it| it.0 == solve);
        let Some((_, share)) = last.and_then(|last| handed.drain(..=last).next_back()) else {
            return false;
        };
        member.follow(share);
        if solve == self.state.solve.number {
            member.has_result = Some(true);
        }
        seat.unconfirmed.take_if(|owed| owed.0 <= solve);
        self.pending.persist = true;
        if let Some(time) = self.silent_at(agent) {
            self.check_by(time);
        }
        true
    }

    /// Solves again once an agent is lost before it has stored the standing result. It still follows an
    /// earlier one, for which the others have left no room.
    pub(super) fn mind_unconfirmed(&mut self) {
        if !matches!(self.stage, Stage::Serving) {
            return;
        }
        let mut lost = Vec::new();
        for agent in 0..self.seats.len() {
            let seat = &self.seats[agent];
            let Some((_, since)) = seat.unconfirmed else {
                continue;
            };
            // The plans do not fit together meanwhile, so one that can be held only gets the time to redial.
            let has_left = seat.connection.is_none() && seat.absent_since > since;
            let soon = (has_left && self.can_hold(agent)).then(|| seat.absent_since + GRACE);
            match soon.into_iter().chain(self.given_up_at(agent)).min() {
                Some(time) if time > self.now => self.look_again(time),
                Some(_)
                    if self.can_hold(agent) || (self.has_allocation() && self.guards_plans()) =>
                {
                    lost.push(agent)
                }
                Some(_) => self.seats[agent].unconfirmed = None,
                None => {}
            }
        }
        if lost.is_empty() {
            return;
        }
        let reason = format!("{} did not store the result", self.names(&lost));
        self.next_solve(reason, |_| {});
        if lost.iter().any(|&agent| self.is_known_dead(agent)) {
            self.mind_round_timers();
        } else {
            self.end(Cause::Away(lost));
        }
    }

    /// Ends the stream of an agent that has failed and would wait for a result in vain.
    pub(super) fn dismiss_failed(&mut self, cause: &Cause) {
        if let (Cause::Failed { agent, .. }, true) = (cause, self.keeps_last_plans()) {
            let why = "it has failed, and every agent keeps its last plan".into();
            self.disconnect(*agent, Some(Refusal::Unfit(why)));
            self.seats[*agent].absent_since = self.now;
        }
    }
}
