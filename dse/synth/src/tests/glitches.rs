use cheetah_hdl::{Design, Spec};
use itertools::Itertools;

use super::*;
use crate::delays::Instances;
use crate::design::Recording;
use crate::replay::{TIMED_CYCLES, sample};
use crate::{Recipe, VerilogSources};

/// When `a` rises, `late` falls 30 ps later. Until then both inputs of the AND gate are high.
const HAZARD: &str = ".inputs clk_i a\n.outputs r\n.gate INV A=a Y=late\n.gate AND A=a B=late Y=y\n\
                      .gate DFF CK=clk_i D=y Q=r\n";

/// Plays `a` on the hazard, whose AND gate has these lines of SDF, and times the cycles at `timed`.
fn hazard(and_arcs: &str, a: &[i32], timed: &[usize]) -> ReplayEnergy {
    let library = library(TINY).unwrap();
    let netlist = blif::read(HAZARD, &library, Effort::Default).unwrap();
    let gates = netlist.gates.iter();
    let instances: Instances = gates
        .map(|gate| {
            let pins = gate.nets[..gate.cell.pins.len()].iter().copied().enumerate();
            (gate.cell.name.clone(), (gate.cell, pins.collect()))
        })
        .collect();
    let sdf = format!(
        "(INSTANCE INV)\n(IOPATH A Y (0.001::0.090) (0.001::0.030))\n(INSTANCE AND)\n{and_arcs}\n"
    );
    let delays = NetDelays::from_sdf(&netlist, &instances, sdf.as_bytes()).unwrap();
    let sram = Technology::open(None).unwrap().sram;
    let mut bench = ReplayBench::new(&netlist, &delays, &sram, &["a", "r"]).unwrap();
    bench.skip(&cycles(&[&[0, -1], &[0, 0]])).unwrap();
    bench.play_timing(&a.iter().flat_map(|&a| cycles(&[&[a, 0]])).collect_vec(), timed).unwrap()
}

const QUICK: &str = "(IOPATH A Y (0.029::0.029) (0.500::0.500))";
const SLOW: &str = "(IOPATH A Y (0.031::0.031) (0.001::0.001))";

#[test]
fn a_pulse_passes_only_a_gate_that_is_quicker_than_it() {
    let run = |arcs| hazard(arcs, &[1, 1, 0, 1], &[0, 1, 2, 3]).logic;
    let quick = run(QUICK);
    let slow = run(SLOW);
    assert_eq!([quick.glitch_toggles, slow.glitch_toggles], [4.0, 0.0]);
    // Each of two pulses: two toggles of 4 fF, the gate's rise and fall, and the rise of D.
    assert_close(quick.glitch_fj, 2.0 * (2.0 * 8.0 + 5.0 + 3.0 + 1.0));
    assert_close(quick.total_fj() - slow.total_fj(), quick.glitch_fj);
}

#[test]
fn delays_are_in_the_unit_that_the_file_names() {
    let toggles = |unit, rise| {
        let arcs = format!("(TIMESCALE {unit})\n(IOPATH A Y ({rise}::{rise}) (1::1))");
        hazard(&arcs, &[1], &[0]).logic.glitch_toggles
    };
    assert_eq!([toggles("1ps", 29.0), toggles("1ps", 31.0)], [2.0, 0.0]);
    assert_eq!([toggles("10ps", 2.9), toggles("10ps", 3.1)], [2.0, 0.0]);
}

#[test]
fn an_arc_counts_only_where_its_condition_holds() {
    let toggles = |b| {
        let arcs = format!("{SLOW}\n(COND (B == 1'b{b})\n{QUICK})");
        hazard(&arcs, &[1], &[0]).logic.glitch_toggles
    };
    assert_eq!([toggles(1), toggles(0)], [2.0, 0.0]);
}

#[test]
fn no_pulse_is_lost_between_batches_and_a_sample_stands_for_all() {
    let a = [1, 0].repeat(2000);
    assert_eq!(hazard(QUICK, &a, &(0..4000).collect_vec()).logic.glitch_toggles, 4000.0);
    // Every tenth cycle would give twice that, or none.
    let sampled = hazard(QUICK, &a, &sample(4000, 400, 0)).logic.glitch_toggles;
    assert!((sampled / 4000.0 - 1.0).abs() < 0.15, "{sampled}");
}

#[test]
#[ignore = "make test-long ONLY=glitches"]
fn the_sample_of_a_chips_cycles_gives_the_energy_of_all() {
    let folder = tempfile::tempdir().unwrap();
    let flow = flow(&nangate45(), folder.path(), 400.0);
    let spec = r#"{"kernel": "pe", "n": 1024, "q_bits": 16, "unroll": 1, "digits": 1, "lanes": 1}"#;
    let design = Design::new(serde_json::from_str::<Spec>(spec).unwrap()).unwrap();
    let trace =
        Recording::of(&design.write(&folder.path().join("rtl"), 400.0).unwrap()).unwrap().trace;
    let mapped = flow.map(&VerilogSources::of(&design.rtl()), Recipe::Tuned).unwrap();
    let (netlist, delays) = flow.netlist(&mapped).unwrap();
    let ports = trace.ports.iter().map(|port| &port.name[..]).collect_vec();
    let length = trace.cycles.len();
    assert!(length > 4 * TIMED_CYCLES, "{length} cycles");
    let play = |most, seed| {
        let mut bench = ReplayBench::new(&netlist, &delays, &flow.technology.sram, &ports).unwrap();
        bench.play_timing(&trace.cycles, &sample(length, most, seed)).unwrap()
    };
    let all = play(length, 0);
    println!("{} cells, {length} cycles", mapped.cells);
    for seed in 0..5 {
        let sampled = play(TIMED_CYCLES, seed);
        let glitches = sampled.glitch_pj() / all.glitch_pj() - 1.0;
        let logic = sampled.logic_pj() / all.logic_pj() - 1.0;
        println!(
            "error in glitches {:+.2}%, in all logic {:+.2}%",
            100.0 * glitches,
            100.0 * logic
        );
        assert!(glitches.abs() < 0.05);
    }
}
