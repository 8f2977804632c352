//! The long wires of a design, derived from what it holds.
//!
//! A *bus* is a set of like wires that leave the cell which drives them. The shortest tree through
//! k pins that are spread over an area A grows as √(k·A) (Beardwood, Halton and Hammersley, 1959).
//! That root, with the sinks for k, is the bus's *span*.

use cheetah_hdl::internal::{Family, Target};
use cheetah_hdl::{Parameters, Unit};

use super::Priced;

pub struct Bus {
    /// Who pays for it.
    pub unit: Unit,
    /// In the whole design.
    pub wires: f64,
    /// At the library's own node.
    pub span_mm: f64,
    pub carries: Carries,
}

/// When new bits go along a bus.
#[derive(Clone, Copy)]
pub enum Carries {
    /// One wire carries each bit that its unit's memories read or write.
    Accesses,
    /// Every wire carries this many bits in a busy cycle of its unit.
    Work(f64),
    /// Each word that enters the chip.
    Loads,
    /// Each word that leaves it.
    Drains,
}

/// The units that each lane has.
const LANE: &[Unit] = &[
    Unit::Multiply,
    Unit::Reduce,
    Unit::Swap,
    Unit::Intt,
    Unit::Decompose,
    Unit::Ntt,
    Unit::Compose,
];
/// Those of a server's column.
const COLUMN: &[Unit] =
    &[Unit::Inputs, Unit::Keys, Unit::Shift, Unit::Multiply, Unit::Reduce, Unit::Outputs];
const PORT_WORD_BITS: usize = u64::BITS as usize;
const OPERANDS: &[Unit] = &[Unit::Inputs, Unit::Weights, Unit::Multiply];
const TRANSFORMS: &[Unit] = &[Unit::Twiddles, Unit::Ntt, Unit::Intt];

/// The sizes of a design's parts, at the library's own node.
pub struct Floor<'a> {
    p: &'a Parameters,
    priced: &'a Priced,
    /// The factor on area that `priced` includes.
    scale: f64,
}

impl<'a> Floor<'a> {
    pub fn new(p: &'a Parameters, priced: &'a Priced, scale: f64) -> Self {
        Self { p, priced, scale }
    }

    fn mm2(&self, units: &[Unit]) -> f64 {
        let costs = units.iter().filter_map(|unit| self.priced.units.get(unit));
        costs.map(|cost| cost.logic_mm2 + cost.sram_mm2).sum::<f64>() / self.scale
    }

    /// The lanes of the whole design. A kernel counts as one.
    fn lanes(&self) -> f64 {
        (self.p.pes * self.p.lanes) as f64
    }

    /// The copies of an NTT or an INTT in the whole design.
    fn transforms(&self, unit: Unit) -> f64 {
        let in_lane = matches!(self.p.kernel.family(), Family::Lane | Family::Chip);
        self.lanes() * if unit == Unit::Ntt && in_lane { self.p.digits as f64 } else { 1.0 }
    }

    /// The bits of a row of `words` in each lane.
    fn rows(&self, words: usize) -> f64 {
        self.lanes() * (words * self.p.q_bits) as f64
    }

    fn each_interval(&self) -> Carries {
        Carries::Work(1.0 / self.p.ii as f64)
    }

    pub fn buses(&self) -> Vec<Bus> {
        let mut buses = self.to_memories();
        match self.p.kernel.family() {
            Family::Words => {}
            Family::Transform { inverse } => {
                let unit = if inverse { Unit::Intt } else { Unit::Ntt };
                let passes = self.p.n.ilog2() as usize * self.p.ii;
                buses.push(self.exchange(unit));
                buses.push(self.ports(unit, 2 * self.p.unroll, 1.0 / passes as f64));
            }
            Family::Swap => {
                let words = self.p.unroll.div_ceil(self.p.ii);
                buses.push(self.swap(words, 1.0, Carries::Work(1.0)));
                buses.push(self.ports(Unit::Swap, words, 1.0));
            }
            Family::Lane => buses.extend(self.in_lanes()),
            Family::Chip => {
                buses.extend(self.in_lanes());
                buses.extend(self.in_chip());
                buses.extend(
                    self.p.has_link_commands().then(|| self.in_link()).into_iter().flatten(),
                );
            }
            Family::Server => buses.extend(self.in_server()),
        }
        buses
    }

