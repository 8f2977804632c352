//! What both parties agree on: the sizes, the bytes of a request, and how their shares are joined.

use std::sync::Arc;

use rayon::prelude::*;

use super::ternary::TernaryRing;
use crate::error::expect_len;
use crate::link::seed::Seed;
use crate::link::wire::{HEADER_BYTES, HINTED_REQUEST, MessageReader, pack, unpack};
use crate::plan::{Encoding, PlaneSizes, Planes, WINDOW_BITS};
use crate::{Error, Joined, Layer, Modulus, Packing, Params, Result};

/// The bytes that end each block of a request. They are the first of the hint's name.
pub const TAG_BYTES: usize = 8;

/// A packing in coefficients with its parameters.
#[derive(Clone)]
pub struct HintPlan {
    pub(super) planes: Planes,
    pub(super) sizes: PlaneSizes,
    params: Params,
    /// The low bits that each word of the hint has lost.
    pub(super) dropped_bits: u32,
    pub(super) ring: Arc<TernaryRing>,
}

/// The client's share: a word for each block, filter and output.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClientShare(pub Vec<u64>);

/// The server's share, in the same order. Only the bits of t and one more are needed of a word.
/// It must stay with the server: with it, a client can work out the weights.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ServerShare(pub Vec<u64>);

/// The bytes of a request, and those of its keys.
pub(crate) fn request_bytes(sizes: &PlaneSizes, q_bits: u32) -> [u64; 2] {
    let [key, channel] = sizes.run_bytes(q_bits).map(|bytes| bytes as u64);
    let block =
        channel.saturating_mul(sizes.channels as u64).saturating_add(key + TAG_BYTES as u64);
    let [all, keys] = [block, key].map(|bytes| bytes.saturating_mul(sizes.blocks as u64));
    [all.saturating_add(HEADER_BYTES), keys]
}

/// The bytes of a hint whose words have this width.
pub(crate) fn hint_bytes(sizes: &PlaneSizes, width: u32) -> u64 {
    HEADER_BYTES
        + size_of::<Seed>() as u64
        + (sizes.filters * sizes.n / 8) as u64 * u64::from(width)
}

impl HintPlan {
    /// Checks that the parameters work together. Their security and noise are not checked.
    pub fn new(packing: Packing, params: Params, dropped_bits: u32) -> Result<Self> {
        let Encoding::Coefficients(planes) = packing.0 else {
            return Err(Error::Layer("only a packing of `coeff` has a hint; use `Plan`".into()));
        };
        let Params { n, q, t, .. } = params;
        let sizes = planes.sizes();
        expect_len("a polynomial of these parameters", n, sizes.n)?;
        if !q.is_power_of_two() || !t.is_power_of_two() || q > 1 << Modulus::MAX_BITS {
            return Err(Error::Layer(format!(
                "q is {q} and t is {t}; `coeff` needs powers of two up to 2^62"
            )));
        }
        if t < 2 {
            return Err(Error::EmptyPlaintext { t });
        }
        if t > q / 2 {
            return Err(Error::PlainModulus { t, q });
        }
        if dropped_bits >= q.ilog2() {
            return Err(Error::DigitBits { bits: dropped_bits, most: q.ilog2() - 1 });
        }
        Ok(Self { planes, sizes, params, dropped_bits, ring: TernaryRing::new(n)?.into() })
    }

    /// The plan of only its first block, as a sample of a large layer.
    pub fn first_block(mut self) -> Self {
        self.sizes.blocks = 1;
        self
    }

    /// The layer.
    pub fn layer(&self) -> Layer {
        self.planes.layer
    }

    /// The packing.
    pub fn packing(&self) -> Packing {
        Packing(Encoding::Coefficients(self.planes))
    }

    /// The parameters.
    pub fn params(&self) -> Params {
        self.params
    }

    /// The sizes.
    pub fn sizes(&self) -> PlaneSizes {
        self.sizes
    }

    /// The width of a word.
    pub fn q_bits(&self) -> u32 {
        self.params.q.ilog2()
    }

    /// The width of a value.
    pub fn t_bits(&self) -> u32 {
        self.params.t.ilog2()
    }

    /// The copies of each channel. Copy w holds its values times 2^(7·w).
    pub fn windows(&self) -> usize {
        self.planes.windows()
    }

    /// For each tap: the word of a channel that it meets at place 0.
    pub fn offsets(&self) -> Vec<usize> {
        self.planes.offsets()
    }

    /// The bytes of a block's key, and of each of its channels.
    fn run_bytes(&self) -> [usize; 2] {
        self.sizes.run_bytes(self.q_bits())
    }

    /// The bytes of a block of a request, with its tag.
    pub fn block_bytes(&self) -> usize {
        let [key, channel] = self.run_bytes();
        key + self.sizes.channels * channel + TAG_BYTES
    }

    /// The bytes of a request.
    pub fn request_bytes(&self) -> usize {
        request_bytes(&self.sizes, self.q_bits())[0] as usize
    }

    /// The bytes of the hint.
    pub fn hint_bytes(&self) -> usize {
        hint_bytes(&self.sizes, self.q_bits() - self.dropped_bits) as usize
    }

    /// The words of a share.
    pub fn share_words(&self) -> usize {
        self.sizes.blocks * self.sizes.filters * self.sizes.outputs()
    }

    /// The bytes that hold a value and its guard bit.
    pub fn share_word_bytes(&self) -> usize {
        (self.t_bits() as usize + 1).div_ceil(8)
    }

