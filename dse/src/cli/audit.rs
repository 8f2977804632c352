//! `dse audit`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cheetah_io::Failed;
use cheetah_io::folder::{Destination, Output};
use cheetah_synth::costs::Technology;
use itertools::Itertools;

use super::console;
use super::flags::{CostArgs, FlowArgs, ForceArgs};
use crate::studies::mutants::{self, MutantDraw};
use crate::studies::{
    Audit, Findings, Only, accuracy, convergence, cycles, fpga, kernels, layouts, memory, scaling,
};
use Study::{
    Accuracy, Convergence, Cycles, Fpga, Kernels, Layouts, Links, Memory, Mutants, Scaling, Tiles,
};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum, strum::Display)]
#[strum(serialize_all = "lowercase")]
enum Study {
    /// The kernels' area, speed and energy, beside those of other generators
    Kernels,
    /// The cost model against flat synthesis
    Accuracy,
    /// The same for chips with a packed link
    Links,
    /// The cost model against layouts from OpenROAD
    Layouts,
    /// The same for the server's tiles
    Tiles,
    /// Designs on FPGAs, and their cost model against Yosys
    Fpga,
    /// The scaling factors against the cost table of another library
    Scaling,
    /// The cycle model against the RTL
    Cycles,
    /// The same behind a slow off-chip memory
    Memory,
    /// How far a sweep depends on its seed
    Convergence,
    /// The share of changes to the Verilog that `dse verify` catches
    Mutants,
}

/// The studies that need a cell library.
const SYNTHESIZED: [Study; 5] = [Kernels, Accuracy, Links, Layouts, Tiles];

/// Checks our models and tools, and writes a report
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dse audit accuracy --liberty nangate45_typ.lib.gz\n  \
                  dse audit scaling --costs constraints/asap7-costs.json\n  \
                  dse audit mutants --seeds 1 --count 20 --files modadd",
    mut_arg("liberty", |liberty| {
        liberty.required(false).required_if_eq_any(SYNTHESIZED.map(|study| ("report", study.to_string())))
    })
)]
pub struct Args {
    /// The report to make; its name is also its file's
    report: Study,
    #[command(flatten)]
    flow: FlowArgs,
    /// The cost table to check [default: the one that `sweep` reads]
    #[arg(long, value_name = "FILE")]
    costs: Option<PathBuf>,
    /// For `accuracy`: add a whole PE and a whole accelerator, which take much longer
    #[arg(long)]
    chips: bool,
    /// For `layouts` and `tiles`: a checkout of OpenROAD-flow-scripts
    #[arg(long = "flow", value_name = "PATH", required_if_eq_any([("report", "layouts"), ("report", "tiles")]))]
    scripts: Option<PathBuf>,
    /// For `kernels`: the degree of every design [default: 4096]
    #[arg(long)]
    n: Option<usize>,
    /// For `kernels`: the width of every design [default: 60]
    #[arg(long)]
    q_bits: Option<usize>,
    /// For `mutants`: the seed of each draw [default: 601,602,603]
    #[arg(long, value_name = "N,..", value_delimiter = ',')]
    seeds: Vec<u64>,
    /// For `mutants`: how many to draw with each seed [default: 200]
    #[arg(long, value_name = "N")]
    count: Option<NonZeroUsize>,
    /// For `mutants`: change only the files whose names contain one of these
    #[arg(long, value_name = "TEXT,..", value_delimiter = ',')]
    files: Vec<String>,
    /// For `mutants`: why each survivor passes, like dse/src/studies/mutants/survivors.json [default: built in]
    #[arg(long, value_name = "FILE")]
    reasons: Option<PathBuf>,
    /// Take only the designs whose label, such as "ntt, unroll 8", contains this; for `cycles`, such as "pa, conv1". Repeat it for more
    #[arg(long, value_name = "TEXT")]
    only: Vec<String>,
    /// The folder to write the report into
    #[arg(long, value_name = "DIR", default_value = "out/audit")]
    out: PathBuf,
    #[command(flatten)]
    force: ForceArgs,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    /// Refuses a flag that the study has no use for.
    fn check_flags(&self) -> Result<()> {
        let Self { report, flow, .. } = self;
        let prices = self.costs.is_some() || flow.technology.is_some();
        let mutates = self.count.is_some()
            || self.reasons.is_some()
            || self.seeds.len() + self.files.len() > 0;
        let groups: [(&str, bool, &[Study]); 7] = [
            ("--liberty, --clock-mhz", !flow.liberty.is_empty(), &SYNTHESIZED),
            ("--costs, --technology", prices, &[Kernels, Accuracy, Links, Layouts, Tiles, Scaling]),
            (
                "--only",
                !self.only.is_empty(),
                &[Kernels, Accuracy, Links, Layouts, Cycles, Memory, Fpga],
            ),
            ("--chips", self.chips, &[Accuracy]),
            ("--flow", self.scripts.is_some(), &[Layouts, Tiles]),
            ("--n, --q-bits", self.n.or(self.q_bits).is_some(), &[Kernels]),
            ("--seeds, --count, --files, --reasons", mutates, &[Mutants]),
        ];
        let (own, foreign): (Vec<_>, Vec<_>) =
            groups.into_iter().partition(|group| group.2.contains(report));
        let Some((flags, _, users)) = foreign.into_iter().find(|group| group.1) else {
            return Ok(());
        };
        bail!(
            "`{report}` takes only {} and --json; these flags are for `{}`: {flags}",
            own.iter().map(|group| group.0).chain(["--out"]).join(", "),
            users.iter().join("`, `")
        )
    }

