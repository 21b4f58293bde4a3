//! Moving the window: what is carried out, and what carries over to the next solve.

use std::{collections::BTreeMap, sync::Arc};

use shadowprice_input::Clock;

use super::{Machine, clocks::cannot_follow};
use crate::{
    Event, Executed, ResourceStatus,
    problem::{Problem, Window},
    text,
};

/// Where the window stands.
#[derive(Clone, Debug, Default)]
pub(super) struct Horizon {
    /// How often every agent was told to read its data again.
    pub advances: u64,
    /// Seconds since the first window.
    pub moved: u64,
    /// What `moved` will be after an advance that was acknowledged but has to wait.
    pub due: Option<u64>,
    /// The first windows of the groups whose clocks only models state.
    pub adopted: Vec<(String, Clock)>,
    /// The round in which agents may offer the rest of their last plans.
    pub resume_round: u64,
    /// For each capacity that the operator has set: the one in the files at that time.
    pub overridden: BTreeMap<usize, f64>,
    /// Capacities set for a whole group, which its new slots get too.
    pub group_capacities: BTreeMap<String, f64>,
    /// The latest result that was handed out, unless it had no allocation.
    pub outlook: Option<Outlook>,
}

/// A result's prices.
#[derive(Clone, Debug)]
pub(super) struct Outlook {
    /// Its window, as [`Horizon::moved`].
    pub moved: u64,
    pub prices: Vec<f64>,
}

impl Horizon {
    pub fn has_moved(&self) -> bool {
        self.moved > 0 || self.due.is_some()
    }
}

/// For each resource, its position `seconds` earlier; `None` for a slot that was not in that window.
pub(super) fn positions_before(
    resources: usize,
    windows: &[Window],
    seconds: u64,
) -> Vec<Option<usize>> {
    let mut before: Vec<_> = (0..resources).map(Some).collect();
    for window in windows {
        let shift = usize::try_from(window.slots_in(seconds)).unwrap_or(usize::MAX);
        for resource in window.members.clone() {
            before[resource] =
                Some(resource.saturating_add(shift)).filter(|&r| r < window.members.end);
        }
    }
    before
}

impl Machine {
    /// Reads the problem's files again. Without a reader, the problem stays as it is.
    pub(super) fn reread(&self) -> Result<Arc<Problem>, String> {
        let Some(read) = self
            .environment
            .as_ref()
            .and_then(|environment| environment.reread())
        else {
            return Ok(self.problem.clone());
        };
        let problem = read.map_err(|error| error.to_string())?;
        if !problem.has_shape_of(&self.problem) {
            return Err(format!(
                "{}: only capacities and fallbacks can change while the coordinator runs; restart it \
                 for another name, or other resources or clocks",
                problem.path.display()
            ));
        }
        Ok(Arc::new(problem))
    }

    /// The capacities that `problem` gives once the window has `moved`, or why it cannot go there.
    pub(super) fn check_move(&self, problem: &Problem, moved: u64) -> Result<Vec<f64>, String> {
        let windows = problem.windows(&self.state.horizon.adopted, moved);
        for member in self
            .state
            .members
            .iter()
            .filter(|member| member.stand_in.is_none())
        {
            let seen = windows.iter().find(|window| member.sees(window));
            if let Some(window) = seen.filter(|_| moved > 0 && !member.follows) {
                return Err(cannot_follow(&member.name, window));
            }
        }
        self.check_zones(&windows)?;
        for member in self.state.members.iter().filter(|member| member.is_held()) {
            let fallback = problem.fallback(&member.name, &windows);
            fallback.map_err(|error| error.to_string())?;
        }
        problem
            .capacities(&windows)
            .map_err(|error| error.to_string())
    }

    /// Begins one solve on the window that has `moved`, with these capacities from the files.
    pub(super) fn move_window(&mut self, moved: u64, in_files: &[f64]) -> String {
        let seconds = moved - self.state.horizon.moved;
        self.carry_out(moved);
        self.just_removed.retain(|_| seconds == 0);
        let windows = self.problem.windows(&self.state.horizon.adopted, moved);
        let before = positions_before(in_files.len(), &windows, seconds);
        let capacities = self.carry_capacities(&windows, &before, in_files);
        let prices = self.carry_prices(&windows, &before);
        let reason = match windows.first().filter(|_| seconds > 0) {
            Some(window) => format!("the window moved to {}", window.clock.label(0)),
            None => "all data are read again".into(),
        };
        self.next_solve(reason, |machine| {
            let horizon = &mut machine.state.horizon;
            (horizon.moved, horizon.due) = (moved, None);
            machine.start_afresh(&capacities, &prices);
            machine.just_moved = seconds > 0;
        })
    }

