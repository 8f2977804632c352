//! Packed data, as a server and an accelerator's link both take it.

use bitstream_io::{BitWrite, BitWriter, LittleEndian};
use cheetah_bfv::Ring;
use cheetah_bfv::wire::{HEADER_BYTES, request_body};
use cheetah_hdl::blocks::{Level, LinkSizes};
use itertools::Itertools;

use crate::error::{Error, Result};

/// `words` of `width` bits each, with no gaps. They fill whole bytes.
pub fn packed(words: impl IntoIterator<Item = u64>, width: u32) -> Vec<u8> {
    let mut writer = BitWriter::<_, LittleEndian>::new(Vec::new());
    for word in words {
        writer.write_unsigned_var(width, word).expect("a word fits its width");
    }
    writer.into_writer()
}

/// The polynomials that hold the twiddles of the link's NTT, then those of its INTT.
pub fn twiddles(s: &LinkSizes, ring: &Ring) -> Vec<u64> {
    let n = ring.n();
    let mut words = vec![0; 2 * s.twiddle_tables() * n];
    // Each level of an inverse transform halves its words, which makes the division by n.
    let half = ring.modulus().value().div_ceil(2);
    let tables = [(ring.twiddles(), 1), (ring.inverse_twiddles(), half)];
    for (words, (table, scale)) in words.chunks_mut(s.twiddle_tables() * n).zip(tables) {
        for (level, row) in Level::all(s).cartesian_product(0..n / s.columns) {
            for (polynomial, column, index) in level.entries(n, row) {
                words[polynomial * n + row * s.columns + column] =
                    ring.modulus().mul(table[index], scale);
            }
        }
    }
    words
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
