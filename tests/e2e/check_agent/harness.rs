//! Runs the check against an agent made of a closure.

use shadowprice_proto::coordinator_client::CoordinatorClient;
use shadowprice_proto::{AgentMessage, Hello, Offer, Prices, Response};
use shadowprice_proto::{agent_message::Kind as Said, coordinator_message::Kind as Heard};
use tokio_stream::wrappers::UnboundedReceiverStream;

use crate::support::{Ended, Sandbox};

pub fn problem(sense: &str, agent: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let resources =
        format!("[[resources]]\nname = 'wood'\ncount = 2\ncapacity = 8\nsense = '{sense}'");
    sandbox.write(
        "problem.toml",
        format!("{resources}\n[[agents]]\nname = 'shop'\n{agent}"),
    );
    sandbox
}

pub fn hello() -> Hello {
    Hello {
        name: "shop".into(),
        resources: vec!["wood".into()],
        ..Hello::default()
    }
}

/// Checks an agent that speaks the bare protocol, so that no SDK stands between it and its mistakes.
pub fn check_raw(
    sense: &str,
    hello: Hello,
    answer: &mut dyn FnMut(Prices) -> Option<Said>,
) -> Ended {
    let sandbox = problem(sense, "");
    let mut check = sandbox.start([
        "check-agent",
        ".",
        "--name",
        "shop",
        "--listen",
        "127.0.0.1:0",
    ]);
    let url = format!("http://{}", check.address());
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let (outgoing, queue) = tokio::sync::mpsc::unbounded_channel();
        let say = |kind| outgoing.send(AgentMessage { kind: Some(kind) }).unwrap();
        say(Said::Hello(hello));
        let mut client = CoordinatorClient::connect(url).await.unwrap();
        let Ok(joined) = client.join(UnboundedReceiverStream::new(queue)).await else {
            return;
        };
        let mut incoming = joined.into_inner();
        while let Ok(Some(message)) = incoming.message().await {
            if let Some(Heard::Prices(prices)) = message.kind {
                let Some(said) = answer(prices) else { return };
                say(said);
            }
        }
    });
    check.wait()
}

pub fn check(sense: &str, offers: &dyn Fn(&[f64]) -> Vec<Offer>) -> Ended {
    check_raw(sense, hello(), &mut |Prices { round, values, .. }| {
        Some(Said::Response(Response {
            round,
            offers: offers(&values),
        }))
    })
}

#[track_caller]
pub fn assert_fault(ended: Ended, title: &str) -> String {
    let stdout = ended.expect_code(5).stdout;
    assert!(
        stdout.contains(&format!("fault: {title}\n")),
        "no {title:?} in:\n{stdout}"
    );
    stdout
}

#[track_caller]
pub fn assert_passes(ended: Ended) -> String {
    let stdout = ended.expect_code(0).stdout;
    assert!(stdout.contains("no fault found"), "{stdout}");
    stdout
}
