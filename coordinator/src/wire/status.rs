//! A [`Status`] as a message, and back again for an operator's tools.

use std::sync::Arc;

use shadowprice_pricing::market::Sense;
use shadowprice_proto as proto;

use super::{inbound::read_clock, outbound::clock};
use crate::{
    AgentState, AgentStatus, ResourceStatus, Round, Standing, Status, Totals, Verdict,
    problem::{SAME, Window},
    text,
};

/// A status message that this release cannot read, as from a later coordinator.
#[derive(Debug, thiserror::Error)]
#[error("the coordinator's status has an unknown {0}; is it of a later release?")]
pub struct MalformedStatus(String);

fn unknown(what: &str, word: &str) -> MalformedStatus {
    MalformedStatus(format!("{what} {}", text::name(word)))
}

impl From<&Status> for proto::RunStatus {
    fn from(status: &Status) -> Self {
        let Totals {
            results,
            joins,
            refusals,
            waiting_seconds,
            pricing_seconds,
        } = status.totals;
        Self {
            problem: status.problem.clone(),
            run: status.run.clone(),
            status: status.verdict.map_or("", Verdict::as_str).into(),
            message: status.message.clone(),
            serving: status.serving,
            solve: status.solve,
            rounds: status.rounds,
            total_rounds: status.total_rounds,
            seconds: status.seconds,
            gap_target: status.gap_target,
            standing: Some(write_standing(&status.standing)),
            resources: status.resources.iter().map(write_resource).collect(),
            agents: status.agents.iter().map(write_agent).collect(),
            history: status.history.iter().map(write_round).collect(),
            clocks: status.windows.iter().map(clock).collect(),
            advances: status.advances,
            totals: Some(proto::Totals {
                results,
                joins,
                refusals,
                waiting_seconds,
                pricing_seconds,
            }),
        }
    }
}

impl TryFrom<proto::RunStatus> for Status {
    type Error = MalformedStatus;

    fn try_from(sent: proto::RunStatus) -> Result<Self, MalformedStatus> {
        let verdict = match sent.status.as_str() {
            "" => None,
            word => Some(Verdict::from_name(word).ok_or_else(|| unknown("status", word))?),
        };
        let proto::Totals {
            results,
            joins,
            refusals,
            waiting_seconds,
            pricing_seconds,
        } = sent.totals.unwrap_or_default();
        let resources = sent.resources.len();
        let windows = sent
            .clocks
            .iter()
            .map(|it| read_window(it, &sent.resources));
        Ok(Self {
            states_clock: false,
            windows: windows.collect::<Result<_, _>>()?,
            advances: sent.advances,
            problem: sent.problem,
            run: sent.run,
            verdict,
            message: sent.message,
            serving: sent.serving,
            solve: sent.solve,
            rounds: sent.rounds,
            total_rounds: sent.total_rounds,
            seconds: sent.seconds,
            gap_target: sent.gap_target,
            standing: read_standing(sent.standing),
            resources: sent
                .resources
                .into_iter()
                .map(read_resource)
                .collect::<Result<_, _>>()?,
            agents: sent
                .agents
                .into_iter()
                .map(|a| read_agent(a, resources))
                .collect::<Result<_, _>>()?,
            history: sent.history.into_iter().map(read_round).collect(),
            totals: Totals {
                results,
                joins,
                refusals,
                waiting_seconds,
                pricing_seconds,
            },
        })
    }
}

fn read_window(
    sent: &proto::Clock,
    resources: &[proto::ResourceStatus],
) -> Result<Window, MalformedStatus> {
    // A single resource can have a clock too, and a table may number a group's members from 1.
    let first = ["", "[0]", "[1]"].into_iter().find_map(|suffix| {
        let name = format!("{}{suffix}", sent.group);
        resources.iter().position(|resource| resource.name == name)
    });
    let members = first.map(|first| first..first + sent.slots as usize);
    let malformed = || unknown("clock", &sent.group);
    Ok(Window {
        group: sent.group.as_str().into(),
        members: members
            .filter(|it| it.end <= resources.len())
            .ok_or_else(malformed)?,
        clock: read_clock(sent).map_err(|_| malformed())?,
        passed: sent.passed,
    })
}

