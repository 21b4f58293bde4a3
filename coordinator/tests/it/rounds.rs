//! Runs in which nothing goes wrong.

use std::sync::mpsc;

use shadowprice_coordinator::{AgentState, Event, Settings, StoreResult};
use shadowprice_proto::{Hello, Offer};

use crate::support::*;

#[tokio::test]
async fn agents_that_know_only_the_first_protocol_get_their_shares() {
    let service = Service::start(WATER, settings()).await;
    let agents = [service.spawn("a", 5.0).await, service.spawn("b", 3.0).await];
    let result = service.finish().await;
    assert_optimal(&result, 4.0);
    // Within the gap of 4e-4, a quadratic cost leaves price and usage this much play.
    let near = |value: f64, expected: f64| (value - expected).abs() <= 0.02;
    let price = result.resources[0].price;
    assert!(near(price, 2.0));
    for ((agent, listed), expected) in agents.into_iter().zip(&result.agents).zip([3.0, 1.0]) {
        let [outcome] = &agent.await.unwrap()[..] else {
            panic!("not one Outcome")
        };
        assert_eq!(
            (outcome.status.as_str(), &outcome.prices[..]),
            ("optimal", &[price][..])
        );
        let usage = outcome.shares[0].usage[0];
        assert!(near(usage, expected));
        assert_eq!(
            (&listed.usage[..], listed.payment),
            (&[(0, usage)][..], Some(price * usage))
        );
    }
    assert_eq!(result.history.len() as u64, result.rounds);
}

#[tokio::test]
async fn an_agent_sees_only_its_resources_in_its_own_order() {
    let problem = "resources = [{ name = 'link', count = 2, capacity = [1, 2] },
                                { name = 'secret', capacity = 9 }, { name = 'fuel', capacity = 3 }]
                   agents = [{ name = 'a' }]";
    let start_prices = vec![
        ("fuel".into(), 0.5),
        ("secret".into(), 7.0),
        ("gone".into(), 1.0),
    ];
    let service = Service::start(
        problem,
        Settings {
            start_prices,
            ..settings()
        },
    )
    .await;
    let resources = vec!["fuel".into(), "link".into()];
    let mut a = service
        .join_with(Hello {
            resources,
            ..hello("a")
        })
        .await;
    assert_eq!(a.welcome.resources, ["fuel", "link[0]", "link[1]"]);

    // It wants 5 of each, and has the coordinator blend its plan, which is its usage.
    let agent = |prices: &[f64]| {
        let usage: Vec<f64> = prices.iter().map(|price| 5.0 - price).collect();
        let cost = prices.iter().map(|price| price * price / 2.0).sum();
        vec![Offer {
            plan: usage.clone(),
            ..offer(cost, &usage)
        }]
    };
    let first = a.prices().await;
    assert_eq!(first.values, [0.5, 0.0, 0.0]);
    a.send(response(first.round, agent(&first.values)));
    let outcome = a.serve(agent).await.remove(0);
    assert_optimal(&*service.finish().await, (4.0 + 16.0 + 9.0) / 2.0);
    let share = &outcome.shares[0];
    for ((usage, plan), capacity) in share.usage.iter().zip(&share.plan).zip([3.0, 1.0, 2.0]) {
        assert!(
            (usage - capacity).abs() < 0.01 && (usage - plan).abs() < 1e-9,
            "{share:?}"
        );
    }
    assert_eq!((outcome.prices.len(), share.plan.len()), (3, 3));
    assert!(
        outcome
            .blended
            .iter()
            .all(|prices| prices.values.len() == 3)
    );
}

/// A run that waits only for agent `a`.
async fn storing_with(store: StoreResult) -> Service {
    let store_result = Some(store);
    let service = Service::start(
        WATER,
        Settings {
            store_result,
            ..settings()
        },
    )
    .await;
    service.spawn("b", 3.0).await;
    service
}

