//! The Verilog of a top module and all below it.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::bill::{BillLine, Memory, Part, Unit};
use crate::netlist::{Module, Port};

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

    pub(crate) fn bill(&self) -> Vec<BillLine> {
        let mut parts = BTreeMap::<_, u64>::new();
        for (&(unit, part, activity), count) in &self.top.parts {
            *parts.entry((unit.unwrap_or(Unit::Control), part, activity)).or_default() += count;
        }
        parts
            .into_iter()
            .filter(|line| line.1 > 0)
            .map(|((unit, part, activity), count)| BillLine { unit, part, activity, count })
            .collect()
    }

    /// Each kind of memory, and how many of it there are.
    pub fn memories(&self) -> Vec<(Memory, u64)> {
        let mut memories = BTreeMap::<_, u64>::new();
        for (&(_, part, _), count) in &self.top.parts {
            if let Part::Memory(memory) = part {
                *memories.entry(memory).or_default() += count;
            }
        }
        memories.into_iter().collect()
    }
}
