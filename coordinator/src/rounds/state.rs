//! All that a run needs to go on after a restart.

use std::{collections::HashMap, sync::Arc, time::Duration};

use shadowprice_input::Clock;
use shadowprice_pricing::market::{Limit, Market, Method, Offer, Target};

use super::{
    history::History,
    horizon::Horizon,
    links::{self, Links},
    plans::LastShare,
    sharing::Sharing,
    stand_in::{EXCESS, StandIn},
};
use crate::{Settings, Verdict, problem::Problem, view::View};

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(super) run: Arc<str>,
    /// The method, as its flags spell it.
    pub(super) method: String,
    /// In the market's order of agents.
    pub(super) members: Vec<Member>,
    pub(super) total_rounds: u64,
    pub(super) solve: Solve,
    pub(super) market: Market,
    pub(super) horizon: Horizon,
    /// The market's resources beyond the problem's. They follow from the members' `sharing`.
    pub(super) links: Links,
    /// The most children of a user in their trees. The offers held refer to the links, so a run keeps it.
    pub(super) link_children: usize,
    /// The first prices, until there are links to put them on. They are not stored.
    pub(super) start_prices: Vec<(String, f64)>,
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    pub name: Arc<str>,
    /// What its latest Hello said.
    pub profile: Option<Profile>,
    /// The length of each part's plan, 0 while it has sent none. Empty exactly when the market
    /// holds no offers of this agent.
    pub shape: Vec<usize>,
    pub sharing: Sharing,
    /// By group: the clocks that its model states.
    pub clocks: Vec<(String, Clock)>,
    /// Whether it can be told of a new window, and confirms each result.
    pub follows: bool,
    /// Kept only by a service.
    pub last_share: Option<LastShare>,
    /// The last result that it stored had no allocation.
    pub is_idle: bool,
    /// Whether it has stored the current solve's result, if a service has kept track of that.
    pub has_result: Option<bool>,
    /// The solve that added it, if that gave it a run of its own. Otherwise 0.
    pub own_run: u64,
    /// Set while the coordinator answers in its place.
    pub stand_in: Option<StandIn>,
}

/// What an agent's offers depend on. If any of it changes, they are void.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Profile {
    pub view: Arc<View>,
    pub indivisible: bool,
    pub model: String,
}

/// The stretch from a start or a change to a result.
#[derive(Clone, Debug, Default)]
pub(super) struct Solve {
    pub number: u64,
    /// Rounds sent out, the open one included.
    pub rounds: u64,
    /// The market's number for the last round that `rounds` counts.
    pub counted: u64,
    pub elapsed: Duration,
    /// Rounds and time that do not count toward the limits, in a solve that was resumed after reaching them.
    pub free_rounds: u64,
    pub free_time: Duration,
    pub history: History,
    pub ending: Option<Ending>,
}

#[derive(Clone, Debug)]
pub(super) struct Ending {
    pub verdict: Verdict,
    pub message: Arc<str>,
    /// The gap target that was in force for this verdict.
    pub target: Target,
    /// The agents that failed or were lost, in rising order.
    pub culprits: Vec<usize>,
    /// The culprits' offers contradict each other, so no later solve may use them.
    pub discredited: bool,
    /// No share of this result goes to an agent.
    pub is_withheld: bool,
}

impl Member {
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            profile: None,
            shape: Vec::new(),
            clocks: Vec::new(),
            follows: false,
            last_share: None,
            is_idle: false,
            has_result: None,
            own_run: 0,
            stand_in: None,
            sharing: Sharing::default(),
        }
    }

    pub fn is_indivisible(&self) -> bool {
        self.profile.as_ref().is_some_and(|own| own.indivisible)
    }

    /// Takes note of offers that go to the market.
    pub fn note_shape(&mut self, offers: &[Offer]) {
        self.shape.resize(offers.len().max(self.shape.len()), 0);
        for (length, offer) in self.shape.iter_mut().zip(offers) {
            *length = offer.plan.len().max(*length);
        }
    }
}

impl State {
    /// The state before the first round.
    pub fn new(problem: &Problem, settings: &Settings, run: &str) -> Self {
        let resources = &problem.resources;
        let limits = resources.iter().map(|r| Limit {
            capacity: r.capacity,
            sense: r.sense,
        });
        let agents = problem.agents.iter().map(|agent| Member::new(&agent.name));
        let excess = problem.excess_costs.first().map(|_| Member {
            stand_in: Some(StandIn::Excess),
            ..Member::new(EXCESS)
        });
        let members: Vec<Member> = agents.chain(excess).collect();
        let mut market = Market::new(
            limits.collect(),
            members.len(),
            settings.method.clone(),
            settings.target,
        );
        if !settings.start_prices.is_empty() {
            let given: HashMap<&str, f64> = settings
                .start_prices
                .iter()
                .map(|(name, price)| (name.as_str(), *price))
                .collect();
            let price = |name: &str| given.get(name).copied().unwrap_or_default();
            market.start_from(&resources.iter().map(|r| price(&r.name)).collect::<Vec<_>>());
        }
        Self {
            run: run.into(),
            method: spell(&settings.method),
            members,
            horizon: Horizon::default(),
            total_rounds: 0,
            solve: Solve {
                number: 1,
                ..Solve::default()
            },
            market,
            links: Links::default(),
            link_children: links::CHILDREN,
            start_prices: settings.start_prices.clone(),
        }
    }

    /// The same state, for a run that begins this many seconds after its first window.
    pub fn beginning_at(mut self, moved: u64) -> Self {
        self.horizon.moved = moved;
        self
    }

    pub fn agents(&self) -> impl Iterator<Item = &str> {
        let agents = self.members.iter().filter(|member| member.is_agent());
        agents.map(|member| &*member.name)
    }

    /// The capacities in force, which an operator may have changed.
    pub(super) fn capacities(&self) -> Vec<f64> {
        self.market
            .limits()
            .iter()
            .map(|limit| limit.capacity)
            .collect()
    }
}

pub(super) fn spell(method: &Method) -> String {
    match method {
        Method::Auto => "--method auto".into(),
        Method::Subgradient(rule) => format!("--method subgradient --step {rule}"),
    }
}
