//! Where files go in a container, so that the paths written in them still lead to each other.

use std::env;
use std::path::{Component, Path, PathBuf};

use crate::error::Error;

const ROOT: &str = "/data";

/// One file or folder that a container may read.
#[derive(Clone)]
pub struct Mount {
    /// On this machine, with links resolved.
    pub source: PathBuf,
    /// In the container.
    pub target: String,
}

/// A container's files.
#[derive(Default)]
pub struct Mounts {
    /// In the container: the folder that their paths are relative to.
    pub folder: String,
    /// In the order given, without repeats.
    pub files: Vec<Mount>,
}

impl Mounts {
    /// Places the files that a file in `folder` names, each given as `folder.join(name)`.
    ///
    /// `folder` comes from [`from_here`], so a path that is absolute was written that way, and
    /// keeps its place.
    pub fn new(folder: &Path, files: &[PathBuf]) -> Result<Self, Error> {
        let names: Vec<&Path> = files
            .iter()
            .map(|file| file.strip_prefix(folder).unwrap_or(file))
            .collect();
        let climbs = |name: &&Path| {
            name.components()
                .filter(|&it| it == Component::ParentDir)
                .count()
        };
        // The folder keeps its name, which is the default name of a problem.
        let depth = names.iter().map(climbs).max().unwrap_or(0).max(1);
        let real = resolved(&folder.join("."))?;
        let levels: Vec<_> = real.iter().skip(1).collect();
        let mut inside = PathBuf::from(ROOT);
        inside.extend(&levels[levels.len().saturating_sub(depth)..]);

        let mut mounts = Self {
            folder: text(&inside)?,
            files: Vec::new(),
        };
        for (file, name) in files.iter().zip(names) {
            let target = text(&follow(&inside, name)?)?;
            if mounts.files.iter().all(|mount| mount.target != target) {
                mounts.files.push(Mount {
                    source: resolved(file)?,
                    target,
                });
            }
        }
        Ok(mounts)
    }

    /// The folders that hold the files. A mounted file stays the old one when it is replaced by
    /// renaming, as editors and export jobs do, while a mounted folder shows the new one.
    ///
    /// Files stay single where links lead out of their folder, or where it would hide one of the
    /// image's own top folders.
    pub fn folders(&self) -> Vec<Mount> {
        let mut mounts: Vec<Mount> = Vec::new();
        for file in &self.files {
            let inside = Path::new(&file.target).parent().unwrap_or(Path::new("/"));
            let outside = file.source.parent().unwrap_or(&file.source);
            let is_in_place = |other: &Mount| match Path::new(&other.target) {
                target if target.parent() == Some(inside) => {
                    other.source == outside.join(target.file_name().unwrap_or_default())
                }
                _ => true,
            };
            let mount = if inside.components().count() > 2 && self.files.iter().all(is_in_place) {
                Mount {
                    source: outside.to_owned(),
                    target: inside.to_string_lossy().into_owned(),
                }
            } else {
                file.clone()
            };
            if mounts.iter().all(|known| known.target != mount.target) {
                mounts.push(mount);
            }
        }
        mounts
    }

    /// In the container: the file that names the others.
    pub fn main(&self) -> &str {
        self.files.first().map_or("", |mount| &mount.target)
    }
}

/// Where `name` leads from `folder` in the container, with `.` and leading `..` resolved.
fn follow(folder: &Path, name: &Path) -> Result<PathBuf, Error> {
    let mut target = folder.to_owned();
    let mut descended = false;
    for component in name.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if descended => {
                let cause = "it passes through a folder that the container will not have";
                return Err(Error::input(format!(
                    "shorten the path {}: {cause}",
                    name.display()
                )));
            }
            Component::ParentDir => drop(target.pop()),
            _ => {
                target.push(component);
                descended = true;
            }
        }
    }
    Ok(target)
}

/// The path to `file` from the working directory.
pub fn from_here(file: &Path) -> Result<PathBuf, Error> {
    let here = env::current_dir().map_err(Error::system)?;
    let folder = resolved(&file.with_file_name("."))?;
    Ok(relative(&folder, &here).join(file.file_name().unwrap_or_default()))
}

/// The way to `path` from the folder `base`. Both are resolved.
pub fn relative(path: &Path, base: &Path) -> PathBuf {
    let shared = path.iter().zip(base).take_while(|(a, b)| a == b).count();
    let up = base.iter().skip(shared).map(|_| "..".as_ref());
    up.chain(path.iter().skip(shared)).collect()
}

pub fn resolved(path: &Path) -> Result<PathBuf, Error> {
    path.canonicalize()
        .map_err(|error| Error::input(format!("{}: {error}", path.display())))
}

pub fn text(path: &Path) -> Result<String, Error> {
    let unusable = || {
        Error::input(format!(
            "{}: YAML can name only UTF-8 paths",
            path.display()
        ))
    };
    path.to_str().map(str::to_owned).ok_or_else(unusable)
}
