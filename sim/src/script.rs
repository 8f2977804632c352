//! What the testbench is told to do, and what it saw.

use cheetah_hdl::blocks::Settings;
use cheetah_hdl::{MemoryRate, Standalone, Twiddles};
use cheetah_host::{Commands, Host};

pub(crate) use cheetah_host::Stream;

/// Cycles for which the settings hold before the first word.
pub(crate) const SETTLE: u64 = 4;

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
    /// Those of the share too.
    pub output_beats: usize,
    pub stalls: Stalls,
    /// Both ports together keep to this.
    pub memory: Option<MemoryRate>,
    /// No output is taken in this many cycles at its start.
    pub blocked_for: u64,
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
        Self {
            name: name.into(),
            settings,
            operand: 0,
            streams,
            output_beats,
            stalls: Stalls::default(),
            memory: None,
            blocked_for: 0,
            reset_after: 0,
        }
    }

    /// The phase that loads twiddle tables, each `inverse` or not, into a kernel. A row is a beat.
    pub fn twiddles(host: &Host<Standalone>, inverse: &[bool]) -> Self {
        let rows = host.twiddle_rows();
        let words: Vec<u64> = (0..rows).flat_map(|row| host.twiddle_row(inverse, row)).collect();
        let width = words.len() / rows;
        let has_port = host.p.twiddles == Twiddles::Ram;
        let streams = Vec::from_iter(has_port.then(|| ("twiddle", Stream::packet(words, width))));
        Self::new(host.name("twiddles"), host.settings, streams, 0)
    }

    /// The phase that sends the `commands` of a trip to a chip, and takes its reply.
    pub fn trip(host: &Host, name: &str, commands: Commands) -> Self {
        let beats = (commands.reply_words() + commands.share_words()) / host.p.out_words;
        Self::new(host.name(name), host.settings, vec![("axis", commands.into_stream())], beats)
    }
}

/// What came out of a phase.
#[derive(Debug, Clone, Default)]
pub(crate) struct Response {
    pub output: Stream,
    /// What left on `m_share`.
    pub share: Stream,
    /// From the first beat in to the last beat out.
    pub cycles: u64,
    /// With no stalls, the cycles for which the first beat in waited.
    pub wait: u64,
    /// From the last beat out to the last beat in, if that comes later.
    pub tail: u64,
    /// `error_o` at its end.
    pub error: bool,
    /// `idle_o` at its end.
    pub idle: bool,
}

impl Response {
    /// All that came out.
    pub fn words(&self) -> usize {
        self.output.words.len() + self.share.words.len()
    }
}
