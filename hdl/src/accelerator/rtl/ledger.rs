//! The ledger: which rounds are inside the chip, and what its memories hold.
//!
//! The decoder asks it whether a command must wait, or would give wrong words. It answers for a
//! command whose fields are in range.

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, Sig, bits_for, cached, index_bits};

use super::checks::most_slots;
use crate::accelerator::command::{COMMAND_BITS, Field, Fields};
use crate::accelerator::lane::{self, Reset, STAGES};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::LoadTarget;
use crate::blocks::ntt;

/// The stage that writes a round's sum, and reads its key.
const LAST: usize = STAGES - 1;

/// The stage of the round that the next step moves there.
const NEXT: usize = LAST - 1;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Ledger {
    /// Bits of a count of PEs.
    pe_bits: usize,
    /// Bits of a count of output slots.
    slot_bits: usize,
    /// Bits of a count of rows.
    row_bits: usize,
    /// log2 of the words in a row.
    log_words: usize,
}

/// The rounds that are inside, field by field. Entry s belongs to the round in stage s.
struct Rounds<'m> {
    /// The command is a step that starts a round.
    has_round: Sig<'m>,
    valid: Vec<Sig<'m>>,
    rotates: Vec<Sig<'m>>,
    weight_half: Sig<'m>,
    key_half: Vec<Sig<'m>>,
    output_half: Vec<Sig<'m>>,
    slot: Vec<Sig<'m>>,
    pes: Vec<Sig<'m>>,
    replace: Vec<Sig<'m>>,
    /// The round is the first of its sum.
    opens: Vec<Sig<'m>>,
}

/// A register for each of the two halves.
#[derive(Clone, Copy)]
struct ByHalf<'m>([Sig<'m>; 2]);

impl<'m> ByHalf<'m> {
    fn new(m: &'m Builder, name: &str, bits: usize) -> Self {
        Self([0, 1].map(|half| m.state(format_args!("{name}{half}"), bits)))
    }

    fn of(self, half: Sig<'m>) -> Sig<'m> {
        half.pick(self.0[1], self.0[0])
    }
}

/// The decoder's signals, at the ports.
struct Events<'m> {
    command: Fields<'m>,
    steps: Sig<'m>,
    /// One bit for each of [`LoadTarget::ALL`].
    loads: Sig<'m>,
}

impl<'m> Events<'m> {
    fn half(&self) -> Sig<'m> {
        self.command.get(Field::HALF)
    }

    fn loads(&self, target: LoadTarget) -> Sig<'m> {
        self.loads.bit(target as usize)
    }
}

