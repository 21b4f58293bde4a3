//! The channels between the market and the search. The search blocks while it waits for answers, so it
//! runs on a thread of its own. Only one side runs at a time, so results do not depend on scheduling.

use std::{
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering},
        mpsc::{Receiver, RecvTimeoutError, Sender, channel},
    },
    thread::JoinHandle,
    time::Duration,
};

use super::terms::{Allocation, Query};
use crate::{
    market::terms::{Offer, OfferId},
    master::Interrupt,
};

/// How often the waiting side looks for an interrupt.
const POLL: Duration = Duration::from_millis(10);

pub(super) type Answers = Vec<(OfferId, Offer)>;

pub(super) enum Report {
    Ask(Arc<Query>),
    Found(Box<Allocation>),
    /// No whole allocation costs less. Infinity says that none fits.
    Proved(f64),
    /// Not even a blend seems to fit, which is for the market to settle. The search has ended.
    Overloaded,
}

/// Nobody waits for the search any more.
#[derive(Debug)]
pub(super) struct Stopped;

/// The search's end of the channels.
pub(super) struct Link {
    reports: Sender<Report>,
    answers: Receiver<Answers>,
    is_stopped: Arc<AtomicBool>,
}

/// The market's end of the channels. Dropping it stops the search.
#[derive(Debug)]
pub(super) struct Running {
    reports: Receiver<Report>,
    answers: Sender<Answers>,
    is_stopped: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
    /// Each lives for as long as the search holds an offer that answered it.
    asked: Vec<Weak<Query>>,
}

pub(super) enum Next {
    Report(Report),
    Ended,
    Interrupted,
}

impl Link {
    pub fn tell(&self, report: Report) -> Result<(), Stopped> {
        self.reports.send(report).map_err(|_| Stopped)
    }

    pub fn ask(&self, query: Arc<Query>) -> Result<Answers, Stopped> {
        self.tell(Report::Ask(query))?;
        self.answers.recv().map_err(|_| Stopped)
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }
}

impl Running {
    /// The search may hold offers of the `inherited` rounds from the start.
    pub fn start<'a>(
        inherited: impl Iterator<Item = &'a Arc<Query>>,
        search: impl FnOnce(Link) + Send + 'static,
    ) -> Self {
        let ((tell, reports), (answers, hear)) = (channel(), channel());
        let is_stopped = Arc::<AtomicBool>::default();
        let link = Link {
            reports: tell,
            answers: hear,
            is_stopped: is_stopped.clone(),
        };
        Self {
            reports,
            answers,
            is_stopped,
            thread: Some(std::thread::spawn(move || search(link))),
            asked: inherited.map(Arc::downgrade).collect(),
        }
    }

    pub fn answer(&self, answers: Answers) {
        // If the search has ended, `next` says so.
        let _ = self.answers.send(answers);
    }

    pub fn next(&mut self, interrupt: Interrupt<'_>) -> Next {
        loop {
            match self.reports.recv_timeout(POLL) {
                Ok(report) => {
                    if let Report::Ask(query) = &report {
                        self.asked.retain(|earlier| earlier.strong_count() > 0);
                        self.asked.push(Arc::downgrade(query));
                    }
                    return Next::Report(report);
                }
                Err(RecvTimeoutError::Timeout) if interrupt() => return Next::Interrupted,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    if let Some(Err(panic)) = self.thread.take().map(JoinHandle::join) {
                        std::panic::resume_unwind(panic);
                    }
                    return Next::Ended;
                }
            }
        }
    }

    /// The rounds whose offers the search still holds.
    pub fn rounds(&self) -> impl Iterator<Item = u64> {
        self.asked
            .iter()
            .filter_map(|query| Some(query.upgrade()?.round))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::Relaxed);
    }
}
