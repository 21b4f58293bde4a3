//! Numbers, lists and peers' words, made fit for a message.

/// The most characters of a peer's text that a message repeats: room for a short stack trace.
const QUOTED_CHARS: usize = 2000;
/// A message names this many items of a list and counts the rest.
const NAMED_ITEMS: usize = 5;

/// A peer's text on one line of bounded length, so that it cannot forge or flood a log.
fn tame(text: &str, most_chars: usize) -> String {
    let mut chars = text.chars();
    let kept = chars.by_ref().take(most_chars);
    let mut tamed: String = kept.map(|c| if c.is_control() { ' ' } else { c }).collect();
    if chars.next().is_some() {
        tamed.push('…');
    }
    tamed
}

/// A peer's account of a failure.
pub(crate) fn quote(text: &str) -> String {
    tame(text.trim(), QUOTED_CHARS)
}

/// A name that a peer sent, in backticks.
pub(crate) fn name(text: &str) -> String {
    format!("`{}`", tame(text, 100))
}

pub(crate) fn no_resource(unknown: &str) -> String {
    format!("the problem has no resource named {}", name(unknown))
}

/// `a`, `a and b`, `a, b and c`, or the first few and a count.
pub fn list(items: impl ExactSizeIterator<Item = impl ToString>) -> String {
    let count = items.len();
    let mut named: Vec<String> = items.take(NAMED_ITEMS).map(|i| i.to_string()).collect();
    if count > NAMED_ITEMS {
        named.push(format!("{} more", count - NAMED_ITEMS));
    }
    match named.pop() {
        Some(last) if !named.is_empty() => format!("{} and {last}", named.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// `1 round`, `2 rounds`.
pub fn count(count: impl ToString, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// A number rounded to `digits` significant digits, with an exponent only when it is extreme.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lists_end_in_a_count() {
        assert_eq!(list(1..2), "1");
        assert_eq!(list(1..4), "1, 2 and 3");
        assert_eq!(list(1..9), "1, 2, 3, 4, 5 and 3 more");
    }

    #[test]
    fn numbers_keep_their_significant_digits_at_any_scale() {
        assert_eq!(number(1_949.999_999_9, 6), "1950");
        assert_eq!(number(-0.000_012_345_6, 3), "-1.23e-5");
        assert_eq!(number(-0.0, 6), "0");
    }

    #[test]
    fn a_peers_text_cannot_start_a_line_or_run_on() {
        assert_eq!(tame("a\nb\x1b[2Jlong", 7), "a b [2J…");
    }
}
