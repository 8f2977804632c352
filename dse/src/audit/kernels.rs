//! The kernels against their targets and against two open NTT generators.

use anyhow::{Context, Result};
use cheetah_hdl::{Design, Kernel};
use cheetah_io::input::Yaml;
use cheetah_io::output::markdown_table as table;
use cheetah_synth::{Flow, Recipe, Sources, fpga};
use itertools::{Itertools, iproduct};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Report, UNSCALED, design, each, grouped, provenance, record, synthesize, verdict};
use crate::cost::Costs;

const PEERS: &str = cheetah_constraints::PEERS;

/// Our default butterfly, and the one with which the NTT has the least area × time.
const FORMS: [(&str, &str); 2] = [
    ("cheetah-rtl", "butterfly: shoup"),
    ("cheetah-rtl Barrett", "butterfly: barrett, pipeline: 2"),
];

/// Each is measured at II = 1 and 2, at the default n = 4096 and 60 bits: its name, its flags, and
/// the most area that it may have at II = 1.
const UNITS: [(&str, &str, Option<f64>); 4] = [
    ("NTT at unroll 8", "kernel: ntt, unroll: 8", None),
    ("Barrett multiplier", "kernel: modmul", Some(48_000.0)),
    ("Shoup butterfly", "kernel: butterfly", Some(45_000.0)),
    ("Barrett butterfly", "kernel: butterfly, butterfly: barrett", Some(45_000.0)),
];

const FOLDED_TARGET: f64 = 0.7;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Figures {
    logic_area_um2: f64,
    sram_area_um2: f64,
    period_ns: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct BothWays {
    tuned: Figures,
    default: Figures,
}

#[derive(Serialize, Deserialize)]
struct Generator {
    name: String,
    butterfly: BothWays,
    /// With 8 butterflies.
    ntt: BothWays,
    cycles: f64,
}

#[derive(Deserialize)]
struct Peers {
    method: String,
    peers: Vec<Generator>,
}

fn figures(flow: &Flow, design: &Design, recipe: Recipe) -> Result<Figures> {
    let measured = synthesize(flow, design, recipe)?;
    let logic_area_um2 = measured.logic_area_um2;
    let sram_area_um2 = measured.sram_area_um2;
    Ok(Figures { logic_area_um2, sram_area_um2, period_ns: measured.period_ns })
}

/// Cycles from the end of one polynomial to the end of the next, in the simulated RTL.
fn interval(flow: &Flow, design: &Design) -> Result<f64> {
    let trace = record(flow, design)?.trace;
    let column = trace.ports.iter().position(|port| port.name == "m_axis_tlast");
    let last = |cycle: &Vec<Option<_>>| column.is_some_and(|at| cycle[at] == Some(1u8.into()));
    let (first, second) =
        trace.cycles.iter().positions(last).next_tuple().context("no two outputs")?;
    Ok((second - first) as f64)
}

impl BothWays {
    fn by(self, recipe: Recipe) -> Figures {
        if recipe == Recipe::Tuned { self.tuned } else { self.default }
    }
}

impl Figures {
    fn mm2(self) -> f64 {
        (self.logic_area_um2 + self.sram_area_um2) * 1e-6
    }
}

impl Generator {
    /// In mm² µs. The clock is the common one, or with `None` the netlist's own fastest.
    fn area_time(&self, ntt: Figures, period_ns: Option<f64>) -> f64 {
        ntt.mm2() * self.cycles * period_ns.unwrap_or(ntt.period_ns) * 1e-3
    }
}

fn side_by_side(generators: &[&Generator], clock_ns: f64) -> String {
    let ways = |generator: &'_ Generator| {
        let Generator { butterfly, ntt, .. } = *generator;
        [("tuned", butterfly.tuned, ntt.tuned), ("default", butterfly.default, ntt.default)]
    };
    let rows = generators.iter().flat_map(|generator| {
        ways(generator).map(|(recipe, butterfly, ntt)| {
            vec![
                format!("{}, {recipe}", generator.name),
                grouped(butterfly.logic_area_um2),
                format!("{:.2}", butterfly.period_ns),
                grouped(ntt.logic_area_um2),
                grouped(ntt.sram_area_um2),
                format!("{:.2}", ntt.period_ns),
                grouped(generator.cycles),
                format!("{:.2}", generator.area_time(ntt, Some(clock_ns))),
            ]
        })
    });
    let header = [
        "Generator, recipe",
        "Butterfly µm²",
        "ns",
        "NTT logic µm²",
        "NTT SRAM µm²",
        "ns",
        "Cycles",
        "mm² × µs",
    ];
    table(&header, rows)
}

/// Our butterfly and NTT in each of [`FORMS`].
fn ours(flow: &Flow) -> Result<Vec<Generator>> {
    let designs = iproduct!(FORMS, ["ntt, unroll: 8", "butterfly"]);
    let designs = designs.map(|((_, form), kernel)| format!("kernel: {kernel}, {form}"));
    let measured = each(&designs.collect_vec(), |_, design| {
        let [tuned, default] = [Recipe::Tuned, Recipe::Default].map(|r| figures(flow, &design, r));
        Ok((design, BothWays { tuned: tuned?, default: default? }))
    })?;
    let generator = |((name, _), ((design, ntt), (_, butterfly))): ((&str, _), (_, _))| {
        Ok(Generator { name: name.into(), butterfly, ntt, cycles: interval(flow, &design)? })
    };
    FORMS.into_iter().zip(measured.into_iter().tuples()).map(generator).collect()
}

