//! What a summary says of time: the windows, excess, and agents that are held or stale.

use shadowprice_coordinator::problem::Window;
use shadowprice_coordinator::{AgentState, Status};
use shadowprice_text::{count, list, number, printable};

const DIGITS: usize = 5;

/// The most stale agents that are listed with their reasons.
const REASONS: usize = 5;

pub fn windows(status: &Status) -> Option<String> {
    let line = |window: &Window| {
        let (group, times) = (printable(&window.group), Window::describe(&window.clock));
        let end = window.clock.slot_label(window.members.len());
        format!("{group} runs from {times}, until {end}")
    };
    let lines: Vec<String> = status.windows.iter().map(line).collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

/// The `table` of these resources, with each one's time and its price for an hour of use.
pub fn with_times(
    table: String,
    status: &Status,
    resources: impl Iterator<Item = usize>,
) -> String {
    let cells = |resource: usize| {
        let (window, slot) = status.slot_of(resource)?;
        let hourly = status.resources[resource].price / window.clock.slot_hours();
        Some((window.clock.slot_label(slot), number(hourly, DIGITS)))
    };
    let mut rows = vec![Some(("start".to_owned(), "price per hour".to_owned()))];
    rows.extend(resources.map(cells));
    if rows[1..].iter().all(Option::is_none) {
        return table;
    }
    let width = table
        .lines()
        .map(|line| line.chars().count())
        .max()
        .unwrap_or(0);
    let longest = rows
        .iter()
        .flatten()
        .map(|row| row.0.len())
        .max()
        .unwrap_or(0);
    let lines = table.lines().zip(rows).map(|(line, row)| match row {
        Some((start, hourly)) => format!("{line:<width$}  {start:<longest$}  {hourly}"),
        None => line.into(),
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// What is not as it should be, although there may be a result.
pub fn troubles(status: &Status) -> Option<String> {
    let mut lines: Vec<String> = excess(status).into_iter().collect();
    let held = status
        .agents
        .iter()
        .filter(|it| it.state == AgentState::Held);
    let held: Vec<_> = held.map(|agent| &agent.name).collect();
    if !held.is_empty() {
        lines.push(format!("Held at the last share: {}", list(held.iter())));
    }
    let stale = status.agents.iter();
    let stale: Vec<_> = stale
        .filter_map(|it| Some((&it.name, it.stale.as_ref()?)))
        .collect();
    let reasons = stale.iter().take(REASONS);
    lines.extend(
        reasons.map(|(name, why)| format!("{name} is stale, and keeps its old model: {why}")),
    );
    if stale.len() > REASONS {
        lines.push(format!("({} agents are stale)", stale.len()));
    }
    let lines: Vec<_> = lines.iter().map(|line| printable(line)).collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

fn excess(status: &Status) -> Option<String> {
    let resources = status
        .standing
        .cost
        .map(|_| status.resources.iter().enumerate())?;
    let passed = resources.filter_map(|(r, it)| Some((r, it.excess()?, it.excess_cost?)));
    let passed: Vec<_> = passed.filter(|it| it.1 > 0.0).collect();
    let &(worst, by, _) = passed.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let time = status.slot_of(worst);
    let time = time.map(|(window, slot)| format!(" at {}", window.clock.slot_label(slot)));
    Some(format!(
        "Usage passes the capacity of {}, which costs {}; the largest excess is on {}{}, by {}",
        count(passed.len(), "resource"),
        number(passed.iter().map(|it| it.1 * it.2).sum(), DIGITS),
        status.resources[worst].name,
        time.unwrap_or_default(),
        number(by, DIGITS),
    ))
}
