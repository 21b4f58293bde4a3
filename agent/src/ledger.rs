//! The answers that a share may still blend.

use std::collections::BTreeMap;

use shadowprice_proto as proto;

use crate::{Offer, Round};

/// One run's answers, by round.
#[derive(Default)]
pub(crate) struct Ledger(BTreeMap<u64, Answer>);

impl Ledger {
    pub fn round(&self, number: u64) -> Option<&Answer> {
        self.0.get(&number)
    }

    /// An agent without plans has nothing to blend, so it keeps only the latest round, in case that is
    /// asked again.
    pub fn insert(&mut self, number: u64, answer: Answer, has_plans: bool) {
        if !has_plans {
            self.0.clear();
        }
        self.0.insert(number, answer);
    }

    /// Forgets all but `rounds` and the `current` one.
    pub fn keep(&mut self, mut rounds: Vec<u64>, current: u64) {
        rounds.sort_unstable();
        self.0
            .retain(|round, _| *round == current || rounds.binary_search(round).is_ok());
    }
}

/// A round's offers, packed into a few allocations however many parts there are. A part that
/// answered without a plan takes no room.
pub(crate) struct Answer {
    pub round: Round,
    parts: usize,
    /// By rising part.
    heads: Vec<Head>,
    index: Rows<u32>,
    usage: Rows<f64>,
    plans: Rows<f64>,
    choices: Rows<u8>,
}

struct Head {
    part: usize,
    cost: f64,
    bound: Option<f64>,
    ray: bool,
    names_choice: bool,
}

/// One part's offer in an [`Answer`].
pub(crate) struct Entry<'a> {
    answer: &'a Answer,
    row: usize,
}

impl Answer {
    /// Returns the record, and the offers without their plans.
    pub fn record(round: Round, offers: Vec<Offer>) -> (Self, Vec<proto::Offer>) {
        let (offers, plans): (Vec<_>, Vec<_>) = offers.into_iter().map(Offer::split).unzip();
        let heads: Vec<Head> = offers
            .iter()
            .enumerate()
            .filter(|(_, offer)| !offer.no_plan)
            .map(|(part, offer)| Head {
                part,
                cost: offer.cost,
                bound: offer.bound,
                ray: offer.ray,
                names_choice: offer.choice.is_some(),
            })
            .collect();
        let answer = Self {
            round,
            parts: offers.len(),
            index: Rows::pack(&heads, |part| &offers[part].index),
            usage: Rows::pack(&heads, |part| &offers[part].usage),
            plans: Rows::pack(&heads, |part| &plans[part]),
            choices: Rows::pack(&heads, |part| offers[part].choice()),
            heads,
        };
        (answer, offers)
    }

    /// The offers as they were sent.
    pub fn offers(&self) -> Vec<proto::Offer> {
        let mut offers = vec![Offer::no_plan().split().0; self.parts];
        for (row, head) in self.heads.iter().enumerate() {
            offers[head.part] = proto::Offer {
                cost: head.cost,
                usage: self.usage.row(row).to_vec(),
                index: self.index.row(row).to_vec(),
                bound: head.bound,
                ray: head.ray,
                choice: head.names_choice.then(|| self.choices.row(row).to_vec()),
                ..proto::Offer::default()
            };
        }
        offers
    }

    /// The part's offer, unless it had no plan.
    pub fn part(&self, part: usize) -> Option<Entry<'_>> {
        let row = self.heads.binary_search_by_key(&part, |it| it.part).ok()?;
        Some(Entry { answer: self, row })
    }
}

impl Entry<'_> {
    pub fn cost(&self) -> f64 {
        self.answer.heads[self.row].cost
    }

    pub fn usage(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let Answer { index, usage, .. } = self.answer;
        crate::offer::entries(index.row(self.row), usage.row(self.row))
    }

    pub fn plan(&self) -> &[f64] {
        self.answer.plans.row(self.row)
    }
}

/// Rows of any lengths, end to end.
struct Rows<T> {
    values: Vec<T>,
    /// Where each row starts, and then where the last one ends. Empty if all rows are.
    starts: Vec<usize>,
}

impl<T: Copy> Rows<T> {
    fn pack<'a>(heads: &[Head], of_part: impl Fn(usize) -> &'a [T]) -> Self
    where
        T: 'a,
    {
        let rows = || heads.iter().map(|head| of_part(head.part));
        let length = rows().map(<[T]>::len).sum();
        let (mut values, mut starts) = (Vec::with_capacity(length), Vec::new());
        if length > 0 {
            starts.reserve_exact(heads.len() + 1);
            starts.push(0);
            for row in rows() {
                values.extend_from_slice(row);
                starts.push(values.len());
            }
        }
        Self { values, starts }
    }

    fn row(&self, row: usize) -> &[T] {
        if self.starts.is_empty() {
            return &[];
        }
        &self.values[self.starts[row]..self.starts[row + 1]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn held_after_many_rounds(plan: &[f64]) -> Vec<u64> {
        let mut ledger = Ledger::default();
        for round in 1..=1000 {
            ledger.keep(vec![round - 1, 7], round);
            let offers = vec![Offer::new(1.0, vec![1.0]).with_plan(plan.to_vec())];
            let answer = Answer::record(Round::new(&[0.0]), offers).0;
            ledger.insert(round, answer, !plan.is_empty());
        }
        ledger.0.into_keys().collect()
    }

    #[test]
    fn only_the_rounds_that_may_be_blended_are_held() {
        assert_eq!(held_after_many_rounds(&[1.0]), [7, 999, 1000]);
    }

    #[test]
    fn an_agent_without_plans_holds_only_its_latest_answer() {
        assert_eq!(held_after_many_rounds(&[]), [1000]);
    }
}
