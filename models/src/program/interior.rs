//! Solving a block with Clarabel, and proving how good its answer is.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::block::{Answer, Block, Slope, median};

/// Asked of Clarabel: about the best that an interior-point method reaches.
const ACCURACY: f64 = 1e-10;
/// Accepted of Clarabel, for rows and for reduced costs, in the block's scaled units.
pub(super) const ACCEPTED: f64 = 1e-8;
/// A row whose multiplier is under this fraction of the largest plays no part in a conflict.
const IN_CONFLICT: f64 = 1e-6;

/// Clarabel's last iterate, not yet checked.
pub(super) struct Estimate {
    status: SolverStatus,
    /// By variable.
    pub(super) values: Vec<f64>,
    /// By column: the end of its range that holds it, if one seems to.
    pub(super) held_at: Vec<Option<f64>>,
    /// By row; positive when its upper end holds it.
    multipliers: Vec<f64>,
}

/// One side of a column's range, as the row `sign·column ≤ sign·end`; both sides if they are equal.
struct Side {
    column: usize,
    sign: f64,
    end: f64,
}

pub(super) fn estimate(block: &Block, slopes: &[Slope]) -> Option<Estimate> {
    let count = block.variables.len();
    let (mut sides, mut inequalities) = (Vec::new(), Vec::new());
    for (column, range) in block.ranges.iter().enumerate() {
        let side = |sign: f64| {
            Some(Side {
                column,
                sign,
                end: range.end(sign),
            })
            .filter(|side| side.end.is_finite())
        };
        if range.min == range.max {
            sides.extend(side(1.0));
        } else {
            inequalities.extend([side(1.0), side(-1.0)].into_iter().flatten());
        }
    }
    let equalities = sides.len();
    let cones = [
        SupportedConeT::ZeroConeT(equalities),
        SupportedConeT::NonnegativeConeT(inequalities.len()),
    ];
    sides.append(&mut inequalities);

    let (mut rows, mut columns, mut factors) = (Vec::new(), Vec::new(), Vec::new());
    for (row, side) in sides.iter().enumerate() {
        let itself = [(side.column, 1.0)];
        for &(column, factor) in side
            .column
            .checked_sub(count)
            .map_or(&itself[..], |row| &block.rows[row])
        {
            rows.push(row);
            columns.push(column);
            factors.push(side.sign * factor);
        }
    }
    let matrix = CscMatrix::new_from_triplets(sides.len(), count, rows, columns, factors);
    let ends: Vec<_> = sides.iter().map(|side| side.sign * side.end).collect();
    let scale = slopes
        .iter()
        .map(|slope| slope.value.abs())
        .chain(block.quadratic.iter().copied())
        .fold(f64::MIN_POSITIVE, f64::max);
    let linear: Vec<_> = slopes[..count]
        .iter()
        .map(|slope| slope.value / scale)
        .collect();
    let curved: Vec<_> = (0..count)
        .filter(|column| block.quadratic[*column] > 0.0)
        .collect();
    let curvatures = curved
        .iter()
        .map(|column| block.quadratic[*column] / scale)
        .collect();
    let quadratic = CscMatrix::new_from_triplets(count, count, curved.clone(), curved, curvatures);
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: ACCURACY,
        tol_gap_rel: ACCURACY,
        tol_feas: ACCURACY,
        ..DefaultSettings::default()
    };
    let mut solver =
        DefaultSolver::new(&quadratic, &linear, &matrix, &ends, &cones, settings).ok()?;
    solver.solve();

    let solution = solver.solution;
    let (mut held_at, mut multipliers) =
        (vec![None; block.ranges.len()], vec![0.0; block.rows.len()]);
    for (row, side) in sides.iter().enumerate() {
        if row < equalities || solution.z[row] > solution.s[row] {
            held_at[side.column] = Some(side.end);
        }
        if let Some(own_row) = side.column.checked_sub(count) {
            multipliers[own_row] += side.sign * solution.z[row] * scale;
        }
    }
    let usable = solution
        .x
        .iter()
        .chain(&multipliers)
        .all(|number| number.is_finite());
    usable.then_some(Estimate {
        status: solution.status,
        values: solution.x,
        held_at,
        multipliers,
    })
}

impl Estimate {
    pub(super) fn is_solved(&self) -> bool {
        matches!(
            self.status,
            SolverStatus::Solved | SolverStatus::AlmostSolved
        )
    }

    /// The estimate as an answer, if the block's own data bear it out.
    pub(super) fn checked(&self, block: &Block, slopes: &[Slope]) -> Option<Answer> {
        match self.status {
            SolverStatus::PrimalInfeasible => {
                let least = IN_CONFLICT * largest(&self.multipliers);
                Some(Answer::Infeasible(
                    (0..block.rows.len())
                        .filter(|row| self.multipliers[*row].abs() >= least)
                        .collect(),
                ))
            }
            SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => None,
            _ => self.point(block, slopes),
        }
    }

    fn point(&self, block: &Block, slopes: &[Slope]) -> Option<Answer> {
        let inside: Vec<_> = self
            .values
            .iter()
            .zip(&block.ranges)
            .map(|(value, range)| range.nearest(*value))
            .collect();
        let snapped = inside
            .iter()
            .zip(&self.held_at)
            .map(|(value, end)| end.unwrap_or(*value))
            .collect();
        let sizes: Vec<_> = inside.iter().map(|value| value.abs().max(1.0)).collect();
        let values = [snapped, inside]
            .into_iter()
            .find(|values| block.holds(values, &sizes, ACCEPTED))?;
        let gap = self.gap(block, slopes, &values);
        gap.is_finite().then_some(Answer::Point {
            values,
            gap: Some(gap),
        })
    }

    /// The plan's cost less the Lagrangian bound at the multipliers, summed by column so that
    /// nothing large cancels.
    fn gap(&self, block: &Block, slopes: &[Slope], values: &[f64]) -> f64 {
        let costs = slopes
            .iter()
            .map(|slope| slope.size)
            .chain(block.quadratic.iter().copied());
        let Some(typical) = median(costs.filter(|size| *size > 0.0)) else {
            // Without costs, any plan is best.
            return 0.0;
        };
        let mut reduced = slopes.to_vec();
        let mut gap = 0.0;
        for ((row, range), &multiplier) in block
            .rows
            .iter()
            .zip(block.row_ranges())
            .zip(&self.multipliers)
        {
            row.iter()
                .for_each(|&(column, factor)| reduced[column].add(factor, Slope::of(multiplier)));
            if multiplier != 0.0 {
                let value: f64 = row
                    .iter()
                    .map(|(column, factor)| factor * values[*column])
                    .sum();
                gap += multiplier * (range.end(multiplier) - value);
            }
        }
        for (column, &value) in values.iter().enumerate() {
            let (slope, quadratic, range) = (
                reduced[column],
                block.quadratic[column],
                block.ranges[column],
            );
            let best = match range.end(-slope.value) {
                _ if quadratic > 0.0 => range.nearest(-slope.value / quadratic),
                end if end.is_infinite()
                    && slope.value.abs() <= ACCEPTED * (slope.size + typical) =>
                {
                    value
                }
                end => end,
            };
            gap += (value - best)
                * (slope.value
                    + if quadratic > 0.0 {
                        quadratic * (value + best) / 2.0
                    } else {
                        0.0
                    });
        }
        if gap < 0.0 { 0.0 } else { gap }
    }
}

pub(super) fn largest(numbers: &[f64]) -> f64 {
    numbers
        .iter()
        .fold(0.0, |largest, number| largest.max(number.abs()))
}
