//! The netlist builder: describes one module, and gives its Verilog and its bill of parts.
//!
//! An input of an instance that the caller leaves open is wired to the signal that the module
//! [shares](Builder::share) under that name, or else becomes an input of the module. So the clock,
//! the enable and the run-time settings reach every cell without being listed at each level.

mod module;
mod operators;
mod signal;
mod text;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ops::{Index, Range};
use std::sync::Arc;

use itertools::Itertools;

pub use module::Port;
pub(crate) use module::{Module, cached};
use signal::Piece;
pub(crate) use signal::{Operand, Sig};
pub(crate) use text::without_text;

use crate::bill::{Activity, Part, Unit};
use crate::cell::Glue;

/// Bits that hold every value up to `most`.
pub(crate) fn bits_for(most: usize) -> usize {
    (usize::BITS - most.leading_zeros()) as usize
}

/// Bits that index `count` things.
pub(crate) fn index_bits(count: usize) -> usize {
    bits_for(count.saturating_sub(1))
}

struct Net {
    name: String,
    width: usize,
    read: Vec<Range<usize>>,
}

#[derive(Default)]
pub(crate) struct Builder {
    signals: RefCell<Vec<Vec<Piece>>>,
    nets: RefCell<Vec<Net>>,
    ports: RefCell<Vec<Port>>,
    shared: RefCell<HashMap<String, (usize, usize)>>,
    body: RefCell<String>,
    children: RefCell<Vec<Arc<Module>>>,
    parts: RefCell<module::Parts>,
    unit: Cell<Option<Unit>>,
    activity: Cell<Activity>,
}

/// The outputs of an instance, by port name without `_o`.
pub(crate) struct Outputs<'m> {
    by_name: Vec<(String, Sig<'m>)>,
    none: Sig<'m>,
}

impl<'m> Index<&str> for Outputs<'m> {
    type Output = Sig<'m>;

    /// A port of no bits does not exist, and reads as a signal of no bits.
    fn index(&self, name: &str) -> &Sig<'m> {
        self.by_name.iter().find(|(port, _)| port == name).map_or(&self.none, |(_, signal)| signal)
    }
}

impl Outputs<'_> {
    /// Offers every output `x_o` to the open inputs `x_i` of later instances.
    pub(crate) fn share(&self) {
        self.by_name
            .iter()
            .for_each(|(name, signal)| signal.m.share(&format!("{name}_i"), *signal));
    }
}

/// A signal and its past values.
#[derive(Clone, Copy)]
pub(crate) struct History<'m> {
    now: Sig<'m>,
    past: Sig<'m>,
}

impl<'m> History<'m> {
    /// The value of `beats` beats ago.
    pub(crate) fn ago(self, beats: usize) -> Sig<'m> {
        if beats == 0 { self.now } else { self.past.word(beats - 1, self.now.width) }
    }

    /// Whether any past value is not zero.
    pub(crate) fn any(self) -> Sig<'m> {
        self.past.any()
    }
}

impl Builder {
    fn line(&self, depth: usize, line: &str) {
        text::statement(&mut self.body.borrow_mut(), depth, line);
    }

