//! The `shadowprice` command: arguments, wiring and printing.

mod args;
mod exit;
mod log;
mod print;
mod text;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use exit::{Exit, Failure};

fn main() {
    let cli = Cli::parse();
    log::init(cli.log_format, cli.quiet);
    let runtime = tokio::runtime::Runtime::new().map_err(Failure::system);
    let ended = match &runtime {
        Ok(runtime) => runtime.block_on(dispatch(cli.command)),
        Err(failure) => Err(Failure::system(failure)),
    };
    let exit = ended.unwrap_or_else(Failure::report);
    // Dropping the runtime would wait for any agent that is still deep in a solve.
    std::process::exit(exit as i32);
}

async fn dispatch(command: Command) -> Result<Exit, Failure> {
    match command {
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "shadowprice", &mut script);
            print::out(String::from_utf8_lossy(&script).trim_end())?;
            Ok(Exit::Success)
        }
    }
}
