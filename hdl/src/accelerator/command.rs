//! The accelerator's command format, for the decoder, the host and the manual alike.

use std::cell::RefCell;

use cheetah_netlist::{Builder, Sig};
use strum::IntoStaticStr;

use crate::accelerator::parameters::Accelerator;

/// 64-bit words in a command. It fills the low end of one beat.
pub const COMMAND_WORDS: usize = 8;

/// A field of a command.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Field {
    name: &'static str,
    pub(crate) lowest: usize,
    pub(crate) bits: usize,
    pub(crate) meaning: &'static str,
}

/// Declares each field as `NAME = word, lowest bit in that word, bits, meaning;`.
macro_rules! fields {
    ($($name:ident = $word:literal, $bit:literal, $bits:literal, $meaning:literal;)*) => {
        impl Field {
            $(
                #[doc = $meaning]
                pub const $name: Self = Self {
                    name: stringify!($name),
                    lowest: 64 * $word + $bit,
                    bits: $bits,
                    meaning: $meaning,
                };
            )*
        }
    };
}

fields! {
    OPCODE = 0, 0, 8, "the command";
    LOG_N = 0, 8, 8, "log2 of the degree";
    DIGIT_BITS = 0, 16, 8, "the digit width w";
    WINDOW = 0, 24, 8, "bits(q) - 3";
    Q = 1, 0, 64, "the modulus";
    WIDE_MU = 2, 0, 80, "floor(2^(bits(q) + q_bits + 12) / q)";
    BIAS = 4, 0, 64, "the sum of 2^(w i + w - 1) over all digits i but the last";
    HALF = 0, 8, 1, "which of the two buffers";
    PES = 0, 16, 16, "PEs below this number take part";
    FIRST_PE = 0, 32, 16, "the lowest PE that takes part";
    BANKS = 1, 0, 32, "banks to fill, from bank 0";
    FIRST_ROW = 2, 0, 32, "the lowest row to fill";
    ROWS = 2, 32, 32, "rows to fill in each bank";
    KEY_HALF = 0, 9, 1, "the buffer that holds the key";
    OUTPUT_HALF = 0, 10, 1, "the output memory";
    ADD_C0 = 0, 11, 1, "add the swapped c0: set in a rotation's first pass, and with no rotation";
    ADD_C1 = 0, 12, 1, "add the swapped c1: set with no rotation";
    REPLACE = 0, 13, 1, "the sum replaces the output slot instead of adding to it";
    COMPACT = 0, 14, 1, "a weight is stored as one word for each run of equal words";
    OPENS = 0, 15, 1, "the round is the first to add to words from `load_outputs`";
    LANES = 0, 32, 16, "lanes that take part";
    DEPTH = 1, 0, 16, "input slots that each MAC unit reads";
    TERMS = 1, 16, 16, "products that a lane sums: 1 to depth × macs, and at most 1024";
    TAIL = 1, 32, 16, "products that the last lane sums: 1 to terms";
    GALOIS_INVERSE = 2, 0, 16, "the inverse of the Galois element, mod 2n";
    RUN_BITS = 2, 16, 4, "log2 of a run of equal weight words, in rows";
    DIGITS = 3, 0, 8, "digits in this pass; 0 with no rotation";
    FIRST_BIT = 3, 8, 6, "w times the number of the first of them; below bits(q)";
    INPUT_SLOT = 4, 0, 32, "the first input slot";
    OUTPUT_SLOT = 4, 32, 32, "the output slot that takes the sum";
    SLOTS = 1, 0, 32, "output slots to send, from output slot 0";
    LAST_PES = 0, 32, 16, "PEs that send the last output slot";
    BEATS = 3, 0, 32, "beats of the data, with its padding";
    DROPPED0 = 0, 8, 8, "low bits that the server's share drops of each coefficient of c0";
    DROPPED1 = 0, 16, 8, "the same for the reply, and c1";
    CLOSES = 0, 9, 1, "these outputs are the last of the reply";
}

/// Bits of a command that hold fields.
pub(crate) const COMMAND_BITS: usize = SEAL_WORD * 64;

/// The word of a header that holds its seal. The words below it hold the fields.
pub const SEAL_WORD: usize = 5;

/// The high half of every seal. Its top bit is set, as in no word of data.
pub const SEAL_MARK: u32 = 0xC4EE_7A5E;

/// The seal of a header whose fields are in `words`.
///
/// Its low half is the exclusive or of their 32-bit halves, with half i rotated left by i bits.
pub fn seal(words: &[u64]) -> u64 {
    let halves = words[..SEAL_WORD].iter().flat_map(|&word| [word as u32, (word >> 32) as u32]);
    let check = halves.zip(0..).fold(0, |check, (half, index)| check ^ half.rotate_left(index));
    u64::from(SEAL_MARK) << 32 | u64::from(check)
}

/// A command in hardware. Each field that is read gets one wire with its name.
pub(crate) struct Fields<'m> {
    command: Sig<'m>,
    named: RefCell<Vec<(Field, Sig<'m>)>>,
}

impl<'m> Fields<'m> {
    pub fn new(command: Sig<'m>) -> Self {
        Self { command, named: RefCell::default() }
    }

    pub fn builder(&self) -> &'m Builder {
        self.command.builder()
    }

    /// All its bits.
    pub fn whole(&self) -> Sig<'m> {
        self.command
    }

    pub fn get(&self, field: Field) -> Sig<'m> {
        let mut named = self.named.borrow_mut();
        if let Some(&(_, wire)) = named.iter().find(|(known, _)| *known == field) {
            return wire;
        }
        let wire = self.builder().wire(&format!("field_{field}"), field.of(self.command));
        named.push((field, wire));
        wire
    }
}

