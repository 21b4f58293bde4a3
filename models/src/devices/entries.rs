//! One device in a model's keys, or many in its table `devices`, where each key may be a column.

use std::fmt::Display;
use std::sync::Arc;

use shadowprice_input::{Column, Error, Place, Row, Table, Value};

use crate::kind::Source;
use crate::names::Ids;

/// The keys that name and map the table.
pub(super) const TABLE_KEYS: [&str; 2] = ["devices", "columns"];

/// The names of a model's devices, and where each is stated.
#[derive(Clone)]
pub(super) struct Roster {
    pub(super) ids: Option<Arc<Ids>>,
    model: Place,
}

impl Roster {
    /// Tells a device from the others. The only device of a model has the empty id.
    pub(super) fn id(&self, row: usize) -> &str {
        self.ids.as_ref().map_or("", |ids| ids.get(row))
    }

    /// The device as the subject of a sentence.
    pub(super) fn name(&self, row: usize) -> &str {
        self.ids.as_ref().map_or("the device", |ids| ids.get(row))
    }

    /// `cause` completes a sentence that starts with the device's name.
    pub(super) fn error(&self, row: usize, cause: impl Display) -> Error {
        let place = self
            .ids
            .as_ref()
            .map_or_else(|| self.model.clone(), |ids| ids.place(row));
        place.error(format!("{} {cause}", self.name(row)))
    }
}

/// One device's values: the cells of its row, and the model's keys where those are empty.
pub(super) struct Entry<'a> {
    file: &'a Value,
    keys: &'a [&'static str],
    row: Option<&'a Row<'a>>,
}

/// Reads each device. The numbers that `read` returns beside it count as the model's data.
pub(super) fn read<T>(
    source: &mut Source,
    keys: &[&'static str],
    mut read: impl FnMut(&Entry<'_>) -> Result<(T, Vec<f64>), Error>,
) -> Result<(Roster, Vec<T>), Error> {
    let file = &source.file.clone();
    let model = file.require("kind")?.place().clone();
    source.note(&file.require("kind")?.text()?.to_lowercase(), &[]);
    if file.get("devices").is_none() {
        if let Some(columns) = file.get("columns") {
            return Err(columns.error("`columns` needs `devices`"));
        }
        let (device, numbers) = read(&Entry {
            file,
            keys,
            row: None,
        })?;
        source.note("", &numbers);
        return Ok((Roster { ids: None, model }, vec![device]));
    }
    let columns = keys
        .iter()
        .map(|key| Column::number(key).or_absent().sparse());
    let columns: Vec<_> = columns
        .chain([Column::text("id").known_as(&["name", "id"])])
        .collect();
    let table = Table::open_mapped(file, "devices", &columns)?;
    source.tables.push(table.file().path().to_owned());
    let (mut ids, mut devices) = (Ids::new(table.file()), Vec::new());
    table.for_all_rows(|row| {
        let id = row.text(keys.len())?;
        if row.is_note_or_total(keys.len()) {
            return Err(row.error(format!(
                "`{id}` looks like a note or a row of totals; remove it, or give the device another id and all its cells"
            )));
        }
        let (device, numbers) = read(&Entry {
            file,
            keys,
            row: Some(row),
        })?;
        source.note(id, &numbers);
        ids.push(id, row.line());
        devices.push(device);
        Ok(())
    })?;
    ids.check_unique()?;
    Ok((
        Roster {
            ids: Some(Arc::new(ids)),
            model,
        },
        devices,
    ))
}

impl Entry<'_> {
    /// The row and column that hold `key`, if the device has a cell for it.
    pub(super) fn cell(&self, key: &str) -> Option<(&Row<'_>, usize)> {
        let (row, column) = (self.row?, self.keys.iter().position(|known| *known == key)?);
        row.optional(column).map(|_| (row, column))
    }

    pub(super) fn number(&self, key: &str) -> Result<Option<f64>, Error> {
        match self.cell(key) {
            Some((row, column)) => row.optional_number(column),
            None => self.file.get(key).map(Value::number).transpose(),
        }
    }

    /// A number that is not negative.
    pub(super) fn amount(&self, key: &str) -> Result<Option<f64>, Error> {
        match self.cell(key) {
            Some((row, column)) => row.amount(column).map(Some),
            None => self.file.get(key).map(Value::amount).transpose(),
        }
    }

    /// An amount that must be given.
    pub(super) fn required(&self, key: &str) -> Result<f64, Error> {
        self.amount(key)?.ok_or_else(|| self.lacks(key))
    }

    /// False unless it is given.
    pub(super) fn flag(&self, key: &str) -> Result<bool, Error> {
        let truth = match self.cell(key) {
            Some((row, column)) => row.optional_boolean(column),
            None => self.file.get(key).map(Value::boolean).transpose(),
        };
        Ok(truth?.unwrap_or(false))
    }

    pub(super) fn has_key(&self, key: &str) -> bool {
        self.file.get(key).is_some()
    }

    pub(super) fn lacks(&self, key: &str) -> Error {
        match self.row {
            Some(row) => row.error(format!(
                "`{key}` is missing; give it in this table, or for all devices in the model"
            )),
            None => self.file.error(format!("the key `{key}` is missing")),
        }
    }

    /// An error on the device's row, or else on the line of `key`.
    pub(super) fn error(&self, key: &str, cause: impl Display) -> Error {
        match self.row {
            Some(row) => row.error(cause),
            None => self.file.get(key).unwrap_or(self.file).error(cause),
        }
    }
}
