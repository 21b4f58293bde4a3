//! Shared decisions as equality resources, and the translation between the two.
//!
//! The users of a decision form a tree. Each edge is a *link*: a resource of the market on which the
//! child's amount less its parent's must be zero. An agent's own price is the signed sum of its links' prices,
//! so the users' prices sum to zero. A chain takes more rounds, since a price must travel its length, and a
//! star makes the master dense.

use std::collections::BTreeMap;

use shadowprice_pricing::market::{Interval, Offer, Request, Share};

/// The most children of a user in the trees of a new run. On a thousand users, two take 10% more rounds than
/// four, and eight take no fewer.
pub(super) const CHILDREN: usize = 4;

/// A resource's number with an amount or a price.
pub(super) type Entry = (u32, f64);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Link {
    /// The shared decision, by its number in the problem.
    pub resource: u32,
    pub child: usize,
    pub parent: usize,
}

/// An agent's part in a link.
#[derive(Clone, Copy, Debug, PartialEq)]
struct End {
    resource: u32,
    /// By its number in the market.
    link: u32,
    sign: f64,
}

/// The market has the problem's resources, of which the shared ones stay unused, and then the links.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Links {
    /// How many resources the problem has.
    first: usize,
    /// By rising resource, and then with parents before their children.
    links: Vec<Link>,
    /// By agent, and then by rising link.
    ends: Vec<Vec<End>>,
}

impl Links {
    /// `used` has the shared decisions of each agent, and a user has at most so many `children`.
    pub fn new<'a>(
        resources: usize,
        children: usize,
        used: impl Iterator<Item = &'a [u32]>,
    ) -> Self {
        let (mut users, mut ends) = (BTreeMap::<u32, Vec<usize>>::new(), Vec::new());
        for (agent, used) in used.enumerate() {
            ends.push(Vec::new());
            for &resource in used {
                users.entry(resource).or_default().push(agent);
            }
        }
        let mut links = Vec::new();
        for (resource, users) in users {
            for (place, &child) in users.iter().enumerate().skip(1) {
                let (parent, link) = (
                    users[(place - 1) / children],
                    (resources + links.len()) as u32,
                );
                for (agent, sign) in [(child, 1.0), (parent, -1.0)] {
                    ends[agent].push(End {
                        resource,
                        link,
                        sign,
                    });
                }
                links.push(Link {
                    resource,
                    child,
                    parent,
                });
            }
        }
        Self {
            first: resources,
            links,
            ends,
        }
    }

    pub fn all(&self) -> &[Link] {
        &self.links
    }

    /// The link that a resource of the market is, if it is one.
    pub fn get(&self, resource: usize) -> Option<Link> {
        self.links.get(resource.checked_sub(self.first)?).copied()
    }

    fn ends(&self, agent: usize) -> &[End] {
        self.ends.get(agent).map_or(&[], Vec::as_slice)
    }

    fn end(&self, agent: usize, link: u32) -> Option<End> {
        let ends = self.ends(agent);
        let place = ends.binary_search_by_key(&link, |end| end.link).ok()?;
        Some(ends[place])
    }

    /// Moves an offer's amounts of the `used` decisions to the agent's links. Gives back the amounts of those
    /// that have no link, since nobody else uses them.
    pub fn inward(&self, agent: usize, used: &[u32], offer: &mut Offer) -> Vec<Entry> {
        let (ends, mut linked, mut alone) = (self.ends(agent), Vec::new(), Vec::new());
        let entries = std::mem::take(&mut offer.index).into_iter();
        let entries = entries.zip(std::mem::take(&mut offer.usage));
        let (shared, plain): (Vec<Entry>, Vec<Entry>) =
            entries.partition(|(resource, _)| used.binary_search(resource).is_ok());
        for (resource, amount) in shared {
            let own = &ends[ends.partition_point(|end| end.resource < resource)..];
            let own = own.iter().take_while(|end| end.resource == resource);
            let before = linked.len();
            linked.extend(own.map(|end| (end.link, end.sign * amount)));
            if linked.len() == before {
                alone.push((resource, amount));
            }
        }
        (offer.index, offer.usage) = plain.into_iter().chain(linked).unzip();
        alone
    }

    /// Undoes [`Self::inward`] on a share: its amounts move from the links back to the decisions.
    pub fn outward(&self, agent: usize, alone: Vec<Entry>, share: &mut Share) {
        let entries = share.index.iter().zip(&share.usage);
        let own = entries.map(|(&resource, &amount)| match self.end(agent, resource) {
            Some(end) => (end.resource, end.sign * amount),
            None => (resource, amount),
        });
        // An agent's links of one decision all hold the same amount.
        let own: BTreeMap<u32, f64> = own.chain(alone).collect();
        (share.index, share.usage) = own.into_iter().unzip();
    }

    /// The price of each of the problem's resources for this agent.
    pub fn own_prices(&self, agent: usize, prices: &[f64]) -> Vec<f64> {
        let mut own = prices[..self.first].to_vec();
        for end in self.ends(agent) {
            own[end.resource as usize] = 0.0;
        }
        for end in self.ends(agent) {
            own[end.resource as usize] += end.sign * prices[end.link as usize];
        }
        own
    }

    /// The links' prices that give each agent and decision its `own` price, if those sum to zero.
    pub fn link_prices(&self, own: impl Fn(usize, u32) -> f64) -> Vec<f64> {
        // A link's price is the sum of the own prices in the subtree below it.
        let mut below = BTreeMap::<(u32, usize), f64>::new();
        let mut prices = vec![0.0; self.links.len()];
        for (price, link) in prices.iter_mut().zip(&self.links).rev() {
            let children = below.remove(&(link.resource, link.child));
            *price = own(link.child, link.resource) + children.unwrap_or_default();
            *below.entry((link.resource, link.parent)).or_default() += *price;
        }
        prices
    }

    /// The links' prices if each decision takes over those of its entry in `sources`.
    pub fn moved_prices(&self, prices: &[f64], sources: &[usize]) -> Vec<f64> {
        let keys = self
            .links
            .iter()
            .map(|link| (link.resource as usize, link.child, link.parent));
        let old: BTreeMap<_, _> = keys.clone().zip(&prices[self.first..]).collect();
        let moved = keys.map(|(resource, child, parent)| (sources[resource], child, parent));
        moved
            .map(|key| old.get(&key).map_or(0.0, |&&price| price))
            .collect()
    }

    /// Turns limits on an agent's links into limits on its decisions.
    pub fn restate(&self, agent: usize, request: &mut Request) {
        for restriction in &mut request.restrictions {
            let mut limits = BTreeMap::<u32, Interval>::new();
            for &limit in restriction.limits.iter() {
                let limit = self.end(agent, limit.resource).map_or(limit, |end| {
                    let (a, b) = (end.sign * limit.lower + 0.0, end.sign * limit.upper + 0.0);
                    let (lower, upper) = if end.sign > 0.0 { (a, b) } else { (b, a) };
                    Interval {
                        resource: end.resource,
                        lower,
                        upper,
                    }
                });
                let both = limits.entry(limit.resource).or_insert(limit);
                both.lower = both.lower.max(limit.lower);
                both.upper = both.upper.min(limit.upper);
            }
            restriction.limits = limits.into_values().collect();
        }
    }
}

