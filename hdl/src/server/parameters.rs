//! The parameters of a server: their defaults and their ranges.

use crate::blocks::arith::{Arithmetic, Multiplier, Reduction};
use crate::blocks::domain::{Clocks, Sleep};
use crate::blocks::framing::Framing;
use crate::blocks::slice::Ports;
use crate::flags::prime::Q_BITS;
use crate::flags::range::Grid::{Any, PowerOfTwo};
use crate::flags::range::{MOST_BUS_WORDS, MOST_N, check, count};
use crate::flags::{ClientLink, DesignError, FixedQ, Flag, Spec, Target, Twiddles};
use crate::kernel::Kernel;

/// The Booth digits of a weight. Over the key, each is a tap of the blind instead.
pub const DIGITS: usize = 4;
/// The fewest words in a row. With 8, a row is a whole number of bytes.
const LEAST_ROW_WORDS: usize = 8;
/// Two lanes hold the key. Beyond the most, the sum of a step would be too slow.
const MACS: std::ops::RangeInclusive<usize> = 2..=16;
/// The key alone takes up to two.
const LEAST_SLOTS: usize = 3;

/// The least degree that is secure with the q of an 8-bit layer, and the widest q that it allows.
const USUAL_N: usize = 2048;
const USUAL_Q_BITS: usize = 53;

/// The chip for the schedule `coeff`. [`Spec`] describes each field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs)]
pub struct Server {
    pub n: usize,
    pub q_bits: usize,
    pub pes: usize,
    pub macs: usize,
    pub stream_words: usize,
    pub bus_words: usize,
    pub out_words: usize,
    pub input_slots: usize,
    pub taps: usize,
    pub multiplier: Multiplier,
    pub clocks: Clocks,
    pub framing: Framing,
    pub ports: Ports,
    pub target: Target,
}

impl Server {
    /// The flags that it has a use for.
    pub(crate) const FLAGS: &[Flag] = &[
        Flag::N,
        Flag::QBits,
        Flag::Pes,
        Flag::Macs,
        Flag::StreamWords,
        Flag::BusWords,
        Flag::OutWords,
        Flag::InputSlots,
        Flag::Taps,
        Flag::Multiplier,
        Flag::Clocks,
        Flag::Framing,
        Flag::Ports,
        Flag::Target,
    ];

    /// Fills in the defaults and checks every flag.
    pub(crate) fn new(spec: &Spec) -> Result<Self, DesignError> {
        let fits_rows = 2 * spec.stream_words.unwrap_or(1).min(MOST_N / 2).next_power_of_two();
        let n = spec.n.unwrap_or(fits_rows.max(USUAL_N));
        let n = check(Flag::N, n, PowerOfTwo, 16..=MOST_N, "")?;
        let fits_macs = DIGITS * spec.macs.unwrap_or(0).min(*MACS.end()).next_power_of_two();
        let words = spec.stream_words.unwrap_or(fits_macs.clamp(LEAST_ROW_WORDS, n / 2));
        let why = " (n/2) in a server";
        let words = check(Flag::StreamWords, words, PowerOfTwo, LEAST_ROW_WORDS..=n / 2, why)?;
        let macs = *MACS.start()..=(words / DIGITS).min(*MACS.end());
        let why = " (stream_words/4, and at most 16) in a server";
        let slots = spec.input_slots.unwrap_or(32);
        let target = spec.target.unwrap_or_default();
        let multiplier = spec.multiplier.unwrap_or(Multiplier::usual(target));
        Ok(Self {
            n,
            q_bits: check(Flag::QBits, spec.q_bits.unwrap_or(USUAL_Q_BITS), Any, Q_BITS, "")?,
            pes: count(Flag::Pes, spec.pes, 2, 1024)?,
            macs: check(Flag::Macs, spec.macs.unwrap_or(2), PowerOfTwo, macs, why)?,
            stream_words: words,
            bus_words: count(Flag::BusWords, spec.bus_words, words / 2, MOST_BUS_WORDS)?,
            out_words: count(Flag::OutWords, spec.out_words, words / 2, MOST_BUS_WORDS)?,
            input_slots: check(Flag::InputSlots, slots, Any, LEAST_SLOTS..=1024, " in a server")?,
            taps: count(Flag::Taps, spec.taps, 25, 1024)?,
            multiplier,
            clocks: spec.clocks.unwrap_or(Clocks::usual(multiplier, target)),
            framing: spec.framing.unwrap_or(Framing::Tlast),
            ports: spec.ports.unwrap_or(Ports::Registered),
            target,
        })
    }

    /// See [`Design::spec`](crate::Design::spec).
    pub fn spec(&self) -> Spec {
        Spec {
            kernel: Some(Kernel::Server),
            n: Some(self.n),
            q_bits: Some(self.q_bits),
            pes: Some(self.pes),
            macs: Some(self.macs),
            stream_words: Some(self.stream_words),
            bus_words: Some(self.bus_words),
            out_words: Some(self.out_words),
            input_slots: Some(self.input_slots),
            taps: Some(self.taps),
            multiplier: Some(self.multiplier),
            clocks: Some(self.clocks),
            framing: Some(self.framing),
            ports: Some(self.ports),
            target: Some(self.target),
            // The rest say what it has in the place of an accelerator's parts.
            unroll: Some(self.stream_words / 2),
            ii: Some(1),
            pipeline: Some(1),
            digits: Some(1),
            lanes: Some(1),
            output_slots: Some(1),
            banks: Some(2),
            butterfly: Some(Reduction::Barrett),
            segments: Some(1),
            link: Some(ClientLink::Packed),
            q: Some(FixedQ(0)),
            twiddles: Some(Twiddles::Ram),
        }
    }

    pub(super) fn arithmetic(&self) -> Arithmetic {
        let Self { q_bits, multiplier, target, .. } = *self;
        let pipeline = if target.is_fpga() && multiplier == Multiplier::Inferred { 3 } else { 1 };
        Arithmetic { pipeline, multiplier, target, ..Arithmetic::of_width(q_bits) }
    }

    pub(super) fn sleep(&self) -> Sleep {
        Sleep { ii: 1, clocks: self.clocks }
    }
}
