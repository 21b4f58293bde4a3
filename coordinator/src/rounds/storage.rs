//! The state of the rounds, to and from the checkpoint's schema.

use std::{sync::Arc, time::Duration};

use shadowprice_pricing::market::{Damaged, Market, Method, Sense, Target};

use super::{
    history::History,
    horizon::Horizon,
    sharing::{Sharing, links_of},
    state::{Ending, Member, Profile, Solve, State, spell},
};
use crate::{
    Round, Standing, Verdict,
    checkpoint::schema::{self, Checkpoint},
    problem::Problem,
    view::View,
};

impl State {
    pub fn save(&self) -> Checkpoint {
        let solve = &self.solve;
        let ending = solve.ending.as_ref().map(|ending| schema::Ending {
            status: ending.verdict.to_string(),
            message: ending.message.to_string(),
            gap: ending.target.gap,
            absolute_gap: ending.target.absolute_gap,
            culprits: ending.culprits.iter().map(|&agent| agent as u64).collect(),
            discredited: ending.discredited,
            is_withheld: ending.is_withheld,
        });
        Checkpoint {
            run: self.run.to_string(),
            method: self.method.clone(),
            agents: self.members.iter().map(save_member).collect(),
            total_rounds: self.total_rounds,
            solve: schema::Solve {
                number: solve.number,
                rounds: solve.rounds,
                counted: solve.counted,
                elapsed_nanoseconds: solve.elapsed.as_nanos() as u64,
                free_rounds: solve.free_rounds,
                free_nanoseconds: solve.free_time.as_nanos() as u64,
                history: solve.history.rows.iter().map(save_row).collect(),
                halvings: solve.history.halvings,
                ending,
            },
            market: self.market.save(),
            horizon: Some(self.horizon.save()),
            link_children: Some(self.link_children as u32),
        }
    }

    /// Takes up a stored state under this problem and method. The error completes the sentence
    /// "the checkpoint …".
    pub fn restore(saved: Checkpoint, problem: &Problem, method: &Method) -> Result<Self, String> {
        let spelled = spell(method);
        if saved.method != spelled {
            return Err(format!("was made with `{}`, not `{spelled}`", saved.method));
        }
        let link_children = saved.link_children() as usize;
        let (mut senses, agents): (Vec<_>, _) = (
            problem.resources.iter().map(|r| r.sense).collect(),
            saved.agents.len(),
        );
        let restore = || {
            let members = saved
                .agents
                .into_iter()
                .map(|agent| restore_member(agent, senses.len()));
            let members: Vec<Member> = members.collect::<Result<_, _>>()?;
            let horizon = Horizon::restore(saved.horizon.unwrap_or_default(), senses.len())?;
            let shares = members
                .iter()
                .filter_map(|member| member.last_share.as_ref());
            if shares.map(|share| share.moved).max() > Some(horizon.moved) || link_children == 0 {
                return Err(Damaged);
            }
            let links = links_of(problem, link_children, &members);
            senses.extend(links.all().iter().map(|_| Sense::Equal));
            Ok(Self {
                run: saved.run.into(),
                method: spelled,
                members,
                links,
                link_children,
                horizon,
                start_prices: Vec::new(),
                total_rounds: saved.total_rounds,
                solve: restore_solve(saved.solve, agents)?,
                market: Market::restore(saved.market, &senses, agents, method.clone())?,
            })
        };
        restore().map_err(|damage: Damaged| format!("is damaged: {damage}"))
    }
}

fn save_member(member: &Member) -> schema::Agent {
    let hello = member.profile.as_ref().map(|profile| schema::Hello {
        resources: match &*profile.view {
            View::All(_) => Vec::new(),
            View::Listed(listed) => listed.clone(),
        },
        indivisible: profile.indivisible,
        model: profile.model.clone(),
    });
    schema::Agent {
        name: member.name.to_string(),
        time: Some(member.save_time()),
        hello,
        shared: member.sharing.used.clone(),
        alone: (member.sharing.alone.iter())
            .map(|(&(round, part), entries)| {
                let (index, usage) = entries.iter().copied().unzip();
                schema::Amounts {
                    round,
                    part: part as u64,
                    index,
                    usage,
                }
            })
            .collect(),
        plan_lengths: member.shape.iter().map(|&length| length as u64).collect(),
    }
}

