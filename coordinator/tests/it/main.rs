//! The coordinator through real sockets, with agents made of generated stubs alone.
#![allow(clippy::unwrap_used)]

mod changes;
mod endings;
mod faults;
mod nonsense;
mod operator;
mod problem_file;
mod restarts;
mod rounds;
mod security;
mod support;
mod tls;
