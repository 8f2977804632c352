//! Makes a cost table: decides which cells to measure, and runs a task for each.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result, anyhow, bail, ensure};
use cheetah_hdl::blocks::Cell;
use cheetah_io::Failed;
use itertools::Itertools;

use crate::costs::table::{CostTable, MeasuredCell, Origin};
use crate::flow::Flow;
use crate::slurm;
use crate::task::{Task, TaskCounter};

/// Where tasks run.
pub enum TaskRunner {
    /// On this machine, this many at a time.
    Local(usize),
    /// In a Slurm array.
    Slurm {
        /// What each member runs, with a task's key as one more argument.
        worker: Vec<String>,
        /// More arguments of `sbatch`.
        options: Vec<String>,
    },
}

/// What a user asks to be measured.
pub struct CellRequest<'a> {
    /// Those that the table must have.
    pub cells: Vec<Cell>,
    /// If there are any, only cells whose name contains one of these are measured.
    pub only: &'a [String],
    /// The table to add to. If there is no such file yet, the built-in table stands in.
    pub add_to: Option<&'a Path>,
}

/// The entries that are kept as they are, and a task for each of the others.
pub struct Characterization<'a> {
    flow: &'a Flow,
    kept: Vec<MeasuredCell>,
    tasks: Vec<Task>,
}

/// What a characterization gives.
pub struct Characterized {
    /// The kept entries and the measured ones.
    pub table: CostTable,
    /// The entries that came from tasks, in the table's order.
    pub measured: Vec<MeasuredCell>,
    /// Tasks that had to run; the others were in the cache.
    pub ran: usize,
}

impl CellRequest<'_> {
    fn allows(&self, name: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|text| name.contains(text))
    }

    /// The entries to keep of the table that is added to, and its cells to measure again.
    fn sort_old_entries(&self, flow: &Flow) -> Result<(Vec<MeasuredCell>, Vec<Cell>)> {
        let table = match self.add_to {
            Some(path) if path.exists() => CostTable::open(path)?,
            Some(_) => CostTable::built_in()?,
            None => return Ok(Default::default()),
        };
        let advice = "leave out --add and --changed to measure a whole new one";
        table.origin.check_library(flow).map_err(|cause| anyhow!("{cause}; {advice}"))?;
        let clock_mhz = table.origin.clock_mhz;
        ensure!(
            clock_mhz == flow.clock_mhz,
            "the table to add to was measured at {clock_mhz} MHz; give --clock-mhz {clock_mhz}, or \
             {advice}"
        );
        // Figures of two flows do not compare, so nothing that an earlier one measured is kept.
        let same_flow = table.origin.is_as(flow);
        if !table.retired.is_empty() {
            let names = table.retired.join(", ");
            log::info!("Leaving out the cells that the generator no longer has: {names}");
        }
        let is_due =
            |entry: &MeasuredCell| self.allows(&entry.name) && !(same_flow && entry.is_current());
        let (due, kept): (Vec<_>, Vec<_>) = table.cells.into_iter().partition(is_due);
        ensure!(
            same_flow || kept.is_empty(),
            "the table to add to is from an earlier version of the flow, so all of it must be \
             measured again; leave out --only"
        );
        Ok((kept, due.iter().map(|entry| entry.cell).collect()))
    }
}

impl<'a> Characterization<'a> {
    /// Keeps each entry that is still current, and makes a task for every other cell.
    pub fn new(flow: &'a Flow, request: &CellRequest) -> Result<Self> {
        let allowed = |cell: &Cell| request.only.is_empty() || request.allows(cell.rtl().top());
        let asked = request.cells.iter().copied().filter(allowed).collect_vec();
        ensure!(
            request.cells.is_empty() || !asked.is_empty(),
            "no cell's name contains `{}`; try mod_add",
            request.only.join(",")
        );
        let (kept, due) = request.sort_old_entries(flow)?;
        let missing = asked.into_iter().filter(|&cell| kept.iter().all(|entry| entry.cell != cell));
        let tasks = missing.chain(due).unique().map(|cell| Task::new(flow, cell)).collect();
        Ok(Self { flow, kept, tasks })
    }

    /// Runs the one task that has this key, as a member of a Slurm array does.
    pub fn run_task(&self, key: &str) -> Result<()> {
        let task = self.tasks.iter().find(|task| task.key == key);
        task.context("this node's tools or library differ from the submitter's")?.run(self.flow)
    }

    /// Runs every task that has no result yet. One failure does not stop the others.
    pub fn run(self, runner: &TaskRunner) -> Result<Characterized> {
        let Self { flow, kept, tasks } = self;
        let (done, waiting): (Vec<_>, Vec<_>) = tasks.iter().partition(|t| t.entry().is_some());
        for task in &done {
            log::debug!("Found {} in the cache", task.name);
        }
        let all = tasks.len();
        log::info!("{all} cells: {} in the cache, {} to measure", done.len(), waiting.len());
        if !waiting.is_empty() {
            flow.prepare_cache()?;
            let progress = TaskCounter::new(waiting.len());
            match runner {
                TaskRunner::Local(threads) => run_here(flow, &waiting, *threads, &progress),
                TaskRunner::Slurm { worker, options } => {
                    slurm::run(&flow.cache, &waiting, worker, options, &progress)?
                }
            }
        }
        let failed = waiting.iter().filter(|task| task.entry().is_none()).collect_vec();
        if !failed.is_empty() {
            bail!(Failed(format!(
                "{} of {all} tasks failed; the others are kept for the next run\n{}",
                failed.len(),
                failed.iter().map(|task| failure(task)).join("\n")
            )));
        }
        let measured: Option<Vec<_>> = tasks.iter().map(Task::entry).collect();
        let mut measured = measured.context("the cache changed during the run")?;
        measured.sort_by_key(|entry| entry.cell);
        let table = CostTable::new(Origin::of(flow), [kept, measured.clone()].concat());
        Ok(Characterized { table, measured, ran: waiting.len() })
    }
}

fn failure(task: &Task) -> String {
    let log = std::fs::read_to_string(&task.log).unwrap_or_else(|_| "it left no log".into());
    format!("{} ({}):\n  {}", task.name, task.log.display(), log.trim().replace('\n', "\n  "))
}

fn run_here(flow: &Flow, tasks: &[&Task], threads: usize, progress: &TaskCounter) {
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
