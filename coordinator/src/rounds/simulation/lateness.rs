//! Agents that take their time, on a simulated clock.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use shadowprice_pricing::market::Offer;

use crate::{
    Event, Settings, Status, Verdict,
    rounds::{Delivery, Input, Machine, Rules, State},
    testing,
};

const AGENTS: usize = 30;
const SLOTS: usize = 24;
const USUAL: Duration = Duration::from_millis(100);
/// Bound and cost are different sums of the same offers. Where both reach the optimum, as they can on a
/// linear problem, either may be the larger by this share.
const ROUNDING: f64 = 1e-12;

/// How many times as long as usual an agent's next answer takes.
type Slowness = fn(usize, &mut StdRng) -> f64;
/// An agent's answer to some prices.
type Respond = Box<dyn Fn(&[f64]) -> Vec<Offer>>;
/// The capacity of each slot, and the agents, for a seed.
type Draw = fn(u64, &mut StdRng) -> (f64, Vec<Respond>);

/// Needs one unit in each of `needs` slots of its stay. With `wear`, it would rather spread them.
struct Vehicle {
    stay: std::ops::Range<usize>,
    needs: usize,
    tariff: Vec<f64>,
    wear: f64,
}

impl Vehicle {
    fn draw(random: &mut StdRng, wear: f64) -> Self {
        let (first, length) = (
            random.random_range(0..SLOTS - 10),
            random.random_range(6..=10),
        );
        let tariff =
            |slot: usize| (slot as f64 - 12.0).abs() / 12.0 + random.random_range(1.0..1.2);
        let tariff = (0..SLOTS).map(tariff).collect();
        Self {
            stay: first..first + length,
            needs: length / 3,
            tariff,
            wear,
        }
    }

    fn offer(&self, prices: &[f64]) -> Offer {
        let paid = |slot: usize| self.tariff[slot] + prices[slot];
        let usage: Vec<f64> = if self.wear > 0.0 {
            let mean = self.stay.clone().map(paid).sum::<f64>() / self.stay.len() as f64;
            let even = self.needs as f64 / self.stay.len() as f64;
            self.stay
                .clone()
                .map(|slot| even + (mean - paid(slot)) / self.wear)
                .collect()
        } else {
            let rank = |slot| {
                self.stay
                    .clone()
                    .filter(|&it| (paid(it), it) < (paid(slot), slot))
                    .count()
            };
            self.stay
                .clone()
                .map(|slot| f64::from(rank(slot) < self.needs))
                .collect()
        };
        let cost = |(slot, x): (usize, &f64)| self.tariff[slot] * x + self.wear * x * x / 2.0;
        Offer {
            cost: self.stay.clone().zip(&usage).map(cost).sum(),
            index: self.stay.clone().map(|slot| slot as u32).collect(),
            usage,
            ..Offer::default()
        }
    }
}

/// Three vehicles for each agent, which have wear at odd seeds.
fn fleets(seed: u64, random: &mut StdRng) -> (f64, Vec<Respond>) {
    let wear = if seed.is_multiple_of(2) { 0.0 } else { 1.0 };
    let fleet = |_| -> Respond {
        let fleet = [(); 3].map(|()| Vehicle::draw(random, wear));
        Box::new(move |prices| fleet.iter().map(|it| it.offer(prices)).collect())
    };
    (13.0, (0..AGENTS).map(fleet).collect())
}

/// Each agent is one part, which pays half the square of what it lacks of its wish in each slot.
fn smooth_loads(_: u64, random: &mut StdRng) -> (f64, Vec<Respond>) {
    let load = |_| -> Respond {
        let wishes = [(); SLOTS].map(|()| random.random_range(1.0..6.0));
        Box::new(move |prices| {
            let lacks = wishes
                .iter()
                .zip(prices)
                .map(|(&wish, price)| price.min(wish));
            vec![Offer {
                cost: lacks.clone().map(|lack| lack * lack / 2.0).sum(),
                index: (0..SLOTS as u32).collect(),
                usage: wishes
                    .iter()
                    .zip(lacks)
                    .map(|(wish, lack)| wish - lack)
                    .collect(),
                ..Offer::default()
            }]
        })
    };
    (50.0, (0..AGENTS).map(load).collect())
}