/// The worst ratio of a transform's cycles to those that its butterflies need.
fn worst_cycle_ratio(flow: &Flow) -> Result<f64> {
    let designs = iproduct!([1, 2, 4, 8, 16, 32], ["ntt", "intt"]);
    let designs = designs.map(|(unroll, kernel)| format!("kernel: {kernel}, unroll: {unroll}"));
    let ratios = each(&designs.collect_vec(), |_, design| {
        let p = design.parameters();
        Ok(interval(flow, &design)? / (p.n / 2 * p.n.ilog2() as usize / p.unroll) as f64)
    })?;
    Ok(ratios.into_iter().fold(0.0, f64::max))
}

fn target(what: String, most: f64, found: f64) -> Vec<String> {
    let show = |x: f64| if x > 100.0 { grouped(x) } else { format!("{x:.3}") };
    vec![what, format!("≤ {}", show(most)), show(found), verdict(found <= most)]
}

/// The logic of each kernel at II = 2 over that at II = 1, as the sweep adds it up.
fn folding(costs: &Costs) -> Result<String> {
    let row = |kernel: &Kernel| {
        let [whole, folded] = [1, 2].map(|ii| {
            let design = design(&format!("kernel: {kernel}, unroll: 8, ii: {ii}"))?;
            anyhow::Ok(costs.price(&design, UNSCALED)?.logic_mm2())
        });
        Ok(target(kernel.to_string(), FOLDED_TARGET, folded? / whole?))
    };
    let rows: Vec<_> = Kernel::ALL.iter().map(row).collect::<Result<_>>()?;
    Ok(table(&["Kernel", "Target", "Sum of modules", ""], rows))
}

pub fn report(flow: &Flow, costs: &Costs) -> Result<Report> {
    let Peers { method, peers } = Yaml::parse("peers.yaml", PEERS)?.read()?;
    let clock_ns = 1e3 / flow.clock_mhz;
    let ours = ours(flow)?;
    let designs = iproduct!(UNITS, [1, 2]).map(|(unit, ii)| format!("{}, ii: {ii}", unit.1));
    let designs = designs.collect_vec();
    let tuned = each(&designs, |_, design| figures(flow, &design, Recipe::Tuned))?;
    let blocks =
        fpga::map(&Sources::of(&design("kernel: ntt, unroll: 1, multiplier: inferred")?.rtl()))?;

    let periods = ours.iter().map(|generator| &generator.ntt.tuned).chain(&tuned);
    let slowest_ns = periods.map(|each| each.period_ns).fold(0.0, f64::max);
    let mut targets =
        vec![target("Slowest path of the kernels here, ns".into(), clock_ns, slowest_ns)];
    let areas = tuned.iter().map(|each| each.logic_area_um2).tuples();
    for ((name, _, most), (whole, folded)) in UNITS.into_iter().zip(areas) {
        targets.extend(most.map(|most| target(format!("{name}, µm²"), most, whole)));
        let what = format!("{name}, logic at II = 2 over II = 1");
        targets.push(target(what, FOLDED_TARGET, folded / whole));
    }
    let what = "NTT and INTT cycles over (n/2) log n / unroll, worst of unroll 1 to 32";
    targets.push(target(what.into(), 1.03, worst_cycle_ratio(flow)?));
    let ways = [
        ("tuned recipe", Recipe::Tuned, Some(clock_ns)),
        ("default recipe", Recipe::Default, Some(clock_ns)),
        ("tuned recipe, each at its own period", Recipe::Tuned, None),
    ];
    for (way, recipe, period_ns) in ways {
        let [ours, peers] = [&ours, &peers].map(|generators| {
            let products =
                generators.iter().map(|each| each.area_time(each.ntt.by(recipe), period_ns));
            products.fold(f64::INFINITY, f64::min)
        });
        let what = format!("Area × time of our best NTT over the best peer's, {way}");
        targets.push(target(what, 0.5, ours / peers));
    }
    let text = format!(
        "# Kernel targets\n\n{}\n\n\
         Each kernel is a whole top module with its stream ports, at n = 4096 and a run-time 60-bit q. Cycles \
         are counted in Verilator from one output polynomial to the next, so they include load and unload.\n\n{}\n\n\
         ## Side by side\n\n\
         The NTTs have 8 butterflies. \"cheetah-rtl\" is our default, and \"cheetah-rtl Barrett\" has `--butterfly barrett \
         --pipeline 2`, which needs half the twiddle memory. Area × time includes the memories, and is at {} MHz whatever \
         the period. The default recipe adds no buffers, so its periods mostly measure fan-out. Ours suffer most, as one \
         enable stalls every register: do not use our RTL in a flow that does not buffer.\n\n{}\n\n{}\n\n\
         ## II = 2 in every kernel\n\n\
         The logic at II = 2 over that at II = 1, at unroll 8, from the cost table. The adder and Swap have no \
         multiplier to fold. They become half as wide inside, but must still take apart and hold a whole beat.\n\n{}\n\n\
         ## FPGA\n\n\
         With `--multiplier inferred`, Yosys's `synth_xilinx` puts the NTT of one butterfly on {} DSP48E1 blocks, \
         {} block RAMs of 18 kbit and {} LUT RAMs. It leaves {} multipliers or memories to plain logic.\n",
        provenance(flow, "kernels"),
        table(&["", "Target", "Measured", ""], targets),
        flow.clock_mhz,
        side_by_side(&ours.iter().chain(&peers).collect_vec(), clock_ns),
        method.trim(),
        folding(costs)?,
        blocks.dsp48,
        blocks.block_ram,
        blocks.lut_ram,
        blocks.unmapped,
    );
    let kernels = designs
        .iter()
        .zip(&tuned)
        .map(|(design, figures)| json!({"design": design, "tuned": figures}));
    let data =
        json!({"kernels": kernels.collect_vec(), "ours": ours, "peers": peers, "fpga": blocks});
    Ok(Report { text, data })
}
