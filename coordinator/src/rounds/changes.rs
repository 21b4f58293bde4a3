//! What starts a solve again: new capacities, models or agents, a return, a restart.

use std::{mem, time::Duration};

use shadowprice_pricing::market::Abilities;

use super::{
    Change, Machine, Receipt, Refusal, Stage,
    seats::Seat,
    state::{Ending, Member, Solve},
};
use crate::{Event, Verdict, problem::check_name, text};

/// How long a finished run that is restarted waits for all its agents before it repeats the result.
/// Agents that are started with it, scripts included, join well within this.
const GATHERING: Duration = Duration::from_secs(5);

impl Machine {
    /// Whether [`Machine::change`] would accept this.
    pub fn check_change(&self, change: &Change) -> Result<(), Refusal> {
        if matches!(self.stage, Stage::Closing { .. } | Stage::Over) {
            return Err(Refusal::Unfit(
                "the run has ended, and the coordinator is about to exit".into(),
            ));
        }
        if !self.rules.serve {
            let why = "this coordinator exits after one result; start it with --serve to change it";
            return Err(Refusal::Unfit(why.into()));
        }
        match change {
            Change::Capacities(changes) => changes.iter().try_for_each(|(name, capacity)| {
                let unknown = || Refusal::Unknown(text::no_resource(name));
                let members =
                    &self.problem.resources[self.problem.find(name).ok_or_else(unknown)?];
                members
                    .iter()
                    .try_for_each(|member| member.check_capacity(*capacity))
                    .map_err(Refusal::Invalid)
            }),
            Change::AddAgent(name) if self.by_name.contains_key(name.as_str()) => Err(
                Refusal::Exists(format!("there is an agent named {name} already")),
            ),
            Change::AddAgent(name) => check_name(name).map_err(Refusal::Invalid),
            Change::RemoveAgent(name) => {
                self.find_agent(name)?;
                let alone =
                    || Refusal::Unfit(format!("{name} is the only agent; add another first"));
                (self.by_name.len() > 1).then_some(()).ok_or_else(alone)
            }
            Change::Advance(_) => Ok(()),
        }
    }

    /// Applies an operator's change, whole or not at all. The receipt may go out only after the
    /// pending work is done.
    pub fn change(&mut self, now: Duration, change: Change) -> Result<Receipt, Refusal> {
        self.set_clock(now);
        self.check_change(&change)?;
        let message = match change {
            Change::Capacities(capacities) => self.set_capacities(&capacities),
            Change::AddAgent(name) => self.add_agent(&name),
            Change::RemoveAgent(name) => self.remove_agent(self.find_agent(&name)?),
            Change::Advance(slots) => return self.request_advance(slots),
        };
        Ok(Receipt {
            solve: self.state.solve.number,
            advances: self.state.horizon.advances,
            message,
        })
    }

    fn set_capacities(&mut self, changes: &[(String, f64)]) -> String {
        let mut capacities = self.state.capacities();
        for (name, capacity) in changes {
            capacities[self.problem.find(name).unwrap_or_default()].fill(*capacity);
        }
        for (name, capacity) in changes {
            self.note_override(name, *capacity);
        }
        if capacities == self.state.capacities() {
            // They still count for the slots of later windows.
            self.pending.persist = true;
            return "these capacities are in force already".into();
        }
        let set = changes
            .iter()
            .map(|(name, to)| format!("{name} = {}", text::number(*to, 12)));
        self.next_solve(format!("new capacities: {}", text::list(set)), |machine| {
            machine.state.market.set_capacities(&capacities);
        })
    }

    fn add_agent(&mut self, name: &str) -> String {
        // It may have had this name before, and a plan for slots in which it was counted as off. In a run
        // of its own it drops that plan, and does not record it as carried out.
        let may_be_outdated =
            self.state.horizon.moved > 0 && !self.just_removed.iter().any(|it| **it == *name);
        let member = Member {
            own_run: (self.state.solve.number + 1) * u64::from(may_be_outdated),
            ..Member::new(name)
        };
        self.next_solve(format!("{name} was added"), |machine| {
            machine.state.market.add_agent();
            machine.state.members.push(member);
            machine.seats.push(Seat::absent_since(machine.now));
            machine.index_seats();
        })
    }

    fn remove_agent(&mut self, agent: usize) -> String {
        let name = self.name(agent);
        let removed = Refusal::Unknown(format!("the operator has removed {name} from the problem"));
        self.disconnect(agent, Some(removed));
        if self.state.members[agent].own_run == 0 && !self.windows().is_empty() {
            self.just_removed.push(name.clone());
        }
        self.next_solve(format!("{name} was removed"), |machine| {
            machine.state.market.remove_agent(agent);
            machine.state.members.remove(agent);
            machine.seats.remove(agent);
            machine.index_seats();
            if machine.adopt_clocks() {
                machine.retime();
            }
        })
    }

    /// Starts a new solve if an agent's Hello calls for one. `changed` says that its profile or clocks
    /// differ from those of its last Hello.
    pub(super) fn take_in(&mut self, agent: usize, changed: bool) {
        let is_open = !matches!(self.stage, Stage::Closing { .. } | Stage::Over);
        let (name, was_disputed) = (self.name(agent), self.dispute.is_some());
        if is_open && (was_disputed || self.states_other_clock(agent)) && self.adopt_clocks() {
            self.next_solve(
                format!("the models count from a new start, as {name} does"),
                Self::retime,
            );
        } else if was_disputed && self.dispute.is_none() {
            self.next_solve("the clocks agree again".into(), |machine| {
                machine.forget(agent)
            });
        } else if changed && !self.state.members[agent].is_held() {
            self.change_model(agent);
        }
        // One that fails each time it returns must not keep the others from a result.
        let waits = self.seats[agent].has_failed
            && self.rules.serve
            && matches!(self.stage, Stage::Asking(_));
        if self.state.members[agent].is_held() && !waits {
            self.next_solve(format!("{name} is back"), |machine| machine.release(agent));
        }
        self.reopen_for(agent);
    }

