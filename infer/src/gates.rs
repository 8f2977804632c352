//! The gates, once the input is known. Each is one message and its answer.
//!
//! The chooser sends the exclusive or of its word and its random choice. The sender answers with the
//! result for every word, each under another pad, and ordered so that the right one is under the
//! chooser's. It takes the first as its own share, and so need not send it.

use anyhow::{Context, Result};
use cheetah_circuit::{Gate, Ring, Scaling, Side};
use cryprot_core::Block;
use itertools::{Itertools, izip};
use rand::RngCore;
use rayon::prelude::*;

use crate::bits::Packed;
use crate::link::Link;
use crate::pads::{self, Pads, index, stretched};

/// The lookups whose answers are sent together. It bounds their memory.
const LOOKUPS_AT_ONCE: usize = 1 << 12;

/// One party's end of all gates of an inference.
pub struct Gates {
    link: Link,
    side: Side,
    pads: std::vec::IntoIter<Pads>,
}

/// A truth table whose entry i is entry i xor `flips` of `table`.
fn reordered(table: u64, flips: u64) -> u64 {
    let swap = |table: u64, (bit, low): (u32, u64)| {
        let swapped = (table & low) << (1 << bit) | table >> (1 << bit) & low;
        if flips >> bit & 1 == 1 { swapped } else { table }
    };
    izip!(0.., [0x5555, 0x3333, 0x0F0F, 0x00FF]).fold(table & 0xFFFF, swap)
}

/// For a scaling of `count` values: the pad of each, from one key of its group, modulo `ring`.
fn scale_pads(
    scaling: Scaling,
    count: usize,
    ring: Ring,
    key: impl Fn(usize) -> Block,
) -> Vec<u64> {
    let mut pads = vec![0; count];
    for group in 0..scaling.groups.count {
        let mut stream = stretched(key(group));
        let mut draw =
            || if ring.bits() <= u32::BITS { stream.next_u32().into() } else { stream.next_u64() };
        scaling.groups.members(group, count).for_each(|at| pads[at] = ring.reduce(draw().into()));
    }
    pads
}

impl Gates {
    /// `pads` are those of each call of [`Self::run`], in turn.
    pub fn new(link: &Link, side: Side, pads: Vec<Pads>) -> Self {
        Self { link: link.clone(), side, pads: pads.into_iter() }
    }

    fn send(&self, words: impl IntoIterator<Item = u64>, width: u32) -> Result<()> {
        self.link.send(&Packed::of(words, width).bytes)
    }

    fn receive(&self, count: usize, width: u32) -> Result<Packed> {
        Ok(Packed::in_bytes(self.link.receive(Packed::length(count, width))?, width))
    }

    /// Runs a `gate` on each of `words`, and gives this party's shares.
    pub fn run(&mut self, gate: Gate, words: &[u64], list: &[u64]) -> Result<Vec<u64>> {
        let pads = self.pads.next().context("a gate has no pads")?;
        let (sets, each) = gate.transfers(words.len());
        if gate.chooser() == self.side {
            let own = if let Gate::Scale { .. } = gate { list } else { words };
            self.send(
                izip!(own, pads.choices.words()).take(sets).map(|(word, choice)| word ^ choice),
                each,
            )?;
            self.choose(gate, own, words, &pads)
        } else {
            self.answer(gate, &self.receive(sets, each)?, words, list, &pads)
        }
    }

