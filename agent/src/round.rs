//! Everything that one round asks.

use std::sync::Arc;

use shadowprice_proto as proto;

/// One round's question: prices, and what narrows the answer. It is cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Round {
    prices: Arc<[f64]>,
    least_usage: bool,
    resumes: bool,
    /// By rising part.
    restrictions: Arc<Vec<(usize, Restriction)>>,
    /// Rising. Empty if all parts are wanted.
    only: Arc<[u32]>,
}

/// Narrows the plans among which a part picks its best, for one round. The offer's bound is then a
/// bound for those plans.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Restriction {
    /// Keep the whole-number decisions that the part gave this [name](crate::Offer::with_choice) in an
    /// earlier round, and decide only the rest again.
    pub choice: Option<Vec<u8>>,
    /// The part's usage must keep all of these.
    pub limits: Vec<Limit>,
}

/// The range in which a part's usage of one resource must lie, ends included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limit {
    /// The resource's position in the prices.
    pub resource: usize,
    /// May be minus infinity.
    pub lower: f64,
    /// May be infinity.
    pub upper: f64,
}

impl Round {
    /// Asks every part for its best plan at these prices.
    pub fn new(prices: &[f64]) -> Self {
        Self {
            prices: prices.into(),
            least_usage: false,
            resumes: false,
            restrictions: Arc::default(),
            only: Arc::default(),
        }
    }

    /// The same round, asking for the least usage along its prices.
    #[must_use]
    pub fn for_least_usage(self) -> Self {
        Self {
            least_usage: true,
            ..self
        }
    }

    /// The same round, as the first one after the window moved.
    #[must_use]
    pub fn resuming(self) -> Self {
        Self {
            resumes: true,
            ..self
        }
    }

    /// The same round, with `restriction` in place of any other for `part`.
    #[must_use]
    pub fn restricting(mut self, part: usize, restriction: Restriction) -> Self {
        let found = self.find(part);
        let restrictions = Arc::make_mut(&mut self.restrictions);
        match found {
            Ok(at) => restrictions[at].1 = restriction,
            Err(at) => restrictions.insert(at, (part, restriction)),
        }
        self
    }

    /// The same round, in which only these parts are wanted; all of them if there are none.
    #[must_use]
    pub fn only(self, mut parts: Vec<u32>) -> Self {
        parts.sort_unstable();
        Self {
            only: parts.into(),
            ..self
        }
    }

    /// The prices, or the direction of a round about least usage.
    pub fn prices(&self) -> &[f64] {
        &self.prices
    }

    /// Whether the round asks for the [least usage](crate::Agent::least_usage), costs aside.
    pub fn is_least_usage(&self) -> bool {
        self.least_usage
    }

    /// Whether this is the first round after the window moved. A part may then offer the rest of
    /// its last plan in place of its best one, with a [bound](crate::Offer::with_bound).
    pub fn resumes(&self) -> bool {
        self.resumes
    }

    /// Whether this part's offer is wanted. If not, [`Offer::no_plan`](crate::Offer::no_plan) will do.
    pub fn wants(&self, part: usize) -> bool {
        let listed = |part: u32| self.only.binary_search(&part).is_ok();
        self.only.is_empty() || u32::try_from(part).is_ok_and(listed)
    }

    /// What narrows this part's plans, if anything does.
    pub fn restriction(&self, part: usize) -> Option<&Restriction> {
        self.find(part).ok().map(|at| &self.restrictions[at].1)
    }

    /// Whether any part has a restriction.
    pub fn is_restricted(&self) -> bool {
        !self.restrictions.is_empty()
    }

    fn find(&self, part: usize) -> Result<usize, usize> {
        self.restrictions.binary_search_by_key(&part, |it| it.0)
    }

    pub(crate) fn shared_prices(&self) -> Arc<[f64]> {
        self.prices.clone()
    }

    /// Checks a message for an agent that has this many priced resources.
    pub(crate) fn read(prices: proto::Prices, resources: usize) -> Result<Self, String> {
        let number = prices.round;
        let values = &prices.values;
        if values.len() != resources || !values.iter().all(|price| price.is_finite()) {
            return Err(format!(
                "round {number} does not have a finite price for each of {resources} resources"
            ));
        }
        let restrictions = prices
            .restrictions
            .into_iter()
            .map(|it| restriction(it, resources))
            .collect::<Option<Vec<_>>>()
            .filter(|all| all.is_sorted_by(|a, b| a.0 < b.0))
            .ok_or_else(|| format!("round {number} has a malformed restriction"))?;
        let round = Self {
            least_usage: prices.least_usage,
            resumes: prices.resume,
            restrictions: Arc::new(restrictions),
            ..Self::new(&prices.values)
        };
        Ok(round.only(prices.only))
    }
}

fn restriction(stated: proto::Restriction, resources: usize) -> Option<(usize, Restriction)> {
    let count = stated.index.len();
    if stated.lower.len() != count || stated.upper.len() != count {
        return None;
    }
    let limit = |entry: usize| {
        let limit = Limit {
            resource: stated.index[entry] as usize,
            lower: stated.lower[entry],
            upper: stated.upper[entry],
        };
        (limit.resource < resources && !limit.lower.is_nan() && !limit.upper.is_nan())
            .then_some(limit)
    };
    let limits = (0..count).map(limit).collect::<Option<_>>()?;
    let choice = stated.choice;
    Some((stated.part as usize, Restriction { choice, limits }))
}
