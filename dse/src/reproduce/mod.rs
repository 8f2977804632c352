//! The paper's figures and tables, recomputed and set beside its own.

mod alexnet;
mod cpu;
mod hardware;
mod headline;
mod servers;
mod speedups;
mod steps;
mod sweeps;

use std::path::Path;

use anyhow::Result;
use cheetah_io::output::{self, markdown_table as table};
use serde_json::{Value, json};

/// One figure or table of the paper.
struct Section {
    /// Its key in the JSON output.
    key: &'static str,
    title: &'static str,
    /// Markdown, with the reasons for any difference from the paper.
    text: String,
    /// File names and SVG text.
    figures: Vec<(String, String)>,
    /// The figures of the text, for scripts.
    data: Value,
}

/// Every section, in the paper's order. Ours come last.
const SECTIONS: &[fn() -> Result<Section>] = &[
    alexnet::section,
    speedups::section,
    cpu::section,
    hardware::kernels,
    headline::section,
    hardware::front,
    hardware::generality,
    steps::section,
    servers::section,
];

/// Writes paper.md, paper.json and the plots into `folder`. Returns what paper.json holds.
pub fn write(folder: &Path) -> Result<Value> {
    let mut page = "# The Cheetah paper, recomputed\n\n\
        Made by `dse reproduce`. The paper is Reagen et al., HPCA 2021.\n"
        .to_string();
    let mut data = json!({"format": 1});
    for make in SECTIONS {
        let section = make()?;
        page += &format!("\n## {}\n\n{}\n", section.title, section.text);
        for (name, svg) in &section.figures {
            output::write(&folder.join(name), svg)?;
            page += &format!("\n![{}]({name})\n", section.title);
        }
        data[section.key] = section.data;
        log::info!("done: {}", section.title);
    }
    output::write(&folder.join("paper.md"), page)?;
    output::write(&folder.join("paper.json"), format!("{data:#}\n"))?;
    Ok(data)
}

/// A speed-up, or a dash where there is none.
fn times(speedup: impl Into<Option<f64>>) -> String {
    speedup.into().map_or("–".into(), |x| format!("{x:.*}×", if x < 10.0 { 2 } else { 1 }))
}
