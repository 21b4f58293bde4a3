//! Finding parts that seem to have the same model, since they have answered every round alike.
//!
//! Nothing rests on that being true. A bound needs each part's own answer, and a part is asked for a twin's
//! plan before an allocation gives it that plan.

use std::{
    collections::BTreeMap,
    hash::{DefaultHasher, Hash, Hasher},
};

use crate::market::terms::{Offer, OfferId};

/// Parts that seldom change their answer may be alike by chance, so twins need this many changes.
const LEAST_CHANGES: u32 = 3;

/// By agent and part.
#[derive(Debug, Clone, Default)]
pub(super) struct Twins(BTreeMap<(usize, usize), Record>);

#[derive(Debug, Clone, Copy, Default)]
struct Record {
    /// Digests of all its offers, and of the latest.
    all: u64,
    latest: u64,
    changes: u32,
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Twins {
    /// Takes an answer to prices that all parts are asked.
    pub fn observe(&mut self, id: OfferId, offer: &Offer) {
        let numbers = offer.usage.iter().chain([&offer.cost]);
        let numbers: Vec<u64> = numbers.map(|number| number.to_bits()).collect();
        let own = digest((numbers, &offer.index, offer.ray, &offer.choice));
        let record = self.0.entry((id.agent, id.part)).or_default();
        record.changes += u32::from(record.latest != own);
        (record.all, record.latest) = (digest((record.all, own)), own);
    }

    /// A digest of all the part's offers, which its twins have too. `None` until it has changed enough.
    pub fn signature(&self, agent: usize, part: usize) -> Option<u64> {
        let record = self.0.get(&(agent, part))?;
        (record.changes > LEAST_CHANGES).then_some(record.all)
    }

    /// How many parts have an earlier twin.
    pub fn count(&self) -> usize {
        let signatures = self
            .0
            .keys()
            .filter_map(|&(agent, part)| self.signature(agent, part));
        let mut signatures: Vec<u64> = signatures.collect();
        signatures.sort_unstable();
        signatures
            .windows(2)
            .filter(|pair| pair[0] == pair[1])
            .count()
    }
}
