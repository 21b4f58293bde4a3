//! Random problems against the central solver.

use rand::RngExt;
use shadowprice_pricing::market::{Method, Stop, Target};

use super::{
    central::{self, Truth},
    random::{self, Costs, Shape},
};

/// Clarabel's own accuracy, relative to an optimum of at least one.
const ACCURACY: f64 = 2e-6;

/// The rounds taken, or `None` if Clarabel has no answer to compare with.
fn check(seed: u64) -> Result<Option<usize>, String> {
    let rng = &mut random::rng(seed);
    let shape = Shape::draw(rng);
    let problem = shape.problem(rng);
    let truth = central::solve(&problem);
    let orders = if rng.random_bool(0.4) { 7.0 } else { 1e-9 };
    let units: Vec<f64> = problem
        .limits
        .iter()
        .map(|_| random::magnitude(orders, rng))
        .collect();
    let money = random::magnitude(orders, rng);
    let problem = problem.in_units(money, &units);
    let run = problem.solve();
    let verdict = match (truth, run.stop()) {
        (Truth::Unknown, _) => return Ok(None),
        (Truth::Optimum(optimum), _) => problem.check_optimal(
            &run,
            money * optimum,
            ACCURACY * money * optimum.abs().max(1.0),
        ),
        (Truth::Infeasible, Some(Stop::Infeasible { excess })) if !excess.is_empty() => Ok(()),
        (Truth::Unbounded, Some(Stop::Unbounded { agents })) if !agents.is_empty() => Ok(()),
        (truth, stop) => Err(format!(
            "{stop:?} after {} rounds instead of {truth:?}",
            run.steps.len()
        )),
    };
    verdict
        .map(|()| Some(run.steps.len()))
        .map_err(|fault| format!("seed {seed}: {fault}\n    {shape:?}"))
}

#[test]
fn random_problems_end_with_the_central_solvers_status_and_optimum() {
    let seeds = 0..400;
    let (mut rounds, mut faults) = (Vec::new(), Vec::new());
    for seed in seeds.clone() {
        match check(seed) {
            Ok(taken) => rounds.extend(taken),
            Err(fault) => faults.push(fault),
        }
    }
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        faults.join("\n")
    );
    assert!(
        rounds.len() * 100 >= seeds.count() * 95,
        "too few problems had a central answer"
    );
}

#[test]
fn problems_that_are_hard_on_the_master_do_too() {
    // Free variables, prices that must be exactly zero, and offers hundreds of times a capacity.
    for seed in [460, 967, 1615, 2311, 2673, 7717] {
        check(seed).unwrap().unwrap();
    }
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
