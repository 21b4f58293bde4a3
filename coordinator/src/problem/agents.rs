//! The `[[agents]]` entries.

use std::collections::HashMap;
use std::path::PathBuf;

use shadowprice_input::{Error, Value};

/// Bounds the connections and buffers that a coordinator sets aside for its agents.
const MOST_AGENTS: usize = 100_000;

/// An agent that the problem expects.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AgentEntry {
    /// The name it joins under.
    pub name: String,
    /// How `run` starts it.
    pub source: Source,
}

/// How `run` starts an agent.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Source {
    /// As a built-in agent with this model file.
    Model(PathBuf),
    /// As this program and its arguments, in the problem's folder. Never empty.
    Command(Vec<String>),
    /// Not at all: it connects by itself.
    DialsIn,
}

pub(super) fn read(entries: &[Value]) -> Result<Vec<AgentEntry>, Error> {
    if let Some(surplus) = entries.get(MOST_AGENTS) {
        return Err(surplus.error(format!("a problem may have at most {MOST_AGENTS} agents")));
    }
    let mut named = HashMap::new();
    let read = |entry: &Value| {
        entry.allow(&["name", "model", "command", "fallback"])?;
        let value = entry.require("name")?;
        let name = super::name(value)?;
        if let Some(first) = named.insert(name.clone(), value.place().clone()) {
            return Err(value.error(format!(
                "duplicate agent name `{name}`, first used at {first}"
            )));
        }
        let source = match (entry.get("model"), entry.get("command")) {
            (Some(_), Some(command)) => {
                return Err(command.error(format!(
                    "agent `{name}` has both `model` and `command`; keep one"
                )));
            }
            (Some(model), None) => Source::Model(model.path()?),
            (None, Some(command)) => Source::Command(arguments(command)?),
            (None, None) => Source::DialsIn,
        };
        Ok(AgentEntry { name, source })
    };
    entries.iter().map(read).collect()
}

fn arguments(command: &Value) -> Result<Vec<String>, Error> {
    let words = command
        .as_list()
        .unwrap_or_default()
        .iter()
        .map(|word| word.text().map(str::to_owned));
    let words: Vec<_> = words.collect::<Result<_, _>>()?;
    if words.first().is_none_or(String::is_empty) {
        return Err(command.error(
            "`command` must list a program and its arguments, such as [\"python\", \"agent.py\"]",
        ));
    }
    Ok(words)
}
