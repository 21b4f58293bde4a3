//! The state folder: one checkpoint, replaced atomically, under a lock.
//!
//! The file is `MAGIC`, the format number (4 bytes, little-endian), the SHA-256 of the rest, the
//! problem's fingerprint, and the state as [`schema`] lays it out.

mod format_1;
pub(crate) mod schema;
pub(crate) mod time;

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use prost::Message;
use ring::digest::{Context, SHA256, SHA256_OUTPUT_LEN, digest};
use shadowprice_output::AtomicFile;

use self::schema::Checkpoint;
use crate::{
    Error,
    problem::{Problem, spell_sense},
};

const MAGIC: &[u8] = b"shadowprice checkpoint\n";
const FORMAT: u32 = 2;
const FILE: &str = "checkpoint";
/// The lock makes a fixed name safe, and with it crashes cannot pile up drafts.
const DRAFT: &str = "checkpoint.new";
const LOCK: &str = "lock";

type Hash = [u8; SHA256_OUTPUT_LEN];

pub(crate) struct Folder {
    path: PathBuf,
    fingerprint: Hash,
    /// The system releases the lock when the file closes, however the process ends.
    _lock: File,
}

impl Folder {
    pub fn lock(path: &Path, problem: &Problem) -> Result<Self, Error> {
        let failed = |action| {
            move |cause| Error::State {
                path: path.into(),
                action,
                cause,
            }
        };
        fs::create_dir_all(path).map_err(failed("create the state folder"))?;
        let lock = File::options()
            .create(true)
            .append(true)
            .open(path.join(LOCK));
        let lock = lock.map_err(failed("write to the state folder"))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self {
                path: path.into(),
                fingerprint: fingerprint(problem),
                _lock: lock,
            }),
            Err(TryLockError::WouldBlock) => Err(Error::Locked(path.into())),
            Err(TryLockError::Error(cause)) => Err(failed("lock the state folder")(cause)),
        }
    }

    /// Later checkpoints belong to the problem as it has been read again.
    pub fn follow(&mut self, problem: &Problem) {
        self.fingerprint = fingerprint(problem);
    }

    /// What `restore` makes of the checkpoint, if there is one.
    pub fn load<T>(
        &self,
        restore: impl FnOnce(Checkpoint) -> Result<T, String>,
    ) -> Result<Option<T>, Error> {
        let path = self.path.join(FILE);
        let bytes = match fs::read(&path) {
            Ok(bytes) => bytes,
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(cause) => {
                return Err(Error::State {
                    path,
                    action: "read the checkpoint",
                    cause,
                });
            }
        };
        let state = unseal(&bytes, &self.fingerprint).and_then(restore);
        state
            .map(Some)
            .map_err(|flaw| Error::Checkpoint { path, flaw })
    }

    pub fn save(&self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let path = self.path.join(FILE);
        let payload = [&self.fingerprint[..], &checkpoint.encode_to_vec()].concat();
        // Offers reveal the agents' costs, so other users of this machine may not read them.
        let file = AtomicFile::new(&path).mode(0o600).draft(DRAFT);
        let written = file.write_with(|file| {
            file.write_all(&header(FORMAT, &payload))?;
            file.write_all(&payload)
        });
        written.map_err(|cause| Error::State {
            path,
            action: "write the checkpoint (the last good one is kept)",
            cause,
        })
    }
}

fn header(format: u32, payload: &[u8]) -> Vec<u8> {
    [
        MAGIC,
        &format.to_le_bytes(),
        digest(&SHA256, payload).as_ref(),
    ]
    .concat()
}

/// The error completes the sentence "the checkpoint …".
fn unseal(bytes: &[u8], fingerprint: &Hash) -> Result<Checkpoint, String> {
    const CUT_SHORT: &str = "is damaged: it is cut short";
    let rest = bytes
        .strip_prefix(MAGIC)
        .ok_or("is damaged, or not one of shadowprice's")?;
    let (format, rest) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
    let format = u32::from_le_bytes(*format);
    if !(1..=FORMAT).contains(&format) {
        return Err(format!(
            "has format {format}, and this release reads formats 1 to {FORMAT}"
        ));
    }
    let (checksum, payload): (&Hash, _) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
    if digest(&SHA256, payload).as_ref() != checksum {
        return Err("is damaged: its checksum does not match".into());
    }
    let state = payload.strip_prefix(fingerprint).ok_or(
        "belongs to another problem: the name, resources, capacities or agents in the problem file \
         differ",
    )?;
    let read = match format {
        1 => format_1::read(state),
        _ => Checkpoint::decode(state).ok(),
    };
    read.ok_or_else(|| "is damaged: its contents cannot be read".into())
}

/// Stands for what the problem file says, apart from its `[solve]` table and how agents are started.
fn fingerprint(problem: &Problem) -> Hash {
    let mut hasher = Context::new(&SHA256);
    let mut add = |bytes: &[u8]| {
        hasher.update(&(bytes.len() as u64).to_le_bytes());
        hasher.update(bytes);
    };
    add(problem.name.as_bytes());
    add(&(problem.resources.len() as u64).to_le_bytes());
    let windows = problem.windows(&[], 0);
    let mut capacities: Vec<f64> = problem.resources.iter().map(|r| r.capacity).collect();
    for window in windows
        .iter()
        .filter(|it| problem.table_of(it.members.start).is_some())
    {
        // These capacities come from a table that may be replaced while a service runs, so they are left out.
        capacities[window.members.clone()].fill(0.0);
    }
    for (resource, capacity) in problem.resources.iter().zip(capacities) {
        add(resource.name.as_bytes());
        add(spell_sense(resource.sense, resource.shared).as_bytes());
        add(&capacity.to_le_bytes());
    }
    problem
        .agents
        .iter()
        .for_each(|agent| add(agent.name.as_bytes()));
    for window in &windows {
        let (start, seconds) = (window.clock.start(), window.clock.slot_seconds());
        add(format!("{} {start} {seconds}", window.group).as_bytes());
    }
    for (resource, cost) in &problem.excess_costs {
        add(format!("{resource} {cost:e}").as_bytes());
    }
    let mut hash = Hash::default();
    hash.copy_from_slice(hasher.finish().as_ref());
    hash
}

#[cfg(test)]
mod tests;
