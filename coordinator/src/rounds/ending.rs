//! The end of a solve: the verdict, the shares, and the wait until they are collected.

use std::{
    collections::{BTreeSet, HashMap},
    ops::Range,
    sync::Arc,
    time::Duration,
};

use shadowprice_pricing::market::Request;

use super::{
    Allotment, Delivery, Environment, Machine, Quote, Stage, StreamId, cause::Cause,
    horizon::Outlook, plans::LastShare, seats::ended_without, timers::FIRST_REMINDER,
};
use crate::{Event, Verdict, text};

/// How long agents get to take a result that cut them short, and how long an agent that does not
/// confirm is given to read one. It covers a few round trips on a slow network.
pub(super) const GRACE: Duration = Duration::from_secs(2);
/// How long the last blend may take once the time is up or the run is interrupted.
const LAST_BLEND: Duration = Duration::from_millis(400);

impl Machine {
    /// Ends the solve, unless it can go on by holding the agents that `cause` blames.
    pub(super) fn end(&mut self, mut cause: Cause) {
        let obstacle = match self.hold_culprits(&cause) {
            Ok(true) => return,
            Ok(false) => None,
            Err(obstacle) => Some(obstacle),
        };
        let culprits = cause.culprits();
        if !matches!(cause, Cause::Market(_)) {
            cause = self.settle(cause);
        }
        let is_urgent = matches!(
            cause,
            Cause::TimeLimit | Cause::HalfSlot | Cause::Interrupted
        );
        if is_urgent && self.hold_unreachable() {
            cause = self.settle(cause);
        }
        let mut ending = self.judge(&cause, culprits);
        if let Some(obstacle) = obstacle {
            ending.message = format!("{}; {obstacle}", ending.message).into();
        }
        self.state.solve.ending = Some(ending);
        self.pending.persist = true;
        self.hand_over();
        self.dismiss_failed(&cause);
    }

    /// Makes the most of the offers held. Returns `cause`, unless they prove another.
    fn settle(&mut self, cause: Cause) -> Cause {
        let environment = self.environment.as_deref();
        let hurried = matches!(cause, Cause::TimeLimit | Cause::HalfSlot);
        let until = environment
            .map_or(self.now, Environment::now)
            .saturating_add(LAST_BLEND);
        let is_over = |environment: &dyn Environment| {
            (hurried || environment.is_interrupted()) && environment.now() >= until
        };
        let is_exhausted = !cause.culprits().is_empty();
        let proved = (self.state.market).settle(is_exhausted, &|| environment.is_some_and(is_over));
        proved.map_or(cause, Cause::Market)
    }

    /// Makes the stored ending known, to the log and the result files and then to the agents.
    pub(super) fn announce(&mut self) {
        let Some(ending) = &self.state.solve.ending else {
            return;
        };
        let (verdict, culprits) = (ending.verdict, ending.culprits.clone());
        let (owed, keeps_plans) = ((self.state.solve.number, self.now), self.keeps_last_plans());
        for (agent, (seat, member)) in self.seats.iter_mut().zip(&self.state.members).enumerate() {
            let confirms = member.follows && !member.is_held() && !culprits.contains(&agent);
            let is_owed = !keeps_plans && member.has_result != Some(true);
            let unconfirmed = is_owed.then_some(owed).or(seat.unconfirmed);
            (seat.answer, seat.unconfirmed) = (None, unconfirmed.filter(|_| confirms));
        }
        self.is_behind = false;
        self.stage = if self.rules.serve {
            Stage::Serving
        } else {
            let patience = match verdict {
                Verdict::TimeLimit | Verdict::AgentFailed | Verdict::AgentLost => GRACE,
                _ => self.rules.agent_timeout.max(GRACE),
            };
            self.closing(patience)
        };
        self.totals.results += 1;
        let result = Arc::new(self.status());
        self.pending.persist |= self.rules.is_service;
        if self.rules.is_service && !self.is_withheld() {
            self.state.horizon.outlook = result.standing.cost.map(|_| Outlook {
                moved: self.state.horizon.moved,
                prices: result.resources.iter().map(|it| it.price).collect(),
            });
        }
        self.tell(Event::Finished(result));
        self.hand_out(0..self.seats.len());
        if !self.rules.serve {
            culprits.into_iter().for_each(|agent| self.excuse(agent));
        }
    }

