//! What an agent's answers prove about each other.
//!
//! Whatever a part offered at one set of prices it could also have offered at another, so no offer
//! of its own may beat the one that it chose. Where one does, the usual mistakes are undone in turn,
//! to see which of them would explain everything.

use shadowprice_proto::Offer;

use super::Fault;
use super::answer::{Answer, quote, usage};
use super::probe::Survey;
use crate::text::number;

/// The relative precision expected of a solver, on the terms of the two offers compared.
const TOLERANCE: f64 = 1e-6;

/// Its noise around zero, relative to the largest terms that the part ever has at those prices.
const NOISE: f64 = 1e-7;

/// A way to read an offer. Its true cost is `cost` × the cost it states plus `charges` × its own
/// payment, and its true usage is `usage` × the usage it states.
#[derive(Clone, Copy, PartialEq)]
struct Reading {
    cost: f64,
    charges: f64,
    usage: f64,
}

const AS_STATED: Reading = Reading {
    cost: 1.0,
    charges: 0.0,
    usage: 1.0,
};

struct Mistake {
    reading: Reading,
    title: &'static str,
    advice: &'static str,
}

const WRONG_PRICE_SIGN: Mistake = Mistake {
    reading: Reading {
        usage: -1.0,
        ..AS_STATED
    },
    title: "wrong sign on prices or usage",
    advice: "it minimizes cost − prices · usage. Add the payment, and state supply as negative usage",
};

const MISTAKES: [Mistake; 5] = [
    Mistake {
        reading: Reading {
            charges: -1.0,
            ..AS_STATED
        },
        title: "charges counted in the cost",
        advice: "its cost includes prices · usage. Send the plan's own cost, without the payment",
    },
    Mistake {
        reading: Reading {
            cost: -1.0,
            ..AS_STATED
        },
        title: "wrong sign on the cost",
        advice: "it states a profit. Send the profit's negative as the cost",
    },
    WRONG_PRICE_SIGN,
    Mistake {
        reading: Reading {
            cost: -1.0,
            charges: -1.0,
            usage: 1.0,
        },
        title: "charges counted in the cost, and the wrong sign",
        advice: "it states its profit after paying. Send the negative of the profit before paying",
    },
    Mistake {
        reading: Reading {
            cost: -1.0,
            charges: 0.0,
            usage: -1.0,
        },
        title: "wrong sign on the objective",
        advice: "it maximizes cost + prices · usage. Minimize it",
    },
];

/// Proof that the offer which a part made in one answer was not its best.
#[derive(Clone, Copy)]
struct Breach {
    kind: Kind,
    part: usize,
    answer: usize,
    /// The answer whose offer does better, and its cost + prices · usage at the prices of `answer`.
    rival: usize,
    achieved: f64,
    /// What `answer` claims cannot be undercut.
    claimed: f64,
    /// The margin relative to the terms involved.
    severity: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Beaten,
    FalseBound,
    /// A ray that does not pay at its own prices.
    IdleRay,
    /// A plan, at prices at which one of the part's rays pays.
    IgnoredRay,
}

/// Finds a mistake that contradicts nothing, because a cost that is too high with a true bound looks
/// like a solver that stopped early: whenever there is a payment, the bound equals the cost.
pub fn note_on_bounds(survey: &Survey) -> Option<String> {
    let offers = survey
        .answers
        .iter()
        .flat_map(|it| it.offers.iter().map(|offer| (offer, &it.prices)));
    let paying = offers
        .filter(|(offer, _)| !offer.ray)
        .filter_map(|(offer, prices)| {
            let (bound, (payment, size)) = (offer.bound?, payment(prices, offer));
            (payment.abs() > TOLERANCE.sqrt() * size)
                .then(|| (offer.cost - bound).abs() <= TOLERANCE * size)
        });
    let advice =
        "its `bound` always equals its cost, but only the bound should include the payment";
    paying
        .reduce(|all, this| all && this)?
        .then(|| advice.into())
}

pub fn faults(survey: &Survey) -> Vec<Fault> {
    let answers: Vec<&Answer> = survey.answers.iter().collect();
    let (breaches, explanations) = examine(&answers, &MISTAKES);
    if breaches.is_empty() {
        return reversed_sign(survey).into_iter().collect();
    }
    let mut faults: Vec<Fault> = breaches
        .iter()
        .map(|it| describe(it, &answers, survey))
        .collect();
    // Rays say too little about costs to tell one mistake from another.
    let about_plans = |it: &Breach| matches!(it.kind, Kind::Beaten | Kind::FalseBound);
    if let Some(likeliest) = explanations
        .first()
        .filter(|_| breaches.iter().any(about_plans))
    {
        faults.truncate(1);
        let fault = &mut faults[0];
        fault.title = likeliest.title;
        fault.lines.pop();
        fault.lines.push(format!(
            "Every answer fits one explanation: {}.",
            likeliest.advice
        ));
        let others = explanations[1..].iter();
        fault
            .lines
            .extend(others.map(|other| format!("They also fit this: {}.", other.advice)));
    }
    faults
}

