//! Minimize ‖x‖₁ subject to Ax = b, with 1000 variables and 50 equations.

use nalgebra::DVector;
use shadowprice_pricing::subgradient::{Affine, Iteration, Until};

use crate::plot::{Curve, Plot};
use crate::random::Normal;
use crate::{Result, central};

const VARIABLES: usize = 1000;
const EQUATIONS: usize = 50;
const STEPS: u64 = 3000;
const RULE: &str = "square-summable:0.1,0";

/// The errors, and the most by which the best point misses an equation.
fn run() -> Result<(Curve, f64)> {
    let mut normal = Normal::seeded();
    let (a, b) = (
        normal.matrix(EQUATIONS, VARIABLES),
        normal.vector(EQUATIONS),
    );
    // The dual has the same optimum and far fewer variables: maximize bᵀy with |Aᵀy| ≤ 1.
    let (rows, ones) = central::within_one(&a.transpose());
    let optimum = -central::linear(&-&b, &rows, &ones)?;

    // Projecting 0 makes the start the solution of least Euclidean norm.
    let mut method = Iteration::new(
        DVector::zeros(VARIABLES),
        RULE.parse()?,
        Affine::new(&a, &b)?,
    )?;
    let curve = Curve::of_errors(RULE, optimum, STEPS, |step| {
        method.minimize(|x| (x.lp_norm(1), x.map(f64::signum)), Until::steps(step))?;
        Ok(method.best().map(|best| best.value))
    })?;
    let best = method.best().ok_or("no step was taken")?;
    Ok((curve, (a * &best.point - b).amax()))
}

pub fn plot() -> Result<Plot> {
    Ok(Plot::of_errors("least-norm", vec![run()?.0]))
}

#[test]
fn the_projected_method_nears_the_least_norm_and_keeps_the_equations() -> Result<()> {
    let (curve, miss) = run()?;
    assert!((-central::ACCURACY..curve.values[0] / 50.0).contains(&curve.last()));
    assert!(miss < 1e-12);
    Ok(())
}
