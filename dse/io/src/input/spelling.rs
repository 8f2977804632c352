//! Words that are spelled almost right.

use super::name;

/// From this Jaro-Winkler likeness up, a word is taken for a misspelling of another.
const NEAR: f64 = 0.8;

/// What to say after an unknown word: the nearest known one, or all of them if none is near.
pub fn suggest(word: &str, known: &[&str]) -> String {
    let word = folded(&name::quote(word));
    let likeness = |candidate: &str| strsim::jaro_winkler(&word, &folded(candidate));
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(best) if likeness(best) >= NEAR => format!("did you mean `{best}`?"),
        Some(best) => format!("the nearest is `{best}`, of: {}", known.join(", ")),
        None => "remove it".to_string(),
    }
}

/// Whether two keys or choices differ only in letter case, and in `-` for `_`.
pub(super) fn is_same_word(a: &str, b: &str) -> bool {
    a.replace('-', "_").eq_ignore_ascii_case(&b.replace('-', "_"))
}

/// A key without its letter case and word separators, so that `Out-Channels` is `out_channels`.
pub fn folded(key: &str) -> String {
    key.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
