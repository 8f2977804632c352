//! Submits tasks as one Slurm array. The nodes must see this program, the library and the cache
//! under the same paths as we do.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cheetah_io::input::name;
use cheetah_io::output;
use itertools::Itertools;

use crate::task::{Task, TaskCounter};
use crate::tool;

const POLL: Duration = Duration::from_millis(500);

/// Slurm refuses an index from 1001 up unless a site raises `MaxArraySize`.
const MAX_TASKS: usize = 1000;

/// Returns when every task has ended. If we are killed, the tasks still finish into the cache.
pub fn run(
    cache: &Path,
    tasks: &[&Task],
    worker: &[String],
    options: &[String],
    progress: &TaskCounter,
) -> Result<()> {
    let folder = cache.join("tasks");
    for tasks in tasks.chunks(MAX_TASKS) {
        let mut sbatch = Command::new("sbatch");
        sbatch.args(["--wait", "--parsable", "--job-name=dse-characterize"]);
        sbatch.arg(format!("--output={}/slurm-%A_%a.out", escaped(&folder)?));
        let path = folder.join(format!("array-{}.sh", std::process::id()));
        sbatch.arg(format!("--array=0-{}", tasks.len() - 1)).args(options).arg(&path);
        output::write(&path, script(tasks, worker))?;
        for task in tasks.iter().filter(|task| task.log.exists()) {
            fs::remove_file(&task.log)?;
        }
        let job = submit(&mut sbatch, tasks, progress);
        fs::remove_file(&path)?;
        let job = job?;
        for (index, task) in tasks.iter().enumerate() {
            keep_slurms_output(&folder, &format!("{job}_{index}"), task)?;
        }
    }
    Ok(())
}

/// A path in one of sbatch's patterns, where `%` is special and `\` cannot be written.
fn escaped(path: &Path) -> Result<String> {
    let text = path.to_string_lossy();
    ensure!(
        !text.contains('\\'),
        "Slurm cannot write in {text}; set CHEETAH_CACHE to a path with no `\\`"
    );
    Ok(text.replace('%', "%%"))
}

/// A site may pass no environment to a job, so the script names our cache and our search path.
fn script(tasks: &[&Task], worker: &[String]) -> String {
    let cache = name::shell(&cheetah_sim::cache_folder().to_string_lossy());
    let ours = std::env::var("PATH").ok().filter(|path| !path.is_empty());
    let ours = ours.map(|path| format!("{}:", name::shell(&path))).unwrap_or_default();
    let worker = worker.iter().map(|word| name::shell(word)).join(" ");
    let cases = tasks.iter().enumerate().map(|(index, task)| {
        let log = name::shell(&task.log.to_string_lossy());
        format!("  {index}) task {} {log} ;;", task.key)
    });
    format!(
        r#"#!/bin/sh
export CHEETAH_CACHE={cache} PATH={ours}"$PATH"
task() {{ exec {worker} "$1" >"$2" 2>&1; }}
case $SLURM_ARRAY_TASK_ID in
{}
esac
"#,
        cases.format("\n")
    )
}

/// Waits for the array, and returns its job id.
fn submit(sbatch: &mut Command, tasks: &[&Task], progress: &TaskCounter) -> Result<String> {
    let job = OnceLock::new();
    // `--parsable` prints `id` or `id;cluster`. A site's wrapper may print more.
    let take_id = |line: &str| {
        let id = line.split(';').next().and_then(|id| id.trim().parse::<u64>().ok());
        if let Some(id) = id.filter(|&id| job.set(id).is_ok()) {
            log::info!("Submitted Slurm job {id}; `scancel {id}` stops it");
        }
    };
    let mut waiting = tasks.to_vec();
    let ended = std::thread::scope(|scope| {
        let array = scope.spawn(|| tool::follow(sbatch, take_id));
        while !array.is_finished() {
            let done = waiting.extract_if(.., |task| task.entry().is_some());
            done.for_each(|task| progress.finished(task));
            std::thread::sleep(POLL);
        }
        array.join().ok().context("waiting for `sbatch` failed")?
    });
    // `sbatch --wait` also fails when a task does, and that task's log says why.
    let Some(job) = job.get() else {
        let cause = ended.err().unwrap_or_else(|| anyhow::anyhow!("`sbatch` printed no job id"));
        return Err(cause.context("no task ran; check `sinfo`, or use --runner local"));
    };
    waiting.iter().for_each(|task| progress.finished(task));
    Ok(job.to_string())
}

/// Adds to a failed task's log what Slurm said of it, such as that it ran out of time or memory.
fn keep_slurms_output(folder: &Path, id: &str, task: &Task) -> Result<()> {
    let path = folder.join(format!("slurm-{id}.out"));
    if task.entry().is_none() {
        let read =
            |path: &Path| fs::read(path).map(|text| String::from_utf8_lossy(&text).into_owned());
        let own = read(&task.log).unwrap_or_else(|_| {
            "It left no log: it never started, or its node does not see the cache.\n".into()
        });
        let slurms = read(&path).unwrap_or_default();
        let hint = format!("This was Slurm job {id}; `sacct -j {id}` tells how it ended.\n");
        output::write(&task.log, own + &slurms + &hint)?;
    }
    // There is none if the user has given `--output`.
    fs::remove_file(path).ok();
    Ok(())
}
