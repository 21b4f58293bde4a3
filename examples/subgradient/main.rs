//! The classical experiments with subgradient methods. Each is also a test.
//!
//! `cargo run --release --example subgradient [FOLDER]` redraws the plots of docs/subgradient.md.

mod absolute;
mod agent;
mod central;
mod dual;
mod least_norm;
mod linear_program;
mod piecewise;
mod plot;
mod random;

use std::path::PathBuf;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> Result<()> {
    let in_docs = || PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/images"));
    let folder = std::env::args_os()
        .nth(1)
        .map_or_else(in_docs, PathBuf::from);
    std::fs::create_dir_all(&folder)?;

    let [lengths, sizes] = piecewise::plots()?;
    for plot in [
        absolute::plot()?,
        lengths,
        sizes,
        least_norm::plot()?,
        linear_program::plot()?,
        dual::plot()?,
    ] {
        plot.draw(&folder)?;
        for curve in &plot.curves {
            let (steps, last) = (curve.values.len(), curve.last());
            println!(
                "{:<15} {:<40} {last:>9.2e} at {} {steps}",
                plot.file, curve.label, plot.x_label
            );
        }
    }
    Ok(())
}

#[test]
fn the_manual_quotes_the_example_that_the_library_tests() {
    let library = include_str!("../../pricing/src/subgradient/mod.rs").lines();
    let comment = library.filter_map(|line| line.strip_prefix("//!"));
    let example = comment
        .map(|line| line.strip_prefix(' ').unwrap_or(line))
        .skip_while(|line| *line != "```")
        .skip(1);
    let example: Vec<_> = example.take_while(|line| !line.starts_with('#')).collect();
    let manual = include_str!("../../docs/subgradient.md");
    assert!(manual.contains(&format!("```rust\n{}\n```", example.join("\n"))));
}
