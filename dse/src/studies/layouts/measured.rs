//! One design, laid out and priced.

use anyhow::Result;
use cheetah_hdl::Design;
use cheetah_hdl::server::Tiles;
use cheetah_synth::Recipe;
use cheetah_synth::costs::Priced;
use cheetah_synth::design::{MeasuredDesign, Recording};
use serde::Serialize;

use crate::chip;
use crate::layout::{Layout, LayoutRequest, Stage};
use crate::studies::bench::{Audit, UNSCALED, summed_pj};
use crate::studies::designs::{design, label};

/// The clock of the server that the sweep chooses within constraints/resnet50-1ms.yaml.
pub const TILE_CLOCK_MHZ: f64 = 500.0;

/// What a layout is for.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    /// It gives the figures for logic.
    Logic,
    /// It gives those for the clock tree and the buses.
    Buses,
    /// It gives none, and so tests them.
    HeldOut,
    /// It shows that a chip routes, and is held out too. The model prices the energy of layers, for
    /// which its q is too narrow.
    Routes,
    /// It is held out, and has only so many of its server's tiles, at [`TILE_CLOCK_MHZ`].
    Tiles(usize),
}

#[derive(Serialize)]
pub struct LaidOut {
    pub label: String,
    pub purpose: Purpose,
    pub layout: Layout,
    /// Of a design that goes through routing.
    pub synthesized: Option<MeasuredDesign>,
    pub model: Prediction,
    #[serde(skip)]
    pub design: Design,
    /// Those that the layout's replay ran.
    #[serde(skip)]
    polynomials: f64,
}

/// What the cost model expects of a layout.
#[derive(Clone, Copy, Serialize)]
pub struct Prediction {
    pub area_um2: f64,
    pub period_ns: f64,
    pub energy_pj_per_op: Option<f64>,
}

impl Prediction {
    fn of(priced: &Priced) -> Self {
        let area_um2 = (priced.logic_mm2() + priced.sram_mm2()) * 1e6;
        Self { area_um2, period_ns: priced.period_ns, energy_pj_per_op: None }
    }
}

impl LaidOut {
    pub fn new(
        audit: &Audit,
        flags: &str,
        purpose: Purpose,
        request: &LayoutRequest,
    ) -> Result<Self> {
        let design = design(flags)?;
        if let (Design::Server(server), Purpose::Tiles(count)) = (design, purpose) {
            return Self::of_tiles(audit, Tiles { server, count }, request);
        }
        let recording = audit.record(&design)?;
        let scratch = tempfile::tempdir()?;
        let folder = design.write(scratch.path(), audit.flow.clock_mhz)?;
        let layout = Layout::replaying(&folder, request, Some(&recording))?;
        let synthesize =
            || audit.synthesize(&design, Recipe::Tuned)?.replay(audit.flow, &recording);
        let synthesized = (request.until >= Stage::GlobalRoute).then(synthesize).transpose()?;
        let priced = chip::price(audit.costs, &design, UNSCALED)?;
        let model = Prediction::of(&priced);
        let (label, polynomials) = (label(flags), recording.polynomials);
        let mut this = Self { label, purpose, layout, synthesized, model, design, polynomials };
        this.model.energy_pj_per_op = (purpose != Purpose::Routes).then(|| this.pj_per_op(&priced));
        Ok(this)
    }

    fn of_tiles(audit: &Audit, tiles: Tiles, request: &LayoutRequest) -> Result<Self> {
        let scratch = tempfile::tempdir()?;
        let folder = tiles.write(scratch.path(), TILE_CLOCK_MHZ)?;
        let recording = Recording::of_tiles(&tiles);
        let layout = Layout::replaying(&folder, request, Some(&recording))?;
        let priced = chip::price_tiles(audit.costs, &tiles, UNSCALED)?;
        let pj = summed_pj(&priced, &[(1.0, &tiles.run())], layout.energy.cycles, TILE_CLOCK_MHZ);
        let energy_pj_per_op = Some(pj / layout.energy.ops);
        Ok(Self {
            label: format!("`--tiles {}`", tiles.count),
            purpose: Purpose::Tiles(tiles.count),
            layout,
            synthesized: None,
            model: Prediction { energy_pj_per_op, ..Prediction::of(&priced) },
            design: folder.design,
            polynomials: 1.0,
        })
    }

    /// The model's energy for an operation of the layout, at these prices.
    pub fn pj_per_op(&self, priced: &Priced) -> f64 {
        let Layout { energy, clock_mhz, .. } = &self.layout;
        let runs = [(self.polynomials, &self.design.polynomial())];
        summed_pj(priced, &runs, energy.cycles, *clock_mhz) / energy.ops
    }
}
