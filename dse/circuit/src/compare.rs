//! Comparing shared numbers, and what follows from that: shifting, clipping and the larger of two.
//!
//! The sign of a + b needs the carry into its highest bit. That is found three bits at a time, by
//! a truth table over the client's three bits and its share of the carry before them.

use std::ops::Range;
use std::sync::LazyLock;

use anyhow::Result;
use itertools::{Itertools, izip};

use crate::gate::{Gate, Party, Side};
use crate::ring::Ring;

/// The bits of a truth table's index.
const INDEX_BITS: u32 = 4;

/// By an index's bits less one, whether its highest is a share of a carry, and the server's index:
/// the carry out, for each index of the client.
static CARRIES: LazyLock<[[[u64; 16]; 2]; INDEX_BITS as usize]> = LazyLock::new(|| {
    let table = |bits: usize, has_carry: bool, own: usize| {
        let digits = bits - usize::from(has_carry);
        let low = |index: usize| index % (1 << digits);
        let carries =
            |other: usize| (low(own) + low(other) + ((own ^ other) >> digits & 1)) >> digits;
        (0..1 << bits).map(|other| (carries(other) as u64) << other).sum()
    };
    let each =
        |bits, has_carry| std::array::from_fn(|own| table(bits, has_carry, own % (1 << bits)));
    std::array::from_fn(|less_one| [false, true].map(|has_carry| each(less_one + 1, has_carry)))
});

/// A party at work on `count` values at once.
pub(crate) struct Together<'a, P> {
    pub party: &'a mut P,
    pub count: usize,
}

fn field(word: u64, bits: &Range<u32>) -> u64 {
    word >> bits.start & ((1 << (bits.end - bits.start)) - 1)
}

