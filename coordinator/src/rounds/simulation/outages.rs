//! A service whose agents die at any moment, while slots end, time runs out and capacities change.
//!
//! The simulation keeps each agent's plan itself, as the agent's files would, and checks these rules:
//!
//! - The plans together fit the capacities of the latest allocation that was handed out. The one exception
//!   is a share that was on its way when its agent or the coordinator died.
//! - A result that leaves plans in force which pass a capacity says so.
//! - No plan is withdrawn, since these problems always have an allocation.
//! - No new result is handed out for a slot that has ended.
//! - Each slot is recorded at the sum of the plans.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use prost::Message;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::day::{AGENTS, CAPACITIES, FALLBACK, SLOTS, wishes};
use crate::{
    AgentState, Event, Executed, Settings, Status,
    problem::{OnLost, Problem},
    rounds::{
        Change, Delivery, Departure, Environment, Greeting, Input, Machine, State, StreamId,
        WallTime,
    },
    testing,
};

const TICK_MILLIS: u64 = 20;
const SLOT_MILLIS: u64 = 6000;
const PLAYED_SLOTS: u64 = 10;
/// An allocation may pass a capacity by a millionth of the largest amounts that were offered.
const ROUNDING: f64 = 1e-4;

/// Milliseconds since the first window began.
struct Wall(Arc<AtomicU64>);

impl Environment for Wall {
    fn now(&self) -> Duration {
        Duration::ZERO
    }

    fn is_interrupted(&self) -> bool {
        false
    }

    fn wall(&self) -> WallTime {
        WallTime {
            unix: self.0.load(Ordering::Relaxed) as f64 / 1000.0,
            local_offset: 0,
        }
    }
}

#[derive(Default)]
struct Agent {
    stream: Option<StreamId>,
    back_at: u64,
    /// What it has yet to work through, and when it is done with the first of that.
    inbox: Vec<Delivery>,
    done_at: u64,
    passed: u64,
    /// By slot since the first window: its usage in the last plan that had the slot.
    planned: BTreeMap<u64, f64>,
    /// It has been sent a share that it has not stored, or has not been sent one that others have.
    is_behind: bool,
    /// That share was sent.
    is_excused: bool,
}

pub(super) struct Outages {
    seed: u64,
    random: StdRng,
    problem: Arc<Problem>,
    settings: Settings,
    machine: Machine,
    wall: Arc<AtomicU64>,
    booted_at: u64,
    disk: Option<Vec<u8>>,
    streams: StreamId,
    answer_millis: u64,
    is_calm: bool,
    agents: [Agent; AGENTS],
    latest: Option<Arc<Status>>,
    /// The latest result of which a share was sent.
    in_force: Option<Arc<Status>>,
    /// How many slots were recorded with a usage.
    pub recorded: usize,
}

impl Outages {
    pub fn new(seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let agents = (0..AGENTS).map(|a| format!("{{ name = 'a{a}', fallback = {FALLBACK} }}"));
        let problem = testing::read(&format!(
            "agents = [{}]\n[[resources]]\nname = 'r'\ncapacity = {CAPACITIES:?}\n\
             start = '1970-01-01T00:00Z'\nslot_minutes = 0.1",
            agents.collect::<Vec<_>>().join(", ")
        ));
        let mut one_of = |millis: [u64; 3]| millis[random.random_range(0..3)];
        let limit = |millis| (millis > 0).then(|| Duration::from_millis(millis));
        let settings = Settings {
            serve: true,
            on_lost: [OnLost::Hold, OnLost::Fail][seed as usize % 2],
            follow_clock: seed % 4 < 2,
            agent_timeout: Duration::from_millis(one_of([1000, 4000, 15_000])),
            time_limit: limit(one_of([0, 800, 3000])),
            round_timeout: limit(one_of([0, 0, 100])),
            ..Settings::default()
        };
        let (answer_millis, wall) = (one_of([40, 200, 800]), Arc::default());
        Self {
            machine: boot(&problem, &settings, None, &wall),
            seed,
            random,
            problem,
            settings,
            wall,
            booted_at: 0,
            disk: None,
            streams: 0,
            answer_millis,
            is_calm: false,
            agents: Default::default(),
            latest: None,
            in_force: None,
            recorded: 0,
        }
    }

