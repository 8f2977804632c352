//! What a circuit needs on shares. It is counted by running it, with a party that holds no words.

use anyhow::Result;

use crate::circuit::Circuit;
use crate::gate::{Gate, Party, Side};
use crate::ring::Ring;

/// The most transfers that are made together. More would not fit a cache, and take twice as
/// long. Fewer would send more.
pub const BATCH_TRANSFERS: usize = 1 << 19;
/// The code of a silent transfer is not made for fewer.
const LEAST_BATCH: usize = 1 << 14;

/// What the crate `cryprot-ot` sends for a batch, at 128 bits of security: so many trees of keys, each
/// level of which takes one plain transfer of a block and two blocks more.
const TREES: usize = 248;
const BLOCK_BYTES: usize = 16;
/// For each direction, once: 128 transfers by public keys of 32 bytes.
const BASE_BYTES: usize = 128 * 32;

/// The handshake, and the wait for a seat.
const OPENING_ROUNDS: usize = 2;

/// The size of the next batch, while so many transfers are `left` to make.
pub fn batch_size(left: usize) -> usize {
    left.clamp(LEAST_BATCH, BATCH_TRANSFERS)
}

fn batch_bytes(transfers: usize) -> usize {
    let levels = (2 * transfers).div_ceil(TREES).next_power_of_two().ilog2() as usize;
    BLOCK_BYTES * ((TREES * levels).next_multiple_of(128) + 2 * TREES * (levels + 1))
}

/// What the count needs of a layer's plan.
#[derive(Debug, Clone, Copy)]
pub struct LayerSizes {
    /// The plaintext modulus.
    pub t: u64,
    /// The words of a share.
    pub words: usize,
    /// Whether the server replies to its request.
    pub has_reply: bool,
}

/// One thing that the parties do together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// So many of a gate.
    Gates(Gate, usize),
    /// The layer with this number.
    Layer(usize),
}

/// All that one inference takes besides its layers' own messages.
#[derive(Debug, Clone, Default)]
pub struct Cost {
    /// In order.
    pub needs: Vec<Need>,
    /// Both ways, before the input is known and after.
    pub bytes: [usize; 2],
    /// How often the client waits for the server, before the input is known and after. Those of the
    /// layers are included.
    pub rounds: [usize; 2],
}

struct Counter<'a> {
    layers: &'a [LayerSizes],
    cost: Cost,
    has_client_spoken: bool,
}

impl Counter<'_> {
    fn speaks(&mut self, side: Side) {
        self.cost.rounds[1] += usize::from(side == Side::Server && self.has_client_spoken);
        self.has_client_spoken = side == Side::Client;
    }
}

impl Party for Counter<'_> {
    fn side(&self) -> Side {
        Side::Client
    }

    fn gate(&mut self, gate: Gate, count: usize, _: &[u64], _: &[u64]) -> Result<Vec<u64>> {
        self.cost.needs.push(Need::Gates(gate, count));
        for (side, bytes) in
            [gate.chooser(), gate.chooser().other()].into_iter().zip(gate.bytes(count))
        {
            self.cost.bytes[1] += bytes;
            if bytes > 0 {
                self.speaks(side);
            }
        }
        Ok(Vec::new())
    }

    fn layer_sizes(&self, layer: usize) -> (Ring, usize) {
        (Ring(self.layers[layer].t), self.layers[layer].words)
    }

    fn encrypted(&mut self, layer: usize, _: &[u64]) -> Result<Vec<u64>> {
        self.cost.needs.push(Need::Layer(layer));
        self.speaks(Side::Client);
        if self.layers[layer].has_reply {
            self.speaks(Side::Server);
        }
        Ok(Vec::new())
    }

    fn decode(&self, _: usize, words: Vec<u64>) -> Result<Vec<u64>> {
        Ok(words)
    }
}

impl Cost {
    /// That of `circuit`, whose layers have these sizes.
    pub fn of(circuit: &Circuit, layers: &[LayerSizes]) -> Result<Self> {
        let mut counter = Counter { layers, cost: Self::default(), has_client_spoken: false };
        circuit.as_client(&mut counter, &[])?;
        let mut cost = counter.cost;
        cost.rounds[0] = OPENING_ROUNDS;
        for chooser in [Side::Client, Side::Server] {
            let all = cost.transfers(chooser);
            let (whole, rest) = (all / BATCH_TRANSFERS, all % BATCH_TRANSFERS);
            let (is_used, has_rest) = (usize::from(all > 0), usize::from(rest > 0));
            cost.bytes[0] += is_used * BASE_BYTES
                + whole * batch_bytes(BATCH_TRANSFERS)
                + has_rest * batch_bytes(batch_size(rest));
            cost.rounds[0] += is_used + whole + has_rest;
        }
        Ok(cost)
    }

    /// The oblivious transfers in which this party is the `chooser`.
    pub fn transfers(&self, chooser: Side) -> usize {
        let of_need = |need: &Need| match *need {
            Need::Gates(gate, count) if gate.chooser() == chooser => gate.transfers(count),
            _ => (0, 0),
        };
        self.needs.iter().map(of_need).map(|(sets, each)| sets * each as usize).sum()
    }
}
