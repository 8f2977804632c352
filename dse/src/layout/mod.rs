//! Places and routes an emitted folder with OpenROAD-flow-scripts, and measures the result.

mod run;
mod scripts;
mod stage;
mod survey;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use cheetah_hdl::server::{Geometry, Tiles};
use cheetah_hdl::{Design, Folder};
use cheetah_io::folder::Destination;
use cheetah_io::input::{self, MIB};
use cheetah_synth::costs::Technology;
use cheetah_synth::design::{Breakdown, Recording};
use cheetah_synth::placed::{self, CellRole, Wires};
use cheetah_synth::{Flow, Recipe, export};
use serde::Serialize;

use crate::plot::{Floorplan, Rectangle};
use run::LayoutRun;
use scripts::Scripts;
pub use scripts::setting;
pub use stage::Stage;
use survey::Survey;

/// The version of `Layout` as JSON.
const FORMAT: u32 = 1;

const MAX_LOG_BYTES: u64 = 1024 * MIB;

/// Who turns the Verilog into cells.
#[derive(Clone, Copy, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Synthesis {
    /// As `dse synth --export` does, on the platform's library
    Dse,
    /// The flow's own scripts, from the Verilog
    Flow,
}

/// How to lay a design out.
pub struct LayoutRequest<'a> {
    /// A checkout of OpenROAD-flow-scripts.
    pub flow: &'a Path,
    /// Gets a folder for each run.
    pub out: Destination<'a>,
    pub until: Stage,
    pub synthesis: Synthesis,
    /// Variables of the flow, each as `NAME=VALUE`.
    pub settings: &'a [String],
}

/// A layout whose netlist has passed the golden check. docs/openroad.md says what each figure is.
#[derive(Serialize)]
pub struct Layout {
    format: u32,
    pub top: String,
    pub stage: Stage,
    pub synthesis: Synthesis,
    pub settings: Vec<String>,
    pub openroad: String,
    pub cell_area_um2: f64,
    pub core_area_um2: f64,
    pub utilization: f64,
    pub areas_um2: BTreeMap<CellRole, f64>,
    pub clock_mhz: f64,
    pub period_ns: f64,
    pub setup_slack_ns: f64,
    pub hold_slack_ns: f64,
    pub clock_latency_ns: Option<[f64; 2]>,
    pub overflow: Option<u64>,
    pub drc_violations: Option<u64>,
    pub energy_pj_per_op: f64,
    pub energy: Breakdown,
    pub wires: Vec<Wires>,
    /// Why it is not fit for use. There is none in a good layout.
    pub faults: Vec<String>,
    pub picture: PathBuf,
    /// The flow's own files.
    pub results: PathBuf,
}

impl Layout {
    /// Lays out the design in `dir`. Steps that an earlier call has finished are not run again.
    pub fn of(dir: &Path, request: &LayoutRequest) -> Result<Self> {
        Self::replaying(&Folder::open(dir)?, request, None)
    }

    /// The same for `count` tiles of the server in `dir`, side by side.
    pub fn of_tiles(dir: &Path, count: usize, request: &LayoutRequest) -> Result<Self> {
        let (folder, shown) = (Folder::open(dir)?, dir.display());
        let Design::Server(server) = folder.design else {
            bail!("{shown} holds no server, and so no tiles; leave out --tiles");
        };
        let most = Geometry::of(&server).columns;
        ensure!(
            (1..=most).contains(&count),
            "a row in {shown} has {most} tiles; give --tiles from 1 to {most}"
        );
        ensure!(
            folder.is_unedited(),
            "the Verilog in {shown} is not as emitted, and --tiles would not see the changes; emit it again with `dse verilog --from`"
        );
        let (tiles, scratch) = (Tiles { server, count }, tempfile::tempdir()?);
        let folder = tiles.write(scratch.path(), 1e3 / run::clock_ns(dir)?)?;
        Self::replaying(&folder, request, Some(&Recording::of_tiles(&tiles)))
    }

