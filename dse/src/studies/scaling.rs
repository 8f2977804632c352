//! A cost table of another library, beside what the scaling factors make of the built-in one.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::Multiplier;
use cheetah_io::input::name;
use cheetah_io::output::markdown_table;
use cheetah_synth::costs::{CostTable, MeasuredCell, Price, ProcessNode, Technology};
use itertools::Itertools;
use serde::Serialize;
use serde_json::json;

use crate::studies::Findings;

/// One cell with the same RTL in both tables.
#[derive(Serialize)]
struct Twins<'a> {
    name: &'a str,
    measured: Price,
    built_in: Price,
    #[serde(skip)]
    entry: &'a MeasuredCell,
}

/// One figure of a price, and the factor that a node has for it.
struct Quantity {
    title: &'static str,
    of: fn(&Price) -> f64,
    factor: fn(&ProcessNode) -> f64,
}

const AREA: Quantity = Quantity { title: "Area", of: |p| p.area_um2, factor: |node| node.area };
const ENERGY: Quantity =
    Quantity { title: "Busy energy", of: |p| p.busy_pj, factor: |node| node.power };
const FIGURES: [Quantity; 5] = [
    AREA,
    ENERGY,
    Quantity { title: "Idle energy", of: |p| p.idle_pj, factor: |node| node.power },
    Quantity { title: "Leakage", of: |p| p.leakage_uw, factor: |node| node.power },
    Quantity { title: "Period", of: |p| p.period_ns, factor: |_| 1.0 },
];

/// Compares the table at `path` with the built-in one, under the factors of `technology`.
pub fn report(path: &Path, technology: &Technology) -> Result<Findings> {
    let measured = CostTable::open(path)?;
    let built_in = CostTable::built_in()?;
    ensure!(
        technology.mismatch(&built_in.origin.library).is_none(),
        "the factors must be those of {}, which is what they scale; leave out --technology",
        built_in.origin.library
    );
    let pairs = pairs(&measured, &built_in);
    ensure!(
        !pairs.is_empty() && measured.origin.flow_hash == built_in.origin.flow_hash,
        "{} and the built-in table have no cell of the same RTL and flow; measure it again with \
         `dse characterize --changed`",
        path.display()
    );
    let smallest = technology.nodes.iter().min_by_key(|node| node.nm).context("no node")?;
    let mut paragraphs = vec![
        "# Measured cells against the scaling factors".into(),
        format!(
            "Made by {}. The sweep reaches other nodes by \
             scaling its built-in table, which is of {} at {} MHz. Here {} cells of the same RTL are \
             measured on another library, at {} MHz and with {}: {}.",
            name::code(&format!(
                "dse audit scaling --costs {} --out reports",
                name::shell_path(path)
            )),
            built_in.origin.library,
            built_in.origin.clock_mhz,
            pairs.len(),
            measured.origin.clock_mhz,
            name::markdown(&measured.origin.tools.to_string()),
            name::markdown(&measured.origin.library.replace(" + ", ", ")),
        ),
    ];
    paragraphs.extend(measured.caveats().iter().map(|caveat| name::markdown(caveat)));
    paragraphs.extend([
        "Each ratio is the measured figure over the built-in one. All are of logic before layout; \
         no memory is measured."
            .into(),
        ratios(&pairs, &technology.nodes),
        format!(
            "The widest cells that are neither folded nor pipelined, beside the built-in ones scaled \
             to {} nm:",
            smallest.nm
        ),
        widest_cells(&pairs, smallest),
    ]);
    let data = json!({"nodes": technology.nodes, "cells": pairs});
    Ok(Findings::new(paragraphs.join("\n\n") + "\n", data))
}

fn pairs<'a>(measured: &'a CostTable, built_in: &'a CostTable) -> Vec<Twins<'a>> {
    let pair = |entry: &'a MeasuredCell| {
        let is_twin =
            |other: &&MeasuredCell| other.cell == entry.cell && other.rtl_hash == entry.rtl_hash;
        let twin = built_in.cells.iter().find(is_twin)?;
        Some(Twins { name: &twin.name, measured: entry.price, built_in: twin.price, entry })
    };
    measured.cells.iter().filter_map(pair).collect()
}

/// The spread of each figure's ratio over the cells that have that figure, and the factors.
fn ratios(pairs: &[Twins], nodes: &[ProcessNode]) -> String {
    let scaled = || nodes.iter().filter(|node| node.area != 1.0 || node.power != 1.0);
    let factors = scaled().map(|node| format!("Factor for {} nm", node.nm)).collect_vec();
    let mut header = vec!["Ratio in", "Least", "Median", "Most"];
    header.extend(factors.iter().map(String::as_str));
    let row = |figure: &Quantity| {
        let ratios =
            pairs.iter().map(|pair| (figure.of)(&pair.measured) / (figure.of)(&pair.built_in));
        let ratios =
            ratios.filter(|ratio| ratio.is_finite()).sorted_by(f64::total_cmp).collect_vec();
        let spread = [*ratios.first()?, ratios[ratios.len() / 2], *ratios.last()?];
        let mut row = vec![figure.title.to_string()];
        row.extend(spread.map(|ratio| format!("{ratio:.4}")));
        row.extend(scaled().map(|node| (figure.factor)(node).to_string()));
        Some(row)
    };
    markdown_table(&header, FIGURES.iter().filter_map(row))
}

fn widest_cells(pairs: &[Twins], node: &ProcessNode) -> String {
    let is_plain = |pair: &&Twins| {
        let form = pair.entry.cell.arithmetic;
        form.ii == 1 && form.pipeline == 1 && form.multiplier == Multiplier::Tree
    };
    let widest =
        pairs.iter().filter(is_plain).max_set_by_key(|pair| pair.entry.cell.arithmetic.q_bits);
    let row = |pair: &Twins| {
        let mut row = vec![format!("`{}`", pair.name)];
        for (figure, places) in [(AREA, 1), (ENERGY, 3)] {
            let measured = (figure.of)(&pair.measured);
            let scaled = (figure.of)(&pair.built_in) * (figure.factor)(node);
            row.extend([measured, scaled].map(|value| format!("{value:.places$}")));
            row.push(format!("{:.2}", measured / scaled));
        }
        row
    };
    let over = "Measured / scaled";
    let header = ["Cell", "Measured µm²", "Scaled µm²", over, "Measured pJ", "Scaled pJ", over];
    markdown_table(&header, widest.into_iter().map(row))
}
