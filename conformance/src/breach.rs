//! Compares a part's offers with each other.
//!
//! Whatever a part offered at one set of prices it could also have offered at another, so no offer
//! of its own may beat the one that it chose.

use std::cmp::Ordering;

use shadowprice_coordinator::problem::Resource;
use shadowprice_proto::Offer;

use crate::answer::{Answer, ZERO_COST, is_idle, usage};

/// The relative precision expected of a solver, on the terms of the two offers compared.
pub const TOLERANCE: f64 = 1e-6;

/// A solver's noise around zero, relative to the largest terms that the part ever has at those prices.
pub const NOISE: f64 = 1e-7;

/// Factors that undo a common mistake. An offer's true cost is `cost` × the cost it states plus
/// `charges` × its own payment, and its true usage is `usage` × the usage it states.
#[derive(Clone, Copy, PartialEq)]
pub struct Reading {
    pub cost: f64,
    pub charges: f64,
    pub usage: f64,
}

pub const AS_STATED: Reading = Reading {
    cost: 1.0,
    charges: 0.0,
    usage: 1.0,
};

/// Proof that the offer which a part made in one answer was not its best.
#[derive(Clone, Copy)]
pub struct Breach {
    pub kind: Kind,
    pub part: usize,
    pub answer: usize,
    /// The answer whose offer does better, and its cost + prices · usage at the prices of `answer`.
    pub rival: usize,
    pub achieved: f64,
    /// What `answer` claims cannot be undercut.
    pub claimed: f64,
    /// The margin relative to the terms involved.
    pub severity: f64,
}

impl Breach {
    pub fn by_severity(&self, other: &Self) -> Ordering {
        self.severity.total_cmp(&other.severity)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Another offer of the part does better at the same prices.
    Beaten,
    /// An offer does better than the stated bound.
    FalseBound,
    /// A ray that does not lower cost + prices · usage at its own prices.
    UnprofitableRay,
    /// A plan, at prices at which one of the part's rays pays.
    IgnoredRay,
}

/// An offer's payment, and the size of the terms of its cost + payment.
pub fn payment(prices: &[f64], offer: &Offer) -> (f64, f64) {
    let terms = usage(offer).map(|(resource, amount)| prices[resource] * amount);
    terms.fold((0.0, offer.cost.abs()), |(sum, size), term| {
        (sum + term, size + term.abs())
    })
}

/// One part's offers, each priced at every answer's prices.
pub struct Table<'a> {
    part: usize,
    offers: Vec<&'a Offer>,
    /// By offer: whether it is nothing but a solver's noise.
    idle: Vec<bool>,
    /// By prices and then by offer: its [`payment`].
    payments: Vec<Vec<(f64, f64)>>,
}

impl<'a> Table<'a> {
    pub fn new(answers: &[&'a Answer], part: usize, resources: &[Resource]) -> Self {
        let offers: Vec<&Offer> = answers.iter().map(|answer| &answer.offers[part]).collect();
        let row = |answer: &&Answer| {
            offers
                .iter()
                .map(|it| payment(&answer.prices, it))
                .collect()
        };
        Self {
            part,
            idle: offers
                .iter()
                .map(|offer| is_idle(offer, resources))
                .collect(),
            payments: answers.iter().map(row).collect(),
            offers,
        }
    }

    pub fn breaches(&self, reading: Reading) -> impl Iterator<Item = Breach> + '_ {
        let all = 0..self.offers.len();
        all.clone().flat_map(move |answer| {
            let plans = all.clone().filter(|&offer| !self.offers[offer].ray);
            let largest = plans
                .map(|offer| self.payments[answer][offer].1)
                .fold(0.0, f64::max);
            all.clone()
                .filter_map(move |rival| self.breach(reading, answer, rival, largest))
        })
    }

    fn breach(
        &self,
        reading: Reading,
        answer: usize,
        rival: usize,
        largest: f64,
    ) -> Option<Breach> {
        let value = |offer: usize| {
            reading.cost * self.offers[offer].cost
                + reading.charges * self.payments[offer][offer].0
                + reading.usage * self.payments[answer][offer].0
        };
        let size = |offer: usize| {
            self.payments[answer][offer].1 + reading.charges.abs() * self.payments[offer][offer].1
        };
        let (chosen, achieved) = (self.offers[answer], value(rival));
        let (kind, claimed) = match (chosen.ray, self.offers[rival].ray, chosen.bound) {
            (true, _, _) if rival == answer => (Kind::UnprofitableRay, 0.0),
            (true, _, _) | (_, true, Some(f64::NEG_INFINITY)) => return None,
            (false, true, _) => (Kind::IgnoredRay, 0.0),
            // A low enough bound is consistent with every reading. So a mistake counts as an explanation
            // only if undoing it also makes the plan itself optimal.
            (false, false, Some(bound)) if reading != AS_STATED => {
                (Kind::Beaten, bound.max(value(answer)))
            }
            (false, false, Some(bound)) => (Kind::FalseBound, bound),
            (false, false, None) => (Kind::Beaten, value(answer)),
        };
        // Two offers that are both zero but for noise have no scale for a relative tolerance.
        let idle = self.idle[answer] && self.idle[rival];
        if idle && claimed <= size(answer) + ZERO_COST {
            return None;
        }
        // A ray has no length, so it is measured against its own terms alone.
        let (size, noise) = match kind {
            Kind::UnprofitableRay | Kind::IgnoredRay => (size(rival), 0.0),
            Kind::Beaten | Kind::FalseBound => (size(answer) + size(rival), NOISE * largest),
        };
        let margin = claimed - achieved;
        let breached = match kind {
            Kind::UnprofitableRay => margin <= 0.0,
            _ => margin > TOLERANCE * size + noise,
        };
        let severity = margin.abs() / size.max(f64::MIN_POSITIVE);
        breached.then_some(Breach {
            kind,
            part: self.part,
            answer,
            rival,
            achieved,
            claimed,
            severity,
        })
    }
}
