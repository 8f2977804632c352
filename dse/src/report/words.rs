//! The sentences that go with a sweep's figures.

use cheetah_bfv::Encryption;
use cheetah_hdl::{Design, Target};
use cheetah_network::{NamedLayer, Network};
use cheetah_synth::fpga::Resources;
use itertools::{Itertools, izip};

use crate::number::short;
use crate::sweep::{Bounds, Fpga, PARTS, Point, Sweep, TIMES};
use crate::tune::Security;

const PACKED_LINK: &str = "An accelerator with a packed link also expands seeds, re-randomizes, and packs \
    the reply and the server's share. Its weights are transformed beforehand, and cross the ports \
    in every inference.";

const SERVER: &str = "A server, which runs `coeff`, takes requests as they are and sends no reply. A \
    client fetches the hint once, which is given apart. Weights and blinds cross the ports in every \
    inference. Past the first layer, the host adds its part of the input to each word of a request.";

const WHOLE_LINK: &str = "With `link: whole`, the host must expand the request and make the reply, \
    since the chip's outputs give the weights away. That work is in no figure.";

/// A figure at this share of its budget leaves no room for a larger design.
const TIGHT: f64 = 0.85;

const WRAP_WARNING: &str = "Sums can wrap: `plain_bits` makes t too small for the worst-case sum, so \
    results can be wrong. Use these figures only to compare with work that does the same.";

pub fn headline(sweep: &Sweep) -> String {
    let designs: usize = sweep.outcomes.iter().map(|outcome| outcome.designs).sum();
    let all = sweep.outcomes.iter().all(|outcome| outcome.exhaustive);
    format!(
        "{} {}. Designs evaluated: {designs}{}; feasible points: {}; on the Pareto front: {}.",
        sweep.subject(),
        sweep.config.fabric(),
        if all { " (the whole space)" } else { "" },
        sweep.points.len(),
        sweep.pareto.len()
    )
}

/// The two largest of `figures`, with their shares.
fn largest(names: &[&str], figures: &[f64]) -> String {
    let total: f64 = figures.iter().sum();
    let sorted = names.iter().zip(figures).sorted_by(|a, b| b.1.total_cmp(a.1));
    sorted.take(2).map(|(name, figure)| format!("{name} {:.0}%", 100.0 * figure / total)).join("; ")
}

/// Where the time, the energy and the area of `point` go, and which bounds it nearly meets.
pub fn limited_by(sweep: &Sweep, point: &Point) -> Vec<String> {
    let chip = &point.chip;
    let load = point.chip.load();
    let goal = &sweep.config.goal;
    let leakage = chip.leakage_w.iter().sum::<f64>() * point.latency_ms / point.energy_mj;
    let bounds = izip!(Bounds::NAMES, goal.budget.or(goal.limits).values(), Bounds::figures(point));
    let shares = bounds.filter_map(|(name, bound, figure)| Some((name, figure / bound?)));
    let tight = shares.filter(|(_, share)| *share >= TIGHT);
    let tight =
        tight.map(|(name, share)| format!("{:.0}% of the {name}", 100.0 * share)).join(", ");
    let mut lines = vec![format!("Time: {}.", largest(&TIMES.map(|time| time.0), &load.cycles))];
    let of_cells = [
        format!(
            "Energy: {}. Leakage is {:.0}% of all.",
            largest(&PARTS, &point.mj(&load)),
            100.0 * leakage
        ),
        format!(
            "Area: {}. Memory is {:.0}% of all.",
            largest(&PARTS, &chip.area_mm2),
            100.0 * chip.sram_mm2 / point.area_mm2
        ),
    ];
    match sweep.config.fpga.as_ref().zip(point.resources()) {
        None => lines.extend(of_cells),
        Some((Fpga { device, .. }, taken)) => {
            let shares = izip!(Resources::NAMES, taken.figures(), device.has.figures());
            let shares =
                shares.map(|(name, taken, all)| format!("{name} {:.0}%", 100.0 * taken / all));
            lines.push(format!("Of {}: {}.", device.name, shares.format("; ")));
        }
    }
    lines.extend((!tight.is_empty()).then(|| format!("It takes {tight} allowed.")));
    lines
}

