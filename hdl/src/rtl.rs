//! The Verilog of a top module and all below it.

use std::collections::BTreeMap;
use std::sync::Arc;

use cheetah_netlist::{Counted, Module, Port, without_assertions};
use itertools::Itertools;

use crate::blocks::arith::Adders;
use crate::blocks::memory::Memory;

/// A hierarchy of Verilog-2005 modules.
#[derive(Clone)]
pub struct Rtl {
    pub(crate) top: Arc<Module>,
}

impl Rtl {
    pub(crate) fn new(top: Arc<Module>) -> Self {
        Self { top }
    }

    /// The name of the top module.
    pub fn top(&self) -> &str {
        &self.top.name
    }

    /// The ports of the top module.
    pub fn ports(&self) -> &[Port] {
        &self.top.ports
    }

    /// File name and text of each module, once each, with the top last.
    ///
    /// The names are unique within this design. Those in a [folder](crate::Design::write) are unique
    /// among all designs.
    pub fn files(&self) -> Vec<(String, String)> {
        let file = |module: &Arc<Module>| match Adders::named(&module.name) {
            Some(adders) => (format!("{}.v", adders.kind()), adders.text_of_kind()),
            None => (format!("{}.v", module.name), with_parameters(module)),
        };
        self.top.hierarchy().iter().map(file).unique_by(|(name, _)| name.clone()).collect()
    }

    /// The same as a synthesis tool elaborates it: with no parameters and no assertions.
    pub fn elaborated(&self) -> Vec<(String, String)> {
        let file = |module: &Arc<Module>| {
            (format!("{}.v", module.name), without_assertions(&module.text).join("\n") + "\n")
        };
        self.top.hierarchy().iter().map(file).collect()
    }

    /// Each kind of memory, and how many of it there are.
    pub fn memories(&self) -> Vec<(Memory, u64)> {
        let mut memories = BTreeMap::<_, u64>::new();
        for ((part, _), count) in &self.top.parts {
            if let Counted::Whole(label) = part
                && let Some(memory) = label.read::<Memory>()
            {
                *memories.entry(memory).or_default() += count;
            }
        }
        memories.into_iter().collect()
    }
}

/// The text of `module`, with the width of each row of adders given as a parameter.
fn with_parameters(module: &Module) -> String {
    let mut text = module.text.clone();
    for child in module.children.iter().map(|child| &child.name).unique() {
        if let Some(adders) = Adders::named(child) {
            text = text.replace(&format!(" {child} "), &format!(" {} ", adders.with_parameter()));
        }
    }
    text
}