impl Ledger {
    pub fn of(p: &Accelerator) -> Arc<Module> {
        let config = Self {
            pe_bits: bits_for(p.pes),
            slot_bits: bits_for(most_slots(p, p.output_slots)),
            row_bits: bits_for(LoadTarget::Outputs.rows(p)),
            log_words: index_bits(p.stream_words),
        };
        cached(&config, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        m.switching(Activity::Settings);
        let meaning = "outputs, twiddles, key, weights, inputs: a load begins";
        let events = Events {
            command: Fields::new(m.input("command_i", COMMAND_BITS, "")),
            steps: m.input("steps_i", 1, "a step begins"),
            loads: m.input("loads_i", LoadTarget::ALL.len(), meaning),
        };
        let rounds = self.rounds(&events);
        in_use(&events, &rounds);
        loaded(&events, &rounds);
        self.filled(&events, &rounds);
        self.finished(&events, &rounds);
        let summary = "Follows the rounds inside the chip, and what its memories hold.";
        m.finish("cheetah_ledger", 0, summary)
    }

    fn rounds<'m>(&self, events: &Events<'m>) -> Rounds<'m> {
        let m = events.steps.builder();
        let field = |field| events.command.get(field);
        m.note("Entry s of each register belongs to the round in stage s.");
        let flags = |name, value| lane::stages(name, events.steps, value, STAGES, Reset::Clears);
        let follow =
            |name, value, count| lane::stages(name, events.steps, value, count, Reset::Keeps);
        let pes = field(Field::PES).fit(self.pe_bits);
        let has_round = m.wire("has_round", pes.any());
        let valid = flags("valid", has_round);
        m.output("rounds_o", m.join(valid[..LAST].iter().copied()), "sums that are yet to come");
        Rounds {
            has_round,
            valid,
            rotates: flags("rotates", has_round & field(Field::DIGITS).any()),
            weight_half: m.hold("weight_half", events.steps, events.half()),
            key_half: follow("key_half", field(Field::KEY_HALF), STAGES),
            output_half: follow("output_half", field(Field::OUTPUT_HALF), STAGES),
            slot: follow("slot", field(Field::OUTPUT_SLOT).fit(self.slot_bits), LAST),
            pes: follow("pes", pes, LAST),
            replace: follow("replace", field(Field::REPLACE), LAST),
            opens: follow("opens", field(Field::REPLACE) | field(Field::OPENS), LAST),
        }
    }

    /// How many output slots and PEs of each output memory hold something.
    fn filled<'m>(&self, events: &Events<'m>, rounds: &Rounds<'m>) {
        let m = events.steps.builder();
        let field = |field| events.command.get(field);
        m.note("An output memory is filled up to the highest slot and PE that were set.");
        let rows = |name| field(name).fit(self.row_bits);
        let log_rows = ntt::log_n(m) - self.log_words;
        let end_row = rows(Field::FIRST_ROW) + rows(Field::ROWS);
        let loaded_slots = m.wire("loaded_slots", end_row >> log_rows).fit(self.slot_bits);
        let asked_pes = field(Field::PES).fit(self.pe_bits);
        let loads = events.loads(LoadTarget::Outputs);
        let replaces = events.steps & rounds.valid[NEXT] & rounds.replace[NEXT];
        let sets = m.wire("sets", loads | replaces);
        let half = m.wire("set_half", loads.pick(events.half(), rounds.output_half[NEXT]));
        let forgets = m.input("new_degree_i", 1, "the output slots move");
        let highest = |name: &str, value: Sig<'m>| {
            let value = m.wire(&format!("set_{name}"), value);
            let marks = ByHalf::new(m, &format!("filled_{name}"), value.width());
            for (index, mark) in marks.0.into_iter().enumerate() {
                let grows = sets & half.is(index) & value.exceeds(mark);
                m.update_from(0, mark, &[(forgets, m.zeros(mark.width())), (grows, value)]);
            }
            marks
        };
        let slots = highest("slots", loads.pick(loaded_slots, rounds.slot[NEXT] + 1));
        let pes = highest("pes", loads.pick(asked_pes, rounds.pes[NEXT]));

        let half = rounds.output_half[NEXT];
        let is_filled =
            rounds.slot[NEXT].below(slots.of(half)) & !rounds.pes[NEXT].exceeds(pes.of(half));
        let adds = rounds.valid[NEXT] & !rounds.replace[NEXT];
        m.output("nothing_to_add_to_o", adds & !is_filled, "of a step");
        let asked_slots = field(Field::SLOTS).fit(self.slot_bits);
        let asked_pes = asked_slots.is(1).pick(field(Field::LAST_PES).fit(self.pe_bits), asked_pes);
        let half = events.half();
        let unwritten = asked_slots.exceeds(slots.of(half)) | asked_pes.exceeds(pes.of(half));
        m.output("unwritten_o", unwritten, "of a drain");
    }

    /// Whether a drain would come before a round that belongs to its sums.
    fn finished<'m>(&self, events: &Events<'m>, rounds: &Rounds<'m>) {
        let m = events.steps.builder();
        m.note("Since its last drain, rounds have written a memory from `lowest` to `highest`.");
        let drains = m.input("drains_i", 1, "a drain begins");
        let lowest = ByHalf::new(m, "lowest", self.slot_bits);
        let highest = ByHalf::new(m, "highest", self.slot_bits);
        let slot = rounds.slot[NEXT];
        // No output slot has this number, so the range from it is empty.
        let none = (1 << self.slot_bits) - 1;
        for half in 0..2 {
            let drained = m.wire(&format!("drains{half}"), drains & events.half().is(half));
            let writes = events.steps & rounds.valid[NEXT] & rounds.output_half[NEXT].is(half);
            let writes = m.wire(&format!("writes{half}"), writes);
            let [low, high] = [lowest.0[half], highest.0[half]];
            let empty = m.ones(self.slot_bits);
            m.update_from(none, low, &[(drained, empty), (writes & slot.below(low), slot)]);
            let empty = m.zeros(self.slot_bits);
            m.update_from(0, high, &[(drained, empty), (writes & slot.exceeds(high), slot)]);
        }

        m.note(
            "The oldest round for the drained slots decides. The drain may pass it only if it \
             opens a new sum, in a slot whose last sum is still to be sent.",
        );
        let half = events.half();
        let low = m.wire("unsent_from", lowest.of(half));
        let high = m.wire("unsent_to", highest.of(half));
        let slots = events.command.get(Field::SLOTS).fit(self.slot_bits);
        let mut unfinished = m.zeros(1);
        for stage in 0..LAST {
            let slot = rounds.slot[stage];
            let is_hit =
                rounds.valid[stage] & rounds.output_half[stage].is(half) & slot.below(slots);
            let may_pass = rounds.opens[stage] & !slot.below(low) & !slot.exceeds(high);
            unfinished = m.wire(&format!("unfinished{stage}"), is_hit.pick(!may_pass, unfinished));
        }
        m.output("unfinished_o", unfinished, "of a drain");
    }
}

