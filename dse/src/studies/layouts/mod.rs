//! Emitted folders through OpenROAD, and the cost model beside those layouts.

mod derive;
mod measured;
mod page;

use std::path::Path;

use anyhow::{Context, Result};
use cheetah_io::folder::Destination;

use super::designs::label;
use super::{Audit, Findings};
use crate::layout::{LayoutRequest, Stage, Synthesis};
use measured::{LaidOut, Purpose};
use page::{PICTURE, TILES_PICTURE};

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

/// All that shapes a tile of the server that the sweep chooses within constraints/resnet50-1ms.yaml.
const TILED: &str = "kernel: server, q_bits: 48, pes: 128, macs: 4, stream_words: 128";

/// The design whose picture is in the report.
const PICTURED: usize = 1;

/// Lays the designs out with the checkout `flow`, in the folder `runs`.
pub fn report(audit: &Audit, flow: &Path, runs: Destination) -> Result<Findings> {
    let mut rows = Vec::new();
    for (flags, until, purpose) in DESIGNS.into_iter().filter(|design| audit.only.takes(design.0)) {
        let request =
            LayoutRequest { flow, out: runs, until, synthesis: Synthesis::Dse, settings: &[] };
        rows.push(LaidOut::new(audit, flags, purpose, &request).with_context(|| label(flags))?);
    }
    if rows.is_empty() {
        return Err(audit.only.nothing_taken("modmul"));
    }
    let pictured = rows.iter().find(|row| row.label == label(DESIGNS[PICTURED].0));
    let picture = pictured.map(|row| std::fs::read_to_string(&row.layout.picture)).transpose()?;
    let derived = derive::figures(audit.costs, &rows)?;
    let text = page::text(audit, &rows, derived.as_ref(), pictured);
    let data = serde_json::json!({"designs": rows, "figures": derived});
    Ok(Findings::new(text, data).with_files(picture.map(|svg| (PICTURE.into(), svg))))
}

/// The same for one tile of [`TILED`], and for two side by side.
pub fn tiles_report(audit: &Audit, flow: &Path, runs: Destination) -> Result<Findings> {
    let until = Stage::GlobalRoute;
    let request =
        LayoutRequest { flow, out: runs, until, synthesis: Synthesis::Dse, settings: &[] };
    let lay_out = |count| LaidOut::new(audit, TILED, Purpose::Tiles(count), &request);
    let rows = [lay_out(1)?, lay_out(2)?];
    let picture = std::fs::read_to_string(&rows[1].layout.picture)?;
    let findings =
        Findings::new(page::of_tiles(audit, TILED, &rows)?, serde_json::to_value(&rows)?);
    Ok(findings.with_files([(TILES_PICTURE.into(), picture)]))
}
