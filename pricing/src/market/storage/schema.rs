//! A market as a checkpoint holds it: protocol buffers, with numbered fields.
//!
//! The numbers are fixed for ever. A field may be added if its absence reads as the old behaviour, and
//! any other change needs a new checkpoint format. Lists "by resource" follow the problem's order.

#![allow(
    missing_docs,
    reason = "each field is explained where its name does not say it all"
)]

use prost::Message;

pub use crate::market::whole::storage as whole;

/// Everything that a solve needs to go on.
#[derive(Clone, PartialEq, Message)]
pub struct Market {
    /// By resource.
    #[prost(double, repeated, tag = "1")]
    pub capacities: Vec<f64>,
    /// The round to ask, and its prices.
    #[prost(uint64, tag = "2")]
    pub round: u64,
    #[prost(double, repeated, tag = "3")]
    pub prices: Vec<f64>,
    /// Set if those prices test a verdict, and are not a step of the method. It says whether their dual
    /// value may become the bound.
    #[prost(bool, optional, tag = "4")]
    pub probe: Option<bool>,
    /// Set if the round tests whether anything fits.
    #[prost(message, optional, tag = "5")]
    pub search: Option<Search>,
    #[prost(message, required, tag = "6")]
    pub store: Store,
    /// By resource; zero until it is known.
    #[prost(double, repeated, tag = "7")]
    pub sizes: Vec<f64>,
    #[prost(message, required, tag = "8")]
    pub certificate: Certificate,
    #[prost(message, required, tag = "9")]
    pub progress: Progress,
    /// At most one of the three methods is set.
    #[prost(message, optional, tag = "10")]
    pub proximal: Option<Proximal>,
    #[prost(message, optional, tag = "11")]
    pub lbfgs: Option<Lbfgs>,
    #[prost(message, optional, tag = "12")]
    pub subgradient: Option<Subgradient>,
    /// If the round is scattered, how many more will be.
    #[prost(uint32, optional, tag = "13")]
    pub scattered: Option<u32>,
    /// Set if whole allocations are asked for.
    #[prost(message, optional, tag = "14")]
    pub whole: Option<whole::Whole>,
}

/// The offers held.
#[derive(Clone, PartialEq, Message)]
pub struct Store {
    /// By agent: its number of parts, or zero if it has no groups.
    #[prost(uint64, repeated, tag = "1")]
    pub parts: Vec<u64>,
    #[prost(message, repeated, tag = "2")]
    pub groups: Vec<Group>,
    /// The prices that the offers answered.
    #[prost(message, repeated, tag = "3")]
    pub rounds: Vec<Round>,
    /// By resource: how far its capacity is widened for noise. Empty if none is.
    #[prost(double, repeated, tag = "4")]
    pub slack: Vec<f64>,
    #[prost(message, repeated, tag = "5")]
    pub scatters: Vec<Scatter>,
}

/// A round in which each agent has prices of its own, between the centre and the round's.
#[derive(Clone, PartialEq, Message)]
pub struct Scatter {
    #[prost(uint64, tag = "1")]
    pub round: u64,
    #[prost(double, repeated, tag = "2")]
    pub centre: Vec<f64>,
    /// By agent.
    #[prost(fixed64, repeated, tag = "3")]
    pub seeds: Vec<u64>,
}

/// One round's prices.
#[derive(Clone, PartialEq, Message)]
pub struct Round {
    #[prost(uint64, tag = "1")]
    pub round: u64,
    #[prost(double, repeated, tag = "2")]
    pub prices: Vec<f64>,
}

/// Parts that share the weights of their blend.
#[derive(Clone, PartialEq, Message)]
pub struct Group {
    /// Both by member.
    #[prost(uint64, repeated, tag = "1")]
    pub agents: Vec<u64>,
    #[prost(uint64, repeated, tag = "2")]
    pub parts: Vec<u64>,
    #[prost(message, repeated, tag = "3")]
    pub columns: Vec<Column>,
    /// The least and the greatest cost and usage of its ordinary offers, pruned ones included. Without
    /// them, those of the columns hold.
    #[prost(message, optional, tag = "4")]
    pub least: Option<Offer>,
    #[prost(message, optional, tag = "5")]
    pub greatest: Option<Offer>,
    /// Whether it has made more than one ordinary offer.
    #[prost(bool, tag = "6")]
    pub repeated: bool,
    /// Whether one of its offers has beaten another.
    #[prost(bool, tag = "7")]
    pub noisy: bool,
}

