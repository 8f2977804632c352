//! Verilog as the AND gates and inverters that Yosys makes of it, simulated in 64 copies at once.
//! An exhaustive check then takes less time than Verilator needs to compile it.

use std::collections::HashMap;
use std::fs;

use itertools::Itertools;

use crate::Verilog;

/// A value for each copy.
pub type Copies = [u64; 64];

/// As in the AIGER format, signal 2k + 1 is the inverse of signal 2k, and signal 0 is low.
pub struct Circuit {
    /// One bit for each copy, by half the number of the signal.
    values: Vec<u64>,
    /// A register and what it loads.
    registers: Vec<(usize, usize)>,
    /// A gate and its inputs, after the gates of those.
    gates: Vec<(usize, usize, usize)>,
    /// The signal of each bit of each port.
    ports: HashMap<String, Vec<(usize, usize)>>,
}

/// Bit j of word i becomes bit i of word j.
fn transpose(mut words: Copies) -> Copies {
    let mut mask = u64::MAX;
    for step in [32, 16, 8, 4, 2, 1] {
        mask ^= mask << step;
        for pair in 0..32 {
            let low = pair + (pair & !(step - 1));
            let differing = ((words[low] >> step) ^ words[low + step]) & mask;
            words[low] ^= differing << step;
            words[low + step] ^= differing;
        }
    }
    words
}

impl Circuit {
    pub fn new(verilog: &Verilog) -> Self {
        let script =
            "flatten; opt_clean; techmap; aigmap; opt_clean; write_aiger -ascii -symbols all.aag";
        let (_, folder) = verilog.yosys("", &verilog.top, script);
        let text = fs::read_to_string(folder.path().join("all.aag")).unwrap();
        let mut lines = text.lines();
        let numbers =
            |line: &str| line.split(' ').filter_map(|word| word.parse().ok()).collect_vec();
        // The header counts the variables, then the lines of each of the four parts that follow.
        let header: Vec<usize> = numbers(lines.next().unwrap());
        let [inputs, registers, outputs, gates] =
            [1, 2, 3, 4].map(|part| lines.by_ref().take(header[part]).map(numbers).collect_vec());
        // Then come the names, up to the comments. Those of registers start with `l`.
        let mut ports = HashMap::<_, Vec<_>>::new();
        for line in lines.take_while(|&line| line != "c").filter(|line| !line.starts_with('l')) {
            let signals = if line.starts_with('i') { &inputs } else { &outputs };
            let (index, names) = line[1..].split_once(' ').unwrap();
            for name in names.split(' ') {
                let (port, bit) = name.trim_end_matches(']').split_once('[').unwrap_or((name, "0"));
                let signal = signals[index.parse::<usize>().unwrap()][0];
                ports.entry(port.into()).or_default().push((bit.parse().unwrap(), signal));
            }
        }
        Self {
            values: vec![0; header[0] + 1],
            registers: registers.iter().map(|line| (line[0], line[1])).collect(),
            gates: gates.iter().map(|line| (line[0], line[1], line[2])).collect(),
            ports,
        }
    }

    fn value(&self, signal: usize) -> u64 {
        self.values[signal / 2] ^ (signal as u64 % 2).wrapping_neg()
    }

    pub fn set(&mut self, port: &str, copies: Copies) {
        let bits = transpose(copies);
        self.ports[port].iter().for_each(|&(bit, signal)| self.values[signal / 2] = bits[bit]);
    }

    /// Gives `port` one value in all copies, if the circuit has it.
    pub fn set_all(&mut self, port: &str, value: u128) {
        for &(bit, signal) in self.ports.get(port).into_iter().flatten() {
            self.values[signal / 2] = ((value >> bit) as u64 % 2).wrapping_neg();
        }
    }

    /// An output that comes straight from registers.
    pub fn get(&self, port: &str) -> Copies {
        let mut bits = [0; 64];
        self.ports[port].iter().for_each(|&(bit, signal)| bits[bit] = self.value(signal));
        transpose(bits)
    }

    pub fn clock(&mut self) {
        for index in 0..self.gates.len() {
            let (gate, a, b) = self.gates[index];
            self.values[gate / 2] = self.value(a) & self.value(b);
        }
        let loaded = self.registers.iter().map(|register| self.value(register.1)).collect_vec();
        for (register, value) in self.registers.iter().zip(loaded) {
            self.values[register.0 / 2] = value;
        }
    }
}
