//! What a sweep tells its user: a few lines in the terminal, JSON, plots and one HTML page.

pub mod figures;
mod page;
mod paper;
mod summary;
mod tables;
mod words;

use std::path::Path;

use anyhow::Result;
use cheetah_io::folder::Destination;
use serde_json::Value;

use crate::sweep::{self, Sweep};
use crate::table;
pub use paper::PAPER;
use summary::{command, summary};
pub use words::{assumptions, limited_by};

/// Writes the sweep's folder, and returns its manifest.
pub fn write(sweep: &Sweep, to: Destination) -> Result<Value> {
    let dir = to.path;
    let kernels = sweep.kernels();
    let summary = summary(sweep, dir)?;
    let mut files = figures::all(sweep, &kernels)?;
    files.push((sweep::REPORT.into(), page::html(sweep, dir, &summary, &files)));
    sweep::write(sweep, &kernels, to, summary.as_object().cloned().unwrap_or_default(), files)
}

/// The lines for the terminal.
pub fn text(sweep: &Sweep, dir: &Path) -> String {
    let chosen = sweep.chosen();
    let mut blocks = vec![words::headline(sweep)];
    blocks.extend(tables::all(sweep).map(table::text));
    let mut remarks =
        vec![format!("Point {} is chosen. {}", sweep.chosen, sweep.config.goal.rule(chosen))];
    remarks.extend(limited_by(sweep, chosen));
    remarks.extend(words::caveats(sweep));
    blocks.push(remarks.join("\n"));
    blocks.push(format!(
        "Report: {}\nEmit the chosen point (in a checkout, `dse` is `cargo run -p dse --`):\n  {}",
        dir.join(sweep::REPORT).display(),
        command(dir, sweep.chosen)
    ));
    blocks.join("\n\n")
}
