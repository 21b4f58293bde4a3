//! The checkpoint's part about the window and held agents. All of it may be absent.

use std::collections::BTreeMap;

use prost::Message;

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Horizon {
    #[prost(uint64, tag = "1")]
    pub advances: u64,
    /// Seconds since the first window, and the same for an advance that is promised.
    #[prost(uint64, tag = "2")]
    pub moved: u64,
    #[prost(uint64, optional, tag = "3")]
    pub due: Option<u64>,
    /// The first windows of the groups whose clocks only models state.
    #[prost(message, repeated, tag = "4")]
    pub adopted: Vec<Clock>,
    #[prost(uint64, tag = "5")]
    pub resume_round: u64,
    /// By resource: the capacity in the files, where the operator has set another.
    #[prost(btree_map = "uint32, double", tag = "6")]
    pub overridden: BTreeMap<u32, f64>,
    #[prost(btree_map = "string, double", tag = "7")]
    pub group_capacities: BTreeMap<String, f64>,
    #[prost(message, optional, tag = "8")]
    pub outlook: Option<Outlook>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Clock {
    #[prost(string, tag = "1")]
    pub group: String,
    #[prost(int64, tag = "2")]
    pub start: i64,
    #[prost(uint32, tag = "3")]
    pub slot_seconds: u32,
    #[prost(string, tag = "4")]
    pub timezone: String,
}

/// The latest allocation that was handed out, by resource of its window. Tag 2 held its usage.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Outlook {
    #[prost(uint64, tag = "1")]
    pub moved: u64,
    #[prost(double, repeated, tag = "3")]
    pub prices: Vec<f64>,
}

/// What is known of one agent besides its offers.
#[derive(Clone, PartialEq, Message)]
pub(crate) struct Member {
    #[prost(message, repeated, tag = "1")]
    pub clocks: Vec<Clock>,
    #[prost(bool, tag = "2")]
    pub follows_windows: bool,
    #[prost(message, optional, tag = "3")]
    pub last_share: Option<Share>,
    /// What it is held at.
    #[prost(message, optional, tag = "4")]
    pub held: Option<Share>,
    /// It is no agent, but sells the excess over capacities.
    #[prost(bool, tag = "5")]
    pub is_excess: bool,
    /// The last result that it stored had no allocation.
    #[prost(bool, tag = "6")]
    pub is_idle: bool,
    /// Whether it has stored the current solve's result.
    #[prost(bool, optional, tag = "7")]
    pub has_result: Option<bool>,
    /// If not 0, it is told the run's name with this number after it.
    #[prost(uint64, tag = "8")]
    pub own_run: u64,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Share {
    #[prost(uint64, tag = "1")]
    pub moved: u64,
    #[prost(double, tag = "2")]
    pub cost: f64,
    #[prost(uint32, repeated, tag = "3")]
    pub index: Vec<u32>,
    #[prost(double, repeated, tag = "4")]
    pub usage: Vec<f64>,
}
