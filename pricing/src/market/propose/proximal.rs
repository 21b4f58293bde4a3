//! The proximal bundle method: λ⁺ = (λ̂ + α f(x̄))₊, from the centre λ̂ and the master's blend x̄.
//!
//! See Frangioni, "Generalized bundle methods", SIAM Journal on Optimization 13 (2002).
//! `docs/algorithm.md` says how the conditions of its convergence are met.

use super::{
    context::{Answer, Context, Proposal},
    domain, elasticity,
    parameter::Parameter,
    scaling::Scaling,
    subproblem::{SAFEGUARDED_ACCURACY, Subproblem, excess_squared},
    supply,
};
use crate::{
    market::{
        noise,
        store::{MEMORY, Model, escape},
    },
    master::{Solution, dot},
};

/// A step is serious, and moves the centre, when it brings this share of the gain predicted for it.
const SERIOUS: f64 = 0.01;
/// After this many steps in a row without progress, the method is the plain one that the proof of
/// convergence is for: a fixed metric, an accurate master, and an α that only grows.
const SAFEGUARD: u32 = 30;
/// The first step predicts this share of the dual value, or moves given prices by this share.
const FIRST_SHARE: f64 = 0.1;
/// A step must promise this share of the allowed gap. A shorter one could not finish the run however well
/// it went.
const LEAST_GAIN: f64 = 0.2;
/// A step that promised less than this many times that would have to be lengthened again if α were cut.
const SHORT: f64 = 2.0;
/// The least and the most that α grows by, and how often, when a step promises too little.
const LENGTHENING: (f64, f64) = (4.0, 1e3);
const MOST_LENGTHENINGS: usize = 12;
/// No step takes prices past this many times a worth that outweighs all costs, or past twice their own.
const OVERSHOOT: f64 = 10.0;
/// The least excess that a step is made long enough to follow.
const LEAST_EXCESS: f64 = 1e-60;
/// An offer is active if it has this share of the weight that it would have in an average vertex.
const ACTIVE: f64 = 0.2;
/// Unused offers are kept for this many rounds per resource and group, and at least `LEAST_MEMORY`. Where
/// groups outnumber resources, most have one offer that matters.
const MEMORY_RATE: usize = 8;
const LEAST_MEMORY: u64 = 4;
/// The most rounds while nothing fits. Older offers lie further apart, which helps a blend to fit.
const MEMORY_UNTIL_FIT: u64 = 50;
/// Suppliers whose curves are known are asked for what the best blend needs once in so many rounds.
const NEEDS_INTERVAL: u64 = 8;
/// A wrong curve can hide a gain, which cuts never do. So after this many steps without progress, or a step
/// that promises too little, the cuts take over.
const MOST_MISLED: u32 = 3;

#[derive(Debug, Clone)]
pub(in crate::market) struct Proximal {
    pub centre: Vec<f64>,
    pub scaling: Scaling,
    /// Chosen by the first proposal.
    pub parameter: Option<Parameter>,
    /// What the master said of the prices being asked.
    pub prediction: Option<Prediction>,
    /// The steps since the last that gained a fixed share of the allowed gap.
    pub idle_steps: u32,
    /// Whether the answers to the prices being asked are worth blending, if the method can tell. They are when
    /// suppliers are asked for a blend's needs, and not in between.
    pub blends_next: Option<bool>,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::market) struct Prediction {
    pub gain: f64,
    /// The α at which the move would have been held back by α alone.
    pub binding: f64,
}

impl Proximal {
    pub fn new(centre: Vec<f64>) -> Self {
        Self {
            scaling: Scaling::new(centre.len()),
            centre,
            parameter: None,
            prediction: None,
            idle_steps: 0,
            blends_next: None,
        }
    }

    /// Keeps the metric, and forgets the prediction, which a change of the problem has voided.
    pub fn restart(self, centre: Vec<f64>) -> Self {
        Self {
            centre,
            prediction: None,
            idle_steps: 0,
            blends_next: None,
            ..self
        }
    }

    /// By resource: `D/α`, in the resource's own unit.
    pub fn stiffness(&self, context: &Context) -> Option<Vec<f64>> {
        let step = self.parameter?.step;
        let sizes = self.sizes(context);
        Some(sizes.iter().map(|size| size * size / step).collect())
    }

