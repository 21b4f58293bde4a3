//! The thread on which an agent's code runs.
//!
//! It is not one of tokio's blocking threads, because a runtime that shuts down waits for those,
//! and a solve may take minutes.

use std::{
    future::Future,
    pin::Pin,
    sync::mpsc,
    task::{Context, Poll},
    thread,
};

use shadowprice_proto as proto;
use tokio::sync::oneshot;

use crate::{
    Agent, ConnectionError, Outcome,
    error::truncated,
    solver::{Solver, introduce},
};

/// As much as a main thread has, which is what solvers are tested with.
const STACK_BYTES: usize = 8 << 20;

type Job = Box<dyn FnOnce(&mut Solver) + Send>;

/// Runs jobs in order. It outlives streams, so a solve is not lost with its connection.
pub(crate) struct Worker {
    name: String,
    /// What the agent says about itself.
    introduction: proto::Hello,
    /// Appended to `Hello.model`. It is random where the earlier offers must be voided although the
    /// agent's own text is unchanged.
    suffix: String,
    /// Why newer data could not be loaded; empty if there was no such failure.
    stale: String,
    jobs: mpsc::Sender<Job>,
}

impl Worker {
    pub fn spawn(name: &str, agent: Box<dyn Agent>) -> Result<Self, ConnectionError> {
        let (jobs, queue) = mpsc::channel::<Job>();
        let worker = Self {
            name: name.into(),
            introduction: introduce(agent.as_ref()),
            suffix: if agent.repeatable() {
                String::new()
            } else {
                random_suffix()
            },
            stale: String::new(),
            jobs,
        };
        thread::Builder::new()
            .name("agent".into())
            .stack_size(STACK_BYTES)
            .spawn(move || {
                let mut solver = Solver::new(agent);
                queue.into_iter().for_each(|job| job(&mut solver));
            })?;
        Ok(worker)
    }

    /// Makes sure that the coordinator sees a change from `old`, even if the agent names no model.
    pub fn succeeding(mut self, old: &Self) -> Self {
        if self.introduction.model.is_empty() || self.hello().model == old.hello().model {
            self.suffix = random_suffix();
        }
        self
    }

    pub fn has_model_of(&self, agent: &dyn Agent) -> bool {
        let model = &self.introduction.model;
        !model.is_empty() && *model == agent.model()
    }

    /// Returns whether that changes the Hello.
    pub fn set_stale(&mut self, reason: &str) -> bool {
        std::mem::replace(&mut self.stale, truncated(reason)) != self.stale
    }

    pub fn hello(&self) -> proto::Hello {
        proto::Hello {
            name: self.name.clone(),
            model: format!("{}{}", self.introduction.model, self.suffix),
            stale: self.stale.clone(),
            ..self.introduction.clone()
        }
    }

    /// Returns whether the last Hello still holds. If not, the agent has to join again.
    pub async fn start(&mut self, welcome: proto::Welcome) -> Result<bool, ConnectionError> {
        let Some(introduction) = self.submit(|solver| solver.start(welcome)).await? else {
            return Ok(true);
        };
        self.introduction = introduction;
        Ok(false)
    }

    pub fn respond(&self, prices: proto::Prices) -> Reply<proto::Response> {
        self.submit(|solver| solver.respond(prices))
    }

    pub fn finish(&self, outcome: proto::Outcome) -> Reply<Outcome> {
        self.submit(|solver| solver.finish(outcome))
    }

    fn submit<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Solver) -> Result<T, ConnectionError> + Send + 'static,
    ) -> Reply<T> {
        let (sender, receiver) = oneshot::channel();
        // If the thread is gone, the job is dropped with its sender, which the reply reports.
        let _ = self.jobs.send(Box::new(move |solver| {
            if !sender.is_closed() {
                let _ = sender.send(job(solver));
            }
        }));
        Reply(receiver)
    }
}

fn random_suffix() -> String {
    format!("#{:016x}", rand::random::<u64>())
}

/// A job's result. Dropping it withdraws a job that has not begun.
pub(crate) struct Reply<T>(oneshot::Receiver<Result<T, ConnectionError>>);

impl<T> Future for Reply<T> {
    type Output = Result<T, ConnectionError>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let gone = |_| Err(ConnectionError::Failed("the agent's thread ended".into()));
        Pin::new(&mut self.0)
            .poll(context)
            .map(|result| result.unwrap_or_else(gone))
    }
}
