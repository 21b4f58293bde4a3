//! From written times to seconds since the start of a horizon.

mod spelling;

use std::sync::OnceLock;

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use crate::table::Content;
use crate::{Error, Row, Value};
use spelling::{Order, Written};

const EXAMPLE: &str = "a date and time such as 2026-06-01 18:30";
const ORDER_KEYS: &str = "date_order = \"day-first\" or date_order = \"month-first\"";
/// The two readings of a date such as 03/04 are at least 27 days apart, so within this many seconds
/// of `start` there is at most one.
const NEAR_START: i64 = 10 * 86_400;

/// Reads the times of one table as seconds since a model's `start`, heeding the model's `timezone`
/// and `date_order` keys. Seconds are real elapsed time, also across a clock change.
#[derive(Debug)]
pub struct Clock {
    /// `None` when the model names no zone: then all times are on one clock, handled as UTC.
    zone: Option<TimeZone>,
    start: Timestamp,
    start_wall: DateTime,
    stated_order: Option<Order>,
    evident_order: OnceLock<Option<Order>>,
    /// Without a zone, the one UTC offset that the table may use.
    table_offset: OnceLock<Offset>,
}

impl Clock {
    /// Reads `start`, `timezone` and `date_order`.
    pub fn new(model: &Value) -> Result<Self, Error> {
        let orders = [
            ("day-first", Order::DayFirst),
            ("month-first", Order::MonthFirst),
        ];
        let stated_order = model
            .get("date_order")
            .map(|value| value.choice(&orders))
            .transpose()?;
        let value = model.require("start")?;
        let text = value.text()?.trim();
        let written = match readings(text, stated_order) {
            Readings::One(written) => written,
            Readings::Two { .. } => {
                return Err(value.error(format!(
                    "start `{text}` is ambiguous; write the year first, or set {ORDER_KEYS}"
                )));
            }
            Readings::None => {
                return Err(value.error(format!("`start` must be {EXAMPLE}, not `{text}`")));
            }
        };
        let zone = model
            .get("timezone")
            .map(zone)
            .transpose()?
            .or(written.offset.map(TimeZone::fixed));
        let start = instant(written, zone.as_ref().unwrap_or(&TimeZone::UTC))
            .map_err(|cause| value.error(format!("start `{text}` {cause}")))?;
        Ok(Self {
            zone,
            start,
            start_wall: written.wall,
            stated_order,
            evident_order: OnceLock::new(),
            table_offset: OnceLock::new(),
        })
    }

    /// The time in a cell, as seconds since `start`.
    pub fn seconds(&self, row: &Row<'_>, column: usize) -> Result<i64, Error> {
        let text = row.text(column)?;
        let written = match readings(text, self.stated_order) {
            Readings::One(written) => written,
            Readings::Two {
                day_first,
                month_first,
            } => match self.evident_order(row) {
                Some(Order::DayFirst) => day_first,
                Some(Order::MonthFirst) => month_first,
                None => {
                    let both = format!("{} or {}", day_first.wall.date(), month_first.wall.date());
                    return Err(row.ambiguous(column, &both, ORDER_KEYS));
                }
            },
            Readings::None if self.stated_order.is_some() => {
                return Err(row.mismatch(
                    column,
                    &format!("{EXAMPLE}, or in the order that `date_order` gives"),
                ));
            }
            Readings::None => return Err(row.mismatch(column, EXAMPLE)),
        };
        let Some(zone) = &self.zone else {
            if let Some(offset) = written.offset
                && offset != *self.table_offset.get_or_init(|| offset)
            {
                return Err(row.error(format!(
                    "`{text}` has another UTC offset than the times above it, so it is unclear which one `start` has; \
                     set `timezone` in the model, such as timezone = \"Europe/Paris\""
                )));
            }
            return Ok(written.wall.duration_since(self.start_wall).as_secs());
        };
        let instant =
            instant(written, zone).map_err(|cause| row.error(format!("`{text}` {cause}")))?;
        Ok(instant.as_second() - self.start.as_second())
    }

    /// The UTC offset that `start` was taken to have, because the table's times have it and the
    /// model names none.
    pub fn assumed_offset(&self) -> Option<String> {
        self.table_offset.get().map(|offset| offset_text(*offset))
    }

