//! What the text of a design says of its modules: their sizes, ports and instances.
//!
//! This is no parser of Verilog. It serves only to choose how to compile, and leaves what it does
//! not understand to the simulator.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;

use super::tokens::{Token, enclosed, items, tokens};

pub(super) struct PortOutline<'a> {
    pub name: &'a str,
    pub width: u64,
    pub output: bool,
}

pub(super) struct Instance<'a> {
    pub module: &'a str,
    /// More than one in an array of instances.
    pub copies: u64,
    /// The names that are connected to each port.
    pins: HashMap<&'a str, Vec<&'a str>>,
}

pub(super) struct ModuleOutline<'a> {
    pub name: &'a str,
    /// The number of its file, and its bytes there.
    pub file: usize,
    pub span: Range<usize>,
    pub tokens: u64,
    /// Bits in its arrays of registers.
    pub memory_bits: u64,
    /// None unless each is an input or an output of a plain width.
    pub ports: Option<Vec<PortOutline<'a>>>,
    pub instances: Vec<Instance<'a>>,
    /// For each output, the inputs that reach it through no register.
    pub follows: HashMap<&'a str, BTreeSet<&'a str>>,
    /// For each signal, the names in the statements that give it a value with `=`.
    reads: HashMap<&'a str, Vec<&'a str>>,
}

fn names<'a>(tokens: &[Token<'a>]) -> Vec<&'a str> {
    tokens.iter().filter(|token| token.is_name()).map(|token| token.text).collect()
}

/// The length of the range that `tokens` starts with, or 1 if there is none, and what follows.
fn range<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<(u64, &'t [Token<'a>])> {
    match enclosed(tokens, "[") {
        None => Some((1, tokens)),
        Some(([from, _, to], rest)) => {
            let [from, to] = [from, to].map(|bound| bound.text.parse::<u32>().ok());
            Some((u64::from(from?.abs_diff(to?)) + 1, rest))
        }
        Some(_) => None,
    }
}

fn port<'a>(declaration: &[Token<'a>]) -> Option<PortOutline<'a>> {
    let [direction, kind, rest @ ..] = declaration else { return None };
    let (width, [name]) = range(rest)? else { return None };
    let plain = matches!((direction.text, kind.text), ("input" | "output", "wire" | "reg"));
    plain.then_some(PortOutline { name: name.text, width, output: direction.text == "output" })
}

/// The bits that `reg [..] name [..]` declares.
fn memory_bits(statement: &[Token]) -> Option<u64> {
    let (_, rest) = statement.split_first().filter(|(first, _)| first.text == "reg")?;
    let (width, [_, depth @ ..]) = range(rest)? else { return None };
    enclosed(depth, "[")?;
    Some(width.saturating_mul(range(depth)?.0))
}

/// The instance that `statement` makes of one of `modules`.
fn instance<'a>(statement: &[Token<'a>], modules: &HashSet<&str>) -> Option<Instance<'a>> {
    let place = statement.iter().position(|token| modules.contains(token.text))?;
    let mut rest = &statement[place + 1..];
    if rest.first()?.text == "#" {
        rest = enclosed(&rest[1..], "(")?.1;
    }
    let (_, rest) = rest.split_first().filter(|(name, _)| name.is_name())?;
    let (copies, rest) = range(rest).or_else(|| Some((1, enclosed(rest, "[")?.1)))?;
    let pin = |item: &[Token<'a>]| Some((item.get(1)?.text, names(&item[2..])));
    let pins = items(enclosed(rest, "(")?.0).filter_map(pin).collect();
    Some(Instance { module: statement[place].text, copies, pins })
}

