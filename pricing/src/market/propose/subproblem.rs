//! The master of one proposal, with the curvature, price levels and supply curves that go with it.

use super::{
    WIDE, context::Context, curvature, elasticity, level::Levels, parameter::Parameter, supply,
};
use crate::{
    market::store::Model,
    master::{Accuracy, Master, Metric, Rows, Solution, Supplier, dot},
};

/// The master's relative accuracy where parts outnumber a modest number of resources, and elsewhere. The
/// model of so many parts is close to the dual. Any other is rough, and solving it closely saves no rounds.
const ACCURACY: (f64, f64) = (0.01, 0.1);
pub(super) const SAFEGUARDED_ACCURACY: f64 = 1e-6;

pub(super) struct Subproblem<'a> {
    pub model: &'a Model,
    pub suppliers: Vec<Supplier>,
    levels: Option<Levels>,
    /// Over the levels too.
    curvature: Rows,
    accuracy: f64,
    /// The weights of the last master.
    known: Option<Vec<f64>>,
}

impl<'a> Subproblem<'a> {
    /// With nothing but the offers, and solved closely, as the proof of convergence has it.
    pub fn plain(model: &'a Model, context: &Context) -> Self {
        Self {
            model,
            suppliers: Vec::new(),
            levels: None,
            curvature: Rows::default(),
            accuracy: SAFEGUARDED_ACCURACY,
            known: model.last_weights(context.store),
        }
    }

    /// Supply curves are looked for only if they are to be `trusted`.
    pub fn new(model: &'a Model, trusted: bool, context: &Context) -> Self {
        let (master, groups) = (&model.master, context.store.groups.len());
        let suppliers = trusted.then(|| elasticity::suppliers(model, context));
        let suppliers = suppliers.unwrap_or_default();
        let curvature = curvature::estimate(model, context, &suppliers);
        let levels = || {
            Levels::of(
                master,
                groups,
                &model.resources,
                context.limits,
                context.sizes,
            )
        };
        let levels = suppliers.is_empty().then(levels).flatten();
        let is_close =
            model.resources.len() < master.blocks.len().min(WIDE) && !supply::applies(context);
        Self {
            curvature: match &levels {
                Some(levels) => levels.extend(&curvature),
                None => curvature,
            },
            accuracy: if is_close { ACCURACY.0 } else { ACCURACY.1 },
            suppliers,
            levels,
            ..Self::plain(model, context)
        }
    }

    /// The solution, whose step includes the levels, and the gain that it predicts. One that gains less than
    /// `least_gain` need not be found.
    pub fn solve(
        &self,
        parameter: Parameter,
        least_gain: f64,
        context: &Context,
    ) -> (Solution, f64) {
        let model = self.model;
        let master = self
            .levels
            .as_ref()
            .map_or(&model.master, |own| &own.master);
        // The gain if no offer held the move back; kept positive for a centre that has no excess.
        let excess = excess_squared(master)
            .max(1e-6 * dot(&master.slope, &master.slope))
            .max(1e-12);
        let accuracy = Accuracy {
            expected: parameter.step * excess,
            relative: self.accuracy,
            absolute: 1e-15 * model.dearest(&model.centre),
        };
        let metric = Metric {
            step: parameter.step,
            weight: parameter.curvature_weight,
            curvature: Some(&self.curvature),
        };
        let (known, interrupt) = (self.known.as_deref(), context.interrupt);
        let gaps = (accuracy.relative, accuracy.absolute);
        if !self.suppliers.is_empty()
            && let Some(found) = master.solve_with(&self.suppliers, known, metric, gaps, interrupt)
        {
            return (found.solution, found.gain);
        }
        let solution = master.solve_from(known, metric, accuracy, least_gain, interrupt);
        let gain = master.gain(&solution.step);
        (solution, gain)
    }

    /// What a solution's `step` comes to for each resource of the model.
    pub fn fold(&self, step: Vec<f64>) -> Vec<f64> {
        match &self.levels {
            Some(levels) => levels.fold(&step),
            None => step,
        }
    }
}

/// The squared length of the excess at the centre, on the prices that are free to follow it.
pub(super) fn excess_squared(master: &Master) -> f64 {
    let slopes = master.slope.iter().zip(&master.floor);
    slopes
        .filter(|(slope, floor)| **slope > 0.0 || **floor != Some(0.0))
        .map(|(s, _)| s * s)
        .sum()
}
