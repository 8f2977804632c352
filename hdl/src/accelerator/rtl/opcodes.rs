//! Which command the decoder holds.

use cheetah_netlist::Sig;

use crate::accelerator::command::{Field, Fields, Opcode};
use crate::accelerator::parameters::Accelerator;

/// One bit for each opcode that the design has.
pub(super) struct Opcodes<'m>(Vec<(Opcode, Sig<'m>)>);

impl<'m> Opcodes<'m> {
    pub fn new(p: &Accelerator, command: &Fields<'m>) -> Self {
        let m = command.builder();
        let field = command.get(Field::OPCODE);
        let decoded = |opcode: Opcode| {
            let name = opcode.name();
            let code = m.constant(&format!("OP_{}", name.to_uppercase()), opcode as usize, 8);
            (opcode, m.wire(&format!("is_{name}"), field.is(code)))
        };
        Self(Opcode::of(p).map(decoded).collect())
    }

    /// In the order of [`Opcode::of`].
    pub fn each(&self) -> impl Iterator<Item = Sig<'m>> {
        self.0.iter().map(|&(_, is)| is)
    }

    /// Whether it is any of `opcodes`, or a packed form of one.
    pub fn is(&self, opcodes: &[Opcode]) -> Sig<'m> {
        let none = self.0[0].1.builder().zeros(1);
        let is_meant = |own: Opcode| opcodes.contains(&own) || opcodes.contains(&own.plain());
        self.0.iter().filter(|(own, _)| is_meant(*own)).fold(none, |any, &(_, is)| any | is)
    }
}
