//! Parts that the master treats as one, and the offers held for them.

use serde::{Deserialize, Serialize};

use super::{Offer, sum::Sum};

/// One part of one agent.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Member {
    pub agent: usize,
    pub part: usize,
}

/// Usually a single part. Merged parts share their blend's weights but keep their own offers, so each
/// still gets its own share.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Group {
    pub members: Vec<Member>,
    pub columns: Vec<Column>,
    /// The least and greatest cost ever offered.
    pub costs: Option<(f64, f64)>,
    /// What the group is proven not to beat at the prices of the bound.
    pub proven: f64,
}

/// A group's answer to one round, or one member's ray.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Column {
    pub round: u64,
    /// The last round in which it was offered or had weight in the master.
    pub used: u64,
    /// Its weight in the best blend.
    pub weight: f64,
    /// For a ray: how far from paying it must be kept, because its part offered it right at the edge.
    pub margin: f64,
    pub total: Offer,
    /// The member that `offers()` starts at.
    pub first: usize,
    /// The offers that `total` sums; empty if it is one member's own.
    summands: Vec<Offer>,
}

impl Column {
    fn new(round: u64, total: Offer, first: usize, summands: Vec<Offer>) -> Self {
        Self {
            round,
            used: round,
            weight: 0.0,
            margin: 0.0,
            total,
            first,
            summands,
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

    pub fn claim(&self, prices: &[f64]) -> f64 {
        self.offers().iter().map(|offer| offer.claim(prices)).sum()
    }

    /// Whether the two differ by no more than the rounding of a sum.
    fn repeats(&self, other: &Self) -> bool {
        let close = |a: f64, b: f64| (a - b).abs() <= 1e-13 * a.abs();
        let (a, b) = (&self.total, &other.total);
        (a.ray, self.first) == (b.ray, other.first)
            && close(a.cost, b.cost)
            && a.index == b.index
            && a.usage.iter().zip(&b.usage).all(|(&a, &b)| close(a, b))
    }
}

/// A ray that gains less than this share of its terms does not pay at all.
const ROUNDING: f64 = 1e-12;
/// The first margin for such a ray, as a share of its terms.
const EDGE: f64 = 1e-9;

impl Group {
    pub fn new(members: Vec<Member>) -> Self {
        Self {
            members,
            columns: Vec::new(),
            costs: None,
            proven: 0.0,
        }
    }

    /// Keeps the members' offers, and says whether they teach anything new.
    pub fn add(
        &mut self,
        round: u64,
        prices: &[f64],
        mut offers: Vec<Offer>,
        sum: &mut Sum,
    ) -> bool {
        if offers.iter().any(|offer| offer.ray) {
            let rays = offers
                .into_iter()
                .enumerate()
                .filter(|(_, offer)| offer.ray);
            return rays.fold(false, |new, (member, ray)| {
                self.add_ray(round, prices, member, ray) | new
            });
        }
        let column = if offers.len() == 1 {
            Column::new(round, offers.remove(0), 0, Vec::new())
        } else {
            offers.iter().for_each(|offer| sum.add(1.0, offer));
            let (index, usage) = sum.take();
            let cost = offers.iter().map(|offer| offer.cost).sum();
            Column::new(
                round,
                Offer {
                    cost,
                    index,
                    usage,
                    ..Offer::default()
                },
                0,
                offers,
            )
        };
        let cost = column.total.cost;
        let (least, greatest) = self.costs.unwrap_or((cost, cost));
        self.costs = Some((least.min(cost), greatest.max(cost)));
        self.keep(column)
    }

    /// The best prices often lie exactly where a ray stops paying. A part that offers the ray even there
    /// gets a margin, a hundred times wider at each repeat until it would blur the prices.
    fn add_ray(&mut self, round: u64, prices: &[f64], member: usize, ray: Offer) -> bool {
        let (gain, edge) = (-ray.value(prices), EDGE * ray.magnitude(prices));
        let mut column = Column::new(round, ray, member, Vec::new());
        let held = self.columns.iter().find(|held| held.repeats(&column));
        let before = held.map_or(0.0, |held| held.margin);
        let widen = gain <= ROUNDING * edge / EDGE && before < 1e3 * edge;
        column.margin = if widen {
            edge.max(100.0 * before)
        } else {
            before
        };
        self.keep(column) || widen
    }

    /// A repeated offer replaces its twin: after a restart an agent is likelier to hold the newer plan.
    fn keep(&mut self, mut column: Column) -> bool {
        let twin = self.columns.iter().position(|held| held.repeats(&column));
        if let Some(twin) = twin {
            column.weight = self.columns.remove(twin).weight;
        }
        self.columns.push(column);
        twin.is_none()
    }

    /// The ordinary columns with their positions, oldest first.
    pub fn points(&self) -> impl DoubleEndedIterator<Item = (usize, &Column)> {
        self.columns
            .iter()
            .enumerate()
            .filter(|(_, column)| !column.total.ray)
    }

    /// The position and value of the best ordinary column at `prices`; the newest among equals.
    pub fn best(&self, prices: &[f64]) -> Option<(usize, f64)> {
        let values = self
            .points()
            .rev()
            .map(|(j, column)| (j, column.total.value(prices)));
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
