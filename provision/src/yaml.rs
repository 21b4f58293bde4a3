//! Writes YAML that versions 1.1 and 1.2 read alike: any text in doubt is quoted.
//!
//! `serde-saphyr` could write these documents too. But `deploy` refuses to replace a file whose
//! bytes differ, taking it for one that the user has edited. So the layout must not change with a
//! library's version.

use std::fmt::Write;

use serde_json::Value;

/// What YAML 1.1 does not take for text.
const RESERVED: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];

pub fn documents(header: &str, documents: &[Value]) -> String {
    let documents = documents.iter().map(|document| {
        let mut text = String::new();
        block(&mut text, document, 0, true);
        text
    });
    format!("{header}{}", documents.collect::<Vec<_>>().join("---\n"))
}

/// Writes `value` and ends its last line. `begun` says that the first line is indented already.
fn block(out: &mut String, value: &Value, depth: usize, begun: bool) {
    let indent = |out: &mut String, entry: usize| {
        if entry > 0 || !begun {
            out.push_str(&"  ".repeat(depth));
        }
    };
    match value {
        Value::Object(map) if !map.is_empty() => {
            for (entry, (key, value)) in map.iter().enumerate() {
                indent(out, entry);
                let nested = is_block(value);
                out.extend([scalar(key).as_str(), if nested { ":\n" } else { ": " }]);
                block(out, value, depth + 1, !nested);
            }
        }
        Value::Array(items) if !items.is_empty() => {
            for (entry, item) in items.iter().enumerate() {
                indent(out, entry);
                out.push_str("- ");
                block(out, item, depth + 1, true);
            }
        }
        Value::String(text) if reads_as_lines(text) => {
            out.push_str("|\n");
            for line in text.lines() {
                let indent = if line.is_empty() { 0 } else { 2 * depth };
                let _ = writeln!(out, "{:indent$}{line}", "");
            }
        }
        Value::String(text) => out.extend([scalar(text).as_str(), "\n"]),
        other => out.extend([other.to_string().as_str(), "\n"]),
    }
}

fn is_block(value: &Value) -> bool {
    match value {
        Value::Object(map) => !map.is_empty(),
        Value::Array(items) => !items.is_empty(),
        _ => false,
    }
}

/// Whether a literal block gives back exactly this text.
fn reads_as_lines(text: &str) -> bool {
    let last_line = text
        .strip_suffix('\n')
        .and_then(|text| text.rsplit('\n').next());
    last_line.is_some_and(|line| !line.trim().is_empty())
        && !text.starts_with(char::is_whitespace)
        && !text.contains(|it| it != '\n' && needs_escape(it))
}

fn needs_escape(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}'
        )
}

fn scalar(text: &str) -> String {
    let plain = text.starts_with(|it: char| it.is_ascii_alphabetic() || it == '/')
        && text
            .chars()
            .all(|it| it.is_ascii_alphanumeric() || "-_./".contains(it))
        && !RESERVED.iter().any(|word| word.eq_ignore_ascii_case(text));
    if plain {
        return text.into();
    }
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => quoted.extend(character.escape_default()),
            _ if needs_escape(character) => drop(write!(quoted, "\\u{:04x}", u32::from(character))),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}
