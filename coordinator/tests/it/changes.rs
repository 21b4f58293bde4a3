//! A coordinator that stays up.

use shadowprice_coordinator::{Settings, Verdict};
use shadowprice_proto::{AgentRequest, Failure, Hello, StatusRequest, agent_message::Kind};
use tonic::Code;

use crate::support::*;

fn agent(name: &str) -> AgentRequest {
    AgentRequest { name: name.into() }
}

#[tokio::test]
async fn each_new_capacity_brings_a_new_result_and_a_new_outcome() {
    let mut service = Service::start(WATER, serving()).await;
    service.spawn("b", 3.0).await;
    let mut a = service.join("a").await;
    assert!(a.solve(wants(5.0)).await.unwrap().more);
    let first = service.result().await;

    assert_eq!(service.set(&[("water", 4.0)]).await.unwrap().solve, 1);
    assert_eq!(service.set(&[("water", 2.0)]).await.unwrap().solve, 2);
    let outcome = a.solve(wants(5.0)).await.unwrap();
    let second = service.result().await;
    assert_optimal(&second, 9.0);
    assert!(outcome.more && (outcome.shares[0].usage[0] - 2.0).abs() < 0.03);
    assert_eq!((second.solve, second.history[0].round), (2, 1));
    assert_eq!(second.total_rounds, first.rounds + second.rounds);

    let last = tokio::spawn(a.serve(wants(5.0)));
    assert_eq!(service.interrupt().await, second);
    assert_eq!(
        last.await.unwrap(),
        [shadowprice_proto::Outcome {
            more: false,
            ..outcome
        }]
    );
}

#[tokio::test]
async fn capacities_change_by_group_or_member_and_all_or_not_at_all() {
    let problem =
        "resources = [{ name = 'grid', count = 3, capacity = 1 }]\nagents = [{ name = 'a' }]";
    let service = Service::start(problem, serving()).await;
    service
        .set(&[("grid", 5.0), ("grid[1]", 7.0)])
        .await
        .unwrap();
    let error = service
        .set(&[("grid", 9.0), ("grid[3]", 9.0)])
        .await
        .unwrap_err();
    assert_refused(&error, Code::NotFound, "`grid[3]`");
    let error = service
        .set(&[("grid", 9.0), ("grid[0]", f64::NAN)])
        .await
        .unwrap_err();
    assert_refused(&error, Code::InvalidArgument, "`grid[0]`");
    let status = service
        .operator()
        .await
        .get_status(StatusRequest {})
        .await
        .unwrap()
        .into_inner();
    assert_eq!(
        status
            .resources
            .iter()
            .map(|r| r.capacity)
            .collect::<Vec<_>>(),
        [5.0, 7.0, 5.0]
    );
}

#[tokio::test]
async fn changes_need_serve() {
    let service = Service::start(WATER, settings()).await;
    assert_refused(
        &service.set(&[("water", 2.0)]).await.unwrap_err(),
        Code::FailedPrecondition,
        "--serve",
    );
    service.solve_water().await;
}

#[tokio::test]
async fn an_infeasible_change_is_reported_and_can_be_taken_back() {
    let mut service = Service::start(WATER, serving()).await;
    for name in ["a", "b"] {
        tokio::spawn(service.join(name).await.serve(|_| vec![offer(1.0, &[1.5])]));
    }
    assert_optimal(&*service.result().await, 2.0);
    service.set(&[("water", 2.0)]).await.unwrap();
    assert_eq!(service.result().await.verdict, Some(Verdict::Infeasible));
    service.set(&[("water", 3.5)]).await.unwrap();
    assert_optimal(&*service.result().await, 2.0);
}

#[tokio::test]
async fn a_model_that_changes_in_the_middle_of_a_round_leaves_nothing_behind() {
    let mut service = Service::start(WATER, serving()).await;
    let (mut old, mut b) = (service.join("a").await, service.join("b").await);
    old.answer(1, wants(5.0)).await;
    b.answer(1, wants(3.0)).await;
    old.answer(1, wants(5.0)).await;
    old.leave().await;

    let new = service
        .join_with(Hello {
            model: "two parts".into(),
            ..hello("a")
        })
        .await;
    tokio::spawn(new.serve(|prices| [wants(6.0)(prices), wants(4.0)(prices)].concat()));
    tokio::spawn(b.serve(wants(3.0)));
    let result = service.result().await;
    assert_optimal(&result, 9.0 * 9.0 / 6.0);
    assert_eq!((result.solve, result.agents[0].parts), (2, 2));
}

#[tokio::test]
async fn agents_are_added_and_removed() {
    let mut service = Service::start(WATER, serving()).await;
    let mut operator = service.operator().await;
    let mut a = service.join("a").await;
    service.spawn("b", 3.0).await;
    a.solve(wants(5.0)).await;
    service.result().await;

    operator.add_agent(agent("c")).await.unwrap();
    service.spawn("c", 7.0).await;
    a.solve(wants(5.0)).await;
    assert_optimal(&*service.result().await, 11.0 * 11.0 / 6.0);

    operator.remove_agent(agent("a")).await.unwrap();
    assert_refused(&a.error().await, Code::NotFound, "removed a");
    let result = service.result().await;
    assert_optimal(&result, 9.0);
    assert_eq!(
        result
            .agents
            .iter()
            .map(|agent| &*agent.name)
            .collect::<Vec<_>>(),
        ["b", "c"]
    );

    assert_eq!(
        operator.add_agent(agent("b")).await.unwrap_err().code(),
        Code::AlreadyExists
    );
    assert_eq!(
        operator.add_agent(agent("")).await.unwrap_err().code(),
        Code::InvalidArgument
    );
    assert_eq!(
        operator.remove_agent(agent("a")).await.unwrap_err().code(),
        Code::NotFound
    );
    operator.remove_agent(agent("b")).await.unwrap();
    assert_refused(
        &operator.remove_agent(agent("c")).await.unwrap_err(),
        Code::FailedPrecondition,
        "only agent",
    );
}

#[tokio::test]
async fn a_failed_agent_that_returns_starts_a_new_solve() {
    let mut service = Service::start(WATER, serving()).await;
    let b = service.spawn("b", 3.0).await;
    let a = service.join("a").await;
    a.send(Kind::Failure(Failure {
        message: "out of memory".into(),
    }));
    assert_eq!(service.result().await.verdict, Some(Verdict::AgentFailed));
    a.leave().await;
    service.spawn("a", 5.0).await;
    assert_optimal(&*service.result().await, 4.0);
    service.interrupt().await;
    let heard: Vec<String> = b
        .await
        .unwrap()
        .into_iter()
        .map(|outcome| outcome.status)
        .collect();
    assert_eq!(
        (heard[0].as_str(), heard.last().unwrap().as_str()),
        ("agent_failed", "optimal")
    );
}

#[tokio::test]
async fn the_round_limit_counts_for_each_solve() {
    let mut service = Service::start(
        WATER,
        Settings {
            max_rounds: 2,
            ..serving()
        },
    )
    .await;
    service.spawn("a", 5.0).await;
    service.spawn("b", 3.0).await;
    assert_eq!(service.result().await.verdict, Some(Verdict::RoundLimit));
    service.set(&[("water", 1.0)]).await.unwrap();
    let result = service.result().await;
    assert_eq!((result.rounds, result.total_rounds), (2, 4));
}
