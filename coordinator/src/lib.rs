//! The service that holds the prices and runs the rounds.
