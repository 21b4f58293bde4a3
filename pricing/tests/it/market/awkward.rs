//! The kinds of problem that decomposition methods are known to fail on.

use shadowprice_pricing::market::{Method, Offer, Stop, Target};

use super::{
    central::{self, Truth},
    problem::{Problem, Variable, at_least, at_most, drive, equal, linear},
    random::{self, Costs, Shape},
};

const ONE: &[(usize, f64)] = &[(0, 1.0)];

fn flipping(capacity: f64) -> Problem {
    Problem::of(&[at_most(capacity)], vec![linear(-1.0, 1.0, ONE); 2])
}

fn strictly_convex() -> (Problem, f64) {
    let rng = &mut random::rng(7);
    let shape = Shape {
        costs: Costs::Quadratic,
        resources: 6,
        agents: 8,
        most: (3, 4),
        reach: 3,
        all_senses: true,
        degenerate: false,
        open: false,
        squeezed: false,
    };
    let problem = shape.problem(rng);
    let Truth::Optimum(optimum) = central::solve(&problem) else {
        panic!("no central answer")
    };
    (problem, optimum)
}

#[test]
fn answers_that_flip_for_ever_are_blended() {
    let run = flipping(1.5).assert_solves_to(-1.5);
    assert!(
        (run.market.best_prices()[0] - 1.0).abs() < 1e-6,
        "{:?}",
        run.market.best_prices()
    );
    assert!((run.level(0) + run.level(1) - 1.5).abs() < 1e-8);
}

#[test]
fn nothing_scarce_takes_one_round_at_zero_prices() {
    let run = flipping(3.0).assert_solves_to(-2.0);
    assert_eq!((run.steps.len(), run.market.best_prices()), (1, &[0.0][..]));
}

#[test]
fn an_optimum_of_zero_stops() {
    // x²/2 − 2x + 1.5 is zero at the capacity x = 1.
    let mut problem = Problem::of(
        &[at_most(1.0)],
        [Variable {
            quadratic: 1.0,
            ..linear(-2.0, 5.0, ONE)
        }],
    );
    problem.agents[0][0].constant = 1.5;
    let run = problem.assert_solves_to(0.0);
    assert!(run.market.standing().gap.unwrap() <= 1e-4);
}

#[test]
fn a_fit_is_found_when_nothing_costs_anything() {
    let variables = [
        linear(0.0, 1.0, &[(0, 1.0), (1, 2.0)]),
        linear(0.0, 1.0, &[(0, 1.0), (1, -1.0)]),
    ];
    let run = Problem::of(&[equal(1.0), equal(0.2)], variables).assert_solves_to(0.0);
    assert!((run.level(0) - 0.4).abs() < 1e-6);
}

#[test]
fn a_closed_resource_gets_exactly_no_usage() {
    let variables = [
        linear(-3.0, 1.0, &[(0, 1.0), (1, 1.0)]),
        linear(-1.0, 1.0, &[(1, 1.0)]),
    ];
    let run = Problem::of(&[at_most(0.0), at_most(0.5)], variables).assert_solves_to(-0.5);
    assert_eq!(run.market.usage()[0], 0.0);
}

#[test]
fn unused_and_repeated_resources_and_idle_agents_do_no_harm() {
    let twice = &[(0, 1.0), (1, 1.0)];
    let limits = [equal(1.5), equal(1.5), at_most(4.0), equal(0.0)];
    let mut problem = Problem::of(
        &limits,
        [linear(-2.0, 1.0, twice), linear(-1.0, 1.0, twice)],
    );
    problem.agents.push(vec![Default::default()]);
    let run = problem.assert_solves_to(-2.5);
    assert_eq!(run.market.best_prices()[2..], [0.0, 0.0]);
}

#[test]
fn units_change_neither_the_allocation_nor_the_rounds() {
    let (problem, optimum) = strictly_convex();
    let plain = problem.solve();
    for money in [1e-9, 1e9] {
        let scaled = problem.in_units(money, &[1e-8, 1e8, 1.0, 1e4, 1e-4, 1e6]);
        let run = scaled.solve();
        scaled
            .check_optimal(&run, money * optimum, 1e-6 * money)
            .unwrap();
        assert!(run.steps.len().abs_diff(plain.steps.len()) <= 2);
        assert!((0..8).all(|agent| (run.level(agent) - plain.level(agent)).abs() < 1e-2));
    }
}

#[test]
fn units_cost_few_rounds_even_when_the_first_answers_cost_nothing() {
    let supply = (1..=5).map(|rank| linear(f64::from(rank), 1.0, ONE));
    let problem = Problem::of(&[at_least(2.5)], supply);
    let plain = problem.assert_solves_to(4.5).steps.len();
    for money in [1e-9, 1e-4, 1e4, 1e9] {
        let scaled = problem.in_units(money, &[1e3]);
        let run = scaled.solve();
        scaled
            .check_optimal(&run, 4.5 * money, 1e-9 * money)
            .unwrap();
        assert!(
            run.steps.len() <= plain + 6,
            "{} rounds, not {plain}",
            run.steps.len()
        );
    }
}