impl<P: Party> Together<'_, P> {
    fn is_server(&self) -> bool {
        self.party.side() == Side::Server
    }

    /// Shares of the carry out of these `bits` of the two parties' `words`, with a shared carry in.
    ///
    /// With a `second` number, bit 1 is the carry if that is taken from the server's word first.
    fn carries(
        &mut self,
        words: &[u64],
        bits: Range<u32>,
        mut carries: Option<Vec<u64>>,
        second: Option<u64>,
    ) -> Result<Vec<u64>> {
        let mut low = bits.start;
        while low < bits.end {
            let has_carry = u32::from(carries.is_some());
            let digit = low..bits.end.min(low + INDEX_BITS - has_carry);
            let (digits, index_bits) = (digit.end - low, digit.end - low + has_carry);
            let tables = &CARRIES[index_bits as usize - 1][has_carry as usize];
            let table =
                |word, carry: u64| tables[(field(word, &digit) | (carry & 1) << digits) as usize];
            let pairs = izip!(words, carries.take().unwrap_or_else(|| vec![0; words.len()]));
            let own = match (self.is_server(), second) {
                (false, _) => {
                    pairs.map(|(&word, carry)| field(word, &digit) | carry << digits).collect_vec()
                }
                (true, None) => pairs.map(|(&word, carry)| table(word, carry)).collect(),
                (true, Some(less)) => pairs
                    .map(|(&word, carry)| {
                        table(word, carry) | table(word.wrapping_sub(less), carry >> 1) << 16
                    })
                    .collect(),
            };
            let gate = Gate::Table { bits: index_bits, tables: 1 + u32::from(second.is_some()) };
            carries = Some(self.party.gate(gate, self.count, &own, &[])?);
            low = digit.end;
        }
        Ok(carries.unwrap_or_else(|| vec![0; words.len()]))
    }

    /// From shares of `bits` under exclusive or, shares that add up to them in `ring`.
    fn as_numbers(&mut self, bits: &[u64], times: usize, ring: Ring) -> Result<Vec<u64>> {
        // a xor b = a + b - 2ab.
        let own = |&bit: &u64| if self.is_server() { ring.signed(-2 * bit as i64) } else { bit };
        let own = bits.iter().map(own).collect_vec();
        let gate = Gate::Product { by: Side::Client, ring };
        let mut numbers = self.party.gate(gate, times * self.count, &own, &[])?;
        ring.add_to(&mut numbers, bits.iter().copied());
        Ok(numbers)
    }

    /// Shares of each of `words` if its shared bit in `keeps` is set, and else of zero.
    fn kept(&mut self, keeps: &[u64], words: &[u64], ring: Ring) -> Result<Vec<u64>> {
        // A party's word times the whole bit is that times its own share, and a change if the
        // other share is set.
        let mut kept = izip!(keeps, words).map(|(keep, word)| keep * word).collect_vec();
        let change = |(&word, &kept)| ring.sub(word, ring.add(kept, kept));
        let changes = izip!(words, &kept).map(change).collect_vec();
        for by in [Side::Client, Side::Server] {
            let own = if by == self.party.side() { keeps } else { &changes };
            ring.add_to(
                &mut kept,
                self.party.gate(Gate::Product { by, ring }, self.count, own, &[])?,
            );
        }
        Ok(kept)
    }

    /// Shares in `ring` of each number without its lowest `shift` bits. Its own have just so many more.
    pub fn shifted(&mut self, words: Vec<u64>, shift: u32, ring: Ring) -> Result<Vec<u64>> {
        if shift == 0 {
            return Ok(words);
        }
        let carries = self.carries(&words, 0..shift, None, None)?;
        let mut shifted = self.as_numbers(&carries, 1, ring)?;
        ring.add_to(&mut shifted, words.iter().map(|word| word >> shift));
        Ok(shifted)
    }

    /// From shares of signed numbers of `width` bits: shares modulo 2^(`bits` + 1) of each without its
    /// lowest `shift` bits, clipped to `bits` with no sign. The width has two bits to spare above those.
    pub fn clipped(
        &mut self,
        words: &[u64],
        width: u32,
        shift: u32,
        bits: u32,
    ) -> Result<Vec<u64>> {
        let (ring, window, sign) = (Ring::of_bits(bits + 1), shift..shift + bits, width - 1);
        let below = self.carries(words, 0..shift, None, None)?;
        let above = self.carries(words, window.clone(), Some(below.clone()), None)?;
        // The second sign is that of the number less the first one that is too large.
        let too_large = 1 << window.end;
        let both = above.iter().map(|carry| 0b11 * carry).collect();
        let signs = self.carries(words, window.end..sign, Some(both), Some(too_large))?;

        let is_server = u64::from(self.is_server());
        let flags = |(&word, carries): (&u64, u64)| {
            let is_negative = (word >> sign ^ carries) & 1;
            let is_within = (word.wrapping_sub(is_server * too_large) >> sign ^ carries >> 1) & 1;
            (is_negative ^ is_within, is_within ^ is_server)
        };
        let (fits, is_over): (Vec<_>, Vec<_>) = izip!(words, signs).map(flags).unzip();
        let numbers = self.as_numbers(&[below, is_over].concat(), 2, ring)?;
        let (below, is_over) = numbers.split_at(words.len());
        // The highest bit of a sum is the exclusive or of its shares', so `above` needs no gate.
        let value = |(&word, &below, above): (&u64, &u64, u64)| {
            ring.reduce((field(word, &window) + below + (above << bits)).into())
        };
        let values = izip!(words, below, above).map(value).collect_vec();
        let mut clipped = self.kept(&fits, &values, ring)?;
        ring.add_to(&mut clipped, is_over.iter().map(|&over| ring.mul(over, (1 << bits) - 1)));
        Ok(clipped)
    }

    /// Shares of the larger of each pair, modulo 2^(`bits` + 1). A pair is less than 2^`bits` apart.
    pub fn larger(&mut self, a: &[u64], b: &[u64], bits: u32) -> Result<Vec<u64>> {
        let ring = Ring::of_bits(bits + 1);
        let leads = izip!(a, b).map(|(&a, &b)| ring.sub(a, b)).collect_vec();
        let carries = self.carries(&leads, 0..bits, None, None)?;
        let is_server = u64::from(self.is_server());
        let is_ahead = izip!(&leads, carries).map(|(lead, carry)| lead >> bits ^ carry ^ is_server);
        let mut larger = self.kept(&is_ahead.collect_vec(), &leads, ring)?;
        ring.add_to(&mut larger, b.iter().copied());
        Ok(larger)
    }
}
