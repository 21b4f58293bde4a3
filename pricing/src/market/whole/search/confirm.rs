//! Proving that the shared decisions are what the offers suggest, before a bound rests on them.
//!
//! A third part may have a plan that uses a link, or a user may have one in which two of its links differ, though
//! no prices have brought it out. Branching on the decision for all users would lose such plans. So each part is
//! asked for its least and its greatest usage along a random direction, along which every usage that keeps its pattern
//! is zero. If both are zero, all its plans keep the pattern. Otherwise its answer corrects the pattern.
//!
//! To save rounds, parts that have no link in common are laid out in a grid, and each row and each column is asked
//! together. One such question shows only that a part's usage is a sum of usages that keep the patterns of those
//! asked. But a row and a column have just one part in common, so the two questions leave only its own pattern.

use std::{collections::BTreeSet, rc::Rc};

use super::{Search, node::Rule, pattern::Entry};
use crate::market::{noise, terms::Offer, whole::link::Stopped};

/// A direction's entries have this many random binary digits, so that sums of them are exact.
const DIGITS: i32 = 30;
/// An answer may miss zero by this many times the error of a linear solve.
const MOST_ERRORS: f64 = 10.0;
/// Up to this many parts are asked one by one, since a grid would save no rounds.
const FEW_PARTS: usize = 4;

/// A part, and the entries of each of its copies.
type Copies = (usize, Vec<Vec<Entry>>);

impl Search {
    /// Brings the guess of the decisions up to date with the offers held.
    pub(super) fn guess_decisions(&mut self) {
        if self.evidence.catch_up(&self.pool) {
            self.guessed = Rc::new(self.evidence.decisions(&self.pool, |_| true));
        }
    }

    /// Tests the guess, if it has a link that the tree could split on and that has not been tested yet.
    pub(super) fn confirm_decisions(&mut self) -> Result<(), Stopped> {
        let mut ends = self.guessed.ends.iter().flatten();
        if ends.all(|end| {
            self.is_tested[end.link] || !self.pool.class(end.part).abilities.limits_usage
        }) {
            return Ok(());
        }
        // Asking all parts at once finds most corrections in a few rounds.
        let able = (0..self.pool.ids.len()).filter(|&part| self.has_least_usage(part));
        let able: Vec<Copies> = able.map(|part| (part, Vec::new())).collect();
        let mut before = Vec::new();
        while !able.is_empty() && before != self.evidence.patterns {
            before.clone_from(&self.evidence.patterns);
            self.probe(&able.iter().collect::<Vec<_>>(), &self.possible_links())?;
        }
        let tested = self.possible_links();
        if self.confirm_patterns(&tested)? {
            self.confirmed = Rc::new(self.evidence.decisions(&self.pool, |link| tested[link]));
        }
        self.guessed = Rc::new(self.evidence.decisions(&self.pool, |_| true));
        self.is_tested = tested;
        Ok(())
    }

    /// Corrects the patterns until every part is proven to keep its own on the `tested` resources. False if an
    /// answer does neither, since it is missing or inexact.
    fn confirm_patterns(&mut self, tested: &[bool]) -> Result<bool, Stopped> {
        let mut unconfirmed: BTreeSet<usize> = (0..self.pool.ids.len()).collect();
        while !unconfirmed.is_empty() {
            let (batch, mut failed) = (self.batch(&unconfirmed, tested), BTreeSet::new());
            for group in groups(&batch) {
                failed.extend(self.probe(&group, tested)?);
            }
            for (part, copies) in batch {
                if copies == self.evidence.patterns[part].copies(tested) {
                    if failed.contains(&part) {
                        return Ok(false);
                    }
                    unconfirmed.remove(&part);
                }
            }
        }
        Ok(true)
    }

    /// The first of these parts, and others that are asked in the same way and have no link in common. Either
    /// all of them use a link, or none does.
    fn batch(&self, parts: &BTreeSet<usize>, tested: &[bool]) -> Vec<Copies> {
        let (mut batch, mut is_taken, mut first) = (Vec::new(), vec![false; tested.len()], None);
        for &part in parts {
            let copies = self.evidence.patterns[part].copies(tested);
            let kind = (self.has_least_usage(part), copies.is_empty());
            let links = || copies.iter().flatten().map(|entry| entry.resource);
            if kind == *first.get_or_insert(kind) && !links().any(|link| is_taken[link]) {
                links().for_each(|link| is_taken[link] = true);
                batch.push((part, copies));
            }
        }
        batch
    }

