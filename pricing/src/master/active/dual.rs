//! The master's dual: its variables, and the prices and values that they lead to.

use super::curves::{Balance, Curves, Pull};
use crate::master::{Block, Master, Metric, Row, Supplier, dot};

pub(in crate::master) struct Dual<'a> {
    pub(super) master: &'a Master,
    curves: Curves,
    /// By resource: the curve that stands in for its kinks, if any does.
    suppliers: Vec<Option<&'a Supplier>>,
    /// The blocks that touch several resources.
    pub(super) parts: Vec<&'a Block>,
    /// The metric's rows that touch several, here called *bends*. Each has a free variable, its *force*, at the cost
    /// ½·ridge·force².
    pub(super) bends: Vec<Row<'a>>,
    pub(super) ridge: f64,
    /// The rest of the metric, by resource.
    pub stiffness: Vec<f64>,
    /// What that pulls the step to.
    pub centre: Vec<f64>,
    /// By row of the master; zero for the parts that touch one resource.
    pub(super) weights: Vec<f64>,
    pub(super) forces: Vec<f64>,
}

pub(in crate::master) struct Position {
    /// By resource, without the parts that touch no other.
    pub excess: Vec<f64>,
    pub(super) balances: Vec<Balance>,
    pub step: Vec<f64>,
    /// By row of the master, at the step.
    pub(super) values: Vec<f64>,
    /// What the offers say that the step gains.
    pub gain: f64,
    /// The dual's value, and how far it lies above the master's at the step.
    pub objective: f64,
    pub(super) gap: f64,
}

impl<'a> Dual<'a> {
    pub(super) fn new(master: &'a Master, metric: Metric<'a>, known: Option<&[f64]>) -> Self {
        let mut weights = known.map_or_else(|| vec![0.0; master.errors.len()], <[f64]>::to_vec);
        master.normalize(&mut weights);
        let is_single = |block: &&Block| master.single(block).is_some();
        let (singles, parts): (Vec<_>, _) = master.blocks.iter().partition(is_single);
        for block in singles {
            weights[block.span.clone()].fill(0.0);
        }
        let bends: Vec<Row> = metric.coupling().collect();
        Self {
            curves: Curves::new(master),
            suppliers: vec![None; master.slope.len()],
            stiffness: metric.diagonal(master.slope.len()),
            centre: vec![0.0; master.slope.len()],
            forces: vec![0.0; bends.len()],
            ridge: if bends.is_empty() {
                0.0
            } else {
                1.0 / metric.weight
            },
            master,
            parts,
            bends,
            weights,
        }
    }

    /// Puts the curves of these `suppliers` in place of their offers. The proximal term must be centred on zero.
    pub fn foresee(&mut self, suppliers: &'a [Supplier]) {
        for supplier in suppliers {
            self.suppliers[supplier.resource] = Some(supplier);
        }
    }

    /// Whether it is one quadratic, which is solved exactly however weak the proximal term.
    pub fn is_quadratic(&self) -> bool {
        self.curves.are_straight()
    }

    /// How fast the parts that touch only this resource give way as its price rises.
    pub fn steepness(&self, resource: usize) -> f64 {
        self.curves.steepness(resource)
    }

    pub(super) fn balance(&self, resource: usize, excess: f64) -> Balance {
        let Some(supplier) = self.suppliers[resource] else {
            return (self.curves).balance(resource, excess, self.pull(&self.stiffness));
        };
        let (step, slope) = supplier.balance(excess, self.stiffness[resource]);
        Balance::on_curve(step, slope, self.master.floor[resource])
    }

    fn pull<'p>(&'p self, stiffness: &'p [f64]) -> Pull<'p> {
        let centre = &self.centre;
        Pull { stiffness, centre }
    }

    /// The weights of all rows. The parts that touch one resource balance it under this `stiffness`.
    pub fn all_weights(&self, at: &Position, stiffness: &[f64]) -> Vec<f64> {
        let (mut weights, excess) = (self.weights.clone(), at.excess.iter().enumerate());
        let balances = excess.map(|(i, &by)| self.curves.balance(i, by, self.pull(stiffness)));
        self.curves.share(balances, &mut weights);
        weights
    }

    pub fn position(&self) -> Position {
        let mut excess = self.master.slope.clone();
        self.master.add_transposed(&self.weights, &mut excess);
        for (row, &force) in self.bends.iter().zip(&self.forces) {
            row.add_to(force, &mut excess);
        }
        let balances = excess
            .iter()
            .enumerate()
            .map(|(i, &by)| self.balance(i, by));
        let balances: Vec<Balance> = balances.collect();
        let step: Vec<f64> = balances.iter().map(|balance| balance.step).collect();
        let values = self.master.values(&step);
        let (mut gain, mut gap) = (dot(&self.master.slope, &step), 0.0);
        for span in self.master.blocks.iter().map(|block| &block.span) {
            let values = values[span.clone()].iter();
            let least = values.clone().copied().fold(f64::INFINITY, f64::min);
            let pairs = values.zip(&self.weights[span.clone()]);
            gap += pairs.map(|(value, w)| w * (value - least)).sum::<f64>();
            gain += least;
        }
        for supplier in self.suppliers.iter().flatten() {
            let offered = values[self.master.blocks[supplier.block].span.clone()].iter();
            gain += supplier.gain(step[supplier.resource])
                - offered.copied().fold(f64::INFINITY, f64::min);
        }
        let pulls = step.iter().zip(&self.centre).zip(&self.stiffness);
        let squares = pulls.map(|((step, centre), own)| own * (step - centre).powi(2));
        let mut penalty = 0.5 * squares.sum::<f64>();
        for (row, force) in self.bends.iter().zip(&self.forces) {
            let along = row.dot(&step);
            penalty += 0.5 * along * along / self.ridge;
            gap += 0.5 * (along + self.ridge * force).powi(2) / self.ridge;
        }
        Position {
            objective: gain - penalty + gap,
            excess,
            balances,
            step,
            values,
            gain,
            gap,
        }
    }
}
