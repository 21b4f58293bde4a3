//! Minimize |x| from x = 0.75, and follow the iterates themselves.

use nalgebra::DVector;
use shadowprice_pricing::subgradient::{Everywhere, Iteration};

use crate::Result;
use crate::plot::{Curve, Plot};

const STEPS: usize = 40;

fn iterates(rule: &str) -> Result<Curve> {
    let mut method = Iteration::new(DVector::repeat(1, 0.75), rule.parse()?, Everywhere)?;
    let mut values = Vec::new();
    for _ in 0..STEPS {
        let x = method.point()[0];
        values.push(x);
        method.step(x.abs(), &DVector::repeat(1, x.signum()))?;
    }
    Ok(Curve {
        label: rule.to_owned(),
        values,
    })
}

pub fn plot() -> Result<Plot> {
    let curves = vec![iterates("constant:0.3")?, iterates("diminishing:0.3")?];
    Ok(Plot {
        file: "absolute",
        x_label: "step",
        y_label: "x",
        logarithmic: false,
        curves,
    })
}

#[test]
fn a_constant_step_ends_up_jumping_across_the_optimum() -> Result<()> {
    let values = iterates("constant:0.3")?.values;
    let expected = [0.75, 0.45]
        .into_iter()
        .chain([0.15, -0.15].into_iter().cycle());
    assert!(
        values
            .iter()
            .zip(expected)
            .all(|(x, expected)| (x - expected).abs() < 1e-12)
    );
    Ok(())
}

#[test]
fn once_past_the_optimum_a_diminishing_step_stays_within_its_last_size() -> Result<()> {
    // 0.3·(1 + 1/√2 + 1/√3 + 1/√4) is the first such sum above 0.75.
    let values = iterates("diminishing:0.3")?.values;
    assert_eq!(values.iter().position(|x| *x < 0.0), Some(4));
    assert!((4..STEPS).all(|k| values[k].abs() <= 0.3 / (k as f64).sqrt()));
    Ok(())
}
