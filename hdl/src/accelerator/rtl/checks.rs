//! Whether the fields of a command are in range.
//!
//! Fields are much wider than their limits. Each is narrowed once, and the checks share the result.

use cheetah_netlist::{Operand, Sig, bits_for, index_bits};

use super::settings::SettingRegisters;
use crate::accelerator::command::{Field, Fields, Opcode};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::LoadTarget;
use crate::blocks::arith::SUM_BITS;

/// Whether `value` lies from 1 to `most`.
fn counts_to<'m>(value: Sig<'m>, most: impl Operand<'m>) -> Sig<'m> {
    value.any() & !value.exceeds(most)
}

/// A field in few bits. Up to `most` it keeps its value, and a greater one stays greater.
fn narrowed<'m>(command: &Fields<'m>, field: Field, most: usize) -> Sig<'m> {
    let m = command.builder();
    let value = command.get(field);
    let bits = bits_for(most);
    if bits + 1 >= value.width() {
        return value;
    }
    m.wire(&format!("asked_{field}"), m.join([value.fit(bits), value.above(bits).any()]))
}

/// The buffer slots that the least degree makes of `count` of the largest.
pub(super) fn most_slots(p: &Accelerator, count: usize) -> usize {
    count * p.n / p.least_n()
}

/// A sum that cannot wrap.
fn sum<'m>(a: Sig<'m>, b: Sig<'m>) -> Sig<'m> {
    let bits = a.width().max(b.width()) + 1;
    a.fit(bits) + b.fit(bits)
}

/// A command, and the limits that follow from the degree in use.
struct Checks<'a, 'm> {
    p: Accelerator,
    command: &'a Fields<'m>,
    settings: SettingRegisters<'m>,
    /// The field of that name, narrowed.
    pes: Sig<'m>,
    /// Whether the chip has that many.
    has_pes: Sig<'m>,
    /// log2 of the largest degree over the degree in use.
    spare_bits: Sig<'m>,
    input_slots: Sig<'m>,
    output_slots: Sig<'m>,
}

/// Whether the fields are in range for each opcode, in the order of [`Opcode::of`]. `clear` and
/// `status` have none.
pub(super) fn in_range<'m>(
    p: &Accelerator,
    command: &Fields<'m>,
    settings: SettingRegisters<'m>,
) -> Vec<Sig<'m>> {
    let m = command.builder();
    let log_n = settings.log_n;
    m.note("These limits lag one cycle, so they are right for the command after a `configure`.");
    let spare = m.wire("spare", m.number(index_bits(p.n), log_n.width()) - log_n);
    let spare_bits = m.hold("spare_bits", m.ones(1), spare);
    let buffer_slots = |name: &str, count: usize| {
        let width = bits_for(most_slots(p, count));
        m.hold(name, m.ones(1), m.number(count, width) << spare)
    };
    let input_slots = buffer_slots("input_slots", p.input_slots);
    let output_slots = buffer_slots("output_slots", p.output_slots);
    let pes = narrowed(command, Field::PES, p.pes);
    let has_pes = m.wire("has_pes", !pes.exceeds(p.pes));
    let checks =
        Checks { p: *p, command, settings, pes, has_pes, spare_bits, input_slots, output_slots };

    let configure = checks.configure();
    let [inputs, weights, key, twiddles, outputs] = checks.loads();
    let step = checks.step();
    let drain = checks.drain();
    let usual = [configure, inputs, weights, key, twiddles, outputs, step, drain];
    let of_link = p.has_packed_link().then(|| checks.of_link([inputs, key], drain));
    usual.into_iter().chain([m.ones(1); 2]).chain(of_link.into_iter().flatten()).collect()
}

