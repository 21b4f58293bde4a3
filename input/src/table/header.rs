//! Finding a table's header, and holding rows to its shape.

use std::path::Path;

use csv::StringRecord;

use super::column::{Column, Content, is_zone};
use super::records::{Records, trim};
use crate::error::nearest;
use crate::{Error, Place};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// Room for a title and an export's details above the header.
const ROWS_SEARCHED: usize = 100;
/// One letter more or less in a shorter name, such as `id`, makes another word.
const SHORTEST_SLIP: usize = 3;

/// What the user can do about a missing column, other than edit the table.
#[derive(Clone, Copy)]
pub(super) enum Advice<'a> {
    None,
    Text(&'a str),
    /// Add a `columns` key to this file.
    Mapping(&'a Path),
}

#[derive(Debug)]
pub(super) struct Header {
    pub(super) separator: u8,
    pub(super) line: u32,
    /// Where each expected column is in the file.
    pub(super) positions: Vec<Option<usize>>,
    /// Where the zone of each expected column of times is.
    pub(super) zones: Vec<Option<usize>>,
    titles: Vec<String>,
    /// Whether the last column is never empty. An unquoted separator in a row then always pushes a
    /// cell past the header, where it is noticed.
    ends_with_required: bool,
}

impl Header {
    /// The first row that, split by one of the separators, names every required column.
    pub(super) fn find(
        text: &str,
        columns: &[Column],
        file: &Place,
        advice: Advice<'_>,
    ) -> Result<Self, Error> {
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
                        .with_zones(columns)
                        .refuse_lookalikes(columns)
                        .map_err(|cause| file.at(line).error(cause));
                }
                if header.likeness() > closest.as_ref().map_or((0, 0), Self::likeness) {
                    closest = Some(header);
                }
            }
        }
        let required = columns.iter().filter(|column| column.required);
        let required: Vec<_> = required.map(|column| &*column.title).collect();
        let expected = format!("the header must name the columns {}", required.join(", "));
        Err(match closest {
            Some(header) => header.explain(columns, &expected, file, advice),
            None => file
                .at(1)
                .error(format!("the file is empty; even without rows, {expected}")),
        })
    }

    /// Says what this row lacks as a header.
    fn explain(
        &self,
        columns: &[Column],
        expected: &str,
        file: &Place,
        advice: Advice<'_>,
    ) -> Error {
        let missing = self.missing(columns).unwrap_or_default();
        let hint = nearest(missing, self.extra_titles())
            .map_or_else(String::new, |near| format!(" (is it `{near}`?)"));
        let cause = match (self.likeness().0, advice) {
            (0, Advice::None) => format!("no header found; {expected}"),
            _ => format!("there is no column `{missing}`{hint}; {expected}"),
        };
        let error = file.at(self.line).error(cause);
        let remedies = match advice {
            Advice::None => return error,
            Advice::Text(text) => vec![text.to_owned()],
            Advice::Mapping(model) => self.mapping(columns, model),
        };
        let found = self.titles.iter().filter(|title| !title.is_empty());
        let found: Vec<_> = found.map(|title| format!("`{title}`")).collect();
        let error = error.and(format!("the headers found are {}", found.join(", ")));
        remedies.into_iter().fold(error, Error::and)
    }

    /// The keys that would most likely open this table.
    fn mapping(&self, columns: &[Column], model: &Path) -> Vec<String> {
        let mut free: Vec<_> = self.extra_titles().collect();
        let (mut entries, mut lines, mut guessed) = (Vec::new(), Vec::new(), false);
        for (column, position) in columns.iter().zip(&self.positions) {
            let title = match position {
                Some(_) if column.name != column.title => &*column.title,
                None if column.required => {
                    let near = || nearest(&column.title, free.iter().copied());
                    let guess = column.guess(&free).or_else(near);
                    if let (None, Some(key)) = (guess, column.key) {
                        lines.push(format!(
                            "to give all rows one `{}`, add a line such as this to {}: {key}",
                            column.name,
                            model.display()
                        ));
                        continue;
                    }
                    guessed = true;
                    guess.unwrap_or("HEADER")
                }
                _ => continue,
            };
            free.retain(|other| *other != title);
            entries.push(format!("{} = {title:?}", column.name));
        }
        if guessed {
            let key = format!("columns = {{ {} }}", entries.join(", "));
            lines.insert(
                0,
                format!(
                    "to say which is which, add a line such as this to {}: {key}",
                    model.display()
                ),
            );
        }
        lines
    }

    /// A time's zone is in the next column, or in the table's only column of zones.
    fn with_zones(mut self, columns: &[Column]) -> Self {
        let zones: Vec<_> = (0..self.titles.len())
            .filter(|at| is_zone(&self.titles[*at]))
            .collect();
        let zone = |(column, at): (&Column, &Option<usize>)| {
            let next = at.filter(|_| column.content == Content::Time)? + 1;
            match zones[..] {
                [only] => Some(only),
                _ => zones.contains(&next).then_some(next),
            }
        };
        self.zones = columns.iter().zip(&self.positions).map(zone).collect();
        self
    }

    fn new(record: &StringRecord, separator: u8, line: u32, columns: &[Column]) -> Self {
        let titles: Vec<_> = record.iter().map(|cell| trim(cell).to_owned()).collect();
        let positions: Vec<_> = columns
            .iter()
            .map(|column| titles.iter().position(|title| column.is_named_by(title)))
            .collect();
        let last = titles.len().checked_sub(1);
        let ends_with_required = columns
            .iter()
            .zip(&positions)
            .any(|(column, at)| column.filled && at.is_some() && *at == last);
        Self {
            separator,
            line,
            positions,
            zones: Vec::new(),
            titles,
            ends_with_required,
        }
    }

    pub(super) fn width(&self) -> usize {
        self.titles.len()
    }

    /// How many expected columns the row names, and how many cells it has that start with a letter.
    fn likeness(&self) -> (usize, usize) {
        let words = self
            .titles
            .iter()
            .filter(|title| title.starts_with(char::is_alphabetic));
        let any = usize::from(self.titles.iter().any(|title| !title.is_empty()));
        (self.positions.iter().flatten().count(), any + words.count())
    }

    fn missing<'a>(&self, columns: &'a [Column]) -> Option<&'a str> {
        let mut pairs = columns.iter().zip(&self.positions);
        pairs
            .find(|(column, at)| column.required && at.is_none())
            .map(|(column, _)| &*column.title)
    }

    fn extra_titles(&self) -> impl Iterator<Item = &str> {
        let extra = (0..self.titles.len()).filter(|at| !self.positions.contains(&Some(*at)));
        extra.map(|at| self.titles[at].as_str())
    }

    /// Refuses an extra column that may have been meant as an expected one.
    fn refuse_lookalikes(self, columns: &[Column]) -> Result<Self, String> {
        for title in self.extra_titles() {
            for (column, position) in columns.iter().zip(&self.positions) {
                if column.is_named_by(title) {
                    return Err(format!(
                        "two columns are named `{}`; rename or remove one",
                        column.title
                    ));
                }
                if position.is_none()
                    && column.name.len() >= SHORTEST_SLIP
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
