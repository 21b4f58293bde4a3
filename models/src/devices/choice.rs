//! The name of a part's whole-number decisions.
//!
//! The name is the decisions themselves, eight to a byte, so any process can keep a choice without
//! remembering it. Only a part with too many for that names a digest, and cannot keep a choice.

use std::hash::{DefaultHasher, Hash, Hasher};

use shadowprice_proto::MAX_CHOICE_BYTES;

pub(super) fn name(decisions: &[bool]) -> Vec<u8> {
    let byte = |bits: &[bool]| {
        bits.iter()
            .rev()
            .fold(0, |byte, bit| byte << 1 | u8::from(*bit))
    };
    let bytes: Vec<u8> = decisions.chunks(8).map(byte).collect();
    if bytes.len() <= MAX_CHOICE_BYTES {
        return bytes;
    }
    // If another Rust release hashes differently, equal choices only fail to be blended.
    let mut hasher = DefaultHasher::new();
    bytes.hash(&mut hasher);
    hasher.finish().to_le_bytes().to_vec()
}

/// The `count` decisions that `name` spells out, if it does.
pub(super) fn decisions(name: &[u8], count: usize) -> Option<Vec<bool>> {
    let bit = |at: usize| name[at / 8] >> (at % 8) & 1 == 1;
    (name.len() == count.div_ceil(8)).then(|| (0..count).map(bit).collect())
}
