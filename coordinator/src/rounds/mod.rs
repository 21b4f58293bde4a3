//! The rounds, as a state machine without I/O.
//!
//! Its owner feeds it joins, changes and other [`Input`]s, calls [`Machine::advance`] after each batch and at each
//! [`Machine::deadline`], and then carries out the [`Pending`] work in the order of its fields.
//! Time is an argument: the span since the machine was made.

mod cause;
mod changes;
mod clocks;
mod ending;
mod handover;
mod history;
mod horizon;
mod io;
mod late;
mod links;
mod offers;
mod pace;
mod patience;
mod plans;
mod report;
mod seats;
mod sharing;
#[cfg(test)]
mod simulation;
mod solve;
mod stand_in;
mod state;
mod storage;
mod storage_of_time;
#[cfg(test)]
mod tests;
mod timers;
mod words;

use std::{collections::HashMap, mem, sync::Arc, time::Duration};

use shadowprice_pricing::market::Target;

pub(crate) use self::{
    io::{
        Allotment, Change, Delivery, Departure, Environment, Greeting, Input, Pending, Quote,
        Receipt, Refusal, StreamId, Terms, WallTime,
    },
    state::{Profile, State},
};
use self::{seats::Seat, solve::OpenRound};
use crate::{
    Event, Settings, Totals,
    problem::{OnLost, Problem},
};

/// The settings that the rounds obey. They are not stored, so a resumed run may have others.
#[derive(Clone, Debug)]
pub(crate) struct Rules {
    pub target: Target,
    pub whole: bool,
    pub max_rounds: u64,
    pub time_limit: Option<Duration>,
    pub agent_timeout: Duration,
    pub round_timeout: Option<Duration>,
    pub hold: bool,
    /// A backtest serves too, until its last window.
    pub serve: bool,
    /// What `serve` was at the start. It stays set while the last result is collected.
    pub is_service: bool,
    pub follow_clock: bool,
    pub windows: Option<u64>,
}

impl From<&Settings> for Rules {
    fn from(settings: &Settings) -> Self {
        let serve = settings.serve || settings.follow_clock || settings.windows.is_some();
        Self {
            target: settings.target,
            whole: settings.whole,
            max_rounds: settings.max_rounds,
            time_limit: settings.time_limit,
            agent_timeout: settings.agent_timeout,
            round_timeout: settings.round_timeout,
            hold: settings.on_lost == OnLost::Hold,
            serve,
            is_service: serve,
            follow_clock: settings.follow_clock,
            windows: settings.windows,
        }
    }
}

enum Stage {
    /// A round is open.
    Asking(OpenRound),
    /// The checkpoint holds a result, which is kept back until the agents are here again. A service
    /// hands out shares only to all at once. After a restart, an agent may also bring a changed model.
    Gathering {
        until: Duration,
    },
    /// A result stands, and the coordinator stays up for changes.
    Serving,
    /// The final result stands, and agents are collecting their shares.
    Closing {
        since: Duration,
        until: Duration,
    },
    Over,
}

pub(crate) struct Machine {
    problem: Arc<Problem>,
    resource_names: Vec<Arc<str>>,
    rules: Rules,
    state: State,
    stage: Stage,
    /// By agent, like `state.members`: what a restart forgets.
    seats: Vec<Seat>,
    by_name: HashMap<Arc<str>, usize>,
    by_stream: HashMap<StreamId, usize>,
    /// How many seats are excused from collecting the final result.
    excused: usize,
    /// There are shared decisions, and some agent has yet to say which of them it uses.
    awaits_users: bool,
    /// While models differ on a clock: the message that says so, and when they began to.
    dispute: Option<(String, Duration)>,
    /// The window has moved, and no round has been priced since.
    just_moved: bool,
    /// The time from one move to the next, if the window follows the clock.
    slot: Option<Duration>,
    /// The latest solve was given up because its slot ended.
    is_behind: bool,
    /// The agents that were removed since the window last moved.
    just_removed: Vec<Arc<str>>,
    /// When to see next whether the window should move.
    window_check: Option<Duration>,
    /// Why the window could not move, and when to try again.
    stuck: Option<String>,
    retry_at: Duration,
    now: Duration,
    /// No timer runs out before this, so that most inputs need no look at the seats.
    next_check: Duration,
    /// When to say next who is awaited.
    next_reminder: Duration,
    totals: Totals,
    pending: Pending,
    environment: Option<Box<dyn Environment>>,
}