impl<'a> ModuleOutline<'a> {
    /// `text` runs from `module` to `endmodule`.
    fn read(file: usize, text: &[Token<'a>], modules: &HashSet<&str>) -> Self {
        let mut module = Self {
            name: text[1].text,
            file,
            span: text[0].start..text[text.len() - 1].end(),
            tokens: text.len() as u64,
            memory_bits: 0,
            ports: enclosed(&text[2..], "(").and_then(|(list, _)| items(list).map(port).collect()),
            instances: Vec::new(),
            follows: HashMap::new(),
            reads: HashMap::new(),
        };
        for statement in text.split(|token| token.text == ";").skip(1) {
            module.instances.extend(instance(statement, modules));
            module.memory_bits =
                module.memory_bits.saturating_add(memory_bits(statement).unwrap_or(0));
            if let Some(sign) = statement.iter().position(|token| token.text == "=") {
                let is_keyword = |name: &&str| matches!(*name, "assign" | "wire" | "end");
                let read: Vec<_> =
                    names(statement).into_iter().filter(|name| !is_keyword(name)).collect();
                for target in names(&statement[..sign]).into_iter().filter(|n| !is_keyword(n)) {
                    module.reads.entry(target).or_default().extend(&read);
                }
            }
        }
        module
    }

    /// Fills in [`Self::follows`], given that of each module in `below`.
    fn trace(&mut self, below: &[ModuleOutline<'a>]) {
        for instance in &self.instances {
            let Some(child) = below.iter().find(|child| child.name == instance.module) else {
                continue;
            };
            let on = |pin: &str| instance.pins.get(pin).into_iter().flatten().copied();
            for (output, inputs) in &child.follows {
                for net in on(output) {
                    self.reads
                        .entry(net)
                        .or_default()
                        .extend(inputs.iter().flat_map(|pin| on(pin)));
                }
            }
        }
        let ports = self.ports.as_deref().unwrap_or_default();
        for output in ports.iter().filter(|port| port.output) {
            let mut reached = HashSet::new();
            let mut open = vec![output.name];
            while let Some(name) = open.pop() {
                if reached.insert(name) {
                    open.extend(self.reads.get(name).into_iter().flatten());
                }
            }
            let inputs = ports.iter().filter(|port| !port.output && reached.contains(port.name));
            self.follows.insert(output.name, inputs.map(|port| port.name).collect());
        }
    }
}

/// The module `top` of `files` and all below it, each once, children first.
pub(super) fn outline<'a>(files: &'a [impl AsRef<str>], top: &str) -> Vec<ModuleOutline<'a>> {
    fn visit<'a>(
        name: &str,
        unseen: &mut HashMap<&str, ModuleOutline<'a>>,
        seen: &mut Vec<ModuleOutline<'a>>,
    ) {
        if let Some(mut module) = unseen.remove(name) {
            module.instances.iter().for_each(|instance| visit(instance.module, unseen, seen));
            module.trace(seen);
            seen.push(module);
        }
    }

    let files: Vec<_> = files.iter().map(|text| tokens(text.as_ref())).collect();
    let mut texts = Vec::new();
    for (file, tokens) in files.iter().enumerate() {
        for stretch in tokens.split_inclusive(|token| token.text == "endmodule") {
            let start = stretch.iter().position(|token| token.text == "module");
            let text = start.map(|start| &stretch[start..]).filter(|text| text.len() > 2);
            texts.extend(text.map(|text| (file, text)));
        }
    }
    let names = texts.iter().map(|(_, text)| text[1].text).collect();
    let modules = texts.iter().map(|(file, text)| ModuleOutline::read(*file, text, &names));
    let mut seen = Vec::new();
    visit(top, &mut modules.map(|module| (module.name, module)).collect(), &mut seen);
    seen
}

#[cfg(test)]
mod tests {
    use super::outline;

    #[test]
    fn a_path_through_an_instance_is_seen_and_one_through_a_register_is_not() {
        let files = ["
            module leaf (input wire clk_i, input wire a_i, output wire now_o, output wire later_o);
              reg [7:0] mem [0:3];
              reg a_q;
              always @(posedge clk_i) a_q <= a_i;
              assign now_o = ~a_i;
              assign later_o = a_q;
            endmodule
            module top (input wire clk_i, input wire [2:0] x_i, output wire y_o, output wire z_o);
              wire [2:0] now, later;
              leaf u_leaf [2:0] (.clk_i(clk_i), .a_i(x_i), .now_o(now), .later_o(later));
              assign y_o = |now;
              assign z_o = |later;
            endmodule"];
        let [leaf, top] = &outline(&files, "top")[..] else { panic!("two modules") };
        assert_eq!((leaf.memory_bits, top.instances[0].copies), (32, 3));
        assert_eq!(top.follows["y_o"], ["x_i"].into());
        assert!(top.follows["z_o"].is_empty());
    }
}
