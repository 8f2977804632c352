//! Submits tasks as one Slurm array. The nodes must see this program, the library and the cache
//! under the same paths as we do.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result};
use cheetah_io::input::name;
use cheetah_io::output;
use itertools::Itertools;

use crate::task::{Progress, Task};
use crate::tool;

const POLL: Duration = Duration::from_millis(500);

/// Slurm refuses an index from 1001 up unless a site raises `MaxArraySize`.
const MAX_TASKS: usize = 1000;

fn script(tasks: &[&Task], worker: &[String]) -> String {
    let worker = worker.iter().map(|word| name::shell(word)).join(" ");
    let tasks = tasks.iter().enumerate().map(|(index, task)| {
        let log = name::shell(&task.log.to_string_lossy());
        format!("  {}) task {} {log} ;;\n", index, task.key)
    });
    let tasks = tasks.collect::<String>();
    format!(
        "#!/bin/sh\ntask() {{ exec {worker} \"$1\" >\"$2\" 2>&1; }}\ncase $SLURM_ARRAY_TASK_ID in\n{tasks}esac\n"
    )
}

/// Returns when every task has ended. If we are killed, the tasks still finish into the cache.
pub fn run(
    cache: &Path,
    tasks: &[&Task],
    worker: &[String],
    options: &[String],
    progress: &Progress,
) -> Result<()> {
    for tasks in tasks.chunks(MAX_TASKS) {
        let path = cache.join(format!("tasks/array-{}.sh", std::process::id()));
        output::write(&path, script(tasks, worker))?;
        for task in tasks.iter().filter(|task| task.log.exists()) {
            std::fs::remove_file(&task.log)?;
        }
        let mut sbatch = Command::new("sbatch");
        sbatch.args(["--wait", "--job-name=dse-characterize", "--output=/dev/null"]);
        sbatch.arg(format!("--array=0-{}", tasks.len() - 1)).args(options).arg(&path);
        let mut waiting = tasks.to_vec();
        let submitted = std::thread::scope(|scope| {
            let array = scope.spawn(|| tool::ask(&mut sbatch));
            while !array.is_finished() {
                let done = waiting.extract_if(.., |task| task.entry().is_some());
                done.for_each(|task| progress.finished(task));
                std::thread::sleep(POLL);
            }
            array.join().ok().context("waiting for `sbatch` failed")?
        });
        std::fs::remove_file(&path)?;
        // `sbatch --wait` also fails when a task does, and that task's log says why.
        if !tasks.iter().any(|task| task.log.exists()) {
            submitted.context("no task ran; check `sinfo`, or use --runner local")?;
        }
        waiting.iter().for_each(|task| progress.finished(task));
    }
    Ok(())
}
