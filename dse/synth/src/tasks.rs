//! Runs one task for each cell, here or on Slurm. A task's result is a file named by its inputs.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};
use cheetah_hdl::internal::Cell;
use cheetah_io::{Failed, output};

use super::{Flow, Sources, cached, cells, flow_hash, slurm};
use crate::Entry;

pub enum Runner {
    /// With this many tasks at a time.
    Local(usize),
    /// An array task runs `worker` with a task's key as one more argument.
    Slurm { worker: Vec<String>, options: Vec<String> },
}

pub struct Task {
    pub cell: Cell,
    name: String,
    pub key: String,
    result: PathBuf,
    pub log: PathBuf,
}

pub struct Outcome {
    pub entries: Vec<Entry>,
    /// Tasks that had to run; the others were in the cache.
    pub ran: usize,
}

impl Task {
    pub fn new(flow: &Flow, cell: Cell) -> Self {
        let sources = Sources::of(&cell.rtl());
        let operands = format!("{:?}", cell.trace(0, 8, 1).cycles);
        let key = flow.key(&[&sources.hash, &operands, &flow_hash(), &flow.clock_mhz.to_string()]);
        let file = |ending| flow.cache.join(format!("jobs/{}-{key}.{ending}", sources.top));
        Self { cell, result: file("json"), log: file("log"), name: sources.top, key }
    }

    pub fn entry(&self) -> Option<Entry> {
        cached(&self.result)
    }

    /// Leaves the result, or else a log.
    pub fn run(&self, flow: &Flow) -> Result<()> {
        let entry = cells::measure(flow, self.cell);
        entry.and_then(|entry| output::write(&self.result, serde_json::to_vec(&entry)?)).or_else(
            |error| {
                output::write(&self.log, format!("{error:#}\n"))?;
                Err(error)
            },
        )
    }
}

/// Tells of each task that ends.
pub struct Progress {
    finished: AtomicUsize,
    total: usize,
}

impl Progress {
    pub fn finished(&self, task: &Task) {
        let count = self.finished.fetch_add(1, Ordering::Relaxed) + 1;
        let outcome = if task.entry().is_some() { "done" } else { "FAILED" };
        log::info!("[{count}/{}] {} {outcome}", self.total, task.name);
    }
}

/// Runs every task that has no result yet. One failure does not stop the others.
pub fn run(flow: &Flow, tasks: &[Task], runner: &Runner) -> Result<Outcome> {
    let waiting: Vec<&Task> = tasks.iter().filter(|task| task.entry().is_none()).collect();
    log::info!(
        "{} cells: {} in the cache, {} to measure",
        tasks.len(),
        tasks.len() - waiting.len(),
        waiting.len()
    );
    if !waiting.is_empty() {
        flow.prepare_cache()?;
        let progress = Progress { finished: AtomicUsize::new(0), total: waiting.len() };
        match runner {
            Runner::Local(threads) => run_here(flow, &waiting, *threads, &progress),
            Runner::Slurm { worker, options } => {
                slurm::run(&flow.cache, &waiting, worker, options, &progress)?
            }
        }
    }
    let report = |task: &&Task| {
        let log = std::fs::read_to_string(&task.log).unwrap_or_else(|_| "it left no log".into());
        format!("\n{} ({}):\n  {}", task.name, task.log.display(), log.trim())
    };
    let failures: Vec<String> =
        waiting.iter().filter(|task| task.entry().is_none()).map(report).collect();
    if !failures.is_empty() {
        let failed = failures.len();
        let all = tasks.len();
        let logs = failures.concat();
        let message =
            format!("{failed} of {all} tasks failed; the others are kept for the next run{logs}");
        return Err(Failed(message).into());
    }
    let entries = tasks.iter().map(|task| task.entry().context("the cache changed during the run"));
    Ok(Outcome { entries: entries.collect::<Result<_>>()?, ran: waiting.len() })
}

fn run_here(flow: &Flow, tasks: &[&Task], threads: usize, progress: &Progress) {
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..threads.min(tasks.len()) {
            scope.spawn(|| {
                while let Some(task) = tasks.get(next.fetch_add(1, Ordering::Relaxed)) {
                    // The failure is in the task's log, which is reported at the end.
                    task.run(flow).ok();
                    progress.finished(task);
                }
            });
        }
    });
}