    /// By resource: `√D`.
    fn sizes(&self, context: &Context) -> Vec<f64> {
        let mut sizes = self.scaling.stretch(&supply::sizes(context));
        if !self.is_safeguarded() {
            supply::lengthen_dear_steps(&mut sizes, &self.centre, context);
        }
        sizes
    }

    fn is_safeguarded(&self) -> bool {
        self.idle_steps >= SAFEGUARD
    }

    /// Compares the gain at the prices asked with the prediction, and takes a serious step or a null step.
    ///
    /// Both values come from the offers held, not from what was claimed at the time. So an inexact agent
    /// cannot pin the centre with one lucky answer.
    pub fn observe(&mut self, context: &Context, answer: &Answer) {
        let prices = context.asked;
        let (prediction, safeguarded) = (self.prediction.take(), self.is_safeguarded());
        if !safeguarded {
            let sizes = supply::sizes(context);
            self.scaling.observe(prices, &answer.usage, &sizes);
        }
        // After a change of the problem, some part may turn out to have no best plan at the centre.
        if domain::is_outside(context.store, &self.centre) {
            return self.centre = prices.to_vec();
        }
        let (Some(prediction), Some(parameter)) = (prediction, &mut self.parameter) else {
            return;
        };
        let value = |prices| context.store.value(context.limits, prices);
        let share = (value(prices) - value(&self.centre)) / prediction.gain;
        let serious = share > SERIOUS;

        let is_short = prediction.gain < SHORT * LEAST_GAIN * context.tolerance;
        let is_progress =
            serious && share * prediction.gain >= SERIOUS * LEAST_GAIN * context.tolerance;
        // A round that asked for a blend's needs was no step with this α.
        let was_step = self.blends_next != Some(true);
        if was_step && (is_progress || !(safeguarded || (is_short && !serious))) {
            parameter.adapt(share, prediction.binding);
        }
        if serious {
            self.centre = prices.to_vec();
        }
        self.idle_steps = if is_progress {
            0
        } else {
            self.idle_steps.saturating_add(1)
        };
    }

    pub fn propose(&mut self, context: &Context) -> Proposal {
        let Context { limits, store, .. } = *context;
        let blends_next = self.blends_next.take();
        if let Some(prediction) = &mut self.prediction
            && domain::edges(context).next().is_some()
        {
            // The master would ask the same again. Halfway there, it predicts at least half the gain.
            prediction.gain /= 2.0;
            let halfway = self
                .centre
                .iter()
                .zip(context.asked)
                .map(|(from, to)| (from + to) / 2.0);
            return Proposal::plain(halfway.collect(), self.parameter.map(|p| p.step), MEMORY);
        }
        if !self.is_safeguarded()
            && blends_next != Some(false)
            && let Some(prices) = supply::ask_for_plenty(context, &self.centre)
        {
            self.prediction = None;
            let prices = escape(limits, store, context.sizes, &prices, context.interrupt);
            return Proposal::plain(prices, self.parameter.map(|p| p.step), MEMORY);
        }
        let model = Model::new(limits, store, &self.sizes(context), &self.centre);
        let subproblem = if self.is_safeguarded() {
            Subproblem::plain(&model, context)
        } else {
            let is_gaining = self.idle_steps < MOST_MISLED && !context.may_lengthen;
            Subproblem::new(&model, is_gaining, context)
        };
        let (mut solution, mut gain) = self.lengthened(&subproblem, context);
        let binding = dot(&solution.step, &solution.step) / gain;
        solution.step = subproblem.fold(solution.step);

        let foresees = !subproblem.suppliers.is_empty();
        let is_turn = context.rounds.is_multiple_of(NEEDS_INTERVAL);
        // If the last such round has failed, the offers themselves must be blended.
        let is_due = (is_turn || gain <= context.tolerance) && blends_next != Some(true);
        let cheapest = self
            .parameter
            .filter(|_| foresees && is_due)
            .and_then(|own| {
                elasticity::cheapest(&subproblem, &solution.weights, own.step, context)
            });
        let least_cost = cheapest.as_ref().map_or(gain, |own| own.cost);
        let needs = cheapest.filter(|own| is_turn || own.meets_gap);
        let asks_needs = needs.is_some();
        if let Some(needs) = needs {
            (solution, gain) = (needs.solution, needs.cost);
        }
        let can_wait = context.distance.is_none() || context.rounds < NEEDS_INTERVAL;
        self.blends_next = (asks_needs || (foresees && can_wait)).then_some(asks_needs);
        self.prediction =
            (binding.is_normal() && gain > 0.0).then_some(Prediction { gain, binding });

        let prices = model.prices(limits, &solution.step);
        let prices = escape(limits, store, context.sizes, &prices, context.interrupt);
        let (resources, groups) = (model.resources.len(), store.groups.len().max(1));
        let least_weight = if self.is_safeguarded() {
            SAFEGUARDED_ACCURACY
        } else if asks_needs {
            0.0
        } else {
            ACTIVE / (1.0 + resources as f64 / groups as f64)
        };
        let weights = model.weighted(&solution.weights);
        Proposal {
            prices,
            step: self.parameter.map(|parameter| parameter.step),
            model_value: (!asks_needs).then_some(model.value + least_cost),
            weights: weights
                .map(|(group, column, _, w)| (group, column, w))
                .collect(),
            least_weight,
            memory: ((MEMORY_RATE * resources / groups) as u64).clamp(
                LEAST_MEMORY,
                context.distance.map_or(MEMORY, |_| MEMORY_UNTIL_FIT),
            ),
            status: solution.status,
            is_short: !(context.may_lengthen || asks_needs)
                && gain < LEAST_GAIN * context.tolerance,
        }
    }

