//! Which of the tuner's alternatives a design runs for each layer.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use cheetah_bfv::{AnySchedule, Layer, Messages};
use cheetah_hdl::{Design, Kernel, Workload};
use cheetah_io::Failed;
use cheetah_network::Network;
use itertools::{Itertools, iproduct};

use super::goal::{Goal, Objective};
use super::space::Space;
use super::{Axis, Config};
use crate::tune::{self, Alternative, Choice, Settings};

/// With no packed link, a word takes 64 bits on the client's link, whatever the width of q.
const WORD_BYTES: f64 = 8.0;

/// The clock at which a chip's cycles are weighed against the link's time. One figure serves all
/// clocks, so that a design has the same packings at each.
const WEIGHING_MHZ: f64 = 400.0;

/// Prices of a byte on the link, in cycles, that are tried in turn until the link's bounds hold.
/// The last outweighs any count of cycles.
const BYTE_PRICES: [f64; 12] =
    [0.0, 3e-4, 1e-3, 2e-3, 4e-3, 8e-3, 0.016, 0.03, 0.06, 0.25, 1.0, 1e9];

/// A schedule, perhaps with one of its steps added or taken away, to see what that step is worth.
#[derive(Clone, Copy)]
pub struct Method {
    pub schedule: AnySchedule,
    pub alter: fn(&mut Workload),
}

impl From<AnySchedule> for Method {
    fn from(schedule: AnySchedule) -> Self {
        Self { schedule, alter: |_| {} }
    }
}

/// The schedules of a sweep that names none.
pub fn default_schedules() -> impl Iterator<Item = AnySchedule> {
    AnySchedule::ALL.iter().copied().filter(|schedule| schedule.facts().in_default_sweep)
}

/// One way to run a layer on a design.
#[derive(Clone, Copy)]
pub struct Mapped<'a> {
    alternative: &'a Alternative,
    pub work: Workload,
    pub rough_cycles: f64,
    /// Only a packed link has them.
    messages: Option<Messages>,
}

impl Mapped<'_> {
    fn ciphertext_bytes(&self) -> f64 {
        2.0 * self.work.shape.n as f64 * WORD_BYTES
    }

    /// What one inference puts on the client's link, in both directions. A packed request includes
    /// its public key.
    pub fn client_bytes(&self) -> f64 {
        let whole = || self.work.shape.exchanged() as f64 * self.ciphertext_bytes();
        self.messages.map_or_else(whole, |messages| messages.bytes() as f64 - self.key_bytes())
    }

    /// The Galois keys, which a client sends once. A key is one ciphertext for each digit.
    pub fn key_bytes(&self) -> f64 {
        if self.alternative.messages.is_some() {
            return 0.0;
        }
        let digits = (self.work.shape.keys() * self.work.digits) as f64;
        // The keys of a request are those and the public one.
        let seeded = |messages: Messages| messages.key_bytes as f64 / (digits + 1.0);
        digits * self.messages.map_or_else(|| self.ciphertext_bytes(), seeded)
    }

    pub fn t(&self) -> u64 {
        self.alternative.t()
    }

    /// Its parameters on `design`, with the narrowest q.
    pub fn choice(&self, design: &Design) -> Result<Choice, Failed> {
        let chunk =
            if self.alternative.messages.is_some() { usize::MAX } else { design.chunk(&self.work) };
        let choice = if design.parameters().has_link_commands() {
            self.alternative.packed(chunk).map(|(choice, _)| choice)
        } else {
            self.alternative.choose(chunk)
        };
        choice.ok_or_else(too_noisy)
    }
}

