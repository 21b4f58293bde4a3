//! Flows over a network's links, each of which costs −weight·ln(rate).

use std::ops::Range;
use std::path::Path;

use shadowprice_agent::{Error as AgentError, Offer, Share};
use shadowprice_input::{Column, Error, Table};

use crate::kind::{Kind, Members, Source};
use crate::names::{Ids, Resources};
use crate::parts::{self, BATCH};
use crate::plan::{self, Mismatch};

/// The rate of a flow that uses as little as it can. Its cost is infinite at 0, so a link without
/// capacity must not seem to fit it. The rate is this fraction of `max_rate` or of 1, whichever is less,
/// since a huge `max_rate` may stand for no limit.
const LEAST_RATE: f64 = 1e-30;

struct Flows {
    ids: Ids,
    links: Resources,
    parts: Vec<Part>,
}

/// Flows with similar routes, stored so that a round reads them in one pass.
struct Part {
    flows: Vec<Flow>,
    /// The links that these flows use, in increasing order.
    links: Vec<u32>,
    /// The routes one after another, as positions in `links`.
    hops: Vec<u32>,
}

struct Flow {
    row: u32,
    route: Range<u32>,
    weight: f64,
    max_rate: f64,
}

impl Flow {
    fn route<'a>(&self, hops: &'a [u32]) -> &'a [u32] {
        &hops[self.route.start as usize..self.route.end as usize]
    }

    /// The rate that minimizes −weight·ln(rate) + price·rate, and its cost.
    fn best(&self, price: f64) -> (f64, f64) {
        if self.weight == 0.0 {
            return (if price < 0.0 { self.max_rate } else { 0.0 }, 0.0);
        }
        let wanted = if price > 0.0 {
            self.weight / price
        } else {
            f64::INFINITY
        };
        let rate = wanted.max(f64::MIN_POSITIVE).min(self.max_rate);
        (rate, -self.weight * rate.ln())
    }

    /// The rate that minimizes price·rate, with no cost.
    fn least(&self, price: f64) -> (f64, f64) {
        let rate = if price < 0.0 {
            self.max_rate
        } else if self.weight > 0.0 {
            LEAST_RATE * self.max_rate.min(1.0)
        } else {
            0.0
        };
        (rate, 0.0)
    }
}

pub(crate) fn read(source: &mut Source) -> Result<Box<dyn Kind>, Error> {
    source.allow(&["flows", "decimal"])?;
    let columns = [
        Column::text("id"),
        Column::number("weight"),
        Column::number("max_rate"),
        Column::text("route"),
    ];
    let table = Table::open(&source.file, "flows", &columns)?;
    source.tables.push(table.file().path().to_owned());
    let (mut ids, mut links) = (Ids::new(table.file()), Resources::default());
    let (mut flows, mut hops, mut sorted) = (Vec::new(), Vec::new(), Vec::new());
    table.for_each_row(|row| {
        let (id, weight, max_rate) = (row.text(0)?, row.amount(1)?, row.amount(2)?);
        if max_rate == 0.0 && weight > 0.0 {
            return Err(row.error(format!("{id} has a `max_rate` of 0, at which −weight·ln(rate) is infinite; raise it or remove the flow")));
        }
        source.note(id, &[weight, max_rate]);
        let start = hops.len();
        for link in row.text(3)?.split_whitespace() {
            source.note(link, &[]);
            hops.push(links.number(link, || table.file().at(row.line())));
        }
        sorted.clear();
        sorted.extend_from_slice(&hops[start..]);
        sorted.sort_unstable();
        if let Some(twice) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(row.error(format!("the route of {id} lists `{}` twice", links.name(twice[0]))));
        }
        flows.push(Flow { row: ids.push(id, row.line()), route: start as u32..hops.len() as u32, weight, max_rate });
        Ok(())
    })?;
    drop(table);
    ids.check_unique()?;

    let usual = if hops.len() <= parts::FLOW_ENTRIES {
        parts::FLOWS
    } else {
        parts::FLOWS.min(parts::FLOW_ENTRIES / links.count())
    };
    let ranges = parts::split(flows.len(), source.parts.unwrap_or(usual));
    if ranges.len() > 1 {
        flows.sort_by(|a, b| a.route(&hops).cmp(b.route(&hops)));
    }
    let mut positions = vec![None; links.count()];
    let parts = ranges
        .into_iter()
        .map(|range| Part::new(&flows[range], &hops, &mut positions))
        .collect();
    Ok(Box::new(Flows { ids, links, parts }))
}

