//! Splits a large design into parts, so that a module with many copies is compiled once.
//!
//! Verilator makes code for every copy of a module. A *part* is compiled by itself, and each copy
//! of it is one object of that code. All copies still run, together, from the folder's own text.

mod bridge;
mod outline;
mod tokens;

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;

use crate::options::{Options, Simulator};
use crate::sources::Sources;
use bridge::{CLOCK, TESTBENCH};
use outline::{ModuleOutline, PortOutline, outline};

// A size is a count of tokens, with each instance written out.

/// The largest design that is compiled whole.
const LARGEST_WHOLE: u64 = 400_000;
/// The same with waves, which do not show the inside of a part.
const LARGEST_WITH_WAVES: u64 = 2_000_000;
/// A module becomes a part if its copies together are larger than this,
const WORTH_A_PART: u64 = 100_000;
/// and if one copy is this many times as large as its stand-in.
const WORTH_A_CALL: u64 = 2;
/// The size of a stand-in, for each port.
const STAND_IN_PORT: u64 = 20;

/// What is compiled at once: a part, or the testbench with all that is in no part.
pub(crate) struct Compilation {
    pub top: String,
    /// Its C++ class.
    pub class: String,
    pub sources: Sources,
    /// The C++ that calls that class.
    pub caller: String,
    /// Whether it has the stand-in of a part.
    pub holds_parts: bool,
}

impl Compilation {
    /// The unit that runs the testbench in `sources`.
    pub fn testbench(sources: Sources) -> Self {
        let caller = include_str!("../main.cpp").into();
        Self { top: TESTBENCH.into(), class: "Vbench".into(), sources, caller, holds_parts: false }
    }
}

/// How a design is compiled, and what that takes.
pub(crate) struct Split {
    /// The parts, inner ones first. There are none in a design that is compiled whole.
    pub parts: Vec<Compilation>,
    pub testbench: Compilation,
    pub demand: Demand,
}

/// The figures by which a design needs memory.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Demand {
    /// The size of the largest unit.
    pub largest_unit: u64,
    /// The size of the whole design.
    pub size: u64,
    pub memory_bits: u64,
}

/// The ports of `module`, if it can be a part: it has one clock, and its outputs change only at an edge.
fn clocked_ports<'m>(module: &'m ModuleOutline) -> Option<&'m [PortOutline<'m>]> {
    let ports = module.ports.as_deref()?;
    let clocks = ports.iter().map(|port| port.name).filter(|name| name.contains("clk"));
    let fits = clocks.eq([CLOCK]) && module.follows.values().all(BTreeSet::is_empty);
    fits.then_some(ports)
}

/// For each module, `own` of it and of all that it holds. `cut` may give a module another value.
fn totals<'a>(
    modules: &[ModuleOutline<'a>],
    own: impl Fn(&ModuleOutline) -> u64,
    mut cut: impl FnMut(&ModuleOutline<'a>, u64) -> u64,
) -> HashMap<&'a str, u64> {
    let mut totals = HashMap::<&str, u64>::new();
    for module in modules {
        let below = module.instances.iter().map(|instance| {
            instance.copies.saturating_mul(totals.get(instance.module).copied().unwrap_or(0))
        });
        let total = below.fold(own(module), u64::saturating_add);
        totals.insert(module.name, cut(module, total));
    }
    totals
}

/// How many copies of each module the last one holds.
fn copies<'a>(modules: &[ModuleOutline<'a>]) -> HashMap<&'a str, u64> {
    let mut copies = HashMap::<&str, u64>::new();
    for module in modules.iter().rev() {
        let parents = *copies.entry(module.name).or_insert(1);
        for instance in &module.instances {
            let count = copies.entry(instance.module).or_default();
            *count = count.saturating_add(parents.saturating_mul(instance.copies));
        }
    }
    copies
}

/// The design's files, and the modules in them that are parts.
struct Splitter<'a> {
    sources: &'a Sources,
    texts: &'a [Cow<'a, str>],
    modules: &'a [ModuleOutline<'a>],
    parts: HashMap<&'a str, &'a [PortOutline<'a>]>,
}