    /// By resource: whether it is a balance that one or two parts have used. One that nobody has used is left
    /// out, since the coordinator keeps such a resource for each decision, whose price must stay zero.
    fn possible_links(&self) -> Vec<bool> {
        let users = self.evidence.users().into_iter();
        users.map(|users| (1..=2).contains(&users)).collect()
    }

    fn has_least_usage(&self, part: usize) -> bool {
        self.terms.least_usage[self.pool.ids[part].0]
    }

    /// A power of two near one over the resource's size.
    fn scale(&self, resource: usize) -> f64 {
        1.0 / power_of_two(self.terms.sizes[resource])
    }

    /// Random on the `tested` resources, except that the signed entries of each copy of these parts sum to zero.
    fn direction(&mut self, tested: &[bool], parts: &[&Copies]) -> Vec<f64> {
        let mut direction = vec![0.0; tested.len()];
        for i in (0..tested.len()).filter(|&i| tested[i]) {
            direction[i] = self.random_entry() * self.scale(i);
        }
        let copies = parts.iter().flat_map(|own| &own.1);
        for (first, others) in copies.filter_map(|own| own.split_first()) {
            let mut sum = 0.0;
            for entry in others {
                direction[entry.resource] = self.random_entry() * self.scale(first.resource);
                sum += entry.sign * direction[entry.resource];
            }
            direction[first.resource] = -first.sign * sum + 0.0;
        }
        direction
    }

    /// Between one and two, with either sign.
    fn random_entry(&mut self) -> f64 {
        let size = 1.0 + (self.uniform() * 2f64.powi(DIGITS)).floor() / 2f64.powi(DIGITS);
        if self.uniform() < 0.5 { size } else { -size }
    }

    /// Asks these parts along a random direction and its opposite, and returns those that did not answer zero.
    /// If they cannot tell their least usage, prices that outweigh all costs stand in for it, as they do in the
    /// market's proof of infeasibility.
    fn probe(&mut self, parts: &[&Copies], tested: &[bool]) -> Result<Vec<usize>, Stopped> {
        let (direction, free) = (self.direction(tested, parts), Rule::default());
        let (least_usage, mut failed) = (self.has_least_usage(parts[0].0), Vec::new());
        if direction.iter().all(|&entry| entry == 0.0) {
            return Ok(failed);
        }
        let length = match least_usage {
            true => 1.0,
            false => power_of_two(noise::outweighing(self.cost_span())),
        };
        let scales = (0..tested.len()).filter(|&i| tested[i]);
        let unit = length * scales.map(|i| self.scale(i)).fold(1.0, f64::min);
        let asked: Vec<(usize, &Rule)> = parts.iter().map(|own| (own.0, &free)).collect();
        for factor in [length, -length] {
            let prices = direction.iter().map(|entry| factor * entry + 0.0).collect();
            let (query, offers) = self.query(prices, least_usage, &asked)?;
            for &(part, _) in &asked {
                let offer = offers.get(&part).filter(|offer| !offer.no_plan);
                if let Some(offer) = offer {
                    self.evidence.patterns[part].include(offer, &self.evidence.is_balance);
                }
                if !offer.is_some_and(|own| is_zero(own, &query.prices, least_usage, unit)) {
                    failed.push(part);
                }
            }
        }
        Ok(failed)
    }
}

/// The parts of a batch that are asked together: all if they use no link, or else the rows and columns of a grid.
fn groups(batch: &[Copies]) -> Vec<Vec<&Copies>> {
    if batch.iter().all(|own| own.1.is_empty()) {
        return vec![batch.iter().collect()];
    }
    if batch.len() <= FEW_PARTS {
        return batch.iter().map(|own| vec![own]).collect();
    }
    let width = batch.len().isqrt();
    let rows = batch.chunks(width).map(|row| row.iter().collect());
    let columns = (0..width).map(|first| batch[first..].iter().step_by(width).collect());
    rows.chain(columns).collect()
}

/// Whether the offer proves that no plan has a negative usage along `prices`, beyond noise. `unit` is what
/// one unit of a resource or its size, whichever is less, counts along them.
fn is_zero(offer: &Offer, prices: &[f64], least_usage: bool, unit: f64) -> bool {
    let cost = if least_usage { 0.0 } else { offer.cost };
    let bound = offer.bound.map_or(f64::INFINITY, |bound| bound - cost);
    let error = MOST_ERRORS * noise::linear_algebra(offer.payments(prices)) + noise::master(unit);
    !offer.ray && offer.row().dot(prices).min(bound) >= -error
}

/// The least power of two that is not under `size`.
fn power_of_two(size: f64) -> f64 {
    2f64.powi(size.log2().ceil() as i32)
}