    /// As [`Self::of`], with the energy of `recording`, if there is one, in place of the golden check's.
    pub fn replaying(
        given: &Folder,
        request: &LayoutRequest,
        recording: Option<&Recording>,
    ) -> Result<Self> {
        let &LayoutRequest { out, until: stage, synthesis, settings, .. } = request;
        let home = scripts::home(request.flow)?;
        let choices = [home.display().to_string(), serde_json::to_string(&synthesis)?];
        let run = LayoutRun::open(out, given, &[&choices, settings].concat())?;
        let clock_ns = run::clock_ns(&given.path)?;
        let mut scripts = Scripts::new(home, &run, settings)?;
        let flow = Flow::new(&scripts.liberty, Technology::open(None)?, 1e3 / clock_ns)?;

        // The quick step goes first: Verilog that fails its check is not worth laying out.
        let recording = match recording {
            Some(recording) => recording,
            None => &Recording::of(given)?,
        };
        if synthesis == Synthesis::Dse {
            log::info!("Synthesizing {} on {}", given.top, flow.library.name);
            let flow = flow.without(&scripts.barred)?;
            let netlist = export::write(&flow, &run.design, Recipe::Tuned, recording, out.force)?;
            scripts.use_netlist(&netlist);
        }
        log::info!("Laying it out in {}", run.path.display());
        scripts.make(&[scripts.results.join(stage.goal()).display().to_string()])?;
        let survey = Survey::of(&scripts, &run, stage)?;

        log::info!("Replaying {} cycles on the layout", recording.trace.cycles.len());
        let [blif, spef, sdf] =
            ["netlist.blif", "wires.spef", "delays.sdf"].map(|name| survey.folder.join(name));
        let files = placed::LayoutFiles { blif: &blif, spef: &spef, sdf: &sdf };
        let replayed = placed::replay(&flow, &files, &survey.lengths_um, recording)?;

        let mut cells = BTreeMap::<CellRole, Vec<Rectangle>>::new();
        for (name, place) in &survey.cells {
            let role = replayed.roles.get(name).unwrap_or(&CellRole::TapsAndTies);
            cells.entry(*role).or_default().push(*place);
        }
        let area = |places: &[Rectangle]| places.iter().map(Rectangle::area).sum::<f64>();
        let areas_um2: BTreeMap<_, _> =
            cells.iter().map(|(&role, all)| (role, area(all))).collect();
        let cell_area_um2 = areas_um2.values().sum();
        let picture =
            run.write(&survey.folder, "layout.svg", &draw(&given.top, stage, &survey, &cells))?;

        let mut layout = Self {
            format: FORMAT,
            top: given.top.clone(),
            stage,
            synthesis,
            settings: settings.to_vec(),
            openroad: survey.openroad,
            cell_area_um2,
            core_area_um2: survey.core.area(),
            utilization: cell_area_um2 / survey.core.area(),
            areas_um2,
            clock_mhz: flow.clock_mhz,
            period_ns: clock_ns - survey.setup_slack_ns,
            setup_slack_ns: survey.setup_slack_ns,
            hold_slack_ns: survey.hold_slack_ns,
            clock_latency_ns: survey.clock_latency_ns,
            overflow: (stage >= Stage::GlobalRoute).then(|| overflow(&scripts.logs)).transpose()?,
            drc_violations: (stage == Stage::Route)
                .then(|| violations(&scripts.logs))
                .transpose()?,
            energy_pj_per_op: replayed.energy_pj_per_op,
            energy: replayed.energy,
            wires: replayed.wires,
            faults: Vec::new(),
            picture,
            results: scripts.results,
        };
        layout.faults = layout.find_faults();
        Ok(layout)
    }

    /// The flow mends timing up to global routing, so a miss before that is no fault yet.
    fn find_faults(&self) -> Vec<String> {
        let slacks = [("setup", self.setup_slack_ns), ("hold", self.hold_slack_ns)];
        let misses = (slacks.into_iter())
            .filter(|&(_, ns)| ns < 0.0 && self.stage >= Stage::GlobalRoute)
            .map(|(check, ns)| format!("{check} is missed by {:.4} ns", -ns));
        let counts = [
            (self.overflow, "global routing has an overflow of"),
            (self.drc_violations, "the count of design-rule violations is"),
        ];
        let counts = counts.into_iter().filter_map(|(count, what)| {
            count.filter(|&count| count > 0).map(|count| format!("{what} {count}"))
        });
        misses.chain(counts).collect()
    }
}

fn draw(
    top: &str,
    stage: Stage,
    survey: &Survey,
    cells: &BTreeMap<CellRole, Vec<Rectangle>>,
) -> String {
    let small = cells.iter().filter(|&(&role, _)| role != CellRole::Macros);
    let plan = Floorplan {
        title: format!("{top} after {stage}"),
        core: survey.core,
        macros: cells.get(&CellRole::Macros).map_or(&[], Vec::as_slice),
        cells: small.map(|(&role, places)| (role.into(), role as usize - 1, &places[..])).collect(),
        pins: &survey.pins,
    };
    plan.svg()
}

/// The last figure of the row `Total` in the last table of congestion.
fn overflow(logs: &Path) -> Result<u64> {
    let path = logs.join("5_1_grt.log");
    let log = input::lossy_text(&path, MAX_LOG_BYTES)?;
    let table = log.rsplit_once("Final congestion report").map_or("", |(_, table)| table);
    let total = table.lines().find(|line| line.starts_with("Total"));
    let overflow = total.and_then(|line| line.split_whitespace().last()?.parse().ok());
    overflow.with_context(|| unreported(&path, "the global router's overflow"))
}

/// The count after the detailed router's last pass.
fn violations(logs: &Path) -> Result<u64> {
    let path = logs.join("5_2_route.log");
    let log = input::lossy_text(&path, MAX_LOG_BYTES)?;
    let counts = log.split("Number of violations = ").skip(1);
    let count = counts.last().and_then(|rest| rest.split_once('.')?.0.parse().ok());
    count.with_context(|| unreported(&path, "the detailed router's violations"))
}

fn unreported(log: &Path, what: &str) -> String {
    format!("{} does not give {what}; leave the flow's router on, and verbose", log.display())
}
