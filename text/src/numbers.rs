//! Numbers and spans of time, rounded for reading.

/// For a sentence: at most `digits` significant digits, without trailing zeros. Only a very large
/// or small number has an exponent.
pub fn number(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-4..1e12).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// For a column: like [`number`], but trailing zeros and all digits before the point are kept.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_significant_digits_at_any_scale() {
        assert_eq!(number(1_949.999_999_9, 6), "1950");
        assert_eq!(number(-0.000_012_345_6, 3), "-1.23e-5");
        assert_eq!(number(-0.0, 6), "0");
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
