//! The rounds before any prices are known at which every part has a best plan.

use super::{Limit, Stop, bundle::Bundle, frame::Frame};
use crate::master::{Accuracy, Block, Master, Metric, Rows};

/// A mix of rays is evidence if it gains this share of the dearest ray's cost, which no rounding explains,
const LEAST_GAIN: f64 = 1e-7;
/// and its net need of each resource is under this share of its own supply and demand.
const MOST_USAGE: f64 = 1e-9;
/// A ray with less weight than this is not part of the mix.
const LEAST_WEIGHT: f64 = 1e-9;

/// How often prices are projected on the rays.
const REFINEMENTS: usize = 8;
/// A ray whose usage is mostly on prices that cannot move needs a far longer step than its violation
/// suggests. Each projection that fails to halve the violation allows this much more.
const REACH: f64 = 1e4;
/// The share of its terms that a ray may gain, so that rounding cannot make two rays contradict.
const SLACK: f64 = 1e-13;
/// A price below this share of the dearest is zero.
const NOISE: f64 = 1e-14;

/// Looks for a mix of rays that lowers the cost and needs no capacity. If there is one, there are no
/// prices at which every part is bounded.
pub(super) fn unbounded(limits: &[Limit], bundle: &Bundle, sizes: &[f64]) -> Option<Stop> {
    let frame = Frame::new(limits, bundle, sizes, &vec![0.0; limits.len()]);
    let width = frame.resources.len();
    // One part whose offers are all the rays, and doing nothing.
    let mut rows = Rows {
        support: (0..width).collect(),
        values: vec![0.0; width],
    };
    let (mut errors, mut owners) = (vec![0.0], vec![0]);
    for group in &bundle.groups {
        for column in group.columns.iter().filter(|column| column.total.ray) {
            let mut usage = vec![0.0; limits.len()];
            column
                .total
                .entries()
                .for_each(|(i, value)| usage[i] = value);
            let row: Vec<f64> = frame
                .resources
                .iter()
                .map(|&(i, factor)| usage[i] * factor)
                .collect();
            let length = row
                .iter()
                .fold(0.0, |length, value| value.abs().max(length));
            let agent = group.members[column.first].agent;
            if length > 0.0 {
                rows.values.extend(row.iter().map(|value| value / length));
                errors.push(column.total.cost / length);
                owners.push(agent);
            } else if column.total.cost < 0.0 {
                return Some(Stop::Unbounded {
                    agents: vec![agent],
                });
            }
        }
    }
    let scale = errors.iter().fold(0.0, |scale, cost| cost.abs().max(scale));
    if scale == 0.0 {
        return None;
    }
    let blocks = vec![Block {
        rows,
        errors,
        rays: false,
    }];
    let master = Master {
        slope: vec![0.0; width],
        floor: frame.master.floor,
        blocks,
    };
    let accuracy = Accuracy {
        expected: scale,
        relative: 0.0,
        absolute: 1e-12 * scale,
    };
    let mut weights = master.solve(Metric::plain(1e14 * scale), accuracy).weights;
    weights
        .iter_mut()
        .filter(|weight| **weight < LEAST_WEIGHT)
        .for_each(|weight| *weight = 0.0);

    let (mix, mut usage) = (&master.blocks[0], Vec::new());
    mix.rows.combine(&weights, &mut usage);
    let cost: f64 = mix
        .errors
        .iter()
        .zip(&weights)
        .map(|(cost, weight)| cost * weight)
        .sum();
    let fits = usage
        .iter()
        .zip(&master.floor)
        .enumerate()
        .all(|(i, (net, floor))| {
            let gross: f64 = mix
                .rows
                .iter()
                .zip(&weights)
                .map(|(row, weight)| weight * row[i].abs())
                .sum();
            (if floor.is_some() { *net } else { net.abs() }) <= MOST_USAGE * gross
        });
    let proven = weights[0] < 0.5 && cost < -LEAST_GAIN * scale && fits;
    proven.then(|| {
        let mixed = owners
            .iter()
            .zip(&weights)
            .skip(1)
            .filter(|(_, weight)| **weight > 0.0);
        let mut agents: Vec<usize> = mixed.map(|(agent, _)| *agent).collect();
        agents.sort_unstable();
        agents.dedup();
        Stop::Unbounded { agents }
    })
}

/// The prices nearest to `from` at which none of the rays held pays.
///
/// A free variable leaves no room: its two rays hold only where its prices cancel its cost exactly. So
/// the projection is repeated on its own error, and prices that are only noise become zero.
pub(super) fn escape(limits: &[Limit], bundle: &Bundle, sizes: &[f64], from: &[f64]) -> Vec<f64> {
    let mut prices = from.to_vec();
    let (mut reach, mut before) = (1.0, f64::INFINITY);
    for _ in 0..REFINEMENTS {
        let mut frame = Frame::new(limits, bundle, sizes, &prices);
        let mut violation: f64 = 0.0;
        for (block, origin) in frame
            .master
            .blocks
            .iter_mut()
            .zip(&frame.origins)
            .filter(|(b, _)| b.rays)
        {
            for (error, &(column, factor)) in block.errors.iter_mut().zip(&origin.columns) {
                *error += SLACK
                    * factor
                    * bundle.groups[origin.group].columns[column]
                        .total
                        .magnitude(&prices);
                violation = violation.max(-*error);
            }
        }
        if violation == 0.0 {
            break;
        }
        reach *= if violation > 0.5 * before { REACH } else { 1.0 };
        before = violation;
        frame.master.blocks.retain(|block| block.rays);
        frame.master.slope.fill(0.0);
        let accuracy = Accuracy {
            expected: reach * reach * violation,
            relative: 1e-6,
            absolute: 0.0,
        };
        prices = frame.prices(
            limits,
            &frame.master.solve(Metric::plain(violation), accuracy).step,
        );
        let noise = (NOISE * frame.dearest(&prices)).max(1e-9 * violation);
        prices
            .iter_mut()
            .zip(sizes)
            .filter(|(price, size)| (**price * *size).abs() < noise)
            .for_each(|(price, _)| *price = 0.0);
    }
    prices
}
