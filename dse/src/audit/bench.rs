//! What the reports measure with.

use anyhow::{Context, Result, anyhow};
use cheetah_hdl::{Design, Spec};
use cheetah_io::input::{Yaml, name};
use cheetah_synth::costs::{Costs, Node};
use cheetah_synth::design::{MeasuredDesign, Recording};
use cheetah_synth::{Flow, Recipe, VerilogSources};
use itertools::Itertools;
use rayon::prelude::*;

pub const UNSCALED: Node = Node { nm: 0, area: 1.0, power: 1.0, split_area: None };

/// Markdown, and the same figures for a program.
pub struct Report {
    pub text: String,
    pub data: serde_json::Value,
}

/// A flow, and a cost table of the same library.
pub struct Audit<'a> {
    pub flow: &'a Flow,
    pub costs: &'a Costs,
    only: &'a [String],
}

impl<'a> Audit<'a> {
    /// If `only` has any texts, the audit takes just the designs whose label contains one.
    pub fn new(flow: &'a Flow, costs: &'a Costs, only: &'a [String]) -> Result<Self> {
        let advise = |cause| anyhow!("{cause}; run `dse characterize` on this one first");
        costs.origin.check_library(flow).map_err(advise)?;
        Ok(Self { flow, costs, only })
    }

    /// Whether the design with these flags is asked for.
    pub(super) fn takes(&self, flags: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|text| label(flags).contains(text))
    }

    pub(super) fn nothing_taken(&self) -> anyhow::Error {
        let only = self.only.join("` or `");
        anyhow!("no design of this report has `{only}` in its label; try --only modmul")
    }

    pub(super) fn synthesize(&self, design: &Design, recipe: Recipe) -> Result<MeasuredDesign> {
        Ok(MeasuredDesign::of(
            self.flow,
            self.flow.map(&VerilogSources::of(&design.rtl()), recipe)?,
        ))
    }

    pub(super) fn record(&self, design: &Design) -> Result<Recording> {
        let scratch = tempfile::tempdir()?;
        Recording::of(&design.write(scratch.path(), self.flow.clock_mhz)?)
    }

    /// The flags that chose its designs, each after a space.
    pub(super) fn only_flags(&self) -> String {
        self.only.iter().map(|text| format!(" --only {}", name::shell(text))).join("")
    }

    /// The first paragraph of a report. `arguments` follow `dse audit`.
    pub(super) fn provenance(&self, arguments: &str) -> String {
        let Flow { library, clock_mhz, tools, .. } = self.flow;
        let only = self.only_flags();
        format!(
            "Made by `dse audit {arguments}{only} --liberty FILE --out reports` on {} at {clock_mhz} \
             MHz, with {} and OpenSTA {}. Figures are pre-layout and unscaled; \
             [docs/costs.md](../docs/costs.md) gives the method.",
            library.name, tools.yosys, tools.opensta
        )
    }
}

/// The flags in a line of `key: value` pairs.
pub fn spec(flags: &str) -> Result<Spec> {
    Yaml::parse("a design of the audit", &format!("{{{flags}}}"))?.read()
}

/// The design with those flags.
pub fn design(flags: &str) -> Result<Design> {
    Ok(Design::new(spec(flags)?)?)
}

/// `kernel: ntt, unroll: 8` is shown as `ntt, unroll 8`.
pub fn label(flags: &str) -> String {
    flags.replace("kernel: ", "").replace(": ", " ")
}

/// Measures designs side by side, and says when each is done.
pub fn each<T: Send>(
    designs: &[impl AsRef<str> + Sync],
    measure: impl Fn(&str) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let one = |flags: &str| {
        let result = measure(flags);
        log::info!("{} {}", if result.is_ok() { "measured" } else { "FAILED" }, label(flags));
        result.with_context(|| label(flags))
    };
    designs.par_iter().with_max_len(1).map(|flags| one(flags.as_ref())).collect()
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
