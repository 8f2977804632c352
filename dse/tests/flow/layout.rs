//! `dse layout` and `dse synth --export`, against a mock of the flow.

use std::fs;

use super::*;

const ADDER: &str = "--kernel modadd --q-bits 16";
/// It has memories of one port and of two, and a clock gate.
const NTT: &str = "--kernel ntt --n 16 --q-bits 16 --unroll 1 --prefix my_";

impl Desk {
    /// With a design in `my rtl`, and the mock in `orfs`.
    fn with_flow(design: &str) -> Self {
        let desk = Self::plain().with_own_cache();
        desk.copy(OSU, "orfs/flow/platforms/cells.lib");
        desk.copy("tests/flow/layout", "orfs/flow");
        desk.script("orfs/tools/openroad", "exit 1");
        desk.emit(design);
        desk
    }

    fn emit(&self, design: &str) {
        self.dse(&format!("verilog {design} --clock-mhz 50 --out"))
            .args(["my rtl", "--force"])
            .exits(0);
    }

    fn layout(&self, args: &str) -> Command {
        let mut command = self.dse(&format!("layout --flow orfs {args}"));
        command.arg("my rtl");
        command
    }

    /// The steps that the mock has run since the last call.
    fn steps(&self) -> String {
        let path = self.path("orfs/flow/steps");
        let steps = fs::read_to_string(&path).unwrap_or_default();
        fs::write(path, "").unwrap();
        steps.trim().replace('\n', " ")
    }
}

fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-6 * expected.abs(), "{found} is not {expected}");
}

fn wire_sum(layout: &Value, key: &str) -> f64 {
    layout["wires"].as_array().unwrap().iter().map(|class| number(&class[key])).sum()
}

#[test]
fn a_layout_with_macros_and_a_clock_gate_is_checked_and_measured() {
    let desk = Desk::with_flow(NTT);
    let layout = desk.layout("").json();
    let results = Path::new(layout["results"].as_str().unwrap());
    let netlist = fs::read_to_string(results.join("6_final.odb")).unwrap();
    let count = |start: &str| netlist.lines().filter(|line| line.starts_with(start)).count() as f64;
    assert!(count("  fakeram45_") > 2.0 && count("  LATCH ") > 0.0 && !netlist.contains("  ram_"));

    let areas = &layout["areas_um2"];
    assert_close(number(&areas["macros"]), 100.0 * count("  fakeram45_"));
    assert_close(number(&areas["flip_flops"]), 2.0 * count("  DFFPOSX1 "));
    // The mock's two inverters, and for each clock gate an inverter, a latch and an AND gate.
    assert_close(number(&areas["clock_tree"]), 2.0 * (2.0 + 3.0 * count("  LATCH ")));
    assert_close(number(&areas["taps_and_ties"]), 2.0);
    let sum: f64 = areas.as_object().unwrap().values().map(number).sum();
    assert_close(number(&layout["cell_area_um2"]), sum);
    assert_close(number(&layout["core_area_um2"]), 20_000.0);
    assert_close(number(&layout["period_ns"]), 20.0 - 1.5);
    assert_eq!((&layout["drc_violations"], &layout["overflow"]), (&0.into(), &0.into()));
    assert!(
        number(&layout["energy"]["sram_pj"]) > 0.0 && number(&layout["energy"]["glitch_pj"]) > 0.0
    );
    assert_close(wire_sum(&layout, "wire_ff"), 10.0 * wire_sum(&layout, "nets"));
    assert_close(wire_sum(&layout, "length_um"), 5.0 * wire_sum(&layout, "nets"));
    assert_eq!(layout["wires"][1]["class"], "macro");
    let picture = fs::read_to_string(layout["picture"].as_str().unwrap()).unwrap();
    assert_eq!(picture.matches("fill=\"#cccccc\"").count() as f64, count("  fakeram45_"));
}

#[test]
fn tiles_are_laid_out_and_checked_without_their_server() {
    let desk = Desk::with_flow("--kernel server --q-bits 16 --pes 1 --macs 2 --stream-words 8");
    let [one, two] = [1, 2].map(|count| desk.layout(&format!("--tiles {count}")).json());
    assert_eq!((&two["top"], &two["energy"]["op"]), (&"cheetah_tiles".into(), &"product".into()));
    let flip_flops = |layout: &Value| number(&layout["areas_um2"]["flip_flops"]);
    assert!((flip_flops(&two) / flip_flops(&one) - 2.0).abs() < 0.05);
    assert!(two["areas_um2"]["macros"].is_null());
    desk.layout("--tiles 3").says(2, "--tiles");
    desk.emit(ADDER);
    desk.layout("--tiles 1").says(2, "server");
}

