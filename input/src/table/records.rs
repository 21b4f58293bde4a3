//! Splitting text into records, with their line numbers.

use csv::{Reader, ReaderBuilder, StringRecord};

/// Reads records one after another into the same buffer.
pub(super) struct Records<'a> {
    text: &'a [u8],
    reader: Reader<&'a [u8]>,
    record: StringRecord,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, separator: u8) -> Self {
        let text = text.as_bytes();
        let reader = ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(text);
        Self {
            text,
            reader,
            record: StringRecord::new(),
        }
    }

    /// The next record and the line it starts on.
    pub(super) fn next(&mut self) -> Option<(u32, &StringRecord)> {
        let start = self.reader.position().clone();
        // Reading cannot fail: the text is in memory, is UTF-8, and records may differ in length.
        if !self.reader.read_record(&mut self.record).ok()? {
            return None;
        }
        // The position is that of the blank lines which the reader skipped.
        let rest = self.text.get(start.byte() as usize..)?;
        let blank_lines = rest.iter().take_while(|byte| **byte == b'\n').count();
        Some((start.line() as u32 + blank_lines as u32, &self.record))
    }
}

/// A cell without its padding, and without the quotes that padding hid from the CSV reader.
pub(super) fn trim(cell: &str) -> &str {
    // Nearly every cell starts and ends with ASCII that is neither a space nor a quote.
    if let [b'#'..=b'z', .., b'#'..=b'z'] = cell.as_bytes() {
        return cell;
    }
    let padding = |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}' | '\u{200b}');
    let trimmed = cell.trim_matches(padding);
    match trimmed
        .strip_prefix('"')
        .and_then(|inner| inner.strip_suffix('"'))
    {
        Some(inner) if !cell.starts_with('"') => inner.trim_matches(padding),
        _ => trimmed,
    }
}
