//! TurboSHAKE128 of a seed and a counter, as a pipeline of 12 Keccak rounds (RFC 9861, FIPS 202).

use std::sync::Arc;

use cheetah_bfv::wire::{BLOCK_WORDS, DOMAIN, DRAW_BITS};
use cheetah_netlist::{Builder, Module, Sig, Timed, cached, index_bits};

use super::{LinkSizes, SEED_BITS};
use crate::rtl::Rtl;

const LANE: usize = 64;
/// The state is a square of this many lanes on a side.
const SIDE: usize = 5;
const STATE_BITS: usize = SIDE * SIDE * LANE;
const BLOCK_BITS: usize = BLOCK_WORDS * DRAW_BITS;
const COUNTER_BITS: usize = 64;

/// TurboSHAKE runs the last of Keccak-f's rounds.
const ALL_ROUNDS: usize = 24;
pub(super) const ROUNDS: usize = 12;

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

fn rotated(lane: Sig, by: usize) -> Sig {
    let cut = LANE - by % LANE;
    lane.builder().join([lane.above(cut), lane.fit(cut)])
}

fn round(_: &()) -> Module {
    let m = &Builder::default();
    let state = m.input("state_i", STATE_BITS, "lane (x, y) is word x + 5 y");
    let constant = m.input("constant_i", LANE, "");
    let lane = |x: usize, y: usize| state.word(x + SIDE * y, LANE);

    m.note("Theta.");
    let parity = |x| (0..SIDE).fold(m.zeros(LANE), |parity, y| parity ^ lane(x, y));
    let parities: [Sig; SIDE] = std::array::from_fn(|x| m.wire(&format!("parity{x}"), parity(x)));
    let effect = |x: usize| parities[(x + SIDE - 1) % SIDE] ^ rotated(parities[(x + 1) % SIDE], 1);
    let effects: [Sig; SIDE] = std::array::from_fn(|x| m.wire(&format!("effect{x}"), effect(x)));
    let mixed = |x: usize, y: usize| m.wire(&format!("mixed{x}{y}"), lane(x, y) ^ effects[x]);

    m.note("Rho and pi: each lane turns, and takes the place of the next on one walk.");
    let mut moved = [[mixed(0, 0); SIDE]; SIDE];
    let (mut x, mut y) = (1, 0);
    for step in 1..SIDE * SIDE {
        let turned = rotated(mixed(x, y), step * (step + 1) / 2);
        (x, y) = (y, (2 * x + 3 * y) % SIDE);
        moved[x][y] = turned;
    }

    m.note("Chi and iota.");
    let next = (0..SIDE * SIDE).map(|index| {
        let (x, y) = (index % SIDE, index / SIDE);
        let chi = moved[x][y] ^ (!moved[(x + 1) % SIDE][y] & moved[(x + 2) % SIDE][y]);
        m.wire(&format!("next{x}{y}"), if index == 0 { chi ^ constant } else { chi })
    });
    m.output("state_o", m.stage("state", m.join(next)), "");
    m.finish("keccak_round", 1, "One round of Keccak-f[1600].")
}

/// The first block of TurboSHAKE128 for a message of this many bytes, which fits one block.
fn turbo_shake(message_bytes: usize) -> Arc<Module> {
    cached(&message_bytes, |&bytes| {
        let m = &Builder::default();
        let message = m.input("message_i", 8 * bytes, "lowest byte first");
        let padded = m.join([message, m.number(DOMAIN.into(), 8)]).fit(BLOCK_BITS - 1);
        let mut state = m.join([padded, m.ones(1)]).fit(STATE_BITS);
        for (index, constant) in round_constants().enumerate() {
            let inputs = [("state", state), ("constant", m.number(constant as usize, LANE))];
            state = m.instance(&format!("round{index}"), &cached(&(), round), &inputs)["state"];
        }
        m.output("block_o", state.fit(BLOCK_BITS), "");
        let summary = "The first 168 bytes of TurboSHAKE128, with the domain byte 0x1F.";
        m.finish(&format!("turbo_shake_b{bytes}"), ROUNDS, summary)
    })
}

/// The generator alone, for messages of this many bytes, so that a test can give it published ones.
pub fn generator_rtl(message_bytes: usize) -> Rtl {
    Rtl::new(turbo_shake(message_bytes))
}

/// The draws of row `row` of `seed`, one for each column. Rows count on past a polynomial's end.
pub(super) fn draws<'m>(s: &LinkSizes, name: &str, seed: Sig<'m>, row: Sig<'m>) -> Timed<Sig<'m>> {
    let m = seed.builder();
    let columns = s.columns;
    let blocks = columns.div_ceil(BLOCK_WORDS);
    // A block serves several rows if those are short.
    let part_bits = index_bits(BLOCK_WORDS.div_ceil(columns));
    let message = |block| {
        let counter = m.join([m.number(block, index_bits(blocks)), row.above(part_bits)]);
        m.join([seed, counter.fit(COUNTER_BITS)])
    };
    let module = turbo_shake((SEED_BITS + COUNTER_BITS) / 8);
    let all = m.array(name, &module, blocks, &[("message", m.join((0..blocks).map(message)))]);
    let part = m.delay(&format!("{name}_part"), row.fit(part_bits), ROUNDS);
    Timed { value: m.select(&format!("{name}_draws"), part, all["block"]), latency: ROUNDS }
}
