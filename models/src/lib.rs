//! The built-in agents.
