//! Seeded small problems against enumeration. `SWEEP=10000` runs more, `FIRST=5000` later ones, and
//! `SEEDS=7,8` chosen ones.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use rand::{SeedableRng, rngs::StdRng};
use rayon::prelude::*;
use shadowprice_pricing::market::Stop;

use super::{
    agents::{Mode, Part},
    case::Case,
    random::{self, KINDS, Kind},
};

/// The least cost over every combination of choices.
pub fn optimum(case: &Case) -> f64 {
    let parts = case.agents.iter().flat_map(|agent| &agent.1);
    let combinations = parts.fold(vec![Vec::<&Mode>::new()], |chosen, part| {
        let Part::Modes(modes) = part else {
            unreachable!()
        };
        chosen
            .iter()
            .flat_map(|own| modes.iter().map(move |mode| [&own[..], &[mode]].concat()))
            .collect()
    });
    let costs = combinations.iter().flat_map(|modes| {
        vertices(case, modes).into_iter().filter_map(|ts| {
            let plans: Vec<Vec<f64>> = modes.iter().zip(ts).map(|(mode, t)| mode.at(t)).collect();
            let sums = |size: fn(f64) -> f64| -> Vec<f64> {
                (0..=case.limits.len())
                    .map(|i| plans.iter().map(|plan| size(plan[i])).sum())
                    .collect()
            };
            let totals = sums(|own| own);
            case.fits(&totals[1..], &sums(f64::abs)[1..])
                .then_some(totals[0])
        })
    });
    costs.fold(f64::INFINITY, f64::min)
}

/// Each mode's t at every point where as many bounds and capacities are met as there are continuous decisions.
fn vertices(case: &Case, modes: &[&Mode]) -> Vec<Vec<f64>> {
    let free: Vec<usize> = (0..modes.len())
        .filter(|&k| modes[k].slope.iter().any(|&by| by != 0.0))
        .collect();
    let bounds = free.iter().flat_map(|&k| {
        [0.0, 1.0].map(|end| (free.iter().map(|&j| f64::from(j == k)).collect(), end))
    });
    let capacities = case.limits.iter().zip(1..).map(|(limit, i)| {
        let left = limit.capacity - modes.iter().map(|mode| mode.base[i]).sum::<f64>();
        (free.iter().map(|&k| modes[k].slope[i]).collect(), left)
    });
    let planes: Vec<(Vec<f64>, f64)> = bounds.chain(capacities).collect();
    let vertex = |set: u32| {
        let met: Vec<_> = planes
            .iter()
            .zip(0..)
            .filter(|own| set >> own.1 & 1 == 1)
            .map(|own| own.0)
            .collect();
        let mut ts = vec![0.0; modes.len()];
        if !free.is_empty() {
            let matrix = DMatrix::from_fn(free.len(), free.len(), |row, k| met[row].0[k]);
            let solved = matrix
                .lu()
                .solve(&DVector::from_fn(free.len(), |row, _| met[row].1))?;
            free.iter()
                .zip(&solved)
                .for_each(|(&k, t)| ts[k] = t.clamp(0.0, 1.0));
        }
        Some(ts)
    };
    let sets = (0..1 << planes.len()).filter(|set: &u32| set.count_ones() as usize == free.len());
    sets.filter_map(vertex).collect()
}

/// The size of the costs, by which rounding is judged.
pub fn money(case: &Case) -> f64 {
    let modes = case
        .agents
        .iter()
        .flat_map(|agent| &agent.1)
        .flat_map(|part| match part {
            Part::Modes(modes) => &modes[..],
            _ => &[],
        });
    modes
        .map(|mode| mode.base[0].abs() + mode.slope[0].abs())
        .sum()
}

/// So many seeds, unless the environment asks for others.
pub fn seeds(count: u64) -> Vec<u64> {
    let number = |name| std::env::var(name).ok().map(|own| own.parse().unwrap());
    let (first, count) = (
        number("FIRST").unwrap_or(0),
        number("SWEEP").unwrap_or(count),
    );
    match std::env::var("SEEDS") {
        Ok(seeds) => seeds.split(',').map(|seed| seed.parse().unwrap()).collect(),
        Err(_) => (first..first + count).collect(),
    }
}

#[test]
fn random_problems_get_a_whole_allocation_and_no_false_claim() {
    let seeds = seeds(250);
    let outcome = |&seed: &u64| {
        let kind = KINDS[seed as usize % KINDS.len()];
        let case = random::case(kind, &mut StdRng::seed_from_u64(seed));
        let (optimum, run) = (optimum(&case), case.solve());
        if let Err(fault) = case.check(&run, optimum, 1e-7 * money(&case)) {
            panic!("seed {seed}: {fault}");
        }
        let ending = match run.stop().unwrap() {
            Stop::Optimal => "optimal",
            Stop::Feasible => "feasible",
            Stop::Stalled(_) if optimum.is_finite() => "missed",
            Stop::Stalled(_) => "unproven",
            _ => "infeasible",
        };
        (kind, ending, seed, run.steps.len())
    };
    let mut tally: BTreeMap<(Kind, &str), Vec<(usize, u64)>> = BTreeMap::new();
    for (kind, ending, seed, rounds) in seeds.par_iter().map(outcome).collect::<Vec<_>>() {
        tally
            .entry((kind, ending))
            .or_default()
            .push((rounds, seed));
    }
    for (class, runs) in &mut tally {
        runs.sort_unstable();
        let (median, (most, seed)) = (runs[runs.len() / 2].0, runs[runs.len() - 1]);
        println!(
            "{class:?}: {}, in {median} rounds and at most {most} (seed {seed})",
            runs.len()
        );
    }
    let count = |is_counted: fn(Kind) -> bool, endings: &[&str]| {
        let classes = tally
            .iter()
            .filter(|(class, _)| is_counted(class.0) && endings.contains(&class.1));
        classes.map(|(_, runs)| runs.len()).sum::<usize>()
    };
    assert!(100 * count(|_| true, &["missed"]) <= count(|_| true, &["optimal", "feasible"]));
    // Agents that can only be asked prices allow no proof beyond the prices' bound.
    let is_able = |kind| kind != Kind::Plain;
    assert!(
        30 * count(is_able, &["feasible", "unproven"])
            <= count(is_able, &["optimal", "infeasible"])
    );
}
