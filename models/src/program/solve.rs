//! Choosing how to solve a block.

use super::block::{Answer, Block, Slope};
use super::{active_set, interior};

/// Up to this many cells of tableau, finishing exactly costs about as much as Clarabel did.
const ALWAYS_FINISHED: usize = 100_000;
/// A larger block is finished only if Clarabel's answer is loose, and only up to this many cells.
const EVER_FINISHED: usize = 16_000_000;
/// A shortfall above this share of the plan's cost terms is loose.
const LOOSE: f64 = 1e-7;

/// Minimizes `Σ slope·x + quadratic/2·x²` over a block, given a slope for each column. `None` if no
/// answer can be proved.
pub(super) fn solve(block: &Block, slopes: &[Slope]) -> Option<Answer> {
    if block.rows.is_empty() {
        return Some(alone(block, slopes[0]));
    }
    let cells = block.rows.len() * block.ranges.len();
    let estimate = interior::estimate(block, slopes);
    let checked = estimate
        .as_ref()
        .and_then(|estimate| estimate.checked(block, slopes));
    let tight = match &checked {
        Some(Answer::Point { values, shortfall }) => {
            *shortfall <= LOOSE * Slope::along(slopes, values).size
        }
        other => other.is_some(),
    };
    if cells > EVER_FINISHED || (cells > ALWAYS_FINISHED && tight) {
        return checked;
    }
    let from_guess = active_set::finish(block, slopes, estimate.as_ref());
    from_guess
        .or_else(|| active_set::finish(block, slopes, None))
        .or(checked)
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
        shortfall: 0.0,
    }
}
