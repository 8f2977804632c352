//! AXI4-Stream ports, and the pace that ties a pipeline to them.

use cheetah_netlist::{Builder, Sig, index_bits};

use crate::blocks::arith::Arithmetic;
use crate::blocks::slice::{self, Ports};

/// Bits that a word takes on a stream, whatever the modulus.
pub(crate) const WORD: usize = 64;

/// The bits of a beat that mean something: its first words `whole`, and the low `bits` of the rest.
#[derive(Clone, Copy)]
pub(crate) struct Used {
    pub whole: usize,
    pub bits: usize,
}

impl Used {
    pub fn low(bits: usize) -> Self {
        Self { whole: 0, bits }
    }

    /// All bits of `data`.
    pub fn whole(data: Sig) -> Self {
        Self { whole: data.width() / WORD, bits: WORD }
    }

    fn pack(self, data: Sig) -> Sig {
        let rest = data.above(self.whole * WORD).fit_words(WORD, self.bits);
        data.builder().join([data.fit(self.whole * WORD), rest])
    }

    fn unpack(self, packed: Sig) -> Sig {
        let rest = packed.above(self.whole * WORD).fit_words(self.bits, WORD);
        packed.builder().join([packed.fit(self.whole * WORD), rest])
    }
}

/// Asserts the rule of a stream: a beat stays as it is until it is taken.
pub(crate) fn assert_steady<'m>(stream: &str, beat: [Sig<'m>; 2], valid: Sig<'m>, ready: Sig<'m>) {
    let m = valid.builder();
    let holds = || {
        let waited = m.state(format_args!("{stream}_waited"), 1);
        m.update_from(0, waited, &[(m.ones(1), valid & !ready)]);
        let beat = m.join(beat);
        let before = m.hold(format_args!("{stream}_before"), m.ones(1), beat);
        !waited | (valid & beat.is(before))
    };
    m.assertion(&format!("{stream}_steady"), holds, &format!("{stream} changed before tready"));
}

/// A stream into the module.
#[derive(Clone, Copy)]
pub(crate) struct Inlet<'m> {
    name: &'static str,
    pub data: Sig<'m>,
    pub valid: Sig<'m>,
    pub last: Sig<'m>,
    /// To be given with [`Self::accept`].
    pub ready: Sig<'m>,
}

impl<'m> Inlet<'m> {
    pub fn new(m: &'m Builder, name: &'static str, words: usize, meaning: &str) -> Self {
        let data = m.input(&format!("s_{name}_tdata"), words * WORD, meaning);
        let valid = m.input(&format!("s_{name}_tvalid"), 1, "");
        let last = m.input(&format!("s_{name}_tlast"), 1, "");
        let ready = m.later(format_args!("{name}_ready"), 1);
        m.output(&format!("s_{name}_tready"), ready, "");
        assert_steady(&format!("s_{name}"), [data, last], valid, ready);
        Self { name, data, valid, last, ready }
    }

    /// A stream within the module, which takes the place of this one.
    pub fn relayed(self, name: &'static str, data: Sig<'m>, valid: Sig<'m>) -> Self {
        let ready = data.builder().later(format_args!("{name}_ready"), 1);
        Self { name, data, valid, ready, ..self }
    }

    /// The stream after its register slice, if the `ports` have those.
    pub fn sliced(self, ports: Ports, used: Used) -> Self {
        if ports != Ports::Registered {
            return self;
        }
        let Self { name, data, valid, last, .. } = self;
        let ready = data.builder().later(format_args!("{name}_slice_taken"), 1);
        let (offer, room) = through_slice(name, ports, Offer { data, used, valid, last }, ready);
        self.accept(room);
        Self { name, data: offer.data, valid: offer.valid, last: offer.last, ready }
    }

    pub fn accept(self, ready: Sig<'m>) {
        self.data.builder().assign(self.ready, ready);
    }

    /// High when a beat passes.
    pub fn fires(self) -> Sig<'m> {
        self.data.builder().wire(&format!("{}_fires", self.name), self.valid & self.ready)
    }

    /// The low `bits` of every word.
    pub fn packed(self, bits: usize) -> Sig<'m> {
        Used::low(bits).pack(self.data)
    }
}

