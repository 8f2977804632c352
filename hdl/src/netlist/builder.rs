//! The module that is being built: its ports, its wires and its end.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use itertools::Itertools;

use super::constant::Constant;
use super::module::{Module, Port};
use super::parts::{Activity, Counted, Glue, Parts, Service};
use super::signal::{Piece, Pieces, Sig};
use super::text;
use crate::unit::Unit;

/// A wire, a register or an input.
struct Net {
    name: String,
    width: usize,
    /// The bits that the text has read so far.
    read: Vec<Range<usize>>,
}

/// A signal that open inputs of one name are wired to.
struct Shared {
    id: usize,
    width: usize,
    /// It was shared on purpose, and no input has taken it yet.
    awaits_taker: bool,
}

/// Instances of one module that serve alike.
struct Copies {
    of: Arc<Module>,
    count: u64,
    service: Service,
}

impl Copies {
    /// Adds their parts. What a part leaves open, it takes from their service.
    fn add_to(&self, parts: &mut Parts) {
        let here = self.service;
        for ((part, own), each) in &self.of.parts {
            let activity = match own.activity {
                Activity::Interval => here.activity,
                Activity::Settings | Activity::Cycle => own.activity,
            };
            let service =
                Service { unit: own.unit.or(here.unit), activity, gated: own.gated || here.gated };
            *parts.entry((part.clone(), service)).or_default() += each * self.count;
        }
    }
}

#[derive(Default)]
pub(crate) struct Builder {
    pub(super) signals: RefCell<Vec<Pieces>>,
    pub(super) constants: RefCell<Vec<Constant>>,
    nets: RefCell<Vec<Net>>,
    ports: RefCell<Vec<Port>>,
    shared: RefCell<HashMap<String, Shared>>,
    body: RefCell<String>,
    children: RefCell<Vec<Copies>>,
    parts: RefCell<Parts>,
    /// That of the hardware that is being added.
    service: Cell<Service>,
}

/// The text, and the nets that it names.
impl Builder {
    pub(super) fn line(&self, depth: usize, line: impl Display) {
        if !text::muted() {
            text::statement(&mut self.body.borrow_mut(), depth, &line.to_string());
        }
    }

    /// A line that holds a string, which no line break may cut.
    pub(super) fn unbroken_line(&self, depth: usize, line: &str) {
        self.body.borrow_mut().push_str(&format!("{}{line}\n", "  ".repeat(depth)));
    }

    /// Runs `build`, whose text is no hardware: it is not billed, and what it reads stays unread.
    pub(super) fn aside(&self, name: &str, build: impl FnOnce()) {
        let copies = || self.children.borrow().iter().map(|copies| copies.count).sum::<u64>();
        let outline = || (self.ports.borrow().len(), copies());
        let before = outline();
        let parts = self.parts.borrow().clone();
        let reads = self.nets.borrow().iter().map(|net| net.read.len()).collect_vec();
        build();
        assert_eq!(outline(), before, "{name} adds a port or an instance");
        self.sink_unused(&format!("unused_{name}"), reads.len());
        self.parts.replace(parts);
        for (net, count) in self.nets.borrow_mut().iter_mut().zip(reads) {
            net.read.truncate(count);
        }
    }

