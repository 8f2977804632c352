//! The long wires in lanes, and in the kernels that are cut from one.

use cheetah_hdl::{Datapath, Family, Standalone, Unit};
use cheetah_synth::costs::wires::{Bus, Carries, Floor, Wiring};

use super::memories::{self, OPERANDS, TRANSFORMS};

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

/// The lanes of a design. A kernel counts as one.
pub(super) struct Lanes<'a> {
    pub p: &'a Datapath,
    pub floor: &'a Floor,
    pub pes: usize,
    pub in_pe: usize,
}

impl Lanes<'_> {
    fn count(&self) -> f64 {
        (self.pes * self.in_pe) as f64
    }

    /// Only a whole lane has both Compose and transforms.
    fn are_whole(&self) -> bool {
        self.floor.units.contains_key(&Unit::Compose)
    }

    /// The copies of an NTT or an INTT in the whole design.
    fn transforms(&self, unit: Unit) -> f64 {
        self.count()
            * if unit == Unit::Ntt && self.are_whole() { self.p.digits as f64 } else { 1.0 }
    }

    /// The bits of a row of `words` in each lane.
    fn rows(&self, words: usize) -> f64 {
        self.count() * (words * self.p.q_bits) as f64
    }

    pub fn each_interval(&self) -> Carries {
        Carries::Work(1.0 / self.p.ii as f64)
    }

    /// All wires of a design that has these lanes, these `buses`, and so many `segments`.
    pub fn wiring(&self, buses: Vec<Bus>, segments: usize) -> Wiring {
        let Self { p, floor, pes, in_pe } = *self;
        let copies = |unit| match unit {
            Unit::Twiddles if self.are_whole() => in_pe as f64 * (p.digits + 1) as f64 / 2.0,
            Unit::Keys => in_pe as f64,
            _ => 1.0,
        };
        // Each copy of a unit has one gate, and so has each level of the link's two transforms.
        let gates = |unit| match unit {
            Unit::Add => pes,
            Unit::Reply => 2 * p.n.ilog2() as usize,
            Unit::Unpack => p.stream_words.ilog2().max(1) as usize,
            _ if LANE.contains(&unit) => pes * in_pe,
            _ => 1,
        };
        let behind_gate = |&unit: &Unit| floor.gated_flip_flops(&[unit]) / gates(unit) as f64;
        Wiring {
            gate_flip_flops: Unit::ALL.iter().map(behind_gate).fold(0.0, f64::max),
            buses: memories::buses(floor, pes, p.q_bits, copies).into_iter().chain(buses).collect(),
            port_word_bits: p.q_bits,
            // A twiddle has the longest way.
            operand_mm2: floor.mm2(TRANSFORMS) / pes as f64,
            segment_mm2: floor.mm2(Unit::ALL) / segments as f64,
        }
    }

    /// The shuffle sends all but two of a pair's words to another butterfly.
    fn exchange(&self, unit: Unit) -> Bus {
        let copies = self.transforms(unit);
        let wires = copies * (2 * (self.p.unroll - 1) * self.p.q_bits) as f64;
        let span_mm = (self.floor.mm2(&[unit]) / copies).sqrt();
        Bus { unit, wires, span_mm, carries: self.each_interval() }
    }

    /// Each layer of switches sends all `words` of a row across a block of half the last one's size.
    fn swap(&self, words: usize, in_lane: f64, carries: Carries) -> Bus {
        let mm2 = self.floor.mm2(&[Unit::Swap]) / self.count() / in_lane;
        let span_mm = (0..words.ilog2()).map(|layer| (mm2 / f64::from(1 << layer)).sqrt()).sum();
        Bus { unit: Unit::Swap, wires: in_lane * self.rows(words), span_mm, carries }
    }

    /// From a kernel's edge to its columns, and back.
    fn ports(&self, unit: Unit, words: usize, rate: f64) -> Bus {
        let span_mm = self.floor.mm2(Unit::ALL).sqrt();
        Bus { unit, wires: 2.0 * self.rows(words), span_mm, carries: Carries::Work(rate) }
    }

    pub fn buses(&self) -> Vec<Bus> {
        let p = self.p;
        let carries = self.each_interval();
        let lane_mm = (self.floor.mm2(LANE) / self.count()).sqrt();
        let onward = |unit, words| Bus { unit, wires: self.rows(words), span_mm: lane_mm, carries };
        let column_mm2 = self.floor.mm2(OPERANDS) / self.count() / p.stream_words as f64;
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
}

/// The wires of a kernel that stands alone.
pub(super) fn wiring(p: &Standalone, floor: &Floor) -> Wiring {
    let lane = Lanes { p, floor, pes: 1, in_pe: 1 };
    let buses = match p.kernel.family() {
        Family::Words(_) => Vec::new(),
        Family::Transform { inverse } => {
            let unit = if inverse { Unit::Intt } else { Unit::Ntt };
            let passes = p.n.ilog2() as usize * p.ii;
            vec![lane.exchange(unit), lane.ports(unit, 2 * p.unroll, 1.0 / passes as f64)]
        }
        Family::Swap => {
            let words = p.unroll.div_ceil(p.ii);
            vec![lane.swap(words, 1.0, Carries::Work(1.0)), lane.ports(Unit::Swap, words, 1.0)]
        }
        _ => lane.buses(),
    };
    lane.wiring(buses, 1)
}
