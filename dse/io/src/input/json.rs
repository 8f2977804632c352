//! JSON job files and manifests. They can be large, so they go straight into their type.

use std::path::Path;

use anyhow::{Result, anyhow};
use serde::de::DeserializeOwned;
use serde_json::error::Category;

use super::file::MIB;
use super::name;
use super::spelling::suggest;
use super::text::text;

/// Holds about 700 polynomials of the largest degree.
const MAX_BYTES: u64 = 512 * MIB;
/// Characters of the parser's message that we repeat; it quotes whole values.
const MESSAGE_CHARS: usize = 300;

/// Reads a JSON file. With `deny_unknown_fields` on `T`, an unknown key gets the nearest known one.
pub fn json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse(&path.display().to_string(), &text(path, MAX_BYTES)?)
}

fn parse<T: DeserializeOwned>(origin: &str, text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| {
        let line = error.line();
        let column = error.column();
        let message = error.to_string();
        let cause = message.trim_end_matches(&format!(" at line {line} column {column}"));
        let cause = unknown_word(cause)
            .unwrap_or_else(|| name::printable(cause).chars().take(MESSAGE_CHARS).collect());
        let fix = match error.classify() {
            Category::Eof => "; the file is cut short",
            Category::Syntax => "; this is not valid JSON",
            Category::Data | Category::Io => "",
        };
        // An error that is found after buffering, as in a tagged enum, has no place.
        let place = if line == 0 { String::new() } else { format!(":{line}:{column}") };
        anyhow!("{origin}{place}: {cause}{fix}")
    })
}

/// Rewords serde's "unknown field `a`, expected one of `b`, `c`".
fn unknown_word(cause: &str) -> Option<String> {
    let (what, rest) = [("key", "unknown field `"), ("value", "unknown variant `")]
        .into_iter()
        .find_map(|(what, start)| Some((what, cause.strip_prefix(start)?)))?;
    let (word, expected) = rest.rsplit_once("`, expected ")?;
    let known: Vec<&str> = expected.split('`').skip(1).step_by(2).collect();
    Some(format!("unknown {what} {}; {}", name::quote(word), suggest(word, &known)))
}

#[cfg(test)]
mod tests {
    #[derive(Debug, PartialEq, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Sample {
        n: u32,
        polys: Vec<u64>,
    }

    #[test]
    fn errors_have_a_place_and_a_fix() {
        let parse = |text| super::parse::<Sample>("j.json", text).map_err(|e| e.to_string());
        assert_eq!(parse(r#"{"n": 1, "polys": [2]}"#), Ok(Sample { n: 1, polys: vec![2] }));
        assert_eq!(
            parse("{\"n\": 1,\n\"poly\": []}").unwrap_err(),
            "j.json:2:6: unknown key `poly`; did you mean `polys`?"
        );
        assert!(parse("{\"n\": 1,").unwrap_err().ends_with("the file is cut short"));
    }
}
