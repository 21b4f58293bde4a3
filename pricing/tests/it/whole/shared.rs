//! Shared decisions against enumeration. The seeds are chosen as in `sweep.rs`.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, rngs::StdRng};
use rayon::prelude::*;
use shadowprice_pricing::market::{Abilities, Limit, Sense, Stop};

use super::{
    agents::{Mode, Part},
    case::{ABLE, Case, PLAIN},
    scenarios::{self, KINDS, Kind, LINK},
    sweep::{money, optimum, seeds},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    /// The optimum, or that nothing fits.
    Proven,
    Unproven,
    /// No allocation, although one exists.
    Missed,
}

/// Solves a case, and panics at any false claim. Also returns the rounds.
fn solve(case: &Case, optimum: f64, seed: u64) -> (Ending, usize) {
    let run = case.solve();
    let accuracy = 1e-9 * money(case).min(1e4);
    if let Err(fault) = case.check(&run, optimum, accuracy) {
        panic!("seed {seed}: {fault}");
    }
    let ending = match run.stop().unwrap() {
        Stop::Stalled(_) if optimum.is_finite() => Ending::Missed,
        Stop::Stalled(_) | Stop::Feasible => Ending::Unproven,
        _ => Ending::Proven,
    };
    (ending, run.steps.len())
}

#[test]
fn random_stochastic_programs_are_solved_to_a_proven_optimum() {
    let outcome = |&seed: &u64| {
        let kind = KINDS[seed as usize % KINDS.len()];
        let (case, optimum) = scenarios::case(kind, &mut StdRng::seed_from_u64(seed));
        (kind, solve(&case, optimum, seed), seed)
    };
    let outcomes: Vec<_> = seeds(100).par_iter().map(outcome).collect();
    let mut tally: BTreeMap<(Kind, Ending), Vec<(usize, u64)>> = BTreeMap::new();
    for &(kind, (ending, rounds), seed) in &outcomes {
        let runs = tally.entry((kind, ending)).or_default();
        runs.push((rounds, seed));
    }
    for (class, runs) in &mut tally {
        runs.sort_unstable();
        let (median, (most, seed)) = (runs[runs.len() / 2].0, runs[runs.len() - 1]);
        let count = runs.len();
        println!("{class:?}: {count}, in {median} rounds and at most {most} (seed {seed})");
    }
    let missed = outcomes.iter().filter(|own| own.1.0 == Ending::Missed);
    assert!(100 * missed.count() <= outcomes.len());
    // Agents that can only be asked prices allow no proof beyond the prices' bound.
    let able = outcomes.iter().filter(|own| own.0 != Kind::Plain);
    let unproven = able.clone().filter(|own| own.1.0 != Ending::Proven);
    assert!(30 * unproven.count() <= able.count());
}

/// Four users of one decision, each with a few values, beside a resource that they compete for. If it
/// `has_outsider`, some part also has a plan that breaks the pattern of the links, at a cost that mostly keeps it out of
/// the relaxation.
fn small_case(has_outsider: bool, rng: &mut StdRng) -> Case {
    let links = scenarios::links(&vec![vec![0]; 4], rng.random_range(1..=2));
    let mode = |user: usize, value: u8, rng: &mut StdRng| {
        let mut usage = scenarios::usage(&links, user, |_| f64::from(value));
        usage.push(f64::from(rng.random_range(0..4)));
        let penalty = 50.0 * f64::from(rng.random_bool(0.5));
        Mode::fixed(penalty + rng.random_range(0.0..3.0), &usage)
    };
    let mut parts: Vec<Vec<Mode>> = Vec::new();
    for user in 0..4 {
        let modes = (0..7).map(|value| mode(user, value, rng));
        parts.push(modes.collect());
    }
    parts.push(vec![Mode::fixed(0.0, &[0.0; 4])]);
    if has_outsider {
        let part = rng.random_range(0..parts.len());
        let mut odd = parts[part][rng.random_range(0..parts[part].len())].clone();
        odd.base[0] += rng.random_range(20.0..50.0);
        odd.base[rng.random_range(1..=links.len())] +=
            [-2.0, -1.0, 1.0, 2.0][rng.random_range(0..4)];
        parts[part].push(odd);
    }
    let mut limits = vec![LINK; links.len()];
    limits.push(Limit {
        capacity: f64::from(rng.random_range(6..13)),
        sense: Sense::AtMost,
    });
    let mut case = Case::of(limits, ABLE, parts.into_iter().map(Part::Modes));
    // An agent without limits cannot be asked for its least usage either.
    let last: &mut Abilities = &mut case.agents[4].0;
    *last = if rng.random_bool(0.5) { PLAIN } else { ABLE };
    case
}

fn small_endings(has_outsider: bool) -> Vec<Ending> {
    let ending = |&seed: &u64| {
        let case = small_case(has_outsider, &mut StdRng::seed_from_u64(seed));
        solve(&case, optimum(&case), seed).0
    };
    seeds(200).par_iter().map(ending).collect()
}

#[test]
fn a_decision_beside_an_ordinary_resource_is_solved_to_a_proven_optimum() {
    let endings = small_endings(false);
    let count = |ending| endings.iter().filter(|&&own| own == ending).count();
    assert!(100 * count(Ending::Missed) <= endings.len());
    assert!(30 * count(Ending::Unproven) <= endings.len());
}

#[test]
fn equations_that_only_look_like_a_shared_decision_give_no_false_proof() {
    let endings = small_endings(true);
    let proven = endings.iter().filter(|&&own| own == Ending::Proven).count();
    assert!(10 * proven >= 9 * endings.len());
}

#[test]
fn a_plan_that_breaks_the_pattern_is_found_among_many_users() {
    // So many users are tested in rows and columns. One pays 100 for an odd value and another for an even one.
    // Some user has a plan for 90 that lets the two differ.
    const USERS: usize = 24;
    let outcome = |&seed: &u64| {
        let rng = &mut StdRng::seed_from_u64(seed);
        let links = scenarios::links(&vec![vec![0]; USERS], 4);
        let cost = |user: usize, value: u8| match (user, value % 2) {
            (user, 0) if user == USERS - 1 => 100.0,
            (1, 1) => 100.0,
            _ => 0.0,
        };
        let mode = |user: usize, value: u8| {
            Mode::fixed(
                cost(user, value),
                &scenarios::usage(&links, user, |_| value.into()),
            )
        };
        let mut parts: Vec<Vec<Mode>> = (0..USERS)
            .map(|user| (0..5).map(|value| mode(user, value)).collect())
            .collect();
        // With this plan all take the value 2 but the last user, a leaf, who takes 1 or 3.
        let user = rng.random_range(0..USERS - 1);
        let mut odd = mode(user, 2);
        odd.base[0] = 90.0;
        odd.base[links.len()] += [-1.0, 1.0][rng.random_range(0..2)];
        parts[user].push(odd);
        let case = Case::of(
            vec![LINK; links.len()],
            ABLE,
            parts.into_iter().map(Part::Modes),
        );
        solve(&case, 90.0, seed);
    };
    seeds(20).par_iter().for_each(outcome);
}