fn restore_member(saved: schema::Agent, resources: usize) -> Result<Member, Damaged> {
    let profile = saved.hello.map(|hello| {
        let known = hello.resources.iter().all(|&r| (r as usize) < resources);
        known.then_some(()).ok_or(Damaged).map(|()| Profile {
            view: Arc::new(View::new(hello.resources, resources)),
            indivisible: hello.indivisible,
            model: hello.model,
        })
    });
    let named = saved
        .alone
        .iter()
        .flat_map(|own| &own.index)
        .chain(&saved.shared);
    if named.max().is_some_and(|&r| r as usize >= resources) {
        return Err(Damaged);
    }
    let alone = saved.alone.into_iter().map(|own| {
        let entries = own.index.into_iter().zip(own.usage);
        ((own.round, own.part as usize), entries.collect())
    });
    Ok(Member {
        sharing: Sharing {
            used: saved.shared,
            alone: alone.collect(),
        },
        profile: profile.transpose()?,
        shape: saved
            .plan_lengths
            .into_iter()
            .map(|length| length as usize)
            .collect(),
        ..Member::restore_time(&saved.name, saved.time.unwrap_or_default(), resources)?
    })
}

fn restore_solve(saved: schema::Solve, agents: usize) -> Result<Solve, Damaged> {
    let ending = saved.ending.map(|ending| {
        let known = ending.culprits.iter().all(|&agent| agent < agents as u64);
        Ok(Ending {
            verdict: Verdict::from_name(&ending.status)
                .filter(|_| known)
                .ok_or(Damaged)?,
            message: ending.message.into(),
            target: Target {
                gap: ending.gap,
                absolute_gap: ending.absolute_gap,
            },
            culprits: ending
                .culprits
                .into_iter()
                .map(|agent| agent as usize)
                .collect(),
            discredited: ending.discredited,
            is_withheld: ending.is_withheld,
        })
    });
    Ok(Solve {
        number: saved.number,
        rounds: saved.rounds,
        counted: saved.counted,
        elapsed: Duration::from_nanos(saved.elapsed_nanoseconds),
        free_rounds: saved.free_rounds,
        free_time: Duration::from_nanos(saved.free_nanoseconds),
        history: History {
            rows: saved.history.into_iter().map(restore_row).collect(),
            halvings: saved.halvings,
        },
        ending: ending.transpose()?,
    })
}

fn save_row(row: &Round) -> schema::Row {
    let Standing {
        bound,
        whole_bound,
        cost,
        gap,
        violation,
        ref worst,
    } = row.standing;
    schema::Row {
        round: row.round,
        bound,
        whole_bound,
        cost,
        gap,
        violation,
        worst: worst.as_deref().map(String::from),
        value: row.value,
        step: row.step,
        elapsed: row.elapsed,
        seconds: row.seconds,
        pricing_seconds: row.pricing_seconds,
        slowest: row.slowest.to_string(),
        slowest_seconds: row.slowest_seconds,
    }
}

fn restore_row(row: schema::Row) -> Round {
    let schema::Row {
        bound,
        cost,
        gap,
        violation,
        ..
    } = row;
    Round {
        round: row.round,
        standing: Standing {
            bound,
            whole_bound: row.whole_bound,
            cost,
            gap,
            violation,
            worst: row.worst.map(Arc::from),
        },
        value: row.value,
        step: row.step,
        elapsed: row.elapsed,
        seconds: row.seconds,
        pricing_seconds: row.pricing_seconds,
        slowest: row.slowest.into(),
        slowest_seconds: row.slowest_seconds,
    }
}
