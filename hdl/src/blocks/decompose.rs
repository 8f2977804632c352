//! Decompose: where the digits of a coefficient lie, and the cells that cut them out.

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, Sig, Timed, cached, index_bits};

use crate::blocks::arith::{Arithmetic, SHIFT_BITS, modular};
use crate::blocks::cell::CellKind;

/// Works out where `count` digits lie, from the one at `first_bit_i` up.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Places {
    pub q_bits: usize,
    pub count: usize,
}

impl Places {
    pub fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        m.switching(Activity::Settings);
        let w = self.q_bits;
        let always = m.ones(1);
        let window = modular::window(m);
        let width = m.input("digit_bits_i", SHIFT_BITS, "the digit width w");
        let first = m.input("first_bit_i", SHIFT_BITS, "w times the number of the first digit");
        let mask = m.hold("mask", always, m.thermometer(width - 1, w));
        let wide = SHIFT_BITS + index_bits(self.count);
        let bits = m.hold("bits", always, window + 3);
        let room = m.wire("room", bits - width);

        m.note("The last digit is the one that reaches the top of q. Any after it are zero.");
        let mut shifts = Vec::new();
        let mut masks = Vec::new();
        for digit in 0..self.count {
            let offset =
                if digit == 0 { m.zeros(wide) } else { width.times(m.number(digit, wide), wide) };
            let start = m.hold(format_args!("start{digit}"), always, first.fit(wide) + offset);
            let exists = m.wire(&format!("exists{digit}"), start.below(bits));
            shifts.push(start.fit(SHIFT_BITS) | (!exists).repeat(SHIFT_BITS));
            let is_last = !start.below(room);
            masks.push((mask | is_last.repeat(w)).when(exists));
        }
        m.output("shifts_o", m.hold("shifts", always, m.join(shifts)), "");
        m.output("masks_o", m.hold("masks", always, m.join(masks)), "");
        let summary = "The shift and the mask of each digit. They settle in 2 cycles.";
        m.finish(&format!("digit_places{}_q{w}", self.count), 0, summary)
    }
}

/// The `count` digits at `shifts_i` and `masks_i`. Each signal has one digit of all the `words`.
pub(crate) fn digits(arith: Arithmetic, words: Sig<'_>, count: usize) -> Timed<Vec<Sig<'_>>> {
    let m = words.builder();
    let w = arith.q_bits;
    let copies = words.width() / w;
    let centre = CellKind::Centre.module(arith);
    let cut = CellKind::Cut.module(arith);
    let shifts = m.input("shifts_i", count * SHIFT_BITS, "");
    let masks = m.input("masks_i", count * w, "");
    let centred = m.array("centre", &centre, copies, &[("x", words)])["r"];
    let digits = (0..count).map(|digit| {
        let shift = shifts.word(digit, SHIFT_BITS);
        let mask = masks.word(digit, w);
        m.switching(Activity::Settings);
        let longer_mask = m.join([m.ones(1), mask.fit(w - 1)]);
        let top_bit = m.wire(&format!("digit{digit}_top"), longer_mask & !mask);
        m.switching(Activity::Interval);
        let inputs = [("y", centred), ("shift", shift), ("mask", mask), ("top_bit", top_bit)];
        m.array(&format!("digit{digit}"), &cut, copies, &inputs)["r"]
    });
    Timed { value: digits.collect(), latency: centre.latency + cut.latency }
}
