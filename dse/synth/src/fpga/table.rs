//! The FPGA cost table: whole designs, each with its bill and with what Yosys made of it.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cheetah_hdl::{Design, FabricPart, Glue, Spec, Target};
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

/// The designs that are counted for each family. The slowest come first.
const DESIGNS: [&str; 14] = [
    "kernel: pe, n: 64, q_bits: 18, lanes: 1, unroll: 1, digits: 1",
    "kernel: server, q_bits: 32, pes: 4, input_slots: 3, taps: 1, bus_words: 1, out_words: 1",
    "kernel: server, q_bits: 24, pes: 1, macs: 4, input_slots: 4, bus_words: 2, out_words: 2",
    "kernel: server, q_bits: 50, pes: 1, input_slots: 8, taps: 3",
    "kernel: pe, n: 2048, q_bits: 36, lanes: 1, unroll: 1, digits: 1, macs: 2, link: whole",
    "kernel: ntt, unroll: 4",
    "kernel: intt, n: 1024, q_bits: 36, unroll: 2, butterfly: barrett",
    "kernel: ntt, unroll: 2, q: 1152921504606830593",
    "kernel: compose, q_bits: 48",
    "kernel: modmul",
    "kernel: butterfly, q_bits: 54",
    "kernel: swap, unroll: 8",
    "kernel: decompose",
    "kernel: modadd",
];

/// What a design's bill says, in the terms that an FPGA's resources follow from.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    /// Bits of adders, multiplexers and gates.
    pub logic: [f64; 3],
    /// Bits of registers, and apart from those of delay lines.
    pub registers: [f64; 2],
    /// What its DSP blocks and memories take, which no measurement is needed for.
    pub blocks: Resources,
}

impl Tally {
    pub fn of(design: &Design) -> Self {
        let mut tally = Self::default();
        let Self { logic: [adders, muxes, gates], registers: [plain, shifting], blocks } =
            &mut tally;
        for (part, count) in design.fabric() {
            let count = count as f64;
            let mut memory = |depth, width| {
                let built = memories::memory(design.target(), depth, width);
                blocks.luts += count * built.luts as f64;
                blocks.flip_flops += count * built.flip_flops as f64;
                blocks.block_rams += count * built.block_rams;
                *muxes += count * built.muxes as f64;
            };
            match part {
                FabricPart::Memory(it) => memory(it.depth, it.width),
                FabricPart::Rom(it) => memory(it.depth, it.width),
                FabricPart::Dsp => blocks.dsps += count,
                FabricPart::Glue(Glue::Adder) => *adders += count,
                FabricPart::Glue(Glue::Mux) => *muxes += count,
                FabricPart::Glue(Glue::Gate) => *gates += count,
                FabricPart::Glue(Glue::Register | Glue::EnableRegister) => *plain += count,
                FabricPart::Shifting => (*plain, *shifting) = (*plain - count, *shifting + count),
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
        let all = iproduct!(DESIGNS, targets).collect_vec();
        let progress = Progress::new("designs", Some(all.len() as u64));
        let one = |(flags, &target): (&str, &Target)| {
            let flags = Spec {
                target: Some(target),
                ..Yaml::parse("a design", &format!("{{{flags}}}"))?.read()?
            };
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
