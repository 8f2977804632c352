//! AXI4-Stream ports, and the pace that ties a pipeline to them.

use crate::arith::Arithmetic;
use crate::netlist::{Builder, Sig, index_bits};

/// Bits that a word takes on a stream, whatever the modulus.
pub(crate) const WORD: usize = 64;

/// Asserts the rule of a stream: a beat stays as it is until it is taken.
fn assert_steady<'m>(stream: &str, beat: [Sig<'m>; 2], valid: Sig<'m>, ready: Sig<'m>) {
    let m = valid.builder();
    let holds = || {
        let waited = m.state(&format!("{stream}_waited"), 1);
        m.update_from(0, waited, &[(m.ones(1), valid & !ready)]);
        let beat = m.join(beat);
        let before = m.hold(&format!("{stream}_before"), m.ones(1), beat);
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
        let ready = m.later(&format!("{name}_ready"), 1);
        m.output(&format!("s_{name}_tready"), ready, "");
        assert_steady(&format!("s_{name}"), [data, last], valid, ready);
        Self { name, data, valid, last, ready }
    }

    /// A stream within the module, which takes the place of this one.
    pub fn relayed(self, name: &'static str, data: Sig<'m>, valid: Sig<'m>) -> Self {
        let ready = data.builder().later(&format!("{name}_ready"), 1);
        Self { name, data, valid, ready, ..self }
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
        self.data.builder().join(self.data.words(WORD).map(|word| word.fit(bits)))
    }
}

/// Whether the receiver takes a beat of the [`Outlet`].
pub(crate) fn outlet_ready(m: &Builder) -> Sig<'_> {
    m.input("m_axis_tready", 1, "")
}

/// The stream out of the module.
pub(crate) struct Outlet<'m> {
    /// Words of `word_bits` bits, which the port pads to [`WORD`].
    pub data: Sig<'m>,
    pub word_bits: usize,
    pub valid: Sig<'m>,
    pub last: Sig<'m>,
}

impl Outlet<'_> {
    /// Makes its ports. `meaning` says what a beat holds.
    pub fn drive(self, meaning: &str) {
        let m = self.data.builder();
        let padded = m.join(self.data.words(self.word_bits).map(|word| word.fit(WORD)));
        m.output("m_axis_tdata", padded, meaning);
        m.output("m_axis_tvalid", self.valid & !m.reset(), "low in a reset");
        m.output("m_axis_tlast", self.last, "");
        assert_steady("m_axis", [self.data, self.last], self.valid, outlet_ready(m));
    }
}

/// Counts the cycles of an interval, and offers `en_i` and `phase_i` to the instances that follow.
pub(crate) struct Pace<'m> {
    m: &'m Builder,
    pub phase: Sig<'m>,
    /// The interval is in its last cycle, which lasts until `step`.
    pub last: Sig<'m>,
    /// To be assigned: the interval ends.
    pub step: Sig<'m>,
}

impl<'m> Pace<'m> {
    pub fn new(m: &'m Builder, arith: Arithmetic) -> Self {
        let step = m.later("step", 1);
        let phase = m.state("phase", index_bits(arith.ii));
        let last = m.wire("last_phase", phase.is(arith.ii - 1));
        // The first interval after a reset is empty, and clears the folded multipliers.
        m.update_from(arith.ii - 1, phase, &[(step | !last, phase + 1)]);
        m.offer("en_i", step);
        m.offer("phase_i", phase);
        Self { m, phase, last, step }
    }

    /// Ends an interval when every inlet that it `wants` has data, and the outlet has taken what
    /// the interval `gives`. Returns the outlet's valid.
    pub fn couple(&self, wants: &[(Inlet<'m>, Sig<'m>)], gives: Sig<'m>) -> Sig<'m> {
        self.couple_while(self.m.ones(1), wants, gives)
    }

    /// The same, but an interval ends only while `may_step` holds.
    pub fn couple_while(
        &self,
        may_step: Sig<'m>,
        wants: &[(Inlet<'m>, Sig<'m>)],
        gives: Sig<'m>,
    ) -> Sig<'m> {
        let m = self.m;
        m.note("The whole pipeline waits for a missing input or a blocked output.");
        let given = m.state("given", 1);
        let ready = outlet_ready(m);
        let valid = m.wire("out_valid", gives & self.last & !given);
        m.update_from(0, given, &[(m.ones(1), !self.step & (given | (valid & ready)))]);
        let due = self.last & may_step;
        let fed = wants.iter().fold(due, |fed, (inlet, want)| fed & (!*want | inlet.valid));
        m.assign(self.step, fed & (!valid | ready));
        wants.iter().for_each(|(inlet, want)| inlet.accept(self.step & *want));
        valid
    }
}
