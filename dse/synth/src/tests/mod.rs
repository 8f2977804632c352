mod folding;
mod gating;
mod glitches;
mod icarus;

use std::path::{Path, PathBuf};

use anyhow::Result;
use cheetah_io::Failed;
use proptest::prelude::*;

use crate::costs::Technology;
use crate::delays::NetDelays;
use crate::liberty::Library;
use crate::replay::{Cycle, ReplayBench, ReplayEnergy};
use crate::{Effort, Flow, blif};

const OSU: &str = "/usr/share/qflow/tech/osu018/osu018_stdcells.lib";
const TINY: &str = include_str!("tiny.lib");

/// a -> inverter -> n -> flip-flop -> r.
const CIRCUIT: &str = ".model top\n.inputs clk_i a\n.outputs r\n.gate INV A=a Y=n\n\
                       .gate DFF CK=clk_i D=n Q=q\n.conn q r\n.end\n";

fn library(text: &str) -> Result<Library> {
    Library::parse(vec![("tiny.lib".into(), text.into())])
}

/// The library of the long checks, which is not shipped.
fn nangate45() -> PathBuf {
    std::env::var_os("LIB").expect("set LIB to the Liberty file of Nangate45").into()
}

/// The flow on the library at `liberty`, with its cache in `folder`.
fn flow(liberty: &Path, folder: &Path, clock_mhz: f64) -> Flow {
    let mut flow =
        Flow::new(&[liberty.into()], Technology::open(None).unwrap(), clock_mhz).unwrap();
    flow.cache = folder.join("cache");
    flow
}

/// Rows of port values; -1 is a value that is not compared.
fn cycles(rows: &[&[i32]]) -> Vec<Cycle> {
    let value = |&value: &i32| u32::try_from(value).ok().map(Into::into);
    rows.iter().map(|row| row.iter().map(value).collect()).collect()
}

/// Plays rows after a warm-up, on the tiny library and with no delays.
fn play(blif: &str, ports: &[&str], warm_up: &[&[i32]], rows: &[&[i32]]) -> Result<ReplayEnergy> {
    let library = library(TINY)?;
    let netlist = blif::read(blif, &library, Effort::Default)?;
    let delays = NetDelays::new(&netlist);
    let mut bench = ReplayBench::new(&netlist, &delays, &Technology::open(None)?.sram, ports)?;
    bench.skip(&cycles(warm_up))?;
    bench.play(&cycles(rows))
}

fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-9, "{found} is not {expected}");
}

#[test]
fn energy_equals_the_sum_worked_out_by_hand() {
    // From a = 1, n = 0, r = 0:   a = 0 0 1 0,   n = 1 1 0 1,   r = 0 1 1 0.
    let rows: [&[i32]; 4] = [&[0, 0], &[0, 1], &[1, 1], &[0, 0]];
    let energy = play(CIRCUIT, &["a", "r"], &[&[1, -1], &[1, 0]], &rows).unwrap();
    // At 2 V a toggle costs 2 fJ for each fF. With 1 fF of wire, a has 3 fF and n has 4 fF.
    assert_close(energy.logic.switching_fj, 3.0 * 6.0 + 3.0 * 8.0);
    // The inverter rises twice, at 4 fF and 20 ps: 9 + 3/4 * 20 + 1/4 * 4. It falls once.
    // D rises twice; Q rises once and falls once.
    assert_close(energy.logic.internal_fj, 2.0 * 25.0 + 4.0 + 2.0 * 1.0 + 8.0 + 7.0);
    // Eight edges on 2 fF; four falls; four rises, of which two meet D unlike Q.
    assert_close(energy.logic.clock_fj, 8.0 * 4.0 + 4.0 * 6.0 + 2.0 * 2.0 + 2.0 * 5.0);
    // The inverter's input is high in one cycle of the four.
    assert_close(energy.logic_leakage_uw * 1e3, (3.0 + 3.0 * 1.0) / 4.0 + 10.0);
    assert_eq!((energy.cycles, energy.checked), (4, 4));
}

