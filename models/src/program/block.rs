//! Splitting a program into independent blocks, each in units that suit a solver.

use super::statement::{Interval, Statement};

/// Geometric scaling has all but settled after this many passes.
const SCALING_PASSES: usize = 20;

/// Variables that constraints tie together, scaled so that coefficients and bounds are near 1.
///
/// Its *columns* are the variables followed by the value of each row.
#[derive(Clone)]
pub(super) struct Block {
    /// Their numbers in the statement.
    pub(super) variables: Vec<usize>,
    pub(super) constraints: Vec<usize>,
    /// What one scaled unit of each variable is in the statement. Powers of two, so exact.
    pub(super) units: Vec<f64>,
    pub(super) rows: Vec<Vec<(usize, f64)>>,
    /// By column.
    pub(super) ranges: Vec<Interval>,
    pub(super) quadratic: Vec<f64>,
}

/// A sum that tracks the size of its terms, so that cancellation can be told from a small value.
/// Most are the linear cost of one unit of a column, with the prices of what it uses.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Slope {
    pub(super) value: f64,
    /// The sum of the sizes of its terms, against which a small `value` is judged.
    pub(super) size: f64,
}

impl Slope {
    /// A direction that gains less than this fraction of its terms is level, not a ray: the prices are
    /// on the edge of where the agent is bounded, and the rest is rounding.
    const LEVEL: f64 = 1e-9;

    pub(super) fn add(&mut self, factor: f64, other: Self) {
        self.value += factor * other.value;
        self.size += factor.abs() * other.size;
    }

    pub(super) fn of(value: f64) -> Self {
        Self {
            value,
            size: value.abs(),
        }
    }

    /// The slope of a direction.
    pub(super) fn along(slopes: &[Self], direction: &[f64]) -> Self {
        let mut sum = Self::default();
        slopes
            .iter()
            .zip(direction)
            .for_each(|(slope, amount)| sum.add(*amount, *slope));
        sum
    }

    pub(super) fn is_level(self) -> bool {
        self.value.abs() <= Self::LEVEL * self.size
    }

    pub(super) fn gains(self) -> bool {
        self.value < 0.0 && !self.is_level()
    }

    /// The value, or exactly zero if it is only what rounding left of terms that cancel.
    pub(super) fn cleaned(self) -> f64 {
        /// The rounding error of a sum of some hundred terms, as a fraction of their size.
        const ROUNDING: f64 = 1e-13;
        if self.value.abs() <= ROUNDING * self.size {
            0.0
        } else {
            self.value
        }
    }
}

/// What solving a block gives, by variable.
pub(super) enum Answer {
    /// A plan that costs at most `gap` more than the best. That is `None` for a plan that was
    /// finished exactly, and a number for an interior-point one.
    Point {
        values: Vec<f64>,
        gap: Option<f64>,
    },
    Ray(Vec<f64>),
    /// Rows that cannot all hold.
    Infeasible(Vec<usize>),
}

impl Block {
    /// The blocks of a program, in the order of their first variables.
    pub(super) fn all(statement: &Statement) -> Vec<Self> {
        let count = statement.variables.len();
        let mut rows_of = vec![Vec::new(); count];
        for (row, constraint) in statement.constraints.iter().enumerate() {
            constraint
                .terms
                .iter()
                .for_each(|(variable, _)| rows_of[*variable].push(row));
        }
        let (mut column_of, mut row_seen) =
            (vec![None; count], vec![false; statement.constraints.len()]);
        let mut blocks = Vec::new();
        for seed in 0..count {
            if column_of[seed].is_some() {
                continue;
            }
            column_of[seed] = Some(0);
            let (mut variables, mut constraints, mut rows) = (vec![seed], Vec::new(), Vec::new());
            let mut visited = 0;
            while let Some(&variable) = variables.get(visited) {
                visited += 1;
                for &row in &rows_of[variable] {
                    if std::mem::replace(&mut row_seen[row], true) {
                        continue;
                    }
                    let local = |&(other, factor): &(usize, f64)| {
                        let column = column_of[other].get_or_insert_with(|| {
                            variables.push(other);
                            variables.len() - 1
                        });
                        (*column, factor)
                    };
                    rows.push(statement.constraints[row].terms.iter().map(local).collect());
                    constraints.push(row);
                }
            }
            blocks.push(Self::scaled(statement, variables, constraints, rows));
        }
        blocks
    }

