//! Decoding in bounded memory. Two bytes on the wire can stand for an offer of a hundred bytes, so a
//! large message's lists are counted before any is built.

use prost::{
    DecodeError, Message,
    encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field},
};
use shadowprice_proto::{AgentMessage, agent_message::Kind};

use crate::rounds::Refusal;

/// The most offers in a Response, and the most names in a Hello.
pub(super) const MOST_ENTRIES: usize = 1_000_000;
/// A message shorter than this cannot hold too many entries, nor grow past about a hundred
/// megabytes; most are far shorter, and skip the count.
const HARMLESS_BYTES: usize = 2 * MOST_ENTRIES;

// Field numbers, which the protocol fixes for ever.
const HELLO: u32 = 1;
const RESPONSE: u32 = 2;
const HELLO_RESOURCES: u32 = 2;
const RESPONSE_OFFERS: u32 = 2;
const OFFER_USAGE: u32 = 2;
const OFFER_INDEX: u32 = 3;

pub(super) fn decode(bytes: &[u8]) -> Result<Kind, Refusal> {
    if bytes.len() >= HARMLESS_BYTES {
        count(bytes)?;
    }
    let empty = || Refusal::Invalid("the message is none of Hello, Response and Failure".into());
    AgentMessage::decode(bytes)
        .map_err(garbled)?
        .kind
        .ok_or_else(empty)
}

fn count(message: &[u8]) -> Result<(), Refusal> {
    // A field that is repeated is merged, so the count runs over the whole message.
    let mut entries = 0;
    visit(message, |kind, body| {
        let (list, noun) = match kind {
            HELLO => (HELLO_RESOURCES, "resources"),
            RESPONSE => (RESPONSE_OFFERS, "offers"),
            _ => return Ok(()),
        };
        visit(body, |field, entry| {
            entries += usize::from(field == list);
            if entries > MOST_ENTRIES {
                Err(Refusal::TooMuch(format!(
                    "a message may list at most {MOST_ENTRIES} {noun}"
                )))
            } else if (kind, field) == (RESPONSE, list) {
                weigh_index(entry)
            } else {
                Ok(())
            }
        })
    })
}

/// An index takes one to five bytes and its usage eight, so a valid `index` has fewer bytes than `usage`.
fn weigh_index(offer: &[u8]) -> Result<(), Refusal> {
    let (mut usage, mut index) = (0, 0);
    visit(offer, |field, bytes| {
        match field {
            OFFER_USAGE => usage += bytes.len(),
            OFFER_INDEX => index += bytes.len(),
            _ => {}
        }
        Ok(())
    })?;
    if index > usage {
        return Err(Refusal::Invalid(
            "an offer has more entries in index than in usage".into(),
        ));
    }
    Ok(())
}

/// Calls `each` with the number and the bytes of every field.
fn visit(
    mut rest: &[u8],
    mut each: impl FnMut(u32, &[u8]) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    while !rest.is_empty() {
        let (field, wire_type) = decode_key(&mut rest).map_err(garbled)?;
        let start = rest;
        skip_field(wire_type, field, &mut rest, DecodeContext::default()).map_err(garbled)?;
        let mut value = &start[..start.len() - rest.len()];
        if wire_type == WireType::LengthDelimited {
            decode_varint(&mut value).map_err(garbled)?;
        }
        each(field, value)?;
    }
    Ok(())
}

fn garbled(error: DecodeError) -> Refusal {
    Refusal::Invalid(format!("the bytes are not an AgentMessage: {error}"))
}
