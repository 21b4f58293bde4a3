//! When the window moves: at the operator's word, as each slot ends, or as fast as a backtest goes.
//!
//! Each agent carries on from the last plan that it stored, so the window waits until all have
//! confirmed the latest result. Otherwise a crash could leave them following different results.

use std::{sync::Arc, time::Duration};

use shadowprice_input::Clock;

use super::{Machine, Receipt, Refusal, Stage, WallTime, cause::Cause};
use crate::{Event, Verdict, problem::Window};

/// The pause before a move that failed is tried again.
const RETRY: Duration = Duration::from_secs(5);
/// The wall clock can be set, or the machine suspended, so it is read again this often.
const LONGEST_SLEEP: Duration = Duration::from_secs(10);
/// A century. Times stay far from overflowing.
const FARTHEST_MOVE: u64 = 100 * 366 * 86_400;

impl WallTime {
    /// A clock without a zone is read as this machine's local time.
    pub fn seconds_since(self, clock: &Clock) -> f64 {
        let is_local = clock.timezone().is_empty();
        self.unix + f64::from(if is_local { self.local_offset } else { 0 }) - clock.start() as f64
    }

    /// In seconds: how far these windows must move to reach the present, in whole steps, and how long it
    /// is until the next step is due.
    pub fn ended(self, windows: &[Window]) -> Result<(u64, f64), String> {
        let step = Window::step(windows)?;
        let since = windows
            .iter()
            .map(|window| self.seconds_since(&window.clock));
        let since = since.fold(f64::INFINITY, f64::min);
        let ended = (since / step as f64) as u64 * step;
        Ok((ended, (ended + step) as f64 - since))
    }
}

impl Machine {
    /// The operator's advance. It takes effect at once if it can, and else as soon as it can.
    pub(super) fn request_advance(&mut self, slots: u64) -> Result<Receipt, Refusal> {
        let horizon = &self.state.horizon;
        let step = match slots {
            0 => 0,
            _ => Window::step(&self.windows()).map_err(Refusal::Unfit)?,
        };
        if let Some((words, _)) = self.dispute.as_ref().filter(|_| slots > 0) {
            return Err(Refusal::Unfit(words.clone()));
        }
        let moved =
            (slots.saturating_mul(step)).saturating_add(horizon.due.unwrap_or(horizon.moved));
        if moved > FARTHEST_MOVE {
            return Err(Refusal::Invalid(format!(
                "{slots} slots would move the window more than a century from its start; give fewer"
            )));
        }
        let problem = self.reread().map_err(Refusal::Unfit)?;
        let in_files = self.check_move(&problem, moved).map_err(Refusal::Unfit)?;
        let (advances, solve) = (horizon.advances + 1, self.state.solve.number + 1);
        let is_free = moved == horizon.moved
            || self.is_serving() && self.seats.iter().all(|seat| seat.unconfirmed.is_none());
        self.problem = problem;
        let message = if is_free {
            self.move_window(moved, &in_files)
        } else {
            (self.state.horizon.due, self.pending.persist) = (Some(moved), true);
            self.describe_due(moved)
        };
        Ok(Receipt {
            solve,
            advances,
            message,
        })
    }

    fn is_serving(&self) -> bool {
        matches!(self.stage, Stage::Serving)
    }

    /// Until when the window waits for agents to confirm the result; `None` if it need not wait.
    fn awaits_storing(&self) -> Option<Duration> {
        let until = |agent: usize| {
            let (_, since) = self.seats[agent].unconfirmed?;
            Some(
                self.lost_at(agent)
                    .unwrap_or(since.saturating_add(self.rules.agent_timeout)),
            )
        };
        let awaited = (0..self.seats.len()).filter(|&agent| self.seats[agent].death.is_none());
        awaited
            .filter_map(until)
            .max()
            .filter(|&time| time > self.now)
    }

