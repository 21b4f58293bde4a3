//! A window that moves, while answers come late, links break, one agent leaves and the coordinator
//! crashes.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use prost::Message;
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::{
    AgentState, Event, Settings, Status, Verdict,
    problem::{OnLost, Problem},
    rounds::{Delivery, Departure, Greeting, Input, Machine, Rules, State, StreamId},
    testing::{self, Wish, optimum},
};

pub(super) const CAPACITIES: [f64; 3] = [5.0, 3.0, 4.0];
pub(super) const SLOTS: usize = CAPACITIES.len();
pub(super) const AGENTS: usize = 3;
pub(super) const FALLBACK: f64 = 0.25;
const ROUNDING: f64 = 1e-5;

/// What an agent wants in each slot of the window that has `passed` so many.
pub(super) fn wishes(seed: u64, agent: usize, passed: u64) -> Vec<Wish> {
    let wish = |resource: usize| {
        let slot = passed + resource as u64;
        let mut random = StdRng::seed_from_u64(seed << 32 | slot << 8 | agent as u64);
        Wish {
            resource,
            wish: random.random_range(1.8..3.0),
            slope: random.random_range(0.2..2.0),
        }
    };
    (0..SLOTS).map(wish).collect()
}

#[derive(Default)]
struct Agent {
    stream: Option<StreamId>,
    /// Its messages keep their order, and the last of them arrives at this time.
    busy_until: Duration,
    passed: u64,
    /// By slot since the first window: its usage in the last plan that had the slot.
    planned: BTreeMap<u64, f64>,
}

enum Mail {
    Up(Input),
    Down(StreamId, Delivery),
}

pub(super) struct Day {
    seed: u64,
    stormy: bool,
    random: StdRng,
    problem: Arc<Problem>,
    settings: Settings,
    machine: Machine,
    now: Duration,
    disk: Option<Vec<u8>>,
    mail: BTreeMap<(Duration, u64), Mail>,
    count: u64,
    agents: [Agent; AGENTS],
    /// Agent 0 leaves during the first of these windows, and is back after the last.
    absence: std::ops::Range<u64>,
    /// By slot: the total usage on record.
    executed: BTreeMap<u64, f64>,
    /// The checkpoint's size at each result.
    pub sizes: Vec<usize>,
    pub was_held: bool,
}

