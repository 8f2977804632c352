//! Kernels that map items to results, `unroll` items in a beat.

use crate::arith::{Reduction, digits, dot, modular};
use crate::axi::{self, Inlet, Pace, WORD};
use crate::bill::Unit;
use crate::cell::CellKind;
use crate::design::{Kernel, Parameters};
use crate::netlist::{Builder, Module, Sig};

/// Words in an item, and what they are.
fn item(p: &Parameters) -> (usize, &'static str) {
    match p.kernel {
        Kernel::Butterfly if p.butterfly == Reduction::Shoup => {
            (4, "a, b, w, floor(w 2^(q_bits + 1) / q)")
        }
        Kernel::Butterfly => (3, "a, b, w"),
        Kernel::Decompose => (1, "a coefficient"),
        Kernel::Compose => (1 + 3 * p.digits, "c0, then d, k0, k1 for each digit"),
        _ => (2, "a, b"),
    }
}

/// The results of a beat as one vector for each word of a result, their latency, and what they are.
fn compute<'m>(
    m: &'m Builder,
    p: &Parameters,
    data: Sig<'m>,
) -> (Vec<Sig<'m>>, usize, &'static str) {
    let (w, arith, size) = (p.q_bits, p.arithmetic(), item(p).0);
    let field = |name: &str, words: &[usize], bits: usize| {
        let items = data.words(size * WORD);
        m.wire(
            name,
            m.join(items.flat_map(|item| words.iter().map(move |&k| item.word(k, WORD).fit(bits)))),
        )
    };
    let pair = || vec![("a", field("a", &[0], w)), ("b", field("b", &[1], w))];
    let cells = |name: &str, of, inputs: &[(&str, Sig<'m>)]| m.array(name, of, p.unroll, inputs);
    match p.kernel {
        Kernel::Modmul => {
            m.section(Unit::Multiply, "The multipliers.");
            let cell = modular::mod_mul(arith);
            (vec![cells("multiply", &cell, &pair())["r"]], cell.latency, "a b mod q")
        }
        Kernel::Modadd => {
            m.section(Unit::Add, "The adders.");
            let cell = p.cell(CellKind::ModAdd);
            (vec![cells("add", &cell, &pair())["r"]], cell.latency, "a + b mod q")
        }
        Kernel::Butterfly => {
            m.section(Unit::Ntt, "The butterflies.");
            let mut inputs = pair();
            inputs.push(("w", field("w", &[2], w)));
            inputs.extend((size > 3).then(|| ("w_quotient", field("w_quotient", &[3], w + 1))));
            let cell = p.cell(CellKind::Forward(p.butterfly));
            let out = cells("butterfly", &cell, &inputs);
            (vec![out["x"], out["y"]], cell.latency, "a + b w, a - b w mod q")
        }
        Kernel::Decompose => {
            m.section(Unit::Decompose, "Centre each coefficient, then cut its digits.");
            m.instance("digit", &digits::places(arith, p.digits), &[]).share();
            let (digits, latency) = digits::decompose(m, arith, field("x", &[0], w), p.digits);
            (digits, latency, "its signed digits mod q, from the one at first_bit_i up")
        }
        _ => {
            m.section(Unit::Compose, "Digits times the key, added to c0.");
            let every_digit =
                |first: usize| (0..p.digits).map(|digit| first + 3 * digit).collect::<Vec<_>>();
            let (dot, add) =
                (dot::dot(arith, p.digits, false, Unit::Compose), p.cell(CellKind::ModAdd));
            let digits = field("digits", &every_digit(1), w);
            let [sum0, sum1] = [0, 1].map(|half| {
                let key = field(&format!("k{half}"), &every_digit(2 + half), w);
                cells(&format!("dot{half}"), &dot, &[("a", key), ("b", digits)])["r"]
            });
            let c0 = m.delay("c0", field("c0", &[0], w), dot.latency);
            let results = vec![
                cells("add", &add, &[("a", sum0), ("b", c0)])["r"],
                m.delay("c1", sum1, add.latency),
            ];
            (results, dot.latency + add.latency, "c0 + sum of d k0, sum of d k1 mod q")
        }
    }
}

pub(super) fn kernel(p: &Parameters, name: &str) -> Module {
    let m = &Builder::default();
    let (size, operands) = item(p);
    let inlet = Inlet::new(m, "axis", p.unroll * size, &format!("each item: {operands}"));
    let pace = Pace::new(m, p.arithmetic());
    let (results, latency, meaning) = compute(m, p, inlet.data);

    m.section(Unit::Control, "A stream holds its data until it is taken, so data that is there when a beat opens needs no register.");
    let offered = m.state("offered", usize::from(p.ii > 1));
    m.update_from(0, offered, &[(pace.phase.is(0), inlet.valid)]);
    let open = if p.ii > 1 { offered } else { m.ones(1) };
    let full = m.history("full", open & inlet.valid, latency).ago(latency);
    let last = m.delay("last", inlet.last, latency);
    let valid = pace.couple(&[], full);
    inlet.accept(pace.step & open);
    let items = (0..p.unroll)
        .flat_map(|item| results.iter().map(move |result| result.word(item, p.q_bits)));
    axi::outlet(m, m.join(items), p.q_bits, [valid, last], &format!("each item: {meaning}"));
    let summary = format!(
        "The {} kernel: unroll {}, initiation interval {}.\nIn: {operands}. Out: {meaning}.",
        p.kernel, p.unroll, p.ii
    );
    m.finish(name, latency, &summary)
}
