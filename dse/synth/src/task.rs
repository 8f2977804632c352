//! A task measures one cell. Its result is a file in the cache, named by the task's inputs.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, ensure};
use cheetah_hdl::blocks::Cell;
use cheetah_io::output;
use itertools::Itertools;

use crate::cache::cached;
use crate::costs::table::{MeasuredCell, Price};
use crate::flow::{Flow, flow_hash};
use crate::profile;
use crate::recipe::Recipe;
use crate::replay::ReplayBench;
use crate::sources::VerilogSources;
use crate::tool::Versions;

/// Enough to hold the mean energy of a busy cell steady to about half a percent.
const BUSY_INTERVALS: usize = 504;
const IDLE_INTERVALS: usize = 4;

/// A task's key covers this many intervals of operands, so that a change in them is noticed.
const KEYED_INTERVALS: usize = 8;

pub struct Task {
    cell: Cell,
    pub name: String,
    pub key: String,
    tools: Versions,
    result: PathBuf,
    pub log: PathBuf,
}

impl Task {
    pub fn new(flow: &Flow, cell: Cell) -> Self {
        let sources = VerilogSources::of(&cell.rtl());
        let operands = format!("{:?}", cell.trace(0, KEYED_INTERVALS, 1).cycles);
        let key = flow.key(&[&sources.hash, &operands, &flow_hash(), &flow.clock_mhz.to_string()]);
        let file = |ending| flow.cache.join(format!("tasks/{}-{key}.{ending}", sources.top));
        let tools = flow.tools.clone();
        Self { cell, tools, result: file("json"), log: file("log"), name: sources.top, key }
    }

    /// The result, if the task has run.
    pub fn entry(&self) -> Option<MeasuredCell> {
        // The key covers the tools, so the file need not name them.
        Some(MeasuredCell { tools: Some(self.tools.clone()), ..cached(&self.result)? })
    }

    /// Leaves the result, or else a log.
    pub fn run(&self, flow: &Flow) -> Result<()> {
        let saved = measure(flow, self.cell)
            .and_then(|entry| output::write(&self.result, serde_json::to_vec(&entry)?));
        if let Err(error) = &saved {
            output::write(&self.log, format!("{error:#}\n"))?;
        }
        saved
    }
}

/// Synthesizes a cell, checks its netlist on real operands, and measures it busy and idle.
fn measure(flow: &Flow, cell: Cell) -> Result<MeasuredCell> {
    let sources = VerilogSources::of(&cell.rtl());
    let mapped = flow.map(&sources, Recipe::Tuned)?;
    let (netlist, delays) = flow.netlist(&mapped)?;
    let settle = cell.latency() + 1;
    let trace = cell.trace(0, settle + BUSY_INTERVALS, settle + IDLE_INTERVALS);
    let ports = trace.ports.iter().map(|port| &port.name[..]).collect_vec();
    let mut bench = ReplayBench::new(&netlist, &delays, &flow.technology.sram, &ports)?;
    let mut rest = &trace.cycles[..];
    let mut next =
        |intervals: usize| rest.split_off(..intervals * cell.arithmetic.ii).unwrap_or_default();
    // The pipeline fills, works, drains and rests.
    bench.skip(next(settle))?;
    let busy = bench.play(next(BUSY_INTERVALS))?;
    bench.skip(next(settle))?;
    let idle = bench.play(next(IDLE_INTERVALS))?;
    ensure!(busy.checked >= BUSY_INTERVALS as u64, "the outputs of {} went unchecked", sources.top);
    profile::write(&mapped.folder, &netlist, &busy, "busy cycle", busy.cycles as f64)?;
    let price = Price {
        area_um2: mapped.logic_area_um2(),
        period_ns: mapped.period_ns(),
        busy_pj: busy.logic_pj() / busy.cycles as f64,
        idle_pj: idle.logic_pj() / idle.cycles as f64,
        leakage_uw: busy.logic_leakage_uw,
    };
    Ok(MeasuredCell {
        rtl_hash: sources.hash,
        name: sources.top,
        price: Price::from_figures(price.figures().map(four_places)),
        glitch_pj: Some(four_places(busy.glitch_pj() / busy.cycles as f64)),
        effort: mapped.effort,
        slowest_path: mapped.paths.first().map(ToString::to_string).unwrap_or_default(),
        cell,
        tools: None,
    })
}

fn four_places(figure: f64) -> f64 {
    (figure * 1e4).round() / 1e4
}

/// Tells of each task that ends.
pub struct TaskCounter {
    finished: AtomicUsize,
    total: usize,
}

impl TaskCounter {
    pub fn new(total: usize) -> Self {
        Self { finished: AtomicUsize::new(0), total }
    }

    pub fn finished(&self, task: &Task) {
        let count = self.finished.fetch_add(1, Ordering::Relaxed) + 1;
        let outcome = if task.entry().is_some() { "done" } else { "FAILED" };
        log::info!("[{count}/{}] {} {outcome}", self.total, task.name);
    }
}
