//! Agents that leave, come back, or turn up twice.

use shadowprice_coordinator::Event;
use shadowprice_proto::Hello;
use tonic::Code;

use crate::support::*;

#[tokio::test]
async fn a_newcomer_replaces_a_stream_that_looks_alive_and_is_asked_again() {
    let service = Service::start(WATER, settings()).await;
    service.spawn("b", 3.0).await;
    let mut old = service.join("a").await;
    old.answer(1, wants(5.0)).await;
    let asked = old.prices().await;

    let mut new = service.join("a").await;
    assert_refused(&old.error().await, Code::Aborted, "running twice");
    assert_eq!(new.welcome, old.welcome);
    assert_eq!(new.prices().await, asked);
    new.send(response(asked.round, wants(5.0)(&asked.values)));
    new.serve(wants(5.0)).await;
    assert_optimal(&*service.finish().await, 4.0);
}

#[tokio::test]
async fn duplicates_that_redial_on_any_error_do_not_hold_up_the_run() {
    let mut service = Service::start(WATER, settings()).await;
    let duplicates = [service.channel().await, service.channel().await].map(|channel| {
        tokio::spawn(async move {
            loop {
                if let Ok(duplicate) = Peer::join(channel.clone(), hello("a"), None).await {
                    duplicate.serve(wants(5.0)).await;
                }
            }
        })
    });
    let is_refusal =
        |event| matches!(event, Event::Warning(w) if w.contains("two agents keep joining as a"));
    service.event(|event| is_refusal(event).then_some(())).await;
    service.spawn("b", 3.0).await;
    let result = service.result().await;
    duplicates.iter().for_each(|duplicate| duplicate.abort());
    assert_optimal(&result, 4.0);
    assert_eq!(result.totals.joins, 5);
}

/// One round settles it.
const PLENTY: &str = "resources = [{ name = 'water', capacity = 9 }]
                      agents = [{ name = 'a' }, { name = 'b' }]";

/// A finished run whose agent `a` answered and then left.
async fn finished_without_a() -> Service {
    let mut service = Service::start(PLENTY, settings()).await;
    let mut a = service.join("a").await;
    a.answer(1, wants(5.0)).await;
    a.leave().await;
    service.spawn("b", 3.0).await;
    assert_optimal(&*service.result().await, 0.0);
    service
}

#[tokio::test]
async fn an_agent_that_was_away_at_the_finish_collects_its_share() {
    let service = finished_without_a().await;
    let outcomes = service.join("a").await.serve(|_| unreachable!()).await;
    assert_eq!(outcomes[0].shares[0].usage, [5.0]);
    service.finish().await;
}

#[tokio::test]
async fn a_changed_model_cannot_collect_the_old_models_share() {
    let service = finished_without_a().await;
    let changed = Hello {
        model: "new".into(),
        ..hello("a")
    };
    let error = Peer::join(service.channel().await, changed, None)
        .await
        .unwrap_err();
    assert_refused(&error, Code::FailedPrecondition, "an earlier model of a");
}

#[tokio::test]
async fn an_answer_of_a_model_that_changed_before_the_round_ended_is_dropped() {
    let service = Service::start(PLENTY, settings()).await;
    let mut old = service.join("a").await;
    old.answer(1, wants(1.0)).await;
    old.leave().await;
    let new = service
        .join_with(Hello {
            model: "new".into(),
            ..hello("a")
        })
        .await;
    service.spawn("b", 3.0).await;
    assert_eq!(new.serve(wants(2.0)).await[0].shares[0].usage, [2.0]);
}
