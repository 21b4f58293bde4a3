//! Finishing a block exactly: the simplex method, with conjugate directions for quadratic costs.
//!
//! An interior-point answer is accurate only against the largest cost, stays just inside its
//! bounds, and cannot tell a faint ray from a level direction. From its guess of which bounds hold,
//! a few steps here reach a plan in which every comparison is made against its own terms.
//!
//! No library is used for these steps. `microlp` has no quadratic costs. HiGHS has them, but its
//! bindings compile it from C++, which would add CMake, libclang and that compilation to every
//! first build.

use super::block::{Answer, Block, Slope};
use super::interior::Estimate;
use super::tableau::{CANCELLED, Tableau, sum};

/// A reduced cost under this fraction of its terms is a tie.
pub(super) const TIE: f64 = 1e-12;
/// How far past a bound rounding may carry a column, as a fraction of its terms.
const OUTSIDE: f64 = 1e-10;
/// A column this close to a bound, as a fraction of its terms, is at it.
const AT_BOUND: f64 = 1e-13;
/// What the final check against the block's own rows allows.
const RESIDUAL: f64 = 1e-9;
/// The smallest pivot taken to set up the basis that the interior-point answer suggests.
const LEAST_GUESSED_PIVOT: f64 = 1e-6;
/// Pivots between rebuilds of the tableau.
const OLDEST_TABLEAU: usize = 100;
/// Steps of length zero before Bland's rule takes over, which cannot cycle.
const MOST_STALLS: usize = 50;
/// Times that a quadratic minimum is refined; each gains as many digits as conditioning allows.
const REFINEMENTS: usize = 3;
/// The method takes a few steps a column. Far more means that rounding has it going in circles.
const STEPS_PER_COLUMN: usize = 100;
/// Cells of tableau visited over all steps: some ten seconds.
const MOST_WORK: usize = 4_000_000_000;

struct ActiveSet<'a> {
    block: &'a Block,
    slopes: &'a [Slope],
    tableau: Tableau,
    values: Vec<f64>,
    /// By column, the size of the terms that its value is the sum of.
    sizes: Vec<f64>,
    /// Mutually conjugate directions along which the cost is least, with their curvatures.
    minimized: Vec<(Vec<f64>, f64)>,
    /// Columns along which the cost is already minimized, until a step meets a bound.
    spent: Vec<bool>,
    stalls: usize,
}

/// `None` if rounding defeats the method.
pub(super) fn finish(block: &Block, slopes: &[Slope], guess: Option<&Estimate>) -> Option<Answer> {
    let mut method = ActiveSet::new(block, slopes, guess);
    let mut refinements = 0;
    let columns = block.ranges.len();
    for _ in 0..(STEPS_PER_COLUMN * columns).min(MOST_WORK / (block.rows.len() * columns)) {
        let outside = method.update_basics();
        let feasible = outside.iter().all(|side| side.value == 0.0);
        let reduced = method.reduce(if feasible {
            method.gradient()
        } else {
            outside.clone()
        });
        let ending = match method.entering(&reduced) {
            Some(column) => method
                .step(column, reduced[column].value, feasible)
                .map(Answer::Ray),
            None if !feasible => {
                let rows = (0..block.rows.len()).filter(|row| {
                    let column = block.variables.len() + row;
                    outside[column].value != 0.0 || reduced[column].cleaned() != 0.0
                });
                Some(Answer::Infeasible(rows.collect()))
            }
            None if !method.minimized.is_empty() && refinements < REFINEMENTS => {
                refinements += 1;
                method.forget_directions();
                None
            }
            None => Some(Answer::Point {
                values: method.values[..block.variables.len()].to_vec(),
                gap: None,
            }),
        };
        match ending {
            Some(answer) if method.tableau.age == 0 => return method.checked(answer),
            // A conclusion counts only when drawn from a tableau fresh from the data.
            Some(_) => method.rebuild(),
            None if method.tableau.age >= OLDEST_TABLEAU => method.rebuild(),
            None => {}
        }
    }
    None
}

