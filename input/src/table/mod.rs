//! Tables from spreadsheets and back-office exports.

mod header;
mod records;
mod row;

use std::cell::OnceCell;

pub use row::Row;

use crate::number::Decimal;
use crate::{Error, Place, Value, text};
use header::Header;
use records::Records;

/// A table is held as text while it is read.
const LARGEST_FILE: u64 = 2 << 30;
const MOST_ROWS: usize = 20_000_000;

/// A column that a table is expected to have.
#[derive(Debug, Clone, Copy)]
pub struct Column {
    name: &'static str,
    content: Content,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Text,
    OptionalText,
    Number,
    Time,
}

impl Column {
    /// A column of text.
    pub const fn text(name: &'static str) -> Self {
        Self {
            name,
            content: Content::Text,
        }
    }

    /// A column of text that may be left out.
    pub const fn optional(name: &'static str) -> Self {
        Self {
            name,
            content: Content::OptionalText,
        }
    }

    /// A column of numbers.
    pub const fn number(name: &'static str) -> Self {
        Self {
            name,
            content: Content::Number,
        }
    }

    /// A column of dates and times, which a [`Clock`](crate::Clock) reads.
    pub const fn time(name: &'static str) -> Self {
        Self {
            name,
            content: Content::Time,
        }
    }

    fn required(&self) -> bool {
        self.content != Content::OptionalText
    }
}

/// A table whose header has been found. Cells are asked for by their position in the list of
/// columns given to [`Table::open`], whatever their order in the file.
#[derive(Debug)]
pub struct Table {
    file: Place,
    /// The TOML file that names the table, where the keys that settle an ambiguity go.
    named_in: Place,
    text: String,
    columns: Vec<Column>,
    header: Header,
    stated_decimal: Option<Decimal>,
    /// Worked out only when a number needs it, which takes a second pass.
    evident_decimal: OnceCell<Option<Decimal>>,
}

impl Table {
    /// Opens the file that `section` names under `key`, heeding the section's `decimal` key.
    pub fn open(section: &Value, key: &str, columns: &[Column]) -> Result<Self, Error> {
        let marks = [(".", Decimal::Point), (",", Decimal::Comma)];
        let stated_decimal = section
            .get("decimal")
            .map(|value| value.choice(&marks))
            .transpose()?;
        let name = section.require(key)?;
        let path = name.path()?;
        let bytes = text::read(&path, LARGEST_FILE)
            .map_err(|error| name.error(format!("cannot read {}: {error}", path.display())))?;
        let file = Place::file(&path);
        let text = text::decode(bytes, &file)?;
        Ok(Self {
            header: Header::find(&text, columns, &file)?,
            file,
            named_in: Place::file(name.place().path()),
            text,
            columns: columns.to_vec(),
            stated_decimal,
            evident_decimal: OnceCell::new(),
        })
    }

    /// The table's file.
    pub fn file(&self) -> &Place {
        &self.file
    }

    /// Visits each row that is not empty, until the first error.
    pub fn for_each_row(
        &self,
        mut visit: impl FnMut(&Row<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut records = Records::new(&self.text, self.header.separator);
        let mut first_width = None;
        let mut rows = 0;
        while let Some((line, record)) = records.next() {
            if line <= self.header.line || record.iter().all(|cell| records::trim(cell).is_empty())
            {
                continue;
            }
            let row = Row {
                table: self,
                record,
                line,
            };
            rows += 1;
            if rows > MOST_ROWS {
                return Err(row.error(format!("a table may have at most {MOST_ROWS} rows")));
            }
            let first_width = *first_width.get_or_insert(record.len());
            self.header
                .check(record, first_width)
                .map_err(|cause| row.error(cause))?;
            visit(&row)?;
        }
        Ok(())
    }

    /// Visits the cells of every column that holds `content`, as evidence of the file's habits.
    pub(crate) fn for_each_cell(&self, content: Content, mut visit: impl FnMut(&str)) {
        // A malformed row ends the evidence early, and is reported when the reader reaches it.
        let _ = self.for_each_row(|row| {
            let columns =
                (0..self.columns.len()).filter(|&column| self.columns[column].content == content);
            columns
                .filter_map(|column| row.optional(column))
                .for_each(&mut visit);
            Ok(())
        });
    }

    /// The decimal mark that the file's unambiguous numbers agree on.
    fn evident_decimal(&self) -> Option<Decimal> {
        *self.evident_decimal.get_or_init(|| {
            let commas_separate = self.header.separator == b',';
            if commas_separate && !self.text.contains('"') {
                return Some(Decimal::Point);
            }
            let (mut point, mut comma, mut any_comma) = (false, false, false);
            self.for_each_cell(Content::Number, |cell| {
                any_comma |= cell.contains(',');
                match (Decimal::Point.parse(cell), Decimal::Comma.parse(cell)) {
                    (Some(_), None) => point = true,
                    (None, Some(_)) => comma = true,
                    _ => {}
                }
            });
            match (point, comma) {
                (true, false) => Some(Decimal::Point),
                (false, true) => Some(Decimal::Comma),
                // Where the comma is the decimal mark, spreadsheets do not separate cells with it.
                (false, false) if commas_separate && !any_comma => Some(Decimal::Point),
                _ => None,
            }
        })
    }
}
