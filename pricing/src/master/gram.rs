//! Adding up outer products of sparse rows in a dense matrix, each in the way that is quickest for it.
//!
//! *Work* is counted in multiplications on scattered entries, of about a nanosecond each. Choices rest on
//! such counts and never on a clock, so that a run can be repeated.

use shadowprice_kernels::Dense;

use super::{Row, Rows};

/// Multiplications that a dense kernel does in the time of a scattered one.
const KERNEL_SPEED: f64 = 20.0;
/// The work of calling a kernel at all.
const KERNEL_CALL: f64 = 500.0;
/// The most work for one factor, which cannot be interrupted: about half a second.
pub(super) const MOST_WORK: f64 = 5e8;
/// The dense vectors that go to the kernel together.
pub(super) const PANEL: usize = 256;
/// Relative shifts of the diagonal, tried in turn. Duplicate resources and degenerate offers make a
/// matrix singular to working precision; the next iteration corrects what a shift leaves undone.
pub(super) const SHIFTS: [f64; 5] = [1e-15, 1e-13, 1e-11, 1e-8, 1e-4];

/// How outer products get into the matrix.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Way {
    /// Entry by entry.
    Scattered,
    /// Through a small dense matrix over the entries that they share.
    Local,
    /// As dense vectors of the full size.
    Panel,
}

/// The work of a dense kernel's `multiplications`.
pub(super) fn kernel_work(multiplications: f64) -> f64 {
    multiplications / KERNEL_SPEED
}

/// The work of factoring a dense matrix, and of copying it first.
pub(super) fn factor_work(size: usize) -> f64 {
    let size = size as f64;
    kernel_work(size.powi(3) / 6.0) + 2.0 * size * size
}

fn half_square(size: usize) -> f64 {
    (size * (size + 1) / 2) as f64
}

pub(super) fn panel_work(size: usize) -> f64 {
    kernel_work(half_square(size)) + size as f64 / 4.0
}

/// The work of one outer product in a matrix of this size.
pub(super) fn row_work(row: Row<'_>, size: usize) -> f64 {
    half_square(row.len()).min(panel_work(size))
}

/// The quickest way to add `rows` that have entries in `support` places in all, and its work.
fn bundle_way<'a>(rows: impl Iterator<Item = Row<'a>>, support: usize, size: usize) -> (Way, f64) {
    let (count, squares) = rows.fold((1.0, 0.0), |(count, squares), row| {
        (count + 1.0, squares + half_square(row.len()))
    });
    let ways = [
        (Way::Panel, count * panel_work(size)),
        (Way::Scattered, squares + half_square(support)),
        (
            Way::Local,
            KERNEL_CALL + count * panel_work(support) + 2.0 * half_square(support),
        ),
    ];
    let quickest = ways.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
    quickest.expect("there are three ways")
}

pub(super) fn bundle_work<'a>(
    rows: impl Iterator<Item = Row<'a>>,
    support: usize,
    size: usize,
) -> f64 {
    bundle_way(rows, support, size).1
}

/// The work of `of_columns` for these `rows`, if their entries are spread evenly over `width` columns.
pub(super) fn gram_work(rows: &Rows, width: usize) -> f64 {
    let column = half_square(rows.entries() / width.max(1)).min(panel_work(rows.len()));
    width as f64 * column + (5 * rows.entries() + rows.len() * rows.len()) as f64
}

/// `R·diag(factors)·Rᵀ`, from the `columns` of a matrix `R` with `size` rows.
pub(super) fn of_columns(columns: &Rows, factors: &[f64], size: usize) -> Dense {
    let places: Vec<u32> = (0..size as u32).collect();
    let mut sum = Gram::new(size, &places);
    for (column, &factor) in columns.iter().zip(factors) {
        sum.add_row(factor, column);
    }
    sum.finish()
}

/// A sum of outer products, on its way.
pub(super) struct Gram<'a> {
    matrix: Dense,
    /// By index of the rows: its place in the matrix. The order is the same.
    places: &'a [u32],
    size: usize,
    panel: Vec<f64>,
    /// By index of the rows: scratch space, and zero between calls.
    mean: Vec<f64>,
    slots: Vec<u32>,
}

impl<'a> Gram<'a> {
    pub fn new(size: usize, places: &'a [u32]) -> Self {
        Self {
            matrix: Dense::zeros(size),
            places,
            size,
            panel: Vec::new(),
            mean: vec![0.0; places.len()],
            slots: vec![0; places.len()],
        }
    }