    fn add_net(&self, name: impl Display, width: usize) -> Sig<'_> {
        let mut nets = self.nets.borrow_mut();
        let name = if text::muted() { String::new() } else { name.to_string() };
        nets.push(Net { name, width, read: Vec::new() });
        self.signal([Piece::Net { id: nets.len() - 1, bits: 0..width }])
    }

    /// Verilog for some bits of a net, which now count as read.
    pub(super) fn read(&self, id: usize, bits: Range<usize>) -> String {
        let net = &mut self.nets.borrow_mut()[id];
        net.read.push(bits.clone());
        match bits.len() {
            all if all == net.width => net.name.clone(),
            1 => format!("{}[{}]", net.name, bits.start),
            _ => format!("{}[{}:{}]", net.name, bits.end - 1, bits.start),
        }
    }

    /// The name of a whole net, which does not count as read.
    pub(super) fn target(&self, net: Sig) -> String {
        match net.pieces()[..] {
            [Piece::Net { id, .. }] => self.nets.borrow()[id].name.clone(),
            _ => unreachable!("`{}` is not a net", net.text()),
        }
    }

    /// Starts a paragraph of the module with a comment.
    pub(crate) fn note(&self, comment: &str) {
        let mut body = self.body.borrow_mut();
        body.push('\n');
        text::comment(&mut body, "  ", comment);
    }

    /// Names a value. A constant needs no name.
    pub(crate) fn wire<'m>(&'m self, name: &str, value: Sig<'m>) -> Sig<'m> {
        if value.constant().is_some() {
            return value;
        }
        self.line(1, format_args!("wire {}{name} = {};", text::range(value.width), value.text()));
        self.add_net(name, value.width)
    }

    pub(super) fn declare(&self, kind: &str, name: impl Display, width: usize) -> Sig<'_> {
        if width > 0 {
            self.line(1, format_args!("{kind} {}{name};", text::range(width)));
        }
        self.add_net(name, width)
    }

    /// A wire that is read before [`Self::assign`] gives its value.
    pub(crate) fn later(&self, name: impl Display, width: usize) -> Sig<'_> {
        self.declare("wire", name, width)
    }

    pub(crate) fn assign(&self, wire: Sig, value: Sig) {
        assert_eq!(wire.width, value.width, "the width of {}", value.text());
        if wire.width > 0 {
            self.line(1, format_args!("assign {} = {};", self.target(wire), value.text()));
        }
    }

    /// Word `index` of `words`, which holds a power of two of them.
    pub(crate) fn select<'m>(&'m self, name: &str, index: Sig<'m>, words: Sig<'m>) -> Sig<'m> {
        let mut words = words;
        for bit in (0..index.width).rev() {
            let [low, high] = words.halves();
            let name = if bit == 0 { name.to_string() } else { format!("{name}_of{}", 1 << bit) };
            words = self.wire(&name, index.bit(bit).pick(high, low));
        }
        words
    }

    /// `width` bits, of which the lowest `count` are set.
    pub(crate) fn thermometer<'m>(&'m self, count: Sig<'m>, width: usize) -> Sig<'m> {
        !(self.ones(width) << count)
    }
}

/// The count of parts.
impl Builder {
    pub(super) fn charge(&self, glue: Glue, bits: usize) {
        self.count(Counted::Glue(glue), bits);
    }

    pub(super) fn count(&self, counted: Counted, bits: usize) {
        *self.parts.borrow_mut().entry((counted, self.service.get())).or_default() += bits as u64;
    }

    /// Takes in `count` copies of `child`.
    pub(super) fn adopt(&self, child: &Arc<Module>, count: usize) {
        let service = self.service.get();
        let mut children = self.children.borrow_mut();
        match children.last_mut() {
            Some(last) if Arc::ptr_eq(&last.of, child) && last.service == service => {
                last.count += count as u64;
            }
            _ => children.push(Copies { of: child.clone(), count: count as u64, service }),
        }
    }

    /// Bills the hardware that follows as switching so often.
    pub(crate) fn switching(&self, activity: Activity) {
        self.service.set(Service { activity, ..self.service.get() });
    }

    /// Starts a paragraph whose hardware, and all that follows, is billed to `unit`.
    pub(crate) fn section(&self, unit: Unit, comment: &str) {
        self.service.set(Service { unit: Some(unit), ..self.service.get() });
        self.note(comment);
    }
}

/// Ports, and the signals that instances find by name.
impl Builder {
    pub(super) fn add_port(&self, name: &str, width: usize, output: bool, meaning: &str) {
        let port = Port { name: name.into(), width, output, meaning: meaning.into() };
        self.ports.borrow_mut().push(port);
    }

