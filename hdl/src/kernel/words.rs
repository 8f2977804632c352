//! What a kernel that maps words to words must say about itself.
//!
//! Such a kernel turns each *item* of a few words into a result of a few words. Its streams, its
//! stalls and its cycle count are the same for all of them.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Outputs, Sig, Timed};
use itertools::Itertools;

use crate::blocks::arith::{Arithmetic, Reduction};
use crate::blocks::axi::WORD;
use crate::unit::Unit;

/// The parameters that such a kernel may depend on.
pub struct WordConfig {
    pub arith: Arithmetic,
    pub digits: usize,
    pub reduction: Reduction,
}

/// The words of one item.
pub struct Item {
    pub words: usize,
    /// What they are, for the manual.
    pub meaning: &'static str,
}

pub trait WordMap {
    fn item(&self, config: &WordConfig) -> Item;

    /// What the words of a result are, for the manual.
    fn result(&self) -> &'static str;

    /// Builds the pipeline. Signal k of its value has word k of every item's result.
    fn circuit<'m>(&self, config: &WordConfig, items: &Items<'m>) -> Timed<Vec<Sig<'m>>>;

    /// Whether the circuit has multipliers, which `ii` folds.
    fn multiplies(&self) -> bool;

    /// The names of the flags that shape it, besides those of every kernel and of multipliers.
    fn own_flags(&self) -> &'static [&'static str] {
        &[]
    }

    /// What one item is called where its energy is given.
    fn operation(&self) -> &'static str {
        "word"
    }
}

/// The items of one beat.
pub struct Items<'m> {
    pub data: Sig<'m>,
    pub count: usize,
}

impl<'m> Items<'m> {
    pub fn builder(&self) -> &'m Builder {
        self.data.builder()
    }

    /// A wire with the low `bits` of these `words` of every item.
    pub fn field(&self, name: &str, words: &[usize], bits: usize) -> Sig<'m> {
        let m = self.builder();
        let items = self.data.words(self.data.width() / self.count);
        let chosen = items.cartesian_product(words).map(|(item, &index)| item.word(index, WORD));
        m.wire(name, m.join(chosen.map(|word| word.fit(bits))))
    }

    /// An instance of `module` for each item.
    pub fn each(
        &self,
        name: &str,
        module: &Arc<Module>,
        inputs: &[(&str, Sig<'m>)],
    ) -> Outputs<'m> {
        self.builder().array(name, module, self.count, inputs)
    }
}

/// A kernel that is one module with the inputs `a_i` and `b_i` and the output `r_o`.
pub(super) struct Pairwise {
    /// What `r_o` is, for the manual.
    pub result: &'static str,
    pub circuit: fn(Arithmetic) -> Arc<Module>,
    pub multiplies: bool,
    /// Where reports count it.
    pub unit: Unit,
    /// The name of its instances.
    pub instance: &'static str,
}

impl WordMap for Pairwise {
    fn item(&self, _: &WordConfig) -> Item {
        Item { words: 2, meaning: "a, b" }
    }

    fn result(&self) -> &'static str {
        self.result
    }

    fn circuit<'m>(&self, config: &WordConfig, items: &Items<'m>) -> Timed<Vec<Sig<'m>>> {
        items.builder().section(self.unit, &format!("For each item, {}.", self.result));
        let module = (self.circuit)(config.arith);
        let a = items.field("a", &[0], config.arith.q_bits);
        let b = items.field("b", &[1], config.arith.q_bits);
        let results = items.each(self.instance, &module, &[("a", a), ("b", b)])["r"];
        Timed { value: vec![results], latency: module.latency }
    }

    fn multiplies(&self) -> bool {
        self.multiplies
    }
}
