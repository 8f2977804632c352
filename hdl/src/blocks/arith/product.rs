//! The module of an integer product, in the form that its arithmetic and its factors call for.

use std::ops::Range;
use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, Timed, cached};

use super::Multiplier;
use super::constant::{MOST_DIGITS, signed_digits};
use super::multiplication::{Multiplication, Role, addend_lead};

impl Multiplication {
    pub fn module(&self) -> Arc<Module> {
        cached(self, Self::build)
    }

    /// Whether a `constant` b is built of shifted rows, with no multiplier.
    pub fn shifts(&self, constant: u128) -> bool {
        self.arith.multiplier == Multiplier::Tree || signed_digits(constant).len() <= MOST_DIGITS
    }

    /// An instance called `name`, whose b is a `constant`.
    pub fn by_constant<'m>(
        &self,
        name: &str,
        inputs: &[(&str, Sig<'m>)],
        constant: u128,
    ) -> Timed<Sig<'m>> {
        let m = inputs[0].1.builder();
        let (module, b) = if self.shifts(constant) {
            (cached(&(self.clone(), constant), Self::build_shifted), None)
        } else {
            let halves = [constant, constant >> 64].map(|half| m.number(half as usize, 64));
            (self.module(), Some(("b", m.join(halves).fit(self.b_bits))))
        };
        let inputs = Vec::from_iter(inputs.iter().copied().chain(b));
        Timed { value: m.instance(name, &module, &inputs)["p"], latency: module.latency }
    }

    fn addend<'m>(&self, m: &'m Builder) -> Sig<'m> {
        let bits = if self.role == Role::Remainder { self.result.end } else { 0 };
        let is_early = addend_lead(self.arith) > 0;
        m.input("c_i", bits, if is_early { "one interval before a and b" } else { "" })
    }

    fn build(&self) -> Module {
        let m = &Builder::default();
        let a = m.input("a_i", self.a_bits, "");
        let b = m.input("b_i", self.b_bits, "");
        let c = self.addend(m);
        let p = match self.arith.multiplier {
            Multiplier::Tree => self.booth(m, a, b, c),
            Multiplier::Inferred => self.inferred(a, b, c),
        };
        self.finish(p, &self.b_bits.to_string(), "b")
    }

    fn build_shifted((this, constant): &(Self, u128)) -> Module {
        let m = &Builder::default();
        let a = m.input("a_i", this.a_bits, "");
        let c = m.delay("c", this.addend(m), addend_lead(this.arith));
        let mut digits = signed_digits(*constant);
        digits.retain(|&(at, _)| at < this.result.end);
        let p = match this.arith.multiplier {
            Multiplier::Tree => this.shifted_tree(a, &digits, c),
            Multiplier::Inferred => this.shifted_terms(a, &digits, c),
        };
        this.finish(p, &format!("{}_fixed", this.b_bits), &constant.to_string())
    }

    fn finish(&self, p: Timed<Sig>, b_in_name: &str, b: &str) -> Module {
        let m = p.value.builder();
        let meaning = if p.latency == 0 { "in the last cycle of the interval" } else { "" };
        m.output("p_o", p.value, meaning);
        let Range { start, end } = self.result;
        let addend = if self.role == Role::Remainder { " + c" } else { "" };
        let mut summary = format!("Bits {}:{start} of a * {b}{addend}.", end - 1);
        if start > 0 {
            summary += &format!(" The product may fall short by up to 2^{}.", start - 1);
        }
        let role = format!("{:?}", self.role).to_lowercase();
        let name = format!("product_{role}_{}x{b_in_name}{}", self.a_bits, self.arith.suffix());
        m.finish(&name, p.latency, &summary)
    }
}