    /// For each block, each channel that is not a higher window, and each word: the index in the
    /// input tensor of the value that the word holds.
    pub fn input_slots(&self) -> impl Iterator<Item = Option<usize>> {
        (0..self.sizes.blocks).flat_map(|block| self.planes.input_indices(block))
    }

    /// For each word of a share: its index in the output tensor.
    pub fn output_slots(&self) -> impl Iterator<Item = Option<usize>> {
        (0..self.sizes.blocks).flat_map(|block| self.planes.output_indices(block))
    }

    /// Adds Δ times each value of `tensor` to its words among the `channels` of a block.
    pub(super) fn add_values(&self, block: usize, channels: &mut [u64], tensor: &[i64]) {
        let words = self.sizes.channel_words();
        let mut indices = self.planes.input_indices(block);
        for copies in channels.chunks_mut(self.windows() * words) {
            for (word, index) in indices.by_ref().take(words).enumerate() {
                let mut value =
                    index.map_or(0, |index| tensor[index] as u64) << (u64::BITS - self.t_bits());
                for word in copies[word..].iter_mut().step_by(words) {
                    *word = word.wrapping_add(value);
                    value <<= WINDOW_BITS;
                }
            }
        }
    }

    /// The bytes of a block that has these words: its key, then its channels.
    pub(super) fn write_block(&self, words: &[u64], tag: &[u8]) -> Vec<u8> {
        let (key, channels) = words.split_at(self.sizes.key_words());
        let mut bytes = Vec::with_capacity(self.block_bytes());
        for run in [key].into_iter().chain(channels.chunks(self.sizes.channel_words())) {
            pack(run, self.q_bits(), &mut bytes);
        }
        bytes.extend_from_slice(&tag[..TAG_BYTES]);
        bytes
    }

    /// The words of a block: its key, then its channels.
    pub(super) fn read_block(&self, block: &[u8]) -> Vec<u64> {
        let [key, channel] = self.run_bytes();
        let channels = block[key..].chunks(channel).take(self.sizes.channels);
        let runs = channels.map(|run| (run, self.sizes.channel_words()));
        let mut words = Vec::with_capacity(
            self.sizes.key_words() + self.sizes.channels * self.sizes.channel_words(),
        );
        for (run, count) in [(&block[..key], self.sizes.key_words())].into_iter().chain(runs) {
            unpack(run, self.q_bits(), count, &mut words);
        }
        words
    }

    /// The blocks of a request, once its header and its length are checked.
    pub fn blocks<'a>(&self, request: &'a [u8]) -> Result<std::slice::Chunks<'a, u8>> {
        let body = MessageReader::new(HINTED_REQUEST, request)?
            .rest(self.sizes.blocks * self.block_bytes())?;
        Ok(body.chunks(self.block_bytes()))
    }

    /// The server's side, if the input is shared: adds its own part, `tensor`, to a request.
    pub fn add_input(&self, request: &mut [u8], tensor: &[i64]) -> Result<()> {
        expect_len("the input tensor", tensor.len(), self.layer().input_len())?;
        drop(self.blocks(request)?);
        let blocks = request[HEADER_BYTES as usize..].par_chunks_mut(self.block_bytes());
        blocks.enumerate().for_each(|(index, block)| {
            let mut words = self.read_block(block);
            self.add_values(index, &mut words[self.sizes.key_words()..], tensor);
            let sum = self.write_block(&words, &block[block.len() - TAG_BYTES..]);
            block.copy_from_slice(&sum);
        });
        Ok(())
    }

    /// The client's words modulo 2t: twice the value, plus the guard bit. It adds 3Δ/4, so that its
    /// floor and the server's sum to 2y or 2y + 1.
    pub fn scale_client(&self, share: &ClientShare) -> impl Iterator<Item = u64> {
        let low = u64::BITS - self.t_bits() - 1;
        share.0.iter().map(move |word| word.wrapping_add(3 << (low - 1)) >> low)
    }

    /// The server's words modulo 2t.
    pub fn scale_server(&self, share: &ServerShare) -> impl Iterator<Item = u64> {
        let low = u64::BITS - self.t_bits() - 1;
        share.0.iter().map(move |word| word >> low)
    }

    /// Joins the shares in the clear.
    ///
    /// Whoever does that sees the noise, and with it the weights. Two parties must instead share
    /// the AND of their guard bits by oblivious transfer, and show each other nothing.
    pub fn join(&self, client: &ClientShare, server: &ServerShare) -> Result<Joined> {
        let count = self.share_words();
        expect_len("the client's share", client.0.len(), count)?;
        expect_len("the server's share", server.0.len(), count)?;
        let low = u64::BITS - self.t_bits();
        let mut sums = vec![0; self.layer().output_len()];
        let both = self.scale_client(client).zip(self.scale_server(server));
        for ((a, b), index) in both.zip(self.output_slots()) {
            let Some(index) = index else { continue };
            // Of the two ends, a sum can reach only t/2.
            sums[index] = -(((a / 2 + b / 2 + (a & b & 1)).wrapping_neg() << low) as i64 >> low);
        }
        let noise =
            |(a, b): (&u64, &u64)| ((a.wrapping_add(*b) << self.t_bits()) as i64).unsigned_abs();
        let peak = client.0.iter().zip(&server.0).map(noise).max().unwrap_or(0);
        let least = 1 << (u64::BITS + self.t_bits() - self.q_bits());
        Ok(Joined { sums, noise_budget_bits: 62.0 - (peak.max(least) as f64).log2() })
    }
}
