//! The containers of a deployment, whatever orchestrates them.

use std::path::Path;

use shadowprice_coordinator::problem::{AgentEntry, Problem, Source};
use shadowprice_input::suggestion;
use shadowprice_models::Model;
use shadowprice_output::file_stem;

use crate::error::Error;
use crate::hash::digest;
use crate::mounts::{Mounts, from_here};
use crate::preflight::{check_model, first_run};
use crate::request::Request;

/// The coordinator's gRPC port, in the container and where it is published.
pub const PORT: u16 = 50051;

/// The live page's port in the container.
pub const HTTP_PORT: u16 = 8080;

/// The user and group of the image.
pub const USER: u32 = 10001;

/// Pulling an image or moving to another machine takes longer than the usual minute.
const AGENT_TIMEOUT: &str = "5m";

/// Two labels, their hashes and a suffix must fit Kubernetes' 63 characters.
const LONGEST_LABEL: usize = 14;

pub struct Layout {
    pub problem: Problem,
    /// The problem's name as a DNS label.
    pub label: String,
    pub coordinator: Container,
    pub agents: Vec<Agent>,
    /// The agents without a container.
    pub outsiders: Vec<String>,
}

pub struct Container {
    /// A DNS label that is unique in the deployment.
    pub service: String,
    pub image: String,
    /// Replaces the image's entry point and arguments, unless empty.
    pub command: Vec<String>,
    pub mounts: Mounts,
}

pub struct Agent {
    pub name: String,
    pub container: Container,
    /// It runs our image, which needs no writable root.
    pub built_in: bool,
}

impl Layout {
    pub fn of(request: &Request) -> Result<Self, Error> {
        let file = from_here(&Problem::load(&request.problem)?.path)?;
        let problem = Problem::load(&file)?;
        check_images(&problem, request)?;
        if request
            .http
            .is_some_and(|it| [0, PORT].contains(&it.port()))
        {
            return Err(Error::input(format!(
                "--http needs a fixed port other than {PORT}, on which agents dial in"
            )));
        }
        let mounts = Mounts::new(folder(&file), &problem.files())?;
        let command = [
            "shadowprice",
            "coordinator",
            mounts.main(),
            &format!("--listen=0.0.0.0:{PORT}"),
            "--tokens=/secrets",
            "--tls-cert=/secrets/coordinator.pem",
            "--tls-key=/secrets/coordinator.key",
            "--state=/state/checkpoint",
        ];
        let mut command = command.map(String::from).to_vec();
        if problem.solve.agent_timeout.is_none() {
            command.push(format!("--agent-timeout={AGENT_TIMEOUT}"));
        }
        if request.http.is_some() {
            command.push(format!("--http=0.0.0.0:{HTTP_PORT}"));
        }
        if request.follow_clock {
            command.push("--follow-clock".into());
        }
        let (service, image) = ("coordinator".into(), request.image.clone());
        let coordinator = Container {
            service,
            image,
            command,
            mounts,
        };

        let (mut agents, mut outsiders) = (Vec::<Agent>::new(), Vec::new());
        for entry in &problem.agents {
            match Agent::of(entry, &problem, request)? {
                Some(agent) => agents.push(agent),
                None => outsiders.push(entry.name.clone()),
            }
        }
        check_services(&agents)?;
        Ok(Self {
            label: label(&problem.name),
            problem,
            coordinator,
            agents,
            outsiders,
        })
    }
}

