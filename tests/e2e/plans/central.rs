//! A problem solved whole by Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use serde_json::Value;

use super::{Run, list, pairs, range};

/// The optimum of a problem of `program` agents, solved whole. Their variables' names must differ.
pub(super) fn central_optimum(run: &Run) -> f64 {
    let models = run.models();
    let variables: Vec<_> = models
        .iter()
        .flat_map(|(_, model)| pairs(&model["variables"]))
        .collect();
    let by_variable = |entry: &dyn Fn(&str, &Value) -> Option<f64>| -> Vec<f64> {
        variables
            .iter()
            .map(|(name, variable)| entry(name, variable).unwrap_or(0.0))
            .collect()
    };
    let (mut rows, mut ends) = (Vec::<Vec<f64>>::new(), Vec::new());
    let mut add = |row: Vec<f64>, (min, max): (f64, f64)| {
        for (sign, end) in [(1.0, max), (-1.0, min)]
            .into_iter()
            .filter(|(_, end)| end.is_finite())
        {
            rows.push(row.iter().map(|factor| sign * factor).collect());
            ends.push(sign * end);
        }
    };
    for (own, variable) in &variables {
        add(
            by_variable(&|name, _| (name == *own).then_some(1.0)),
            range(variable),
        );
    }
    for constraint in models
        .iter()
        .flat_map(|(_, model)| list(&model["constraints"]))
    {
        add(
            by_variable(&|name, _| constraint["terms"][name].as_f64()),
            range(constraint),
        );
    }
    for (resource, least, most) in run.resources() {
        add(
            by_variable(&|_, variable| variable["usage"][&resource].as_f64()),
            (least, most),
        );
    }
    let mut quadratic = CscMatrix::identity(variables.len());
    quadratic.nzval = by_variable(&|_, variable| variable["quadratic"].as_f64());
    let linear = by_variable(&|_, variable| variable["cost"].as_f64());
    let cones = [SupportedConeT::NonnegativeConeT(ends.len())];
    let settings = DefaultSettings {
        verbose: false,
        ..DefaultSettings::default()
    };
    let mut solver = DefaultSolver::new(
        &quadratic,
        &linear,
        &CscMatrix::from(&rows),
        &ends,
        &cones,
        settings,
    )
    .unwrap();
    solver.solve();
    assert_eq!(solver.solution.status, SolverStatus::Solved);
    solver.solution.obj_val
}
