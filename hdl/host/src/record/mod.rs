//! Records a layer's commands as a stream file, with holes for the data of run time.
//!
//! The ordinary [`Driver`] runs the layer on stand-ins: every word of a stand-in polynomial is one
//! tag. Where a tag turns up in a load, that polynomial goes. So the order of commands and of their
//! words is written down only once, in the driver.

mod packed;

use cheetah_bfv::{Ciphertext, GaloisKey, NttPoly, Plan, Ring};
use cheetah_hdl::internal::stream_file::{self as file, Buffer, Head, Record, ZEROS, value_of};
use cheetah_hdl::internal::{Drain, Field, Opcode};
use cheetah_hdl::{Design, Workload};
use itertools::Itertools;

use crate::driver::{Driver, Link};
use crate::error::{Error, Result};
use crate::host::Host;
use crate::reply::interleave;
use crate::stream::Commands;

/// The loads whose data is known only at run time.
const LOADS_WITH_HOLES: [Opcode; 3] = [Opcode::LoadInputs, Opcode::LoadKey, Opcode::LoadOutputs];

struct Recorder<'a> {
    /// Only for a layer that goes through a packed link.
    messages: Option<packed::Messages>,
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
    fn new(design: &'a Design, plan: &'a Plan) -> Result<Self> {
        let context = plan.context();
        Ok(Self {
            messages: None,
            host: Host::new(design.parameters(), context.ring(), context.params().digit_bits)?,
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
    fn polynomial(&mut self, buffer: Buffer) -> Result<NttPoly> {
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

    fn ciphertexts(&mut self, buffer: Buffer, count: usize) -> Result<Vec<Ciphertext>> {
        (0..count).map(|_| self.ciphertext(buffer)).collect()
    }

    fn place_of(&self, ciphertext: &Ciphertext) -> u64 {
        self.places[ciphertext.c0.words()[0] as usize]
    }

    fn record(&mut self, kind: Record, words: &[u64], last: bool) {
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
    fn redirect(&mut self, outputs: &[Ciphertext]) {
        for (index, output) in outputs.iter().enumerate() {
            let arrival = (self.place_of(output) - Buffer::Scratch.place(0)) as usize / 2;
            self.words[self.received[arrival]] = Buffer::Outputs.place(2 * index);
        }
        self.sizes[Buffer::Scratch as usize] -= 2 * outputs.len();
        self.sizes[Buffer::Outputs as usize] = 2 * outputs.len();
    }

    fn finish(mut self) -> Vec<u64> {
        let Host { p, ring, settings, .. } = self.host;
        let length = self.words.len();
        let head = Head::ALL.iter().map(|word| match word {
            Head::Magic => file::MAGIC,
            Head::Format => file::format(p),
            Head::Length => length as u64,
            Head::Geometry => file::geometry(p),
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

impl Link for Recorder<'_> {
    type Error = Error;

    fn exchange(&mut self, commands: Commands) -> Result<Vec<u64>> {
        let mut reply = Vec::new();
        for packet in commands.packets() {
            let is = |opcode: Opcode| value_of(Field::OPCODE, packet) == opcode as u64;
            if LOADS_WITH_HOLES.into_iter().any(is) {
                self.holes(packet);
            } else if packed::WITH_DATA.into_iter().any(is) {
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

/// The words of the stream file that runs the masked or packed `work` of `plan` with the weights in `tensor`.
///
/// Its keys are in the order of [`Plan::key_elements`]. All else is block by block.
pub fn stream_file(
    design: &Design,
    plan: &Plan,
    work: &Workload,
    tensor: &[i32],
) -> Result<Vec<u64>> {
    if let Some(widths) = work.widths() {
        return packed::stream_file(design, plan, (work, widths), tensor);
    }
    let ring = plan.context().ring();
    let params = plan.context().params();
    let shape = work.shape;
    let mut recorder = Recorder::new(design, plan)?;
    let mut inputs = Vec::new();
    let mut masks = Vec::new();
    for _ in 0..shape.blocks {
        inputs.push(recorder.ciphertexts(Buffer::Inputs, shape.inputs)?);
        masks.push((0..shape.outputs).map(|_| recorder.polynomial(Buffer::Masks)).try_collect()?);
    }
    let mut keys = Vec::new();
    for element in plan.key_elements() {
        let pairs = recorder.ciphertexts(Buffer::Keys, params.digits())?;
        keys.push(GaloisKey::new(ring, element, params.digit_bits, pairs)?);
    }
    let mut driver = Driver::new(design, &mut recorder)?;
    let outputs = driver.masked_layer(plan, work, tensor, &inputs, &keys, &masks)?;
    recorder.redirect(&outputs.into_iter().flatten().collect_vec());
    Ok(recorder.finish())
}
