//! Built-in agents, the same whether `agent` runs one or `run` hosts them all.

mod observed;
mod reload;
mod share;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use shadowprice_agent::{Connection, ConnectionError, Outcome};
use shadowprice_coordinator::problem::Problem;
use shadowprice_input::file_stem;
use shadowprice_models::Model;
use tokio::sync::watch;
use tonic::Code;

use crate::exit::{Exit, Failure};
use crate::signals::Stop;
use crate::{args, service};
use observed::Observed;
use share::ShareFormat;

pub use observed::Phase;
pub use reload::Reloader;

/// Where a built-in agent's model comes from, and where its results go.
pub struct Builtin {
    pub name: String,
    pub plan_file: Option<PathBuf>,
    pub phase: watch::Sender<Phase>,
    model_file: PathBuf,
    /// Known under `run`, where a wrong resource can be reported by file and line.
    problem: Option<Arc<Problem>>,
    prints: Option<ShareFormat>,
}

/// A model that is ready to answer prices.
pub struct Loaded {
    agent: Observed,
    files: Vec<PathBuf>,
    began: SystemTime,
}

impl Builtin {
    pub fn new(
        name: &str,
        model: &Path,
        out: Option<&Path>,
        problem: Option<Arc<Problem>>,
    ) -> Self {
        Self {
            name: name.into(),
            plan_file: out.map(|out| plans(out).join(format!("{}.csv", file_stem(name)))),
            phase: watch::Sender::new(Phase::Solving),
            model_file: model.into(),
            problem,
            prints: None,
        }
    }

    /// Removes a plan that belongs to an earlier result, if there is one.
    pub fn discard_plan(&self) {
        if let Some(file) = &self.plan_file {
            let _ = std::fs::remove_file(file);
        }
    }

    /// Loads the first model, without which the agent cannot start.
    pub fn load_first(self: &Arc<Self>) -> Result<Loaded, Failure> {
        let refused = |error| Failure::input(format!("{error} (agent {})", self.name));
        self.load().map_err(refused)
    }

    fn load(self: &Arc<Self>) -> Result<Loaded, shadowprice_input::Error> {
        let began = SystemTime::now();
        let model = Model::load(&self.model_file)?;
        if let Some(problem) = &self.problem {
            model.check(&|name: &str| problem.find(name).map(|members| members.len()))?;
        }
        let files = model.files();
        let agent = Observed::new(model.into_agent(self.plan_file.clone()), Arc::clone(self));
        Ok(Loaded {
            agent,
            files,
            began,
        })
    }
}

impl Loaded {
    /// Puts the model in the reloader's care, and gives the agent's whole session.
    pub fn join(
        self,
        connection: Connection,
        reloader: &mut Reloader,
    ) -> impl Future<Output = Result<Outcome, ConnectionError>> + use<> {
        reloader.add(&self, connection.updater());
        let builtin = Arc::clone(&self.agent.builtin);
        async move {
            let ended = connection.run(self.agent).await;
            if let Err(ConnectionError::Refused {
                code: Code::NotFound,
                ..
            }) = ended
                && let Phase::Stored { .. } = builtin.phase.send_replace(Phase::Removed)
            {
                builtin.discard_plan();
            }
            ended
        }
    }
}

/// The folder of plan files within `--out`.
pub fn plans(out: &Path) -> PathBuf {
    out.join("plans")
}

/// `shadowprice agent`.
pub async fn agent(args: args::Agent) -> Result<Exit, Failure> {
    let stop = Stop::listen()?;
    let mut reloader = Reloader::new(args.watch)?;
    let builtin = Arc::new(Builtin {
        prints: Some(if args.json {
            ShareFormat::Json
        } else {
            ShareFormat::Text
        }),
        ..Builtin::new(&args.name, &args.model, args.out.as_deref(), None)
    });
    let mut phase = builtin.phase.subscribe();
    let loaded = stop.unless_requested(move || builtin.load_first()).await?;
    if let Some(out) = &args.out {
        service::writable(&plans(out))?;
    }
    let mut connection = args.client.connection(&args.name);
    if let Some(patience) = args.patience {
        connection = connection.patience(patience);
    }
    let session = loaded.join(connection, &mut reloader);
    reloader.start();
    tokio::select! {
        ended = session => match (ended, phase.borrow().clone()) {
            (Ok(outcome), _) => Ok(Exit::of_status(&outcome.status)),
            (Err(error), Phase::NotStored { .. }) => Err(Failure::system(error)),
            (Err(error), _) => Err(error.into()),
        },
        // An agent that holds the latest result has nothing left undone.
        () = stop.requested() => match Phase::at_rest(&mut phase).await {
            Phase::Stored { status } => Ok(Exit::of_status(&status)),
            _ => Err(Failure::new(Exit::StoppedEarly, "interrupted before there was a result")),
        }
    }
}
