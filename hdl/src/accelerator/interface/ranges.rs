//! The values that a design takes in each field. `rtl/checks.rs` is the hardware for these.

use crate::accelerator::command::{Field, Opcode};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::target::LoadTarget;
use crate::blocks::arith::SUM_BITS;

/// The chip takes both bounds, if the other fields and the settings suit them, and nothing outside.
pub(super) struct Range {
    pub least: u128,
    pub most: u128,
    /// What else must hold. In it, `degree` is the one in use.
    pub rule: Option<&'static str>,
}

impl Range {
    fn new(least: usize, most: usize) -> Self {
        Self { least: least as u128, most: most as u128, rule: None }
    }

    /// All that its bits can hold.
    fn any(field: Field) -> Self {
        Self { least: 0, most: 2 * field.top_bit() - 1, rule: None }
    }

    fn and(self, rule: &'static str) -> Self {
        Self { rule: Some(rule), ..self }
    }
}

/// The buffer slots that the least degree makes of `count` of the largest.
fn slots(p: &Accelerator, count: usize) -> usize {
    count * p.n / p.least_n()
}

fn configure(p: &Accelerator, field: Field) -> Range {
    match field {
        Field::LOG_N => Range::new(p.least_n().ilog2() as usize, p.n.ilog2() as usize),
        Field::DIGIT_BITS => Range::new(1, p.q_bits).and("at most bits(q)"),
        Field::WINDOW => Range::new(1, p.q_bits - 3).and("equal to bits(q) - 3"),
        Field::Q => Range { least: 9, most: (1 << p.q_bits) - 1, rule: Some("odd") },
        _ => Range::any(field),
    }
}

fn load(p: &Accelerator, target: LoadTarget, field: Field) -> Range {
    let rows = target.rows(p);
    match field {
        Field::PES => Range::new(1, p.pes),
        Field::FIRST_PE if target.differs_by_pe() => Range::new(0, 0),
        Field::FIRST_PE => Range::new(0, p.pes - 1).and("below pes"),
        Field::BANKS => Range::new(1, target.banks(p)),
        Field::FIRST_ROW => Range::new(0, rows - 1),
        Field::ROWS => Range::new(1, rows).and("first_row + rows is at most the rows of a bank"),
        _ => Range::any(field),
    }
}

fn step(p: &Accelerator, field: Field) -> Range {
    let longest_sum = if p.macs > 1 { 1 << SUM_BITS } else { 1 };
    let depth = slots(p, p.input_slots).min(longest_sum);
    let terms = longest_sum.min(depth * p.macs);
    match field {
        Field::PES => Range::new(0, p.pes).and("with 0, no other field is checked"),
        Field::LANES => Range::new(1, p.lanes),
        Field::DEPTH => Range::new(1, depth).and("that many weights fit in a bank"),
        Field::TERMS => Range::new(1, terms).and("at most depth * macs"),
        Field::TAIL => Range::new(1, terms).and("at most terms"),
        Field::GALOIS_INVERSE => Range { least: 1, ..Range::any(field) }.and("odd"),
        Field::DIGITS => Range::new(0, p.digits),
        Field::FIRST_BIT => Range::new(0, p.q_bits - 1)
            .and("a multiple of digit_bits below bits(q); not checked if digits is 0"),
        Field::INPUT_SLOT => Range::new(0, slots(p, p.input_slots) - 1)
            .and("input_slot + depth is at most input_slots * n / degree"),
        Field::OUTPUT_SLOT => {
            Range::new(0, slots(p, p.output_slots) - 1).and("below output_slots * n / degree")
        }
        _ => Range::any(field),
    }
}

fn drain(p: &Accelerator, field: Field) -> Range {
    match field {
        Field::PES => Range::new(1, p.pes),
        Field::LAST_PES => Range::new(1, p.pes).and("at most pes"),
        Field::SLOTS => {
            Range::new(1, slots(p, p.output_slots)).and("at most output_slots * n / degree")
        }
        _ => Range::any(field),
    }
}

fn beats() -> Range {
    Range { least: 1, ..Range::any(Field::BEATS) }
        .and("just those of the data; degree is at least 16")
}

fn unpack(p: &Accelerator, target: LoadTarget, field: Field) -> Range {
    let [fewest, most] = [p.least_link_n(), p.n].map(|n| n / p.stream_words);
    match field {
        Field::BANKS => Range::new(2, target.banks(p)).and("even"),
        Field::FIRST_ROW => Range::new(0, target.rows(p) - fewest),
        Field::ROWS => Range::new(fewest, most)
            .and("degree / stream_words; first_row + rows is at most the rows of a bank"),
        Field::BEATS => beats(),
        _ => load(p, target, field),
    }
}

fn open_reply(p: &Accelerator, field: Field) -> Range {
    match field {
        Field::DROPPED0 | Field::DROPPED1 => Range::new(0, p.q_bits - 1).and("below bits(q)"),
        _ => beats(),
    }
}

pub(super) fn of(p: &Accelerator, opcode: Opcode, field: Field) -> Range {
    match opcode {
        _ if field == Field::OPCODE => Range::new(opcode as usize, opcode as usize),
        Opcode::Configure => configure(p, field),
        Opcode::LoadInputs => load(p, LoadTarget::Inputs, field),
        Opcode::LoadWeights => load(p, LoadTarget::Weights, field),
        Opcode::LoadKey => load(p, LoadTarget::Key, field),
        Opcode::LoadTwiddles => load(p, LoadTarget::Twiddles, field),
        Opcode::LoadOutputs => load(p, LoadTarget::Outputs, field),
        Opcode::Step => step(p, field),
        Opcode::Drain | Opcode::Reply => drain(p, field),
        Opcode::UnpackInputs => unpack(p, LoadTarget::Inputs, field),
        Opcode::UnpackKey => unpack(p, LoadTarget::Key, field),
        Opcode::OpenReply => open_reply(p, field),
        Opcode::Clear | Opcode::Status => Range::any(field),
    }
}
