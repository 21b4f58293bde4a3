//! A child process whose log can be waited on, and which never outlives its test.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

/// Only turns a hang into a failure, so it is far beyond what a loaded machine needs.
pub(super) const PATIENCE: Duration = Duration::from_secs(180);

/// Runs a command to its end.
pub fn finish(command: &mut Command) -> Ended {
    Process::start(command).wait()
}

/// Dropping it is `kill -9`.
pub struct Process {
    child: Child,
    lines: Receiver<String>,
    log: String,
    stdout: Option<JoinHandle<String>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        Self::start_printing_to(command, Stdio::piped())
    }

    pub fn start_printing_to(command: &mut Command, stdout: Stdio) -> Self {
        let command = command.stdin(Stdio::null()).stderr(Stdio::piped());
        let mut child = command.stdout(stdout).spawn().unwrap();
        let stderr = BufReader::new(child.stderr.take().unwrap());
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = stderr.split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        let stdout = child.stdout.take().map(|mut pipe| {
            thread::spawn(move || {
                let mut text = String::new();
                pipe.read_to_string(&mut text).unwrap();
                text
            })
        });
        Self {
            child,
            lines,
            log: String::new(),
            stdout,
        }
    }

    /// The next log line, or `None` once the process has closed its log.
    #[track_caller]
    fn next_line(&mut self, deadline: Instant) -> Option<String> {
        let left = deadline.checked_duration_since(Instant::now());
        match left.map(|left| self.lines.recv_timeout(left)) {
            Some(Ok(line)) => {
                self.log.extend([&line, "\n"]);
                Some(line)
            }
            Some(Err(RecvTimeoutError::Disconnected)) => None,
            _ => panic!("the process hangs; its log:\n{}", self.log),
        }
    }

    /// Reads on to the next log line that `wanted` accepts.
    #[track_caller]
    pub fn line_where(&mut self, mut wanted: impl FnMut(&str) -> bool) -> String {
        let deadline = Instant::now() + PATIENCE;
        while let Some(line) = self.next_line(deadline) {
            if wanted(&line) {
                return line;
            }
        }
        panic!("the log ended without the awaited line:\n{}", self.log);
    }

    /// Reads on to the next JSON event of that name that `wanted` accepts.
    #[track_caller]
    pub fn event_where(&mut self, name: &str, mut wanted: impl FnMut(&Value) -> bool) -> Value {
        let line = self.line_where(|line| event_named(name, line).is_some_and(|e| wanted(&e)));
        serde_json::from_str(&line).unwrap()
    }

    /// Reads on to the next JSON event of that name.
    #[track_caller]
    pub fn event(&mut self, name: &str) -> Value {
        self.event_where(name, |_| true)
    }

    /// Reads on to where a coordinator says that it listens, and gives `host:port`.
    #[track_caller]
    pub fn address(&mut self) -> String {
        self.event("listening")["address"].as_str().unwrap().into()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    /// Sends a signal and waits for the end.
    #[track_caller]
    pub fn stop(self, signal: Signal) -> Ended {
        self.signal(signal);
        self.wait()
    }

    /// Sends a signal again and again, as an impatient user does, until the process ends.
    #[track_caller]
    pub fn stop_insistently(mut self, signal: Signal) -> Ended {
        let started = Instant::now();
        while self.child.try_wait().unwrap().is_none() && started.elapsed() < PATIENCE {
            self.signal(signal);
            thread::sleep(Duration::from_millis(20));
        }
        self.wait()
    }

    #[track_caller]
    pub fn wait(mut self) -> Ended {
        let deadline = Instant::now() + PATIENCE;
        while self.next_line(deadline).is_some() {}
        let stdout = self.stdout.take().map(|reader| reader.join().unwrap());
        Ended {
            code: self.child.wait().unwrap().code(),
            stdout: stdout.unwrap_or_default(),
            log: std::mem::take(&mut self.log),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both do nothing to a child that was already waited for.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn event_named(name: &str, line: &str) -> Option<Value> {
    let event: Value = serde_json::from_str(line).ok()?;
    (event["event"] == name).then_some(event)
}

/// What a process left behind.
pub struct Ended {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    /// All of standard error.
    pub log: String,
}

impl Ended {
    #[track_caller]
    pub fn expect_code(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.log, self.stdout);
        self
    }

    /// Asserts that the log holds `text`.
    #[track_caller]
    pub fn expect_log(self, text: &str) -> Self {
        assert!(self.log.contains(text), "no {text:?} in:\n{}", self.log);
        self
    }

    /// Standard output as one JSON document.
    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_str(&self.stdout) {
            Ok(document) => document,
            Err(error) => panic!("{error} in {:?}; the log:\n{}", self.stdout, self.log),
        }
    }

    /// Every logged JSON event of that name.
    pub fn events(&self, name: &str) -> Vec<Value> {
        let lines = self.log.lines();
        lines.filter_map(|line| event_named(name, line)).collect()
    }
}
