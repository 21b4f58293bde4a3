//! How one part has used the *balances*, which are the `=` resources of capacity zero: which of them it has
//! used at all, and on which its usage has always been equal or opposite.

use std::collections::HashMap;

use crate::market::terms::Offer;

/// The part's usage of `resource` has always been `sign` times the amount of its `copy`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Entry {
    pub resource: usize,
    /// One of the part's own quantities, such as its copy of a shared decision. It is named by the first
    /// resource on which it shows.
    pub copy: usize,
    pub sign: f64,
}

/// By rising resource. It describes the smallest such set of usages that holds all the offers seen.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Pattern(pub Vec<Entry>);

impl Pattern {
    /// Makes the pattern hold for this offer too. Returns whether that has changed it.
    pub fn include(&mut self, offer: &Offer, is_balance: &[bool]) -> bool {
        let is_known = |i: usize| self.0.binary_search_by_key(&i, |own| own.resource).is_ok();
        // Resource, its copy so far, its sign, and the amount that this offer implies for the copy.
        let known = self.0.iter().map(|own| {
            let amount = own.sign * offer.usage_of(own.resource);
            (own.resource, Some(own.copy), own.sign, amount)
        });
        let new = offer
            .entries()
            .filter(|&(i, usage)| is_balance[i] && usage != 0.0 && !is_known(i))
            .map(|(i, usage)| (i, None, usage.signum(), usage.abs()));
        let mut all: Vec<_> = known.chain(new).collect();
        all.sort_by_key(|own| own.0);
        let mut names = HashMap::new();
        let entry = |(resource, copy, sign, amount): (usize, Option<usize>, f64, f64)| Entry {
            resource,
            // Adding zero turns -0 into 0.
            copy: *names
                .entry((copy, (amount + 0.0).to_bits()))
                .or_insert(resource),
            sign,
        };
        let entries: Vec<Entry> = all.into_iter().map(entry).collect();
        let is_change = entries != self.0;
        self.0 = entries;
        is_change
    }

    /// The entries of each copy, for the resources that are `wanted`.
    pub fn copies(&self, wanted: &[bool]) -> Vec<Vec<Entry>> {
        let entries = self.0.iter().filter(|own| wanted[own.resource]);
        let mut entries: Vec<Entry> = entries.copied().collect();
        entries.sort_by_key(|own| own.copy);
        let copies = entries.chunk_by(|a, b| a.copy == b.copy);
        copies.map(<[Entry]>::to_vec).collect()
    }
}
