use std::time::Duration;

use shadowprice_input::{Table, parse_duration};

use crate::{assert_refused, utf16, with_files};

fn limit(model: impl AsRef<[u8]>) -> Result<f64, String> {
    with_files(model, "", |model| {
        model.allow(&["limit", "items"])?;
        model.require("limit")?.amount()
    })
}

#[test]
fn toml_saved_on_windows_opens() {
    let text = "\u{feff}format = 1\r\n# é\r\nlimit = 1_000.5\r\n";
    for bytes in [
        text.into(),
        utf16(text, u16::to_le_bytes),
        b"# \xe9\rlimit = 1000.5".to_vec(),
    ] {
        assert_eq!(limit(bytes), Ok(1000.5));
    }
}

#[test]
fn a_windows_path_is_read_or_explained() {
    let path = |line: &str| with_files(line, "", |model| model.require("items")?.path());
    assert!(
        path(r"items = 'data\new.csv'")
            .unwrap()
            .ends_with("data/new.csv")
    );
    assert_refused(
        path(r#"items = "data\new.csv""#),
        "model.toml:1",
        "single quotes",
    );
    assert_refused(
        path(r#"items = "data\items.csv""#),
        "model.toml:1",
        "single quotes",
    );
}

#[test]
fn mistakes_name_their_line_and_cause() {
    let cases = [
        ("\nlimt = 1", 2, "unknown key `limt`; did you mean `limit`?"),
        ("colour = 1", 1, "expected one of `limit`, `items`"),
        ("items = 1", 1, "the key `limit` is missing"),
        ("\n\nlimit = -1", 3, "zero or more, not -1"),
        ("limit = nan", 1, "a number, not NaN"),
        ("limit = inf", 1, "finite"),
        ("limit = '5'", 1, "a number, not the text \"5\""),
        ("limit = 1,5", 1, "decimal point"),
        ("limit = 1\nlimit = 2", 2, "duplicate"),
        ("limit = 1\nitems = “a”", 2, "straight quotes"),
        ("limit = 1\nformat = 2", 2, "reads format 1"),
    ];
    for (text, line, cause) in cases {
        assert_refused(limit(text), &format!("model.toml:{line}"), cause);
    }
}

#[test]
fn a_missing_table_is_reported_where_it_is_named() {
    let opened = with_files("\nitems = 'absent.csv'", "", |model| {
        Table::open(model, "items", &[])
    });
    assert_refused(opened, "model.toml:2", "cannot read absent.csv");
}

#[test]
fn an_error_is_one_short_line_whatever_it_quotes() {
    let message = limit(format!("\"a\\n\\u001b[31m{}\" = 1", "x".repeat(100_000))).unwrap_err();
    assert!(
        message.len() < 1000 && !message.contains(char::is_control),
        "{message}"
    );
}

#[test]
fn durations_have_units_or_are_seconds() {
    for (text, milliseconds) in [
        ("500ms", 500),
        ("30s", 30_000),
        ("1.5", 1500),
        ("1h30m", 5_400_000),
        ("2d", 172_800_000),
    ] {
        assert_eq!(
            parse_duration(text),
            Ok(Duration::from_millis(milliseconds))
        );
    }
    for text in ["", "soon", "-5s", "-1", "nan", "1e18", "3 months"] {
        assert!(parse_duration(text).is_err(), "{text}");
    }
}
