//! Static timing with OpenSTA.
//!
//! A flip-flop is put on every port, so a path through a port is timed as it would be in a larger
//! design. Memories are cut out, and their pins become ports with the macros' delays. Clocks are
//! ideal: a gated one arrives with its root, and the gate's enable must be set up before that edge.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result};
use cheetah_io::output;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::costs::sram::Sram;
use crate::delays::{Instances, NetDelays, picoseconds};
use crate::liberty::{GatingKind, Library, LibraryCell};
use crate::netlist::{Gate, NetId, Netlist, ONE, constant, is_named, without_index};
use crate::tool;

/// How many of the slowest endpoints are read, and how many distinct paths are kept of them.
const ENDPOINTS: usize = 1000;
const PATHS: usize = 6;

/// Where OpenSTA leaves the delays. The file is large, so it is removed once it is read.
pub const SDF_FILE: &str = "delays.sdf";

/// Slacks are measured against this; the result does not depend on it.
const PERIOD_NS: f64 = 1.0;

/// The slowest path from one signal to another, with the register's delay and set-up time.
#[derive(Clone, Serialize, Deserialize)]
pub struct TimedPath {
    pub from: String,
    pub to: String,
    pub ns: f64,
}

impl std::fmt::Display for TimedPath {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} -> {}", self.from, self.to)
    }
}

/// The netlist and constraints that OpenSTA reads.
#[derive(Default)]
struct Harness<'a> {
    ports: Vec<String>,
    body: String,
    constraints: String,
    /// The design's name for each register and port.
    signals: HashMap<String, &'a str>,
    instances: Instances<'a>,
}

/// What an added flip-flop does with a net.
enum End {
    Drives(NetId),
    Takes(NetId),
}

fn wire(net: NetId) -> String {
    if net <= ONE { format!("1'b{net}") } else { format!("n{net}") }
}

impl<'a> Harness<'a> {
    fn cell(
        &mut self,
        cell: &'a LibraryCell,
        pins: &[(usize, NetId)],
        signal: &'a str,
    ) -> Result<()> {
        let name = format!("g{}", self.signals.len());
        let ports =
            pins.iter().map(|&(pin, net)| format!(".{}({})", cell.pins[pin].name, wire(net)));
        writeln!(self.body, "{} {name} ({});", cell.name, ports.format(", "))?;
        self.instances.insert(name.clone(), (cell, pins.to_vec()));
        self.signals.insert(name, signal);
        Ok(())
    }

    /// A flip-flop that the design does not have. It has no inverter, since only its timing counts.
    fn register(
        &mut self,
        library: &'a Library,
        clock: NetId,
        end: End,
        signal: &'a str,
    ) -> Result<()> {
        let (cell, register) = library.register();
        let end = match end {
            End::Drives(net) => (register.output, net),
            End::Takes(net) => (register.data, net),
        };
        let mut pins = vec![(register.clock, clock), end];
        pins.extend(register.ties.iter().map(|&(pin, high)| (pin, constant(high))));
        self.cell(cell, &pins, signal)
    }

    /// Of a clock gate, only the cell that takes in the enable is kept.
    fn gate(&mut self, netlist: &'a Netlist, gate: &Gate<'a>) -> Result<()> {
        let names = gate.outputs().iter().map(|&net| &netlist.names[net][..]);
        let signal = without_index(names.min_by_key(|name| !is_named(name)).unwrap_or(""));
        let ideal = |net: &NetId| netlist.clocks.get(net).map_or(*net, |clock| clock.root);
        let pins = gate.nets[..gate.cell.pins.len()].iter().map(ideal).enumerate().collect_vec();
        match gate.cell.gating {
            Some(gating) if gating.kind == GatingKind::Integrated => {
                self.cell(gate.cell, &pins[..gate.cell.inputs], signal)
            }
            // A latch would borrow time. It closes on the rising edge, so a flip-flop stands in.
            Some(gating) => {
                let enable = End::Takes(pins[gating.enable].1);
                self.register(netlist.library, pins[gating.clock].1, enable, signal)
            }
            None if gate.outputs().iter().any(|&net| netlist.is_clock(net)) => Ok(()),
            None => self.cell(gate.cell, &pins, signal),
        }
    }

    fn port(&mut self, direction: &str, net: NetId, signal: &'a str) -> Result<String> {
        let name = wire(net);
        writeln!(self.body, "{direction} {name};")?;
        self.ports.push(name.clone());
        self.signals.insert(name.clone(), signal);
        Ok(name)
    }