fn solve(
    seed: u64,
    draw: Draw,
    slowness: Slowness,
    round_timeout: Option<Duration>,
) -> Arc<Status> {
    let mut random = StdRng::seed_from_u64(seed);
    let (capacity, agents) = draw(seed, &mut random);
    let problem = testing::problem(&[capacity; SLOTS], AGENTS);
    let settings = Settings {
        round_timeout,
        ..Settings::default()
    };
    let state = State::new(&problem, &settings, "run");
    let mut machine = Machine::new(problem, Rules::from(&settings), state, false);
    let (mut now, mut under_way) = (Duration::ZERO, BTreeMap::new());
    for agent in 0..AGENTS {
        let greeting = testing::greeting(agent, SLOTS, "");
        machine.join(now, agent as u64, greeting).unwrap();
    }
    loop {
        machine.advance(|| now);
        let pending = machine.take_pending();
        for event in pending.events {
            if let Event::Finished(result) = event {
                return result;
            }
        }
        for (stream, delivery) in pending.deliveries {
            let Delivery::Prices(quote) = delivery else {
                continue;
            };
            let is_at_work = under_way.keys().any(|&(_, other)| other == stream);
            assert!(!is_at_work, "seed {seed}: a{stream} is sent a backlog");
            let factor = slowness(stream as usize, &mut random);
            let answer = Input::Answer {
                stream,
                round: quote.round,
                offers: agents[stream as usize](&quote.prices),
            };
            under_way.insert((now + USUAL.mul_f64(factor), stream), answer);
        }
        let arrival = under_way.keys().next().map(|&(time, _)| time);
        now = now.max(arrival.into_iter().chain(machine.deadline()).min().unwrap());
        while let Some(entry) = under_way.first_entry().filter(|entry| entry.key().0 <= now) {
            machine.handle(now, entry.remove());
        }
    }
}

/// How many times sooner the same gap is proven with a timeout of 1.5 usual answers.
fn speed_up(draw: Draw, slowness: Slowness) -> f64 {
    let (mut waiting, mut hurrying) = (0.0, 0.0);
    for seed in 0..super::seeds(12) {
        let patient = solve(seed, draw, slowness, None);
        let hasty = solve(seed, draw, slowness, Some(USUAL.mul_f64(1.5)));
        assert_eq!(patient.verdict, Some(Verdict::Optimal), "seed {seed}");
        assert_eq!(
            hasty.verdict,
            Some(Verdict::Optimal),
            "seed {seed}: {}",
            hasty.message
        );
        let (one, other) = (&patient.standing, &hasty.standing);
        let is_below = |bound: Option<f64>, cost: Option<f64>| {
            bound.unwrap() <= cost.unwrap() * (1.0 + ROUNDING)
        };
        assert!(
            is_below(other.bound, one.cost) && is_below(one.bound, other.cost),
            "seed {seed}: {one:?} and {other:?}"
        );
        println!(
            "seed {seed}: {} rounds in {:.1} s, or {} in {:.1} s",
            patient.rounds, patient.seconds, hasty.rounds, hasty.seconds
        );
        (waiting, hurrying) = (waiting + patient.seconds, hurrying + hasty.seconds);
    }
    println!("{:.2} times sooner", waiting / hurrying);
    waiting / hurrying
}

fn slow_if(is_slow: bool) -> f64 {
    if is_slow { 20.0 } else { 1.0 }
}

#[test]
fn a_round_timeout_halves_the_time_where_one_answer_in_twenty_is_slow() {
    assert!(speed_up(fleets, |_, random| slow_if(random.random_ratio(1, 20))) >= 2.0);
}

#[test]
fn a_round_timeout_halves_the_time_where_one_agent_is_always_slow() {
    assert!(speed_up(fleets, |agent, _| slow_if(agent == 0)) >= 2.0);
}

#[test]
fn a_round_timeout_gains_less_with_smooth_agents_that_need_few_rounds() {
    assert!(
        speed_up(smooth_loads, |_, random| slow_if(
            random.random_ratio(1, 20)
        )) >= 1.4
    );
    assert!(speed_up(smooth_loads, |agent, _| slow_if(agent == 0)) >= 1.25);
}

#[test]
fn a_round_timeout_that_most_answers_miss_costs_next_to_nothing() {
    for draw in [fleets as Draw, smooth_loads] {
        assert!(speed_up(draw, |_, random| random.random_range(1.0..2.5)) >= 0.95);
    }
}
