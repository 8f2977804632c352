//! What is made ahead for each gate, from random transfers.
//!
//! A gate's sender gets a random *pad* for each value that the chooser's word can have. The chooser
//! gets one random value, its *choice*, and the pad of that alone.

use anyhow::Result;
use cheetah_circuit::{Cost, Gate, Need, Side};
use cheetah_io::progress::Progress;
use cryprot_core::Block;
use itertools::izip;
use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha12Rng;

use crate::bits::Packed;
use crate::link::Link;
use crate::transfers::{Chooser, Sender};

/// For each bit of an index: the entries of two truth tables at which it is set.
const WHERE_SET: [u32; 4] = [0xAAAA_AAAA, 0xCCCC_CCCC, 0xF0F0_F0F0, 0xFF00_FF00];
/// The entries of the first table.
const FIRST_TABLE: u32 = 0xFFFF;

/// One party's pads for some gates of one kind.
#[derive(Default)]
pub struct Pads {
    /// Only the chooser has any.
    pub choices: Packed,
    /// For each gate: the chooser's pad, or all of the sender's.
    pub pads: Packed,
    /// In their place, for a gate whose pads are too long to keep: the keys of its transfers.
    pub keys: Vec<Block>,
}

/// As many random words as are needed, from one `key`.
pub fn stretched(key: Block) -> ChaCha12Rng {
    let mut seed = [0; 32];
    seed[..Block::BYTES].copy_from_slice(key.as_bytes());
    ChaCha12Rng::from_seed(seed)
}

fn number(key: Block) -> u128 {
    key.into()
}

/// `index` without its bit number `bit`.
fn without_bit(index: usize, bit: usize) -> usize {
    index >> (bit + 1) << bit | index & ((1 << bit) - 1)
}

/// The pad of an entry joins a part of one key for each bit of its index. Any entry but the
/// chooser's thus has a part that the chooser lacks.
fn of_sender(gate: Gate, count: usize, sender: &mut Sender) -> Result<Pads> {
    let (sets, each) = gate.transfers(count);
    let (mut pads, mut kept, each) = (Vec::new(), Vec::new(), each as usize);
    let width = match gate {
        Gate::Product { ring, .. } => {
            sender.sets(sets, each, |keys| {
                pads.extend(keys[0].map(|key| ring.reduce(number(key))))
            })?;
            ring.bits()
        }
        Gate::Table { bits, tables } => {
            let (top, entries) = (bits as usize - 1, 1 << bits);
            let part = |[low, high]: [Block; 2], bit: usize| {
                number(low) as u32 & !WHERE_SET[bit] | number(high) as u32 & WHERE_SET[bit]
            };
            sender.sets(sets, each, |keys| {
                let shared = (0..top).fold(0, |pad, bit| pad ^ part(keys[bit], bit));
                let own =
                    part(keys[top], top) & FIRST_TABLE | part(keys[each - 1], top) & !FIRST_TABLE;
                let table = |table| u64::from((shared ^ own) >> (16 * table)) % (1 << entries);
                pads.push((0..tables).map(|number| table(number) << (entries * number)).sum());
            })?;
            entries * tables
        }
        Gate::Lookup { .. } | Gate::Scale { .. } | Gate::Open(_) => {
            sender.sets(sets, each, |keys| kept.extend(keys.as_flattened()))?;
            0
        }
    };
    Ok(Pads { pads: Packed::of(pads, width), keys: kept, ..Pads::default() })
}

/// Fills `pads` with those of one lookup, from the sender's `keys`.
pub fn of_lookup(keys: &[Block], pads: &mut [u32]) {
    pads.fill(0);
    for (bit, pair) in keys.chunks(2).enumerate() {
        let mut streams = [0, 1].map(|value| stretched(pair[value]));
        for (index, pad) in pads.iter_mut().enumerate() {
            *pad ^= streams[index >> bit & 1].next_u32();
        }
    }
}

fn of_chooser(gate: Gate, count: usize, chooser: &mut Chooser) -> Result<Pads> {
    let (sets, each) = gate.transfers(count);
    let (mut choices, mut pads, mut kept) = (Vec::with_capacity(sets), Vec::new(), Vec::new());
    chooser.sets(sets, each as usize, |choice, keys| {
        choices.push(choice);
        match gate {
            Gate::Product { ring, .. } => pads.push(ring.reduce(number(keys[0]))),
            Gate::Table { bits, tables } => {
                let top = bits as usize - 1;
                let shared = keys[..top].iter().fold(0, |pad, &key| pad ^ number(key) as u32);
                let pad = |table: usize| {
                    let both = shared ^ number(keys[top + table]) as u32;
                    (both >> (16 * table as u64 + index(choice, bits, table))) & 1
                };
                pads.push((0..tables as usize).map(|table| u64::from(pad(table)) << table).sum());
            }
            Gate::Lookup { bits, .. } => {
                let part = |(bit, &key): (usize, &Block)| {
                    let mut stream = stretched(key);
                    stream.set_word_pos(without_bit(choice as usize, bit) as u128);
                    u64::from(stream.next_u32())
                };
                pads.push(izip!(0.., keys).map(part).fold(0, |pad, part| pad ^ part) % (1 << bits));
            }
            Gate::Scale { .. } | Gate::Open(_) => kept.extend(keys),
        }
    })?;
    let width = match gate {
        Gate::Product { ring, .. } => ring.bits(),
        Gate::Table { tables: bits, .. } | Gate::Lookup { bits, .. } => bits,
        Gate::Scale { .. } | Gate::Open(_) => 0,
    };
    Ok(Pads { choices: Packed::of(choices, each), pads: Packed::of(pads, width), keys: kept })
}

/// The index of `bits` into truth table number `table`, in a chooser's `word`.
pub fn index(word: u64, bits: u32, table: usize) -> u64 {
    let top = bits - 1;
    (word % (1 << top)) | ((word >> (top + table as u32) & 1) << top)
}

/// Makes this `side`'s pads for all gates of `cost`, in their order. `at_layer` is called with the
/// number of each layer on the way, so that no party waits long for the other.
pub fn make(
    link: &Link,
    side: Side,
    cost: &Cost,
    progress: &Progress,
    mut at_layer: impl FnMut(usize) -> Result<()>,
) -> Result<Vec<Pads>> {
    let mut chooser = Chooser::new(link, cost.transfers(side), progress.clone());
    let mut sender = Sender::new(link, cost.transfers(side.other()), progress.clone());
    let mut all = Vec::new();
    for &need in &cost.needs {
        match need {
            Need::Gates(gate, count) if gate.chooser() == side => {
                all.push(of_chooser(gate, count, &mut chooser)?)
            }
            Need::Gates(gate, count) => all.push(of_sender(gate, count, &mut sender)?),
            Need::Layer(layer) => at_layer(layer)?,
        }
    }
    Ok(all)
}