/// What nobody should quote the chosen point without.
pub fn caveats(sweep: &Sweep) -> Vec<String> {
    let skipped: usize = sweep.networks.iter().map(|network| network.skipped.len()).sum();
    let fpga = sweep.config.fpga.as_ref();
    let layout = sweep.costs.technology.layout.as_ref().filter(|_| fpga.is_none());
    let wider = layout
        .map(|figures| figures.wider_flags(sweep.chosen().design().spec()))
        .unwrap_or_default();
    let basis = match fpga.map(|fpga| fpga.device.target) {
        Some(Target::Ecp5) => "The clock is an assumption, which `dse layout` checks",
        Some(_) => "The clock is your assumption: no open tool times a Xilinx part",
        None if layout.is_some() => "Wires are modelled on small layouts",
        None => "Figures are pre-layout",
    };
    let conditions = &sweep.config.goal.conditions;
    let memory = conditions.memory_gbytes_per_s;
    let all = [
        (sweep.can_wrap(), WRAP_WARNING.to_string()),
        (
            true,
            format!(
                "{basis}. The layers' ms are the chip's time and that of their own messages at {}. \
                 The steps between them run on CPUs and take far longer; only their bytes and rounds are given.",
                conditions.link()
            ),
        ),
        (
            memory.is_some(),
            format!("The chips wait for off-chip memory of {} GB/s.", memory.unwrap_or_default()),
        ),
        (!sweep.chosen().chip.as_chip().has_packed_link(), WHOLE_LINK.into()),
        (
            !wider.is_empty(),
            format!("It is wider than anything laid out, in: {}.", wider.join(", ")),
        ),
        (
            sweep.chosen().chip.interpolated,
            "Its costs are interpolated between measured widths of q.".into(),
        ),
        (
            fpga.is_none() && sweep.chosen().clock_mhz > sweep.costs.origin.clock_mhz,
            format!(
                "Its clock is above the {} MHz of synthesis; only its cells and memories are known to meet it.",
                sweep.costs.origin.clock_mhz
            ),
        ),
        (sweep.config.settings.security == Security::None, "The parameters are NOT secure.".into()),
        (skipped > 0, format!("Linear operators that are in no figure: {skipped}.")),
    ];
    let share = |network: &Network| Some(format!("{}: {}.", network.name, network.skipped_note()?));
    let lines = all.into_iter().filter(|(applies, _)| *applies).map(|(_, line)| line);
    lines.chain(sweep.networks.iter().filter_map(share)).collect()
}

/// What the imports, the cost table and the search left out or found doubtful.
pub fn notes(sweep: &Sweep) -> Vec<String> {
    let of_cells = if sweep.config.fpga.is_none() { &sweep.costs.notes[..] } else { &[] };
    let mut notes = [of_cells, &sweep.notes].concat();
    for network in &sweep.networks {
        let own = [network.notes.clone(), crate::notes::omissions(network)].concat();
        notes.extend(own.iter().map(|note| format!("{}: {note}", network.name)));
    }
    notes
}

/// What the figures of standard cells rest on.
fn of_cells(sweep: &Sweep) -> Vec<String> {
    let (node, costs) = (sweep.config.node, &sweep.costs);
    let mut lines = vec![
        format!(
            "Each design's bill is counted from its netlist. Its cells are priced from synthesis on {} \
             at {} MHz, and its memories from SRAM macros. Pads and the off-chip interface are \
             left out. With `--clocks gated`, idle units stop their \
             clocks. Nothing is powered down.",
            costs.origin.library, costs.origin.clock_mhz
        ),
        match &costs.technology.layout {
            Some(figures) => format!(
                "Buses, their repeaters and the clock tree are priced from what a design holds, with \
                 figures from layouts of small designs. Area is the sum of cells and macros; the core \
                 has those at a utilization of {:.0}%.",
                100.0 * figures.utilization.with_macros
            ),
            None => "Placed wires and the clock tree's buffers are left out.".into(),
        },
        "A clock counts as met if every cell and memory of the design meets it on the library itself, \
         with any priced wire that leads to it, and so does each clock gate's enable. The whole chip is not timed, so other paths may be \
         slower; `dse synth` and `dse layout` time them."
            .into(),
        format!(
            "Area is scaled by {} and power, leakage included, by {} to reach {} nm. Frequency is not scaled.",
            node.area, node.power, node.nm
        ),
        "Power is the mean over an inference, and peak power the highest mean over a layer. Every lane of a PE that takes part in a rotation is \
         charged for it, whether or not it has a partial."
            .into(),
        format!(
            "Inputs, weights, keys, twiddles, commands and outputs all cross the ports, in 64-bit words. \
             A limit on bandwidth applies to their peak; GB/s in the tables is the mean. Off-chip \
             energy, at {} pJ a bit, is given apart and is in no power figure.",
            short(costs.technology.off_chip_pj_per_bit)
        ),
    ];
    if costs.technology.borrows_macros() {
        lines.push("The memories are not measured at this node: they are another's macros, under assumed factors.".into());
    }
    if let Some(split) = node.split_area {
        lines.push(format!(
            "The split area scales logic by {} and SRAM by {} instead. Limits do not apply to it.",
            split.logic, split.sram
        ));
    }
    lines
}

