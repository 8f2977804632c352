//! Checks that a simulator makes if the define `CHEETAH_ASSERTIONS` is set. They are no hardware.

use crate::builder::Builder;
use crate::signal::Sig;
use crate::text;

/// The define that turns the assertions on.
pub const ASSERTIONS: &str = "CHEETAH_ASSERTIONS";

pub(crate) fn opening() -> String {
    format!("`ifdef {ASSERTIONS}")
}

pub(crate) const CLOSING: &str = "`endif";

/// The lines of `verilog` that a tool sees when the define is not set.
pub fn without_assertions(verilog: &str) -> impl Iterator<Item = &str> {
    let opening = opening();
    let mut is_inside = false;
    verilog.lines().filter(move |line| {
        let is_hidden = is_inside || *line == opening;
        is_inside = is_hidden && *line != CLOSING;
        !is_hidden
    })
}

impl Builder {
    /// Stops the simulation with `message` at a clock edge, outside a reset, where the one-bit
    /// signal that `holds` builds is low.
    ///
    /// `holds` may add wires and registers, such as last cycle's value of a signal. Those are not
    /// billed, and only this assertion may use them. It may add no port and no instance.
    pub fn assertion<'m>(&'m self, name: &str, holds: impl FnOnce() -> Sig<'m>, message: &str) {
        let clock = self.clock();
        let reset = self.reset();
        if text::muted() {
            return;
        }
        assert!(!message.contains(['"', '\\', '%', '\n']), "{name} needs a plain message");
        self.line(0, opening());
        self.aside(name, || {
            let holds = holds();
            assert_eq!(holds.width, 1, "the width of the assertion {name}");
            let fails = format!("!{} && {}", reset.text(), holds.prefixed("!"));
            self.line(1, format_args!("always @(posedge {}) begin : assert_{name}", clock.text()));
            self.line(2, format_args!("if ({fails})"));
            self.unbroken_line(3, &format!("$fatal(1, \"%m: {message}\");"));
            self.line(1, "end");
        });
        self.line(0, CLOSING);
    }
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;
    use crate::{Module, without_text};

    const MESSAGE: &str = "the count jumped, and this message is long enough that a line of \
        Verilog would be broken within it";

    /// Only its assertion reads `count_i` and the constant `STEP`.
    fn watcher(asserts: bool) -> Module {
        let m = &Builder::default();
        let count = m.input("count_i", 4, "");
        let seen = m.state("seen", 1);
        m.update_from(0, seen, &[(m.ones(1), m.ones(1))]);
        m.output("seen_o", seen, "");
        if asserts {
            let steps = || {
                let before = m.hold("before", m.ones(1), m.join([count, seen]));
                !seen | count.is(before.fit(4) + m.constant("STEP", 1, 4))
            };
            m.assertion("steps", steps, MESSAGE);
        }
        m.finish("watcher", 0, "")
    }

    #[test]
    fn an_assertion_is_no_hardware() {
        let plain = watcher(false);
        assert!(watcher(true).parts == plain.parts);
        assert!(without_text(|| watcher(true)).parts == plain.parts);
        let code = |text| without_assertions(text).collect::<String>();
        assert_eq!(code(&watcher(true).text), code(&plain.text));
    }

    #[test]
    fn an_assertion_lints_clean_and_fires_only_with_its_define() {
        let bench = "module bench; reg clk = 0; reg [3:0] count = 0; always #1 clk = !clk;
            watcher u(.clk_i(clk), .rst_i(count == 0), .count_i(count), .seen_o());
            always @(posedge clk) count <= count + (count == 9 ? `JUMP : 1);
            initial #40 $finish; endmodule";
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("watcher.v"), watcher(true).text).unwrap();
        std::fs::write(folder.path().join("bench.v"), bench).unwrap();
        let run = |script: String| {
            let out = Command::new("sh").args(["-c", &script]).current_dir(&folder).output();
            let out = out.unwrap();
            (out.status.success(), String::from_utf8([out.stdout, out.stderr].concat()).unwrap())
        };
        let simulate =
            |flags| run(format!("iverilog -g2005 {flags} bench.v watcher.v && vvp -n a.out"));
        for define in ["", "-DCHEETAH_ASSERTIONS"] {
            let (is_clean, said) = run(format!("verilator --lint-only -Wall {define} watcher.v"));
            assert!(is_clean, "{said}");
        }
        assert!(simulate("-DJUMP=2").0);
        assert!(simulate("-DJUMP=1 -DCHEETAH_ASSERTIONS").0);
        let (passes, said) = simulate("-DJUMP=2 -DCHEETAH_ASSERTIONS");
        assert!(!passes && said.contains(&format!("assert_steps: {MESSAGE}")), "{said}");
    }
}
