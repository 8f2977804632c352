//! Text in the encodings and line ends that editors and spreadsheets write.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The pairs of bytes from which UTF-16 with no byte-order mark is recognized.
const SAMPLED_PAIRS: usize = 256;

/// Reads a text file of at most `limit` bytes. The result has `\n` line ends and no byte-order mark.
pub fn text(path: &Path, limit: u64) -> Result<String> {
    let bytes = super::file::bytes(path, limit)?;
    let (text, guessed) = decode(bytes).with_context(|| path.display().to_string())?;
    if guessed {
        log::info!(
            "note: {} is not UTF-8, so it was read as Windows-1252; save it as UTF-8 if names look wrong",
            path.display()
        );
    }
    Ok(text)
}

/// The text, and whether its code page was a guess.
fn decode(bytes: Vec<u8>) -> Result<(String, bool)> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!("this is a workbook or an archive, not text; export it as CSV or plain text");
    }
    let damaged = |encoding: &str| format!("the {encoding} text is damaged; save it as UTF-8");
    let marked = Encoding::for_bom(&bytes).or_else(|| Some((unmarked_utf16(&bytes)?, 0)));
    let (mut text, guessed) = match (bytes.as_slice(), marked) {
        ([0xff, 0xfe, 0, 0, rest @ ..], _) => {
            (utf32(rest, u32::from_le_bytes).with_context(|| damaged("UTF-32"))?, false)
        }
        ([0, 0, 0xfe, 0xff, rest @ ..], _) => {
            (utf32(rest, u32::from_be_bytes).with_context(|| damaged("UTF-32"))?, false)
        }
        (_, Some((encoding, mark))) => {
            let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
            (text.with_context(|| damaged(encoding.name()))?.into_owned(), false)
        }
        _ => match String::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(error) => (legacy(error.as_bytes()), true),
        },
    };
    // DOS ends a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    ensure!(!text.contains('\0'), "this is binary data, not text; check the file's name and type");
    if text.contains(['\r', '\u{feff}']) {
        let joined = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
        text = joined.replace('\r', "\n").replace('\u{feff}', "");
    }
    Ok((text, guessed))
}

/// Reads as Windows-1252 whatever is not UTF-8, so that one stray byte spoils nothing else.
fn legacy(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        let (stray, _) = WINDOWS_1252.decode_without_bom_handling(chunk.invalid());
        text.push_str(chunk.valid());
        text.extend(stray.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c }));
    }
    text
}

/// Our formats are mostly ASCII, so UTF-16 shows as a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(SAMPLED_PAIRS);
    let mostly_zero = |i: usize| {
        2 * pairs().filter(|pair| pair[i] == 0 && pair[1 - i] != 0).count() > pairs().count()
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(i, _)| mostly_zero(i)).map(|(_, e)| e)
}

fn utf32(bytes: &[u8], word: fn([u8; 4]) -> u32) -> Option<String> {
    bytes.chunks(4).map(|unit| char::from_u32(word(unit.try_into().ok()?))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "é,1\r\nb,2\rc\n";
        let clean = "é,1\nb,2\nc\n";
        for text in [saved.to_string(), format!("\u{feff}{saved}")] {
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [little, big, text.into_bytes()] {
                assert_eq!(decode(bytes).unwrap(), (clean.to_string(), false));
            }
        }
        let wide = "\u{feff}é".chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
        assert_eq!(decode(wide).unwrap().0, "é");
        assert_eq!(decode(b"\xe9\x80\x1a".to_vec()).unwrap(), ("é€".to_string(), true));
        assert_eq!(decode(b"\xc3\xa9\xe9\x81".to_vec()).unwrap().0, "éé\u{fffd}");
    }

    #[test]
    fn binary_data_is_named() {
        let error = |bytes: &[u8]| decode(bytes.to_vec()).unwrap_err().to_string();
        assert!(error(b"PK\x03\x04").contains("workbook"));
        assert!(error(b"abc\0defg").contains("binary"));
        assert!(error(b"\xff\xfea\0b").contains("UTF-16LE"));
    }
}