impl Part {
    /// `positions` is scratch space with a `None` for each link, and is left so.
    fn new(flows: &[Flow], all_hops: &[u32], positions: &mut [Option<u32>]) -> Self {
        let used = flows.iter().flat_map(|flow| flow.route(all_hops)).copied();
        let mut links: Vec<u32> = used
            .filter(|link| positions[*link as usize].replace(0).is_none())
            .collect();
        links.sort_unstable();
        for (position, link) in links.iter().enumerate() {
            positions[*link as usize] = Some(position as u32);
        }
        let mut hops = Vec::new();
        let adopt = |flow: &Flow| {
            let start = hops.len() as u32;
            hops.extend(
                flow.route(all_hops)
                    .iter()
                    .filter_map(|link| positions[*link as usize]),
            );
            Flow {
                route: start..hops.len() as u32,
                ..*flow
            }
        };
        let flows = flows.iter().map(adopt).collect();
        links
            .iter()
            .for_each(|link| positions[*link as usize] = None);
        Self { flows, links, hops }
    }

    /// The offer, and the rate of each flow in batches. `choose` gives a flow's rate and cost for
    /// the price of its route.
    fn solve(
        &self,
        prices: &[f64],
        choose: impl Fn(&Flow, f64) -> (f64, f64) + Sync,
    ) -> (Offer, Vec<Vec<f64>>) {
        let prices: Vec<f64> = self
            .links
            .iter()
            .map(|link| prices[*link as usize])
            .collect();
        // Each batch adds up its own usage, so it must be long beside the number of links.
        let batches: Vec<_> = self.flows.chunks(BATCH.max(2 * self.links.len())).collect();
        let solved = parts::map(batches.len(), true, |batch| {
            let (mut cost, mut usage) = (0.0, vec![0.0; self.links.len()]);
            let rate = |flow: &Flow| {
                let route = flow.route(&self.hops);
                let (rate, own_cost) =
                    choose(flow, route.iter().map(|hop| prices[*hop as usize]).sum());
                route.iter().for_each(|hop| usage[*hop as usize] += rate);
                cost += own_cost;
                rate
            };
            let rates: Vec<f64> = batches[batch].iter().map(rate).collect();
            (cost, usage, rates)
        });
        let cost = solved.iter().map(|(cost, ..)| cost).sum();
        let usage = (0..self.links.len())
            .map(|link| solved.iter().map(|(_, usage, _)| usage[link]).sum())
            .collect();
        (
            Offer::sparse(cost, self.links.clone(), usage),
            solved.into_iter().map(|(.., rates)| rates).collect(),
        )
    }

    /// The row and blended rate of each flow.
    fn rebuild(&self, share: &Share) -> Result<Vec<(u32, f64)>, Mismatch> {
        let mut blended: Vec<_> = self.flows.iter().map(|flow| (flow.row, 0.0)).collect();
        let mut offers = Vec::new();
        for (weight, prices) in &share.blend {
            let (offer, rates) = self.solve(prices, Flow::best);
            blended
                .iter_mut()
                .zip(rates.iter().flatten())
                .for_each(|((_, sum), rate)| *sum += weight * rate);
            offers.push(offer);
        }
        plan::check_rebuilt(share, &offers).map(|()| blended)
    }
}

impl Flows {
    fn offers(&self, offer: impl Fn(&Part) -> Offer + Sync) -> Vec<Offer> {
        let flows: usize = self.parts.iter().map(|part| part.flows.len()).sum();
        parts::map(self.parts.len(), flows > BATCH, |part| {
            offer(&self.parts[part])
        })
    }
}

impl Kind for Flows {
    fn resources(&self) -> Vec<String> {
        self.links.names()
    }

    fn check(&self, members: Members<'_>) -> Result<(), Error> {
        self.links.check(members)
    }

    fn start(&mut self, priced: &[String]) -> Result<(), Error> {
        self.links.check_priced(priced)
    }

    fn respond(&self, prices: &[f64]) -> Result<Vec<Offer>, AgentError> {
        Ok(self.offers(|part| part.solve(prices, Flow::best).0))
    }

    fn least_usage(&self, direction: &[f64]) -> Result<Vec<Offer>, AgentError> {
        Ok(self.offers(|part| part.solve(direction, Flow::least).0))
    }

    fn write_plan(&self, shares: &[Share], path: &Path) -> Result<(), AgentError> {
        plan::check_shape(shares, self.parts.len(), self.links.count())?;
        let mut rates = Vec::new();
        for (part, share) in self.parts.iter().zip(shares) {
            rates.extend(part.rebuild(share)?);
        }
        rates.sort_unstable_by_key(|(row, _)| *row);
        plan::write(path, "id,rate", |rows| {
            rates
                .iter()
                .try_for_each(|&(row, rate)| rows.pair(self.ids.get(row as usize), rate))
        })
    }
}