    fn add_net(&self, name: &str, width: usize) -> Sig<'_> {
        let mut nets = self.nets.borrow_mut();
        nets.push(Net { name: name.into(), width, read: Vec::new() });
        self.signal([Piece::Net { id: nets.len() - 1, bits: 0..width }])
    }

    fn read(&self, id: usize, bits: Range<usize>) -> String {
        let net = &mut self.nets.borrow_mut()[id];
        net.read.push(bits.clone());
        match bits.len() {
            all if all == net.width => net.name.clone(),
            1 => format!("{}[{}]", net.name, bits.start),
            _ => format!("{}[{}:{}]", net.name, bits.end - 1, bits.start),
        }
    }

    /// The name of a whole net, which does not count as read.
    fn target(&self, net: Sig) -> String {
        match net.pieces()[..] {
            [Piece::Net { id, .. }] => self.nets.borrow()[id].name.clone(),
            _ => unreachable!("`{}` is not a net", net.text()),
        }
    }

    fn charge(&self, glue: Glue, bits: usize) {
        let key = (self.unit.get(), Part::Glue(glue), self.activity.get());
        *self.parts.borrow_mut().entry(key).or_default() += bits as u64;
    }

    /// Bills the hardware that follows as switching so often.
    pub(crate) fn switching(&self, activity: Activity) {
        self.activity.set(activity);
    }

    /// Starts a paragraph of the module with a comment.
    pub(crate) fn note(&self, comment: &str) {
        let mut body = self.body.borrow_mut();
        body.push('\n');
        text::comment(&mut body, "  ", comment);
    }

    /// Starts a paragraph whose hardware, and all that follows, is billed to `unit`.
    pub(crate) fn section(&self, unit: Unit, comment: &str) {
        self.unit.set(Some(unit));
        self.note(comment);
    }

    fn port(&self, name: &str, width: usize, output: bool, meaning: &str) {
        if width > 0 {
            self.ports.borrow_mut().push(Port {
                name: name.into(),
                width,
                output,
                meaning: meaning.into(),
            });
        }
    }

    fn shared(&self, name: &str) -> Option<Sig<'_>> {
        self.shared.borrow().get(name).map(|&(id, width)| Sig { m: self, id, width })
    }

    /// The signal shared as `name`, or else a new input, which is then shared.
    pub(crate) fn input(&self, name: &str, width: usize, meaning: &str) -> Sig<'_> {
        if let Some(signal) = self.shared(name) {
            assert_eq!(signal.width, width, "the width of {name}");
            return signal;
        }
        self.port(name, width, false, meaning);
        let signal = self.add_net(name, width);
        self.share(name, signal);
        signal
    }

    pub(crate) fn output(&self, name: &str, value: Sig, meaning: &str) {
        self.port(name, value.width, true, meaning);
        if value.width > 0 {
            self.line(1, &format!("assign {name} = {};", value.text()));
        }
    }

    /// Offers `value` to every open input called `port`.
    pub(crate) fn share(&self, port: &str, value: Sig) {
        self.shared.borrow_mut().insert(port.into(), (value.id, value.width));
    }

    /// High in the cycle that ends a beat, when the pipelines move.
    pub(crate) fn enable(&self) -> Sig<'_> {
        self.input("en_i", 1, "ends a beat: the pipeline moves")
    }

    /// Names a value. A constant needs no name.
    pub(crate) fn wire<'m>(&'m self, name: &str, value: Sig<'m>) -> Sig<'m> {
        if value.constant().is_some() {
            return value;
        }
        self.line(1, &format!("wire {}{name} = {};", text::range(value.width), value.text()));
        self.add_net(name, value.width)
    }

    fn declare(&self, kind: &str, name: &str, width: usize) -> Sig<'_> {
        if width > 0 {
            self.line(1, &format!("{kind} {}{name};", text::range(width)));
        }
        self.add_net(name, width)
    }

    /// A wire that is read before [`Self::assign`] gives its value.
    pub(crate) fn later(&self, name: &str, width: usize) -> Sig<'_> {
        self.declare("wire", name, width)
    }

    pub(crate) fn assign(&self, wire: Sig, value: Sig) {
        assert_eq!(wire.width, value.width, "the width of {}", value.text());
        if wire.width > 0 {
            self.line(1, &format!("assign {} = {};", self.target(wire), value.text()));
        }
    }

    /// A register `name_q`, to be driven by [`Self::update`] or [`Self::update_from`].
    pub(crate) fn state(&self, name: &str, width: usize) -> Sig<'_> {
        self.declare("reg ", &format!("{name}_q"), width)
    }

    /// Drives a register that has no reset. The first case whose condition holds gives its value.
    pub(crate) fn update<'m>(&'m self, state: Sig<'m>, cases: &[(Sig<'m>, Sig<'m>)]) {
        if state.width == 0 {
            return;
        }
        let (name, clock) = (self.target(state), self.input("clk_i", 1, "").text());
        let mut lines = Vec::new();
        let mut holds = true;
        for (condition, value) in cases.iter().filter(|case| case.0.constant() != Some(0)) {
            assert_eq!(state.width, value.width, "{name} <= {}", value.text());
            let otherwise = if lines.is_empty() { "" } else { "else " };
            if !lines.is_empty() {
                self.charge(
                    if value.constant().is_some() { Glue::Gate } else { Glue::Mux },
                    state.width,
                );
            }
            holds = condition.constant().is_none();
            let test = if holds { format!("if ({}) ", condition.text()) } else { String::new() };
            lines.push(format!("{otherwise}{test}{name} <= {};", value.text()));
            if !holds {
                break;
            }
        }
        self.charge(if holds { Glue::EnableRegister } else { Glue::Register }, state.width);
        if let [line] = &lines[..] {
            return self.line(1, &format!("always @(posedge {clock}) {line}"));
        }
        self.line(1, &format!("always @(posedge {clock}) begin"));
        lines.iter().for_each(|line| self.line(2, line));
        self.line(1, "end");
    }

    /// Drives a register that resets to `initial`.
    pub(crate) fn update_from<'m>(
        &'m self,
        initial: usize,
        state: Sig<'m>,
        cases: &[(Sig<'m>, Sig<'m>)],
    ) {
        if state.width > 0 {
            let reset = (
                self.input("rst_i", 1, "synchronous, active high"),
                self.number(initial, state.width),
            );
            self.update(state, &[&[reset], cases].concat());
        }
    }

    /// A register that takes `value` when `condition` holds.
    pub(crate) fn hold<'m>(&'m self, name: &str, condition: Sig<'m>, value: Sig<'m>) -> Sig<'m> {
        let state = self.state(name, value.width);
        self.update(state, &[(condition, value)]);
        state
    }

    /// A one-bit register that resets to zero, and is set or cleared; setting wins.
    pub(crate) fn flag<'m>(&'m self, state: Sig<'m>, set: Sig<'m>, clear: Sig<'m>) {
        self.update_from(0, state, &[(set, self.ones(1)), (clear, self.zeros(1))]);
    }

    /// `value` one beat later.
    pub(crate) fn stage<'m>(&'m self, name: &str, value: Sig<'m>) -> Sig<'m> {
        self.delay(name, value, 1)
    }

    /// `value` as it was `beats` beats ago: balances it against a pipeline of that latency.
    pub(crate) fn delay<'m>(&'m self, name: &str, value: Sig<'m>, beats: usize) -> Sig<'m> {
        self.shift_register(name, value, beats, false).ago(beats)
    }

    /// The last `beats` values of a control signal; a reset clears them.
    pub(crate) fn history<'m>(&'m self, name: &str, value: Sig<'m>, beats: usize) -> History<'m> {
        self.shift_register(name, value, beats, true)
    }

    pub(crate) fn shift_register<'m>(
        &'m self,
        name: &str,
        now: Sig<'m>,
        beats: usize,
        reset: bool,
    ) -> History<'m> {
        let past = self.state(name, now.width * beats);
        if past.width > 0 {
            let cases = [(self.enable(), self.join([now, past.fit(past.width - now.width)]))];
            if reset { self.update_from(0, past, &cases) } else { self.update(past, &cases) }
        }
        History { now, past }
    }

    /// Word `index` of `words`, which holds a power of two of them.
    pub(crate) fn select<'m>(&'m self, name: &str, index: Sig<'m>, words: Sig<'m>) -> Sig<'m> {
        (0..index.width).rev().fold(words, |words, bit| {
            let [low, high] = words.halves();
            let name = if bit == 0 { name.to_string() } else { format!("{name}_of{}", 1 << bit) };
            self.wire(&name, index.bit(bit).pick(high, low))
        })
    }

    /// `width` bits, of which the lowest `count` are set.
    pub(crate) fn thermometer<'m>(&'m self, count: Sig<'m>, width: usize) -> Sig<'m> {
        !(self.ones(width) << count)
    }

    /// One instance `u_name`. Inputs go by port name without `_i`.
    pub(crate) fn instance<'m>(
        &'m self,
        name: &str,
        of: &Arc<Module>,
        inputs: &[(&str, Sig<'m>)],
    ) -> Outputs<'m> {
        self.array(name, of, 1, inputs)
    }

    /// `count` instances side by side. An input as wide as the port goes to them all; one that is
    /// `count` times as wide is dealt out, lowest word first, and so are the outputs.
    pub(crate) fn array<'m>(
        &'m self,
        name: &str,
        of: &Arc<Module>,
        count: usize,
        inputs: &[(&str, Sig<'m>)],
    ) -> Outputs<'m> {
        let mut outputs = Outputs { by_name: Vec::new(), none: self.zeros(0) };
        let mut connections = Vec::new();
        for port in &of.ports {
            let stem = port.name.trim_end_matches(if port.output { "_o" } else { "_i" });
            let text = if port.output {
                let net = self.later(&format!("{name}_{stem}"), count * port.width);
                outputs.by_name.push((stem.into(), net));
                self.target(net)
            } else {
                let given = inputs.iter().find(|input| input.0 == stem).map(|input| input.1);
                let given = given.or_else(|| self.shared(&port.name));
                let value =
                    given.unwrap_or_else(|| self.input(&port.name, port.width, &port.meaning));
                let fits = value.width == port.width || value.width == count * port.width;
                assert!(fits, "{} bits for {}.{}", value.width, of.name, port.name);
                value.text()
            };
            connections.push((&port.name, text));
        }
        connections.retain(|_| !text::muted());
        let array = if count == 1 { String::new() } else { format!(" [{}:0]", count - 1) };
        self.line(1, &format!("{} u_{name}{array} (", of.name));
        let column = connections.iter().map(|(port, _)| port.len()).max().unwrap_or(0);
        for (index, (port, text)) in connections.iter().enumerate() {
            let comma = if index + 1 < connections.len() { "," } else { "" };
            self.line(2, &format!(".{port:column$}({text}){comma}"));
        }
        self.line(1, ");");
        for (&(unit, part, activity), each) in &of.parts {
            let activity = if activity == Activity::Beat { self.activity.get() } else { activity };
            let key = (unit.or(self.unit.get()), part, activity);
            *self.parts.borrow_mut().entry(key).or_default() += each * count as u64;
        }
        self.children.borrow_mut().push(of.clone());
        outputs
    }

    /// An array of `depth` words with one write port and one registered read port, as
    /// (enable, address) each. Returns the word last read.
    pub(crate) fn storage<'m>(
        &'m self,
        depth: usize,
        write: [Sig<'m>; 2],
        data: Sig<'m>,
        read: [Sig<'m>; 2],
    ) -> Sig<'m> {
        self.line(1, &format!("reg  {}mem [0:{}];", text::range(data.width), depth - 1));
        let word = self.state("rdata", data.width);
        self.line(1, &format!("always @(posedge {}) begin", self.input("clk_i", 1, "").text()));
        self.line(
            2,
            &format!("if ({}) mem[{}] <= {};", write[0].text(), write[1].text(), data.text()),
        );
        self.line(2, &format!("if ({}) rdata_q <= mem[{}];", read[0].text(), read[1].text()));
        self.line(1, "end");
        word
    }

    /// Collects the bits that nothing reads, so that they show as deliberate.
    fn sink_unused(&self) {
        let mut unused = Vec::new();
        for (id, net) in self.nets.borrow().iter().enumerate() {
            let mut next = 0;
            let end = net.width..net.width;
            for bits in net.read.iter().sorted_by_key(|bits| bits.start).chain([&end]) {
                unused.extend(
                    (next < bits.start).then_some(Piece::Net { id, bits: next..bits.start }),
                );
                next = next.max(bits.end);
            }
        }
        if !unused.is_empty() {
            self.line(0, "");
            let bits = self.signal(unused);
            self.line(
                1,
                &format!("wire {}unused_bits = {};", text::range(bits.width), bits.text()),
            );
        }
    }

    /// Ends the module. `summary` opens its file; `latency` is in beats.
    pub(crate) fn finish(&self, name: &str, latency: usize, summary: &str) -> Module {
        if !text::muted() {
            self.sink_unused();
        }
        let mut ports = self.ports.take();
        let first = ["clk_i", "rst_i", "en_i", "phase_i"];
        ports.sort_by_key(|port| {
            let stream = ["s_", "m_"].iter().position(|side| port.name.starts_with(side));
            let group = stream.map_or(3 * usize::from(port.output), |side| 1 + side);
            let rank = first.iter().position(|name| *name == port.name);
            (rank.unwrap_or(first.len() + group), port.name == "m_axis_tready")
        });
        let summary = match latency {
            0 => summary.to_string(),
            1 => format!("{summary}\nLatency: 1 beat."),
            _ => format!("{summary}\nLatency: {latency} beats."),
        };
        let body = self.body.take();
        let text = format!(
            "{}\n{}\n\nendmodule\n",
            text::header(name, &summary, &ports),
            body.trim_matches('\n')
        );
        Module {
            name: name.into(),
            ports,
            text,
            latency,
            children: self.children.take(),
            parts: self.parts.take(),
        }
    }
}
