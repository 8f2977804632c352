//! What the testbench is told to do, and what it saw.

use cheetah_hdl::internal::Settings;

/// The beats of one stream.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Stream {
    pub words: Vec<u64>,
    /// `tlast` of each beat.
    pub lasts: Vec<bool>,
}

impl Stream {
    /// One packet of `words` in beats of `width`.
    pub fn packet(words: Vec<u64>, width: usize) -> Self {
        let beats = words.len() / width;
        Self { words, lasts: (1..=beats).map(|beat| beat == beats).collect() }
    }

    pub fn append(&mut self, more: Self) {
        self.words.extend(more.words);
        self.lasts.extend(more.lasts);
    }
}

/// In how many of 256 cycles each side of the testbench holds back.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stalls {
    pub input: u8,
    /// If it is odd, the testbench also waits for `tvalid` before it raises `tready`.
    pub output: u8,
}

/// A stretch of a run with steady settings. It ends when all its beats have passed.
#[derive(Debug, Clone)]
pub(crate) struct Phase {
    /// What it tests, for messages.
    pub name: String,
    pub settings: Settings,
    /// The value of `galois_inverse_i` or `first_bit_i`.
    pub operand: usize,
    /// By the name between `s_` and `_tdata`.
    pub streams: Vec<(&'static str, Stream)>,
    pub output_beats: usize,
    pub stalls: Stalls,
    /// If not zero, a reset cuts the phase short after this many cycles.
    pub reset_after: u64,
}

impl Phase {
    pub fn new(
        name: impl Into<String>,
        settings: Settings,
        streams: Vec<(&'static str, Stream)>,
        output_beats: usize,
    ) -> Self {
        let (operand, stalls, reset_after) = Default::default();
        Self { name: name.into(), settings, operand, streams, output_beats, stalls, reset_after }
    }
}

/// What came out of a phase.
#[derive(Debug, Clone, Default)]
pub(crate) struct Response {
    pub output: Stream,
    /// From the first beat in to the last beat out.
    pub cycles: u64,
    /// `error_o` at its end.
    pub error: bool,
}