impl Machine {
    /// Starts a run at time zero, from a fresh state or from a checkpoint's.
    pub fn new(problem: Arc<Problem>, rules: Rules, state: State, resumed: bool) -> Self {
        let mut machine = Self {
            resource_names: problem
                .resources
                .iter()
                .map(|r| r.name.as_str().into())
                .collect(),
            problem,
            rules,
            seats: state.members.iter().map(|_| Seat::default()).collect(),
            state,
            stage: Stage::Serving,
            by_name: HashMap::new(),
            by_stream: HashMap::new(),
            excused: 0,
            awaits_users: false,
            dispute: None,
            just_moved: false,
            slot: None,
            is_behind: false,
            just_removed: Vec::new(),
            window_check: Some(Duration::ZERO),
            stuck: None,
            retry_at: Duration::ZERO,
            now: Duration::ZERO,
            next_check: Duration::ZERO,
            next_reminder: Duration::MAX,
            totals: Totals::default(),
            pending: Pending::default(),
            environment: None,
        };
        machine.index_seats();
        machine.awaits_users = machine.problem.resources.iter().any(|r| r.shared)
            && machine.state.members.iter().any(|m| m.is_unknown());
        machine.dispute = machine.find_dispute().map(|words| (words, Duration::ZERO));
        if resumed {
            machine.resume();
        } else {
            machine.state.market.set_whole(machine.rules.whole);
            machine.declare_stand_ins();
            machine.open_round();
        }
        machine
    }

    /// Lets a limit or an interrupt cut the pricing short. Without this it always runs to its end.
    pub fn set_environment(&mut self, environment: impl Environment + 'static) {
        self.environment = Some(Box::new(environment));
    }

    pub fn handle(&mut self, now: Duration, input: Input) {
        self.set_clock(now);
        match input {
            Input::Answer {
                stream,
                round,
                offers,
            } => self.answer(stream, round, offers),
            Input::Stored { stream, solve } => self.stored(stream, solve),
            Input::Fail { stream, message } => self.fail(stream, &message),
            Input::Leave {
                stream,
                departure,
                got_outcome,
            } => {
                self.leave(stream, departure, got_outcome);
            }
            Input::Died { agent, reason } => self.died(&agent, &reason),
            Input::Interrupt => self.interrupt(),
        }
    }

    /// Does what is due: prices the next round if every answer is in, else minds the timers.
    /// Pricing can take seconds, so the clock is read again after it.
    pub fn advance(&mut self, clock: impl Fn() -> Duration) {
        self.set_clock(clock());
        match &self.stage {
            // Timers wait for the next call, after the inputs that queue up meanwhile.
            Stage::Asking(round) if round.missing == 0 || self.may_leave_behind() => {
                self.price(clock)
            }
            Stage::Gathering { .. } if self.rules.serve => self.mind_handover(),
            Stage::Gathering { until } if self.now >= *until || self.awaited().0.is_empty() => {
                self.announce();
            }
            Stage::Asking(_) if self.now >= self.next_check => self.mind_round_timers(),
            Stage::Closing { .. } => self.mind_closing(),
            _ => {}
        }
        self.mind_window();
    }

    /// The time by which `advance` must be called even if nothing arrives.
    pub fn deadline(&self) -> Option<Duration> {
        let of_stage = match &self.stage {
            Stage::Asking(round) if round.missing == 0 => Some(self.now),
            Stage::Asking(_) | Stage::Closing { .. } => Some(self.next_check),
            Stage::Gathering { until } => Some(*until).filter(|&time| time < Duration::MAX),
            Stage::Serving | Stage::Over => None,
        };
        let timers = [of_stage, self.leaves_behind_at(), self.window_check];
        timers.into_iter().flatten().min()
    }

    pub fn take_pending(&mut self) -> Pending {
        mem::take(&mut self.pending)
    }

    /// What a checkpoint holds.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// The problem as its files were last read.
    pub fn problem(&self) -> &Arc<Problem> {
        &self.problem
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over)
    }

    fn set_clock(&mut self, now: Duration) {
        if matches!(self.stage, Stage::Asking(_)) {
            let solve = &mut self.state.solve;
            solve.elapsed = solve.elapsed.saturating_add(now.saturating_sub(self.now));
        }
        self.now = now;
    }

    fn check_by(&mut self, time: Duration) {
        self.next_check = self.next_check.min(time);
    }

    fn tell(&mut self, event: Event) {
        self.pending.events.push(event);
    }

    fn deliver(&mut self, stream: StreamId, delivery: Delivery) {
        self.pending.deliveries.push((stream, delivery));
    }

    fn name(&self, agent: usize) -> Arc<str> {
        self.state.members[agent].name.clone()
    }
}
