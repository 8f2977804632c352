//! `dse noise`.

use std::path::PathBuf;

use anyhow::Result;
use cheetah_bfv::AnySchedule;
use clap::value_parser;
use itertools::Itertools;

use super::audit;
use super::flags::{self, ForceArgs, ModelArgs};
use crate::studies::noise;

/// Compares the tuner's noise model with measured noise.
///
/// It runs random layers with random parameters, and the tuned layers of each --model.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dse noise --model lenet5 --pairs 20")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[arg(help = format!("{}; repeat it for several [default: all]", flags::schedules()))]
    #[arg(long, value_name = "S")]
    schedule: Vec<AnySchedule>,
    /// Random pairs of a layer and parameters
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u32).range(1..=100_000))]
    pairs: u32,
    /// Seeds those pairs
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Folder for noise.md and noise.svg
    #[arg(long, value_name = "DIR", default_value = "out/noise")]
    out: PathBuf,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let networks: Vec<_> =
        args.model.model.iter().map(|name| args.model.load(name)).try_collect()?;
    let mut schedules = args.schedule.into_iter().unique().collect_vec();
    if schedules.is_empty() {
        schedules.extend(AnySchedule::ALL);
    }
    let findings = audit::write(args.force.at(&args.out), "noise", || {
        noise::report(&networks, &schedules, args.pairs as usize, args.seed)
    })?;
    audit::show(findings, args.json)
}
