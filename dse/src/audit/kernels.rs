//! The area, speed and cycles of the kernels, alone and beside two open NTT generators.

use anyhow::{Context, Result};
use cheetah_hdl::{Design, Kernel};
use cheetah_io::output::markdown_table as table;
use cheetah_synth::{Recipe, Sources, fpga};
use itertools::{Itertools, iproduct};
use serde_json::json;

use super::bench::{self, Audit, Report, UNSCALED, each, grouped};
use super::peers::{self, BUTTERFLIES, BothWays, Figures, Generator, Peers};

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

/// The unrolls at which the cycles of a transform are counted.
const UNROLLS: [usize; 6] = [1, 2, 4, 8, 16, 32];

/// The unroll at which every kernel's logic is added up at both intervals.
const FOLDED_UNROLL: usize = 8;

const ON_FPGA: &str = "kernel: ntt, unroll: 1, multiplier: inferred";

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
pub fn report(audit: &Audit, n: Option<usize>, q_bits: Option<usize>) -> Result<Report> {
    let peers = Peers::recorded()?;
    let n = n.unwrap_or(peers.n);
    let q_bits = q_bits.unwrap_or(peers.q_bits);
    let data = json!({"kernels": [], "ours": [], "peers": [], "fpga": null});
    let mut writer = Writer { audit, n, q_bits, paragraphs: Vec::new(), data };
    writer.units()?;
    writer.cycles()?;
    writer.side_by_side(peers)?;
    writer.folding()?;
    writer.fpga()?;
    if writer.paragraphs.is_empty() {
        return Err(audit.nothing_taken());
    }
    let text = format!(
        "# Kernels\n\n{}\n\nEach kernel is a whole top module with its stream ports, at n = {n} and \
         a run-time {q_bits}-bit q.\n\n{}\n",
        audit.provenance(&format!("kernels --n {n} --q-bits {q_bits}")),
        writer.paragraphs.join("\n\n")
    );
    Ok(Report { text, data: writer.data })
}

