//! Random problems against the central solver.

use std::collections::BTreeMap;

use rand::RngExt;
use rayon::prelude::*;
use shadowprice_pricing::market::{Method, Stall, Stop, Target};

use super::{
    central::{self, Truth},
    hazards::{Case, HAZARDS, Hazard},
    problem::Problem,
    random::{self, Costs, Shape},
    run::Run,
};

/// Clarabel's own accuracy, relative to an optimum of at least one.
const ACCURACY: f64 = 2e-6;

/// How a problem ended in its own units, and after how many rounds.
type Ending = (&'static str, usize);

/// Solves a problem in its own units, in another currency and with each resource in other units.
fn check(seed: u64) -> Result<Ending, String> {
    let rng = &mut random::rng(seed);
    let case = Case::draw(hazard(seed), rng);
    let truth = central::solve(&case.plain);
    if truth == Truth::Unknown {
        return Ok(("no central answer", 0));
    }
    let mut factor = || [1e-6, 1e6][rng.random_range(0..2)];
    let same = vec![1.0; case.plain.limits.len()];
    let other: Vec<f64> = same.iter().map(|_| factor()).collect();
    let endings = [(1.0, &same), (factor(), &same), (1.0, &other)].map(|(money, units)| {
        let run = case.posed.in_units(money, units).solve();
        let status = judge(&case.plain.in_units(money, units), &case.plain, truth, money, &run);
        status.map(|status| (status, run.steps.len())).map_err(|fault| {
            let (hazard, able) = (hazard(seed), case.posed.least_usage);
            format!("seed {seed}, {hazard:?}, least usage {able}, money {money:e}, unit {:e}: {fault}", units[0])
        })
    });
    let [own, costs, resources] = endings;
    own.and_then(|own| costs.and(resources).map(|_| own))
}

pub fn hazard(seed: u64) -> Hazard {
    HAZARDS[seed as usize % HAZARDS.len()]
}

pub fn judge(
    scaled: &Problem,
    plain: &Problem,
    truth: Truth,
    money: f64,
    run: &Run,
) -> Result<&'static str, String> {
    match (truth, run.stop()) {
        // Prices can be so high that a solver's noise is worth more than the gap allows.
        (Truth::Optimum(optimum), Some(Stop::Stalled(Stall::Precision))) if plain.noise > 0.0 => {
            let standing = run.market.standing();
            let is_true = standing.bound <= Some(money * optimum) && standing.gap < Some(1e-3);
            let stalled = (is_true && standing.gap.is_some()).then_some("stalled by noise");
            stalled.ok_or_else(|| format!("stalled at {standing:?}"))
        }
        (Truth::Optimum(optimum), _) => {
            let standing = run.market.standing();
            if let Some((bound, cost)) = standing.bound.zip(standing.cost)
                && bound > cost
                && bound - cost < 1e-13 * cost.abs()
            {
                return Err(format!(
                    "rounding puts the bound {bound} above the cost {cost}"
                ));
            }
            let accuracy = (ACCURACY + 1e3 * plain.noise) * money * optimum.abs().max(1.0);
            scaled
                .check_optimal(run, money * optimum, accuracy)
                .map(|()| "optimal")
        }
        (
            Truth::Infeasible,
            Some(Stop::Infeasible {
                excess,
                unavoidable,
            }),
        ) if !excess.is_empty() => {
            let relative = excess
                .iter()
                .map(|&(i, by)| (by / scaled.limits[i].capacity).abs());
            let worst = relative.fold(0.0, f64::max);
            let measurable = plain.limits.iter().all(|limit| limit.capacity.abs() > 1e-3)
                && run
                    .market
                    .offers()
                    .all(|(id, _)| id.agent < plain.agents.len());
            match central::least_worst_excess(plain) {
                Truth::Optimum(least) if measurable && worst > 1.01 * least + ACCURACY => {
                    Err(format!(
                        "a worst excess of {worst}, where {least} is possible {unavoidable} {}",
                        run.steps.len()
                    ))
                }
                _ => Ok("infeasible"),
            }
        }
        (Truth::Unbounded, Some(Stop::Unbounded { agents, fits }))
            if !agents.is_empty() && (*fits || !plain.least_usage) =>
        {
            Ok("unbounded")
        }
        // Agents that answer every price with a ray say nothing of what fits.
        (Truth::Infeasible, Some(Stop::Unbounded { fits: false, .. })) if !plain.least_usage => {
            Ok("unbounded if anything fits")
        }
        (truth, stop) => Err(format!(
            "{stop:?} after {} rounds instead of {truth:?}",
            run.steps.len()
        )),
    }
}

