//! What a checkpoint holds of whole allocations: the best so far and the bound. The rules of
//! [`schema`](crate::market::schema) hold here too.

#![allow(
    missing_docs,
    reason = "each field is explained where its name does not say it all"
)]

use std::sync::Arc;

use prost::Message;

use super::{
    Stage,
    search::Extent,
    terms::{self, Interval},
};
use crate::market::{Damaged, report, schema, storage::is_index, store};

#[derive(Clone, PartialEq, Message)]
pub struct Whole {
    #[prost(message, repeated, tag = "1")]
    pub agents: Vec<Agent>,
    /// Set if there is an allocation, of which the agents then have their shares.
    #[prost(double, optional, tag = "2")]
    pub cost: Option<f64>,
    #[prost(double, repeated, tag = "3")]
    pub usage: Vec<f64>,
    #[prost(double, tag = "4")]
    pub violation: f64,
    /// The rounds that the shares blend.
    #[prost(message, repeated, tag = "5")]
    pub rounds: Vec<Round>,
    #[prost(double, optional, tag = "6")]
    pub proven: Option<f64>,
    /// Whether the pricing has converged, was cut short, or has handed over to the search for good.
    #[prost(bool, tag = "7")]
    pub priced: bool,
    #[prost(bool, tag = "8")]
    pub paused: bool,
    #[prost(bool, tag = "9")]
    pub searched: bool,
    /// Whether an offer has had a fractional cost.
    #[prost(bool, tag = "10")]
    pub fractions: bool,
}

