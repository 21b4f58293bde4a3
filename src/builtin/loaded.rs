//! Loading a built-in agent's model, and running its session.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::SystemTime;

use shadowprice_agent::{Agent, Connection, ConnectionError, Outcome};
use shadowprice_models::Model;
use shadowprice_provision::check_model;
use tonic::Code;

use super::observed::Observed;
use super::phase::Phase;
use super::state::Builtin;
use crate::exit::Failure;

pub type Ending = Result<Outcome, ConnectionError>;

/// A model that is ready to answer prices.
pub struct Loaded {
    pub(super) agent: Observed,
    pub(super) files: Vec<PathBuf>,
    pub(super) began: SystemTime,
}

impl Loaded {
    /// Loads the first model, without which the agent cannot start.
    pub fn first(builtin: &Arc<Builtin>) -> Result<Self, Failure> {
        let refused = |error| Failure::in_file(&error, &format!(" (agent {})", builtin.name));
        Self::load(builtin).map_err(refused)
    }

    pub(super) fn load(builtin: &Arc<Builtin>) -> Result<Self, shadowprice_input::Error> {
        let began = SystemTime::now();
        let model = Model::load(&builtin.model_file)?.remembering(builtin.memory.clone());
        let (run, is_guess) = (builtin.fixed_run(), builtin.current().is_guess);
        let checked = builtin
            .problem
            .as_ref()
            .map_or(Ok(()), |problem| check_model(&model, problem, &run));
        let files = model.files();
        let mut agent = model.into_agent(builtin.plan_file.clone());
        // A model that names only a zone can state its clock once it knows the run's. This only takes note.
        let _ = agent.begin_run(&run);
        // What depends on a window that is not known yet is checked when the agent is told of it.
        if !is_guess || (run.clocks.is_empty() && agent.clocks().is_empty()) {
            checked?;
        }
        let agent = Observed::new(agent, Arc::clone(builtin));
        Ok(Self {
            agent,
            files,
            began,
        })
    }

    /// The agent of the files, without a look at the problem.
    pub(super) fn unchecked(builtin: &Builtin) -> Result<Box<dyn Agent>, shadowprice_input::Error> {
        let model = Model::load(&builtin.model_file)?.remembering(builtin.memory.clone());
        Ok(model.into_agent(builtin.plan_file.clone()))
    }

    pub fn name(&self) -> &str {
        &self.agent.builtin.name
    }

    /// The agent's whole session.
    pub(super) fn session(self, connection: Connection) -> impl Future<Output = Ending> {
        let builtin = Arc::clone(&self.agent.builtin);
        builtin.joined.store(false, Ordering::SeqCst);
        builtin.stopped.store(false, Ordering::SeqCst);
        async move {
            let ended = connection.run(self.agent).await;
            if let Err(ConnectionError::Refused {
                code: Code::NotFound,
                ..
            }) = ended
            {
                builtin.phase.send_replace(Phase::Unlisted);
                if builtin.has_joined() {
                    builtin.discard_plan();
                }
            }
            builtin.stopped.store(true, Ordering::SeqCst);
            ended
        }
    }
}