impl Method {
    /// The alternatives that are safe on `design`; at least one.
    fn ways<'a>(
        self,
        design: &Design,
        alternatives: &'a [Alternative],
    ) -> Result<Vec<Mapped<'a>>, Failed> {
        if self.schedule.facts().in_coefficients {
            return served(design, alternatives);
        }
        if design.parameters().has_link_commands() {
            return self.packed(design, alternatives);
        }
        let count = design.rough_counter();
        let safe = alternatives.iter().filter_map(|alternative| {
            let mut work = Workload::under(alternative.shape, 1, self.schedule);
            (self.alter)(&mut work);
            work.digits = alternative.digits(design.chunk(&work))?;
            Some(Mapped { alternative, work, rough_cycles: count(&work), messages: None })
        });
        Some(safe.collect_vec()).filter(|ways| !ways.is_empty()).ok_or_else(too_noisy)
    }

    /// The same on an accelerator with a packed link. That embeds no smaller degree in its least.
    fn packed<'a>(
        self,
        design: &Design,
        alternatives: &'a [Alternative],
    ) -> Result<Vec<Mapped<'a>>, Failed> {
        let n = design.parameters().least_n();
        let count = design.rough_counter();
        let of_degree = alternatives.iter().filter(|alternative| alternative.shape.n >= n);
        let Some(first) = of_degree.clone().next() else {
            return Err(Failed(format!(
                "no parameters fit at n = {n} or above, which this design's link needs; lower its unroll, or give it more q_bits"
            )));
        };
        tune::expect_seeded(&first.noise)?;
        let safe = of_degree.filter_map(|alternative| {
            let chunk = design.chunk(&Workload::under(alternative.shape, 1, self.schedule));
            let (Choice { packing, params, .. }, messages) = alternative.packed(chunk)?;
            let work = Workload::packed(&packing, &params, &messages, self.schedule);
            Some(Mapped { alternative, work, rough_cycles: count(&work), messages: Some(messages) })
        });
        let full =
            "q has no room for the noise that re-randomizes a reply; give the design more q_bits";
        Some(safe.collect_vec()).filter(|ways| !ways.is_empty()).ok_or_else(|| Failed(full.into()))
    }
}

/// The alternatives that the server `design` has room for; at least one.
fn served<'a>(design: &Design, alternatives: &'a [Alternative]) -> Result<Vec<Mapped<'a>>, Failed> {
    let all = alternatives.iter().filter_map(|alternative| {
        let work = alternative.on_server()?;
        let messages = alternative.messages;
        Some(Mapped { alternative, work, rough_cycles: design.rough_cycles(&work), messages })
    });
    let ways = all.clone().filter(|way| way.rough_cycles.is_finite()).collect_vec();
    if !ways.is_empty() {
        return Ok(ways);
    }
    let fewest_inputs = all.min_by_key(|way| way.work.shape.inputs);
    let why = fewest_inputs.and_then(|way| design.try_run(&way.work).err());
    Err(Failed(why.map_or_else(|| "no packing fits the server".into(), |why| why.to_string())))
}

/// Refuses a schedule that `design` does not run.
pub fn expect_schedule(design: &Design, schedule: AnySchedule) -> Result<()> {
    let is_server = design.parameters().kernel == Kernel::Server;
    ensure!(
        !is_server || schedule.facts().in_coefficients,
        "a server runs only the schedule `coeff`; give --schedule coeff, or emit an accelerator for `{schedule}`"
    );
    ensure!(
        is_server || !schedule.facts().in_coefficients,
        "only a server runs the schedule `{schedule}`; emit one with `dse verilog --kernel server`, or choose one of {}",
        AnySchedule::in_slots().join(", ")
    );
    Ok(())
}

/// The schedule that suits `design`, if none is named.
pub fn usual_schedule(design: &Design) -> AnySchedule {
    match design.parameters() {
        p if p.kernel == Kernel::Server => AnySchedule::Coeff,
        p if p.macs > 1 => AnySchedule::Grouped,
        _ => AnySchedule::Pa,
    }
}

/// The quickest of `ways`, if each byte on the link counts as `byte_price` cycles.
fn quickest<'a>(ways: &[Mapped<'a>], byte_price: f64) -> Mapped<'a> {
    let cost = |way: &Mapped| way.rough_cycles + byte_price * way.client_bytes();
    ways[ways.iter().map(cost).position_min_by(f64::total_cmp).unwrap_or(0)]
}

fn too_noisy() -> Failed {
    Failed(
        "this design sums too few products before a rotation to stay within the noise budget; give \
         it more macs or input_slots, or a wider q"
            .into(),
    )
}

fn within(settings: &Settings, n: usize, q_bits: usize) -> Settings {
    Settings {
        max_n: settings.max_n.min(n),
        max_q_bits: settings.max_q_bits.min(q_bits as u32),
        ..*settings
    }
}

