//! What the command line accepts.

use clap::{Parser, Subcommand, builder::BoolishValueParser};

use crate::log::Format;

/// Prices shared resources among independent agents and proves how good the allocation is.
#[derive(Parser)]
#[command(version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// How to write the log on standard error
    #[arg(long, global = true, help_heading = "Logs", value_name = "FORMAT")]
    #[arg(env = "SHADOWPRICE_LOG_FORMAT", default_value = "text")]
    pub log_format: Format,
    /// Log only warnings and errors
    #[arg(long, short, global = true, help_heading = "Logs")]
    #[arg(env = "SHADOWPRICE_QUIET", value_parser = BoolishValueParser::new())]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print a completion script for a shell
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
}
