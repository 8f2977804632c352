//! The records of a layer that goes through a packed link.
//!
//! Each seeded ciphertext of the stand-in request begins with its own place in that request.

use cheetah_bfv::Plan;
use cheetah_bfv::internal::{reply_header, request_header};
use cheetah_hdl::internal::stream_file::{Record, value_of};
use cheetah_hdl::internal::{Field, LinkSizes, Opcode, SEED_BITS, Widths};
use cheetah_hdl::{Design, Workload};
use itertools::Itertools;

use super::{Recorder, drained};
use crate::driver::Driver;
use crate::error::Result;
use crate::packed::request_parts;

/// The commands with packed data.
pub const WITH_DATA: [Opcode; 3] = [Opcode::UnpackInputs, Opcode::UnpackKey, Opcode::OpenReply];

const SEED_BYTES: usize = SEED_BITS / 8;

/// The sizes of the messages, and how far the reply has come.
#[derive(Clone, Copy, Default)]
pub struct Messages {
    /// Bytes of a seeded ciphertext.
    seeded_bytes: usize,
    /// Bits of an output in the reply.
    output_bits: u64,
    sent_bits: u64,
    received_beats: u64,
}

/// The word that `bytes` begin with.
fn word(bytes: &[u8]) -> u64 {
    bytes.iter().take(8).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

impl Recorder<'_> {
    pub(super) fn packed_holes(&mut self, packet: &[u64]) {
        let Messages { seeded_bytes, .. } = self.messages.unwrap_or_default();
        let (header, data) = packet.split_at(self.host.p.bus_words);
        let data = data.iter().flat_map(|word| word.to_le_bytes()).collect_vec();
        self.record(Record::Send, header, false);
        let mut count = value_of(Field::BANKS, header) as usize / 2;
        let mut first = 0;
        if value_of(Field::OPCODE, header) == Opcode::OpenReply as u64 {
            let tables = 2 * LinkSizes::of(self.host.p).twiddle_tables();
            let length = tables * (seeded_bytes - SEED_BYTES);
            (count, first) = (1, SEED_BYTES + length);
            let words = data[SEED_BYTES..first].chunks(8).map(word);
            self.record(Record::Seed, &[], false);
            self.record(
                Record::Bytes,
                &[length as u64].into_iter().chain(words).collect_vec(),
                false,
            );
        }
        for (index, ciphertext) in data[first..].chunks(seeded_bytes).take(count).enumerate() {
            let run = [word(ciphertext), seeded_bytes as u64];
            self.record(Record::Request, &run, index + 1 == count);
        }
    }

    /// Stand-ins for the words that are due after the `reply` with this `header`.
    pub(super) fn reply(&mut self, header: &[u64]) -> Vec<u64> {
        let p = self.host.p;
        let s = LinkSizes::of(p);
        let messages = self.messages.get_or_insert_default();
        messages.sent_bits += drained(header) as u64 * messages.output_bits;
        // The chip keeps a parcel that is not full, until the reply closes.
        let kept = if value_of(Field::CLOSES, header) == 1 { 0 } else { s.reply_beats(0) };
        let beats = s.reply_beats(messages.sent_bits) - kept;
        let earlier = std::mem::replace(&mut messages.received_beats, beats);
        let words = (beats - earlier) * p.out_words as u64;
        self.record(Record::Reply, &[words], false);
        vec![0; words as usize]
    }
}

pub fn stream_file(
    design: &Design,
    plan: &Plan,
    (work, widths): (&Workload, Widths),
    tensor: &[i32],
) -> Result<Vec<u64>> {
    let (count, seeded_bytes) = request_parts(plan);
    let mut request = request_header();
    for _ in 0..count {
        let place = request.len();
        request.extend((place as u64).to_le_bytes());
        request.resize(place + seeded_bytes, 0);
    }
    let shape = plan.shape();
    let output_bits = widths.reply_bits / (shape.blocks * shape.outputs) as u64;
    let mut recorder = Recorder::new(design, plan)?;
    recorder.messages = Some(Messages { seeded_bytes, output_bits, ..Messages::default() });
    let reply = reply_header(widths.dropped_bits);
    let reply_bytes = reply.len() as u64 + widths.reply_bits / 8;
    let messages = [word(&request), request.len() as u64, word(&reply), reply_bytes];
    recorder.record(Record::Messages, &messages, false);
    Driver::new(design, &mut recorder)?.serve(plan, work, tensor, &request, &[0; SEED_BYTES])?;
    Ok(recorder.finish())
}
