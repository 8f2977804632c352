//! A two-state, zero-delay simulator for mapped netlists.
//!
//! Each net is a `u64` of its settled values: this cycle's in bit 0, the last cycle's in bit 1, and
//! so on. The energy meter reads 63 cycles at a time from those words.
//!
//! A clock's value is the one that it takes at the end of the cycle. So a clock input is always 1,
//! and a clock gate is a plain AND.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use num_bigint::BigUint;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::liberty::{self, MAX_INPUTS};
use crate::netlist::{MemoryInstance, NetId, Netlist, ONE, ZERO, constant};

/// The largest memory that is simulated. Each bit takes a byte.
const MAX_MEMORY_BITS: u64 = 1 << 31;

/// One output of a gate. Unused inputs are `ZERO`.
struct Lookup {
    truth: u64,
    inputs: [u32; MAX_INPUTS],
    output: u32,
}

struct ClockedBit {
    clock: NetId,
    data: NetId,
    /// 1 if the state is the inverse of the data.
    stores_inverse: u64,
    /// The nets that show the state, and whether each inverts it.
    shown_on: Vec<(NetId, u64)>,
    state: u64,
}

/// A memory wrapper's behaviour. A read returns the word as it was before the same edge's write.
struct Ram<'a> {
    memory: &'a MemoryInstance,
    clock: NetId,
    /// Chip enable and write enable on one port; read enable and write enable on two.
    enables: [NetId; 2],
    read_address: &'a [NetId],
    write_address: &'a [NetId],
    write_data: &'a [NetId],
    /// Which bits a write changes. A wrapper has none, and changes all.
    write_mask: &'a [NetId],
    /// One byte for each bit.
    bits: Vec<u8>,
    read: Vec<u8>,
}

/// What one memory has done so far.
#[derive(Clone, Copy, Default)]
pub struct MemoryUse {
    /// Rising edges that reached it.
    pub clock_edges: u64,
    /// Reads and writes.
    pub accesses: u64,
}

pub struct GateSimulator<'a> {
    pub history: Vec<u64>,
    pub memory_use: Vec<MemoryUse>,
    lookups: Vec<Lookup>,
    registers: Vec<ClockedBit>,
    rams: Vec<Ram<'a>>,
}

impl<'a> GateSimulator<'a> {
    /// Registers and memories start at random, as silicon does.
    pub fn new(netlist: &'a Netlist) -> Result<Self> {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut lookups = Vec::new();
        let mut registers = Vec::new();
        let mut wirings = HashMap::new();
        for gate in &netlist.gates {
            let cell = gate.cell;
            let pins = gate.cell.pins.len();
            let outputs = gate.functions();
            if cell.flip_flop.is_none() {
                let inputs = std::array::from_fn(|i| *gate.inputs().get(i).unwrap_or(&ZERO) as u32);
                lookups.extend(outputs.map(|(net, function)| Lookup {
                    truth: cell.truth_table(function),
                    inputs,
                    output: net as u32,
                }));
                continue;
            }
            let wiring = wirings.entry(&cell.name).or_insert_with(|| liberty::Register::of(cell));
            let is_tied = |&(pin, high): &(usize, bool)| gate.nets[pin] == constant(high);
            let wiring = wiring.as_ref().filter(|wiring| wiring.ties.iter().all(is_tied));
            let wiring = wiring.with_context(|| {
                format!(
                    "a {} is not wired as a plain flip-flop, so it cannot be simulated",
                    cell.name
                )
            })?;
            let mut cleared = vec![0; pins + 2];
            cleared[pins + 1] = 1;
            let outputs = outputs.map(|(net, function)| (net, function.eval(&cleared) & 1));
            let shown_on =
                outputs.chain([(gate.nets[pins], 0), (gate.nets[pins + 1], 1)]).collect();
            let state = u64::from(random.random::<bool>());
            registers.push(ClockedBit {
                clock: gate.nets[wiring.clock],
                data: gate.nets[wiring.data],
                stores_inverse: u64::from(wiring.stores_inverse),
                shown_on,
                state,
            });
        }
        let rams = netlist.memories.iter().map(|memory| Ram::new(memory, &mut random));
        let rams: Vec<Ram> = rams.collect::<Result<_>>()?;
        let mut history = vec![0; netlist.names.len()];
        history[ONE] = !0;
        for clock in netlist.clocks.values() {
            history[clock.root] = !0;
        }
        Ok(Self {
            history,
            memory_use: vec![MemoryUse::default(); rams.len()],
            lookups,
            registers,
            rams,
        })
    }

