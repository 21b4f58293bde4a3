//! Reads checkpoint format 1, and restates it in the current schema. Nothing writes it.

mod layout;

use shadowprice_pricing::market::schema as market;
use shadowprice_proto::LARGEST_NUMBER;

use super::schema::{Agent, Checkpoint, Ending, Hello, Row, Solve};

/// `None` if the bytes are not a state of that format.
pub(super) fn read(bytes: &[u8]) -> Option<Checkpoint> {
    let (state, []): (layout::State, _) = postcard::take_from_bytes(bytes).ok()? else {
        return None;
    };
    Some(Checkpoint {
        run: state.run,
        method: state.method,
        agents: state.members.into_iter().map(agent).collect(),
        total_rounds: state.total_rounds,
        solve: solve(state.solve),
        market: market(state.market),
        horizon: None,
        link_children: None,
    })
}

fn agent(old: layout::Member) -> Agent {
    let hello = old.profile.map(|(view, indivisible, model)| Hello {
        resources: match view {
            layout::View::All(_) => Vec::new(),
            layout::View::Listed(listed) => listed,
        },
        indivisible,
        model,
    });
    Agent {
        name: old.name,
        hello,
        plan_lengths: old.shape,
        ..Agent::default()
    }
}

fn solve(old: layout::Solve) -> Solve {
    let rows = old.history.into_iter().map(|old| Row {
        round: old.round,
        bound: old.bound,
        cost: old.cost,
        gap: old.gap,
        violation: old.violation,
        worst: old.worst,
        value: old.value,
        step: old.step,
        elapsed: old.elapsed,
        seconds: old.seconds,
        pricing_seconds: old.pricing_seconds,
        slowest: old.slowest,
        slowest_seconds: old.slowest_seconds,
        ..Default::default()
    });
    let ending = old.ending.map(|old| Ending {
        status: layout::STATUSES
            .get(old.status as usize)
            .copied()
            .unwrap_or_default()
            .into(),
        message: old.message,
        gap: old.target.0,
        absolute_gap: old.target.1,
        culprits: old.culprits,
        discredited: old.discredited,
        is_withheld: false,
    });
    Solve {
        number: old.number,
        rounds: old.rounds,
        counted: old.counted,
        elapsed_nanoseconds: old.elapsed.as_nanos() as u64,
        free_rounds: old.free_rounds,
        free_nanoseconds: old.free_time.as_nanos() as u64,
        history: rows.collect(),
        halvings: old.halvings,
        ending,
    }
}

fn market(old: layout::Market) -> market::Market {
    let wait = |(value, rounds)| market::Wait { value, rounds };
    let claims = old.groups.iter().map(|group| claim(group.proven)).collect();
    let costs = old.groups.iter().filter_map(|group| group.costs);
    let relief_costs = costs.map(|(least, greatest)| greatest.max(-least)).sum();
    let rounds = old
        .rounds
        .into_iter()
        .map(|(round, prices)| market::Round { round, prices });
    let mut new = market::Market {
        capacities: old.limits.iter().map(|limit| limit.0).collect(),
        round: old.round,
        prices: old.prices,
        store: market::Store {
            scatters: Vec::new(),
            parts: old.parts,
            groups: old.groups.into_iter().map(group).collect(),
            rounds: rounds.collect(),
            slack: Vec::new(),
        },
        sizes: old.sizes,
        // The blend is left to be worked out from the weights, and so is judged by the current tolerances.
        certificate: market::Certificate {
            gap: old.certificate.target.0,
            absolute_gap: old.certificate.target.1,
            bound: old
                .certificate
                .prices
                .map(|prices| market::Bound { prices, claims }),
            unresolved: old.certificate.unresolved.map(wait),
            relief_costs,
            relief_distance: old.certificate.blend.map(|blend| blend.distance),
            ..market::Certificate::default()
        },
        ..market::Market::default()
    };
    match old.method {
        None => {}
        Some(layout::Method::Auto(layout::Auto::Proximal(old))) => {
            new.proximal = Some(proximal(old))
        }
        Some(layout::Method::Auto(layout::Auto::Lbfgs(old))) => {
            new.lbfgs = Some(lbfgs(old, &new.prices))
        }
        Some(layout::Method::Subgradient(old)) => {
            new.probe = old.probing.then_some(true);
            new.subgradient = Some(market::Subgradient {
                prices: old.point,
                steps: old.steps,
                best: old.best.map(|(_, value)| -value),
                step: None,
            });
        }
    }
    new
}

/// Format 1 stores `-LARGEST_NUMBER` for a claim that proves nothing, which is now minus infinity.
fn claim(old: f64) -> f64 {
    if old <= -LARGEST_NUMBER {
        f64::NEG_INFINITY
    } else {
        old
    }
}

fn group(old: layout::Group) -> market::Group {
    let offer = |old: layout::Offer| market::Offer {
        cost: old.cost,
        usage: old.usage,
        index: old.index,
        plan: old.plan,
        bound: old.bound.map(claim),
        ray: old.ray,
        ..Default::default()
    };
    let columns = old.columns.into_iter().map(|old| market::Column {
        last_weight: 0.0,
        round: old.round,
        offers: if old.summands.is_empty() {
            vec![offer(old.total)]
        } else {
            old.summands.into_iter().map(offer).collect()
        },
        first: old.first,
        weight: old.weight,
        used: old.used,
        margin: old.margin,
    });
    let (agents, parts) = old.members.into_iter().unzip();
    market::Group {
        agents,
        parts,
        columns: columns.collect(),
        ..market::Group::default()
    }
}

fn proximal(old: layout::Proximal) -> market::Proximal {
    let (last_prices, last_usage) = old.last.unwrap_or_default();
    market::Proximal {
        centre: old.centre,
        step: old.parameter.map(|(step, ..)| step),
        linear_rounds: old
            .parameter
            .map_or(0, |(.., rounds)| rounds.unsigned_abs()),
        null_steps: 0,
        blends_next: None,
        predicted_gain: old.prediction.map(|(gain, _)| gain),
        binding_step: old.prediction.map_or(0.0, |(_, binding)| binding),
        scaling: old.scaling,
        last_prices,
        last_usage,
        curvature_weight: old.parameter.map_or(0.0, |(_, weight, _)| weight),
    }
}

fn lbfgs(old: layout::Lbfgs, asked: &[f64]) -> market::Lbfgs {
    let pair = |(prices, excess)| market::Pair { prices, excess };
    market::Lbfgs {
        testing: None,
        sizes: old
            .scales
            .iter()
            .map(|(factor, _)| 1.0 / factor.abs())
            .collect(),
        value: old.centre.as_ref().map_or(0.0, |centre| centre.1),
        centre: old.centre.map(|(prices, _, excess)| pair((prices, excess))),
        pairs: old.pairs.into_iter().map(pair).collect(),
        diagonal: old.diagonal,
        step: old.step,
        least_excess: market::Wait {
            value: old.least_excess,
            rounds: old.waited,
        },
        next: asked.to_vec(),
    }
}