/// An agent may do anything at prices that no run would ask, so only the clearest case counts.
fn reversed_sign(survey: &Survey) -> Option<Fault> {
    if survey.reversed.is_empty() {
        return None;
    }
    let answers: Vec<&Answer> = survey.answers.iter().chain(&survey.reversed).collect();
    let (breaches, explanations) = examine(&answers, &[WRONG_PRICE_SIGN]);
    (!breaches.is_empty() && !explanations.is_empty()).then(|| {
        let Mistake { title, advice, .. } = WRONG_PRICE_SIGN;
        let evidence =
            "No price makes it give way, but it does when the prices' signs are reversed.";
        Fault {
            title,
            lines: vec![
                evidence.into(),
                format!("Every answer fits this: {advice}."),
            ],
        }
    })
}

/// The worst breach of each kind, and the mistakes that would account for all of them.
fn examine<'a>(answers: &[&Answer], mistakes: &'a [Mistake]) -> (Vec<Breach>, Vec<&'a Mistake>) {
    let mut worst: Vec<Breach> = Vec::new();
    let mut explanations: Vec<&Mistake> = mistakes.iter().collect();
    for part in 0..answers.first().map_or(0, |answer| answer.offers.len()) {
        let table = Table::new(answers, part);
        for breach in table.breaches(AS_STATED) {
            match worst.iter_mut().find(|known| known.kind == breach.kind) {
                Some(known) if breach.severity > known.severity => *known = breach,
                Some(_) => {}
                None => worst.push(breach),
            }
        }
        explanations.retain(|mistake| table.breaches(mistake.reading).next().is_none());
    }
    (worst, explanations)
}

/// An offer's payment, and the size of the terms of its cost + payment.
fn payment(prices: &[f64], offer: &Offer) -> (f64, f64) {
    let terms = usage(offer).map(|(resource, amount)| prices[resource] * amount);
    terms.fold((0.0, offer.cost.abs()), |(sum, size), term| {
        (sum + term, size + term.abs())
    })
}

/// One part's offers, each priced at every answer's prices.
struct Table<'a> {
    part: usize,
    offers: Vec<&'a Offer>,
    /// By prices and then by offer: its [`payment`].
    payments: Vec<Vec<(f64, f64)>>,
}

impl<'a> Table<'a> {
    fn new(answers: &[&'a Answer], part: usize) -> Self {
        let offers: Vec<&Offer> = answers.iter().map(|answer| &answer.offers[part]).collect();
        let row = |answer: &&Answer| {
            offers
                .iter()
                .map(|it| payment(&answer.prices, it))
                .collect()
        };
        Self {
            part,
            payments: answers.iter().map(row).collect(),
            offers,
        }
    }

    fn breaches(&self, reading: Reading) -> impl Iterator<Item = Breach> + '_ {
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
            (true, _, _) if rival == answer => (Kind::IdleRay, 0.0),
            (true, _, _) | (_, true, Some(f64::NEG_INFINITY)) => return None,
            (false, true, _) => (Kind::IgnoredRay, 0.0),
            // A low bound would excuse any reading, so a mistake must make the plans exact as well.
            (false, false, Some(bound)) if reading != AS_STATED => {
                (Kind::Beaten, bound.max(value(answer)))
            }
            (false, false, Some(bound)) => (Kind::FalseBound, bound),
            (false, false, None) => (Kind::Beaten, value(answer)),
        };
        // A ray has no length, so it is measured against its own terms alone.
        let (size, noise) = match kind {
            Kind::IdleRay | Kind::IgnoredRay => (size(rival), 0.0),
            Kind::Beaten | Kind::FalseBound => (size(answer) + size(rival), NOISE * largest),
        };
        let margin = claimed - achieved;
        let breached = match kind {
            Kind::IdleRay => margin <= 0.0,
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

/// The last line is advice.
fn describe(breach: &Breach, answers: &[&Answer], survey: &Survey) -> Fault {
    let prices = |answer: usize| quote(&answers[answer].prices, &survey.resources);
    let (claimed, achieved) = (number(breach.claimed, 9), number(breach.achieved, 9));
    let (title, said, advice) = match breach.kind {
        Kind::Beaten => (
            "beaten by its own answer",
            format!("offered a plan whose cost + prices · usage is {claimed}"),
            "Solve to optimality, or send the solver's proven `bound`. Check too that usage follows \
             Welcome's order, and that parts keep their order.",
        ),
        Kind::FalseBound => (
            "false bound",
            format!("promised that cost + prices · usage is at least {claimed}"),
            "`bound` must hold for every plan, with the payment included.",
        ),
        Kind::IdleRay => (
            "false ray",
            format!("sent a ray along which cost + prices · usage changes by {achieved}"),
            "A ray must lower cost + prices · usage. Where none does, send the best plan.",
        ),
        Kind::IgnoredRay => (
            "false ray",
            "offered a plan as its best".into(),
            "Either that ray cannot be followed for ever, or it should have been sent here too.",
        ),
    };
    let mut lines = vec![format!(
        "At prices {}, part {} {said}.",
        prices(breach.answer),
        breach.part
    )];
    let rival = match breach.kind {
        Kind::IdleRay => None,
        _ if breach.rival == breach.answer => Some("That very offer".into()),
        Kind::IgnoredRay => Some(format!("Its ray for prices {}", prices(breach.rival))),
        _ => Some(format!("Its offer for prices {}", prices(breach.rival))),
    };
    lines.extend(rival.map(|rival| format!("{rival} comes to {achieved} there, which is less.")));
    lines.push(advice.into());
    Fault { title, lines }
}
