//! The flags of a server. It has no lanes and no NTT of the usual kind, and ignores their flags.

use super::range::Grid::{Any, PowerOfTwo};
use super::range::check;
use super::{DesignError, MOST_BUS_WORDS, MOST_N, Parameters, Spec};
use crate::arith::{Multiplier, Reduction, SUM_BITS};
use crate::client_link::{ClientLink, LEAST_ROW_WORDS};
use crate::framing::Framing;
use crate::kernel::Kernel;
use crate::slice::Ports;

/// The least degree that is secure with the q of an 8-bit layer, and the widest q that it allows.
const USUAL_N: usize = 2048;
const USUAL_Q_BITS: usize = 53;

impl Spec {
    pub(super) fn resolve_server(self) -> Result<Parameters, DesignError> {
        let fits_rows = 2 * self.stream_words.unwrap_or(1).min(MOST_N / 2).next_power_of_two();
        let n = check("n", self.n.unwrap_or(fits_rows.max(USUAL_N)), PowerOfTwo, 16..=MOST_N, "")?;
        let words = self.stream_words.unwrap_or(LEAST_ROW_WORDS);
        let why = " (n/2) in a server";
        let stream_words = check("stream_words", words, PowerOfTwo, LEAST_ROW_WORDS..=n / 2, why)?;
        let count = |name, given: Option<usize>, usual, most| {
            check(name, given.unwrap_or(usual), Any, 1..=most, "")
        };
        let port = |name, given| count(name, given, stream_words / 2, MOST_BUS_WORDS);
        let multiplier = self.multiplier.unwrap_or(Multiplier::Tree);
        Ok(Parameters {
            kernel: Kernel::Server,
            n,
            q_bits: check("q_bits", self.q_bits.unwrap_or(USUAL_Q_BITS), Any, 16..=62, "")?,
            unroll: stream_words / 2,
            ii: 1,
            digits: 1,
            pes: count("pes", self.pes, 2, 1024)?,
            lanes: 1,
            macs: count("macs", self.macs, 2, 1 << SUM_BITS)?,
            stream_words,
            bus_words: port("bus_words", self.bus_words)?,
            out_words: port("out_words", self.out_words)?,
            input_slots: count("input_slots", self.input_slots, 32, 1024)?,
            output_slots: 1,
            banks: 2,
            pipeline: self.resolve_pipeline(1)?,
            multiplier,
            butterfly: Reduction::Barrett,
            clocks: self.resolve_clocks(multiplier),
            framing: self.framing.unwrap_or(Framing::Tlast),
            ports: self.ports.unwrap_or(Ports::Registered),
            segments: 1,
            taps: count("taps", self.taps, 25, 1024)?,
            link: ClientLink::Packed,
        })
    }
}

impl Parameters {
    /// The words of a server's line of weights that are read together. A line is cut into the fewest
    /// equal pieces that a row can hold, and each is a whole number of bytes.
    pub(crate) fn piece_words(&self) -> usize {
        let weights = self.pes * self.macs;
        weights.div_ceil(weights.div_ceil(self.stream_words)).next_multiple_of(LEAST_ROW_WORDS)
    }
}
