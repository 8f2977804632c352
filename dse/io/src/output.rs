//! Files that we write, and tables in text.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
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

/// Refuses to lose the file at `path`, unless it is missing or empty, or `is_ours` holds for it.
pub fn ensure_replaceable(path: &Path, is_ours: impl FnOnce() -> bool, advice: &str) -> Result<()> {
    let Ok(about) = path.metadata() else { return Ok(()) };
    ensure!(about.is_file(), "{} is not a plain file; choose another name", path.display());
    ensure!(about.len() == 0 || is_ours(), "{} {advice}", path.display());
    Ok(())
}

/// Writes a lone file whose comments start with `#`. Its last line is a hash of the others, by which
/// a later run knows that it is ours and unedited. Any other file is replaced only with `force`.
pub fn write_sealed(path: &Path, text: &str, force: bool) -> Result<()> {
    const SEAL: &str = "# cheetah-rtl wrote the lines above, whose SHA-256 was ";
    let sealed = |text: &str| format!("{text}{SEAL}{}\n", crate::folder::hash(text));
    let is_unedited = |old: String| {
        old == text || old.rsplit_once(SEAL).is_some_and(|(above, _)| sealed(above) == old)
    };
    ensure_replaceable(
        path,
        || force || std::fs::read_to_string(path).is_ok_and(is_unedited),
        "was edited, or this release did not write it; choose another name, or give --force to lose it",
    )?;
    write(path, sealed(text))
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