    /// Nothing fails, but the window follows the clock and no solve can prove its gap within a slot.
    pub fn too_slow(seed: u64) -> Self {
        let mut slow = Self::new(seed);
        slow.settings = Settings {
            follow_clock: true,
            ..Settings::default()
        };
        slow.settings.target.gap = 1e-12;
        slow.machine = boot(&slow.problem, &slow.settings, None, &slow.wall);
        (slow.answer_millis, slow.is_calm) = (1000, true);
        slow
    }

    pub fn play(mut self) -> Self {
        while self.millis() < PLAYED_SLOTS * SLOT_MILLIS {
            self.wall.fetch_add(TICK_MILLIS, Ordering::Relaxed);
            for number in 0..AGENTS {
                self.work(number);
            }
            if !self.is_calm {
                self.misbehave();
            }
            let now = self.now();
            self.machine.advance(|| now);
            self.carry_out();
            self.check_plans();
        }
        self
    }

    fn millis(&self) -> u64 {
        self.wall.load(Ordering::Relaxed)
    }

    fn now(&self) -> Duration {
        Duration::from_millis(self.millis() - self.booted_at)
    }

    fn work(&mut self, number: usize) {
        let (millis, now) = (self.millis(), self.now());
        let agent = &mut self.agents[number];
        if agent.stream.is_none() && agent.back_at <= millis {
            self.streams += 1;
            let greeting = Greeting {
                follows: true,
                ..testing::greeting(number, SLOTS, "")
            };
            self.machine.join(now, self.streams, greeting).unwrap();
            agent.stream = Some(self.streams);
        }
        if agent.inbox.is_empty() || agent.done_at > millis {
            return;
        }
        let stream = agent.stream.unwrap();
        agent.done_at = millis;
        match agent.inbox.remove(0) {
            Delivery::Welcome(terms) => agent.passed = terms.windows[0].passed,
            Delivery::Prices(quote) => {
                let wishes = wishes(self.seed, number, agent.passed);
                let answer = Input::Answer {
                    stream,
                    round: quote.round,
                    offers: wishes.iter().map(|it| it.offer(&quote.prices)).collect(),
                };
                self.machine.handle(now, answer);
            }
            Delivery::Outcome(allotment) => {
                assert!(
                    !allotment.shares.is_empty() || agent.planned.is_empty(),
                    "seed {}: a plan is withdrawn: {}",
                    self.seed,
                    allotment.message
                );
                let usage = allotment
                    .shares
                    .iter()
                    .map(|it| it.usage.iter().sum::<f64>());
                agent.planned.extend((agent.passed..).zip(usage));
                agent.is_behind &= allotment.solve != self.in_force.as_ref().map(|it| it.solve);
                // As in `day`, a confirmation is never lost.
                let solve = allotment.solve.unwrap();
                self.machine.handle(now, Input::Stored { stream, solve });
            }
            Delivery::Close(_) => (agent.stream, agent.inbox) = (None, Vec::new()),
        }
    }

    fn misbehave(&mut self) {
        let (millis, now) = (self.millis(), self.now());
        if !self.settings.follow_clock && millis.is_multiple_of(SLOT_MILLIS) {
            // It is refused until every agent has joined once.
            let _ = self.machine.change(now, Change::Advance(1));
        }
        match self.random.random_range(0..1000) {
            0..4 => {
                let agent = &mut self.agents[self.random.random_range(0..AGENTS)];
                if let Some(stream) = agent.stream.take() {
                    agent.inbox.clear();
                    agent.back_at = millis + self.random.random_range(0..2 * SLOT_MILLIS);
                    let leave = Input::Leave {
                        stream,
                        departure: Departure::Broken,
                        got_outcome: false,
                    };
                    self.machine.handle(now, leave);
                }
            }
            4..9 => {
                let slot = format!("r[{}]", self.random.random_range(0..SLOTS));
                let change = Change::Capacities(vec![(slot, self.random.random_range(2.0..5.0))]);
                self.machine.change(now, change).unwrap();
            }
            9 => {
                self.carry_out();
                let (disk, wall) = (self.disk.as_deref(), &self.wall);
                self.machine = boot(&self.problem, &self.settings, disk, wall);
                self.booted_at = millis;
                for agent in &mut self.agents {
                    (agent.stream, agent.inbox) = (None, Vec::new());
                }
            }
            _ => {}
        }
    }

