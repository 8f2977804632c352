//! What the modules are called in a folder.
//!
//! The generator's name for a module, its *stem*, is unique only within one design. A folder adds a
//! digest of the module's text, and the user's prefix. The tools that read a folder turn these names
//! back into stems, so nothing else needs to know of either.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use cheetah_netlist::CLOCK_GATE;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::blocks::arith::Adders;
use crate::rtl::Rtl;

const LONGEST_PREFIX: usize = 64;

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(is_letter)
}

/// What goes before the name of every module and Verilog file in a folder. The default is nothing.
///
/// ```
/// assert!("left_".parse::<cheetah_hdl::Prefix>().is_ok());
/// assert!("left-".parse::<cheetah_hdl::Prefix>().is_err());
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Prefix(String);

/// Why some text cannot be a [`Prefix`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PrefixError {
    /// A Verilog name cannot hold this character.
    #[error("a Verilog name cannot hold {0:?}; use the letters a to z and A to Z, digits and `_`")]
    Character(char),
    /// It starts with a digit.
    #[error("a Verilog name cannot start with a digit; put a letter first")]
    Digit,
    /// It has this many characters.
    #[error("it has {0} characters, too many for the name of a file; use {LONGEST_PREFIX} at most")]
    Length(usize),
}

impl TryFrom<String> for Prefix {
    type Error = PrefixError;

    fn try_from(text: String) -> Result<Self, PrefixError> {
        if let Some(wrong) = text.chars().find(|&c| !u8::try_from(c).is_ok_and(is_letter)) {
            Err(PrefixError::Character(wrong))
        } else if text.starts_with(|c: char| c.is_ascii_digit()) {
            Err(PrefixError::Digit)
        } else if text.len() > LONGEST_PREFIX {
            Err(PrefixError::Length(text.len()))
        } else {
            Ok(Self(text))
        }
    }
}

impl FromStr for Prefix {
    type Err = PrefixError;

    fn from_str(text: &str) -> Result<Self, PrefixError> {
        text.to_string().try_into()
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The name that each module has in a folder, by its stem. A module that is not listed has
/// its stem for a name.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Names(BTreeMap<String, String>);

/// Users replace these by name, and the name says all about the body.
fn needs_no_digest(stem: &str) -> bool {
    stem.starts_with("ram_") || stem == CLOCK_GATE || Adders::KINDS.contains(&stem)
}

impl Names {
    /// For the [files](crate::Rtl::files) of a design. A module follows its children, so its digest
    /// covers theirs. The top comes last, and has no digest.
    pub(super) fn of(files: &[(String, String)], prefix: &Prefix) -> Self {
        let mut names = Self::default();
        for (count, (file, text)) in (1..).zip(files) {
            let stem = file.trim_end_matches(".v");
            let name = if count == files.len() || needs_no_digest(stem) {
                stem.into()
            } else {
                format!("{stem}_{:.8x}", Sha256::digest(names.apply(text)))
            };
            names.0.insert(stem.into(), name);
        }
        names.0.values_mut().for_each(|name| name.insert_str(0, &prefix.0));
        names
    }

    /// For modules that get only the prefix.
    pub(super) fn prefixed<'a>(stems: impl Iterator<Item = &'a str>, prefix: &Prefix) -> Self {
        Self(stems.map(|stem| (stem.into(), format!("{prefix}{stem}"))).collect())
    }

    /// A word that is no name, or that would stand for two modules.
    pub(super) fn fault(&self) -> Option<&String> {
        let words = self.0.iter().flat_map(|(stem, name)| [stem, name].into_iter().dedup());
        words.clone().find(|word| !is_name(word)).or_else(|| words.duplicates().next())
    }

    /// The generator's `text`, or the name of its file, as the folder has it.
    pub fn apply(&self, text: &str) -> String {
        let names = self.0.iter().map(|(stem, name)| (stem.as_bytes(), name.as_bytes()));
        String::from_utf8_lossy(&replace_words(text.as_bytes(), &names.collect())).into()
    }

    /// The folder's `text`, or the name of its file, with stems for all modules but `top`.
    ///
    /// A name and its stem trade places. So the text means exactly what it did, whatever its edits.
    pub fn to_stems(&self, text: &[u8], top: &str) -> Vec<u8> {
        let pairs = self.0.iter().filter(|(_, name)| *name != top);
        let pairs = pairs.map(|(stem, name)| (stem.as_bytes(), name.as_bytes()));
        replace_words(text, &pairs.flat_map(|(stem, name)| [(stem, name), (name, stem)]).collect())
    }
}

/// The Verilog files of `rtl` as a folder has them, and the names in them.
pub(super) fn verilog(rtl: &Rtl, prefix: &Prefix) -> (Vec<(String, String)>, Names) {
    let files = rtl.files();
    let names = Names::of(&files, prefix);
    (files.iter().map(|(file, text)| (names.apply(file), names.apply(text))).collect(), names)
}

fn replace_words(text: &[u8], changes: &BTreeMap<&[u8], &[u8]>) -> Vec<u8> {
    let mut changed = Vec::with_capacity(text.len());
    for word in text.chunk_by(|&a, &b| is_letter(a) == is_letter(b)) {
        changed.extend_from_slice(changes.get(word).unwrap_or(&word));
    }
    changed
}