    /// Moves the window if that is due and may be done, and else says when to look again.
    pub(super) fn mind_window(&mut self) {
        self.window_check = None;
        if !self.rules.serve {
            return;
        }
        self.mind_unconfirmed();
        let (ended, moved) = (self.ended_slots(), self.state.horizon.moved);
        if ended == 0 {
            self.mind_half_slot();
        }
        let is_backtest = self.rules.windows.is_some();
        let is_wanted = is_backtest || self.state.horizon.due.is_some();
        if ended == 0 && !(is_wanted && self.is_serving()) {
            return self.release_if_idle();
        }
        let retry = Some(self.retry_at).filter(|&time| time > self.now);
        if let Some(time) = self.awaits_storing().max(retry) {
            return self.look_again(time);
        }
        let target = (moved + ended).max(self.state.horizon.due.unwrap_or_default());
        // A result would come too late for its slot, so the solve is given up. The last plans hold.
        let given_up = (!self.is_serving()).then_some(self.state.solve.number);
        let moving = match self.rules.windows {
            Some(count) if target == moved => self.next_of_backtest(count),
            _ => self.move_by_itself(target),
        };
        if let Err(cause) = moving {
            if self.stuck.replace(cause.clone()).as_ref() != Some(&cause) {
                self.tell(Event::Warning(format!("the window cannot move: {cause}")));
            }
            self.retry_at = self.now.saturating_add(RETRY);
            self.look_again(self.retry_at);
            if is_backtest {
                self.conclude();
            }
        } else {
            (self.stuck, self.is_behind) = (None, given_up.is_some());
            if let Some(solve) = given_up {
                self.tell(Event::Warning(format!(
                    "the slot ended during solve {solve}, so the agents kept their last plans"
                )));
            }
            self.look_again(self.now);
        }
    }

    /// After a solve was given up, the next one ends with its first allocation from the middle of its slot
    /// on. Otherwise solves that take longer than a slot would never yield a plan.
    fn mind_half_slot(&mut self) {
        let applies = self.is_behind && matches!(self.stage, Stage::Asking(_));
        let wall = self.environment.as_ref().filter(|_| applies);
        let ended = wall.and_then(|it| it.wall().ended(&self.windows()).ok());
        let Some(((_, left), slot)) = ended.zip(self.slot) else {
            return;
        };
        let wait = Duration::from_secs_f64(left.max(0.0)).saturating_sub(slot / 2);
        if !wait.is_zero() {
            self.look_again(self.now.saturating_add(wait));
        } else if self.state.market.standing().cost.is_some() {
            self.end(Cause::HalfSlot);
        }
    }

    pub(super) fn look_again(&mut self, time: Duration) {
        self.window_check = Some(self.window_check.map_or(time, |known| known.min(time)));
    }

    /// The seconds in the slots that have ended, if the window follows the clock.
    pub(super) fn ended_slots(&mut self) -> u64 {
        let environment = self
            .environment
            .as_ref()
            .filter(|_| self.rules.follow_clock);
        let Some(wall) = environment.map(|environment| environment.wall()) else {
            return 0;
        };
        let windows = self.windows();
        self.slot = Window::step(&windows).ok().map(Duration::from_secs);
        match wall.ended(&windows) {
            Ok((ended, left)) if self.dispute.is_none() => {
                let left = Duration::from_secs_f64(left.clamp(0.0, LONGEST_SLEEP.as_secs_f64()));
                self.look_again(self.now.saturating_add(left));
                ended
            }
            Err(cause) if self.is_serving() && self.stuck.is_none() => {
                self.tell(Event::Warning(format!("the window cannot move: {cause}")));
                self.stuck = Some(cause);
                0
            }
            _ => 0,
        }
    }

    /// Moves the window without an operator's request. If the files cannot be read or used, it falls back
    /// on the problem as last read, provided that covers the new window.
    fn move_by_itself(&mut self, moved: u64) -> Result<(), String> {
        let with_capacities = |problem: Arc<_>| Ok((self.check_move(&problem, moved)?, problem));
        let (in_files, problem) = match self.reread().and_then(with_capacities) {
            Ok(fresh) => fresh,
            Err(cause) => {
                let old =
                    with_capacities(self.problem.clone()).map_err(|_: String| cause.clone())?;
                self.tell(Event::Warning(format!(
                    "the old capacities are used: {cause}"
                )));
                old
            }
        };
        self.problem = problem;
        self.move_window(moved, &in_files);
        Ok(())
    }

    fn next_of_backtest(&mut self, count: u64) -> Result<(), String> {
        let ending = self.state.solve.ending.as_ref();
        let is_broken = ending.is_some_and(|ending| {
            matches!(ending.verdict, Verdict::AgentFailed | Verdict::AgentLost)
        });
        if is_broken || self.is_withheld() || self.state.horizon.outlook.is_none() {
            self.conclude();
            return Ok(());
        }
        let step = Window::step(&self.windows())?;
        let moved = self.state.horizon.moved + step;
        if moved / step < count {
            return self.move_by_itself(moved);
        }
        self.carry_out(moved);
        self.conclude();
        Ok(())
    }
}
