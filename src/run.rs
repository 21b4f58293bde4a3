//! `shadowprice run`: a coordinator, and around it the agents that the problem says how to start.

use std::sync::Arc;

use rayon::prelude::*;
use serde_json::json;
use shadowprice_coordinator::problem::{Problem, Source, Window};
use shadowprice_coordinator::{AgentState, Control, Event, Executed, Status};
use shadowprice_provision::first_run;
use shadowprice_text::{list, printable};

use crate::builtin::{Builtin, Host, Loaded, Phase, Reloader, Watched, clocks};
use crate::exit::{Exit, Failure};
use crate::launch::{Commands, LocalAccess};
use crate::signals::Stop;
use crate::{args, log, out, print, report, service};

pub async fn run(args: args::Run) -> Result<Exit, Failure> {
    let args::Run {
        service: args,
        watch,
        windows,
        tls_ca,
    } = args;
    if windows.is_some() && args.serves() {
        return Err(Failure::input(
            "--windows ends by itself, so it cannot go with --serve or --follow-clock",
        ));
    }
    let rolling = args.serves() || windows.is_some();
    let stop = Stop::listen()?;
    let reloader = Reloader::new(watch)?;
    log::mute_hosted_agents();

    let problem = Arc::new(Problem::load(&args.problem)?);
    let mut settings = service::settings(&args, &problem)?;
    settings.windows = windows;
    let dials_in = |source: &Source| matches!(source, Source::DialsIn);
    if args.listen.is_none() && !problem.agents.iter().any(|agent| dials_in(&agent.source)) {
        settings.listen.set_port(0);
    }
    let sources = problem.agents.iter().map(|agent| &agent.source);
    service::check_open_files(sources.map(open_files).sum())?;
    let mut access = LocalAccess::gather(&problem, &settings, tls_ca)?;
    let builtins = builtins(&args, &problem)?;
    let resumes = args
        .state
        .as_ref()
        .is_some_and(|it| it.join("checkpoint").exists());
    let is_guess = rolling && (resumes || args.follow_clock);
    for builtin in &builtins {
        let mut current = builtin.current();
        (current.run, current.is_guess) = (first_run(&problem, rolling), is_guess);
    }
    let to_load = builtins.clone();
    let models = stop.unless_requested(move || load(&to_load)).await?;
    if !(rolling && resumes) {
        let first = clocks::agree(&problem, &models)?;
        let are_all_known = models.len() == problem.agents.len();
        if (windows.is_some() || args.follow_clock) && (are_all_known || !first.is_empty()) {
            Window::step(&first)
                .map_err(|cause| Failure::input(format!("the window cannot move: {cause}")))?;
        }
    }

    let service = service::start(&args, &problem, settings).await?;
    let coordinator = &service.coordinator;
    access.listens_on(coordinator.address());
    let commands = Commands::start(&problem, &access, args.out.as_deref(), coordinator)?;
    let host = host(access, coordinator.control());
    let hosted = models.into_iter().map(&host).collect();
    reloader.start(hosted, args.serves().then(|| (host, coordinator.status())));

    let mut results = Results::default();
    let ended = service::follow(service, &stop, |event| {
        results.note(event);
        match event {
            Event::Finished(result) if rolling => report::print_result(result, args.json, false),
            _ => Ok(()),
        }
    });
    let ended = ended.await;
    let plans = await_plans(&builtins, results.last.as_deref());
    let (stored, ()) = tokio::join!(plans, commands.end(&stop));
    if let Some(result) = results.last.as_ref().filter(|_| !rolling) {
        report::print_result(result, args.json, true)?;
    }
    if !args.json && !args.serves() {
        print_remarks(&builtins)?;
    }
    let exit = ended.and_then(|exit| stored.map(|()| exit))?;
    match windows {
        Some(_) => results.end_backtest(&builtins, exit),
        None => Ok(exit),
    }
}

/// What the exit code and the last output need of a run's results.
#[derive(Default)]
struct Results {
    last: Option<Arc<Status>>,
    /// The code of the first result that was no success.
    first_failure: Option<Exit>,
    /// The slots that were carried out after the last result. Only a backtest's last window has any.
    closing: Option<Arc<Executed>>,
}

