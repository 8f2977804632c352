//! `dse exec`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cheetah_hdl::{Folder, Kernel};
use itertools::Itertools;
use serde_json::json;

use super::console;
use crate::job::{self, Job};
use crate::simulate;

/// Runs your own data through the RTL in a folder.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dse exec out/ntt job.json --json\n\nA job:\n  {\"op\": \"ntt\", \"n\": 4, \"q\": \"97\", \"polys\": [[1, 2, 3, 4]]}"
)]
pub struct Args {
    /// A folder from `dse verilog`
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// An ntt, intt or dot job
    #[arg(value_name = "JOB.json")]
    job: PathBuf,
    /// Write a VCD trace for GTKWave; with several primes, that of the last
    #[arg(long, value_name = "F")]
    waves: Option<PathBuf>,
    /// Print one JSON object, in place of a polynomial on each line and then the cycles
    #[arg(long)]
    json: bool,
}

/// The polynomials of the result, and the cycles.
fn execute(args: &Args) -> Result<(Vec<Vec<u64>>, u64)> {
    let folder = Folder::open(&args.folder)?;
    let jobs = job::read(&args.job)?;
    for (ring, job) in &jobs {
        let kernel = match job {
            Job::Transform { inverse: false, .. } => Kernel::Ntt,
            Job::Transform { inverse: true, .. } => Kernel::Intt,
            Job::Dot { .. } => Kernel::Accelerator,
        };
        cheetah_sim::check_fit(&folder.design, kernel, ring)
            .with_context(|| format!("{} on {}", args.job.display(), args.folder.display()))?;
    }
    let mut options = simulate::options(&folder.design);
    options.waves = args.waves.clone();
    let simulation = simulate::compile(&folder, options, None)?;
    let (mut result, mut cycles) = (Vec::<Vec<u64>>::new(), 0);
    for (ring, job) in &jobs {
        let (residues, taken) = match job {
            Job::Transform { inverse, polynomials } => simulation
                .transform(ring, *inverse, polynomials)
                .map(|run| (run.result, run.cycles)),
            Job::Dot { inputs, keys, partials } => simulation
                .dot(ring, inputs, keys, partials)
                .map(|run| (run.result.words().map(<[u64]>::to_vec).to_vec(), run.cycles)),
        }?;
        result.resize(residues.len(), Vec::new());
        result.iter_mut().zip(residues).for_each(|(words, more)| words.extend(more));
        cycles += taken;
    }
    Ok((result, cycles))
}

pub fn run(args: Args) -> Result<()> {
    let (result, cycles) = execute(&args)?;
    if args.json {
        let result =
            result.iter().map(|words| words.iter().map(u64::to_string).collect_vec()).collect_vec();
        return console::print(console::versioned(&json!({"result": result, "cycles": cycles}))?);
    }
    console::print(format_args!(
        "{}\n{cycles} cycles",
        result.iter().map(|words| words.iter().join(" ")).join("\n")
    ))
}
