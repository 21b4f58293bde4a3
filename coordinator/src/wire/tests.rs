use std::time::Duration;

use proptest::{prelude::*, sample::Index, test_runner::RngSeed};
use prost::Message;
use shadowprice_input::Clock;
use shadowprice_proto::{AgentMessage, Hello, Offer, Response, RunStatus, agent_message::Kind};

use super::{decode::MOST_ENTRIES, *};
use crate::{
    Settings, Status,
    rounds::{Input, Machine, Rules, State},
    testing::{self, greeting, problem},
    view::View,
};

fn response(round: u64, offers: Vec<Offer>) -> Vec<u8> {
    AgentMessage {
        kind: Some(Kind::Response(Response { round, offers })),
    }
    .encode_to_vec()
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        ..ProptestConfig::with_cases(cases)
    }
}

/// Offers on three resources, sound or not, with numbers from `number`.
fn offers(number: BoxedStrategy<f64>) -> impl Strategy<Value = Vec<Offer>> {
    let numbers = |most| prop::collection::vec(number.clone(), 0..=most);
    let index = prop_oneof![Just(Vec::new()), prop::collection::vec(0..4u32, 0..4)];
    let fields = (
        number.clone(),
        numbers(4),
        index,
        numbers(1),
        prop::option::of(number.clone()),
        any::<bool>(),
    );
    let offer = fields.prop_map(|(cost, usage, index, plan, bound, ray)| Offer {
        cost,
        usage,
        index,
        plan,
        bound,
        ray,
        ..Default::default()
    });
    prop::collection::vec(offer, 0..3)
}

#[test]
fn whatever_the_bytes_only_sound_offers_get_through() {
    let (problem, view) = (problem(&[1.0; 6], 1), View::Listed(vec![5, 0, 2]));
    let number = prop_oneof![9 => -9.0..9.0, 1 => prop::num::f64::ANY].boxed();
    let edits = prop::collection::vec(any::<(Index, u8)>(), 0..3);
    proptest!(seeded(4000), |(offers in offers(number), edits in edits)| {
        let mut bytes = response(1, offers);
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Ok(greeting) = read_hello(&bytes, &problem) {
            prop_assert!(greeting.profile.view.iter().all(|resource| resource < 6));
        }
        if let Ok(Input::Answer { offers, .. }) = read_reply(&bytes, 0, &view) {
            prop_assert!(!offers.is_empty());
            for offer in offers {
                prop_assert_eq!(offer.index.len(), offer.usage.len());
                prop_assert!(offer.index.is_sorted_by(|a, b| a < b));
                prop_assert!(offer.index.iter().all(|resource| [0, 2, 5].contains(resource)));
                let numbers = [offer.usage, offer.plan, vec![offer.cost], offer.bound.into_iter().filter(|&bound| bound != f64::NEG_INFINITY).collect()];
                prop_assert!(numbers.concat().iter().all(|number| number.abs() <= 1e100));
            }
        }
    });
}

#[test]
fn no_answers_that_pass_the_checks_panic_the_rounds() {
    let (problem, settings) = (problem(&[1.0, 0.0, 5.0], 1), Settings::default());
    let number = prop_oneof![4 => -9.0..9.0, 1 => Just(0.0), 1 => Just(1e100), 1 => Just(-1e100), 1 => Just(5e-324)];
    let fields = (
        number.clone(),
        prop::collection::vec(number.clone(), 3),
        prop::option::weighted(0.3, number),
    );
    let offer = (fields, prop::bool::weighted(0.2), 0..3usize).prop_map(
        |((cost, usage, bound), ray, plan)| Offer {
            cost,
            usage,
            bound,
            ray,
            plan: vec![1.0; plan / 2],
            index: Vec::new(),
            ..Default::default()
        },
    );
    let rounds = prop::collection::vec(prop::collection::vec(offer, 2), 1..6);
    proptest!(seeded(500), |(rounds in rounds)| {
        let state = State::new(&problem, &settings, "run");
        let mut machine = Machine::new(problem.clone(), Rules::from(&settings), state, false);
        machine.join(Duration::ZERO, 0, greeting(0, 3, "")).unwrap();
        for (offers, round) in rounds.into_iter().zip(1..) {
            machine.handle(Duration::ZERO, read_reply(&response(round, offers), 0, &View::All(3)).unwrap());
            machine.advance(|| Duration::ZERO);
        }
        machine.handle(Duration::ZERO, Input::Interrupt);
        let result = machine.status();
        prop_assert!(result.verdict.is_some());
        let numbers = [result.standing.bound, result.standing.cost, result.standing.gap];
        prop_assert!(numbers.into_iter().flatten().all(f64::is_finite), "{:?}", result.standing);
    });
}

#[test]
fn usage_is_put_in_the_problems_order() {
    let dense = Offer {
        usage: vec![7.0, 8.0, 0.0],
        ..Offer::default()
    };
    let sparse = Offer {
        usage: vec![9.0, 7.0],
        index: vec![2, 0],
        ..Offer::default()
    };
    let read = read_reply(
        &response(1, vec![dense, sparse]),
        0,
        &View::Listed(vec![5, 0, 2]),
    );
    let Ok(Input::Answer { offers, .. }) = read else {
        panic!("{read:?}")
    };
    assert_eq!(
        (&offers[0].index, &offers[0].usage),
        (&vec![0, 5], &vec![8.0, 7.0])
    );
    assert_eq!(
        (&offers[1].index, &offers[1].usage),
        (&vec![2, 5], &vec![9.0, 7.0])
    );
}

#[test]
fn lists_that_would_swell_in_memory_are_refused_before_they_are_built() {
    let refusal = |bytes: &[u8]| decode::decode(bytes).unwrap_err().to_string();
    // Protobuf merges messages that follow each other, so many small ones make one large.
    let offers = response(1, vec![Offer::default(); 1000]).repeat(MOST_ENTRIES / 1000 + 1);
    assert_eq!(
        refusal(&offers),
        "a message may list at most 1000000 offers"
    );

    let hello = Hello {
        resources: vec![String::new(); 1000],
        ..Hello::default()
    };
    let names = AgentMessage {
        kind: Some(Kind::Hello(hello)),
    }
    .encode_to_vec();
    assert_eq!(
        refusal(&names.repeat(MOST_ENTRIES / 1000 + 1)),
        "a message may list at most 1000000 resources"
    );

    let index = response(
        1,
        vec![Offer {
            index: vec![0; 100_000],
            ..Offer::default()
        }],
    );
    assert_eq!(
        refusal(&index.repeat(30)),
        "an offer has more entries in index than in usage"
    );
}

#[test]
fn a_status_keeps_the_window_of_a_group_that_is_numbered_from_one() {
    let problem = testing::read(
        "resources = [{ name = 'fuel', capacity = 1 }, { name = 'grid[1]', capacity = 1 },
                      { name = 'grid[2]', capacity = 1 }]
         agents = [{ name = 'a0' }]",
    );
    let settings = Settings::default();
    let state = State::new(&problem, &settings, "run");
    let mut machine = Machine::new(problem, Rules::from(&settings), state, false);
    let mut hello = greeting(0, 3, "");
    hello.clocks = vec![("grid".into(), Clock::new(0, 900, "").unwrap())];
    machine.join(Duration::ZERO, 0, hello).unwrap();

    let received = Status::try_from(RunStatus::from(&machine.status())).unwrap();
    assert_eq!(received.windows[0].members, 1..3);
}
