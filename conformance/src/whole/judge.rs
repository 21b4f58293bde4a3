//! Compares restricted answers with their restrictions, and with the part's other offers.

use shadowprice_coordinator::problem::Resource;
use shadowprice_proto::{Offer, Restriction};
use shadowprice_text::{list, number};

use super::{Trial, amount, is_plan};
use crate::answer::{Question, ZERO_COST, quote, size};
use crate::breach::{NOISE, TOLERANCE, payment};
use crate::fault::Fault;
use crate::probe::Survey;

/// The tolerance for a whole cost stops growing at this cost, where it is a hundredth. Otherwise every
/// large cost would pass as whole.
const LARGEST_COST_SCALE: f64 = 1e4;

/// The first fault of each kind.
pub fn faults(survey: &Survey) -> Vec<Fault> {
    let mut faults: Vec<Fault> = fractional_cost(survey).into_iter().collect();
    for case in cases(survey) {
        let found = case.disobedience().or_else(|| case.undercut());
        if let Some(fault) = found.filter(|it| faults.iter().all(|known| known.title != it.title)) {
            faults.push(fault);
        }
    }
    faults
}

/// What is allowed, but leaves a declared ability without use.
pub fn notes(survey: &Survey) -> Vec<String> {
    let mut offers = survey.answers.iter().flat_map(|answer| &answer.offers);
    let nameless = survey.abilities.names_choices && offers.all(|it| it.choice.is_none());
    let forgetful = cases(survey).any(|case| case.offer.no_plan && case.limits().next().is_none());
    let notes = [
        (
            nameless,
            "it declares choices but named none, so no whole allocation can blend its offers",
        ),
        (
            forgetful,
            "it answered `no_plan` for a choice that it had just named, which weakens the search",
        ),
    ];
    let due = notes.into_iter().filter(|note| note.0);
    due.map(|note| note.1.into()).collect()
}

fn fractional_cost(survey: &Survey) -> Option<Fault> {
    let trials = survey.trials.iter().map(|trial| &trial.answer);
    let mut answers = survey.answers.iter().chain(trials);
    let is_fractional = |offer: &Offer| {
        let off = (offer.cost - offer.cost.round()).abs();
        is_plan(offer) && off > TOLERANCE * offer.cost.abs().clamp(1.0, LARGEST_COST_SCALE)
    };
    let (answer, part) = answers
        .find_map(|it| Some((it, it.offers.iter().position(is_fractional)?)))
        .filter(|_| survey.abilities.integer_costs)?;
    let prices = quote(&answer.prices, &survey.resources);
    let cost = number(answer.offers[part].cost, 12);
    Some(Fault {
        title: "false integer costs",
        lines: vec![
            format!("At prices {prices}, part {part} offered a plan that costs {cost}."),
            "Declare `integer_costs` only if every plan costs a whole number.".into(),
        ],
    })
}

fn cases(survey: &Survey) -> impl Iterator<Item = Case<'_>> {
    survey.trials.iter().flat_map(move |trial| {
        let drawn = trial.restrictions.iter().zip(&trial.blends);
        drawn.map(move |(restriction, blend)| Case {
            survey,
            trial,
            restriction,
            blend: blend.as_ref(),
            offer: &trial.answer.offers[restriction.part as usize],
        })
    })
}

/// One part's answer under one restriction.
struct Case<'a> {
    survey: &'a Survey,
    trial: &'a Trial,
    restriction: &'a Restriction,
    blend: Option<&'a Offer>,
    offer: &'a Offer,
}

