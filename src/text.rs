//! Names, numbers and times as people read them.

use std::borrow::Cow;

pub use shadowprice_coordinator::{count, number};

/// Spells out whatever could start a new log line, drive a terminal or reorder the text around it.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unprintable(character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    Cow::Owned(safe)
}

/// Control characters, Unicode's line separators and its direction overrides.
pub fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A printable name of at most `width` characters. The middle goes, since names differ at their ends.
pub fn shortened(name: &str, width: usize) -> String {
    let characters: Vec<char> = printable(name).chars().collect();
    if characters.len() <= width {
        return characters.into_iter().collect();
    }
    let tail = &characters[characters.len() - width / 2..];
    let head = &characters[..width - tail.len() - 1];
    head.iter().chain(&['…']).chain(tail).collect()
}

/// `value` to that many significant digits, with an exponent only when it is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let exponent = scientific.rsplit('e').next();
    match exponent.and_then(|exponent| exponent.parse::<i32>().ok()) {
        Some(exponent @ -3..=9) => {
            let decimals = (digits as i32 - 1 - exponent).max(0) as usize;
            format!("{value:.decimals$}")
        }
        _ => scientific,
    }
}

/// A span of time to about three digits.
pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match seconds {
        ..0.00995 => format!("{:.1}ms", seconds * 1e3),
        ..0.9995 => format!("{:.0}ms", seconds * 1e3),
        ..59.95 => format!("{seconds:.1}s"),
        ..3599.5 => format!("{}m{:02}s", whole / 60, whole % 60),
        _ => format!("{}h{:02}m", whole / 3600, whole % 3600 / 60),
    }
}

/// The first few names, and how many more there are.
pub fn some_of(names: &[impl AsRef<str>]) -> String {
    shadowprice_coordinator::list(names.iter().map(AsRef::as_ref))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelled_out_and_letters_are_kept() {
        let shown = printable("Zürich\n\u{1b}[2J\u{9b}\u{202e}");
        assert_eq!(shown, r"Zürich\n\u{1b}[2J\u{9b}\u{202e}");
    }

    #[test]
    fn a_long_name_keeps_both_its_ends() {
        assert_eq!(shortened("substation-north[40]", 12), "subst…th[40]");
        assert_eq!(shortened("grid[40]", 8), "grid[40]");
    }

    #[test]
    fn numbers_of_any_magnitude_keep_their_digits() {
        assert_eq!(significant(3977.980683, 7), "3977.981");
        assert_eq!(significant(999.99999, 4), "1000");
        assert_eq!(significant(-0.0, 4), "0");
        assert_eq!(significant(1.5e-9, 3), "1.50e-9");
        assert_eq!(number(-2e30, 7), "-2e30");
        assert_eq!(number(1900.0, 7), "1900");
        assert_eq!(number(0.25, 7), "0.25");
    }

    #[test]
    fn durations_carry_over_when_rounded() {
        let shown = [0.0012, 0.9999, 59.99, 3599.9].map(duration);
        assert_eq!(shown, ["1.2ms", "1.0s", "1m00s", "1h00m"]);
    }
}
