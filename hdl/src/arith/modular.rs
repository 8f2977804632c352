//! The modular adder and the Barrett multiplier.

use std::sync::Arc;

use super::product::{Product, Role, addend_lead};
use super::{Arithmetic, SHIFT_BITS, SUM_BITS};
use crate::cell::{Cell, CellKind};
use crate::netlist::{Builder, Module, Sig, cached};

/// `value` mod q, for a value below 2q.
pub(super) fn correct<'m>(m: &'m Builder, name: &str, value: Sig<'m>, q: Sig<'m>) -> Sig<'m> {
    // value - q lies in -q..q, so one bit above q's holds its sign.
    let less = m.wire(&format!("{name}_less_q"), value - q.fit(value.width()));
    less.top().pick(value.fit(q.width()), less.fit(q.width()))
}

pub(super) fn add<'m>(m: &'m Builder, a: Sig<'m>, b: Sig<'m>, q: Sig<'m>) -> Sig<'m> {
    let wide = q.width() + 1;
    correct(m, "sum", m.wire("sum", a.fit(wide) + b.fit(wide)), q)
}

pub(super) fn subtract<'m>(m: &'m Builder, a: Sig<'m>, b: Sig<'m>, q: Sig<'m>) -> Sig<'m> {
    let wide = q.width() + 1;
    let difference = m.wire("difference", a.fit(wide) - b.fit(wide));
    difference.fit(q.width()) + q.when(difference.top())
}

/// `low` - `quotient` * q, which must lie in 0..2q, brought below q. `low` comes
/// [`addend_lead`] beats before `quotient`. Returns its latency too.
pub(super) fn remainder<'m>(
    m: &'m Builder,
    arith: Arithmetic,
    low: Sig<'m>,
    quotient: Sig<'m>,
) -> (Sig<'m>, usize) {
    let (q, wide) = (arith.modulus(m), arith.q_bits + 1);
    m.note("The remainder is below 2q, so its low bits are enough. As q is odd, -q is ~q with bit 0 set.");
    let minus_q = m.wire("minus_q", m.join([m.ones(1), !q.above(1), m.ones(1)]));
    let product = Product { role: Role::Remainder, a_bits: wide, b_bits: wide, result: 0..wide };
    let product = product.module(arith);
    let rest =
        m.instance("remainder", &product, &[("a", minus_q), ("b", quotient), ("c", low)])["p"];
    (m.stage("reduced", correct(m, "remainder", rest, q)), product.latency + 1)
}

pub(crate) fn mod_add(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let (q, a, b) = (arith.modulus(m), arith.word(m, "a_i"), arith.word(m, "b_i"));
    m.output("r_o", m.stage("r", add(m, a, b, q)), "");
    m.finish(&arith.name("mod_add"), 1, "r = a + b mod q.")
}

pub(crate) fn multiply(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let w = arith.q_bits;
    let product =
        Product { role: Role::Full, a_bits: w, b_bits: w, result: 0..2 * w }.module(arith);
    m.output("r_o", m.instance("product", &product, &[])["p"], "");
    m.finish(&arith.name("multiply"), product.latency, "r = a * b, not reduced.")
}

pub(crate) fn wide_add(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let [a, b] = ["a_i", "b_i"].map(|name| m.input(name, 2 * arith.q_bits + SUM_BITS, ""));
    m.output("r_o", m.stage("r", a + b), "");
    m.finish(
        &arith.name("wide_add"),
        1,
        "r = a + b, for sums of products that are not reduced yet.",
    )
}

/// The port for Barrett's constant, in a reducer of sums that grow by `growth` bits.
pub(crate) fn mu(m: &Builder, arith: Arithmetic, growth: usize) -> Sig<'_> {
    let name = if growth == 0 { "mu_i" } else { "wide_mu_i" };
    let bits = arith.q_bits + growth + 3;
    m.input(name, bits, &format!("floor(2^(bits(q) + {}) / q)", bits - 1))
}

pub(crate) fn window(m: &Builder) -> Sig<'_> {
    m.input("window_i", SHIFT_BITS, "bits(q) - 3")
}

/// Barrett reduction of a sum of up to 2^`growth` products.
pub(crate) fn reduce(arith: Arithmetic, growth: usize) -> Module {
    let m = &Builder::default();
    let w = arith.q_bits;
    arith.modulus(m);
    let (mu, window) = (mu(m, arith, growth), window(m));
    let x = m.input("x_i", 2 * w + growth, &format!("below 2^(2 bits(q) + {growth})"));
    m.note(
        "The estimate of x / q falls short by less than 1/4 for the bits below the window, 1/4 for \
         the rounding of mu, and 1/2 for the columns that the product drops. So its floor is the \
         quotient, or one less.",
    );
    let head = m.stage("head", m.wire("shifted", x >> window).fit(mu.width()));
    let point = mu.width() + 2;
    let (a_bits, b_bits) = (mu.width(), head.width());
    let product = Product { role: Role::Quotient, a_bits, b_bits, result: point..point + w + 1 };
    let product = product.module(arith);
    let quotient = m.instance("quotient", &product, &[("a", mu), ("b", head)])["p"];
    let low = m.delay("low", x.fit(w + 1), 1 + product.latency - addend_lead(arith));
    let (r, latency) = remainder(m, arith, low, quotient);
    m.output("r_o", r, "");
    let name = arith.name(if growth == 0 { "barrett" } else { "wide_barrett" });
    m.finish(
        &name,
        1 + product.latency + latency,
        "r = x mod q, by Barrett's method, for any odd q that fits.",
    )
}

pub(crate) fn mod_mul(arith: Arithmetic) -> Arc<Module> {
    cached(("mod_mul", arith), || {
        let m = &Builder::default();
        let [multiply, reduce] =
            [CellKind::Multiply, CellKind::Reduce].map(|kind| Cell::new(kind, arith).module());
        let x = m.instance("multiply", &multiply, &[])["r"];
        m.output("r_o", m.instance("reduce", &reduce, &[("x", x)])["r"], "");
        m.finish(&arith.name("mod_mul"), multiply.latency + reduce.latency, "r = a * b mod q.")
    })
}
