//! Which of the tuner's alternatives a design runs for each layer.

use std::collections::HashMap;

use anyhow::Result;
use cheetah_bfv::{AnySchedule, Layer};
use cheetah_hdl::{Design, MemoryRate, Run, WorkloadError};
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
use crate::chip::{self, Chip, Method, RING, Way};
use crate::tune::{self, Alternative, ByteCycles, TuneSettings};

/// The clock at which a chip's cycles are weighed against the link's time and the memory's, unless a space has only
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
        let switching_j = by_part(priced.energy_j(run, f64::INFINITY));
        Load {
            cycles: TIMES.map(|(_, bound)| run.bound_cycles(bound) as f64),
            bytes: [t.inputs, t.weights, t.keys, t.control, t.outputs].map(|w| 8.0 * w as f64),
            rotations: run.rotations as f64,
            client_bytes: way.client_bytes,
            key_bytes: way.key_bytes,
            hint_bytes: way.hint_bytes,
            wrapping_layers: self.settings.can_wrap(&self.shape, way.t()).into(),
            layers: 1.0,
            switching_j,
            peak_j_per_cycle: switching_j.iter().sum::<f64>() / run.cycles as f64,
        }
    }
}

/// All layers of all networks on one design.
pub struct Mapping<'a> {
    kinds: &'a [LayerKind],
    /// One for each of those.
    ways: Vec<Way<'a>>,
    /// At which they are the cheapest.
    byte_cycles: ByteCycles,
}

impl<'a> Mapping<'a> {
    pub fn each(&self) -> impl Iterator<Item = (&'a LayerKind, &Way<'a>)> {
        self.kinds.iter().zip(&self.ways)
    }

    /// If a byte takes so many cycles in off-chip memory.
    pub fn rough_cycles(&self, memory_byte_cycles: f64) -> f64 {
        self.each().map(|(kind, way)| kind.count() * way.cycles(memory_byte_cycles)).sum()
    }

    pub fn client_bytes(&self) -> f64 {
        self.each().map(|(kind, way)| kind.count() * way.client_bytes).sum()
    }
}

/// Maps networks onto the designs of a space. They are tuned once for each degree and width.
pub struct Mapper {
    pub method: Method,
    pub networks: usize,
    goal: Goal,
    weighing_mhz: f64,
    /// Those to try, the lowest first.
    prices: Vec<ByteCycles>,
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

/// The prices of a byte to try for this `goal`, at this clock. That on the link rises.
fn byte_prices(goal: &Goal, clock_mhz: f64) -> Vec<ByteCycles> {
    let true_price = goal.conditions.link_ms(1e-6, 0.0) * clock_mhz * 1e3;
    let least = match goal.objective {
        Objective::ClientMbytes => BYTE_PRICES[BYTE_PRICES.len() - 1],
        Objective::EndToEndMs => true_price,
        Objective::Latency | Objective::Power | Objective::Area | Objective::Energy => 0.0,
    };
    let prices = BYTE_PRICES.into_iter().chain([true_price]).filter(|&price| price >= least);
    let count = if goal.minds_link() { usize::MAX } else { 1 };
    let memory = goal.conditions.memory_byte_cycles(clock_mhz);
    prices.sorted_by(f64::total_cmp).take(count).map(|link| ByteCycles { link, memory }).collect()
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
            prices: byte_prices(&config.goal, weighing_mhz),
            tuned: tuned.collect(),
        }
    }

    /// Each layer in the way that `chip` runs soonest. If the goal minds the client's link, the
    /// link's bytes count too, at the lowest price that keeps to its bounds.
    pub fn map(&self, chip: &dyn Chip) -> Result<Mapping<'_>, Failed> {
        let kinds = self.tuned[&axis::values(&chip.design(), RING)]
            .as_ref()
            .map_err(|why| Failed(why.clone()))?;
        let layers = kinds.iter().map(|kind| &kind.alternatives[..]).collect_vec();
        let all = chip::cheapest(chip, self.method, &layers, &self.prices)?;
        let mappings = all.into_iter().zip(&self.prices);
        let mappings = mappings.map(|(ways, &byte_cycles)| Mapping { kinds, ways, byte_cycles });
        let best = mappings.min_by_key(|mapping| {
            let latency_ms =
                mapping.rough_cycles(mapping.byte_cycles.memory) / self.weighing_mhz / 1e3;
            let layers = kinds.iter().map(LayerKind::count).sum();
            self.goal
                .link_excess(latency_ms, mapping.client_bytes() / 1e6, layers)
                .map(f64::to_bits)
        });
        Ok(best.expect("there is at least one price"))
    }

    /// `chip` at its price, with what each network takes on it under `mapping`, behind this `memory`.
    pub fn price(
        &self,
        chip: &dyn Chip,
        mapping: &Mapping,
        (priced, taken): &(Priced, Option<Taken>),
        memory: Option<MemoryRate>,
    ) -> Result<PricedChip, WorkloadError> {
        let mut loads = vec![Load::default(); self.networks];
        for (kind, way) in mapping.each() {
            let one = kind.load(way, &chip.run(&chip.work(self.method, way), memory)?, priced);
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
            byte_cycles: mapping.byte_cycles,
            loads,
            rough_cycles: mapping.rough_cycles(MemoryRate::byte_cycles(memory)),
        })
    }
}
