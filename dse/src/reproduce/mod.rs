//! The paper's figures and tables, recomputed and set beside its own.

mod alexnet;
mod beyond;
mod cpu;
mod hardware;
mod speedups;

use anyhow::Result;
use cheetah_io::output::markdown_table as table;
use serde_json::Value;

/// One figure or table of the paper.
pub struct Section {
    /// Its key in the JSON output.
    pub key: &'static str,
    pub title: &'static str,
    /// Markdown, with the reasons for any difference from the paper.
    pub text: String,
    /// File names and SVG text.
    pub figures: Vec<(String, String)>,
    /// The figures of the text, for scripts.
    pub data: Value,
}

/// Every section, in the paper's order.
pub const SECTIONS: &[fn() -> Result<Section>] = &[
    alexnet::section,
    speedups::section,
    cpu::section,
    hardware::kernels,
    hardware::front,
    hardware::generality,
    beyond::targets,
    beyond::steps,
];

/// A speed-up, or a dash where there is none.
fn times(speedup: impl Into<Option<f64>>) -> String {
    speedup.into().map_or("–".into(), |x| format!("{x:.*}×", if x < 10.0 { 2 } else { 1 }))
}
