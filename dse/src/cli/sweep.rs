//! `dse sweep`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cheetah_bfv::AnySchedule;
use cheetah_hdl::folder::StoredDesign;
use cheetah_hdl::{Design, Folder};
use cheetah_synth::costs::Costs;
use cheetah_synth::fpga::Device;
use itertools::Itertools;

use super::console;
use super::flags::{self, CostArgs, ForceArgs, LOCAL_FPGA_TABLE, ModelArgs};
use crate::chip::{self, Method};
use crate::report;
use crate::sweep::{self, Config, Overrides, StoredPoint, Sweep};

/// Networks that one design may be asked to serve.
const MAX_MODELS: usize = 64;

/// Explores the design space, and writes its fronts and a report.
///
/// With several --model flags it finds one design for all of them. The default is resnet50.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  dse sweep\n  \
    dse sweep --model vgg16 --model alexnet --schedule grouped --config mine.yaml\n  \
    dse sweep --model vgg16 --from out/sweep --point 12 --out out/vgg16\n  \
    dse sweep --model lenet5 --device lfe5u-85f")]
pub struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[arg(help = format!(
        "{}; repeat it for several [default: {}]",
        flags::schedules(),
        sweep::default_schedules().join(",")
    ))]
    #[arg(long, value_name = "S", value_delimiter = ',')]
    schedule: Vec<AnySchedule>,
    /// YAML that changes the space, the limits or the budget of constraints/sweep.yaml
    #[arg(long, value_name = "F")]
    config: Option<PathBuf>,
    /// The node: 5, 16 or 45, scaled from Nangate45's cells, or 7, on ASAP7's [default: the config's, 5]
    #[arg(long, value_name = "NM")]
    node: Option<u32>,
    #[arg(help = format!("Sweep within this FPGA: {}, or the config's own", Device::names().join(", ")))]
    #[arg(long, value_name = "NAME", conflicts_with_all = ["node", "technology"])]
    device: Option<String>,
    /// Evaluate only the design in this folder of `dse verilog`, at the config's clocks
    #[arg(long, value_name = "DIR", conflicts_with = "from")]
    design: Option<PathBuf>,
    /// Evaluate only one point of the earlier sweep in this folder
    #[arg(long, value_name = "SWEEP_DIR", requires = "point")]
    from: Option<PathBuf>,
    /// The id of that point, `chosen`, or a schedule for its choice
    #[arg(long, value_name = "ID", requires = "from")]
    point: Option<String>,
    #[command(flatten)]
    costs: CostArgs,
    /// Folder for the tables, the plots and report.html
    #[arg(long, value_name = "DIR", default_value = "out/sweep")]
    out: PathBuf,
    #[command(flatten)]
    force: ForceArgs,
    /// Print one JSON object: the same as sweep.json
    #[arg(long)]
    json: bool,
}

impl Args {
    /// The one design to evaluate, and its clock if it has one.
    fn fixed(&self) -> Result<Option<(Design, Option<f64>)>> {
        if let (Some(dir), Some(id)) = (&self.from, &self.point) {
            let StoredPoint { design, clock_mhz, .. } = sweep::point(dir, id)?;
            ensure!(
                dir.canonicalize().ok() != self.out.canonicalize().ok(),
                "this would replace the sweep in {} that it reads; give another --out",
                dir.display()
            );
            return Ok(Some((design, Some(clock_mhz))));
        }
        let Some(dir) = &self.design else { return Ok(None) };
        let design = StoredDesign::read(dir)?.design;
        chip::in_place(&design, dir)?;
        if !Folder::open(dir).is_ok_and(|folder| folder.is_unedited()) {
            log::warn!(
                "{} was edited, or an older release wrote it; the figures are for the design as `dse verilog --from` emits it",
                dir.display()
            );
        }
        Ok(Some((design, None)))
    }
}

pub fn run(args: Args) -> Result<()> {
    let fixed = args.fixed()?;
    let given = args.costs.costs.as_deref();
    let overrides = Overrides {
        node_nm: args.node,
        device: args.device.as_deref(),
        target: fixed.map(|(design, _)| design.target()),
        fpga_table: given.or(Some(Path::new(LOCAL_FPGA_TABLE)).filter(|path| path.exists())),
        technology: args.costs.technology.as_deref(),
    };
    let mut config = Config::open(args.config.as_deref(), overrides)?;
    // On an FPGA, no cell is priced.
    let costs = if config.fpga.is_some() {
        Costs::open(None, None)?
    } else {
        args.costs.load_at(config.node.nm)?
    };
    let mut schedules = args.schedule.iter().copied().unique().collect_vec();
    if schedules.is_empty() {
        schedules.extend(sweep::default_schedules());
    }
    if let Some((design, clock_mhz)) = fixed {
        let chip = chip::of(&design).context("only a chip can be swept")?;
        args.schedule.iter().try_for_each(|&schedule| chip.expect(schedule))?;
        schedules.retain(|&schedule| chip.expect(schedule).is_ok());
        config.fix(&design, clock_mhz);
    }
    let mut models = args.model.model.iter().map(String::as_str).unique().collect_vec();
    ensure!(models.len() <= MAX_MODELS, "a sweep takes at most {MAX_MODELS} models; name fewer");
    if models.is_empty() {
        models.push("resnet50");
    }
    let networks: Vec<_> = models.iter().map(|model| args.model.load(model)).try_collect()?;
    let to = args.force.at(&args.out);
    sweep::check_folder(to)?;
    let methods = schedules.into_iter().map(Method::from).collect_vec();

    let sweep = Sweep::run(&networks, &methods, &config, &costs)?;
    sweep.notes().iter().for_each(|note| log::info!("note: {note}"));
    let (manifest, text) = report::write(&sweep, to)?;
    if args.json { console::print_json(&manifest) } else { console::print(text) }
}
