//! Registers, delay lines and memory arrays.

use std::fmt::Display;

use crate::builder::Builder;
use crate::parts::{Counted, Glue};
use crate::signal::{Operand, Sig};
use crate::text;

/// On an FPGA, a memory of up to so many words is made of LUTs, and a deeper one of block RAM.
pub const MOST_LUT_RAM_WORDS: usize = 32;

/// Yosys puts a delay of so many stages or more into one of Xilinx's LUTs.
const LEAST_LUT_DELAY: usize = 3;

/// A signal and its past values.
#[derive(Clone, Copy)]
pub struct History<'m> {
    now: Sig<'m>,
    past: Sig<'m>,
}

impl<'m> History<'m> {
    /// The value of `intervals` intervals ago.
    pub fn ago(self, intervals: usize) -> Sig<'m> {
        if intervals == 0 { self.now } else { self.past.word(intervals - 1, self.now.width) }
    }

    /// Whether any past value is not zero.
    pub fn any(self) -> Sig<'m> {
        self.past.any()
    }
}

/// The read side or the write side of a memory.
#[derive(Clone, Copy)]
pub struct Access<'m> {
    /// One bit for all banks, or one for each.
    pub enable: Sig<'m>,
    /// The row.
    pub address: Sig<'m>,
}

impl Builder {
    /// A register `name_q`, to be driven by [`Self::update`] or [`Self::update_from`].
    pub fn state(&self, name: impl Display, width: usize) -> Sig<'_> {
        self.declare("reg ", format_args!("{name}_q"), width)
    }

    /// Drives a register that has no reset. The first case whose condition holds gives its value.
    pub fn update<'m>(&'m self, state: Sig<'m>, cases: &[(Sig<'m>, Sig<'m>)]) {
        if state.width == 0 {
            return;
        }
        let name = self.target(state);
        let clock = self.clock().text();
        let mut lines = Vec::new();
        let mut is_first = true;
        // Whether there are cycles in which no case so far applies.
        let mut can_hold = true;
        for (condition, value) in cases.iter().filter(|(condition, _)| !condition.is_zero()) {
            assert_eq!(state.width, value.width, "{name} <= {}", value.text());
            if !is_first {
                let choice = if value.constant().is_some() { Glue::Gate } else { Glue::Mux };
                self.charge(choice, state.width);
            }
            can_hold = condition.constant().is_none();
            if !text::muted() {
                let otherwise = if is_first { "" } else { "else " };
                let test =
                    if can_hold { format!("if ({}) ", condition.text()) } else { String::new() };
                lines.push(format!("{otherwise}{test}{name} <= {};", value.text()));
            }
            is_first = false;
            if !can_hold {
                break;
            }
        }
        self.charge(if can_hold { Glue::EnableRegister } else { Glue::Register }, state.width);
        if let [line] = &lines[..] {
            return self.line(1, format_args!("always @(posedge {clock}) {line}"));
        }
        self.line(1, format_args!("always @(posedge {clock}) begin"));
        lines.iter().for_each(|line| self.line(2, line));
        self.line(1, "end");
    }

    /// Drives a register that resets to `initial`.
    pub fn update_from<'m>(
        &'m self,
        initial: impl Operand<'m>,
        state: Sig<'m>,
        cases: &[(Sig<'m>, Sig<'m>)],
    ) {
        if state.width > 0 {
            let on_reset = (self.reset(), initial.beside(state).fit(state.width));
            self.update(state, &[&[on_reset], cases].concat());
        }
    }

    /// A register that takes `value` when `condition` holds.
    pub fn hold<'m>(&'m self, name: impl Display, condition: Sig<'m>, value: Sig<'m>) -> Sig<'m> {
        let state = self.state(name, value.width);
        self.update(state, &[(condition, value)]);
        state
    }

    /// A one-bit register that resets to zero, and is set or cleared; setting wins.
    pub fn flag<'m>(&'m self, state: Sig<'m>, set: Sig<'m>, clear: Sig<'m>) {
        self.update_from(0, state, &[(set, self.ones(1)), (clear, self.zeros(1))]);
    }

    /// `value` one interval later.
    pub fn stage<'m>(&'m self, name: &str, value: Sig<'m>) -> Sig<'m> {
        self.delay(name, value, 1)
    }

    /// The same in a register that synthesis must not merge with its like.
    pub fn kept_stage<'m>(&'m self, name: &str, value: Sig<'m>) -> Sig<'m> {
        let state = self.state(name, value.width);
        self.line(1, "(* keep *)");
        self.count(Counted::Stall, value.width);
        self.update(state, &[(self.enable(), value)]);
        state
    }

    /// `value` as it was `intervals` intervals ago: balances it against a pipeline of that latency.
    pub fn delay<'m>(&'m self, name: &str, value: Sig<'m>, intervals: usize) -> Sig<'m> {
        self.shift_register(name, value, intervals, false).ago(intervals)
    }

    /// The last `intervals` values of a control signal; a reset clears them.
    pub fn history<'m>(&'m self, name: &str, value: Sig<'m>, intervals: usize) -> History<'m> {
        self.shift_register(name, value, intervals, true)
    }

    /// The last `intervals` values of `now`. A reset clears them if `reset` is set.
    pub fn shift_register<'m>(
        &'m self,
        name: &str,
        now: Sig<'m>,
        intervals: usize,
        reset: bool,
    ) -> History<'m> {
        let past = self.state(name, now.width * intervals);
        if past.width > 0 {
            let shifted = self.join([now, past.fit(past.width - now.width)]);
            let cases = [(self.enable(), shifted)];
            self.count(Counted::Stall, past.width);
            if !reset && intervals >= LEAST_LUT_DELAY {
                self.count(Counted::Shifting, past.width);
            }
            if reset { self.update_from(0, past, &cases) } else { self.update(past, &cases) }
        }
        History { now, past }
    }

    /// An array of `depth` words with one write port and one registered read port. Returns the word
    /// last read.
    pub fn storage<'m>(
        &'m self,
        depth: usize,
        write: Access<'m>,
        data: Sig<'m>,
        read: Access<'m>,
    ) -> Sig<'m> {
        // Both are hints to FPGA tools. The second spares the logic for a read that meets a write.
        let style = if depth <= MOST_LUT_RAM_WORDS { "distributed" } else { "block" };
        self.unbroken_line(1, &format!("(* ram_style = \"{style}\", no_rw_check *)"));
        self.line(1, format_args!("reg  {}mem [0:{}];", text::range(data.width), depth - 1));
        let word = self.state("rdata", data.width);
        let place = |access: Access| format!("mem[{}]", access.address.text());
        self.line(1, format_args!("always @(posedge {}) begin", self.clock().text()));
        self.line(
            2,
            format_args!("if ({}) {} <= {};", write.enable.text(), place(write), data.text()),
        );
        self.line(2, format_args!("if ({}) rdata_q <= {};", read.enable.text(), place(read)));
        self.line(1, "end");
        word
    }

    /// A table of `width` bits a word, with a registered read port. Returns the word last read.
    ///
    /// `words` gives one for each address, in hex. A bill does not ask for them.
    pub fn table<'m>(
        &'m self,
        read: Access<'m>,
        width: usize,
        words: impl FnOnce() -> Vec<String>,
    ) -> Sig<'m> {
        let word = self.state("rdata", width);
        let [clock, enable, address] = [self.clock(), read.enable, read.address].map(Sig::text);
        if !text::muted() {
            let words = words();
            let style = if words.len() <= MOST_LUT_RAM_WORDS { "logic" } else { "block" };
            self.line(1, format_args!("always @(posedge {clock}) if ({enable})"));
            self.unbroken_line(1, &format!("(* rom_style = \"{style}\" *) case ({address})"));
            for (index, word) in words.iter().enumerate() {
                self.unbroken_line(
                    2,
                    &format!("{}'d{index}: rdata_q <= {width}'h{word};", read.address.width),
                );
            }
            self.line(1, "endcase");
        }
        word
    }
}
