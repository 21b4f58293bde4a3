//! What the command line accepts.

mod check;
mod client;
mod deploy;
mod service;
mod solve;

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueHint};
use shadowprice_input::parse_duration;

use crate::log::Format;

pub use check::CheckAgent;
pub use client::Client;
pub use deploy::{Credentials, Deploy};
pub use service::Service;

const EXIT_CODES: &str = "Exit codes:
  0  optimal, relaxed, feasible
  1  a failure of the program or its surroundings
  2  bad arguments or input
  3  infeasible, unbounded
  4  round_limit, time_limit, interrupted, stalled
  5  agent_failed, agent_lost";

/// Prices shared resources among independent agents and proves how good the allocation is.
#[derive(Parser)]
#[command(name = "shadowprice", version, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// How to write the log on standard error
    #[arg(long, global = true, help_heading = "Logs", value_name = "FORMAT")]
    #[arg(
        env = "SHADOWPRICE_LOG_FORMAT",
        default_value = "text",
        display_order = 100
    )]
    pub log_format: Format,
    /// Log only warnings and errors
    #[arg(long, short, global = true, help_heading = "Logs", display_order = 101)]
    #[arg(env = "SHADOWPRICE_QUIET", value_parser = BoolishValueParser::new())]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Write an example problem into a folder, to run or to edit
    Init(crate::init::Init),
    /// Solve a problem on this machine: the coordinator and the problem's agents
    Run(Run),
    /// Run the coordinator alone, and wait for the agents to dial in
    Coordinator(Service),
    /// Run one built-in agent
    Agent(Agent),
    /// Show where a running coordinator stands
    Status(Status),
    /// Change capacities of a coordinator that runs with --serve
    Set(Set),
    /// Move the window of a coordinator that runs with --serve, and read all data again
    Advance(Advance),
    /// Add or remove an agent of a coordinator that runs with --serve
    #[command(subcommand)]
    Agents(Agents),
    /// Probe one agent with a spread of prices, and explain what is wrong with its answers
    CheckAgent(CheckAgent),
    /// Make the tokens and certificates that a problem's parties lack
    Credentials(Credentials),
    /// Write the files that run a problem in containers
    #[command(subcommand)]
    Deploy(Deploy),
    /// Print a completion script for a shell
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Run {
    /// Reload a built-in agent's model when its files change, as SIGHUP does
    #[arg(long, env = "SHADOWPRICE_WATCH", value_parser = BoolishValueParser::new())]
    pub watch: bool,
    /// Solve this many windows, a slot apart, as fast as they go
    #[arg(long, env = "SHADOWPRICE_WINDOWS", value_name = "N")]
    #[arg(value_parser = solve::positive_count)]
    pub windows: Option<u64>,
    #[command(flatten)]
    pub service: Service,
    /// The authority that signed --tls-cert, for this run's own agents [default: ca.pem beside it]
    #[arg(
        long,
        env = "SHADOWPRICE_TLS_CA",
        value_name = "FILE",
        help_heading = "Security"
    )]
    pub tls_ca: Option<PathBuf>,
}

#[derive(Args)]
pub struct Agent {
    /// The model's TOML file
    #[arg(value_hint = ValueHint::FilePath)]
    pub model: PathBuf,
    /// The agent's name in the problem file
    #[arg(long, env = "SHADOWPRICE_NAME")]
    pub name: String,
    /// Write the plan to DIR/plans/NAME.csv
    #[arg(long, env = "SHADOWPRICE_OUT", value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub out: Option<PathBuf>,
    /// Print the agent's share as JSON
    #[arg(long, env = "SHADOWPRICE_JSON", value_parser = BoolishValueParser::new())]
    pub json: bool,
    /// Reload the model when its files change, as SIGHUP does
    #[arg(long, env = "SHADOWPRICE_WATCH", value_parser = BoolishValueParser::new())]
    pub watch: bool,
    /// How long to keep dialling a coordinator that does not answer [default: 5m]
    #[arg(long, env = "SHADOWPRICE_PATIENCE", value_name = "DURATION")]
    #[arg(value_parser = parse_duration)]
    pub patience: Option<Duration>,
    #[command(flatten)]
    pub client: Client,
}

#[derive(Args)]
pub struct Status {
    /// Print JSON, with the keys of result.json
    #[arg(long)]
    pub json: bool,
    /// Keep printing rounds and results until the coordinator ends
    #[arg(long)]
    pub watch: bool,
    /// Only ask the health service, which needs no token; exit 0 if it is serving
    #[arg(long, conflicts_with_all = ["json", "watch"])]
    pub probe: bool,
    #[command(flatten)]
    pub client: Client,
}

#[derive(Args)]
pub struct Set {
    /// A resource or a whole group, and its new capacity; later ones win
    #[arg(required = true, value_name = "NAME=CAPACITY", value_parser = assignment)]
    pub capacities: Vec<(String, f64)>,
    #[command(flatten)]
    pub change: Change,
}

#[derive(Args)]
pub struct Advance {
    /// How far to move; 0 only reads the data again
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub slots: u64,
    #[command(flatten)]
    pub change: Change,
}

#[derive(Subcommand)]
pub enum Agents {
    /// Expect one more agent, which then dials in
    Add(Member),
    /// Go on without an agent
    Remove(Member),
}

#[derive(Args)]
pub struct Member {
    /// The agent's name
    pub name: String,
    #[command(flatten)]
    pub change: Change,
}

/// What every change takes.
#[derive(Args)]
pub struct Change {
    /// Wait for the new result, print it and exit with its code
    #[arg(long)]
    pub wait: bool,
    /// Print that result as JSON
    #[arg(long, requires = "wait")]
    pub json: bool,
    #[command(flatten)]
    pub client: Client,
}

/// Reads the arguments and variables, or exits with help or an error.
pub fn parse() -> Cli {
    let matches = without_empty_variables(Cli::command()).get_matches();
    let mut cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if let Command::Run(Run { service, .. }) | Command::Coordinator(service) = &mut cli.command
        && let Some((_, matches)) = matches.subcommand()
    {
        service.solve.prefer_flags(matches);
    }
    cli
}

/// Compose files and CI templates pass a variable that is not set as an empty one.
fn without_empty_variables(command: clap::Command) -> clap::Command {
    let command = command.mut_args(|arg| match arg.get_env().and_then(std::env::var_os) {
        Some(value) if value.is_empty() => arg.env(None),
        _ => arg,
    });
    command.mut_subcommands(without_empty_variables)
}

fn assignment(text: &str) -> Result<(String, f64), String> {
    // A name may hold `=`, and a number never does.
    let parts = text.rsplit_once('=').filter(|(name, _)| !name.is_empty());
    let (name, capacity) = parts.ok_or("write it like grid=1950 or 'grid[40]=1500'")?;
    match capacity.trim().parse::<f64>() {
        Ok(capacity) if capacity.is_finite() => Ok((name.into(), capacity)),
        _ => Err("the capacity must be a finite number, like 1950 or 0.5".into()),
    }
}
