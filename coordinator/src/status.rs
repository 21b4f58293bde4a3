//! What the coordinator shows of itself: to result files, logs, the page and operators.

use std::{fmt, ops::Range, sync::Arc};

use serde::Serialize;
use shadowprice_pricing::market::Sense;

use crate::{
    Verdict,
    problem::{Window, spell_sense},
};

/// Where the current solve stands. With a `verdict` it is that solve's result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    /// The problem's name.
    pub problem: String,
    /// Names the run; a resumed run keeps it.
    pub run: String,
    /// How the solve ended; `None` while it goes on.
    pub verdict: Option<Verdict>,
    /// Why the solve ended or what it waits for, in plain words.
    pub message: String,
    /// Whether the coordinator stays up after a result.
    pub serving: bool,
    /// Counts from 1; each change begins a new solve.
    pub solve: u64,
    /// How often agents were sent prices in this solve.
    pub rounds: u64,
    /// The same over all solves of the run.
    pub total_rounds: u64,
    /// How long this solve has taken.
    pub seconds: f64,
    /// The relative gap at which a solve stops.
    pub gap_target: f64,
    /// The best bound and allocation so far.
    pub standing: Standing,
    /// In the problem's order.
    pub resources: Vec<ResourceStatus>,
    /// In the problem's order, then in the order added.
    pub agents: Vec<AgentStatus>,
    /// The rounds of this solve. Past 1,024 they are thinned evenly; the latest is always there.
    pub history: Vec<Round>,
    /// Counts since this process started.
    pub totals: Totals,
    /// The current window of each group that has a clock, in the problem's order.
    pub windows: Vec<Window>,
    /// Whether the problem file states a clock. If only models do, `resources.csv` keeps its five columns.
    pub states_clock: bool,
    /// How often the window has moved, or all data were read again.
    pub advances: u64,
}

impl Status {
    /// The window that holds a resource, and the resource's slot in it.
    pub fn slot_of(&self, resource: usize) -> Option<(&Window, usize)> {
        let after = (self.windows).partition_point(|window| window.members.start <= resource);
        let window = self.windows[..after].last()?;
        let is_member = window.members.contains(&resource);
        is_member.then(|| (window, resource - window.members.start))
    }
}

/// What the agents' plans used in the slots that a window leaves.
#[derive(Clone, Debug)]
pub struct Executed {
    /// Names the run.
    pub run: String,
    /// Their time, in seconds since the first window.
    pub seconds: Range<u64>,
    /// As they stand before they move.
    pub windows: Vec<Window>,
    /// Each one's position in `windows`, its slot there, and its resource. That is named by its slot
    /// since the first window, and has no usage if there was no plan for it.
    pub slots: Vec<(usize, usize, ResourceStatus)>,
}

/// Counts that only rise while a coordinator's process lives.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    /// Solves that ended, in whatever way.
    pub results: u64,
    /// Streams that were welcomed.
    pub joins: u64,
    /// Calls and streams that were turned away or ended for breaking the protocol.
    pub refusals: u64,
    /// Time that finished rounds spent waiting for answers.
    pub waiting_seconds: f64,
    /// Time that they spent on the next prices.
    pub pricing_seconds: f64,
}

/// How close a solve is to its end. What is not known yet is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Standing {
    /// No allocation that fits costs less.
    pub bound: Option<f64>,
    /// Where whole allocations are asked for: none of those costs less. It is never under `bound`.
    pub whole_bound: Option<f64>,
    /// The cost of the best allocation that fits.
    pub cost: Option<f64>,
    /// The relative distance between the cost and the better bound.
    pub gap: Option<f64>,
    /// The worst relative excess over a capacity, of the allocation or else of the closest blend.
    pub violation: Option<f64>,
    /// The resource with that excess.
    pub worst: Option<Arc<str>>,
}

