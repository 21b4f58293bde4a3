//! Resources with a supplier each. On parallel roads, the optimum is where all that are used take the same time.

use rand::RngExt;
use rayon::prelude::*;
use shadowprice_pricing::market::{Limit, Market, Method, Offer, Sense, Stop, Target};

use super::{
    central::{self, Truth},
    problem::{Part, Problem, Variable, at_most, equal, linear},
    random,
    run::drive,
    sweep::judge,
};

const ORIGINS: usize = 80;
const ROADS: usize = 4;

/// A flow x takes the time `free + delay(x)`.
struct Road {
    free: f64,
    capacity: f64,
    power: f64,
    /// With any of this, the delay is no power of the flow.
    linear: f64,
}

/// Where a rising function reaches zero, from zero up.
fn root(function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-80.0f64, 40.0);
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        *(if function(middle.exp()) < 0.0 {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    if low > -80.0 { low.exp() } else { 0.0 }
}

impl Road {
    fn flow_at(&self, delay: f64) -> f64 {
        self.capacity * root(|load| load.powf(self.power) + self.linear * load - delay)
    }

    /// The integral of the delay.
    fn cost(&self, flow: f64) -> f64 {
        let load = flow / self.capacity;
        flow * (load.powf(self.power) / (self.power + 1.0) + self.linear * load / 2.0)
    }
}

struct Town {
    roads: Vec<Road>,
    trips: Vec<f64>,
}

impl Town {
    /// Two groups are bottlenecks, with three times the trips for their capacity.
    fn new(seed: u64, linear: f64) -> Self {
        let rng = &mut random::rng(seed);
        let road = |_| Road {
            free: rng.random_range(1.0..3.0),
            capacity: 10f64.powf(rng.random_range(2.0..3.5)),
            power: rng.random_range(1.5..7.0),
            linear,
        };
        let roads: Vec<Road> = (0..ORIGINS * ROADS).map(road).collect();
        let trips = roads.chunks(ROADS).enumerate().map(|(origin, own)| {
            let load = if origin < 2 {
                3.0
            } else {
                rng.random_range(0.3..1.0)
            };
            load * own.iter().map(|road| road.capacity).sum::<f64>()
        });
        Self {
            trips: trips.collect(),
            roads,
        }
    }

    fn optimum(&self) -> f64 {
        let of_group = |(roads, trips): (&[Road], &f64)| {
            let flows = |time: f64| roads.iter().map(move |own| own.flow_at(time - own.free));
            let time = root(|time| flows(time).sum::<f64>() - trips);
            let pairs = roads.iter().zip(flows(time));
            pairs
                .map(|(road, x)| road.free * x + road.cost(x))
                .sum::<f64>()
        };
        self.roads
            .chunks(ROADS)
            .zip(&self.trips)
            .map(of_group)
            .sum()
    }

    fn market(&self, sense: Sense) -> Market {
        let limits = vec![
            Limit {
                capacity: 0.0,
                sense
            };
            self.roads.len()
        ];
        Market::new(limits, 2, Method::Auto, Target::default())
    }

    /// Under `>=`, usage and prices have the opposite signs.
    fn answers(&self, prices: &[f64], sense: Sense) -> Vec<Vec<Offer>> {
        let sign = if sense == Sense::AtLeast { -1.0 } else { 1.0 };
        let offer = |cost, i: usize, usage: f64| Offer {
            cost,
            index: vec![i as u32],
            usage: vec![sign * usage],
            ..Offer::default()
        };
        let drivers = self.trips.iter().enumerate().map(|(origin, &trips)| {
            let time = |i: usize| self.roads[i].free + sign * prices[i];
            let own = origin * ROADS..(origin + 1) * ROADS;
            let best = own.min_by(|&a, &b| time(a).total_cmp(&time(b))).unwrap();
            offer(trips * self.roads[best].free, best, trips)
        });
        let space = self.roads.iter().enumerate().map(|(i, road)| {
            let flow = road.flow_at(sign * prices[i]);
            if flow > 0.0 {
                offer(road.cost(flow), i, -flow)
            } else {
                Offer::default()
            }
        });
        vec![drivers.collect(), space.collect()]
    }
}

#[test]
fn roads_with_bottlenecks_reach_their_equilibrium_in_few_rounds() {
    let senses = [Sense::AtMost, Sense::AtLeast, Sense::Equal];
    for (seed, sense) in (0..6).zip(senses.into_iter().cycle()) {
        let town = Town::new(seed, [0.0, 0.3][seed as usize % 2]);
        let run = drive(town.market(sense), 18, |prices| town.answers(prices, sense));
        assert_eq!(run.stop(), Some(&Stop::Optimal), "seed {seed}");
        let (optimum, bound) = (town.optimum(), run.market.standing().bound.unwrap());
        assert!(bound <= optimum * (1.0 + 1e-9), "seed {seed}");
        let excess = run.cost() / optimum - 1.0;
        assert!((-1e-9..=1e-4).contains(&excess), "seed {seed}: {excess}");
    }
}

#[test]
fn a_solve_with_suppliers_takes_the_same_steps_from_any_checkpoint() {
    let (town, sense) = (Town::new(0, 0.0), Sense::AtMost);
    let mut market = town.market(sense);
    let senses = vec![sense; town.roads.len()];
    for step in drive(town.market(sense), 18, |prices| town.answers(prices, sense)).steps {
        market = Market::restore(market.save(), &senses, 2, Method::Auto).unwrap();
        let answers = town.answers(market.prices(), sense);
        assert_eq!(market.step(answers, &|| false), step);
    }
}

/// Suppliers that no constant elasticity describes: with a least price, a limit or no curve at all. Some
/// users must be served, so the limits can leave nothing that fits.
fn awkward_suppliers(seed: u64) -> Problem {
    let rng = &mut random::rng(seed);
    let resources = rng.random_range(16..90);
    let [threshold, limited, kinked, firm] =
        [(); 4].map(|()| [0.0, 0.2, 0.9][rng.random_range(0..3)]);
    let supplier = |i: usize| {
        let cost = rng.random_range(0.0..2.0) * f64::from(rng.random_bool(threshold));
        let is_kinked = rng.random_bool(kinked / 2.0);
        let most = if is_kinked || rng.random_bool(limited) {
            rng.random_range(0.2..2.0)
        } else {
            1e3
        };
        let variable = Variable {
            quadratic: if is_kinked {
                0.0
            } else {
                10f64.powf(rng.random_range(-1.0..1.0))
            },
            ..linear(cost, most, &[(i, -1.0)])
        };
        Part {
            constant: 0.0,
            variables: vec![variable],
        }
    };
    let mut agents = vec![(0..resources).map(supplier).collect::<Vec<_>>()];
    for _ in 0..rng.random_range(2..14) {
        let variable = |_| {
            let usage =
                [(); 3].map(|()| (rng.random_range(0..resources), rng.random_range(0.1..1.0)));
            Variable {
                min: 0.1 * f64::from(rng.random_bool(firm)),
                quadratic: f64::from(seed.is_multiple_of(3)),
                ..linear(-rng.random_range(1.0..8.0), 1.0, &usage)
            }
        };
        let variables = (0..resources / 6).map(variable).collect();
        agents.push(vec![Part {
            constant: 0.0,
            variables,
        }]);
    }
    Problem {
        limits: vec![
            if rng.random_ratio(1, 3) {
                equal(0.0)
            } else {
                at_most(0.0)
            };
            resources
        ],
        agents,
        least_usage: rng.random(),
        noise: if rng.random_ratio(1, 4) { 1e-9 } else { 0.0 },
    }
}

/// `SWEEP=1000` runs that many.
#[test]
fn awkward_suppliers_end_with_the_central_solvers_status_and_optimum() {
    let check = |seed: u64| {
        let problem = awkward_suppliers(seed);
        let truth = Some(central::solve(&problem)).filter(|&truth| truth != Truth::Unknown)?;
        let run = problem.solve();
        Some(
            judge(&problem, &problem, truth, 1.0, &run)
                .map_err(|fault| format!("seed {seed}: {fault}")),
        )
    };
    let count = std::env::var("SWEEP").map_or(60, |count| count.parse().unwrap());
    let endings: Vec<_> = (0..count).into_par_iter().filter_map(check).collect();
    let faults: Vec<String> = endings.iter().filter_map(|it| it.clone().err()).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(endings.contains(&Ok("optimal")) && endings.contains(&Ok("infeasible")));
}