fn of_fpga(Fpga { device, costs }: &Fpga) -> Vec<String> {
    vec![
        format!(
            "Each design's bill is counted from its netlist. Its DSP blocks and memories follow from that, and its \
             LUTs and flip-flops from other designs that {} has counted. `dse synth` counts a design itself.",
            costs.yosys
        ),
        format!(
            "{} has {}. A design may take {:.0}% of the first two, which leaves room to route it and for an SoC.",
            device.name, device.has, 100.0 * device.fill
        ),
        "The clock is an assumption, and no path is timed. There is no figure for power or energy.".into(),
        "All data crosses the ports in 64-bit words. A limit on bandwidth applies to their peak; GB/s in the tables is the mean.".into(),
    ]
}

pub fn assumptions(sweep: &Sweep) -> Vec<String> {
    let settings = &sweep.config.settings;
    let security = match settings.security.bits() {
        0 => "NO security".to_string(),
        bits => format!("{bits}-bit security by {}", settings.security_table.title()),
    };
    let plain = match settings.plain_bits {
        Some(bits) => format!("a {bits}-bit t"),
        None => "a t that holds each layer's worst-case sum".into(),
    };
    let key = if settings.noise.encryption == Encryption::Public { "public" } else { "secret" };
    let conditions = &sweep.config.goal.conditions;
    let host = conditions.memory_gbytes_per_s.map_or("with a host that never stalls".into(), |rate| {
        format!("with ports that share {rate} GB/s of off-chip memory, which has no latency and writes before it reads")
    });
    let mut lines = vec![
        format!(
            "Latency is the chip's time for the linear layers of one inference, one layer after another, \
             {host}. It leaves out the host's encoding of the weights."
        ),
        format!(
            "The layers' time, `end_to_end_ms`, adds their messages on the client's link, at {} Gbit/s in one direction at a time, and a round trip of {} ms for each layer. Each \
             request has a public key. It leaves out all that the parties do \
             on their CPUs. Galois keys cross the link \
             once, and are given apart; layers of one shape share theirs.",
            conditions.link_gbits_per_s, conditions.link_round_trip_ms
        ),
        "The steps between layers are counted by the code that `cheetah-infer` runs, with typical shifts in \
         place of calibrated ones. A file that lists only layers is taken to have a ReLU between each two."
            .into(),
        format!(
            "Parameters have {security}, {plain} unless the model sets its own, signed {}-bit weights and {}-bit activations, \
             {key}-key encryption, and a chance of {:e} that a layer decrypts wrongly.",
            settings.noise.weight_bits, settings.activation_bits, settings.noise.failure_probability
        ),
        format!(
            "A packing may pass up to {} times as many ciphertexts to and from the client as the plain \
             one (a layer of few ciphertexts, more), and may leave some sums to the client.",
            settings.max_growth
        ),
    ];
    lines.extend(sweep.config.fpga.as_ref().map_or_else(|| of_cells(sweep), of_fpga));
    let how = |point: &Point| match point.design() {
        Design::Server(_) => SERVER,
        _ if point.chip.as_chip().has_packed_link() => PACKED_LINK,
        _ => WHOLE_LINK,
    };
    lines.extend(sweep.points.iter().map(how).unique().map(String::from));
    let mut layers = sweep.networks.iter().flat_map(|network| &network.layers);
    if layers.any(NamedLayer::has_widths) {
        lines.push("Where a model gives the widths of a layer's weights or activations, those are used instead.".into());
    }
    lines.extend(sweep.can_wrap().then(|| WRAP_WARNING.into()));
    if sweep.outcomes.iter().any(|outcome| !outcome.exhaustive) {
        lines.push(
            "The space is searched, not listed in full: the fronts are the best points found. Raise \
             search.designs to look harder."
                .into(),
        );
    }
    if sweep.networks.len() > 1 {
        lines.push(
            "With several models, latency and energy are the sums over one inference of each; power \
             and GB/s are the highest of any."
                .into(),
        );
    }
    lines
}