    /// Drops all offers, shares and prices, because the slots now stand for other times.
    fn retime(&mut self) {
        for member in &mut self.state.members {
            member.last_share = None;
            member.is_idle = false;
        }
        self.state.horizon.outlook = None;
        self.start_afresh(&self.state.capacities(), &[]);
    }

    /// Voids all that an agent answered under its previous profile.
    fn change_model(&mut self, agent: usize) {
        if !self.state.members[agent].shape.is_empty() {
            let reason = format!("the model of {} changed", self.name(agent));
            self.next_solve(reason, |machine| machine.forget(agent));
        } else {
            self.drop_answer(agent);
        }
    }

    /// Drops the agent's answer to the open round, so that it is asked again.
    pub(super) fn drop_answer(&mut self, agent: usize) {
        let answer = self.seats[agent]
            .answer
            .take_if(|_| self.state.market.asks(agent));
        if let (Stage::Asking(open), Some(_)) = (&mut self.stage, answer) {
            open.missing += 1;
        }
    }

    /// Solves again if it was this agent that ended the last solve or kept its result from the others, and
    /// the coordinator stays up.
    fn reopen_for(&mut self, agent: usize) {
        let ending = self.state.solve.ending.as_ref();
        let is_blamed = ending.is_some_and(|ending| ending.culprits.contains(&agent));
        if (self.rules.serve && is_blamed) || self.completes_withheld(agent) {
            self.next_solve(format!("{} is back", self.name(agent)), |_| {});
        }
    }

    pub(super) fn forget(&mut self, agent: usize) {
        self.state.market.forget_agent(agent);
        self.state.members[agent].shape.clear();
    }

    /// Begins a new solve on what `apply` makes of the problem, and returns `reason`.
    pub(super) fn next_solve(&mut self, reason: String, apply: impl FnOnce(&mut Self)) -> String {
        self.reopen();
        apply(self);
        self.relink();
        let solve = self.state.solve.number + 1;
        self.state.solve = Solve {
            number: solve,
            ..Solve::default()
        };
        self.tell(Event::Changed {
            solve,
            reason: reason.clone(),
        });
        self.open_round();
        reason
    }

    /// Withdraws the ending, if there is one. Absent agents get their whole timeout again, since they
    /// were not needed while the result stood. Under `--on-lost hold` their timeouts run on instead.
    fn reopen(&mut self) {
        let Some(ending) = self.state.solve.ending.take() else {
            return;
        };
        if ending.discredited {
            ending
                .culprits
                .into_iter()
                .for_each(|agent| self.forget(agent));
        }
        for seat in &mut self.seats {
            if !self.rules.hold {
                (seat.absent_since, seat.fruitless) = (self.now, None);
            }
            self.excused -= usize::from(mem::take(&mut seat.excused));
        }
    }

    /// Takes up a checkpoint's state: repeats its result if that stands, or else goes on.
    pub(super) fn resume(&mut self) {
        self.tell(Event::Resumed {
            rounds: self.finished_rounds(),
        });
        self.state.market.set_target(self.rules.target);
        let is_same_task = !self.state.market.set_whole(self.rules.whole);
        if !is_same_task {
            // Until an agent has joined again, a blend must not pass for a whole plan.
            for (agent, member) in self.state.members.iter().enumerate() {
                let abilities = Abilities {
                    indivisible: member.is_indivisible(),
                    ..Abilities::default()
                };
                self.state.market.set_abilities(agent, abilities);
            }
        }
        self.declare_stand_ins();
        let stands = |ending| is_same_task && self.stands(ending);
        match &self.state.solve.ending {
            Some(ending) if stands(ending) && self.rules.serve => return self.resume_handover(),
            Some(ending) if stands(ending) => {
                self.stage = Stage::Gathering {
                    until: GATHERING.min(self.rules.agent_timeout),
                };
                return;
            }
            Some(_) => {
                // A limit that is used up starts again from zero. One that has been raised still
                // counts the rounds and time before the restart.
                let solve = &mut self.state.solve;
                let out_of_time = self
                    .rules
                    .time_limit
                    .is_some_and(|limit| solve.elapsed >= limit);
                solve.free_time = if out_of_time {
                    solve.elapsed
                } else {
                    Duration::ZERO
                };
                solve.free_rounds = if solve.rounds >= self.rules.max_rounds {
                    solve.rounds
                } else {
                    0
                };
                self.reopen();
            }
            None => {}
        }
        self.open_round();
    }

    /// Whether more rounds under the current rules could not change this ending.
    fn stands(&self, ending: &Ending) -> bool {
        let (then, now) = (ending.target, self.rules.target);
        let no_tighter = now.gap >= then.gap && now.absolute_gap >= then.absolute_gap;
        match ending.verdict {
            Verdict::Infeasible | Verdict::Unbounded => true,
            // An earlier release may have passed an allocation that does not fit.
            Verdict::Optimal | Verdict::Relaxed => no_tighter && self.state.market.is_met(),
            Verdict::Stalled | Verdict::Feasible => {
                no_tighter && now.gap <= then.gap && now.absolute_gap <= then.absolute_gap
            }
            _ => false,
        }
    }
}