impl Field {
    pub(crate) fn of(self, command: Sig) -> Sig {
        command.bits(self.lowest..self.lowest + self.bits)
    }

    /// Gives it the low bits of `value` in the `words` of a header.
    pub fn set(self, words: &mut [u64], value: u128) {
        let (word, bit) = (self.lowest / 64, self.lowest % 64);
        let own = ((1 << self.bits) - 1) << bit;
        let both = u128::from(words[word + 1]) << 64 | u128::from(words[word]);
        let both = both & !own | value << bit & own;
        [words[word], words[word + 1]] = [both as u64, (both >> 64) as u64];
    }

    /// Its value in the `words` of a header. It must lie within one word.
    pub fn value(self, words: &[u64]) -> u64 {
        words[self.lowest / 64] >> (self.lowest % 64) & (u64::MAX >> (64 - self.bits))
    }

    /// The value of its highest bit.
    pub fn top_bit(self) -> u128 {
        1 << (self.bits - 1)
    }

    /// Its line in a Markdown table.
    pub(crate) fn row(self) -> String {
        let bits = match self.bits {
            1 => self.lowest.to_string(),
            bits => format!("{}:{}", self.lowest + bits - 1, self.lowest),
        };
        format!("| `{self}` | {bits} | {} |", self.meaning)
    }
}

impl std::fmt::Display for Field {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.name.to_lowercase())
    }
}

/// What a command does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Opcode {
    /// Sets n, q and the digit width.
    Configure = 1,
    /// Fills input buffers.
    LoadInputs,
    /// Fills weight buffers.
    LoadWeights,
    /// Fills key buffers.
    LoadKey,
    /// Fills the twiddle tables.
    LoadTwiddles,
    /// Starts a round, and moves the three before it one stage on.
    Step,
    /// Sends an output memory out.
    Drain,
    /// Lowers `error_o`.
    Clear,
    /// Fills output memories, with words that rounds then add to.
    LoadOutputs,
    /// Sends the cause of an error, the design's identity and the counters.
    Status,
    /// Fills one slot of the input buffers from seeded ciphertexts.
    UnpackInputs,
    /// Fills key buffers from seeded ciphertexts.
    UnpackKey,
    /// Gives the seed, the twiddles and the public key of a reply.
    OpenReply,
    /// Sends an output memory out as a part of that reply.
    Reply,
}

impl Opcode {
    /// Those that only a packed link has.
    const OF_LINK: [Self; 4] = [Self::UnpackInputs, Self::UnpackKey, Self::OpenReply, Self::Reply];

    /// Those of every accelerator.
    const USUAL: [Self; 10] = [
        Self::Configure,
        Self::LoadInputs,
        Self::LoadWeights,
        Self::LoadKey,
        Self::LoadTwiddles,
        Self::LoadOutputs,
        Self::Step,
        Self::Drain,
        Self::Clear,
        Self::Status,
    ];

    /// Those that the design `p` takes.
    pub fn of(p: &Accelerator) -> impl Iterator<Item = Self> + Clone + use<> {
        Self::USUAL
            .into_iter()
            .chain(p.has_packed_link().then_some(Self::OF_LINK).into_iter().flatten())
    }

    /// The command that does the same to the memories, with whole ciphertexts.
    pub(crate) fn plain(self) -> Self {
        match self {
            Self::UnpackInputs => Self::LoadInputs,
            Self::UnpackKey => Self::LoadKey,
            Self::Reply => Self::Drain,
            other => other,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        self.into()
    }

    pub(crate) fn fields(self) -> &'static [Field] {
        use Field as F;
        match self {
            Self::Configure => &[F::LOG_N, F::DIGIT_BITS, F::WINDOW, F::Q, F::WIDE_MU, F::BIAS],
            Self::LoadInputs
            | Self::LoadWeights
            | Self::LoadKey
            | Self::LoadTwiddles
            | Self::LoadOutputs => &[F::HALF, F::PES, F::FIRST_PE, F::BANKS, F::FIRST_ROW, F::ROWS],
            Self::Step => &[
                F::HALF,
                F::KEY_HALF,
                F::OUTPUT_HALF,
                F::ADD_C0,
                F::ADD_C1,
                F::REPLACE,
                F::COMPACT,
                F::OPENS,
                F::PES,
                F::LANES,
                F::DEPTH,
                F::TERMS,
                F::TAIL,
                F::GALOIS_INVERSE,
                F::RUN_BITS,
                F::DIGITS,
                F::FIRST_BIT,
                F::INPUT_SLOT,
                F::OUTPUT_SLOT,
            ],
            Self::Drain => &[F::HALF, F::PES, F::LAST_PES, F::SLOTS],
            Self::Clear | Self::Status => &[],
            Self::UnpackInputs | Self::UnpackKey => {
                &[F::HALF, F::PES, F::FIRST_PE, F::BANKS, F::FIRST_ROW, F::ROWS, F::BEATS]
            }
            Self::OpenReply => &[F::DROPPED0, F::DROPPED1, F::BEATS],
            Self::Reply => &[F::HALF, F::CLOSES, F::PES, F::LAST_PES, F::SLOTS],
        }
    }

    /// The words of this command, with its seal. Fields that are left out are zero.
    pub fn encode(self, values: &[(Field, u128)]) -> [u64; COMMAND_WORDS] {
        let mut words = [0; COMMAND_WORDS];
        for &(field, value) in [(Field::OPCODE, self as u128)].iter().chain(values) {
            let placed = (value & ((1 << field.bits) - 1)) << (field.lowest % 64);
            words[field.lowest / 64] |= placed as u64;
            words[field.lowest / 64 + 1] |= (placed >> 64) as u64;
        }
        words[SEAL_WORD] = seal(&words);
        words
    }
}