#[test]
fn wires_cost_their_capacitance_at_each_toggle() {
    let desk = Desk::with_flow(ADDER);
    let [thin, thick] =
        ["0.01", "0.03"].map(|pf| desk.layout(&format!("--set WIRE_PF={pf}")).json());
    let switching = |layout: &Value| number(&layout["energy"]["switching_pj"]);
    let clock = |layout: &Value| number(&layout["wires"][0]["wire_pj_per_op"]);
    // Two nets of 10 fF, at 1.8 V, with two edges in each cycle.
    let cycles = number(&thin["energy"]["cycles"]) / number(&thin["energy"]["ops"]);
    assert_close(clock(&thin), 2.0 * 0.01 * 1.8 * 1.8 * cycles);
    let signals_pj = wire_sum(&thin, "wire_pj_per_op") - clock(&thin);
    assert!(signals_pj > 0.0);
    assert_close(switching(&thick) - switching(&thin), 2.0 * signals_pj);
}

#[test]
fn a_later_run_goes_on_from_the_finished_stages() {
    let desk = Desk::with_flow(ADDER);
    let early = desk.layout("--until place").json();
    assert_eq!(desk.steps(), "3_3_place_gp survey");
    assert!(early["drc_violations"].is_null() && early["overflow"].is_null());

    desk.write("orfs/flow/congested", "");
    let message = desk.layout("").exits(1).stderr;
    for part in ["Step 4_1_cts: cts", "stopped in step 5_1_grt", "GRT-0116", "CORE_UTILIZATION"] {
        assert!(message.contains(part), "{message}");
    }
    assert!(!message.contains("CTS-0000"), "{message}");
    assert_eq!(desk.steps(), "4_1_cts 5_1_grt");
    fs::remove_file(desk.path("orfs/flow/congested")).unwrap();
    let printed = desk.layout("").exits(0).stdout;
    assert!(printed.contains("18.50 ns, which meets 50 MHz") && printed.contains("laid-out"));
    assert_eq!(desk.steps(), "5_1_grt 5_2_route survey");

    desk.emit(ADDER);
    desk.layout("").exits(0);
    assert_eq!(desk.steps(), "", "the same files again are no change");
    desk.layout("--until place --set CORE_UTILIZATION=40").exits(0);
    assert_eq!(desk.steps(), "3_3_place_gp survey");
    desk.edit("my rtl/config.mk", "CORE_MARGIN = 2", "CORE_MARGIN = 3");
    desk.layout("--until place").exits(0);
    assert_eq!(desk.steps(), "3_3_place_gp survey");
}

#[test]
fn a_faulty_layout_fails() {
    let desk = Desk::with_flow(ADDER);
    let with = |fault: &str| desk.layout(&format!("--set FAULT={fault}"));
    for (fault, status, cause) in [
        ("miswired", 1, "the laid-out netlist fails the golden check"),
        ("slow", 1, "setup is missed by 0.5000 ns"),
        ("early", 1, "hold is missed by 0.0100 ns"),
        ("overflow", 1, "an overflow of 4"),
        ("silent", 2, "5_2_route.log does not give the detailed router's violations"),
        ("garbled", 2, "cannot read `cell g1 0 0 two 1`"),
    ] {
        with(fault).says(status, cause);
    }
    let shorted: Value =
        serde_json::from_str(&with("short").arg("--json").exits(1).stdout).unwrap();
    assert_eq!(shorted["drc_violations"], 7);
    with("slow").args(["--until", "clock"]).exits(0);
    desk.layout("--synthesis flow").says(1, "the mock cannot synthesize");
}

#[test]
fn bad_input_is_refused_before_the_flow_starts() {
    let desk = Desk::with_flow(ADDER);
    let refused = |command: &mut Command, cause| command.says(2, cause);
    refused(&mut desk.dse("layout orfs --flow orfs"), "manifest.json");
    refused(desk.dse("layout --flow orfs/tools").arg("my rtl"), "give --flow a checkout");
    refused(&mut desk.layout("--set utilization"), "as CORE_UTILIZATION=60");
    refused(&mut desk.layout("--set WORK_HOME=here"), "sets WORK_HOME itself");
    refused(&mut desk.layout("--set OPENROAD_EXE=absent"), "there is no `openroad` at absent");
    refused(desk.layout("").args(["--out", "my runs"]), "cannot take a path with ' '");
    desk.edit("my rtl/config.mk", "export PLATFORM =", "a stray line\nexport PLATFORM =");
    refused(&mut desk.layout(""), "cannot read the design's config.mk");
    desk.edit("my rtl/constraints.sdc", "-period 20.0000", "-period $slow");
    refused(&mut desk.layout(""), "constraints.sdc: the first `create_clock`");
    fs::remove_file(desk.path("my rtl/config.mk")).unwrap();
    refused(&mut desk.layout(""), "config.mk is missing");

    desk.emit(ADDER);
    fs::remove_file(desk.path("orfs/flow/platforms/cells.lib")).unwrap();
    refused(&mut desk.layout(""), "cells.lib is missing");
    for run in fs::read_dir(desk.path("out/layout")).unwrap() {
        let lock = fs::File::open(run.unwrap().path().join("lock")).unwrap();
        lock.lock().unwrap();
        std::mem::forget(lock);
    }
    refused(&mut desk.layout(""), "another `dse layout` is at work");
    assert_eq!(desk.steps(), "");
}

