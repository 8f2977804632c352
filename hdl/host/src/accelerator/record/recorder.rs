//! A transport that writes down what it is sent, as the records of a stream file.

use cheetah_bfv::{Ciphertext, NttPoly, Plan, Ring};
use cheetah_hdl::Accelerator;
use cheetah_hdl::accelerator::stream_file::{self as file, Buffer, Head, Record, ZEROS, value_of};
use cheetah_hdl::accelerator::{Drain, Field, Opcode};
use cheetah_hdl::blocks::SEED_BITS;
use itertools::Itertools;

use crate::accelerator::drained::interleave;
use crate::error::{Error, Result};
use crate::kernel::Host;
use crate::stream::{Commands, Transport};

/// The loads whose data is known only at run time.
const LOADS_WITH_HOLES: [Opcode; 3] = [Opcode::LoadInputs, Opcode::LoadKey, Opcode::LoadOutputs];

pub(super) struct Recorder<'a> {
    /// Only for a layer that goes through a packed link.
    pub messages: Option<ReplyProgress>,
    host: Host<'a>,
    /// The file so far.
    words: Vec<u64>,
    /// The place that each tag stands for. Tag 0 is a load's padding.
    places: Vec<u64>,
    /// Polynomials in each buffer.
    sizes: [usize; Buffer::ALL.len()],
    /// For each ciphertext of a reply, the word of the file that says where it goes.
    received: Vec<usize>,
}

impl<'a> Recorder<'a> {
    pub fn new(design: &'a Accelerator, plan: &'a Plan) -> Result<Self> {
        let context = plan.context();
        Ok(Self {
            messages: None,
            host: Host::new(design, context.ring(), context.params().digit_bits)?,
            words: vec![0; Head::ALL.len() + Buffer::ALL.len()],
            places: vec![ZEROS],
            sizes: Default::default(),
            received: Vec::new(),
        })
    }

    fn ring(&self) -> &Ring {
        self.host.ring
    }

    /// A stand-in for the next polynomial of `buffer`.
    pub fn polynomial(&mut self, buffer: Buffer) -> Result<NttPoly> {
        let tag = self.places.len() as u64;
        if tag >= self.ring().modulus().value() {
            return Err(Error::Unfit("the layer has more than q polynomials; split it".into()));
        }
        self.places.push(buffer.place(self.sizes[buffer as usize]));
        self.sizes[buffer as usize] += 1;
        Ok(NttPoly::from_words(self.ring(), vec![tag; self.ring().n()])?)
    }

    fn ciphertext(&mut self, buffer: Buffer) -> Result<Ciphertext> {
        Ok(Ciphertext { c0: self.polynomial(buffer)?, c1: self.polynomial(buffer)? })
    }

    pub fn ciphertexts(&mut self, buffer: Buffer, count: usize) -> Result<Vec<Ciphertext>> {
        (0..count).map(|_| self.ciphertext(buffer)).collect()
    }

    fn place_of(&self, ciphertext: &Ciphertext) -> u64 {
        self.places[ciphertext.c0.words()[0] as usize]
    }

    pub fn record(&mut self, kind: Record, words: &[u64], last: bool) {
        let opening: [u64; file::RECORD_WORDS] = [kind as u64, words.len() as u64, last.into()];
        self.words.extend(opening.iter().chain(words));
    }

    /// Such a load holds whole polynomials side by side, so the first beat of each tells them all.
    fn holes(&mut self, packet: &[u64]) {
        let p = self.host.p;
        let (header, data) = packet.split_at(p.bus_words);
        self.record(Record::Send, header, false);
        let fills = data.chunks(self.host.rows() * p.bus_words);
        let count = fills.len();
        for (index, beats) in fills.enumerate() {
            let tags = beats[..p.bus_words].iter().step_by(p.stream_words);
            let places = tags.map(|&tag| self.places[tag as usize]).collect_vec();
            self.record(Record::Fill, &places, index + 1 == count);
        }
    }

    /// Stand-ins for what the drain with this `header` sends. They go to the scratch buffer.
    fn drain(&mut self, header: &[u64]) -> Result<Vec<Ciphertext>> {
        let ciphertexts = self.ciphertexts(Buffer::Scratch, drained(header))?;
        for ciphertext in &ciphertexts {
            self.record(Record::Receive, &[self.place_of(ciphertext)], false);
            self.received.push(self.words.len() - 1);
        }
        Ok(ciphertexts)
    }

