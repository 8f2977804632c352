//! What the packed link of an accelerator takes, by the latencies of its netlist.

use super::timing::Timing;
use crate::accelerator::rtl::COMMAND_CYCLES;
use crate::accelerator::rtl::link::reply::{self, GATHER_CYCLES};
use crate::accelerator::rtl::link::request::pair_cycles;
use crate::blocks::axi::WORD;
use crate::blocks::link::blind::Ages;
use crate::blocks::link::{LinkSizes, PAIR, SEED_BITS, pack, transform};
use crate::run::Run;
use crate::unit::Unit;
use crate::workload::Widths;

/// The data of one command.
#[derive(Clone, Copy)]
pub(super) enum Data {
    /// This many seeded ciphertexts, for the banks.
    Pairs(usize),
    /// The blinding seed, the twiddles and the public key.
    Opening,
}

/// The link of a design, at the degree and the widths of one layer.
#[derive(Clone, Copy)]
pub(super) struct LinkCycles {
    s: LinkSizes,
    /// Of a polynomial.
    rows: u64,
    widths: Widths,
    pair_cycles: u64,
    /// From the last read of a command until the decoder is free.
    pub latency: u64,
    /// 1 if the drain gives two rows in a beat, and so ends a cycle before the link has the last.
    pub early: u64,
}

/// What a trip's commands have asked of the link.
#[derive(Clone, Copy)]
pub(super) struct Uses {
    /// Commands with packed data.
    pub commands: u64,
    /// Ciphertexts that it has expanded.
    pub pairs: u64,
    /// Outputs that it has blinded, and the commands that sent them.
    pub outputs: u64,
    pub replies: u64,
    /// Cycles for which it has waited for off-chip memory, on the way in and on the way out.
    pub waits: [u64; 2],
}

/// Bytes of one output on the port: whole, or as a `reply` packs it.
pub(super) fn output_bytes(timing: &Timing, reply: Option<&LinkCycles>) -> f64 {
    reply.map_or((8 * PAIR * timing.n) as f64, LinkCycles::output_bytes)
}

impl LinkCycles {
    pub fn new(Timing { p, n, unpack_cycles, .. }: &Timing, widths: Widths) -> Self {
        let rows = (n / p.stream_words) as u64;
        Self {
            s: p.link_sizes(),
            rows,
            widths,
            pair_cycles: pair_cycles(p) as u64,
            latency: unpack_cycles - COMMAND_CYCLES,
            early: p.paces_replies().into(),
        }
    }

    fn row_bits(&self) -> u64 {
        self.s.columns as u64 * u64::from(self.widths.q_bits)
    }

    fn beat_bits(&self) -> u64 {
        (self.s.bus_words * WORD) as u64
    }

    fn table_rows(&self) -> u64 {
        2 * self.rows
    }

    pub fn beats(&self, data: Data) -> u64 {
        let seed = SEED_BITS as u64;
        let pair = seed + self.rows * self.row_bits();
        let bits = match data {
            Data::Pairs(count) => count as u64 * pair,
            Data::Opening => seed + self.table_rows() * self.row_bits() + pair,
        };
        bits.div_ceil(self.beat_bits())
    }

    /// A quick count of the cycles of one seeded ciphertext, without the latencies.
    pub fn rough_pair_cycles(&self) -> u64 {
        self.beats(Data::Pairs(1)).max(self.pair_cycles * self.rows)
    }

    /// From the cycle after a command acts to its last read. A beat is longer than a row or a seed,
    /// so only the first read waits for the port.
    pub fn reading_cycles(&self, data: Data) -> u64 {
        let pair = 2 + (self.rows - 1) * self.pair_cycles;
        match data {
            Data::Pairs(count) => count as u64 * pair + self.pair_cycles - 1,
            Data::Opening => 1 + self.table_rows() + pair,
        }
    }

    /// What one output adds to the share and the reply.
    pub fn output_bytes(&self) -> f64 {
        let bits: u32 = self.widths.word_bits().iter().sum();
        (self.rows * self.s.columns as u64) as f64 * f64::from(bits) / 8.0
    }

