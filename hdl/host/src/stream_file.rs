//! Writes a stream file, record by record.

use cheetah_bfv::wire::{HEADER_BYTES, answer_headers, request_header};
use cheetah_hdl::stream_file::{self as file, Buffer, Head, Record};
use cheetah_hdl::{Flag, Spec};

use crate::wire::AnswerSizes;

/// The word that `bytes` begin with.
pub fn word(bytes: &[u8]) -> u64 {
    bytes.iter().take(8).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

pub struct StreamFile {
    pub words: Vec<u64>,
    /// Polynomials in each buffer.
    pub sizes: [usize; Buffer::ALL.len()],
}

impl StreamFile {
    pub fn new() -> Self {
        Self { words: vec![0; Head::ALL.len() + Buffer::ALL.len()], sizes: Default::default() }
    }

    pub fn record(&mut self, kind: Record, words: &[u64], last: bool) {
        let opening: [u64; file::RECORD_WORDS] = [kind as u64, words.len() as u64, last.into()];
        self.words.extend(opening.iter().chain(words));
    }

    /// The first record of a layer through a packed link.
    pub fn messages(&mut self, request_bytes: usize, answer: AnswerSizes) {
        let mut words = vec![word(&request_header()), request_bytes as u64];
        let headers = answer_headers(answer.dropped_bits);
        for c in [1, 0] {
            let bytes = HEADER_BYTES + answer.bytes[c] as u64;
            words.extend([word(&headers[c]), bytes, answer.words[c] as u64]);
        }
        self.record(Record::Messages, &words, false);
    }

    /// A record that sends `bytes`. Returns the word at which it starts.
    pub fn bytes(&mut self, bytes: &[u8], last: bool) -> u64 {
        let start = self.words.len();
        let words: Vec<u64> =
            [bytes.len() as u64].into_iter().chain(bytes.chunks(8).map(word)).collect();
        self.record(Record::Bytes, &words, last);
        start as u64
    }

    /// The file, for polynomials of degree `n` modulo `q`. The chip runs at `stretch` times n.
    pub fn finish(mut self, design: &Spec, [n, stretch]: [usize; 2], q: u64) -> Vec<u64> {
        let length = self.words.len();
        let flag = |flag| design.get(flag).unwrap_or(0) as u64;
        let head = Head::ALL.iter().map(|word| match word {
            Head::Magic => file::MAGIC,
            Head::Format => file::format(design),
            Head::Length => length as u64,
            Head::Geometry => file::geometry(design),
            Head::BusWords => flag(Flag::BusWords),
            Head::StreamWords => flag(Flag::StreamWords),
            Head::N => n as u64,
            Head::Stretch => stretch as u64,
            Head::Q => q,
        });
        for (word, value) in self.words.iter_mut().zip(head.chain(self.sizes.map(|n| n as u64))) {
            *word = value;
        }
        self.words
    }
}
