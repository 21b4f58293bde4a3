//! Rounds: offers, failures and long solves.

use shadowprice_agent::{ConnectionError, Offer};
use shadowprice_proto::{agent_message::Kind as Said, coordinator_message::Kind as Told};
use tokio::sync::mpsc;
use tonic::Status;

use crate::mock::{Mock, Scripted, chairs, prices, share, status};

/// Asks until the agent reports a failure, and returns its text.
async fn failure_of(mut agent: Scripted) -> String {
    let mut outcomes = agent.outcomes();
    let (mut peer, running) = Mock::start().await.host(agent).await;
    for round in 1..=2 {
        peer.tell(Told::Prices(prices(round, round as f64)));
        if let Some(Said::Failure(failure)) = peer.hear().await {
            assert_eq!(peer.conclude(status("agent_failed")).await, None);
            let error = running.await.unwrap().unwrap_err();
            assert!(matches!(&error, ConnectionError::Failed(text) if *text == failure.message));
            assert_eq!(outcomes.recv().await.unwrap().status, "agent_failed");
            return failure.message;
        }
    }
    panic!("the agent did not fail");
}

#[tokio::test]
async fn offers_reach_the_coordinator_without_their_plans() {
    let sparse = Offer::sparse(1.0, vec![1, 0, 1], vec![2.0, 5.0, 0.5]).with_bound(-4.0);
    let agent = Scripted::new(move |_| Ok(vec![chairs(1.0).as_ray(), sparse.clone()]));
    let (mut peer, _running) = Mock::start().await.host(agent).await;
    let offers = peer.ask(prices(1, 0.0)).await;
    assert_eq!(
        (offers[0].cost, &offers[0].usage[..], offers[0].ray),
        (-3.0, &[2.0, 0.0][..], true)
    );
    assert!(offers[0].plan.is_empty());
    assert_eq!(
        (&offers[1].index[..], &offers[1].usage[..]),
        (&[0, 1][..], &[5.0, 2.5][..])
    );
    assert_eq!(offers[1].bound, Some(-4.0));
    assert_eq!(peer.ask(prices(1, 0.0)).await, offers);
}

#[tokio::test]
async fn an_error_or_a_panic_becomes_a_failure() {
    let error = failure_of(Scripted::new(|_| Err("the saw broke".into()))).await;
    assert_eq!(error, "round 1: the saw broke");
    let panic = failure_of(Scripted::new(|prices| panic!("price {}", prices[0]))).await;
    assert_eq!(panic, "round 1: the agent panicked: price 1");
}

#[tokio::test]
async fn an_invalid_offer_is_refused_with_its_part_and_cause() {
    let cases = [
        (
            Offer::new(0.0, vec![1.0]),
            "usage has 1 entries, but 2 resources",
        ),
        (Offer::new(f64::NAN, vec![]), "the cost is NaN"),
        (
            Offer::new(0.0, vec![0.0, f64::INFINITY]),
            "the usage of glue is inf",
        ),
        (Offer::new(-1e200, vec![]), "the cost is -1e200"),
        (
            Offer::sparse(0.0, vec![2], vec![1.0]),
            "index 2 is past the 2",
        ),
        (
            Offer::sparse(0.0, vec![], vec![1.0, 1.0]),
            "usage has 2 entries, but index has 0",
        ),
        (chairs(1.0).with_bound(f64::NAN), "the bound is NaN"),
        (
            chairs(1.0).with_plan(vec![0.0, f64::NAN]),
            "entry 1 of the plan is NaN",
        ),
    ];
    for (offer, cause) in cases {
        let text = failure_of(Scripted::new(move |_| Ok(vec![chairs(1.0), offer.clone()]))).await;
        assert!(text.contains(&format!("part 1: {cause}")), "{text}");
    }
}

#[tokio::test]
async fn parts_and_plan_lengths_may_not_change() {
    let none = failure_of(Scripted::new(|_| Ok(vec![]))).await;
    assert!(none.contains("no offer"), "{none}");
    let parts = failure_of(Scripted::new(|prices| {
        Ok(vec![chairs(1.0); prices[0] as usize])
    }))
    .await;
    assert!(parts.contains("2 offers, but 1 before"), "{parts}");
    let growing = |prices: &[f64]| Ok(vec![chairs(1.0).with_plan(vec![0.0; prices[0] as usize])]);
    let plans = failure_of(Scripted::new(growing)).await;
    assert!(plans.contains("2 entries, but 1 before"), "{plans}");
}

/// An agent that says when its solve has begun, and ends it when told to.
fn gated() -> (
    Scripted,
    mpsc::UnboundedReceiver<()>,
    std::sync::mpsc::Sender<()>,
) {
    let (begin, begun) = mpsc::unbounded_channel();
    let (release, released) = std::sync::mpsc::channel();
    let agent = Scripted::new(move |prices| {
        if prices[0] > 0.0 {
            begin.send(())?;
            released.recv()?;
        }
        Ok(vec![chairs(10.0)])
    });
    (agent, begun, release)
}

#[tokio::test]
async fn an_outcome_that_arrives_during_a_solve_outlives_the_stream() {
    let (agent, mut begun, release) = gated();
    let (mut peer, running) = Mock::start().await.host(agent).await;
    peer.ask(prices(1, 0.0)).await;
    peer.tell(Told::Prices(prices(2, 1.0)));
    begun.recv().await.unwrap();
    peer.tell(Told::Outcome(share(-30.0, 20.0, &[(1, 0.0, 1.0)])));
    drop(peer);
    release.send(()).unwrap();
    assert_eq!(running.await.unwrap().unwrap().shares[0].plan, [10.0]);
}

#[tokio::test]
async fn a_solve_survives_the_loss_of_its_stream() {
    let (agent, mut begun, release) = gated();
    let mut mock = Mock::start().await;
    let (peer, _running) = mock.host(agent).await;
    peer.tell(Told::Prices(prices(1, 1.0)));
    begun.recv().await.unwrap();
    peer.end_with(Status::unavailable("restarting"));
    let mut peer = mock.welcome().await;
    // A second solve would fail, with nobody left to release it.
    release.send(()).unwrap();
    drop(release);
    assert_eq!(peer.ask(prices(1, 1.0)).await[0].cost, -30.0);
}

#[tokio::test]
async fn a_quarter_of_a_million_parts_are_answered_and_blended() {
    const PARTS: usize = 250_000;
    let agent = Scripted::new(|_| Ok(vec![chairs(2.0); PARTS]));
    let (mut peer, running) = Mock::start().await.host(agent).await;
    assert_eq!(peer.ask(prices(1, 0.0)).await.len(), PARTS);
    let mut outcome = share(-6.0, 4.0, &[(1, 0.0, 1.0)]);
    outcome.shares = vec![outcome.shares[0].clone(); PARTS];
    assert_eq!(peer.conclude(outcome).await, None);
    let shares = running.await.unwrap().unwrap().shares;
    assert_eq!(
        shares.iter().filter(|share| share.plan == [2.0]).count(),
        PARTS
    );
}

#[tokio::test]
async fn offers_too_large_for_a_message_are_a_failure_and_not_a_broken_stream() {
    let offer = Offer::new(1.0, vec![1.0, 1.0]).with_bound(0.0);
    let text = failure_of(Scripted::new(move |_| Ok(vec![offer.clone(); 1_800_000]))).await;
    assert!(text.contains("use sparse offers or fewer parts"), "{text}");
}