/// A group's answer to one round, or one member's ray.
#[derive(Clone, PartialEq, Message)]
pub struct Column {
    #[prost(uint64, tag = "1")]
    pub round: u64,
    /// By member, from `first` on.
    #[prost(message, repeated, tag = "2")]
    pub offers: Vec<Offer>,
    #[prost(uint64, tag = "3")]
    pub first: u64,
    /// In the best blend.
    #[prost(double, tag = "4")]
    pub weight: f64,
    /// The last round in which the master used it.
    #[prost(uint64, tag = "5")]
    pub used: u64,
    /// For a ray: the margin by which prices must keep it unprofitable.
    #[prost(double, tag = "6")]
    pub margin: f64,
    /// In the last master that proposed prices.
    #[prost(double, tag = "7")]
    pub last_weight: f64,
}

/// As in the agent protocol, with `index` rising and by resource of the problem.
#[derive(Clone, PartialEq, Message)]
pub struct Offer {
    #[prost(double, tag = "1")]
    pub cost: f64,
    #[prost(double, repeated, tag = "2")]
    pub usage: Vec<f64>,
    #[prost(uint32, repeated, tag = "3")]
    pub index: Vec<u32>,
    #[prost(double, repeated, tag = "4")]
    pub plan: Vec<f64>,
    #[prost(double, optional, tag = "5")]
    pub bound: Option<f64>,
    #[prost(bool, tag = "6")]
    pub ray: bool,
    #[prost(bytes = "vec", optional, tag = "7")]
    pub choice: Option<Vec<u8>>,
}

/// What has been proved.
#[derive(Clone, PartialEq, Message)]
pub struct Certificate {
    #[prost(double, tag = "1")]
    pub gap: f64,
    #[prost(double, tag = "2")]
    pub absolute_gap: f64,
    /// Of the best round and of the latest.
    #[prost(message, optional, tag = "3")]
    pub bound: Option<Bound>,
    #[prost(message, optional, tag = "4")]
    pub latest: Option<Bound>,
    /// The best blend. Without it, that is worked out from the columns' weights, if they have any.
    #[prost(message, optional, tag = "5")]
    pub blend: Option<Blend>,
    /// Whether an excess within the tolerance has remained at higher prices, and so is accepted.
    #[prost(bool, tag = "6")]
    pub excess_accepted: bool,
    /// A gap below the master's resolution.
    #[prost(message, optional, tag = "7")]
    pub unresolved: Option<Wait>,
    /// The size of the costs that have brought a blend closer to fitting, and its distance from that.
    #[prost(double, tag = "8")]
    pub relief_costs: f64,
    #[prost(double, optional, tag = "9")]
    pub relief_distance: Option<f64>,
    #[prost(message, optional, tag = "10")]
    pub contradiction: Option<Contradiction>,
}

/// Prices that every part has answered.
#[derive(Clone, PartialEq, Message)]
pub struct Bound {
    #[prost(double, repeated, tag = "1")]
    pub prices: Vec<f64>,
    /// By group: a proven lower bound on its cost + prices · usage.
    #[prost(double, repeated, tag = "2")]
    pub claims: Vec<f64>,
}

/// What a blend comes to. The lists are by resource.
#[derive(Clone, PartialEq, Message)]
pub struct Blend {
    #[prost(double, tag = "1")]
    pub cost: f64,
    #[prost(double, tag = "2")]
    pub cost_size: f64,
    #[prost(double, repeated, tag = "3")]
    pub usage: Vec<f64>,
    #[prost(double, repeated, tag = "4")]
    pub violations: Vec<f64>,
    #[prost(double, repeated, tag = "5")]
    pub uncertainty: Vec<f64>,
    #[prost(double, tag = "6")]
    pub distance: f64,
    /// Set if it fits: whether it does so exactly.
    #[prost(bool, optional, tag = "7")]
    pub exact: Option<bool>,
}

/// An offer that the same part's offer of another round beats.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Contradiction {
    #[prost(uint64, tag = "1")]
    pub round: u64,
    #[prost(uint64, tag = "2")]
    pub agent: u64,
    #[prost(uint64, tag = "3")]
    pub part: u64,
    #[prost(uint64, tag = "4")]
    pub beaten_by: u64,
    #[prost(double, tag = "5")]
    pub lead: f64,
}

/// A value when it last improved, and the rounds since then.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Wait {
    #[prost(double, tag = "1")]
    pub value: f64,
    #[prost(uint32, tag = "2")]
    pub rounds: u32,
}

/// What the stopping rules have counted in this solve. All zero is a fresh start. The fields are those of
/// the verdict's `Judge`, where they are explained; `left` is its `progress`.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Progress {
    #[prost(uint64, tag = "1")]
    pub rounds: u64,
    #[prost(uint32, tag = "2")]
    pub idle: u32,
    #[prost(bool, tag = "3")]
    pub inaccurate: bool,
    #[prost(message, optional, tag = "4")]
    pub retries: Option<Wait>,
    #[prost(message, optional, tag = "5")]
    pub left: Option<Wait>,
    #[prost(message, optional, tag = "6")]
    pub doubled: Option<Wait>,
    #[prost(double, tag = "7")]
    pub first_worth: f64,
    #[prost(uint32, tag = "8")]
    pub searches: u32,
    #[prost(uint64, tag = "9")]
    pub tested_at: u64,
    #[prost(bool, tag = "10")]
    pub searched: bool,
    #[prost(bool, tag = "11")]
    pub fits: bool,
    #[prost(double, tag = "12")]
    pub costs: f64,
}

