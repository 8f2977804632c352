//! The stream of a layer for a server chip, and the way back from its beats to the answer.

use cheetah_bfv::wire::HEADER_BYTES;
use cheetah_bfv::{Answer, AnySchedule, Messages, Plan, Weights};
use cheetah_hdl::blocks::Settings;
use cheetah_hdl::server::{Geometry, HEADER_WORDS, HeaderField as Field, LEAST_WIDTH};
use cheetah_hdl::stream_file::Record;
use cheetah_hdl::{Server, Widths, Workload};
use itertools::iproduct;
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::stream::{Commands, Stream, Transport};
use crate::stream_file::StreamFile;
use crate::wire::{AnswerSizes, SEED_BYTES, body, packed, twiddles};

/// All that a server chip needs for one layer, but the client's request and a seed.
///
/// It depends only on the model and the design, so it is made once and serves every inference.
#[derive(Debug, Clone)]
pub struct Program {
    design: Server,
    header: Vec<u8>,
    tables: Vec<u8>,
    /// For each block.
    marks: Vec<Vec<u8>>,
    /// For each block, or one for all.
    weights: Vec<Vec<u8>>,
    /// Of a seed and its c0.
    seeded_bytes: usize,
    inputs: usize,
    q: u64,
    answer: AnswerSizes,
}

/// Row by row: what the share has of each output of a block but the last, and of that.
fn marks(p: &Server, plan: &Plan, block: usize) -> Vec<u8> {
    let mut bits = vec![0; 2 * p.n];
    for (half, output) in [0, plan.shape().outputs - 1].into_iter().enumerate() {
        for at in plan.useful_coefficients(block, output) {
            bits[(2 * (at / p.stream_words) + half) * p.stream_words + at % p.stream_words] = 1;
        }
    }
    packed(bits, 1)
}

/// The lines of one group of outputs. A PE or a MAC unit with no work gets zeros.
fn lines<W: Copy + Into<i64> + Sync>(
    p: &Server,
    plan: &Plan,
    weights: &Weights<W>,
    [block, first]: [usize; 2],
) -> Vec<u8> {
    let shape = plan.shape();
    let line_words = Geometry::of(p).line_words;
    let slots = shape.inputs.div_ceil(p.macs);
    let in_plane = shape.input_rotations * slots * line_words;
    let mut words = vec![0; shape.weight_words * in_plane];
    let pes = 0..p.pes.min(shape.outputs - first);
    for (pe, shift, input) in iproduct!(pes, 0..shape.input_rotations, 0..shape.inputs) {
        let at = (shift * slots + input / p.macs) * line_words + pe * p.macs + input % p.macs;
        let own = weights.words(block, first + pe, 0, shift * shape.inputs + input);
        own.into_iter().enumerate().for_each(|(plane, word)| words[plane * in_plane + at] = word);
    }
    packed(words, plan.context().ring().modulus().bits())
}

impl Program {
    /// The program of `plan` with the weights `tensor`, for replies as in `messages`.
    pub fn new<W: Copy + Into<i64> + Sync>(
        design: &Server,
        plan: &Plan,
        messages: &Messages,
        tensor: &[W],
    ) -> Result<Self> {
        let p = design;
        let shape = plan.shape();
        let params = plan.context().params();
        let width = plan.context().ring().modulus().bits();
        let schedule =
            if plan.packing().in_coefficients() { AnySchedule::Coeff } else { AnySchedule::Pa };
        design.run(&Workload::new(shape, 1, schedule).through_link(&params, messages))?;
        if (width as usize) < LEAST_WIDTH {
            let least = format!("a server needs at least {LEAST_WIDTH}");
            return Err(Error::Unfit(format!("q has {width} bits, but {least}")));
        }
        let weights = plan.weights(tensor)?;
        let of_block = |block| {
            let groups = (0..shape.outputs).into_par_iter().step_by(p.pes);
            groups
                .map(|first| lines(p, plan, &weights, [block, first]))
                .collect::<Vec<_>>()
                .concat()
        };
        let distinct = if shape.shared_weights { 1 } else { shape.blocks };
        let monomials = plan.input_monomials().iter().flat_map(|monomial| monomial.words());
        let tables = twiddles(&p.link_sizes(), plan.context().ring()).into_iter();
        let mut program = Self {
            design: *design,
            header: Vec::new(),
            tables: packed(tables.chain(monomials.copied()), width),
            marks: (0..shape.blocks).map(|block| marks(p, plan, block)).collect(),
            weights: (0..distinct).map(of_block).collect(),
            seeded_bytes: SEED_BYTES + p.n * width as usize / 8,
            inputs: shape.inputs,
            q: params.q,
            answer: AnswerSizes::new(&p.link_sizes(), Widths::new(&params, messages)),
        };
        program.header = program.encode_header(plan)?;
        Ok(program)
    }

