//! A separable quadratic program handed straight to Clarabel, as the tests' reference.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

#[derive(Debug, Clone, Default)]
pub struct Central {
    pub variables: Vec<Variable>,
    pub rows: Vec<Row>,
}

#[derive(Debug, Clone, Copy)]
pub struct Variable {
    pub min: f64,
    pub max: f64,
    pub cost: f64,
    pub quadratic: f64,
}

#[derive(Debug, Clone)]
pub struct Row {
    pub terms: Vec<(usize, f64)>,
    pub min: f64,
    pub max: f64,
}

impl Central {
    /// The least cost: −∞ if unbounded, +∞ if infeasible, and `None` if Clarabel is unsure.
    pub fn optimum(&self) -> Option<f64> {
        let count = self.variables.len();
        let bounds = self
            .variables
            .iter()
            .enumerate()
            .map(|(column, variable)| Row {
                terms: vec![(column, 1.0)],
                min: variable.min,
                max: variable.max,
            });
        let (mut rows, mut columns, mut factors) = (Vec::new(), Vec::new(), Vec::new());
        let (mut ends, mut cones) = (Vec::new(), Vec::new());
        for row in bounds.chain(self.rows.iter().cloned()) {
            let equal = row.min == row.max;
            let sides = [(1.0, row.max), (-1.0, row.min)]
                .into_iter()
                .take(if equal { 1 } else { 2 });
            for (sign, end) in sides.filter(|(_, end)| end.is_finite()) {
                for &(column, factor) in &row.terms {
                    rows.push(ends.len());
                    columns.push(column);
                    factors.push(sign * factor);
                }
                ends.push(sign * end);
                cones.push(if equal {
                    SupportedConeT::ZeroConeT(1)
                } else {
                    SupportedConeT::NonnegativeConeT(1)
                });
            }
        }
        let matrix = CscMatrix::new_from_triplets(ends.len(), count, rows, columns, factors);
        let (linear, diagonal): (Vec<_>, _) = self
            .variables
            .iter()
            .map(|variable| (variable.cost, variable.quadratic))
            .unzip();
        let quadratic = CscMatrix::new_from_triplets(
            count,
            count,
            (0..count).collect(),
            (0..count).collect(),
            diagonal,
        );
        let settings = DefaultSettings {
            verbose: false,
            ..DefaultSettings::default()
        };
        let mut solver =
            DefaultSolver::new(&quadratic, &linear, &matrix, &ends, &cones, settings).unwrap();
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved => Some(solver.solution.obj_val),
            SolverStatus::DualInfeasible => Some(f64::NEG_INFINITY),
            SolverStatus::PrimalInfeasible => Some(f64::INFINITY),
            _ => None,
        }
    }
}
