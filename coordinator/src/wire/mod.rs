//! The edge of the protocol: bytes become checked values here, and values become messages.

mod decode;
mod inbound;
mod outbound;
mod status;
#[cfg(test)]
mod tests;

use tonic::Code;

pub use self::status::MalformedStatus;
pub(crate) use self::{
    inbound::{read_hello, read_reply},
    outbound::{outcome, prices, welcome},
};
use crate::rounds::Refusal;

impl From<Refusal> for tonic::Status {
    fn from(refusal: Refusal) -> Self {
        let code = match refusal {
            Refusal::Unauthenticated(_) => Code::Unauthenticated,
            Refusal::Forbidden(_) => Code::PermissionDenied,
            Refusal::Unknown(_) => Code::NotFound,
            Refusal::Exists(_) => Code::AlreadyExists,
            Refusal::Invalid(_) => Code::InvalidArgument,
            Refusal::TooMuch(_) => Code::ResourceExhausted,
            Refusal::TooSlow(_) => Code::DeadlineExceeded,
            Refusal::Unfit(_) => Code::FailedPrecondition,
            Refusal::Replaced(_) => Code::Aborted,
            Refusal::Unavailable(_) => Code::Unavailable,
        };
        Self::new(code, refusal.to_string())
    }
}
