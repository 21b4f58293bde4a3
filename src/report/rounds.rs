//! The table of rounds, thinned out as a solve grows long.

use shadowprice_coordinator::Round;
use shadowprice_text::{duration, shortened, significant};

/// Rounds up to this one each get a line; after it, a line in ten, then in a hundred.
const UNTHINNED: u64 = 100;

/// A slow solve never goes quiet for longer than this, in seconds, while it has rounds to show.
const LONGEST_SILENCE: f64 = 5.0;

/// About a screen.
const LINES_PER_HEADER: usize = 50;

const NAME_WIDTH: usize = 12;

#[derive(Default)]
pub struct RoundTable {
    lines: usize,
    last_shown_at: f64,
    held_back: Option<Round>,
    /// The cost of the best whole allocation. Each better one gets a line.
    whole_cost: Option<f64>,
}

impl RoundTable {
    /// The lines to show for this round, if any.
    pub fn add(&mut self, round: &Round) -> Vec<String> {
        let stride = 10_u64.pow(
            (round.round / UNTHINNED)
                .checked_ilog10()
                .map_or(0, |e| e + 1),
        );
        let overdue = round.elapsed - self.last_shown_at >= LONGEST_SILENCE;
        let cost = round.standing.whole_bound.and(round.standing.cost);
        let is_better = std::mem::replace(&mut self.whole_cost, cost) != cost;
        self.held_back = Some(round.clone());
        if round.round.is_multiple_of(stride) || overdue || is_better {
            return self.flush();
        }
        Vec::new()
    }

    /// Ends the table, with the last round if that was held back.
    pub fn close(&mut self) -> Vec<String> {
        std::mem::take(self).flush()
    }

    fn flush(&mut self) -> Vec<String> {
        let Some(round) = self.held_back.take() else {
            return Vec::new();
        };
        let header = self.lines.is_multiple_of(LINES_PER_HEADER).then(|| {
            align([
                "round",
                "bound",
                "cost",
                "gap",
                "violation",
                "worst",
                "step",
                "time",
                "slowest",
            ])
        });
        self.lines += 1;
        self.last_shown_at = round.elapsed;
        header.into_iter().chain([row(&round)]).collect()
    }
}

fn row(round: &Round) -> String {
    let known = |value: Option<String>| value.unwrap_or_else(|| "-".into());
    let precise = |value: Option<f64>| known(value.map(|value| significant(value, 7)));
    let rough = |value: Option<f64>| match value {
        Some(0.0) => "0".into(),
        value => known(value.map(|value| format!("{value:.1e}"))),
    };
    let standing = &round.standing;
    let worst = standing.worst.as_ref();
    let slowest = shortened(&round.slowest, NAME_WIDTH);
    align([
        &round.round.to_string(),
        &precise(standing.whole_bound.or(standing.bound)),
        &precise(standing.cost),
        &rough(standing.gap),
        &rough(standing.violation),
        &known(worst.map(|name| shortened(name, NAME_WIDTH))),
        &rough(round.step),
        &duration(round.elapsed),
        &format!("{slowest} {}", duration(round.slowest_seconds)),
    ])
}

fn align(cells: [&str; 9]) -> String {
    let [
        round,
        bound,
        cost,
        gap,
        violation,
        worst,
        step,
        time,
        slowest,
    ] = cells;
    format!(
        "{round:>5} {bound:>13} {cost:>13} {gap:>8} {violation:>10} {worst:<NAME_WIDTH$} \
         {step:>7} {time:>6}  {slowest}"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(rounds: u64, seconds_each: f64) -> Vec<u64> {
        let mut table = RoundTable::default();
        let mut lines = Vec::new();
        for round in 1..=rounds {
            let elapsed = round as f64 * seconds_each;
            lines.extend(table.add(&Round {
                round,
                elapsed,
                ..Round::default()
            }));
        }
        lines.extend(table.close());
        let first_words = lines
            .iter()
            .filter_map(|line| line.split_whitespace().next());
        first_words.filter_map(|word| word.parse().ok()).collect()
    }

    #[test]
    fn a_long_solve_is_thinned_and_keeps_its_last_round() {
        let tens = (110..=1000).step_by(10);
        let expected: Vec<_> = (1..=100).chain(tens).chain([1100, 1200, 1234]).collect();
        assert_eq!(shown(1234, 0.001), expected);
    }

    #[test]
    fn slow_rounds_are_never_thinned() {
        assert_eq!(shown(300, 6.0).len(), 300);
    }
}
