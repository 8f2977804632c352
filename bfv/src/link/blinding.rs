//! Re-randomizing, with all randomness from one seed of the server's, as a chip does it.
//!
//! Coefficient i of output k has draw k·n + i of the seed. `docs/privacy.md` says what a draw gives.

use super::seed::{DRAW_BITS, Seed, draws};
use crate::keys::COINS;
use crate::{Ciphertext, NttPoly, PublicKey};

/// The high bits of a draw, which its error leaves over. They give a ternary value.
pub const TERNARY_BITS: usize = DRAW_BITS - 2 * COINS as usize;

fn error(draw: u128) -> i64 {
    let heads = |index: u32| i64::from((draw >> (index * COINS) & ((1 << COINS) - 1)).count_ones());
    heads(0) - heads(1)
}

fn ternary(draw: u128) -> i64 {
    ((3 * (draw >> (2 * COINS))) >> TERNARY_BITS) as i64 - 1
}

/// The coefficients of `output` + u·`key` + (0, e), for output `index` of all blocks.
///
/// c0 needs no error, since it is never sent.
pub(super) fn rerandomized(
    output: &Ciphertext,
    key: &PublicKey,
    seed: &Seed,
    index: usize,
) -> [Vec<u64>; 2] {
    let ring = key.context().ring();
    let q = ring.modulus();
    let draws: Vec<u128> = draws(seed, index * ring.n()).take(ring.n()).collect();
    let u = draws.iter().map(|&draw| q.reduce(ternary(draw))).collect();
    let mut fresh = output.clone();
    fresh.add_product(ring, key.zero(), NttPoly::from_coefficients(ring, u).words());
    let [c0, mut c1] = [fresh.c0, fresh.c1].map(|poly| poly.into_coefficients(ring));
    c1.iter_mut().zip(draws).for_each(|(word, draw)| *word = q.add(*word, q.reduce(error(draw))));
    [c0, c1]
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
