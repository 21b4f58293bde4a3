//! A block's rows, solved for one basic column each.

use super::block::Block;

/// A difference under this fraction of its operands is rounding, and is made exactly zero. Being
/// relative, the rule does not depend on units.
pub(super) const CANCELLED: f64 = 1e-11;
/// An entry under this fraction of its column's largest is rounding left over from several pivots.
/// In the ratio test it would stop a ray at an absurd distance.
const NEGLIGIBLE: f64 = 1e-14;

/// Row `i` says `Σⱼ row(i)[j]·zⱼ = 0`. Its basic column has a 1 there and 0 in the other rows.
pub(super) struct Tableau {
    width: usize,
    cells: Vec<f64>,
    /// The basic column of each row.
    pub(super) basis: Vec<usize>,
    pub(super) is_basic: Vec<bool>,
    /// Pivots since it was built from the block's data, each of which adds rounding.
    pub(super) age: usize,
}

impl Tableau {
    /// Makes as many `wanted` columns basic as pivots above `least_pivot` allow, linear ones first.
    pub(super) fn new(block: &Block, wanted: &[bool], least_pivot: f64) -> Self {
        let (count, width) = (block.variables.len(), block.ranges.len());
        let mut cells = vec![0.0; block.rows.len() * width];
        for (row, terms) in block.rows.iter().enumerate() {
            terms
                .iter()
                .for_each(|(column, factor)| cells[row * width + column] = -factor);
            cells[row * width + count + row] = 1.0;
        }
        let is_basic = (0..width).map(|column| column >= count).collect();
        let mut tableau = Self {
            width,
            cells,
            basis: (count..width).collect(),
            is_basic,
            age: 0,
        };
        let mut open: Vec<_> = (0..block.rows.len())
            .filter(|row| !wanted[count + row])
            .collect();
        let mut waiting: Vec<_> = (0..count).filter(|column| wanted[*column]).collect();
        waiting.sort_by_key(|column| block.quadratic[*column] > 0.0);
        for column in waiting {
            let size = |row: &usize| tableau.row(*row)[column].abs();
            let best = open
                .iter()
                .enumerate()
                .max_by(|a, b| size(a.1).total_cmp(&size(b.1)));
            if let Some((position, _)) = best.filter(|(_, row)| size(row) > least_pivot) {
                tableau.pivot(open.swap_remove(position), column);
            }
        }
        tableau.age = 0;
        tableau
    }

    pub(super) fn row(&self, row: usize) -> &[f64] {
        &self.cells[row * self.width..][..self.width]
    }

    /// Each row with its basic column.
    pub(super) fn rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.basis
            .iter()
            .copied()
            .zip(self.cells.chunks_exact(self.width))
    }

    /// How all columns change when a nonbasic one changes by `amount`.
    pub(super) fn direction(&self, column: usize, amount: f64) -> Vec<f64> {
        let mut direction = vec![0.0; self.width];
        direction[column] = amount;
        let longest = self
            .rows()
            .map(|(_, row)| row[column].abs())
            .fold(1.0, f64::max);
        for (basic, row) in self
            .rows()
            .filter(|(_, row)| row[column].abs() > NEGLIGIBLE * longest)
        {
            direction[basic] = -amount * row[column];
        }
        direction
    }

    /// Makes `column` the basic one of `row`.
    pub(super) fn pivot(&mut self, row: usize, column: usize) {
        let (above, rest) = self.cells.split_at_mut(row * self.width);
        let (own, below) = rest.split_at_mut(self.width);
        let pivot = own[column];
        own.iter_mut().for_each(|cell| *cell /= pivot);
        for other in above
            .chunks_exact_mut(self.width)
            .chain(below.chunks_exact_mut(self.width))
        {
            let factor = other[column];
            if factor != 0.0 {
                other
                    .iter_mut()
                    .zip(&*own)
                    .for_each(|(cell, own)| *cell = sum(*cell, -factor * own));
            }
        }
        self.is_basic[self.basis[row]] = false;
        self.is_basic[column] = true;
        self.basis[row] = column;
        self.age += 1;
    }
}

/// `a + b`, or exactly zero if they cancel.
pub(super) fn sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() <= CANCELLED * a.abs() {
        0.0
    } else {
        a + b
    }
}
