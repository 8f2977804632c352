//! The count of toggles against Icarus Verilog's.
//!
//! Icarus gets the netlist that OpenSTA timed, with the lines of its SDF file as `specify` paths.
//! Its own `$sdf_annotate` would drop the arcs that have a condition.

use std::collections::HashMap;
use std::fs;

use cheetah_hdl::Reduction;
use cheetah_hdl::blocks::{Arithmetic, Cell, CellKind, Trace};
use itertools::Itertools;

use super::*;
use crate::liberty::Register;
use crate::netlist::Netlist;
use crate::timing::SDF_FILE;
use crate::{Recipe, VerilogSources, tool};

/// Cycles that fill the pipeline before the count starts.
const WARM_UP: usize = 8;

/// One `IOPATH`, with its rise and fall as Verilog.
struct SpecifyPath<'a> {
    condition: Option<&'a str>,
    from: &'a str,
    to: &'a str,
    delays: String,
}

fn arcs_by_instance(sdf: &str) -> HashMap<&str, Vec<SpecifyPath<'_>>> {
    let mut arcs = HashMap::<_, Vec<_>>::new();
    let mut instance = "";
    for (before, line) in sdf.lines().map(str::trim).tuple_windows() {
        instance =
            line.strip_prefix("(INSTANCE ").map_or(instance, |name| name.trim_end_matches(')'));
        if let Some(path) = line.strip_prefix("(IOPATH ") {
            let (from, to, rise, fall) = path.split(' ').collect_tuple().unwrap();
            let greatest = |triple: &str| triple.rsplit(':').next().unwrap().replace(')', "");
            let delays = format!("({}, {})", greatest(rise), greatest(fall));
            let condition = before.strip_prefix("(COND ");
            arcs.entry(instance).or_default().push(SpecifyPath { condition, from, to, delays });
        }
    }
    arcs
}

/// A bench that plays `trace` on the instances of `timed`, and prints the toggles of their outputs.
fn bench(netlist: &Netlist, timed: &str, sdf: &str, trace: &Trace) -> String {
    let arcs = arcs_by_instance(sdf);
    let mut modules = String::new();
    let mut states = String::new();
    let mut body = String::new();
    // The value that each input's flip-flop takes at the next edge.
    let mut next = HashMap::new();
    for (port, nets) in &netlist.inputs {
        body += &format!("reg [{}:0] {port};\n", nets.len() - 1);
        next.extend(
            nets.iter().enumerate().map(|(bit, net)| (format!("n{net}"), format!("{port}[{bit}]"))),
        );
    }
    for line in timed.lines().filter(|line| line.contains(" (.")) {
        let (kind, name, ports) = line.splitn(3, ' ').collect_tuple().unwrap();
        let cell = netlist.library.cells.iter().find(|cell| cell.name == kind).unwrap();
        let pins = ports.split(['.', '(', ')', ',', ' ', ';']).filter(|word| !word.is_empty());
        let nets: HashMap<&str, &str> = pins.tuples().collect();
        let mut signals = cell.pins.iter().map(|pin| &pin.name[..]).collect_vec();
        let outputs =
            cell.pins[cell.inputs..].iter().filter(|pin| nets.contains_key(&pin.name[..]));
        for pin in outputs.clone() {
            body += &format!("always @({}) toggles = toggles + 1;\n", nets[&pin.name[..]]);
        }
        if let Some(Register { data, .. }) = Register::of(cell) {
            let state = format!("state_{name}");
            let inverse = format!("(!{state})");
            signals.extend([&state[..], &inverse]);
            for pin in outputs {
                let net = nets[&pin.name[..]];
                let delays = &arcs[name].iter().find(|arc| arc.to == pin.name).unwrap().delays;
                let function = pin.function.as_ref().unwrap().text(&signals);
                body += &format!("assign #{delays} {net} = {function};\n");
            }
            let of_input = || &next[nets[signals[cell.inputs]]][..];
            let data = nets.get(signals[data]).copied().unwrap_or_else(of_input);
            states += &format!("reg {state} = 0;\n");
            body += &format!("always @(edge_of_clock) {state} <= {data};\n");
            continue;
        }
        let (inputs, results) = signals.split_at(cell.inputs);
        modules += &format!(
            "module m{name} (input {}, output {});\n",
            inputs.join(", "),
            results.join(", ")
        );
        for pin in outputs {
            let function = pin.function.as_ref().unwrap().text(&signals);
            modules += &format!("assign {} = {function};\n", pin.name);
        }
        modules += "specify\n";
        for SpecifyPath { condition, from, to, delays } in &arcs[name] {
            let condition = condition.map(|text| format!("if ({text})")).unwrap_or_default();
            modules += &format!("{condition} ({from} => {to}) = {delays};\n");
        }
        modules += "endspecify\nendmodule\n";
        body += &format!("m{name} {name} {ports}\n");
    }
    let mut steps = String::new();
    for (index, cycle) in trace.cycles.iter().enumerate() {
        let values =
            trace.ports.iter().zip(cycle).filter_map(|(port, value)| Some((port, value.as_ref()?)));
        for (port, value) in values.clone().filter(|(port, _)| !port.output) {
            steps += &format!("{} = {}'h{value:x};\n", port.name, port.width);
        }
        steps += if index == WARM_UP { "toggles = 0;\n" } else { "" };
        steps += "#1 -> edge_of_clock; #100;\n";
        for (port, value) in values.filter(|(port, _)| port.output) {
            let wire = |&net: &usize| if net < 2 { format!("1'b{net}") } else { format!("n{net}") };
            let bits = netlist.outputs[&port.name].iter().rev().map(wire).join(", ");
            steps += &format!(
                "if ({{{bits}}} !== {}'h{value:x}) $display(\"ERROR: wrong\");\n",
                port.width
            );
        }
    }
    let wires = (2..netlist.names.len()).map(|net| format!("wire n{net};\n")).join("");
    format!(
        "`timescale 1ns/1ps\n{modules}module bench;\nevent edge_of_clock;\ninteger toggles;\n{wires}{states}{body}\
         initial begin\n{steps}$display(\"%0d\", toggles);\nend\nendmodule\n"
    )
}