impl Results {
    fn note(&mut self, event: &Event) {
        match event {
            Event::Finished(result) => {
                let failure = Some(Exit::of(result.verdict)).filter(|&exit| exit != Exit::Success);
                self.first_failure = self.first_failure.or(failure);
                self.last = Some(Arc::clone(result));
            }
            Event::Executed(slots) => self.closing = Some(Arc::clone(slots)),
            Event::Changed { .. } => self.closing = None,
            _ => {}
        }
    }

    /// Records the last window's first slot for the agents, which otherwise do that only when the window
    /// moves. Returns the backtest's exit code.
    fn end_backtest(&self, builtins: &[Arc<Builtin>], exit: Exit) -> Result<Exit, Failure> {
        let Some(slots) = &self.closing else {
            return Ok(if exit == Exit::Success {
                Exit::StoppedEarly
            } else {
                exit
            });
        };
        for executed in builtins.iter().filter_map(|it| it.executed.as_ref()) {
            executed
                .record_until(&slots.run, slots.seconds.end)
                .map_err(Failure::system)?;
        }
        Ok(self.first_failure.unwrap_or(exit))
    }
}

/// What the models say of their plans, such as who falls short of energy.
fn print_remarks(builtins: &[Arc<Builtin>]) -> Result<(), Failure> {
    let of_agent = |builtin: &Arc<Builtin>| {
        let (name, remarks) = (builtin.name.clone(), builtin.memory.remarks().into_iter());
        remarks.map(move |remark| format!("\n{}", printable(&format!("{name}: {remark}"))))
    };
    let remarks: String = builtins.iter().flat_map(of_agent).collect();
    if remarks.is_empty() {
        Ok(())
    } else {
        print::out(remarks)
    }
}

fn host(access: LocalAccess, control: Control) -> Host {
    Box::new(move |model| {
        let (name, control) = (model.name().to_owned(), control.clone());
        let (session, watched) = Watched::join(model, access.connection(&name));
        tokio::spawn(async move {
            if let Err(error) = session.await {
                control.agent_died(&name, &error.to_string());
            }
        });
        watched
    })
}

/// Sockets, and for a command its pipes and its handle.
fn open_files(source: &Source) -> usize {
    match source {
        Source::DialsIn => 1,
        Source::Model(_) => 3,
        Source::Command(_) => 4,
    }
}

fn builtins(args: &args::Service, problem: &Arc<Problem>) -> Result<Vec<Arc<Builtin>>, Failure> {
    let out = args.out.as_deref();
    let mut builtins = Vec::new();
    for agent in &problem.agents {
        if let Source::Model(model) = &agent.source {
            let problem = Some(Arc::clone(problem));
            builtins.push(Arc::new(Builtin::new(
                &agent.name,
                model,
                out,
                args.state.as_deref(),
                problem,
            )));
        }
    }
    if let Some(out) = out.filter(|_| !builtins.is_empty()) {
        out::writable(&out::plans(out))?;
    }
    Ok(builtins)
}

/// Loads side by side, and reports the first error in the problem's order.
fn load(builtins: &[Arc<Builtin>]) -> Result<Vec<Loaded>, Failure> {
    let loaded: Vec<_> = builtins.par_iter().map(Loaded::first).collect();
    loaded.into_iter().collect()
}

/// Lets plans that are being written be finished, but waits for no solve.
async fn await_plans(builtins: &[Arc<Builtin>], last: Option<&Status>) -> Result<(), Failure> {
    let mut stored = Ok(());
    let mut planless = Vec::new();
    // A held agent is counted at its old plan, so that file must stay.
    let agents = last.iter().flat_map(|result| &result.agents);
    let held: Vec<&str> = agents
        .filter(|it| it.state == AgentState::Held)
        .map(|it| &*it.name)
        .collect();
    for builtin in builtins
        .iter()
        .filter(|builtin| builtin.plan_file.is_some() && !held.contains(&&*builtin.name))
    {
        let name = &builtin.name;
        match Phase::at_rest(&mut builtin.phase.subscribe()).await {
            Phase::Stored { .. } => continue,
            Phase::NotStored { cause } => {
                let failure = Failure::system(format!("{name} could not store its plan: {cause}"));
                stored = stored.and(Err(failure));
            }
            Phase::Solving | Phase::Storing => planless.push(name),
            Phase::Unlisted => {}
        }
        builtin.discard_plan();
    }
    if !planless.is_empty() {
        let message = format!(
            "the run ended before {} wrote a plan",
            list(planless.iter())
        );
        log::warn("no_plan", &message, json!({"agents": planless}));
    }
    stored
}
