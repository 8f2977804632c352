//! The end of a module.

use itertools::Itertools;

use crate::builder::Builder;
use crate::module::{Module, Port};
use crate::piece::Piece;
use crate::text;

impl Builder {
    /// Runs `build`, whose text is no hardware: it is not billed, and what it reads stays unread.
    pub(crate) fn aside(&self, name: &str, build: impl FnOnce()) {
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
    pub fn finish(&self, name: &str, latency: usize, summary: &str) -> Module {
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

/// The order of a port list: the clock and the pace, inputs, streams in, streams out, outputs.
fn port_rank(port: &Port) -> usize {
    match port.name.as_str() {
        "clk_i" => 0,
        "rst_i" => 1,
        "en_i" => 2,
        "phase_i" => 3,
        "m_axis_tready" => 7,
        "m_share_tready" => 9,
        name if name.starts_with("s_") => 5,
        name if name.starts_with("m_share") => 8,
        name if name.starts_with("m_") => 6,
        _ if port.output => 10,
        _ => 4,
    }
}
