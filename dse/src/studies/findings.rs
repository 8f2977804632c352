//! What a study gives, and how its page writes figures.

use itertools::Itertools;
use serde_json::Value;

/// A report, or a section of one.
pub struct Findings {
    /// Markdown.
    pub text: String,
    /// The same figures, for a program.
    pub data: Value,
    /// The name and the text of each file that goes beside the page, such as a picture.
    pub files: Vec<(String, String)>,
    /// Why the study's own check has failed, if it has.
    pub failure: Option<String>,
}

impl Findings {
    pub fn new(text: String, data: impl Into<Value>) -> Self {
        Self { text, data: data.into(), files: Vec::new(), failure: None }
    }

    pub fn with_files(self, files: impl IntoIterator<Item = (String, String)>) -> Self {
        Self { files: files.into_iter().collect(), ..self }
    }
}

pub fn yes_or_no(holds: bool) -> &'static str {
    if holds { "yes" } else { "no" }
}

/// A whole number with commas between its thousands.
pub fn grouped(number: f64) -> String {
    let digits = format!("{number:.0}");
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// A relative error, with its sign.
pub fn percent(error: f64) -> String {
    format!("{:+.1}%", 100.0 * error)
}

/// A speed-up, or a dash where there is none.
pub fn times(speedup: impl Into<Option<f64>>) -> String {
    speedup.into().map_or("–".into(), |x| format!("{x:.*}×", if x < 10.0 { 2 } else { 1 }))
}
