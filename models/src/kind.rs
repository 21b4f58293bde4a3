//! What a kind of model is given, and what it provides.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use shadowprice_agent::{Abilities, Clock, Error as AgentError, Offer, Round, Run, Share};
use shadowprice_input::{Error, Series, Value};

use crate::Memory;

/// How many resources a name stands for, if the problem knows it.
pub(crate) type Members<'a> = &'a dyn Fn(&str) -> Option<usize>;

/// What each kind of model provides.
pub(crate) trait Kind: Send + Sync {
    /// The resources or groups to be priced.
    fn resources(&self) -> Vec<String>;

    /// Checks the model against a problem's resources.
    fn check(&self, members: Members<'_>) -> Result<(), Error>;

    /// Learns the priced resources, with groups spelled out.
    fn start(&mut self, priced: &[String]) -> Result<(), Error>;

    /// The best offer of each part. The same prices always give the same offers.
    fn respond(&self, prices: &[f64]) -> Result<Vec<Offer>, AgentError>;

    /// Each part's plan with the least `direction · usage`, as
    /// [`Agent::least_usage`](shadowprice_agent::Agent::least_usage) defines it.
    fn least_usage(&self, direction: &[f64]) -> Result<Vec<Offer>, AgentError>;

    /// Works out the plan, checks it against the shares, and only then writes it.
    fn write_plan(&self, shares: &[Share], path: &Path) -> Result<(), AgentError>;

    fn indivisible(&self) -> bool {
        false
    }

    fn abilities(&self) -> Abilities {
        Abilities::NONE
    }

    /// A kind that keeps choices or limits its usage obeys the round's restrictions here.
    fn answer(&self, round: &Round) -> Result<Vec<Offer>, AgentError> {
        if round.is_least_usage() {
            self.least_usage(round.prices())
        } else {
            self.respond(round.prices())
        }
    }

    /// The clocks that the model states itself. Only devices implement this and the methods below.
    fn clocks(&self) -> Vec<Clock> {
        Vec::new()
    }

    /// [`Self::check`], for the current window of a run.
    fn check_run(&self, members: Members<'_>, _run: &Run) -> Result<(), Error> {
        self.check(members)
    }

    /// Takes the memory that carries the devices' state from one window to the next.
    fn remember(&mut self, _memory: Memory) {}

    /// Learns the run, before [`Self::start`].
    fn begin(&mut self, _run: &Run) {}

    /// Takes a result, with the rounds that each share blends. There may be no shares.
    fn store(
        &self,
        shares: &[Share],
        _blends: &[Vec<(f64, Round)>],
        path: Option<&Path>,
    ) -> Result<(), AgentError> {
        match path {
            Some(path) if !shares.is_empty() => self.write_plan(shares, path),
            _ => Ok(()),
        }
    }
}

/// What a kind's reader is given, and what it notes about the data.
pub(crate) struct Source {
    pub(crate) file: Value,
    /// The `parts` key.
    pub(crate) parts: Option<usize>,
    pub(crate) tables: Vec<PathBuf>,
    /// Hashes the parsed values, so that reformatting a file does not change the model.
    hasher: DefaultHasher,
}

impl Source {
    pub(crate) fn new(file: Value, parts: Option<u64>) -> Self {
        let mut hasher = DefaultHasher::new();
        // Another release may split or solve the same data differently.
        (env!("CARGO_PKG_VERSION"), parts).hash(&mut hasher);
        Self {
            file,
            parts: parts.map(|parts| parts as usize),
            tables: Vec::new(),
            hasher,
        }
    }

    /// A hash of all the data noted so far, which is sent as `Hello.model` and stored in checkpoints.
    ///
    /// Another Rust release may hash the same data differently. That is safe: the coordinator then
    /// voids the agent's earlier offers, as for changed data.
    pub(crate) fn hash(&self) -> u64 {
        self.hasher.finish()
    }

    /// Refuses keys other than these and the ones that every kind has.
    pub(crate) fn allow(&self, keys: &[&str]) -> Result<(), Error> {
        self.file
            .allow(&[keys, &["kind", "parts", "format"]].concat())
    }

    /// Counts a series as part of the model's data, and its table as one of the model's files.
    pub(crate) fn note_series(&mut self, label: &str, series: &Series) {
        self.note(label, &series.numbers().collect::<Vec<_>>());
        if let Some((file, digest)) = series.file().zip(series.digest()) {
            self.hasher.write_u64(digest);
            if !self.tables.iter().any(|known| known == file) {
                self.tables.push(file.to_owned());
            }
        }
    }

    /// Counts `label` and `numbers` as part of the model's data.
    pub(crate) fn note(&mut self, label: &str, numbers: &[f64]) {
        label.hash(&mut self.hasher);
        numbers
            .iter()
            .for_each(|number| self.hasher.write_u64(number.to_bits()));
    }
}
