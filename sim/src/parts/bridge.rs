//! The Verilog and the C++ that join a part to the module around it.
//!
//! At each rising edge of its clock, a stand-in hands the part its inputs, gives it that edge, and
//! passes its outputs on as a register would.

use itertools::Itertools;

use super::outline::PortOutline;

pub(crate) const TESTBENCH: &str = "cheetah_testbench";
pub(super) const CLOCK: &str = "clk_i";

/// The testbench's signals that [`crate::monitor`] reads, with their widths in `part.h`.
const WATCHED: [(&str, u32); 7] = [
    ("rst_i", 64),
    ("opening", 64),
    ("sending", 64),
    ("cycle", 64),
    ("age", 64),
    ("first_in", 64),
    ("log", 32),
];

/// The C++ class of the part `module`.
pub(super) fn class(module: &str) -> String {
    format!("Vpart_{module}")
}

/// `line` for each of `ports`, with its NAME, its RANGE and its DIRECTION filled in.
fn each<'a>(ports: impl IntoIterator<Item = &'a PortOutline<'a>>, line: &str) -> String {
    let fill = |port: &PortOutline| {
        line.replace("RANGE", &format!("[{}:0]", port.width - 1))
            .replace("DIRECTION", if port.output { "output" } else { "input" })
            .replace("NAME", port.name)
    };
    ports.into_iter().map(fill).join("")
}

/// Its inputs without the clock, and its outputs.
fn sides<'a>(ports: &'a [PortOutline<'a>]) -> (Vec<&'a PortOutline<'a>>, Vec<&'a PortOutline<'a>>) {
    ports.iter().filter(|port| port.name != CLOCK).partition(|port| !port.output)
}

/// A module with the name and the ports of the part, which calls it.
pub(super) fn stand_in(module: &str, ports: &[PortOutline]) -> String {
    let (inputs, outputs) = sides(ports);
    let data = || inputs.iter().chain(&outputs).copied();
    format!(
        r#"module {module} (input wire {CLOCK}{header});
  import "DPI-C" function chandle new_{module}(input string path);
  import "DPI-C" function void clock_{module}(input chandle part{arguments});
  chandle part;
  initial part = new_{module}($sformatf("%m"));
{registers}  always @(posedge {CLOCK}) begin : at_edge
{nexts}    clock_{module}(part{given}{taken});
{updates}  end
endmodule"#,
        header = each(data(), ", DIRECTION wire RANGE NAME"),
        arguments = each(data(), ", DIRECTION bit RANGE NAME"),
        registers = each(outputs.clone(), "  reg RANGE NAME_held;\n  assign NAME = NAME_held;\n"),
        nexts = each(outputs.clone(), "    bit RANGE NAME_next;\n"),
        given = each(inputs.clone(), ", NAME"),
        taken = each(outputs.clone(), ", NAME_next"),
        updates = each(outputs.clone(), "    NAME_held <= NAME_next;\n"),
    )
}

/// The functions that the stand-in calls. The falling edge comes just before the rising one, with
/// the new inputs; an output that changes then would be late in the module around the part.
pub(super) fn entry_points(module: &str, ports: &[PortOutline]) -> String {
    let (inputs, outputs) = sides(ports);
    let class = class(module);
    format!(
        r#"#include "{class}.h"
extern "C" void* new_{module}(const char* path) {{
  auto* part = new {class}{{path}};
  part->{CLOCK} = 0;
{quiet}  part->eval();
  return part;
}}
extern "C" void clock_{module}(void* handle{given}{taken}) {{
  auto* part = static_cast<{class}*>(handle);
{sample}{drive}  part->{CLOCK} = 0;
  part->eval();
  if (false{changed}) cheetah_unclocked(part->name());
  part->{CLOCK} = 1;
  part->eval();
{sample}}}
"#,
        quiet = each(inputs.clone(), "  std::memset(&part->NAME, 0, sizeof part->NAME);\n"),
        given = each(inputs.clone(), ", const svBitVecVal* NAME"),
        taken = each(outputs.clone(), ", svBitVecVal* NAME"),
        sample = each(outputs.clone(), "  cheetah_sample(part->NAME, NAME);\n"),
        drive = each(inputs.clone(), "  cheetah_drive(part->NAME, NAME);\n"),
        changed = each(outputs.clone(), " || cheetah_differs(part->NAME, NAME)"),
    )
}

/// The text of the testbench, which now also copies the watched signals to `part.h`.
pub(super) fn share_signals(testbench: &str) -> String {
    let copy = |(name, _)| format!("    $c(\"cheetah_bench.{name} = \", {name}, \";\");\n");
    let copies = WATCHED.map(copy).concat();
    let block = format!("  always @(negedge {CLOCK}) begin\n{copies}  end\nendmodule");
    testbench.replacen("endmodule", &block, 1)
}

/// A file of a part, which now reads those copies.
pub(super) fn use_shared_signals(text: &str) -> String {
    WATCHED.iter().fold(text.into(), |text: String, (name, bits)| {
        text.replace(&format!("{TESTBENCH}.{name}"), &format!("$c{bits}(\"cheetah_bench.{name}\")"))
    })
}
