//! A service that loses an agent. Each of the two wants 3, so a capacity of 4 gives each 2.

use super::*;

/// What a gap of 1e-4 leaves open in a share.
const TOLERANCE: f64 = 0.02;

impl Bench {
    fn serving(on_lost: OnLost, time_limit: Option<u64>) -> Self {
        let mut bench = Self::new(Settings {
            serve: true,
            on_lost,
            time_limit: time_limit.map(Duration::from_secs),
            ..Settings::default()
        });
        bench.join(1, 1).unwrap();
        for member in &mut bench.machine.state.members {
            member.follows = true;
        }
        bench.solve();
        bench.store(0);
        bench.store(1);
        bench
    }

    fn store(&mut self, stream: StreamId) {
        let solve = self.machine.state.solve.number;
        self.give(Input::Stored { stream, solve });
    }

    fn set(&mut self, capacity: f64) {
        let change = Change::Capacities(vec![("r".into(), capacity)]);
        self.machine.change(self.machine.now, change).unwrap();
        self.wait(0);
    }

    /// Lets only `a0` answer, until there is a result.
    fn solve_alone(&mut self) -> Status {
        for _ in 0..100 {
            if self.machine.status().verdict.is_none() {
                self.answer(0);
            }
        }
        self.machine.status()
    }

    /// The usage in the latest share that `a0` was sent; `None` if its plan was withdrawn.
    fn share(&self) -> Option<f64> {
        let (_, allotment) = self.outcomes.iter().rfind(|it| it.0 == 0).unwrap();
        Some(allotment.shares.first()?.usage.iter().sum())
    }

    #[track_caller]
    fn assert_share(&self, expected: f64) {
        let share = self.share().unwrap();
        assert!((share - expected).abs() < TOLERANCE, "{share}");
    }
}

#[test]
fn an_agent_that_is_away_or_silent_is_held_after_half_of_the_time_limit() {
    for leaves in [true, false] {
        let mut bench = Bench::serving(OnLost::Hold, Some(10));
        bench.set(3.0);
        if leaves {
            bench.drop_out(1);
        }
        bench.answer(0);
        bench.wait(4);
        assert_eq!(bench.solve_alone().verdict, None);
        bench.wait(1);
        assert_eq!(bench.solve_alone().verdict, Some(Verdict::Optimal));
        bench.assert_share(3.0 - 2.0);
    }
}

#[test]
fn a_solve_that_runs_out_of_time_blends_again_around_an_agent_that_has_just_left() {
    let mut bench = Bench::serving(OnLost::Hold, Some(10));
    bench.set(5.0);
    bench.wait(4);
    bench.answer(0);
    bench.answer(1);
    bench.wait(4);
    bench.answer(0);
    bench.drop_out(1);
    bench.wait(2);
    let result = bench.machine.status();
    assert_eq!(result.verdict, Some(Verdict::TimeLimit));
    bench.assert_share(5.0 - 2.0);
}

#[test]
fn without_hold_a_lost_agent_leaves_every_plan_as_it_was() {
    let mut bench = Bench::serving(OnLost::Fail, None);
    // As after an `advance`, from which on the plans are known to be carried out.
    bench.machine.state.horizon.advances = 1;
    bench.drop_out(1);
    bench.set(5.0);
    let words = "since it counts on a1; the agents keep their last plans";
    bench.assert_ends_after(60, Verdict::AgentLost, words);
    bench.assert_share(2.0);
}

#[test]
fn an_agent_that_dies_before_it_stores_its_share_is_held_within_seconds() {
    let mut bench = Bench::serving(OnLost::Hold, None);
    bench.set(3.0);
    bench.solve();
    bench.store(0);
    bench.assert_share(1.5);
    bench.wait(1);
    bench.drop_out(1);
    bench.wait(2);
    assert_eq!(bench.solve_alone().verdict, Some(Verdict::Optimal));
    bench.assert_share(3.0 - 2.0);
}
