//! The first beat of a command, and the values of its fields.

use std::ops::Deref;

use cheetah_hdl::Datapath;
use cheetah_hdl::accelerator::{Field, Opcode, Round};

use crate::kernel::Host;
use crate::stream::Stream;

/// A command with no data, as a packet on a bus of `width` words.
pub fn header(opcode: Opcode, fields: &[(Field, u128)], width: usize) -> Stream {
    let mut words = opcode.encode(fields).to_vec();
    words.resize(width, 0);
    Stream::packet(words, width)
}

/// `fields` in the form that [`header`] takes.
pub fn widen(fields: &[(Field, usize)]) -> Vec<(Field, u128)> {
    fields.iter().map(|&(field, value)| (field, value as u128)).collect()
}

/// The fields of `configure`. Each holds what a kernel takes on a port.
pub fn configure_fields(host: &Host) -> Vec<(Field, u128)> {
    let ports = [
        (Field::LOG_N, "log_n_i"),
        (Field::DIGIT_BITS, "digit_bits_i"),
        (Field::WINDOW, "window_i"),
        (Field::Q, "q_i"),
        (Field::WIDE_MU, "wide_mu_i"),
        (Field::BIAS, "bias_i"),
    ];
    ports.map(|(field, port)| (field, host.settings.port(port).unwrap_or(0))).to_vec()
}

/// The fields of a step that say what `round` computes, whatever buffers it uses.
pub fn round_fields<P: Copy + Deref<Target = Datapath>>(
    host: &Host<P>,
    round: &Round,
    element: usize,
) -> Vec<(Field, u128)> {
    let work = &round.work;
    // Rows in a run of equal weight words; 0 if a run is shorter than a row.
    let run_rows = host.rows() / work.weight_words;
    widen(&[
        (Field::PES, work.pes),
        (Field::LANES, work.lanes),
        (Field::DEPTH, work.depth),
        (Field::TERMS, work.terms),
        (Field::TAIL, work.tail),
        (Field::COMPACT, usize::from(run_rows > 0)),
        (Field::RUN_BITS, run_rows.max(1).ilog2() as usize),
        (Field::GALOIS_INVERSE, host.inverse(element)),
        (Field::DIGITS, work.digits),
        (Field::FIRST_BIT, round.first_digit * host.settings.digit_bits),
        (Field::ADD_C0, usize::from(round.first_digit == 0)),
        (Field::ADD_C1, usize::from(work.digits == 0)),
        (Field::REPLACE, usize::from(round.replace)),
        (Field::INPUT_SLOT, round.input_slot),
        (Field::OUTPUT_SLOT, round.output_slot),
    ])
}

/// A command with packed `data`, on a bus of `width` words. It gets the field `beats`.
pub fn packed_command(
    opcode: Opcode,
    mut fields: Vec<(Field, u128)>,
    mut data: Vec<u8>,
    width: usize,
) -> Stream {
    let beats = data.len().div_ceil(8 * width);
    data.resize(8 * width * beats, 0);
    fields.push((Field::BEATS, beats as u128));
    let words = [header(opcode, &fields, width).words, Stream::of_bytes(&data, width).words];
    Stream::packet(words.concat(), width)
}