    /// The sender's side, once it has the `flips` between the chooser's words and its choices.
    fn answer(
        &self,
        gate: Gate,
        flips: &Packed,
        words: &[u64],
        list: &[u64],
        pads: &Pads,
    ) -> Result<Vec<u64>> {
        let mut shares = Vec::with_capacity(words.len());
        match gate {
            Gate::Product { ring, .. } => {
                let answer = |(&word, flip, (a, b))| {
                    let (of_zero, of_one) = if flip == 0 { (a, b) } else { (b, a) };
                    shares.push(ring.sub(0, of_zero));
                    ring.sub(ring.add(of_zero, word), of_one)
                };
                self.send(
                    izip!(words, flips.words(), pads.pads.words().tuples()).map(answer),
                    ring.bits(),
                )?;
            }
            Gate::Table { bits, tables } => {
                let entries = 1 << bits;
                let answer = |(&word, flip, pad): (&u64, u64, u64)| {
                    let (mut share, mut answer) = (0, 0);
                    for table in 0..tables {
                        let padded =
                            reordered(word >> (16 * table), index(flip, bits, table as usize))
                                ^ pad >> (entries * table);
                        share |= (padded & 1) << table;
                        answer |= ((padded ^ (padded & 1).wrapping_neg()) % (1 << entries)) >> 1
                            << ((entries - 1) * table);
                    }
                    shares.push(share);
                    answer
                };
                self.send(
                    izip!(words, flips.words(), pads.pads.words()).map(answer),
                    (entries - 1) * tables,
                )?;
            }
            Gate::Lookup { index_bits, bits } => {
                let ring = Ring::of_bits(bits);
                let answer = |(&(word, flip), keys): (&(u64, u64), &[Block])| {
                    let mut pads = vec![0; list.len()];
                    pads::of_lookup(keys, &mut pads);
                    let entry = |at: u64| list[((at ^ flip) + word) as usize % list.len()];
                    let padded =
                        |at: u64| ring.sub(entry(at), ring.reduce(pads[at as usize].into()));
                    let share = padded(0);
                    (
                        share,
                        Packed::of(
                            (1..1 << index_bits).map(|at| ring.sub(padded(at), share)),
                            bits,
                        )
                        .bytes,
                    )
                };
                let (pairs, each) = (
                    izip!(words.iter().copied(), flips.words()).collect_vec(),
                    2 * index_bits as usize,
                );
                for (pairs, keys) in
                    izip!(pairs.chunks(LOOKUPS_AT_ONCE), pads.keys.chunks(each * LOOKUPS_AT_ONCE))
                {
                    let (own, answers): (Vec<_>, Vec<_>) =
                        pairs.par_iter().zip(keys.par_chunks(each)).map(answer).unzip();
                    shares.extend(own);
                    self.link.send(&answers.concat())?;
                }
            }
            Gate::Scale { scaling, width } => {
                // A product for each bit of the chooser's numbers. One transfer serves a whole group.
                let (flips, whole) = (flips.words().collect_vec(), Ring::of_bits(width));
                shares.resize(words.len(), 0);
                for bit in 0..scaling.bits {
                    let ring = Ring::of_bits(width - bit);
                    let pads_of = |value: u64| {
                        let key = |group: usize| {
                            pads.keys[2 * (group * scaling.bits as usize + bit as usize)
                                + (value ^ flips[group] >> bit & 1) as usize]
                        };
                        scale_pads(scaling, words.len(), ring, key)
                    };
                    let answer = |(share, &word, of_zero, of_one): (&mut u64, &u64, u64, u64)| {
                        *share = whole.sub(*share, of_zero << bit);
                        ring.sub(ring.reduce((of_zero + word).into()), of_one)
                    };
                    self.send(
                        izip!(&mut shares, words, pads_of(0), pads_of(1)).map(answer),
                        ring.bits(),
                    )?;
                }
            }
            Gate::Open(ring) => self.send(words.iter().copied(), ring.bits())?,
        }
        Ok(shares)
    }

    /// The chooser's side, once it has sent its flips. It has chosen `own`.
    fn choose(&self, gate: Gate, own: &[u64], words: &[u64], pads: &Pads) -> Result<Vec<u64>> {
        let count = words.len();
        Ok(match gate {
            Gate::Product { ring, .. } => {
                let share = |(&bit, pad, answer): (&u64, u64, u64)| {
                    ring.add(pad, ring.reduce((bit * answer).into()))
                };
                let answers = self.receive(count, ring.bits())?;
                izip!(own, pads.pads.words(), answers.words()).map(share).collect()
            }
            Gate::Table { bits, tables } => {
                let sent = (1 << bits) - 1;
                let share = |(choice, pad, answer): (u64, u64, u64)| {
                    let entry = |table: u32| {
                        (answer >> (sent * table) << 1 >> index(choice, bits, table as usize) & 1)
                            << table
                    };
                    pad ^ (0..tables).map(entry).sum::<u64>()
                };
                let answers = self.receive(count, sent * tables)?;
                izip!(pads.choices.words(), pads.pads.words(), answers.words())
                    .take(count)
                    .map(share)
                    .collect()
            }
            Gate::Lookup { index_bits, bits } => {
                let share = |(choice, pad): (u64, u64)| {
                    let answer = self.receive((1 << index_bits) - 1, bits)?;
                    let entry = choice.checked_sub(1).map(|at| answer.word(at as usize));
                    Ok(Ring::of_bits(bits).add(pad, entry.unwrap_or(0)))
                };
                izip!(pads.choices.words(), pads.pads.words())
                    .take(count)
                    .map(share)
                    .collect::<Result<_>>()?
            }
            Gate::Scale { scaling, width } => {
                let (mut shares, whole) = (vec![0; count], Ring::of_bits(width));
                for bit in 0..scaling.bits {
                    let ring = Ring::of_bits(width - bit);
                    let own_pads = scale_pads(scaling, count, ring, |group| {
                        pads.keys[group * scaling.bits as usize + bit as usize]
                    });
                    let answers = self.receive(count, ring.bits())?;
                    for (share, group, pad, answer) in
                        izip!(&mut shares, scaling.groups.each(), own_pads, answers.words())
                    {
                        *share = whole
                            .add(*share, ring.add(pad, (own[group] >> bit & 1) * answer) << bit);
                    }
                }
                shares
            }
            Gate::Open(ring) => {
                let answers = self.receive(count, ring.bits())?;
                izip!(words, answers.words()).map(|(&a, b)| ring.reduce((a + b).into())).collect()
            }
        })
    }
}
