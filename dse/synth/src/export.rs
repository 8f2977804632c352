//! Writes a mapped netlist into its design's folder, for place and route.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cheetah_hdl::folder::SIGNATURE;
use cheetah_hdl::{Folder, LICENCE};
use cheetah_io::folder::{Destination, Output};
use cheetah_io::input::name;
use itertools::Itertools;
use sha2::{Digest, Sha256};

use crate::costs::sram::MACRO;
use crate::design::Recording;
use crate::netlist::{NetId, Netlist, ONE, PortNets, ZERO, is_named};
use crate::sources::PLATFORM;
use crate::{Flow, Recipe, VerilogSources};

/// The netlist's name in a folder. It does not end in `.v`, so no tool takes it for a source.
pub const FILE: &str = "mapped.vg";

/// The most characters of a signal's name that go into the name of a net or an instance.
const NAME_CHARS: usize = 80;

/// The place of the netlist in a design's folder. It is refused now if that is sure to happen later.
pub fn output(to: Destination) -> Result<Output> {
    let earlier = std::fs::read_to_string(to.path.join(FILE)).unwrap_or_default();
    let is_ours = earlier.lines().take(2).any(|line| line.contains(SIGNATURE));
    let output = Output::open(to, "netlist")?.unrecorded(is_ours.then(|| (FILE.into(), None)));
    output.check(&[FILE])?;
    Ok(output)
}

/// Maps `folder` with its memories made of macros, checks the netlist against `recording`, and
/// writes it into the folder. A file that is already right keeps its time stamp.
pub fn write(
    flow: &Flow,
    folder: &Folder,
    recipe: Recipe,
    recording: &Recording,
    force: bool,
) -> Result<PathBuf> {
    let path = folder.path.join(FILE);
    let output = output(Destination { path: &folder.path, force })?;
    let mapped = flow.map(&VerilogSources::read(&folder.path, &folder.top)?.tiled(), recipe)?;
    let (netlist, delays) = flow.netlist(&mapped)?;
    ensure!(
        netlist.memories.iter().all(|memory| memory.is_macro),
        "{}: a memory has no form that is made of macros; emit the folder again with `dse verilog`",
        folder.path.join(PLATFORM).display()
    );
    let text = format!(
        "// {LICENCE}\n// {SIGNATURE}, on {} for {} MHz.\n// Sources: {}\n{}",
        name::printable(&flow.library.name),
        flow.clock_mhz,
        digest(folder)?,
        verilog(&netlist, folder)?
    );
    if !std::fs::read(&path).is_ok_and(|earlier| earlier == text.as_bytes()) {
        recording.play(&netlist, &delays, &flow.technology.sram)?;
    }
    output.write([(FILE, text)])?;
    Ok(path)
}

/// A SHA-256 of the folder's Verilog. `config.mk` makes the same, to find a netlist that is stale.
fn digest(folder: &Folder) -> Result<String> {
    let entries = std::fs::read_dir(folder.path.join(PLATFORM)).into_iter().flatten().flatten();
    let is_verilog = |path: &PathBuf| path.extension().is_some_and(|ending| ending == "v");
    let tiled = entries.map(|entry| entry.path()).filter(is_verilog).sorted().collect_vec();
    let read = |path: &Path| {
        std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
    };
    let mut hasher = Sha256::new();
    for path in folder.sources.iter().chain(&tiled) {
        hasher.update(read(path)?);
    }
    Ok(format!("{:x}", hasher.finalize()))
}

/// `start` and `number`, and then `signal` if the designer named it, in letters that need no escape.
fn identifier(start: char, number: usize, signal: &str) -> String {
    let words = signal.split(|c: char| !c.is_ascii_alphanumeric()).filter(|_| is_named(signal));
    let words = words.filter(|word| !word.is_empty()).map(|word| format!("_{word}")).join("");
    format!("{start}{number}{}", &words[words.len().saturating_sub(NAME_CHARS)..])
}

