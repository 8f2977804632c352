//! The format of a stream file: all that a layer sends to a chip, with holes that a host fills at run time.
//!
//! `dse compile` writes it, the C driver reads it, and `docs/compile.md` describes it.

use sha2::{Digest, Sha256};

use crate::flags::{ClientLink, Flag, Spec};
use crate::kernel::Kernel;

/// The first word of the file.
pub const MAGIC: u64 = u64::from_le_bytes(*b"CHEETAH!");
/// Words that open a record: its kind, the number of words after these, and `tlast`.
pub const RECORD_WORDS: usize = 3;

/// The version of the format for the design with these flags. Version 3 has the records of a packed
/// link, as version 2 had for a reply that held c0. Version 4 is a server's.
pub fn format(spec: &Spec) -> u64 {
    match (spec.kernel, spec.link) {
        (Some(Kernel::Server), _) => 4,
        (_, Some(ClientLink::Packed)) => 3,
        _ => 1,
    }
}

/// Declares an enum that the C header has too.
macro_rules! shared {
    ($(#[$doc:meta])* $type:ident { $($name:ident: $meaning:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
        #[strum(serialize_all = "snake_case")]
        pub enum $type {
            $(#[doc = $meaning] $name,)*
        }

        impl $type {
            /// In the order of their numbers.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub(super) fn meaning(self) -> &'static str {
                match self {
                    $(Self::$name => $meaning,)*
                }
            }
        }
    };
}

shared! {
    /// The words that open the file. The number of polynomials in each [`Buffer`] follows them.
    Head {
        Magic: "the bytes CHEETAH!",
        Format: "the version of the format",
        Length: "words in the file",
        Geometry: "names the designs that can run it",
        BusWords: "words in a beat of s_axis",
        StreamWords: "words in a row",
        N: "words in a polynomial of the host's",
        Stretch: "times that the chip takes and gives each of those words",
        Q: "the modulus",
    }
}

shared! {
    /// What a record tells the host to do.
    Record {
        Send: "send these words",
        Fill: "send these polynomials side by side, with a row of each in a beat",
        Receive: "the next ciphertext of the reply goes to this polynomial and the one after it",
        Wait: "wait for all that is to be received so far",
        Messages: "the header and the bytes of the request; those and the words of the reply, and of the share",
        Seed: "send the blinding seed",
        Request: "send bytes of the request: the first of them, and how many",
        Bytes: "send so many bytes of the words that follow",
        Answer: "the reply and the share come from here on",
        Again: "send the bytes of the `bytes` record that starts at this word of the file",
    }
}

shared! {
    /// The host's arrays of polynomials.
    Buffer {
        Inputs: "the client's ciphertexts",
        Keys: "the client's Galois keys",
        Masks: "a plaintext to add to each output; `dse compile` asks for none",
        Scratch: "the results of the first of two trips",
        Outputs: "the results",
    }
}

/// Stands for a polynomial of zeros in a [`Record::Fill`].
pub const ZEROS: u64 = u64::MAX;

impl Buffer {
    /// The word that names its polynomial number `index`.
    pub fn place(self, index: usize) -> u64 {
        (self as u64) << 32 | index as u64
    }
}

/// A hash of the flags that a command stream depends on.
pub fn geometry(spec: &Spec) -> u64 {
    use Flag::{
        BusWords, Butterfly, Digits, InputSlots, Lanes, Macs, N, OutWords, OutputSlots, Pes, QBits,
        StreamWords, Unroll,
    };
    // The seal of a server's header holds all its flags.
    if spec.kernel == Some(Kernel::Server) {
        return spec.identity();
    }
    let flags = [N, QBits, Unroll, Digits, Pes, Lanes, Macs, StreamWords, BusWords];
    let flags = flags.into_iter().chain([InputSlots, OutputSlots, Butterfly]);
    // A reply comes in parcels of whole beats.
    let parcels = spec.link == Some(ClientLink::Packed);
    let sizes = flags.chain(parcels.then_some(OutWords)).filter_map(|flag| spec.get(flag));
    let hash =
        Sha256::digest(sizes.flat_map(|size| (size as u64).to_le_bytes()).collect::<Vec<_>>());
    u64::from_le_bytes(std::array::from_fn(|byte| hash[byte]))
}
