//! The methods. Each observes the answer to its prices and proposes the next. None blends, prunes or
//! decides when to stop.

mod context;
mod curvature;
mod domain;
mod elasticity;
mod lbfgs;
mod level;
mod parameter;
mod proximal;
mod scaling;
mod smoothness;
mod subgradient;
mod subproblem;
mod supply;
mod ties;

pub(super) use self::{
    context::{Answer, Context, Proposal},
    domain::leave_rays,
    lbfgs::{Lbfgs, Point, Test},
    parameter::Parameter,
    proximal::{Prediction, Proximal},
    scaling::Scaling,
    subgradient::Subgradient,
    ties::are_tied,
};
use super::{store::contended, terms::Method};

/// With more scarce resources than this, a smooth dual is left to L-BFGS, which needs no master.
const WIDE: usize = 1000;

/// A method with its state.
#[derive(Debug, Clone)]
pub(super) enum Proposer {
    Proximal(Proximal),
    Lbfgs(Lbfgs),
    Subgradient(Subgradient),
}

impl Proposer {
    /// Starts at the prices asked, at which every part has a best plan.
    pub fn new(method: &Method, context: &Context) -> Self {
        let prices = context.asked;
        match method {
            Method::Subgradient(rule) => Self::Subgradient(Subgradient::new(rule, prices.to_vec())),
            Method::Auto
                if contended(context.limits, context.store, prices).len() > WIDE
                    && !supply::applies(context) =>
            {
                Self::Lbfgs(Lbfgs::new(context.sizes.to_vec()))
            }
            Method::Auto => Self::Proximal(Proximal::new(prices.to_vec())),
        }
    }

    /// Takes the answer to the prices asked, which is missing if a part gave a ray or is late.
    pub fn observe(&mut self, context: &Context, answer: Option<&Answer>) {
        match (&mut *self, answer) {
            (Self::Proximal(proximal), Some(answer)) => proximal.observe(context, answer),
            (Self::Subgradient(method), Some(answer)) => method.observe(context.limits, answer),
            (Self::Lbfgs(lbfgs), _) => {
                let was_testing = lbfgs.test == Test::Asked;
                if !answer.is_some_and(|answer| lbfgs.observe(context, answer)) {
                    // If it has only failed the test, its step is the best guess at α.
                    let step = Some(lbfgs.step).filter(|step| step.is_normal() && was_testing);
                    *self = Self::Proximal(Proximal {
                        parameter: step.map(Parameter::new),
                        ..Proximal::new(context.best_prices.to_vec())
                    });
                }
            }
            (_, None) => {}
        }
    }

    pub fn propose(&mut self, context: &Context) -> Proposal {
        match self {
            Self::Proximal(proximal) => proximal.propose(context),
            Self::Lbfgs(lbfgs) => lbfgs.propose(context),
            Self::Subgradient(method) => method.propose(),
        }
    }

    /// The prices that it steps from, if those need not be the best.
    pub fn centre(&self) -> Option<&[f64]> {
        match self {
            Self::Proximal(proximal) => Some(&proximal.centre),
            _ => None,
        }
    }

    /// Whether the latest answers are worth an interim blend, if it can tell.
    pub fn blends_next(&self) -> Option<bool> {
        match self {
            Self::Proximal(proximal) => proximal.blends_next,
            // It aims for answers that fit by themselves, and keeps no offers to blend.
            Self::Lbfgs(_) => Some(false),
            Self::Subgradient(_) => None,
        }
    }

    /// By resource: the diagonal of its proximal term, without the curvature.
    pub fn stiffness(&self, context: &Context) -> Option<Vec<f64>> {
        match self {
            Self::Proximal(proximal) => proximal.stiffness(context),
            _ => None,
        }
    }

    /// By resource, its size in the proximal term, and α.
    pub fn metric(&self, sizes: &[f64]) -> Option<(Vec<f64>, f64)> {
        match self {
            Self::Proximal(own) => Some((own.scaling.stretch(sizes), own.parameter?.step)),
            _ => None,
        }
    }

    /// Starts afresh from `prices`, after the sizes that its step refers to have leapt.
    pub fn rescale(&mut self, prices: Vec<f64>) {
        if let Self::Proximal(proximal) = self {
            *proximal = Proximal::new(prices);
        }
    }

    /// What carries over to a changed problem, which starts at `prices`.
    pub fn restart(self, prices: &[f64]) -> Option<Self> {
        match self {
            Self::Proximal(proximal) => Some(Self::Proximal(proximal.restart(prices.to_vec()))),
            Self::Lbfgs(lbfgs) => Some(Self::Lbfgs(lbfgs.restart())),
            Self::Subgradient(_) => None,
        }
    }
}
