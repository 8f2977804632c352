//! Submits jobs as one Slurm array. The nodes must see this program, the library and the cache
//! under the same paths as we do.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use itertools::Itertools;

use super::jobs::{Job, Progress};
use super::tool;
use crate::input::name;
use crate::output;

const POLL: Duration = Duration::from_millis(500);

/// Slurm refuses an index from 1001 up unless a site raises `MaxArraySize`.
const MAX_TASKS: usize = 1000;

fn script(jobs: &[&Job], worker: &[String]) -> String {
    let worker = worker.iter().map(|word| name::shell(word)).join(" ");
    let tasks = jobs.iter().enumerate().map(|(index, job)| {
        let log = name::shell(&job.log.to_string_lossy());
        format!("  {}) task {} {log} ;;\n", index, job.key)
    });
    let tasks = tasks.collect::<String>();
    format!(
        "#!/bin/sh\ntask() {{ exec {worker} \"$1\" >\"$2\" 2>&1; }}\ncase $SLURM_ARRAY_TASK_ID in\n{tasks}esac\n"
    )
}

/// Returns when every task has ended. If we are killed, the tasks still finish into the cache.
pub fn run(
    cache: &Path,
    jobs: &[&Job],
    worker: &[String],
    options: &[String],
    progress: &Progress,
) -> Result<()> {
    for jobs in jobs.chunks(MAX_TASKS) {
        let path = cache.join(format!("jobs/array-{}.sh", std::process::id()));
        output::write(&path, script(jobs, worker))?;
        for job in jobs.iter().filter(|job| job.log.exists()) {
            std::fs::remove_file(&job.log)?;
        }
        let mut sbatch = Command::new("sbatch");
        sbatch.args(["--wait", "--job-name=dse-characterize", "--output=/dev/null"]);
        sbatch.arg(format!("--array=0-{}", jobs.len() - 1)).args(options).arg(&path);
        let mut waiting = jobs.to_vec();
        let submitted = std::thread::scope(|scope| {
            let array = scope.spawn(|| tool::ask(&mut sbatch));
            while !array.is_finished() {
                let done = waiting.extract_if(.., |job| job.entry().is_some());
                done.for_each(|job| progress.finished(job));
                std::thread::sleep(POLL);
            }
            array.join().ok().context("waiting for `sbatch` failed")?
        });
        std::fs::remove_file(&path)?;
        // `sbatch --wait` also fails when a task does, and that task's log says why.
        if !jobs.iter().any(|job| job.log.exists()) {
            submitted.context("no task ran; check `sinfo`, or use --runner local")?;
        }
        waiting.iter().for_each(|job| progress.finished(job));
    }
    Ok(())
}