    fn encode_header(&self, plan: &Plan) -> Result<Vec<u8>> {
        let p = &self.design;
        let shape = plan.shape();
        let params = plan.context().params();
        let settings = Settings { q_bits: p.q_bits, n: p.n, q: params.q, digit_bits: 1 };
        let [last_input, last_output] = [shape.inputs - 1, shape.outputs - 1];
        let counts = [
            (Field::WIDTH, settings.bits()),
            (Field::DROPPED0, self.answer.dropped_bits[0] as usize),
            (Field::DROPPED1, self.answer.dropped_bits[1] as usize),
            (Field::PLANE_BITS, (p.n / shape.weight_words).ilog2() as usize),
            (Field::LAST_SHIFT, shape.input_rotations - 1),
            (Field::LAST_SLOT, last_input / p.macs),
            (Field::LAST_MAC, last_input % p.macs),
            (Field::LAST_PE, last_output % p.pes),
            (Field::LAST_GROUP, last_output / p.pes),
            (Field::LAST_BLOCK, shape.blocks - 1),
            (Field::BEATS, self.stream_bytes() / self.beat_bytes()),
        ];
        let mut values = counts.map(|(field, count)| (field, count as u128)).to_vec();
        let wide_mu = settings.port("wide_mu_i").unwrap_or_default();
        values.extend([(Field::Q, params.q.into()), (Field::WIDE_MU, wide_mu)]);
        let words = Field::encode(&values, p.spec().identity()).map_err(|field| {
            Error::Unfit(format!(
                "the layer's `{}` does not fit a header; split the layer",
                field.name
            ))
        })?;
        Ok(words.into_iter().flat_map(u64::to_le_bytes).collect())
    }

    fn beat_bytes(&self) -> usize {
        8 * self.design.bus_words
    }

    fn weights_of(&self, block: usize) -> &[u8] {
        &self.weights[block % self.weights.len()]
    }

    /// The bytes of a request, without its header.
    fn request_bytes(&self) -> usize {
        (1 + self.marks.len() * self.inputs) * self.seeded_bytes
    }

    /// The length of [`Self::stream`].
    pub fn stream_bytes(&self) -> usize {
        let blocks = self.marks.len() * (self.marks[0].len() + self.weights[0].len());
        let opening = 8 * HEADER_WORDS + SEED_BYTES + self.tables.len();
        (opening + blocks + self.request_bytes()).next_multiple_of(self.beat_bytes())
    }

    /// The bytes for `s_axis`, with `tlast` on their last beat.
    ///
    /// `request` is that of [`Plan::write_request`]. `seed` must be secret, and new for each call.
    pub fn stream(&self, request: &[u8], seed: &[u8; 32]) -> Result<Vec<u8>> {
        let body = body(request, self.request_bytes())?;
        let (key, inputs) = body.split_at(self.seeded_bytes);
        let mut stream = [&self.header[..], seed, &self.tables, key].concat();
        for (block, inputs) in inputs.chunks(self.inputs * self.seeded_bytes).enumerate() {
            for part in [&self.marks[block], inputs, self.weights_of(block)] {
                stream.extend_from_slice(part);
            }
        }
        stream.resize(self.stream_bytes(), 0);
        Ok(stream)
    }

    /// The trip that sends [`Self::stream`].
    pub fn commands(&self, request: &[u8], seed: &[u8; 32]) -> Result<Commands> {
        let bus_words = self.design.bus_words;
        let stream = Stream::of_bytes(&self.stream(request, seed)?, bus_words);
        let [share_words, reply_words] = self.answer.words;
        Ok(Commands { stream, bus_words, reply_words, share_words })
    }

    /// The answer to `request` from the chip at the end of `transport`. See [`Self::stream`].
    pub fn serve<T: Transport>(
        &self,
        transport: &mut T,
        request: &[u8],
        seed: &[u8; 32],
    ) -> Result<Answer, T::Error> {
        Ok(self.answer.answer(&transport.exchange(self.commands(request, seed)?)?)?)
    }

    /// The words of the stream file with which the C driver sends the same.
    pub fn stream_file(&self) -> Vec<u64> {
        let mut file = StreamFile::new();
        let [key, inputs] = [1, self.inputs].map(|count| (count * self.seeded_bytes) as u64);
        file.messages(HEADER_BYTES as usize + self.request_bytes(), self.answer);
        file.record(Record::Answer, &[], false);
        file.bytes(&self.header, false);
        file.record(Record::Seed, &[], false);
        file.bytes(&self.tables, false);
        file.record(Record::Request, &[HEADER_BYTES, key], false);
        let mut first_weights = 0;
        for (block, marks) in self.marks.iter().enumerate() {
            let last = block + 1 == self.marks.len();
            file.bytes(marks, false);
            let first = HEADER_BYTES + key + block as u64 * inputs;
            file.record(Record::Request, &[first, inputs], false);
            match self.weights.get(block) {
                Some(own) => first_weights = file.bytes(own, last),
                None => file.record(Record::Again, &[first_weights], last),
            }
        }
        file.finish(&self.design.spec(), [self.design.n, 1], self.q)
    }
}
