//! Compares the answers about least usage with everything else that a part has offered.

use shadowprice_proto::Offer;
use shadowprice_text::number;

use crate::answer::{Answer, quote};
use crate::breach::{AS_STATED, Breach, Kind, Table};
use crate::fault::Fault;
use crate::probe::Survey;

/// The worst case of an answer that another offer of the same part undercuts.
pub fn fault(survey: &Survey) -> Option<Fault> {
    let parts = survey.least_usage.first()?.offers.len();
    let rivals: Vec<Answer> = survey.answers.iter().map(without_costs).collect();
    let answers: Vec<&Answer> = survey.least_usage.iter().chain(&rivals).collect();
    let worst = |part: usize| {
        Table::new(&answers, part, &survey.resources)
            .breaches(AS_STATED)
            .filter(|breach| breach.answer < survey.least_usage.len())
            .max_by(Breach::by_severity)
    };
    let breach = (0..parts).filter_map(worst).max_by(Breach::by_severity)?;
    Some(describe(&breach, &answers, survey))
}

fn without_costs(answer: &Answer) -> Answer {
    let offer = |offer: &Offer| Offer {
        cost: 0.0,
        ..offer.clone()
    };
    Answer {
        prices: answer.prices.clone(),
        offers: answer.offers.iter().map(offer).collect(),
    }
}

fn describe(breach: &Breach, answers: &[&Answer], survey: &Survey) -> Fault {
    let values = |answer: usize| quote(&answers[answer].prices, &survey.resources);
    let (claimed, achieved) = (number(breach.claimed, 9), number(breach.achieved, 9));
    let (part, rival) = (breach.part, values(breach.rival));
    let (evidence, advice) = match breach.kind {
        Kind::Beaten | Kind::FalseBound => (
            format!(
                "said that direction · usage is at least {claimed}, but its offer for {rival} comes to {achieved}"
            ),
            "Leave the costs out. If the solver is not exact, send a `bound` on direction · usage that holds for every plan.",
        ),
        Kind::UnprofitableRay => (
            format!("sent a ray along which direction · usage changes by {achieved}"),
            "A ray must lower direction · usage, costs aside. Where none does, send a plan.",
        ),
        Kind::IgnoredRay => (
            format!(
                "offered a plan, but its ray for {rival} changes direction · usage by {achieved}"
            ),
            "Where direction · usage can fall for ever, send that ray.",
        ),
    };
    Fault {
        title: "false least usage",
        lines: vec![
            format!(
                "Along the direction {}, part {part} {evidence}.",
                values(breach.answer)
            ),
            advice.into(),
        ],
    }
}