    /// Each word of a memory's row has its own column of logic. Its wires stay within that column.
    fn to_memories(&self) -> Vec<Bus> {
        let with_memory = self.priced.units.iter().filter(|(_, cost)| cost.port_bits > 0.0);
        let bus = |(&unit, cost): (&Unit, &super::UnitCost)| {
            let alone = [unit];
            let served = match unit {
                Unit::Inputs | Unit::Weights => OPERANDS,
                Unit::Twiddles => TRANSFORMS,
                Unit::Keys => &[Unit::Keys, Unit::Compose],
                Unit::Outputs => &[Unit::Outputs, Unit::Add],
                _ => &alone,
            };
            // Twiddles and keys reach the same column of every copy that shares them.
            let copies = match unit {
                Unit::Twiddles if self.priced.units.contains_key(&Unit::Compose) => {
                    self.p.lanes as f64 * (self.p.digits + 1) as f64 / 2.0
                }
                Unit::Keys => self.p.lanes as f64,
                _ => 1.0,
            };
            let of_served = served.iter().filter_map(|unit| self.priced.units.get(unit));
            let columns = of_served.map(|cost| cost.port_bits).sum::<f64>() / self.p.q_bits as f64;
            let in_pe = self.mm2(served) / self.p.pes as f64;
            let span_mm = (self.mm2(served) / columns).sqrt() + ((copies - 1.0) * in_pe).sqrt();
            Bus { unit, wires: 2.0 * cost.port_bits, span_mm, carries: Carries::Accesses }
        };
        with_memory.map(bus).collect()
    }

    /// The shuffle sends all but two of a pair's words to another butterfly.
    fn exchange(&self, unit: Unit) -> Bus {
        let copies = self.transforms(unit);
        let wires = copies * (2 * (self.p.unroll - 1) * self.p.q_bits) as f64;
        let span_mm = (self.mm2(&[unit]) / copies).sqrt();
        Bus { unit, wires, span_mm, carries: self.each_interval() }
    }

    /// Each layer of switches sends all `words` of a row across a block of half the last one's size.
    fn swap(&self, words: usize, in_lane: f64, carries: Carries) -> Bus {
        let mm2 = self.mm2(&[Unit::Swap]) / self.lanes() / in_lane;
        let span_mm = (0..words.ilog2()).map(|layer| (mm2 / f64::from(1 << layer)).sqrt()).sum();
        Bus { unit: Unit::Swap, wires: in_lane * self.rows(words), span_mm, carries }
    }

    /// From a kernel's edge to its columns, and back.
    fn ports(&self, unit: Unit, words: usize, rate: f64) -> Bus {
        let span_mm = self.mm2(Unit::ALL).sqrt();
        Bus { unit, wires: 2.0 * self.rows(words), span_mm, carries: Carries::Work(rate) }
    }

    fn in_lanes(&self) -> Vec<Bus> {
        let p = self.p;
        let carries = self.each_interval();
        let lane_mm = (self.mm2(LANE) / self.lanes()).sqrt();
        let onward = |unit, words| Bus { unit, wires: self.rows(words), span_mm: lane_mm, carries };
        let column_mm2 = self.mm2(OPERANDS) / self.lanes() / p.stream_words as f64;
        vec![
            // The products of c0 and c1 have twice the bits of q, and meet within their column.
            Bus {
                unit: Unit::Multiply,
                wires: self.rows(4 * p.stream_words),
                span_mm: ((p.macs - 1) as f64 * column_mm2).sqrt(),
                carries,
            },
            onward(Unit::Reduce, 2 * p.stream_words),
            self.swap(p.stream_words, 2.0, carries),
            // One polynomial passes from the INTT to the NTTs, and each of those gives one on.
            onward(Unit::Decompose, 2 * p.unroll * (1 + p.digits)),
            onward(Unit::Compose, 2 * p.stream_words),
            self.exchange(Unit::Intt),
            self.exchange(Unit::Ntt),
        ]
    }

