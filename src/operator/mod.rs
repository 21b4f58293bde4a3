//! The commands that look at and steer a running coordinator.

mod change;
mod status;

use std::time::Duration;

use shadowprice_agent::{Channel, ConnectionError};
use shadowprice_coordinator::Status;
use shadowprice_proto::operator_client::OperatorClient;
use shadowprice_proto::{RunStatus, StatusRequest};
use tonic::{Code, Response, Streaming};

use crate::args::Client;
use crate::exit::Failure;

pub use change::{advance, agents, set};
pub use status::status;

/// A change waits for the round that the coordinator is working out, which can take a while.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(120);

async fn dial(client: &Client) -> Result<OperatorClient<Channel>, Failure> {
    let channel = client.connection("").channel().await;
    let channel = channel.map_err(|error| match error {
        ConnectionError::Unreachable { address, cause, .. } => Failure::system(format!(
            "cannot reach the coordinator at {address}: {cause}; give --coordinator the address in \
             the first line of its log, or start it with `--serve --listen 50051`, since `run` may \
             otherwise take any free port"
        )),
        error => error.into(),
    })?;
    // A result holds every agent's usage, so it can be larger than any one agent's message.
    Ok(OperatorClient::new(channel).max_decoding_message_size(usize::MAX))
}

async fn answer<T>(call: impl Future<Output = tonic::Result<Response<T>>>) -> Result<T, Failure> {
    match tokio::time::timeout(ANSWER_TIMEOUT, call).await {
        Ok(answer) => answer.map(Response::into_inner).map_err(refusal),
        Err(_) => Err(Failure::system(format!(
            "the coordinator did not answer within {} s; it may still apply a change, so check \
             `shadowprice status` before you repeat one",
            ANSWER_TIMEOUT.as_secs()
        ))),
    }
}

fn refusal(status: tonic::Status) -> Failure {
    let message = status.message();
    match status.code() {
        Code::Unauthenticated | Code::PermissionDenied => Failure::input(format!(
            "the coordinator refused: {message}; give the operator's token with --token-file"
        )),
        Code::InvalidArgument
        | Code::NotFound
        | Code::AlreadyExists
        | Code::OutOfRange
        | Code::FailedPrecondition => Failure::input(format!("the coordinator refused: {message}")),
        // Only a status made on this side has a source.
        _ if std::error::Error::source(&status).is_some() => Failure::system(format!(
            "the connection to the coordinator broke ({message}); \
             if it uses TLS, check --tls-ca, --tls-cert and --tls-key"
        )),
        code => Failure::system(format!("the call failed ({code:?}): {message}")),
    }
}

fn understand(status: RunStatus) -> Result<Status, Failure> {
    Status::try_from(status)
        .map_err(|error| Failure::system(format!("cannot read the coordinator's status: {error}")))
}

/// A coordinator's status, now and at each change.
struct Updates(Streaming<RunStatus>);

impl Updates {
    async fn open(operator: &mut OperatorClient<Channel>) -> Result<Self, Failure> {
        answer(operator.watch(StatusRequest {})).await.map(Self)
    }

    /// `None` once the coordinator has ended.
    async fn next(&mut self) -> Result<Option<Status>, Failure> {
        let update = self.0.message().await.map_err(|status| {
            Failure::system(format!("lost the coordinator: {}", status.message()))
        });
        update?.map(understand).transpose()
    }
}
