//! One design, laid out and priced.

use anyhow::Result;
use cheetah_hdl::Design;
use cheetah_synth::Recipe;
use cheetah_synth::costs::Priced;
use cheetah_synth::design::MeasuredDesign;
use serde::Serialize;

use crate::chip;
use crate::layout::{Layout, LayoutRequest, Stage};
use crate::studies::bench::{Audit, UNSCALED, summed_pj};
use crate::studies::designs::{design, label};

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

impl LaidOut {
    pub fn new(
        audit: &Audit,
        flags: &str,
        purpose: Purpose,
        request: &LayoutRequest,
    ) -> Result<Self> {
        let design = design(flags)?;
        let recording = audit.record(&design)?;
        let scratch = tempfile::tempdir()?;
        let folder = design.write(scratch.path(), audit.flow.clock_mhz)?;
        let layout = Layout::replaying(&folder, request, Some(&recording))?;
        let synthesize =
            || audit.synthesize(&design, Recipe::Tuned)?.replay(audit.flow, &recording);
        let synthesized = (request.until >= Stage::GlobalRoute).then(synthesize).transpose()?;
        let priced = chip::price(audit.costs, &design, UNSCALED)?;
        let area_um2 = (priced.logic_mm2() + priced.sram_mm2()) * 1e6;
        let model = Prediction { area_um2, period_ns: priced.period_ns, energy_pj_per_op: None };
        let (label, polynomials) = (label(flags), recording.polynomials);
        let mut this = Self { label, purpose, layout, synthesized, model, design, polynomials };
        this.model.energy_pj_per_op = (purpose != Purpose::Routes).then(|| this.pj_per_op(&priced));
        Ok(this)
    }

    /// The model's energy for an operation of the layout, at these prices.
    pub fn pj_per_op(&self, priced: &Priced) -> f64 {
        let Layout { energy, clock_mhz, .. } = &self.layout;
        let runs = [(self.polynomials, &self.design.polynomial())];
        summed_pj(priced, &runs, energy.cycles, *clock_mhz) / energy.ops
    }
}
