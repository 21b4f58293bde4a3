//! Numbers as spreadsheets write them.

/// A product of three numbers this large still fits what the coordinator accepts in an offer.
const LARGEST: f64 = 1e30;
/// Completes "must be …" for a number that fails [`in_range`].
pub(crate) const RANGE: &str = "a finite number between -1e30 and 1e30";

/// The number, if it is finite and of a workable size, with negative zero made zero.
pub(crate) fn in_range(number: f64) -> Option<f64> {
    (number.abs() <= LARGEST).then_some(number + 0.0)
}

/// What separates the whole part from the fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// Reads `text` with this decimal mark. The other mark, spaces and apostrophes may group digits.
    pub(crate) fn parse(self, text: &str) -> Option<f64> {
        let (mark, other) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };
        if self == Self::Point
            && let Ok(number) = text.parse()
        {
            return Some(number);
        }
        let (sign, digits) = match text.strip_prefix(['-', '−']) {
            Some(digits) => ("-", digits),
            None => ("", text.strip_prefix('+').unwrap_or(text)),
        };
        let (whole, rest) = digits.split_at(digits.find([mark, 'e', 'E']).unwrap_or(digits.len()));
        let groups: Vec<_> = whole
            .split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’'])
            .collect();
        if !are_digit_groups(&groups) || rest.contains(other) {
            return None;
        }
        format!("{sign}{}{}", groups.concat(), rest.replace(mark, "."))
            .parse()
            .ok()
    }
}

/// Whether these are plain digits, or digits grouped as 1,234,567 or, in South Asia, 12,34,567.
fn are_digit_groups(groups: &[&str]) -> bool {
    let digits = groups
        .iter()
        .all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    let [first, middle @ .., last] = groups else {
        return digits;
    };
    digits
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && [2, 3]
            .iter()
            .any(|size| middle.iter().all(|group| group.len() == *size))
}
