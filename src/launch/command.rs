//! Agents that are commands: started, listened to, and ended with all that they started.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::path::{self, Path};
use std::process::{ExitStatus, Stdio};
use std::sync::Arc;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;
use shadowprice_coordinator::problem::{Problem, Source};
use shadowprice_coordinator::{AgentState, Control, Coordinator, Status};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::unix::pipe;
use tokio::process::{Child, Command};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::access::LocalAccess;
use super::guard::{Group, TERM_GRACE};
use crate::exit::{Exit, Failure};
use crate::log;
use crate::signals::Stop;

/// How long a command that has its share may go on, to save or print it.
const EXIT_GRACE: Duration = Duration::from_secs(10);

/// Longer lines of output are split, so that a command cannot fill our memory.
const LONGEST_LINE: u64 = 4096;

pub struct Commands {
    tasks: JoinSet<()>,
    stage: watch::Sender<Stage>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Stage {
    Running,
    /// The coordinator has ended.
    Over,
    /// The time that commands get to exit by themselves is up.
    Due,
}

impl Commands {
    pub fn start(
        problem: &Problem,
        access: &LocalAccess,
        out: Option<&Path>,
        coordinator: &Coordinator,
    ) -> Result<Self, Failure> {
        let stage = watch::Sender::new(Stage::Running);
        let mut tasks = JoinSet::new();
        for agent in &problem.agents {
            let Source::Command(words) = &agent.source else {
                continue;
            };
            let started = Running::start(problem, &agent.name, words, access, out);
            let running = started.map_err(|error| {
                let exit = match error.kind() {
                    ErrorKind::NotFound | ErrorKind::PermissionDenied => Exit::Input,
                    _ => Exit::System,
                };
                let (file, name) = (problem.path.display(), &agent.name);
                let words = words.join(" ");
                Failure::new(
                    exit,
                    format!("{file}: cannot start {name} as `{words}`: {error}"),
                )
            })?;
            let (control, status) = (coordinator.control(), coordinator.status());
            tasks.spawn(running.attend(control, status, stage.subscribe()));
        }
        Ok(Self { tasks, stage })
    }

    /// Ends every command, and returns when all are gone. One that has its share first gets
    /// [`EXIT_GRACE`] to exit by itself.
    pub async fn end(self, stop: &Stop) {
        let Self { tasks, stage } = self;
        stage.send_replace(Stage::Over);
        let mut gone = std::pin::pin!(tasks.join_all());
        let hurried = async {
            stop.requested().await;
            tokio::time::sleep(TERM_GRACE).await;
        };
        tokio::select! {
            _ = &mut gone => return,
            _ = timeout(EXIT_GRACE, hurried) => {}
        }
        stage.send_replace(Stage::Due);
        gone.await;
    }
}

/// Runs one agent's command against `address`, without credentials, and tells how it ended.
/// Dropping the future kills it.
pub async fn command_until_it_ends(
    problem: &Problem,
    name: &str,
    words: &[String],
    address: SocketAddr,
) -> Result<String, Failure> {
    let mut access = LocalAccess::default();
    access.listens_on(address);
    let started = Running::start(problem, name, words, &access, None);
    let Running {
        name,
        mut child,
        group,
        output,
    } = started.map_err(|error| {
        Failure::input(format!(
            "cannot start {name} as `{}`: {error}",
            words.join(" ")
        ))
    })?;
    let relay = tokio::spawn(relay(name, output));
    let reason = format!(
        "its command {}",
        describe(child.wait().await.map_err(Failure::system)?)
    );
    drop(group);
    Ok(match timeout(TERM_GRACE, relay).await {
        Ok(Ok(Some(line))) => format!("{reason}, after printing: {line}"),
        _ => reason,
    })
}

fn command(words: &[String], folder: &Path, out: Option<&Path>) -> io::Result<Command> {
    let (program, arguments) = words.split_first().ok_or(ErrorKind::NotFound)?;
    let folder = path::absolute(folder.join("."))?;
    // Systems differ on whether a relative program is found before or after changing folder.
    let mut command = match program.contains('/') {
        true => Command::new(folder.join(program)),
        false => Command::new(program),
    };
    command.args(arguments).current_dir(folder);
    if let Some(out) = out {
        command.env("SHADOWPRICE_OUT", path::absolute(out)?);
    }
    Ok(command)
}

struct Running {
    name: String,
    child: Child,
    group: Group,
    output: pipe::Receiver,
}

impl Running {
    fn start(
        problem: &Problem,
        name: &str,
        words: &[String],
        access: &LocalAccess,
        out: Option<&Path>,
    ) -> io::Result<Self> {
        // It holds the pipe's writing end, so it must be dropped here for the output ever to end.
        let mut command = command(words, problem.folder(), out)?;
        access.set_variables(name, &mut command);
        let group = Group::new()?;
        let (reader, writer) = io::pipe()?;
        command.process_group(group.id()).stdin(Stdio::null());
        let child = command.stdout(writer.try_clone()?).stderr(writer).spawn()?;
        let output = pipe::Receiver::from_owned_fd(reader.into())?;
        Ok(Self {
            name: name.into(),
            child,
            group,
            output,
        })
    }

