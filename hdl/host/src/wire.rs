//! Packed data, as a server and an accelerator's link both take it.

use bitstream_io::{BitWrite, BitWriter, LittleEndian};
use cheetah_bfv::wire::{HEADER_BYTES, answer_headers, request_body};
use cheetah_bfv::{Answer, Ring};
use cheetah_hdl::Widths;
use cheetah_hdl::blocks::{LinkSizes, SEED_BITS, table_order, twiddle};

use crate::error::{Error, Result};
use crate::stream::Received;

pub const SEED_BYTES: usize = SEED_BITS / 8;

/// `words` of `width` bits each, with no gaps. They fill whole bytes.
pub fn packed(words: impl IntoIterator<Item = u64>, width: u32) -> Vec<u8> {
    let mut writer = BitWriter::<_, LittleEndian>::new(Vec::new());
    for word in words {
        writer.write_unsigned_var(width, word).expect("a word fits its width");
    }
    writer.into_writer()
}

/// The polynomial that holds the twiddles of the link's NTT, then that of its INTT.
pub fn twiddles(s: &LinkSizes, ring: &Ring) -> Vec<u64> {
    let table = |inverse| table_order(s, ring.n()).map(move |index| twiddle(ring, inverse, index));
    table(false).chain(table(true)).collect()
}

/// The sizes of what a link sends: of the share, and of the reply.
#[derive(Debug, Clone, Copy)]
pub struct AnswerSizes {
    pub dropped_bits: [u32; 2],
    /// With no header.
    pub bytes: [usize; 2],
    /// With the zeros that follow.
    pub words: [usize; 2],
}

impl AnswerSizes {
    pub fn new(s: &LinkSizes, Widths { dropped_bits, answer_bits, .. }: Widths) -> Self {
        Self {
            dropped_bits,
            bytes: answer_bits.map(|bits| bits.div_ceil(8) as usize),
            words: answer_bits.map(|bits| s.answer_beats(bits) as usize * s.out_words),
        }
    }

    /// The answer in the words that a chip has sent.
    pub fn answer(&self, received: &Received) -> Result<Answer> {
        let headers = answer_headers(self.dropped_bits);
        let message = |c: usize, words: &[u64]| {
            if words.len() != self.words[c] {
                return Err(Error::Reply { found: words.len(), expected: self.words[c] });
            }
            let body = words.iter().flat_map(|word| word.to_le_bytes()).take(self.bytes[c]);
            Ok(headers[c].iter().copied().chain(body).collect())
        };
        Ok(Answer { reply: message(1, &received.reply)?, share: message(0, &received.share)? })
    }
}

/// What `request` has after its header, if that is this many `bytes`.
pub fn body(request: &[u8], bytes: usize) -> Result<&[u8]> {
    let body = request_body(request)?;
    if body.len() != bytes {
        return Err(Error::Unfit(format!(
            "the request has {} bytes, but this layer's have {}; check that both sides have the same plan",
            request.len(),
            bytes + HEADER_BYTES as usize
        )));
    }
    Ok(body)
}
