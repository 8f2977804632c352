//! A finished module: its ports, its text, what it instantiates and what it is made of.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use serde::Serialize;

use crate::bill::{Activity, Part, Unit};

/// A port of a module.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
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

/// Parts by the unit that they serve; with no unit, they take that of the enclosing module.
pub(crate) type Parts = BTreeMap<(Option<Unit>, Part, Activity), u64>;

pub(crate) struct Module {
    pub name: String,
    pub ports: Vec<Port>,
    pub text: String,
    /// Beats from its inputs to its outputs.
    pub latency: usize,
    pub children: Vec<Arc<Module>>,
    pub parts: Parts,
}

impl Module {
    /// Prices this module as one `part`, in place of what it contains.
    pub fn priced_as(mut self, part: Part) -> Self {
        self.parts = Parts::from([((None, part, Activity::Beat), 1)]);
        self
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

/// Builds a module once for each `key`, which holds all that the module depends on.
pub(crate) fn cached(key: impl Debug, build: impl FnOnce() -> Module) -> Arc<Module> {
    static CACHE: LazyLock<RwLock<HashMap<String, Arc<Module>>>> = LazyLock::new(RwLock::default);
    let key = format!("{key:?} {}", super::text::muted());
    if let Some(module) = CACHE.read().unwrap_or_else(PoisonError::into_inner).get(&key) {
        return module.clone();
    }
    let module = Arc::new(build());
    CACHE.write().unwrap_or_else(PoisonError::into_inner).entry(key).or_insert(module).clone()
}
