//! The machine's state as a [`Status`].

use shadowprice_pricing::market;

use super::{Machine, Stage};
use crate::{
    AgentState, AgentStatus, ResourceStatus, Standing, Status, Verdict, problem::Resource, text,
};

impl Machine {
    /// This blends every agent's share, so it is for a few calls a second and not for each message.
    pub fn status(&self) -> Status {
        let (market, solve) = (&self.state.market, &self.state.solve);
        let gathering = matches!(self.stage, Stage::Gathering { .. });
        let ending = solve.ending.as_ref().filter(|_| !gathering);
        let standing = self.named(&market.standing());
        let prices = market.best_prices();
        let mut tally = ending.map(|_| Tally::new(prices.len()));
        Status {
            problem: self.problem.name.clone(),
            run: self.state.run.to_string(),
            verdict: ending.map(|ending| ending.verdict),
            message: ending.map_or_else(|| self.progress(), |ending| ending.message.to_string()),
            serving: self.rules.serve,
            solve: solve.number,
            rounds: solve.rounds,
            total_rounds: self.state.total_rounds,
            seconds: solve.elapsed.as_secs_f64(),
            gap_target: self.rules.target.gap,
            standing,
            resources: self.resource_statuses(),
            agents: (0..self.seats.len())
                .filter(|&a| self.state.members[a].is_agent())
                .map(|a| self.agent_status(a, tally.as_mut()))
                .collect(),
            history: solve.history.rows().to_vec(),
            totals: self.totals,
            states_clock: self
                .windows()
                .iter()
                .any(|own| self.problem.clock(&own.group).is_some()),
            windows: self.windows(),
            advances: self.state.horizon.advances,
        }
    }

    pub(super) fn resource_statuses(&self) -> Vec<ResourceStatus> {
        let market = &self.state.market;
        let mut usage = market.standing().violation.map(|_| market.usage());
        let seller = self
            .state
            .members
            .iter()
            .position(|member| !member.is_agent());
        if let Some((usage, sold)) = usage.as_mut().zip(seller.and_then(|it| market.shares(it))) {
            for (&r, amount) in sold.iter().flat_map(|s| s.index.iter().zip(&s.usage)) {
                usage[r as usize] -= amount;
            }
        }
        let (prices, agreed) = (market.best_prices(), self.agreed());
        let status = |(r, resource): (usize, &Resource)| match resource.shared {
            true => self.resource_status(r, agreed.get(&(r as u32)).copied(), 0.0),
            false => self.resource_status(r, usage.as_ref().map(|usage| usage[r]), prices[r]),
        };
        self.problem
            .resources
            .iter()
            .enumerate()
            .map(status)
            .collect()
    }

    pub(super) fn resource_status(
        &self,
        r: usize,
        usage: Option<f64>,
        price: f64,
    ) -> ResourceStatus {
        let (resource, costs) = (&self.problem.resources[r], &self.problem.excess_costs);
        let excess = costs.binary_search_by_key(&(r as u32), |entry| entry.0);
        ResourceStatus {
            name: self.resource_names[r].clone(),
            sense: resource.sense,
            capacity: self.state.market.limits()[r].capacity,
            shared: resource.shared,
            usage,
            price,
            excess_cost: excess.ok().map(|entry| costs[entry].1),
        }
    }

    pub(super) fn named(&self, standing: &market::Standing) -> Standing {
        Standing {
            bound: standing.bound,
            whole_bound: standing.whole_bound,
            cost: standing.cost,
            gap: standing.gap,
            violation: standing.violation,
            worst: standing
                .worst
                .map(|resource| self.resource_name(resource).clone()),
        }
    }

    fn progress(&self) -> String {
        let (absent, solving) = self.awaited();
        if let Some((words, _)) = &self.dispute {
            format!("waiting, because {words}")
        } else if !absent.is_empty() {
            format!("waiting for {} to join", text::list(absent.iter()))
        } else if !solving.is_empty() {
            format!("waiting for {} to answer", text::list(solving.iter()))
        } else {
            "working out the next prices".into()
        }
    }

    fn agent_status(&self, agent: usize, tally: Option<&mut Tally>) -> AgentStatus {
        let member = &self.state.members[agent];
        let prices = self.state.market.best_prices();
        let own = self
            .shares_decisions(agent)
            .then(|| self.state.links.own_prices(agent, prices));
        let (prices, shares) = (own.as_deref().unwrap_or(prices), self.shares(agent));
        let entries = || {
            let shares = shares.iter().flatten();
            shares.flat_map(|share| share.index.iter().copied().zip(share.usage.iter().copied()))
        };
        // Starting from +0 keeps an empty sum from reading as -0.
        let payment = entries().fold(0.0, |sum, (r, usage)| sum + prices[r as usize] * usage);
        AgentStatus {
            name: member.name.clone(),
            state: self.agent_state(agent),
            stale: self.seats[agent].stale.clone(),
            parts: member.shape.len(),
            seconds: self.seats[agent].answer_took.map(|took| took.as_secs_f64()),
            cost: shares
                .as_ref()
                .map(|shares| shares.iter().fold(0.0, |sum, s| sum + s.cost)),
            prices: member
                .sharing
                .used
                .iter()
                .map(|&r| (r, prices[r as usize]))
                .collect(),
            payment: shares.is_some().then_some(payment),
            regret: tally.as_ref().and_then(|_| self.state.market.regret(agent)),
            usage: tally.map_or_else(Vec::new, |tally| tally.total(entries())),
        }
    }

    fn agent_state(&self, agent: usize) -> AgentState {
        let seat = &self.seats[agent];
        let ending = self.state.solve.ending.as_ref();
        match ending.filter(|ending| ending.culprits.binary_search(&agent).is_ok()) {
            Some(ending) if ending.verdict == Verdict::AgentLost => AgentState::Lost,
            Some(_) => AgentState::Failed,
            None if self.state.members[agent].is_held() => AgentState::Held,
            None if seat.collected => AgentState::Done,
            None if self.state.members[agent].profile.is_none() => AgentState::Expected,
            None if seat.connection.is_none() => AgentState::Away,
            None if ending.is_none() && seat.answer.is_none() => AgentState::Solving,
            None => AgentState::Idle,
        }
    }
}

/// Adds up sparse usage, in time that follows the entries and not the number of resources.
struct Tally(Vec<f64>);

impl Tally {
    fn new(resources: usize) -> Self {
        Self(vec![0.0; resources])
    }

    fn total(&mut self, entries: impl Iterator<Item = (u32, f64)>) -> Vec<(u32, f64)> {
        let mut touched = Vec::new();
        for (resource, usage) in entries {
            let sum = &mut self.0[resource as usize];
            if *sum == 0.0 {
                touched.push(resource);
            }
            *sum += usage;
        }
        touched.sort_unstable();
        let sums = touched
            .into_iter()
            .map(|r| (r, std::mem::take(&mut self.0[r as usize])));
        sums.filter(|&(_, sum)| sum != 0.0).collect()
    }
}
