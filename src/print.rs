//! Standard output.

use std::io::{self, ErrorKind, Write};

use crate::exit::Failure;

/// Prints `text` and a newline. A reader that has left, as `head` does, is no failure.
pub fn out(text: impl AsRef<str>) -> Result<(), Failure> {
    out_if_read(text.as_ref()).map(drop)
}

/// Like [`out`], and says whether anyone still reads.
pub fn out_if_read(text: &str) -> Result<bool, Failure> {
    let written = crate::log::without_progress(|| {
        let mut stdout = io::stdout().lock();
        writeln!(stdout, "{text}").and_then(|()| stdout.flush())
    });
    match written {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(Failure::system(format!(
            "cannot write to standard output: {error}"
        ))),
    }
}
