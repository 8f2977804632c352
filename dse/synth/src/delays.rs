//! The delay of every arc of a netlist, read from OpenSTA's SDF file.
//!
//! An SDF file gives each delay as a least and a greatest, which differ with the slew that is
//! assumed. The greatest is taken, as it is for the clock period. Wires take no time.

use std::collections::HashMap;
use std::io::BufRead;

use anyhow::{Context, Result, ensure};
use itertools::Itertools;

use crate::liberty::{LibraryCell, LogicFunction};
use crate::netlist::{NetId, Netlist};

/// For each instance in an SDF file: its cell, and the net on each of its pins that has one.
pub type Instances<'a> = HashMap<String, (&'a LibraryCell, Vec<(usize, NetId)>)>;

/// A table for each net, in whole picoseconds.
///
/// The output of a gate with k inputs has k × 2^k delays. That of input i, when the inputs spell
/// `row` after it has moved, is at `i << k | row`. Any other net has two, from the clock edge to a
/// fall and to a rise.
pub struct NetDelays {
    /// Where each net's table starts, and where the last one ends.
    starts: Vec<usize>,
    ps: Vec<u32>,
}

/// One `IOPATH` of an SDF file.
struct IoPath<'t> {
    from: &'t str,
    to: &'t str,
    /// For a fall and for a rise.
    ps: [u32; 2],
}

/// Marks a delay that an arc with a condition has set, which no arc without one replaces.
const CONDITIONAL: u32 = 1 << 31;

impl NetDelays {
    /// All zero, which stands for a delay that is not yet known.
    pub fn new(netlist: &Netlist) -> Self {
        let mut sizes = vec![2; netlist.names.len()];
        for gate in netlist.logic() {
            let inputs = gate.cell.inputs;
            gate.outputs().iter().for_each(|&net| sizes[net] = inputs << inputs);
        }
        let mut starts = vec![0];
        for size in sizes {
            starts.push(starts[starts.len() - 1] + size);
        }
        Self { ps: vec![0; starts[starts.len() - 1]], starts }
    }

    pub fn of(&self, net: NetId) -> &[u32] {
        &self.ps[self.starts[net]..self.starts[net + 1]]
    }

    pub fn of_mut(&mut self, net: NetId) -> &mut [u32] {
        &mut self.ps[self.starts[net]..self.starts[net + 1]]
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.ps.iter().flat_map(|ps| ps.to_le_bytes()).collect()
    }

    pub fn from_bytes(netlist: &Netlist, bytes: &[u8]) -> Result<Self> {
        let mut this = Self::new(netlist);
        let (words, _) = bytes.as_chunks();
        ensure!(words.len() == this.ps.len(), "these are the delays of another netlist");
        this.ps = words.iter().copied().map(u32::from_le_bytes).collect();
        Ok(this)
    }

    /// Reads an SDF file, laid out in lines as OpenSTA writes it.
    pub fn from_sdf(netlist: &Netlist, instances: &Instances, sdf: impl BufRead) -> Result<Self> {
        let mut this = Self::new(netlist);
        let mut known_rows = HashMap::new();
        let mut instance: Option<&(&LibraryCell, Vec<_>)> = None;
        let mut condition = None;
        let mut unit_ns = 1.0;
        for line in sdf.lines() {
            let line = line?;
            let (keyword, rest) = line.trim().split_once(' ').unwrap_or_default();
            match (keyword, instance) {
                ("(TIMESCALE", _) => {
                    unit_ns =
                        timescale_ns(rest).with_context(|| format!("cannot read `{line}`"))?;
                }
                ("(INSTANCE", _) => instance = instances.get(&rest.replace([')', '\\'], "")),
                ("(COND", Some((cell, _))) => {
                    let rows = known_rows.entry((&cell.name, rest.to_string()));
                    condition = *rows.or_insert_with(|| rows_where(cell, rest));
                }
                ("(IOPATH", Some((cell, pins))) => {
                    let arc = IoPath::parse(rest, unit_ns)
                        .with_context(|| format!("cannot read `{line}`"))?;
                    this.set(cell, pins, &arc, condition.take());
                }
                _ => {}
            }
        }
        // An arc that constants disable is not listed. It gets the slowest delay of its output.
        for net in 0..netlist.names.len() {
            let table = this.of_mut(net);
            table.iter_mut().for_each(|ps| *ps &= !CONDITIONAL);
            let slowest = table.iter().copied().max().unwrap_or(0);
            table.iter_mut().filter(|ps| **ps == 0).for_each(|ps| *ps = slowest);
        }
        Ok(this)
    }

