//! Text files: UTF-8, or UTF-16 behind a byte-order mark.

use std::path::Path;

use anyhow::{Result, bail};

use super::file;

/// Reads a text file of at most `limit` bytes, as [`decode`] does. It warns of bytes that are no text.
pub fn text(path: &Path, limit: u64) -> Result<String> {
    let (text, has_invalid) = read(path, limit)?;
    if has_invalid && let Some(place) = place(path, &text, char::REPLACEMENT_CHARACTER) {
        log::warn!(
            "{place}: a character here is not UTF-8, and is read as \u{fffd}; save the file as UTF-8"
        );
    }
    Ok(text)
}

/// [`text`] with no warning, for logs and for Verilog.
pub fn lossy_text(path: &Path, limit: u64) -> Result<String> {
    Ok(read(path, limit)?.0)
}

/// The text with `\n` line ends and no byte-order mark, and whether invalid bytes became U+FFFD.
pub fn decode(bytes: &[u8]) -> (String, bool) {
    let (text, _, has_invalid) = encoding_rs::UTF_8.decode(bytes);
    let has_returns = text.contains('\r');
    (
        if has_returns { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() },
        has_invalid,
    )
}

fn read(path: &Path, limit: u64) -> Result<(String, bool)> {
    let (text, has_invalid) = decode(&file::bytes(path, limit)?);
    if let Some(place) = place(path, &text, '\0') {
        bail!(
            "{place}: this is binary data, or text in another encoding; save it as UTF-8 \
             (export a workbook as CSV)"
        );
    }
    Ok((text, has_invalid))
}

/// `file:line` of the first `character`.
fn place(path: &Path, text: &str, character: char) -> Option<String> {
    let before = &text[..text.find(character)?];
    Some(format!("{}:{}", path.display(), before.split('\n').count()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::MIB;

    fn saved(bytes: &[u8], read: fn(&Path, u64) -> Result<String>) -> Result<String, String> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.csv");
        std::fs::write(&path, bytes).unwrap();
        read(&path, MIB).map_err(|error| error.to_string())
    }

    #[test]
    fn a_byte_order_mark_and_line_ends_change_nothing() {
        let plain = "é,1\r\nb,2\rc\n";
        let marked = format!("\u{feff}{plain}");
        let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [plain.into(), marked.into_bytes(), little, big] {
            assert_eq!(saved(&bytes, text).unwrap(), "é,1\nb,2\nc\n");
        }
    }

    #[test]
    fn a_stray_byte_is_marked_and_wide_encodings_are_refused() {
        assert_eq!(saved(b"a\r\n\xe9", text).unwrap(), "a\n\u{fffd}");
        let [unmarked_utf16, utf32, workbook] =
            [&b"a\0b\0"[..], b"\xff\xfe\0\0a\0\0\0", b"PK\x03\x04\0"];
        for bytes in [unmarked_utf16, utf32, workbook] {
            assert!(saved(bytes, text).unwrap_err().contains("a.csv:1: this is binary data"));
        }
    }
}
