//! The area, speed, energy and cycles of the kernels, alone and beside two open NTT generators.

mod peers;

use anyhow::{Context, Result};
use cheetah_hdl::{Design, Flag, Kernel};
use cheetah_io::output::markdown_table;
use cheetah_synth::Recipe;
use cheetah_synth::design::{CycleEnergy, Recording};
use itertools::{Itertools, iproduct, izip};
use serde::Serialize;
use serde_json::json;

use crate::studies::bench::UNSCALED;
use crate::studies::designs::{self, each};
use crate::studies::findings::grouped;
use crate::studies::{Audit, Findings};
use crate::table::{self, cells};
use peers::{AreaAndPeriod, BUTTERFLIES, BothWays, Energy, Generator, Peers};

/// Our default butterfly, and the one with which the NTT has the least area × time.
const FORMS: [(&str, &str); 2] = [
    ("cheetah-rtl", "butterfly: shoup"),
    ("cheetah-rtl Barrett", "butterfly: barrett, pipeline: 2"),
];

/// The name and the flags of the designs that are synthesized at each of [`INTERVALS`].
const UNITS: [(&str, &str); 4] = [
    ("NTT at unroll 8", "kernel: ntt, unroll: 8"),
    ("Barrett multiplier", "kernel: modmul"),
    ("Shoup butterfly", "kernel: butterfly"),
    ("Barrett butterfly", "kernel: butterfly, butterfly: barrett"),
];

const INTERVALS: [usize; 2] = [1, 2];

/// The units whose energy is measured, at each of [`ENERGY_INTERVALS`].
const ENERGY_UNITS: [(&str, &str); 2] = [UNITS[1], UNITS[2]];

const ENERGY_INTERVALS: [usize; 3] = [1, 2, 4];

/// The unrolls at which the cycles of a transform are counted.
const UNROLLS: [usize; 6] = [1, 2, 4, 8, 16, 32];

/// The unroll at which every kernel's logic is added up at both intervals.
const FOLDED_UNROLL: usize = 8;

const ON_UNIT_ENERGY: &str = "Each energy is from the mapped netlist, with glitches, clock and \
    leakage. That of an operation is a mean over the golden check, with its fill and drain. In a \
    busy cycle the pipeline is full. In an idle one it is empty, no beat is offered, and the inputs \
    rest. Data that moves on the input of an idle kernel costs more.";

const ON_OUR_ENERGY: &str = "Our energy is that of the flat netlist of the tuned recipe as it \
    replays the golden check, over the transforms in that check. So it includes each polynomial's \
    load and unload, the stream ports, and a share of one load of the twiddles. Logic and SRAM each \
    include their leakage.";

#[derive(Serialize)]
struct UnitEnergy {
    design: String,
    pj_per_op: f64,
    /// The part of that which glitches cause.
    glitch_pj: f64,
    cycle: CycleEnergy,
}

/// The report as it grows. A section with no design that is asked for is left out.
struct Writer<'a> {
    audit: &'a Audit<'a>,
    /// The degree and the width of every design.
    n: usize,
    q_bits: usize,
    paragraphs: Vec<String>,
    data: serde_json::Value,
}

/// The degree and the width default to those at which the peers were measured.
pub fn report(audit: &Audit, n: Option<usize>, q_bits: Option<usize>) -> Result<Findings> {
    let peers = Peers::recorded()?;
    let n = n.unwrap_or(peers.n);
    let q_bits = q_bits.unwrap_or(peers.q_bits);
    let data = json!({"kernels": [], "energy": [], "ours": [], "peers": []});
    let mut writer = Writer { audit, n, q_bits, paragraphs: Vec::new(), data };
    writer.units()?;
    writer.cycles()?;
    writer.side_by_side(peers)?;
    writer.folding()?;
    if writer.paragraphs.is_empty() {
        return Err(audit.only.nothing_taken("modmul"));
    }
    let text = format!(
        "# Kernels\n\n{}\n\nEach kernel is a whole top module with `--ports direct`, at n = {n} and \
         a run-time {q_bits}-bit q.\n\n{}\n",
        audit.provenance(&format!("kernels --n {n} --q-bits {q_bits}")),
        writer.paragraphs.join("\n\n")
    );
    Ok(Findings::new(text, writer.data))
}

