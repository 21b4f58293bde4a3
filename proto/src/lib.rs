//! The gRPC protocol between the coordinator, its agents and its operators, generated from
//! `shadowprice/v1/coordinator.proto`.
//!
//! ```
//! use shadowprice_proto::{AgentMessage, Hello, agent_message::Kind};
//!
//! let hello = Hello { name: "fleet-1".into(), ..Hello::default() };
//! let first = AgentMessage { kind: Some(Kind::Hello(hello)) };
//! assert!(matches!(first.kind, Some(Kind::Hello(_))));
//! ```

#[allow(missing_docs, clippy::all)]
mod generated {
    tonic::include_proto!("shadowprice.v1");
}

pub use generated::*;

/// The encoded `FileDescriptorSet` that the reflection service hands out.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The largest message that either end of a `Join` stream accepts. gRPC's usual 4 MiB would hold
/// only about fifty dense offers on 10,000 resources.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;

/// The largest size of a number in an offer. Products of three such numbers still fit a double.
pub const LARGEST_NUMBER: f64 = 1e100;

/// The longest `Offer.choice`. A part with more decisions than fit sends a digest of them.
pub const MAX_CHOICE_BYTES: usize = 4096;

/// The longest `Hello.model`. It goes into every checkpoint, and a hash or a version needs far less.
pub const MAX_MODEL_BYTES: usize = 1024;
