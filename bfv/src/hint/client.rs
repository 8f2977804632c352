//! The client's side.

use rand::{CryptoRng, Rng, RngCore, SeedableRng};
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use super::draws::{self, error};
use super::plan::{ClientShare, HintPlan};
use super::ternary::Small;
use crate::Result;
use crate::error::expect_len;
use crate::link::seed::{Seed, stream};
use crate::link::wire::{HEADER_BYTES, HINT, HINTED_REQUEST, MessageReader, unpack};

/// All that the client does before it has an input.
///
/// A second use of a secret would give away the difference of two inputs. So a query draws its own
/// secrets, has no copy, and is spent when it is sent.
pub struct Query<'a> {
    plan: &'a HintPlan,
    name: Seed,
    /// For each block: its key and its channels, which so far encrypt zeros.
    blocks: Vec<Vec<u64>>,
    secrets: Vec<Vec<i8>>,
    share: ClientShare,
}

/// What the client has once it has encrypted an input.
pub struct Sent {
    /// For the server.
    pub request: Vec<u8>,
    /// The hint times its secrets.
    pub share: ClientShare,
    /// The spent secret of each block, for test vectors.
    pub secrets: Vec<Vec<i8>>,
}

impl<'a> Query<'a> {
    /// Checks the `hint`, and draws a secret for each block.
    pub fn new(plan: &'a HintPlan, hint: &[u8], rng: &mut impl CryptoRng) -> Result<Self> {
        let (sizes, ring) = (plan.sizes, &plan.ring);
        let mut reader = MessageReader::new(HINT, hint)?;
        if reader.dropped_bits != plan.dropped_bits {
            return Err(HINT.refuse("it is for another plan; fetch it again"));
        }
        let name: Seed = reader.bytes()?;
        let filters = reader.rest(plan.hint_bytes() - HEADER_BYTES as usize - name.len())?;

        let rng = &mut ChaCha20Rng::from_rng(rng);
        let seed = rng.random();
        let secrets: Vec<_> =
            (0..sizes.blocks).map(|block| draws::ternary(&seed, block, sizes.n)).collect();
        let keys: Vec<Small> = secrets.par_iter().map(|s| ring.small(s.iter().copied())).collect();
        let blocks = zeros(plan, &name, &keys, &ChaCha20Rng::from_rng(rng));
        Ok(Self { plan, name, blocks, secrets, share: share(plan, filters, &keys) })
    }

    /// Encrypts the tensor `input`, or the client's part of it.
    pub fn send(self, input: &[i64]) -> Result<Sent> {
        let Self { plan, name, blocks, secrets, share } = self;
        expect_len("the input tensor", input.len(), plan.layer().input_len())?;
        let block = |(index, mut words): (usize, Vec<u64>)| {
            plan.add_values(index, &mut words[plan.sizes.key_words()..], input);
            plan.write_block(&words, &name)
        };
        let mut parts = vec![HINTED_REQUEST.header(0)];
        parts.par_extend(blocks.into_par_iter().enumerate().map(block));
        Ok(Sent { request: parts.concat(), share, secrets })
    }
}

/// For each block: the words of e − a·s that the server reads.
fn zeros(plan: &HintPlan, name: &Seed, keys: &[Small], rng: &ChaCha20Rng) -> Vec<Vec<u64>> {
    let (sizes, bits) = (plan.sizes, plan.q_bits());
    let used = sizes.planes_in_polynomial() * sizes.plane_words;
    let polynomial = |index: usize| {
        let a = plan.ring.large(&draws::uniform(name, index, sizes.n, bits), bits);
        let mut rng = stream(rng, index);
        let encrypt = |key| {
            let mut words = plan.ring.product(&a, key);
            words.truncate(if index == 0 { sizes.n } else { used });
            words
                .iter_mut()
                .for_each(|word| *word = error(rng.next_u64(), bits).wrapping_sub(*word));
            words
        };
        keys.iter().map(encrypt).collect::<Vec<_>>()
    };
    let polynomials: Vec<_> = (0..=sizes.polynomials()).into_par_iter().map(polynomial).collect();
    let block = |block: usize| {
        // X^n is −1, so the key goes on with the negatives of its first words.
        let mut words = polynomials[0][block].clone();
        words.extend(
            polynomials[0][block][..sizes.span() - 1].iter().map(|word| word.wrapping_neg()),
        );
        polynomials[1..].iter().for_each(|each| words.extend_from_slice(&each[block]));
        words.truncate(sizes.key_words() + sizes.channels * sizes.channel_words());
        words
    };
    (0..sizes.blocks).into_par_iter().map(block).collect()
}

/// The hint of each of the `filters` times each key, at the outputs' places.
fn share(plan: &HintPlan, filters: &[u8], keys: &[Small]) -> ClientShare {
    let sizes = plan.sizes;
    let width = plan.q_bits() - plan.dropped_bits;
    let filter = |bytes: &[u8]| {
        let mut words = Vec::with_capacity(sizes.n);
        unpack(bytes, width, sizes.n, &mut words);
        let hint = plan.ring.large(&words, width);
        let block = |key| {
            let product = plan.ring.product(&hint, key);
            sizes.places().map(move |place| product[place])
        };
        keys.iter().flat_map(block).collect::<Vec<_>>()
    };
    let filters: Vec<_> = filters.par_chunks(sizes.n / 8 * width as usize).map(filter).collect();
    let mut share = Vec::with_capacity(filters.len() * keys.len() * sizes.outputs());
    for block in 0..keys.len() {
        filters.iter().for_each(|own| {
            share.extend_from_slice(&own[block * sizes.outputs()..][..sizes.outputs()])
        });
    }
    ClientShare(share)
}
