//! A result in plain words.

use std::fmt::Write;

use shadowprice_coordinator::{AgentStatus, Status, Verdict};
use shadowprice_text::{count, duration, number, printable, shortened};

use super::notes;

const DIGITS: usize = 7;

/// The default gap leaves prices less exact than the cost.
const PRICE_DIGITS: usize = 5;

/// How many resources, and how many shared decisions, are listed.
const LISTED_RESOURCES: usize = 5;

/// Up to this many agents are all listed.
const ALL_AGENTS: usize = 50;

/// Of more agents, this many are listed.
const SOME_AGENTS: usize = 10;

const NAME_WIDTH: usize = 40;

/// Status, cost and gap, then the scarcest resources and the agents, `with_states` if asked.
pub fn summary(status: &Status, with_states: bool) -> String {
    let paragraphs = [
        Some(headline(status)),
        notes::troubles(status),
        notes::windows(status),
        decisions(status),
        resources(status),
        agents(status, with_states),
    ];
    paragraphs
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join("\n\n")
}

fn headline(status: &Status) -> String {
    let mut text = format!(
        "{}: {} after {} ({})",
        printable(&status.problem),
        status.verdict.map_or("still solving", Verdict::as_str),
        count(status.rounds, "round"),
        duration(status.seconds),
    );
    // For these, the status and the figures below already say all that the message does.
    let plain = [
        Verdict::Optimal,
        Verdict::Feasible,
        Verdict::RoundLimit,
        Verdict::TimeLimit,
        Verdict::Interrupted,
    ];
    if !status
        .verdict
        .is_some_and(|verdict| plain.contains(&verdict))
        && !status.message.is_empty()
    {
        let _ = write!(text, "\n  {}", printable(&status.message));
    }
    if has_no_solution(status) {
        return text;
    }
    let standing = &status.standing;
    let mut line = |label: &str, value: String, meaning: &str| {
        let _ = write!(text, "\n  {label:<6}{value:<13} {meaning}");
    };
    let (article, kind) = match standing.whole_bound {
        Some(_) => ("a", "whole allocation"),
        None => ("an", "allocation"),
    };
    match standing.cost {
        Some(cost) => line(
            "cost",
            number(cost, DIGITS),
            &format!("of {article} {kind} that fits"),
        ),
        None => line(
            "cost",
            "unknown".into(),
            &format!("no {kind} that fits was found so far"),
        ),
    }
    if let Some(bound) = standing.whole_bound.or(standing.bound) {
        line(
            "bound",
            number(bound, DIGITS),
            &format!("no {kind} that fits can cost less"),
        );
    }
    if let Some(gap) = standing.gap {
        let percent = format!("{}%", number(gap * 100.0, 2));
        line(
            "gap",
            percent,
            "the most that a better allocation could save",
        );
    }
    text
}

/// The prices of such a result are a proof, and not what anything is worth.
fn has_no_solution(status: &Status) -> bool {
    matches!(
        status.verdict,
        Some(Verdict::Infeasible | Verdict::Unbounded)
    )
}

/// The agreed values of the shared decisions.
fn decisions(status: &Status) -> Option<String> {
    let shared = status.resources.iter().filter(|resource| resource.shared);
    let agreed: Vec<_> = shared.filter_map(|r| Some((&r.name, r.usage?))).collect();
    let mut rows = vec![["shared decisions", "value", "", ""].map(String::from)];
    let listed = agreed.iter().take(LISTED_RESOURCES);
    rows.extend(listed.map(|(name, value)| {
        [
            shortened(name, NAME_WIDTH),
            number(*value, DIGITS),
            String::new(),
            String::new(),
        ]
    }));
    let mut text = table(rows);
    if agreed.len() > LISTED_RESOURCES {
        let _ = write!(text, "\n(the first {LISTED_RESOURCES} of {})", agreed.len());
    }
    (!agreed.is_empty()).then_some(text)
}

fn resources(status: &Status) -> Option<String> {
    if status.resources.iter().all(|resource| resource.shared) {
        return None;
    }
    if has_no_solution(status) || status.standing.bound.is_none() {
        return None;
    }
    let resources = status.resources.iter().enumerate();
    let mut priced: Vec<_> = resources.filter(|(_, r)| r.price != 0.0).collect();
    if priced.is_empty() {
        let settled = matches!(status.verdict, Some(Verdict::Optimal | Verdict::Relaxed));
        return settled.then(|| "Nothing is scarce: every price is 0.".into());
    }
    priced.sort_by(|(_, a), (_, b)| b.price.abs().total_cmp(&a.price.abs()));
    let mut rows = vec![["scarcest resources", "price", "usage", "capacity"].map(String::from)];
    let scarcest = priced.iter().take(LISTED_RESOURCES);
    rows.extend(scarcest.clone().map(|(position, resource)| {
        [
            shortened(&resource.name, NAME_WIDTH),
            number(resource.price, PRICE_DIGITS),
            known(usage(status, *position)),
            format!("{} {}", resource.sense, number(resource.capacity, DIGITS)),
        ]
    }));
    let listed = scarcest.map(|(position, _)| *position);
    let mut text = notes::with_times(table(rows), status, listed);
    if priced.len() > LISTED_RESOURCES {
        let (priced, all) = (priced.len(), status.resources.len());
        let _ = write!(text, "\n({priced} of {all} resources have a price)");
    }
    Some(text)
}

