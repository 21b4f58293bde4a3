//! Writing a plan file.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use shadowprice_agent::Error as AgentError;
use shadowprice_output::{AtomicFile, cell};

/// The rows of a plan file, each of which is a name, optional fixed cells, and a number. A fleet
/// has millions, mostly with the name or the number of the row before, so both are kept as text.
pub(crate) struct Rows<'a> {
    file: &'a mut dyn Write,
    /// The name and its comma, then what the latest row added.
    line: String,
    name_length: usize,
    numbers: [Digits; 2],
}

impl Rows<'_> {
    /// Writes a row of a name and a number.
    pub(crate) fn pair(&mut self, name: &str, number: f64) -> io::Result<()> {
        self.name(name);
        self.add("", number)
    }

    /// Sets the name of the rows that follow.
    pub(crate) fn name(&mut self, name: &str) {
        let name = cell(name);
        self.line.clear();
        // Some spreadsheets split at semicolons and tabs, and would run what follows one.
        if name.contains([',', ';', '\t', '"', '\n', '\r']) {
            self.line.extend(["\"", &name.replace('"', "\"\""), "\","]);
        } else {
            self.line.extend([&name, ","]);
        }
        self.name_length = self.line.len();
    }

    /// Writes a row. `between` is cells that need no quotes, each with its comma.
    pub(crate) fn add(&mut self, between: &str, number: f64) -> io::Result<()> {
        self.line.truncate(self.name_length);
        self.line
            .extend([between, self.numbers[0].of(number), "\n"]);
        self.file.write_all(self.line.as_bytes())
    }

    /// Writes a row that ends in two numbers.
    pub(crate) fn add_two(&mut self, between: &str, first: f64, second: f64) -> io::Result<()> {
        let [one, other] = &mut self.numbers;
        self.line.truncate(self.name_length);
        self.line
            .extend([between, one.of(first), ",", other.of(second), "\n"]);
        self.file.write_all(self.line.as_bytes())
    }
}

/// The latest number of a column, and its text.
#[derive(Default)]
struct Digits {
    number: Option<f64>,
    text: String,
}

impl Digits {
    fn of(&mut self, number: f64) -> &str {
        if self.number.replace(number) != Some(number) {
            let mut digits = ryu::Buffer::new();
            let digits = digits.format(without_noise(number));
            digits
                .strip_suffix(".0")
                .unwrap_or(digits)
                .clone_into(&mut self.text);
        }
        &self.text
    }
}

/// Replaces the plan file.
pub(crate) fn write(
    path: &Path,
    header: &str,
    fill: impl FnOnce(&mut Rows<'_>) -> io::Result<()>,
) -> Result<(), AgentError> {
    let content = |file: &mut dyn Write| {
        writeln!(file, "{header}")?;
        fill(&mut Rows {
            file,
            line: String::new(),
            name_length: 0,
            numbers: Default::default(),
        })
    };
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| AtomicFile::new(path).write_with(content))
        .map_err(|error| format!("cannot write the plan {}: {error}", path.display()).into())
}

/// Rounds to 14 digits, so that a blend of 6.6 and 6.6 reads 6.6 and not 6.6000000000000005.
fn without_noise(number: f64) -> f64 {
    /// Powers of ten beyond this are not exact.
    const MOST_PLACES: f64 = 22.0;
    let places = 13.0 - number.abs().log10().floor();
    if !(0.0..=MOST_PLACES).contains(&places) {
        return number + 0.0;
    }
    let scale = 10f64.powi(places as i32);
    (number * scale).round() / scale
}
