//! How long an agent that is away or silent is waited for.

use std::time::Duration;

use super::Machine;

impl Machine {
    /// Whether holding is wanted, and it is known what the agent uses.
    pub(super) fn can_hold(&self, agent: usize) -> bool {
        let member = &self.state.members[agent];
        let mut fallback = self.problem.fallback_resources(&member.name);
        self.rules.hold
            && (member.last_share.is_some() || member.is_idle || fallback.next().is_some())
    }

    /// Half of the time that a service has for a solve, if it could hold this agent. That leaves the other
    /// half for solving without it.
    fn half_time(&self, agent: usize) -> Option<Duration> {
        let time = self.rules.time_limit.into_iter().chain(self.slot).min()?;
        (self.rules.serve && self.can_hold(agent)).then_some(time / 2)
    }

    /// How long the agent may stay away.
    pub(super) fn patience(&self, agent: usize) -> Duration {
        let timeout = self.rules.agent_timeout;
        self.half_time(agent).map_or(timeout, |it| it.min(timeout))
    }

    /// When the agent counts as lost if it stays away.
    pub(super) fn lost_at(&self, agent: usize) -> Option<Duration> {
        let is_awaited = self.state.members[agent].stand_in.is_none();
        let since = self.seats[agent].missed_since().filter(|_| is_awaited)?;
        Some(since.saturating_add(self.patience(agent)))
    }

    /// An agent that is known to be dead is not waited for, except by a service under `--on-lost fail`,
    /// where it may be restarted within its timeout.
    pub(super) fn is_known_dead(&self, agent: usize) -> bool {
        (self.rules.hold || self.rules.windows.is_some())
            && self.seats[agent].death.is_some()
            && self.state.members[agent].stand_in.is_none()
    }

    /// Like [`Self::lost_at`], but now for one that is known to be dead.
    pub(super) fn given_up_at(&self, agent: usize) -> Option<Duration> {
        let dead = self.is_known_dead(agent).then_some(self.now);
        dead.or(self.lost_at(agent))
    }

    /// How long a connected agent may take over an answer before it is held. Without a round timeout or a
    /// time for the solve, nothing says how long that is.
    pub(super) fn longest_silence(&self, agent: usize) -> Option<Duration> {
        let rules = &self.rules;
        let timeout = (rules.hold && rules.round_timeout.is_some()).then_some(rules.agent_timeout);
        // An agent that is merely slow would otherwise be held, come back and be held again without end.
        let known = self.seats[agent].longest_answer.saturating_mul(2);
        let hurried = self.half_time(agent).map(|half| half.max(known));
        timeout.into_iter().chain(hurried).min()
    }

    /// When an agent that is connected but does not answer is held.
    pub(super) fn silent_at(&self, agent: usize) -> Option<Duration> {
        let seat = &self.seats[agent];
        seat.owes
            .filter(|_| self.state.members[agent].stand_in.is_none())?;
        let time = seat.asked_at.saturating_add(self.longest_silence(agent)?);
        // While it may still store a share, it is not known which one to hold it at.
        let storing = seat
            .unconfirmed
            .map(|(_, since)| since.saturating_add(self.rules.agent_timeout));
        Some(time.max(storing.unwrap_or_default()))
    }
}