#[derive(Clone, PartialEq, Message)]
pub struct Agent {
    #[prost(bool, tag = "1")]
    pub indivisible: bool,
    #[prost(bool, tag = "2")]
    pub keeps_choices: bool,
    #[prost(bool, tag = "3")]
    pub limits_usage: bool,
    #[prost(bool, tag = "4")]
    pub integer_costs: bool,
    #[prost(message, repeated, tag = "5")]
    pub shares: Vec<Share>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Share {
    #[prost(message, required, tag = "1")]
    pub total: schema::Offer,
    /// Both have an entry for each blended offer.
    #[prost(uint64, repeated, tag = "2")]
    pub rounds: Vec<u64>,
    #[prost(double, repeated, tag = "3")]
    pub weights: Vec<f64>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Round {
    #[prost(uint64, tag = "1")]
    pub round: u64,
    #[prost(double, repeated, tag = "2")]
    pub prices: Vec<f64>,
    #[prost(message, optional, tag = "3")]
    pub scatter: Option<schema::Scatter>,
    /// By rising agent and part.
    #[prost(message, repeated, tag = "4")]
    pub restrictions: Vec<Restriction>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Restriction {
    #[prost(uint64, tag = "1")]
    pub agent: u64,
    #[prost(uint64, tag = "2")]
    pub part: u64,
    #[prost(bytes = "vec", optional, tag = "3")]
    pub choice: Option<Vec<u8>>,
    #[prost(uint32, repeated, tag = "4")]
    pub index: Vec<u32>,
    #[prost(double, repeated, tag = "5")]
    pub lower: Vec<f64>,
    #[prost(double, repeated, tag = "6")]
    pub upper: Vec<f64>,
}

impl super::Whole {
    pub fn save(&self) -> Whole {
        let best = self.best.as_ref();
        let agents = self.abilities.iter().enumerate().map(|(agent, own)| Agent {
            indivisible: own.indivisible,
            keeps_choices: own.keeps_choices,
            limits_usage: own.limits_usage,
            integer_costs: own.integer_costs,
            shares: best
                .iter()
                .flat_map(|best| &best.shares[agent])
                .map(save_share)
                .collect(),
        });
        let is_last = |turn: &super::Turn| turn.extent == Extent::Full;
        Whole {
            agents: agents.collect(),
            cost: best.map(|best| best.cost),
            usage: best.map_or_else(Vec::new, |best| best.usage.clone()),
            violation: best.map_or(0.0, |best| best.violation),
            rounds: best
                .iter()
                .flat_map(|best| best.rounds.values())
                .map(|own| save_round(own))
                .collect(),
            proven: self.proven,
            priced: self.is_priced,
            paused: matches!(self.stage, Stage::Paused),
            searched: matches!(self.stage, Stage::Searched) || self.turn().is_some_and(is_last),
            fractions: self.has_fractions,
        }
    }

    /// For a market with these numbers of `parts` by agent, and of resources.
    pub fn restore(saved: Whole, parts: &[usize], resources: usize) -> Result<Self, Damaged> {
        let rounds = saved
            .rounds
            .into_iter()
            .map(|own| Ok((own.round, Arc::new(restore_round(own, resources)?))));
        let mut best = terms::Allocation {
            cost: saved.cost.unwrap_or_default(),
            usage: saved.usage,
            violation: saved.violation,
            shares: Vec::new(),
            rounds: rounds.collect::<Result<_, Damaged>>()?,
        };
        let mut abilities = Vec::new();
        for agent in saved.agents {
            abilities.push(terms::Abilities {
                indivisible: agent.indivisible,
                keeps_choices: agent.keeps_choices,
                limits_usage: agent.limits_usage,
                integer_costs: agent.integer_costs,
            });
            let shares = agent
                .shares
                .into_iter()
                .map(|own| restore_share(own, resources));
            best.shares.push(shares.collect::<Result<_, _>>()?);
        }
        let is_shared_out = best.usage.len() == resources
            && best.shares.iter().map(Vec::len).eq(parts.iter().copied());
        if abilities.len() != parts.len() || (saved.cost.is_some() && !is_shared_out) {
            return Err(Damaged);
        }
        Ok(Self {
            abilities,
            best: saved.cost.map(|_| best),
            proven: saved.proven,
            stage: match (saved.searched, saved.paused) {
                (true, _) => Stage::Searched,
                (false, true) => Stage::Paused,
                (false, false) => Stage::Pricing,
            },
            is_priced: saved.priced,
            has_fractions: saved.fractions,
            ..Self::default()
        })
    }
}

fn save_share(share: &report::Share) -> Share {
    let (rounds, weights) = share.blend.iter().copied().unzip();
    let total = schema::Offer {
        cost: share.cost,
        usage: share.usage.clone(),
        index: share.index.clone(),
        plan: share.plan.clone(),
        ..schema::Offer::default()
    };
    Share {
        total,
        rounds,
        weights,
    }
}

fn restore_share(saved: Share, resources: usize) -> Result<report::Share, Damaged> {
    let schema::Offer {
        cost,
        usage,
        index,
        plan,
        ..
    } = saved.total;
    let is_sound =
        is_index(&index, usage.len(), resources) && saved.rounds.len() == saved.weights.len();
    let blend = saved.rounds.into_iter().zip(saved.weights).collect();
    is_sound
        .then_some(report::Share {
            cost,
            index,
            usage,
            plan,
            blend,
        })
        .ok_or(Damaged)
}

fn save_round(query: &terms::Query) -> Round {
    let restrictions = query.requests.iter().flat_map(|(&agent, request)| {
        request.restrictions.iter().map(move |own| Restriction {
            agent: agent as u64,
            part: own.part as u64,
            choice: own.choice.as_deref().map(<[u8]>::to_vec),
            index: own.limits.iter().map(|limit| limit.resource).collect(),
            lower: own.limits.iter().map(|limit| limit.lower).collect(),
            upper: own.limits.iter().map(|limit| limit.upper).collect(),
        })
    });
    Round {
        round: query.round,
        prices: query.prices.clone(),
        scatter: query.scatter.as_ref().map(|own| schema::Scatter {
            round: query.round,
            centre: own.centre.clone(),
            seeds: own.seeds.clone(),
        }),
        restrictions: restrictions.collect(),
    }
}

fn restore_round(saved: Round, resources: usize) -> Result<terms::Query, Damaged> {
    let scatter = saved.scatter.map(|own| store::Scatter {
        centre: own.centre,
        seeds: own.seeds,
    });
    if saved.prices.len() != resources
        || scatter
            .as_ref()
            .is_some_and(|own| own.centre.len() != resources)
    {
        return Err(Damaged);
    }
    let mut query = terms::Query {
        round: saved.round,
        prices: saved.prices,
        scatter,
        ..terms::Query::default()
    };
    for own in saved.restrictions {
        if !is_index(&own.index, own.lower.len(), resources) || own.lower.len() != own.upper.len() {
            return Err(Damaged);
        }
        let limits = own.index.into_iter().zip(own.lower).zip(own.upper);
        let request = query.requests.entry(own.agent as usize).or_default();
        request.restrictions.push(terms::Restriction {
            part: own.part as usize,
            choice: own.choice.map(Arc::from),
            limits: limits
                .map(|((resource, lower), upper)| Interval {
                    resource,
                    lower,
                    upper,
                })
                .collect(),
        });
    }
    Ok(query)
}
