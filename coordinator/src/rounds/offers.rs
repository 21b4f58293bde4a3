//! What an agent may be asked, and whether its offers suit what it was asked and its earlier ones.

use shadowprice_pricing::market::{Abilities, Offer, Request};

use super::Refusal;
use crate::text;

/// The request for an agent with this many parts, without the restrictions that it cannot obey, as after
/// it rejoined with fewer abilities. An unrestricted answer is still a plan, and still gives a valid bound.
pub(super) fn fitted(request: &Request, abilities: Abilities, parts: usize) -> Request {
    let mut request = request.clone();
    request.restrictions.retain(|own| {
        (abilities.keeps_choices || own.choice.is_none())
            && (abilities.limits_usage || own.limits.is_empty())
    });
    if request.only.len() == parts {
        request.only.clear();
    }
    request
}

/// Refuses `no_plan` from a part that was not restricted.
pub(super) fn check_plans(request: Option<&Request>, offers: &[Offer]) -> Result<(), Refusal> {
    let is_excused = |part: usize| request.is_some_and(|request| request.excuses(part));
    match (0..offers.len()).find(|&part| offers[part].no_plan && !is_excused(part)) {
        None => Ok(()),
        Some(part) => Err(Refusal::Invalid(format!(
            "offer {part} says `no_plan`, but that part was not restricted; an agent that has no plan at \
             all sends a Failure"
        ))),
    }
}

/// Offers can be blended only with earlier ones of the same part and the same length of plan.
pub(super) fn check_shape(shape: &[usize], offers: &[Offer]) -> Result<(), Refusal> {
    const REMEDY: &str = "to change that, join again with another Hello.model";
    if !shape.is_empty() && shape.len() != offers.len() {
        let (now, before) = (text::count(offers.len(), "offer"), shape.len());
        return Err(Refusal::Invalid(format!(
            "the response has {now}, but earlier ones had {before}, one for each part; {REMEDY}"
        )));
    }
    for (part, (&before, offer)) in shape.iter().zip(offers).enumerate() {
        let now = offer.plan.len();
        if before != 0 && now != 0 && before != now {
            return Err(Refusal::Invalid(format!(
                "offer {part}: its plan has length {now}, but earlier ones had {before}; {REMEDY}"
            )));
        }
    }
    Ok(())
}