    fn scaled(
        statement: &Statement,
        variables: Vec<usize>,
        constraints: Vec<usize>,
        mut rows: Vec<Vec<(usize, f64)>>,
    ) -> Self {
        let own = || {
            variables
                .iter()
                .map(|variable| &statement.variables[*variable])
        };
        let stated: Vec<_> = own()
            .map(|variable| variable.range)
            .chain(
                constraints
                    .iter()
                    .map(|row| statement.constraints[*row].range),
            )
            .collect();
        let mut units = units(&rows, &stated);
        for (row, unit) in rows.iter_mut().zip(&units[variables.len()..]) {
            row.iter_mut()
                .for_each(|(column, factor)| *factor *= units[*column] / unit);
        }
        let ranges = stated
            .iter()
            .zip(&units)
            .map(|(range, unit)| range.times(1.0 / unit))
            .collect();
        let mut quadratic: Vec<_> = own()
            .zip(&units)
            .map(|(variable, unit)| variable.quadratic * unit * unit)
            .collect();
        quadratic.resize(units.len(), 0.0);
        units.truncate(variables.len());
        Self {
            variables,
            constraints,
            units,
            rows,
            ranges,
            quadratic,
        }
    }

    /// The range of each row.
    pub(super) fn row_ranges(&self) -> &[Interval] {
        &self.ranges[self.variables.len()..]
    }

    /// The same rows with other ranges and no quadratic costs.
    pub(super) fn linear(&self, ranges: Vec<Interval>) -> Self {
        Self {
            ranges,
            quadratic: vec![0.0; self.quadratic.len()],
            ..self.clone()
        }
    }

    /// Whether each row is within `tolerance` of its range, relative to the `sizes` of its terms.
    pub(super) fn holds(&self, values: &[f64], sizes: &[f64], tolerance: f64) -> bool {
        self.rows.iter().zip(self.row_ranges()).all(|(row, range)| {
            let value: f64 = row
                .iter()
                .map(|(column, factor)| factor * values[*column])
                .sum();
            let size: f64 = row
                .iter()
                .map(|(column, factor)| factor.abs() * sizes[*column])
                .sum();
            (value - range.nearest(value)).abs() <= tolerance * size
        })
    }

    /// The block of directions in which a plan can move for ever at a linear cost, with no variable
    /// moving by more than `reach`.
    pub(super) fn directions(&self, reach: f64) -> Self {
        let range = |(column, range): (usize, &Interval)| {
            let reach = if column < self.variables.len() {
                reach
            } else {
                f64::INFINITY
            };
            let end = |end: f64| {
                if end.is_finite() || self.quadratic[column] > 0.0 {
                    0.0
                } else {
                    reach.copysign(end)
                }
            };
            Interval {
                min: end(range.min),
                max: end(range.max),
            }
        };
        self.linear(self.ranges.iter().enumerate().map(range).collect())
    }
}

/// A unit for each column, such that the coefficients of every row and of every variable have a
/// geometric mean near 1, and so has the median bound. A change of the user's units then changes
/// next to nothing. The work is in base-2 logarithms.
fn units(rows: &[Vec<(usize, f64)>], ranges: &[Interval]) -> Vec<f64> {
    /// Keeps squares of units, and their products with prices, within the range of a float.
    const LARGEST_EXPONENT: f64 = 200.0;
    let count = ranges.len() - rows.len();
    let mut exponents = vec![0.0; ranges.len()];
    if !rows.is_empty() {
        let (of_variables, of_rows) = exponents.split_at_mut(count);
        for _ in 0..SCALING_PASSES {
            let mut sums = vec![(0.0, 0.0); count];
            for (row, exponent) in rows.iter().zip(&mut *of_rows) {
                let logs = || {
                    row.iter()
                        .map(|(column, factor)| (*column, factor.abs().log2()))
                };
                *exponent = logs()
                    .map(|(column, log)| log + of_variables[column])
                    .sum::<f64>()
                    / row.len() as f64;
                logs().for_each(|(column, log)| {
                    sums[column] = (sums[column].0 + *exponent - log, sums[column].1 + 1.0)
                });
            }
            of_variables
                .iter_mut()
                .zip(sums)
                .for_each(|(exponent, (sum, terms))| *exponent = sum / terms);
        }
    }
    let ends = ranges.iter().zip(&exponents).flat_map(|(range, exponent)| {
        [range.min, range.max].map(|end| end.abs().log2() - exponent)
    });
    let shift = median(ends.filter(|log| log.is_finite())).unwrap_or(0.0);
    exponents
        .iter()
        .map(|exponent| {
            2f64.powi(
                (exponent + shift)
                    .round()
                    .clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT) as i32,
            )
        })
        .collect()
}

pub(super) fn median(numbers: impl Iterator<Item = f64>) -> Option<f64> {
    let mut numbers: Vec<_> = numbers.collect();
    numbers.sort_by(f64::total_cmp);
    numbers.get(numbers.len().saturating_sub(1) / 2).copied()
}
