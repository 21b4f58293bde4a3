//! Offers that arrive part by part, in any order and for earlier rounds.

use rand::{Rng, RngExt};
use rayon::prelude::*;
use shadowprice_pricing::market::{Market, Method, Offer, OfferId, Step, Stop, Target};

use super::{
    cases::strictly_convex,
    central::{self, Truth},
    hazards::Case,
    problem::Problem,
    random,
    run::Run,
    sweep::{hazard, judge},
};

/// Each offer with its id and its agent's number of parts.
fn labelled(round: u64, answers: Vec<Vec<Offer>>) -> Vec<(OfferId, usize, Offer)> {
    let agents = answers.into_iter().enumerate().flat_map(|(agent, offers)| {
        let parts = offers.len();
        let offers = offers.into_iter().enumerate();
        offers.map(move |(part, offer)| (OfferId { round, agent, part }, parts, offer))
    });
    agents.collect()
}

fn deliver(market: &mut Market, offers: impl IntoIterator<Item = (OfferId, usize, Offer)>) {
    for (id, parts, offer) in offers {
        market.receive(id, parts, offer);
    }
}

#[test]
fn the_order_of_arrival_changes_nothing() {
    let (problem, _) = strictly_convex();
    let mut market = problem.market(Method::Auto, Target::default());
    for step in problem.solve().steps {
        let offers = labelled(market.round(), problem.answer(&market));
        deliver(&mut market, offers.into_iter().rev());
        assert_eq!(market.advance(&|| false), step);
    }
}

#[test]
fn a_bound_waits_for_the_last_part_and_then_holds_for_the_earlier_prices() {
    let (problem, _) = strictly_convex();
    let first = problem.solve().steps[0].value;
    let mut market = problem.market(Method::Auto, Target::default());
    let mut offers = labelled(1, problem.answer(&market));
    let last = offers.pop();
    deliver(&mut market, offers);
    assert_eq!(market.advance(&|| false).standing.bound, None);
    assert_eq!(market.kept_rounds(), [1]);
    deliver(&mut market, last);
    assert_eq!(market.advance(&|| false).standing.bound, first);
}

#[test]
fn an_agent_that_is_late_every_other_round_delays_the_optimum_but_does_not_change_it() {
    let (problem, optimum) = strictly_convex();
    let (mut market, mut steps) = (problem.market(Method::Auto, Target::default()), Vec::new());
    let mut late = Vec::new();
    while steps.len() < 200 && !market.is_met() {
        let offers = labelled(market.round(), problem.answer(&market));
        let is_late = |(id, ..): &(OfferId, usize, Offer)| id.agent == 3 && id.round % 2 == 0;
        let (held, prompt): (Vec<_>, Vec<_>) = offers.into_iter().partition(is_late);
        deliver(
            &mut market,
            std::mem::replace(&mut late, held).into_iter().chain(prompt),
        );
        steps.push(market.advance(&|| false));
    }
    let run = Run { market, steps };
    assert_eq!(run.stop(), Some(&Stop::Optimal));
    problem.check_optimal(&run, optimum, 1e-6).unwrap();
}

#[test]
fn a_solve_whose_masters_are_interrupted_goes_on_to_the_optimum() {
    let (problem, optimum) = strictly_convex();
    let mut market = problem.market(Method::Auto, Target::default());
    for _ in 0..3 {
        assert_eq!(market.step(problem.answer(&market), &|| true).stop, None);
    }
    problem
        .check_optimal(&problem.run(market, 100), optimum, 1e-6)
        .unwrap();
}

/// Solves in ticks of time. One answer in five takes up to ten, and the others take one. Also returns
/// whether the prices moved before every agent had made an offer.
fn solve_in_haste(problem: &Problem, rng: &mut impl Rng) -> (Run, bool) {
    solve_in_haste_with(problem, rng, |market| problem.answer(market))
}