    /// Enters `arc` in the rows where its condition holds. Of two arcs alike, the slower counts.
    fn set(
        &mut self,
        cell: &LibraryCell,
        pins: &[(usize, NetId)],
        arc: &IoPath,
        condition: Option<u64>,
    ) {
        let output = pins.iter().find(|&&(pin, _)| cell.pins[pin].name == arc.to);
        let input = cell.pins[..cell.inputs].iter().position(|pin| pin.name == arc.from);
        let (Some(&(output, net)), Some(input)) = (output, input) else { return };
        let Some(function) = &cell.pins[output].function else { return };
        let table = self.of_mut(net);
        if cell.flip_flop.is_some() {
            table.iter_mut().zip(arc.ps).for_each(|(entry, ps)| *entry = ps.max(*entry));
        } else if table.len() == cell.inputs << cell.inputs {
            let truth = cell.truth_table(function);
            let rank = if condition.is_some() { CONDITIONAL } else { 0 };
            let rows = (0..1 << cell.inputs).filter(|row| condition.unwrap_or(!0) >> row & 1 == 1);
            for row in rows {
                let entry = &mut table[input << cell.inputs | row];
                *entry = (rank | arc.ps[(truth >> row & 1) as usize]).max(*entry);
            }
        }
    }
}

/// A delay in whole picoseconds. It is at least 1, so that an effect follows its cause.
pub fn picoseconds(ns: f64) -> u32 {
    ((ns * 1e3).round() as u32).clamp(1, CONDITIONAL - 1)
}

/// Reads `10ps)`. OpenSTA writes its delays in the time unit of the first library.
fn timescale_ns(text: &str) -> Option<f64> {
    [("ps)", 1e-3), ("ns)", 1.0), ("us)", 1e3)]
        .iter()
        .find_map(|(unit, ns)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * ns))
}

impl<'t> IoPath<'t> {
    /// Reads `A Z (0.011::0.012) (0.021::0.022))`: the pins, a rise and a fall. A delay that is
    /// missing or empty equals the other.
    fn parse(text: &'t str, unit_ns: f64) -> Option<Self> {
        let words = text.split([' ', '(', ')']);
        let mut words = words.filter(|word| !matches!(*word, "" | "posedge" | "negedge"));
        let (from, to) = words.next_tuple()?;
        let greatest = |word: &str| {
            word.rsplit(':').next()?.parse().ok().map(|time: f64| picoseconds(time * unit_ns))
        };
        let delays: Vec<u32> = words.map(greatest).collect::<Option<_>>()?;
        let rise = delays.first().copied().unwrap_or(0);
        Some(Self { from, to, ps: [delays.get(1).copied().unwrap_or(rise), rise] })
    }
}

/// The rows of a truth table in which a condition such as `(A == 1'b1) && (B == 1'b0)` holds.
fn rows_where(cell: &LibraryCell, condition: &str) -> Option<u64> {
    let mut text = condition.replace(' ', "").replace("===", "==");
    for (verilog, liberty) in
        [("==1'b1", ""), ("==1'b0", "'"), ("&&", "&"), ("||", "|"), ("~", "!")]
    {
        text = text.replace(verilog, liberty);
    }
    let inputs = cell.pins[..cell.inputs].iter().map(|pin| &pin.name[..]).collect_vec();
    Some(cell.truth_table(&LogicFunction::parse(&text, &inputs)?))
}
