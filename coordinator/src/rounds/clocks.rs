//! One clock for each group: the problem's, or else the one on which the models agree.
//!
//! A service's models may all take up a new clock, which they can only do one after another. Nobody
//! is asked until they agree again.

use shadowprice_input::Clock;

use super::{Delivery, Greeting, Machine, Refusal, Stage, Terms, state::Member};
use crate::{
    Event,
    problem::{Party, Window, check_same_slots},
    view::View,
};

impl Member {
    fn clock(&self, group: &str) -> Option<&Clock> {
        let stated = self.clocks.iter().find(|(own, _)| own == group);
        stated.map(|(_, clock)| clock)
    }

    pub(super) fn sees(&self, window: &Window) -> bool {
        self.profile
            .as_ref()
            .is_some_and(|own| sees(&own.view, window))
    }
}

fn sees(view: &View, window: &Window) -> bool {
    view.iter()
        .any(|resource| window.members.contains(&resource))
}

impl Machine {
    pub(super) fn windows(&self) -> Vec<Window> {
        let horizon = &self.state.horizon;
        self.problem.windows(&horizon.adopted, horizon.moved)
    }

    /// Whether models can no longer change this group's clock.
    fn is_fixed(&self, group: &str) -> bool {
        self.state.horizon.has_moved() || self.problem.clock(group).is_some()
    }

    pub(super) fn check_clocks(&self, agent: usize, greeting: &Greeting) -> Result<(), Refusal> {
        let (name, windows) = (&*greeting.name, self.windows());
        let is_seen = |window: &&Window| sees(&greeting.profile.view, window);
        if self.state.horizon.has_moved()
            && !greeting.follows
            && let Some(window) = windows.iter().find(is_seen)
        {
            return Err(Refusal::Invalid(cannot_follow(name, window)));
        }
        let check = |(group, stated): &(String, Clock)| {
            let window = windows.iter().find(|window| *window.group == **group);
            self.check_clock(agent, group, stated, window)
        };
        greeting
            .clocks
            .iter()
            .try_for_each(check)
            .map_err(Refusal::Invalid)
    }

    /// The clocks that models state for a group, except this agent's.
    fn others<'a>(&'a self, agent: usize, group: &'a str) -> impl Iterator<Item = Party<'a>> {
        let others = self
            .state
            .members
            .iter()
            .enumerate()
            .filter(move |it| it.0 != agent);
        others.filter_map(move |(_, it)| Some((&*it.name, it.clock(group)?)))
    }

    fn slots(&self, group: &str) -> usize {
        self.problem.find(group).map_or(0, |members| members.len())
    }

    fn check_clock(
        &self,
        agent: usize,
        group: &str,
        stated: &Clock,
        window: Option<&Window>,
    ) -> Result<(), String> {
        let member = &self.state.members[agent];
        let (own, others) = ((&*member.name, stated), self.others(agent, group));
        if self.is_fixed(group) {
            let window = window.ok_or_else(|| {
                format!(
                    "{} states a clock for `{group}`, which had none when the window first moved; \
                     leave it out of the model, or start a new run",
                    member.name
                )
            })?;
            return window.admits("the run", own, others);
        }
        let check = |other| check_same_slots(group, self.slots(group), own, other);
        let checks: Vec<_> = others.map(check).collect();
        let may_change = self.rules.serve && member.clock(group).is_some();
        // While the models differ, a newcomer may side with any of them.
        let takes_a_side = self.dispute.is_some() && checks.iter().any(Result::is_ok);
        if may_change || takes_a_side || checks.is_empty() {
            return Ok(());
        }
        // The group's zone may have come from a model that states no clock of its own.
        let adopted = window.map(|window| check(("the run", &window.clock)));
        checks.into_iter().chain(adopted).collect()
    }

    /// Checks that the models still mean the same times by the slots of these later windows.
    pub(super) fn check_zones(&self, windows: &[Window]) -> Result<(), String> {
        for window in windows.iter().filter(|it| it.clock.timezone().is_empty()) {
            let members = self.state.members.iter().filter(|it| !it.is_held());
            let stated = members.filter_map(|it| Some((&*it.name, it.clock(&window.group)?)));
            // Each agreed with the others when it joined, and does so for as long as it agrees with the run.
            for model in stated.filter(|it| !it.1.timezone().is_empty()) {
                window.admits("the run", model, std::iter::empty())?;
            }
        }
        Ok(())
    }

