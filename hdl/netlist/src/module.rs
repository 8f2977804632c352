//! A finished module: its ports, its text, what it instantiates and what it is made of.

use std::sync::Arc;

use itertools::Itertools;
use serde::Serialize;

use crate::parts::{Counted, Label, Parts, Service};

/// A port of a module.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Port {
    /// Its name in Verilog.
    pub name: String,
    /// Its width in bits.
    pub width: usize,
    /// Whether the module drives it.
    pub output: bool,
    /// What it carries.
    #[serde(skip)]
    pub meaning: String,
}

impl Port {
    /// Its name without `_i` or `_o`, by which the builder calls it at an instance.
    pub fn stem(&self) -> &str {
        let suffix = if self.output { "_o" } else { "_i" };
        self.name.strip_suffix(suffix).unwrap_or(&self.name)
    }
}

/// A module that has been built.
#[derive(Default)]
pub struct Module {
    /// Its name in Verilog.
    pub name: String,
    /// Those that have bits.
    pub ports: Vec<Port>,
    /// Ports that have no bits in this configuration. They have names, but no Verilog.
    pub empty_ports: Vec<Port>,
    /// Its Verilog.
    pub text: String,
    /// Intervals from its inputs to its outputs.
    pub latency: usize,
    /// The modules that it has instances of.
    pub children: Vec<Arc<Module>>,
    /// What it and they are made of.
    pub parts: Parts,
}

impl Module {
    /// Counts this module as one thing, in place of what it contains.
    pub fn priced_as(mut self, label: Label) -> Self {
        self.parts.retain(|(counted, _), _| *counted == Counted::Stall);
        self.parts.insert((Counted::Whole(label), Service::default()), 1);
        self
    }

    /// Its ports, the empty ones included.
    pub(crate) fn declared_ports(&self) -> impl Iterator<Item = &Port> {
        self.ports.iter().chain(&self.empty_ports)
    }

    /// The port that has this name in Verilog.
    pub fn port(&self, name: &str) -> &Port {
        self.declared_ports().find(|port| port.name == name).unwrap_or_else(|| {
            let known = self.declared_ports().map(|port| &port.name).join(", ");
            panic!("{} has no port `{name}`; its ports are: {known}", self.name)
        })
    }

    /// Panics because no input, or no output, has this stem.
    pub(crate) fn refuse(&self, stem: &str, output: bool) -> ! {
        let side = if output { "output" } else { "input" };
        let known = self.declared_ports().filter(|port| port.output == output).map(Port::stem);
        panic!("{} has no {side} `{stem}`; its {side}s are: {}", self.name, known.format(", "))
    }

    /// This module and all below it, each once, children first.
    pub fn hierarchy(self: &Arc<Self>) -> Vec<Arc<Self>> {
        fn visit(module: &Arc<Module>, seen: &mut Vec<Arc<Module>>) {
            match seen.iter().find(|other| other.name == module.name) {
                Some(other) => {
                    assert!(other.text == module.text, "two modules named {}", other.name)
                }
                None => {
                    module.children.iter().for_each(|child| visit(child, seen));
                    seen.push(module.clone());
                }
            }
        }
        let mut seen = Vec::new();
        visit(self, &mut seen);
        seen
    }
}
