//! The reports that hold the hardware to its targets and the cost model to flat synthesis.

pub mod accuracy;
pub mod kernels;

use anyhow::{Context, Result};
use cheetah_hdl::{Design, Spec};
use cheetah_io::input::Yaml;
use cheetah_synth::design::{Measured, Recording};
use cheetah_synth::{Flow, Node, Recipe, Sources};
use itertools::Itertools;
use rayon::prelude::*;

const UNSCALED: Node = Node { nm: 0, area: 1.0, power: 1.0 };

/// Markdown, and the same figures for a program.
pub struct Report {
    pub text: String,
    pub data: serde_json::Value,
}

/// The design that a line of `key: value` pairs describes.
fn design(flags: &str) -> Result<Design> {
    let spec: Spec = Yaml::parse("a design of the audit", &format!("{{{flags}}}"))?.read()?;
    Ok(Design::new(spec)?)
}

fn synthesize(flow: &Flow, design: &Design, recipe: Recipe) -> Result<Measured> {
    Ok(Measured::of(flow, flow.map(&Sources::of(&design.rtl()), recipe)?))
}

fn record(flow: &Flow, design: &Design) -> Result<Recording> {
    let scratch = tempfile::tempdir()?;
    Recording::of(&design.write(scratch.path(), flow.clock_mhz)?)
}

/// Measures designs side by side, and says when each is done.
fn each<T: Send>(
    designs: &[impl AsRef<str> + Sync],
    measure: impl Fn(&str, Design) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let one = |flags: &str| {
        let result = design(flags).and_then(|design| measure(flags, design));
        log::info!("{} {flags}", if result.is_ok() { "measured" } else { "FAILED" });
        result.with_context(|| flags.to_string())
    };
    designs.par_iter().with_max_len(1).map(|flags| one(flags.as_ref())).collect()
}

fn provenance(flow: &Flow, report: &str) -> String {
    format!(
        "Made by `dse audit {report} --liberty FILE --out reports` on {} at {} MHz, with {} and OpenSTA {}. \
         Figures are pre-layout and unscaled; [docs/costs.md](../docs/costs.md) gives the method.",
        flow.library.name, flow.clock_mhz, flow.tools.yosys, flow.tools.opensta
    )
}

/// A whole number with commas between its thousands.
fn grouped(number: f64) -> String {
    let digits = format!("{number:.0}");
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

fn verdict(met: bool) -> String {
    if met { "met" } else { "**missed**" }.to_string()
}
