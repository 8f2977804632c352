//! One round of Keccak-f\[1600\] (FIPS 202, section 3.3).

use cheetah_netlist::{Builder, Module, Sig};

pub(crate) const LANE: usize = 64;
/// The state is a square of this many lanes on a side.
const SIDE: usize = 5;
pub(crate) const STATE_BITS: usize = SIDE * SIDE * LANE;

fn rotated(lane: Sig, by: usize) -> Sig {
    let cut = LANE - by % LANE;
    lane.builder().join([lane.above(cut), lane.fit(cut)])
}

pub(crate) fn module() -> Module {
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