    /// Solves the master, and returns the gain that it predicts too. If that is too little, α is lengthened until
    /// it is enough, which is the noise attenuation of inexact bundle methods.
    fn lengthened(&mut self, subproblem: &Subproblem, context: &Context) -> (Solution, f64) {
        let model = subproblem.model;
        let farthest = (OVERSHOOT * context.outweighing).max(model.dearest(&model.centre));
        let excess = excess_squared(&model.master)
            .sqrt()
            .min(context.distance.unwrap_or(1.0));
        let longest = farthest / excess.max(LEAST_EXCESS);
        let least_gain = LEAST_GAIN * context.tolerance;
        let solve = |parameter| subproblem.solve(parameter, least_gain, context);
        let safeguarded = self.is_safeguarded();
        let parameter = self
            .parameter
            .get_or_insert_with(|| Parameter::new(first_step(model)));
        if !safeguarded {
            parameter.step = parameter.step.min(longest);
        }
        let (mut best, mut trial) = (solve(*parameter), *parameter);
        if !context.may_lengthen {
            return best;
        }
        for _ in 0..MOST_LENGTHENINGS {
            // Under the safeguard α grows only by a full factor, and so finitely often.
            let room = if safeguarded { LENGTHENING.0 } else { 1.0 };
            if best.1 >= least_gain || room * trial.step >= longest || (context.interrupt)() {
                break;
            }
            let factor = (least_gain / best.1.max(0.0)).clamp(LENGTHENING.0, LENGTHENING.1);
            trial.step = (factor * trial.step).min(longest);
            trial.curvature_weight /= factor;
            let longer = solve(trial);
            // The master's blend has the excess step/α. Once that is none, no longer step gains more.
            let excess = dot(&longer.0.step, &longer.0.step).sqrt() / trial.step;
            // Where the model is flat, a longer step would only let the prices drift.
            if longer.1 > 2.0 * best.1.max(0.0) || longer.1 >= least_gain {
                (best, *parameter) = (longer, trial);
            } else if excess <= noise::linear_algebra(1.0)
                && trial.curvature_weight <= noise::solver(1.0)
            {
                break;
            }
        }
        best
    }
}

fn first_step(model: &Model) -> f64 {
    // An excess that may be noise must not call for huge prices.
    let excess = excess_squared(&model.master).max(noise::solver(1.0).powi(2));
    let dearest = model.dearest(&model.centre);
    let step = FIRST_SHARE
        * if dearest > 0.0 {
            dearest / excess.sqrt()
        } else {
            model.value.abs() / excess
        };
    if step.is_normal() {
        step
    } else {
        dearest.max(1.0)
    }
}
