//! Chooses the prices to ask: first a ladder, whose rungs are one price vector times each power of
//! ten, to find the scale at which the agent reacts, and then random prices at those scales.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use shadowprice_coordinator::problem::Resource;
use shadowprice_pricing::market::Sense;
use shadowprice_proto::Offer;
use shadowprice_text::count;

use crate::answer::{Answer, Question, ZERO_COST, ZERO_USAGE, size, usage};
use crate::fault::Fault;
use crate::stand_in::Subject;
use crate::whole::{self, Abilities, Trial};

/// The powers of ten, around the guessed scale, that every agent is asked at.
const NEAR: i32 = 3;

/// How far the ladder goes on while nothing happens. Solvers lose their precision further out.
const FAR: i32 = 9;

/// How many random price vectors are asked after the ladder.
const RANDOM_PROBES: usize = 24;

/// By how many powers of ten a price may differ from its unit, on the ladder and in a random probe.
const LADDER_DECADES: f64 = 0.2;
const RANDOM_DECADES: f64 = 1.0;

/// The fractions of the resources that random probes price, in turn. Most are free at an optimum.
const PRICED_FRACTIONS: [f64; 3] = [1.0, 0.5, 0.2];

/// Least usage is asked along one in this many of the price vectors that were answered.
const LEAST_USAGE_STRIDE: usize = 4;

/// A smaller relative change in an offer is a solver's noise.
pub const LEAST_CHANGE: f64 = 1e-4;

/// The same agent gets the same probes, so that a fault can be seen to be mended.
const SEED: u64 = 1;

/// All that an agent has answered.
#[derive(Default)]
pub struct Survey {
    pub resources: Vec<Resource>,
    /// The answers to prices that a run could ask.
    pub answers: Vec<Answer>,
    /// The answers to prices of the wrong sign for their resources. They are asked only of an agent
    /// that reacts to nothing else, which may well not expect them.
    pub reversed: Vec<Answer>,
    /// The answers about least usage, with costs of 0.
    pub least_usage: Vec<Answer>,
    pub abilities: Abilities,
    /// The rounds with restrictions.
    pub trials: Vec<Trial>,
    /// Whether its usage ever changed with the prices.
    reacts: bool,
    /// Whether it answered the same prices the same way twice.
    repeats: bool,
}

impl Survey {
    /// Keeps what was answered before a fault.
    pub async fn conduct(&mut self, subject: &mut Subject) -> Result<(), Fault> {
        self.resources = subject.resources.clone();
        self.abilities = subject.abilities;
        let mut random = StdRng::seed_from_u64(SEED);
        let free = self.ask(subject, vec![0.0; self.resources.len()]).await?;
        let units = units(&self.resources, &self.answers[free].offers);

        let direction = self.draw(&units, &mut random, LADDER_DECADES);
        let rung = |power: i32| {
            direction
                .iter()
                .map(|price| price * 10f64.powi(power))
                .collect()
        };
        let mut ladder = BTreeMap::new();
        for reach in 0..=FAR {
            if reach > NEAR && !self.turns(&ladder).is_empty() {
                break;
            }
            for power in [reach, -reach]
                .into_iter()
                .take(if reach == 0 { 1 } else { 2 })
            {
                ladder.insert(power, self.ask(subject, rung(power)).await?);
            }
        }

        let turns = self.turns(&ladder);
        for probe in 0..RANDOM_PROBES {
            let power = turns
                .get(probe * turns.len() / RANDOM_PROBES)
                .copied()
                .unwrap_or(0);
            let scale = 10f64.powf(f64::from(power) + random.random::<f64>());
            let mut prices = self.draw(&units, &mut random, RANDOM_DECADES);
            let priced = PRICED_FRACTIONS[probe % PRICED_FRACTIONS.len()];
            let always_priced = random.random_range(0..prices.len());
            for (resource, price) in prices.iter_mut().enumerate() {
                let kept = resource == always_priced || random.random_bool(priced);
                *price = if kept { *price * scale } else { 0.0 };
            }
            self.ask(subject, prices).await?;
        }
        self.reacts = (1..self.answers.len()).any(|answer| self.differ(free, answer));
        let again = self.ask(subject, self.answers[free].prices.clone()).await?;
        self.repeats = !self.differ(free, again);

        if subject.knows_least_usage {
            for answer in self.answers.iter().skip(1).step_by(LEAST_USAGE_STRIDE) {
                let (direction, first) = (answer.prices.clone(), self.answers.first());
                let answer = subject.ask(Question::LeastUsage, direction, first).await?;
                self.least_usage.push(answer);
            }
        }

        whole::conduct(self, subject, &mut random).await?;

        // An agent that is paid for its usage takes all it can at every price of the right sign.
        for power in [0, 1, NEAR].into_iter().filter(|_| !self.reacts) {
            let prices: Vec<f64> = rung(power);
            let prices = prices.into_iter().map(|price| -price).collect();
            let Ok(answer) = subject
                .ask(Question::BestPlan, prices, self.answers.first())
                .await
            else {
                break;
            };
            self.reversed.push(answer);
        }
        Ok(())
    }

