//! The state machine on a faulty network, under seeded schedules.

mod checks;
mod day;
mod lateness;
mod outages;
mod world;

use self::{
    day::Day,
    outages::Outages,
    world::{Scenario, World},
};
use crate::Verdict;

/// How many seeds to try: `usual`, or as many as `SHADOWPRICE_SEEDS` says.
fn seeds(usual: u64) -> u64 {
    std::env::var("SHADOWPRICE_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn faults_never_change_the_result() {
    for seed in 0..600 {
        let calm = World::new(seed, Scenario::Calm).run();
        let faulty = World::new(seed, Scenario::Faults).run();
        assert_eq!(
            faulty.verdict,
            Some(Verdict::Optimal),
            "seed {seed}: {}",
            faulty.message
        );
        assert_eq!(
            (faulty.rounds, &faulty.standing, &faulty.resources),
            (calm.rounds, &calm.standing, &calm.resources),
            "seed {seed}"
        );
    }
}

#[test]
fn changes_amid_faults_end_at_the_optimum_of_the_last_problem() {
    for seed in 600..1000 {
        let result = World::new(seed, Scenario::Changes).run();
        assert_eq!(
            result.verdict,
            Some(Verdict::Optimal),
            "seed {seed}: {}",
            result.message
        );
    }
}

#[test]
fn an_agent_that_vanishes_amid_faults_is_named_and_the_run_ends() {
    for seed in 1000..1100 {
        let result = World::new(seed, Scenario::Desertion).run();
        assert_eq!(
            result.verdict,
            Some(Verdict::AgentLost),
            "seed {seed}: {}",
            result.message
        );
        assert!(
            result.message.contains("a0 ("),
            "seed {seed}: {}",
            result.message
        );
    }
}

#[test]
fn amid_faults_each_slot_is_carried_out_once_as_the_agents_planned_it_and_within_its_capacity() {
    let days = (0..seeds(20)).map(|seed| Day::new(seed, 8, true).play());
    assert!(days.filter(|day| day.was_held).count() > 0);
}

#[test]
fn whenever_agents_die_the_plans_that_they_follow_fit_and_are_what_is_recorded() {
    let recorded = (0..seeds(120)).map(|seed| Outages::new(seed).play().recorded);
    assert!(recorded.sum::<usize>() as u64 > 4 * seeds(120));
}

#[test]
fn solves_that_outlast_their_slots_still_yield_plans() {
    for seed in 0..seeds(5) {
        // Of the ten slots, the first has none.
        let recorded = Outages::too_slow(seed).play().recorded;
        assert!((8..10).contains(&recorded), "seed {seed}: {recorded}");
    }
}

#[test]
fn the_checkpoint_does_not_grow_from_day_to_day() {
    let days = seeds(2).clamp(2, 30);
    let sizes = Day::new(0, days * 96, false).play().sizes;
    let mean = |sizes: &[usize]| sizes.iter().sum::<usize>() as f64 / sizes.len() as f64;
    let (first_day, last_day) = (mean(&sizes[..96]), mean(&sizes[sizes.len() - 96..]));
    assert!(
        last_day <= 1.2 * first_day,
        "{first_day} bytes, then {last_day}"
    );
}
