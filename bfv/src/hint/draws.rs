//! All that is drawn from a seed, by TurboSHAKE128.

use sha3::digest::{ExtendableOutput, Update, XofReader};
use sha3::{TurboShake128, TurboShake128Core};

use crate::keys::COINS;
use crate::link::seed::{DOMAIN, Seed};

/// The output for these parts, one after another.
pub(super) fn generator<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> impl XofReader {
    let mut hash = TurboShake128::from_core(TurboShake128Core::new(DOMAIN));
    parts.into_iter().for_each(|part| hash.update(part));
    hash.finalize_xof()
}

/// The first `count` words for a seed, a letter that tells their purpose, and an index.
fn words(seed: &Seed, purpose: u8, index: usize, count: usize) -> Vec<u64> {
    let mut bytes = vec![[0; 8]; count];
    generator([seed, &[purpose][..], &(index as u64).to_le_bytes()]).read(bytes.as_flattened_mut());
    bytes.into_iter().map(u64::from_le_bytes).collect()
}

/// Public polynomial `index` of a hint. Number 0 is that of the key.
pub(super) fn uniform(name: &Seed, index: usize, n: usize, q_bits: u32) -> Vec<u64> {
    let mask = u64::MAX << (u64::BITS - q_bits);
    words(name, b'a', index, n).into_iter().map(|word| word & mask).collect()
}

/// n values from −1 to 1. A word gives 16 of them, with a bias below 2^-38.
pub(super) fn ternary(seed: &Seed, index: usize, n: usize) -> Vec<i8> {
    const IN_WORD: usize = 16;
    let digits = |mut word: u64| {
        std::array::from_fn::<_, IN_WORD, _>(|_| {
            let tripled = 3 * u128::from(word);
            word = tripled as u64;
            (tripled >> u64::BITS) as i8 - 1
        })
    };
    words(seed, b'u', index, n.div_ceil(IN_WORD)).into_iter().flat_map(digits).take(n).collect()
}

/// The error that random `bits` give, as a word modulo q.
pub(super) fn error(bits: u64, q_bits: u32) -> u64 {
    let heads = |bits: u64| u64::from((bits & ((1 << COINS) - 1)).count_ones());
    heads(bits).wrapping_sub(heads(bits >> COINS)) << (u64::BITS - q_bits)
}

pub(super) fn errors(
    seed: &Seed,
    index: usize,
    n: usize,
    q_bits: u32,
) -> impl Iterator<Item = u64> {
    words(seed, b'e', index, n).into_iter().map(move |bits| error(bits, q_bits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_draws_have_the_spread_that_the_noise_model_takes() {
        const COUNT: usize = 1 << 16;
        let moments = |values: Vec<i64>| {
            [1, 2].map(|k| values.iter().map(|x| x.pow(k)).sum::<i64>() as f64 / COUNT as f64)
        };
        let [mean, variance] = moments(errors(&[7; 32], 0, COUNT, 64).map(|e| e as i64).collect());
        assert!(mean.abs() < 0.05 && (variance - 10.5).abs() < 0.3);
        let [mean, variance] =
            moments(ternary(&[7; 32], 0, COUNT).into_iter().map(i64::from).collect());
        assert!(mean.abs() < 0.02 && (variance - 2.0 / 3.0).abs() < 0.01);
    }
}
