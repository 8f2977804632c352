//! Rows, cells and numbers as spreadsheets and people write them.

use anyhow::{Result, bail, ensure};
use cheetah_io::input::name::quote;

pub const SEPARATORS: [u8; 4] = *b",;\t|";
/// The digits between two thousands separators.
pub const GROUP: usize = 3;
/// Columns of a spreadsheet.
const MAX_COLUMNS: usize = 16_384;

/// The rows that are not blank, each with its line and its trimmed cells.
pub fn rows(text: &str, separator: u8) -> impl Iterator<Item = (usize, Result<Vec<String>>)> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    let mut reader = builder.from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    std::iter::from_fn(move || {
        loop {
            // The reader's position is before the empty lines that it is about to pass.
            let start = reader.position().clone();
            let rest = text.as_bytes().get(start.byte() as usize..).unwrap_or_default();
            let line = start.line() as usize + rest.iter().take_while(|&&b| b == b'\n').count();
            match reader.read_record(&mut record) {
                Ok(false) => return None,
                Ok(true) if trim(record.as_slice()).is_empty() => {}
                Ok(true) => return Some((line, cells(&record))),
                Err(error) => return Some((line, Err(error.into()))),
            }
        }
    })
}

fn cells(record: &csv::StringRecord) -> Result<Vec<String>> {
    ensure!(record.len() <= MAX_COLUMNS, "more than {MAX_COLUMNS} columns, the limit");
    ensure!(
        !record.iter().any(|cell| cell.lines().skip(1).any(holds_a_row)),
        "a quotation mark opens here and takes in the rows below; close or remove it"
    );
    Ok(record.iter().map(|cell| trim(cell).to_string()).collect())
}

/// Quotes are left over where a space comes before them.
fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || "\"'“”‘’\u{200b}".contains(c))
}

/// Whether a text has the three or more separate numbers that make a row of sizes.
pub fn holds_a_row(text: &str) -> bool {
    let words = text.split(|c: char| c.is_whitespace() || ",;|\"".contains(c));
    words.filter(|word| is_digits(word)).nth(2).is_some()
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// What a spreadsheet shows for a failed formula or a narrow column, such as `#REF!` or `###`.
pub fn is_spreadsheet_error(cell: &str) -> bool {
    let Some(word) = cell.strip_prefix('#') else { return false };
    let shouts =
        word.ends_with(['!', '?']) && !word.contains(|c: char| c.is_lowercase() || c == ' ');
    shouts || matches!(word, "N/A" | "NV") || (word.len() > 1 && word.bytes().all(|b| b == b'#'))
}

/// The digits of `1.024E+03`. A spreadsheet also writes that as `1.02E+03`, so all must be there.
fn without_exponent(text: &str) -> Option<String> {
    let (number, power) = text.split_once(['e', 'E'])?;
    let (units, decimals) = number.split_once(['.', ',']).unwrap_or((number, ""));
    let (kept, rest) = decimals.split_at_checked(power.parse().ok()?)?;
    rest.bytes().all(|byte| byte == b'0').then(|| format!("{units}{kept}"))
}

/// A whole number, which may have zero decimals, grouped digits or an exponent.
pub fn whole(cell: &str, separator: u8) -> Result<usize> {
    let shown = || quote(cell);
    ensure!(!cell.is_empty(), "the cell is empty; give a whole number");
    let plain = without_exponent(cell);
    let mut text = plain.as_deref().unwrap_or(cell).trim_start_matches('+');
    if let Some((front, zeros)) = text.rsplit_once(['.', ','])
        && is_digits(zeros)
        && zeros.bytes().all(|byte| byte == b'0')
    {
        // Where commas part the cells, a comma is not the decimal mark.
        let groups = separator == b',' && text[front.len()..].starts_with(',');
        if zeros.len() != GROUP || (is_digits(front) && front.len() > GROUP) {
            text = front;
        } else if !groups && is_digits(front) {
            bail!("{} can mean {front} or {front}000; write it with digits only", shown());
        }
    }
    let mut groups = text.split(|c: char| c.is_whitespace() || ".,'’_".contains(c));
    let first = groups.next().unwrap_or_default();
    let leads = first.len() == text.len() || (first.len() <= GROUP && !first.starts_with('0'));
    ensure!(
        is_digits(first) && leads && groups.all(|group| group.len() == GROUP && is_digits(group)),
        "{} is not a positive whole number; write the size in digits",
        shown()
    );
    match text.replace(|c: char| !c.is_ascii_digit(), "").parse() {
        Ok(number) => Ok(number),
        Err(_) => bail!("{} is too large; correct the size", shown()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_only_where_they_have_one_meaning() {
        for cell in [
            "1024",
            "+1024",
            "1024.0",
            "1024,00",
            "1,024",
            "1.024",
            "1\u{a0}024",
            "1,024.00",
            "1.0240E+03",
        ] {
            assert_eq!(whole(cell, b';').unwrap(), 1024, "{cell}");
        }
        assert_eq!(whole("1,000", b',').unwrap(), 1000);
        for cell in ["1,000", "1.000", "1.5", "0.125", "1 2", "-1", "1.02E+03", "B", "", "1e99"] {
            assert!(whole(cell, b';').is_err(), "{cell}");
        }
    }

    #[test]
    fn rows_know_their_line() {
        let lines: Vec<usize> = rows("\na\n\n,,\n\"b\nc\"\nd", b',').map(|row| row.0).collect();
        assert_eq!(lines, [2, 5, 7]);
    }
}
