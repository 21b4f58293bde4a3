//! The `shadowprice` binary, tested as real processes that talk over real sockets.

// Helpers fail a test by panicking, like the tests themselves.
#![allow(clippy::unwrap_used)]

mod support;

mod check_agent;
mod checkpoints;
mod commands;
mod crashes;
mod credentials;
mod devices;
mod init;
mod manual;
mod outages;
mod plans;
mod processes;
mod reference;
mod results;
mod security;
mod serving;
mod statuses;
mod step_rules;
mod time;
mod usage;
mod whole;
mod zones;
