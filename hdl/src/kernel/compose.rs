//! The Compose kernel.

use cheetah_netlist::{Sig, Timed};
use itertools::Itertools;

use super::words::{Item, Items, WordConfig, WordMap};
use crate::blocks::cell::CellKind;
use crate::blocks::dot::{Dot, Factor};
use crate::unit::Unit;

/// A digit takes three words of an item: itself, k0 and k1.
const DIGIT_WORDS: usize = 3;

pub(super) struct Compose;

impl WordMap for Compose {
    fn item(&self, config: &WordConfig) -> Item {
        let words = 1 + DIGIT_WORDS * config.digits;
        Item { words, meaning: "c0, then d, k0, k1 for each digit" }
    }

    fn result(&self) -> &'static str {
        "c0 + sum of d k0, sum of d k1 mod q"
    }

    fn circuit<'m>(&self, config: &WordConfig, items: &Items<'m>) -> Timed<Vec<Sig<'m>>> {
        let m = items.builder();
        let arith = config.arith;
        m.section(Unit::Compose, "Digits times the key, added to c0.");
        let of_every_digit = |name: &str, first_word: usize| {
            let words = (first_word..).step_by(DIGIT_WORDS).take(config.digits).collect_vec();
            items.field(name, &words, arith.q_bits)
        };
        let dot = Dot { arith, factor: Factor::Key, terms: config.digits };
        let add = CellKind::ModAdd.module(arith);

        let digits = of_every_digit("digits", 1);
        let [sum0, sum1] = [0, 1].map(|half| {
            let key = of_every_digit(&format!("k{half}"), 2 + half);
            let inputs = [("a", key), ("b", digits)];
            let sums = items.each(&format!("dot{half}"), &dot.module(), &inputs)["r"];
            dot.reduce(&format!("reduce{half}"), sums)
        });
        let c0 = m.delay("c0", items.field("c0", &[0], arith.q_bits), dot.latency());
        let c0 = items.each("add", &add, &[("a", sum0), ("b", c0)])["r"];
        let c1 = m.delay("c1", sum1, add.latency);
        Timed { value: vec![c0, c1], latency: dot.latency() + add.latency }
    }

    fn own_flags(&self) -> &'static [&'static str] {
        &["digits"]
    }

    fn multiplies(&self) -> bool {
        true
    }
}
