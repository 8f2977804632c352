//! Tables whose rows name their columns, so that each title is written beside its figure.

use cheetah_io::output;

/// One row: the title of each column, and the text under it.
pub type Cells = Vec<(&'static str, String)>;

/// Makes [`Cells`] of pairs such as `"Cycles" => run.cycles`.
macro_rules! cells {
    ($($title:expr => $cell:expr),+ $(,)?) => { vec![$(($title, $cell.to_string())),+] };
}
pub(crate) use cells;

/// The titles of the first row, and the texts of all.
pub fn split(rows: impl IntoIterator<Item = Cells>) -> (Vec<&'static str>, Vec<Vec<String>>) {
    let (titles, texts): (Vec<Vec<_>>, _) =
        rows.into_iter().map(|row| row.into_iter().unzip()).unzip();
    (titles.into_iter().next().unwrap_or(vec![""]), texts)
}

/// A table for the terminal.
pub fn text(rows: impl IntoIterator<Item = Cells>) -> String {
    let (header, rows) = split(rows);
    output::table(&header, &rows)
}

/// A table for a report.
pub fn markdown(rows: impl IntoIterator<Item = Cells>) -> String {
    let (header, rows) = split(rows);
    output::markdown_table(&header, rows)
}
