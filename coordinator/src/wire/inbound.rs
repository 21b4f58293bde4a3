//! An agent's messages, checked once and put in the problem's terms.

use std::{collections::HashSet, sync::Arc};

use shadowprice_input::Clock;
use shadowprice_pricing::market::{Abilities, Offer};
use shadowprice_proto::{
    self as proto, LARGEST_NUMBER, MAX_CHOICE_BYTES, MAX_MODEL_BYTES, agent_message::Kind,
};

use super::decode::decode;

use crate::{
    problem::Problem,
    rounds::{Greeting, Input, Profile, Refusal, StreamId},
    text,
    view::View,
};

/// Reads the first message of a stream.
pub(crate) fn read_hello(bytes: &[u8], problem: &Problem) -> Result<Greeting, Refusal> {
    let Kind::Hello(hello) = decode(bytes)? else {
        return Err(Refusal::Invalid(
            "the first message of a stream must be Hello".into(),
        ));
    };
    if hello.model.len() > MAX_MODEL_BYTES {
        return Err(Refusal::Invalid(format!(
            "Hello.model is longer than {MAX_MODEL_BYTES} bytes; send a hash of the model"
        )));
    }
    let view = Arc::new(view(&hello.resources, problem).map_err(Refusal::Invalid)?);
    let profile = Profile {
        view,
        indivisible: hello.indivisible,
        model: hello.model,
    };
    Ok(Greeting {
        name: hello.name,
        profile,
        confirms: hello.confirms,
        clocks: clocks(hello.clocks, problem).map_err(Refusal::Invalid)?,
        follows: hello.follows_windows,
        stale: (!hello.stale.is_empty()).then(|| text::quote(&hello.stale).into()),
        least_usage: hello.least_usage,
        abilities: Abilities {
            indivisible: hello.indivisible,
            keeps_choices: hello.names_choices && hello.keeps_choices,
            limits_usage: hello.limits_usage,
            integer_costs: hello.integer_costs,
        },
    })
}

pub(super) fn read_clock(clock: &proto::Clock) -> Result<Clock, String> {
    let in_zone = |zone: &str| Clock::new(clock.start, clock.slot_seconds, zone);
    // A zone that this machine does not know changes only how the times are written.
    in_zone(&clock.timezone).or_else(|_| in_zone("+00:00"))
}

fn clocks(stated: Vec<proto::Clock>, problem: &Problem) -> Result<Vec<(String, Clock)>, String> {
    let (mut clocks, mut seen) = (Vec::new(), HashSet::new());
    for clock in stated {
        let (group, name) = (&clock.group, text::name(&clock.group));
        let members = problem
            .find(group)
            .ok_or_else(|| text::no_resource(group))?;
        if !seen.insert(group.clone()) {
            return Err(format!("Hello states two clocks for {name}"));
        }
        let read = read_clock(&clock).map_err(|cause| format!("the clock of {name}: {cause}"))?;
        // A member takes its time from its group.
        if members.len() > 1 || !group.ends_with(']') {
            clocks.push((clock.group, read));
        }
    }
    Ok(clocks)
}

fn view(names: &[String], problem: &Problem) -> Result<View, String> {
    let mut listed = Vec::new();
    let mut seen = HashSet::new();
    for name in names {
        for resource in problem.find(name).ok_or_else(|| text::no_resource(name))? {
            if !seen.insert(resource) {
                let name = text::name(&problem.resources[resource].name);
                return Err(format!("Hello asks for the resource {name} twice"));
            }
            listed.push(resource as u32);
        }
    }
    Ok(View::new(listed, problem.resources.len()))
}

/// Reads any later message.
pub(crate) fn read_reply(bytes: &[u8], stream: StreamId, view: &View) -> Result<Input, Refusal> {
    match decode(bytes)? {
        Kind::Hello(_) => Err(Refusal::Invalid(
            "Hello may only be the first message; to change the model, open a new stream".into(),
        )),
        Kind::Failure(failure) => Ok(Input::Fail {
            stream,
            message: failure.message,
        }),
        Kind::Response(proto::Response { round, offers }) => {
            if offers.is_empty() {
                return Ok(Input::Stored {
                    stream,
                    solve: round,
                });
            }
            let checked = offers.into_iter().enumerate().map(|(part, sent)| {
                offer(sent, view).map_err(|why| format!("round {round}, offer {part}: {why}"))
            });
            let offers = checked
                .collect::<Result<_, _>>()
                .map_err(Refusal::Invalid)?;
            Ok(Input::Answer {
                stream,
                round,
                offers,
            })
        }
    }
}

fn offer(sent: proto::Offer, view: &View) -> Result<Offer, String> {
    let proto::Offer {
        cost,
        mut usage,
        mut index,
        plan,
        bound,
        ray,
        choice,
        no_plan,
    } = sent;
    if no_plan {
        return Ok(Offer {
            no_plan,
            ..Offer::default()
        });
    }
    if choice
        .as_ref()
        .is_some_and(|name| name.len() > MAX_CHOICE_BYTES)
    {
        return Err(format!(
            "choice is longer than {MAX_CHOICE_BYTES} bytes; send a digest of the decisions"
        ));
    }
    check_numbers("cost", &[cost])?;
    check_numbers("usage", &usage)?;
    check_numbers("plan", &plan)?;
    // A solver that has proven nothing yet reports minus infinity, or a number that stands for it.
    let is_none = |bound: f64| bound <= -LARGEST_NUMBER;
    check_numbers("bound", bound.filter(|&bound| !is_none(bound)).as_slice())?;
    let bound = bound.map(|bound| {
        if is_none(bound) {
            f64::NEG_INFINITY
        } else {
            bound
        }
    });

    let (values, resources) = (usage.len(), view.len());
    if index.is_empty() {
        if values != 0 && values != resources {
            return Err(format!(
                "usage has length {values}, but Welcome listed {resources} resources"
            ));
        }
        index.reserve_exact(usage.iter().filter(|&&value| value != 0.0).count());
        index.extend(
            (0..)
                .zip(&usage)
                .filter(|&(_, &value)| value != 0.0)
                .map(|(own, _)| own),
        );
        usage.retain(|&value| value != 0.0);
    } else if index.len() != values {
        return Err(format!(
            "usage has length {values}, but index has length {}",
            index.len()
        ));
    }
    for own in &mut index {
        let outside =
            || format!("index {own} is out of range: Welcome listed {resources} resources");
        *own = view.global(*own).ok_or_else(outside)?;
    }
    if !index.is_sorted() {
        let mut entries: Vec<(u32, f64)> = index.into_iter().zip(usage).collect();
        entries.sort_unstable_by_key(|&(resource, _)| resource);
        (index, usage) = entries.into_iter().unzip();
    }
    if index.windows(2).any(|pair| pair[0] == pair[1]) {
        return Err("index names a resource twice".into());
    }
    // The market keeps offers for many rounds.
    usage.shrink_to_fit();
    index.shrink_to_fit();
    Ok(Offer {
        cost,
        index,
        usage,
        plan,
        bound,
        ray,
        choice: choice.map(Arc::from),
        no_plan,
    })
}

fn check_numbers(field: &str, numbers: &[f64]) -> Result<(), String> {
    match numbers
        .iter()
        .find(|number| !(-LARGEST_NUMBER..=LARGEST_NUMBER).contains(number))
    {
        None => Ok(()),
        Some(number) => Err(format!(
            "{field} holds {number:e}; numbers must be finite and at most {LARGEST_NUMBER:e} in size"
        )),
    }
}
