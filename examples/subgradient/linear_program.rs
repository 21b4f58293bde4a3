//! Minimize cᵀx subject to Ax ≤ b, with 20 variables and 200 inequalities.

use nalgebra::DVector;
use shadowprice_pricing::subgradient::{Everywhere, Iteration, Until};

use crate::piecewise::largest;
use crate::plot::{Curve, Plot};
use crate::random::Normal;
use crate::{Result, central};

const VARIABLES: usize = 20;
const INEQUALITIES: usize = 200;
const STEPS: u64 = 2500;
const RULE: &str = "square-summable:1,0";
const FEASIBILITY_RULE: &str = "polyak:-0.001";

/// The errors, and the largest entry of Ax − b at the best point.
fn run() -> Result<(Curve, f64)> {
    let mut normal = Normal::seeded();
    let a = normal.matrix(INEQUALITIES, VARIABLES);
    // A point with slack makes it feasible, and nonnegative multipliers for c make it bounded.
    let b = &a * normal.vector(VARIABLES) + normal.vector(INEQUALITIES).abs();
    let c = -a.tr_mul(&normal.vector(INEQUALITIES).abs());
    let optimum = central::linear(&c, &a, &b)?;

    let (offsets, feasibility_rule) = (-b, FEASIBILITY_RULE.parse()?);
    let worst = |x: &DVector<f64>| largest(&a, &offsets, x);
    let mut method = Iteration::new(DVector::zeros(VARIABLES), RULE.parse()?, Everywhere)?;
    let label = format!("{RULE} and {FEASIBILITY_RULE}");
    let curve = Curve::of_errors(&label, optimum, STEPS, |step| {
        let cost = |x: &DVector<f64>| (c.dot(x), c.clone());
        method.minimize_subject_to(cost, worst, &feasibility_rule, Until::steps(step))?;
        Ok(method.best().map(|best| best.value))
    })?;
    Ok((
        curve,
        worst(&method.best().ok_or("no point was feasible")?.point).0,
    ))
}

pub fn plot() -> Result<Plot> {
    Ok(Plot::of_errors("linear-program", vec![run()?.0]))
}

#[test]
fn the_constrained_method_becomes_feasible_and_then_nears_the_optimum() -> Result<()> {
    let (curve, violation) = run()?;
    assert_eq!(
        curve.values[0],
        f64::INFINITY,
        "the start is not feasible, so it is not best"
    );
    let first = curve
        .values
        .iter()
        .find(|error| error.is_finite())
        .ok_or("never feasible")?;
    assert!((-central::ACCURACY..first / 10.0).contains(&curve.last()));
    assert!(violation <= 0.0);
    Ok(())
}