impl Day {
    pub fn new(seed: u64, windows: u64, stormy: bool) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let agents = (0..AGENTS).map(|a| format!("{{ name = 'a{a}', fallback = {FALLBACK} }}"));
        let problem = testing::read(&format!(
            "agents = [{}]\n[[resources]]\nname = 'r'\ncapacity = {CAPACITIES:?}\n\
             start = '2026-06-01 00:00'\nslot_minutes = 15",
            agents.collect::<Vec<_>>().join(", ")
        ));
        let settings = Settings {
            windows: Some(windows),
            on_lost: OnLost::Hold,
            round_timeout: random.random_bool(0.7).then_some(Duration::from_millis(40)),
            ..Settings::default()
        };
        let first = random.random_range(0..windows);
        let state = State::new(&problem, &settings, "run");
        Self {
            machine: Machine::new(problem.clone(), Rules::from(&settings), state, false),
            absence: first..first + random.random_range(0..6_u64) * u64::from(stormy),
            seed,
            stormy,
            random,
            problem,
            settings,
            now: Duration::ZERO,
            disk: None,
            mail: BTreeMap::new(),
            count: 0,
            agents: Default::default(),
            executed: BTreeMap::new(),
            sizes: Vec::new(),
            was_held: false,
        }
    }

    /// Plays the windows, and checks what was carried out.
    pub fn play(mut self) -> Self {
        let (seed, windows) = (self.seed, self.settings.windows.unwrap());
        for _ in 0..10_000 * windows {
            if !self.machine.rules.serve {
                break;
            }
            self.dial();
            self.machine.advance(|| self.now);
            self.carry_out();
            let arrival = self.mail.keys().next().map(|&(time, _)| time);
            let next = arrival.into_iter().chain(self.machine.deadline()).min();
            self.now = self.now.max(next.unwrap_or(self.now));
            match self
                .mail
                .first_entry()
                .filter(|it| it.key().0 <= self.now)
                .map(|it| it.remove())
            {
                Some(Mail::Up(input)) => self.machine.handle(self.now, input),
                Some(Mail::Down(stream, delivery)) => self.receive(stream, delivery),
                None => {}
            }
        }
        assert!(
            self.executed.keys().copied().eq(0..windows),
            "seed {seed}: {:?}",
            self.executed
        );
        for (&slot, recorded) in &self.executed {
            let usage = |agent: &Agent| agent.planned.get(&slot).copied().unwrap_or(FALLBACK);
            let usage: f64 = self.agents.iter().map(usage).sum();
            assert!(
                (usage - recorded).abs() <= ROUNDING,
                "seed {seed}: slot {slot}"
            );
            assert!(
                usage <= CAPACITIES[slot as usize % SLOTS] + ROUNDING,
                "seed {seed}: slot {slot}"
            );
        }
        self
    }

    fn is_away(&self, agent: usize) -> bool {
        agent == 0
            && self
                .absence
                .contains(&(self.machine.state.horizon.moved / 900))
    }

    fn dial(&mut self) {
        for number in 0..AGENTS {
            if self.agents[number].stream.is_none() && !self.is_away(number) {
                self.count += 1;
                let greeting = Greeting {
                    follows: true,
                    ..testing::greeting(number, SLOTS, "")
                };
                let joined = self.machine.join(self.now, self.count, greeting);
                self.agents[number].stream = joined.ok().map(|()| self.count);
            }
        }
    }

    fn send(&mut self, agent: usize, millis: u64, input: Input) {
        let agent = &mut self.agents[agent];
        agent.busy_until = agent.busy_until.max(self.now) + Duration::from_millis(millis);
        self.count += 1;
        self.mail
            .insert((agent.busy_until, self.count), Mail::Up(input));
    }

    fn receive(&mut self, stream: StreamId, delivery: Delivery) {
        let Some(number) = self.agents.iter().position(|it| it.stream == Some(stream)) else {
            return;
        };
        let leaves = self.is_away(number) && self.random.random_bool(0.3);
        if leaves || self.stormy && self.random.random_bool(0.02) {
            self.agents[number].stream = None;
            let leave = Input::Leave {
                stream,
                departure: Departure::Broken,
                got_outcome: false,
            };
            return self.send(number, 1, leave);
        }
        let agent = &mut self.agents[number];
        match delivery {
            Delivery::Welcome(terms) => agent.passed = terms.windows[0].passed,
            Delivery::Prices(quote) => {
                let wishes = wishes(self.seed, number, agent.passed);
                let answer = Input::Answer {
                    stream,
                    round: quote.round,
                    offers: wishes
                        .iter()
                        .map(|wish| wish.offer(&quote.prices))
                        .collect(),
                };
                let is_slow = self.stormy && self.random.random_bool(0.1);
                self.send(number, if is_slow { 400 } else { 20 }, answer);
            }
            Delivery::Outcome(allotment) => {
                let usage = allotment
                    .shares
                    .iter()
                    .map(|share| share.usage.iter().sum::<f64>());
                agent.planned.extend((agent.passed..).zip(usage));
                // It arrives before a crash can lose it. An agent that has stored a share, and is gone for
                // good before it can say so, is beyond what any protocol can tell.
                if let Some(solve) = allotment.solve {
                    self.machine
                        .handle(self.now, Input::Stored { stream, solve });
                    self.disk = Some(self.machine.state().save().encode_to_vec());
                }
            }
            Delivery::Close(_) => agent.stream = None,
        }
    }

    /// Does the pending work in its order, unless the coordinator crashes at some point of it.
    fn carry_out(&mut self) {
        let pending = self.machine.take_pending();
        let odds = match (pending.executed.is_empty(), pending.persist) {
            _ if !self.stormy => 0.0,
            (false, _) => 0.3,
            (_, true) => 0.03,
            _ => 0.003,
        };
        let crash = self
            .random
            .random_bool(odds)
            .then(|| self.random.random_range(0..3));
        for executed in pending.executed.iter().filter(|_| crash != Some(0)) {
            let (first, (.., resource)) = (executed.windows[0].passed, &executed.slots[0]);
            assert!(
                self.executed.keys().all(|&slot| slot <= first),
                "seed {}",
                self.seed
            );
            self.executed.insert(first, resource.usage.unwrap());
        }
        if pending.persist && crash.is_none_or(|point| point == 2) {
            self.disk = Some(self.machine.state().save().encode_to_vec());
        }
        if crash.is_some() {
            return self.restart();
        }
        for event in pending.events {
            if let Event::Finished(result) = event {
                self.check(&result);
            }
        }
        for (stream, delivery) in pending.deliveries {
            self.count += 1;
            self.mail
                .insert((self.now, self.count), Mail::Down(stream, delivery));
        }
    }

    fn restart(&mut self) {
        let (problem, settings) = (&self.problem, &self.settings);
        let restore =
            |bytes| State::restore(Message::decode(bytes).unwrap(), problem, &settings.method);
        let state = self.disk.as_deref().map(restore).transpose().unwrap();
        let state = state.unwrap_or_else(|| State::new(problem, settings, "run"));
        self.machine = Machine::new(
            problem.clone(),
            Rules::from(settings),
            state,
            self.disk.is_some(),
        );
        self.mail.clear();
        self.now = Duration::ZERO;
        for agent in &mut self.agents {
            (agent.stream, agent.busy_until) = (None, Duration::ZERO);
        }
    }

    /// The result must be the optimum of one window, for what the held agents leave of it.
    fn check(&mut self, result: &Status) {
        let (seed, passed) = (self.seed, result.windows[0].passed);
        assert_eq!(
            result.verdict,
            Some(Verdict::Optimal),
            "seed {seed}: {}",
            result.message
        );
        let capacity = |slot: usize| CAPACITIES[(passed as usize + slot) % SLOTS];
        let (mut room, mut free, mut fixed) = (
            (0..SLOTS).map(capacity).collect::<Vec<_>>(),
            Vec::new(),
            0.0,
        );
        for (number, agent) in result.agents.iter().enumerate() {
            if agent.state == AgentState::Held {
                let planned = &self.agents[number].planned;
                for (room, slot) in room.iter_mut().zip(passed..) {
                    *room -= planned.get(&slot).unwrap_or(&FALLBACK);
                }
                (fixed, self.was_held) = (fixed + agent.cost.unwrap(), true);
            } else {
                free.extend(wishes(seed, number, passed));
            }
        }
        let least = fixed + optimum(&free, &room);
        let (bound, cost) = (
            result.standing.bound.unwrap(),
            result.standing.cost.unwrap(),
        );
        assert!(bound <= least + 1e-9, "seed {seed}: {bound} passes {least}");
        assert!(
            (cost - least).abs() <= 1.001e-4 * least,
            "seed {seed}: {cost} is not {least}"
        );
        self.sizes.extend(self.disk.as_ref().map(Vec::len));
    }
}