impl<'a> ActiveSet<'a> {
    fn new(block: &'a Block, slopes: &'a [Slope], guess: Option<&Estimate>) -> Self {
        let columns = block.ranges.len();
        let start = |column: usize| match guess.map(|guess| (guess, guess.held_at[column])) {
            Some((_, Some(end))) => end,
            Some((guess, None)) if block.quadratic[column] > 0.0 => {
                block.ranges[column].nearest(guess.values[column])
            }
            // Along a level direction the guess may have drifted arbitrarily far.
            _ => block.ranges[column].nearest(0.0),
        };
        let wanted: Vec<_> = (0..columns)
            .map(|column| guess.is_some_and(|guess| guess.held_at[column].is_none()))
            .collect();
        Self {
            block,
            slopes,
            tableau: Tableau::new(block, &wanted, LEAST_GUESSED_PIVOT),
            values: (0..columns).map(start).collect(),
            sizes: vec![0.0; columns],
            minimized: Vec::new(),
            spent: vec![false; columns],
            stalls: 0,
        }
    }

    fn rebuild(&mut self) {
        self.tableau = Tableau::new(self.block, &self.tableau.is_basic, 0.0);
        for (value, range) in self.values.iter_mut().zip(&self.block.ranges) {
            *value = range.nearest(*value);
        }
        self.forget_directions();
    }

    fn forget_directions(&mut self) {
        self.minimized.clear();
        self.spent.fill(false);
    }

    /// Works out the basic columns from the others. Returns the gradient of the sum of distances
    /// by which they are outside their ranges.
    fn update_basics(&mut self) -> Vec<Slope> {
        let mut outside = vec![Slope::default(); self.values.len()];
        self.tableau
            .basis
            .iter()
            .for_each(|basic| self.values[*basic] = 0.0);
        self.sizes
            .iter_mut()
            .zip(&self.values)
            .for_each(|(size, value)| *size = value.abs());
        for (basic, row) in self.tableau.rows() {
            let mut total = Slope::default();
            row.iter()
                .zip(&self.values)
                .for_each(|(factor, value)| total.add(-factor, Slope::of(*value)));
            let (value, range) = (total.cleaned(), self.block.ranges[basic]);
            let excess = value - range.nearest(value);
            self.sizes[basic] = total.size;
            self.values[basic] = if excess.abs() > OUTSIDE * total.size {
                outside[basic] = Slope::of(excess.signum());
                value
            } else {
                let at = [range.min, range.max]
                    .into_iter()
                    .find(|end| (value - end).abs() <= AT_BOUND * total.size);
                at.unwrap_or(range.nearest(value))
            };
        }
        outside
    }

    fn gradient(&self) -> Vec<Slope> {
        let mut gradient = self.slopes.to_vec();
        for (column, slope) in gradient.iter_mut().enumerate() {
            slope.add(
                self.block.quadratic[column],
                Slope {
                    value: self.values[column],
                    size: self.sizes[column],
                },
            );
        }
        gradient
    }

    /// The slope along each nonbasic column's direction.
    fn reduce(&self, gradient: Vec<Slope>) -> Vec<Slope> {
        let mut reduced = gradient.clone();
        for (basic, row) in self
            .tableau
            .rows()
            .filter(|(basic, _)| gradient[*basic].size > 0.0)
        {
            reduced
                .iter_mut()
                .zip(row)
                .for_each(|(slope, factor)| slope.add(-factor, gradient[basic]));
        }
        reduced
    }

    /// The column to move. One leaves a bound only when those between bounds can gain no more.
    fn entering(&self, reduced: &[Slope]) -> Option<usize> {
        let gains = |&column: &usize| {
            let slope = reduced[column];
            let free = !self.tableau.is_basic[column] && !self.spent[column];
            free && slope.value.abs() > TIE * slope.size
                && self.values[column] != self.block.ranges[column].end(-slope.value)
        };
        let between = |column: usize| {
            self.values[column] != self.block.ranges[column].end(reduced[column].value)
        };
        let merit = |column: usize| {
            if self.stalls > MOST_STALLS {
                -(column as f64)
            } else {
                reduced[column].value.abs()
            }
        };
        (0..reduced.len()).filter(gains).max_by(|&a, &b| {
            between(a)
                .cmp(&between(b))
                .then(merit(a).total_cmp(&merit(b)))
        })
    }

