//! Appending to a table so that a crash neither repeats nor loses rows.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::AtomicFile;

/// A file to which rows are appended, one stretch of a run's time after another.
///
/// Before each append, a hidden file beside it notes the stretch and the file's length before and
/// after. So an append that was cut short is known as such, and appending the same stretch again
/// replaces it. The work does not grow with the file.
#[derive(Clone, Debug)]
pub struct Record {
    path: PathBuf,
}

/// The latest append.
struct Mark {
    run: String,
    stretch: Range<u64>,
    bytes: Range<u64>,
}

impl Record {
    /// The record in this file, which need not exist.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Up to when `run` is on record, if it is at all.
    pub fn reached(&self, run: &str) -> io::Result<Option<u64>> {
        let length = self.length()?;
        let mark = self.mark()?.filter(|mark| mark.run == run);
        Ok(mark.map(|mark| match length < mark.bytes.end {
            true => mark.stretch.start,
            false => mark.stretch.end,
        }))
    }

    /// Adds the rows of `stretch`, under `header` if the file is new. Another run's file is first
    /// renamed to end in `.old`.
    pub fn append(
        &self,
        run: &str,
        stretch: Range<u64>,
        header: &[u8],
        rows: &[u8],
    ) -> io::Result<()> {
        self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let length = self.length()?;
        let kept = match self.mark()?.filter(|mark| mark.run == run) {
            Some(mark) if stretch.start < mark.stretch.end => mark.bytes.start.min(length),
            Some(_) => length,
            None if length > 0 => fs::rename(&self.path, self.beside("", ".old")).map(|()| 0)?,
            None => 0,
        };
        let header = if kept == 0 { header } else { &[] };
        let mut file = File::options().create(true).append(true).open(&self.path)?;
        // Rows that are being replaced must not pass for the new ones.
        if kept < length {
            file.set_len(kept)?;
            file.sync_data()?;
        }
        let end = kept + (header.len() + rows.len()) as u64;
        let mark = format!("{} {} {kept} {end} {run}", stretch.start, stretch.end);
        AtomicFile::new(&self.beside(".", ".mark")).write(mark.as_bytes())?;
        file.write_all(&[header, rows].concat())?;
        file.sync_data()
    }

    fn beside(&self, prefix: &str, suffix: &str) -> PathBuf {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        self.path.with_file_name(format!("{prefix}{name}{suffix}"))
    }

    fn length(&self) -> io::Result<u64> {
        match fs::metadata(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(0),
            found => Ok(found?.len()),
        }
    }

    fn mark(&self) -> io::Result<Option<Mark>> {
        let text = match fs::read_to_string(self.beside(".", ".mark")) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read?,
        };
        let mut words = text.splitn(5, ' ');
        let mut range = || Some(words.next()?.parse().ok()?..words.next()?.parse().ok()?);
        let ranges = range().zip(range());
        Ok(ranges
            .zip(words.next())
            .map(|((stretch, bytes), run)| Mark {
                run: run.into(),
                stretch,
                bytes,
            }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_that_was_cut_short_at_any_byte_or_is_repeated_appears_once() -> io::Result<()> {
        let whole = "slot\n0\n1\n2\n";
        for length in "slot\n0\n".len()..=whole.len() {
            let folder = tempfile::tempdir()?;
            let record = Record::new(folder.path().join("executed/a.csv"));
            record.append("run", 0..1, b"slot\n", b"0\n")?;
            record.append("run", 1..3, b"slot\n", b"1\n2\n")?;
            fs::write(record.path(), &whole[..length])?;
            let reached = if length == whole.len() { 3 } else { 1 };
            assert_eq!(record.reached("run")?, Some(reached));
            record.append("run", 1..3, b"slot\n", b"1\n2\n")?;
            assert_eq!(fs::read_to_string(record.path())?, whole);
        }
        Ok(())
    }

    #[test]
    fn another_run_starts_a_new_file_and_keeps_the_old_one() -> io::Result<()> {
        let folder = tempfile::tempdir()?;
        let record = Record::new(folder.path().join("a.csv"));
        record.append("first", 0..1, b"slot\n", b"0\n")?;
        assert_eq!(record.reached("second")?, None);
        record.append("second", 5..6, b"slot\n", b"5\n")?;
        assert_eq!(fs::read(record.path())?, b"slot\n5\n");
        assert_eq!(fs::read(folder.path().join("a.csv.old"))?, b"slot\n0\n");
        Ok(())
    }
}
