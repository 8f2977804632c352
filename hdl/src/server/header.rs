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
    Q, "q", 0, 64, "The modulus: odd, and of at most `q_bits` bits";
    WIDE_MU, "wide_mu", 64, 128, "floor(2^(`width` + `q_bits` + 12) / q)";
    WIDTH, "width", 192, 8, "bits(q), which is at least 6";
    DROPPED0, "dropped0", 208, 8, "Low bits that the server's share drops of c0; below `width`";
    DROPPED1, "dropped1", 216, 8, "Those that the reply drops of c1";
    PLANE_BITS, "plane_bits", 224, 8, "log2 of the coefficients in a plane; at most log2 of n";
    LAST_SHIFT, "last_shift", 232, 24, "The shifts of an input, less one; below `taps`";
    LAST_SLOT, "last_slot", 256, 16, "(I - 1) div `macs`, for a block of I inputs; below `input_slots`";
    LAST_MAC, "last_mac", 272, 16, "(I - 1) mod `macs`";
    LAST_PE, "last_pe", 288, 16, "(O - 1) mod `pes`, for a block of O outputs";
    LAST_GROUP, "last_group", 320, 32, "(O - 1) div `pes`";
    LAST_BLOCK, "last_block", 352, 32, "The blocks, less one";
    BEATS, "beats", 384, 48, "The beats of the whole layer, with this header";
}

impl HeaderField {
    pub(crate) fn of(self, header: Sig) -> Sig {
        header.bits(self.lowest..self.lowest + self.bits)
    }

    /// A header with these values, for the design with this identity. `Err` has a field that its
    /// value does not fit.
    ///
    /// The seal makes the exclusive or of all words equal to the identity.
    pub fn encode(values: &[(Self, u128)], identity: u64) -> Result<[u64; HEADER_WORDS], Self> {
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
