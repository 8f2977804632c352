//! Sums of products that are reduced once, and the trees of adders behind them.

use std::sync::Arc;

use crate::arith::{Arithmetic, SUM_BITS};
use crate::cell::CellKind;
use crate::netlist::{Builder, Module, Sig, Timed, cached};
use crate::unit::Unit;

/// Adds the `count` equal parts of `terms` with arrays of `adder`.
pub(crate) fn sum_tree<'m>(
    name: &str,
    adder: &Arc<Module>,
    mut terms: Sig<'m>,
    count: usize,
) -> Timed<Sig<'m>> {
    let m = terms.builder();
    let word = adder.port("r_o").width;
    let part = terms.width() / count;
    let mut level = 0;
    while terms.width() > part {
        level += 1;
        let name = format!("{name}_level{level}");
        let half = terms.width() / part / 2 * part;
        let inputs = [("a", terms.word(0, half)), ("b", terms.word(1, half))];
        let sums = m.array(&name, adder, half / word, &inputs)["r"];
        let left_over = m.delay(&format!("{name}_odd"), terms.above(2 * half), adder.latency);
        terms = m.join([sums, left_over]);
    }
    Timed { value: terms, latency: level * adder.latency }
}

/// What the words are multiplied by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Factor {
    Weight,
    Key,
}

/// A sum of products mod q.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Dot {
    pub arith: Arithmetic,
    pub factor: Factor,
    /// Products in one interval.
    pub terms: usize,
}

impl Dot {
    pub fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    /// Whether a sum may run over several intervals.
    fn accumulates(&self) -> bool {
        self.factor == Factor::Weight && self.terms > 1
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { arith, factor, terms } = *self;
        let (reducer_unit, role) = match factor {
            Factor::Weight => (Unit::Reduce, "weight"),
            Factor::Key => (Unit::Compose, "key"),
        };
        let a = m.input("a_i", terms * arith.q_bits, "words below q");
        let b = m.input("b_i", terms * arith.q_bits, "words below q");
        let multiply = CellKind::Multiply.module(arith);
        let products = m.array("multiply", &multiply, terms, &[("a", a), ("b", b)])["r"];
        let mut sum = Timed { value: products, latency: multiply.latency };
        if terms > 1 {
            sum = self.add_up(sum);
        }
        let flag_bits = usize::from(self.accumulates());
        let first = m.input("first_i", flag_bits, "these terms open a sum");
        let last = m.input("last_i", flag_bits, "these terms close a sum");
        if self.accumulates() {
            sum = self.accumulate(sum, first);
        }

        m.section(reducer_unit, "One reduction serves the whole sum.");
        if self.accumulates() {
            // Only finished sums reach the reducer, so it rests while a sum is open.
            let last = m.delay("last", last, sum.latency);
            sum.value = m.hold("total", m.enable() & last, sum.value);
            sum.latency += 1;
        }
        let reduce = if terms > 1 { CellKind::WideReduce } else { CellKind::Reduce }.module(arith);
        m.output("r_o", m.instance("reduce", &reduce, &[("x", sum.value)])["r"], "");

        let over = if self.accumulates() {
            format!(", added over intervals up to {} products", 1 << SUM_BITS)
        } else {
            String::new()
        };
        let summary = format!("r = the sum of a[i] * b[i] for i < {terms}{over}, mod q.");
        m.finish(&arith.name(&format!("{role}_dot{terms}")), sum.latency + reduce.latency, &summary)
    }

    /// The sum of one interval's products.
    fn add_up<'m>(&self, products: Timed<Sig<'m>>) -> Timed<Sig<'m>> {
        let m = products.value.builder();
        let bits = 2 * self.arith.q_bits;
        let widened = m.join(products.value.words(bits).map(|word| word.fit(bits + SUM_BITS)));
        let sum = sum_tree("sum", &CellKind::WideAdd.module(self.arith), widened, self.terms);
        Timed { value: sum.value, latency: products.latency + sum.latency }
    }

    /// The running total of `sum`, which starts anew at `first`.
    fn accumulate<'m>(&self, sum: Timed<Sig<'m>>, first: Sig<'m>) -> Timed<Sig<'m>> {
        let m = first.builder();
        let adder = CellKind::WideAdd.module(self.arith);
        let first = m.delay("first", first, sum.latency);
        let so_far = m.later("so_far", sum.value.width());
        let total = m.instance("accumulate", &adder, &[("a", sum.value), ("b", so_far)])["r"];
        m.assign(so_far, total.when(!first));
        Timed { value: total, latency: sum.latency + adder.latency }
    }
}
