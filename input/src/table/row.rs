//! Typed access to the cells of one row.

use std::fmt::Display;

use csv::StringRecord;

use super::Table;
use super::records::trim;
use crate::Error;
use crate::number::{self, Decimal};

/// A row of a [`Table`]. A `column` is a position in the list given to [`Table::open`].
#[derive(Debug)]
pub struct Row<'a> {
    pub(crate) table: &'a Table,
    pub(super) record: &'a StringRecord,
    pub(super) line: u32,
}

impl<'a> Row<'a> {
    /// The line on which the row starts, counted from 1.
    pub fn line(&self) -> u32 {
        self.line
    }

    /// An error on this row's line.
    pub fn error(&self, cause: impl Display) -> Error {
        self.table.file.at(self.line).error(cause)
    }

    /// The cell's text, unless it is empty or the column is absent.
    pub fn optional(&self, column: usize) -> Option<&'a str> {
        let cell = self.record.get(self.table.header.positions[column]?)?;
        Some(trim(cell)).filter(|text| !text.is_empty())
    }

    /// The cell's text, which must not be empty.
    pub fn text(&self, column: usize) -> Result<&'a str, Error> {
        self.optional(column).ok_or_else(|| {
            let name = self.table.title(column);
            self.error(format!("`{name}` is empty; fill it in, or remove the row if it holds totals, units or a note"))
        })
    }

    /// Whether the row is a note, with one cell where the header has several, or is labelled in
    /// `column` as a row of totals. A table whose other cells may all be empty must ask this, or it
    /// would read such a row as data.
    pub fn is_note_or_total(&self, column: usize) -> bool {
        let label = self
            .optional(column)
            .unwrap_or_default()
            .trim_end_matches(':');
        let totals = ["total", "totals", "sum", "grand total", "subtotal"];
        (self.record.len() == 1 && self.table.header.width() > 1)
            || totals.iter().any(|total| label.eq_ignore_ascii_case(total))
    }

    /// A finite number.
    pub fn number(&self, column: usize) -> Result<f64, Error> {
        let text = self.text(column)?;
        let number = match self.table.stated_decimal {
            Some(mark) => mark.parse(text).ok_or_else(|| {
                self.mismatch(column, "a number with the mark that `decimal` gives")
            })?,
            None => self.number_by_evidence(column, text)?,
        };
        number::in_range(number).ok_or_else(|| self.mismatch(column, number::RANGE))
    }

    /// A finite number, unless the cell is empty or the column is absent.
    pub fn optional_number(&self, column: usize) -> Result<Option<f64>, Error> {
        self.optional(column)
            .map(|_| self.number(column))
            .transpose()
    }

    /// Yes or no, unless the cell is empty or the column is absent.
    pub fn optional_boolean(&self, column: usize) -> Result<Option<bool>, Error> {
        let truth = |text: &str| match text.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(self.mismatch(column, "true or false, yes or no, or 1 or 0")),
        };
        self.optional(column).map(truth).transpose()
    }

    /// The cell of an unlisted column that gives the zone of this column's time.
    pub(crate) fn zone_of(&self, column: usize) -> Option<&'a str> {
        self.record.get(self.table.header.zones[column]?).map(trim)
    }

    /// A finite number that is not negative.
    pub fn amount(&self, column: usize) -> Result<f64, Error> {
        let number = self.number(column)?;
        if number < 0.0 {
            Err(self.mismatch(column, "zero or more"))
        } else {
            Ok(number)
        }
    }

    fn number_by_evidence(&self, column: usize, text: &str) -> Result<f64, Error> {
        // Rust's own syntax is ambiguous only with three digits after the point.
        let three_decimals = matches!(text.as_bytes(), [.., b'.', _, _, _]);
        if (!three_decimals || self.table.evident_decimal() == Some(Decimal::Point))
            && let Ok(number) = text.parse()
        {
            return Ok(number);
        }
        match (Decimal::Point.parse(text), Decimal::Comma.parse(text)) {
            (Some(point), Some(comma)) if point != comma => match self.table.evident_decimal() {
                Some(Decimal::Point) => Ok(point),
                Some(Decimal::Comma) => Ok(comma),
                None => Err(self.ambiguous(
                    column,
                    &format!("{point} or {comma}"),
                    "decimal = \".\" or decimal = \",\"",
                )),
            },
            (Some(number), _) | (_, Some(number)) => Ok(number),
            (None, None) => Err(self.mismatch(column, "a plain number")),
        }
    }

    pub(crate) fn mismatch(&self, column: usize, wanted: &str) -> Error {
        let (name, text) = (
            self.table.title(column),
            self.optional(column).unwrap_or_default(),
        );
        self.error(format!("`{name}` must be {wanted}, not `{text}`"))
    }

    pub(crate) fn ambiguous(&self, column: usize, readings: &str, keys: &str) -> Error {
        let (name, text) = (
            self.table.title(column),
            self.optional(column).unwrap_or_default(),
        );
        self.error(format!(
            "{name} `{text}` is ambiguous: it may be {readings}, and the other rows do not settle it; set {keys} in {}",
            self.table.named_in
        ))
    }
}
