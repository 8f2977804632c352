//! Files that we write, and tables in text.

use std::path::Path;

use anyhow::{Context, Result};
use itertools::Itertools;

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

/// A Markdown table: the first column to the left, the others to the right.
pub fn markdown_table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rule = format!("|---|{}", "--:|".repeat(header.len() - 1));
    let rows = rows.into_iter().map(|row| format!("| {} |", row.join(" | ")));
    [format!("| {} |", header.join(" | ")), rule].into_iter().chain(rows).join("\n")
}
