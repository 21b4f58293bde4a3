//! The timers of an open round: the time limit, lost and silent agents, and reminders in the log.

use std::{sync::Arc, time::Duration};

use super::{Machine, Stage, cause::Cause, solve::OpenRound};
use crate::Event;

/// A wait shorter than this is not worth a line in the log.
pub(super) const FIRST_REMINDER: Duration = Duration::from_secs(2);
/// Reminders come at doubling intervals, up to this.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);

impl Machine {
    pub(super) fn time_left(&self) -> Option<Duration> {
        let used = self
            .state
            .solve
            .elapsed
            .saturating_sub(self.state.solve.free_time);
        self.rules
            .time_limit
            .map(|limit| limit.saturating_sub(used))
    }

    /// Ends the solve if a timer has run out, and else sets when to look again.
    pub(super) fn mind_round_timers(&mut self) {
        let Stage::Asking(OpenRound { since, .. }) = self.stage else {
            return;
        };
        let agents = 0..self.seats.len();
        if let Some(agent) = agents.clone().find(|&agent| self.is_known_dead(agent)) {
            let reason = self.seats[agent].death.clone().unwrap_or_default();
            return self.end(Cause::Failed { agent, reason });
        }
        let is_lost = |&agent: &usize| self.lost_at(agent).is_some_and(|time| time <= self.now);
        let lost: Vec<usize> = agents.clone().filter(is_lost).collect();
        if !lost.is_empty() {
            return self.end(Cause::Lost(lost));
        }
        let is_silent = |&agent: &usize| self.silent_at(agent).is_some_and(|time| time <= self.now);
        let silent: Vec<usize> = agents.clone().filter(is_silent).collect();
        if !silent.is_empty() {
            return self.end(Cause::Silent(silent));
        }
        let dispute = self.dispute.clone();
        let dispute =
            dispute.map(|(words, since)| (words, since.saturating_add(self.rules.agent_timeout)));
        if let Some((words, _)) = dispute.clone().filter(|&(_, time)| time <= self.now) {
            return self.end(Cause::Clocks(words));
        }
        if self.time_left() == Some(Duration::ZERO) {
            return self.end(Cause::TimeLimit);
        }
        self.remind(since);
        let time_up = self.time_left().map(|left| self.now.saturating_add(left));
        let timers = agents
            .filter_map(|agent| self.lost_at(agent).or(self.silent_at(agent)))
            .chain(dispute.map(|(_, time)| time))
            .chain(time_up);
        self.next_check = timers.fold(self.next_reminder, Duration::min);
    }

    /// Says who is awaited, if that is due in a wait that began at `since`.
    pub(super) fn remind(&mut self, since: Duration) {
        if self.now < self.next_reminder {
            return;
        }
        let waited = self.now.saturating_sub(since);
        self.next_reminder = self.now.saturating_add(waited.min(LONGEST_SILENCE));
        if let Some((words, _)) = &self.dispute {
            return self.tell(Event::Warning(format!("nothing is solved while {words}")));
        }
        let (absent, solving) = self.awaited();
        let asking = matches!(self.stage, Stage::Asking(_));
        let round = asking.then(|| self.finished_rounds() + 1);
        self.tell(Event::Awaited {
            round,
            absent,
            solving,
            seconds: waited.as_secs_f64(),
        });
    }

    pub(super) fn finished_rounds(&self) -> u64 {
        self.state
            .solve
            .history
            .rows()
            .last()
            .map_or(0, |row| row.round)
    }

    /// The agents that the coordinator waits for: those absent, and those at work.
    pub(super) fn awaited(&self) -> (Vec<Arc<str>>, Vec<Arc<str>>) {
        let (mut absent, mut solving) = (Vec::new(), Vec::new());
        let is_gathering = matches!(self.stage, Stage::Gathering { .. });
        for (seat, member) in self.seats.iter().zip(&self.state.members) {
            match (&seat.connection, &seat.answer) {
                _ if seat.excused || member.stand_in.is_some() => {}
                (None, _) => absent.push(member.name.clone()),
                (Some(_), None) if !self.is_paused() && !is_gathering => {
                    solving.push(member.name.clone())
                }
                (Some(_), _) => {}
            }
        }
        (absent, solving)
    }
}
