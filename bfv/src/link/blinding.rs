//! A reply whose randomness all comes from one seed of the server's, as a chip makes it.
//!
//! Coefficient i of polynomial c of output k has draw (2k + c)·n + i of the seed. `docs/link.md` says
//! what each draw gives.

use rayon::prelude::*;

use super::seed::{DRAW_BITS, Seed, draws};
use super::{Messages, Request};
use crate::keys::COINS;
use crate::{Ciphertext, Error, NttPoly, Plaintext, Plan, Result};

/// The high bits of a draw, which its error leaves over. They give a mask, or a ternary value.
pub const MASK_BITS: usize = DRAW_BITS - 2 * COINS as usize;

fn error(draw: u128) -> i64 {
    let heads = |index: u32| i64::from((draw >> (index * COINS) & ((1 << COINS) - 1)).count_ones());
    heads(0) - heads(1)
}

fn ternary(draw: u128) -> i64 {
    ((3 * (draw >> (2 * COINS))) >> MASK_BITS) as i64 - 1
}

impl Plan {
    /// log2 of t, if a draw can give a uniform mask.
    fn mask_bits(&self) -> Result<usize> {
        let t = self.context().params().t;
        let fits = t.is_power_of_two() && t.ilog2() as usize <= MASK_BITS;
        fits.then_some(t.ilog2() as usize).ok_or(Error::SeededMask { t })
    }

    /// The draws of c0 and of c1, for output `index` of all blocks.
    fn draws(&self, seed: &Seed, index: usize) -> [Vec<u128>; 2] {
        let n = self.shape().n;
        [0, 1].map(|c| draws(seed, (2 * index + c) * n).take(n).collect())
    }

    /// Like [`Self::write_reply`], for `outputs` that have no mask yet. Every mask and every
    /// encryption of zero comes from `seed`, which must be secret and used once.
    ///
    /// t must be a power of two, and at most 2^42. [`Self::seeded_share`] gives the server's share.
    pub fn write_seeded_reply(
        &self,
        request: &Request,
        outputs: &[Vec<Ciphertext>],
        messages: &Messages,
        seed: &[u8; 32],
    ) -> Result<Vec<u8>> {
        let context = self.context();
        let ring = context.ring();
        let bits = self.mask_bits()?;
        let small = |draws: &[u128], value: fn(u128) -> i64| {
            let words = draws.iter().map(|&draw| ring.modulus().reduce(value(draw)));
            NttPoly::from_coefficients(ring, words.collect())
        };
        let blind = |(index, output): (usize, &Ciphertext)| {
            let [of_c0, of_c1] = self.draws(seed, index);
            let mut blind = Ciphertext { c0: small(&of_c0, error), c1: small(&of_c1, error) };
            blind.add_product(ring, request.public_key.zero(), small(&of_c1, ternary).words());
            ring.add_plain(&ring.add(output, &blind), &context.scale(&mask(&of_c0, bits)))
        };
        let all = self.checked_outputs(request, outputs)?;
        self.reply_bytes(
            all.into_par_iter().enumerate().map(blind).collect(),
            messages.dropped_bits,
        )
    }

    /// The server's share of a reply that was made from `seed`. The client's share minus this,
    /// modulo t, is the output without its bias.
    pub fn seeded_share(&self, seed: &[u8; 32]) -> Result<Vec<i64>> {
        let bits = self.mask_bits()?;
        let shape = self.shape();
        let block = |block: usize| {
            let output = |output| {
                let first = 2 * (block * shape.outputs + output) * shape.n;
                mask(&draws(seed, first).take(shape.n).collect::<Vec<_>>(), bits)
            };
            (0..shape.outputs).into_par_iter().map(output).collect()
        };
        self.unpack(&(0..shape.blocks).map(block).collect::<Vec<_>>())
    }
}

fn mask(draws: &[u128], bits: usize) -> Plaintext {
    Plaintext(draws.iter().map(|draw| (draw >> (DRAW_BITS - bits)) as u64).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_draws_have_the_spread_that_the_noise_model_takes() {
        let count = 1 << 16;
        let mean = |figure: &dyn Fn(u128) -> i64| {
            draws(&[7; 32], 0).take(count).map(figure).sum::<i64>() as f64 / count as f64
        };
        assert!(mean(&error).abs() < 0.05 && mean(&ternary).abs() < 0.02);
        assert!((mean(&|draw| error(draw).pow(2)) - 10.5).abs() < 0.3);
        assert!((mean(&|draw| ternary(draw).pow(2)) - 2.0 / 3.0).abs() < 0.01);
        assert_eq!([0, (1 << DRAW_BITS) - 1].map(ternary), [-1, 1]);
    }
}
