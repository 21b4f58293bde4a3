//! The problem file: which resources there are, and which agents share them.

mod agents;
mod agreement;
mod numbered;
mod resources;
mod solve;
mod time;

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use shadowprice_input::{Error, Value, read_toml};

pub use agents::{AgentEntry, Source};
pub use agreement::{Party, check_same_slots};
pub use resources::Resource;
pub(crate) use resources::{SAME, spell_sense};
pub use solve::{MethodName, OnLost, Solve};
pub use time::Window;

/// Names go into every message, log line and label.
const LONGEST_NAME: usize = 200;

/// A checked `problem.toml`.
#[derive(Debug, Clone)]
pub struct Problem {
    /// The file's `name`, or else its folder's.
    pub name: String,
    /// The problem file.
    pub path: PathBuf,
    /// In the file's order, with each group spelled out as its members.
    pub resources: Vec<Resource>,
    /// In the file's order.
    pub agents: Vec<AgentEntry>,
    /// The `[solve]` table.
    pub solve: Solve,
    positions: HashMap<String, Range<usize>>,
    tables: Vec<PathBuf>,
    timed: Vec<time::Timed>,
    /// By agent.
    fallbacks: HashMap<String, time::Fallback>,
    /// By rising resource: the cost of each unit by which usage passes the capacity.
    pub(crate) excess_costs: Vec<(u32, f64)>,
}

impl Problem {
    /// Reads a problem file, or the `problem.toml` of a folder. Models are not opened.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let path = if path.is_dir() {
            path.join("problem.toml")
        } else {
            path.to_owned()
        };
        let file = read_toml(&path)?;
        if let Some(kind) = file.get("kind") {
            return Err(kind.error("this is an agent's model; give the problem file that lists it"));
        }
        file.allow(&["name", "resources", "agents", "solve", "format"])?;
        let catalogue = resources::read(entries(&file, "resources")?)?;
        let mut problem = Self {
            name: file
                .get("name")
                .map_or_else(|| Ok(folder_name(&path)), name)?,
            agents: agents::read(entries(&file, "agents")?)?,
            solve: file
                .get("solve")
                .map(Solve::read)
                .transpose()?
                .unwrap_or_default(),
            resources: catalogue.resources,
            positions: catalogue.positions,
            tables: catalogue.tables,
            timed: catalogue.timed,
            fallbacks: HashMap::new(),
            excess_costs: catalogue.excess_costs,
            path,
        };
        for (agent, entry) in entries(&file, "agents")?.iter().enumerate() {
            if let Some(fallback) = problem.read_fallback(entry)? {
                let tables = fallback.iter().filter_map(|(_, series)| series.file());
                problem.tables.extend(tables.map(Path::to_owned));
                let name = problem.agents[agent].name.clone();
                problem.fallbacks.insert(name, fallback);
            }
        }
        Ok(problem)
    }

    /// Where a resource, a member of a group, or a whole group is in [`resources`](Self::resources).
    pub fn find(&self, name: &str) -> Option<Range<usize>> {
        self.positions.get(name).cloned()
    }

    /// The folder of the problem file, in which commands run.
    pub fn folder(&self) -> &Path {
        folder(&self.path)
    }

    /// The problem file and its tables.
    pub fn files(&self) -> Vec<PathBuf> {
        std::iter::once(&self.path)
            .chain(&self.tables)
            .cloned()
            .collect()
    }
}

fn entries<'a>(file: &'a Value, key: &str) -> Result<&'a [Value], Error> {
    match file.get(key).map(Value::list).transpose()? {
        None | Some([]) => {
            Err(file.error(format!("the problem has no {key}; add a [[{key}]] entry")))
        }
        Some(entries) => Ok(entries),
    }
}

fn folder(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn folder_name(path: &Path) -> String {
    let folder = folder(path).canonicalize().unwrap_or_default();
    folder
        .file_name()
        .map_or("problem".into(), |name| name.to_string_lossy().into_owned())
}

fn name(value: &Value) -> Result<String, Error> {
    let name = value.text()?.trim();
    check_name(name).map_err(|cause| value.error(cause))?;
    Ok(name.to_owned())
}

pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if name.is_empty() {
        Err("a name cannot be empty".to_owned())
    } else if name.len() > LONGEST_NAME {
        Err(format!(
            "a name may have at most {LONGEST_NAME} bytes, and this one has {}",
            name.len()
        ))
    } else if name.contains(char::is_control) {
        Err(format!("the name `{name}` contains a control character"))
    } else {
        Ok(())
    }
}
