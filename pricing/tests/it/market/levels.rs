//! A few agents among which many resources stand in for each other.

use rand::RngExt;
use shadowprice_pricing::market::{Limit, Market, Method, Offer, Stop, Target};

use super::{
    problem::{at_least, equal},
    random,
};

const MACHINES: usize = 20;
const JOBS: usize = 300;

/// Machines take any fractions of jobs, as far as their time goes. The costs are made from a solution of the dual,
/// so that it is optimal to give each job to its own machine, which just has the time for those.
struct Shop {
    /// By machine and job: cost and time.
    tasks: Vec<Vec<(f64, f64)>>,
    /// By job: what it uses of its resource.
    units: Vec<f64>,
}

fn own_jobs(machine: usize) -> impl Iterator<Item = usize> {
    (machine..JOBS).step_by(MACHINES)
}

impl Shop {
    fn new(unit: impl Fn(usize) -> f64) -> Self {
        let rng = &mut random::rng(3);
        let rewards: Vec<f64> = (0..JOBS).map(|_| rng.random_range(100.0..120.0)).collect();
        let machine = |machine: usize| {
            let rate = rng.random_range(0.5..1.0);
            let task = |job: usize| {
                let time = rng.random_range(1.0..100.0);
                let extra = f64::from(job % MACHINES != machine) * rng.random_range(0.0..100.0);
                (rewards[job] - rate * time + extra, time)
            };
            (0..JOBS).map(task).collect()
        };
        Self {
            tasks: (0..MACHINES).map(machine).collect(),
            units: (0..JOBS).map(unit).collect(),
        }
    }

    fn optimum(&self) -> f64 {
        (0..JOBS).map(|job| self.tasks[job % MACHINES][job].0).sum()
    }

    fn answer(&self, machine: usize, prices: &[f64]) -> Vec<Offer> {
        let tasks = &self.tasks[machine];
        let rate = |job: usize| (tasks[job].0 + prices[job] * self.units[job]) / tasks[job].1;
        let mut jobs: Vec<usize> = (0..JOBS).filter(|&job| rate(job) < 0.0).collect();
        jobs.sort_by(|&a, &b| rate(a).total_cmp(&rate(b)));
        let mut left: f64 = own_jobs(machine).map(|job| tasks[job].1).sum();
        let mut shares = [0.0; JOBS];
        for job in jobs {
            shares[job] = (left / tasks[job].1).clamp(0.0, 1.0);
            left -= tasks[job].1;
        }
        let taken = || (0..JOBS).filter(|&job| shares[job] > 0.0);
        vec![Offer {
            cost: taken().map(|job| shares[job] * tasks[job].0).sum(),
            usage: taken().map(|job| shares[job] * self.units[job]).collect(),
            index: taken().map(|job| job as u32).collect(),
            ..Offer::default()
        }]
    }

    fn assert_solved_within(&self, most_rounds: usize, limit: fn(f64) -> Limit) {
        let limits = self.units.iter().copied().map(limit).collect();
        let mut market = Market::new(limits, MACHINES, Method::Auto, Target::default());
        for round in 1.. {
            let answer = |machine| {
                let own = market.own_prices(market.round(), machine);
                self.answer(machine, own.as_deref().unwrap_or(market.prices()))
            };
            let step = market.step((0..MACHINES).map(answer).collect(), &|| false);
            assert!(step.standing.bound.unwrap() <= self.optimum() * (1.0 + 1e-9));
            assert!(round <= most_rounds);
            if let Some(stop) = step.stop {
                assert_eq!(stop, Stop::Optimal);
                break;
            }
        }
        assert!((market.standing().cost.unwrap() / self.optimum() - 1.0).abs() <= 1e-4);
    }
}

#[test]
fn hundreds_of_jobs_on_a_few_machines_take_tens_of_rounds() {
    Shop::new(|_| 1.0).assert_solved_within(28, equal);
    Shop::new(|_| 1.0).assert_solved_within(28, at_least);
}

#[test]
fn the_units_and_signs_of_the_jobs_equations_cost_no_rounds() {
    Shop::new(|job| [1.0, -1e3, 1e-3][job % 3]).assert_solved_within(28, equal);
}
