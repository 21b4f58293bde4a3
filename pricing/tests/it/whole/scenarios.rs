//! Small random stochastic programs, whose scenarios share decisions through trees of `=` resources.

use rand::{RngExt, rngs::StdRng};
use shadowprice_pricing::market::{Abilities, Limit, Sense};

use super::{
    agents::{Mode, Part},
    case::{ABLE, Case, PLAIN},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// All scenarios share one to three integers.
    TwoStage,
    /// All share one integer, and those of each branch another.
    Tree,
    /// As `TwoStage`, but each scenario rules out some values, so that none may suit all.
    Gapped,
    /// The first decision is continuous, and one user may be divisible.
    Continuous,
    /// As `TwoStage`, but about half of the agents cannot limit their usage.
    Plain,
}

pub const KINDS: [Kind; 5] = [
    Kind::TwoStage,
    Kind::Tree,
    Kind::Gapped,
    Kind::Continuous,
    Kind::Plain,
];

/// A scenario pays for its decisions, and covers what they leave of each need with whole batches.
struct Scenario {
    decisions: Vec<usize>,
    outlays: Vec<f64>,
    needs: Vec<Need>,
    ruled_out: Vec<Vec<f64>>,
}

struct Need {
    amount: f64,
    yields: Vec<f64>,
    batch: f64,
    cost: f64,
}

impl Scenario {
    /// For these values of its own decisions. Infinite if it rules them out.
    fn cost(&self, values: &[f64]) -> f64 {
        if self.ruled_out.iter().any(|own| own == values) {
            return f64::INFINITY;
        }
        let dot = |by: &[f64]| by.iter().zip(values).map(|(a, b)| a * b).sum::<f64>();
        let recourse = |need: &Need| {
            need.cost * ((need.amount - dot(&need.yields)).max(0.0) / need.batch).ceil()
        };
        dot(&self.outlays) + self.needs.iter().map(recourse).sum::<f64>()
    }
}

/// Every combination of a value from each axis.
fn grid(axes: &[Vec<f64>]) -> Vec<Vec<f64>> {
    axes.iter().fold(vec![Vec::new()], |points, axis| {
        let longer = |point: &Vec<f64>| -> Vec<_> {
            axis.iter().map(|&x| [point, &[x][..]].concat()).collect()
        };
        points.iter().flat_map(longer).collect()
    })
}

/// The links of each decision's tree of users: the decision, the child and the parent.
pub fn links(used: &[Vec<usize>], children: usize) -> Vec<[usize; 3]> {
    let of = |decision: usize| {
        let users: Vec<usize> = (0..used.len())
            .filter(|&user| used[user].contains(&decision))
            .collect();
        (1..users.len()).map(move |at| [decision, users[at], users[(at - 1) / children]])
    };
    let last = used.iter().flatten().copied().max().unwrap_or_default();
    (0..=last).flat_map(of).collect()
}

/// A user's usage of the links, if each decision has this `value`.
pub fn usage(links: &[[usize; 3]], user: usize, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let of = |&[decision, child, parent]: &[usize; 3]| match user {
        _ if user == child => value(decision),
        _ if user == parent => -value(decision),
        _ => 0.0,
    };
    links.iter().map(of).collect()
}

pub const LINK: Limit = Limit {
    capacity: 0.0,
    sense: Sense::Equal,
};

