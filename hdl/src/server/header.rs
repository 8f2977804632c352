//! The header that opens a layer. One table gives the decoder, the encoder and the manual.

use cheetah_netlist::Sig;

use crate::blocks::axi::WORD;

/// The 64-bit words of a header. The last is the seal.
pub const HEADER_WORDS: usize = 8;

/// A field of the header.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HeaderField {
    /// Its name in files.
    pub name: &'static str,
    /// Its lowest bit.
    pub lowest: usize,
    /// Its width.
    pub bits: usize,
    /// What it holds.
    pub meaning: &'static str,
}

macro_rules! fields {
    ($($constant:ident, $name:literal, $lowest:literal, $bits:literal, $meaning:literal;)*) => {
        impl HeaderField {
            $(
                #[doc = $meaning]
                pub const $constant: Self =
                    Self { name: $name, lowest: $lowest, bits: $bits, meaning: $meaning };
            )*

            /// Every field but the seal.
            pub const ALL: &[Self] = &[$(Self::$constant),*];
        }
    };
}

fields! {
    TAG, "tag", 0, 64, "The first 8 bytes of the hint's name, which end each block of a request";
    BEATS, "beats", 64, 48, "The beats of the whole layer, with this header";
    WIDTH, "width", 112, 8, "log2 of q; at most `q_bits`";
    WORD_BYTES, "word_bytes", 120, 4, "The bytes that leave of a sum; at least 1, and no more than hold `width` bits";
    STREAMS, "streams", 124, 1, "The lines of a group come again for each chunk";
    LAST_BLOCK, "last_block", 128, 32, "The blocks, less one";
    LAST_CHANNEL, "last_channel", 160, 32, "The channels, less one";
    LAST_WORD, "last_word", 192, 32, "The words of a channel, less one";
    LAST_GROUP, "last_group", 224, 32, "The groups of `pes` filters, less one";
    LAST_LINE, "last_line", 256, 32, "The lines of a group, less one. Without `streams`, the chip must hold them all";
    LAST_FILTER, "last_filter", 288, 16, "The filters of the last group, less one";
    LAST_PLACE, "last_place", 304, 16, "The place of a block's last output; below n. The key has n + `last_place` words";
    LAST_COLUMN, "last_column", 320, 16, "The outputs in a line of the image, less one";
    GAP, "gap", 336, 16, "The places between two such lines";
}

impl HeaderField {
    pub(crate) fn of(self, header: Sig) -> Sig {
        header.bits(self.lowest..self.lowest + self.bits)
    }

    /// A header with these values, for the design with this identity. `Err` has a field that its
    /// value does not fit.
    ///
    /// The seal makes the exclusive or of all words equal to the identity.
    pub fn encode(values: &[(Self, u64)], identity: u64) -> Result<[u64; HEADER_WORDS], Self> {
        let mut words = [0; HEADER_WORDS];
        for &(field, value) in values {
            if value.unbounded_shr(field.bits as u32) != 0 {
                return Err(field);
            }
            for bit in (0..field.bits).filter(|bit| value >> bit & 1 == 1) {
                let at = field.lowest + bit;
                words[at / WORD] |= 1 << (at % WORD);
            }
        }
        words[HEADER_WORDS - 1] = words.iter().fold(identity, |seal, word| seal ^ word);
        Ok(words)
    }
}
