//! Lists of short words, with no gaps between them.

use bitstream_io::{BitRead, BitReader, BitWrite, BitWriter, LittleEndian};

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
        let bytes = Vec::with_capacity(Self::length(words.size_hint().0, width));
        let mut writer = BitWriter::<_, LittleEndian>::new(bytes);
        let written = words.into_iter().try_for_each(|word| writer.write_unsigned_var(width, word));
        written.and_then(|()| writer.byte_align()).expect("a word fits its width");
        Self { bytes: writer.into_writer(), width }
    }

    /// The words of `width` bits in `bytes`.
    pub fn in_bytes(bytes: Vec<u8>, width: u32) -> Self {
        Self { bytes, width }
    }

    /// The bytes that `count` words take.
    pub fn length(count: usize, width: u32) -> usize {
        (count * width as usize).div_ceil(8)
    }

    /// Its words, and any that the last byte has room for.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let mut reader = BitReader::<_, LittleEndian>::new(&self.bytes[..]);
        std::iter::from_fn(move || reader.read_unsigned_var(self.width).ok())
    }
}
