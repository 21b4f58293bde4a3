//! The messages of a gRPC request body, as bytes.
//!
//! tonic's own reader sets aside whatever length a peer claims and decodes at once. This one shows
//! the length first, so that the caller can refuse it, and leaves decoding to the caller.

use axum::body::{Body, BodyDataStream, Bytes};
use tokio_stream::StreamExt;

use crate::rounds::{Departure, Refusal};

/// A compression flag, then the length as four bytes, big-endian.
const PREFIX_BYTES: usize = 5;

pub(super) struct Frames {
    body: BodyDataStream,
    /// What is left of the latest chunk.
    rest: Bytes,
}

impl Frames {
    pub fn new(body: Body) -> Self {
        Self {
            body: body.into_data_stream(),
            rest: Bytes::new(),
        }
    }

    /// The length of the next message, if that is at most `limit`.
    pub async fn length(&mut self, limit: usize) -> Result<usize, Departure> {
        if !self.fill().await? {
            return Err(Departure::Closed);
        }
        let prefix = self.take(PREFIX_BYTES).await?;
        let length = prefix[1..]
            .iter()
            .fold(0, |length, &byte| length << 8 | usize::from(byte));
        if prefix[0] != 0 {
            let why = "messages must be sent without compression";
            Err(Departure::Refused(Refusal::Invalid(why.into())))
        } else if length > limit {
            let why = format!("the message has {length} bytes, and the limit is {limit}");
            Err(Departure::Refused(Refusal::TooMuch(why)))
        } else {
            Ok(length)
        }
    }

    /// The next `length` bytes. Memory grows with the bytes that arrive, not with those promised.
    pub async fn take(&mut self, length: usize) -> Result<Bytes, Departure> {
        if self.rest.len() >= length {
            return Ok(self.rest.split_to(length));
        }
        let mut bytes = Vec::new();
        while bytes.len() < length {
            if !self.fill().await? {
                return Err(Departure::Broken);
            }
            let wanted = self.rest.len().min(length - bytes.len());
            bytes.extend_from_slice(&self.rest.split_to(wanted));
        }
        Ok(bytes.into())
    }

    /// Waits for more bytes, and says whether any came before the body ended.
    async fn fill(&mut self) -> Result<bool, Departure> {
        while self.rest.is_empty() {
            match self.body.next().await {
                Some(chunk) => self.rest = chunk.map_err(|_| Departure::Broken)?,
                None => return Ok(false),
            }
        }
        Ok(true)
    }
}
