//! The Decompose kernel.

use cheetah_netlist::{Sig, Timed};

use super::words::{Item, Items, WordConfig, WordMap};
use crate::blocks::decompose::{self, Places};
use crate::unit::Unit;

pub(super) struct Decompose;

impl WordMap for Decompose {
    fn item(&self, _: &WordConfig) -> Item {
        Item { words: 1, meaning: "a coefficient" }
    }

    fn result(&self) -> &'static str {
        "its signed digits mod q, from the one at first_bit_i up"
    }

    fn circuit<'m>(&self, config: &WordConfig, items: &Items<'m>) -> Timed<Vec<Sig<'m>>> {
        let m = items.builder();
        let q_bits = config.arith.q_bits;
        m.section(Unit::Decompose, "Centre each coefficient, then cut its digits.");
        m.instance("digit", &Places { q_bits, count: config.digits }.module(), &[]).offer();
        decompose::digits(config.arith, items.field("x", &[0], q_bits), config.digits)
    }

    fn own_flags(&self) -> &'static [&'static str] {
        &["digits"]
    }

    fn multiplies(&self) -> bool {
        false
    }
}
