//! Parts that the master treats as one, and the offers held for them.

use super::{range::Range, sum::Sum};
use crate::market::{
    noise,
    terms::{Offer, OfferId},
};

/// One part of one agent.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::market) struct Member {
    pub agent: usize,
    pub part: usize,
}

/// Usually a single part. Merged parts share their blend's weights but keep their own offers, so each
/// still gets its own share.
#[derive(Debug, Clone)]
pub(in crate::market) struct Group {
    pub members: Vec<Member>,
    pub columns: Vec<Column>,
    /// Of all ordinary offers ever made, pruned ones included.
    pub range: Option<Range>,
    /// Whether one of its offers has ever beaten another by more than rounding.
    pub noisy: bool,
}

/// A group's answer to one round, or one member's ray.
#[derive(Debug, Clone)]
pub(in crate::market) struct Column {
    pub round: u64,
    /// The last round in which it was offered or had weight in the master.
    pub used: u64,
    /// Its weight in the best blend.
    pub weight: f64,
    /// Its weight in the last master that proposed prices, from which the next one starts.
    pub last_weight: f64,
    /// For a ray: how far from paying it must be kept, because its part offered it right at the edge.
    pub margin: f64,
    pub total: Offer,
    /// The member that `offers()` starts at.
    pub first: usize,
    /// The offers that `total` sums; empty if it is one member's own.
    summands: Vec<Offer>,
}

/// A blend needs at most one offer of a group more than there are resources. This many more are kept.
const SPARE_COLUMNS: usize = 60;
/// A ray that is offered again where it does not pay has its margin multiplied by this.
const MARGIN_GROWTH: f64 = 100.0;

impl Column {
    /// The column of `offers`, which belong to consecutive members from `first` on.
    pub fn new(round: u64, first: usize, mut offers: Vec<Offer>, sum: &mut Sum) -> Self {
        let total = if offers.len() == 1 {
            offers.remove(0)
        } else {
            offers.iter().for_each(|offer| sum.add(1.0, offer));
            let (index, usage) = sum.take();
            Offer {
                cost: offers.iter().map(|offer| offer.cost).sum(),
                index,
                usage,
                ..Offer::default()
            }
        };
        Self {
            round,
            used: round,
            weight: 0.0,
            last_weight: 0.0,
            margin: 0.0,
            total,
            first,
            summands: offers,
        }
    }

    pub fn offers(&self) -> &[Offer] {
        if self.summands.is_empty() {
            std::slice::from_ref(&self.total)
        } else {
            &self.summands
        }
    }

    /// The offer of the group's `member`th member, if this column has one.
    pub fn offer(&self, member: usize) -> Option<&Offer> {
        self.offers().get(member.checked_sub(self.first)?)
    }

    /// The same usage at no cost, without what only shares need.
    pub fn usage_only(&self) -> Self {
        let total = Offer {
            index: self.total.index.clone(),
            usage: self.total.usage.clone(),
            ray: self.total.ray,
            ..Offer::default()
        };
        Self {
            weight: 0.0,
            margin: 0.0,
            total,
            summands: Vec::new(),
            ..*self
        }
    }

    /// Whether the two differ by no more than rounding.
    fn repeats(&self, other: &Self) -> bool {
        self.first == other.first && self.total.repeats(&other.total)
    }
}

impl Group {
    pub fn new(members: Vec<Member>) -> Self {
        Self {
            members,
            columns: Vec::new(),
            range: None,
            noisy: false,
        }
    }

    pub fn id(&self, column: &Column, member: usize) -> OfferId {
        let Member { agent, part } = self.members[member];
        let round = column.round;
        OfferId { round, agent, part }
    }

    /// Keeps the members' offers, and says whether they teach anything new.
    pub fn add(&mut self, round: u64, prices: &[f64], offers: Vec<Offer>, sum: &mut Sum) -> bool {
        if offers.iter().any(|offer| offer.ray) {
            let rays = offers.into_iter().enumerate().filter(|(_, o)| o.ray);
            return rays.fold(false, |new, (member, ray)| {
                self.add_ray(Column::new(round, member, vec![ray], sum), prices) | new
            });
        }
        self.keep(Column::new(round, 0, offers, sum))
    }

    /// The best prices often lie exactly where a ray stops paying. A part that offers the ray even there
    /// gets a margin, which widens at each repeat until it would pass for a solver's error.
    fn add_ray(&mut self, mut column: Column, prices: &[f64]) -> bool {
        let (gain, terms) = (-column.total.value(prices), column.total.magnitude(prices));
        let held = self.columns.iter().find(|held| held.repeats(&column));
        let before = held.map_or(0.0, |held| held.margin);
        let widen = gain <= noise::linear_algebra(terms) && before < noise::solver(terms);
        column.margin = if widen {
            noise::master(terms).max(MARGIN_GROWTH * before)
        } else {
            before
        };
        self.keep(column) || widen
    }