impl Writer<'_> {
    fn design(&self, flags: &str) -> Result<Design> {
        bench::design(&format!("{flags}, n: {}, q_bits: {}", self.n, self.q_bits))
    }

    fn figures(&self, flags: &str, recipe: Recipe) -> Result<Figures> {
        let measured = self.audit.synthesize(&self.design(flags)?, recipe)?;
        Ok(Figures {
            logic_area_um2: measured.logic_area_um2,
            sram_area_um2: measured.sram_area_um2,
            period_ns: measured.period_ns,
        })
    }

    /// Cycles from the end of one polynomial to the end of the next, in the simulated RTL.
    fn cycles_per_polynomial(&self, flags: &str) -> Result<f64> {
        let trace = self.audit.record(&self.design(flags)?)?.trace;
        let last = trace.ports.iter().position(|port| port.name == "m_axis_tlast");
        let last = last.context("the design has no `m_axis_tlast`")?;
        let mut ends = trace.cycles.iter().positions(|cycle| cycle[last] == Some(1u8.into()));
        let (first, second) = ends.next_tuple().context("the check gave under two polynomials")?;
        Ok((second - first) as f64)
    }

    fn section(&mut self, title: &str, paragraphs: impl IntoIterator<Item = String>) {
        self.paragraphs.push(format!("## {title}"));
        self.paragraphs.extend(paragraphs);
    }

    fn units(&mut self) -> Result<()> {
        let at = |flags: &str, ii: usize| format!("{flags}, ii: {ii}");
        let taken = |flags| INTERVALS.iter().any(|&ii| self.audit.takes(&at(flags, ii)));
        let units = UNITS.iter().filter(|(_, flags)| taken(flags)).collect_vec();
        if units.is_empty() {
            return Ok(());
        }
        let designs = iproduct!(&units, INTERVALS).map(|((_, flags), ii)| at(flags, ii));
        let designs = designs.collect_vec();
        let tuned = each(&designs, |flags| self.figures(flags, Recipe::Tuned))?;
        let rows = units.iter().zip(tuned.iter().tuples()).map(|((name, _), (whole, folded))| {
            vec![
                name.to_string(),
                grouped(whole.logic_area_um2),
                format!("{:.3}", folded.logic_area_um2 / whole.logic_area_um2),
            ]
        });
        let slowest_ns = tuned.iter().map(|figures| figures.period_ns).fold(0.0, f64::max);
        let paragraphs = [
            table(&["Kernel", "Logic µm² at II = 1", "Logic at II = 2 over that"], rows),
            format!("The slowest path among them, at either interval, takes {slowest_ns:.2} ns."),
        ];
        self.section("Area", paragraphs);
        let entry = |(design, tuned)| json!({"design": design, "tuned": tuned});
        self.data["kernels"] = designs.iter().zip(&tuned).map(entry).collect();
        Ok(())
    }

    fn cycles(&mut self) -> Result<()> {
        let designs = iproduct!(UNROLLS, [Kernel::Ntt, Kernel::Intt])
            .map(|(unroll, kernel)| format!("kernel: {kernel}, unroll: {unroll}"))
            .filter(|flags| self.audit.takes(flags))
            .collect_vec();
        let ratios = each(&designs, |flags| {
            let design = self.design(flags)?;
            let p = design.parameters();
            let butterflies = p.n / 2 * p.n.ilog2() as usize;
            Ok(self.cycles_per_polynomial(flags)? / (butterflies / p.unroll) as f64)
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
            FORMS.into_iter().filter(|&(_, form)| self.audit.takes(&ntt(form))).collect_vec();
        let designs = forms.iter().flat_map(|&(_, form)| [ntt(form), butterfly(form)]);
        let measured = each(&designs.collect_vec(), |flags| {
            let tuned = self.figures(flags, Recipe::Tuned)?;
            Ok(BothWays { tuned, default: self.figures(flags, Recipe::Default)? })
        })?;
        let mut generators = Vec::new();
        for ((name, form), both) in forms.into_iter().zip(measured.chunks(2)) {
            let cycles = self.cycles_per_polynomial(&ntt(form))?;
            generators.push(Generator {
                name: name.into(),
                ntt: both[0],
                butterfly: both[1],
                cycles,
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
        let Peers { library, n, q_bits, method, peers } = recorded;
        let mut paragraphs = vec![format!(
            "The NTTs have {BUTTERFLIES} butterflies. \"cheetah-rtl\" is our default. \"cheetah-rtl \
             Barrett\" has `--butterfly barrett --pipeline 2`, which stores no quotient beside each \
             twiddle. Area × time includes the memories, and is at {} MHz whatever the period.\n\n\
             The default recipe adds no buffers, so its periods mostly measure fan-out. Ours suffer \
             most, as one enable stalls every register: do not use our RTL in a flow that does not \
             buffer.",
            flow.clock_mhz
        )];
        if library == flow.library.name && n == self.n && q_bits == self.q_bits {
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
        self.section("Side by side", paragraphs);
        self.data["ours"] = json!(ours);
        self.data["peers"] = json!(peers);
        Ok(())
    }

    /// The logic of each kernel at II = 2 over that at II = 1, as the sweep adds it up.
    fn folding(&mut self) -> Result<()> {
        let mut rows = Vec::new();
        for kernel in Kernel::ALL {
            let flags = format!("kernel: {kernel}, unroll: {FOLDED_UNROLL}");
            if !self.audit.takes(&flags) {
                continue;
            }
            let [whole, folded] = INTERVALS.map(|ii| {
                let design = self.design(&format!("{flags}, ii: {ii}"))?;
                anyhow::Ok(self.audit.costs.price(&design, UNSCALED)?.logic_mm2())
            });
            rows.push(vec![kernel.to_string(), format!("{:.3}", folded? / whole?)]);
        }
        if !rows.is_empty() {
            let text = format!(
                "These are sums from the cost table, at unroll {FOLDED_UNROLL}. A kernel with no \
                 multiplier to fold becomes narrower inside, but must still take apart and hold a \
                 whole beat."
            );
            let table = table(&["Kernel", "Logic at II = 2 over II = 1"], rows);
            self.section("II = 2 in every kernel", [text, table]);
        }
        Ok(())
    }

    fn fpga(&mut self) -> Result<()> {
        if !self.audit.takes(ON_FPGA) {
            return Ok(());
        }
        let blocks = fpga::map(&Sources::of(&self.design(ON_FPGA)?.rtl()))?;
        let text = format!(
            "With `--multiplier inferred`, Yosys's `synth_xilinx` puts the NTT of one butterfly on {} \
             DSP48E1 blocks, {} block RAMs of 18 kbit and {} LUT RAMs. It leaves {} multipliers or \
             memories to plain logic.",
            blocks.dsp48, blocks.block_ram, blocks.lut_ram, blocks.unmapped,
        );
        self.section("FPGA", [text]);
        self.data["fpga"] = json!(blocks);
        Ok(())
    }
}
