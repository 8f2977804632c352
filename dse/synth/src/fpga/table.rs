//! The FPGA cost table: whole designs, each with its bill and with what Yosys made of it.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::blocks::CellKind;
use cheetah_hdl::{Design, FabricPart, Glue, Site, Spec, Target};
use cheetah_io::input::{self, Yaml};
use cheetah_io::output;
use cheetah_io::progress::Progress;
use itertools::{Itertools, iproduct};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::count::{Count, count};
use super::memories;
use super::resources::Resources;
use crate::sources::VerilogSources;

const FORMAT: u32 = 1;

/// The designs that are counted for each family, or for the one that they name. The slowest come first.
const DESIGNS: [&str; 27] = [
    "kernel: accelerator, target: xcup, n: 128, q_bits: 22, pes: 2, lanes: 1, unroll: 1, digits: 1",
    "kernel: accelerator, target: xc7, n: 1024, q_bits: 30, pes: 2, lanes: 1, unroll: 2, digits: 2, link: whole",
    "kernel: server, target: ecp5, q_bits: 48, pes: 3, input_slots: 6, taps: 7, bus_words: 1, out_words: 1",
    "kernel: server, target: xc7, q_bits: 46, pes: 2, macs: 4, input_slots: 8, taps: 3, bus_words: 2, out_words: 1",
    "kernel: server, target: xcup, q_bits: 44, pes: 6, input_slots: 16, taps: 7, bus_words: 4, out_words: 2",
    "kernel: ntt, target: ecp5, n: 2048, q_bits: 50, unroll: 2",
    "kernel: intt, target: xc7, n: 8192, q_bits: 54, unroll: 4",
    "kernel: ntt, target: xcup, n: 2048, q_bits: 45, unroll: 8, butterfly: barrett",
    "kernel: pe, n: 64, q_bits: 18, lanes: 1, unroll: 1, digits: 1",
    "kernel: server, q_bits: 32, pes: 4, input_slots: 3, taps: 1, bus_words: 1, out_words: 1",
    "kernel: server, q_bits: 24, pes: 1, macs: 4, input_slots: 4, bus_words: 2, out_words: 2",
    "kernel: server, q_bits: 50, pes: 1, input_slots: 8, taps: 3",
    "kernel: pe, n: 2048, q_bits: 36, lanes: 1, unroll: 1, digits: 1, macs: 2, link: whole",
    "kernel: ntt, unroll: 4",
    "kernel: intt, n: 1024, q_bits: 36, unroll: 2, butterfly: barrett",
    "kernel: ntt, unroll: 2, q: 1152921504606830593",
    "kernel: intt, n: 2048, q_bits: 44, unroll: 1",
    "kernel: ntt, n: 512, q_bits: 52, unroll: 1, butterfly: barrett",
    "kernel: compose, q_bits: 48",
    "kernel: modmul",
    "kernel: modmul, q_bits: 34",
    "kernel: modmul, q_bits: 46, unroll: 2",
    "kernel: butterfly, q_bits: 32",
    "kernel: butterfly, q_bits: 54",
    "kernel: swap, unroll: 8",
    "kernel: decompose",
    "kernel: modadd",
];

/// What a design's bill says, in the terms that an FPGA's resources follow from.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Tally {
    /// Bits of adders, multiplexers and gates.
    pub logic: BySite<3>,
    /// Bits of registers, and apart from those of delay lines.
    pub registers: BySite<2>,
    /// What its DSP blocks and memories take, which no measurement is needed for.
    pub blocks: Resources,
}

/// Bits of each kind, by the name of their [`Site`].
pub(super) type BySite<const KINDS: usize> = BTreeMap<String, Bits<KINDS>>;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(bound(
    serialize = "[f64; KINDS]: Serialize",
    deserialize = "[f64; KINDS]: Deserialize<'de>"
))]
pub(super) struct Bits<const KINDS: usize>(pub [f64; KINDS]);

fn add<const KINDS: usize>(all: &mut BySite<KINDS>, site: Site, kind: usize, bits: f64) {
    let name = match site {
        // Sums of any length are built alike.
        Site::Cell(CellKind::Dot(_)) => "Dot".into(),
        Site::Cell(cell) => format!("{cell:?}"),
        Site::Unit(unit) => format!("{unit:?} unit"),
    };
    all.entry(name).or_insert(Bits([0.0; KINDS])).0[kind] += bits;
}