    /// Of two equal offers the later stays: after a restart an agent is likelier to hold that plan.
    pub fn keep(&mut self, mut column: Column) -> bool {
        if !column.total.ray {
            match &mut self.range {
                Some(range) => range.include(&column.total),
                None => self.range = Some(Range::of(&column.total)),
            }
        }
        let twin = self.columns.iter().position(|held| held.repeats(&column));
        if let Some(twin) = twin {
            if self.columns[twin].round > column.round {
                return false;
            }
            let twin = self.columns.remove(twin);
            (column.weight, column.last_weight) = (twin.weight, twin.last_weight);
        }
        self.columns.push(column);
        twin.is_none()
    }

    /// Drops the offers last used before `round`, and the stalest if there are too many. These stay: the
    /// offers in the blend, the best at `centre`, and the least and greatest of a group that touches one
    /// resource, between which it can balance that resource.
    pub fn prune(&mut self, round: u64, centre: &[f64]) {
        // Two offers cost the master one row. Without the second, the next step would only make the part offer it again.
        if self.columns.len() <= 2 {
            return;
        }
        let mut oldest = (round, 0);
        if let Some(surplus) = self.columns.len().checked_sub(centre.len() + SPARE_COLUMNS) {
            let mut ages: Vec<_> = self.columns.iter().map(|c| (c.used, c.round)).collect();
            ages.sort_unstable();
            // Those that the last master used are never too many.
            oldest = oldest.max(ages[surplus].min((ages[ages.len() - 1].0, 0)));
        }
        let ends = self.range.as_ref().and_then(|range| match range.usage[..] {
            [(i, least, greatest)] => Some((i as usize, [least, greatest])),
            _ => None,
        });
        let mut ends = ends.map(|(i, ends)| (i, ends.map(Some)));
        let mut stays: Vec<bool> = Vec::with_capacity(self.columns.len());
        for column in self.columns.iter().rev() {
            let is_end = ends.as_mut().is_some_and(|(i, ends)| {
                let usage = column.total.usage_of(*i);
                !column.total.ray
                    && ends
                        .iter_mut()
                        .any(|end| end.take_if(|end| *end == usage).is_some())
            });
            stays.push(is_end || column.weight > 0.0 || (column.used, column.round) >= oldest);
        }
        stays.reverse();
        if stays.contains(&false) {
            self.best(centre)
                .into_iter()
                .for_each(|(j, _)| stays[j] = true);
            let mut stays = stays.into_iter();
            self.columns.retain(|_| stays.next() == Some(true));
        }
    }

    /// By resource, how much of a column's `total` could be a solver's work and not a fixed load: what
    /// the group's offers have differed by, or all of it if they differ and the group is noisy.
    pub fn flexible<'a>(&'a self, total: &'a Offer) -> impl Iterator<Item = (usize, f64)> {
        let mut ranges = self.range.iter().flat_map(|range| &range.usage);
        total.entries().map(move |(i, usage)| {
            let range = (!total.ray).then(|| ranges.find(|range| range.0 as usize == i));
            let width = range
                .flatten()
                .map_or(f64::INFINITY, |range| range.2 - range.1);
            let is_whole = self.noisy && width > 0.0;
            (
                i,
                if is_whole {
                    usage.abs()
                } else {
                    usage.abs().min(width)
                },
            )
        })
    }

    /// The ordinary columns with their positions, in the order of arrival.
    pub fn points(&self) -> impl DoubleEndedIterator<Item = (usize, &Column)> {
        let columns = self.columns.iter().enumerate();
        columns.filter(|(_, column)| !column.total.ray)
    }

    pub fn rays(&self) -> impl Iterator<Item = (usize, &Column)> {
        let columns = self.columns.iter().enumerate();
        columns.filter(|(_, column)| column.total.ray)
    }

    /// The position and value of the best ordinary column at `prices`; the newest among equals.
    pub fn best(&self, prices: &[f64]) -> Option<(usize, f64)> {
        let points = self.points().rev();
        let values = points.map(|(j, column)| (j, column.total.value(prices)));
        values.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// Groups the parts of `agents` (number and count of parts), out of `total` parts of `everyone` agents,
/// so that there are about `most` groups in all. Neighbours are merged, since agents list like with like.
pub(super) fn form(
    agents: &[(usize, usize)],
    total: usize,
    everyone: usize,
    most: usize,
) -> Vec<Group> {
    let members =
        |&(agent, parts): &(usize, usize)| (0..parts).map(move |part| Member { agent, part });
    if everyone > most {
        let together = agents.chunks(everyone.div_ceil(most));
        return together
            .map(|agents| Group::new(agents.iter().flat_map(members).collect()))
            .collect();
    }
    let size = total.div_ceil(most).max(1);
    let of_agent = |agent| {
        let members: Vec<Member> = members(agent).collect();
        members
            .chunks(size)
            .map(|members| Group::new(members.to_vec()))
            .collect::<Vec<_>>()
    };
    agents.iter().flat_map(of_agent).collect()
}
