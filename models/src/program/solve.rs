//! Choosing how to solve a block.

use super::block::{Answer, Block, Slope};
use super::{active_set, interior};

/// Up to this many cells of tableau, finishing exactly costs about as much as Clarabel did.
const ALWAYS_FINISHED: usize = 100_000;
/// A larger block is finished only if Clarabel's answer is loose, and only up to this many cells.
const EVER_FINISHED: usize = 4_000_000;
/// A gap above this fraction of the plan's cost terms is loose.
const LOOSE: f64 = 1e-7;

/// Minimizes `Σ slope·x + quadratic/2·x²` over a block, given a slope for each column. `None` if no
/// answer can be proved.
pub(super) fn solve(block: &Block, slopes: &[Slope]) -> Option<Answer> {
    if block.rows.is_empty() {
        return Some(alone(block, slopes[0]));
    }
    let cells = block.rows.len() * block.ranges.len();
    let estimate = interior::estimate(block, slopes);
    let guess = estimate.as_ref().filter(|estimate| estimate.is_solved());
    let finished = || {
        let from_guess = guess.and_then(|guess| active_set::finish(block, slopes, Some(guess)));
        from_guess.or_else(|| active_set::finish(block, slopes, None))
    };
    let proved = || {
        estimate
            .as_ref()
            .and_then(|estimate| estimate.checked(block, slopes))
            .or_else(|| ray(block, slopes))
    };
    if cells <= ALWAYS_FINISHED {
        return finished().or_else(proved);
    }
    match proved() {
        answer
            if cells > EVER_FINISHED
                || answer
                    .as_ref()
                    .is_some_and(|answer| is_tight(block, slopes, answer)) =>
        {
            answer
        }
        loose => finished().or(loose),
    }
}

/// Minimizes `Σ slope·x` alone. A proof of infeasibility may rest on the answer, so a plan's
/// gap also covers the tolerances of the method that found it.
pub(super) fn solve_linear(block: &Block, slopes: &[Slope]) -> Option<Answer> {
    let block = block.linear(block.ranges.clone());
    let (values, gap) = match solve(&block, slopes)? {
        Answer::Point { values, gap } => (values, gap),
        other => return Some(other),
    };
    let gap = match gap {
        None => active_set::TIE * Slope::along(slopes, &values).size,
        Some(gap) => {
            // An interior-point solver takes a faint ray for a level direction.
            if let Some(ray) = ray(&block, slopes) {
                return Some(ray);
            }
            // Its accuracy is relative to the largest slope, and to values of at least 1.
            let steepest = slopes.iter().map(|slope| slope.size).fold(0.0, f64::max);
            let extent: f64 = values.iter().map(|value| value.abs().max(1.0)).sum();
            gap + interior::ACCEPTED * steepest * extent
        }
    };
    Some(Answer::Point {
        values,
        gap: Some(gap),
    })
}

/// Rows of the block that cannot all hold, if there are any.
pub(super) fn conflict(block: &Block) -> Option<Vec<usize>> {
    match solve(
        &block.linear(block.ranges.clone()),
        &vec![Slope::default(); block.ranges.len()],
    )? {
        Answer::Infeasible(rows) => Some(rows),
        _ => None,
    }
}

fn is_tight(block: &Block, slopes: &[Slope], answer: &Answer) -> bool {
    let Answer::Point { values, gap } = answer else {
        return true;
    };
    let curved: f64 = values
        .iter()
        .zip(&block.quadratic)
        .map(|(value, quadratic)| quadratic * value * value)
        .sum();
    gap.unwrap_or(0.0) <= LOOSE * (Slope::along(slopes, values).size + curved)
}

/// Looks for a ray as the best direction within a unit box. That is an ordinary linear program,
/// and its answer is far more accurate than Clarabel's certificate of unboundedness.
fn ray(block: &Block, slopes: &[Slope]) -> Option<Answer> {
    let cone = block.directions(1.0);
    // The cone's own variables are all bounded, so this also ends the recursion.
    if cone.ranges[..block.variables.len()]
        .iter()
        .all(|range| range.min == range.max)
    {
        return None;
    }
    let Answer::Point { values, .. } = solve(&cone, slopes)? else {
        return None;
    };
    // A direction that gains reaches the side of the unit box; one under half of that is rounding.
    (interior::largest(&values) > 0.5 && Slope::along(slopes, &values).gains())
        .then_some(Answer::Ray(values))
}

/// A variable in no constraint. On a tie it stays as near zero as it can.
fn alone(block: &Block, slope: Slope) -> Answer {
    let (range, quadratic) = (block.ranges[0], block.quadratic[0]);
    let value = match range.end(-slope.value) {
        _ if quadratic > 0.0 => range.nearest(-slope.cleaned() / quadratic),
        end if end.is_finite() && slope.cleaned() != 0.0 => end,
        _ if slope.is_level() => range.nearest(0.0),
        _ => return Answer::Ray(vec![-slope.value.signum()]),
    };
    Answer::Point {
        values: vec![value],
        gap: None,
    }
}
