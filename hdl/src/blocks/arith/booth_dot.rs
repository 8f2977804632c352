//! A sum of words times small digits, modulo a power of two. Four digits make a weight of 8 bits.

use std::collections::VecDeque;

use cheetah_netlist::{Builder, Module, Sig, index_bits};
use itertools::Itertools;

use super::{Adders, Arithmetic, Multiplier};

/// Adds `rows` and a 1 for each of `ones`, of which there is one less. All rows are as wide as the
/// sum, so each adder frees its lowest carry for a 1.
fn tree<'m>(rows: Vec<Sig<'m>>, ones: &[Sig<'m>], addend: Sig<'m>) -> Sig<'m> {
    let (m, width) = (addend.builder(), addend.width());
    let adders = Adders { full: true, width }.module();
    let mut rows = VecDeque::from(rows);
    rows.push_back(addend);
    for (index, &one) in ones[1..].iter().enumerate() {
        let inputs = ["a", "b", "c"].into_iter().zip(rows.drain(..3)).collect_vec();
        let out = m.instance(&format!("adders{index}"), &adders, &inputs);
        rows.extend([m.join([one, out["carry"].fit(width - 1)]), out["sum"]]);
    }
    with_carry("total", rows[0], rows[1], ones[0])
}

/// The same by a tree of Verilog's adders, each level of which has a register. The last of the `ones`
/// is left over, and is given too.
fn levels<'m>(mut rows: Vec<Sig<'m>>, mut ones: Sig<'m>) -> [Sig<'m>; 2] {
    let m = ones.builder();
    for level in 1..=index_bits(rows.len()) {
        let add = |(index, pair): (usize, &[Sig<'m>])| {
            let name = format!("level{level}_sum{index}");
            m.hold(&name, m.ones(1), with_carry(&name, pair[0], pair[1], ones.bit(index)))
        };
        rows = rows.chunks(2).enumerate().map(add).collect();
        ones = m.hold(format_args!("level{level}_ones"), m.ones(1), ones.above(rows.len()));
    }
    [rows[0], ones]
}

/// a + b + `carry`, on one adder.
fn with_carry<'m>(name: &str, a: Sig<'m>, b: Sig<'m>, carry: Sig<'m>) -> Sig<'m> {
    let m = a.builder();
    m.wire(name, m.join([carry, a]) + m.join([carry, b])).above(1)
}

/// Cycles by which the addend and the enable of a sum of so many `terms` follow its words.
pub(crate) fn addend_lag(arith: Arithmetic, terms: usize) -> usize {
    if arith.is_deep() { index_bits(terms) } else { 0 }
}

/// r = addend + Σ words[i] · digit i, for so many `terms`.
pub(crate) fn module(arith: Arithmetic, terms: usize) -> Module {
    let m = &Builder::default();
    let (bits, lag) = (arith.q_bits, addend_lag(arith, terms));
    let words = m.input("words_i", terms * bits, "");
    let meanings = [("one", "1 or -1"), ("two", "2 or -2"), ("negative", "below zero")];
    let [one, two, negative] = meanings
        .map(|(name, is)| m.input(&format!("{name}_i"), terms, &format!("a digit is {is}")));
    let addend =
        m.input("addend_i", bits, if lag > 0 { "with en_i, in the last cycle" } else { "" });
    m.note("A negative row is inverted, and its missing 1 joins the sum.");
    let row = |i: usize| {
        let word = words.word(i, bits);
        let size = word.when(one.bit(i)) | word.raised(1).fit(bits).when(two.bit(i));
        m.wire(&format!("row{i}"), size ^ negative.bit(i).repeat(bits))
    };
    let rows = (0..terms).map(row).collect_vec();
    let ones = negative.words(1).collect_vec();
    let sum = match arith.multiplier {
        Multiplier::Tree => tree(rows, &ones, addend),
        Multiplier::Inferred if arith.is_deep() => {
            let [sum, one] = levels(rows, negative);
            with_carry("total", sum, addend, one)
        }
        Multiplier::Inferred => {
            rows.into_iter().chain(ones.iter().map(|one| one.fit(bits))).fold(addend, |a, b| a + b)
        }
    };
    m.output("r_o", m.hold("r", m.enable(), sum), "");
    let summary =
        format!("r = addend + the sum of {terms} words times digits from -2 to 2, mod 2^{bits}.");
    m.finish(&arith.name(&format!("booth_dot{terms}")), lag + 1, &summary)
}
