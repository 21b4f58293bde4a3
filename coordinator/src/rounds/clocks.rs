//! One clock for each group: the problem's, or else the one on which the models agree.
//!
//! A service's models may all take up a new clock, which they can only do one after another. Nobody
//! is asked until they agree again.

use shadowprice_input::Clock;

use super::{Delivery, Greeting, Machine, Refusal, Stage, Terms, state::Member};
use crate::{problem::Window, view::View};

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

/// Says that two parties count a group's slots differently.
pub fn clocks_differ(group: &str, one: (&str, &Clock), other: (&str, &Clock)) -> String {
    format!(
        "the clocks of `{group}` differ: {} counts from {}, and {} from {}. Give them the same `start` \
         and `slot_minutes`, or state those only in the problem file",
        one.0,
        Window::describe(one.1),
        other.0,
        Window::describe(other.1),
    )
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
        let members = &self.state.members;
        for (group, stated) in &greeting.clocks {
            let differs = |other| {
                Err(Refusal::Invalid(clocks_differ(
                    group,
                    (name, stated),
                    other,
                )))
            };
            if self.is_fixed(group) {
                match windows.iter().find(|window| *window.group == **group) {
                    Some(window) if window.has_had(stated) => continue,
                    Some(window) => return differs(("the run", &window.clock)),
                    None => {
                        return Err(Refusal::Invalid(format!(
                            "{name} states a clock for `{group}`, which had none when the window first moved; \
                             leave it out of the model, or start a new run"
                        )));
                    }
                }
            }
            let others = members
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != agent);
            let mut others = others.filter_map(|(_, it)| Some((&*it.name, it.clock(group)?)));
            let may_change = self.rules.serve && members[agent].clock(group).is_some();
            let first = others.clone().next().filter(|_| !may_change);
            if let Some(first) = first.filter(|_| !others.any(|it| it.1.agrees_with(stated))) {
                return differs(first);
            }
        }
        Ok(())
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
                if let Some(&(_, name, other)) = known.clone().find(|it| !it.2.agrees_with(clock)) {
                    return Some(clocks_differ(group, (name, other), (&member.name, clock)));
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