impl Splitter<'_> {
    /// `top`, the modules that are compiled with it, and the parts that those call.
    fn reach<'s>(&'s self, top: &'s str) -> BTreeSet<&'s str> {
        let mut reached = BTreeSet::from([top]);
        for ModuleOutline { name, instances, .. } in self.modules.iter().rev() {
            if *name == top || (reached.contains(name) && !self.parts.contains_key(name)) {
                reached.extend(instances.iter().map(|instance| instance.module));
            }
        }
        reached
    }

    /// The files that `top` needs, with a stand-in for each part in it. No other file is among
    /// them, so an edit compiles again only the units that it is in.
    fn sources(&self, top: &str, finish: impl Fn(&str) -> String) -> Sources {
        let stands_in =
            |module: &ModuleOutline| module.name != top && self.parts.contains_key(module.name);
        let wanted = self.reach(top);
        let file = |(index, ((name, _), text)): (usize, (&(String, _), &Cow<str>))| {
            let here = self.modules.iter().filter(|module| module.file == index).collect_vec();
            let used = here.iter().filter(|module| wanted.contains(module.name)).collect_vec();
            // A file with no known module may hold one that the outline has missed.
            if used.is_empty() && !here.is_empty() && !text.contains("`define") {
                return None;
            }
            let mut text = text.to_string();
            let replaced = used.into_iter().filter(|module| stands_in(module));
            for module in replaced.sorted_by_key(|module| module.span.start).rev() {
                let stand_in = bridge::stand_in(module.name, self.parts[module.name]);
                text.replace_range(module.span.clone(), &stand_in);
            }
            Some((name.clone(), finish(&tokens::balance(&text)).into_bytes()))
        };
        let is_bench = |index| self.modules.last().is_some_and(|bench| bench.file == index);
        let files = self.sources.iter().zip(self.texts).enumerate();
        files.filter(|&(index, _)| top == TESTBENCH || !is_bench(index)).filter_map(file).collect()
    }

    fn part(&self, name: &str) -> Compilation {
        Compilation {
            top: name.into(),
            class: bridge::class(name),
            sources: self.sources(name, bridge::use_shared_signals),
            caller: bridge::entry_points(name, self.parts[name]),
            holds_parts: self
                .reach(name)
                .iter()
                .any(|&other| other != name && self.parts.contains_key(other)),
        }
    }

    fn testbench(&self) -> Compilation {
        let finish = |text: &str| match text.contains(&format!("module {TESTBENCH} ")) {
            true => bridge::share_signals(text),
            false => text.into(),
        };
        Compilation { holds_parts: true, ..Compilation::testbench(self.sources(TESTBENCH, finish)) }
    }
}

/// Chooses the parts of `sources`, which hold a design and its testbench.
pub(crate) fn split(sources: Sources, options: &Options) -> Split {
    let texts = sources.iter().map(|(_, bytes)| String::from_utf8_lossy(bytes)).collect_vec();
    let modules = outline(&texts, TESTBENCH);
    let of_all = |totals: HashMap<&str, u64>| totals.get(TESTBENCH).copied().unwrap_or(0);
    let size = of_all(totals(&modules, |module| module.tokens, |_, total| total));
    let memory_bits = of_all(totals(&modules, |module| module.memory_bits, |_, total| total));

    let largest_whole = if options.waves.is_some() { LARGEST_WITH_WAVES } else { LARGEST_WHOLE };
    let copies = copies(&modules);
    let pays = |module: &ModuleOutline, own: u64, stand_in: u64| {
        let copies = copies[module.name];
        size > largest_whole
            && copies > 1
            && own > WORTH_A_CALL * stand_in
            && own.saturating_mul(copies) > WORTH_A_PART
    };
    let mut names = Vec::new();
    let mut largest_part = 0;
    let choose = |module: &ModuleOutline, own: u64| {
        let Some(ports) = clocked_ports(module) else { return own };
        let stand_in = STAND_IN_PORT * ports.len() as u64;
        let asked = options.parts.iter().any(|stem| module.name.contains(stem));
        let possible = options.simulator == Simulator::Verilator && module.name != TESTBENCH;
        if !(possible && (asked || pays(module, own, stand_in))) {
            return own;
        }
        names.push(module.name.to_string());
        largest_part = own.max(largest_part);
        stand_in
    };
    let rest = of_all(totals(&modules, |module| module.tokens, choose));
    let demand = Demand { largest_unit: rest.max(largest_part), size, memory_bits };
    if names.is_empty() {
        return Split { parts: Vec::new(), testbench: Compilation::testbench(sources), demand };
    }
    let chosen = modules.iter().filter(|module| names.iter().any(|name| name == module.name));
    let parts = chosen.filter_map(|module| Some((module.name, clocked_ports(module)?))).collect();
    let cutter = Splitter { sources: &sources, texts: &texts, modules: &modules, parts };
    let parts = names.iter().map(|name| cutter.part(name)).collect();
    Split { parts, testbench: cutter.testbench(), demand }
}