    /// Tells the operator of a service, ahead of time, that its window will not get past a clock change.
    pub(super) fn warn_of_zone(&mut self, agent: usize) {
        /// Any zone that changes its clocks does so within a year.
        const YEAR: usize = 366 * 86_400;
        let member = &self.state.members[agent];
        let warning = member.clocks.iter().find_map(|(group, stated)| {
            self.problem.clock(group).filter(|it| it.timezone().is_empty())?;
            stated.offset_change(YEAR / stated.slot_seconds() as usize)?;
            Some(format!(
                "{} counts in {}, but `{group}` has no `timezone` in the problem file, so its window \
                 cannot move across a clock change",
                member.name,
                stated.timezone()
            ))
        });
        if let Some(warning) = warning.filter(|_| self.rules.serve) {
            self.tell(Event::Warning(warning));
        }
    }

    /// Whether the agent states a clock that is not yet its group's.
    pub(super) fn states_other_clock(&self, agent: usize) -> bool {
        let mut stated = self.state.members[agent].clocks.iter();
        stated.any(|own| !self.is_fixed(&own.0) && !self.state.horizon.adopted.contains(own))
    }

    /// A message that names two models which differ on a group's clock, if any do.
    pub(super) fn find_dispute(&self) -> Option<String> {
        let mut seen: Vec<(&str, &str, &Clock)> = Vec::new();
        for member in &self.state.members {
            for (group, clock) in member.clocks.iter().filter(|it| !self.is_fixed(&it.0)) {
                let mut known = seen.iter().filter(|it| it.0 == group);
                let (own, slots) = ((&*member.name, clock), self.slots(group));
                let check =
                    |it: &(_, _, _)| check_same_slots(group, slots, (it.1, it.2), own).err();
                if let Some(words) = known.clone().find_map(check) {
                    return Some(words);
                }
                if !known.any(|it| it.2 == clock) {
                    seen.push((group, &member.name, clock));
                }
            }
        }
        None
    }

    /// Takes up what the models now state. Returns whether a group's slots became other times, which
    /// voids every offer.
    pub(super) fn adopt_clocks(&mut self) -> bool {
        let dispute = self.find_dispute();
        let since = self.dispute.take().map_or(self.now, |(_, since)| since);
        if let Some(words) = dispute {
            self.dispute = Some((words, since));
            return false;
        }
        let mut adopted = self.state.horizon.adopted.clone();
        let mut retimed = false;
        let stated = self.state.members.iter().flat_map(|member| &member.clocks);
        for (group, clock) in stated.filter(|it| !self.is_fixed(&it.0)) {
            match adopted.iter_mut().find(|known| known.0 == *group) {
                None => adopted.push((group.clone(), clock.clone())),
                Some((_, known)) if known.agrees_with(clock) => *known = known.in_zone_of(clock),
                Some((_, known)) => (*known, retimed) = (clock.clone(), true),
            }
        }
        let is_news = adopted.len() > self.state.horizon.adopted.len();
        self.state.horizon.adopted = adopted;
        if is_news && !retimed {
            // Agents without offers in the market are told of the new clock and asked again. The
            // others have answered without a clock, and so need none.
            for agent in 0..self.seats.len() {
                let member = &self.state.members[agent];
                let is_asked = matches!(self.stage, Stage::Asking(_)) && member.shape.is_empty();
                if is_asked && member.follows && self.seats[agent].connection.is_some() {
                    self.welcome(agent);
                    self.drop_answer(agent);
                    self.ask(agent);
                }
            }
        }
        retimed
    }

    /// Tells a connected agent of the run and its windows.
    pub(super) fn welcome(&mut self, agent: usize) {
        let (member, horizon) = (&self.state.members[agent], &self.state.horizon);
        let mut windows = self.windows();
        windows.retain(|window| member.sees(window));
        for window in windows.iter_mut().filter(|it| !self.is_fixed(&it.group)) {
            // While the models differ, each is left with its own.
            if let Some(own) = member.clock(&window.group) {
                window.clock = own.clone();
            }
        }
        let terms = Terms {
            run: match member.own_run {
                0 => self.state.run.clone(),
                solve => format!("{}-{solve}", self.state.run).into(),
            },
            whole: self.rules.whole,
            rolling: self.rules.serve || horizon.has_moved(),
            advances: horizon.advances,
            windows,
        };
        let seat = &mut self.seats[agent];
        seat.owes = None;
        if let Some(stream) = seat.connection.as_ref().map(|connection| connection.stream) {
            self.deliver(stream, Delivery::Welcome(Box::new(terms)));
        }
    }
}

pub(super) fn cannot_follow(agent: &str, window: &Window) -> String {
    format!(
        "{agent} prices `{}` but cannot be told that its window has moved. It needs a current SDK, and \
         in Python `on_window`",
        window.group
    )
}
