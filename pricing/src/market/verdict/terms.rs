//! What a verdict is based on, what it can be, and what is remembered between verdicts.

use crate::market::{
    certify::{Certificate, Purpose},
    report::Stop,
    store::Store,
    terms::{Limit, Method},
};

/// Rounds in a row with nothing new after which `auto` has stalled. It never repeats itself otherwise.
pub(super) const MOST_IDLE: u32 = 8;
/// Prices rise by this factor from one test to the next, for infeasibility or of a small excess.
pub(super) const PRICE_RISE: f64 = 1e3;

/// What a verdict is based on.
pub(in crate::market) struct Evidence<'a> {
    pub limits: &'a [Limit],
    pub method: &'a Method,
    pub store: &'a Store,
    pub sizes: &'a [f64],
    pub certificate: &'a Certificate,
    /// The prices that the method steps from.
    pub centre: &'a [f64],
    /// The prices just asked, if they were raised to test a small excess.
    pub raised: Option<&'a [f64]>,
    /// The agents that answered the method's latest prices with a ray.
    pub rays: &'a [usize],
    /// The agents of a mix of rays that pays and needs no capacity.
    pub profitable_rays: Option<&'a [usize]>,
    /// Whether every agent can be asked for its least usage.
    pub least_usage: bool,
}

pub(in crate::market) enum Next {
    /// The method proposes the next prices.
    Propose,
    /// These prices are asked in between. With `bounds`, their dual value may become the bound.
    Probe {
        prices: Vec<f64>,
        bounds: bool,
    },
    /// No price removes the allocation's small excess, so it counts as fitting from now on.
    AcceptExcess,
    Search(Purpose),
    Stop(Stop),
}

/// What the verdicts remember from round to round of one solve.
#[derive(Debug, Clone, Default)]
pub(in crate::market) struct Judge {
    /// Rounds at the method's prices.
    pub rounds: u64,
    /// The latest of them in a row that brought no new offer and no better bound.
    pub idle: u32,
    /// Whether the master has been inaccurate since the last round that brought something.
    pub inaccurate: bool,
    /// The gap when it last halved under repeated prices, and the retries since then.
    pub retries: Option<(f64, u32)>,
    /// The gap, or else the distance from fitting, when it last shrank, and the rounds since then.
    pub progress: Option<(f64, u32)>,
    /// The worth of the resources at the first prices that were not zero.
    pub first_worth: f64,
    /// The bound when it last doubled while nothing fitted, and the rounds since then.
    pub doubled: (f64, u32),
    /// The size of the costs at the best prices, a round ago.
    pub costs: f64,
    /// The searches for a proof of infeasibility so far, and the round of the latest test for one.
    pub searches: u32,
    pub tested_at: u64,
    /// Whether a search has gone as far as it can, and whether it found that something fits.
    pub searched: bool,
    pub fits: bool,
}