    fn carry_out(&mut self) {
        let pending = self.machine.take_pending();
        pending.executed.iter().for_each(|it| self.check_record(it));
        if pending.persist {
            self.disk = Some(self.machine.state().save().encode_to_vec());
        }
        let mut news = None;
        for event in pending.events {
            if let Event::Finished(result) = event {
                news = self.latest.insert(result).clone().into();
            }
        }
        for (stream, delivery) in pending.deliveries {
            let number = self.agents.iter().position(|it| it.stream == Some(stream));
            if matches!(&delivery, Delivery::Outcome(it) if !it.shares.is_empty()) {
                self.note_share(number);
                news = None;
            }
            let Some(number) = number else { continue };
            let (millis, agent) = (self.millis(), &mut self.agents[number]);
            // New prices or a result take the place of prices that it has yet to answer.
            agent.inbox.retain(|it| !matches!(it, Delivery::Prices(_)));
            if agent.inbox.is_empty() {
                agent.done_at = millis + self.random.random_range(0..=self.answer_millis);
            }
            agent.inbox.push(delivery);
        }
        if let Some(result) = news.filter(|it| it.verdict.is_some_and(|it| it.exit_code() > 0)) {
            assert!(
                self.fits(&result) || result.message.contains("over its capacity"),
                "seed {}: the plans pass a capacity, but {}",
                self.seed,
                result.message
            );
        }
    }

    /// A share of the latest result is sent to this agent.
    fn note_share(&mut self, number: Option<usize>) {
        let result = self.latest.clone().unwrap();
        let is_same =
            |it: &Arc<Status>| (it.solve, &it.resources) == (result.solve, &result.resources);
        if !self.in_force.as_ref().is_some_and(is_same) {
            let has_ended = (result.windows[0].passed + 1) * SLOT_MILLIS <= self.millis();
            assert!(
                !(self.settings.follow_clock && has_ended),
                "seed {}: a result is handed out after its slot: {}",
                self.seed,
                result.message
            );
            for (agent, status) in self.agents.iter_mut().zip(&result.agents) {
                (agent.is_behind, agent.is_excused) = (status.state != AgentState::Held, false);
            }
            self.in_force = Some(result);
        }
        if let Some(number) = number {
            self.agents[number].is_excused = true;
        }
    }

    /// What the agents use in a slot together, unless none has a plan for it.
    fn usage(&self, slot: u64) -> Option<f64> {
        let is_held = self.settings.on_lost == OnLost::Hold;
        let planned = self.agents.iter().map(|it| it.planned.get(&slot).copied());
        planned.clone().flatten().next()?;
        let fallback = if is_held { FALLBACK } else { 0.0 };
        Some(planned.map(|usage| usage.unwrap_or(fallback)).sum())
    }

    fn fits(&self, result: &Status) -> bool {
        let mut slots = (result.windows[0].passed..).zip(&result.resources);
        slots.all(|(slot, it)| self.usage(slot).unwrap_or_default() <= it.capacity + ROUNDING)
    }

    fn check_plans(&self) {
        let is_torn = self.agents.iter().any(|it| it.is_behind && it.is_excused);
        if let Some(result) = self.in_force.as_ref().filter(|_| !is_torn) {
            assert!(
                self.fits(result),
                "seed {}: the plans pass a capacity after: {}",
                self.seed,
                result.message
            );
        }
    }

    fn check_record(&mut self, executed: &Executed) {
        for (_, slot, resource) in &executed.slots {
            let slot = executed.windows[0].passed + *slot as u64;
            let Some(usage) = self.usage(slot) else {
                continue;
            };
            assert!(
                resource
                    .usage
                    .is_some_and(|it| (it - usage).abs() <= ROUNDING),
                "seed {}: slot {slot} is recorded at {:?}, not {usage}",
                self.seed,
                resource.usage
            );
            self.recorded += 1;
        }
    }
}

fn boot(
    problem: &Arc<Problem>,
    settings: &Settings,
    disk: Option<&[u8]>,
    wall: &Arc<AtomicU64>,
) -> Machine {
    let restore =
        |bytes| State::restore(Message::decode(bytes).unwrap(), problem, &settings.method);
    let state = disk.map(restore).transpose().unwrap();
    let state = state.unwrap_or_else(|| State::new(problem, settings, "run"));
    let mut machine = Machine::new(problem.clone(), settings.into(), state, disk.is_some());
    machine.set_environment(Wall(wall.clone()));
    machine
}
