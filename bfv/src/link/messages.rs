//! How small a layer's messages can be, and the noise that this adds.

use super::seed::Seed;
use super::wire::HEADER_BYTES;
use crate::noise::Noise;
use crate::{Budget, Encryption, NoiseModel, Packing, Params};

/// Flooding should bring the replies for any two sets of weights within a statistical distance of
/// 2^−40.
const STATISTICAL_BITS: f64 = 40.0;

/// The request and the reply of a layer, before they are made.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Messages {
    /// The low bits that the reply drops from each coefficient of c0, and of c1.
    pub dropped_bits: [u32; 2],
    /// What the whole reply has left.
    pub budget: Budget,
    /// The request, with its keys.
    pub request_bytes: u64,
    /// The part of the request that is keys.
    pub key_bytes: u64,
    /// The reply.
    pub reply_bytes: u64,
    /// The words of the reply, without its header and the zeros that fill its last byte.
    pub reply_bits: u64,
}

/// The words of c0 that a reply has, and those of c1.
fn reply_words(packing: &Packing) -> [f64; 2] {
    let shape = packing.shape(1);
    [packing.useful_count(), shape.blocks as f64 * shape.outputs as f64 * shape.n as f64]
}

fn reply_bits(words: [f64; 2], q_bits: u32, [c0, c1]: [u32; 2]) -> f64 {
    words[0] * f64::from(q_bits - c0) + words[1] * f64::from(q_bits - c1)
}

impl Messages {
    /// Those that drop these bits, whether or not that is safe. Their budget is the default model's.
    pub fn dropping(packing: &Packing, params: &Params, dropped_bits: [u32; 2]) -> Self {
        let model = NoiseModel::default();
        let noise = truncated(
            model.rerandomized(packing, params, usize::MAX),
            params.n as f64,
            dropped_bits,
        );
        model.sized(
            packing,
            params,
            dropped_bits,
            model.left(params, noise, packing.useful_count()),
        )
    }

    /// All that crosses the link.
    pub fn bytes(&self) -> u64 {
        self.request_bytes.saturating_add(self.reply_bytes)
    }
}

impl NoiseModel {
    /// The smallest messages that are safe, for a plan as in [`Self::budget`]; `None` if the outputs
    /// have no room for the noise of re-randomizing.
    pub fn messages(&self, packing: &Packing, params: &Params, chunk: usize) -> Option<Messages> {
        let bits = params.q.checked_ilog2()? + 1;
        let n = params.n as f64;
        let words = reply_words(packing);
        let length = |dropped| reply_bits(words, bits, dropped);
        let fresh = self.rerandomized(packing, params, chunk);
        let budget = |dropped| self.left(params, truncated(fresh, n, dropped), words[0]);
        // The more that c0 drops, the less room is left for c1.
        let mut c1 = bits - 1;
        let widest = (0..bits).map_while(|c0| {
            c1 = (0..=c1).rev().find(|&c1| budget([c0, c1]).safe_bits >= 0.0)?;
            Some([c0, c1])
        });
        let dropped_bits = widest.min_by(|&a, &b| length(a).total_cmp(&length(b)))?;
        Some(self.sized(packing, params, dropped_bits, budget(dropped_bits)))
    }

    fn sized(
        &self,
        packing: &Packing,
        params: &Params,
        dropped_bits: [u32; 2],
        budget: Budget,
    ) -> Messages {
        let shape = packing.shape(params.windows());
        let bits = params.q.ilog2() + 1;
        let reply_bits = reply_bits(reply_words(packing), bits, dropped_bits);
        let polynomial = params.n as f64 * f64::from(bits);
        let seeded = polynomial + 8.0 * size_of::<Seed>() as f64;
        // No seed can stand for the c1 of a public-key encryption.
        let input = if self.encryption == Encryption::Public { 2.0 * polynomial } else { seeded };
        let keys = (1 + packing.keys() * params.digits()) as f64 * seeded;
        let bytes = |bits: f64| (bits / 8.0).ceil() as u64;
        let message = |bits: f64| bytes(bits).saturating_add(HEADER_BYTES);
        Messages {
            dropped_bits,
            budget,
            request_bytes: message(keys + shape.blocks as f64 * shape.inputs as f64 * input),
            key_bytes: bytes(keys),
            reply_bytes: message(reply_bits),
            reply_bits: reply_bits as u64,
        }
    }

    /// The bits that q would need, if the server hid this plan's noise under a far larger one.
    ///
    /// The flood is 2^40 times the noise for each coefficient that the client sees. This crate does
    /// not flood, as such a q is several primes.
    pub fn flooding_q_bits(&self, packing: &Packing, params: &Params, chunk: usize) -> u32 {
        let seen = packing.useful_count();
        let spare = self.left(params, self.rerandomized(packing, params, chunk), seen).safe_bits;
        ((params.q as f64).log2() - spare + STATISTICAL_BITS + seen.log2()).ceil() as u32
    }

    /// The noise of the outputs plus e0 + u·e + e1·s, for ternary u and s.
    fn rerandomized(&self, packing: &Packing, params: &Params, chunk: usize) -> Noise {
        let noise = self.of_outputs(packing, params, chunk);
        let n = params.n as f64;
        Noise {
            typical: noise.typical + self.error_variance * (1.0 + 2.0 * TERNARY * n),
            worst: noise.worst + self.error_variance * (1.0 + 2.0 * n),
            ..noise
        }
    }
}

/// The share of a ternary polynomial's coefficients that are not zero. The worst case takes all.
const TERNARY: f64 = 2.0 / 3.0;

/// `noise` once low bits are dropped. The error of c0 is bounded. That of c1 is multiplied by s.
fn truncated(noise: Noise, n: f64, [c0, c1]: [u32; 2]) -> Noise {
    let step = (1u64 << c1) as f64;
    // The mean square of an error that is uniform on the integers from −step/2 to step/2 − 1.
    let error = if c1 == 0 { 0.0 } else { (step * step + 2.0) / 12.0 };
    let dropped = ((1u64 << c0) / 2) as f64;
    Noise {
        typical: noise.typical + error * TERNARY * n,
        worst: noise.worst + error * n,
        uniform: dropped,
        bounded: noise.bounded + dropped,
    }
}
