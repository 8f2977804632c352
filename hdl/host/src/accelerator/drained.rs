//! The order in which a trip's outputs leave the chip.

use std::ops::Deref;

use cheetah_bfv::Ciphertext;
use cheetah_hdl::Datapath;
use itertools::Itertools;

use crate::error::{Error, Result};
use crate::kernel::Host;
use crate::stream::Stream;

/// The words of a ciphertext as they leave: a row of c0 and a row of c1 in turn.
pub fn interleave<P: Copy + Deref<Target = Datapath>>(
    host: &Host<P>,
    ciphertext: &Ciphertext,
) -> Vec<u64> {
    let [c0, c1] = ciphertext.words();
    (0..host.rows()).flat_map(|row| host.row(c0, row).chain(host.row(c1, row))).collect()
}

/// Undoes [`interleave`].
fn deinterleave(host: &Host, words: &[u64]) -> Result<Ciphertext> {
    let rows = words.chunks(host.p.stream_words);
    let polynomial = |first| host.extract(rows.clone().skip(first).step_by(2).flatten().copied());
    Ok(Ciphertext::from_words(host.ring, [0, 1].map(polynomial))?)
}

/// How to read what the chip drains in a trip.
pub struct Drained<'a> {
    pub(crate) host: Host<'a>,
    /// The numbers of the outputs that leave, drain by drain.
    pub(crate) order: Vec<Vec<usize>>,
}

impl Drained<'_> {
    fn ciphertext_words(&self) -> usize {
        2 * self.host.settings.n
    }

    pub(crate) fn words(&self) -> usize {
        self.order.iter().flatten().count() * self.ciphertext_words()
    }

    /// The stream that gives these `ciphertexts`.
    pub fn stream(&self, ciphertexts: &[Ciphertext]) -> Stream {
        let mut stream = Stream::default();
        for drain in &self.order {
            let words =
                drain.iter().flat_map(|&output| interleave(&self.host, &ciphertexts[output]));
            stream.append(Stream::packet(words.collect(), self.host.p.out_words));
        }
        stream
    }

    /// The ciphertexts in `words`, by number.
    pub(crate) fn ciphertexts(&self, words: &[u64]) -> Result<Vec<Ciphertext>> {
        if words.len() != self.words() {
            return Err(Error::Reply { found: words.len(), expected: self.words() });
        }
        let numbered = self.order.iter().flatten().zip(words.chunks(self.ciphertext_words()));
        let in_order = numbered.sorted_by_key(|&(&number, _)| number);
        in_order.map(|(_, words)| deinterleave(&self.host, words)).collect()
    }
}
