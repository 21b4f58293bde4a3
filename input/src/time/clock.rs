//! The times of a horizon's slots.

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::zone::{Zone, offset_text};
use super::{EXAMPLE, ORDER_KEYS, Readings, readings, stated_order, twice};
use crate::{Error, Value};

const LONGEST_SLOT_MINUTES: f64 = 7.0 * 24.0 * 60.0;

/// When slot 0 begins and how long a slot is. Slots are real elapsed time, also across a clock change.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Clock {
    pub(super) start: Timestamp,
    slot_seconds: u32,
    /// Without a zone, all times are on one wall clock, which is handled as UTC.
    pub(super) zone: Option<Zone>,
}

impl Clock {
    /// The keys that [`Self::read`] heeds.
    pub const KEYS: [&str; 4] = ["start", "slot_minutes", "timezone", "date_order"];

    /// A clock that starts `start` seconds after 1970. An empty `timezone` means wall-clock times.
    pub fn new(start: i64, slot_seconds: u32, timezone: &str) -> Result<Self, String> {
        if slot_seconds == 0 {
            return Err("a slot cannot last 0 seconds".to_owned());
        }
        Ok(Self {
            start: Timestamp::from_second(start)
                .map_err(|_| format!("the start, {start} s after 1970, is out of range"))?,
            slot_seconds,
            zone: (!timezone.is_empty())
                .then(|| Zone::named(timezone))
                .transpose()?,
        })
    }

    /// The clock that `section` states, if it has `start` or `slot_minutes`.
    pub fn read(section: &Value) -> Result<Option<Self>, Error> {
        let (order, zone) = (stated_order(section)?, Zone::read(section)?);
        if section
            .get("start")
            .or(section.get("slot_minutes"))
            .is_none()
        {
            return Ok(None);
        }
        let value = section.require("start")?;
        let text = value.text()?.trim();
        let written = match readings(text, order) {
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
        let zone = zone.or(written.offset.map(Zone::fixed));
        let start = super::offsets(written, zone.as_ref())
            .and_then(|[first, second]| match first == second {
                true => super::instant(written.wall, first),
                false => Err(twice(first, second)),
            })
            .map_err(|cause| value.error(format!("start `{text}` {cause}")))?;
        Ok(Some(Self {
            start,
            slot_seconds: slot_seconds(section.require("slot_minutes")?)?,
            zone,
        }))
    }

    /// When slot 0 begins, in seconds since 1970.
    pub fn start(&self) -> i64 {
        self.start.as_second()
    }

    /// The length of a slot, in seconds.
    pub fn slot_seconds(&self) -> u32 {
        self.slot_seconds
    }

    /// The length of a slot, in hours.
    pub fn slot_hours(&self) -> f64 {
        f64::from(self.slot_seconds) / 3600.0
    }

    /// The name or offset of the zone; empty without one.
    pub fn timezone(&self) -> &str {
        self.zone.as_ref().map_or("", |zone| &zone.name)
    }

    /// The clock whose slot 0 is this one's slot `slots`.
    #[must_use]
    pub fn advanced(&self, slots: i64) -> Self {
        let by = SignedDuration::from_secs(slots.saturating_mul(self.slot_seconds.into()));
        let end = if slots < 0 {
            Timestamp::MIN
        } else {
            Timestamp::MAX
        };
        Self {
            start: self.start.checked_add(by).unwrap_or(end),
            ..self.clone()
        }
    }

    /// This clock's wall-clock start, read in the zone of `other` if it has none itself.
    #[must_use]
    pub fn in_zone_of(&self, other: &Self) -> Self {
        self.or_zone(other.zone.as_ref())
    }

    /// Like [`Self::in_zone_of`], for the `timezone` key of `section`.
    pub fn in_zone_named_by(&self, section: &Value) -> Result<Self, Error> {
        Ok(self.or_zone(Zone::read(section)?.as_ref()))
    }

    pub(super) fn or_zone(&self, zone: Option<&Zone>) -> Self {
        let (None, Some(zone)) = (&self.zone, zone) else {
            return self.clone();
        };
        let wall = self.start_wall();
        let offset = match zone.rules.to_ambiguous_timestamp(wall).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset,
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before,
        };
        Self {
            start: offset.to_timestamp(wall).unwrap_or(self.start),
            slot_seconds: self.slot_seconds,
            zone: Some(zone.clone()),
        }
    }

    /// The seconds from the start to the first change of the zone's UTC offset within so many slots.
    /// From there on, a clock without a zone counts other times than this one.
    pub fn offset_change(&self, slots: usize) -> Option<i64> {
        let (rules, end) = (
            &self.zone.as_ref()?.rules,
            self.advanced(slots as i64).start,
        );
        let changes = rules.following(self.start);
        let mut changes = changes.take_while(|change| change.timestamp() < end);
        let change = changes.find(|change| change.offset() != rules.to_offset(self.start))?;
        Some(change.timestamp().as_second() - self.start())
    }

    /// Whether both have the same first slot. If only one has a zone, the other is read in it, which
    /// holds only up to an [offset change](Self::offset_change).
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.slot_seconds == other.slot_seconds
            && self.in_zone_of(other).start == other.in_zone_of(self).start
    }

    /// The time this many seconds after the start, as `2026-06-01 18:30`. Seconds appear if there
    /// are any, and the UTC offset if the clock has a zone.
    pub fn label(&self, seconds: i64) -> String {
        let Ok(instant) = self.start.checked_add(SignedDuration::from_secs(seconds)) else {
            return format!("{seconds} s after the start");
        };
        let offset = self.zone.as_ref().map(|zone| zone.rules.to_offset(instant));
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

    /// When a slot begins, as [`Self::label`] writes it.
    pub fn slot_label(&self, slot: usize) -> String {
        self.label((slot as i64).saturating_mul(self.slot_seconds.into()))
    }

    pub(super) fn start_wall(&self) -> DateTime {
        match &self.zone {
            Some(zone) => zone.rules.to_datetime(self.start),
            None => TimeZone::UTC.to_datetime(self.start),
        }
    }
}

fn slot_seconds(value: &Value) -> Result<u32, Error> {
    /// Lets 0.3333 minutes stand for 20 seconds.
    const ROUNDING_SECONDS: f64 = 0.01;
    let minutes = value.number()?;
    let seconds = (minutes * 60.0).round();
    if seconds < 1.0
        || minutes > LONGEST_SLOT_MINUTES
        || (minutes * 60.0 - seconds).abs() > ROUNDING_SECONDS
    {
        return Err(value.error(format!("`slot_minutes` must be above 0, at most {LONGEST_SLOT_MINUTES}, and whole in seconds, not {minutes}")));
    }
    Ok(seconds as u32)
}
