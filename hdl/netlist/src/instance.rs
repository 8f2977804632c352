//! Instances of other modules, and the check of their port names.
//!
//! An input of an instance that the caller leaves open is wired to the signal that the module
//! [shares](Builder::share) under that name, or else becomes an input of the module. So the clock,
//! the enable and the run-time settings reach every cell without being listed at each level.

use std::ops::Index;
use std::sync::Arc;

use crate::builder::Builder;
use crate::module::{Module, Port};
use crate::signal::Sig;
use crate::text;

/// The outputs of an instance, by port name without `_o`.
pub struct Outputs<'m> {
    of: Arc<Module>,
    /// One for each declared output, in the same order.
    signals: Vec<Sig<'m>>,
}

impl<'m> Outputs<'m> {
    fn named(&self) -> impl Iterator<Item = (&str, &Sig<'m>)> {
        let outputs = self.of.declared_ports().filter(|port| port.output);
        outputs.map(Port::stem).zip(&self.signals)
    }

    /// Offers every output `x_o` to the open inputs `x_i` of later instances.
    pub fn offer(&self) {
        for (stem, signal) in self.named().filter(|(_, signal)| signal.width > 0) {
            signal.m.offer(&format!("{stem}_i"), *signal);
        }
    }
}

impl<'m> Index<&str> for Outputs<'m> {
    type Output = Sig<'m>;

    fn index(&self, stem: &str) -> &Sig<'m> {
        match self.named().find(|(name, _)| *name == stem) {
            Some((_, signal)) => signal,
            None => self.of.refuse(stem, true),
        }
    }
}

/// Each given input must exist, and be given once.
fn check_names(of: &Module, inputs: &[(&str, Sig)]) {
    for (index, (stem, _)) in inputs.iter().enumerate() {
        if !of.declared_ports().any(|port| !port.output && port.stem() == *stem) {
            of.refuse(stem, false);
        }
        let repeated = inputs[..index].iter().any(|(earlier, _)| earlier == stem);
        assert!(!repeated, "the input `{stem}` of {} is given twice", of.name);
    }
}

/// The input for `port`. A long list is mostly in the order of the ports, so the search starts at `next`.
fn given<'m>(inputs: &[(&str, Sig<'m>)], next: &mut usize, port: &Port) -> Option<Sig<'m>> {
    let wanted = port.stem();
    let from = |first: usize| {
        inputs[first..].iter().position(|input| input.0 == wanted).map(|at| first + at)
    };
    let found = from(*next).or_else(|| from(0))?;
    *next = found + 1;
    Some(inputs[found].1)
}

impl Builder {
    /// One instance `u_name`. Inputs go by port name without `_i`.
    pub fn instance<'m>(
        &'m self,
        name: &str,
        of: &Arc<Module>,
        inputs: &[(&str, Sig<'m>)],
    ) -> Outputs<'m> {
        self.array(name, of, 1, inputs)
    }

    /// `count` instances side by side. An input as wide as the port goes to them all; one that is
    /// `count` times as wide is dealt out, lowest word first, and so are the outputs.
    pub fn array<'m>(
        &'m self,
        name: &str,
        of: &Arc<Module>,
        count: usize,
        inputs: &[(&str, Sig<'m>)],
    ) -> Outputs<'m> {
        // A chip has an instance for each segment, so a sweep would spend its time here.
        let has_text = !text::muted();
        if has_text {
            check_names(of, inputs);
        }
        let mut outputs = Vec::new();
        let mut connections = Vec::new();
        let next = &mut 0;
        for port in &of.ports {
            let text = if port.output {
                let net = self.later(format_args!("{name}_{}", port.stem()), count * port.width);
                outputs.push(net);
                self.target(net)
            } else {
                let value = given(inputs, next, port).unwrap_or_else(|| self.open_input(port));
                let fits = value.width == port.width || value.width == count * port.width;
                assert!(fits, "{} bits for {}.{}", value.width, of.name, port.name);
                value.text()
            };
            if has_text {
                connections.push((port.name.as_str(), text));
            }
        }
        for port in &of.empty_ports {
            if port.output {
                outputs.push(self.zeros(0));
            } else if let Some(value) = given(inputs, next, port) {
                assert!(value.width == 0, "{} bits for {}.{}", value.width, of.name, port.name);
            } else if self.take_shared(&port.name).is_none() {
                // It passes up like any open input, so the level above may name it.
                self.add_port(&port.name, 0, false, "");
            }
        }
        if has_text {
            self.write_instance(name, &of.name, count, &connections);
        }
        self.adopt(of, count);
        Outputs { of: of.clone(), signals: outputs }
    }

