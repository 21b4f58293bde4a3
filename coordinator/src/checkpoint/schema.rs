//! Checkpoint format 2: protocol buffers, with numbered fields. The market's part of it is in
//! [`shadowprice_pricing::market::schema`], which also says how the format may change.

use prost::Message;
use shadowprice_pricing::market::schema::Market;

use super::time;

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Checkpoint {
    #[prost(string, tag = "1")]
    pub run: String,
    /// As its flags spell it.
    #[prost(string, tag = "2")]
    pub method: String,
    /// In the market's order.
    #[prost(message, repeated, tag = "3")]
    pub agents: Vec<Agent>,
    #[prost(uint64, tag = "4")]
    pub total_rounds: u64,
    #[prost(message, required, tag = "5")]
    pub solve: Solve,
    #[prost(message, required, tag = "6")]
    pub market: Market,
    #[prost(message, optional, tag = "7")]
    pub horizon: Option<time::Horizon>,
    /// The most children of a user in the tree of a shared decision.
    #[prost(uint32, optional, tag = "8", default = "2")]
    pub link_children: Option<u32>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Agent {
    #[prost(string, tag = "1")]
    pub name: String,
    /// Missing until it has joined.
    #[prost(message, optional, tag = "2")]
    pub hello: Option<Hello>,
    /// By part, or zero for none. Empty while no offers of the agent are held.
    #[prost(uint64, repeated, tag = "3")]
    pub plan_lengths: Vec<u64>,
    /// The shared decisions that it uses. Their links follow the problem's resources in the market.
    #[prost(uint32, repeated, tag = "4")]
    pub shared: Vec<u32>,
    #[prost(message, repeated, tag = "5")]
    pub alone: Vec<Amounts>,
    #[prost(message, optional, tag = "6")]
    pub time: Option<time::Member>,
}

/// What an offer has of the shared decisions that no other agent uses.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Amounts {
    #[prost(uint64, tag = "1")]
    pub round: u64,
    #[prost(uint64, tag = "2")]
    pub part: u64,
    #[prost(uint32, repeated, tag = "3")]
    pub index: Vec<u32>,
    #[prost(double, repeated, tag = "4")]
    pub usage: Vec<f64>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Hello {
    /// The problem's number for each of the agent's resources. Empty for all, in the problem's order.
    #[prost(uint32, repeated, tag = "1")]
    pub resources: Vec<u32>,
    #[prost(bool, tag = "2")]
    pub indivisible: bool,
    #[prost(string, tag = "3")]
    pub model: String,
}

/// The stretch from a start or a change to a result.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Solve {
    #[prost(uint64, tag = "1")]
    pub number: u64,
    /// Rounds sent out, and the market's number for the last of them.
    #[prost(uint64, tag = "2")]
    pub rounds: u64,
    #[prost(uint64, tag = "3")]
    pub counted: u64,
    #[prost(uint64, tag = "4")]
    pub elapsed_nanoseconds: u64,
    /// What does not count toward the limits, in a solve that was resumed after reaching them.
    #[prost(uint64, tag = "5")]
    pub free_rounds: u64,
    #[prost(uint64, tag = "6")]
    pub free_nanoseconds: u64,
    #[prost(message, repeated, tag = "7")]
    pub history: Vec<Row>,
    /// How often the history has been thinned to half.
    #[prost(uint32, tag = "8")]
    pub halvings: u32,
    #[prost(message, optional, tag = "9")]
    pub ending: Option<Ending>,
}

/// A row of `history.csv`.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Row {
    #[prost(uint64, tag = "1")]
    pub round: u64,
    #[prost(double, optional, tag = "2")]
    pub bound: Option<f64>,
    #[prost(double, optional, tag = "3")]
    pub cost: Option<f64>,
    #[prost(double, optional, tag = "4")]
    pub gap: Option<f64>,
    #[prost(double, optional, tag = "5")]
    pub violation: Option<f64>,
    #[prost(string, optional, tag = "6")]
    pub worst: Option<String>,
    #[prost(double, optional, tag = "7")]
    pub value: Option<f64>,
    #[prost(double, optional, tag = "8")]
    pub step: Option<f64>,
    #[prost(double, tag = "9")]
    pub elapsed: f64,
    #[prost(double, tag = "10")]
    pub seconds: f64,
    #[prost(double, tag = "11")]
    pub pricing_seconds: f64,
    #[prost(string, tag = "12")]
    pub slowest: String,
    #[prost(double, tag = "13")]
    pub slowest_seconds: f64,
    #[prost(double, optional, tag = "14")]
    pub whole_bound: Option<f64>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Ending {
    /// As in `result.json`.
    #[prost(string, tag = "1")]
    pub status: String,
    #[prost(string, tag = "2")]
    pub message: String,
    /// The gap target that was in force for this status.
    #[prost(double, tag = "3")]
    pub gap: f64,
    #[prost(double, tag = "4")]
    pub absolute_gap: f64,
    /// The agents that failed or were lost, in rising order.
    #[prost(uint64, repeated, tag = "5")]
    pub culprits: Vec<u64>,
    /// Whether their offers contradict each other.
    #[prost(bool, tag = "6")]
    pub discredited: bool,
    /// Whether its shares are kept from the agents.
    #[prost(bool, tag = "7")]
    pub is_withheld: bool,
}
