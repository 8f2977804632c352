//! Ports, and the signals that instances find by name.

use crate::builder::{Builder, Shared};
use crate::module::Port;
use crate::parts::Service;
use crate::signal::Sig;
use crate::text::muted;

impl Builder {
    pub(crate) fn add_port(&self, name: &str, width: usize, output: bool, meaning: &str) {
        let meaning = if muted() { String::new() } else { meaning.into() };
        let port = Port { name: name.into(), width, output, meaning };
        self.ports.borrow_mut().push(port);
    }

    /// The signal that is shared as `name`, which now counts as taken.
    pub(crate) fn take_shared(&self, name: &str) -> Option<Sig<'_>> {
        let mut all = self.shared.borrow_mut();
        let shared = all.get_mut(name)?;
        shared.awaits_taker = false;
        Some(Sig { m: self, id: shared.id, width: shared.width })
    }

    /// The signal that is shared as `name`, or else a new input, which is then offered.
    ///
    /// Declare an input that only some configurations have with no bits in the others.
    pub fn input(&self, name: &str, width: usize, meaning: &str) -> Sig<'_> {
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
    pub fn output(&self, name: &str, value: Sig, meaning: &str) {
        self.add_port(name, value.width, true, meaning);
        if value.width > 0 {
            self.line(1, format_args!("assign {name} = {};", value.text()));
        }
    }

    /// Wires `value` to every later open input called `port`. There must be one.
    pub fn share(&self, port: &str, value: Sig) {
        let shared = Shared { id: value.id, width: value.width, awaits_taker: true };
        self.shared.borrow_mut().insert(port.into(), shared);
    }

    /// Like [`Self::share`], for a signal that perhaps nothing needs.
    pub fn offer(&self, port: &str, value: Sig) {
        let shared = Shared { id: value.id, width: value.width, awaits_taker: false };
        self.shared.borrow_mut().insert(port.into(), shared);
    }

    /// Runs `build` with other signals offered under these names. If one of them is the clock, what
    /// it builds is billed as gated.
    pub fn replacing<'m, T>(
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

    /// The input `clk_i`.
    pub fn clock(&self) -> Sig<'_> {
        self.input("clk_i", 1, "")
    }

    /// The input `rst_i`.
    pub fn reset(&self) -> Sig<'_> {
        self.input("rst_i", 1, "synchronous, active high")
    }

    /// High in the cycle that ends an interval, when the pipelines move.
    pub fn enable(&self) -> Sig<'_> {
        self.input("en_i", 1, "ends an interval: the pipeline moves")
    }
}