    /// What drives an input that the caller left open.
    pub fn open_input(&self, port: &Port) -> Sig<'_> {
        let shared = self.take_shared(&port.name);
        shared.unwrap_or_else(|| self.input(&port.name, port.width, &port.meaning))
    }

    fn write_instance(&self, name: &str, module: &str, count: usize, wiring: &[(&str, String)]) {
        let array = if count == 1 { String::new() } else { format!(" [{}:0]", count - 1) };
        self.line(1, format_args!("{module} u_{name}{array} ("));
        let column = wiring.iter().map(|(port, _)| port.len()).max().unwrap_or(0);
        for (index, (port, text)) in wiring.iter().enumerate() {
            let comma = if index + 1 < wiring.len() { "," } else { "" };
            self.line(2, format_args!(".{port:column$}({text}){comma}"));
        }
        self.line(1, ");");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Passes `a` and `extra` through, and `extra` has no bits.
    fn child() -> Arc<Module> {
        let m = &Builder::default();
        m.output("r_o", m.input("a_i", 4, ""), "");
        m.output("extra_o", m.input("extra_i", 0, ""), "");
        Arc::new(m.finish("child", 0, ""))
    }

    #[test]
    #[should_panic(expected = "child has no output `rr`; its outputs are: r, extra")]
    fn a_mistyped_output_fails() {
        let m = &Builder::default();
        m.output("r_o", m.instance("child", &child(), &[])["rr"], "");
    }

    #[test]
    #[should_panic(expected = "child has no input `aa`; its inputs are: a, extra")]
    fn a_mistyped_input_fails() {
        let m = &Builder::default();
        m.instance("child", &child(), &[("aa", m.zeros(4))]);
    }

    #[test]
    #[should_panic(expected = "child has no input `r`")]
    fn an_output_is_no_input() {
        let m = &Builder::default();
        m.instance("child", &child(), &[("r", m.zeros(4))]);
    }

    #[test]
    #[should_panic(expected = "the input `a` of child is given twice")]
    fn an_input_that_is_given_twice_fails() {
        let m = &Builder::default();
        m.instance("child", &child(), &[("a", m.zeros(4)), ("a", m.ones(4))]);
    }

    #[test]
    #[should_panic(
        expected = "parent shares `aa_i`, which no input takes; its own inputs are: a_i"
    )]
    fn a_mistyped_share_fails() {
        let m = &Builder::default();
        m.share("aa_i", m.zeros(4));
        m.instance("child", &child(), &[]);
        m.finish("parent", 0, "");
    }

    #[test]
    #[should_panic(expected = "child has no port `r_i`; its ports are: a_i, r_o")]
    fn a_mistyped_port_fails() {
        child().port("r_i");
    }

    #[test]
    #[should_panic(expected = "1 bits for child.extra_i")]
    fn bits_for_an_empty_port_fail() {
        let m = &Builder::default();
        m.instance("child", &child(), &[("extra", m.ones(1))]);
    }

    #[test]
    fn an_empty_port_has_a_name_at_each_level_but_no_verilog() {
        let m = &Builder::default();
        assert_eq!(m.instance("child", &child(), &[])["extra"].width(), 0);
        let parent = Arc::new(m.finish("parent", 0, ""));
        assert!(!parent.text.contains("extra"));

        let m = &Builder::default();
        m.instance("parent", &parent, &[("extra", m.zeros(0))]);
    }
}
