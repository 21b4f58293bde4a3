//! From a market to the schema.

use super::schema::{self, Wait};
use crate::market::{
    Market, Question,
    certify::{Blend, Bound, Certificate, Purpose, Search},
    noise::Fit,
    propose::{Lbfgs, Proposer, Proximal, Test},
    store::{Group, Store},
    terms::Offer,
    verdict::Judge,
};

impl Market {
    /// All that [`restore`](Self::restore) needs to go on with the same steps. Offers for a round that
    /// has not been advanced from are left out, since that round is asked again.
    pub fn save(&self) -> schema::Market {
        let mut saved = schema::Market {
            capacities: self.limits.iter().map(|limit| limit.capacity).collect(),
            round: self.round_to_store(),
            whole: self.whole.as_ref().map(|whole| whole.save()),
            prices: self.prices.clone(),
            store: store(&self.store),
            sizes: self.sizes.0.clone(),
            certificate: certificate(&self.certificate),
            progress: progress(&self.judge),
            ..schema::Market::default()
        };
        match &self.question {
            Question::Method => {}
            Question::Probe { bounds } => saved.probe = Some(*bounds),
            Question::Scattered { more } => saved.scattered = Some(*more),
            Question::Search(own) => saved.search = Some(search(own)),
        }
        match &self.proposer {
            None => {}
            Some(Proposer::Proximal(own)) => saved.proximal = Some(proximal(own)),
            Some(Proposer::Lbfgs(own)) => saved.lbfgs = Some(lbfgs(own)),
            Some(Proposer::Subgradient(own)) => {
                saved.subgradient = Some(schema::Subgradient {
                    prices: own.prices.clone(),
                    steps: own.steps,
                    best: own.best,
                    step: own.step,
                });
            }
        }
        saved
    }
}

fn store(store: &Store) -> schema::Store {
    let rounds = store.prices.iter().map(|(&round, prices)| schema::Round {
        round,
        prices: prices.clone(),
    });
    let scatters = store.scatters.iter().map(|(&round, own)| schema::Scatter {
        round,
        centre: own.centre.clone(),
        seeds: own.seeds.clone(),
    });
    schema::Store {
        scatters: scatters.collect(),
        parts: store.parts.iter().map(|&parts| parts as u64).collect(),
        groups: store.groups.iter().map(group).collect(),
        rounds: rounds.collect(),
        slack: store.slack.clone(),
    }
}

fn group(group: &Group) -> schema::Group {
    let columns = group.columns.iter().map(|column| schema::Column {
        round: column.round,
        offers: column.offers().iter().map(offer).collect(),
        first: column.first as u64,
        weight: column.weight,
        used: column.used,
        margin: column.margin,
        last_weight: column.last_weight,
    });
    let end = |pick: fn(f64, f64) -> f64| {
        group.range.as_ref().map(|range| schema::Offer {
            cost: pick(range.cost.0, range.cost.1),
            index: range.usage.iter().map(|usage| usage.0).collect(),
            usage: range
                .usage
                .iter()
                .map(|usage| pick(usage.1, usage.2))
                .collect(),
            ..schema::Offer::default()
        })
    };
    schema::Group {
        agents: group
            .members
            .iter()
            .map(|member| member.agent as u64)
            .collect(),
        parts: group
            .members
            .iter()
            .map(|member| member.part as u64)
            .collect(),
        columns: columns.collect(),
        least: end(f64::min),
        greatest: end(f64::max),
        repeated: group.range.as_ref().is_some_and(|range| range.repeated),
        noisy: group.noisy,
    }
}

fn offer(offer: &Offer) -> schema::Offer {
    let Offer {
        cost,
        index,
        usage,
        plan,
        bound,
        ray,
        choice,
        ..
    } = offer.clone();
    schema::Offer {
        cost,
        usage,
        index,
        plan,
        bound,
        ray,
        choice: choice.as_deref().map(<[u8]>::to_vec),
    }
}

