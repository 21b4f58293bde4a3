//! Durations, as flags and files spell them.

use std::time::Duration;

/// Longer than any run, and short enough to add to the present time without overflow.
const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// Text that is not a duration.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a duration between 0 and 100 years; write it like 500ms, 30s, 5m or 1h30m")]
pub struct DurationError(String);

/// Reads `500ms`, `30s`, `1h30m`, `2d` and the like. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, DurationError> {
    let text = text.trim();
    let duration = match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => text
            .parse::<jiff::Span>()
            .and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()))
            .ok()
            .and_then(|duration| duration.try_into().ok()),
    };
    duration
        .filter(|duration| *duration <= LONGEST)
        .ok_or_else(|| DurationError(text.to_owned()))
}