    /// The signal that is shared as `name`, which now counts as taken.
    pub(super) fn take_shared(&self, name: &str) -> Option<Sig<'_>> {
        let mut all = self.shared.borrow_mut();
        let shared = all.get_mut(name)?;
        shared.awaits_taker = false;
        Some(Sig { m: self, id: shared.id, width: shared.width })
    }

    /// The signal that is shared as `name`, or else a new input, which is then offered.
    ///
    /// Declare an input that only some configurations have with no bits in the others.
    pub(crate) fn input(&self, name: &str, width: usize, meaning: &str) -> Sig<'_> {
        if let Some(signal) = self.take_shared(name) {
            assert_eq!(signal.width, width, "the width of {name}");
            return signal;
        }
        self.add_port(name, width, false, meaning);
        let signal = self.add_net(name, width);
        self.offer(name, signal);
        signal
    }

    /// Declare an output that only some configurations have with no bits in the others.
    pub(crate) fn output(&self, name: &str, value: Sig, meaning: &str) {
        self.add_port(name, value.width, true, meaning);
        if value.width > 0 {
            self.line(1, format_args!("assign {name} = {};", value.text()));
        }
    }

    /// Wires `value` to every later open input called `port`. There must be one.
    pub(crate) fn share(&self, port: &str, value: Sig) {
        let shared = Shared { id: value.id, width: value.width, awaits_taker: true };
        self.shared.borrow_mut().insert(port.into(), shared);
    }

    /// Like [`Self::share`], for a signal that perhaps nothing needs.
    pub(crate) fn offer(&self, port: &str, value: Sig) {
        let shared = Shared { id: value.id, width: value.width, awaits_taker: false };
        self.shared.borrow_mut().insert(port.into(), shared);
    }

    /// Runs `build` with other signals offered under these names. If one of them is the clock, what
    /// it builds is billed as gated.
    pub(crate) fn replacing<'m, T>(
        &'m self,
        signals: impl IntoIterator<Item = (String, Sig<'m>)>,
        build: impl FnOnce() -> T,
    ) -> T {
        let was_gated = self.service.get().gated;
        let set_gated = |gated| self.service.set(Service { gated, ..self.service.get() });
        let mut replaced = Vec::new();
        for (port, signal) in signals {
            if port == "clk_i" {
                set_gated(true);
            }
            let usual = self.shared.borrow_mut().remove(&port);
            self.offer(&port, signal);
            replaced.push((port, usual));
        }
        let built = build();
        set_gated(was_gated);
        let mut shared = self.shared.borrow_mut();
        for (port, usual) in replaced {
            shared.remove(&port);
            shared.extend(usual.map(|usual| (port, usual)));
        }
        built
    }

    pub(crate) fn clock(&self) -> Sig<'_> {
        self.input("clk_i", 1, "")
    }

    pub(crate) fn reset(&self) -> Sig<'_> {
        self.input("rst_i", 1, "synchronous, active high")
    }

    /// High in the cycle that ends an interval, when the pipelines move.
    pub(crate) fn enable(&self) -> Sig<'_> {
        self.input("en_i", 1, "ends an interval: the pipeline moves")
    }
}

/// The end of the module.
impl Builder {
    /// Collects the bits that nothing reads, from the net `first` on, so that they show as
    /// deliberate.
    fn sink_unused(&self, name: &str, first: usize) {
        let mut unused = Vec::new();
        for (id, net) in self.nets.borrow().iter().enumerate().skip(first) {
            let mut next = 0;
            let end = net.width..net.width;
            for bits in net.read.iter().sorted_by_key(|bits| bits.start).chain([&end]) {
                if next < bits.start {
                    unused.push(Piece::Net { id, bits: next..bits.start });
                }
                next = next.max(bits.end);
            }
        }
        if !unused.is_empty() {
            let bits = self.signal(unused);
            let range = text::range(bits.width);
            self.line(0, "");
            self.line(1, format_args!("wire {range}{name} = {};", bits.text()));
        }
    }

    /// A signal that was shared under a wrong name would leave the right input open.
    fn check_shares(&self, module: &str) {
        let shared = self.shared.borrow();
        if let Some((name, _)) = shared.iter().find(|(_, signal)| signal.awaits_taker) {
            let ports = self.ports.borrow();
            let open = ports.iter().filter(|port| !port.output).map(|port| &port.name).join(", ");
            panic!("{module} shares `{name}`, which no input takes; its own inputs are: {open}");
        }
    }

    /// Ends the module. `summary` opens its file, and `latency` is in intervals.
    pub(crate) fn finish(&self, name: &str, latency: usize, summary: &str) -> Module {
        self.check_shares(name);
        let (mut ports, empty_ports): (Vec<Port>, Vec<Port>) =
            self.ports.take().into_iter().partition(|port| port.width > 0);
        ports.sort_by_key(port_rank);
        let text = if text::muted() {
            String::new()
        } else {
            self.sink_unused("unused_bits", 0);
            let body = self.body.take();
            let body = self.declare_constants(&body) + body.trim_start_matches('\n');
            text::module(name, summary, latency, &ports, &body)
        };
        let mut parts = self.parts.take();
        let children = self.children.take();
        children.iter().for_each(|copies| copies.add_to(&mut parts));
        let children = children.into_iter().map(|copies| copies.of).collect();
        Module { name: name.into(), ports, empty_ports, text, latency, children, parts }
    }
}

/// The order of a port list: the clock and the pace, inputs, streams in, the stream out, outputs.
fn port_rank(port: &Port) -> usize {
    match port.name.as_str() {
        "clk_i" => 0,
        "rst_i" => 1,
        "en_i" => 2,
        "phase_i" => 3,
        "m_axis_tready" => 7,
        name if name.starts_with("s_") => 5,
        name if name.starts_with("m_") => 6,
        _ if port.output => 8,
        _ => 4,
    }
}
