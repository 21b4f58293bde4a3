//! The generated files, and writing them without losing anyone's edits.

use std::fs::{self, DirBuilder};
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use shadowprice_output::AtomicFile;

use crate::error::{Error, at};
use crate::request::Request;

/// A file to write into the output folder.
pub struct Output {
    pub name: String,
    pub content: Vec<u8>,
    pub mode: u32,
}

pub const PUBLIC: u32 = 0o644;
pub const PRIVATE: u32 = 0o600;

/// What a target needs on disk, and what the user does next.
pub struct Deployment {
    pub outputs: Vec<Output>,
    pub steps: Vec<String>,
}

/// People edit these files, so one that differs stops all from being written.
pub fn write(outputs: &[Output], request: &Request) -> Result<(), Error> {
    let mut due = Vec::new();
    for output in outputs {
        let path = request.out.join(&output.name);
        match read_if_there(&path)? {
            Some(old) if old == output.content => {}
            Some(_) if !request.force => {
                let path = path.display();
                return Err(Error::input(format!(
                    "{path} exists and differs; --force replaces it"
                )));
            }
            _ => due.push((path, output)),
        }
    }
    due.iter()
        .try_for_each(|(path, output)| store(path, &output.content, output.mode))
}

pub fn read_if_there(path: &Path) -> Result<Option<Vec<u8>>, Error> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(Some).map_err(at(path)),
    }
}

/// Writes a whole file or none, with `mode` from its first byte on. New folders are private.
pub fn store(path: &Path, content: &[u8], mode: u32) -> Result<(), Error> {
    create_private_folder(path.parent().unwrap_or(path))
        .and_then(|()| AtomicFile::new(path).mode(mode).write(content))
        .map_err(at(path))
}

/// Makes a folder and its missing parents, which only their owner may enter.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}
