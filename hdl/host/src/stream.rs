//! The words of an AXI4-Stream, and what carries them.

use crate::error::Error;

/// The beats of one stream.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Stream {
    /// The words of all beats, lowest first in each.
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

    /// One packet of `bytes`, lowest first, in beats of `width` words.
    pub fn of_bytes(bytes: &[u8], width: usize) -> Self {
        Self::packet(bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect(), width)
    }

    /// Puts `more` at the end.
    pub fn append(&mut self, more: Self) {
        self.words.extend(more.words);
        self.lasts.extend(more.lasts);
    }

    /// Each packet alone, if a beat has `width` words.
    pub fn packets(&self, width: usize) -> Vec<Self> {
        self.packet_words(width).map(|words| Self::packet(words.to_vec(), width)).collect()
    }

    fn packet_words(&self, width: usize) -> impl Iterator<Item = &[u64]> {
        let mut rest = &self.words[..];
        self.lasts.split_inclusive(|&last| last).map(move |beats| {
            let (packet, later) = rest.split_at(beats.len() * width);
            rest = later;
            packet
        })
    }

    /// Takes away the beats from number `at` on, and returns them.
    pub fn split_off(&mut self, at: usize) -> Self {
        let width = self.words.len() / self.lasts.len();
        Self { words: self.words.split_off(at * width), lasts: self.lasts.split_off(at) }
    }
}

impl FromIterator<Self> for Stream {
    fn from_iter<T: IntoIterator<Item = Self>>(parts: T) -> Self {
        let mut all = Self::default();
        parts.into_iter().for_each(|part| all.append(part));
        all
    }
}

/// All that the host sends for one trip of data through the chip. It does not depend on
/// what ran before.
#[derive(Debug, Clone)]
pub struct Commands {
    pub(crate) stream: Stream,
    pub(crate) bus_words: usize,
    pub(crate) reply_words: usize,
    pub(crate) share_words: usize,
}

impl Commands {
    /// The 64-bit words of each command, for `s_axis`.
    ///
    /// A beat is `bus_words` of them, with the first in its lowest bits. Raise `tlast` on the last
    /// beat of each packet.
    pub fn packets(&self) -> impl Iterator<Item = &[u64]> {
        self.stream.packet_words(self.bus_words)
    }

    /// The 64-bit words that the chip sends back on `m_axis`.
    pub fn reply_words(&self) -> usize {
        self.reply_words
    }

    /// Those that it sends on `m_share`. Only a packed link sends any.
    pub fn share_words(&self) -> usize {
        self.share_words
    }

    /// The beats.
    pub fn into_stream(self) -> Stream {
        self.stream
    }
}

/// The words that a chip has sent.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Received {
    /// The [`Commands::reply_words`] of `m_axis`.
    pub reply: Vec<u64>,
    /// The [`Commands::share_words`] of `m_share`.
    pub share: Vec<u64>,
}

/// Carries words to a chip and back.
pub trait Transport {
    /// What can go wrong on the way, or in the driver.
    type Error: From<Error>;

    /// Sends `commands` to `s_axis`, and returns what the chip sends back.
    ///
    /// Read both streams while you write: the chip stops taking commands when its outputs cannot leave. Fail if
    /// the chip raises `error_o`.
    fn exchange(&mut self, commands: Commands) -> Result<Received, Self::Error>;
}