    fn of(netlist: &'a Netlist, sram: &Sram) -> Result<Self> {
        let mut this = Self::default();
        let library = netlist.library;
        let port_clock = netlist.names.len();
        let all_clocks =
            netlist.clocks.values().map(|clock| &clock.root).unique().chain([&port_clock]);
        let names: Vec<_> =
            all_clocks.map(|&net| this.port("input", net, "clock")).try_collect()?;
        let names = names.join(" ");
        writeln!(
            this.constraints,
            "create_clock -name c -period {PERIOD_NS} [get_ports {{{names}}}]"
        )?;

        for (name, nets) in &netlist.inputs {
            for &net in nets.iter().filter(|&&net| !netlist.is_clock(net)) {
                this.register(library, port_clock, End::Drives(net), name)?;
            }
        }
        for (name, nets) in &netlist.outputs {
            for &net in nets.iter().filter(|&&net| net > ONE && !netlist.is_clock(net)) {
                this.register(library, port_clock, End::Takes(net), name)?;
            }
        }
        for memory in &netlist.memories {
            let access_ns = memory.price(sram).access_ns;
            for &net in &memory.read_data {
                let port = this.port("input", net, without_index(&netlist.names[net]))?;
                writeln!(this.constraints, "read_pin {port} {access_ns}")?;
            }
        }
        // For each net into memories: the pins on it, and the longest set-up time among them.
        let mut written = BTreeMap::<NetId, (f64, f64)>::new();
        for memory in &netlist.memories {
            let address_ns = memory.price(sram).address_ns;
            for (port, nets) in &memory.inputs {
                let before_ns =
                    if port == "raddr_i" || port == "RD_ADDR" { address_ns } else { 0.0 };
                for &net in nets {
                    let (load_ff, setup_ns) = written.entry(net).or_default();
                    *load_ff += sram.pin_ff;
                    *setup_ns = setup_ns.max(sram.setup_ns + before_ns);
                }
            }
        }
        for (net, (load_ff, setup_ns)) in written {
            if net > ONE && !netlist.is_clock(net) && !this.signals.contains_key(&wire(net)) {
                let port = this.port("output", net, without_index(&netlist.names[net]))?;
                writeln!(this.constraints, "write_pin {port} {load_ff} {setup_ns}")?;
            }
        }
        for gate in &netlist.gates {
            this.gate(netlist, gate)?;
        }
        Ok(this)
    }
}

/// The slowest paths, slowest first, and the delay of every arc. `libraries` are the Liberty files, relative to `folder`.
pub fn analyse(
    folder: &Path,
    netlist: &Netlist,
    libraries: &[String],
    sram: &Sram,
) -> Result<(Vec<TimedPath>, NetDelays)> {
    let Harness { ports, body, constraints, signals, instances } = Harness::of(netlist, sram)?;
    let verilog = format!("module timed ({});\n{body}endmodule\n", ports.join(",\n"));
    // From 2.3.2 on, OpenSTA takes no model unless it is told to. None selects one by area.
    let wire_load = netlist.wire_load().name.as_ref();
    let wire_load =
        wire_load.map_or(String::new(), |name| format!("set_wire_load_model -name {{{name}}}"));
    let script = format!(
        r#"{libraries}
set_cmd_units -time ns -capacitance fF
read_verilog timed.v
link_design timed
{wire_load}
proc read_pin {{port delay}} {{
  set_input_delay -clock c $delay [get_ports $port]
  set_driving_cell -lib_cell {buffer} [get_ports $port]
}}
proc write_pin {{port load setup}} {{
  set_output_delay -clock c $setup [get_ports $port]
  set_load $load [get_ports $port]
}}
{constraints}report_checks -fields {{capacitance slew}} -digits 3
foreach end [find_timing_paths -group_count {ENDPOINTS} -sort_by_slack] {{
  set from [get_full_name [get_property $end startpoint]]
  puts "path $from [get_full_name [[$end vertex] pin]] [$end slack]"
}}
write_sdf -digits 3 {SDF_FILE}
puts finished
"#,
        libraries = libraries.iter().map(|path| format!("read_liberty {path}")).join("\n"),
        buffer = netlist.library.cells[netlist.library.buffer].name,
    );
    output::write(&folder.join("timed.v"), verilog)?;
    output::write(&folder.join("timing.tcl"), script)?;
    let args = ["-no_init", "-no_splash", "-exit", "timing.tcl"];
    let log = tool::run(folder, "sta", &args, "sta.log")?;
    anyhow::ensure!(
        log.contains("\nfinished") && !log.contains("black box"),
        "OpenSTA did not time the whole netlist; see {}",
        folder.join("sta.log").display()
    );

    let signal = |pin: &str| Some(signals.get(pin.split('/').next()?)?.to_string());
    let path = |line: &str| {
        let (from, to, slack_s) = line.split(' ').collect_tuple()?;
        let ns = PERIOD_NS - slack_s.parse::<f64>().ok()? * 1e9;
        Some(TimedPath { from: signal(from)?, to: signal(to)?, ns: (ns * 1e3).ceil() / 1e3 })
    };
    let lines = log.lines().filter_map(|line| line.strip_prefix("path "));
    let paths = lines.map(|line| path(line).with_context(|| format!("OpenSTA printed `{line}`")));
    let mut paths: Vec<TimedPath> = paths.try_collect()?;
    paths.sort_by(|a, b| b.ns.total_cmp(&a.ns));
    let paths = paths.into_iter().unique_by(|path| path.to.clone()).take(PATHS).collect();
    let delays = read_delays(&folder.join(SDF_FILE), netlist, &instances, sram)?;
    std::fs::remove_file(folder.join(SDF_FILE))?;
    Ok((paths, delays))
}

pub fn read_delays(
    path: &Path,
    netlist: &Netlist,
    instances: &Instances,
    sram: &Sram,
) -> Result<NetDelays> {
    let read = || NetDelays::from_sdf(netlist, instances, BufReader::new(File::open(path)?));
    let mut delays = read().with_context(|| format!("OpenSTA's {}", path.display()))?;
    for memory in &netlist.memories {
        let access_ps = picoseconds(memory.price(sram).access_ns);
        memory.read_data.iter().for_each(|&net| delays.of_mut(net).fill(access_ps));
    }
    Ok(delays)
}