fn solve_in_haste_with(
    problem: &Problem,
    rng: &mut impl Rng,
    answer: impl Fn(&Market) -> Vec<Vec<Offer>>,
) -> (Run, bool) {
    let mut market = problem.market(Method::Auto, Target::default());
    let (mut steps, mut started_early) = (Vec::<Step>::new(), false);
    let agents = problem.agents.len();
    // By agent: when its answer comes, to which round, and the offers.
    let mut at_work: Vec<Option<(u32, u64, Vec<Offer>)>> = vec![None; agents];
    let (mut answered, mut priced) = (vec![0; agents], 0);
    for tick in 0..20_000 {
        let round = market.round();
        let is_idle = |agent: usize| at_work[agent].is_none() && answered[agent] < round;
        let idle: Vec<usize> = (0..agents).filter(|&agent| is_idle(agent)).collect();
        if !idle.is_empty() {
            let mut answers = answer(&market);
            for agent in idle {
                let delay = rng.random_range(1..10) * u32::from(rng.random_ratio(1, 5));
                at_work[agent] = Some((tick + delay, round, std::mem::take(&mut answers[agent])));
            }
        }
        for (agent, work) in at_work.iter_mut().enumerate() {
            if let Some((_, round, offers)) = work.take_if(|work| work.0 <= tick) {
                let parts = offers.len();
                for (part, offer) in offers.into_iter().enumerate() {
                    market.receive(OfferId { round, agent, part }, parts, offer);
                }
                answered[agent] = round;
            }
        }
        let count = answered.iter().filter(|&&it| it == round).count();
        let may_go_on = market.can_go_on_without_some() || market.can_start_with(count);
        if count == agents || (count > priced && may_go_on) {
            steps.push(market.advance(&|| false));
            priced = if market.round() == round { count } else { 0 };
            if market.round() == round {
                let resumed = market.save().round;
                assert!(market.offers().all(|(id, _)| id.round < resumed));
            }
            started_early |= market.round() > 1 && answered.contains(&0);
            if steps.len() >= 1000 || steps.last().is_some_and(|step| step.stop.is_some()) {
                break;
            }
        }
    }
    (Run { market, steps }, started_early)
}

#[test]
fn starting_afresh_after_a_stall_keeps_the_best_allocation() {
    let (problem, _) = strictly_convex();
    // Bounds this weak can never prove the gap.
    let inexact = |market: &Market| {
        let mut answers = problem.answer(market);
        for offer in answers.iter_mut().flatten() {
            let entries = offer.index.iter().zip(&offer.usage);
            let charges = entries.map(|(&i, usage)| market.prices()[i as usize] * usage);
            offer.bound = Some(offer.cost + charges.sum::<f64>() - 1.0);
        }
        answers
    };
    for seed in 0..10 {
        let (run, _) = solve_in_haste_with(&problem, &mut random::rng(seed), inexact);
        assert!(matches!(run.stop(), Some(Stop::Stalled(_))), "seed {seed}");
        let costs = run.steps.iter().map(|step| step.standing.cost);
        let costs: Vec<f64> = costs.map(|cost| cost.unwrap_or(f64::MAX)).collect();
        let never_rises = costs.is_sorted_by(|before, after| *after <= before + 1e-6);
        assert!(never_rises, "seed {seed}: {costs:?}");
    }
}

/// `SWEEP=6000` runs that many.
#[test]
fn random_problems_with_late_answers_end_with_the_central_solvers_status_and_optimum() {
    let check = |seed: u64| {
        let rng = &mut random::rng(seed);
        let case = Case::draw(hazard(seed), rng);
        let truth = central::solve(&case.plain);
        let (run, started_early) = solve_in_haste(&case.posed, rng);
        let fault = (truth != Truth::Unknown)
            .then(|| judge(&case.plain, &case.plain, truth, 1.0, &run).err())
            .flatten();
        let fault = fault.map(|fault| format!("seed {seed}, {:?}: {fault}", hazard(seed)));
        (fault, started_early)
    };
    let count = std::env::var("SWEEP").map_or(600, |count| count.parse().unwrap());
    let (faults, early): (Vec<_>, Vec<_>) = (0..count).into_par_iter().map(check).unzip();
    let faults: Vec<String> = faults.into_iter().flatten().collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(20 * early.iter().filter(|&&it| it).count() >= early.len());
}
