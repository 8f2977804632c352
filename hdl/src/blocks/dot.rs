//! Sums of products, which are reduced once, and the trees of adders behind them.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, Timed, cached};

use crate::blocks::arith::{Arithmetic, SHORT_SUM_BITS, SUM_BITS};
use crate::blocks::cell::CellKind;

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

/// A sum of products. Its module leaves the sum to [`Self::reduce`], which may sleep while it works.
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
    pub fn accumulates(&self) -> bool {
        self.factor == Factor::Weight && self.terms > 1
    }

    /// The narrowest reducer that takes every sum.
    pub fn reducer(&self) -> Arc<Module> {
        let kind = match self.terms {
            1 => CellKind::Reduce,
            terms if terms <= 1 << SHORT_SUM_BITS && !self.accumulates() => CellKind::ShortReduce,
            _ => CellKind::WideReduce,
        };
        kind.module(self.arith)
    }

    /// Each of the `sums` that an array of its modules gives, mod q.
    pub fn reduce<'m>(&self, name: &str, sums: Sig<'m>) -> Sig<'m> {
        let m = sums.builder();
        let reducer = self.reducer();
        let sum_bits = self.module().port("r_o").width;
        let bits = reducer.port("x_i").width;
        let x = sums.fit_words(sum_bits, bits);
        m.array(name, &reducer, sums.width() / sum_bits, &[("x", x)])["r"]
    }

    /// Intervals from the last terms to their reduced sum. A sum over several intervals waits in a
    /// register on the way, so that the reducer sees only finished ones.
    pub fn latency(&self) -> usize {
        self.module().latency + usize::from(self.accumulates()) + self.reducer().latency
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { arith, factor, terms } = *self;
        let role = match factor {
            Factor::Weight => "weight",
            Factor::Key => "key",
        };
        let a = m.input("a_i", terms * arith.q_bits, "words below q");
        let b = m.input("b_i", terms * arith.q_bits, "words below q");
        let multiply = CellKind::Multiply.module(arith);
        let products = m.array("multiply", &multiply, terms, &[("a", a), ("b", b)])["r"];
        let mut sum = Timed { value: products, latency: multiply.latency };
        if terms > 1 {
            sum = self.add_up(sum);
        }
        let first = m.input("first_i", usize::from(self.accumulates()), "these terms open a sum");
        let mut over = String::new();
        if self.accumulates() {
            sum = self.accumulate(sum, first);
            over = format!(", added over intervals up to {} products", 1 << SUM_BITS);
        }
        m.output("r_o", sum.value, "not reduced");
        let summary = format!("r = the sum of a[i] * b[i] for i < {terms}{over}.");
        m.finish(&arith.name(&format!("{role}_dot{terms}")), sum.latency, &summary)
    }

    /// The sum of one interval's products.
    fn add_up<'m>(&self, products: Timed<Sig<'m>>) -> Timed<Sig<'m>> {
        let bits = 2 * self.arith.q_bits;
        let widened = products.value.fit_words(bits, bits + SUM_BITS);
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
