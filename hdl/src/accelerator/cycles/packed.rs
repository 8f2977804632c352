//! What the packed link of an accelerator takes, by the latencies of its netlist.

use std::sync::{LazyLock, PoisonError, RwLock};

use foldhash::HashMap;

use super::timing::Timing;
use crate::accelerator::rtl::link::reply::GATHER_CYCLES;
use crate::accelerator::rtl::link::request::pair_cycles;
use crate::blocks::axi::WORD;
use crate::blocks::link::blind::Ages;
use crate::blocks::link::{LinkSizes, PAIR, SEED_BITS, expand, pack, transform, unpack};
use crate::run::Run;
use crate::unit::Unit;
use crate::workload::Widths;

/// The data of one command.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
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
}

impl LinkCycles {
    pub fn new(Timing { p, n, .. }: &Timing, widths: Widths) -> Self {
        let rows = (n / p.stream_words) as u64;
        Self {
            s: p.link_sizes(),
            rows,
            widths,
            pair_cycles: pair_cycles(p) as u64,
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

    /// From the last read of a command until the decoder is free.
    pub fn latency(&self) -> u64 {
        expand::latency(&self.s) as u64 + 1
    }

    /// From the cycle after a command acts until the decoder is free.
    pub fn cycles(&self, data: Data) -> u64 {
        type Counts = HashMap<(Data, [u64; 5]), u64>;
        static KNOWN: LazyLock<RwLock<Counts>> = LazyLock::new(RwLock::default);
        let low_water = unpack::Window::of(&self.s).low_water_bits() as u64;
        let key =
            (data, [self.rows, self.row_bits(), self.beat_bits(), self.pair_cycles, low_water]);
        let known = KNOWN.read().unwrap_or_else(PoisonError::into_inner).get(&key).copied();
        let reading = known.unwrap_or_else(|| {
            let cycles = self.reading_cycles(data, low_water);
            *KNOWN.write().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(cycles)
        });
        reading + self.latency()
    }

    /// Those without the latency. It follows the window read by read, which is slow.
    fn reading_cycles(&self, data: Data, low_water: u64) -> u64 {
        let seed = SEED_BITS as u64;
        let rows = self.rows;
        // Runs of reads: their count, the bits of each, and the cycles from one to the next.
        let pair = [(1, seed, 1), (rows, self.row_bits(), self.pair_cycles)];
        let (opening, pairs) = match data {
            Data::Pairs(count) => ([(0, 0, 0); 2], count),
            Data::Opening => ([(1, seed, 1), (self.table_rows(), self.row_bits(), 1)], 1),
        };
        let (mut now, mut fill) = (0, 0);
        // One cycle, in which so many bits are wanted. Returns whether they are read.
        let mut tick = |wanted: u64| {
            let reads = fill >= wanted;
            now += 1;
            fill += if fill <= low_water { self.beat_bits() } else { 0 };
            fill -= if reads { wanted } else { 0 };
            reads
        };
        let runs = opening.into_iter().chain(std::iter::repeat_n(pair, pairs).flatten());
        for (count, bits, gap) in runs {
            for index in 0..count {
                if index > 0 && gap > 1 {
                    tick(0);
                }
                while !tick(bits) {}
            }
        }
        let second_write = if data == Data::Opening { 0 } else { self.pair_cycles - 1 };
        now - 1 + second_write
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
            for row in 0..rows {
                let sent = earlier + row * length;
                if (sent + length) / parcel > sent / parcel {
                    port = (c as u64 * rows + row).max(port) + beats;
                }
            }
        }
        // Two more parcels follow the last row.
        let port = (0..2).fold(port, |port, later| port.max(PAIR as u64 * rows + later) + beats);
        self.early + GATHER_CYCLES as u64 + self.flight() + port - 1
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
            + (uses.commands * self.latency()) as f64;
        let replied = uses.outputs as f64 * PAIR as f64 * rows;
        // The drain spreads the rows over its own time.
        let draining = replied * s.columns.div_ceil(s.out_words) as f64;
        let replying = draining.min(replied + (uses.outputs * self.flight()) as f64)
            + (uses.replies * self.flight()) as f64;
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
