//! Why an agent ended without a result.

use std::{error::Error, time::Duration};

/// A reason goes into a line of the coordinator's log, and an agent's error may be of any length.
const MAX_REASON_CHARS: usize = 2000;

/// Why a [`Connection`](crate::Connection) ended without a result.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectionError {
    /// The address, name, token or a certificate file is unusable.
    #[error("{0}")]
    Settings(String),
    /// The coordinator did not answer for as long as the connection's patience.
    #[error("cannot reach the coordinator at {address} (tried for {waited:.0?}): {cause}")]
    Unreachable {
        /// The address that was dialled.
        address: String,
        /// How long the SDK kept trying.
        waited: Duration,
        /// Why the last attempt failed.
        cause: String,
    },
    /// One side does not accept the other's certificate.
    #[error("TLS with the coordinator failed: {0}")]
    Tls(String),
    /// The coordinator turned the agent away, for instance over its token, name or resources.
    #[error("the coordinator refused ({code:?}): {message}")]
    Refused {
        /// The gRPC status.
        code: tonic::Code,
        /// The coordinator's explanation.
        message: String,
    },
    /// Another process joined under the same name.
    #[error("another process joined under this agent's name, so this one gives way ({0})")]
    Replaced(String),
    /// The agent's own code returned an error, panicked or made an invalid offer.
    #[error("{0}")]
    Failed(String),
    /// The plans behind a share were lost in a restart, and solving again gave other ones.
    #[error(
        "no plan matches the share: {0}. The agent answers the same prices differently since its \
         restart; make it deterministic, or have `Agent::repeatable` return false"
    )]
    PlanLost(String),
    /// The coordinator sent something that the protocol does not allow.
    #[error("the coordinator broke the protocol: {0}")]
    Protocol(String),
    /// The system would not start a thread or the async runtime.
    #[error("cannot start the agent: {0}")]
    System(#[from] std::io::Error),
}

/// As much of a reason as is sent to the coordinator.
pub(crate) fn truncated(reason: &str) -> String {
    reason.chars().take(MAX_REASON_CHARS).collect()
}

/// An error with all its causes, each said once.
pub(crate) fn explain(error: &(dyn Error + 'static)) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |&cause| cause.source()) {
        let cause = cause.to_string();
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    text
}