    /// The time this many seconds after `start`, as `2026-06-01 18:30`. Seconds appear if there are
    /// any, and the UTC offset if the model has a zone.
    pub fn label(&self, seconds: i64) -> String {
        let Ok(instant) = self.start.checked_add(SignedDuration::from_secs(seconds)) else {
            return format!("{seconds} s after the start");
        };
        let offset = self.zone.as_ref().map(|zone| zone.to_offset(instant));
        let wall = offset.unwrap_or(Offset::UTC).to_datetime(instant);
        let format = if wall.second() == 0 {
            "%Y-%m-%d %H:%M"
        } else {
            "%Y-%m-%d %H:%M:%S"
        };
        format!(
            "{}{}",
            wall.strftime(format),
            offset.map(offset_text).unwrap_or_default()
        )
    }

    /// The order of the table's unambiguous dates or, if it has none, the one order that puts its
    /// dates near `start`.
    fn evident_order(&self, row: &Row<'_>) -> Option<Order> {
        *self.evident_order.get_or_init(|| {
            let (mut possible, mut near) = ([true; 2], [true; 2]);
            let orders = [Order::DayFirst, Order::MonthFirst];
            row.table.for_each_cell(Content::Time, |cell| {
                let both = orders.map(|order| spelling::parse(cell, order));
                if both[0] == both[1] {
                    return;
                }
                for (which, written) in both.iter().enumerate() {
                    possible[which] &= written.is_some();
                    near[which] &= written.is_some_and(|w| {
                        w.wall.duration_since(self.start_wall).as_secs().abs() <= NEAR_START
                    });
                }
            });
            match (possible, near) {
                ([true, false], _) | ([true, true], [true, false]) => Some(Order::DayFirst),
                ([false, true], _) | ([true, true], [false, true]) => Some(Order::MonthFirst),
                _ => None,
            }
        })
    }
}

enum Readings {
    None,
    One(Written),
    Two {
        day_first: Written,
        month_first: Written,
    },
}

fn readings(text: &str, stated: Option<Order>) -> Readings {
    if let Some(written) = spelling::parse_iso(text) {
        return Readings::One(written);
    }
    let read = |order| spelling::parse(text, stated.unwrap_or(order));
    match (read(Order::DayFirst), read(Order::MonthFirst)) {
        (Some(day_first), Some(month_first)) if day_first != month_first => Readings::Two {
            day_first,
            month_first,
        },
        (Some(written), _) | (_, Some(written)) => Readings::One(written),
        (None, None) => Readings::None,
    }
}

fn zone(value: &Value) -> Result<TimeZone, Error> {
    let name = value.text()?.trim();
    let zone = spelling::parse_offset(name)
        .map(TimeZone::fixed)
        .or_else(|| TimeZone::get(name).ok());
    zone.filter(|zone| !zone.is_unknown()).ok_or_else(|| {
        let known: Vec<_> = jiff::tz::db().available().map(|name| name.to_string()).collect();
        let hint = if known.is_empty() {
            "; this machine has no time zone database, so install tzdata".to_owned()
        } else {
            crate::suggestion(name, known.iter().map(String::as_str))
        };
        value.error(format!(
            "unknown timezone `{name}` (expected a name such as Europe/Paris, or an offset such as +02:00){hint}"
        ))
    })
}

/// The error completes a sentence that starts with the time as written.
fn instant(written: Written, zone: &TimeZone) -> Result<Timestamp, String> {
    let offset = match (
        written.offset,
        zone.to_ambiguous_timestamp(written.wall).offset(),
    ) {
        (Some(offset), _) | (None, AmbiguousOffset::Unambiguous { offset }) => offset,
        (None, AmbiguousOffset::Gap { .. }) => {
            return Err("does not exist in the model's timezone: the clocks skip it".to_owned());
        }
        (None, AmbiguousOffset::Fold { before, after }) => {
            return Err(format!(
                "happens twice as the clocks go back; add {} for the first or {} for the second",
                offset_text(before),
                offset_text(after)
            ));
        }
    };
    offset
        .to_timestamp(written.wall)
        .map_err(|_| "is out of range".to_owned())
}

fn offset_text(offset: Offset) -> String {
    let minutes = offset.seconds().abs() / 60;
    format!(
        "{}{:02}:{:02}",
        if offset.is_negative() { '-' } else { '+' },
        minutes / 60,
        minutes % 60
    )
}
