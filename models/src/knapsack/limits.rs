//! The knapsack under limits on how many items of a resource it takes.
//!
//! A limit that leaves no choice forces items in or out, which only shrinks the problem. That is
//! always so where each resource has one item. Other limits are kept by branch and bound.

use shadowprice_agent::Limit;

use super::Knapsack;
use super::search::{self, Candidate, Choice, TIE, WEIGHT_ROUNDING};

/// A limit this close to a whole number stands for it.
const COUNT_ROUNDING: f64 = 1e-9;

/// For each item, whether it is taken, if that is settled.
type Forced = Vec<Option<bool>>;

/// A limit that leaves a choice among a resource's items.
struct Quota<'a> {
    rows: &'a [usize],
    least: usize,
    most: usize,
}

pub(super) struct Limited<'a> {
    knapsack: &'a Knapsack,
    gains: &'a [f64],
    forced: Forced,
    quotas: Vec<Quota<'a>>,
}

impl<'a> Limited<'a> {
    /// `None` if a limit admits no number of the resource's items.
    pub(super) fn new(knapsack: &'a Knapsack, gains: &'a [f64], limits: &[Limit]) -> Option<Self> {
        let mut sorted: Vec<&Limit> = limits.iter().collect();
        sorted.sort_by_key(|limit| limit.resource);
        let (mut forced, mut quotas) = (vec![None; gains.len()], Vec::new());
        for same in sorted.chunk_by(|a, b| a.resource == b.resource) {
            // A model without items is sent the prices of all the problem's resources.
            let rows = knapsack.rows_of.get(same[0].resource);
            let rows = rows.map_or(&[][..], Vec::as_slice);
            let lower = same.iter().map(|it| it.lower).fold(0.0, f64::max);
            let upper = same
                .iter()
                .map(|it| it.upper)
                .fold(rows.len() as f64, f64::min);
            let least = (lower - COUNT_ROUNDING).ceil();
            let most = (upper + COUNT_ROUNDING).floor();
            if least > most {
                return None;
            }
            let (least, most) = (least as usize, most as usize);
            if most == 0 || least == rows.len() {
                rows.iter().for_each(|&row| forced[row] = Some(most > 0));
            } else if least > 0 || most < rows.len() {
                quotas.push(Quota { rows, least, most });
            }
        }
        Some(Self {
            knapsack,
            gains,
            forced,
            quotas,
        })
    }

    /// The choice with the most gain, or `None` if it is proven that none keeps the limits.
    pub(super) fn best(self, budget: usize) -> Option<Choice> {
        if self.quotas.is_empty() {
            return self.relaxed(&self.forced, budget);
        }
        let mut best = self.relaxed(&self.lightest(&self.forced)?, budget)?;
        let mut examined = best.examined;
        // The most that the branches which were not searched to their end may gain.
        let mut unproven = f64::NEG_INFINITY;
        let mut open = vec![(self.forced.clone(), f64::INFINITY)];
        while let Some((forced, ceiling)) = open.pop() {
            if examined > budget && ceiling.is_finite() {
                unproven = unproven.max(ceiling);
                continue;
            }
            examined += forced.len();
            let relaxed = self
                .lightest(&forced)
                .and_then(|_| self.relaxed(&forced, budget));
            let Some(choice) = relaxed else { continue };
            examined += choice.examined;
            let (gain, to_beat) = (self.gain(&choice), self.gain(&best));
            let ceiling = choice.most_gain.unwrap_or(gain);
            if ceiling <= to_beat + TIE * to_beat.abs() {
                continue;
            }
            if let Some((quota, row, take)) = self.breach(&choice, &forced) {
                for take in [!take, take] {
                    open.push((self.branch(&forced, quota, row, take), ceiling));
                }
            } else {
                unproven = unproven.max(choice.most_gain.unwrap_or(unproven));
                if gain > to_beat {
                    best = choice;
                }
            }
        }
        best.most_gain = (unproven > self.gain(&best)).then_some(unproven);
        Some(best)
    }