    /// Adds `ratio·rowᵀrow`.
    pub fn add_row(&mut self, ratio: f64, row: Row<'_>) {
        if half_square(row.len()) <= panel_work(self.size) {
            return self.scatter(ratio, row);
        }
        let (start, root) = (self.panel.len(), ratio.sqrt());
        self.panel.resize(start + self.size, 0.0);
        for (i, value) in row.entries() {
            self.panel[start + self.places[i] as usize] = root * value;
        }
        self.flush(PANEL);
    }

    /// Adds `Σ ratio·(row − mean)ᵀ(row − mean)` over the `rows` and a row of zeros whose ratio is `base`.
    /// The mean is weighted by the ratios. All entries lie in `support`.
    pub fn add_bundle<'r>(
        &mut self,
        rows: impl Iterator<Item = (f64, Row<'r>)> + Clone,
        base: f64,
        support: &[u32],
    ) {
        let total = base + rows.clone().map(|row| row.0).sum::<f64>();
        for (ratio, row) in rows.clone() {
            row.add_to(ratio / total, &mut self.mean);
        }
        let take = |&i: &u32| std::mem::take(&mut self.mean[i as usize]);
        let values: Vec<f64> = support.iter().map(take).collect();
        let mean = Row {
            index: support,
            values: &values,
        };
        let all = rows.clone().chain([(base, Row::default())]);
        match bundle_way(rows.clone().map(|row| row.1), support.len(), self.size).0 {
            Way::Scattered => {
                rows.for_each(|(ratio, row)| self.scatter(ratio, row));
                self.scatter(-total, mean);
            }
            Way::Panel => {
                centre(all, mean, self.places, self.size, &mut self.panel);
                self.flush(PANEL);
            }
            Way::Local => {
                let (mut local, mut vectors) = (Dense::zeros(support.len()), Vec::new());
                (0..)
                    .zip(support)
                    .for_each(|(slot, &i)| self.slots[i as usize] = slot);
                centre(all, mean, &self.slots, support.len(), &mut vectors);
                local.add_gram(1.0, &vectors);
                for (slot, &i) in support.iter().enumerate() {
                    let column = self.matrix.column_mut(self.places[i as usize] as usize);
                    for (&j, value) in support.iter().zip(local.column_mut(slot)).skip(slot) {
                        column[self.places[j as usize] as usize] += *value;
                    }
                }
            }
        }
    }

    pub fn finish(mut self) -> Dense {
        self.flush(1);
        self.matrix
    }

    fn scatter(&mut self, factor: f64, row: Row<'_>) {
        for (first, (i, value)) in row.entries().enumerate() {
            let (column, scaled) = (
                self.matrix.column_mut(self.places[i] as usize),
                factor * value,
            );
            for (j, other) in row.tail(first).entries() {
                column[self.places[j] as usize] += scaled * other;
            }
        }
    }

    fn flush(&mut self, least: usize) {
        if self.panel.len() >= least * self.size.max(1) {
            self.matrix.add_gram(1.0, &self.panel);
            self.panel.clear();
        }
    }
}

/// Appends `√ratio·(row − mean)` for each row to `vectors`, which have `size` entries each.
fn centre<'r>(
    rows: impl Iterator<Item = (f64, Row<'r>)>,
    mean: Row<'_>,
    places: &[u32],
    size: usize,
    vectors: &mut Vec<f64>,
) {
    let mut opposite = vec![0.0; size];
    for (i, value) in mean.entries() {
        opposite[places[i] as usize] = -value;
    }
    for (ratio, row) in rows {
        let (start, root) = (vectors.len(), ratio.sqrt());
        vectors.extend_from_slice(&opposite);
        let vector = &mut vectors[start..];
        for (i, value) in row.entries() {
            vector[places[i] as usize] += value;
        }
        vector.iter_mut().for_each(|value| *value *= root);
    }
}

/// Factors `matrix`, with the least shift that makes it positive definite.
pub(super) fn factor(mut matrix: Dense) -> Option<shadowprice_kernels::DenseFactor> {
    SHIFTS.iter().find_map(|shift| {
        (0..matrix.size()).for_each(|i| matrix.column_mut(i)[i] *= 1.0 + shift);
        matrix.clone().factor()
    })
}
