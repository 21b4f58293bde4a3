//! The clocks of built-in models, checked before a coordinator has to refuse them.

use shadowprice_agent::{self as agent, Agent, Run};
use shadowprice_coordinator::clocks_differ;
use shadowprice_coordinator::problem::{Problem, Window};
use shadowprice_input::Clock;

use super::Loaded;
use crate::exit::Failure;

fn read(clock: &agent::Clock) -> Option<Clock> {
    Clock::new(clock.start, clock.slot_seconds, &clock.timezone).ok()
}

/// Refuses models whose clocks differ from the problem's or from each other's. Returns the first
/// windows.
pub fn agree(problem: &Problem, models: &[Loaded]) -> Result<Vec<Window>, Failure> {
    let (mut adopted, mut owners) = (Vec::<(String, Clock)>::new(), Vec::new());
    for model in models {
        for stated in model.agent.clocks() {
            let (Some(clock), group) = (read(&stated), stated.group) else {
                continue;
            };
            let earlier = adopted.iter().zip(&owners).find(|it| it.0.0 == group);
            let earlier = earlier.map(|((_, clock), owner)| (*owner, clock));
            match problem
                .clock(&group)
                .map(|it| ("the problem", it))
                .or(earlier)
            {
                Some(other) if !other.1.agrees_with(&clock) => {
                    let words = clocks_differ(&group, (model.name(), &clock), other);
                    let file = model.agent.builtin.model_file.display();
                    return Err(Failure::input(format!("{file}: {words}")));
                }
                Some(_) => {}
                None => {
                    adopted.push((group, clock));
                    owners.push(model.name());
                }
            }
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
        if let Some((window, clock)) = window.zip(read(&stated)).filter(|it| !it.0.has_had(&it.1)) {
            return Err(clocks_differ(
                &stated.group,
                (name, &clock),
                ("the run", &window.clock),
            ));
        }
    }
    Ok(())
}
