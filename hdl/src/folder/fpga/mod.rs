//! The files that an FPGA's tools need.

use itertools::Itertools;
use minijinja::context;

use super::files::{SDC, signed};
use crate::flags::Target;
use crate::manual::render;
use crate::rtl::Rtl;

/// Name and text of each file, for a design whose top module is called `top`.
pub(super) fn files(rtl: &Rtl, top: &str, target: Target, clock_mhz: f64) -> Vec<(String, String)> {
    let clock = |port| {
        signed(
            "#",
            &format!(
                "create_clock -name clk -period {:.4} [get_ports {port}]\n",
                1000.0 / clock_mhz
            ),
        )
    };
    let mut files = vec![(SDC.into(), clock("clk_i"))];
    if target == Target::Ecp5 {
        files.push((
            "constraints.lpf".into(),
            signed("#", &format!("FREQUENCY PORT \"clk_i\" {clock_mhz} MHZ;\n")),
        ));
        return files;
    }
    let ports = rtl
        .ports()
        .iter()
        .filter(|port| !["clk_i", "rst_i"].contains(&port.name.as_str()))
        .collect_vec();
    let streams = ports.iter().filter_map(|port| port.name.strip_suffix("_tvalid")).collect_vec();
    let block = render(include_str!("block.v"), &context! { top, ports, streams });
    files.push((format!("vivado/{top}_block.v"), signed("//", &block)));
    files.push(("vivado/constraints.xdc".into(), clock("aclk")));
    files
}

/// What the README says of them.
pub(super) fn manual(top: &str, target: Target) -> String {
    render(include_str!("manual.md"), &context! { top, target })
}
