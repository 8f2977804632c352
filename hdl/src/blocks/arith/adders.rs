//! Rows of full and half adders, which a flow can map to the cells of its library.
//!
//! The netlist has a module for each width. The files have one for each kind, with a parameter.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, cached};

const FULL: &str = "full_adders";
const HALF: &str = "half_adders";

/// `width` full adders, or half adders.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Adders {
    pub full: bool,
    pub width: usize,
}

impl Adders {
    /// The modules that have the parameter `WIDTH`.
    pub const KINDS: [&str; 2] = [FULL, HALF];

    /// The adders that the netlist calls `module`.
    pub fn named(module: &str) -> Option<Self> {
        let (kind, width) = module.split_once("_w")?;
        let adders = Self { full: kind == FULL, width: width.parse().ok()? };
        Self::KINDS.contains(&kind).then_some(adders)
    }

    pub fn kind(self) -> &'static str {
        if self.full { FULL } else { HALF }
    }

    /// What opens an instance of them in the files.
    pub fn with_parameter(self) -> String {
        format!("{} #(.WIDTH({}))", self.kind(), self.width)
    }

    /// The text of their kind: that of two adders, with a parameter in place of the two.
    pub fn text_of_kind(self) -> String {
        let two = Self { width: 2, ..self }.module();
        let header = format!("{} #(parameter WIDTH = 1)", self.kind());
        two.text.replace(&two.name, &header).replace("[1:0]", "[WIDTH-1:0]")
    }

    pub fn module(self) -> Arc<Module> {
        cached(&self, Self::build)
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let Self { full, width } = *self;
        let a = m.input("a_i", width, "");
        let b = m.input("b_i", width, "");
        let (sum, carry) = if full {
            let c = m.input("c_i", width, "");
            (a ^ b ^ c, (a & b) | (c & (a | b)))
        } else {
            (a ^ b, a & b)
        };
        m.output("sum_o", sum, "");
        m.output("carry_o", carry, "bit i has the weight of bit i + 1");
        let summary = format!("Independent {}, one for each bit.", self.kind().replace('_', " "));
        m.finish(&format!("{}_w{width}", self.kind()), 0, &summary)
    }
}
