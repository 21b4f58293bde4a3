//! The clocks of built-in models, checked before a coordinator has to refuse them.

use shadowprice_agent::{self as agent, Agent, Run};
use shadowprice_coordinator::problem::{Problem, Window, check_same_slots};
use shadowprice_input::Clock;

use super::Loaded;
use crate::exit::Failure;

fn read(clock: &agent::Clock) -> Option<Clock> {
    Clock::new(clock.start, clock.slot_seconds, &clock.timezone).ok()
}

/// Refuses models whose clocks differ from the problem's or from each other's. Returns the first
/// windows.
pub fn agree(problem: &Problem, models: &[Loaded]) -> Result<Vec<Window>, Failure> {
    let fixed = problem.windows(&[], 0);
    // The clocks that differ so far, each with its group and the first model that states it.
    let mut seen = Vec::<(String, &str, Clock)>::new();
    for model in models {
        for stated in model.agent.clocks() {
            let (Some(clock), group) = (read(&stated), stated.group) else {
                continue;
            };
            let (own, slots) = (
                (model.name(), &clock),
                problem.find(&group).unwrap_or_default().len(),
            );
            let mut others = seen
                .iter()
                .filter(|it| it.0 == group)
                .map(|it| (it.1, &it.2));
            let is_new = others.clone().all(|it| *it.1 != clock);
            let checked = match fixed.iter().find(|window| *window.group == *group) {
                Some(window) => window.admits("the problem", own, others),
                None => others.try_for_each(|other| check_same_slots(&group, slots, own, other)),
            };
            let file = model.agent.builtin.model_file.display();
            checked.map_err(|words| Failure::input(format!("{file}: {words}")))?;
            if is_new {
                seen.push((group, model.name(), clock));
            }
        }
    }
    let mut adopted = Vec::<(String, Clock)>::new();
    for (group, _, clock) in seen {
        if problem.clock(&group).is_none() && adopted.iter().all(|known| known.0 != group) {
            adopted.push((group, clock));
        }
    }
    Ok(problem.windows(&adopted, 0))
}

/// Whether a model that is read again keeps to the clocks of a run in which they are fixed.
pub fn check(name: &str, model: &dyn Agent, run: &Run) -> Result<(), String> {
    for stated in model.clocks() {
        let window = run.clock(&stated.group).and_then(|told| {
            Some(Window {
                group: told.group.as_str().into(),
                members: 0..told.slots,
                clock: read(told)?,
                passed: told.passed,
            })
        });
        if let Some((window, clock)) = window.zip(read(&stated)) {
            window.admits("the run", (name, &clock), std::iter::empty())?;
        }
    }
    Ok(())
}
