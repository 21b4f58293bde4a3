//! Loads models again on SIGHUP, or when `--watch` sees their files change.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime};

use serde_json::json;
use shadowprice_agent::{Agent, Connection};
use shadowprice_coordinator::Status;
use tokio::signal::unix::{Signal, SignalKind};
use tokio::sync::watch;

use super::loaded::{Ending, Loaded};
use super::phase::Phase;
use super::state::Builtin;
use crate::exit::Failure;
use crate::{log, signals};

/// Files are polled because change notices do not cross network mounts or swapped symlinks.
const POLL: Duration = Duration::from_millis(250);

/// The coarsest timestamps of a common file system. A file stamped less than this before a load may
/// have been written after it.
const FILE_CLOCK: Duration = Duration::from_secs(2);

/// Starts an agent in this process.
pub type Host = Box<dyn Fn(Loaded) -> Watched + Send>;

pub struct Reloader {
    hangup: Signal,
    watch: bool,
}

impl Reloader {
    /// From here on a SIGHUP no longer ends the process.
    pub fn new(watch: bool) -> Result<Self, Failure> {
        let hangup = signals::listen(SignalKind::hangup())?;
        Ok(Self { hangup, watch })
    }

    /// With a `host` and the coordinator's status, an agent that has stopped is restarted by a reload,
    /// and by each advance. Running agents need no help at an advance: they read their files themselves.
    pub fn start(
        mut self,
        mut models: Vec<Watched>,
        host: Option<(Host, watch::Receiver<Arc<Status>>)>,
    ) {
        let (host, mut status) = host.unzip();
        let mut advances = status.as_ref().map_or(0, |it| it.borrow().advances);
        tokio::spawn(async move {
            loop {
                let advanced = async {
                    let changed = status.as_mut()?.wait_for(|it| it.advances != advances);
                    Some(changed.await.ok()?.advances)
                };
                let asked = tokio::select! {
                    Some(count) = advanced => {
                        advances = count;
                        tokio::task::block_in_place(|| revive(&mut models, host.as_ref()));
                        continue;
                    }
                    _ = self.hangup.recv() => true,
                    () = tokio::time::sleep(POLL), if self.watch => false,
                };
                tokio::task::block_in_place(|| reload(&mut models, asked, host.as_ref()));
            }
        });
    }
}

fn revive(models: &mut [Watched], host: Option<&Host>) {
    for watched in models
        .iter_mut()
        .filter(|it| it.builtin.stopped.load(Ordering::SeqCst))
    {
        let is_listed = *watched.builtin.phase.borrow() != Phase::Unlisted;
        if let Some(host) = host.filter(|_| is_listed)
            && let Some(loaded) = watched.load(false)
        {
            host(loaded);
        }
    }
}

fn reload(models: &mut [Watched], asked: bool, host: Option<&Host>) {
    // All are loaded before any is swapped in, so that little is solved for half an edit.
    let mut news = Vec::new();
    for watched in models {
        let had_failed = watched.error.is_some();
        if (asked || watched.has_settled())
            && let Some(loaded) = watched.load(asked)
        {
            let model = loaded.agent.model();
            let old = std::mem::replace(&mut watched.builtin.current().model, model.clone());
            let restart = host.filter(|_| watched.builtin.stopped.load(Ordering::SeqCst));
            if old != model || (asked && restart.is_some()) {
                news.push((watched, loaded, restart));
            } else if had_failed {
                watched.builtin.set_stale("");
            }
        }
    }
    if asked && news.is_empty() {
        log::info("unchanged", "SIGHUP: no model was replaced", json!({}));
    }
    for (watched, loaded, restart) in news {
        let name = loaded.name();
        log::info(
            "reloaded",
            &format!("{name} read its model again"),
            json!({"agent": name}),
        );
        if let Some(host) = restart {
            host(loaded);
        } else if let Some(updater) = &watched.builtin.current().updater {
            updater.replace(loaded.agent);
        }
    }
}

/// Time of change, length and inode; `None` for a file that is not there.
type Stamp = Option<(SystemTime, u64, u64)>;

fn stamp(path: &Path) -> Stamp {
    let file = path.metadata().ok()?;
    Some((file.modified().ok()?, file.len(), file.ino()))
}

/// A running agent's files.
pub struct Watched {
    builtin: Arc<Builtin>,
    /// Those of the last model that loaded.
    files: Vec<PathBuf>,
    /// Why the last try failed. Its file is watched too, as it may be one that the edit added.
    error: Option<shadowprice_input::Error>,
    /// The stamps at the last poll.
    seen: Vec<Stamp>,
    /// The stamps before the last try; `None` for the first, when the files were not known yet.
    tried: Option<Vec<Stamp>>,
    tried_at: SystemTime,
}

impl Watched {
    /// The agent's whole session, and what the [`Reloader`] needs to swap its model.
    pub fn join(loaded: Loaded, connection: Connection) -> (impl Future<Output = Ending>, Self) {
        {
            let mut current = loaded.agent.builtin.current();
            (current.model, current.updater) = (loaded.agent.model(), Some(connection.updater()));
        }
        let watched = Self {
            builtin: Arc::clone(&loaded.agent.builtin),
            files: loaded.files.clone(),
            error: None,
            seen: Vec::new(),
            tried: None,
            tried_at: loaded.began,
        };
        (loaded.session(connection), watched)
    }

    fn stamps(&self) -> Vec<Stamp> {
        let files = self.files.iter().map(PathBuf::as_path);
        files
            .chain(self.error.as_ref().map(|error| error.path()))
            .map(stamp)
            .collect()
    }

    /// Whether the files have changed and then rested for a poll: half a table can be a valid one.
    fn has_settled(&mut self) -> bool {
        let now = self.stamps();
        let before = std::mem::replace(&mut self.seen, now.clone());
        let is_old = |stamp: &Stamp| stamp.is_some_and(|(at, ..)| at + FILE_CLOCK < self.tried_at);
        if self.tried.is_none() && now.iter().all(is_old) {
            self.tried = Some(now.clone());
        }
        now == before && self.tried != Some(now)
    }

    /// The model, or else `None` and an error in the log, which a poll does not repeat.
    fn load(&mut self, asked: bool) -> Option<Loaded> {
        self.tried = Some(self.stamps());
        match Loaded::load(&self.builtin) {
            Ok(loaded) => {
                self.error = None;
                self.files.clone_from(&loaded.files);
                Some(loaded)
            }
            Err(error) => {
                if asked || self.error.as_ref() != Some(&error) {
                    self.builtin.report_stale(&error.to_string());
                }
                self.error = Some(error);
                None
            }
        }
    }
}
