//! A market to and from the checkpoint's [`schema`].

mod restore;
mod save;
pub mod schema;

pub use restore::Damaged;
pub(super) use restore::is_index;
