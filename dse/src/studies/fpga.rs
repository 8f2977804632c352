//! FPGAs: what a butterfly takes, the cost model against Yosys, and the NTT beside other generators'.

use anyhow::Result;
use cheetah_hdl::Design;
use cheetah_io::input::{Yaml, name};
use cheetah_synth::fpga::{FpgaCosts, FpgaTable, Resources, count_design};
use itertools::{Itertools, iproduct, izip};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::designs::{design, each, label};
use super::findings::{grouped, percent};
use super::{Findings, Only};
use crate::table::{self, Cells, cells};

/// 2^60 - 2^18 + 1.
const SPARSE_Q: &str = "q: 1152921504606584833";

/// None is in the cost table. The last three were first counted after the last change to the model.
const HELD_OUT: [&str; 17] = [
    "kernel: accelerator, target: xc7, n: 256, q_bits: 26, pes: 1, lanes: 2, unroll: 1, digits: 1, link: packed",
    "kernel: accelerator, target: ecp5, n: 512, q_bits: 40, pes: 1, lanes: 1, unroll: 2, digits: 2, macs: 2",
    "kernel: accelerator, target: xcup, n: 4096, q_bits: 56, pes: 1, lanes: 1, unroll: 2, digits: 1, macs: 4",
    "kernel: server, target: ecp5, q_bits: 46, pes: 2, input_slots: 4, taps: 3, bus_words: 2, out_words: 2",
    "kernel: server, target: xc7, q_bits: 53, pes: 4, input_slots: 12, taps: 15, bus_words: 4, out_words: 4",
    "kernel: server, target: xcup, q_bits: 48, pes: 2, macs: 4, input_slots: 6, taps: 1, bus_words: 8, out_words: 2",
    "kernel: intt, target: ecp5, n: 4096, q_bits: 58, unroll: 2",
    "kernel: intt, target: xc7, n: 1024, q_bits: 40, unroll: 4",
    "kernel: ntt, target: xc7, n: 8192, q_bits: 48, unroll: 2, butterfly: barrett",
    "kernel: ntt, target: xcup, n: 1024, q_bits: 38, unroll: 4",
    "kernel: compose, target: xcup, q_bits: 56, digits: 2",
    "kernel: decompose, target: ecp5, q_bits: 44, unroll: 2",
    "kernel: swap, target: xc7, n: 1024, q_bits: 36, unroll: 4",
    "kernel: modmul, target: xc7, q_bits: 50, unroll: 2",
    "kernel: modmul, target: xcup, q_bits: 56",
    "kernel: butterfly, target: xc7, q_bits: 42, unroll: 2",
    "kernel: butterfly, target: ecp5, q_bits: 47",
];

/// What is set beside the peers.
const NTT: &str = "kernel: ntt, target: xc7, unroll: 8";

#[derive(Deserialize)]
struct Peers {
    /// The LUTs that a DSP block and a block RAM count as.
    dsp_luts: f64,
    block_ram_luts: f64,
    method: String,
    peers: Vec<Transform>,
}

/// An NTT at n = 4096 with a 60-bit q.
#[derive(Serialize, Deserialize)]
struct Transform {
    name: String,
    is_q_fixed: bool,
    cycles: f64,
    resources: Resources,
}

fn with_resources(first: Cells, resources: Resources) -> Cells {
    let counts = resources
        .figures()
        .map(|count| if count.fract() == 0.0 { grouped(count) } else { count.to_string() });
    first
        .into_iter()
        .chain(izip!(["LUTs", "Flip-flops", "DSP blocks", "Block RAMs"], counts))
        .collect()
}

/// Those of `all` that are asked for, each with what Yosys makes of it.
fn counted(
    all: impl IntoIterator<Item = String>,
    only: Only,
) -> Result<Vec<(String, Design, Resources)>> {
    let all = all.into_iter().filter(|flags| only.takes(flags)).collect_vec();
    each(&all, |flags| {
        let design = design(flags)?;
        Ok((label(flags), design, count_design(&design)?.resources))
    })
}

