//! Files that we write, and tables in text.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use itertools::Itertools;

/// [`write_atomically`], with an error that a user can act on.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_atomically(path, contents.as_ref()).with_context(|| {
        format!("cannot write {}; choose a place that is writable", path.display())
    })
}

/// Writes `contents` beside `path` and renames it into place. Makes the folder if it is missing.
pub fn write_atomically(path: &Path, contents: &[u8]) -> io::Result<()> {
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    // `File::create_new` honours the umask; a plain temporary file would be private.
    let mut file = tempfile::Builder::new().make_in(folder, |p| std::fs::File::create_new(p))?;
    file.write_all(contents)?;
    file.persist(path)?;
    Ok(())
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
