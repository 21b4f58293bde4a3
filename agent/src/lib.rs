//! The Rust SDK for agents: prices in, offers out.
