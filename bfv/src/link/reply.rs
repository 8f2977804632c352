//! What the server sends: each output re-randomized, in coefficients, with its low bits dropped.

use rand::{CryptoRng, SeedableRng};
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use super::seed::stream;
use super::wire::{MessageReader, MessageWriter, REPLY};
use super::{Messages, Request};
use crate::error::expect_len;
use crate::{Ciphertext, NttPoly, Plaintext, Plan, Result, SecretKey};

/// What the client learns from a reply.
#[derive(Debug, Clone)]
pub struct Reply {
    /// The output tensor under the server's mask, between −t/2 and t/2.
    pub share: Vec<i64>,
    /// The least that any coefficient has left, as [`SecretKey::noise_budget_bits`] counts it.
    pub noise_budget_bits: f64,
}

/// One output on the link.
pub(super) struct Sent {
    /// The coefficients that `c0` holds.
    useful: Vec<usize>,
    c0: Vec<u64>,
    pub c1: Vec<u64>,
}

impl Plan {
    /// The server's side: sends the `outputs` of each block, to which it has added a [`crate::Mask`].
    ///
    /// Each output gets a fresh encryption of zero under the request's public key. With the mask,
    /// that is a public-key encryption of the mask, so c1 says nothing of the weights. The noise
    /// still depends on them.
    pub fn write_reply(
        &self,
        request: &Request,
        outputs: &[Vec<Ciphertext>],
        messages: &Messages,
        rng: &mut impl CryptoRng,
    ) -> Result<Vec<u8>> {
        let fresh = self.rerandomize(request, outputs, &ChaCha20Rng::from_rng(rng))?;
        self.reply_bytes(fresh, messages.dropped_bits)
    }

    /// The outputs of all blocks in one list, each with an encryption of zero added.
    fn rerandomize(
        &self,
        request: &Request,
        outputs: &[Vec<Ciphertext>],
        rng: &ChaCha20Rng,
    ) -> Result<Vec<Ciphertext>> {
        let fresh = |(index, output)| {
            let zero = request.public_key.encrypt_zero(&mut stream(rng, index));
            self.context().ring().add(output, &zero)
        };
        Ok(self.checked_outputs(request, outputs)?.into_par_iter().enumerate().map(fresh).collect())
    }

    /// The outputs of all blocks in one list, if they and the request are of this plan.
    pub(super) fn checked_outputs<'a>(
        &self,
        request: &Request,
        outputs: &'a [Vec<Ciphertext>],
    ) -> Result<Vec<&'a Ciphertext>> {
        self.check_key(request.public_key.context())?;
        expect_len("the list of blocks", outputs.len(), self.shape().blocks)?;
        for block in outputs {
            self.check(block, "a block's list of outputs", self.shape().outputs)?;
        }
        Ok(outputs.iter().flatten().collect())
    }

    /// The coefficients of an output's c0 that leave, in rising order.
    pub fn useful_coefficients(&self, block: usize, output: usize) -> Vec<usize> {
        self.packing().useful_coefficients(block, output)
    }

    /// The coefficients of c0 that leave, for output `index` of all blocks.
    fn useful(&self, index: usize) -> Vec<usize> {
        let outputs = self.shape().outputs;
        self.useful_coefficients(index / outputs, index % outputs)
    }

    /// The widths of a word of c0 and of c1 on the link.
    fn widths(&self, dropped_bits: [u32; 2]) -> Result<[u32; 2]> {
        let bits = self.context().ring().modulus().bits();
        if dropped_bits.iter().any(|&dropped| dropped >= bits) {
            return Err(REPLY.refuse(format!(
                "it drops {dropped_bits:?} bits of a {bits}-bit q; make it for this plan"
            )));
        }
        Ok(dropped_bits.map(|dropped| bits - dropped))
    }

    pub(super) fn reply_bytes(
        &self,
        outputs: Vec<Ciphertext>,
        dropped_bits: [u32; 2],
    ) -> Result<Vec<u8>> {
        let ring = self.context().ring();
        let widths = self.widths(dropped_bits)?;
        let truncate = |(index, output): (usize, Ciphertext)| {
            let [c0, c1] = [output.c0, output.c1].map(|poly| poly.into_coefficients(ring));
            let c0 = self.useful(index).into_iter().map(|at| c0[at] >> dropped_bits[0]).collect();
            [c0, c1.into_iter().map(|word| word >> dropped_bits[1]).collect()]
        };
        let all: Vec<[Vec<u64>; 2]> = outputs.into_par_iter().enumerate().map(truncate).collect();
        let mut writer = MessageWriter::new(REPLY, dropped_bits);
        for [c0, c1] in all {
            writer.words(&c0, widths[0])?;
            writer.words(&c1, widths[1])?;
        }
        writer.finish()
    }

    /// The outputs of a reply as words modulo q. Each is in the middle of those that it may have been.
    pub(super) fn received(&self, message: &[u8]) -> Result<Vec<Sent>> {
        let q = self.context().ring().modulus();
        let shape = self.shape();
        let mut reader = MessageReader::new(REPLY, message)?;
        let dropped_bits = reader.dropped_bits;
        self.widths(dropped_bits)?;
        let mut read = |count: usize, dropped: u32| {
            let mut words = reader.words(count, (q.value() - 1) >> dropped)?;
            words.iter_mut().for_each(|word| *word = q.add(*word << dropped, (1 << dropped) / 2));
            Ok(words)
        };
        let output = |index| {
            let useful = self.useful(index);
            let c0 = read(useful.len(), dropped_bits[0])?;
            Ok(Sent { useful, c0, c1: read(shape.n, dropped_bits[1])? })
        };
        let outputs = (0..shape.blocks * shape.outputs).map(output).collect::<Result<_>>()?;
        reader.finish()?;
        Ok(outputs)
    }

    /// The client's side: checks a reply, decrypts it and unpacks it.
    pub fn read_reply(&self, secret: &SecretKey, message: &[u8]) -> Result<Reply> {
        self.check_key(secret.context())?;
        let context = self.context();
        let ring = context.ring();
        let decrypt = |Sent { useful, c0, c1 }| {
            let c1 = NttPoly::from_coefficients(ring, c1);
            let product = secret.phase(&Ciphertext { c0: NttPoly::zero(ring), c1 });
            // A coefficient that did not come stays zero, and so shows no noise.
            let mut phase = vec![0; ring.n()];
            for (at, c0) in useful.into_iter().zip(c0) {
                phase[at] = ring.modulus().add(c0, product[at]);
            }
            (context.budget_bits(&phase), context.round(&phase))
        };
        let (budgets, plaintexts): (Vec<f64>, Vec<Plaintext>) =
            self.received(message)?.into_par_iter().map(decrypt).unzip();
        let blocks: Vec<_> = plaintexts.chunks(self.shape().outputs).map(<[_]>::to_vec).collect();
        let noise_budget_bits = budgets.into_iter().fold(f64::INFINITY, f64::min);
        Ok(Reply { share: self.unpack(&blocks)?, noise_budget_bits })
    }
}
