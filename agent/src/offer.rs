//! One part's answer to a round's prices.

use shadowprice_proto::{self as proto, LARGEST_NUMBER, MAX_CHOICE_BYTES};

/// What one part's best plan costs and uses.
#[derive(Clone, Debug, PartialEq)]
pub struct Offer {
    cost: f64,
    /// `None` for a dense offer.
    index: Option<Vec<u32>>,
    usage: Vec<f64>,
    plan: Vec<f64>,
    bound: Option<f64>,
    ray: bool,
    choice: Option<Vec<u8>>,
    no_plan: bool,
}

impl Offer {
    /// An offer with a usage for every priced resource, or with an empty one for no usage.
    /// `cost` leaves out any payment for resources, and supply is negative usage.
    pub fn new(cost: f64, usage: Vec<f64>) -> Self {
        Self {
            cost,
            index: None,
            usage,
            plan: Vec::new(),
            bound: None,
            ray: false,
            choice: None,
            no_plan: false,
        }
    }

    /// The answer of a part that has no plan under its [`Restriction`](crate::Restriction), or whose
    /// offer is not [wanted](crate::Round::wants). Under limits alone it must be proven that there
    /// is none. Under a choice it may also mean that the part has forgotten that choice.
    pub fn no_plan() -> Self {
        Self {
            no_plan: true,
            ..Self::new(0.0, Vec::new())
        }
    }

    /// An offer that uses `usage[k]` of the resource whose price is `prices[index[k]]`, and nothing
    /// else. Entries may come in any order, and those of one resource add up.
    pub fn sparse(cost: f64, mut index: Vec<u32>, mut usage: Vec<f64>) -> Self {
        if index.len() == usage.len() && !index.is_sorted_by(|a, b| a < b) {
            let mut entries: Vec<_> = index.into_iter().zip(usage).collect();
            entries.sort_by_key(|entry| entry.0);
            (index, usage) = entries
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum::<f64>()))
                .unzip();
        }
        Self {
            index: Some(index),
            ..Self::new(cost, usage)
        }
    }

    /// Attaches the decision variables, which come back blended in [`Share::plan`](crate::Share).
    /// They never leave this process. A part's plan has the same length in every round.
    #[must_use]
    pub fn with_plan(self, plan: Vec<f64>) -> Self {
        Self { plan, ..self }
    }

    /// For a solver that stopped early: a value that `cost + prices · usage` is proven not to go
    /// below, whatever the plan. Minus infinity says that nothing is proven.
    #[must_use]
    pub fn with_bound(self, bound: f64) -> Self {
        Self {
            bound: Some(bound),
            ..self
        }
    }

    /// Says that no plan is best at these prices: cost, usage and plan describe a direction that
    /// pays however far it is followed.
    #[must_use]
    #[allow(clippy::wrong_self_convention)]
    pub fn as_ray(self) -> Self {
        Self { ray: true, ..self }
    }

    /// Names the plan's whole-number decisions, in at most 4,096 bytes; a digest will do. Offers of
    /// one part with the same choice can be blended, so a divisible part always names the same one.
    /// A ray that changes no whole number names the empty choice.
    ///
    /// The name is sent only by an agent with
    /// [`Abilities::NAMES_CHOICES`](crate::Abilities::NAMES_CHOICES).
    #[must_use]
    pub fn with_choice(self, choice: impl Into<Vec<u8>>) -> Self {
        Self {
            choice: Some(choice.into()),
            ..self
        }
    }

    /// The plan's own cost.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The usage as pairs of a resource's position and an amount.
    pub fn usage(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        entries(self.index.as_deref().unwrap_or_default(), &self.usage)
    }

    /// The attached plan; empty without one.
    pub fn plan(&self) -> &[f64] {
        &self.plan
    }

    /// The proven bound, if one was given.
    pub fn bound(&self) -> Option<f64> {
        self.bound
    }

    /// Whether this is a direction and not a plan.
    pub fn is_ray(&self) -> bool {
        self.ray
    }

    /// The name of the plan's whole-number decisions, if one was given.
    pub fn choice(&self) -> Option<&[u8]> {
        self.choice.as_deref()
    }

    /// Whether this is [`no_plan`](Self::no_plan).
    pub fn is_no_plan(&self) -> bool {
        self.no_plan
    }

    /// Leaves what counts in an answer about least usage.
    pub(crate) fn drop_cost_and_plan(&mut self) {
        (self.cost, self.plan) = (0.0, Vec::new());
    }

    pub(crate) fn drop_choice(&mut self) {
        self.choice = None;
    }

    /// Finds what the coordinator would refuse, while the agent's author can still see it locally.
    pub(crate) fn check(&self, resources: &[String]) -> Result<(), String> {
        if self.no_plan {
            return Err("it answers `no_plan`, but its offer is wanted and not restricted".into());
        }
        if let Some(length) = self
            .choice()
            .map(<[u8]>::len)
            .filter(|&it| it > MAX_CHOICE_BYTES)
        {
            return Err(format!(
                "the choice has {length} bytes, over the {MAX_CHOICE_BYTES} allowed; use a digest"
            ));
        }
        let (given, priced) = (self.usage.len(), resources.len());
        match &self.index {
            None if given != 0 && given != priced => {
                return Err(format!(
                    "usage has {given} entries, but {priced} resources are priced"
                ));
            }
            Some(index) if index.len() != given => {
                return Err(format!(
                    "usage has {given} entries, but index has {}",
                    index.len()
                ));
            }
            _ => {}
        }
        let unusable = |number: f64| number.is_nan() || number.abs() > LARGEST_NUMBER;
        let refuse = |what: &str, number: f64| {
            Err(format!(
                "{what} is {number:e}; it must be finite and within ±{LARGEST_NUMBER:e}"
            ))
        };
        for (position, amount) in self.usage() {
            let Some(name) = resources.get(position) else {
                return Err(format!(
                    "index {position} is past the {priced} priced resources"
                ));
            };
            if unusable(amount) {
                return refuse(&format!("the usage of {name}"), amount);
            }
        }
        if unusable(self.cost) {
            return refuse("the cost", self.cost);
        }
        if let Some(bound) = self
            .bound
            .filter(|&bound| bound.is_nan() || bound > LARGEST_NUMBER)
        {
            return refuse("the bound", bound);
        }
        match self.plan.iter().position(|&value| unusable(value)) {
            Some(entry) => refuse(&format!("entry {entry} of the plan"), self.plan[entry]),
            None => Ok(()),
        }
    }

    /// Splits into what the coordinator sees and the plan that it does not.
    pub(crate) fn split(self) -> (proto::Offer, Vec<f64>) {
        let offer = proto::Offer {
            cost: self.cost,
            usage: self.usage,
            index: self.index.unwrap_or_default(),
            plan: Vec::new(),
            bound: self.bound,
            ray: self.ray,
            choice: self.choice,
            no_plan: self.no_plan,
        };
        (offer, self.plan)
    }
}

/// Reads usage as the protocol states it: by entry of `index`, or by resource if that is empty.
pub(crate) fn entries<'a>(
    index: &'a [u32],
    usage: &'a [f64],
) -> impl Iterator<Item = (usize, f64)> + 'a {
    let position = |entry: usize| {
        index
            .get(entry)
            .map_or(entry, |&position| position as usize)
    };
    usage
        .iter()
        .enumerate()
        .map(move |(entry, &amount)| (position(entry), amount))
}
