//! Writing files that carry users' names.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

/// Leaves room for a hash and an extension within the 255 bytes that file systems allow.
const LONGEST_STEM: usize = 200;

/// A file name, without extension, for a name that a user chose. Different names get different
/// stems, and no stem leaves its folder.
///
/// Letters and digits stay, and so do `_`, and `-` and `.` after the first character. Other bytes
/// become `%XX`. A very long stem is cut, and ends in `~` and a 128-bit hash of the name.
pub fn file_stem(name: &str) -> String {
    if name.is_empty() {
        return "%".to_owned();
    }
    let mut stem = String::new();
    for (position, character) in name.char_indices() {
        let inner_mark = position > 0 && matches!(character, '-' | '.');
        if character.is_alphanumeric() || character == '_' || inner_mark {
            stem.push(character);
        } else {
            stem.extend(
                character
                    .encode_utf8(&mut [0; 4])
                    .bytes()
                    .map(|byte| format!("%{byte:02X}")),
            );
        }
    }
    if stem.len() > LONGEST_STEM {
        stem.truncate(stem.floor_char_boundary(LONGEST_STEM));
        stem += &format!("~{:032x}", fnv1a(name));
    }
    stem
}

/// File names must not change between releases, which rules out the standard library's hash.
fn fnv1a(text: &str) -> u128 {
    const OFFSET: u128 = 0x6c62272e_07bb0142_62b82175_6295c58d;
    const PRIME: u128 = (1 << 88) + 0x13b;
    text.bytes().fold(OFFSET, |hash, byte| {
        (hash ^ u128::from(byte)).wrapping_mul(PRIME)
    })
}

/// Text for a table cell that a spreadsheet will not run: what starts like a formula gets a `'` in
/// front.
pub fn cell(text: &str) -> Cow<'_, str> {
    if text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']) {
        Cow::Owned(format!("'{text}"))
    } else {
        Cow::Borrowed(text)
    }
}

/// Replaces a file so that a reader, or a crash, finds the old content or the new and never a part.
/// Creates the folder if need be.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    write_atomically_with(path, |file| file.write_all(bytes))
}

/// [`write_atomically`] for content too large to hold. If `write` fails, the old file stays.
pub fn write_atomically_with(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    static WRITES: AtomicU64 = AtomicU64::new(0);
    let folder = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Containers that share a folder all have process id 1, so the file's name is part of the draft's.
    let draft = folder.join(format!(
        ".{:016x}-{}-{}.tmp",
        fnv1a(&path.to_string_lossy()) as u64,
        std::process::id(),
        WRITES.fetch_add(1, Ordering::Relaxed)
    ));
    let written = File::create(&draft).and_then(|file| {
        let mut buffered = BufWriter::with_capacity(1 << 16, file);
        write(&mut buffered)?;
        buffered.into_inner()?.sync_all()?;
        fs::rename(&draft, path)
    });
    if written.is_err() {
        // The first error is the one worth reporting.
        let _ = fs::remove_file(&draft);
    } else if let Ok(folder) = File::open(folder) {
        // Makes the rename durable. Not every file system can sync a folder.
        let _ = folder.sync_all();
    }
    written
}