#[test]
fn a_large_constant_leaves_the_gap_true_and_an_absolute_gap_sees_past_it() {
    let (mut problem, optimum) = strictly_convex();
    problem.agents[0][0].constant = 1e9;
    problem
        .check_optimal(&problem.solve(), 1e9 + optimum, 1e-4)
        .unwrap();
    let run = problem.run(
        problem.market(
            Method::Auto,
            Target {
                gap: 0.0,
                absolute_gap: 1e-2,
            },
        ),
        100,
    );
    problem.check_optimal(&run, 1e9 + optimum, 1e-4).unwrap();
    assert!(run.cost() - 1e9 - optimum <= 1e-2);
}

#[test]
fn barely_feasible_and_barely_infeasible_are_told_apart() {
    let needing = |need| {
        Problem::of(
            &[at_least(need)],
            [linear(1.0, 1.0, ONE), linear(2.0, 1.0, ONE)],
        )
    };
    needing(2.0).assert_solves_to(3.0);
    needing(2.0 - 1e-5).assert_solves_to(3.0 - 2e-5);
    let run = needing(2.0 + 1e-5).solve();
    let Some(Stop::Infeasible { excess }) = run.stop() else {
        panic!("{:?}", run.stop())
    };
    assert!(
        excess.len() == 1 && (excess[0].1 + 1e-5).abs() < 1e-7,
        "{excess:?}"
    );
    assert!(run.steps.len() <= 25 && run.market.shares(0).is_none());
}

#[test]
fn a_last_resort_a_billion_times_dearer_is_not_taken_for_infeasibility() {
    let problem = Problem::of(
        &[at_least(1.5)],
        [linear(1.0, 1.0, ONE), linear(1e9, 1.0, ONE)],
    );
    problem.assert_solves_to(1.0 + 0.5e9);
}

#[test]
fn first_answers_that_differ_only_by_noise_are_no_evidence_of_infeasibility() {
    for constant in [0.0, -1.0] {
        let mut problem = Problem::of(
            &[at_least(1.5)],
            [linear(1e-14, 1.0, ONE), linear(500.0, 1.0, ONE)],
        );
        problem.agents[0][0].constant = constant;
        problem.assert_solves_to(250.0 + constant);
    }
}

#[test]
fn a_logarithm_on_a_closed_resource_is_infeasible() {
    let flow = |usage| Variable {
        utility: 2.0,
        ..linear(0.0, 10.0, usage)
    };
    let flows = [flow(&[(0, 1.0), (1, 1.0)]), flow(ONE), flow(ONE)];
    let run = Problem::of(&[at_most(5.0), at_most(0.0)], flows).solve();
    let Some(Stop::Infeasible { excess }) = run.stop() else {
        panic!("{:?}", run.stop())
    };
    assert_eq!(
        excess.iter().map(|excess| excess.0).collect::<Vec<_>>(),
        [1]
    );
    assert!(run.steps.len() <= 60, "{} rounds", run.steps.len());
}

#[test]
fn the_classical_update_recognizes_infeasibility_too() {
    let problem = Problem::of(&[at_least(3.0)], vec![linear(1.0, 1.0, ONE); 2]);
    let method = Method::Subgradient("diminishing:0.5".parse().unwrap());
    let run = problem.run(problem.market(method, Target::default()), 100);
    assert!(
        matches!(run.stop(), Some(Stop::Infeasible { .. })),
        "{:?}",
        run.stop()
    );
}

#[test]
fn identical_agents_get_equal_shares() {
    for agents in [200, 3000] {
        let capacity = 0.3 * agents as f64;
        let problem = Problem::of(&[at_most(capacity)], vec![linear(-1.0, 1.0, ONE); agents]);
        let run = problem.assert_solves_to(-capacity);
        assert!((0..agents).all(|agent| (run.level(agent) - 0.3).abs() < 1e-6));
    }
}

#[test]
fn merged_parts_each_get_their_own_share() {
    // Part j wants j/n of the resource, and every part gives up the same amount until it has none.
    let wanting = |j: usize| Variable {
        quadratic: 1.0,
        ..linear(-(j as f64) / 5000.0, 1.0, ONE)
    };
    let mut problem = Problem::of(&[at_most(625.125)], (0..=5000).map(wanting));
    problem.agents = problem.agents.chunks(2000).map(<[_]>::concat).collect();
    let run = problem.run(
        problem.market(
            Method::Auto,
            Target {
                gap: 1e-8,
                absolute_gap: 0.0,
            },
        ),
        100,
    );
    let plans = (0..3)
        .flat_map(|agent| run.market.shares(agent).unwrap())
        .map(|share| share.plan[0]);
    let errors = plans
        .enumerate()
        .map(|(j, plan)| (plan - (j as f64 / 5000.0 - 0.5002).max(0.0)).abs());
    assert!(errors.fold(0.0, f64::max) < 2e-3);
}

