//! Models that name a time zone where the problem or another model has none.

use crate::support::Sandbox;
use crate::time::Service;

const PARIS: &str = "timezone = 'Europe/Paris'";
const LONDON: &str = "timezone = 'Europe/London'";
const WINTER: &str = "start = '2026-01-01 00:00'\nslot_minutes = 60";
/// In Paris, the clocks go from 02:00 to 03:00 that night.
const SPRING: &str = "start = '2026-03-29 00:00'\nslot_minutes = 60";

/// Four slots with this clock, and for each of `models` an agent `a0`, `a1`, … with those keys.
fn site(clock: &str, models: &[&[&str]]) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut problem = format!("[[resources]]\nname = 'grid'\ncount = 4\ncapacity = 10\n{clock}\n");
    for (number, keys) in models.iter().enumerate() {
        problem += &format!("[[agents]]\nname = 'a{number}'\nmodel = 'a{number}.toml'\n");
        let model = format!(
            "kind = 'profile'\nresource = 'grid'\nkw = 1\n{}",
            keys.join("\n")
        );
        sandbox.write(&format!("a{number}.toml"), model);
    }
    sandbox.write("problem.toml", problem);
    sandbox
}

#[test]
fn models_that_mean_other_times_by_a_slot_are_refused_by_run_and_by_a_coordinator() {
    let sites = [
        site(WINTER, &[&[WINTER, PARIS], &[WINTER, LONDON]]),
        site(WINTER, &[&[PARIS], &[LONDON]]),
        site("", &[&[WINTER], &[WINTER, PARIS], &[WINTER, LONDON]]),
        site(SPRING, &[&[], &[PARIS]]),
        site("", &[&[SPRING, PARIS], &[SPRING]]),
    ];
    for sandbox in sites {
        let words = "the clocks of `grid` differ";
        sandbox.call("run .").expect_code(2).expect_log(words);

        let mut service = Service::start(&sandbox, "coordinator", "");
        let last = sandbox.read("problem.toml").matches("[[agents]]").count() - 1;
        let mut accepted = Vec::new();
        for name in (0..last).map(|number| format!("a{number}")) {
            accepted.push(service.join(&sandbox, &name));
            service.process.event("joined");
            // One that names only a zone states its clock when it joins again.
            if sandbox
                .read(&format!("{name}.toml"))
                .ends_with(&format!("1\n{PARIS}"))
            {
                service.process.event("joined");
            }
        }
        let refused = service.join(&sandbox, &format!("a{last}")).wait();
        refused.expect_code(2).expect_log(words);
    }
}

#[test]
fn models_that_mean_the_same_times_are_solved_whoever_names_a_zone() {
    let sites = [
        site(WINTER, &[&[PARIS], &["timezone = 'Europe/Berlin'"], &[]]),
        site("", &[&[WINTER], &[WINTER, PARIS]]),
        site("", &[&[WINTER], &[PARIS]]),
        site(&format!("{SPRING}\n{PARIS}"), &[&[SPRING], &[LONDON]]),
    ];
    for sandbox in sites {
        sandbox.call("run . --windows 2").expect_code(0);
    }
}

#[test]
fn a_window_without_a_zone_does_not_move_into_a_clock_change_that_a_model_follows() {
    let evening = "start = '2026-03-28 21:00'\nslot_minutes = 60";
    let sandbox = site(evening, &[&[], &[PARIS]]);
    let mut service = Service::start(&sandbox, "run", "");
    service.process.event("finished");
    service.advance(&sandbox, 1);
    let refused = service.call(&sandbox, "advance").expect_code(2);
    refused.expect_log("differ from 2026-03-29 03:00+02:00 on");
}
