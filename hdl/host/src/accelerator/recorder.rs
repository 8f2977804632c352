//! A transport that writes down what it is sent, as the records of a stream file.

use cheetah_bfv::{Ciphertext, NttPoly, Plan, Ring};
use cheetah_hdl::Accelerator;
use cheetah_hdl::accelerator::{Drain, Field, Opcode};
use cheetah_hdl::stream_file::{Buffer, Record, ZEROS};
use itertools::Itertools;

use crate::accelerator::drained::interleave;
use crate::error::{Error, Result};
use crate::kernel::Host;
use crate::stream::{Commands, Received, Transport};
use crate::stream_file::{StreamFile, word};
use crate::wire::SEED_BYTES;

/// The loads whose data is known only at run time.
const LOADS_WITH_HOLES: [Opcode; 2] = [Opcode::LoadInputs, Opcode::LoadKey];

pub(super) struct Recorder<'a> {
    /// Of a seeded ciphertext, if the layer goes through a packed link.
    pub seeded_bytes: usize,
    host: Host<'a>,
    pub file: StreamFile,
    /// The place that each tag stands for. Tag 0 is a load's padding.
    places: Vec<u64>,
    /// For each ciphertext of a reply, the word of the file that says where it goes.
    received: Vec<usize>,
}

impl<'a> Recorder<'a> {
    pub fn new(design: &'a Accelerator, plan: &'a Plan) -> Result<Self> {
        let context = plan.context();
        Ok(Self {
            seeded_bytes: 0,
            host: Host::new(design, context.ring(), context.params().digit_bits)?,
            file: StreamFile::new(),
            places: vec![ZEROS],
            received: Vec::new(),
        })
    }

    fn ring(&self) -> &Ring {
        self.host.ring
    }

    /// A stand-in for the next polynomial of `buffer`.
    fn polynomial(&mut self, buffer: Buffer) -> Result<NttPoly> {
        let tag = self.places.len() as u64;
        if tag >= self.ring().modulus().value() {
            return Err(Error::Unfit("the layer has more than q polynomials; split it".into()));
        }
        self.places.push(buffer.place(self.file.sizes[buffer as usize]));
        self.file.sizes[buffer as usize] += 1;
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

    /// Such a load holds whole polynomials side by side, so the first beat of each tells them all.
    fn holes(&mut self, packet: &[u64]) {
        let p = self.host.p;
        let (header, data) = packet.split_at(p.bus_words);
        self.file.record(Record::Send, header, false);
        let fills = data.chunks(self.host.rows() * p.bus_words);
        let count = fills.len();
        for (index, beats) in fills.enumerate() {
            let tags = beats[..p.bus_words].iter().step_by(p.stream_words);
            let places = tags.map(|&tag| self.places[tag as usize]).collect_vec();
            self.file.record(Record::Fill, &places, index + 1 == count);
        }
    }

    /// Stand-ins for what the drain with this `header` sends. They go to the scratch buffer.
    fn drain(&mut self, header: &[u64]) -> Result<Vec<Ciphertext>> {
        let ciphertexts = self.ciphertexts(Buffer::Scratch, drained(header))?;
        for ciphertext in &ciphertexts {
            self.file.record(Record::Receive, &[self.place_of(ciphertext)], false);
            self.received.push(self.file.words.len() - 1);
        }
        Ok(ciphertexts)
    }

    /// Sends the replies that turned out to be the `outputs` to that buffer. They came last.
    pub fn redirect(&mut self, outputs: &[Ciphertext]) {
        for (index, output) in outputs.iter().enumerate() {
            let arrival = (self.place_of(output) - Buffer::Scratch.place(0)) as usize / 2;
            self.file.words[self.received[arrival]] = Buffer::Outputs.place(2 * index);
        }
        self.file.sizes[Buffer::Scratch as usize] -= 2 * outputs.len();
        self.file.sizes[Buffer::Outputs as usize] = 2 * outputs.len();
    }

    pub fn finish(self) -> Vec<u64> {
        let Host { p, ring, settings, .. } = self.host;
        self.file.finish(&p.spec(), [ring.n(), settings.n / ring.n()], settings.q)
    }
}

/// The ciphertexts that the drain with this `header` sends.
fn drained(header: &[u64]) -> usize {
    let [slots, pes, last_pes] =
        [Field::SLOTS, Field::PES, Field::LAST_PES].map(|field| field.value(header) as usize);
    Drain { slots, pes, last_pes }.ciphertexts()
}

impl Transport for Recorder<'_> {
    type Error = Error;

    fn exchange(&mut self, commands: Commands) -> Result<Received> {
        let mut reply = Vec::new();
        for packet in commands.packets() {
            let is = |opcode: Opcode| Field::OPCODE.value(packet) == opcode as u64;
            if LOADS_WITH_HOLES.into_iter().any(is) {
                self.holes(packet);
            } else if WITH_DATA.into_iter().any(is) {
                self.packed_holes(packet);
            } else {
                self.file.record(Record::Send, packet, true);
            }
            if is(Opcode::OpenReply) {
                self.file.record(Record::Answer, &[], false);
            }
            if is(Opcode::Drain) {
                let ciphertexts = self.drain(packet)?;
                reply.extend(ciphertexts.iter().flat_map(|each| interleave(&self.host, each)));
            }
        }
        self.file.record(Record::Wait, &[], false);
        reply.resize(commands.reply_words(), 0);
        Ok(Received { reply, share: vec![0; commands.share_words()] })
    }
}

/// The commands with packed data.
const WITH_DATA: [Opcode; 3] = [Opcode::UnpackInputs, Opcode::UnpackKey, Opcode::OpenReply];

impl Recorder<'_> {
    fn packed_holes(&mut self, packet: &[u64]) {
        let seeded_bytes = self.seeded_bytes;
        let (header, data) = packet.split_at(self.host.p.bus_words);
        let data = data.iter().flat_map(|word| word.to_le_bytes()).collect_vec();
        self.file.record(Record::Send, header, false);
        let mut count = Field::BANKS.value(header) as usize / 2;
        let mut first = 0;
        if Field::OPCODE.value(header) == Opcode::OpenReply as u64 {
            // Two polynomials of twiddles lie between the seed and the public key.
            (count, first) = (1, SEED_BYTES + 2 * (seeded_bytes - SEED_BYTES));
            self.file.record(Record::Seed, &[], false);
            self.file.bytes(&data[SEED_BYTES..first], false);
        }
        for (index, ciphertext) in data[first..].chunks(seeded_bytes).take(count).enumerate() {
            let run = [word(ciphertext), seeded_bytes as u64];
            self.file.record(Record::Request, &run, index + 1 == count);
        }
    }
}