    /// Gives an input its value for the coming cycle. Each input needs one in every cycle.
    pub fn drive(&mut self, nets: &[NetId], value: &BigUint) {
        for (bit, &net) in nets.iter().enumerate() {
            self.history[net] = self.history[net] << 1 | u64::from(value.bit(bit as u64));
        }
    }

    /// The value that a port settled to in the last cycle.
    pub fn value(&self, nets: &[NetId]) -> BigUint {
        BigUint::new(nets.chunks(32).map(|nets| word(&self.history, nets) as u32).collect())
    }

    /// Settles the logic, then takes a rising clock edge.
    pub fn cycle(&mut self) {
        let history = &mut self.history[..];
        for register in &self.registers {
            for &(net, inverts) in &register.shown_on {
                history[net] = history[net] << 1 | (register.state ^ inverts);
            }
        }
        for ram in &self.rams {
            for (&net, &bit) in ram.memory.read_data.iter().zip(&ram.read) {
                history[net] = history[net] << 1 | u64::from(bit);
            }
        }
        for lookup in &self.lookups {
            let input = |i: usize| (history[lookup.inputs[i] as usize] & 1) << i;
            let row = input(0) | input(1) | input(2) | input(3) | input(4) | input(5);
            let output = &mut history[lookup.output as usize];
            *output = *output << 1 | (lookup.truth >> row & 1);
        }
        for register in &mut self.registers {
            if history[register.clock] & 1 == 1 {
                register.state = history[register.data] & 1 ^ register.stores_inverse;
            }
        }
        for (ram, used) in self.rams.iter_mut().zip(&mut self.memory_use) {
            if history[ram.clock] & 1 == 1 {
                used.clock_edges += 1;
                used.accesses += ram.clock(history);
            }
        }
    }
}

fn word(history: &[u64], nets: &[NetId]) -> u64 {
    nets.iter().rev().fold(0, |word, &net| word << 1 | (history[net] & 1))
}

impl<'a> Ram<'a> {
    fn new(memory: &'a MemoryInstance, random: &mut ChaCha8Rng) -> Result<Self> {
        let port = |name: &str| {
            let nets = memory.inputs.get(name).map(Vec::as_slice);
            nets.with_context(|| {
                format!("a memory has no `{name}`; only wrappers can be simulated")
            })
        };
        let [clock, enable, write, read_address, write_address, data] = match memory.shape.ports {
            _ if memory.is_macro => ["clk", "ce_in", "we_in", "addr_in", "addr_in", "wd_in"],
            1 => ["clk_i", "en_i", "we_i", "addr_i", "addr_i", "wdata_i"],
            _ => ["clk_i", "re_i", "we_i", "raddr_i", "waddr_i", "wdata_i"],
        };
        let depth = memory.shape.depth;
        let width = memory.shape.width;
        ensure!(
            depth.saturating_mul(width) < MAX_MEMORY_BITS,
            "{depth} x {width} is too large to simulate"
        );
        let mut noise = |bits| (0..bits).map(|_| u8::from(random.random::<bool>())).collect();
        Ok(Self {
            memory,
            clock: port(clock)?[0],
            enables: [port(enable)?[0], port(write)?[0]],
            read_address: port(read_address)?,
            write_address: port(write_address)?,
            write_data: port(data)?,
            write_mask: if memory.is_macro { port("w_mask_in")? } else { &[] },
            bits: noise(depth * width),
            read: noise(width),
        })
    }

    /// Returns the number of accesses.
    fn clock(&mut self, history: &[u64]) -> u64 {
        let [enable, write] = self.enables.map(|net| history[net] & 1 == 1);
        let single = self.memory.shape.ports == 1;
        let (reads, writes) =
            if single { (enable && !write, enable && write) } else { (enable, write) };
        let width = self.read.len();
        let row = |address| word(history, address) as usize;
        if reads && let Some(bits) = self.bits.chunks(width).nth(row(self.read_address)) {
            self.read.copy_from_slice(bits);
        }
        if writes && let Some(bits) = self.bits.chunks_mut(width).nth(row(self.write_address)) {
            for (index, (bit, &net)) in bits.iter_mut().zip(self.write_data).enumerate() {
                if self.write_mask.get(index).is_none_or(|&mask| history[mask] & 1 == 1) {
                    *bit = history[net] as u8 & 1;
                }
            }
        }
        u64::from(reads) + u64::from(writes)
    }
}
