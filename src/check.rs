//! `shadowprice check-agent`: starts the agent if the problem says how, and prints what a check finds.

use serde_json::json;
use shadowprice_agent::Connection;
use shadowprice_conformance::Check;
use shadowprice_coordinator::Settings;
use shadowprice_coordinator::problem::{AgentEntry, Problem, Source};
use shadowprice_input::suggestion;
use shadowprice_models::Model;
use shadowprice_provision::{check_model, first_run};

use crate::exit::{Exit, Failure};
use crate::{args, launch, log, print};

pub async fn run(args: args::CheckAgent) -> Result<Exit, Failure> {
    let problem = Problem::load(&args.problem)?;
    let agent = find(&problem, &args.name)?;
    let mut default = Settings::default().listen;
    if !matches!(agent.source, Source::DialsIn) {
        default.set_port(0);
    }
    let listen = args.listen.unwrap_or(default);
    if !listen.ip().is_loopback() && !args.insecure {
        return Err(Failure::input(format!(
            "the check has no tokens or TLS, so listening on {listen} needs --insecure"
        )));
    }
    let check = Check::listen(listen, args.timeout)
        .map_err(|error| Failure::system(format!("cannot listen on {listen}: {error}")))?;
    let (name, address) = (&agent.name, check.address());
    let message = format!("waiting for {name} on {address}");
    log::info("listening", &message, json!({"address": address}));

    let report = match &agent.source {
        Source::Model(path) => {
            let model = Model::load(path)?;
            check_model(&model, &problem, &first_run(&problem, false))?;
            let session = Connection::new(address.to_string(), name).run(model.into_agent(None));
            let ending = async {
                let ended = session.await;
                Ok::<_, Failure>(ended.map_or_else(|it| it.to_string(), |it| it.message))
            };
            check.run_with(&problem, name, ending).await?
        }
        Source::Command(words) => {
            let ending = launch::command_until_it_ends(&problem, name, words, address);
            check.run_with(&problem, name, ending).await?
        }
        Source::DialsIn => check.run(&problem, name).await,
    };
    print::out(report.to_string())?;
    Ok(if report.passed() {
        Exit::Success
    } else {
        Exit::AgentFailed
    })
}

fn find<'a>(problem: &'a Problem, name: &str) -> Result<&'a AgentEntry, Failure> {
    problem
        .agents
        .iter()
        .find(|agent| agent.name == name)
        .ok_or_else(|| {
            let hint = suggestion(name, problem.agents.iter().map(|agent| agent.name.as_str()));
            Failure::input(format!(
                "{}: there is no agent `{name}`{hint}",
                problem.path.display()
            ))
        })
}
