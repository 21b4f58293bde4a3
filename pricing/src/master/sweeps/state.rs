//! The augmented Lagrangian of a master, and one sweep of block coordinate descent on it.

use crate::master::{Block, Interrupt, Master, Metric, Row, Solution, Status, dot};

/// A price answers an excess of all that its offers can change by moving this share of the mean price.
const RESPONSE: f64 = 0.3;
/// An excess is stuck if a sweep changes it by less than this share. Its penalty is then divided by a factor,
/// down to a share of the usual one, and otherwise multiplied by it.
const STUCK: f64 = 1e-3;
const ADAPTATION: f64 = 1.5;
const LEAST_PENALTY: f64 = 1e-12;

#[derive(Clone)]
pub(super) struct State<'a> {
    master: &'a Master,
    /// By row of the master.
    pub weights: Vec<f64>,
    /// The metric's rows that touch several resources, here called *bends*. Each has a free variable at the cost ½·force²/weight.
    bends: Vec<(Row<'a>, f64)>,
    bend_weight: f64,
    resources: Vec<Resource>,
    /// By resource: the move of its price, which follows from the rest.
    pub step: Vec<f64>,
    /// The entries of an exchange.
    scratch: Vec<(usize, f64)>,
}

/// Its step is `(excess + penalty·multiplier) / (stiffness + penalty)`, or its floor.
#[derive(Clone, Copy)]
struct Resource {
    excess: f64,
    floor: f64,
    /// Its entry in the metric, which pulls the step to zero.
    stiffness: f64,
    /// That of the augmented term, which pulls the step to the multiplier.
    penalty: f64,
    multiplier: f64,
    /// The penalty that it has unless its excess is stuck, and the excess that its last update followed.
    usual: f64,
    followed: f64,
    /// `1 / (stiffness + penalty)`.
    response: f64,
}

impl Resource {
    /// A price can be far from where it has any effect. While its excess stays the same, it moves ever faster.
    fn update(&mut self, step: f64) {
        let unexplained = self.penalty * (step - self.multiplier);
        let is_stuck = (unexplained - self.followed).abs() < STUCK * unexplained.abs();
        let factor = if is_stuck {
            1.0 / ADAPTATION
        } else {
            ADAPTATION
        };
        self.penalty = (factor * self.penalty).clamp(LEAST_PENALTY * self.usual, self.usual);
        (self.multiplier, self.followed) = (step, unexplained);
    }

    fn free_step(&self) -> f64 {
        (self.excess + self.penalty * self.multiplier) * self.response
    }

    fn step(&self) -> f64 {
        self.free_step().max(self.floor)
    }
}

impl<'a> State<'a> {
    /// Starts from the `known` weights. `None` while no price is positive, which leaves the penalty no scale.
    pub fn new(master: &'a Master, metric: Metric<'a>, known: &[f64]) -> Option<Self> {
        let (mut excess, mut squares) = (master.slope.clone(), vec![0.0; master.slope.len()]);
        master.add_transposed(known, &mut excess);
        for block in &master.blocks {
            for (length, pattern) in block.span.clone().map(|row| master.row(block, row)) {
                for (i, value) in pattern.entries() {
                    squares[i] += (length * value).powi(2) / block.span.len() as f64;
                }
            }
        }
        let floors = master.floor.iter().map(|floor| floor.unwrap_or(f64::MIN));
        let worths = master.floor.iter().zip(&squares);
        let worths = worths.map(|(floor, square)| -floor.unwrap_or_default() * square.sqrt());
        let worth = RESPONSE * worths.sum::<f64>() / squares.len() as f64;
        let least = f64::EPSILON * squares.iter().copied().fold(0.0, f64::max);
        let stiffness = metric.diagonal(squares.len());
        let resources = floors.enumerate().map(|(i, floor)| Resource {
            excess: excess[i],
            floor,
            stiffness: stiffness[i],
            penalty: squares[i].max(least) / worth,
            multiplier: 0.0,
            usual: squares[i].max(least) / worth,
            followed: 0.0,
            response: 0.0,
        });
        worth.is_normal().then(|| Self {
            master,
            weights: known.to_vec(),
            bends: metric.coupling().map(|row| (row, 0.0)).collect(),
            bend_weight: metric.weight,
            resources: resources.collect(),
            step: vec![0.0; squares.len()],
            scratch: Vec::new(),
        })
    }

    /// Sweeps this many times, and after each moves the multipliers to the prices.
    pub fn iterate(&mut self, sweeps: usize, interrupt: Interrupt<'_>) {
        for _ in (0..sweeps).take_while(|_| !interrupt()) {
            self.sweep();
            let pairs = self.resources.iter_mut().zip(&self.step);
            pairs.for_each(|(own, &step)| own.update(step));
        }
    }