    fn gain(&self, choice: &Choice) -> f64 {
        choice.rows.iter().map(|&row| self.gains[row]).sum()
    }

    fn weight(&self, row: usize) -> f64 {
        self.knapsack.items[row].weight
    }

    /// The weight that may be added to the items that are forced in.
    fn room(&self, forced: &Forced) -> Option<f64> {
        let taken = (0..forced.len()).filter(|&row| forced[row] == Some(true));
        let weight: f64 = taken.map(|row| self.weight(row)).sum();
        Some(self.knapsack.limit * (1.0 + WEIGHT_ROUNDING) - weight).filter(|room| *room >= 0.0)
    }

    /// The best choice that heeds `forced`, whatever the quotas.
    fn relaxed(&self, forced: &Forced, budget: usize) -> Option<Choice> {
        let room = self.room(forced)?;
        let rows = || 0..forced.len();
        let candidate = |row: usize| Candidate {
            row,
            gain: self.gains[row],
            weight: self.weight(row),
        };
        let open = rows().filter(|&row| forced[row].is_none() && self.gains[row] > 0.0);
        let mut choice = search::best(open.map(candidate).collect(), room, budget);
        for row in rows().filter(|&row| forced[row] == Some(true)) {
            choice.rows.push(row);
            choice.most_gain = choice.most_gain.map(|gain| gain + self.gains[row]);
        }
        choice.rows.sort_unstable();
        Some(choice)
    }

    /// Settles every quota with as little weight as it allows. If that does not fit, nothing does.
    fn lightest(&self, forced: &Forced) -> Option<Forced> {
        let mut settled = forced.clone();
        for quota in &self.quotas {
            let rows = || quota.rows.iter().copied();
            let taken = rows().filter(|&row| forced[row] == Some(true)).count();
            let mut open: Vec<usize> = rows().filter(|&row| forced[row].is_none()).collect();
            if taken > quota.most || taken + open.len() < quota.least {
                return None;
            }
            open.sort_by(|&a, &b| self.weight(a).total_cmp(&self.weight(b)));
            for (rank, row) in open.into_iter().enumerate() {
                settled[row] = Some(taken + rank < quota.least);
            }
        }
        self.room(&settled).map(|_| settled)
    }

    /// A quota that `choice` breaks, an open item of it, and whether taking that item helps.
    fn breach(&self, choice: &Choice, forced: &Forced) -> Option<(&Quota<'a>, usize, bool)> {
        let is_taken = |row: usize| choice.rows.binary_search(&row).is_ok();
        self.quotas.iter().find_map(|quota| {
            let rows = || quota.rows.iter().copied();
            let count = rows().filter(|&row| is_taken(row)).count();
            let take = count < quota.least;
            if !take && count <= quota.most {
                return None;
            }
            let open = rows().filter(|&row| forced[row].is_none() && is_taken(row) != take);
            let worth = |row: usize| {
                if take {
                    self.gains[row]
                } else {
                    -self.gains[row]
                }
            };
            let row = open.max_by(|&a, &b| worth(a).total_cmp(&worth(b)))?;
            Some((quota, row, take))
        })
    }

    /// Forces `row` in or out. An item dominates another of its resource if it is no heavier and gains
    /// no less. So the items that dominate `row` go in with it, and those that it dominates go out with it.
    fn branch(&self, forced: &Forced, quota: &Quota<'_>, row: usize, take: bool) -> Forced {
        let dominates = |a: usize, b: usize| {
            let (weight, gain) = (self.weight(a), self.gains[a]);
            let alike = weight == self.weight(b) && gain == self.gains[b];
            weight <= self.weight(b) && gain >= self.gains[b] && (!alike || a <= b)
        };
        let mut forced = forced.clone();
        for &other in quota.rows {
            let (better, worse) = if take { (other, row) } else { (row, other) };
            if dominates(better, worse) {
                forced[other].get_or_insert(take);
            }
        }
        forced
    }
}
