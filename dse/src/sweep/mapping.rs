//! Which of the tuner's alternatives a design runs for each layer.

use std::collections::HashMap;

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer};
use cheetah_hdl::{Design, Run, WorkloadError};
use cheetah_io::Failed;
use cheetah_network::Network;
use cheetah_synth::costs::Priced;
use itertools::Itertools;

use super::axis;
use super::config::Config;
use super::goal::{Goal, Objective};
use super::load::{Load, TIMES, by_part};
use super::point::PricedChip;
use super::pricing::Taken;
use super::space::{DesignSpace, Place};
use crate::chip::{Chip, Method, RING, Way, quickest};
use crate::tune::{self, Alternative, TuneSettings};

/// The clock at which a chip's cycles are weighed against the link's time, unless a space has only
/// slower ones. One figure serves all clocks, so that a design has the same packings at each.
const WEIGHING_MHZ: f64 = 400.0;

/// Prices of a byte on the link, in cycles, that are tried in turn until the link's bounds hold.
/// The last outweighs any count of cycles.
const BYTE_PRICES: [f64; 12] =
    [0.0, 3e-4, 1e-3, 2e-3, 4e-3, 8e-3, 0.016, 0.03, 0.06, 0.25, 1.0, 1e9];

/// The schedules of a sweep that names none.
pub fn default_schedules() -> impl Iterator<Item = AnySchedule> {
    AnySchedule::ALL.iter().copied().filter(|schedule| schedule.facts().in_default_sweep)
}

/// Layers of one network that are alike. They are tuned once, and share their Galois keys.
pub struct LayerKind {
    pub network: usize,
    /// Their indices in that network.
    pub layers: Vec<usize>,
    shape: Layer,
    settings: TuneSettings,
    alternatives: Vec<Alternative>,
}

impl LayerKind {
    /// How many layers it stands for.
    pub fn count(&self) -> f64 {
        self.layers.len() as f64
    }

    /// What one of its layers takes in `run`.
    pub fn load(&self, way: &Way, run: &Run, priced: &Priced) -> Load {
        let t = run.traffic;
        Load {
            cycles: TIMES.map(|(_, bound)| run.bound_cycles(bound) as f64),
            bytes: [t.inputs, t.weights, t.keys, t.control, t.outputs].map(|w| 8.0 * w as f64),
            rotations: run.rotations as f64,
            client_bytes: way.client_bytes,
            key_bytes: way.key_bytes,
            hint_bytes: way.hint_bytes,
            wrapping_layers: self.settings.can_wrap(&self.shape, way.t()).into(),
            switching_j: by_part(priced.energy_j(run, f64::INFINITY)),
        }
    }
}

/// All layers of all networks on one design.
pub struct Mapping<'a>(pub Vec<(&'a LayerKind, Way<'a>)>);

impl Mapping<'_> {
    pub fn rough_cycles(&self) -> f64 {
        self.0.iter().map(|(kind, way)| kind.count() * way.rough_cycles).sum()
    }

    pub fn client_bytes(&self) -> f64 {
        self.0.iter().map(|(kind, way)| kind.count() * way.client_bytes).sum()
    }
}

/// Maps networks onto the designs of a space. They are tuned once for each degree and width.
pub struct Mapper {
    pub method: Method,
    pub networks: usize,
    goal: Goal,
    weighing_mhz: f64,
    tuned: HashMap<[usize; 3], Result<Vec<LayerKind>, String>>,
}

/// The kinds of layer in `networks`, each with its alternatives.
fn kinds(
    networks: &[Network],
    schedule: AnySchedule,
    settings: &TuneSettings,
) -> Result<Vec<LayerKind>> {
    let mut kinds = Vec::<LayerKind>::new();
    for (network_index, network) in networks.iter().enumerate() {
        let tuned = tune::each_layer(network, settings, |layer, settings| {
            tune::alternatives(layer, schedule, settings)
        })?;
        let mut known = HashMap::new();
        for (index, (layer, alternatives)) in network.layers.iter().zip(tuned).enumerate() {
            let kind = *known.entry(layer.tuning_key()).or_insert_with(|| {
                kinds.push(LayerKind {
                    network: network_index,
                    layers: Vec::new(),
                    shape: layer.shape,
                    settings: settings.for_layer(layer),
                    alternatives,
                });
                kinds.len() - 1
            });
            kinds[kind].layers.push(index);
        }
    }
    Ok(kinds)
}

