//! What can be wrong with one answer on its own.

use shadowprice_coordinator::problem::Resource;
use shadowprice_proto::{LARGEST_NUMBER, MAX_CHOICE_BYTES, Offer};
use shadowprice_text::{list, number};

use crate::fault::Fault;
use crate::whole::Narrowing;

/// Solvers stop at an absolute gap of about 1e-8, so a cost below this may stand for zero.
pub const ZERO_COST: f64 = 1e-6;

/// Likewise for usage, relative to the capacity.
pub const ZERO_USAGE: f64 = 1e-7;

/// What a round asks of each part.
#[derive(Clone, Copy, PartialEq)]
pub enum Question {
    /// The least cost + prices · usage.
    BestPlan,
    /// The least prices · usage, where the prices are only a direction.
    LeastUsage,
}

/// Well-formed offers, and the prices that they answer.
pub struct Answer {
    pub prices: Vec<f64>,
    /// Each has an `index`, as long as its `usage` and rising.
    pub offers: Vec<Offer>,
}

/// An offer's usage, by resource.
pub fn usage(offer: &Offer) -> impl Iterator<Item = (usize, f64)> + '_ {
    offer
        .index
        .iter()
        .map(|&resource| resource as usize)
        .zip(offer.usage.iter().copied())
}

/// The unit in which a resource's usage is judged.
pub fn size(resource: &Resource) -> f64 {
    if resource.capacity == 0.0 {
        1.0
    } else {
        resource.capacity.abs()
    }
}

/// Whether an offer is a plan to do nothing, as precisely as a solver can say so.
pub fn is_idle(offer: &Offer, resources: &[Resource]) -> bool {
    let unused =
        |(resource, amount): (usize, f64)| amount.abs() <= ZERO_USAGE * size(&resources[resource]);
    !offer.ray && offer.cost.abs() <= ZERO_COST && usage(offer).all(unused)
}

/// Prices in words, for a person who wants to try them again.
pub fn quote(prices: &[f64], resources: &[Resource]) -> String {
    let priced = prices
        .iter()
        .zip(resources)
        .filter(|(price, _)| **price != 0.0);
    let priced: Vec<_> = priced
        .map(|(&price, it)| format!("{} = {}", it.name, number(price, 6)))
        .collect();
    match priced.len() {
        0 => "all 0".into(),
        some if some < prices.len() => format!("{}, others 0", list(priced.iter())),
        _ => list(priced.iter()),
    }
}

/// Checks the offers of one Response, and gives each a rising index. `first` is the agent's first
/// answer, whose parts and lengths of plans all others must have.
pub fn check(
    question: Question,
    narrowing: &Narrowing,
    mut offers: Vec<Offer>,
    resources: &[Resource],
    first: Option<&Answer>,
) -> Result<Vec<Offer>, Fault> {
    if offers.is_empty() {
        return Err(Fault::new(
            "no offer",
            "a Response needs an offer for each part, at least one",
        ));
    }
    let before = first.map(|first| &first.offers);
    if let Some(before) = before.filter(|before| before.len() != offers.len()) {
        let detail = format!(
            "{} offers came first, and {} now; an idle part still sends one, without usage",
            before.len(),
            offers.len()
        );
        return Err(Fault::new("changing parts", detail));
    }
    for (part, offer) in offers.iter_mut().enumerate() {
        if offer.no_plan && narrowing.excuses(part) {
            *offer = Offer {
                no_plan: true,
                ..Offer::default()
            };
            continue;
        } else if offer.no_plan {
            let detail = format!("part {part} answered `no_plan`, but nothing restricted it");
            return Err(Fault::new("false no_plan", detail));
        } else if offer.choice().len() > MAX_CHOICE_BYTES {
            let detail =
                format!("part {part}: it has over {MAX_CHOICE_BYTES} bytes; send a digest");
            return Err(Fault::new("choice too long", detail));
        }
        let plan = match question {
            Question::BestPlan => before.map_or(offer.plan.len(), |it| it[part].plan.len()),
            Question::LeastUsage => {
                (offer.cost, offer.plan) = (0.0, Vec::new());
                0
            }
        };
        let checked =
            normalize_index(offer, resources).and_then(|()| check_numbers(offer, resources, plan));
        checked.map_err(|(title, detail)| Fault::new(title, format!("part {part}: {detail}")))?;
    }
    Ok(offers)
}

/// Checks the offer's shape and gives it a rising index.
fn normalize_index(
    offer: &mut Offer,
    resources: &[Resource],
) -> Result<(), (&'static str, String)> {
    let (given, priced) = (offer.usage.len(), resources.len());
    if offer.index.is_empty() && given == priced {
        offer.index = (0..).take(priced).collect();
    }
    if offer.index.len() != given {
        let due = match offer.index.len() {
            0 => format!("Welcome listed {priced} resources; send one for each, or add `index`"),
            indices => format!("`index` has {indices}"),
        };
        return Err((
            "wrong length",
            format!("`usage` has {given} entries, but {due}"),
        ));
    }
    let mut entries: Vec<_> = offer.index.drain(..).zip(offer.usage.drain(..)).collect();
    entries.sort_by_key(|entry| entry.0);
    if let Some((last, _)) = entries.last().filter(|last| last.0 as usize >= priced) {
        let detail =
            format!("index {last} is past the {priced} resources of Welcome, counted from 0");
        return Err(("bad index", detail));
    }
    if let Some(pair) = entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err((
            "bad index",
            format!("index {} comes twice; add its usages up", pair[0].0),
        ));
    }
    (offer.index, offer.usage) = entries.into_iter().filter(|entry| entry.1 != 0.0).unzip();
    Ok(())
}

fn check_numbers(
    offer: &Offer,
    resources: &[Resource],
    plan: usize,
) -> Result<(), (&'static str, String)> {
    if offer.plan.len() != plan {
        return Err((
            "wrong length",
            format!("`plan` had {plan} entries, and {} now", offer.plan.len()),
        ));
    }
    // A solver that has proven nothing has minus infinity for its bound.
    let bound = offer
        .bound
        .map(|bound| ("the bound", "", if bound < 0.0 { 0.0 } else { bound }));
    let usages = usage(offer).map(|(it, amount)| ("the usage of ", &*resources[it].name, amount));
    let plan = offer
        .plan
        .iter()
        .map(|&value| ("an entry of the plan", "", value));
    let mut all = usages
        .chain([("the cost", "", offer.cost)])
        .chain(bound)
        .chain(plan);
    match all.find(|(_, _, value)| value.is_nan() || value.abs() > LARGEST_NUMBER) {
        None => Ok(()),
        Some((what, name, value)) => Err((
            "not a finite number",
            format!(
                "{what}{name} is {value:e}; where no plan is best, send a ray or limit the variables"
            ),
        )),
    }
}
