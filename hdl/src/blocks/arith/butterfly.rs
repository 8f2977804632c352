//! The butterflies of the forward and the inverse NTT.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, Timed};

use super::multiplication::{Multiplication, Role, addend_lead};
use super::{Arithmetic, Reduction, modular};

impl Reduction {
    /// Bits of the quotient that is stored beside a twiddle.
    pub(crate) fn quotient_bits(self, q_bits: usize) -> usize {
        match self {
            Self::Shoup => q_bits + 1,
            Self::Barrett => 0,
        }
    }
}

/// How a butterfly multiplies by its twiddle.
pub(crate) enum Twist {
    Shoup,
    /// With this modular multiplier.
    Barrett(Arc<Module>),
}

impl Twist {
    /// `value` times the twiddle, mod q. That came so many intervals `before`.
    fn apply<'m>(&self, arith: Arithmetic, value: Sig<'m>, before: usize) -> Timed<Sig<'m>> {
        let m = value.builder();
        let twiddle = m.delay("w", m.input("w_i", arith.q_bits, "the twiddle"), before);
        match self {
            Self::Shoup => shoup(arith, twiddle, value, before),
            Self::Barrett(multiplier) => {
                m.input("w_quotient_i", 0, "");
                let product = m.instance("twist", multiplier, &[("a", twiddle), ("b", value)]);
                Timed { value: product["r"], latency: multiplier.latency }
            }
        }
    }

    fn module_name(&self, arith: Arithmetic, stem: &str) -> String {
        let reduction = match self {
            Self::Shoup => Reduction::Shoup,
            Self::Barrett(_) => Reduction::Barrett,
        };
        arith.name(&format!("butterfly_{stem}_{reduction}"))
    }
}

fn shoup<'m>(arith: Arithmetic, twiddle: Sig<'m>, value: Sig<'m>, before: usize) -> Timed<Sig<'m>> {
    let m = value.builder();
    let w = arith.q_bits;
    let point = Reduction::Shoup.quotient_bits(w);
    let scaled = m.input("w_quotient_i", point, &format!("floor(w * 2^{point} / q)"));
    let scaled = m.delay("w_quotient", scaled, before);
    m.note(
        "Shoup's estimate of the quotient falls short by less than 1/2 for the rounding of \
         w_quotient and 1/2 for the columns that the product drops: its floor is at most one \
         short.",
    );
    let result = point..point + w + 1;
    let high =
        Multiplication { arith, role: Role::Quotient, a_bits: point, b_bits: w, result }.module();
    let low =
        Multiplication { arith, role: Role::Low, a_bits: w, b_bits: w, result: 0..w + 1 }.module();
    let quotient = m.instance("quotient", &high, &[("a", scaled), ("b", value)])["p"];
    let addend = m.instance("low", &low, &[("a", twiddle), ("b", value)])["p"];
    let addend_due = low.latency + addend_lead(arith);
    let both = high.latency.max(addend_due);
    let quotient = m.delay("quotient", quotient, both - high.latency);
    let remainder =
        modular::remainder(m, arith, m.delay("low", addend, both - addend_due), quotient);
    Timed { value: remainder.value, latency: both + remainder.latency }
}

/// Intervals by which the twiddle of a butterfly follows its operands.
pub(crate) fn twiddle_lag(inverse: bool) -> usize {
    usize::from(inverse)
}

pub(crate) fn forward(arith: Arithmetic, twist: &Twist) -> Module {
    let m = &Builder::default();
    let q = arith.modulus(m);
    let a = arith.word(m, "a_i");
    let b = arith.word(m, "b_i");
    let product = twist.apply(arith, b, 0);
    let inner = usize::from(arith.is_deep());
    let a = m.delay("a", a, product.latency);
    let x = m.stage("x", modular::add(a, product.value, q, inner));
    let y = m.stage("y", modular::subtract(a, product.value, q, inner));
    m.output("x_o", x, "");
    m.output("y_o", y, "");
    let summary = "Cooley-Tukey butterfly: x = a + b w and y = a - b w mod q.";
    m.finish(&twist.module_name(arith, "ct"), product.latency + inner + 1, summary)
}

pub(crate) fn inverse(arith: Arithmetic, twist: &Twist) -> Module {
    let m = &Builder::default();
    let q = arith.modulus(m);
    let a = arith.word(m, "a_i");
    let b = arith.word(m, "b_i");
    let inner = usize::from(arith.is_deep());
    let difference = m.stage("difference", modular::subtract(a, b, q, inner));
    let sum = m.stage("sum", modular::add(a, b, q, inner));
    let product = twist.apply(arith, difference, inner);
    m.note("An odd sum plus q is even, and half of that is below q.");
    let wide = arith.q_bits + 1;
    let even = m.wire("even", sum.fit(wide) + q.when(sum.bit(0)).fit(wide));
    m.output("x_o", m.delay("half", even.above(1), product.latency), "");
    m.output("y_o", product.value, "");
    let summary = "Gentleman-Sande butterfly: x = (a + b) / 2 and y = (a - b) w mod q. \
        w comes one interval after a and b.";
    m.finish(&twist.module_name(arith, "gs"), inner + 1 + product.latency, summary)
}