    pub async fn ask(&mut self, subject: &mut Subject, prices: Vec<f64>) -> Result<usize, Fault> {
        let answer = subject
            .ask(Question::BestPlan, prices, self.answers.first())
            .await?;
        self.answers.push(answer);
        Ok(self.answers.len() - 1)
    }

    /// Prices within `decades` of `units`, with the signs that the senses allow.
    fn draw(&self, units: &[f64], random: &mut StdRng, decades: f64) -> Vec<f64> {
        let price = |(resource, unit): (&Resource, &f64)| {
            let negative = match resource.sense {
                Sense::AtMost => false,
                Sense::AtLeast => true,
                Sense::Equal => random.random_bool(0.5),
            };
            let size = unit * 10f64.powf(random.random_range(-decades..decades));
            if negative { -size } else { size }
        };
        self.resources.iter().zip(units).map(price).collect()
    }

    /// The rungs from which the step to the next one changes the usage.
    fn turns(&self, ladder: &BTreeMap<i32, usize>) -> Vec<i32> {
        let steps = ladder.iter().zip(ladder.values().skip(1));
        let turns = steps.filter(|&((_, &low), &high)| self.differ(low, high));
        turns.map(|((&power, _), _)| power).collect()
    }

    fn differ(&self, one: usize, other: usize) -> bool {
        let mut change = vec![0.0; self.resources.len()];
        let mut largest = 0f64;
        let (one, other) = (&self.answers[one].offers, &self.answers[other].offers);
        for (sign, offers) in [(1.0, one), (-1.0, other)] {
            for (resource, amount) in offers.iter().flat_map(usage) {
                change[resource] += sign * amount;
                largest = largest.max(amount.abs());
            }
        }
        one.iter()
            .zip(other)
            .any(|(one, other)| one.ray != other.ray)
            || change
                .iter()
                .zip(&self.resources)
                .any(|(change, resource)| {
                    change.abs() > LEAST_CHANGE * largest + ZERO_USAGE * size(resource)
                })
    }

    /// How much was checked, in words.
    pub fn extent(&self) -> String {
        let answers = count(
            self.answers.len() + self.least_usage.len() + self.trials.len(),
            "answer",
        );
        let Some(first) = self.answers.first() else {
            return answers;
        };
        let parts = count(first.offers.len(), "part");
        format!(
            "{answers} of {parts}, on {}",
            count(self.resources.len(), "resource")
        )
    }

    /// What is allowed, but worth a look. For a complete survey.
    pub fn notes(&self) -> Vec<String> {
        let offers = || self.answers.iter().flat_map(|answer| &answer.offers);
        let notes = [
            (
                !self.reacts,
                "its usage never changed with the prices, which is right only if it has no choice",
            ),
            (
                !self.repeats,
                "it answered the same prices in two ways, so after a restart it may not find its plans \
                 again; let it join under a new `model` text each time it starts",
            ),
            (
                offers().any(|offer| offer.ray),
                "it is unbounded at some prices, which `--method subgradient` cannot follow",
            ),
        ];
        let due = notes.into_iter().filter(|note| note.0);
        due.map(|note| note.1.into()).collect()
    }
}

/// For each resource, the price at which the agent's payments would be as large as its costs.
fn units(resources: &[Resource], free: &[Offer]) -> Vec<f64> {
    let sizes: Vec<f64> = resources.iter().map(size).collect();
    let cost: f64 = free.iter().map(|offer| offer.cost.abs()).sum();
    let load: f64 = free
        .iter()
        .flat_map(usage)
        .map(|(it, amount)| amount.abs() / sizes[it])
        .sum();
    // Without a cost or a usage the agent tells nothing of its scale, and prices start near 1.
    let scale = if cost > ZERO_COST && load > ZERO_USAGE {
        cost / load
    } else {
        sizes.iter().sum::<f64>() / sizes.len() as f64
    };
    sizes.iter().map(|size| scale / size).collect()
}
