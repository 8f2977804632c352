use std::fs;

use cheetah_hdl::Kernel;

use super::*;

/// Eight registers, a memory that fits one macro, and a header to include.
const BUFFER: &str = "`include \"size.vh\"
module buffer (input clk, we, input [9:0] at, input [31:0] d, output reg [31:0] q, output reg [7:0] r);
  reg [31:0] words [0:`DEPTH-1];
  always @(posedge clk) begin
    if (we) words[at] <= d;
    else q <= words[at];
    r <= d[7:0];
  end
endmodule
";

fn synth(desk: &Desk, args: &str) -> Command {
    desk.dse(&format!("synth --liberty {OSU} --clock-mhz 50 {args}"))
}

#[test]
fn anyones_verilog_gets_area_and_timing_under_both_recipes() {
    let desk = desk();
    desk.write("my rtl/the buffer.v", BUFFER);
    desk.write("my rtl/size.vh", "`define DEPTH 1024\n");
    for recipe in ["tuned", "default"] {
        let result = synth(&desk, &format!(". --top buffer --recipe {recipe}")).json();
        assert_eq!(number(&result["flip_flops_um2"]), 8.0 * 96.0);
        assert!(
            (number(&result["sram_area_um2"]) - 16406.082 - 32.0 * (4.522 + 1.862)).abs() < 1e-6
        );
        assert!((0.3..1.0).contains(&number(&result["period_ns"])), "{result}");
        assert!(result["energy_pj_per_op"].is_null());
    }
}

#[test]
fn a_tight_clock_buys_speed_with_area() {
    let desk = desk();
    let adder = "module add (input [63:0] a, b, output [63:0] s); assign s = a + b; endmodule";
    desk.write("add.v", adder);
    let at = |mhz| desk.json(&format!("synth . --top add --liberty {OSU} --clock-mhz {mhz}"));
    let slow = at(50);
    let fast = at(5000);
    assert_eq!((&slow["meets_clock"], &fast["meets_clock"]), (&true.into(), &false.into()));
    assert!(number(&fast["period_ns"]) < 0.8 * number(&slow["period_ns"]));
    assert!(number(&fast["logic_area_um2"]) > number(&slow["logic_area_um2"]));
}

#[test]
fn faulty_verilog_is_refused_with_its_cause() {
    let desk = desk();
    synth(&desk, ". --top t").says(2, "has no .v or .sv file");
    synth(&desk, ".").says(2, "--top");
    synth(&desk, ". --top t;x").says(2, "not a module name");
    for (body, expected) in [
        ("assign y = ;", "t.v:2: ERROR: syntax error"),
        ("absent u (a, y);", "absent"),
        ("reg held; always @* if (a) held = b; assign y = held;", "remove latches"),
        ("assign y = ~(a & y) ^ b;", "combinational loop"),
    ] {
        desk.write("t.v", format!("module t (input a, b, output y);\n{body}\nendmodule\n"));
        synth(&desk, ". --top t").says(2, expected);
    }
    desk.write("files.f", "../t.v\n");
    synth(&desk, ". --top t").says(2, "must lie inside this folder");
}

/// Emits the smallest form of `kernel` with a prefix, and measures it.
fn measure(desk: &Desk, kernel: Kernel) -> Command {
    let flags = "--n 16 --q-bits 16 --unroll 1 --digits 1 --clock-mhz 50 --prefix my_";
    desk.json(&format!("verilog --kernel {kernel} {flags} --out rtl"));
    synth(desk, "rtl")
}

fn assert_passes_at_gate_level(kernel: Kernel) {
    let desk = desk();
    let result = measure(&desk, kernel).json();
    let parts = ["switching_pj", "internal_pj", "clock_pj", "sram_pj", "leakage_pj"];
    let sum: f64 = parts.iter().map(|part| number(&result["energy"][part])).sum();
    assert!((sum / number(&result["energy_pj_per_op"]) - 1.0).abs() < 1e-9, "{kernel}");
    let energy = |part: &str| number(&result["energy"][part]);
    let dynamic = energy("switching_pj") + energy("internal_pj");
    assert!(energy("glitch_pj") > 0.0 && energy("glitch_pj") < dynamic, "{kernel}");
    let profile = Path::new(result["folder"].as_str().unwrap()).join("energy.txt");
    let profile = fs::read_to_string(profile).unwrap();
    let all: Vec<_> =
        profile.lines().find(|row| row.starts_with("all")).unwrap().split_whitespace().collect();
    assert_eq!(all[1], format!("{:.0}", number(&result["logic_area_um2"])), "{kernel}");
    assert_eq!(all[3], format!("{:.3}", energy("glitch_pj")), "{kernel}");
    assert!(profile.contains("\n  u_") && !profile.contains('$'), "{profile}");
    assert!(number(&result["energy"]["checked"]) >= 48.0, "{kernel}");
    assert_eq!(number(&result["energy"]["sram_pj"]) > 0.0, !kernel.streams(), "{kernel}");
}

#[test]
fn a_mapped_ntt_passes_the_golden_check() {
    assert_passes_at_gate_level(Kernel::Ntt);
}

#[test]
#[ignore = "make test-long ONLY=gate-level"]
fn every_mapped_kernel_passes_the_golden_check() {
    Kernel::ALL.iter().copied().for_each(assert_passes_at_gate_level);
}

#[test]
fn a_netlist_that_differs_from_its_verilog_fails_the_check() {
    let desk = desk();
    let mut command = measure(&desk, Kernel::Modadd);
    let blif = Path::new(command.json()["folder"].as_str().unwrap()).join("mapped.blif");
    let text = fs::read_to_string(&blif).unwrap();
    let changed = text.replace(".gate NAND2X1", ".gate NOR2X1");
    assert_ne!(changed, text);
    fs::write(&blif, changed).unwrap();
    command.says(1, "the mapped netlist fails the golden check");
}
