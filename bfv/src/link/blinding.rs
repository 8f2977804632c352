//! A reply whose randomness all comes from one seed of the server's, as a chip makes it.
//!
//! Coefficient i of polynomial c of output k has draw (2k + c)·n + i of the seed. `docs/privacy.md` says
//! what each draw gives.

use rayon::prelude::*;

use super::seed::{DRAW_BITS, Seed, draws, word};
use super::{Messages, Request};
use crate::keys::COINS;
use crate::{Ciphertext, Error, NttPoly, Params, Plaintext, Plan, Result};

/// The high bits of a draw, which its error leaves over. They give a mask, or a ternary value.
pub const MASK_BITS: usize = DRAW_BITS - 2 * COINS as usize;

/// A mask below a prime has draws of its own. They lie 2^62 after those of its c0.
pub const MASK_DRAWS_LOG2: usize = 62;

fn error(draw: u128) -> i64 {
    let heads = |index: u32| i64::from((draw >> (index * COINS) & ((1 << COINS) - 1)).count_ones());
    heads(0) - heads(1)
}

fn ternary(draw: u128) -> i64 {
    ((3 * (draw >> (2 * COINS))) >> MASK_BITS) as i64 - 1
}

impl Plan {
    /// The draws of polynomial `c` of output `index` of all blocks.
    fn draws(&self, seed: &Seed, index: usize, c: usize) -> impl Iterator<Item = u128> {
        let n = self.shape().n;
        draws(seed, (2 * index + c) * n).take(n)
    }

    /// The mask of output `index` of all blocks.
    fn seeded_mask(&self, seed: &Seed, index: usize) -> Result<Plaintext> {
        let Params { n, q, t, .. } = self.context().params();
        if !self.packing().in_coefficients() {
            // A chip draws q·m mod t, centred, from which it gets round(q·m/t) with one product.
            let plain = self.context().plain();
            let over_q = plain.inv(q % t);
            let value = |draw| plain.mul(plain.sub(word(draw, t), t / 2), over_q);
            let own = draws(seed, (1 << MASK_DRAWS_LOG2) + 2 * index * n).take(n);
            return Ok(Plaintext(own.map(value).collect()));
        }
        let bits = t.ilog2() as usize;
        if !t.is_power_of_two() || bits > MASK_BITS {
            return Err(Error::SeededMask { t });
        }
        let value = |draw: u128| (draw >> (DRAW_BITS - bits)) as u64;
        Ok(Plaintext(self.draws(seed, index, 0).map(value).collect()))
    }

    /// Like [`Self::write_reply`], for `outputs` that have no mask yet. Every mask and every
    /// encryption of zero comes from `seed`, which must be secret and used once.
    ///
    /// In coefficients, t must be a power of two up to 2^42. [`Self::seeded_share`] gives the
    /// server's share.
    pub fn write_seeded_reply(
        &self,
        request: &Request,
        outputs: &[Vec<Ciphertext>],
        messages: &Messages,
        seed: &[u8; 32],
    ) -> Result<Vec<u8>> {
        let context = self.context();
        let ring = context.ring();
        let small = |draws: &[u128], value: fn(u128) -> i64| {
            let words = draws.iter().map(|&draw| ring.modulus().reduce(value(draw)));
            NttPoly::from_coefficients(ring, words.collect())
        };
        let blind = |(index, output): (usize, &Ciphertext)| {
            let [of_c0, of_c1] = [0, 1].map(|c| self.draws(seed, index, c).collect::<Vec<_>>());
            let mut blind = Ciphertext { c0: small(&of_c0, error), c1: small(&of_c1, error) };
            blind.add_product(ring, request.public_key.zero(), small(&of_c1, ternary).words());
            let mask = context.scale(&self.seeded_mask(seed, index)?);
            Ok(ring.add_plain(&ring.add(output, &blind), &mask))
        };
        let all = self.checked_outputs(request, outputs)?;
        let blinded = all.into_par_iter().enumerate().map(blind).collect::<Result<_>>()?;
        self.reply_bytes(blinded, messages.dropped_bits)
    }

    /// The server's share of a reply that was made from `seed`. The client's share minus this,
    /// modulo t, is the output without its bias.
    pub fn seeded_share(&self, seed: &[u8; 32]) -> Result<Vec<i64>> {
        let shape = self.shape();
        let block = |block: usize| {
            let output = |output| self.seeded_mask(seed, block * shape.outputs + output);
            (0..shape.outputs).into_par_iter().map(output).collect()
        };
        self.unpack(&(0..shape.blocks).map(block).collect::<Result<Vec<_>>>()?)
    }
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
