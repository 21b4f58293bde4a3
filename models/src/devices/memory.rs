//! What a built-in agent carries from one window to the next.
//!
//! Each result replaces one record: the state at the start of its window, and its plan. The state
//! of any later window follows from that record, and moving the window writes nothing. So a process
//! that dies at any moment neither counts a slot twice nor loses one.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use serde::{Deserialize, Serialize};
use shadowprice_agent::{Error as AgentError, Run};
use shadowprice_input::Error;
use shadowprice_output::AtomicFile;

/// Starts the file. A change to [`Record`] needs a new number here.
const HEADER: &[u8] = b"shadowprice devices 1\n";

/// The state of one agent's devices, shared by the models that it loads one after another.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    file: Option<PathBuf>,
    held: Arc<Mutex<Held>>,
}

#[derive(Debug, Default)]
struct Held {
    record: Option<Arc<Record>>,
    remarks: Vec<String>,
}

/// What one result leaves for later windows.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Record {
    pub(super) run: String,
    pub(super) advances: u64,
    pub(super) passed: u64,
    /// The slots that the plans cover. Zero if the result had no allocation.
    pub(super) planned_slots: usize,
    /// The slots that [`DeviceRecord::rest`] covers.
    pub(super) rest_slots: usize,
    pub(super) devices: BTreeMap<String, DeviceRecord>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct DeviceRecord {
    /// [`Carried::state`].
    pub(super) start: Vec<f64>,
    pub(super) plan: Track,
    /// The remainder of the previous window's plan. The first round after an advance offers it, so
    /// it is needed to solve that round again.
    pub(super) rest: Option<Track>,
}

/// One device's plan, from the slot `first` on.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Track {
    pub(super) first: usize,
    pub(super) kw: Vec<f64>,
    pub(super) state: Vec<f64>,
}

impl Track {
    pub(super) fn kw_in(&self, slot: usize) -> f64 {
        let at = slot.checked_sub(self.first);
        at.and_then(|at| self.kw.get(at)).copied().unwrap_or(0.0)
    }
}

/// A device at the start of a window.
pub(super) struct Carried {
    pub(super) row: usize,
    /// Tells it from the others, in later files too.
    pub(super) key: String,
    /// Its state, and then the values in its files, so that a later edit of those is noticed. Each
    /// kind has its own layout.
    pub(super) state: Vec<f64>,
}

/// The latest record, seen from the current window.
pub(super) struct Past {
    record: Option<Arc<Record>>,
    elapsed: usize,
    /// Whether the record was written in this window, with no advance since.
    is_current: bool,
}

/// What a device did since the start of the recorded window.
pub(super) struct Since<'a> {
    pub(super) start: &'a [f64],
    /// Of the slots that passed, as far as the plan reaches.
    pub(super) kw: &'a [f64],
    pub(super) state: &'a [f64],
    pub(super) slots: usize,
}

impl Past {
    pub(super) fn is_blank(&self) -> bool {
        self.record.is_none()
    }

    pub(super) fn since(&self, key: &str) -> Option<Since<'_>> {
        let DeviceRecord { start, plan, .. } = self.record.as_ref()?.devices.get(key)?;
        let done = self.elapsed.saturating_sub(plan.first);
        Some(Since {
            start,
            kw: &plan.kw[..done.min(plan.kw.len())],
            state: &plan.state[..done.min(plan.state.len())],
            slots: self.elapsed,
        })
    }

    /// What is left of the device's last plan, with slots counted in the current window.
    pub(super) fn rest(&self, key: &str) -> Option<Track> {
        let DeviceRecord { plan, rest, .. } = self.record.as_ref()?.devices.get(key)?;
        if self.is_current {
            return rest.clone();
        }
        let done = self.elapsed.saturating_sub(plan.first);
        (self.rest_slots() > 0).then(|| Track {
            first: plan.first.saturating_sub(self.elapsed),
            kw: plan.kw.get(done..).unwrap_or_default().to_vec(),
            state: Vec::new(),
        })
    }

    /// How many slots of the current window the last plans cover.
    pub(super) fn rest_slots(&self) -> usize {
        self.record
            .as_ref()
            .map_or(0, |record| match self.is_current {
                true => record.rest_slots,
                false => record.planned_slots.saturating_sub(self.elapsed),
            })
    }
}

impl Memory {
    /// A memory that outlasts the process if it has a `file`.
    pub fn new(file: Option<PathBuf>) -> Self {
        Self {
            file,
            held: Arc::default(),
        }
    }

    /// What the user should know about the latest result, such as who falls short of energy.
    pub fn remarks(&self) -> Vec<String> {
        self.held().remarks.clone()
    }

    /// Logs remarks, unless the result before had them too.
    pub(super) fn remark(&self, model: &Path, remarks: Vec<String>) {
        let mut held = self.held();
        for remark in remarks
            .iter()
            .filter(|remark| !held.remarks.contains(remark))
        {
            tracing::warn!("{}: {remark}", model.display());
        }
        held.remarks = remarks;
    }

    pub(super) fn past(&self, run: &Run, passed: u64) -> Result<Past, Error> {
        let mut held = self.held();
        if let (None, Some(file), true) = (&held.record, &self.file, run.rolling) {
            held.record = read(file)?.map(Arc::new);
        }
        let applies =
            |record: &Arc<Record>| run.rolling && record.run == run.id && record.passed <= passed;
        let record = held.record.clone().filter(applies);
        let (then, advances) = record
            .as_ref()
            .map_or((passed, 0), |it| (it.passed, it.advances));
        Ok(Past {
            record,
            elapsed: (passed - then) as usize,
            is_current: then == passed && advances == run.advances,
        })
    }

    pub(super) fn keep(&self, record: Record) -> Result<(), AgentError> {
        if let Some(file) = &self.file {
            let bytes = postcard::to_extend(&record, HEADER.to_vec())?;
            file.parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| AtomicFile::new(file).write_with(|out| out.write_all(&bytes)))
                .map_err(|error| format!("cannot write the state {}: {error}", file.display()))?;
        }
        self.held().record = Some(Arc::new(record));
        Ok(())
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn read(file: &Path) -> Result<Option<Record>, Error> {
    let bytes = match fs::read(file) {
        Ok(bytes) => bytes,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => {
            return Err(Error::new(
                file,
                format!("cannot read the devices' state: {error}"),
            ));
        }
    };
    let record = bytes
        .strip_prefix(HEADER)
        .and_then(|body| postcard::from_bytes(body).ok());
    record.map(Some).ok_or_else(|| {
        Error::new(
            file,
            "the devices' state is damaged, or from another release; put their measured state in the model's files, and remove this one",
        )
    })
}