/// A problem, and its optimum by enumeration of the decisions.
pub fn case(kind: Kind, rng: &mut StdRng) -> (Case, f64) {
    let (count, branches) = (rng.random_range(3..=9), rng.random_range(2..=3));
    let own = match kind {
        Kind::Tree => 2,
        Kind::Continuous => rng.random_range(1..=2),
        _ => rng.random_range(1..=3),
    };
    let most: u8 = [30, 7, 4][own - 1];
    // Needs end in a half, so the cost of a continuous decision jumps only at halves.
    let axis = |decision: usize| -> Vec<f64> {
        let steps = 1 + u8::from(kind == Kind::Continuous && decision == 0);
        (0..=most * steps)
            .map(|x| f64::from(x) / f64::from(steps))
            .collect()
    };
    let own_grid = grid(&(0..own).map(axis).collect::<Vec<_>>());
    let has_divisible = kind == Kind::Continuous && rng.random_bool(0.3);
    let scenario = |number: usize| {
        let need = |at: usize, rng: &mut StdRng| Need {
            amount: f64::from(rng.random_range(0..=2 * most)) + 0.5,
            yields: (0..own)
                .map(|other| f64::from(other == at || rng.random_bool(0.4)))
                .collect(),
            batch: f64::from(rng.random_range(2..=7)),
            cost: rng.random_range(2.0..12.0),
        };
        let is_ruled_out = |rng: &mut StdRng| kind == Kind::Gapped && rng.random_bool(0.3);
        Scenario {
            decisions: match kind {
                Kind::Tree => vec![0, 1 + number % branches],
                _ => (0..own).collect(),
            },
            outlays: (0..own).map(|_| rng.random_range(0.5..2.5)).collect(),
            needs: (0..own).map(|at| need(at, rng)).collect(),
            ruled_out: (own_grid.iter().filter(|_| is_ruled_out(rng)).cloned()).collect(),
        }
    };
    let scenarios: Vec<Scenario> = (0..count).map(scenario).collect();
    let mut used: Vec<Vec<usize>> = scenarios.iter().map(|own| own.decisions.clone()).collect();
    used.extend(has_divisible.then(|| vec![0]));
    let links = links(&used, [1, 2, 4][rng.random_range(0..3)]);

    let mut agents = Vec::new();
    for (user, scenario) in scenarios.iter().enumerate() {
        let totals = |cost: f64, values: &[f64]| {
            let place = |decision| scenario.decisions.iter().position(|&own| own == decision);
            let usage = usage(&links, user, |own| values[place(own).unwrap()]);
            Mode::fixed(cost, &usage).base
        };
        // A continuous decision can rise to the next half with the same batches.
        let mode = |values: &Vec<f64>| {
            let mut step = vec![0.0; own];
            step[0] = 0.5 * f64::from(kind == Kind::Continuous && values[0] < f64::from(most));
            Mode {
                base: totals(scenario.cost(values), values),
                slope: totals(step[0] * scenario.outlays[0], &step),
            }
        };
        let modes = own_grid.iter().map(mode);
        let modes = modes.filter(|mode| mode.base[0].is_finite()).collect();
        let is_plain = kind == Kind::Plain && rng.random_bool(0.5);
        agents.push((
            if is_plain { PLAIN } else { ABLE },
            vec![Part::Modes(modes)],
        ));
    }
    let gain = f64::from(has_divisible) * rng.random_range(0.0..3.0);
    if has_divisible {
        let most = f64::from(most);
        let mode = Mode {
            base: vec![0.0; links.len() + 1],
            slope: Mode::fixed(-gain * most, &usage(&links, count, |_| most)).base,
        };
        agents.push((Abilities::default(), vec![Part::Modes(vec![mode])]));
    }

    let decisions = if kind == Kind::Tree {
        1 + branches
    } else {
        own
    };
    let cost = |values: &Vec<f64>| {
        let of = |own: &Scenario| {
            own.cost(&own.decisions.iter().map(|&i| values[i]).collect::<Vec<_>>())
        };
        scenarios.iter().map(of).sum::<f64>() - gain * values[0]
    };
    // The cost is linear between halves and jumps only downwards, so it is least at one of them.
    let points = grid(&(0..decisions).map(axis).collect::<Vec<_>>());
    let limits = vec![LINK; links.len()];
    let optimum = points.iter().map(cost).fold(f64::INFINITY, f64::min);
    (Case { limits, agents }, optimum)
}
