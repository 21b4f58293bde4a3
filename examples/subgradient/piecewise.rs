//! Minimize the largest of 100 affine functions of 20 variables.

use nalgebra::{DMatrix, DVector};
use shadowprice_pricing::subgradient::{Everywhere, Iteration, Until};

use crate::plot::{Curve, Plot};
use crate::random::Normal;
use crate::{Result, central};

const VARIABLES: usize = 20;
const PIECES: usize = 100;
const STEPS: u64 = 3000;

/// f(x) = max(Ax + b)
struct Piecewise {
    a: DMatrix<f64>,
    b: DVector<f64>,
    optimum: f64,
}

impl Piecewise {
    fn new() -> Result<Self> {
        let mut normal = Normal::seeded();
        let (a, b) = (normal.matrix(PIECES, VARIABLES), normal.vector(PIECES));
        // As a linear program in (x, t): minimize t subject to Ax − t ≤ −b.
        let height = DVector::zeros(VARIABLES).push(1.0);
        let optimum = central::linear(&height, &a.clone().insert_column(VARIABLES, -1.0), &-&b)?;
        Ok(Self { a, b, optimum })
    }

    fn errors(&self, label: &str, rule: &str, steps: u64) -> Result<Curve> {
        let mut method = Iteration::new(DVector::zeros(VARIABLES), rule.parse()?, Everywhere)?;
        Curve::of_errors(label, self.optimum, steps, |step| {
            method.minimize(|x| largest(&self.a, &self.b, x), Until::steps(step))?;
            Ok(method.best().map(|best| best.value))
        })
    }

    fn by_length(&self, steps: u64) -> Result<Vec<Curve>> {
        let rules = ["length:0.05", "length:0.01", "length:0.005"];
        rules
            .iter()
            .map(|rule| self.errors(rule, rule, steps))
            .collect()
    }

    fn by_shrinking_size(&self) -> Result<Vec<Curve>> {
        Ok(vec![
            self.errors("diminishing:0.1", "diminishing:0.1", STEPS)?,
            self.errors("square-summable:1,0", "square-summable:1,0", STEPS)?,
            self.errors("polyak:OPTIMUM", &format!("polyak:{}", self.optimum), STEPS)?,
        ])
    }
}

/// The largest entry of Ax + b, and its row of A, which is a subgradient.
pub fn largest(a: &DMatrix<f64>, b: &DVector<f64>, x: &DVector<f64>) -> (f64, DVector<f64>) {
    let (row, value) = (a * x + b).argmax();
    (value, a.row(row).transpose())
}

pub fn plots() -> Result<[Plot; 2]> {
    let problem = Piecewise::new()?;
    Ok([
        Plot::of_errors("lengths", problem.by_length(STEPS)?),
        Plot::of_errors("sizes", problem.by_shrinking_size()?),
    ])
}

#[test]
fn the_longest_length_starts_fastest_and_levels_off_highest() -> Result<()> {
    let problem = Piecewise::new()?;
    let steepest = problem
        .a
        .row_iter()
        .map(|row| row.norm())
        .fold(0.0, f64::max);
    // Gγ/2 is a limit, and the shortest length has not levelled off where the plot ends.
    let curves = problem.by_length(3 * STEPS)?;
    for (curve, length) in curves.iter().zip([0.05, 0.01, 0.005]) {
        assert!((-central::ACCURACY..steepest * length / 2.0).contains(&curve.last()));
    }
    for shorter in &curves[1..] {
        assert!(curves[0].values[20] < shorter.values[20] && curves[0].last() > shorter.last());
    }
    Ok(())
}

#[test]
fn shrinking_steps_remove_all_but_a_fiftieth_of_the_error() -> Result<()> {
    for curve in Piecewise::new()?.by_shrinking_size()? {
        let expected = -central::ACCURACY..curve.values[0] / 50.0;
        assert!(
            expected.contains(&curve.last()),
            "{}: {}",
            curve.label,
            curve.last()
        );
    }
    Ok(())
}
