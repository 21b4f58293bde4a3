//! The 0-1 knapsack problem, by dynamic programming over an expanding core.
//!
//! Items are sorted by gain per weight, and the greedy choice is the start. Working outward from
//! where it stops, each item in turn may be flipped. A choice is kept only if no lighter one gains as
//! much and its linear bound beats the best found. Weights need not be whole, and the work does
//! not depend on their unit.

/// Choices examined before the search settles for a bound: about a second and 200 MB at worst.
pub(super) const BUDGET: usize = 30_000_000;
/// The budget divided by this is the most states held in memory at once.
const BUDGET_PER_STATE: usize = 32;
/// Lets weights of 0.1 and 0.2 fit a limit of 0.3.
pub(super) const WEIGHT_ROUNDING: f64 = 1e-13;
/// A bound this close to the best gain is a tie. It exceeds what [`WEIGHT_ROUNDING`] adds to a bound.
pub(super) const TIE: f64 = 2e-13;

#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub(super) row: usize,
    pub(super) gain: f64,
    pub(super) weight: f64,
}

pub(super) struct Choice {
    /// In increasing order.
    pub(super) rows: Vec<usize>,
    /// If the search ran out of budget, a gain that no choice exceeds.
    pub(super) most_gain: Option<f64>,
    /// How much of the budget it used.
    pub(super) examined: usize,
}

#[derive(Clone, Copy)]
struct State {
    weight: f64,
    gain: f64,
    /// Its latest flip in [`Search::flips`]; 0 for the greedy choice.
    flip: u32,
}

struct Search<'a> {
    items: &'a [Candidate],
    limit: f64,
    /// Items in `low..high` have been considered. Those before are in, and those after are out.
    low: usize,
    high: usize,
    /// By increasing weight and gain.
    states: Vec<State>,
    spare: Vec<State>,
    /// An item, and the flip before it.
    flips: Vec<(u32, u32)>,
    best: State,
    examined: usize,
}

/// The choice with the most gain. Items that gain nothing are left out, and ties go the same way
/// every time. `limit` includes the allowance for rounding.
pub(super) fn best(mut items: Vec<Candidate>, limit: f64, budget: usize) -> Choice {
    items.retain(|item| item.gain > 0.0 && item.weight <= limit);
    let mut free: Vec<_> = items.extract_if(.., |item| item.weight == 0.0).collect();
    items.sort_by(|a, b| (b.gain / b.weight).total_cmp(&(a.gain / a.weight)));

    let mut greedy = State {
        weight: 0.0,
        gain: 0.0,
        flip: 0,
    };
    let mut taken = 0;
    while let Some(item) = items
        .get(taken)
        .filter(|item| greedy.weight + item.weight <= limit)
    {
        greedy.weight += item.weight;
        greedy.gain += item.gain;
        taken += 1;
    }
    let mut search = Search {
        items: &items,
        limit,
        low: taken,
        high: taken,
        states: vec![greedy],
        spare: Vec::new(),
        flips: vec![(0, 0)],
        best: greedy,
        examined: 0,
    };
    let most_gain = search
        .run(budget)
        .map(|gain| gain + free.iter().map(|item| item.gain).sum::<f64>());

    let mut chosen: Vec<bool> = (0..items.len()).map(|item| item < taken).collect();
    let mut flip = search.best.flip;
    while flip != 0 {
        let (item, before) = search.flips[flip as usize];
        chosen[item as usize] ^= true;
        flip = before;
    }
    free.extend(
        items
            .iter()
            .zip(chosen)
            .filter(|(_, chosen)| *chosen)
            .map(|(item, _)| item),
    );
    let mut rows: Vec<_> = free.iter().map(|item| item.row).collect();
    rows.sort_unstable();
    Choice {
        rows,
        most_gain,
        examined: search.examined,
    }
}

impl Search<'_> {
    /// Returns a bound on the gain if the budget runs out.
    fn run(&mut self, budget: usize) -> Option<f64> {
        let mut add_next = true;
        while !self.states.is_empty() && (self.low > 0 || self.high < self.items.len()) {
            self.examined += self.states.len();
            if self.examined > budget
                || self.states.len() > budget / BUDGET_PER_STATE
                || self.flips.len() > budget / 2
            {
                return Some(
                    self.states
                        .iter()
                        .map(|state| self.bound(state))
                        .fold(self.best.gain, f64::max),
                );
            }
            if self.low == 0 || (add_next && self.high < self.items.len()) {
                self.high += 1;
                self.consider(self.high - 1, 1.0);
            } else {
                self.low -= 1;
                self.consider(self.low, -1.0);
            }
            add_next = !add_next;
        }
        None
    }

    /// Merges the states with their copies that add (`sign` 1) or drop (−1) the item.
    fn consider(&mut self, item: usize, sign: f64) {
        let old = std::mem::replace(&mut self.states, std::mem::take(&mut self.spare));
        self.states.clear();
        let Candidate { weight, gain, .. } = self.items[item];
        let mut kept = old.iter().copied().peekable();
        let mut flipped = old
            .iter()
            .map(|state| State {
                weight: state.weight + sign * weight,
                gain: state.gain + sign * gain,
                flip: state.flip,
            })
            .peekable();
        let mut lighter_gain = f64::NEG_INFINITY;
        loop {
            let flip = match (kept.peek(), flipped.peek()) {
                (Some(a), Some(b)) => (b.weight, -b.gain) < (a.weight, -a.gain),
                (a, _) => a.is_none(),
            };
            let Some(mut state) = (if flip { flipped.next() } else { kept.next() }) else {
                break;
            };
            if state.gain <= lighter_gain {
                continue;
            }
            lighter_gain = state.gain;
            let improves = state.weight <= self.limit && state.gain > self.best.gain;
            if !improves && self.bound(&state) <= self.best.gain * (1.0 + TIE) {
                continue;
            }
            if flip {
                self.flips.push((item as u32, state.flip));
                state.flip = self.flips.len() as u32 - 1;
            }
            if improves {
                self.best = state;
            }
            self.states.push(state);
        }
        self.spare = old;
    }

    /// The linear bound: spare weight is filled, or excess weight dropped, at the best gain per weight
    /// among the items not yet considered.
    fn bound(&self, state: &State) -> f64 {
        let room = self.limit - state.weight;
        let rate = |item: &Candidate| item.gain / item.weight;
        if room >= 0.0 {
            state.gain + room * self.items.get(self.high).map_or(0.0, rate)
        } else {
            state.gain + room * self.items[..self.low].last().map_or(f64::INFINITY, rate)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_that_runs_out_of_budget_gives_a_choice_that_fits_and_a_true_bound() {
        // Even weights and an odd limit: no choice reaches the linear bound, and 2·77 is the best.
        let items: Vec<_> = (1..=20)
            .map(|row| Candidate {
                row,
                gain: 2.0 * row as f64,
                weight: 2.0 * row as f64,
            })
            .collect();
        let total = |choice: &Choice| 2 * choice.rows.iter().sum::<usize>();

        let cut_short = best(items.clone(), 155.0, 2 * BUDGET_PER_STATE);
        assert!(total(&cut_short) <= 155);
        assert!(
            cut_short
                .most_gain
                .is_some_and(|gain| (154.0..155.1).contains(&gain))
        );

        let whole = best(items, 155.0, BUDGET);
        assert_eq!((total(&whole), whole.most_gain), (154, None));
    }
}
