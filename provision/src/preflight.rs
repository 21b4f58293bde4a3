//! Checking a built-in model against its problem before anything is started.

use shadowprice_agent::{Clock, Run};
use shadowprice_coordinator::problem::Problem;
use shadowprice_models::Model;

/// What the agents of a new run will be told of its first window. A run is `rolling` if that window may move.
pub fn first_run(problem: &Problem, rolling: bool) -> Run {
    let mut run = Run::default();
    run.rolling = rolling;
    for window in problem.windows(&[], 0) {
        let clock = &window.clock;
        let mut told = Clock::new(&*window.group, clock.start(), clock.slot_seconds());
        (told.timezone, told.slots) = (clock.timezone().into(), window.members.len());
        run.clocks.push(told);
    }
    run
}

/// Checks that a model suits the problem's resources in the current window of `run`.
pub fn check_model(
    model: &Model,
    problem: &Problem,
    run: &Run,
) -> Result<(), shadowprice_input::Error> {
    let members = |name: &str| problem.find(name).map(|members| members.len());
    model.check_run(&members, run)
}
