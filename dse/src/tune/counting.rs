//! The ways to count a layer's work and noise: by our plans, or by the paper's tables.

use anyhow::{Result, ensure};
use cheetah_bfv::{AnySchedule, Layer, Packing, Params};
use cheetah_io::Failed;
use itertools::iproduct;

use super::ranges::{self, widths};
use super::search::best_with;
use super::work::Sharing;
use super::{Choice, IntMults, TuneSettings, paper};

/// A model of cost and noise.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum Counting {
    /// The plans that the golden model and the RTL run
    #[default]
    Plans,
    /// Those plans, if each partial rotated its input anew, as the paper charges Gazelle
    PerPartial,
    /// Those plans, if rotations of one input shared its digits, as in Gazelle's code
    Hoisted,
    /// The paper's tables, with statistical noise
    Paper,
    /// The paper's tables, with its worst-case noise bounds
    PaperWorstCase,
}

/// A layer at one set of parameters.
#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    pub params: Params,
    pub work: IntMults,
    /// Bits of noise budget to spare; negative is unsafe.
    pub margin_bits: f64,
    /// The paper's tables have none.
    pub packing: Option<Packing>,
}

impl Counting {
    /// `None` for the paper's tables.
    fn sharing(self) -> Option<Sharing> {
        match self {
            Self::Plans => Some(Sharing::Shared),
            Self::PerPartial => Some(Sharing::PerPartial),
            Self::Hoisted => Some(Sharing::Hoisted),
            Self::Paper | Self::PaperWorstCase => None,
        }
    }

    /// Whether the model has this schedule.
    pub fn knows(self, schedule: AnySchedule) -> bool {
        self.sharing().is_some() || schedule.facts().in_paper
    }

    /// The packings to try at degree `n`.
    pub(super) fn packings(
        self,
        layer: &Layer,
        schedule: AnySchedule,
        settings: &TuneSettings,
        n: usize,
    ) -> Result<Vec<Option<Packing>>> {
        if self.sharing().is_none() {
            return Ok(vec![None]);
        }
        Ok(ranges::packings(layer, schedule, settings, n, 0)?.into_iter().map(Some).collect())
    }

    /// The cost and noise with one of [`Self::packings`].
    pub(super) fn candidate(
        self,
        layer: &Layer,
        schedule: AnySchedule,
        settings: &TuneSettings,
        packing: Option<Packing>,
        params: Params,
    ) -> Candidate {
        let noise = &settings.noise;
        let chunk = schedule.chunk();
        let (work, margin_bits) = match self.sharing().zip(packing) {
            Some((sharing, packing)) => (
                IntMults::of_packing(sharing, &packing, &params, chunk),
                noise.budget(&packing, &params, chunk).safe_bits,
            ),
            None if self == Self::PaperWorstCase => (
                paper::work(layer, &params),
                paper::worst_case_bits(layer, schedule, &params, noise),
            ),
            None => (
                paper::work(layer, &params),
                paper::statistical_bits(layer, schedule, &params, noise),
            ),
        };
        Candidate { params, work, margin_bits, packing }
    }

    /// The safe point with the fewest integer multiplications.
    pub fn tune(
        self,
        layer: &Layer,
        schedule: AnySchedule,
        settings: &TuneSettings,
    ) -> Result<Candidate> {
        ensure!(
            self.knows(schedule),
            "the paper's tables have no schedule `{schedule}`; choose ia or pa"
        );
        if let Some(sharing) = self.sharing() {
            let choice = best_with(sharing, layer, schedule, settings)?;
            let Choice { packing, params, chunk, budget, .. } = choice;
            let work = IntMults::of_packing(sharing, &packing, &params, chunk);
            return Ok(Candidate {
                params,
                work,
                margin_bits: budget.safe_bits,
                packing: Some(packing),
            });
        }
        let at = |params| self.candidate(layer, schedule, settings, None, params);
        let decompositions = |widest: Params| {
            iproduct!(widths(widest.window_bits), widths(widest.digit_bits))
                .map(move |(window_bits, digit_bits)| Params { window_bits, digit_bits, ..widest })
        };
        let degrees = ranges::each_degree(layer, schedule, settings).into_iter();
        let points: Vec<Candidate> = degrees.flat_map(decompositions).map(at).collect();
        let narrow = |best: Candidate| {
            ranges::narrowest(best.params, best.work.digits as u32, |&params| {
                at(params).margin_bits
            })
        };
        let closest = points.iter().map(|point| point.margin_bits).reduce(f64::max);
        let params = cheapest_safe(points).and_then(narrow);
        Ok(at(params.ok_or_else(|| Failed(ranges::misfit(layer, schedule, settings, closest)))?))
    }
}

/// The safe point with the fewest integer multiplications; the first of equals.
pub(super) fn cheapest_safe(points: impl IntoIterator<Item = Candidate>) -> Option<Candidate> {
    let safe = points.into_iter().filter(|point| point.margin_bits >= 0.0);
    safe.min_by(|a, b| a.work.int_mults().total_cmp(&b.work.int_mults()))
}
