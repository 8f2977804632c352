//! What a command leaves behind: its exit status, its standard output and its files.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};

/// A check failed or no design is feasible: exit status 1. Any other error is bad input: status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Failed(pub String);

/// Whether `error` is a [`Failed`], or a simulation that found the RTL at fault.
pub fn is_failure(error: &anyhow::Error) -> bool {
    error.is::<Failed>() || error.downcast_ref().is_some_and(cheetah_sim::Error::blames_rtl)
}

/// Prints `text` and a line end. A reader that stops early, such as `head`, is not an error.
pub fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Prints the one JSON object of a `--json` run.
pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

/// Writes a file whole or not at all, and makes its folder.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    cheetah_hdl::internal::write_atomically(path, contents.as_ref()).with_context(|| {
        format!("cannot write {}; choose a place that is writable", path.display())
    })
}

/// Lays rows out in columns: the first to the left, the others to the right.
pub fn table(header: &[&str], rows: &[Vec<String>]) -> String {
    let header: Vec<String> = header.iter().map(|cell| cell.to_string()).collect();
    let all = || std::iter::once(&header).chain(rows);
    let width = |i: usize| all().filter_map(|row| row.get(i)).map(|c| c.chars().count()).max();
    let widths: Vec<usize> = (0..header.len()).filter_map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(i, (cell, &width))| {
            if i == 0 { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_string()
    };
    all().map(line).collect::<Vec<_>>().join("\n")
}
