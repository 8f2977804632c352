//! Emitted folders through OpenROAD, and the cost model beside those layouts.

mod derive;
mod page;

use std::path::Path;

use anyhow::{Context, Result};
use cheetah_hdl::Design;
use cheetah_synth::Recipe;
use cheetah_synth::costs::Priced;
use cheetah_synth::design::MeasuredDesign;
use serde::Serialize;

use super::accuracy::summed_pj;
use super::bench::{Audit, Report, UNSCALED, label, spec};
use crate::chip;
use crate::layout::{Layout, LayoutRequest, Stage, Synthesis};

/// What a layout is for.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Purpose {
    /// It gives the figures for logic.
    Logic,
    /// It gives those for the clock tree and the buses.
    Buses,
    /// It gives none, and so tests them.
    HeldOut,
    /// It shows that a chip routes, and is held out too. The model prices the energy of layers, for
    /// which its q is too narrow.
    Routes,
}

const DESIGNS: [(&str, Stage, Purpose); 9] = [
    ("kernel: butterfly", Stage::Route, Purpose::Logic),
    ("kernel: ntt, n: 1024, unroll: 2", Stage::Route, Purpose::Buses),
    ("kernel: ntt, n: 1024, q_bits: 30, unroll: 8", Stage::GlobalRoute, Purpose::Buses),
    (
        "kernel: accelerator, n: 128, q_bits: 16, unroll: 1, digits: 1, pes: 2, lanes: 1",
        Stage::GlobalRoute,
        Purpose::Routes,
    ),
    ("kernel: ntt, n: 4096, q_bits: 16, unroll: 32", Stage::Clock, Purpose::HeldOut),
    ("kernel: intt, n: 512, q_bits: 24, unroll: 4", Stage::Clock, Purpose::HeldOut),
    ("kernel: lane, n: 256, q_bits: 20, unroll: 2, digits: 1", Stage::Clock, Purpose::HeldOut),
    ("kernel: swap, n: 1024, q_bits: 32, unroll: 8", Stage::Clock, Purpose::HeldOut),
    ("kernel: modmul, q_bits: 40", Stage::Clock, Purpose::HeldOut),
];

/// The design whose picture is in the report, and that picture's file.
const PICTURED: usize = 1;
const PICTURE: &str = "layouts.svg";

/// One design, laid out.
#[derive(Serialize)]
struct Row {
    label: String,
    purpose: Purpose,
    layout: Layout,
    /// Of a design that goes through routing.
    synthesized: Option<MeasuredDesign>,
    model: Figures,
    #[serde(skip)]
    work: Work,
}

#[derive(Clone, Copy, Serialize)]
struct Figures {
    area_um2: f64,
    period_ns: f64,
    energy_pj_per_op: Option<f64>,
}

/// What a layout's replay did.
struct Work {
    design: Design,
    polynomials: f64,
}

impl Work {
    /// The model's energy for an operation of `layout`, at these prices.
    fn pj_per_op(&self, priced: &Priced, layout: &Layout) -> f64 {
        let runs = [(self.polynomials, &self.design.polynomial())];
        summed_pj(priced, &runs, layout.energy.cycles, layout.clock_mhz) / layout.energy.ops
    }
}

fn lay_out(audit: &Audit, flags: &str, purpose: Purpose, request: &LayoutRequest) -> Result<Row> {
    let design = Design::new(spec(flags)?)?;
    let recording = audit.record(&design)?;
    let scratch = tempfile::tempdir()?;
    let folder = design.write(scratch.path(), audit.flow.clock_mhz)?;
    let layout = Layout::replaying(&folder, request, Some(&recording))?;
    let synthesize = || audit.synthesize(&design, Recipe::Tuned)?.replay(audit.flow, &recording);
    let synthesized = (request.until >= Stage::GlobalRoute).then(synthesize).transpose()?;
    let work = Work { design, polynomials: recording.polynomials };
    let priced = chip::price(audit.costs, &design, UNSCALED)?;
    let model = Figures {
        area_um2: (priced.logic_mm2() + priced.sram_mm2()) * 1e6,
        period_ns: priced.period_ns,
        energy_pj_per_op: (purpose != Purpose::Routes).then(|| work.pj_per_op(&priced, &layout)),
    };
    Ok(Row { label: label(flags), purpose, layout, synthesized, model, work })
}

/// Lays the designs out with the checkout `flow`, in the folder `runs`. Returns the report, and the
/// name and the text of its picture.
pub fn report(
    audit: &Audit,
    flow: &Path,
    runs: &Path,
) -> Result<(Report, Option<(&'static str, String)>)> {
    let mut rows = Vec::new();
    for (flags, until, purpose) in DESIGNS.into_iter().filter(|design| audit.takes(design.0)) {
        let request =
            LayoutRequest { flow, out: runs, until, synthesis: Synthesis::Dse, settings: &[] };
        rows.push(lay_out(audit, flags, purpose, &request).with_context(|| label(flags))?);
    }
    if rows.is_empty() {
        return Err(audit.nothing_taken());
    }
    let pictured = rows.iter().find(|row| row.label == label(DESIGNS[PICTURED].0));
    let picture = pictured.map(|row| std::fs::read_to_string(&row.layout.picture)).transpose()?;
    let derived = derive::figures(audit.costs, &rows)?;
    let text = page::text(audit, &rows, derived.as_ref(), pictured);
    let data = serde_json::json!({"designs": rows, "figures": derived});
    Ok((Report { text, data }, picture.map(|svg| (PICTURE, svg))))
}
