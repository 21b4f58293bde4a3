//! The system of a master whose rows are mostly filled, as those of fleets over a day's slots are.
//!
//! Held as one dense matrix, they need no indices and no bases, and all work on them is vectorized.

use shadowprice_kernels::{Dense, DenseFactor, Tall};

use super::{FEW_PRODUCTS, SMALL_WORK};
use crate::master::{
    Master, Metric,
    gram::{self, Gram, MOST_WORK, PANEL},
};

/// The least share of the entries that must not be zero. A dense entry takes about that share of a sparse one's time.
const LEAST_FILL: f64 = 0.2;

/// Whether a master's rows are filled enough, and few enough for a factor to be worth its work.
pub(in crate::master) fn suits(master: &Master) -> bool {
    let (rows, size) = (master.errors.len() as f64, master.slope.len());
    let entries = master.patterns.entries() as f64;
    let work = rows * gram::panel_work(size) + gram::factor_work(size);
    entries > LEAST_FILL * rows * size as f64
        && work <= SMALL_WORK.max(FEW_PRODUCTS * 2.0 * entries).min(MOST_WORK)
}

pub(super) struct DenseRows<'a> {
    rows: &'a Tall,
    /// `M`.
    metric: Dense,
    vectors: Vec<f64>,
    pub factor: Option<DenseFactor>,
}

impl<'a> DenseRows<'a> {
    pub fn new(rows: &'a Tall, size: usize, metric: Metric<'_>) -> Self {
        let places: Vec<u32> = (0..size as u32).collect();
        let mut sum = Gram::new(size, &places);
        metric
            .coupling()
            .for_each(|row| sum.add_row(metric.weight, row));
        let mut matrix = sum.finish();
        add_diagonal(&mut matrix, &metric.diagonal(size));
        Self {
            rows,
            metric: matrix,
            vectors: Vec::new(),
            factor: None,
        }
    }

    /// Factors the system for a θ of each row, and what the floors add to each resource's diagonal. False if
    /// that fails.
    pub fn update(&mut self, master: &Master, ratios: &[f64], barrier: &[f64]) -> bool {
        if !ratios.iter().all(|ratio| ratio.is_finite()) {
            return false;
        }
        let mut matrix = self.metric.clone();
        add_diagonal(&mut matrix, barrier);
        for (number, block) in master.blocks.iter().enumerate() {
            let (span, vectors) = (block.span.clone(), &mut self.vectors);
            (self.rows).push_deviations(span.clone(), &ratios[span], !block.rays, vectors);
            if vectors.len() >= PANEL * matrix.size() || number + 1 == master.blocks.len() {
                matrix.add_gram(1.0, vectors);
                vectors.clear();
            }
        }
        self.factor = gram::factor(matrix);
        self.factor.is_some()
    }
}

fn add_diagonal(matrix: &mut Dense, diagonal: &[f64]) {
    for (i, value) in diagonal.iter().enumerate() {
        matrix.column_mut(i)[i] += value;
    }
}