/// The packing and parameters with which `design` runs `layer` soonest. A sweep counts the same,
/// unless it minds the client's link.
pub fn choose(
    design: &Design,
    layer: &Layer,
    schedule: AnySchedule,
    settings: &Settings,
) -> Result<Choice> {
    expect_schedule(design, schedule)?;
    let p = design.parameters();
    let alternatives = tune::alternatives(layer, schedule, &within(settings, p.n, p.q_bits))?;
    let ways = Method::from(schedule).ways(design, &alternatives)?;
    Ok(quickest(&ways, 0.0).choice(design)?)
}

/// Layers of one network that are alike. They are mapped once, and share their Galois keys.
pub struct Kind {
    pub network: usize,
    /// Their indices in that network.
    pub layers: Vec<usize>,
    shape: Layer,
    settings: Settings,
    alternatives: Vec<Alternative>,
}

impl Kind {
    /// How many layers it stands for.
    pub fn count(&self) -> f64 {
        self.layers.len() as f64
    }

    pub fn can_wrap(&self, mapped: &Mapped) -> bool {
        self.settings.can_wrap(&self.shape, mapped.t())
    }
}

/// All layers of all networks on one design.
pub struct Mapping<'a>(pub Vec<(&'a Kind, Mapped<'a>)>);

impl Mapping<'_> {
    pub fn rough_cycles(&self) -> f64 {
        self.0.iter().map(|(kind, mapped)| kind.count() * mapped.rough_cycles).sum()
    }

    pub fn client_bytes(&self) -> f64 {
        self.0.iter().map(|(kind, mapped)| kind.count() * mapped.client_bytes()).sum()
    }
}

/// Maps networks onto the designs of a space. They are tuned once for each degree and width.
pub struct Mapper {
    pub method: Method,
    pub networks: usize,
    goal: Goal,
    tuned: HashMap<(usize, usize), Result<Vec<Kind>, String>>,
}

/// The kinds of layer in `networks`, each with its alternatives.
fn kinds(networks: &[Network], schedule: AnySchedule, settings: &Settings) -> Result<Vec<Kind>> {
    let mut kinds = Vec::<Kind>::new();
    for (network_index, network) in networks.iter().enumerate() {
        let tuned = tune::each_layer(network, settings, |layer, settings| {
            tune::alternatives(layer, schedule, settings)
        })?;
        let mut known = HashMap::new();
        for (index, (layer, alternatives)) in network.layers.iter().zip(tuned).enumerate() {
            let kind = *known.entry(layer.tuning_key()).or_insert_with(|| {
                kinds.push(Kind {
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
    pub fn new(method: Method, networks: &[Network], space: &Space, config: &Config) -> Self {
        let listed = |axis| space.list(axis).unwrap_or_default();
        let chips = iproduct!(listed(Axis::N), listed(Axis::Q_BITS));
        let tuned = chips.map(|(&n, &q_bits)| {
            let kinds = kinds(networks, method.schedule, &within(&config.settings, n, q_bits));
            ((n, q_bits), kinds.map_err(|error| format!("{error:#}")))
        });
        Self { method, networks: networks.len(), goal: config.goal, tuned: tuned.collect() }
    }

    /// The prices of a byte on the link to try, lowest first.
    fn byte_prices(&self) -> Vec<f64> {
        let true_price = self.goal.link_ms(1e-6) * WEIGHING_MHZ * 1e3;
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

    /// Each layer in the way that `design` runs soonest. If the goal minds the client's link, the
    /// link's bytes count too, at the lowest price that keeps to its bounds.
    pub fn map(&self, design: &Design) -> Result<Mapping<'_>, Failed> {
        let p = design.parameters();
        let kinds = self.tuned[&(p.n, p.q_bits)].as_ref().map_err(|why| Failed(why.clone()))?;
        let ways = kinds.iter().map(|kind| self.method.ways(design, &kind.alternatives));
        let ways: Vec<_> = ways.try_collect()?;
        let at = |price: f64| {
            let mapping =
                Mapping(kinds.iter().zip(ways.iter().map(|ways| quickest(ways, price))).collect());
            let latency_ms = mapping.rough_cycles() / WEIGHING_MHZ / 1e3;
            let excess = self.goal.link_excess(latency_ms, mapping.client_bytes() / 1e6);
            (excess.map(f64::to_bits), mapping)
        };
        let best = self.byte_prices().into_iter().map(at).min_by_key(|(excess, _)| *excess);
        Ok(best.expect("there is at least one price").1)
    }
}