#[tokio::test(flavor = "multi_thread")]
async fn the_result_is_stored_before_any_agent_hears_of_it() {
    let (log, entries) = mpsc::channel();
    let heard = log.clone();
    let store = move |_: &_| {
        // Long enough for an Outcome that had gone out to arrive.
        std::thread::sleep(std::time::Duration::from_millis(100));
        log.send("stored").map_err(std::io::Error::other)
    };
    let service = storing_with(Box::new(store)).await;
    service.join("a").await.serve(wants(5.0)).await;
    heard.send("heard").unwrap();
    assert_eq!(entries.try_iter().collect::<Vec<_>>(), ["stored", "heard"]);
}

#[tokio::test]
async fn a_result_that_cannot_be_stored_is_an_error_but_shares_still_go_out() {
    let store = |_: &_| Err(std::io::Error::other("no room"));
    let service = storing_with(Box::new(store)).await;
    let outcomes = service.join("a").await.serve(wants(5.0)).await;
    assert_eq!(outcomes[0].shares.len(), 1);
    let error = service.coordinator.finish().await.unwrap_err();
    assert_eq!(
        (error.to_string().as_str(), error.exit_code()),
        ("cannot write the result: no room", 1)
    );
}

#[tokio::test]
async fn the_stream_of_an_agent_that_confirms_stays_open_until_it_does() {
    let service = Service::start(WATER, settings()).await;
    service.spawn("b", 3.0).await;
    let mut a = service
        .join_with(Hello {
            confirms: true,
            ..hello("a")
        })
        .await;
    assert!(!a.solve(wants(5.0)).await.unwrap().more);
    let mut status = service.coordinator.status();
    let state = status
        .wait_for(|s| s.agents[1].state == AgentState::Done)
        .await
        .unwrap()
        .agents[0]
        .state;
    assert_eq!(state, AgentState::Idle);
    a.leave().await;
    service.finish().await;
    assert_eq!(status.borrow().agents[0].state, AgentState::Done);
}

#[tokio::test(flavor = "multi_thread")]
async fn over_a_thousand_agents_may_share_a_connection() {
    let agents: Vec<String> = (0..1200).map(|a| format!("{{ name = 'a{a}' }}")).collect();
    let problem = format!(
        "resources = [{{ name = 'r', capacity = 1200 }}]\nagents = [{}]",
        agents.join(",")
    );
    let mut service = Service::start(&problem, settings()).await;
    let channel = service.channel().await;
    for agent in 0..agents.len() {
        let joining = Peer::join(channel.clone(), hello(&format!("a{agent}")), None).await;
        tokio::spawn(joining.unwrap().serve(|_| vec![offer(2.0, &[1.0])]));
    }
    service
        .event(|event| matches!(event, Event::Joined { present: 1200, .. }).then_some(()))
        .await;
    assert_optimal(&*service.finish().await, 2400.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn one_agent_may_have_250_000_parts_on_100_000_resources() {
    const RESOURCES: u32 = 100_000;
    let problem = format!(
        "resources = [{{ name = 'r', count = {RESOURCES}, capacity = 3 }}]\nagents = [{{ name = 'a' }}]"
    );
    let service = Service::start(&problem, settings()).await;
    let resources = (0..RESOURCES).rev().map(|r| format!("r[{r}]")).collect();
    let a = service
        .join_with(Hello {
            resources,
            ..hello("a")
        })
        .await;
    let part = |part| Offer {
        index: vec![part % RESOURCES],
        ..offer(1.0, &[1.0])
    };
    let outcome = a
        .serve(|_| (0..250_000).map(part).collect())
        .await
        .remove(0);
    assert_optimal(&*service.finish().await, 250_000.0);
    assert_eq!(outcome.shares.len(), 250_000);
    let last = &outcome.shares[249_999];
    assert_eq!(
        (&last.index[..], &last.usage[..]),
        (&[49_999][..], &[1.0][..])
    );
}