    async fn attend(
        self,
        control: Control,
        status: watch::Receiver<Arc<Status>>,
        mut stage: watch::Receiver<Stage>,
    ) {
        let Self {
            name,
            mut child,
            group,
            output,
        } = self;
        let relay = tokio::spawn(relay(name.clone(), output));
        let due = async {
            let _ = stage.wait_for(|&stage| stage >= Stage::Over).await;
            let last = Arc::clone(&status.borrow());
            let state = last.agents.iter().find(|agent| *agent.name == name);
            if state.is_some_and(|a| matches!(a.state, AgentState::Done | AgentState::Failed)) {
                let _ = stage.wait_for(|&stage| stage == Stage::Due).await;
            }
        };
        let exit = tokio::select! {
            exit = child.wait() => exit.ok(),
            () = due => None,
        };

        // The output closes when the last member of the group has gone.
        group.signal(Signal::SIGTERM);
        let gone = timeout(TERM_GRACE, async { tokio::join!(child.wait(), relay) }).await;
        drop(group);
        let Some(exit) = exit else {
            let message = format!("ended the command of {name}, which was still running");
            return log::info("command_ended", &message, json!({"agent": name}));
        };
        let mut reason = format!("its command {}", describe(exit));
        let verdict = status.borrow().verdict;
        // After a bad result an agent exits with that result's code, which needs no warning.
        if !exit.success() && verdict.is_some() && Exit::of(verdict) == Exit::Success {
            let fields = json!({"agent": name, "code": exit.code()});
            log::warn("command_failed", &format!("{name}: {reason}"), fields);
        }
        if let Ok((_, Ok(Some(line)))) = gone {
            reason = format!("{reason}, after printing: {line}");
        }
        control.agent_died(&name, &reason);
    }
}

fn describe(exit: ExitStatus) -> String {
    match exit.code() {
        Some(code) => format!("exited with code {code}"),
        None => format!("was ended by {exit}"),
    }
}

/// Logs a command's output under its agent's name, and gives the last line that says something.
async fn relay(name: String, output: pipe::Receiver) -> Option<String> {
    let mut output = BufReader::new(output);
    let mut last = None;
    loop {
        let mut bytes = Vec::new();
        let mut bounded = (&mut output).take(LONGEST_LINE);
        if bounded.read_until(b'\n', &mut bytes).await.unwrap_or(0) == 0 {
            return last;
        }
        let line = String::from_utf8_lossy(&bytes)
            .trim_end()
            .replace('\t', "    ");
        if !line.is_empty() {
            log::info(
                "output",
                &format!("{name} | {line}"),
                json!({"agent": name}),
            );
            // Not a closing bracket or a rule, such as ends the text of a gRPC error.
            if line.contains(char::is_alphanumeric) {
                last = Some(line);
            }
        }
    }
}