impl<'m> Checks<'_, 'm> {
    fn field(&self, field: Field) -> Sig<'m> {
        self.command.get(field)
    }

    fn narrowed(&self, field: Field, most: usize) -> Sig<'m> {
        narrowed(self.command, field, most)
    }

    fn verdict(&self, opcode: Opcode, is_ok: Sig<'m>) -> Sig<'m> {
        is_ok.builder().wire(&format!("{}_ok", opcode.name()), is_ok)
    }

    fn configure(&self) -> Sig<'m> {
        let m = self.command.builder();
        let p = &self.p;
        let q = self.field(Field::Q);
        let log_n = self.narrowed(Field::LOG_N, index_bits(p.n));
        let widest_window = p.q_bits - 3;
        let window = self.narrowed(Field::WINDOW, widest_window);
        m.note("The window is right if exactly three bits of q lie above it.");
        let q_top = m.wire("q_top", q.bits(2..p.q_bits) >> window.fit(bits_for(widest_window)));
        let is_ok = !log_n.below(index_bits(p.least_n()))
            & !log_n.exceeds(index_bits(p.n))
            & counts_to(window, widest_window)
            & q_top.is(1)
            & !q.above(p.q_bits).any()
            & p.q.prime().map_or(q.bit(0), |fixed| q.is(fixed as usize))
            & counts_to(self.narrowed(Field::DIGIT_BITS, p.q_bits), sum(window, m.number(3, 2)));
        self.verdict(Opcode::Configure, is_ok)
    }

    /// In the order of [`LoadTarget::ALL`].
    fn loads(&self) -> [Sig<'m>; LoadTarget::ALL.len()] {
        let m = self.command.builder();
        let p = &self.p;
        let most = |size: fn(LoadTarget, &Accelerator) -> usize| {
            LoadTarget::ALL.iter().map(|&target| size(target, p)).fold(1, usize::max)
        };
        let first_pe = self.narrowed(Field::FIRST_PE, p.pes);
        let banks = self.narrowed(Field::BANKS, most(LoadTarget::banks));
        let first_row = self.narrowed(Field::FIRST_ROW, most(LoadTarget::rows));
        let rows = self.narrowed(Field::ROWS, most(LoadTarget::rows));
        let end_row = m.wire("end_row", sum(first_row, rows));
        let any_load = first_pe.below(self.pes) & self.has_pes & banks.any() & rows.any();
        let any_load = m.wire("load_ok", any_load);
        LoadTarget::ALL.map(|target| {
            let mut is_ok =
                any_load & !banks.exceeds(target.banks(p)) & !end_row.exceeds(target.rows(p));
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
        let depth = self.narrowed(Field::DEPTH, most_terms);
        let terms = self.narrowed(Field::TERMS, most_terms);
        let input_slot = self.narrowed(Field::INPUT_SLOT, most_slots(p, p.input_slots));
        let output_slot = self.narrowed(Field::OUTPUT_SLOT, most_slots(p, p.output_slots));
        let room_bits = depth.width() + bits_for(p.macs);
        let term_room = depth.times(m.number(p.macs, room_bits), room_bits);
        let fits_depth = if p.macs > 1 { !terms.exceeds(term_room) } else { m.ones(1) };
        m.note("The bias has a one just below each digit but the first.");
        let digit_starts = m.join([m.ones(1), self.settings.bias.fit(p.q_bits - 1)]);
        let from_first_bit = m.wire("from_first_bit", digit_starts >> self.field(Field::FIRST_BIT));
        let digits = self.field(Field::DIGITS);
        let round = self.has_pes
            & counts_to(self.narrowed(Field::LANES, p.lanes), p.lanes)
            & counts_to(depth, most_terms)
            & !((depth - 1) >> weight_room).any()
            & counts_to(terms, most_terms)
            & fits_depth
            & counts_to(self.narrowed(Field::TAIL, most_terms), terms)
            & self.field(Field::GALOIS_INVERSE).bit(0)
            & !digits.exceeds(p.digits)
            & (digits.is(0) | from_first_bit.bit(0))
            & !sum(input_slot, depth).exceeds(self.input_slots)
            & output_slot.below(self.output_slots);
        // A step on no PE starts no round, so its other fields mean nothing.
        self.verdict(Opcode::Step, self.pes.is(0) | round)
    }

    /// The commands of a packed link, given the verdicts on the plain `loads` and on `drain`.
    fn of_link(&self, loads: [Sig<'m>; 2], drain: Sig<'m>) -> [Sig<'m>; 4] {
        let m = self.command.builder();
        let p = &self.p;
        let SettingRegisters { log_n, window, .. } = self.settings;
        m.note("Packed data holds whole ciphertexts.");
        let has_degree = !log_n.below(index_bits(p.least_link_n()));
        let has_data = m.wire("has_beats", self.field(Field::BEATS).any() & has_degree);
        let most_rows = p.n / p.stream_words;
        let rows = m.wire("rows", m.number(most_rows, bits_for(most_rows)) >> self.spare_bits);
        let are_whole = self.field(Field::ROWS).is(rows) & !self.field(Field::BANKS).bit(0);
        let unpacks = m.wire("unpack_ok", has_data & are_whole);
        let width = m.wire("width", sum(window, m.number(3, 2)));
        let opens = has_data
            & self.field(Field::DROPPED0).below(width)
            & self.field(Field::DROPPED1).below(width);
        [
            self.verdict(Opcode::UnpackInputs, loads[0] & unpacks),
            self.verdict(Opcode::UnpackKey, loads[1] & unpacks),
            self.verdict(Opcode::OpenReply, opens),
            drain,
        ]
    }

    fn drain(&self) -> Sig<'m> {
        let slots = self.narrowed(Field::SLOTS, most_slots(&self.p, self.p.output_slots));
        let is_ok = self.has_pes
            & counts_to(self.narrowed(Field::LAST_PES, self.p.pes), self.pes)
            & counts_to(slots, self.output_slots);
        self.verdict(Opcode::Drain, is_ok)
    }
}