/// One resource in a [`Status`].
#[derive(Clone, Debug, PartialEq)]
pub struct ResourceStatus {
    /// A member of a group is named like `grid[3]`.
    pub name: Arc<str>,
    /// How usage must compare with the capacity.
    pub sense: Sense,
    /// It is a shared decision. It has no capacity, its usage is the agreed value, and each agent has a
    /// price of its own.
    pub shared: bool,
    /// The capacity now in force.
    pub capacity: f64,
    /// Total usage of the allocation, or else of the closest blend.
    pub usage: Option<f64>,
    /// The price that gave the bound.
    pub price: f64,
    /// The cost of each unit by which usage passes the capacity, if it may.
    pub excess_cost: Option<f64>,
}

impl ResourceStatus {
    /// By how much usage passes the capacity, if it may.
    pub fn excess(&self) -> Option<f64> {
        /// The relative excess that still counts as fitting, as in the pricing's `noise::VIOLATION`.
        const FIT: f64 = 1e-6;
        let usage = self.excess_cost.and(self.usage)?;
        let excess = match self.sense {
            Sense::AtMost => usage - self.capacity,
            Sense::Equal => (usage - self.capacity).abs(),
            Sense::AtLeast => self.capacity - usage,
        };
        let fits = excess <= FIT * self.capacity.abs().max(usage.abs());
        Some(if fits { 0.0 } else { excess })
    }

    /// Its sense as the problem file spells it.
    pub fn spelled_sense(&self) -> String {
        spell_sense(self.sense, self.shared)
    }

    /// Its capacity, unless it is a shared decision.
    pub fn limit(&self) -> Option<f64> {
        (!self.shared).then_some(self.capacity)
    }
}

/// One agent in a [`Status`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AgentStatus {
    /// Its name in the problem.
    pub name: Arc<str>,
    /// What it is doing.
    pub state: AgentState,
    /// Why its latest data could not be loaded, if it goes on with an older model.
    pub stale: Option<Arc<str>>,
    /// How many offers it makes a round; 0 before its first round.
    pub parts: usize,
    /// How long its latest answer took, network included.
    pub seconds: Option<f64>,
    /// The cost of its share.
    pub cost: Option<f64>,
    /// Its own price of each shared decision that it uses, by rising position in [`Status::resources`].
    pub prices: Vec<(u32, f64)>,
    /// Price times usage of its share.
    pub payment: Option<f64>,
    /// In a whole allocation: what it gives up at the prices by following its share.
    pub regret: Option<f64>,
    /// Its share's nonzero usage, by rising position in [`Status::resources`]. Only a result has it.
    pub usage: Vec<(u32, f64)>,
}

/// What an agent is doing, as far as the coordinator can tell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AgentState {
    /// It has never joined.
    #[default]
    Expected,
    /// It has joined before and is not connected now.
    Away,
    /// It has prices and owes an answer.
    Solving,
    /// It is connected and owes nothing.
    Idle,
    /// It has collected its final share.
    Done,
    /// Its failure ended the solve.
    Failed,
    /// Its absence ended the solve.
    Lost,
    /// It was lost or failed, and is counted at its last share.
    Held,
}

impl AgentState {
    /// Every state.
    pub const ALL: [Self; 8] = [
        Self::Expected,
        Self::Away,
        Self::Solving,
        Self::Idle,
        Self::Done,
        Self::Failed,
        Self::Lost,
        Self::Held,
    ];

    /// The word used on the page, in metrics and in the protocol.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Expected => "expected",
            Self::Away => "away",
            Self::Solving => "solving",
            Self::Idle => "idle",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Lost => "lost",
            Self::Held => "held",
        }
    }
}

impl fmt::Display for AgentState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// One finished round: a row of the log and of the history.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Round {
    /// Counts from 1 in each solve.
    pub round: u64,
    /// The best bound and allocation after this round.
    pub standing: Standing,
    /// The dual value at this round's prices; `None` if an agent was unbounded there.
    pub value: Option<f64>,
    /// The step size that led to the next prices.
    pub step: Option<f64>,
    /// Seconds from the start of the solve to the end of this round.
    pub elapsed: f64,
    /// How long this round took.
    pub seconds: f64,
    /// The part of `seconds` that the coordinator spent on the next prices.
    pub pricing_seconds: f64,
    /// The agent whose answer took longest.
    pub slowest: Arc<str>,
    /// How long that answer took.
    pub slowest_seconds: f64,
}