/// The stream out of the module.
#[derive(Clone, Copy)]
pub(crate) struct Outlet<'m> {
    /// What the names of its ports start with.
    name: &'static str,
    ports: Ports,
    /// The ready of its register slice or skid buffer. With neither, it has no bits.
    slice_ready: Sig<'m>,
}

/// What a module offers to its [`Outlet`].
pub(crate) struct Offer<'m> {
    /// Words of [`WORD`] bits.
    pub data: Sig<'m>,
    pub used: Used,
    pub valid: Sig<'m>,
    pub last: Sig<'m>,
}

impl<'m> Offer<'m> {
    /// That of `words`, which have `bits` bits each.
    pub fn new(words: Sig<'m>, bits: usize, valid: Sig<'m>, last: Sig<'m>) -> Self {
        let used = Used::low(bits);
        Self { data: used.unpack(words), used, valid, last }
    }
}

impl<'m> Outlet<'m> {
    pub fn new(m: &'m Builder, ports: Ports) -> Self {
        Self {
            name: "m_axis",
            ports,
            slice_ready: m.later("out_ready", usize::from(ports != Ports::Direct)),
        }
    }

    /// One that is `m_share`.
    pub fn for_share(m: &'m Builder, ports: Ports) -> Self {
        Self { name: "m_share", ..Self::new(m, ports) }
    }

    /// One for [`Self::drive_both`].
    pub fn forked(m: &'m Builder, ports: Ports) -> Self {
        Self { name: "m_axis", ports, slice_ready: m.later("out_ready", 1) }
    }

    fn port_ready(self) -> Sig<'m> {
        self.slice_ready.builder().input(&format!("{}_tready", self.name), 1, "")
    }

    /// Whether it takes a beat.
    pub fn ready(self) -> Sig<'m> {
        if self.slice_ready.width() > 0 { self.slice_ready } else { self.port_ready() }
    }

    /// Like [`Self::drive`], with a second stream, `m_share`, for the beats that are `to_share`.
    ///
    /// The two have one slice, so each waits while the other is blocked. Neither shows the other's
    /// data. The outlet must be one that is [`Self::forked`].
    pub fn drive_both(self, mut offer: Offer<'m>, mut to_share: Sig<'m>, meaning: &str) -> Sig<'m> {
        let m = offer.data.builder();
        let mut holds = m.zeros(1);
        let readies = ["m_axis_tready", "m_share_tready"].map(|name| m.input(name, 1, ""));
        let taken =
            |to_share: Sig<'m>, valid: Sig<'m>| (to_share & valid).pick(readies[1], readies[0]);
        if self.ports == Ports::Direct {
            m.assign(self.slice_ready, taken(to_share, offer.valid));
        } else {
            let ready = m.later("port_ready", 1);
            let marked = Offer { last: m.join([offer.last, to_share]), ..offer };
            let (sliced, slice_ready) = through_slice("out", self.ports, marked, ready);
            (offer, to_share) = (Offer { last: sliced.last.bit(0), ..sliced }, sliced.last.top());
            m.assign(self.slice_ready, slice_ready);
            m.assign(ready, taken(to_share, offer.valid));
            holds = offer.valid;
        }
        let share = "the server's share; it must never reach the client";
        for (name, is_own, ready, meaning) in
            [("m_axis", !to_share, readies[0], meaning), ("m_share", to_share, readies[1], share)]
        {
            let valid = m.wire(&format!("{name}_offers"), offer.valid & is_own);
            m.output(&format!("{name}_tdata"), offer.data.when(valid), meaning);
            m.output(&format!("{name}_tvalid"), valid & !m.reset(), "low in a reset");
            m.output(&format!("{name}_tlast"), offer.last, "");
            assert_steady(name, [offer.data, offer.last], valid, ready);
        }
        holds
    }

    /// Makes its ports. `meaning` says what a beat holds. Returns whether its slice holds one.
    pub fn drive(self, mut offer: Offer<'m>, meaning: &str) -> Sig<'m> {
        let m = offer.data.builder();
        let mut holds = m.zeros(1);
        if self.slice_ready.width() > 0 {
            let ready;
            (offer, ready) = through_slice("out", self.ports, offer, self.port_ready());
            m.assign(self.slice_ready, ready);
            holds = offer.valid;
        }
        let port = |signal: &str| format!("{}_{signal}", self.name);
        m.output(&port("tdata"), offer.data, meaning);
        m.output(&port("tvalid"), offer.valid & !m.reset(), "low in a reset");
        m.output(&port("tlast"), offer.last, "");
        let words = if offer.used.whole > 0 { offer.data } else { offer.used.pack(offer.data) };
        assert_steady(self.name, [words, offer.last], offer.valid, self.port_ready());
        holds
    }
}

