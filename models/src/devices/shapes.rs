//! A series for each device: the model's, another column of its table, or a number.

use shadowprice_input::{Error, Faults, Reduce, Series};

use super::entries::Entry;
use super::fleet::Window;
use crate::kind::Source;

/// The series of one key.
pub(super) struct Shapes {
    key: &'static str,
    /// The columns that devices use. `None` is the one that the model names.
    columns: Vec<Option<String>>,
    /// For each column that a row names, the error on the first such row if that column is missing.
    if_missing: Vec<(String, Error)>,
    series: Option<Series>,
}

/// One device's series.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// `None` is a series of ones.
    column: Option<usize>,
    scale: f64,
}

/// The values of each column in one window.
pub(super) struct Values(Vec<Vec<f64>>);

impl Values {
    pub(super) fn at(&self, shape: Shape, slot: usize) -> f64 {
        // Adding zero turns -0 into 0.
        shape.scale * shape.column.map_or(1.0, |column| self.0[column][slot]) + 0.0
    }
}

impl Shape {
    pub(super) const ZERO: Self = Self {
        column: None,
        scale: 0.0,
    };

    /// What it adds to the model's hash.
    pub(super) fn numbers(self) -> [f64; 2] {
        [self.column.map_or(-1.0, |column| column as f64), self.scale]
    }
}

impl Shapes {
    pub(super) fn new(key: &'static str) -> Self {
        Self {
            key,
            columns: Vec::new(),
            if_missing: Vec::new(),
            series: None,
        }
    }

    /// The device's series times its `scale`, if it has one.
    pub(super) fn of(&mut self, entry: &Entry<'_>) -> Result<Option<Shape>, Error> {
        let scale = entry.number("scale")?.unwrap_or(1.0);
        let title = match (entry.cell(self.key), entry.has_key(self.key)) {
            (None, false) => return Ok(None),
            (None, true) => None,
            (Some((row, column)), has_series) => match (row.number(column), row.text(column)?) {
                (Ok(number), _) => {
                    return Ok(Some(Shape {
                        column: None,
                        scale: scale * number,
                    }));
                }
                (Err(_), title) if has_series && title.contains(char::is_alphabetic) => Some(title),
                (Err(error), _) => return Err(error),
            },
        };
        let known = self
            .columns
            .iter()
            .position(|known| known.as_deref() == title);
        let column = known.unwrap_or_else(|| {
            if let Some(title) = title {
                let cause = format!(
                    "`{}` names the column `{title}`, which the series does not have; name one of its columns, or give a number",
                    self.key
                );
                self.if_missing.push((title.to_owned(), entry.error(self.key, cause)));
            }
            self.columns.push(title.map(str::to_owned));
            self.columns.len() - 1
        });
        Ok(Some(Shape {
            column: Some(column),
            scale,
        }))
    }

    /// Reads the columns that the devices asked for.
    pub(super) fn read(mut self, source: &mut Source) -> Result<Self, Error> {
        let Some(value) = source
            .file
            .get(self.key)
            .filter(|_| !self.columns.is_empty())
        else {
            return Ok(self);
        };
        let mut titles = Vec::new();
        if let Some(named) = self.columns.iter().flatten().next() {
            if value.get("file").is_none() {
                return Err(value.error(format!(
                    "a device names the column `{named}`, so `{}` must be a table, as in {{ file = \"series.csv\" }}",
                    self.key
                )));
            }
            for column in &self.columns {
                titles.push(
                    column
                        .as_deref()
                        .map_or_else(|| value.require("column")?.text(), Ok)?,
                );
            }
        }
        let series = Series::read_columns(&source.file, self.key, &titles)
            .map_err(|error| self.blame_row(error))?;
        source.note_series(self.key, &series);
        self.series = Some(series);
        Ok(self)
    }

    /// If `error` is about a missing column that a device names, puts that device's row before it.
    fn blame_row(&self, error: Error) -> Error {
        let is_missing = |title: &str| {
            error
                .cause()
                .starts_with(&format!("there is no column `{title}`"))
        };
        let mut faults = Faults::default();
        if let Some((_, on_row)) = self.if_missing.iter().find(|(title, _)| is_missing(title)) {
            faults.push(on_row.clone());
            faults.push(error.clone());
        }
        faults.finish().err().unwrap_or(error)
    }

    pub(super) fn values(&self, window: &Window) -> Result<Values, Error> {
        let Some(series) = &self.series else {
            return Ok(Values(Vec::new()));
        };
        if let Some(listed) = series.listed().filter(|listed| *listed != window.slots) {
            return Err(series.place().error(format!(
                "`{}` lists {listed} numbers, but there are {} slots",
                self.key, window.slots
            )));
        }
        series
            .columns(
                Some(&window.clock),
                window.list_offset,
                window.slots,
                Reduce::Mean,
            )
            .map(Values)
    }
}
