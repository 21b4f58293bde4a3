//! What stays the same about a built-in agent while its model is replaced.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::json;
use shadowprice_agent::{Run, Updater};
use shadowprice_coordinator::problem::Problem;
use shadowprice_models::Memory;
use shadowprice_output::file_stem;
use tokio::sync::watch;

use super::executed::Executed;
use super::phase::Phase;
use super::share::ShareFormat;
use crate::log;
use crate::out::{agents_state, plans};

/// Where a built-in agent's model comes from, and where its results go.
pub struct Builtin {
    pub name: String,
    pub plan_file: Option<PathBuf>,
    pub phase: watch::Sender<Phase>,
    pub memory: Memory,
    pub executed: Option<Executed>,
    current: Mutex<Current>,
    /// Whether the coordinator has welcomed its latest session.
    pub(super) joined: AtomicBool,
    /// Whether that session is over.
    pub(super) stopped: AtomicBool,
    pub(super) model_file: PathBuf,
    /// Known under `run`, where a wrong resource can be reported by file and line.
    pub(super) problem: Option<Arc<Problem>>,
    pub(super) prints: Option<ShareFormat>,
}

#[derive(Default)]
pub struct Current {
    /// The run and its window, or what they are expected to be.
    pub run: Run,
    /// The coordinator has yet to name the window, which may differ from the one in `run`.
    pub is_guess: bool,
    /// The hash of the last model that loaded.
    pub(super) model: String,
    pub(super) updater: Option<Updater>,
}

impl Builtin {
    pub fn new(
        name: &str,
        model: &Path,
        out: Option<&Path>,
        state: Option<&Path>,
        problem: Option<Arc<Problem>>,
    ) -> Self {
        let stem = file_stem(name);
        let state = agents_state(state, out);
        let kept = |ending: &str| Some(state.as_ref()?.join(format!("{stem}.{ending}")));
        // `executed/resources.csv` is the coordinator's own table, so this name's first letter is escaped.
        let record = if stem == "resources" {
            "%72esources"
        } else {
            &stem
        };
        let record = out.map(|out| out.join(format!("executed/{record}.csv")));
        Self {
            name: name.into(),
            plan_file: out.map(|out| plans(out).join(format!("{stem}.csv"))),
            memory: Memory::new(kept("memory")),
            executed: kept("plan")
                .zip(record)
                .map(|(copy, record)| Executed::new(copy, record)),
            current: Mutex::default(),
            phase: watch::Sender::new(Phase::Solving),
            joined: AtomicBool::new(false),
            stopped: AtomicBool::new(false),
            model_file: model.into(),
            problem,
            prints: None,
        }
    }

    /// Makes the agent print each share that it gets.
    pub fn printing(self, format: ShareFormat) -> Self {
        Self {
            prints: Some(format),
            ..self
        }
    }

    pub fn current(&self) -> MutexGuard<'_, Current> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The run, with only those clocks that a new model can no longer change.
    pub(super) fn fixed_run(&self) -> Run {
        let mut run = self.current().run.clone();
        let is_stated = |group: &str| {
            self.problem
                .as_ref()
                .is_some_and(|it| it.clock(group).is_some())
        };
        run.clocks
            .retain(|clock| clock.passed > 0 || is_stated(&clock.group));
        run
    }

    /// Tells the log and the coordinator that the files could not be loaded.
    pub(super) fn report_stale(&self, cause: &str) {
        let message = format!("{} keeps its old model: {cause}", self.name);
        log::error("reload_failed", &message, json!({"agent": self.name}));
        self.set_stale(cause);
    }

    /// An empty `cause` says that the model is that of the files.
    pub(super) fn set_stale(&self, cause: &str) {
        if let Some(updater) = &self.current().updater {
            updater.report_stale(cause);
        }
    }

    pub fn has_joined(&self) -> bool {
        self.joined.load(Ordering::SeqCst)
    }

    /// Removes a plan that belongs to an earlier result, if there is one.
    pub fn discard_plan(&self) {
        if let Some(file) = &self.plan_file {
            let _ = std::fs::remove_file(file);
        }
    }
}