fn assert_agrees(liberty: &Path, clock_mhz: f64, kind: CellKind, q_bits: usize, cycles: usize) {
    let cell = Cell::new(kind, Arithmetic::of_width(q_bits));
    let scratch = tempfile::tempdir().unwrap();
    let flow = flow(liberty, scratch.path(), clock_mhz);
    let mapped = flow.map(&VerilogSources::of(&cell.rtl()), Recipe::Tuned).unwrap();
    let (netlist, delays) = flow.netlist(&mapped).unwrap();
    let trace = cell.trace(0, WARM_UP + cycles, 0);
    let ports = trace.ports.iter().map(|port| &port.name[..]).collect_vec();
    let mut ours = ReplayBench::new(&netlist, &delays, &flow.technology.sram, &ports).unwrap();
    ours.skip(&trace.cycles[..WARM_UP]).unwrap();
    let ours = ours.play(&trace.cycles[WARM_UP..]).unwrap().logic;

    let folder = &mapped.folder;
    let run = |program, args: &[&str]| tool::run(folder, program, args, "check.log").unwrap();
    let read = |file| fs::read_to_string(folder.join(file)).unwrap();
    run("sta", &["-no_init", "-exit", "timing.tcl"]);
    fs::write(folder.join("bench.v"), bench(&netlist, &read("timed.v"), &read(SDF_FILE), &trace))
        .unwrap();
    run("iverilog", &["-gspecify", "-o", "bench.vvp", "bench.v"]);
    let icarus: f64 = run("vvp", &["bench.vvp"]).trim().parse().unwrap();

    let settled = ours.toggles - ours.glitch_toggles;
    let [ours, icarus, settled] =
        [ours.toggles, icarus, settled].map(|count| count / cycles as f64);
    println!("toggles in a cycle: {ours:.0}, {icarus:.0} in Icarus, {settled:.0} with no delays");
    assert!((ours / icarus - 1.0).abs() < 0.1);
    // Otherwise a counter that saw no glitch would pass.
    assert!(settled < 0.8 * icarus);
}

#[test]
fn a_multiplier_toggles_as_often_as_in_icarus() {
    assert_agrees(OSU.as_ref(), 50.0, CellKind::Multiply, 16, 100);
}

#[test]
#[ignore = "make test-long ONLY=glitches"]
fn a_60_bit_butterfly_toggles_as_often_as_in_icarus() {
    assert_agrees(&nangate45(), 400.0, CellKind::Forward(Reduction::Shoup), 60, 50);
}
