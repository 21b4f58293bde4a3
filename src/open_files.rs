//! Room for a connection from every agent.

use std::io;
use std::os::fd::AsFd;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// Tried in turn, since macOS refuses a soft limit above the second whatever its hard limit says.
const LIMITS: [u64; 2] = [1 << 17, 10_240];

/// The size to which the table of open files is grown at the start: enough for a hundred hosted agents.
const RESERVED: usize = 256;

/// Lifts the usual soft limit of 1,024 open files. Call it before any thread starts.
pub fn make_room() {
    if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        let mut higher = LIMITS.into_iter().map(|limit| limit.min(hard).max(soft));
        higher.find(|&limit| setrlimit(Resource::RLIMIT_NOFILE, limit, hard).is_ok());
    }
    // Once there are threads, Linux stalls for milliseconds each time the table of files grows.
    let copies = (0..RESERVED).map(|_| io::stderr().as_fd().try_clone_to_owned());
    drop(copies.collect::<Vec<_>>());
}

/// The most files that this process may have open.
pub fn limit() -> u64 {
    getrlimit(Resource::RLIMIT_NOFILE).map_or(u64::MAX, |(soft, _)| soft)
}
