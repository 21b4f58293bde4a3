//! The offers that a search holds, part by part. Twins share theirs.

use std::{
    cell::{Cell, OnceCell},
    collections::HashMap,
    rc::Rc,
    sync::Arc,
};

use super::start::Part;
use crate::market::{
    store::Range,
    terms::Offer,
    whole::terms::{Abilities, Query},
};

/// A class keeps this many offers times the resources for each class, within the two limits that follow.
const ROOM_PER_RESOURCE: usize = 20;
const LEAST_ROOM: usize = 30;
const MOST_ROOM: usize = 3000;
/// A class counts as having nothing to decide but its choice once it has repeated itself this often.
const MOST_REPEATS: u32 = 8;

/// An offer, with what the masters have made of it.
pub(super) struct Held {
    pub offer: Offer,
    /// The part that made it.
    pub owner: usize,
    pub origin: Arc<Query>,
    /// If it was made with its choice kept: the round in which the part first named that choice.
    pub named_in: OnceCell<Arc<Query>>,
    /// How many offers were added before it. A class holds its own in that order.
    pub addition: u64,
    /// The last master that used it, and its weight in the last that had it.
    pub used: Cell<u64>,
    pub weight: Cell<f64>,
    /// Whether it is never dropped, as the offers from the pricing and of each best allocation are not.
    pub stays: Cell<bool>,
    /// If it stands for a share of an earlier search: the rounds that this blends, in place of `origin`.
    pub blend: Vec<(Arc<Query>, f64)>,
}

impl Held {
    pub fn is_named(&self) -> bool {
        self.offer.choice.is_some()
    }

    /// The rounds whose offers make it up, with their weights.
    pub fn rounds(&self) -> impl Iterator<Item = (&Arc<Query>, f64)> {
        let own = self.blend.is_empty().then_some((&self.origin, 1.0));
        own.into_iter()
            .chain(self.blend.iter().map(|(query, weight)| (query, *weight)))
    }
}

/// Offers with their weights.
pub(super) type Blend = Vec<(Rc<Held>, f64)>;

/// One part, or several twins.
#[derive(Clone)]
pub(super) struct Class {
    pub abilities: Abilities,
    pub columns: Vec<Rc<Held>>,
    /// The range of cost and usage over all its ordinary offers so far.
    pub range: Range,
    /// Whether two of its offers have named the same choice.
    is_varied: bool,
    /// How often it was told to keep a choice and offered nothing new.
    pub repeats: u32,
}

pub(super) struct Pool {
    /// Agent and number of each part, in rising order.
    pub ids: Vec<(usize, usize)>,
    pub class_of: Vec<usize>,
    pub classes: Vec<Class>,
    /// By resource: whether all its usage so far has been in whole numbers.
    pub is_integral: Vec<bool>,
    /// Counts the masters solved.
    pub clock: u64,
    /// Counts the offers that were new.
    pub additions: u64,
    room: usize,
}

impl Class {
    /// Whether it is worth asking again once its choice is settled.
    pub fn is_flexible(&self) -> bool {
        self.abilities.keeps_choices && (self.is_varied || self.repeats < MOST_REPEATS)
    }
}

impl Pool {
    /// Each part must have an ordinary offer.
    pub fn new(parts: Vec<Part>, resources: usize) -> Self {
        let mut pool = Self {
            ids: parts.iter().map(|part| part.id).collect(),
            class_of: Vec::new(),
            classes: Vec::new(),
            is_integral: vec![true; resources],
            clock: 0,
            additions: 0,
            room: usize::MAX,
        };
        let mut by_signature = HashMap::new();
        for (owner, part) in parts.into_iter().enumerate() {
            let fresh = pool.classes.len();
            let class = part.signature.map_or(fresh, |signature| {
                *by_signature.entry(signature).or_insert(fresh)
            });
            if class == fresh {
                pool.classes.push(Class {
                    abilities: part.abilities,
                    columns: Vec::new(),
                    range: part.range,
                    is_varied: false,
                    repeats: 0,
                });
            }
            pool.class_of.push(class);
            for (offer, origin, weight) in part.offers {
                pool.insert(owner, offer, origin, true)
                    .0
                    .weight
                    .update(|own| own + weight);
            }
        }
        pool.room =
            (ROOM_PER_RESOURCE * resources / pool.classes.len()).clamp(LEAST_ROOM, MOST_ROOM);
        pool
    }

    pub fn class(&self, part: usize) -> &Class {
        &self.classes[self.class_of[part]]
    }

    /// Returns the offer as held, and whether it is new.
    pub fn add(&mut self, owner: usize, offer: Offer, origin: Arc<Query>) -> (Rc<Held>, bool) {
        self.insert(owner, offer, origin, false)
    }

    fn insert(
        &mut self,
        owner: usize,
        offer: Offer,
        origin: Arc<Query>,
        stays: bool,
    ) -> (Rc<Held>, bool) {
        let class = &mut self.classes[self.class_of[owner]];
        let repeats =
            |held: &&Rc<Held>| held.offer.repeats(&offer) && held.offer.choice == offer.choice;
        if let Some(held) = class.columns.iter().find(repeats) {
            held.used.set(self.clock);
            return (held.clone(), false);
        }
        if !offer.ray {
            class.range.include(&offer);
            class.is_varied = class.is_varied
                || offer.choice.is_some()
                    && class
                        .columns
                        .iter()
                        .any(|held| held.offer.choice == offer.choice);
        }
        for (i, usage) in offer.entries().filter(|_| !offer.ray) {
            self.is_integral[i] &= usage == usage.round();
        }
        if class.columns.len() > self.room.saturating_add(self.room / 4) {
            let later = class.columns.iter().filter(|held| !held.stays.get());
            let mut ages: Vec<u64> = later.map(|held| held.used.get()).collect();
            ages.sort_unstable_by(|a, b| b.cmp(a));
            let oldest = ages.get(self.room).copied().unwrap_or_default();
            class
                .columns
                .retain(|held| held.stays.get() || held.offer.ray || held.used.get() >= oldest);
        }
        let held = Rc::new(self.hold(owner, offer, origin, stays));
        self.classes[self.class_of[owner]]
            .columns
            .push(held.clone());
        (held, true)
    }

    /// An offer that need not be in the pool.
    pub fn hold(&mut self, owner: usize, offer: Offer, origin: Arc<Query>, stays: bool) -> Held {
        self.additions += 1;
        Held {
            named_in: OnceCell::new(),
            addition: self.additions - 1,
            offer,
            owner,
            origin,
            used: Cell::new(self.clock),
            weight: Cell::new(0.0),
            stays: Cell::new(stays),
            blend: Vec::new(),
        }
    }

    /// By resource: the sum of what the parts' usage has differed by.
    pub fn widths(&self) -> Vec<f64> {
        let mut widths = vec![0.0; self.is_integral.len()];
        let ranges = self
            .class_of
            .iter()
            .flat_map(|&class| &self.classes[class].range.usage);
        ranges.for_each(|&(i, least, greatest)| widths[i as usize] += greatest - least);
        widths
    }

    /// Splits a class whose parts are not twins after all. Each gets a class with only its own offers.
    pub fn dissolve(&mut self, class: usize) {
        let (shared, mut is_first) = (self.classes[class].clone(), true);
        for part in 0..self.class_of.len() {
            if self.class_of[part] != class {
                continue;
            }
            let mut own = shared.clone();
            own.columns.retain(|held| held.owner == part);
            if std::mem::take(&mut is_first) {
                self.classes[class] = own;
            } else {
                self.class_of[part] = self.classes.len();
                self.classes.push(own);
            }
        }
    }
}