/// Cycles from the end of one polynomial to the end of the next, in the simulated RTL.
fn cycles_per_polynomial(recording: &Recording) -> Result<f64> {
    let trace = &recording.trace;
    let last = trace.ports.iter().position(|port| port.name == "m_axis_tlast");
    let last = last.context("the design has no `m_axis_tlast`")?;
    let mut ends = trace.cycles.iter().positions(|cycle| cycle[last] == Some(1u8.into()));
    let (first, second) = ends.next_tuple().context("the check gave under two polynomials")?;
    Ok((second - first) as f64)
}

fn at_interval(flags: &str, ii: usize) -> String {
    format!("{flags}, ii: {ii}")
}

impl Writer<'_> {
    fn design(&self, flags: &str) -> Result<Design> {
        // No peer has registers at its ports.
        designs::design(&format!("{flags}, ports: direct, n: {}, q_bits: {}", self.n, self.q_bits))
    }

    fn figures(&self, flags: &str, recipe: Recipe) -> Result<AreaAndPeriod> {
        let measured = self.audit.synthesize(&self.design(flags)?, recipe)?;
        Ok(AreaAndPeriod {
            logic_area_um2: measured.logic_area_um2,
            sram_area_um2: measured.sram_area_um2,
            period_ns: measured.period_ns,
        })
    }

    fn unit_energy(&self, flags: &str) -> Result<UnitEnergy> {
        let flow = self.audit.flow;
        let design = self.design(flags)?;
        let recording = self.audit.record(&design)?;
        let measured = self.audit.synthesize(&design, Recipe::Tuned)?.replay(flow, &recording)?;
        let (pj_per_op, parts) = measured.replayed()?;
        let cycle = measured.cycle_energy(flow, &recording)?;
        Ok(UnitEnergy { design: flags.into(), pj_per_op, glitch_pj: parts.glitch_pj, cycle })
    }

    /// The cycles and the energy of one transform.
    fn transform(&self, flags: &str) -> Result<(f64, Energy)> {
        let design = self.design(flags)?;
        let recording = self.audit.record(&design)?;
        let measured = self.audit.synthesize(&design, Recipe::Tuned)?;
        let energy = Energy::of(&measured.replay(self.audit.flow, &recording)?)?;
        Ok((cycles_per_polynomial(&recording)?, energy))
    }

    fn section(&mut self, title: &str, paragraphs: impl IntoIterator<Item = String>) {
        self.paragraphs.push(format!("## {title}"));
        self.paragraphs.extend(paragraphs);
    }

    fn units(&mut self) -> Result<()> {
        let paragraphs = [self.unit_areas()?, self.unit_energies()?].concat();
        if !paragraphs.is_empty() {
            self.section("Area and energy", paragraphs);
        }
        Ok(())
    }

    fn unit_areas(&mut self) -> Result<Vec<String>> {
        let taken =
            |flags| INTERVALS.iter().any(|&ii| self.audit.only.takes(&at_interval(flags, ii)));
        let units = UNITS.iter().filter(|(_, flags)| taken(flags)).collect_vec();
        if units.is_empty() {
            return Ok(Vec::new());
        }
        let designs = iproduct!(&units, INTERVALS).map(|((_, flags), ii)| at_interval(flags, ii));
        let designs = designs.collect_vec();
        let tuned = each(&designs, |flags| self.figures(flags, Recipe::Tuned))?;
        let rows = units.iter().zip(tuned.iter().tuples()).map(|((name, _), (whole, folded))| {
            cells![
                "Kernel" => name,
                "Logic µm² at II = 1" => grouped(whole.logic_area_um2),
                "Logic at II = 2 over that" => format!("{:.3}", folded.logic_area_um2 / whole.logic_area_um2),
            ]
        });
        let slowest_ns = tuned.iter().map(|figures| figures.period_ns).fold(0.0, f64::max);
        let paragraphs = vec![
            table::markdown(rows),
            format!("The slowest path among them, at either interval, takes {slowest_ns:.2} ns."),
        ];
        let entry = |(design, tuned)| json!({"design": design, "tuned": tuned});
        self.data["kernels"] = designs.iter().zip(&tuned).map(entry).collect();
        Ok(paragraphs)
    }

    fn unit_energies(&mut self) -> Result<Vec<String>> {
        let (names, designs): (Vec<_>, Vec<_>) = iproduct!(ENERGY_UNITS, ENERGY_INTERVALS)
            .map(|((name, flags), ii)| (format!("{name}, II = {ii}"), at_interval(flags, ii)))
            .filter(|(_, flags)| self.audit.only.takes(flags))
            .unzip();
        if designs.is_empty() {
            return Ok(Vec::new());
        }
        let energies = each(&designs, |flags| self.unit_energy(flags))?;
        self.data["energy"] = json!(energies);
        let rows = names.into_iter().zip(energies).map(|(name, energy)| {
            let CycleEnergy { busy_pj, idle_pj } = energy.cycle;
            cells![
                "Kernel" => name,
                "pJ per op" => format!("{:.1}", energy.pj_per_op),
                "Glitches" => format!("{:.0}%", 100.0 * energy.glitch_pj / energy.pj_per_op),
                "Busy cycle pJ" => format!("{busy_pj:.1}"),
                "Idle cycle pJ" => format!("{idle_pj:.2}"),
                "Idle over busy" => format!("{:.3}", idle_pj / busy_pj),
            ]
        });
        Ok(vec![table::markdown(rows), ON_UNIT_ENERGY.into()])
    }

    fn cycles(&mut self) -> Result<()> {
        let designs = iproduct!(UNROLLS, [Kernel::Ntt, Kernel::Intt])
            .map(|(unroll, kernel)| format!("kernel: {kernel}, unroll: {unroll}"))
            .filter(|flags| self.audit.only.takes(flags))
            .collect_vec();
        let ratios = each(&designs, |flags| {
            let design = self.design(flags)?;
            let [n, unroll] = [Flag::N, Flag::Unroll].map(|flag| design.flag(flag));
            let butterflies = n / 2 * n.ilog2() as usize;
            let cycles = cycles_per_polynomial(&self.audit.record(&design)?)?;
            Ok(cycles / (butterflies / unroll) as f64)
        })?;
        let Some(worst) = ratios.into_iter().reduce(f64::max) else { return Ok(()) };
        let text = format!(
            "Cycles are counted in Verilator from one output polynomial to the next, so they \
             include load and unload. The butterflies alone need (n/2) log n / unroll cycles. The \
             worst of {} NTTs and INTTs, at different unrolls, takes {worst:.3} times that.",
            designs.len()
        );
        self.section("Cycles", [text]);
        Ok(())
    }

    /// Our butterfly and NTT in each of [`FORMS`] that is asked for.
    fn ours(&self) -> Result<Vec<Generator>> {
        let ntt = |form| format!("kernel: ntt, unroll: {BUTTERFLIES}, {form}");
        let butterfly = |form| format!("kernel: butterfly, {form}");
        let forms =
            FORMS.into_iter().filter(|&(_, form)| self.audit.only.takes(&ntt(form))).collect_vec();
        let designs = forms.iter().flat_map(|&(_, form)| [ntt(form), butterfly(form)]);
        let measured = each(&designs.collect_vec(), |flags| {
            let tuned = self.figures(flags, Recipe::Tuned)?;
            Ok(BothWays { tuned, default: self.figures(flags, Recipe::Default)? })
        })?;
        let ntts = forms.iter().map(|&(_, form)| ntt(form)).collect_vec();
        let transforms = each(&ntts, |flags| self.transform(flags))?;
        let mut generators = Vec::new();
        for ((name, _), both, (cycles, energy)) in izip!(forms, measured.chunks(2), transforms) {
            generators.push(Generator {
                name: name.into(),
                ntt: both[0],
                butterfly: both[1],
                cycles,
                energy: Some(energy),
            });
        }
        Ok(generators)
    }

    fn side_by_side(&mut self, recorded: Peers) -> Result<()> {
        let ours = self.ours()?;
        if ours.is_empty() {
            return Ok(());
        }
        let flow = self.audit.flow;
        let Peers { library, n, q_bits, method, clock_mhz, energy_method, peers } = recorded;
        let mut paragraphs = vec![format!(
            "The NTTs have {BUTTERFLIES} butterflies. \"cheetah-rtl\" is our default. \"cheetah-rtl \
             Barrett\" has `--butterfly barrett --pipeline 2`, which stores no quotient beside each \
             twiddle. Area × time includes the memories, and is at {} MHz whatever the period.\n\n\
             The default recipe adds no buffers, so its periods mostly measure fan-out. Ours suffer \
             most, as one enable stalls every register: do not use our RTL in a flow that does not \
             buffer.",
            flow.clock_mhz
        )];
        let is_comparable = library == flow.library.name && n == self.n && q_bits == self.q_bits;
        if is_comparable {
            paragraphs.extend([
                peers::side_by_side(&ours.iter().chain(&peers).collect_vec(), flow.period_ns()),
                peers::ratios(&ours, &peers, flow.period_ns()),
                method.trim().into(),
            ]);
        } else {
            paragraphs.extend([
                peers::side_by_side(&ours.iter().collect_vec(), flow.period_ns()),
                format!(
                    "The peers are left out: they were measured on {library}, at n = {n} and \
                     {q_bits} bits."
                ),
            ]);
        }
        paragraphs.extend(["### Energy".into(), ON_OUR_ENERGY.into()]);
        if is_comparable && clock_mhz == flow.clock_mhz {
            paragraphs.push(peers::energies(&ours.iter().chain(&peers).collect_vec()));
            paragraphs.extend(peers::energy_ratios(&ours, &peers));
            paragraphs.push(energy_method.trim().into());
        } else {
            paragraphs.push(peers::energies(&ours.iter().collect_vec()));
            let why = format!("The peers are left out: their energy is that at {clock_mhz} MHz.");
            paragraphs.extend(is_comparable.then_some(why));
        }
        self.section("Side by side", paragraphs);
        self.data["ours"] = json!(ours);
        self.data["peers"] = json!(peers);
        Ok(())
    }

    /// The logic of each kernel at II = 2 over that at II = 1, as the sweep adds it up.
    fn folding(&mut self) -> Result<()> {
        let mut rows = Vec::new();
        for kernel in Kernel::ALL.iter().filter(|&&kernel| kernel != Kernel::Server) {
            let flags = format!("kernel: {kernel}, unroll: {FOLDED_UNROLL}");
            if !self.audit.only.takes(&flags) {
                continue;
            }
            let [whole, folded] = INTERVALS.map(|ii| {
                let design = self.design(&format!("{flags}, ii: {ii}"))?;
                anyhow::Ok(self.audit.costs.price_cells(&design, UNSCALED)?.logic_mm2())
            });
            rows.push(vec![kernel.to_string(), format!("{:.3}", folded? / whole?)]);
        }
        if !rows.is_empty() {
            let text = format!(
                "These are sums from the cost table, at unroll {FOLDED_UNROLL}. A kernel with no \
                 multiplier to fold becomes narrower inside, but must still take apart and hold a \
                 whole beat."
            );
            let table = markdown_table(&["Kernel", "Logic at II = 2 over II = 1"], rows);
            self.section("II = 2 in every kernel", [text, table]);
        }
        Ok(())
    }
}
