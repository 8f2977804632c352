//! A netlist that has been laid out: its golden check, and its energy with real wires and clocks.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result};
use cheetah_io::input::{self, MIB};
use serde::Serialize;

use crate::blif::BlifModel;
use crate::costs::sram::MACRO;
use crate::delays::{Instances, picoseconds};
use crate::design::{Breakdown, Recording};
use crate::liberty::{GatingKind, TRUTH_COLUMNS};
use crate::netlist::{Gate, MadeClocks, Netlist};
pub use crate::wires::{NetClass, Wires};
use crate::{Flow, timing, wires};

/// The largest file that a layout may give.
pub const MAX_BYTES: u64 = 8192 * MIB;

/// What a layout tool says of one layout.
pub struct LayoutFiles<'a> {
    /// The netlist, with a `.cname` for each instance.
    pub blif: &'a Path,
    /// The capacitance of the wires.
    pub spef: &'a Path,
    /// The delays of the cells.
    pub sdf: &'a Path,
}

/// What a cell is for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[derive(strum::Display, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum CellRole {
    /// SRAM macros.
    Macros,
    /// Registers.
    #[strum(to_string = "flip-flops")]
    FlipFlops,
    /// Full and half adders.
    #[strum(to_string = "adder cells")]
    AdderCells,
    /// All other logic.
    Gates,
    /// Those on signals, whether they repeat, fan out or delay.
    Buffers,
    /// Buffers, inverters and gates on a clock.
    #[strum(to_string = "clock tree")]
    ClockTree,
    /// Cells with no part in the logic.
    #[strum(to_string = "taps and ties")]
    TapsAndTies,
}

/// The result of a golden check that has passed.
pub struct Replayed {
    /// By the name of each instance that has a part in the logic.
    pub roles: HashMap<String, CellRole>,
    /// Glitches and leakage included.
    pub energy_pj_per_op: f64,
    /// The parts of that energy.
    pub energy: Breakdown,
    /// One row for each class of net.
    pub wires: Vec<Wires>,
}

/// Replays `recording` on a layout. `lengths_um` has each net's length, by name.
pub fn replay(
    flow: &Flow,
    files: &LayoutFiles,
    lengths_um: &HashMap<String, f64>,
    recording: &Recording,
) -> Result<Replayed> {
    let sram = &flow.technology.sram;
    let in_blif = || files.blif.display().to_string();
    let blif = input::text(files.blif, MAX_BYTES)?;
    let model = BlifModel::parse(&blif, &flow.library, MACRO).with_context(in_blif)?;
    let BlifModel { mut netlist, gate_names, memory_names, nets, .. } = model;
    let by_net = |figures: &HashMap<String, f64>| {
        let mut by_net = vec![0.0; netlist.names.len()];
        for (name, &net) in &nets {
            by_net[net] += figures.get(*name).unwrap_or(&0.0);
        }
        by_net
    };
    let lengths_um = by_net(lengths_um);
    let wires_ff = by_net(&wires::read_spef(files.spef, MAX_BYTES)?);
    anyhow::ensure!(
        wires_ff.iter().any(|&ff| ff > 0.0),
        "{} has no net of {}",
        files.spef.display(),
        files.blif.display()
    );
    netlist.wires_ff = Some(wires_ff);

    let named = gate_names.iter().zip(&netlist.gates);
    let instances: Instances = named
        .map(|(name, gate)| {
            let pins = gate.nets[..gate.cell.pins.len()].iter().copied().enumerate();
            (name.to_string(), (gate.cell, pins.collect()))
        })
        .collect();
    netlist.sort().with_context(in_blif)?;
    netlist.find_clocks(&clock_tree(&netlist)).with_context(in_blif)?;

    let mut delays = timing::read_delays(files.sdf, &netlist, &instances, sram)?;
    let library = netlist.library;
    let (flip_flop, register) = library.register();
    let launch = &flip_flop.pins[register.output];
    let model = netlist.wire_load();
    let launch_ns =
        launch.delay_ns(library.reference_slew_ns(model), library.reference_load_ff(model));
    for &net in netlist.inputs.values().flatten() {
        delays.of_mut(net).fill(picoseconds(launch_ns));
    }

    let spent = recording.play(&netlist, &delays, sram)?;
    let macros_uw: f64 = netlist.memories.iter().map(|each| each.price(sram).leakage_uw).sum();
    let leakage_pj = (spent.logic_leakage_uw + macros_uw) * spent.cycles as f64 / flow.clock_mhz;
    let (energy_pj_per_op, energy) = recording.per_op(&spent, leakage_pj);
    let wires = wires::by_class(&netlist, sram, &lengths_um, &spent, energy.ops);

    let of_gates = instances.into_iter().map(|(name, (cell, pins))| {
        let gate = Gate { cell, nets: pins.into_iter().map(|(_, net)| net).collect() };
        (name, role(&netlist, &gate))
    });
    let of_macros = memory_names.into_iter().map(|name| (name.to_string(), CellRole::Macros));
    Ok(Replayed { roles: of_gates.chain(of_macros).collect(), energy_pj_per_op, energy, wires })
}

/// Follows `clk_i` through the gates of a sorted netlist.
fn clock_tree(netlist: &Netlist) -> MadeClocks {
    let root = netlist.inputs.get("clk_i").and_then(|nets| nets.first());
    let mut made = MadeClocks::new();
    for gate in &netlist.gates {
        let cell = gate.cell;
        let is_latch = cell.gating.is_some_and(|gating| gating.kind != GatingKind::Integrated);
        let clock = gate.inputs().iter().find(|&net| Some(net) == root || made.contains_key(net));
        if let Some(&clock) = clock.filter(|_| cell.flip_flop.is_none() && !is_latch) {
            let was_inverted = made.get(&clock).is_some_and(|&(_, inverted)| inverted);
            let inverts = cell.computes(1, &[!TRUTH_COLUMNS[0]]).is_some();
            made.insert(gate.outputs()[0], (clock, was_inverted != inverts));
        }
    }
    made
}

fn role(netlist: &Netlist, gate: &Gate) -> CellRole {
    if gate.cell.flip_flop.is_some() {
        CellRole::FlipFlops
    } else if gate.inputs().iter().any(|&net| netlist.is_clock(net)) {
        CellRole::ClockTree
    } else if gate.cell.is_buffer() {
        CellRole::Buffers
    } else if gate.outputs().len() > 1 {
        CellRole::AdderCells
    } else {
        CellRole::Gates
    }
}