    /// Makes a service's standing result the final one. The run ends once the agents have collected it.
    pub(super) fn conclude(&mut self) {
        self.rules.serve = false;
        self.stage = self.closing(self.rules.agent_timeout.max(GRACE));
        self.hand_out(0..self.seats.len());
        self.excuse_absent();
    }

    fn closing(&mut self, patience: Duration) -> Stage {
        for agent in 0..self.seats.len() {
            if self.state.members[agent].stand_in.is_some() {
                self.excuse(agent);
            }
        }
        self.next_check = self.now;
        self.next_reminder = self.now.saturating_add(FIRST_REMINDER);
        Stage::Closing {
            since: self.now,
            until: self.now.saturating_add(patience),
        }
    }

    /// Sends their Outcomes to those of `agents` that are connected.
    pub(super) fn hand_out(&mut self, agents: Range<usize>) {
        let ending = self.state.solve.ending.as_ref();
        let Some(ending) = ending.filter(|_| !self.keeps_last_plans()) else {
            return;
        };
        let mut handed = Vec::new();
        let market = &self.state.market;
        let more = matches!(self.stage, Stage::Serving);
        let prices: Arc<[f64]> = market.best_prices().into();
        let mut round_prices: HashMap<u64, Option<Arc<[f64]>>> = HashMap::new();
        for agent in agents {
            let member = &self.state.members[agent];
            let Some(connection) = self.seats[agent]
                .connection
                .as_mut()
                .filter(|_| !member.is_held())
            else {
                continue;
            };
            connection.handed_at = (!more).then_some(self.now);
            let (stream, confirms_last) = (connection.stream, connection.confirms);
            let shares = self.shares(agent).filter(|_| !ending.is_withheld);
            let shares = shares.unwrap_or_default();
            if self.rules.is_service {
                let confirms = match more {
                    true => member.follows && !ending.culprits.contains(&agent),
                    false => confirms_last,
                };
                handed.push((
                    agent,
                    LastShare::of(&shares, self.state.horizon.moved),
                    confirms,
                ));
            }
            let blends = shares.iter().flat_map(|share| &share.blend);
            let rounds: BTreeSet<u64> = blends.map(|&(round, _)| round).collect();
            let blended = rounds.into_iter().filter_map(|round| {
                let fetch = || market.prices_of(round).map(Arc::from);
                let own = market.own_prices(round, agent).map(Arc::from);
                let common = || round_prices.entry(round).or_insert_with(fetch).clone();
                let restrictions = market
                    .request(round, agent)
                    .map(|own| own.restrictions.clone());
                let mut quote = Quote {
                    round,
                    prices: own.or_else(common)?,
                    request: Request {
                        restrictions: restrictions.unwrap_or_default(),
                        only: Vec::new(),
                    },
                    resume: round == self.state.horizon.resume_round,
                    ..Quote::default()
                };
                self.outward(agent, &mut quote);
                Some(quote)
            });
            let allotment = Allotment {
                verdict: ending.verdict,
                message: ending.message.clone(),
                prices: self.prices_for(agent, &prices),
                blended: blended.collect(),
                shares,
                more,
                solve: (more && member.follows).then_some(self.state.solve.number),
            };
            self.pending
                .deliveries
                .push((stream, Delivery::Outcome(Box::new(allotment))));
        }
        for (agent, share, confirms) in handed {
            self.note_handed(agent, share, confirms);
        }
        self.check_by(self.now.saturating_add(GRACE));
    }

    fn excuse_absent(&mut self) {
        for agent in 0..self.seats.len() {
            if self.seats[agent].connection.is_none() {
                self.excuse(agent);
            }
        }
    }