    fn in_chip(&self) -> Vec<Bus> {
        let p = self.p;
        let pes = p.pes as f64;
        let chip_mm2 = self.mm2(Unit::ALL);
        let banks: usize = Target::ALL.iter().map(|target| target.banks(p)).sum();
        let sinks = pes * (banks * p.stream_words) as f64 / p.bus_words as f64;
        let bits = |words: usize| (words * p.q_bits) as f64;
        vec![
            Bus {
                unit: Unit::Add,
                wires: pes * bits(2 * p.stream_words),
                span_mm: (p.lanes as f64 * chip_mm2 / pes).sqrt(),
                carries: self.each_interval(),
            },
            Bus {
                unit: Unit::Control,
                wires: bits(p.bus_words),
                span_mm: (sinks.max(1.0) * chip_mm2).sqrt(),
                carries: Carries::Loads,
            },
            Bus {
                unit: Unit::Outputs,
                wires: bits(p.out_words),
                span_mm: (pes * chip_mm2).sqrt(),
                carries: Carries::Drains,
            },
        ]
    }

    /// Those of an accelerator's packed link.
    fn in_link(&self) -> [Bus; 2] {
        let row = (self.p.stream_words * self.p.q_bits) as f64;
        let bus = |unit, rows: f64, mm2: f64| Bus {
            unit,
            wires: rows * row,
            span_mm: mm2.sqrt(),
            carries: Carries::Work(1.0),
        };
        let link = [Unit::Unpack, Unit::Expand, Unit::Blind, Unit::Reply, Unit::Pack];
        [
            // Each level of the two transforms sends its row across that transform, at the most.
            bus(Unit::Reply, 2.0 * f64::from(self.p.n.ilog2()), self.mm2(&[Unit::Reply]) / 2.0),
            // Rows of c0 and c1 cross the link on their way to the load bus.
            bus(Unit::Expand, 2.0, self.mm2(&link)),
        ]
    }

    fn in_server(&self) -> Vec<Bus> {
        let p = self.p;
        let [columns, pes, macs, word] =
            [p.stream_words, p.pes, p.macs, p.q_bits].map(|count| count as f64);
        let chip_mm = self.mm2(Unit::ALL).sqrt();
        let array_mm2 = self.mm2(COLUMN);
        let column_mm2 = array_mm2 / columns;
        let bus = |unit, words: f64, span_mm| Bus {
            unit,
            wires: words * word,
            span_mm,
            carries: Carries::Work(1.0),
        };
        // Each level of a transform sends its row across the whole unit, at the most.
        let levels = |unit| bus(unit, columns * f64::from(p.n.ilog2()), self.mm2(&[unit]).sqrt());
        let port = |unit, words: usize, carries| Bus {
            unit,
            wires: (words * PORT_WORD_BITS) as f64,
            span_mm: chip_mm,
            carries,
        };
        vec![
            // Each weight reaches every column, and each shifted word every PE of its column.
            bus(Unit::Weights, pes * macs, (columns * array_mm2).sqrt()),
            bus(Unit::Shift, 2.0 * macs * columns, (pes * column_mm2).sqrt()),
            bus(
                Unit::Multiply,
                4.0 * pes * columns,
                ((macs - 1.0) * column_mm2 / (2.0 * pes)).sqrt(),
            ),
            // Rows of c0, c1 and monomials come to the columns, and rows of sums leave them.
            bus(Unit::Expand, 3.0 * columns, chip_mm),
            bus(Unit::Outputs, columns, chip_mm),
            levels(Unit::Ntt),
            levels(Unit::Intt),
            port(Unit::Control, p.bus_words, Carries::Loads),
            port(Unit::Outputs, p.out_words, Carries::Drains),
        ]
    }

    /// The bits of a word on a port that mean something.
    pub fn port_word_bits(&self) -> f64 {
        (if self.is_server() { PORT_WORD_BITS } else { self.p.q_bits }) as f64
    }

    fn is_server(&self) -> bool {
        self.p.kernel.family() == Family::Server
    }

    /// The area across which an operand comes to a multiplier in the cycle of its product. A twiddle
    /// has the longest way; in a server, a shifted word.
    pub fn operand_mm2(&self) -> f64 {
        if self.is_server() {
            return self.mm2(COLUMN) / self.p.stream_words as f64;
        }
        self.mm2(TRANSFORMS) / self.p.pes as f64
    }

    /// The area that the load bus crosses between two registers. A server's buses start in its
    /// middle, and so cross a quarter of it.
    pub fn segment_mm2(&self) -> f64 {
        self.mm2(Unit::ALL) / if self.is_server() { 4.0 } else { self.p.segments as f64 }
    }
}
