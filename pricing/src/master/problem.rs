//! The master's data, and its products with vectors.

use std::ops::Range;

use shadowprice_kernels::Tall;

use super::{Row, Rows, dot};

/// Rows count as multiples of each other if their entries' ratios agree to this share.
const PARALLEL: f64 = 1e-12;

/// The offers of one part, or its rays.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    /// Its rows, among all.
    pub span: Range<usize>,
    /// Weights of rays are only nonnegative; those of ordinary offers also sum to one.
    pub rays: bool,
    /// Whether its rows are multiples of one pattern, as those of a part with one decision are. If not,
    /// each row is a pattern of its own.
    pub is_line: bool,
    /// Its first pattern.
    pub(super) pattern: usize,
}

#[derive(Debug, Clone)]
pub(crate) struct Master {
    pub slope: Vec<f64>,
    /// The move that takes each price to zero; `None` for a price of either sign.
    pub floor: Vec<Option<f64>>,
    pub blocks: Vec<Block>,
    /// By row: how much worse than the part's best the offer is at the centre.
    pub errors: Vec<f64>,
    pub(super) patterns: Rows,
    /// By row: the multiple that it is of its pattern.
    pub(super) lengths: Vec<f64>,
    /// The rows once more, for one solve.
    pub(super) dense: Option<Tall>,
}

impl Master {
    /// One without blocks.
    pub fn new(slope: Vec<f64>, floor: Vec<Option<f64>>) -> Self {
        Self {
            slope,
            floor,
            blocks: Vec::new(),
            errors: Vec::new(),
            patterns: Rows::default(),
            lengths: Vec::new(),
            dense: None,
        }
    }

    /// Adds a block, with an error for each of its `rows`.
    pub fn push(&mut self, rows: &Rows, errors: impl IntoIterator<Item = f64>, rays: bool) {
        let (start, pattern) = (self.errors.len(), self.patterns.len());
        self.errors.extend(errors);
        let first = rows.iter().find(|row| row.len() > 0).unwrap_or_default();
        let multiples = rows.iter().map_while(|row| multiple(row, first));
        self.lengths.extend(multiples);
        let is_line = self.lengths.len() == self.errors.len();
        if is_line {
            self.patterns.push(first);
        } else {
            self.lengths.truncate(start);
            self.lengths.resize(self.errors.len(), 1.0);
            rows.iter().for_each(|row| self.patterns.push(row));
        }
        self.blocks.push(Block {
            span: start..self.errors.len(),
            rays,
            is_line,
            pattern,
        });
    }

    /// One of a block's rows, numbered among all, as a multiple of a pattern.
    pub fn row(&self, block: &Block, row: usize) -> (f64, Row<'_>) {
        let offset = if block.is_line {
            0
        } else {
            row - block.span.start
        };
        (self.lengths[row], self.patterns.row(block.pattern + offset))
    }

    /// The resource of a block that touches only one.
    pub fn single(&self, block: &Block) -> Option<usize> {
        match self.patterns.row(block.pattern).index {
            &[resource] if block.is_line => Some(resource as usize),
            _ => None,
        }
    }

    /// The blocks that touch several resources.
    pub(super) fn coupling_blocks(&self) -> impl Iterator<Item = &Block> {
        (self.blocks.iter()).filter(|block| self.single(block).is_none())
    }

    /// Makes each part's `weights` sum to one. A part that has none gets it all on its best offer.
    pub fn normalize(&self, weights: &mut [f64]) {
        for block in self.blocks.iter().filter(|block| !block.rays) {
            let total: f64 = weights[block.span.clone()].iter().sum();
            let by_error = |&a: &usize, &b: &usize| self.errors[a].total_cmp(&self.errors[b]);
            if total > 0.0 {
                weights[block.span.clone()]
                    .iter_mut()
                    .for_each(|w| *w /= total);
            } else if let Some(best) = block.span.clone().min_by(by_error) {
                weights[best] = 1.0;
            }
        }
    }

    /// The same with only the rows that are `wanted`, and without the blocks that have none.
    pub fn only(&self, wanted: impl Fn(&Block, usize) -> bool) -> Self {
        let (mut only, mut rows) = (
            Self::new(self.slope.clone(), self.floor.clone()),
            Rows::default(),
        );
        for block in &self.blocks {
            let kept = || block.span.clone().filter(|&row| wanted(block, row));
            rows.clear();
            for (length, pattern) in kept().map(|row| self.row(block, row)) {
                rows.push_scaled(length, pattern);
            }
            if rows.len() > 0 {
                only.push(&rows, kept().map(|row| self.errors[row]), block.rays);
            }
        }
        only
    }