fn butterflies(only: Only) -> Result<Findings> {
    let forms = iproduct!(["xcup", "xc7", "ecp5"], ["q_bits: 60", SPARSE_Q]);
    let all = counted(
        forms.map(|(target, q)| format!("kernel: butterfly, target: {target}, {q}")),
        only,
    )?;
    let rows =
        all.iter().map(|(label, _, counted)| with_resources(cells!["Design" => label], *counted));
    let text = format!(
        "## A butterfly\n\nEach has its stream ports. The fixed q is 2^60 − 2^18 + 1.\n\n{}",
        table::markdown(rows)
    );
    Ok(Findings::new(
        text,
        all.iter()
            .map(|(label, _, counted)| json!({"design": label, "counted": counted}))
            .collect_vec(),
    ))
}

fn held_out(only: Only) -> Result<Findings> {
    let table = FpgaTable::open(None)?;
    let (mut rows, mut data) = (Vec::new(), Vec::new());
    for (label, design, counted) in counted(HELD_OUT.map(String::from), only)? {
        let priced = FpgaCosts::new(&table, design.target())?.price(&design);
        let mut row = with_resources(cells!["Design" => label], counted);
        for (cell, priced, counted) in izip!(&mut row[1..], priced.figures(), counted.figures()) {
            cell.1 += &format!(" ({})", percent((priced - counted) / counted.max(1.0)));
        }
        rows.push(row);
        data.push(json!({"design": label, "counted": counted, "priced": priced}));
    }
    let text = "## The cost model\n\nThese designs are not in the cost table. Each figure is Yosys's count, with the model's error.";
    Ok(Findings::new(format!("{text}\n\n{}", table::markdown(rows)), data))
}

fn beside_peers(only: Only) -> Result<Findings> {
    let Peers { dsp_luts, block_ram_luts, method, peers } =
        Yaml::parse("fpga-peers.yaml", cheetah_constraints::FPGA_PEERS)?.read()?;
    let ours = counted([NTT.into(), format!("{NTT}, {SPARSE_Q}")], only)?.into_iter().map(
        |(_, design, resources)| Transform {
            name: "cheetah-rtl".into(),
            is_q_fixed: design.spec().q.is_some_and(|q| q.prime().is_some()),
            cycles: design.polynomial().cycles as f64,
            resources,
        },
    );
    let ours = ours.collect_vec();
    let product = |Transform { cycles, resources: it, .. }: &Transform| {
        cycles * (it.luts + dsp_luts * it.dsps + block_ram_luts * it.block_rams)
    };
    let mut rows = Vec::new();
    for own in &ours {
        for it in
            [own].into_iter().chain(peers.iter().filter(|peer| peer.is_q_fixed == own.is_q_fixed))
        {
            let first = cells!["NTT" => it.name, "q" => if it.is_q_fixed { "fixed" } else { "set at run time" }];
            let last = cells![
                "Cycles" => grouped(it.cycles),
                "Area × cycles, millions" => format!("{:.1}", product(it) / 1e6),
                "Ours / this" => format!("{:.2}", product(own) / product(it)),
            ];
            rows.push([with_resources(first, it.resources), last].concat());
        }
    }
    let text = format!(
        "## The NTT, beside other generators\n\nEach has 8 butterflies, n = 4096 and a 60-bit q, on Xilinx's 7 series. Area is \
         LUTs + {dsp_luts} × DSP blocks + {block_ram_luts} × block RAMs.\n\n{}\n\n{}",
        table::markdown(rows),
        method.trim_end()
    );
    Ok(Findings::new(text, json!(ours)))
}

pub fn report(only: Only) -> Result<Findings> {
    let sections = [
        ("butterflies", butterflies(only)?),
        ("held_out", held_out(only)?),
        ("ntts", beside_peers(only)?),
    ];
    let texts = sections
        .iter()
        .filter(|(_, section)| section.data[0].is_object())
        .map(|(_, section)| &section.text)
        .join("\n\n");
    if texts.is_empty() {
        return Err(only.nothing_taken("butterfly"));
    }
    let text = format!(
        "# FPGAs\n\nMade by {}, which counts as [`dse synth`](../docs/fpga.md#counting) does, with {}. \
         [The measurements](measurements.md#fpgas) have the routed clocks.\n\n{texts}\n",
        name::code(&format!("dse audit fpga{only} --out reports")),
        cheetah_synth::fpga::yosys_version()?
    );
    Ok(Findings::new(
        text,
        sections
            .into_iter()
            .map(|(key, section)| (key, section.data))
            .collect::<serde_json::Value>(),
    ))
}
