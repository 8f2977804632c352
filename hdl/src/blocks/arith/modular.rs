//! Sums, differences and Barrett reduction mod q.

use cheetah_netlist::{Builder, Module, Sig, Timed};

use super::constant::reciprocal;
use super::multiplication::{Multiplication, Role, addend_lead};
use super::{Arithmetic, SHIFT_BITS, SUM_BITS};

/// `value` mod q, for a value below 2q.
fn correct<'m>(m: &'m Builder, name: &str, value: Sig<'m>, q: Sig<'m>) -> Sig<'m> {
    // value - q lies in -q..q, so one bit above q's holds its sign.
    let less = m.wire(&format!("{name}_less_q"), value - q.fit(value.width()));
    less.top().pick(value.fit(q.width()), less.fit(q.width()))
}

/// a + b mod q. So many `stages` lie between the sum and its correction, and none follows.
pub(crate) fn add<'m>(a: Sig<'m>, b: Sig<'m>, q: Sig<'m>, stages: usize) -> Sig<'m> {
    let (m, wide) = (q.builder(), q.width() + 1);
    correct(m, "sum", m.delay("whole_sum", m.wire("sum", a.fit(wide) + b.fit(wide)), stages), q)
}

/// The same for a - b.
pub(crate) fn subtract<'m>(a: Sig<'m>, b: Sig<'m>, q: Sig<'m>, stages: usize) -> Sig<'m> {
    let (m, wide) = (q.builder(), q.width() + 1);
    let difference = m.wire("difference", a.fit(wide) - b.fit(wide));
    let difference = m.delay("signed_difference", difference, stages);
    difference.fit(q.width()) + q.when(difference.top())
}

/// An instance of `product` whose b is a `setting`.
fn by_setting<'m>(
    name: &str,
    product: &Multiplication,
    inputs: &[(&str, Sig<'m>)],
    setting: Sig<'m>,
) -> Timed<Sig<'m>> {
    let (module, inputs) = (product.module(), [inputs, &[("b", setting)]].concat());
    Timed {
        value: setting.builder().instance(name, &module, &inputs)["p"],
        latency: module.latency,
    }
}

/// `low` - `quotient` * q, which must lie in 0..2q, brought below q. `low` comes
/// [`addend_lead`] intervals before `quotient`.
pub(super) fn remainder<'m>(
    m: &'m Builder,
    arith: Arithmetic,
    low: Sig<'m>,
    quotient: Sig<'m>,
) -> Timed<Sig<'m>> {
    let q = arith.modulus(m);
    let wide = arith.q_bits + 1;
    let role = Role::Remainder;
    let product = Multiplication { arith, role, a_bits: wide, b_bits: wide, result: 0..wide };
    let inputs = [("a", quotient), ("c", low)];
    let negative = if arith.q.0 > 0 { "" } else { " As q is odd, -q is ~q with bit 0 set." };
    m.note(&format!("The remainder is below 2q, so its low bits are enough.{negative}"));
    let rest = match arith.q.prime() {
        Some(q) => product.by_constant("remainder", &inputs, (1 << wide) - u128::from(q)),
        None => {
            let minus_q = m.wire("minus_q", m.join([m.ones(1), !q.above(1), m.ones(1)]));
            by_setting("remainder", &product, &inputs, minus_q)
        }
    };
    let reduced = m.stage("reduced", correct(m, "remainder", rest.value, q));
    Timed { value: reduced, latency: rest.latency + 1 }
}

/// The whole product of two residues.
pub(crate) fn multiply(arith: Arithmetic) -> Module {
    let m = &Builder::default();
    let w = arith.q_bits;
    let product =
        Multiplication { arith, role: Role::Full, a_bits: w, b_bits: w, result: 0..2 * w }.module();
    m.output("r_o", m.instance("product", &product, &[])["p"], "");
    m.finish(&arith.name("multiply"), product.latency, "r = a * b, not reduced.")
}

/// Barrett's constant, in a reducer of sums that grow by `growth` bits. That of a shorter sum is
/// the top bits of that of the longest.
fn mu(m: &Builder, arith: Arithmetic, growth: usize) -> Sig<'_> {
    let (name, port_growth) = if growth == 0 { ("mu_i", 0) } else { ("wide_mu_i", SUM_BITS) };
    let bits = arith.q_bits + port_growth + 3;
    m.input(name, bits, &format!("floor(2^(bits(q) + {}) / q)", bits - 1))
        .above(port_growth - growth)
}

/// The port that tells how wide q is.
pub(crate) fn window(m: &Builder) -> Sig<'_> {
    m.input("window_i", SHIFT_BITS, "bits(q) - 3")
}

/// Barrett reduction of a sum of up to 2^`growth` products.
pub(crate) fn reduce(arith: Arithmetic, growth: usize) -> Module {
    let m = &Builder::default();
    let w = arith.q_bits;
    arith.modulus(m);
    let settings = arith.q.prime().is_none().then(|| (mu(m, arith, growth), window(m)));
    let x = m.input("x_i", 2 * w + growth, &format!("below 2^(2 bits(q) + {growth})"));
    m.note(
        "The estimate of x / q falls short by less than 1/4 for the bits below the window, 1/4 for \
         the rounding of mu, and 1/2 for the columns that the product drops. So its floor is the \
         quotient, or one less.",
    );
    let bits = w + growth + 3;
    let point = bits + 2;
    let result = point..point + w + 1;
    let product =
        Multiplication { arith, role: Role::Quotient, a_bits: bits, b_bits: bits, result };
    let quotient = match settings {
        Some((mu, window)) => {
            let head = m.stage("head", m.wire("shifted", x >> window).fit(bits));
            let Timed { value, latency } = by_setting("quotient", &product, &[("a", head)], mu);
            Timed { value, latency: 1 + latency }
        }
        None => {
            product.by_constant("quotient", &[("a", x.above(w - 3))], reciprocal(arith.q.0, bits))
        }
    };
    let low = m.delay("low", x.fit(w + 1), quotient.latency - addend_lead(arith));
    let remainder = remainder(m, arith, low, quotient.value);
    m.output("r_o", remainder.value, "");
    let name = arith.name(match growth {
        0 => "barrett",
        SUM_BITS => "wide_barrett",
        _ => "short_barrett",
    });
    let moduli = arith.q.prime().map_or("any odd q that fits".into(), |q| format!("q = {q}"));
    let summary = format!("r = x mod q, by Barrett's method, for {moduli}.");
    m.finish(&name, quotient.latency + remainder.latency, &summary)
}
