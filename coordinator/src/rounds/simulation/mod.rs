//! The state machine on a faulty network, under seeded schedules.

mod checks;
mod world;

use self::world::{Scenario, World};
use crate::Verdict;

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
