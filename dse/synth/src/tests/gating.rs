use std::fs;

use super::*;
use crate::{MappedDesign, Recipe, VerilogSources};

const GATED: &str = ".inputs clk_i en d\n.outputs r\n.subckt clock_gate clk_i=clk_i en_i=en clk_o=g\n\
                     .gate DFF CK=g D=d Q=r\n";

const WRAPPER: &str = "module clock_gate (input clk_i, en_i, output clk_o);
  reg open_q;
  always @* if (!clk_i) open_q = en_i;
  assign clk_o = clk_i & open_q;
endmodule
";

/// Sixteen registers that load when a sum is 100, so that the enable is the slowest path.
const KEEPER: &str = "module keeper (input clk_i, input [15:0] a, b, output reg [15:0] r);
  wire gated;
  clock_gate u_gate (.clk_i(clk_i), .en_i(a + b == 16'd100), .clk_o(gated));
  always @(posedge gated) r <= a;
endmodule
";

#[test]
fn a_closed_gate_holds_its_flip_flop_and_only_the_gate_is_paid_for() {
    let clock_fj = |warm_up: [&[i32]; 2], row: &[i32]| {
        play(GATED, &["en", "d", "r"], &warm_up, &[row; 2]).unwrap().logic.clock_fj / 2.0
    };
    // Two edges on the gate's 2 fF, and its own rise and fall.
    assert_close(clock_fj([&[1, 1, -1], &[0, 0, 1]], &[0, 0, 1]), 2.0 * 4.0 + 1.0 + 2.0);
    // Two edges on each side of the gate, the gate's pulse, and the flip-flop's.
    assert_close(clock_fj([&[1, 0, -1], &[1, 0, 0]], &[1, 0, 0]), 4.0 * 4.0 + 30.0 + 5.0 + 6.0);
}

#[test]
fn a_gate_behind_a_closed_gate_is_closed() {
    let blif =
        format!(".inputs outer\n.subckt clock_gate clk_i=clk_i en_i=outer clk_o=inner\n{GATED}")
            .replace("clk_i=clk_i en_i=en", "clk_i=inner en_i=en");
    let rows: [&[i32]; 5] =
        [&[1, 1, 1, -1], &[0, 1, 0, 1], &[1, 0, 0, 1], &[1, 1, 0, 1], &[0, 0, 1, 0]];
    assert_eq!(play(&blif, &["outer", "en", "d", "r"], &[], &rows).unwrap().checked, 4);
}

#[test]
fn a_memory_behind_a_closed_gate_does_nothing() {
    let blif = ".inputs clk_i on we d\n.outputs r\n.subckt clock_gate clk_i=clk_i en_i=on clk_o=g\n\
                .subckt ram_1p_2x1 clk_i=g en_i=$true we_i=we addr_i=$false wdata_i=d rdata_o=r\n";
    let ports = ["on", "we", "d", "r"];
    let write_one: &[i32] = &[1, 1, 1, -1];
    let blocked: &[i32] = &[0, 1, 0, -1];
    assert_eq!(play(blif, &ports, &[write_one], &[blocked]).unwrap().sram_pj, 0.0);
    let read = play(blif, &ports, &[write_one, blocked], &[&[1, 0, 0, -1], &[0, 0, 0, 1]]).unwrap();
    assert!(read.checked == 1 && read.sram_pj > 0.0);
}

/// Maps the keeper to the library with this text.
fn map(folder: &Path, liberty: &str) -> Result<(Flow, MappedDesign)> {
    fs::write(folder.join("cells.lib"), liberty)?;
    fs::write(folder.join("clock_gate.v"), WRAPPER)?;
    fs::write(folder.join("keeper.v"), KEEPER)?;
    let flow = flow(&folder.join("cells.lib"), folder, 10.0);
    let mapped = flow.map(&VerilogSources::read(folder, "keeper")?, Recipe::Tuned)?;
    Ok((flow, mapped))
}

#[test]
fn the_wrapper_becomes_an_integrated_gate_or_else_a_latch() {
    let osu = fs::read_to_string(OSU).unwrap();
    // The tiny library's gate, whose set-up time is 7 ns in this library's units.
    let body = osu.trim_end().trim_end_matches('}');
    let with_gate = format!("{body}{}", &TINY[TINY.find("  cell (ICG)").unwrap()..]);
    for (liberty, cell, period_ns) in
        [(osu.clone(), "LATCH", 1.0..4.0), (with_gate, "ICG", 8.0..11.0)]
    {
        let folder = tempfile::tempdir().unwrap();
        let (flow, mapped) = map(folder.path(), &liberty).unwrap();
        assert_eq!(mapped.paths[0].to, "gated");
        assert!(period_ns.contains(&mapped.period_ns()), "{cell}: {}", mapped.period_ns());
        let (netlist, delays) = flow.netlist(&mapped).unwrap();
        assert!(netlist.gates.iter().any(|gate| gate.cell.name == cell));

        let mut bench =
            ReplayBench::new(&netlist, &delays, &flow.technology.sram, &["a", "b", "r"]).unwrap();
        bench.skip(&cycles(&[&[60, 40, -1], &[70, 30, 60]])).unwrap();
        let open = bench.play(&cycles(&[&[80, 20, 70], &[90, 10, 80]])).unwrap();
        bench.skip(&cycles(&[&[1, 2, 90]])).unwrap();
        let closed = bench.play(&cycles(&[&[3, 4, 90], &[5, 6, 90]])).unwrap();
        let share = closed.logic.clock_fj / open.logic.clock_fj;
        assert!(share > 0.0 && share < 0.15, "{cell}: {share}");
    }
}

#[test]
fn a_library_with_no_latch_is_refused() {
    let liberty = fs::read_to_string(OSU)
        .unwrap()
        .replace("cell (LATCH) {", "cell (LATCH) { dont_use : true;");
    let error = map(tempfile::tempdir().unwrap().path(), &liberty).err().unwrap().to_string();
    assert!(error.contains("`gated` is a gated clock") && error.contains("nor a latch"), "{error}");
}
