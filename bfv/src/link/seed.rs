//! A message's randomness: a generator for each ciphertext, and the seed that stands for its c1.

use rand_chacha::ChaCha20Rng;
use sha3::digest::{ExtendableOutput, Update};
use sha3::{TurboShake128, TurboShake128Core};

use crate::word::wide;
use crate::{NttPoly, Ring};

pub(crate) type Seed = [u8; 32];

/// What one permutation of TurboSHAKE128 gives.
const BLOCK_BYTES: usize = 168;
/// The random bits behind a word.
///
/// No word is rejected, so a circuit never stalls. The price is a bias: a word is at most
/// 1 + q/2^84 times as likely as a uniform one. A whole polynomial is then at most 1.04 times as
/// likely, for any n and q of this crate. `docs/privacy.md` says why that costs no security.
pub const DRAW_BITS: usize = 84;
/// The draws of a block.
pub const BLOCK_WORDS: usize = 8 * BLOCK_BYTES / DRAW_BITS;
/// RFC 9861's default domain separation byte.
pub const DOMAIN: u8 = 0x1f;

/// A generator for ciphertext `index` of a message, so that threads need not share one.
pub(crate) fn stream(rng: &ChaCha20Rng, index: usize) -> ChaCha20Rng {
    let mut rng = rng.clone();
    rng.set_stream(index as u64);
    rng
}

fn turbo_shake(message: &[u8]) -> [u8; BLOCK_BYTES] {
    let mut block = [0; BLOCK_BYTES];
    TurboShake128::from_core(TurboShake128Core::new(DOMAIN))
        .chain(message)
        .finalize_xof_into(&mut block);
    block
}

/// The `index`-th run of 84 bits in `block`, lowest bit first.
fn draw(block: &[u8; BLOCK_BYTES], index: usize) -> u128 {
    // A run starts on a byte or in the middle of one, so it lies within 11 bytes.
    const SPAN: usize = DRAW_BITS.div_ceil(8);
    let first_bit = index * DRAW_BITS;
    let mut bytes = [0; 16];
    bytes[..SPAN].copy_from_slice(&block[first_bit / 8..][..SPAN]);
    (u128::from_le_bytes(bytes) >> (first_bit % 8)) & ((1 << DRAW_BITS) - 1)
}

/// The draws of a seed, from number `first` on. Its blocks of 16 do not depend on each other.
pub(super) fn draws(seed: &Seed, first: usize) -> impl Iterator<Item = u128> {
    let of_block = |counter: u64| {
        let block = turbo_shake(&[&seed[..], &counter.to_le_bytes()].concat());
        (0..BLOCK_WORDS).map(move |index| draw(&block, index))
    };
    ((first / BLOCK_WORDS) as u64..).flat_map(of_block).skip(first % BLOCK_WORDS)
}

/// ⌊x·q / 2^84⌋.
pub(super) fn word(x: u128, q: u64) -> u64 {
    ((wide((x >> 64) as u64, q) + (wide(x as u64, q) >> 64)) >> (DRAW_BITS - 64)) as u64
}

/// The polynomial of a seed, in NTT form.
pub(super) fn expand(ring: &Ring, seed: &Seed) -> NttPoly {
    let q = ring.modulus().value();
    NttPoly(draws(seed, 0).take(ring.n()).map(|x| word(x, q)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Section 5 of RFC 9861. A message of each length counts 0, 1, … 250, 0, 1, …
    #[test]
    fn the_generator_gives_its_published_vectors() {
        for (length, expected) in [
            (0, "1e415f1c5983aff2169217277d17bb538cd945a397ddec541f1ce41af2c1b74c"),
            (1, "55cedd6f60af7bb29a4042ae832ef3f58db7299f893ebb9247247d856958daa9"),
            (17, "9c97d036a3bac819db70ede0ca554ec6e4c2a1a4ffbfd9ec269ca6a111161233"),
            (289, "96c77c279e0126f7fc07c9b07f5cdae1e0be60bdbe10620040e75d7223a624d2"),
        ] {
            let message: Vec<u8> = (0..=250).cycle().take(length).collect();
            let hex = turbo_shake(&message).map(|byte| format!("{byte:02x}")).concat();
            assert_eq!(&hex[..64], expected);
        }
    }

    /// The words are from PyCryptodome's TurboSHAKE128 and Python's integers, by the formula in
    /// `docs/privacy.md`.
    #[test]
    fn a_seed_expands_as_the_manual_says() {
        let ring = Ring::new(4096, 1152921504606830593).unwrap();
        let c1 = expand(&ring, &std::array::from_fn(|i| i as u8));
        let expected = [
            91348971030766624,
            19540465392170949,
            916817305429343902,
            751893207299440350,
            1023131997614671540,
        ];
        assert_eq!([0, 1, 15, 16, 4095].map(|index| c1.words()[index]), expected);
    }

    #[test]
    fn the_largest_draw_is_below_q() {
        for q in [17, crate::ntt_prime(62, 2).unwrap()] {
            assert!(
                (0..BLOCK_WORDS)
                    .all(|index| word(draw(&[u8::MAX; BLOCK_BYTES], index), q) == q - 1)
            );
        }
    }
}