/// The search for an allocation that fits, or for the closest one.
#[derive(Clone, PartialEq, Message)]
pub struct Search {
    /// Whether infeasibility is proved.
    #[prost(bool, tag = "1")]
    pub proved: bool,
    /// Otherwise the agents whose rays make the problem unbounded if anything fits,
    #[prost(uint64, repeated, tag = "2")]
    pub unbounded_agents: Vec<u64>,
    /// or else the rounds that it may still take, if they are limited.
    #[prost(uint32, optional, tag = "3")]
    pub rounds: Option<u32>,
    /// Offers without their costs.
    #[prost(message, required, tag = "4")]
    pub store: Store,
    /// Rays with their costs.
    #[prost(message, repeated, tag = "5")]
    pub rays: Vec<Offer>,
    #[prost(double, repeated, tag = "6")]
    pub scales: Vec<f64>,
    #[prost(double, repeated, tag = "7")]
    pub direction: Vec<f64>,
    #[prost(double, tag = "8")]
    pub costs: f64,
    #[prost(double, tag = "9")]
    pub least_excess: f64,
    #[prost(message, optional, tag = "10")]
    pub closest: Option<Blend>,
    #[prost(message, required, tag = "11")]
    pub left: Wait,
}

/// The proximal bundle method.
#[derive(Clone, PartialEq, Message)]
pub struct Proximal {
    #[prost(double, repeated, tag = "1")]
    pub centre: Vec<f64>,
    /// The proximal parameter α, once it is chosen.
    #[prost(double, optional, tag = "2")]
    pub step: Option<f64>,
    #[prost(uint32, tag = "3")]
    pub linear_rounds: u32,
    #[prost(uint32, tag = "4")]
    pub null_steps: u32,
    /// The gain predicted for the prices being asked, and the α that alone explains the move to them.
    #[prost(double, optional, tag = "5")]
    pub predicted_gain: Option<f64>,
    #[prost(double, tag = "6")]
    pub binding_step: f64,
    /// By resource: the squared diagonal scaling, and the last prices and usage that it has seen.
    #[prost(double, repeated, tag = "7")]
    pub scaling: Vec<f64>,
    #[prost(double, repeated, tag = "8")]
    pub last_prices: Vec<f64>,
    #[prost(double, repeated, tag = "9")]
    pub last_usage: Vec<f64>,
    /// How much the curvature counts in the metric.
    #[prost(double, tag = "10")]
    pub curvature_weight: f64,
    /// Whether the answers to the prices being asked are to be blended, if the method has said.
    #[prost(bool, optional, tag = "11")]
    pub blends_next: Option<bool>,
}

/// L-BFGS, with prices and usage in units of `sizes` and `>=` resources negated.
#[derive(Clone, PartialEq, Message)]
pub struct Lbfgs {
    #[prost(double, repeated, tag = "1")]
    pub sizes: Vec<f64>,
    /// The prices and the excess at the centre, and the dual value there.
    #[prost(message, optional, tag = "2")]
    pub centre: Option<Pair>,
    #[prost(double, tag = "3")]
    pub value: f64,
    /// Moves in prices and falls in excess, oldest first.
    #[prost(message, repeated, tag = "4")]
    pub pairs: Vec<Pair>,
    #[prost(double, repeated, tag = "5")]
    pub diagonal: Vec<f64>,
    #[prost(double, tag = "6")]
    pub step: f64,
    #[prost(message, required, tag = "7")]
    pub least_excess: Wait,
    /// The prices that it proposes, in the problem's units.
    #[prost(double, repeated, tag = "8")]
    pub next: Vec<f64>,
    /// Set until the test of smoothness is passed: whether the open round is that test.
    #[prost(bool, optional, tag = "9")]
    pub testing: Option<bool>,
}

/// Two lists by resource.
#[derive(Clone, PartialEq, Message)]
pub struct Pair {
    #[prost(double, repeated, tag = "1")]
    pub prices: Vec<f64>,
    #[prost(double, repeated, tag = "2")]
    pub excess: Vec<f64>,
}

/// The classical update.
#[derive(Clone, PartialEq, Message)]
pub struct Subgradient {
    /// The prices that it proposes.
    #[prost(double, repeated, tag = "1")]
    pub prices: Vec<f64>,
    #[prost(uint64, tag = "2")]
    pub steps: u64,
    /// The greatest dual value so far.
    #[prost(double, optional, tag = "3")]
    pub best: Option<f64>,
    /// The latest α.
    #[prost(double, optional, tag = "4")]
    pub step: Option<f64>,
}
