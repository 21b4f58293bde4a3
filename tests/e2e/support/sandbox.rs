//! A temporary folder that a test's processes run in.

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

use super::{BINARY, Ended, Process};

/// The working directory of every process it starts, so that arguments can be short relative paths.
pub struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    /// Replaces a file in one step, making its folder if need be.
    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        let (draft, path) = (self.path(".draft"), self.path(file));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&draft, content).unwrap();
        fs::rename(draft, path).unwrap();
    }

    #[track_caller]
    pub fn read(&self, file: &str) -> String {
        match fs::read_to_string(self.path(file)) {
            Ok(text) => text,
            Err(error) => panic!("{file}: {error}"),
        }
    }

    #[track_caller]
    pub fn json(&self, file: &str) -> Value {
        serde_json::from_str(&self.read(file)).unwrap()
    }

    /// The rows of a CSV file, each as an object of strings keyed by the header.
    #[track_caller]
    pub fn table(&self, file: &str) -> Vec<std::collections::HashMap<String, String>> {
        let text = self.read(file);
        let rows = csv::Reader::from_reader(text.as_bytes()).into_deserialize();
        rows.map(Result::unwrap).collect()
    }

    /// A program that runs here, with JSON logs and without the caller's `SHADOWPRICE_*` variables.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os() {
            if name.to_string_lossy().starts_with("SHADOWPRICE_") {
                command.env_remove(name);
            }
        }
        command.env("SHADOWPRICE_LOG_FORMAT", "json");
        command.current_dir(self.0.path());
        command
    }

    /// The binary with these arguments.
    pub fn shadowprice(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Command {
        let mut command = self.command(BINARY);
        command.args(args);
        command
    }

    /// Starts the binary in the background.
    pub fn start(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Process {
        Process::start(&mut self.shadowprice(args))
    }

    /// Runs the binary to its end.
    pub fn run(&self, args: impl IntoIterator<Item: AsRef<OsStr>>) -> Ended {
        self.start(args).wait()
    }

    /// Like [`Self::run`], for arguments without spaces of their own.
    pub fn call(&self, line: &str) -> Ended {
        self.run(line.split_whitespace())
    }
}
