//! The Verilog of a top module and all below it.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::memory::Memory;
use crate::netlist::{Counted, Module, Port};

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
    pub fn files(&self) -> Vec<(String, String)> {
        self.top
            .hierarchy()
            .iter()
            .map(|module| (format!("{}.v", module.name), module.text.clone()))
            .collect()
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