/// Passes `offer` through the slice that these `ports` have. Returns what that offers, and its ready.
fn through_slice<'m>(
    name: &str,
    ports: Ports,
    offer: Offer<'m>,
    ready: Sig<'m>,
) -> (Offer<'m>, Sig<'m>) {
    let m = ready.builder();
    let Offer { data, used, valid, last } = offer;
    let beat = m.join([used.pack(data), last]);
    let inputs = [("valid", valid), ("beat", beat), ("ready", ready)];
    let module = if ports == Ports::Skid { slice::skid_buffer } else { slice::register_slice };
    let slice = m.instance(&format!("{name}_slice"), &module(beat.width()), &inputs);
    let data_bits = beat.width() - last.width();
    let data = used.unpack(slice["beat"].fit(data_bits));
    (
        Offer { data, used, valid: slice["valid"], last: slice["beat"].above(data_bits) },
        slice["ready"],
    )
}

/// Counts the cycles of an interval, and offers `en_i` and `phase_i` to the instances that follow.
pub(crate) struct Pace<'m> {
    m: &'m Builder,
    pub phase: Sig<'m>,
    /// The interval is in its last cycle, which lasts until `step`.
    pub last: Sig<'m>,
    /// To be assigned: the interval ends.
    pub step: Sig<'m>,
    outlet: Outlet<'m>,
}

impl<'m> Pace<'m> {
    pub fn new(m: &'m Builder, arith: Arithmetic, outlet: Outlet<'m>) -> Self {
        let step = m.later("step", 1);
        let phase = m.state("phase", index_bits(arith.ii));
        let last = m.wire("last_phase", phase.is(arith.ii - 1));
        // The first interval after a reset is empty, and clears the folded multipliers.
        m.update_from(arith.ii - 1, phase, &[(step | !last, phase + 1)]);
        m.offer("en_i", step);
        m.offer("phase_i", phase);
        Self { m, phase, last, step, outlet }
    }

    /// Ends an interval when every inlet that it `wants` has data, and the outlet has taken what
    /// the interval `gives`. Returns the outlet's valid.
    pub fn couple(&self, wants: &[(Inlet<'m>, Sig<'m>)], gives: Sig<'m>) -> Sig<'m> {
        let m = self.m;
        m.note("The whole pipeline waits for a missing input or a blocked output.");
        let given = m.state("given", 1);
        let ready = self.outlet.ready();
        let valid = m.wire("out_valid", gives & self.last & !given);
        m.update_from(0, given, &[(m.ones(1), !self.step & (given | (valid & ready)))]);
        let fed = wants.iter().fold(self.last, |fed, (inlet, want)| fed & (!*want | inlet.valid));
        m.assign(self.step, fed & (!valid | ready));
        wants.iter().for_each(|(inlet, want)| inlet.accept(self.step & *want));
        valid
    }

    /// The same for a pipeline whose outputs never wait for an input. An interval ends only while
    /// `may_step` holds, as it must whenever the interval `gives`.
    pub fn follow_outlet(&self, may_step: Sig<'m>, gives: Sig<'m>) -> Sig<'m> {
        let m = self.m;
        m.note("The whole pipeline waits for a blocked output.");
        let valid = m.wire("out_valid", gives & self.last);
        m.assign(self.step, self.last & may_step & (!valid | self.outlet.ready()));
        valid
    }
}
