//! Constants that have a name in the Verilog.

use itertools::Itertools;

use crate::assertion::{self, without_assertions};
use crate::builder::{Builder, Constant};
use crate::signal::Sig;
use crate::{bits_for, text};

impl Constant {
    fn declaration(&self) -> String {
        let Self { name, value, width, .. } = self;
        let digits = if *value < 256 { format!("d{value}") } else { format!("h{value:X}") };
        format!("  localparam [{}:0] {name} = {width}'{digits};\n", width - 1)
    }
}

impl Builder {
    /// Like [`Self::number`], but a `localparam`. It may be asked for again by the same name.
    ///
    /// The name shows where the signal is used whole and at its own width. A slice is a number.
    pub fn constant(&self, name: &str, value: usize, width: usize) -> Sig<'_> {
        assert!(bits_for(value) <= width, "{name} = {value} does not fit in {width} bits");
        if text::muted() || width == 0 {
            return self.number(value, width);
        }
        let mut constants = self.constants.borrow_mut();
        if let Some(known) = constants.iter().find(|known| known.name == name) {
            assert_eq!((known.value, known.width), (value, width), "two constants named {name}");
            return Sig { m: self, id: known.id, width };
        }
        let signal = self.number(value, width);
        constants.push(Constant { name: name.into(), value, width, id: signal.id });
        signal
    }

    /// The paragraph that declares the constants of `body`. Linters refuse one that is not used.
    pub(crate) fn declare_constants(&self, body: &str) -> String {
        let constants = self.constants.borrow();
        if constants.is_empty() {
            return String::new();
        }
        let is_in = |constant: &Constant, line: &str| {
            text::words(text::code(line)).contains(&constant.name.as_str())
        };
        let (hardware, asserted): (Vec<_>, Vec<_>) = constants
            .iter()
            .filter(|constant| body.lines().any(|line| is_in(constant, line)))
            .partition(|constant| without_assertions(body).any(|line| is_in(constant, line)));
        let declare = |all: &[&Constant]| all.iter().map(|one| one.declaration()).join("");
        let mut paragraph = declare(&hardware);
        if !asserted.is_empty() {
            let (opening, closing) = (assertion::opening(), assertion::CLOSING);
            paragraph += &format!("{opening}\n{}{closing}\n", declare(&asserted));
        }
        paragraph + "\n"
    }
}

impl Sig<'_> {
    /// Its name, if it is a named constant.
    pub(crate) fn constant_name(self) -> Option<String> {
        let constants = self.m.constants.borrow();
        constants.iter().find(|known| known.id == self.id).map(|known| known.name.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Module;

    fn machine(named: bool) -> Module {
        let m = &Builder::default();
        let code =
            |name, value| if named { m.constant(name, value, 2) } else { m.number(value, 2) };
        code("STATE_UNUSED", 3);
        let state = m.state("state", 2);
        let is_idle = m.wire("is_idle", state.is(code("STATE_IDLE", 0)));
        let next = is_idle.pick(code("STATE_BUSY", 2), code("STATE_IDLE", 0));
        m.update_from(code("STATE_IDLE", 0), state, &[(m.enable(), next)]);
        m.output("sum_o", state + code("STATE_BUSY", 2), "");
        m.finish("machine", 0, "")
    }

    #[test]
    fn a_constant_keeps_its_name_and_is_priced_as_a_number() {
        let named = machine(true);
        assert!(named.parts == machine(false).parts);
        for line in [
            "localparam [1:0] STATE_BUSY = 2'd2;",
            "state_q == STATE_IDLE;",
            "if (rst_i) state_q <= STATE_IDLE;",
            "is_idle ? STATE_BUSY : STATE_IDLE;",
            "state_q + STATE_BUSY;",
        ] {
            assert_eq!(named.text.matches(line).count(), 1, "{line} in {}", named.text);
        }
        assert!(!named.text.contains("STATE_UNUSED"));
    }
}
