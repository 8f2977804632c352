//! The butterfly kernel.

use cheetah_netlist::{Sig, Timed};

use super::words::{Item, Items, WordConfig, WordMap};
use crate::blocks::arith::Reduction;
use crate::blocks::cell::CellKind;
use crate::unit::Unit;

pub(super) struct ButterflyKernel;

impl WordMap for ButterflyKernel {
    fn item(&self, config: &WordConfig) -> Item {
        match config.reduction {
            Reduction::Shoup => Item { words: 4, meaning: "a, b, w, floor(w 2^(q_bits + 1) / q)" },
            Reduction::Barrett => Item { words: 3, meaning: "a, b, w" },
        }
    }

    fn result(&self) -> &'static str {
        "a + b w, a - b w mod q"
    }

    fn circuit<'m>(&self, config: &WordConfig, items: &Items<'m>) -> Timed<Vec<Sig<'m>>> {
        items.builder().section(Unit::Ntt, "The butterflies.");
        let bits = config.arith.q_bits;
        let mut inputs = vec![
            ("a", items.field("a", &[0], bits)),
            ("b", items.field("b", &[1], bits)),
            ("w", items.field("w", &[2], bits)),
        ];
        let quotient_bits = config.reduction.quotient_bits(bits);
        if quotient_bits > 0 {
            inputs.push(("w_quotient", items.field("w_quotient", &[3], quotient_bits)));
        }
        let cell = CellKind::Forward(config.reduction).module(config.arith);
        let out = items.each("butterfly", &cell, &inputs);
        Timed { value: vec![out["x"], out["y"]], latency: cell.latency }
    }

    fn multiplies(&self) -> bool {
        true
    }

    fn own_flags(&self) -> &'static [&'static str] {
        &["butterfly"]
    }

    fn operation(&self) -> &'static str {
        "butterfly"
    }
}
