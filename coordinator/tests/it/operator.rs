//! Health, reflection and status.

use shadowprice_coordinator::{AgentState, Status};
use shadowprice_proto::StatusRequest;
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use crate::support::*;

#[tokio::test]
async fn health_is_serving_until_the_run_is_over() {
    let service = Service::start(WATER, settings()).await;
    let mut health = HealthClient::new(service.channel().await);
    let named = HealthCheckRequest {
        service: "shadowprice.v1.Coordinator".into(),
    };
    assert_eq!(
        health.check(named).await.unwrap().into_inner().status(),
        ServingStatus::Serving
    );
    let mut watch = health
        .watch(HealthCheckRequest::default())
        .await
        .unwrap()
        .into_inner();
    assert_eq!(
        watch.message().await.unwrap().unwrap().status(),
        ServingStatus::Serving
    );
    service.interrupt().await;
    assert_eq!(
        watch.message().await.unwrap().unwrap().status(),
        ServingStatus::NotServing
    );
}

#[tokio::test]
async fn reflection_lists_the_services() {
    let service = Service::start(WATER, settings()).await;
    let message_request = Some(MessageRequest::ListServices(String::new()));
    let request = tokio_stream::once(ServerReflectionRequest {
        host: String::new(),
        message_request,
    });
    let mut client = ServerReflectionClient::new(service.channel().await);
    let mut replies = client
        .server_reflection_info(request)
        .await
        .unwrap()
        .into_inner();
    let reply = replies.message().await.unwrap().unwrap().message_response;
    let Some(MessageResponse::ListServicesResponse(list)) = reply else {
        panic!("{reply:?}")
    };
    for name in [
        "shadowprice.v1.Coordinator",
        "shadowprice.v1.Operator",
        "grpc.health.v1.Health",
    ] {
        assert!(
            list.service.iter().any(|service| service.name == name),
            "{name} is missing"
        );
    }
}

#[tokio::test]
async fn watch_shows_who_is_awaited_and_ends_with_the_result() {
    let service = Service::start(WATER, settings()).await;
    let mut watch = service
        .operator()
        .await
        .watch(StatusRequest {})
        .await
        .unwrap()
        .into_inner();
    let mut next = async || Some(Status::try_from(watch.message().await.unwrap()?).unwrap());
    assert_eq!(next().await.unwrap().message, "waiting for a and b to join");
    let b = service.join("b").await;
    let status = next().await.unwrap();
    let states: Vec<AgentState> = status.agents.iter().map(|agent| agent.state).collect();
    assert_eq!(
        (status.message.as_str(), status.verdict),
        ("waiting for a to join", None)
    );
    assert_eq!(states, [AgentState::Expected, AgentState::Solving]);

    tokio::spawn(b.serve(wants(3.0)));
    service.spawn("a", 5.0).await;
    let mut last = status;
    while let Some(status) = next().await {
        last = status;
    }
    assert_optimal(&last, 4.0);
    assert_eq!(last, **service.coordinator.status().borrow());
}