    /// Sweeps until the blend fits, while it aims for a `margin` and prices answer an excess ever more sharply.
    pub fn repair(
        &mut self,
        margin: f64,
        (factor, sweeps): (f64, usize),
        interrupt: Interrupt<'_>,
    ) {
        (self.resources.iter_mut()).for_each(|own| own.excess += margin);
        for _ in (0..sweeps).take_while(|_| !interrupt()) {
            // Half the margin is left for the rounding of the running sums.
            if self.resources.iter().all(|own| own.excess <= margin / 2.0) {
                break;
            }
            (self.resources.iter_mut()).for_each(|own| {
                (own.penalty, own.usual) = (own.penalty / factor, own.usual / factor)
            });
            self.iterate(1, interrupt);
        }
    }

    pub fn finish(self, status: Status) -> Solution {
        Solution {
            status,
            step: self.step,
            weights: self.weights,
        }
    }

    /// Improves the weights of each part in turn, for the multipliers as they are.
    fn sweep(&mut self) {
        for (own, step) in self.resources.iter_mut().zip(&mut self.step) {
            own.response = 1.0 / (own.stiffness + own.penalty);
            *step = own.step();
        }
        for bend in 0..self.bends.len() {
            let (row, force) = self.bends[bend];
            self.scratch.extend(row.entries());
            let slope = row.dot(&self.step) + force / self.bend_weight;
            let squares = row
                .entries()
                .map(|(i, by)| self.resources[i].response * by * by);
            let change = -slope / (squares.sum::<f64>() + 1.0 / self.bend_weight);
            self.bends[bend].1 += change;
            self.shift(change);
        }
        for block in &self.master.blocks {
            self.exchange(block);
        }
    }

    /// Moves weight from the part's worst offer that has any to its best.
    fn exchange(&mut self, block: &Block) {
        let master = self.master;
        let (mut to, mut least, mut from, mut greatest) = (0, f64::MAX, 0, f64::MIN);
        for row in block.span.clone() {
            let (length, pattern) = master.row(block, row);
            let value = master.errors[row] + length * pattern.dot(&self.step);
            if value < least {
                (to, least) = (row, value);
            }
            if self.weights[row] > 0.0 && value > greatest {
                (from, greatest) = (row, value);
            }
        }
        if greatest <= least {
            return;
        }
        let ((up, gains), (down, loses)) = (master.row(block, to), master.row(block, from));
        if block.is_line {
            let entries = gains.entries().map(|(i, by)| (i, (up - down) * by));
            self.scratch.extend(entries);
        } else {
            gains.merge(-1.0, loses, |i, by| self.scratch.push((i, by)));
        }
        // The curvature at the start gives the longest move, and the most up to there gives a safe one.
        let within =
            |most: f64| ((greatest - least) / self.curvature(most)).min(self.weights[from]);
        let longest = within(0.0);
        let amount = within(longest).min(longest);
        self.weights[from] -= amount;
        self.weights[to] += amount;
        self.shift(amount);
    }

    /// The most along the entries in `scratch`, up to this multiple of them. A price on its floor adds none.
    fn curvature(&self, most: f64) -> f64 {
        let squares = self.scratch.iter().map(|&(i, by)| {
            let own = &self.resources[i];
            let moves = own.free_step() + own.response * (most * by).max(0.0) > own.floor;
            f64::from(moves) * own.response * by * by
        });
        squares.sum()
    }

    /// Adds this multiple of `scratch` to the excess, and empties it.
    fn shift(&mut self, amount: f64) {
        for (i, by) in self.scratch.drain(..) {
            self.resources[i].excess += amount * by;
            self.step[i] = self.resources[i].step();
        }
    }

    /// The master's objective at the step. The bends count by their forces, which agrees at a solution. On the way
    /// there, the least wobble of the step along a stiff bend would hide all the gain.
    pub fn objective(&self) -> f64 {
        let pulls = self.resources.iter().zip(&self.step);
        let pulls = pulls.map(|(own, step)| own.stiffness * step * step);
        let bends = self
            .bends
            .iter()
            .map(|(_, force)| force * force / self.bend_weight);
        self.master.gain(&self.step) - 0.5 * pulls.chain(bends).sum::<f64>()
    }

    /// What the weights cost at the step, beyond what they would if each part had its best offer alone, plus
    /// what the excess that the step does not explain is worth on a move of that size. Both are zero at a solution.
    pub fn error(&self) -> f64 {
        let values = self.master.values(&self.step);
        let losses = self.master.blocks.iter().map(|block| {
            let values = &values[block.span.clone()];
            let least = values.iter().copied().fold(f64::INFINITY, f64::min);
            dot(values, &self.weights[block.span.clone()]) - least
        });
        let unexplained = self.resources.iter().zip(&self.step).map(|(own, step)| {
            let left = own.excess - own.stiffness * step;
            if *step <= own.floor {
                left.max(0.0) * step.abs()
            } else {
                (left * step).abs()
            }
        });
        losses.sum::<f64>() + unexplained.sum::<f64>()
    }
}
