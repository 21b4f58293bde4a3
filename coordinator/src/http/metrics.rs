//! A status in Prometheus's text format.
//!
//! The `prometheus` and `prometheus-client` crates are built around a registry of live counters.
//! Here every value is read from one `Status` at each scrape, so that the samples agree and an
//! unknown value or a removed agent has none. A custom collector for either crate would need the
//! same list of metrics, and would replace only the few lines that print a sample.

use std::fmt::{self, Display, Formatter};

use crate::{AgentState, AgentStatus, ResourceStatus, Status, Verdict};

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// How many resources, and how many agents, get series of their own. They are the first ones and
/// not the highest priced, so that the set of series stays the same from one scrape to the next.
const MOST_LABELLED: usize = 1000;

pub(super) struct Metrics<'a>(pub &'a Status);

impl Display for Metrics<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (mut out, status) = (Families(f), self.0);
        out.identity(status)?;
        out.counters(status)?;
        out.solve(status)?;
        out.resources(&status.resources)?;
        out.agents(&status.agents)
    }
}

struct Families<'a, 'f>(&'a mut Formatter<'f>);

impl Families<'_, '_> {
    fn identity(&mut self, status: &Status) -> fmt::Result {
        let (problem, version) = (Label(&status.problem), Label(env!("CARGO_PKG_VERSION")));
        self.describe("info", "The problem's name and the program's version.")?;
        writeln!(
            self.0,
            "shadowprice_info{{problem={problem},version={version}}} 1"
        )
    }

    fn counters(&mut self, status: &Status) -> fmt::Result {
        let totals = &status.totals;
        let counters = [
            (
                "rounds_total",
                "Rounds of all solves.",
                status.total_rounds as f64,
            ),
            (
                "results_total",
                "Solves that ended, in any way.",
                totals.results as f64,
            ),
            (
                "agent_joins_total",
                "Times that an agent joined or rejoined.",
                totals.joins as f64,
            ),
            (
                "refusals_total",
                "gRPC calls that were turned away.",
                totals.refusals as f64,
            ),
            (
                "waiting_seconds_total",
                "Time that rounds waited for agents.",
                totals.waiting_seconds,
            ),
            (
                "pricing_seconds_total",
                "Time that rounds took to move prices.",
                totals.pricing_seconds,
            ),
        ];
        counters
            .into_iter()
            .try_for_each(|(name, help, value)| self.single(name, help, Some(value)))
    }

    fn solve(&mut self, status: &Status) -> fmt::Result {
        let states = Verdict::ALL
            .into_iter()
            .map(Some)
            .chain([None])
            .map(|verdict| {
                (
                    verdict.map_or("running", Verdict::as_str),
                    Some(f64::from(verdict == status.verdict)),
                )
            });
        self.labelled(
            "status",
            "1 for the current solve's status, 0 for others.",
            "status",
            states,
        )?;
        let starts = status.windows.iter();
        self.labelled(
            "window_start_seconds",
            "When the window of a group with a clock begins, since 1970.",
            "group",
            starts.map(|window| (&*window.group, Some(window.clock.start() as f64))),
        )?;
        let standing = &status.standing;
        let gauges = [
            (
                "solve_rounds",
                "Rounds of the current solve.",
                Some(status.rounds as f64),
            ),
            (
                "solve_seconds",
                "Time that the current solve has taken.",
                Some(status.seconds),
            ),
            (
                "bound",
                "No allocation that fits costs less.",
                standing.bound,
            ),
            (
                "whole_bound",
                "No whole allocation that fits costs less.",
                standing.whole_bound,
            ),
            (
                "cost",
                "Cost of the best allocation that fits.",
                standing.cost,
            ),
            (
                "gap_ratio",
                "Relative distance between cost and bound.",
                standing.gap,
            ),
            (
                "gap_target_ratio",
                "The gap at which a solve stops.",
                Some(status.gap_target),
            ),
            (
                "violation_ratio",
                "Worst relative excess over a capacity.",
                standing.violation,
            ),
        ];
        gauges
            .into_iter()
            .try_for_each(|(name, help, value)| self.single(name, help, value))
    }

    fn resources(&mut self, resources: &[ResourceStatus]) -> fmt::Result {
        self.single(
            "resources",
            "Resources of the problem.",
            Some(resources.len() as f64),
        )?;
        let mut each = |name, help, value: fn(&ResourceStatus) -> Option<f64>| {
            self.labelled(
                name,
                help,
                "resource",
                resources.iter().map(|r| (&*r.name, value(r))),
            )
        };
        each("resource_price", "The price that gave the bound.", |r| {
            Some(r.price)
        })?;
        each("resource_capacity", "The capacity in force.", |r| r.limit())?;
        each(
            "resource_usage",
            "Usage of the allocation, else of the closest blend.",
            |r| r.usage,
        )?;
        each(
            "resource_excess",
            "By how much usage passes a capacity that has an excess cost.",
            ResourceStatus::excess,
        )
    }

    fn agents(&mut self, agents: &[AgentStatus]) -> fmt::Result {
        let count = |state| agents.iter().filter(|agent| agent.state == state).count() as f64;
        let states = AgentState::ALL
            .into_iter()
            .map(|state| (state.as_str(), Some(count(state))));
        self.labelled("agents", "Agents in each state.", "state", states)?;
        let mut each = |name, help, value: fn(&AgentStatus) -> Option<f64>| {
            self.labelled(
                name,
                help,
                "agent",
                agents.iter().map(|a| (&*a.name, value(a))),
            )
        };
        each(
            "agent_up",
            "1 while the agent is solving or idle, else 0.",
            |a| Some(matches!(a.state, AgentState::Solving | AgentState::Idle).into()),
        )?;
        each(
            "agent_stale",
            "1 while the agent keeps an old model because its new data were refused, else 0.",
            |a| Some(a.stale.is_some().into()),
        )?;
        each(
            "agent_held",
            "1 while the agent is held at its last share, else 0.",
            |a| Some((a.state == AgentState::Held).into()),
        )?;
        each(
            "agent_answer_seconds",
            "Time that the agent's latest answer took.",
            |a| a.seconds,
        )?;
        each("agent_cost", "Cost of the agent's share.", |a| a.cost)?;
        each(
            "agent_payment",
            "Price times usage of the agent's share.",
            |a| a.payment,
        )
    }

    fn describe(&mut self, name: &str, help: &str) -> fmt::Result {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        writeln!(
            self.0,
            "# HELP shadowprice_{name} {help}\n# TYPE shadowprice_{name} {kind}"
        )
    }

    /// A value that is not known has no sample, which Prometheus shows as a hole and not as 0.
    fn single(&mut self, name: &str, help: &str, value: Option<f64>) -> fmt::Result {
        self.describe(name, help)?;
        value.map_or(Ok(()), |value| {
            writeln!(self.0, "shadowprice_{name} {value}")
        })
    }

    fn labelled<'s>(
        &mut self,
        name: &str,
        help: &str,
        key: &str,
        samples: impl Iterator<Item = (&'s str, Option<f64>)>,
    ) -> fmt::Result {
        self.describe(name, help)?;
        for (label, value) in samples.take(MOST_LABELLED) {
            if let Some(value) = value {
                writeln!(
                    self.0,
                    "shadowprice_{name}{{{key}={}}} {value}",
                    Label(label)
                )?;
            }
        }
        Ok(())
    }
}

/// A label's value in quotes, with the format's three escapes.
struct Label<'a>(&'a str);

impl Display for Label<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "\"{}\"",
            self.0
                .replace('\\', r"\\")
                .replace('"', "\\\"")
                .replace('\n', r"\n")
        )
    }
}