    /// Stops waiting for this agent to collect the final result.
    pub(super) fn excuse(&mut self, agent: usize) {
        if !std::mem::replace(&mut self.seats[agent].excused, true) {
            self.excused += 1;
        }
    }

    /// Ends the run once every agent has collected the final result, or the wait for that is over.
    pub(super) fn mind_closing(&mut self) {
        let Stage::Closing { since, until } = self.stage else {
            return;
        };
        if self.now >= self.next_check {
            self.next_check = until;
            for agent in 0..self.seats.len() {
                let connection = self.seats[agent]
                    .connection
                    .as_ref()
                    .filter(|connection| !connection.confirms);
                match connection
                    .and_then(|connection| connection.handed_at)
                    .map(|at| at.saturating_add(GRACE))
                {
                    Some(time) if time > self.now => self.check_by(time),
                    Some(_) => {
                        self.seats[agent].collected = true;
                        self.excuse(agent);
                    }
                    None => {}
                }
            }
            if self.now < until && self.excused < self.seats.len() {
                self.remind(since);
                self.check_by(self.next_reminder);
            }
        }
        if self.now >= until || self.excused == self.seats.len() {
            self.close();
        }
    }

    fn close(&mut self) {
        let (absent, _) = self.awaited();
        if !absent.is_empty() && self.state.market.standing().cost.is_some() {
            let absent = text::list(absent.iter());
            self.tell(Event::Warning(format!(
                "{absent} did not come back for the result"
            )));
        }
        for agent in 0..self.seats.len() {
            let member = &self.state.members[agent];
            self.disconnect(agent, member.is_held().then(|| ended_without(&member.name)));
        }
        self.stage = Stage::Over;
    }

    pub(super) fn interrupt(&mut self) {
        self.rules.serve = false;
        match self.stage {
            Stage::Asking(_) => self.end(Cause::Interrupted),
            Stage::Gathering { .. } if self.rules.is_service => {
                self.take_back();
                self.end(Cause::Interrupted);
            }
            Stage::Gathering { .. } => self.announce(),
            Stage::Serving => {
                self.stage = self.closing(GRACE);
                self.hand_out(0..self.seats.len());
            }
            Stage::Closing { .. } | Stage::Over => {}
        }
        if let Stage::Closing { until, .. } = &mut self.stage {
            *until = self.now.saturating_add(GRACE).min(*until);
            self.next_check = self.now;
            self.excuse_absent();
        }
    }

    pub(super) fn fail(&mut self, stream: StreamId, message: &str) {
        let Some(&agent) = self.by_stream.get(&stream) else {
            return;
        };
        if matches!(self.stage, Stage::Asking(_)) && !self.state.members[agent].is_held() {
            return self.end(Cause::Failed {
                agent,
                reason: text::quote(message),
            });
        }
        // The result stands, whatever became of the agent afterwards.
        let reason = format!("it failed after the result: {}", text::quote(message));
        self.tell(Event::Left {
            agent: self.name(agent),
            reason,
            orderly: false,
        });
        self.disconnect(agent, None);
        self.seats[agent].absent_since = self.now;
        if !self.rules.serve {
            self.excuse(agent);
        }
    }

    pub(super) fn died(&mut self, name: &str, reason: &str) {
        let Ok(agent) = self.find_agent(name) else {
            return;
        };
        let mut reason = text::quote(reason);
        if let Some(refusal) = self.seats[agent]
            .refused
            .as_ref()
            .filter(|r| !reason.contains(*r))
        {
            reason = format!("{reason} (its last message was refused: {refusal})");
        }
        self.seats[agent].death = Some(reason.clone());
        match self.stage {
            _ if self.state.members[agent].is_held() => {}
            Stage::Asking(_) => self.end(Cause::Failed { agent, reason }),
            Stage::Serving => self.tell(Event::Warning(format!("{name} has stopped: {reason}"))),
            _ => {}
        }
        if !self.rules.serve {
            self.excuse(agent);
        }
    }
}
