//! The widths of counts and indices.

/// Bits that hold every value up to `most`.
pub fn bits_for(most: usize) -> usize {
    (usize::BITS - most.leading_zeros()) as usize
}

/// Bits that index `count` things.
pub fn index_bits(count: usize) -> usize {
    bits_for(count.saturating_sub(1))
}
