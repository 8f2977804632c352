//! The butterflies of the forward and the inverse NTT.

use super::product::{Product, Role};
use super::{Arithmetic, Reduction, modular};
use crate::netlist::{Builder, Module, Sig};

impl Reduction {
    /// Bits of the quotient that is stored beside a twiddle.
    pub(crate) fn quotient_bits(self, q_bits: usize) -> usize {
        match self {
            Self::Shoup => q_bits + 1,
            Self::Barrett => 0,
        }
    }
}

/// `value` times the twiddle mod q, and the latency of that.
fn twist<'m>(
    m: &'m Builder,
    arith: Arithmetic,
    reduction: Reduction,
    value: Sig<'m>,
) -> (Sig<'m>, usize) {
    let w = arith.q_bits;
    let twiddle = m.input("w_i", w, "the twiddle");
    if reduction == Reduction::Barrett {
        let multiplier = modular::mod_mul(arith);
        return (
            m.instance("twist", &multiplier, &[("a", twiddle), ("b", value)])["r"],
            multiplier.latency,
        );
    }
    let point = reduction.quotient_bits(w);
    let scaled = m.input("w_quotient_i", point, &format!("floor(w * 2^{point} / q)"));
    m.note(
        "Shoup's estimate of the quotient falls short by less than 1/2 for the rounding of \
         w_quotient and 1/2 for the columns that the product drops: its floor is at most one short.",
    );
    let high =
        Product { role: Role::Quotient, a_bits: point, b_bits: w, result: point..point + w + 1 };
    let low = Product { role: Role::Low, a_bits: w, b_bits: w, result: 0..w + 1 };
    let (high, low) = (high.module(arith), low.module(arith));
    let quotient = m.instance("quotient", &high, &[("a", scaled), ("b", value)])["p"];
    let low = m.instance("low", &low, &[("a", twiddle), ("b", value)])["p"];
    let (product, latency) = modular::remainder(m, arith, low, quotient);
    (product, high.latency + latency)
}

/// Beats by which the twiddle of a butterfly follows its operands.
pub(crate) fn twiddle_lag(inverse: bool) -> usize {
    usize::from(inverse)
}

pub(crate) fn butterfly(arith: Arithmetic, reduction: Reduction, inverse: bool) -> Module {
    let m = &Builder::default();
    let (q, a, b) = (arith.modulus(m), arith.word(m, "a_i"), arith.word(m, "b_i"));
    let (x, y, latency) = if inverse {
        let difference = m.stage("difference", modular::subtract(m, a, b, q));
        let sum = m.stage("sum", modular::add(m, a, b, q));
        let (y, latency) = twist(m, arith, reduction, difference);
        m.note("An odd sum plus q is even, and half of that is below q.");
        let even = m.wire("even", sum.fit(q.width() + 1) + q.when(sum.bit(0)).fit(q.width() + 1));
        (m.delay("half", even.above(1), latency), y, latency)
    } else {
        let (product, latency) = twist(m, arith, reduction, b);
        let a = m.delay("a", a, latency);
        let x = m.stage("x", modular::add(m, a, product, q));
        (x, m.stage("y", modular::subtract(m, a, product, q)), latency)
    };
    m.output("x_o", x, "");
    m.output("y_o", y, "");
    let (stem, summary) = match inverse {
        true => (
            "gs",
            "Gentleman-Sande butterfly: x = (a + b) / 2 and y = (a - b) w mod q. w comes one beat after a and b.",
        ),
        false => ("ct", "Cooley-Tukey butterfly: x = a + b w and y = a - b w mod q."),
    };
    let reduction = if reduction == Reduction::Shoup { "shoup" } else { "barrett" };
    m.finish(&arith.name(&format!("butterfly_{stem}_{reduction}")), latency + 1, summary)
}
