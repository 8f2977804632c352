//! The PEs along their buses, cut into segments.
//!
//! Each segment gets every signal from a register in the segment before it, the reset too. So it
//! does just what the first one does, some cycles later, and no command waits for it. Drained words
//! travel the same way, and all leave the last segment after the same time.

use std::ops::Range;
use std::sync::Arc;

use cheetah_netlist::{Activity, Module, Outputs, Sig};

use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::LoadTarget;
use crate::unit::Unit;

/// The inputs of a PE for which the chip has one bit for each PE.
const DEALT: [&str; 3] = ["active", "load_pe", "drain_pe"];

/// The input of a PE that holds a beat of data.
const BEAT: &str = "wide_bus";

/// The inputs that are cut from that one.
const CUT_FROM_BEAT: [&str; 2] = ["bus", "own_bus"];

/// Signals by the name of the PE's input, without `_i`.
type SegmentBus<'a, 'm> = Vec<(&'a str, Sig<'m>)>;

/// Some PEs, and the bus that reaches them.
pub(super) struct Segment<'a, 'm> {
    p: &'a Accelerator,
    pe: &'a Arc<Module>,
    index: usize,
    bus: SegmentBus<'a, 'm>,
    outputs: Outputs<'m>,
}

/// The PEs of one segment.
fn members(p: &Accelerator, index: usize) -> Range<usize> {
    index * p.pes / p.segments..(index + 1) * p.pes / p.segments
}

/// What follows the names in a segment. The first has plain names.
fn suffix(index: usize) -> String {
    if index == 0 { String::new() } else { index.to_string() }
}

impl<'a, 'm> Segment<'a, 'm> {
    /// The first segment. It finds the other inputs of `pe` by name.
    pub fn first(p: &'a Accelerator, pe: &'a Arc<Module>, beat: Sig<'m>, active: Sig<'m>) -> Self {
        let m = beat.builder();
        m.offer("wide_bus_i", beat);
        m.offer("active_i", if p.segments > 1 { m.wire("active", active) } else { active });
        let is_carried = |stem: &str| stem != "clk" && !CUT_FROM_BEAT.contains(&stem);
        let carried = pe.ports.iter().filter(|port| !port.output && is_carried(port.stem()));
        Self::new(p, pe, 0, carried.map(|port| (port.stem(), m.open_input(port))).collect())
    }

    fn new(p: &'a Accelerator, pe: &'a Arc<Module>, index: usize, bus: SegmentBus<'a, 'm>) -> Self {
        let m = bus[0].1.builder();
        let pes = members(p, index);
        let mut inputs = SegmentBus::with_capacity(bus.len() + CUT_FROM_BEAT.len());
        for &(stem, signal) in &bus {
            inputs.push((stem, if DEALT.contains(&stem) { signal.fit(pes.len()) } else { signal }));
            if stem == BEAT {
                let words = signal.fit_words(p.q_bits + 1, p.q_bits);
                let words = m.wire(&format!("bus_words{}", suffix(index)), words);
                let (pes_in_beat, _) = LoadTarget::Weights.stripe(p);
                let share = words.width() / pes_in_beat;
                let start = pes.start % pes_in_beat * share;
                let own = m.join([words.above(start), words.fit(start)]).tile(pes.len() * share);
                inputs.extend(CUT_FROM_BEAT.into_iter().zip([words, own]));
            }
        }
        let outputs = m.array(&format!("pe{}", suffix(index)), pe, pes.len(), &inputs);
        Self { p, pe, index, bus, outputs }
    }

    /// One bit for each of its PEs: a step runs there. PE 0 takes part in every round, so the first
    /// segment speaks for all.
    pub fn busy(&self) -> Sig<'m> {
        self.outputs["busy"]
    }

    /// Adds the segments after this one. Returns the drained words at the end of the last.
    pub fn finish(mut self) -> Sig<'m> {
        let mut drained = self.drained();
        let m = drained.builder();
        for index in 1..self.p.segments {
            let earlier = m.hold(format_args!("drained_before{index}"), m.ones(1), drained);
            m.section(Unit::Control, &format!("Segment {index} is one cycle later."));
            let bus = hop(index, self.bus, members(self.p, index - 1).len());
            self = Self::new(self.p, self.pe, index, bus);
            drained = earlier | self.drained();
        }
        drained
    }

    /// The bitwise or of the words from its PEs.
    fn drained(&self) -> Sig<'m> {
        let mut parts = self.outputs["drained"];
        let m = parts.builder();
        let width = self.p.out_words * self.p.q_bits;
        m.section(Unit::Outputs, "Only the PE that is being drained gives words other than zero.");
        while parts.width() > width {
            let half = parts.width() / width / 2 * width;
            let merged = m.join([parts.word(0, half) | parts.word(1, half), parts.above(2 * half)]);
            let name = format!("drained{}_in{}", suffix(self.index), merged.width() / width);
            parts = m.wire(&name, merged);
        }
        parts
    }
}

/// `bus` one cycle later, for segment `index`. It drops the bits of the PEs that it has `passed`.
fn hop<'a, 'm>(index: usize, bus: SegmentBus<'a, 'm>, passed: usize) -> SegmentBus<'a, 'm> {
    let m = bus[0].1.builder();
    let always = m.ones(1);
    let delay = |(stem, signal): (&'a str, Sig<'m>)| {
        if signal.constant().is_some() {
            return (stem, signal);
        }
        m.switching(if stem == BEAT { Activity::Interval } else { Activity::Settings });
        let onward = if DEALT.contains(&stem) { signal.above(passed) } else { signal };
        let later = m.hold(format_args!("segment{index}_{stem}"), always, onward);
        m.switching(Activity::Interval);
        (stem, later)
    };
    bus.into_iter().map(delay).collect()
}