#[test]
fn config_mk_takes_an_exported_netlist_only_while_it_is_current() {
    let desk = Desk::with_flow(ADDER);
    fs::rename(desk.path("my rtl"), desk.path("rtl")).unwrap();
    desk.edit("rtl/config.mk", "PLATFORM = nangate45", "PLATFORM = osu018");
    let make = || {
        desk.command(
            "make -C orfs/flow DESIGN_CONFIG=../../rtl/config.mk print-SYNTH_NETLIST_FILES",
        )
    };
    let uses_netlist = || make().exits(0).stdout.contains("mapped.vg");
    let export = || desk.dse(&format!("synth rtl --liberty {OSU} --clock-mhz 50 --export"));
    assert!(!uses_netlist());
    export().exits(0);
    assert!(uses_netlist());
    desk.edit("rtl/cheetah_modadd.v", "endmodule", "endmodule // edited");
    make().says(2, "run `dse synth --export` again");
    export().exits(0);
    assert!(uses_netlist());
    desk.write("rtl/mapped.vg", "// mine");
    export().says(2, "mapped.vg was edited");
    export().arg("--force").exits(0);
    assert!(uses_netlist());
}

#[test]
fn an_exported_netlist_has_only_cells_that_its_platform_takes() {
    let desk = Desk::with_flow(ADDER);
    let export = |library: &str| {
        desk.write("cells.lib", library);
        let mut command = desk.dse("synth --liberty cells.lib --clock-mhz 50 --export");
        command.arg("my rtl");
        command
    };
    let has = |text: &str| desk.read("my rtl/mapped.vg").contains(text);
    // Two gates take the names that nangate45 bars. As in sky130, one cell gives both constants.
    let tie = "cell (CONB) { area : 1; pin (HI) { direction : output; function : \"1\"; }
               pin (LO) { direction : output; function : \"0\"; } }\ncell (AND2X1)";
    let osu = fs::read_to_string(OSU).unwrap().replace("cell (AND2X1)", tie);
    let osu = osu.replace("AOI21X1", "AOI211_X1").replace("OAI21X1", "OAI211_X1");
    let nangate = osu.replace("osu018_stdcells", "NangateOpenCellLibrary");

    export(&osu).says(2, "PLATFORM = nangate45, which lacks the cells of osu018_stdcells");
    assert!(!desk.path("my rtl/mapped.vg").exists());
    export(&nangate).exits(0);
    assert!(!has("AOI211_X1") && !has("OAI211_X1"));
    assert!(has("CONB tie0 (.LO(") && has("CONB tie1 (.HI(") && !has("assign"));

    desk.edit("my rtl/config.mk", "PLATFORM = nangate45", "PLATFORM := osu018 # ours");
    export(&nangate).says(2, "PLATFORM = osu018, which lacks");
    export(&osu).exits(0);
    assert!(has("AOI211_X1") && has("OAI211_X1"));
    desk.edit("my rtl/config.mk", "# ours", "\nexport DONT_USE_CELLS += OAI*_X1");
    export(&osu).exits(0);
    assert!(has("AOI211_X1") && !has("OAI211_X1"));
}

#[test]
fn a_layout_has_no_cell_that_the_flow_bars() {
    let desk = Desk::with_flow(ADDER);
    let has_oai = |args| {
        let layout = desk.layout(args).json();
        let placed = Path::new(layout["results"].as_str().unwrap()).join("3_place.odb");
        fs::read_to_string(placed).unwrap().contains("  OAI2")
    };
    assert!(has_oai("--until place") && !has_oai("--until place --set DONT_USE_CELLS=OAI*"));
}

#[test]
fn the_clocks_latency_follows_the_size_of_the_design() {
    let latency = |design: &str| {
        let sdc = Desk::with_flow(design).read("my rtl/constraints.sdc");
        let rest = sdc.split_once("set_clock_latency ").unwrap().1;
        rest.split_once(" [get_clocks {clk outside}]").unwrap().0.parse::<f64>().unwrap()
    };
    let ntt = |unroll| latency(&format!("--kernel ntt --n 1024 --unroll {unroll}"));
    assert!([0.0, latency(ADDER), ntt(2), ntt(8)].is_sorted_by(|a, b| a < b));
}
