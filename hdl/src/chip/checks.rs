//! Whether the fields of a command are in range.

use super::target::Target;
use crate::arith::{SHIFT_BITS, SUM_BITS};
use crate::command::{Field, Opcode};
use crate::netlist::{Operand, Sig, bits_for, index_bits};
use crate::parameters::Parameters;

/// Whether `value` lies from `low` to `high`.
fn within<'m>(value: Sig<'m>, low: usize, high: impl Operand<'m>) -> Sig<'m> {
    !value.below(low) & !value.exceeds(high)
}

/// A command, and the limits that follow from the degree in use.
struct Checks<'m> {
    p: Parameters,
    command: Sig<'m>,
    /// log2 of the largest degree over the degree in use.
    spare_bits: Sig<'m>,
    input_slots: Sig<'m>,
    output_slots: Sig<'m>,
}

/// Whether the fields are in range for each opcode, in the order of [`Opcode::ALL`].
pub(super) fn in_range<'m>(
    p: &Parameters,
    command: Sig<'m>,
    log_n: Sig<'m>,
) -> [Sig<'m>; Opcode::ALL.len()] {
    let m = command.builder();
    let spare_bits = m.number(index_bits(p.n), log_n.width()) - log_n;
    let spare_bits = m.hold("spare_bits", m.ones(1), spare_bits);
    let buffer_slots = |name: &str, count: usize| {
        let width = bits_for(count * p.n / p.least_n());
        m.hold(name, m.ones(1), m.number(count, width) << spare_bits)
    };
    let input_slots = buffer_slots("input_slots", p.input_slots);
    let output_slots = buffer_slots("output_slots", p.output_slots);
    let checks = Checks { p: *p, command, spare_bits, input_slots, output_slots };

    let configure = checks.configure();
    let [inputs, weights, key, twiddles, outputs] = checks.loads();
    let step = checks.step();
    let drain = checks.drain();
    let clear = m.ones(1);
    [configure, inputs, weights, key, twiddles, outputs, step, drain, clear]
}

impl<'m> Checks<'m> {
    fn field(&self, field: Field) -> Sig<'m> {
        field.of(self.command)
    }

    /// The sum of two fields of up to 32 bits.
    fn sum(&self, a: Field, b: Field) -> Sig<'m> {
        self.field(a).fit(33) + self.field(b).fit(33)
    }

    fn verdict(&self, opcode: Opcode, is_ok: Sig<'m>) -> Sig<'m> {
        is_ok.builder().wire(&format!("{}_ok", opcode.name()), is_ok)
    }

    fn configure(&self) -> Sig<'m> {
        let p = &self.p;
        let q = self.field(Field::Q);
        let window = self.field(Field::WINDOW);
        // The window is right if exactly three bits of q lie above it.
        let above_window = || q >> window.fit(SHIFT_BITS);
        let is_ok = within(self.field(Field::LOG_N), index_bits(p.least_n()), index_bits(p.n))
            & within(window, 1, p.q_bits - 3)
            & above_window().exceeds(3)
            & above_window().below(8)
            & q.bit(0)
            & within(self.field(Field::DIGIT_BITS), 1, window + 3);
        self.verdict(Opcode::Configure, is_ok)
    }

    /// In the order of [`Target::ALL`].
    fn loads(&self) -> [Sig<'m>; Target::ALL.len()] {
        let m = self.command.builder();
        let p = &self.p;
        let pes = self.field(Field::PES);
        let first_pe = self.field(Field::FIRST_PE);
        let end_row = m.wire("end_row", self.sum(Field::FIRST_ROW, Field::ROWS));
        let any_load = first_pe.below(pes) & !pes.exceeds(p.pes) & self.field(Field::ROWS).any();
        let any_load = m.wire("load_ok", any_load);
        Target::ALL.map(|target| {
            let mut is_ok = any_load
                & within(self.field(Field::BANKS), 1, target.banks(p))
                & !end_row.exceeds(target.rows(p));
            if target.differs_by_pe() {
                is_ok = is_ok & first_pe.is(0);
            }
            self.verdict(target.opcode(), is_ok)
        })
    }

    fn step(&self) -> Sig<'m> {
        let m = self.command.builder();
        let p = &self.p;
        m.note("A weight buffer holds 2^weight_room weights.");
        let log_run = self.field(Field::RUN_BITS).fit(6) + index_bits(p.stream_words);
        let saved_bits = log_run.when(self.field(Field::COMPACT));
        let weight_room = m.wire("weight_room", self.spare_bits.fit(6) + saved_bits);
        let most_terms = if p.macs > 1 { 1 << SUM_BITS } else { 1 };
        let pes = self.field(Field::PES);
        let depth = self.field(Field::DEPTH);
        let terms = self.field(Field::TERMS);
        let round = !pes.exceeds(p.pes)
            & within(self.field(Field::LANES), 1, p.lanes)
            & within(depth, 1, most_terms)
            & !((depth - 1) >> weight_room).any()
            & within(terms, 1, most_terms)
            & within(self.field(Field::TAIL), 1, terms)
            & self.field(Field::GALOIS_INVERSE).bit(0)
            & !self.field(Field::DIGITS).exceeds(p.digits)
            & !self.sum(Field::INPUT_SLOT, Field::DEPTH).exceeds(self.input_slots)
            & self.field(Field::OUTPUT_SLOT).below(self.output_slots);
        // A step on no PE starts no round, so its other fields mean nothing.
        self.verdict(Opcode::Step, pes.is(0) | round)
    }

    fn drain(&self) -> Sig<'m> {
        let pes = self.field(Field::PES);
        let is_ok = !pes.exceeds(self.p.pes)
            & within(self.field(Field::LAST_PES), 1, pes)
            & within(self.field(Field::SLOTS), 1, self.output_slots);
        self.verdict(Opcode::Drain, is_ok)
    }
}
