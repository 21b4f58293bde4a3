//! Tests of the crate through its public interface, a module a topic.

mod market;
mod subgradient;
