//! How small a layer's messages can be, and the noise that this adds.

use super::seed::Seed;
use super::wire::HEADER_BYTES;
use crate::noise::Noise;
use crate::{Budget, Encryption, Layout, NoiseModel, Params};

/// Flooding should bring the replies for any two sets of weights within a statistical distance of
/// 2^−40.
const STATISTICAL_BITS: f64 = 40.0;

/// The request and the reply of a layer, before they are made.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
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
}

impl Messages {
    /// All that crosses the link.
    pub fn bytes(&self) -> u64 {
        self.request_bytes.saturating_add(self.reply_bytes)
    }
}

impl NoiseModel {
    /// The smallest messages that are safe, for a plan as in [`Self::budget`]; `None` if the outputs
    /// have no room for the noise of re-randomizing.
    pub fn messages(&self, layout: &Layout, params: &Params, chunk: usize) -> Option<Messages> {
        let shape = layout.shape(params.windows());
        let bits = params.q.checked_ilog2()? + 1;
        let n = params.n as f64;
        let words = [layout.useful_count(), shape.blocks as f64 * shape.outputs as f64 * n];
        let reply_bits =
            |[c0, c1]: [u32; 2]| words[0] * f64::from(bits - c0) + words[1] * f64::from(bits - c1);
        let fresh = self.rerandomized(layout, params, chunk);
        let budget = |dropped| self.left(params, truncated(fresh, n, dropped), words[0]);
        // The more that c0 drops, the less room is left for c1.
        let mut c1 = bits - 1;
        let widest = (0..bits).map_while(|c0| {
            c1 = (0..=c1).rev().find(|&c1| budget([c0, c1]).safe_bits >= 0.0)?;
            Some([c0, c1])
        });
        let dropped_bits = widest.min_by(|&a, &b| reply_bits(a).total_cmp(&reply_bits(b)))?;

        let polynomial = n * f64::from(bits);
        let seeded = polynomial + 8.0 * size_of::<Seed>() as f64;
        // No seed can stand for the c1 of a public-key encryption.
        let input = if self.encryption == Encryption::Public { 2.0 * polynomial } else { seeded };
        let keys = (1 + layout.keys() * params.digits()) as f64 * seeded;
        let bytes = |bits: f64| (bits / 8.0).ceil() as u64;
        let message = |bits: f64| bytes(bits).saturating_add(HEADER_BYTES);
        Some(Messages {
            dropped_bits,
            budget: budget(dropped_bits),
            request_bytes: message(keys + shape.blocks as f64 * shape.inputs as f64 * input),
            key_bytes: bytes(keys),
            reply_bytes: message(reply_bits(dropped_bits)),
        })
    }

    /// The bits that q would need, if the server hid this plan's noise under a far larger one.
    ///
    /// The flood is 2^40 times the noise for each coefficient that the client sees. This crate does
    /// not flood, as such a q is several primes.
    pub fn flooding_q_bits(&self, layout: &Layout, params: &Params, chunk: usize) -> u32 {
        let seen = layout.useful_count();
        let spare = self.left(params, self.rerandomized(layout, params, chunk), seen).safe_bits;
        ((params.q as f64).log2() - spare + STATISTICAL_BITS + seen.log2()).ceil() as u32
    }

    /// The noise of the outputs plus e0 + u·e + e1·s, for ternary u and s.
    fn rerandomized(&self, layout: &Layout, params: &Params, chunk: usize) -> Noise {
        let noise = self.of_outputs(layout, params, chunk);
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