#[cfg(test)]
mod tests {
    use shadowprice_pricing::market::Restriction;

    use super::*;

    /// Resource 1 is plain. Six agents share decision 0, two share 2, and one has 3 to itself.
    const USED: [&[u32]; 7] = [&[0], &[0, 2, 3], &[], &[0], &[0, 2], &[0], &[0]];

    fn links() -> Links {
        Links::new(4, CHILDREN, USED.into_iter())
    }

    fn offer(amounts: [f64; 4]) -> Offer {
        Offer {
            index: vec![0, 1, 2, 3],
            usage: amounts.to_vec(),
            ..Offer::default()
        }
    }

    #[test]
    fn an_offer_pays_the_same_on_the_links_as_at_its_own_prices_and_comes_back_unchanged() {
        let (links, amounts) = (links(), [2.0, 3.0, -5.0, 7.0]);
        let prices = [0.0, 11.0, 0.0, 0.0, 1.0, -2.0, 4.0, 8.0, 16.0, 32.0];
        let mut moved = offer(amounts);
        let alone = links.inward(1, USED[1], &mut moved);
        assert!(moved.index.is_sorted());
        let entries = moved.index.iter().zip(&moved.usage);
        let paid: f64 = entries.map(|(&r, x)| prices[r as usize] * x).sum();
        let own = links.own_prices(1, &prices).into_iter().zip(amounts);
        assert_eq!(paid, own.map(|(price, x)| price * x).sum::<f64>());

        let mut share = Share {
            index: moved.index,
            usage: moved.usage,
            ..Share::default()
        };
        links.outward(1, alone, &mut share);
        assert_eq!(
            (share.index, share.usage),
            (vec![0, 1, 2, 3], amounts.into())
        );
    }

    #[test]
    fn any_own_prices_that_sum_to_zero_can_be_had() {
        let links = links();
        let wanted = |agent: usize, resource: u32| match resource {
            0 => [5.0, -1.0, 0.0, 2.0, -13.0, 3.0, 4.0][agent],
            _ => [0.0, 6.0, 0.0, 0.0, -6.0, 0.0, 0.0][agent],
        };
        let prices = [vec![0.0; 4], links.link_prices(wanted)].concat();
        for agent in 0..USED.len() {
            let own = links.own_prices(agent, &prices);
            assert_eq!(own, [wanted(agent, 0), 0.0, wanted(agent, 2), 0.0]);
        }
    }

    #[test]
    fn own_prices_move_with_their_slots() {
        let links = Links::new(3, CHILDREN, [&[0, 1, 2][..]; 3].into_iter());
        let own = |agent: usize, slot: u32| [1.0, 2.0, -3.0][agent] * f64::from(slot + 1);
        let prices = [vec![0.0; 3], links.link_prices(own)].concat();
        let moved = [vec![0.0; 3], links.moved_prices(&prices, &[1, 2, 2])].concat();
        assert_eq!(links.own_prices(2, &moved), [-6.0, -9.0, -9.0]);
    }

    #[test]
    fn limits_on_several_links_become_one_on_the_decision() {
        let limit = |resource, lower, upper| Interval {
            resource,
            lower,
            upper,
        };
        // Agent 1 is the child in link 4, and the parent in link 8.
        let limits = [
            limit(1, 0.0, 9.0),
            limit(4, 2.0, 8.0),
            limit(8, -5.0, f64::INFINITY),
        ];
        let mut request = Request::default();
        request.restrictions.push(Restriction {
            part: 0,
            choice: None,
            limits: limits.into(),
        });
        links().restate(1, &mut request);
        assert_eq!(
            *request.restrictions[0].limits,
            [limit(0, 2.0, 5.0), limits[0]]
        );
    }
}
