//! Explains answers that contradict each other. The usual mistakes are undone in turn, to see which
//! of them would account for everything.

use shadowprice_text::number;

use crate::answer::{Answer, quote};
use crate::breach::{AS_STATED, Breach, Kind, Reading, TOLERANCE, Table, payment};
use crate::fault::Fault;
use crate::probe::Survey;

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

/// A payment under this fraction of an offer's terms is too small to tell whether the cost includes it.
const LEAST_PAYMENT: f64 = 1e-3;

/// Notes a bound that equals the cost whenever there is a payment, which suggests that the cost
/// includes the payment. No answer contradicts that: it looks like a solver that stopped early.
pub fn note_on_bounds(survey: &Survey) -> Option<String> {
    let offers = survey
        .answers
        .iter()
        .flat_map(|it| it.offers.iter().map(|offer| (offer, &it.prices)));
    let paying = offers
        .filter(|(offer, _)| !offer.ray)
        .filter_map(|(offer, prices)| {
            let (bound, (payment, size)) = (offer.bound?, payment(prices, offer));
            (payment.abs() > LEAST_PAYMENT * size)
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
    let (breaches, explanations) = examine(&answers, survey, &MISTAKES);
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

/// Judges the answers to prices of the wrong sign. No run would ask those, so they count against the
/// agent only if a reversed sign explains every answer.
fn reversed_sign(survey: &Survey) -> Option<Fault> {
    if survey.reversed.is_empty() {
        return None;
    }
    let answers: Vec<&Answer> = survey.answers.iter().chain(&survey.reversed).collect();
    let (breaches, explanations) = examine(&answers, survey, &[WRONG_PRICE_SIGN]);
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
fn examine<'a>(
    answers: &[&Answer],
    survey: &Survey,
    mistakes: &'a [Mistake],
) -> (Vec<Breach>, Vec<&'a Mistake>) {
    let mut worst: Vec<Breach> = Vec::new();
    let mut explanations: Vec<&Mistake> = mistakes.iter().collect();
    for part in 0..answers.first().map_or(0, |answer| answer.offers.len()) {
        let table = Table::new(answers, part, &survey.resources);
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
        Kind::UnprofitableRay => (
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
        Kind::UnprofitableRay => None,
        _ if breach.rival == breach.answer => Some("That very offer".into()),
        Kind::IgnoredRay => Some(format!("Its ray for prices {}", prices(breach.rival))),
        _ => Some(format!("Its offer for prices {}", prices(breach.rival))),
    };
    lines.extend(rival.map(|rival| format!("{rival} comes to {achieved} there, which is less.")));
    lines.push(advice.into());
    Fault { title, lines }
}
