//! What a sweep tells its user: a few lines in the terminal, JSON, plots and one HTML page.

pub mod figures;
mod layers;
mod page;
mod paper;
mod sensitivity;
mod summary;
mod tables;
mod words;

use std::path::Path;

use anyhow::Result;
use cheetah_io::folder::Destination;
use serde_json::Value;

use crate::sweep::{self, Sensitivity, Sweep};
use crate::table;
pub use paper::PAPER;
use summary::{command, summary};
pub use words::{assumptions, limited_by};

/// Writes the sweep's folder. Returns its manifest, and the lines for the terminal.
pub fn write(sweep: &Sweep, to: Destination) -> Result<(Value, String)> {
    let dir = to.path;
    let what_ifs = sweep.sensitivities()?;
    let what_if_rows = sensitivity::rows(sweep, &what_ifs);
    let (kernels, by_layer) = rayon::join(|| sweep.kernels(), || layers::files(sweep));
    let (layer_table, layer_plots) = by_layer?;
    let mut summary = summary(sweep, dir);
    summary["sensitivity"] = what_if_rows.clone().into();
    let mut files = figures::all(sweep, &kernels)?;
    files.extend(layer_plots);
    for what_if in &what_ifs {
        files.push(sensitivity::plot(sweep, what_if)?);
    }
    files.push((sweep::REPORT.into(), page::html(sweep, dir, &summary, &what_ifs, &files)));
    files.push(("layers.csv".into(), layer_table));
    files.push(("sensitivity.csv".into(), sweep::csv(what_if_rows.into_iter())?));
    let summary = summary.as_object().cloned().unwrap_or_default();
    Ok((sweep::write(sweep, &kernels, to, summary, files)?, text(sweep, &what_ifs, dir)))
}

/// The lines for the terminal.
fn text(sweep: &Sweep, what_ifs: &[Sensitivity], dir: &Path) -> String {
    let chosen = sweep.chosen();
    let mut blocks = vec![words::headline(sweep)];
    blocks.extend(tables::all(sweep).map(table::text));
    let what_ifs = what_ifs.iter().map(|it| sensitivity::table(sweep, it));
    blocks.extend(what_ifs.map(|(caption, rows)| format!("{caption}\n{}", table::text(rows))));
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
