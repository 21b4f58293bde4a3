//! Starting a coordinator, and what its owner can do with it.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc,
    },
    thread,
};

use shadowprice_pricing::market::Method;
use tokio::{
    sync::{
        broadcast::{self, error::RecvError},
        oneshot, watch,
    },
    task::JoinHandle,
};

use super::{
    Command, Edge,
    driver::{Driver, wall_time},
    listener, server,
};
use crate::{
    Access, Error, Event, Settings, Status,
    checkpoint::Folder,
    problem::{Problem, Window},
    rounds::{Input, Machine, Rules, State},
};

/// How many events, on top of two for each agent, wait for a slow reader before the oldest go.
const SPARE_EVENTS: usize = 1024;

/// A running coordinator. Dropping it stops the run without a result, as a crash would.
#[derive(Debug)]
pub struct Coordinator {
    address: SocketAddr,
    access: Access,
    control: Control,
    status: watch::Receiver<Arc<Status>>,
    events: broadcast::Receiver<Event>,
    result: oneshot::Receiver<Result<Arc<Status>, Error>>,
    server: JoinHandle<Result<(), Error>>,
}

impl Coordinator {
    /// Listens, takes up the checkpoint if there is one, and opens a round.
    ///
    /// # Errors
    ///
    /// If the settings, the credentials, the address or the state folder cannot be used.
    pub async fn start(problem: &Problem, settings: Settings) -> Result<Self, Error> {
        settings.check()?;
        if settings.method != Method::Auto && !problem.excess_costs.is_empty() {
            return Err(Error::Settings("`excess_cost` needs --method auto".into()));
        }
        let access = Access::new(&settings)?;
        access.check_address(settings.listen)?;
        let transport = server::transport(access.tls(), problem.agents.len())?;
        let folder = settings
            .state
            .as_deref()
            .map(|path| Folder::lock(path, problem))
            .transpose()?;
        let load =
            |folder: &Folder| folder.load(|saved| State::restore(saved, problem, &settings.method));
        let stored = folder.as_ref().map(load).transpose()?.flatten();
        let resumed = stored.is_some();
        let state = stored.map_or_else(|| first_state(problem, &settings), Ok)?;
        access.enrol(state.agents())?;
        let unbound = |cause| Error::Listen {
            address: settings.listen,
            cause,
        };
        let listener = listener::bind(settings.listen).map_err(unbound)?;
        let address = listener.local_addr().map_err(unbound)?;

        let problem = Arc::new(problem.clone());
        let machine = Machine::new(problem.clone(), Rules::from(&settings), state, resumed);
        let (commands, inbox) = mpsc::channel();
        let (event_sender, events) = broadcast::channel(SPARE_EVENTS + 2 * problem.agents.len());
        let (status_sender, status) = watch::channel(Arc::new(machine.status()));
        let edge = Arc::new(Edge::new(problem, access.clone(), commands.clone()));
        let interrupted = Arc::new(AtomicBool::new(false));
        let driver = Driver {
            interrupted: interrupted.clone(),
            machine,
            folder,
            store_result: settings.store_result,
            store_executed: settings.store_executed,
            access: access.clone(),
            refusals: edge.refusals.clone(),
            events: event_sender,
            status: status_sender,
        };
        let (finished, result) = oneshot::channel();
        thread::Builder::new()
            .name("rounds".into())
            .spawn(move || finished.send(driver.run(inbox)).is_ok())
            .map_err(|error| Error::Internal(format!("cannot start a thread: {error}")))?;
        let server = tokio::spawn(server::serve(transport, listener, edge, status.clone()));
        Ok(Self {
            address,
            access,
            control: Control {
                commands,
                interrupted,
            },
            status,
            events,
            result,
            server,
        })
    }

    /// The address that it listens on, with the port that was picked.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The status, renewed at once for a result or a change and otherwise a few times a second.
    /// The channel closes when the run is over.
    pub fn status(&self) -> watch::Receiver<Arc<Status>> {
        self.status.clone()
    }

    /// The rules on who may see the status.
    pub fn access(&self) -> Access {
        self.access.clone()
    }

    /// A way to steer the run from elsewhere.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// The next event, or `None` once the run is over. It is safe to cancel. A reader that falls far
    /// behind gets a warning in place of the oldest events.
    pub async fn next_event(&mut self) -> Option<Event> {
        match self.events.recv().await {
            Ok(event) => Some(event),
            Err(RecvError::Lagged(missed)) => Some(Event::Warning(format!(
                "the log fell behind and skipped {missed} events"
            ))),
            Err(RecvError::Closed) => None,
        }
    }

    /// Waits until the run is over, its shares are collected and its port and state folder are free.
    /// Returns the last result.
    ///
    /// # Errors
    ///
    /// If a checkpoint or that result could not be written.
    pub async fn finish(mut self) -> Result<Arc<Status>, Error> {
        let result = (&mut self.result).await;
        let served = (&mut self.server).await;
        served.map_err(|error| Error::Internal(error.to_string()))??;
        result.map_err(|_| Error::Internal("the thread that runs the rounds panicked".into()))?
    }
}

/// A run that follows the clock begins in the window that holds the present.
fn first_state(problem: &Problem, settings: &Settings) -> Result<State, Error> {
    let ended = settings
        .follow_clock
        .then(|| wall_time().ended(&problem.windows(&[], 0)));
    let moved = ended.and_then(Result::ok).map_or(0, |(ended, _)| ended);
    let capacities = |moved| {
        let capacities = problem.capacities(&problem.windows(&[], moved));
        capacities.map_err(|error| Error::Settings(error.to_string()))
    };
    let mut first = problem.clone();
    for (resource, capacity) in first.resources.iter_mut().zip(capacities(moved)?) {
        resource.capacity = capacity;
    }
    if let (Some(count), Ok(step)) = (settings.windows, Window::step(&problem.windows(&[], 0))) {
        capacities(count.saturating_sub(1).saturating_mul(step))?;
    }
    let run = format!("{:016x}", rand::random::<u64>());
    Ok(State::new(&first, settings, &run).beginning_at(moved))
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        self.control.send(Command::Abandon);
    }
}

/// Steers a run from any thread. Once the run is over, its methods do nothing.
#[derive(Clone, Debug)]
pub struct Control {
    commands: mpsc::Sender<Command>,
    /// Lets an interrupt cut pricing short, since the driver reads no commands while it prices.
    interrupted: Arc<AtomicBool>,
}

impl Control {
    /// Ends the run soon: a solve ends `interrupted` with the best result so far, and a result that
    /// stands becomes final.
    pub fn interrupt(&self) {
        self.interrupted.store(true, Ordering::Relaxed);
        self.send(Command::Input(Input::Interrupt, None));
    }

    /// Reports that an agent which the caller started is gone for good, so that nobody waits for it.
    /// A solve that needs it ends `agent_failed` with this reason.
    pub fn agent_died(&self, agent: &str, reason: &str) {
        let input = Input::Died {
            agent: agent.into(),
            reason: reason.into(),
        };
        self.send(Command::Input(input, None));
    }

    fn send(&self, command: Command) {
        let _ = self.commands.send(command);
    }
}