impl Case<'_> {
    fn limits(&self) -> impl Iterator<Item = (u32, f64, f64)> + '_ {
        let Restriction {
            index,
            lower,
            upper,
            ..
        } = self.restriction;
        (0..index.len()).map(|entry| (index[entry], lower[entry], upper[entry]))
    }

    fn resource(&self, resource: u32) -> &Resource {
        &self.survey.resources[resource as usize]
    }

    fn disobedience(&self) -> Option<Fault> {
        let offer = Some(self.offer).filter(|offer| !offer.no_plan)?;
        let kept = &self.restriction.choice;
        if kept.is_some() && !offer.ray && offer.choice != *kept {
            return Some(self.fault(
                "choice not kept",
                "offered a plan that names another choice".into(),
                "Fix the whole-number decisions at those of that choice, and name it again.",
            ));
        }
        let largest = offer.usage.iter().fold(0.0, |most, it| it.abs().max(most));
        let (resource, ..) = self.limits().find(|&(resource, lower, upper)| {
            let used = amount(offer, resource);
            if offer.ray {
                let noise = TOLERANCE * largest;
                (used < -noise && lower.is_finite()) || (used > noise && upper.is_finite())
            } else {
                let noise = TOLERANCE * largest.max(size(self.resource(resource)));
                used < lower - noise || used > upper + noise
            }
        })?;
        let what = if offer.ray { "a ray" } else { "a plan" };
        let (used, name) = (amount(offer, resource), &self.resource(resource).name);
        Some(self.fault(
            "limit not kept",
            format!("offered {what} that uses {} of {name}", number(used, 9)),
            "Add the limits to the part's constraints, or answer `no_plan` if no plan keeps them.",
        ))
    }

    /// Finds a plan of the part that obeys the restriction, and refutes its answer.
    fn undercut(&self) -> Option<Fault> {
        let (offer, part) = (self.offer, self.restriction.part as usize);
        let kept = &self.restriction.choice;
        if offer.ray || (offer.no_plan && kept.is_some()) {
            return None;
        }
        let obeys = |plan: &&Offer| {
            let keeps =
                |(resource, lower, upper)| (lower..=upper).contains(&amount(plan, resource));
            is_plan(plan) && (kept.is_none() || plan.choice == *kept) && self.limits().all(keeps)
        };
        let trials = self.survey.trials.iter();
        let priced = trials.filter(|trial| trial.question == Question::BestPlan);
        let answers = self.survey.answers.iter();
        let plans = answers.chain(priced.map(|trial| &trial.answer));
        let plans = plans.map(|answer| &answer.offers[part]);
        let largest = plans.clone().filter(|it| is_plan(it));
        let largest = largest.map(|it| self.value(it).1).fold(0.0, f64::max);
        let refutes = |rival: &&Offer| {
            let ((value, size), (achieved, rival_size)) = (self.value(offer), self.value(rival));
            let noise = TOLERANCE * (size + rival_size) + NOISE * largest;
            let all_noise = size + rival_size <= ZERO_COST && offer.bound.is_none();
            offer.no_plan || (offer.bound.unwrap_or(value) - achieved > noise && !all_noise)
        };
        let own = plans.filter(obeys).find(refutes);
        let achieved = self.value(own.or(self.blend.filter(refutes))?).0;

        let said = if offer.no_plan {
            "answered `no_plan`".into()
        } else {
            let claimed = offer.bound.unwrap_or(self.value(offer).0);
            format!(
                "said that no plan comes to less than {}",
                number(claimed, 9)
            )
        };
        let (title, rival, advice) = match own {
            None => (
                "false choice",
                "the even blend of two of its offers that name the same choice",
                "Name a choice twice only if every blend of those plans can be carried out.",
            ),
            Some(_) if offer.no_plan => (
                "false no_plan",
                "another of its own offers",
                "Answer `no_plan` only where it is proven. The limits include their ends.",
            ),
            Some(_) => (
                "beaten under a restriction",
                "another of its own offers",
                "Solve to optimality within the restriction, or send a `bound` that holds there.",
            ),
        };
        let achieved = number(achieved, 9);
        let evidence = format!("{said}, but {rival} obeys that and comes to {achieved}");
        Some(self.fault(title, evidence, advice))
    }

    /// What the round minimizes, and the size of its terms.
    fn value(&self, offer: &Offer) -> (f64, f64) {
        let (payment, size) = payment(&self.trial.answer.prices, offer);
        match self.trial.question {
            Question::BestPlan => (payment + offer.cost, size),
            Question::LeastUsage => (payment, size - offer.cost.abs()),
        }
    }

    fn fault(&self, title: &'static str, evidence: String, advice: &str) -> Fault {
        let limit = |(resource, lower, upper): (u32, f64, f64)| {
            let name = &self.resource(resource).name;
            let (from, to) = (number(lower, 9), number(upper, 9));
            match (lower.is_finite(), upper.is_finite()) {
                (true, true) if lower == upper => format!("{name} = {from}"),
                (true, true) => format!("{name} from {from} to {to}"),
                (true, false) => format!("{name} at least {from}"),
                (false, _) => format!("{name} at most {to}"),
            }
        };
        let choice = self.restriction.choice.iter();
        let choice = choice.map(|_| "an earlier choice".to_owned());
        let kept: Vec<String> = choice.chain(self.limits().map(limit)).collect();
        let prices = quote(&self.trial.answer.prices, &self.survey.resources);
        let asked = match self.trial.question {
            Question::BestPlan => format!("At prices {prices}"),
            Question::LeastUsage => format!("Asked for its least usage along {prices}"),
        };
        let (part, kept) = (self.restriction.part, list(kept.iter()));
        Fault {
            title,
            lines: vec![
                format!("{asked}, part {part} was told to keep {kept}."),
                format!("It {evidence}."),
                advice.into(),
            ],
        }
    }
}