impl Tally {
    pub fn of(design: &Design) -> Self {
        let mut tally = Self::default();
        let Self { logic, registers, blocks } = &mut tally;
        let ([adders, muxes, gates], [plain, shifting]) = ([0, 1, 2], [0, 1]);
        for ((site, part), count) in design.fabric() {
            let count = count as f64;
            let mut memory = |depth, width| {
                let built = memories::memory(design.target(), depth, width);
                blocks.luts += count * built.luts as f64;
                blocks.flip_flops += count * built.flip_flops as f64;
                blocks.block_rams += count * built.block_rams;
                add(logic, site, muxes, count * built.muxes as f64);
            };
            match part {
                FabricPart::Memory(it) => memory(it.depth, it.width),
                FabricPart::Rom(it) => memory(it.depth, it.width),
                FabricPart::Dsp => blocks.dsps += count,
                FabricPart::Glue(Glue::Adder) => add(logic, site, adders, count),
                FabricPart::Glue(Glue::Mux) => add(logic, site, muxes, count),
                FabricPart::Glue(Glue::Gate) => add(logic, site, gates, count),
                FabricPart::Glue(Glue::Register | Glue::EnableRegister) => {
                    add(registers, site, plain, count)
                }
                FabricPart::Shifting => {
                    add(registers, site, plain, -count);
                    add(registers, site, shifting, count);
                }
            }
        }
        tally
    }
}

/// One design that was counted.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct CountedDesign {
    pub flags: Spec,
    pub tally: Tally,
    pub counted: Resources,
}

/// The counts from which [`FpgaCosts`](super::FpgaCosts) are worked out.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FpgaTable {
    format: u32,
    /// The version that counted them.
    pub yosys: String,
    pub(super) designs: Vec<CountedDesign>,
}

/// What Yosys makes of `design` on its own target.
pub fn count_design(design: &Design) -> Result<Count> {
    count(&VerilogSources::of(&design.rtl()), design.target())
}

impl FpgaTable {
    /// Counts every design for each of `targets`.
    pub fn measure(targets: &[Target]) -> Result<Self> {
        let read = |flags| Yaml::parse("a design", &format!("{{{flags}}}"))?.read::<Spec>();
        let specs: Vec<_> = DESIGNS.into_iter().map(read).try_collect()?;
        let all = iproduct!(specs, targets)
            .filter(|(flags, target)| flags.target.is_none_or(|own| own == **target));
        let all = all.map(|(flags, &target)| Spec { target: Some(target), ..flags }).collect_vec();
        let progress = Progress::new("designs", Some(all.len() as u64));
        let one = |flags: Spec| {
            let design = Design::new(flags)?;
            let Count { resources, yosys, .. } = count_design(&design)?;
            progress.advance(1);
            anyhow::Ok((
                CountedDesign { flags, tally: Tally::of(&design), counted: resources },
                yosys,
            ))
        };
        let counted: Vec<_> = all.into_iter().par_bridge().map(one).collect::<Result<_>>()?;
        let yosys = counted.first().context("name a family of FPGAs")?.1.clone();
        let designs = counted.into_iter().map(|(design, _)| design);
        let designs = designs.sorted_by_cached_key(|it| {
            (it.flags.target, it.flags.given().map(|flag| flag.1).collect_vec())
        });
        Ok(Self { format: FORMAT, yosys, designs: designs.collect() })
    }

    /// The table at `path`, or else the built-in one.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else {
            return serde_json::from_str(cheetah_constraints::FPGA_COSTS)
                .context("the built-in FPGA table");
        };
        let advice = || {
            format!(
                "{} is not an FPGA cost table; make one with `dse characterize --target FAMILY`",
                path.display()
            )
        };
        let table: Self = input::json(path).with_context(advice)?;
        ensure!(
            table.format == FORMAT,
            "{} has format {}, and this release reads {FORMAT}",
            path.display(),
            table.format
        );
        Ok(table)
    }

    /// How many designs it has.
    pub fn design_count(&self) -> usize {
        self.designs.len()
    }

    /// One design on a line, so that a change reads well in a diff.
    pub fn save(&self, path: &Path) -> Result<()> {
        let lines: Vec<String> = self.designs.iter().map(serde_json::to_string).try_collect()?;
        let (yosys, lines) = (serde_json::json!(self.yosys), lines.join(",\n    "));
        output::write(
            path,
            format!(
                "{{\n  \"format\": {FORMAT},\n  \"yosys\": {yosys},\n  \"designs\": [\n    {lines}\n  ]\n}}\n"
            ),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A site that a stored table has under another name would get no factor from it.
    #[test]
    fn sites_keep_the_names_that_stored_tables_have() {
        let cells = "Centre Cut Dot Forward(Barrett) Forward(Shoup) Inverse(Barrett) Inverse(Shoup) \
                     KeccakRound ModAdd Multiply Reduce ShortReduce WideAdd WideReduce";
        let units = "Add Blind Compose Control Decompose Expand Inputs Intt Keys Multiply Ntt Outputs \
                     Pack Reduce Reply Shift Swap Twiddles Unpack Weights";
        let units = units.split(' ').map(|unit| format!("{unit} unit"));
        // Another test holds the built-in table to today's names.
        let designs = FpgaTable::open(None).unwrap().designs;
        let today =
            designs.iter().flat_map(|it| it.tally.logic.keys().chain(it.tally.registers.keys()));
        let today = today.unique().collect_vec();
        for name in cells.split(' ').map(String::from).chain(units) {
            assert!(today.contains(&&name), "keep the name `{name}`, or migrate stored tables");
        }
    }
}