/// Supply and demand that cancel to all the digits shown are 0, whatever rounding left over.
fn usage(status: &Status, resource: usize) -> Option<f64> {
    let amounts = status.agents.iter().flat_map(|agent| &agent.usage);
    let amounts = amounts.filter(|(index, _)| *index as usize == resource);
    let turnover: f64 = amounts.map(|(_, amount)| amount.abs()).sum();
    let unseen = turnover * 0.1_f64.powi(DIGITS as i32);
    let usage = status.resources[resource].usage?;
    Some(if usage.abs() < unseen { 0.0 } else { usage })
}

fn agents(status: &Status, with_states: bool) -> Option<String> {
    if status.agents.is_empty() || (status.standing.cost.is_none() && !with_states) {
        return None;
    }
    let mut agents: Vec<_> = status.agents.iter().collect();
    let mut listed = agents.len();
    if listed > ALL_AGENTS {
        // Whoever holds up the solve comes first, then those who pay or are paid most.
        let size = |agent: &AgentStatus| agent.payment.unwrap_or(0.0).abs();
        agents.sort_by(|a, b| (urgency(b).cmp(&urgency(a))).then(size(b).total_cmp(&size(a))));
        listed = SOME_AGENTS;
    }
    let (listed, others) = agents.split_at(listed);
    let state = |state: &str| {
        if with_states {
            state.into()
        } else {
            String::new()
        }
    };
    let row = |name: String, agents: &[&AgentStatus], state: String| {
        let cost = agents.iter().map(|agent| agent.cost).sum();
        let payment = agents.iter().map(|agent| agent.payment).sum();
        [name, known(cost), known(payment), state]
    };
    let mut rows = vec![[
        "agent".into(),
        "cost".into(),
        "payment".into(),
        state("state"),
    ]];
    for agent in listed {
        let name = shortened(&agent.name, NAME_WIDTH);
        rows.push(row(name, &[agent], state(agent.state.as_str())));
    }
    if !others.is_empty() {
        rows.push(row(
            format!("({} others)", others.len()),
            others,
            String::new(),
        ));
    }
    Some(table(rows) + &regrets(status).unwrap_or_default())
}

/// There may be no prices at which a whole allocation is every agent's best plan. This line says what
/// the agents lose by following it.
fn regrets(status: &Status) -> Option<String> {
    let regrets = status
        .agents
        .iter()
        .filter_map(|agent| Some((agent, agent.regret?)));
    let (agent, most) = regrets.clone().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let total: f64 = regrets.map(|(_, regret)| regret).sum();
    (total > status.standing.cost?.abs() * 0.1_f64.powi(DIGITS as i32)).then(|| {
        format!(
            "\n(at these prices the agents give up {} by following their plans, {} the most with {})",
            number(total, PRICE_DIGITS),
            shortened(&agent.name, NAME_WIDTH),
            number(most, PRICE_DIGITS),
        )
    })
}

fn urgency(agent: &AgentStatus) -> u8 {
    use shadowprice_coordinator::AgentState::{
        Away, Done, Expected, Failed, Held, Idle, Lost, Solving,
    };
    match agent.state {
        Failed | Lost | Held => 3,
        Expected | Away => 2,
        Solving => 1,
        Idle | Done => 0,
    }
}

fn known(value: Option<f64>) -> String {
    value.map_or_else(|| "-".into(), |value| number(value, DIGITS))
}

/// A header and its rows: names to the left, then two columns of numbers with their points in line.
fn table(mut rows: Vec<[String; 4]>) -> String {
    let tail = |number: &str| {
        number
            .find(['.', 'e'])
            .map_or(0, |point| number.len() - point)
    };
    for column in [1, 2] {
        let longest = rows[1..]
            .iter()
            .map(|row| tail(&row[column]))
            .max()
            .unwrap_or(0);
        for row in &mut rows[1..] {
            let padding = " ".repeat(longest - tail(&row[column]));
            row[column].push_str(&padding);
        }
    }
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let [first, second, third, fourth] = [0, 1, 2, 3].map(|column| width(column).unwrap_or(0));
    let lines = rows.iter().map(|[a, b, c, d]| {
        let line = format!("{a:<first$}  {b:>second$}  {c:>third$}  {d:>fourth$}");
        line.trim_end().to_owned()
    });
    lines.collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use shadowprice_coordinator::Standing;

    use super::*;

    #[test]
    fn a_thousand_agents_become_the_largest_payers_and_a_sum() {
        let agents = (1..=1000).map(|number| AgentStatus {
            name: format!("a{number}").into(),
            cost: Some(2e30),
            payment: Some(f64::from(number)),
            ..AgentStatus::default()
        });
        let status = Status {
            verdict: Some(Verdict::Optimal),
            standing: Standing {
                cost: Some(2e33),
                ..Standing::default()
            },
            agents: agents.collect(),
            ..Status::default()
        };
        let text = summary(&status, false);
        let rows: Vec<Vec<_>> = text
            .lines()
            .map(|l| l.split_whitespace().collect())
            .collect();
        assert_eq!(rows[rows.len() - 11], ["a1000", "2e30", "1000"]);
        // 1 + 2 + … + 990
        assert_eq!(
            rows[rows.len() - 1],
            ["(990", "others)", "1.98e33", "490545"]
        );
        assert!(rows.len() < 20, "{text}");
    }
}
