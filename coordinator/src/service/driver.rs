//! The thread that owns the state machine: it feeds it commands and does the work that it asks for.
//! Pricing and disk writes block this thread and no other, so keepalives are always answered.

use std::{
    collections::HashMap,
    iter,
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
        mpsc::{Receiver, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use tokio::sync::{OwnedSemaphorePermit, broadcast, oneshot, watch};

use super::mailbox::Postbox;
use crate::{
    Access, Error, Event, Status, StoreExecuted, StoreResult,
    checkpoint::Folder,
    problem::Problem,
    rounds::{
        Change, Delivery, Environment, Greeting, Input, Machine, Receipt, Refusal, StreamId,
        WallTime,
    },
};

/// The least time between two snapshots of the status, results and changes aside.
const STATUS_INTERVAL: Duration = Duration::from_millis(250);
/// The pause after a snapshot is at least this many times as long as building it took.
const STATUS_PAUSE_FACTOR: u32 = 20;
/// Timers get a turn after this many commands, however fast more arrive.
const LONGEST_BATCH: usize = 1 << 16;

type Reply<T> = oneshot::Sender<Result<T, Refusal>>;

pub(super) enum Command {
    Join {
        stream: StreamId,
        greeting: Greeting,
        postbox: Postbox,
        reply: Reply<()>,
    },
    /// The permit is released once the input is handled, which lets its stream send the next.
    Input(Input, Option<OwnedSemaphorePermit>),
    Change(Change, Reply<Receipt>),
    Warn(String),
    /// Stop without a result, as in a crash.
    Abandon,
}

pub(super) struct Driver {
    pub machine: Machine,
    pub folder: Option<Folder>,
    pub store_result: Option<StoreResult>,
    pub store_executed: Option<StoreExecuted>,
    pub access: Access,
    pub refusals: Arc<AtomicU64>,
    pub interrupted: Arc<AtomicBool>,
    pub events: broadcast::Sender<Event>,
    pub status: watch::Sender<Arc<Status>>,
}

/// A [`Driver`] at work.
struct Running {
    driver: Driver,
    start: Instant,
    /// The problem whose fingerprint the checkpoint carries.
    problem: Arc<Problem>,
    postboxes: HashMap<StreamId, Postbox>,
    receipts: Vec<(Reply<Receipt>, Receipt)>,
    /// Whether anything has happened since the last snapshot.
    snapshot_is_old: bool,
    next_snapshot: Duration,
    /// The latest result, or why it could not be stored.
    result: Option<Result<Arc<Status>, Error>>,
}

/// The real clocks and files.
struct System {
    start: Instant,
    problem_file: PathBuf,
    interrupted: Arc<AtomicBool>,
}

impl Environment for System {
    fn now(&self) -> Duration {
        self.start.elapsed()
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    fn wall(&self) -> WallTime {
        wall_time()
    }

    fn reread(&self) -> Option<Result<Problem, shadowprice_input::Error>> {
        Some(Problem::load(&self.problem_file))
    }
}

pub(super) fn wall_time() -> WallTime {
    let now = jiff::Timestamp::now();
    WallTime {
        unix: now.as_duration().as_secs_f64(),
        local_offset: jiff::tz::TimeZone::system().to_offset(now).seconds(),
    }
}

impl Driver {
    /// Runs until the rounds are over, and returns the last result.
    pub fn run(mut self, commands: Receiver<Command>) -> Result<Arc<Status>, Error> {
        let (start, interrupted) = (Instant::now(), self.interrupted.clone());
        let problem = self.machine.problem().clone();
        let problem_file = problem.path.clone();
        self.machine.set_environment(System {
            start,
            problem_file,
            interrupted,
        });
        let mut running = Running {
            driver: self,
            start,
            problem,
            postboxes: HashMap::new(),
            receipts: Vec::new(),
            snapshot_is_old: false,
            next_snapshot: STATUS_INTERVAL,
            result: None,
        };
        let abandoned = || Error::Internal("its handle was dropped".into());
        loop {
            running.do_pending()?;
            if running.driver.machine.is_over() {
                return running.result.ok_or_else(abandoned)?;
            }
            let first = match commands.recv_timeout(running.idle_time()) {
                Ok(command) => Some(command),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => Some(Command::Abandon),
            };
            let more = iter::from_fn(|| commands.try_recv().ok()).take(LONGEST_BATCH);
            for command in first.into_iter().chain(more) {
                if !running.obey(command) {
                    return Err(abandoned());
                }
            }
            running.driver.machine.advance(|| running.start.elapsed());
        }
    }
}

impl Running {
    fn idle_time(&self) -> Duration {
        let snapshot = self.snapshot_is_old.then_some(self.next_snapshot);
        let wake = self
            .driver
            .machine
            .deadline()
            .into_iter()
            .chain(snapshot)
            .min();
        wake.map_or(Duration::MAX, |wake| {
            wake.saturating_sub(self.start.elapsed())
        })
    }

    /// Says whether to go on.
    fn obey(&mut self, command: Command) -> bool {
        let now = self.start.elapsed();
        self.snapshot_is_old = true;
        match command {
            Command::Join {
                stream,
                greeting,
                postbox,
                reply,
            } => {
                let joined = self.driver.machine.join(now, stream, greeting);
                match &joined {
                    Ok(()) => drop(self.postboxes.insert(stream, postbox)),
                    Err(refusal) => postbox.0.post(Delivery::Close(Some(refusal.clone()))),
                }
                let _ = reply.send(joined);
            }
            Command::Input(input, _turn) => self.driver.machine.handle(now, input),
            Command::Change(change, reply) => match self.change(now, change) {
                Ok(receipt) => self.receipts.push((reply, receipt)),
                Err(refusal) => drop(reply.send(Err(refusal))),
            },
            Command::Warn(text) => self.emit(Event::Warning(text)),
            Command::Abandon => return false,
        }
        true
    }

    /// Applies a change, and keeps the tokens in step with the agents.
    fn change(&mut self, now: Duration, change: Change) -> Result<Receipt, Refusal> {
        let Driver {
            machine, access, ..
        } = &mut self.driver;
        machine.check_change(&change)?;
        match &change {
            Change::AddAgent(name) => {
                access
                    .enrol([name.as_str()])
                    .map_err(|error| Refusal::Unfit(error.to_string()))?;
            }
            Change::RemoveAgent(name) => access.revoke(name),
            Change::Capacities(_) | Change::Advance(_) => {}
        }
        machine.change(now, change)
    }

    /// Persists, then publishes.
    fn do_pending(&mut self) -> Result<(), Error> {
        let pending = self.driver.machine.take_pending();
        if let Some(store) = &mut self.driver.store_executed {
            let mut executed = pending.executed.iter();
            executed
                .try_for_each(|slots| store(slots))
                .map_err(Error::StoreResult)?;
        }
        if let Some(folder) = self.driver.folder.as_mut().filter(|_| pending.persist) {
            let problem = self.driver.machine.problem();
            if !Arc::ptr_eq(problem, &self.problem) {
                folder.follow(problem);
                self.problem = problem.clone();
            }
            folder.save(&self.driver.machine.state().save())?;
        }
        // Whoever hears of a result or a change must find it in the status.
        let is_news = |event: &Event| {
            matches!(
                event,
                Event::Finished(_) | Event::Changed { .. } | Event::Stale { .. }
            )
        };
        let urgent = pending.events.iter().any(is_news) || self.driver.machine.is_over();
        self.snapshot_is_old |= !pending.events.is_empty();
        let failures: Vec<Event> = pending
            .events
            .iter()
            .filter_map(|e| self.store(e))
            .collect();
        if urgent {
            self.snapshot();
        }
        pending
            .events
            .into_iter()
            .chain(failures)
            .for_each(|event| self.emit(event));
        for (stream, delivery) in pending.deliveries {
            let closes = matches!(delivery, Delivery::Close(_));
            if let Some(postbox) = self.postboxes.get(&stream) {
                postbox.0.post(delivery);
            }
            if closes {
                self.postboxes.remove(&stream);
            }
        }
        for (reply, receipt) in self.receipts.drain(..) {
            let _ = reply.send(Ok(receipt));
        }
        if self.snapshot_is_old && self.start.elapsed() >= self.next_snapshot {
            self.snapshot();
        }
        Ok(())
    }

    /// Stores the event's result, if it has one. Returns a warning if that fails and the run goes on.
    fn store(&mut self, event: &Event) -> Option<Event> {
        let Event::Finished(result) = event else {
            return None;
        };
        let stored = self
            .driver
            .store_result
            .as_mut()
            .map_or(Ok(()), |store| store(result));
        let stored = self
            .result
            .insert(stored.map(|()| result.clone()).map_err(Error::StoreResult));
        let error = stored.as_ref().err().filter(|_| result.serving)?;
        Some(Event::Warning(error.to_string()))
    }

    fn snapshot(&mut self) {
        let began = self.start.elapsed();
        let mut status = self.driver.machine.status();
        status.totals.refusals += self.driver.refusals.load(Ordering::Relaxed);
        self.driver.status.send_replace(Arc::new(status));
        let now = self.start.elapsed();
        self.next_snapshot = now + STATUS_INTERVAL.max((now - began) * STATUS_PAUSE_FACTOR);
        self.snapshot_is_old = false;
    }

    fn emit(&self, event: Event) {
        // Nobody has to listen.
        let _ = self.driver.events.send(event);
    }
}
