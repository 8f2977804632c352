//! Builds the RTL's `clock_gate` wrapper from library cells.
//!
//! The wrapper is a latch that is transparent while `clk_i` is low, and an AND gate. So `clk_o`
//! rises with `clk_i` if `en_i` was high just before, and stays low otherwise.

use anyhow::{Context, Result, bail};

use crate::liberty::{GatingKind, LibraryCell, TRUTH_COLUMNS};
use crate::netlist::{Gate, MadeClocks, NetId, Netlist, PortNets, ZERO};

/// The name of the wrapper, and of its file.
pub const MODULE: &str = "clock_gate";

/// Adds the cells of one instance to `netlist`, and the clocks that they make to `made`.
pub fn build(netlist: &mut Netlist, ports: &PortNets, made: &mut MadeClocks) -> Result<()> {
    let port = |name: &str| match ports.get(name).map(Vec::as_slice) {
        Some(&[net]) => Ok(net),
        _ => {
            bail!("a `{MODULE}` has no `{name}`; connect `clk_i`, `en_i` and `clk_o`, one bit each")
        }
    };
    let clock = port("clk_i")?;
    let enable = port("en_i")?;
    let gated = port("clk_o")?;
    made.insert(gated, (clock, false));
    let library = netlist.library;
    if let Some(cell) = library.gating_cell(GatingKind::Integrated) {
        netlist.gates.push(holding(cell, clock, enable, gated));
        return Ok(());
    }

    let lacking = || {
        format!(
            "`{}` is a gated clock, and {} has neither an integrated clock gate nor a latch and \
             an AND gate; use another library, or a design with no `{MODULE}`",
            netlist.names[gated], library.name
        )
    };
    let [a, b, ..] = TRUTH_COLUMNS;
    let (and, _) = library.gate(2, &[a & b]).with_context(lacking)?;
    let (inverter, _) = library.gate(1, &[!a]).with_context(lacking)?;
    let low_latch = library.gating_cell(GatingKind::LowLatch);
    let latch = low_latch.or(library.gating_cell(GatingKind::HighLatch)).with_context(lacking)?;
    let name = netlist.names[gated].clone();
    let mut opens = clock;
    if low_latch.is_none() {
        opens = netlist.add_net(&name);
        made.insert(opens, (clock, true));
        netlist.gates.push(Gate { cell: inverter, nets: vec![clock, opens] });
    }
    let held = netlist.add_net(&name);
    netlist.gates.push(holding(latch, opens, enable, held));
    netlist.gates.push(Gate { cell: and, nets: vec![clock, held, gated] });
    Ok(())
}

/// An instance of a latch or an integrated gate. A pin for testing is tied low.
fn holding(cell: &LibraryCell, clock: NetId, enable: NetId, output: NetId) -> Gate<'_> {
    let mut nets = vec![ZERO; cell.inputs];
    if let Some(gating) = cell.gating {
        nets[gating.clock] = clock;
        nets[gating.enable] = enable;
    }
    nets.push(output);
    nets.extend(states(enable));
    Gate { cell, nets }
}

/// The state of a latch or an integrated gate, and an inverse of it that no function uses.
pub fn states(enable: NetId) -> [NetId; 2] {
    [enable, ZERO]
}
