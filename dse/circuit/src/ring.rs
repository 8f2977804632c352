//! The integers modulo a number, which shares are.

/// Arithmetic modulo a number from 2 to 2^62. It is quick for a power of two.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ring(pub u64);

impl Default for Ring {
    fn default() -> Self {
        Self(2)
    }
}

impl Ring {
    /// The widest that there is.
    pub const MAX_BITS: u32 = 62;

    /// Modulo 2^`bits`.
    pub fn of_bits(bits: u32) -> Self {
        Self(1 << bits)
    }

    /// The width of its largest number.
    pub fn bits(self) -> u32 {
        u64::BITS - (self.0 - 1).leading_zeros()
    }

    /// The residue of `value`.
    #[inline]
    pub fn reduce(self, value: u128) -> u64 {
        if self.0.is_power_of_two() {
            value as u64 & (self.0 - 1)
        } else {
            (value % u128::from(self.0)) as u64
        }
    }

    /// The same, with a sign.
    #[inline]
    pub fn signed(self, value: i64) -> u64 {
        if self.0.is_power_of_two() {
            value.cast_unsigned() & (self.0 - 1)
        } else {
            value.rem_euclid(self.0 as i64) as u64
        }
    }

    /// Of two residues.
    #[inline]
    pub fn add(self, a: u64, b: u64) -> u64 {
        (a + b).min((a + b).wrapping_sub(self.0))
    }

    /// Of two residues.
    #[inline]
    pub fn sub(self, a: u64, b: u64) -> u64 {
        self.add(a, self.0 - b)
    }

    /// Of any two numbers.
    #[inline]
    pub fn mul(self, a: u64, b: u64) -> u64 {
        self.reduce(u128::from(a) * u128::from(b))
    }

    /// Adds each of `parts` to its own of `sums`.
    pub(crate) fn add_to(self, sums: &mut [u64], parts: impl IntoIterator<Item = u64>) {
        sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum = self.add(*sum, part));
    }
}
