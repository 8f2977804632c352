//! TurboSHAKE128 of a seed and a counter, by 12 Keccak rounds (RFC 9861, FIPS 202).
//!
//! A block has 16 draws. Where a row takes fewer, there is time for each circuit of a round to do
//! several rounds in turn, so a generator has from 1 to 12 of those circuits.

use std::sync::Arc;

use cheetah_bfv::wire::{BLOCK_WORDS, DOMAIN, DRAW_BITS};
use cheetah_netlist::{Builder, History, Module, Sig, cached, index_bits};
use itertools::Itertools;

use super::{LinkSizes, SEED_BITS};
use crate::blocks::arith::keccak_round::{LANE, STATE_BITS};
use crate::blocks::cell::Cell;
use crate::rtl::Rtl;

const BLOCK_BITS: usize = BLOCK_WORDS * DRAW_BITS;
const COUNTER_BITS: usize = 64;

/// TurboSHAKE runs the last of Keccak-f's rounds.
const ALL_ROUNDS: usize = 24;
const ROUNDS: usize = 12;

/// The constant of each round, from the shift register of FIPS 202, section 3.2.5.
fn round_constants() -> impl Iterator<Item = u64> {
    let mut register = 1u8;
    let mut next_bit = move || {
        let bit = register & 1;
        register = (register << 1) ^ ((register >> 7) * 0x71);
        u64::from(bit)
    };
    let constant = move |_| (0..7).map(|j| next_bit() << ((1 << j) - 1)).sum();
    (0..ALL_ROUNDS).map(constant).skip(ALL_ROUNDS - ROUNDS)
}

/// The first block of TurboSHAKE128 for a message of this many bytes, which fits one block. Each
/// circuit does `turns` rounds, so blocks start at least that many cycles apart.
fn turbo_shake(message_bytes: usize, turns: usize) -> Arc<Module> {
    cached(&(message_bytes, turns), |&(bytes, turns)| {
        let m = &Builder::default();
        let message = m.input("message_i", 8 * bytes, "lowest byte first");
        let meaning = "bit r: a block is due for round r";
        let due = m.input("due_i", if turns > 1 { ROUNDS } else { 0 }, meaning);
        let padded = m.join([message, m.number(DOMAIN.into(), 8)]).fit(BLOCK_BITS - 1);
        let mut state = m.join([padded, m.ones(1)]).fit(STATE_BITS);
        let constants = round_constants().map(|word| m.number(word as usize, LANE)).collect_vec();
        for first in (0..ROUNDS).step_by(turns) {
            let name = format!("round{first}");
            let mut inputs = [("state", state), ("constant", constants[first])];
            let own = m.later(format_args!("{name}_own"), if turns > 1 { STATE_BITS } else { 0 });
            if turns > 1 {
                let each = (first..first + turns).map(|at| constants[at].when(due.bit(at)));
                let constant = each.fold(m.zeros(LANE), |any, one| any | one);
                inputs = [("state", due.bit(first).pick(state, own)), ("constant", constant)];
            }
            state = m.instance(&name, &Cell::keccak_round().module(), &inputs)["state"];
            m.assign(own, state.fit(own.width()));
        }
        m.output("block_o", state.fit(BLOCK_BITS), "");
        let summary = "The first 168 bytes of TurboSHAKE128, with the domain byte 0x1F.";
        m.finish(&format!("turbo_shake_b{bytes}_r{}", ROUNDS / turns), ROUNDS, summary)
    })
}

/// The generator alone, for messages of this many bytes, so that a test can give it published ones.
pub fn generator_rtl(message_bytes: usize) -> Rtl {
    Rtl::new(turbo_shake(message_bytes, 1))
}

/// The rows that a block serves.
fn rows_in_block(s: &LinkSizes) -> usize {
    BLOCK_WORDS.div_ceil(s.columns)
}

/// The rounds that each circuit does in turn.
fn turns(s: &LinkSizes) -> usize {
    (1..=rows_in_block(s)).rev().find(|turns| ROUNDS.is_multiple_of(*turns)).unwrap_or(1)
}

/// Cycles from the number of a row to its draws. A block that serves several rows is held for them.
pub(super) fn latency(s: &LinkSizes) -> usize {
    ROUNDS + usize::from(turns(s) > 1)
}

/// Gives a draw for each column of a row. Rows count on past a polynomial's end.
pub(super) struct Generator<'m> {
    s: LinkSizes,
    name: &'static str,
    row: Sig<'m>,
    /// A block starts.
    starts: History<'m>,
}

impl<'m> Generator<'m> {
    /// The rows for which `valid` holds come in order, from the first of a block. This has registers
    /// with a reset, so make it outside a domain.
    pub fn new(s: &LinkSizes, name: &'static str, valid: Sig<'m>, row: Sig<'m>) -> Self {
        let m = row.builder();
        let folded = usize::from(turns(s) > 1);
        let opens_block = || valid & !row.fit(index_bits(rows_in_block(s))).any();
        let start =
            if folded > 0 { m.wire(&format!("{name}_start"), opens_block()) } else { valid };
        Self {
            s: *s,
            name,
            row,
            starts: m.history(&format!("{name}_started"), start, folded * ROUNDS),
        }
    }

    /// The draws from `seed`, after the [`latency`].
    pub fn draws(&self, seed: Sig<'m>) -> Sig<'m> {
        let Self { s, name, row, starts } = self;
        let m = seed.builder();
        let blocks = s.columns.div_ceil(BLOCK_WORDS);
        let part_bits = index_bits(rows_in_block(s));
        let message = |block| {
            let counter = m.join([m.number(block, index_bits(blocks)), row.above(part_bits)]);
            m.join([seed, counter.fit(COUNTER_BITS)])
        };
        let is_folded = turns(s) > 1;
        let due = m.join((0..ROUNDS).filter(|_| is_folded).map(|round| starts.ago(round)));
        let module = turbo_shake((SEED_BITS + COUNTER_BITS) / 8, turns(s));
        let inputs = [("message", m.join((0..blocks).map(message))), ("due", due)];
        let mut all = m.array(name, &module, blocks, &inputs)["block"];
        if is_folded {
            all = m.hold(format_args!("{name}_held"), starts.ago(ROUNDS), all);
        }
        let part = m.delay(&format!("{name}_part"), row.fit(part_bits), latency(s));
        m.select(&format!("{name}_draws"), part, all)
    }
}