    /// Sends the replies that turned out to be the `outputs` to that buffer. They came last.
    pub fn redirect(&mut self, outputs: &[Ciphertext]) {
        for (index, output) in outputs.iter().enumerate() {
            let arrival = (self.place_of(output) - Buffer::Scratch.place(0)) as usize / 2;
            self.words[self.received[arrival]] = Buffer::Outputs.place(2 * index);
        }
        self.sizes[Buffer::Scratch as usize] -= 2 * outputs.len();
        self.sizes[Buffer::Outputs as usize] = 2 * outputs.len();
    }

    pub fn finish(mut self) -> Vec<u64> {
        let Host { p, ring, settings, .. } = self.host;
        let length = self.words.len();
        let head = Head::ALL.iter().map(|word| match word {
            Head::Magic => file::MAGIC,
            Head::Format => file::format(p),
            Head::Length => length as u64,
            Head::Geometry => file::geometry(&p.spec()),
            Head::BusWords => p.bus_words as u64,
            Head::StreamWords => p.stream_words as u64,
            Head::N => ring.n() as u64,
            Head::Stretch => (settings.n / ring.n()) as u64,
            Head::Q => settings.q,
        });
        for (word, value) in self.words.iter_mut().zip(head.chain(self.sizes.map(|n| n as u64))) {
            *word = value;
        }
        self.words
    }
}

/// The ciphertexts that the drain with this `header` sends.
fn drained(header: &[u64]) -> usize {
    let [slots, pes, last_pes] =
        [Field::SLOTS, Field::PES, Field::LAST_PES].map(|field| value_of(field, header) as usize);
    Drain { slots, pes, last_pes }.ciphertexts()
}

impl Transport for Recorder<'_> {
    type Error = Error;

    fn exchange(&mut self, commands: Commands) -> Result<Vec<u64>> {
        let mut reply = Vec::new();
        for packet in commands.packets() {
            let is = |opcode: Opcode| value_of(Field::OPCODE, packet) == opcode as u64;
            if LOADS_WITH_HOLES.into_iter().any(is) {
                self.holes(packet);
            } else if WITH_DATA.into_iter().any(is) {
                self.packed_holes(packet);
            } else {
                self.record(Record::Send, packet, true);
            }
            if is(Opcode::Reply) {
                reply.extend(self.reply(packet));
            }
            if is(Opcode::Drain) {
                let ciphertexts = self.drain(packet)?;
                reply.extend(ciphertexts.iter().flat_map(|each| interleave(&self.host, each)));
            }
        }
        self.record(Record::Wait, &[], false);
        Ok(reply)
    }
}

/// The commands with packed data.
const WITH_DATA: [Opcode; 3] = [Opcode::UnpackInputs, Opcode::UnpackKey, Opcode::OpenReply];

pub(super) const SEED_BYTES: usize = SEED_BITS / 8;

/// The sizes of the messages, and how far the reply has come.
#[derive(Clone, Copy, Default)]
pub(super) struct ReplyProgress {
    /// Bytes of a seeded ciphertext.
    pub seeded_bytes: usize,
    /// Bits of an output in the reply.
    pub output_bits: u64,
    pub sent_bits: u64,
    pub received_beats: u64,
}

/// The word that `bytes` begin with.
pub(super) fn word(bytes: &[u8]) -> u64 {
    bytes.iter().take(8).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

impl Recorder<'_> {
    fn packed_holes(&mut self, packet: &[u64]) {
        let ReplyProgress { seeded_bytes, .. } = self.messages.unwrap_or_default();
        let (header, data) = packet.split_at(self.host.p.bus_words);
        let data = data.iter().flat_map(|word| word.to_le_bytes()).collect_vec();
        self.record(Record::Send, header, false);
        let mut count = value_of(Field::BANKS, header) as usize / 2;
        let mut first = 0;
        if value_of(Field::OPCODE, header) == Opcode::OpenReply as u64 {
            let tables = 2 * self.host.p.link_sizes().twiddle_tables();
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
    fn reply(&mut self, header: &[u64]) -> Vec<u64> {
        let p = self.host.p;
        let s = p.link_sizes();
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
