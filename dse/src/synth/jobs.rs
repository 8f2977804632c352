//! Runs one job for each cell, here or on Slurm. A job's result is a file named by its inputs.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};
use cheetah_hdl::internal::Cell;
use indicatif::{ProgressBar, ProgressStyle};

use super::{Flow, Sources, cached, cells, flow_hash, slurm};
use crate::cost::Entry;
use crate::output::{self, Failed};

pub enum Runner {
    /// With this many jobs at a time.
    Local(usize),
    /// An array task runs `worker` with a job's key as one more argument.
    Slurm { worker: Vec<String>, options: Vec<String> },
}

pub struct Job {
    pub cell: Cell,
    name: String,
    pub key: String,
    result: PathBuf,
    pub log: PathBuf,
}

pub struct Outcome {
    pub entries: Vec<Entry>,
    /// Jobs that had to run; the others were in the cache.
    pub ran: usize,
}

impl Job {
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

/// A bar on a terminal, and a line for each job anywhere else.
pub struct Progress(ProgressBar);

impl Progress {
    fn new(jobs: usize) -> Result<Self> {
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {msg}")?;
        Ok(Self(ProgressBar::new(jobs as u64).with_style(style)))
    }

    pub fn finished(&self, job: &Job) {
        let Self(bar) = self;
        let outcome = if job.entry().is_some() { "done" } else { "FAILED" };
        let message = format!("{} {outcome}", job.name);
        bar.inc(1);
        if !std::io::stderr().is_terminal() {
            eprintln!("[{}/{}] {message}", bar.position(), bar.length().unwrap_or(0));
        }
        bar.set_message(message);
    }
}

/// Runs every job that has no result yet. One failure does not stop the others.
pub fn run(flow: &Flow, jobs: &[Job], runner: &Runner) -> Result<Outcome> {
    let waiting: Vec<&Job> = jobs.iter().filter(|job| job.entry().is_none()).collect();
    eprintln!(
        "{} cells: {} in the cache, {} to measure",
        jobs.len(),
        jobs.len() - waiting.len(),
        waiting.len()
    );
    if !waiting.is_empty() {
        flow.prepare_cache()?;
        let progress = Progress::new(waiting.len())?;
        match runner {
            Runner::Local(threads) => run_here(flow, &waiting, *threads, &progress),
            Runner::Slurm { worker, options } => {
                slurm::run(&flow.cache, &waiting, worker, options, &progress)?
            }
        }
        progress.0.finish_and_clear();
    }
    let report = |job: &&Job| {
        let log = std::fs::read_to_string(&job.log).unwrap_or_else(|_| "it left no log".into());
        format!("\n{} ({}):\n  {}", job.name, job.log.display(), log.trim())
    };
    let failures: Vec<String> =
        waiting.iter().filter(|job| job.entry().is_none()).map(report).collect();
    if !failures.is_empty() {
        let (failed, all, logs) = (failures.len(), jobs.len(), failures.concat());
        let message =
            format!("{failed} of {all} jobs failed; the others are kept for the next run{logs}");
        return Err(Failed(message).into());
    }
    let entries = jobs.iter().map(|job| job.entry().context("the cache changed during the run"));
    Ok(Outcome { entries: entries.collect::<Result<_>>()?, ran: waiting.len() })
}

fn run_here(flow: &Flow, jobs: &[&Job], threads: usize, progress: &Progress) {
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..threads.min(jobs.len()) {
            scope.spawn(|| {
                while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
                    // The failure is in the job's log, which is reported at the end.
                    job.run(flow).ok();
                    progress.finished(job);
                }
            });
        }
    });
}