    /// What may wait for the port when a drain ends: outputs that are gathered, and parcels.
    pub fn queue_bytes(&self) -> f64 {
        let gathered = reply::depth(&self.s) as u64 / (PAIR as u64 * self.rows) + 1;
        gathered as f64 * self.output_bytes()
            + (pack::most_claims(&self.s) * self.s.parcel_bits() / 8) as f64
    }

    /// From an output's last drained beat to its first beat on the port.
    pub fn reply_latency(&self) -> u64 {
        GATHER_CYCLES as u64 + self.flight()
    }

    /// From a row's start to the first beat of the parcel that it fills.
    fn flight(&self) -> u64 {
        (Ages::of(&self.s).words + pack::latency(&self.s) + pack::QUEUE_CYCLES) as u64
    }

    /// From the last drained beat to the last beat of the answer. The port is never slower than the
    /// drain, so the last output finds the queue empty.
    pub fn tail(&self) -> u64 {
        let s = &self.s;
        let [parcel, beats] = [s.parcel_bits(), s.parcel_beats()].map(|count| count as u64);
        let rows = self.rows;
        let mut port = 0;
        for (c, bits) in self.widths.word_bits().into_iter().enumerate() {
            let length = s.columns as u64 * u64::from(bits);
            let earlier = self.widths.answer_bits[c].saturating_sub(rows * length);
            let mut fill = earlier % parcel;
            for row in 0..rows {
                fill += length;
                if fill >= parcel {
                    fill -= parcel;
                    port = (c as u64 * rows + row).max(port) + beats;
                }
            }
        }
        // Two more parcels follow the last row.
        let port = (0..2).fold(port, |port, later| port.max(PAIR as u64 * rows + later) + beats);
        self.early + self.reply_latency() + port - 1
    }

    /// The words of the share and of the reply on their ports.
    pub fn reply_words(&self) -> u64 {
        let beats = self.widths.answer_bits.map(|bits| self.s.answer_beats(bits));
        beats.iter().sum::<u64>() * self.s.out_words as u64
    }

    /// Adds the busy cycles and the memory bits of the link's units, for a trip of `cycles`.
    pub fn add_work(&self, uses: Uses, cycles: u64, run: &mut Run) {
        let s = &self.s;
        let [rows, row] = [self.rows as f64, s.row_width() as f64];
        let opened = f64::from(uses.outputs > 0);
        let tables = opened * self.table_rows() as f64;
        let expanded = (uses.pairs as f64 + opened) * rows;
        let reading = (expanded + tables) * (self.rough_pair_cycles() as f64 / rows)
            + (uses.commands * self.latency + uses.waits[0]) as f64;
        let replied = uses.outputs as f64 * PAIR as f64 * rows;
        // The drain spreads the rows over its own time.
        let draining = replied * s.columns.div_ceil(s.out_words) as f64;
        let replying = draining.min(replied + (uses.outputs * self.flight()) as f64)
            + (uses.replies * self.flight() + uses.waits[1]) as f64;
        // A row passes the buffer, meets the key, and passes two transforms.
        let twiddles = (2 * (s.columns + s.row_bits() - 1) * s.arith.q_bits) as f64;
        let delays = 2.0 * transform::delay_bits(s) as f64;
        let packed = self.widths.answer_bits.iter().sum::<u64>() as f64;
        let accesses = replied * (2.0 * row + PAIR as f64 * row + twiddles + delays)
            + opened * rows * (PAIR as f64 * row + twiddles);
        let units = [
            (Unit::Unpack, expanded + tables, reading, 0.0),
            (Unit::Expand, expanded, reading, 0.0),
            (Unit::Blind, replied, replying, 0.0),
            (Unit::Reply, replied, replying, accesses),
            (Unit::Pack, replied, replying, opened * 2.0 * packed),
        ];
        for (unit, busy, awake, bits) in units {
            run.add(unit, busy, bits);
            run.awake[unit as usize] += awake.min(cycles as f64);
        }
    }
}