impl Agent {
    fn of(entry: &AgentEntry, problem: &Problem, request: &Request) -> Result<Option<Self>, Error> {
        let own_image = request
            .agent_images
            .iter()
            .rfind(|(name, _)| *name == entry.name);
        let (image, command, mounts) = match (&entry.source, own_image) {
            (Source::Model(file), _) => {
                let file = from_here(file)?;
                let model = Model::load(&file)?;
                check_model(&model, problem, &first_run(problem, request.serve))?;
                let mounts = Mounts::new(folder(&file), &model.files())?;
                let command = ["shadowprice", "agent", mounts.main()]
                    .map(String::from)
                    .to_vec();
                (&request.image, command, mounts)
            }
            (Source::Command(words), Some((_, image))) => {
                // An absolute path in a command is the image's business, like its interpreter.
                let folder = folder(&problem.path);
                let named = words.iter().map(|word| folder.join(word));
                let files: Vec<_> = named
                    .filter(|file| file.is_relative() && file.is_file())
                    .collect();
                (image, words.clone(), Mounts::new(folder, &files)?)
            }
            (Source::DialsIn, Some((_, image))) => (image, Vec::new(), Mounts::default()),
            (_, None) => return Ok(None),
        };
        let service = format!("agent-{}", label(&entry.name));
        Ok(Some(Self {
            name: entry.name.clone(),
            container: Container {
                service,
                image: image.clone(),
                command,
                mounts,
            },
            built_in: matches!(entry.source, Source::Model(_)),
        }))
    }

    /// The settings that both SDKs read, to dial the coordinator at `host`.
    pub fn variables(&self, host: &str) -> Vec<(&'static str, String)> {
        vec![
            ("SHADOWPRICE_NAME", self.name.clone()),
            ("SHADOWPRICE_COORDINATOR", format!("https://{host}:{PORT}")),
            ("SHADOWPRICE_TLS_CA", "/secrets/ca.pem".into()),
            ("SHADOWPRICE_TOKEN_FILE", "/secrets/token".into()),
            ("SHADOWPRICE_OUT", "/out".into()),
        ]
    }

    pub fn stem(&self) -> String {
        file_stem(&self.name)
    }
}

/// The coordinator's settings. They also let `shadowprice status` work inside its container.
pub fn coordinator_variables(out: &str) -> Vec<(&'static str, String)> {
    vec![
        ("SHADOWPRICE_TLS_CA", "/secrets/ca.pem".into()),
        ("SHADOWPRICE_TOKEN_FILE", "/secrets/operator.token".into()),
        ("SHADOWPRICE_OUT", out.into()),
    ]
}

pub const PROBE: [&str; 3] = ["shadowprice", "status", "--probe"];

fn folder(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

fn check_images(problem: &Problem, request: &Request) -> Result<(), Error> {
    for (name, _) in &request.agent_images {
        let cause = match problem.agents.iter().find(|agent| agent.name == *name) {
            Some(AgentEntry {
                source: Source::Model(_),
                ..
            }) => {
                format!("`{name}` has a built-in model, which runs in --image")
            }
            Some(_) => continue,
            None => {
                let hint = suggestion(name, problem.agents.iter().map(|agent| agent.name.as_str()));
                format!("the problem has no agent `{name}`{hint}")
            }
        };
        return Err(Error::input(format!("--agent-image: {cause}")));
    }
    Ok(())
}

fn check_services(agents: &[Agent]) -> Result<(), Error> {
    let mut owners = std::collections::HashMap::new();
    for Agent {
        name, container, ..
    } in agents
    {
        if let Some(other) = owners.insert(&container.service, name) {
            let cause = format!(
                "`{other}` and `{name}` would both run as {}",
                container.service
            );
            return Err(Error::input(format!("{cause}; rename one")));
        }
    }
    Ok(())
}

/// A name as part of a DNS label. One that had to be changed gets a hash, to stay unique.
fn label(name: &str) -> String {
    let hash = &digest(name.as_bytes())[..6];
    let lower = name.to_ascii_lowercase();
    let words = lower
        .split(|it: char| !it.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty());
    let plain = words.collect::<Vec<_>>().join("-");
    if plain == name && name.len() <= LONGEST_LABEL + 1 + hash.len() {
        return plain;
    }
    match plain[..plain.len().min(LONGEST_LABEL)].trim_end_matches('-') {
        "" => hash.into(),
        start => format!("{start}-{hash}"),
    }
}

/// Compose and Kubernetes both expand `$`, and both read `$$` as the sign itself.
pub fn literal(text: impl AsRef<str>) -> String {
    text.as_ref().replace('$', "$$")
}