/// The halves that the running step uses, and the one that the next will write.
fn in_use<'m>(events: &Events<'m>, rounds: &Rounds<'m>) {
    let m = events.steps.builder();
    let half = events.half();
    let meaning = "the latest step uses that half";
    m.output("weights_in_use_o", rounds.valid[0] & rounds.weight_half.is(half), meaning);
    m.output("key_in_use_o", rounds.rotates[LAST] & rounds.key_half[LAST].is(half), meaning);
    m.output("outputs_in_use_o", rounds.valid[LAST] & rounds.output_half[LAST].is(half), meaning);
    let drained = m.input("drain_half_i", 1, "the output memory of the latest drain");
    let meets_drain = rounds.valid[NEXT] & rounds.output_half[NEXT].is(drained);
    m.output("meets_drain_o", meets_drain, "the next step writes that memory");
}

/// Whether a step would read a buffer that no load has reached.
fn loaded<'m>(events: &Events<'m>, rounds: &Rounds<'m>) {
    let m = events.steps.builder();
    m.note("A reset forgets every load, and another ring forgets the twiddles.");
    let inputs = m.state("has_inputs", 1);
    m.flag(inputs, events.loads(LoadTarget::Inputs), m.zeros(1));
    let twiddles = m.state("has_twiddles", 1);
    m.flag(
        twiddles,
        events.loads(LoadTarget::Twiddles),
        m.input("new_ring_i", 1, "n or q changes"),
    );
    let halves = |name, target| {
        let flags = ByHalf::new(m, name, 1);
        for (half, flag) in flags.0.into_iter().enumerate() {
            m.flag(flag, events.loads(target) & events.half().is(half), m.zeros(1));
        }
        flags
    };
    let weights = halves("has_weights", LoadTarget::Weights);
    let key = halves("has_key", LoadTarget::Key);
    let unloaded = (rounds.has_round & !(inputs & weights.of(events.half())))
        | (rounds.rotates[0] & !twiddles)
        | (rounds.rotates[NEXT] & !key.of(rounds.key_half[NEXT]));
    m.output("unloaded_o", unloaded, "of a step");
}