fn certificate(certificate: &Certificate) -> schema::Certificate {
    let bound = |bound: &Bound| schema::Bound {
        prices: bound.prices.clone(),
        claims: bound.claims.clone(),
    };
    schema::Certificate {
        gap: certificate.target.gap,
        absolute_gap: certificate.target.absolute_gap,
        bound: certificate.bound.as_ref().map(bound),
        latest: certificate.latest.as_ref().map(bound),
        blend: certificate.blend.as_ref().map(blend),
        excess_accepted: certificate.excess_accepted,
        unresolved: certificate.unresolved.map(wait),
        relief_costs: certificate.cost_scale(),
        relief_distance: certificate.relief.map(|(_, distance)| distance),
        contradiction: certificate
            .contradiction
            .map(|found| schema::Contradiction {
                round: found.offer.round,
                agent: found.offer.agent as u64,
                part: found.offer.part as u64,
                beaten_by: found.beaten_by,
                lead: found.lead,
            }),
    }
}

fn blend(blend: &Blend) -> schema::Blend {
    schema::Blend {
        cost: blend.cost,
        cost_size: blend.cost_size,
        usage: blend.usage.clone(),
        violations: blend.violations.clone(),
        uncertainty: blend.uncertainty.clone(),
        distance: blend.distance,
        exact: (blend.fit > Fit::No).then_some(blend.fit == Fit::Exact),
    }
}

fn wait((value, rounds): (f64, u32)) -> Wait {
    Wait { value, rounds }
}

fn progress(judge: &Judge) -> schema::Progress {
    schema::Progress {
        rounds: judge.rounds,
        idle: judge.idle,
        inaccurate: judge.inaccurate,
        retries: judge.retries.map(wait),
        left: judge.progress.map(wait),
        doubled: Some(wait(judge.doubled)),
        first_worth: judge.first_worth,
        searches: judge.searches,
        tested_at: judge.tested_at,
        searched: judge.searched,
        fits: judge.fits,
        costs: judge.costs,
    }
}

fn search(search: &Search) -> schema::Search {
    let (agents, rounds) = match &search.purpose {
        Purpose::Doubt { rounds } => (&[][..], *rounds),
        Purpose::Rays { agents } => (&agents[..], None),
        Purpose::Proved => (&[][..], None),
    };
    schema::Search {
        proved: search.purpose == Purpose::Proved,
        unbounded_agents: agents.iter().map(|&agent| agent as u64).collect(),
        rounds,
        store: store(&search.store),
        rays: search.rays.iter().map(offer).collect(),
        scales: search.scales.clone(),
        direction: search.direction.clone(),
        costs: search.costs,
        least_excess: search.least_excess,
        closest: search.closest.as_ref().map(blend),
        left: wait(search.progress),
    }
}

fn proximal(proximal: &Proximal) -> schema::Proximal {
    let (last_prices, last_usage) = proximal.scaling.last.clone().unwrap_or_default();
    schema::Proximal {
        centre: proximal.centre.clone(),
        step: proximal.parameter.map(|parameter| parameter.step),
        linear_rounds: proximal
            .parameter
            .map_or(0, |parameter| parameter.linear_rounds),
        null_steps: proximal.idle_steps,
        blends_next: proximal.blends_next,
        predicted_gain: proximal.prediction.map(|prediction| prediction.gain),
        binding_step: proximal
            .prediction
            .map_or(0.0, |prediction| prediction.binding),
        scaling: proximal.scaling.squares.clone(),
        last_prices,
        last_usage,
        curvature_weight: proximal
            .parameter
            .map_or(0.0, |parameter| parameter.curvature_weight),
    }
}

fn lbfgs(lbfgs: &Lbfgs) -> schema::Lbfgs {
    let pair = |prices: &Vec<f64>, excess: &Vec<f64>| schema::Pair {
        prices: prices.clone(),
        excess: excess.clone(),
    };
    schema::Lbfgs {
        sizes: lbfgs.sizes.clone(),
        centre: lbfgs
            .centre
            .as_ref()
            .map(|centre| pair(&centre.prices, &centre.excess)),
        value: lbfgs.centre.as_ref().map_or(0.0, |centre| centre.value),
        pairs: lbfgs
            .pairs
            .iter()
            .map(|(moved, fall)| pair(moved, fall))
            .collect(),
        diagonal: lbfgs.diagonal.clone(),
        step: lbfgs.step,
        least_excess: wait(lbfgs.progress),
        next: lbfgs.next.clone(),
        testing: (lbfgs.test != Test::Passed).then_some(lbfgs.test == Test::Asked),
    }
}
