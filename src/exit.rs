//! Exit codes, and the errors that end a command without a result.

use std::fmt::{self, Display};

use serde_json::json;

use crate::log;

/// How the process ends. The numbers are public interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    /// The program or its surroundings failed.
    System = 1,
    /// The arguments or an input file are wrong.
    Input = 2,
    NoSolution = 3,
    StoppedEarly = 4,
    AgentFailed = 5,
}

impl Exit {
    /// The code for a result's `status`.
    pub fn of_status(status: &str) -> Self {
        match status {
            "optimal" | "relaxed" => Self::Success,
            "infeasible" | "unbounded" => Self::NoSolution,
            "round_limit" | "time_limit" | "interrupted" | "stalled" => Self::StoppedEarly,
            "agent_failed" | "agent_lost" => Self::AgentFailed,
            _ => Self::System,
        }
    }
}

/// Why a command could not do its job.
#[derive(Debug)]
pub struct Failure {
    exit: Exit,
    message: String,
}

impl Failure {
    /// The user can mend it by changing an argument or a file.
    pub fn input(cause: impl Display) -> Self {
        Self::new(Exit::Input, cause)
    }

    /// The disk, the network or this program let us down.
    pub fn system(cause: impl Display) -> Self {
        Self::new(Exit::System, cause)
    }

    pub fn new(exit: Exit, cause: impl Display) -> Self {
        let message = cause.to_string();
        Self { exit, message }
    }

    /// Logs the failure and gives the code to exit with.
    pub fn report(self) -> Exit {
        log::end_progress();
        log::error("error", &self.message, json!({"exit": self.exit as i32}));
        self.exit
    }
}

impl Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}
