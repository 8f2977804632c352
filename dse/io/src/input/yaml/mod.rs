//! YAML files, with the line of every error.

mod lenient;
mod line;
mod tree;

use std::path::Path;

use anyhow::{Result, anyhow};
use itertools::Itertools;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

use super::file::MIB;
use super::name;
use super::text::text;
use lenient::Lenient;

const MAX_BYTES: u64 = 4 * MIB;

/// A parsed document, kept so that a later check can still name a line.
pub struct Yaml {
    origin: String,
    text: String,
    tree: Value,
}

impl Yaml {
    /// Parses a file.
    pub fn open(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &text(path, MAX_BYTES)?)
    }

    /// Parses text that errors call `origin`.
    pub fn parse(origin: &str, text: &str) -> Result<Self> {
        // Text pasted from a web page or a word processor.
        let text = text.replace(['\u{a0}', '\u{2007}', '\u{202f}'], " ").replace('\u{200b}', "");
        let tree = tree::parse(origin, &text)?;
        Ok(Self { origin: origin.to_string(), text, tree })
    }

    /// The document as a `T`. Keys and enum values match in any letter case, `-` is `_`, one value
    /// is a list of one, and a key that a struct lacks is refused. `flatten` turns that off.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        serde_path_to_error::deserialize(Lenient(&self.tree)).map_err(|error| {
            let bare = |segment: &Segment| segment.to_string().replace(['[', ']'], "");
            let fault = error.inner();
            let path = error.path().iter().map(bare).chain(fault.unknown_key.clone()).collect_vec();
            let path = path.iter().map(String::as_str).collect_vec();
            let step = |step: &&str| match step.parse::<usize>() {
                Ok(index) => format!("[{index}]"),
                Err(_) => format!(".{}", name::quote(step).trim_matches('`')),
            };
            let trail = path.iter().map(step).collect::<String>() + ": ";
            let trail = trail.trim_start_matches(['.', ':', ' ']);
            anyhow!("{}: {trail}{fault}", self.place(&path))
        })
    }

    /// `file:line` of the value that these keys and indices lead to, or of its nearest parent.
    pub fn place(&self, path: &[&str]) -> String {
        match line::find(&self.text, path) {
            Some(line) => format!("{}:{line}", self.origin),
            None => self.origin.clone(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[derive(Debug, Default, PartialEq, serde::Deserialize)]
    #[serde(default)]
    struct Space {
        clock_mhz: f64,
        lanes: Vec<u32>,
        nodes: BTreeMap<String, Space>,
    }

    fn read(text: &str) -> Result<Space, String> {
        Yaml::parse("s.yaml", text).and_then(|yaml| yaml.read()).map_err(|e| e.to_string())
    }

    #[test]
    fn reads_what_people_type() {
        let clean = Space { clock_mhz: 400.0, lanes: vec![8], ..Space::default() };
        assert_eq!(read("Clock-MHz:\u{a0}'400'\nlanes: 8.0").unwrap(), clean);
        let merged =
            read("nodes:\n  16: &a {lanes: [8], clock_mhz: 1}\n  5: {<<: *a, clock_mhz: 400}");
        assert_eq!(merged.unwrap().nodes["5"], clean);
        assert_eq!(read("clock_mhz: 4e2  \nlanes: ['8']").unwrap(), clean);
        assert_eq!(read("lanes: 1e3").unwrap().lanes, [1000]);
        assert_eq!(read("# nothing\n").unwrap(), Space::default());
    }

    #[test]
    fn errors_have_a_line() {
        let error = |text| read(text).unwrap_err();
        assert_eq!(
            error("nodes:\n  5:\n    lanes: 1\n    clock:\n      - 1"),
            "s.yaml:4: nodes[5].clock: unknown key `clock`; did you mean `clock_mhz`?"
        );
        assert!(error("lanes:\n- 1\n- -2").starts_with("s.yaml:3: lanes[1]: expected a whole"));
        assert!(error("clockMhz: 1").ends_with("did you mean `clock_mhz`?"));
        assert!(error("clock_mhz: .nan").contains("expected a number"));
        assert!(error("nodes:\n\t5: {}").ends_with("indent with spaces"));
        assert!(error("lanes: 1\nlanes: 2").contains("given twice"));
    }

    #[test]
    fn nesting_and_aliases_are_limited() {
        for deep in ["[".repeat(200_000), "[\"\n]\",".repeat(50_000), "- ".repeat(100)] {
            assert!(read(&deep).unwrap_err().contains("deeper than 32"));
        }
        let wide = format!("a: &a [{}]\nb: [{}]", "1,".repeat(2000), "*a,".repeat(2000));
        assert!(read(&wide).unwrap_err().contains("expands to more than"));
    }
}
