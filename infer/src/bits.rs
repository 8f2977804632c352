//! Lists of short words, with no gaps between them. A general bit stream took a third of a gate's time.

/// Words of one width, lowest bit first. Zeros fill the last byte.
#[derive(Default)]
pub struct Packed {
    pub bytes: Vec<u8>,
    width: u32,
}

impl Packed {
    /// Of `words`, each of which fits `width` bits.
    pub fn of(words: impl IntoIterator<Item = u64>, width: u32) -> Self {
        let words = words.into_iter();
        let mut bytes = Vec::with_capacity(Self::length(words.size_hint().0, width));
        let (mut waiting, mut bits) = (0u128, 0);
        words.for_each(|word| {
            (waiting, bits) = (waiting | u128::from(word) << bits, bits + width);
            if bits >= u64::BITS {
                bytes.extend((waiting as u64).to_le_bytes());
                (waiting, bits) = (waiting >> u64::BITS, bits - u64::BITS);
            }
        });
        bytes.extend(&waiting.to_le_bytes()[..bits.div_ceil(8) as usize]);
        Self { bytes, width }
    }

    /// The words of `width` bits in `bytes`.
    pub fn in_bytes(bytes: Vec<u8>, width: u32) -> Self {
        Self { bytes, width }
    }

    /// The bytes that `count` words take.
    pub fn length(count: usize, width: u32) -> usize {
        (count * width as usize).div_ceil(8)
    }

    /// The word with this `index`.
    #[inline]
    pub fn word(&self, index: usize) -> u64 {
        let first = index * self.width as usize;
        let rest = &self.bytes[first / 8..];
        let last = || rest.iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte));
        let number = rest.first_chunk().map_or_else(last, |&bytes| u128::from_le_bytes(bytes));
        (number >> (first % 8)) as u64 & ((1 << self.width) - 1)
    }

    /// Its words, and any that the last byte has room for. Words of no bits never end.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let count = (8 * self.bytes.len()).checked_div(self.width as usize);
        (0..count.unwrap_or(usize::MAX)).map(|index| self.word(index))
    }
}
