//! How small a layer's messages can be, and the noise that this adds.

use super::seed::Seed;
use super::wire::HEADER_BYTES;
use crate::noise::{Noise, TERNARY};
use crate::{Budget, Encryption, NoiseModel, Packing, Params, Plan, Shape, hint};

/// The request and the answer of a layer, before they are made.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Messages {
    /// The low bits that are dropped from each word of the server's share, c0, and of the reply, c1.
    /// Under `coeff`, c1 is the hint.
    pub dropped_bits: [u32; 2],
    /// What the shares have left.
    pub budget: Budget,
    /// The request, with its keys.
    pub request_bytes: u64,
    /// The part of the request that is keys.
    pub key_bytes: u64,
    /// The reply.
    pub reply_bytes: u64,
    /// The hint, which a client fetches once for a model.
    pub hint_bytes: u64,
    /// The words of the server's share, and those of the reply, with no header and no padding.
    pub answer_bits: [u64; 2],
}

impl Messages {
    /// All that crosses the link.
    pub fn bytes(&self) -> u64 {
        self.request_bytes.saturating_add(self.reply_bytes)
    }
}

impl Plan {
    /// Its messages if they drop these bits, whether or not that is safe. Their budget is the
    /// default model's.
    pub fn messages(&self, dropped_bits: [u32; 2]) -> Messages {
        let (model, packing, params) =
            (NoiseModel::default(), self.packing(), self.context().params());
        let shape = self.shape();
        let useful = shape.blocks * shape.outputs * shape.n;
        let noise =
            truncated(model.of_answer(&packing, &params, usize::MAX), &params, dropped_bits);
        let budget = model.left(&params, noise, useful as f64);
        model.sized(&packing, (shape, useful as f64), &params, dropped_bits, budget)
    }
}

impl NoiseModel {
    /// The smallest messages that are safe, for a plan as in [`Self::budget`]; `None` if none are.
    ///
    /// The reply drops all that it can, since it crosses the link. The share gets the room that is
    /// left, which spares a chip's port.
    pub fn messages(&self, packing: &Packing, params: &Params, chunk: usize) -> Option<Messages> {
        let bits = (params.q > 1).then(|| params.q_bits())?;
        let useful = packing.useful_count();
        let fresh = self.of_answer(packing, params, chunk);
        let budget = |dropped| self.left(params, truncated(fresh, params, dropped), useful);
        let is_safe = |dropped| budget(dropped).safe_bits >= 0.0;
        let c1 = (0..bits).take_while(|&c1| is_safe([0, c1])).last()?;
        if let Some(sizes) = packing.planes() {
            let [request_bytes, key_bytes] = hint::request_bytes(&sizes, bits);
            return Some(Messages {
                dropped_bits: [0, c1],
                budget: budget([0, c1]),
                request_bytes,
                key_bytes,
                reply_bytes: 0,
                hint_bytes: hint::hint_bytes(&sizes, bits - c1),
                answer_bits: [0; 2],
            });
        }
        let c0 = (0..bits).take_while(|&c0| is_safe([c0, c1])).last()?;
        let shape = packing.shape(params.windows());
        Some(self.sized(packing, (shape, useful), params, [c0, c1], budget([c0, c1])))
    }

    /// For the outputs of `shape`, which have so many `useful` coefficients.
    fn sized(
        &self,
        packing: &Packing,
        (shape, useful): (Shape, f64),
        params: &Params,
        dropped_bits: [u32; 2],
        budget: Budget,
    ) -> Messages {
        let bits = params.q_bits();
        let words = [useful, shape.blocks as f64 * shape.outputs as f64 * shape.n as f64];
        let answer_bits = [0, 1].map(|c| words[c] * f64::from(bits - dropped_bits[c]));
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
            reply_bytes: message(answer_bits[1]),
            hint_bytes: 0,
            answer_bits: answer_bits.map(|bits| bits as u64),
        }
    }
}

/// `noise` once low bits are dropped. The error of c0 is bounded. That of c1 is multiplied by s.
fn truncated(noise: Noise, params: &Params, [c0, c1]: [u32; 2]) -> Noise {
    let n = params.n as f64;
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