    /// The same with one more resource for each direction, whose usage is the others' along it. All of them get
    /// a new `floor`.
    pub fn with_sums(&self, directions: &[Vec<f64>], floor: Vec<Option<f64>>) -> Self {
        let sums = directions.iter().map(|along| dot(&self.slope, along));
        Self {
            slope: self.slope.iter().copied().chain(sums).collect(),
            floor,
            blocks: self.blocks.clone(),
            errors: self.errors.clone(),
            patterns: self.patterns.with_sums(directions),
            lengths: self.lengths.clone(),
            dense: None,
        }
    }

    /// The same with its rows as a dense matrix too. It must have resources, and gets no more blocks.
    pub(super) fn with_dense_rows(&self) -> Self {
        let mut dense = Tall::zeros(self.errors.len(), self.slope.len());
        for block in &self.blocks {
            for row in block.span.clone() {
                let (length, pattern) = self.row(block, row);
                pattern.add_to(length, dense.row_mut(row));
            }
        }
        Self {
            dense: Some(dense),
            ..self.clone()
        }
    }

    /// What the offers held say that the dual gains by `step`. The true gain is never more.
    pub fn gain(&self, step: &[f64]) -> f64 {
        let values = self.values(step);
        let parts = self.blocks.iter().filter(|block| !block.rays);
        let least = |block: &Block| {
            let values = values[block.span.clone()].iter();
            values.copied().fold(f64::INFINITY, f64::min)
        };
        dot(&self.slope, step) + parts.map(least).sum::<f64>()
    }

    /// The most that any ray pays after `step`, or zero.
    pub(super) fn ray_gain(&self, step: &[f64]) -> f64 {
        let rays = self.blocks.iter().filter(|block| block.rays);
        let gains = rays.flat_map(|block| {
            block.span.clone().map(move |row| {
                let (length, pattern) = self.row(block, row);
                -(self.errors[row] + length * pattern.dot(step))
            })
        });
        gains.fold(0.0, f64::max)
    }

    /// By row: `error + row·step`.
    pub(super) fn values(&self, step: &[f64]) -> Vec<f64> {
        let mut values = self.times(step);
        let pairs = values.iter_mut().zip(&self.errors);
        pairs.for_each(|(value, error)| *value += error);
        values
    }

    /// `rows·step`, with room for an entry for each floor.
    pub(super) fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut along = Vec::with_capacity(self.errors.len() + self.floor.len());
        if let Some(dense) = &self.dense {
            dense.times(step, &mut along);
            return along;
        }
        for block in &self.blocks {
            if block.is_line {
                let unit = self.patterns.row(block.pattern).dot(step);
                let lengths = &self.lengths[block.span.clone()];
                along.extend(lengths.iter().map(|length| length * unit));
            } else {
                let patterns = block.pattern..block.pattern + block.span.len();
                along.extend(patterns.map(|pattern| self.patterns.row(pattern).dot(step)));
            }
        }
        along
    }

    /// `total += rowsᵀ·weights`.
    pub fn add_transposed(&self, weights: &[f64], total: &mut [f64]) {
        if let Some(dense) = &self.dense {
            return dense.add_transposed(weights, total);
        }
        for block in &self.blocks {
            let weights = &weights[block.span.clone()];
            if block.is_line {
                let length = dot(weights, &self.lengths[block.span.clone()]);
                self.patterns.row(block.pattern).add_to(length, total);
            } else {
                for (pattern, &weight) in (block.pattern..).zip(weights).filter(|w| *w.1 != 0.0) {
                    self.patterns.row(pattern).add_to(weight, total);
                }
            }
        }
    }
}

/// The factor that makes `row` of `pattern`, if there is one.
fn multiple(row: Row<'_>, pattern: Row<'_>) -> Option<f64> {
    if row.len() == 0 {
        return Some(0.0);
    }
    let factor = (row.index == pattern.index).then(|| row.values[0] / pattern.values[0])?;
    let mut pairs = row.values.iter().zip(pattern.values);
    let agrees = |(own, unit): (&f64, &f64)| (own - factor * unit).abs() <= PARALLEL * own.abs();
    (factor.is_normal() && pairs.all(agrees)).then_some(factor)
}
