//! Constant factors as sums of few powers of two, and the primes that have such factors.

use cheetah_bfv::is_prime;
use itertools::Itertools;
use num_bigint::BigUint;

/// With more signed digits than this, a constant costs less in DSP blocks than in adders.
pub(crate) const MOST_DIGITS: usize = 8;

/// The non-adjacent form of `value`: for each digit that is not zero, from the lowest, its weight
/// and whether it is -1.
pub fn signed_digits(value: u128) -> Vec<(usize, bool)> {
    let (half, three_halves) = (value >> 1, value + (value >> 1));
    let is_digit = |&at: &usize| (half ^ three_halves) >> at & 1 == 1;
    (0..u128::BITS as usize).filter(is_digit).map(|at| (at, half >> at & 1 == 1)).collect()
}

/// Barrett's constant of so many `bits`: floor(2^(bits(q) + `bits` - 1) / q).
pub(crate) fn reciprocal(q: u64, bits: usize) -> u128 {
    let mu = (BigUint::from(1u8) << (q.ilog2() as usize + bits)) / q;
    u128::try_from(mu).expect("it has those bits")
}

/// The signed digits of `q`, and those of its Barrett constant. Each is an adder in a reducer.
pub fn reducer_digits(q: u64) -> [usize; 2] {
    [q.into(), reciprocal(q, q.ilog2() as usize + 4)].map(|value| signed_digits(value).len())
}

/// Whether a reducer for `q` needs no multiplier.
pub fn is_sparse(q: u64) -> bool {
    reducer_digits(q).iter().all(|&digits| digits <= MOST_DIGITS)
}

/// The primes of `bits` bits, 1 mod 2`n`, that have up to five signed digits. Those whose reducer
/// has the fewest adders come first, and the larger before the smaller.
pub fn sparse_primes(bits: usize, n: usize) -> Vec<u64> {
    let digits = (n.ilog2() as usize + 1..bits).flat_map(|at| [1i64 << at, -1 << at]).chain([0; 3]);
    let middles =
        digits.tuple_combinations().map(|(a, b, c)| i128::from(a) + i128::from(b) + i128::from(c));
    let sums =
        middles.cartesian_product([1i128 << bits, 1 << (bits - 1)]).map(|(sum, top)| sum + top + 1);
    let fitting = sums.filter(|q| q >> (bits - 1) == 1).map(|q| q as u64);
    let primes = fitting.unique().filter(|&q| q % (2 * n as u64) == 1 && is_prime(q));
    primes.sorted_by_cached_key(|&q| (reducer_digits(q).iter().sum::<usize>(), !q)).collect()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn signed_digits_add_up_and_never_touch() {
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for value in (0..99).chain((0..999).map(|_| rng.random_range(0..1u128 << 76))) {
            let digits = signed_digits(value);
            let sum: i128 =
                digits.iter().map(|&(at, is_less)| if is_less { -1 } else { 1 } << at).sum();
            assert_eq!(sum, value as i128);
            assert!(digits.iter().tuple_windows().all(|(low, high)| high.0 > low.0 + 1));
        }
    }

    #[test]
    fn the_best_primes_have_three_digits() {
        let primes = sparse_primes(60, 4096);
        assert!(primes[..4].contains(&((1 << 60) - (1 << 18) + 1)), "{:?}", &primes[..4]);
        assert!(primes.iter().all(|q| q >> 59 == 1 && q % 8192 == 1));
    }
}
