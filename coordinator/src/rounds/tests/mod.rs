//! The timers, with the clock in the test's hands.

mod holding;

use super::*;
use crate::{
    Status, Verdict,
    testing::{Wish, greeting, problem},
};

const WISH: Wish = Wish {
    resource: 0,
    wish: 3.0,
    slope: 1.0,
};

/// Two agents, of which `a0` has joined on stream 0 at time 0.
struct Bench {
    machine: Machine,
    events: Vec<Event>,
    outcomes: Vec<(StreamId, Allotment)>,
}

impl Bench {
    fn new(settings: Settings) -> Self {
        let problem = problem(&[4.0], 2);
        let state = State::new(&problem, &settings, "run");
        let machine = Machine::new(problem, Rules::from(&settings), state, false);
        let mut bench = Self {
            machine,
            events: Vec::new(),
            outcomes: Vec::new(),
        };
        bench.join(0, 0).unwrap();
        bench
    }

    fn join(&mut self, agent: usize, stream: StreamId) -> Result<(), Refusal> {
        self.machine
            .join(self.machine.now, stream, greeting(agent, 1, ""))
    }

    fn give(&mut self, input: Input) {
        self.machine.handle(self.machine.now, input);
        self.wait(0);
    }

    fn answer(&mut self, stream: StreamId) {
        let market = &self.machine.state.market;
        let (round, offers) = (market.round(), vec![WISH.offer(market.prices())]);
        self.give(Input::Answer {
            stream,
            round,
            offers,
        });
    }

    fn drop_out(&mut self, stream: StreamId) {
        self.give(Input::Leave {
            stream,
            departure: Departure::Broken,
            got_outcome: false,
        });
    }

    /// Lets time pass, and wakes the machine only when it asks to be woken.
    fn wait(&mut self, seconds: u64) {
        let end = self.machine.now + Duration::from_secs(seconds);
        let mut wake = Some(self.machine.now);
        while let Some(time) = wake.filter(|&time| time <= end) {
            self.machine.advance(|| time);
            let pending = self.machine.take_pending();
            self.events.extend(pending.events);
            for (stream, delivery) in pending.deliveries {
                if let Delivery::Outcome(allotment) = delivery {
                    self.outcomes.push((stream, *allotment));
                }
            }
            wake = self.machine.deadline();
        }
        self.machine.set_clock(end);
    }

    fn solve(&mut self) -> Status {
        while self.machine.status().verdict.is_none() {
            self.answer(0);
            self.answer(1);
        }
        self.machine.status()
    }

    fn assert_ends_after(&mut self, seconds: u64, verdict: Verdict, words: &str) {
        self.wait(seconds - 1);
        assert_eq!(self.machine.status().verdict, None);
        self.wait(1);
        let status = self.machine.status();
        assert_eq!(status.verdict, Some(verdict));
        assert!(status.message.contains(words), "{}", status.message);
    }
}

#[test]
fn an_agent_that_never_joins_is_awaited_for_the_timeout() {
    let mut bench = Bench::new(Settings::default());
    bench.assert_ends_after(60, Verdict::AgentLost, "a1 (it never joined)");
}

#[test]
fn the_timeout_runs_from_the_last_departure() {
    let mut bench = Bench::new(Settings::default());
    bench.wait(50);
    bench.join(1, 1).unwrap();
    bench.wait(50);
    bench.drop_out(1);
    bench.assert_ends_after(60, Verdict::AgentLost, "a1 (it left and did not come back)");
}

#[test]
fn a_five_minute_solve_is_awaited_by_name_and_is_the_slowest() {
    let mut bench = Bench::new(Settings::default());
    bench.join(1, 1).unwrap();
    bench.answer(0);
    bench.wait(300);
    let reminders = bench.events.iter().filter_map(|event| match event {
        Event::Awaited {
            round: Some(1),
            absent,
            solving,
            seconds,
        } => {
            assert_eq!((absent.len(), solving.join(" ")), (0, "a1".into()));
            Some(*seconds as u64)
        }
        _ => None,
    });
    let expected: Vec<u64> = [2, 4, 8, 16]
        .into_iter()
        .chain((32..300).step_by(30))
        .collect();
    assert_eq!(reminders.collect::<Vec<_>>(), expected);

    bench.answer(1);
    let result = bench.solve();
    assert_eq!(result.verdict, Some(Verdict::Optimal));
    assert_eq!(
        (
            &*result.history[0].slowest,
            result.history[0].slowest_seconds
        ),
        ("a1", 300.0)
    );
}

#[test]
fn the_time_limit_ends_a_round_that_is_still_open() {
    let time_limit = Some(Duration::from_secs(7));
    let mut bench = Bench::new(Settings {
        time_limit,
        ..Settings::default()
    });
    bench.assert_ends_after(
        7,
        Verdict::TimeLimit,
        "no allocation that fits was found yet",
    );
}

#[test]
fn an_agent_that_crashes_on_every_try_is_lost_in_the_end() {
    let mut bench = Bench::new(Settings::default());
    for stream in 1..=7 {
        assert_eq!(bench.machine.status().verdict, None);
        bench.join(1, stream).unwrap();
        bench.wait(10);
        bench.drop_out(stream);
    }
    assert!(
        bench
            .machine
            .status()
            .message
            .contains("a1 (it keeps leaving before it answers)")
    );
}

#[test]
fn a_second_process_under_one_name_is_kept_out_until_the_first_leaves() {
    let mut bench = Bench::new(Settings::default());
    bench.join(1, 1).unwrap();
    let admitted = (2..100).filter(|&stream| {
        bench.wait(120);
        bench.join(1, stream).is_ok()
    });
    assert_eq!(admitted.collect::<Vec<_>>(), [2, 3, 4]);
    bench.drop_out(4);
    assert_eq!(bench.join(1, 100), Ok(()));
}

#[test]
fn a_share_is_held_for_the_timeout_and_no_longer() {
    let mut bench = Bench::new(Settings::default());
    bench.join(1, 1).unwrap();
    bench.solve();
    bench.give(Input::Leave {
        stream: 0,
        departure: Departure::Closed,
        got_outcome: true,
    });
    bench.give(Input::Leave {
        stream: 1,
        departure: Departure::Broken,
        got_outcome: true,
    });
    bench.wait(59);
    assert!(!bench.machine.is_over());
    bench.wait(1);
    assert!(bench.machine.is_over());
    assert!(matches!(bench.events.last(), Some(Event::Warning(w)) if w.starts_with("a1 did not")));
}

#[test]
fn time_between_solves_counts_toward_no_limit() {
    let time_limit = Some(Duration::from_secs(100));
    let mut bench = Bench::new(Settings {
        serve: true,
        time_limit,
        ..Settings::default()
    });
    bench.join(1, 1).unwrap();
    bench.wait(90);
    bench.solve();
    bench.drop_out(1);
    bench.wait(3600);
    assert_eq!(bench.machine.status().verdict, Some(Verdict::Optimal));

    let change = Change::Capacities(vec![("r".into(), 3.0)]);
    bench.machine.change(bench.machine.now, change).unwrap();
    bench.assert_ends_after(60, Verdict::AgentLost, "a1");
}
