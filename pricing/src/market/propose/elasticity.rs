//! Foreseeing what smooth suppliers will answer, from the elasticity that their offers show.
//!
//! Cuts model a supply curve as steps, and a fixed curvature holds only while the price hardly moves. A curve
//! of constant elasticity, s(μ) = s₀·(μ/μ₀)^q, holds over orders of magnitude for costs that are powers, and
//! near μ₀ for any smooth one. Between two offers on it, the cost rises by q/(1 + q) of the rise in revenue.

use super::{context::Context, subproblem::Subproblem, supply};
use crate::{
    market::store::{Model, Origin},
    master::{Metric, PowerLaw, Solution, Supplier},
};

/// The elasticities that are believed. Beyond them a curve is as good as a kink.
const ELASTICITIES: std::ops::Range<f64> = 0.02..50.0;
/// Two offers whose supplies differ by less than this share may differ mostly by noise.
const LEAST_DISTANCE: f64 = 1e-3;
/// The elasticity that the costs show must explain the change of supply to within this share.
const MISFIT: f64 = 0.1;
/// Any other offer's supply must be within this factor of the curve's. A least price or a limit shows there.
const FAR_MISFIT: f64 = 2.0;
/// The share of the resources with a price that must have a curve. With more kinks among them, the curves
/// mislead more often than they help.
const LEAST_SHARE: f64 = 0.9;
/// The cheapest blend is found with this many times α, which leaves next to no proximal term, and to this
/// relative accuracy.
const CHEAPEST: (f64, f64) = (1e6, 0.03);
/// Suppliers are asked for a little more than is needed, so that their offers are sure to cover it. That may
/// cost this share of the blend's gap,
const SURPLUS_COST: f64 = 0.02;
/// and come to this share of the supply.
const MOST_SURPLUS: f64 = 0.01;

/// An offer and the price that it answered, in the master's units.
#[derive(Clone, Copy)]
struct Point {
    price: f64,
    supply: f64,
    cost: f64,
}

/// The curves of the parts that are a resource's only supplier and look smooth, by rising block. There are
/// none unless nearly all resources with a price have one.
pub(super) fn suppliers(model: &Model, context: &Context) -> Vec<Supplier> {
    let master = &model.master;
    if !master.takes_curves() || !supply::applies(context) {
        return Vec::new();
    }
    let mut singles = vec![0; model.resources.len()];
    let places = master.blocks.iter().filter_map(|own| master.single(own));
    places.for_each(|place| singles[place] += 1);

    let blocks = master.blocks.iter().zip(&model.origins).enumerate();
    let found = blocks.filter_map(|(number, (block, origin))| {
        let resource = master.single(block).filter(|&place| singles[place] == 1)?;
        let (i, factor) = model.resources[resource];
        let points = points(origin, (i, factor), context)?;
        // Any two offers lie on some curve. That guess is only for the first price of a resource.
        (points.len() > 2 || model.centre[i] == 0.0).then_some(())?;
        let mut lengths = block.span.clone().map(|row| master.row(block, row).0);
        Some(Supplier {
            block: number,
            resource,
            curve: fit(&points)?,
            centre: model.centre[i] / factor,
            base: points[lengths.position(|length| length == 0.0)?].supply,
        })
    });
    let found: Vec<Supplier> = found.collect();
    let covered = found.iter().filter(|own| own.centre != 0.0).count();
    let priced = model.centre.iter().filter(|&&price| price != 0.0).count();
    if (covered as f64) < LEAST_SHARE * priced as f64 {
        return Vec::new();
    }
    found
}

/// A part's offers on resource `i`, oldest first. `None` unless it only supplies, and saw the common prices.
fn points(origin: &Origin, (i, factor): (usize, f64), context: &Context) -> Option<Vec<Point>> {
    let store = context.store;
    let point = |&(j, _): &(usize, f64)| {
        let column = &store.groups[origin.group].columns[j];
        let supply = -column.total.usage_of(i) * factor;
        (supply >= 0.0 && !store.scatters.contains_key(&column.round)).then_some(Point {
            price: store.prices.get(&column.round)?[i] / factor,
            supply,
            cost: column.total.cost,
        })
    };
    origin.columns.iter().map(point).collect()
}

/// The curve through the latest offer that supplies anything, if the others bear it out.
fn fit(points: &[Point]) -> Option<PowerLaw> {
    let latest = points.iter().rfind(|own| own.supply > 0.0)?;
    let distances = (points.iter()).map(|own| ((own.supply / latest.supply).ln().abs(), own));
    let (_, other) = distances
        .filter(|(distance, _)| *distance > LEAST_DISTANCE)
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    let revenue = latest.price * latest.supply - other.price * other.supply;
    let share = (latest.cost - other.cost) / revenue;
    let curve = PowerLaw {
        price: latest.price,
        supply: latest.supply,
        elasticity: share / (1.0 - share),
    };
    let misfit = (curve.supply_at(other.price) - other.supply) / (latest.supply - other.supply);
    let is_near = |own: &Point| {
        let supply = curve.supply_at(own.price);
        supply.max(own.supply) <= FAR_MISFIT * supply.min(own.supply)
    };
    let is_sound = curve.price > 0.0 && ELASTICITIES.contains(&curve.elasticity);
    (is_sound && misfit.abs() <= MISFIT && points.iter().all(is_near)).then_some(curve)
}

/// The other parts' cheapest blend under the curves.
pub(super) struct Cheapest {
    /// Its weights, and the step at which the suppliers offer what it needs.
    pub solution: Solution,
    /// Above the model's value at the centre.
    pub cost: f64,
    pub meets_gap: bool,
}

/// Starts from the `weights` of a master whose α is `step`.
pub(super) fn cheapest(
    subproblem: &Subproblem,
    weights: &[f64],
    step: f64,
    context: &Context,
) -> Option<Cheapest> {
    let (master, suppliers) = (&subproblem.model.master, &subproblem.suppliers);
    let (metric, accuracy) = (Metric::plain(CHEAPEST.0 * step), (CHEAPEST.1, 0.0));
    let found = master.solve_with(
        suppliers,
        Some(weights),
        metric,
        accuracy,
        context.interrupt,
    )?;
    let (mut solution, cost) = (found.solution, found.objective);

    // What is left of the proximal term has taken up some of each need.
    let needs = suppliers.iter().map(|own| {
        let (step, price) = (
            solution.step[own.resource],
            own.centre + solution.step[own.resource],
        );
        (own.curve.supply_at(price) + step / metric.step).max(0.0)
    });
    let needs: Vec<(&Supplier, f64)> = suppliers.iter().zip(needs).collect();
    let revenues = needs
        .iter()
        .map(|(own, need)| need * own.curve.price_of(*need));
    let surplus = SURPLUS_COST * cost.max(context.tolerance) / revenues.sum::<f64>();
    for (own, need) in needs.into_iter().filter(|own| own.1 > 0.0) {
        let price = own.curve.price_of(need * (1.0 + surplus.min(MOST_SURPLUS)));
        solution.step[own.resource] = price - own.centre;
    }
    Some(Cheapest {
        solution,
        cost,
        meets_gap: cost <= (1.0 - SURPLUS_COST) * context.tolerance,
    })
}
