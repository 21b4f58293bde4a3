//! Chooses the restrictions to ask.

use std::collections::BTreeSet;

use rand::RngExt;
use rand::rngs::StdRng;
use shadowprice_coordinator::problem::Resource;
use shadowprice_proto::{Offer, Restriction};

use super::{Abilities, Narrowing, Trial, amount, is_plan};
use crate::answer::{Question, size};
use crate::fault::Fault;
use crate::probe::{LEAST_CHANGE, Survey};
use crate::stand_in::Subject;

/// How often each kind of restriction is asked.
const REPEATS: usize = 3;

/// Where a cut lies between two amounts. It is no round fraction, so that it falls between the
/// whole numbers that a model may favour.
const CUT: f64 = 0.382;

/// A plan may miss the midpoint of two offers by this fraction of the distance between them.
const BAND: f64 = 1e-3;

/// How a restriction is drawn from the part's free offer and from another of its plans.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// One limit, between the two.
    Cut,
    /// All usage is the other plan's.
    Pin,
    /// One limit that the part has never been seen to meet.
    Beyond,
    /// The usage of one resource is near the middle of two offers with the same choice.
    Between,
    /// The other plan's choice.
    Keep,
    KeepAndCut,
}

pub async fn conduct(
    survey: &mut Survey,
    subject: &mut Subject,
    random: &mut StdRng,
) -> Result<(), Fault> {
    let Abilities {
        names_choices: names,
        keeps_choices: keeps,
        limits_usage: limits,
        ..
    } = subject.abilities;
    let least = subject.knows_least_usage;
    let kinds = [
        (limits, Kind::Cut, Question::BestPlan),
        (limits && least, Kind::Cut, Question::LeastUsage),
        (limits && names, Kind::Between, Question::BestPlan),
        (limits, Kind::Beyond, Question::BestPlan),
        (keeps, Kind::Keep, Question::BestPlan),
        (keeps && least, Kind::Keep, Question::LeastUsage),
        (keeps && limits, Kind::KeepAndCut, Question::BestPlan),
        (limits, Kind::Pin, Question::BestPlan),
    ];
    let answered = survey.answers.len();
    let parts = survey.answers[0].offers.len();
    for (_, kind, question) in kinds.into_iter().filter(|kind| kind.0) {
        let mut prices = Vec::new();
        for repeat in 0..REPEATS {
            let (base, shift) = (
                random.random_range(0..answered),
                random.random_range(0..answered),
            );
            let only: Vec<u32> = match repeat {
                0 if parts > 1 => (0..parts as u32).step_by(2).collect(),
                _ => Vec::new(),
            };
            let draw = |part: usize| {
                let others = survey.answers.iter().cycle().skip(shift).take(answered);
                let plans = others.map(|it| &it.offers[part]).filter(|it| is_plan(it));
                let free = &survey.answers[base].offers[part];
                let (mut restriction, blend) =
                    draw(kind, free, plans.collect(), &survey.resources)?;
                restriction.part = part as u32;
                Some((restriction, blend))
            };
            let wanted = (0..parts).step_by(if only.is_empty() { 1 } else { 2 });
            let (restrictions, blends): (Vec<_>, _) = wanted.filter_map(draw).unzip();
            if restrictions.is_empty() {
                continue;
            }
            let narrowing = Narrowing { restrictions, only };
            prices.clone_from(&survey.answers[base].prices);
            let first = survey.answers.first();
            let answer = subject
                .ask_narrowed(question, prices.clone(), &narrowing, first)
                .await?;
            survey.trials.push(Trial {
                question,
                restrictions: narrowing.restrictions,
                blends,
                answer,
            });
        }
        // A restriction that outlasts its round shows as an offer that is beaten.
        if !prices.is_empty() {
            survey.ask(subject, prices).await?;
        }
    }
    Ok(())
}

fn draw(
    kind: Kind,
    free: &Offer,
    plans: Vec<&Offer>,
    resources: &[Resource],
) -> Option<(Restriction, Option<Offer>)> {
    let differs = |plan: &&&Offer| match kind {
        Kind::Keep => plan.choice != free.choice,
        _ => widest(free, plan, resources).is_some(),
    };
    let other = *plans.iter().find(differs).or(plans.first())?;
    let mut restriction = Restriction::default();
    if matches!(kind, Kind::Keep | Kind::KeepAndCut) {
        restriction.choice = Some(other.choice.clone()?);
    }
    let mut limit = |resource: u32, lower: f64, upper: f64| {
        restriction.index.push(resource);
        restriction.lower.push(lower);
        restriction.upper.push(upper);
    };
    let mut blend = None;
    match kind {
        Kind::Keep => {}
        Kind::Cut | Kind::KeepAndCut => {
            let resource = widest(free, other, resources)?;
            let (from, to) = (amount(free, resource), amount(other, resource));
            let cut = from + CUT * (to - from);
            if to > from {
                limit(resource, cut, f64::INFINITY);
            } else {
                limit(resource, f64::NEG_INFINITY, cut);
            }
        }
        Kind::Pin => {
            for resource in used(&plans) {
                limit(resource, amount(other, resource), amount(other, resource));
            }
        }
        Kind::Beyond => {
            let resource = *used(&plans).first()?;
            let amounts = plans.iter().map(|plan| amount(plan, resource));
            let most = amounts.fold(f64::NEG_INFINITY, f64::max);
            let beyond = most + most.abs().max(size(&resources[resource as usize]));
            limit(resource, beyond, f64::INFINITY);
        }
        Kind::Between => {
            let pairs = plans.iter().flat_map(|a| plans.iter().map(move |b| (a, b)));
            let (a, b, resource) = pairs
                .filter(|(a, b)| a.choice.is_some() && a.choice == b.choice)
                .find_map(|(a, b)| Some((a, b, widest(a, b, resources)?)))?;
            let (from, to) = (amount(a, resource), amount(b, resource));
            let (middle, slack) = (from.midpoint(to), (to - from).abs() * BAND);
            limit(resource, middle - slack, middle + slack);
            let index: Vec<u32> = used(&[a, b]).into_iter().collect();
            let mean = |&resource: &u32| amount(a, resource).midpoint(amount(b, resource));
            blend = Some(Offer {
                cost: a.cost.midpoint(b.cost),
                usage: index.iter().map(mean).collect(),
                index,
                ..Offer::default()
            });
        }
    }
    let narrows = restriction.choice.is_some() || !restriction.index.is_empty();
    narrows.then_some((restriction, blend))
}

fn used(offers: &[&Offer]) -> BTreeSet<u32> {
    let indices = offers.iter().flat_map(|offer| &offer.index);
    indices.copied().collect()
}

/// The resource in which two offers differ most, if they do by more than noise.
fn widest(a: &Offer, b: &Offer, resources: &[Resource]) -> Option<u32> {
    let difference = |&resource: &u32| {
        let (a, b) = (amount(a, resource), amount(b, resource));
        let scale = size(&resources[resource as usize])
            .max(a.abs())
            .max(b.abs());
        (resource, (a - b).abs() / scale)
    };
    let differences = a.index.iter().chain(&b.index).map(difference);
    let (resource, most) = differences.max_by(|a, b| a.1.total_cmp(&b.1))?;
    (most > LEAST_CHANGE).then_some(resource)
}