/// With `SWEEP=6000` and `--nocapture` it runs that many, and prints the table of the manual.
/// `SEEDS=3,14` repeats single problems.
#[test]
fn random_problems_end_with_the_central_solvers_status_and_optimum_in_any_units() {
    let count = std::env::var("SWEEP").map_or(600, |count| count.parse().unwrap());
    let seeds: Vec<u64> = std::env::var("SEEDS").map_or((0..count).collect(), |s| {
        s.split(',').map(|s| s.parse().unwrap()).collect()
    });
    let outcomes: Vec<_> = seeds.par_iter().map(|&seed| check(seed)).collect();
    let mut table: BTreeMap<_, (BTreeMap<_, usize>, Vec<usize>)> = BTreeMap::new();
    for (&seed, outcome) in seeds.iter().zip(&outcomes) {
        let (statuses, rounds) = table.entry(hazard(seed)).or_default();
        let (status, taken) = outcome.clone().unwrap_or(("fault", 0));
        *statuses.entry(status).or_default() += 1;
        rounds.extend((taken > 0).then_some(taken));
    }
    for (hazard, (statuses, rounds)) in &mut table {
        rounds.sort_unstable();
        let places = [50, 95, 100].map(|percent| rounds.len().saturating_sub(1) * percent / 100);
        let quantiles: Vec<_> = places.iter().filter_map(|&at| rounds.get(at)).collect();
        println!("{hazard:?}: {statuses:?}, rounds (median, 95%, most) {quantiles:?}");
    }
    let faults: Vec<_> = outcomes
        .iter()
        .filter_map(|outcome| outcome.clone().err())
        .collect();
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        faults.join("\n")
    );
    let unknown = outcomes
        .iter()
        .flatten()
        .filter(|ending| ending.1 == 0)
        .count();
    assert!(
        20 * unknown <= outcomes.len(),
        "too few problems had a central answer"
    );
}

#[test]
fn the_classical_update_never_claims_more_than_is_true() {
    let mut allocations = 0;
    for seed in 0..40 {
        let rng = &mut random::rng(seed);
        let shape = Shape {
            open: false,
            squeezed: false,
            costs: Costs::Mixed,
            resources: 3,
            ..Shape::draw(rng)
        };
        let problem = shape.problem(rng);
        let Truth::Optimum(optimum) = central::solve(&problem) else {
            continue;
        };
        let method = Method::Subgradient("diminishing-length:1".parse().unwrap());
        let run = problem.run(problem.market(method, Target::default()), 100);
        let accuracy = ACCURACY * optimum.abs().max(1.0);
        assert!(
            matches!(run.stop(), None | Some(Stop::Optimal)),
            "seed {seed}: {:?}",
            run.stop()
        );
        for standing in run.steps.iter().map(|step| step.standing) {
            assert!(standing.bound.unwrap() <= optimum + accuracy, "seed {seed}");
            assert!(
                standing.cost.is_none_or(|cost| cost >= optimum - accuracy),
                "seed {seed}"
            );
        }
        if run.market.standing().cost.is_some() {
            problem.check_allocation(&run.market).unwrap();
            allocations += 1;
        }
    }
    assert!(
        allocations >= 30,
        "only {allocations} runs found an allocation"
    );
}
