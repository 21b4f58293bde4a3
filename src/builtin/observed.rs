//! An agent that lets the process see what it is doing.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use shadowprice_agent::{Abilities, Agent, Clock, Error, Offer, Outcome, Round, Run};
use tokio::sync::watch;

use super::loaded::Loaded;
use super::phase::Phase;
use super::state::Builtin;
use super::{clocks, share};

pub struct Observed {
    inner: Box<dyn Agent>,
    pub builtin: Arc<Builtin>,
    resources: Vec<String>,
    /// The run's count of advances when this model was last told of it.
    advances: Option<u64>,
    /// The model has been started on `resources` for the current window.
    is_started: bool,
}

impl Observed {
    pub fn new(inner: Box<dyn Agent>, builtin: Arc<Builtin>) -> Self {
        Self {
            inner,
            builtin,
            resources: Vec::new(),
            advances: None,
            is_started: false,
        }
    }

    /// Takes up the files as they are now, if they make a model that can start in this window.
    fn reload(&mut self, run: &Run) -> Result<(), Error> {
        let mut fresh = Loaded::unchecked(&self.builtin)?;
        clocks::check(
            &self.builtin.name,
            fresh.as_ref(),
            &self.builtin.fixed_run(),
        )?;
        fresh.begin_run(run)?;
        if fresh.resources() == self.inner.resources() {
            fresh.start(&self.resources)?;
            self.is_started = true;
        } else {
            // It cannot start on the old resources, so it is only checked against the problem.
            Loaded::load(&self.builtin)?;
        }
        self.builtin.current().model = fresh.model();
        self.inner = fresh;
        Ok(())
    }
}

impl Agent for Observed {
    fn respond(&mut self, prices: &[f64]) -> Result<Vec<Offer>, Error> {
        self.respond_to_round(&Round::new(prices))
    }

    fn respond_to_round(&mut self, round: &Round) -> Result<Vec<Offer>, Error> {
        let is_news = |phase: &mut Phase| std::mem::replace(phase, Phase::Solving) != *phase;
        self.builtin.phase.send_if_modified(is_news);
        self.inner.respond_to_round(round)
    }

    fn abilities(&self) -> Abilities {
        self.inner.abilities()
    }

    fn clocks(&self) -> Vec<Clock> {
        self.inner.clocks()
    }

    fn begin_run(&mut self, run: &Run) -> Result<(), Error> {
        {
            let mut current = self.builtin.current();
            (current.run, current.is_guess) = (run.clone(), false);
        }
        if let Some(executed) = &self.builtin.executed {
            executed.catch_up(run)?;
        }
        self.is_started = false;
        if self
            .advances
            .replace(run.advances)
            .is_some_and(|before| before != run.advances)
        {
            match self.reload(run) {
                Ok(()) => {
                    self.builtin.set_stale("");
                    return Ok(());
                }
                Err(error) => self.builtin.report_stale(&error.to_string()),
            }
        }
        self.inner.begin_run(run)
    }

    fn knows_least_usage(&self) -> bool {
        self.inner.knows_least_usage()
    }

    fn resources(&self) -> Vec<String> {
        self.inner.resources()
    }

    fn indivisible(&self) -> bool {
        self.inner.indivisible()
    }

    fn model(&self) -> String {
        self.inner.model()
    }

    fn repeatable(&self) -> bool {
        self.inner.repeatable()
    }

    fn start(&mut self, resources: &[String]) -> Result<(), Error> {
        self.builtin.joined.store(true, Ordering::SeqCst);
        if std::mem::take(&mut self.is_started) && self.resources == resources {
            return Ok(());
        }
        self.resources = resources.to_vec();
        self.inner.start(resources)
    }

    fn finish_with_rounds(
        &mut self,
        outcome: &Outcome,
        blends: &[Vec<(f64, Round)>],
    ) -> Result<(), Error> {
        let mut storing = Storing::begin(&self.builtin.phase);
        let stored = self
            .inner
            .finish_with_rounds(outcome, blends)
            .and_then(|()| {
                let Builtin {
                    executed,
                    plan_file,
                    ..
                } = &*self.builtin;
                if let Some((executed, plan_file)) = executed.as_ref().zip(plan_file.as_ref()) {
                    let run = self.builtin.current().run.clone();
                    executed.keep(&run, plan_file)?;
                }
                let Some(format) = self.builtin.prints else {
                    return Ok(());
                };
                share::report(&self.builtin.name, &self.resources, outcome, format)
                    .map_err(|failure| failure.to_string().into())
            });
        storing.then = match &stored {
            Ok(()) => Phase::Stored {
                status: outcome.status.clone(),
            },
            Err(error) => Phase::NotStored {
                cause: error.to_string(),
            },
        };
        stored
    }
}

/// Leaves [`Phase::Storing`] on a panic too, since the process waits for that.
struct Storing<'a> {
    phase: &'a watch::Sender<Phase>,
    then: Phase,
}

impl<'a> Storing<'a> {
    fn begin(phase: &'a watch::Sender<Phase>) -> Self {
        phase.send_replace(Phase::Storing);
        let cause = "the agent broke down".into();
        Self {
            phase,
            then: Phase::NotStored { cause },
        }
    }
}

impl Drop for Storing<'_> {
    fn drop(&mut self) {
        self.phase.send_replace(self.then.clone());
    }
}