fn write_standing(standing: &Standing) -> proto::Standing {
    proto::Standing {
        bound: standing.bound,
        whole_bound: standing.whole_bound,
        cost: standing.cost,
        gap: standing.gap,
        violation: standing.violation,
        worst: standing.worst.as_deref().map(String::from),
    }
}

fn read_standing(sent: Option<proto::Standing>) -> Standing {
    let sent = sent.unwrap_or_default();
    Standing {
        bound: sent.bound,
        whole_bound: sent.whole_bound,
        cost: sent.cost,
        gap: sent.gap,
        violation: sent.violation,
        worst: sent.worst.map(Arc::from),
    }
}

fn write_resource(resource: &ResourceStatus) -> proto::ResourceStatus {
    let ResourceStatus {
        ref name,
        sense: _,
        shared: _,
        capacity,
        usage,
        price,
        excess_cost,
    } = *resource;
    proto::ResourceStatus {
        name: name.to_string(),
        sense: resource.spelled_sense(),
        capacity,
        usage,
        price,
        excess_cost,
    }
}

fn read_resource(sent: proto::ResourceStatus) -> Result<ResourceStatus, MalformedStatus> {
    let proto::ResourceStatus {
        name,
        sense: sign,
        capacity,
        usage,
        price,
        excess_cost,
    } = sent;
    let mut senses = [Sense::AtMost, Sense::Equal, Sense::AtLeast].into_iter();
    let shared = sign == SAME;
    let sense = senses
        .find(|s| s.to_string() == sign)
        .or(shared.then_some(Sense::Equal))
        .ok_or_else(|| unknown("sense", &sign))?;
    Ok(ResourceStatus {
        name: name.into(),
        sense,
        shared,
        capacity,
        usage,
        price,
        excess_cost,
    })
}

fn write_agent(agent: &AgentStatus) -> proto::AgentStatus {
    let (index, usage) = agent.usage.iter().copied().unzip();
    let (price_index, prices) = agent.prices.iter().copied().unzip();
    proto::AgentStatus {
        prices,
        price_index,
        name: agent.name.to_string(),
        state: agent.state.to_string(),
        stale: agent.stale.as_deref().unwrap_or_default().into(),
        parts: agent.parts as u64,
        seconds: agent.seconds,
        cost: agent.cost,
        payment: agent.payment,
        usage,
        index,
        regret: agent.regret,
    }
}

fn read_agent(sent: proto::AgentStatus, resources: usize) -> Result<AgentStatus, MalformedStatus> {
    if let Some(outside) = sent
        .index
        .iter()
        .chain(&sent.price_index)
        .find(|&&resource| resource as usize >= resources)
    {
        return Err(unknown("resource", &outside.to_string()));
    }
    let state = AgentState::ALL
        .into_iter()
        .find(|state| state.as_str() == sent.state);
    Ok(AgentStatus {
        name: sent.name.into(),
        state: state.ok_or_else(|| unknown("agent state", &sent.state))?,
        stale: (!sent.stale.is_empty()).then(|| sent.stale.into()),
        parts: sent.parts as usize,
        seconds: sent.seconds,
        cost: sent.cost,
        prices: sent.price_index.into_iter().zip(sent.prices).collect(),
        payment: sent.payment,
        regret: sent.regret,
        usage: sent.index.into_iter().zip(sent.usage).collect(),
    })
}

fn write_round(row: &Round) -> proto::RoundStatus {
    proto::RoundStatus {
        round: row.round,
        standing: Some(write_standing(&row.standing)),
        value: row.value,
        step: row.step,
        elapsed: row.elapsed,
        seconds: row.seconds,
        pricing_seconds: row.pricing_seconds,
        slowest: row.slowest.to_string(),
        slowest_seconds: row.slowest_seconds,
    }
}

fn read_round(sent: proto::RoundStatus) -> Round {
    Round {
        round: sent.round,
        standing: read_standing(sent.standing),
        value: sent.value,
        step: sent.step,
        elapsed: sent.elapsed,
        seconds: sent.seconds,
        pricing_seconds: sent.pricing_seconds,
        slowest: sent.slowest.into(),
        slowest_seconds: sent.slowest_seconds,
    }
}
