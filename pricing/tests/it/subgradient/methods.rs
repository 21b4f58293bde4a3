//! What the methods remember, and each way they stop.

use shadowprice_pricing::subgradient::{
    Best, Bounds, DVector, Error, Iteration, Orthant, Stop, Until,
};

use super::{assert_close, rule, unconstrained, vector};

fn absolute(x: &DVector<f64>) -> (f64, DVector<f64>) {
    (
        x.lp_norm(1),
        x.map(|entry| if entry == 0.0 { 0.0 } else { entry.signum() }),
    )
}

fn at_least_one(x: &DVector<f64>) -> (f64, DVector<f64>) {
    (1.0 - x[0], vector(&[-1.0]))
}

#[test]
fn the_best_point_outlasts_a_step_uphill() {
    let mut method = unconstrained(&[0.25], "constant:1");
    assert_eq!(
        method.minimize(absolute, Until::steps(2)),
        Ok(Stop::StepLimit)
    );
    assert_eq!(
        method.best(),
        Some(&Best {
            point: vector(&[0.25]),
            value: 0.25
        })
    );
}

#[test]
fn the_average_and_the_guarantee_weigh_each_step_by_its_size() {
    // From 1 with α = 3, then from −2 with α = 1.5.
    let mut method = unconstrained(&[1.0], "square-summable:3,0");
    assert_eq!(
        (method.average(), method.guarantee(1.0)),
        (None, f64::INFINITY)
    );
    method.minimize(absolute, Until::steps(2)).unwrap();
    assert_close(method.average().unwrap().as_slice(), &[0.0]);
    assert_close(&[method.guarantee(2.0)], &[(4.0 + 9.0 + 2.25) / 9.0]);
}

#[test]
fn a_zero_subgradient_stops_as_optimal() {
    let mut method = unconstrained(&[0.75], "length:0.25");
    assert_eq!(
        method.minimize(absolute, Until::steps(100)),
        Ok(Stop::Optimal)
    );
    assert_eq!((method.steps(), method.best().unwrap().value), (4, 0.0));
    assert_eq!(method.guarantee(1.0), 0.0);
}

#[test]
fn the_guarantee_stops_at_the_first_step_that_proves_the_tolerance() {
    // (1 + k/16)/(k/2) ≤ 0.25 from k = 16.
    let mut method = unconstrained(&[0.9], "constant:0.25");
    let until = Until::steps(100).or_within(0.25, 1.0).unwrap();
    assert_eq!(method.minimize(absolute, until), Ok(Stop::Guaranteed));
    assert_eq!(method.steps(), 16);
}

#[test]
fn polyak_does_not_climb_to_an_optimum_stated_too_high() {
    let mut method = unconstrained(&[1.0], "polyak:5");
    assert_eq!(
        method.minimize(absolute, Until::steps(100)),
        Ok(Stop::TargetReached)
    );
    assert_eq!(method.point(), &vector(&[1.0]));
}

#[test]
fn a_start_outside_the_set_never_counts_as_best() {
    let set = Bounds::new([(2.0, 3.0)]).unwrap();
    let mut method = Iteration::new(vector(&[0.5]), rule("constant:1"), set).unwrap();
    method.minimize(absolute, Until::steps(3)).unwrap();
    assert_eq!(method.best().unwrap().value, 2.0);
}

#[test]
fn the_constrained_method_alternates_its_rules_and_keeps_only_feasible_points() {
    // 0.5 → 1.25 on the constraint, → 0.25 on the objective with α = 2/2, → 1.25 again.
    let mut method = unconstrained(&[0.5], "square-summable:2,0");
    for (steps, point, best) in [
        (1, 1.25, None),
        (2, 0.25, Some(1.25)),
        (3, 1.25, Some(1.25)),
    ] {
        let until = Until::steps(steps);
        method
            .minimize_subject_to(absolute, at_least_one, &rule("polyak:-0.25"), until)
            .unwrap();
        assert_eq!(
            (method.point()[0], method.best().map(|best| best.value)),
            (point, best)
        );
    }
    assert_eq!(method.average(), Some(&vector(&[1.25])));
}

#[test]
fn a_violated_constraint_at_its_minimum_proves_infeasibility() {
    let never = |x: &DVector<f64>| (absolute(x).0 + 1.0, absolute(x).1);
    let mut method = unconstrained(&[2.0], "constant:1");
    let stop = method.minimize_subject_to(absolute, never, &rule("length:1"), Until::steps(9));
    assert_eq!((stop, method.best()), (Ok(Stop::Infeasible), None));
}

#[test]
fn a_step_that_fails_changes_nothing() {
    let mut method = Iteration::new(vector(&[1.0]), rule("constant:1e300"), Orthant).unwrap();
    let before = postcard::to_stdvec(&method).unwrap();
    assert_eq!(
        method.step(f64::NAN, &vector(&[1.0])),
        Err(Error::NotFinite("the value"))
    );
    assert_eq!(
        method.step(1.0, &vector(&[f64::NAN])),
        Err(Error::NotFinite("the subgradient"))
    );
    assert_eq!(
        method.step(1.0, &vector(&[-1e300])),
        Err(Error::Overflow(1))
    );
    assert!(matches!(
        method.step(1.0, &vector(&[1.0, 1.0])),
        Err(Error::Dimension { .. })
    ));
    assert_eq!(postcard::to_stdvec(&method).unwrap(), before);
}

#[test]
fn a_start_of_another_dimension_than_the_set_is_refused() {
    let set = Bounds::new([(0.0, 1.0)]).unwrap();
    let error = Iteration::new(vector(&[0.0, 0.0]), rule("constant:1"), set).unwrap_err();
    assert_eq!(
        error.to_string(),
        "the start has 2 entries where 1 are needed"
    );
}

#[test]
fn a_stored_iteration_goes_on_exactly_as_the_original() {
    let set = Bounds::new([(0.1, f64::INFINITY), (f64::NEG_INFINITY, 5.0)]).unwrap();
    let mut original =
        Iteration::new(vector(&[3.0, -2.0]), rule("polyak-estimate:0.7"), set).unwrap();
    original.minimize(absolute, Until::steps(5)).unwrap();
    let bytes = postcard::to_stdvec(&original).unwrap();
    let mut restored: Iteration<Bounds> = postcard::from_bytes(&bytes).unwrap();
    for method in [&mut original, &mut restored] {
        method.minimize(absolute, Until::steps(20)).unwrap();
    }
    assert_eq!(format!("{restored:?}"), format!("{original:?}"));
}
