//! Arithmetic on 64-bit machine words, below any modulus.

/// The widest modulus: 4q must fit a machine word.
pub(crate) const MAX_MODULUS_BITS: u32 = 62;

/// The whole product of two words.
#[inline]
pub(crate) fn wide(a: u64, b: u64) -> u128 {
    u128::from(a).wrapping_mul(u128::from(b))
}

/// x − m if that is not negative, without a branch.
#[inline]
pub(crate) fn subtract_once(x: u64, m: u64) -> u64 {
    x.min(x.wrapping_sub(m))
}
