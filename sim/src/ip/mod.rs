//! A design as a block for an SoC: its folder, with a testbench and a FuseSoC core.

mod bench;
mod template;

use std::path::Path;

use cheetah_hdl::folder::{BENCH_FOLDER, Draft};
use cheetah_hdl::{Design, Folder, Prefix};
use cheetah_io::folder::Destination;
use itertools::Itertools;

use crate::check;
use crate::error::Result;
use bench::Bench;
use template::fill;

const NO_BENCH: &str = "## Testbench\n\nThere is none: this kernel is so wide that its shortest test \
    has millions of words. A narrower one gets a testbench.\n";

/// Like [`Design::write`], with `prefix` before the name of every module. The folder also gets a
/// self-checking testbench, which needs only a simulator, and a FuseSoC core.
///
/// A kernel so wide that its shortest test has millions of words gets no testbench. Its README says
/// so, and [`Folder::has_testbench`] is false.
pub fn write_ip(design: &Design, path: &Path, clock_mhz: f64, prefix: &Prefix) -> Result<Folder> {
    write_ip_to(design, path.into(), clock_mhz, prefix, None)
}

/// [`write_ip`], which can be forced, and can have one `more` file.
pub fn write_ip_to(
    design: &Design,
    to: Destination,
    clock_mhz: f64,
    prefix: &Prefix,
    more: Option<(String, String)>,
) -> Result<Folder> {
    let mut draft = complete(Draft::new(design, clock_mhz, prefix))?;
    more.into_iter().for_each(|(name, text)| draft.add(name, text));
    Ok(draft.write(to, |earlier| complete(earlier).ok())?)
}

/// Adds the testbench and the core.
fn complete(mut draft: Draft) -> Result<Draft> {
    let design = *draft.design();
    let top = draft.top();
    let cases = check::shipped(&design, draft.ports())?;
    let bench = cases.map(|cases| Bench::new(&design, &top, draft.ports(), cases));
    let vectors = bench.as_ref().map(Bench::vectors).unwrap_or_default();
    draft.add(format!("{top}.core"), core(&top, draft.sources(), &vectors));
    if let Some(bench) = bench {
        draft.add(format!("{BENCH_FOLDER}/{top}_tb.v"), bench.verilog());
        draft.add(format!("{BENCH_FOLDER}/files.f"), fill(include_str!("files.f"), &top));
        vectors.into_iter().for_each(|(name, text)| draft.add(name, text));
        draft.describe(&fill(include_str!("readme.md"), &top));
    } else {
        draft.describe(NO_BENCH);
    }
    Ok(draft)
}

/// The FuseSoC core. The lines between two of `@BENCH@` are for a folder that has `vectors`.
fn core(top: &str, sources: &[String], vectors: &[(String, String)]) -> String {
    let step = if vectors.is_empty() { 2 } else { 1 };
    let template = include_str!("fusesoc.yaml").split("@BENCH@\n").step_by(step).join("");
    let sources = sources.iter().map(|name| format!("      - {name}")).join("\n");
    let vectors =
        vectors.iter().map(|(name, _)| format!("      - {name}: {{copyto: {name}}}")).join("\n");
    fill(&template, top).replace("@SOURCES@", &sources).replace("@VECTORS@", &vectors)
}