#[test]
fn a_run_cut_short_keeps_a_true_bound_and_an_allocation() {
    let (problem, optimum) = strictly_convex();
    let rounds = problem.solve().steps.len() - 1;
    let mut run = problem.run(problem.market(Method::Auto, Target::default()), rounds);
    run.market.settle();
    assert_eq!(run.stop(), None);
    assert!(run.market.standing().bound.unwrap() <= optimum && optimum <= run.cost() + 1e-6);
    problem.check_allocation(&run.market).unwrap();
}

#[test]
fn a_ray_is_priced_until_it_stops_paying() {
    let run =
        Problem::of(&[at_most(5.0)], [linear(-1.0, f64::INFINITY, ONE)]).assert_solves_to(-5.0);
    assert!((run.market.best_prices()[0] - 1.0).abs() < 1e-4);
}

#[test]
fn an_agent_that_offers_its_ray_even_at_the_edge_still_gets_a_share() {
    let problem = Problem::of(&[at_most(5.0)], [linear(-1.0, f64::INFINITY, ONE)]);
    let run = drive(
        problem.market(Method::Auto, Target::default()),
        30,
        |prices| {
            problem.answers(&[if prices[0] <= 1.0 + 1e-10 {
                0.0
            } else {
                prices[0]
            }])
        },
    );
    problem.check_optimal(&run, -5.0, 1e-9).unwrap();
}

#[test]
fn rays_that_cancel_at_a_profit_are_unbounded_and_name_their_agents() {
    let endless = |cost, usage| linear(cost, f64::INFINITY, &[(0, usage)]);
    let problem = Problem::of(
        &[at_most(1.0)],
        [
            linear(-1.0, 1.0, ONE),
            endless(-2.0, 1.0),
            endless(1.0, -1.0),
        ],
    );
    assert_eq!(
        problem.solve().stop(),
        Some(&Stop::Unbounded { agents: vec![1, 2] })
    );
}

#[test]
fn a_ray_stops_the_classical_update() {
    let problem = Problem::of(
        &[at_most(5.0)],
        [linear(-1.0, 1.0, ONE), linear(-1.0, f64::INFINITY, ONE)],
    );
    let market = problem.market(
        Method::Subgradient("constant:1".parse().unwrap()),
        Target::default(),
    );
    assert_eq!(problem.run(market, 5).stop(), Some(&Stop::Ray { agent: 1 }));
}

/// Agent 0 answers other prices than it was given, as a solver that stops early might.
fn sloppy(problem: &Problem, prices: &[f64], round: usize, honest: bool) -> Vec<Vec<Offer>> {
    let mut answers = problem.answers(prices);
    let other: Vec<f64> = prices
        .iter()
        .map(|price| price * [0.5, 1.5][round % 2])
        .collect();
    for (exact, loose) in answers[0]
        .iter_mut()
        .zip(problem.answers(&other).swap_remove(0))
    {
        let charges = exact
            .index
            .iter()
            .zip(&exact.usage)
            .map(|(&i, usage)| prices[i as usize] * usage);
        let least = exact.cost + charges.sum::<f64>();
        *exact = Offer {
            bound: honest.then_some(least - 0.05 * least.abs()),
            ..loose
        };
    }
    answers
}

fn two_quadratics() -> Problem {
    // Each takes 1 at the price 3, for a cost of −7 together.
    Problem::of(
        &[at_most(2.0)],
        vec![
            Variable {
                quadratic: 1.0,
                ..linear(-4.0, 9.0, ONE)
            };
            2
        ],
    )
}

#[test]
fn an_inexact_agent_with_a_bound_stalls_at_a_true_gap() {
    let (problem, mut rounds) = (two_quadratics(), 0..);
    let market = problem.market(Method::Auto, Target::default());
    let run = drive(market, 100, |prices| {
        sloppy(&problem, prices, rounds.next().unwrap(), true)
    });
    assert_eq!(run.stop(), Some(&Stop::Inexact { agents: vec![0] }));
    assert!(run.market.standing().bound.unwrap() <= -7.0 && run.cost() >= -7.0);
}

#[test]
fn an_inexact_agent_without_a_bound_is_named_and_no_gap_is_claimed() {
    let (problem, mut rounds) = (two_quadratics(), 0..);
    let market = problem.market(Method::Auto, Target::default());
    let run = drive(market, 100, |prices| {
        sloppy(&problem, prices, rounds.next().unwrap(), false)
    });
    assert!(
        matches!(run.stop(), Some(Stop::NotMinimizing { agent: 0, .. })),
        "{:?}",
        run.stop()
    );
    assert_eq!(
        (run.market.standing().bound, run.market.standing().gap),
        (None, None)
    );
}

#[test]
fn what_is_held_does_not_grow_with_the_rounds() {
    let (problem, _) = strictly_convex();
    let method = Method::Subgradient("length:1".parse().unwrap());
    let early = problem.run(
        problem.market(
            method,
            Target {
                gap: 0.0,
                absolute_gap: 0.0,
            },
        ),
        200,
    );
    let size = postcard::to_stdvec(&early.market).unwrap().len();
    let late = problem.run(early.market, 1000);
    assert_eq!(late.steps.len(), 1000);
    assert!(postcard::to_stdvec(&late.market).unwrap().len() < 2 * size);
}
