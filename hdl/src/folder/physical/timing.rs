//! The timing constraints.

use cheetah_netlist::{Counted, Glue};
use itertools::Itertools;

use super::Tiling;
use crate::rtl::Rtl;

/// What the outside takes of a cycle at every port: about one flip-flop. A streaming kernel's
/// operands go straight into its multipliers, so they must come from a register.
const OUTSIDE_NS: f64 = 0.1;

/// A clock tree's latency grows with the side of the layout, and so with the square root of its
/// flip-flops. OpenROAD's trees for an NTT of n = 1024 took about 0.4 ns at unroll 2, and 0.6 ns at
/// unroll 8. The flow replaces this estimate by the latency of its own tree.
const LATENCY_NS_PER_ROOT: f64 = 0.006;

/// Roughly: the cells count only those that can stall, and the glue counts those twice.
fn flip_flops(rtl: &Rtl, tilings: &[(Tiling, u64)]) -> u64 {
    let stores = |part: &Counted| {
        matches!(part, Counted::Stall | Counted::Glue(Glue::Register | Glue::EnableRegister))
    };
    let logic = rtl.top.parts.iter().filter(|((part, _), _)| stores(part)).map(|(_, &count)| count);
    logic.chain(tilings.iter().map(|(tiling, count)| tiling.flip_flops() as u64 * count)).sum()
}

/// `tilings` has each kind of memory, and how many of it there are.
pub(super) fn sdc(rtl: &Rtl, tilings: &[(Tiling, u64)], clock_mhz: f64) -> String {
    let inputs = rtl.ports().iter().filter(|port| !port.output && port.name != "clk_i");
    // The star finds a bus whether or not synthesis has split it into bits.
    let inputs = inputs.map(|port| format!(" \\\n  {}*", port.name)).join("");
    let period = 1000.0 / clock_mhz;
    let latency = LATENCY_NS_PER_ROOT * (flip_flops(rtl, tilings) as f64).sqrt();
    // The flow finds the period for synthesis by a text search, so it must be a plain number.
    format!(
        "# Times are in ns. The reset is synchronous, and timed like any input.\n\
         create_clock -name clk -period {period:.4} [get_ports clk_i]\n\
         # The clock of the registers beyond the ports. It comes as late as the one inside.\n\
         create_clock -name outside -period {period:.4}\n\
         # An estimate from the design's size, until there is a clock tree.\n\
         set_clock_latency {latency:.3} [get_clocks {{clk outside}}]\n\
         set_input_delay {OUTSIDE_NS} -clock outside [get_ports {{{inputs}}}]\n\
         set_output_delay {OUTSIDE_NS} -clock outside [all_outputs]\n"
    )
}

/// The first clock that the constraints `sdc` make.
pub(crate) fn clock_mhz(sdc: &str) -> Option<f64> {
    let line = sdc.lines().find(|line| line.trim_start().starts_with("create_clock"))?;
    let period = line.split_whitespace().skip_while(|&word| word != "-period").nth(1)?;
    Some(1000.0 / period.parse::<f64>().ok()?)
}