    /// Runs a `study` that synthesizes.
    fn audit(&self, study: impl FnOnce(&Audit) -> Result<Findings>) -> Result<Findings> {
        let flow = self.flow.load()?;
        let technology = self.flow.technology.clone();
        let costs = CostArgs { costs: self.costs.clone(), technology }.load()?;
        study(&Audit::new(&flow, &costs, Only(&self.only))?)
    }

    fn findings(&self) -> Result<Findings> {
        match self.report {
            Kernels => self.audit(|audit| kernels::report(audit, self.n, self.q_bits)),
            Accuracy => self.audit(|audit| accuracy::report(audit, self.chips)),
            Links => self.audit(accuracy::links_report),
            Layouts | Tiles => {
                let scripts = self.scripts.as_ref().context("name the flow with --flow")?;
                let runs = self.force.at(Path::new(super::layout::RUNS));
                let study =
                    if self.report == Tiles { layouts::tiles_report } else { layouts::report };
                self.audit(|audit| study(audit, scripts, runs))
            }
            Scaling => {
                let table =
                    self.costs.as_ref().context("name the other library's table with --costs")?;
                scaling::report(table, &Technology::open(self.flow.technology.as_deref())?)
            }
            Cycles => cycles::report(Only(&self.only)),
            Memory => memory::report(Only(&self.only)),
            Fpga => fpga::report(Only(&self.only)),
            Convergence => convergence::report(),
            Mutants => {
                let count = self.count.map(NonZeroUsize::get);
                let asked = MutantDraw { seeds: &self.seeds, count, files: &self.files };
                mutants::report(&asked, self.reasons.as_deref())
            }
        }
    }
}

/// Runs `study`, and writes its page `name`.md with the files that go beside it.
pub(super) fn write(
    to: Destination,
    name: &str,
    study: impl FnOnce() -> Result<Findings>,
) -> Result<Findings> {
    let page = format!("{name}.md");
    let earlier = std::fs::read_to_string(to.path.join(&page)).unwrap_or_default();
    let is_ours = earlier.contains("Made by `dse ");
    let output = Output::open(to, name)?.unrecorded(is_ours.then(|| (page.clone(), None)));
    output.check(&[&page])?;
    let findings = study()?;
    let beside = findings.files.iter().map(|(name, text)| (name, text));
    output.write(beside.chain([(&page, &findings.text)]))?;
    Ok(findings)
}

/// Prints the page, or with `json` its figures. A study that has failed then gives an error.
pub(super) fn show(Findings { text, data, failure, .. }: Findings, json: bool) -> Result<()> {
    if json { console::print_json(&data) } else { console::print(text.trim_end()) }?;
    failure.map_or(Ok(()), |why| Err(Failed(why).into()))
}

pub fn run(args: Args) -> Result<()> {
    args.check_flags()?;
    let name = args.report.to_string();
    let findings = write(args.force.at(&args.out), &name, || args.findings())?;
    show(Findings { data: serde_json::json!({name: findings.data}), ..findings }, args.json)
}