#[test]
fn one_cell_can_give_both_constants() {
    let tie = "cell (TIE) { pin (HI) { direction : output; function : \"1\"; }
               pin (LO) { direction : output; function : \"0\"; } } cell (INV)";
    let library = library(&TINY.replace("cell (INV)", tie)).unwrap();
    let blif = ".outputs a b c\n.gate TIE LO=a HI=b\n.gate TIE LO=c\n";
    let netlist = blif::read(blif, &library, Effort::Default).unwrap();
    let levels: Vec<_> = netlist.outputs.into_values().flatten().collect();
    assert_eq!(levels, [false, true, false].map(crate::netlist::constant));
}

#[test]
fn no_toggle_is_lost_between_windows() {
    let period: [&[i32]; 2] = [&[0, 0], &[1, 1]];
    let run = |repeats| {
        let warm_up: [&[i32]; 3] = [&[1, -1], &[0, 0], &[1, 1]];
        play(CIRCUIT, &["a", "r"], &warm_up, &period.repeat(repeats)).unwrap().logic_pj()
    };
    assert_close(run(100), 100.0 * run(1));
}

#[test]
fn a_wrong_output_fails_the_check() {
    let error = play(CIRCUIT, &["a", "r"], &[&[1, -1]], &[&[1, 0], &[1, 1]]).err().unwrap();
    assert!(error.is::<Failed>());
    assert!(error.to_string().ends_with("in cycle 2, `r` is 0x0, not 0x1"), "{error}");
}

#[test]
fn a_memory_holds_its_last_read_and_pays_for_each_access() {
    let blif = ".inputs clk_i en we at d\n.outputs r\n\
                .subckt ram_1p_2x1 clk_i=clk_i en_i=en we_i=we addr_i=at wdata_i=d rdata_o=r\n";
    let rows: [&[i32]; 7] = [
        &[1, 1, 0, 1, -1],
        &[1, 1, 1, 0, -1],
        &[1, 0, 0, 0, -1],
        &[0, 1, 1, 1, 1],
        &[1, 1, 0, 0, 1],
        &[1, 0, 1, 0, 1],
        &[0, 0, 0, 0, 0],
    ];
    let energy = play(blif, &["en", "we", "at", "d", "r"], &[], &rows).unwrap();
    // The 64x7 macro: two edges, and half of six address pins and one data pin. Behind it are
    // a multiplexer, and a flip-flop whose clock runs in all seven cycles.
    assert_close(energy.sram_pj, 5.0 * (0.262 * (2.0 + 0.035) + 0.0042 + 0.0048) + 7.0 * 0.009);
}

#[test]
fn loops_latches_and_made_clocks_are_refused_by_name() {
    for (gates, expected) in [
        (".gate INV A=x Y=y\n.gate INV A=y Y=x", "combinational loop"),
        (".gate $_DLATCH_P_ D=a E=a Q=held", "`held` needs a `$_DLATCH_P_`"),
        (".gate DFF CK=$false D=a Q=held", "`held` is stored with no clock"),
        (".gate INV A=a Y=slow\n.gate DFF CK=slow D=a Q=r", "`slow` is a clock that logic makes"),
    ] {
        let error = play(&format!(".inputs a\n{gates}\n"), &["a"], &[], &[]).err().unwrap();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_damaged_library_is_refused_by_line() {
    for (from, to, expected) in [
        ("area : 5", "area : five", "cell DFF: line 49: `area` of this `cell` is `five`"),
        ("\"0.029, 0.033\"", "\"0.029\"", "line 30: the table has 3 values; its axes need 4"),
        ("\"D ^ Q\"", "\"D ^ R\"", "`when` is `D ^ R`, not a function of the pins"),
        ("(1, pf)", "(1, pt)", "`capacitive_load_unit` is `1pt`, not a unit"),
        ("area : 2;", "area : 2; dont_use : true;", "tiny.lib has no usable buffer"),
    ] {
        let error = format!("{:#}", library(&TINY.replace(from, to)).err().unwrap());
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn buffers_keep_the_function_and_bound_the_load() {
    let library = Library::open(&[OSU.into()]).unwrap();
    let outputs: String = (0..1000).map(|i| format!(" r[{i}]")).collect();
    let gates: String = (0..1000).map(|i| format!(".gate INVX1 A=a Y=r[{i}]\n")).collect();
    let blif = format!(".inputs a\n.outputs{outputs}\n{gates}");
    let netlist = blif::read(&blif, &library, Effort::Small).unwrap();
    let loads = itertools::Itertools::counts(netlist.gates.iter().map(|gate| gate.nets[0]));
    assert!(netlist.gates.len() < 1100 && loads.values().all(|&load| load < 100), "{loads:?}");
    let sram = Technology::open(None).unwrap().sram;
    let ones = (num_bigint::BigUint::from(1u8) << 1000u32) - 1u8;
    let cycles = [vec![Some(0u8.into()), Some(ones)], vec![Some(1u8.into()), Some(0u8.into())]];
    let delays = NetDelays::new(&netlist);
    let mut bench = ReplayBench::new(&netlist, &delays, &sram, &["a", "r"]).unwrap();
    assert_eq!(bench.play(&cycles).unwrap().checked, 2);
}

proptest! {
    #![proptest_config(crate::seeded())]
    #[test]
    fn damage_to_a_library_never_panics(at in 0..TINY.len(), cut in 0..40usize, with in "[ -~\né]{0,3}") {
        let text = format!("{}{with}{}", &TINY[..at], &TINY[(at + cut).min(TINY.len())..]);
        if let Ok(library) = library(&text) {
            prop_assert!(library.for_mapping().contains("ff (STATE"));
            prop_assert!(library.reference_slew_ns(library.wire_loads.for_area(0.0)).is_finite());
        }
    }
}
