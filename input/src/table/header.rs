//! Finding a table's header, and holding rows to its shape.

use csv::StringRecord;

use super::Column;
use super::records::{Records, trim};
use crate::error::nearest;
use crate::{Error, Place};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// Room for a title and an export's details above the header.
const ROWS_SEARCHED: usize = 100;

#[derive(Debug)]
pub(super) struct Header {
    pub(super) separator: u8,
    pub(super) line: u32,
    /// Where each expected column is in the file.
    pub(super) positions: Vec<Option<usize>>,
    titles: Vec<String>,
    /// Whether a row whose cells slid to the right must show it in a cell past the header.
    ends_with_required: bool,
}

impl Header {
    /// The first row that, split by one of the separators, names every required column.
    pub(super) fn find(text: &str, columns: &[Column], file: &Place) -> Result<Self, Error> {
        let mut closest: Option<Self> = None;
        for separator in SEPARATORS {
            let mut records = Records::new(text, separator);
            for _ in 0..ROWS_SEARCHED {
                let Some((line, record)) = records.next() else {
                    break;
                };
                let header = Self::new(record, separator, line, columns);
                if header.missing(columns).is_none() {
                    return header
                        .without_doubt(columns)
                        .map_err(|cause| file.at(line).error(cause));
                }
                if header.found() > closest.as_ref().map_or(0, Self::found) {
                    closest = Some(header);
                }
            }
        }
        let required: Vec<_> = columns
            .iter()
            .filter(|c| c.required())
            .map(|c| c.name)
            .collect();
        let expected = format!("the header must name the columns {}", required.join(", "));
        Err(match closest {
            Some(header) => {
                let missing = header.missing(columns).unwrap_or_default();
                let hint = nearest(missing, header.extra_titles())
                    .map_or_else(String::new, |near| format!(" (is it `{near}`?)"));
                file.at(header.line)
                    .error(format!("there is no column `{missing}`{hint}; {expected}"))
            }
            None if text.trim().is_empty() => file
                .at(1)
                .error(format!("the file is empty; even without rows, {expected}")),
            None => file.at(1).error(format!("no header found; {expected}")),
        })
    }

    fn new(record: &StringRecord, separator: u8, line: u32, columns: &[Column]) -> Self {
        let titles: Vec<_> = record.iter().map(|cell| trim(cell).to_owned()).collect();
        let positions: Vec<_> = columns
            .iter()
            .map(|column| titles.iter().position(|title| names(title, column)))
            .collect();
        let last = titles.len().checked_sub(1);
        let ends_with_required = columns
            .iter()
            .zip(&positions)
            .any(|(column, at)| column.required() && *at == last);
        Self {
            separator,
            line,
            positions,
            titles,
            ends_with_required,
        }
    }

    fn found(&self) -> usize {
        self.positions.iter().flatten().count()
    }

    fn missing(&self, columns: &[Column]) -> Option<&'static str> {
        let mut pairs = columns.iter().zip(&self.positions);
        pairs
            .find(|(column, at)| column.required() && at.is_none())
            .map(|(column, _)| column.name)
    }

    fn extra_titles(&self) -> impl Iterator<Item = &str> {
        let extra = (0..self.titles.len()).filter(|at| !self.positions.contains(&Some(*at)));
        extra.map(|at| self.titles[at].as_str())
    }

    /// Refuses an extra column that may have been meant as an expected one.
    fn without_doubt(self, columns: &[Column]) -> Result<Self, String> {
        for title in self.extra_titles() {
            for (column, position) in columns.iter().zip(&self.positions) {
                if names(title, column) {
                    return Err(format!(
                        "two columns are named `{}`; rename or remove one",
                        column.name
                    ));
                }
                if position.is_none()
                    && strsim::damerau_levenshtein(&title.to_lowercase(), column.name) <= 1
                {
                    return Err(format!(
                        "unknown column `{title}`; did you mean `{}`?",
                        column.name
                    ));
                }
            }
        }
        Ok(self)
    }

    /// Refuses a row whose cells may have slid into other columns, or that swallowed later rows.
    /// `first_width` is the number of cells in the table's first row.
    pub(super) fn check(&self, record: &StringRecord, first_width: usize) -> Result<(), String> {
        let width = self.titles.len();
        let separator = char::from(self.separator);
        let overflows =
            record.len() > width && record.iter().skip(width).any(|cell| !trim(cell).is_empty());
        let uneven = record.len() != first_width && record.len().max(first_width) > width;
        if overflows || (uneven && !self.ends_with_required) {
            let (which, cells) = if record.len() > width {
                ("this", record.len())
            } else {
                ("the first", first_width)
            };
            return Err(format!(
                "{which} row has {cells} cells and the header {width}; put quotes around a cell that contains `{separator}`"
            ));
        }
        let is_a_row = |line: &str| line.matches(separator).count() + 1 >= width;
        if record.as_slice().contains('\n')
            && record.iter().any(|cell| cell.lines().skip(1).any(is_a_row))
        {
            return Err(
                "a quote opens in this row and takes in the rows below; close or remove it"
                    .to_owned(),
            );
        }
        Ok(())
    }
}

/// Case, spacing and punctuation do not count: `Energy (kWh)` names `energy_kwh`.
fn names(title: &str, column: &Column) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars()
            .filter(|c| c.is_alphanumeric())
            .map(|c| c.to_ascii_lowercase())
    }
    letters(title).eq(letters(column.name))
}
