//! The one module that makes a clock, so that a library's own cell can replace it.

use crate::builder::Builder;
use crate::cache::cached;
use crate::module::Module;
use crate::parts::Glue;
use crate::signal::Sig;

/// The name of that module.
pub const CLOCK_GATE: &str = "clock_gate";

/// It is billed as a flip-flop and a gate.
fn clock_gate(_: &()) -> Module {
    let m = &Builder::default();
    let clock = m.clock();
    let enable = m.input("en_i", 1, "lets the next rising edge pass");
    let held = m.state("en", 1);
    m.charge(Glue::Register, 1);
    m.line(1, "/* verilator lint_off LATCH */");
    m.line(
        1,
        format!("always @* if ({}) {} = {};", (!clock).text(), m.target(held), enable.text()),
    );
    m.line(1, "/* verilator lint_on LATCH */");
    m.output("clk_o", clock & held, "");
    let summary = "A clock gate: a latch that is open while the clock is low, and an AND gate. \
        Put your library's cell in its place. The gate only saves energy, so a wire from clk_i to \
        clk_o gives the same results.";
    m.finish(CLOCK_GATE, 0, summary)
}

impl Builder {
    /// The clock, with only the rising edges that end a cycle in which `runs` holds.
    pub fn gated_clock<'m>(&'m self, name: &str, runs: Sig<'m>) -> Sig<'m> {
        self.instance(&format!("{name}_gate"), &cached(&(), clock_gate), &[("en", runs)])["clk"]
    }
}
