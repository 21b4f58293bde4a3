//! Blending private plans, with and without a restart.

use shadowprice_agent::{ConnectionError, Offer};
use shadowprice_proto::{self as proto, coordinator_message::Kind as Told};

use crate::mock::{Mock, Scripted, chairs, prices, share};

fn quarter_of_the_chairs() -> proto::Outcome {
    share(-7.5, 5.0, &[(1, 0.0, 0.25), (2, 2.0, 0.75)])
}

#[tokio::test]
async fn plans_are_blended_by_the_weights_of_the_share() {
    let (mut peer, running) = Mock::start().await.host(Scripted::restless()).await;
    peer.ask(prices(1, 0.0)).await;
    peer.ask(prices(2, 2.0)).await;
    assert_eq!(
        peer.conclude(share(-5.25, 3.5, &[(1, 0.0, 0.25), (2, 2.0, 0.75)]))
            .await,
        None
    );
    let share = &running.await.unwrap().unwrap().shares[0];
    assert_eq!(
        (&share.plan[..], &share.usage[..]),
        (&[1.75][..], &[(0, 3.5)][..])
    );
    assert_eq!((share.blend[1].0, share.blend[1].1[0]), (0.75, 2.0));
}

#[tokio::test]
async fn a_ray_is_added_with_its_own_weight() {
    let agent = Scripted::new(|prices| {
        Ok(vec![if prices[0] == 0.0 {
            chairs(1.0).as_ray()
        } else {
            chairs(2.0)
        }])
    });
    let (mut peer, running) = Mock::start().await.host(agent).await;
    peer.ask(prices(1, 0.0)).await;
    peer.ask(prices(2, 2.0)).await;
    peer.conclude(share(-21.0, 14.0, &[(1, 0.0, 5.0), (2, 2.0, 1.0)]))
        .await;
    assert_eq!(running.await.unwrap().unwrap().shares[0].plan, [7.0]);
}

#[tokio::test]
async fn a_restarted_agent_recovers_its_plan_by_solving_again() {
    let (peer, running) = Mock::start().await.host(Scripted::carpenter()).await;
    assert_eq!(peer.conclude(quarter_of_the_chairs()).await, None);
    assert_eq!(running.await.unwrap().unwrap().shares[0].plan, [2.5]);
}

#[tokio::test]
async fn a_restarted_agent_without_plans_solves_only_once() {
    let mut answer = Some(Offer::new(0.0, vec![]));
    let agent = Scripted::new(move |_| Ok(vec![answer.take().ok_or("asked twice")?]));
    let (peer, running) = Mock::start().await.host(agent).await;
    assert_eq!(peer.conclude(quarter_of_the_chairs()).await, None);
    let share = &running.await.unwrap().unwrap().shares[0];
    assert_eq!(
        (share.cost, share.plan.len(), share.blend.len()),
        (-7.5, 0, 2)
    );
}

#[tokio::test]
async fn a_plan_that_differs_from_the_share_is_never_handed_over() {
    // Before its restart the agent broke the tie at 1.5 the other way, or found another cost.
    let outcomes = [
        (share(-30.0, 20.0, &[(1, 1.5, 1.0)]), "usage of wood"),
        (share(-1.0, 0.0, &[(1, 1.5, 1.0)]), "cost"),
    ];
    for (outcome, difference) in outcomes {
        for answers_again in [false, true] {
            let mut agent = Scripted::carpenter();
            let mut outcomes = agent.outcomes();
            let (mut peer, running) = Mock::start().await.host(agent).await;
            if answers_again {
                peer.ask(prices(1, 1.5)).await;
            }
            assert!(
                peer.conclude(outcome.clone())
                    .await
                    .unwrap()
                    .contains(difference)
            );
            assert!(matches!(
                running.await.unwrap(),
                Err(ConnectionError::PlanLost(_))
            ));
            assert!(outcomes.recv().await.unwrap().shares.is_empty());
        }
    }
}

#[tokio::test]
async fn an_unrepeatable_agent_names_a_new_model_in_each_process_but_not_each_stream() {
    let mut mock = Mock::start().await;
    let agent = || {
        let mut agent = Scripted::restless();
        agent.repeatable = false;
        agent
    };
    let (peer, _first) = mock.host(agent()).await;
    let model = peer.hello.model.clone();
    drop(peer);
    let rejoined = mock.welcome().await;
    assert_eq!(rejoined.hello.model, model);
    assert_ne!(mock.host(agent()).await.0.hello.model, model);
}

#[tokio::test]
async fn a_round_is_remembered_until_it_is_left_out_of_keep_or_the_run_changes() {
    let mut mock = Mock::start().await;
    let (mut peer, _running) = mock.host(Scripted::restless()).await;
    let first = peer.ask(prices(1, 0.0)).await;
    peer.ask(prices(2, 0.0)).await;
    let keep = Some(proto::Rounds { rounds: vec![1] });
    peer.ask(proto::Prices {
        keep,
        ..prices(3, 0.0)
    })
    .await;
    drop(peer);

    let mut peer = mock.welcome().await;
    assert_eq!(peer.ask(prices(1, 0.0)).await, first);
    assert_eq!(peer.ask(prices(2, 0.0)).await[0].cost, -12.0);
    drop(peer);

    let mut peer = mock.accept().await;
    peer.welcome("another run");
    assert_eq!(peer.ask(prices(1, 0.0)).await[0].cost, -15.0);
}

#[tokio::test]
async fn every_outcome_of_a_serving_coordinator_reaches_the_agent() {
    let mut agent = Scripted::carpenter();
    let mut outcomes = agent.outcomes();
    let (mut peer, running) = Mock::start().await.host(agent).await;
    peer.tell(Told::Outcome(proto::Outcome {
        more: true,
        ..quarter_of_the_chairs()
    }));
    peer.ask(prices(3, 1.0)).await;
    assert_eq!(outcomes.recv().await.unwrap().shares[0].plan, [2.5]);
    peer.conclude(share(-30.0, 20.0, &[(3, 1.0, 1.0)])).await;
    assert_eq!(running.await.unwrap().unwrap().shares[0].plan, [10.0]);
}

#[tokio::test]
async fn a_malformed_share_is_an_error_and_not_a_panic() {
    let mut past_the_end = quarter_of_the_chairs();
    past_the_end.shares[0].index = vec![9];
    let mut unknown_round = quarter_of_the_chairs();
    unknown_round.blended.pop();
    for outcome in [past_the_end, unknown_round] {
        let agent = Scripted::new(|_| Ok(vec![chairs(1.0)]));
        let (peer, running) = Mock::start().await.host(agent).await;
        peer.conclude(outcome).await;
        assert!(matches!(
            running.await.unwrap(),
            Err(ConnectionError::Protocol(_))
        ));
    }
}