/// Each bit of each port as Verilog spells it, and its net.
fn bits(ports: &PortNets) -> impl Iterator<Item = (String, NetId)> {
    ports.iter().flat_map(|(name, nets)| {
        let bit =
            move |index| if nets.len() == 1 { name.clone() } else { format!("{name}[{index}]") };
        nets.iter().enumerate().map(move |(index, &net)| (bit(index), net))
    })
}

/// One flat module of library cells and macros.
fn verilog(netlist: &Netlist, folder: &Folder) -> Result<String> {
    let library = netlist.library;
    let ports = netlist.inputs.keys().chain(netlist.outputs.keys());
    let mut text = format!("module {} ({});\n", folder.top, ports.format(", "));
    for (direction, ports) in [("input", &netlist.inputs), ("output", &netlist.outputs)] {
        for (name, nets) in ports {
            let range = if nets.len() > 1 { format!(" [{}:0]", nets.len() - 1) } else { "".into() };
            writeln!(text, "  {direction}{range} {name};")?;
        }
    }

    // A net has the name of the first port that it reaches. Any other gets a buffer.
    let mut names: Vec<Option<String>> = vec![None; netlist.names.len()];
    let mut buffered = Vec::new();
    for (port, net) in bits(&netlist.inputs).chain(bits(&netlist.outputs)) {
        if net <= ONE || names[net].is_some() {
            buffered.push((port, net));
        } else {
            names[net] = Some(port);
        }
    }
    let mut body = String::new();
    let mut wire = |net: NetId| {
        let declare = || {
            let name = identifier('n', net, &netlist.names[net]);
            text += &format!("  wire {name};\n");
            name
        };
        names[net].get_or_insert_with(declare).clone()
    };
    for net in [ZERO, ONE] {
        let name = wire(net);
        match library.ties.iter().find(|tie| tie.high == (net == ONE)) {
            Some(tie) => writeln!(body, "  {} tie{net} (.{}({name}));", tie.cell, tie.pin)?,
            None => writeln!(body, "  assign {name} = 1'b{net};")?,
        }
    }
    for (number, gate) in netlist.gates.iter().enumerate() {
        let outputs = gate.outputs().iter().map(|&net| &netlist.names[net][..]);
        let signal = outputs.min_by_key(|name| !is_named(name)).unwrap_or_default();
        let pins = gate.cell.pins.iter().zip(&gate.nets);
        let pins = pins.map(|(pin, &net)| format!(".{}({})", pin.name, wire(net))).join(", ");
        writeln!(body, "  {} {} ({pins});", gate.cell.name, identifier('g', number, signal))?;
    }
    for (number, memory) in netlist.memories.iter().enumerate() {
        let inputs = memory.inputs.iter().map(|(name, nets)| (&name[..], nets));
        let pins = inputs.chain([("rd_out", &memory.read_data)]).map(|(name, nets)| {
            let nets = nets.iter().rev().map(|&net| wire(net)).collect_vec();
            let bus = if let [net] = &nets[..] {
                net.clone()
            } else {
                format!("{{{}}}", nets.join(", "))
            };
            format!("\n    .{name}({bus})")
        });
        let pins = pins.collect_vec().join(",");
        let signal = memory.read_data.first().map_or("", |&net| &netlist.names[net]);
        let (depth, width) = (memory.shape.depth, memory.shape.width);
        writeln!(body, "  {MACRO}{depth}x{width} {} ({pins});", identifier('m', number, signal))?;
    }
    let buffer = &library.cells[library.buffer];
    let [from, to] = [0, 1].map(|pin| &buffer.pins[pin].name);
    for (number, (port, net)) in buffered.into_iter().enumerate() {
        writeln!(body, "  {} b{number} (.{from}({}), .{to}({port}));", buffer.name, wire(net))?;
    }
    Ok(format!("{text}{body}endmodule\n"))
}