impl Mapper {
    pub fn new(method: Method, networks: &[Network], space: &DesignSpace, config: &Config) -> Self {
        let designs = space.grid(Place::default(), &RING).into_iter();
        let rings = designs.filter_map(|place| Design::new(space.spec(place, &RING)).ok());
        let tuned = rings.map(|design| {
            let ring = axis::values(&design, RING);
            let kinds = kinds(networks, method.schedule, &config.settings.within(ring));
            (ring, kinds.map_err(|error| format!("{error:#}")))
        });
        let weighing_mhz = space.clocks().last().map_or(WEIGHING_MHZ, |mhz| mhz.min(WEIGHING_MHZ));
        Self {
            method,
            networks: networks.len(),
            goal: config.goal,
            weighing_mhz,
            tuned: tuned.collect(),
        }
    }

    /// The prices of a byte on the link to try, lowest first.
    fn byte_prices(&self) -> Vec<f64> {
        let true_price = self.goal.link_ms(1e-6) * self.weighing_mhz * 1e3;
        let least = match self.goal.objective {
            Objective::ClientMbytes => BYTE_PRICES[BYTE_PRICES.len() - 1],
            Objective::EndToEndMs => true_price,
            Objective::Latency | Objective::Power | Objective::Area | Objective::Energy => 0.0,
        };
        if !self.goal.minds_link() {
            return vec![least];
        }
        let prices = BYTE_PRICES.into_iter().chain([true_price]);
        prices.filter(|&price| price >= least).sorted_by(f64::total_cmp).collect()
    }

    /// Each layer in the way that `chip` runs soonest. If the goal minds the client's link, the
    /// link's bytes count too, at the lowest price that keeps to its bounds.
    pub fn map(&self, chip: &dyn Chip) -> Result<Mapping<'_>, Failed> {
        let kinds = self.tuned[&axis::values(&chip.design(), RING)]
            .as_ref()
            .map_err(|why| Failed(why.clone()))?;
        let ways = kinds.iter().map(|kind| chip.ways(self.method, &kind.alternatives));
        let ways: Vec<_> = ways.try_collect()?;
        let at = |price: f64| {
            let mapping =
                Mapping(kinds.iter().zip(ways.iter().map(|ways| quickest(ways, price))).collect());
            let latency_ms = mapping.rough_cycles() / self.weighing_mhz / 1e3;
            let excess = self.goal.link_excess(latency_ms, mapping.client_bytes() / 1e6);
            (excess.map(f64::to_bits), mapping)
        };
        let best = self.byte_prices().into_iter().map(at).min_by_key(|(excess, _)| *excess);
        Ok(best.expect("there is at least one price").1)
    }

    /// `chip` at its price, with what each network takes on it under `mapping`.
    pub fn price(
        &self,
        chip: &dyn Chip,
        mapping: &Mapping,
        (priced, taken): &(Priced, Option<Taken>),
    ) -> Result<PricedChip, WorkloadError> {
        let mut loads = vec![Load::default(); self.networks];
        for (kind, way) in &mapping.0 {
            let one = kind.load(way, &chip.run(&way.work)?, priced);
            let sum = &mut loads[kind.network];
            *sum = std::mem::take(sum).plus(kind.count(), &one);
        }
        let units = || priced.units.iter();
        Ok(PricedChip {
            design: chip.design(),
            schedule: self.method.schedule,
            area_mm2: by_part(units().map(|(&unit, cost)| (unit, cost.logic_mm2 + cost.sram_mm2))),
            sram_mm2: priced.sram_mm2(),
            leakage_w: by_part(units().map(|(&unit, cost)| (unit, cost.leakage_w))),
            max_clock_mhz: 1e3 / priced.period_ns,
            interpolated: priced.interpolated,
            taken: *taken,
            loads,
            rough_cycles: mapping.rough_cycles(),
        })
    }
}