    /// Drops every offer, since the slots or the data have changed, and tells the agents so.
    pub(super) fn start_afresh(&mut self, capacities: &[f64], prices: &[f64]) {
        let market = &mut self.state.market;
        let mut limits = market.limits().to_vec();
        for (limit, &capacity) in limits.iter_mut().zip(capacities) {
            limit.capacity = capacity;
        }
        *market = market.renewed(limits, market.round() + 1);
        market.start_from(prices);
        self.state.horizon.advances += 1;
        for agent in 0..self.seats.len() {
            let member = &mut self.state.members[agent];
            member.shape.clear();
            member.sharing.alone.clear();
            if member.follows {
                self.welcome(agent);
            }
            self.renew_hold(agent);
            self.declare(agent);
        }
    }

    /// A capacity that the operator has set moves with its slot, until that slot's value in the files changes.
    fn carry_capacities(
        &mut self,
        windows: &[Window],
        before: &[Option<usize>],
        in_files: &[f64],
    ) -> Vec<f64> {
        let (in_force, horizon) = (self.state.capacities(), &mut self.state.horizon);
        let overridden = std::mem::take(&mut horizon.overridden);
        let was_in_files = |old: usize| overridden.get(&old).copied().unwrap_or(in_force[old]);
        let is_revised = |r: usize| before[r].is_some_and(|old| was_in_files(old) != in_files[r]);
        let mut capacities = in_files.to_vec();
        for resource in (0..in_files.len()).filter(|&r| !is_revised(r)) {
            capacities[resource] = before[resource].map_or(in_files[resource], |old| in_force[old]);
        }
        for window in windows {
            if window.members.clone().any(is_revised) {
                horizon.group_capacities.remove(&*window.group);
            }
            if let Some(&capacity) = horizon.group_capacities.get(&*window.group) {
                let new = window.members.clone().filter(|&r| before[r].is_none());
                new.for_each(|resource| capacities[resource] = capacity);
            }
        }
        let differing = (0..in_files.len()).filter(|&r| capacities[r] != in_files[r]);
        horizon.overridden = differing.map(|r| (r, in_files[r])).collect();
        capacities
    }

    /// Prices move with their slots, and a new slot starts at the price of the one before it.
    fn carry_prices(&self, windows: &[Window], before: &[Option<usize>]) -> Vec<f64> {
        let (market, standing) = (&self.state.market, self.state.market.standing());
        // Without an allocation the prices may be huge, as in a test of feasibility. Start from zero.
        if standing.cost.is_none() && standing.bound.is_some() {
            return Vec::new();
        }
        let old = market.best_prices();
        let mut sources: Vec<usize> = (0..before.len()).collect();
        for window in windows {
            for resource in window.members.clone() {
                sources[resource] = before[resource].unwrap_or(window.members.end - 1);
            }
        }
        let mut prices: Vec<f64> = sources.iter().map(|&source| old[source]).collect();
        prices.extend(self.state.links.moved_prices(old, &sources));
        prices
    }

    /// Records the agents' plans for the slots up to where the window has `moved`.
    pub(super) fn carry_out(&mut self, moved: u64) {
        let horizon = &self.state.horizon;
        if moved == horizon.moved {
            return;
        }
        let (windows, outlook) = (self.windows(), horizon.outlook.as_ref());
        let age = outlook.map_or(0, |outlook| horizon.moved - outlook.moved);
        let before = positions_before(self.problem.resources.len(), &windows, age);
        let (loads, mut slots, mut passed) = (self.loads(), Vec::new(), Vec::new());
        for (number, window) in windows.iter().enumerate() {
            let passing = window.slots_in(moved - horizon.moved);
            for (slot, resource) in (0..passing).zip(window.members.clone()) {
                let planned = outlook.zip(before[resource]);
                let usage = loads[resource].map(|load| load.usage);
                let price = planned.map_or(0.0, |(outlook, old)| outlook.prices[old]);
                let status = ResourceStatus {
                    name: format!("{}[{}]", window.group, window.passed + slot).into(),
                    ..self.resource_status(resource, usage, price)
                };
                slots.push((number, slot as usize, status));
                passed.push(resource);
            }
        }
        let seconds = horizon.moved..moved;
        if let Some(misses) = self.overloads(&loads, passed.into_iter()) {
            self.tell(Event::Warning(format!(
                "under the plans that were carried out, {misses}"
            )));
        }
        let executed = Arc::new(Executed {
            run: self.state.run.to_string(),
            seconds,
            windows,
            slots,
        });
        self.pending.executed.push(executed.clone());
        self.tell(Event::Executed(executed));
    }

    /// Notes that the operator sets these capacities, before they take effect.
    pub(super) fn note_override(&mut self, name: &str, capacity: f64) {
        let (members, state) = (self.problem.find(name).unwrap_or_default(), &mut self.state);
        if members.len() > 1 {
            state.horizon.group_capacities.insert(name.into(), capacity);
        }
        for resource in members {
            let in_files = state.market.limits()[resource].capacity;
            state.horizon.overridden.entry(resource).or_insert(in_files);
        }
    }

    pub(super) fn describe_due(&self, moved: u64) -> String {
        let windows = self.problem.windows(&self.state.horizon.adopted, moved);
        let starts = text::list(windows.iter().take(1).map(|window| window.clock.label(0)));
        format!("the window moves to {starts} once the agents have stored a result")
    }
}