    /// Moves `column` against its `slope` as far as pays. Returns the direction if that is for ever.
    fn step(&mut self, column: usize, slope: f64, feasible: bool) -> Option<Vec<f64>> {
        if !feasible {
            self.forget_directions();
        }
        let mut direction = self.tableau.direction(column, -slope.signum());
        let curvature = if feasible {
            self.conjugate(&mut direction)
        } else {
            0.0
        };
        let to_minimum = slope.abs() / curvature;
        let blocker = self
            .blocker(&direction)
            .filter(|(_, _, length)| *length <= to_minimum);
        let length = blocker.map_or(to_minimum, |(_, _, length)| length);
        if length.is_infinite() {
            self.spent[column] = true;
            let pays = feasible && Slope::along(self.slopes, &direction).gains();
            direction.truncate(self.block.variables.len());
            return pays.then_some(direction);
        }
        for ((value, rate), range) in self
            .values
            .iter_mut()
            .zip(&direction)
            .zip(&self.block.ranges)
        {
            *value = range.nearest(sum(*value, length * rate));
        }
        self.stalls = if length == 0.0 { self.stalls + 1 } else { 0 };
        let Some((blocked, end, _)) = blocker else {
            self.spent[column] = true;
            self.minimized.push((direction, curvature));
            return None;
        };
        self.values[blocked] = end;
        if let Some(row) = self
            .tableau
            .basis
            .iter()
            .position(|basic| *basic == blocked)
        {
            let moved = (0..direction.len())
                .filter(|other| !self.tableau.is_basic[*other] && direction[*other] != 0.0);
            let size = |other: &usize| self.tableau.row(row)[*other].abs();
            if let Some(entering) = moved
                .filter(|other| size(other) > 0.0)
                .max_by(|a, b| size(a).total_cmp(&size(b)))
            {
                self.tableau.pivot(row, entering);
            }
        }
        self.forget_directions();
        None
    }

    /// Makes a direction conjugate to the earlier ones, by Gram-Schmidt, and returns its curvature.
    fn conjugate(&self, direction: &mut [f64]) -> f64 {
        let quadratic = &self.block.quadratic;
        let product = |a: &[f64], b: &[f64]| {
            let mut total = Slope::default();
            (0..a.len())
                .for_each(|column| total.add(quadratic[column], Slope::of(a[column] * b[column])));
            total.cleaned()
        };
        let straight = product(direction, direction);
        let mut sizes: Vec<_> = direction.iter().map(|rate| rate.abs()).collect();
        // The second pass removes what rounding left of the first.
        for (earlier, curvature) in self.minimized.iter().chain(&self.minimized) {
            let factor = product(direction, earlier) / curvature;
            if factor == 0.0 {
                continue;
            }
            // Rounding in the factor is in proportion to the most that it could have been.
            let most = (straight / curvature).sqrt();
            for ((rate, size), earlier) in direction.iter_mut().zip(&mut sizes).zip(earlier) {
                *rate -= factor * earlier;
                *size += most * earlier.abs();
            }
        }
        let flat = product(direction, direction) <= CANCELLED * CANCELLED * straight;
        for ((rate, size), quadratic) in direction.iter_mut().zip(sizes).zip(quadratic) {
            if rate.abs() <= CANCELLED * size || (flat && *quadratic > 0.0) {
                *rate = 0.0;
            }
        }
        product(direction, direction)
    }

    /// The first column to meet an end of its range, that end, and the length of the step there.
    /// A column outside its range stops on entering it.
    fn blocker(&self, direction: &[f64]) -> Option<(usize, f64, f64)> {
        let meets = |column: usize| {
            let (value, rate, range) = (
                self.values[column],
                direction[column],
                self.block.ranges[column],
            );
            let end = if range.nearest(value) == value {
                range.end(rate)
            } else {
                range.nearest(value)
            };
            let length = (end - value) / rate;
            (rate != 0.0 && length.is_finite() && length >= 0.0).then_some((
                column,
                end,
                length.abs(),
            ))
        };
        let pivot = |column: usize| {
            if self.stalls > MOST_STALLS {
                0.0
            } else {
                direction[column].abs()
            }
        };
        (0..direction.len())
            .filter_map(meets)
            .min_by(|a, b| a.2.total_cmp(&b.2).then(pivot(b.0).total_cmp(&pivot(a.0))))
    }

    fn checked(&self, answer: Answer) -> Option<Answer> {
        let holds = match &answer {
            Answer::Point { values, .. } => self.block.holds(values, &self.sizes, RESIDUAL),
            Answer::Ray(ray) => {
                let sizes: Vec<_> = ray.iter().map(|rate| rate.abs()).collect();
                self.block
                    .directions(f64::INFINITY)
                    .holds(ray, &sizes, RESIDUAL)
            }
            Answer::Infeasible(_) => true,
        };
        holds.then_some(answer)
    }
}
