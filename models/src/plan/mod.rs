//! An agent's plan for its share, which is checked before it is written.

mod check;
mod file;

pub(crate) use check::{Mismatch, attached, check_rebuilt, check_shape, check_usage, plain_rounds};
pub(crate) use file::write;
