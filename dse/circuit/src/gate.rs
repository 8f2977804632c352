//! The few things that two parties do together. Each takes some oblivious transfers, made ahead.

use anyhow::Result;

use crate::circuit::Scaling;
use crate::ring::Ring;

/// One of the two parties.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// It has the input, and learns the answer.
    Client,
    /// It has the secrets.
    Server,
}

/// A function of one word of each party. Its result is shared, and it tells neither party anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gate {
    /// A bit of one party times a residue of the other.
    Product {
        /// Who has the bit.
        by: Side,
        /// Of the residue and of the result.
        ring: Ring,
    },
    /// One bit of each of the server's truth tables, at the client's index. The shares of bit j of
    /// the result are joined by exclusive or. Table j is in bits 16·j on of the server's word.
    Table {
        /// Of an index; from 1 to 4.
        bits: u32,
        /// 1 or 2. The second table's index has the next bit of the client's word as its highest.
        tables: u32,
    },
    /// The entry of the server's list at the sum of the two words.
    Lookup {
        /// Of that sum; the list has an entry for each value.
        index_bits: u32,
        /// Of an entry and of the result; up to 32.
        bits: u32,
    },
    /// The client's word times its group's number in the server's list.
    Scale {
        /// The sizes of that list.
        scaling: Scaling,
        /// Of the result.
        width: u32,
    },
    /// The client gets the sum of the two words. This alone tells it something.
    Open(Ring),
}

impl Side {
    /// The other one.
    pub fn other(self) -> Self {
        if self == Self::Client { Self::Server } else { Self::Client }
    }
}

impl Gate {
    /// The party that makes the choices of its transfers. It speaks first.
    pub fn chooser(self) -> Side {
        match self {
            Self::Product { by, .. } => by,
            Self::Scale { .. } => Side::Server,
            _ => Side::Client,
        }
    }

    /// For `count` of it: how many sets of transfers it takes, and how many are in each.
    pub fn transfers(self, count: usize) -> (usize, u32) {
        match self {
            Self::Product { .. } => (count, 1),
            Self::Table { bits, tables } => (count, bits + tables - 1),
            Self::Lookup { index_bits, .. } => (count, index_bits),
            Self::Scale { scaling, .. } => (scaling.groups.count, scaling.bits),
            Self::Open(_) => (0, 0),
        }
    }

    /// For `count` of it: the bytes that the chooser sends, and those that it then gets.
    pub fn bytes(self, count: usize) -> [usize; 2] {
        let packed = |count: usize, bits: u32| (count * bits as usize).div_ceil(8);
        let (sets, choices) = self.transfers(count);
        let answer = match self {
            Self::Product { ring, .. } | Self::Open(ring) => packed(count, ring.bits()),
            // The first entry of each table is the server's share, so it need not be sent.
            Self::Table { bits, tables } => packed(count, tables * ((1 << bits) - 1)),
            Self::Lookup { index_bits, bits } => count * packed((1 << index_bits) - 1, bits),
            Self::Scale { scaling, width } => {
                (0..scaling.bits).map(|bit| packed(count, width - bit)).sum()
            }
        };
        [packed(sets, choices), answer]
    }
}

/// One end of the protocol.
pub trait Party {
    /// Which one.
    fn side(&self) -> Side;

    /// Runs `count` gates on its `words`, and gives its shares. Only the server has a `list`.
    fn gate(&mut self, gate: Gate, count: usize, words: &[u64], list: &[u64]) -> Result<Vec<u64>>;

    /// For the layer with this number: its plaintext modulus t, and how many words its shares have.
    fn layer_sizes(&self, layer: usize) -> (Ring, usize);

    /// Runs that layer on its share of the input, modulo t. Gives its words modulo 2t, each with a
    /// guard bit below its value.
    fn encrypted(&mut self, layer: usize, input: &[u64]) -> Result<Vec<u64>>;

    /// From those words with no guard bit, its share of each sum.
    fn decode(&self, layer: usize, words: Vec<u64>) -> Result<Vec<u64>>;
}
