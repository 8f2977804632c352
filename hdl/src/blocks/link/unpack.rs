//! From beats to rows. The stream has its words with no gaps, each as wide as the layer's q.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, bits_for, cached, index_bits};

use super::{LinkSizes, SEED_BITS, shifter, width};
use crate::blocks::axi::WORD;
use crate::blocks::domain::Sleep;

/// Cycles from a read to its bits.
pub(crate) const HEAD_CYCLES: usize = 2;

/// The window over the stream. Either the port or the reader works in every cycle.
///
/// Its shifters are thousands of bits wide. So they follow the count a cycle later, from registers,
/// and the port's ready does not wait for the reader's choice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Window {
    /// A beat, and all that is read, is a whole number of *grains* of this many bits.
    pub grain: usize,
    /// The most bits that are read in a cycle.
    pub head_bits: usize,
    pub bus_words: usize,
    /// Whether a read is decided a cycle ahead, and so comes at most in every second cycle.
    pub is_paced: bool,
}

impl Window {
    /// That of a packed link.
    pub fn of(s: &LinkSizes) -> Self {
        Self {
            grain: s.grain_bits(),
            head_bits: s.row_width().max(SEED_BITS),
            bus_words: s.bus_words,
            is_paced: false,
        }
    }

    /// It takes a beat while it holds at most so many bits: those of this read and of the next.
    pub fn low_water_bits(&self) -> usize {
        let next = if self.is_paced {
            self.head_bits.min(2 * self.bus_words * WORD)
        } else {
            self.head_bits
        };
        self.head_bits + next
    }

    /// The fewest cycles from one read to the next.
    pub fn read_cycles(&self) -> usize {
        1 + usize::from(self.is_paced)
    }

    /// Bits that count the grains of a read.
    pub fn need_bits(&self) -> usize {
        bits_for(self.head_bits / self.grain)
    }

    pub fn module(&self) -> Arc<Module> {
        cached(self, build_window)
    }
}

fn need_bits(s: &LinkSizes) -> usize {
    Window::of(s).need_bits()
}

/// What a read of this many `bits` needs.
pub(crate) fn need_of_bits<'m>(m: &'m Builder, s: &LinkSizes, bits: usize) -> Sig<'m> {
    m.number(bits / s.grain_bits(), need_bits(s))
}

/// What a read of so many words needs. It has its own copy of the width, which has many loads.
pub(crate) fn need_of_words<'m>(m: &'m Builder, s: &LinkSizes) -> impl Fn(usize) -> Sig<'m> {
    let own = m.hold("read_width", m.ones(1), width(m));
    move |words| match words / s.grain_bits() {
        times if times.is_power_of_two() => own.raised(index_bits(times)).fit(need_bits(s)),
        times => {
            let need = width(m).times(m.number(times, need_bits(s)), need_bits(s));
            m.hold(format_args!("need_of{words}"), m.ones(1), need)
        }
    }
}

fn build_window(s: &Window) -> Module {
    let m = &Builder::default();
    let grain = s.grain;
    let [low_water, beat_grains] =
        [s.low_water_bits(), s.bus_words * WORD].map(|bits| bits / grain);
    let need = m.input("need_i", s.need_bits(), &format!("grains of {grain} bits to read"));
    let wanted = m.input("wanted_i", 1, "the reader can take them");
    let is_due = m.input("due_i", 1, "the next beat is the reader's");
    let closes = m.input("closes_i", 1, "all has been read; the rest of the beat is dropped");

    m.note("The count of grains.");
    let fill = m.state("fill", bits_for(low_water + beat_grains));
    let has_enough = m.wire("has_enough", !fill.below(need));
    let ready = m.wire("ready", is_due & !fill.exceeds(low_water));
    let enters = m.wire("enters", m.input("valid_i", 1, "") & ready);
    let (reads, need, is_short) = if s.is_paced {
        let [reads, is_short] = ["reads", "is_short"].map(|name| m.state(name, 1));
        m.update_from(0, reads, &[(m.ones(1), wanted & has_enough & !reads)]);
        m.update_from(0, is_short, &[(m.ones(1), wanted & !has_enough & !reads & !enters)]);
        (reads, m.hold("need", m.ones(1), need), is_short)
    } else {
        (m.wire("reads", wanted & has_enough), need, wanted & !has_enough)
    };
    m.assertion("window_fits", || !(enters & fill.exceeds(low_water)), "the window overflows");
    m.assertion(
        "window_has_bits",
        || !reads | !fill.below(need),
        "the window is read beyond its end",
    );
    let after =
        |name: &str, fill| m.wire(name, reads.pick(fill - need.fit(Sig::width(fill)), fill));
    let with_beat = |name: &str, fill| m.wire(name, enters.pick(fill + beat_grains, fill));
    // What is decided later comes last.
    let next = if s.is_paced {
        with_beat("next", after("left", fill))
    } else {
        after("next", with_beat("filled", fill))
    };
    m.update_from(0, fill, &[(closes, m.zeros(fill.width())), (m.ones(1), next)]);
    m.output("ready_o", ready, "");
    m.output("reads_o", reads, "");
    m.output("short_o", is_short, "the reader waits for a beat");
    m.output("has_seed_o", !fill.below(SEED_BITS / grain), "a seed could be read");
    m.output("spare_o", !fill.below(beat_grains), "more than padding is unread");

    m.note("The bits, a cycle later.");
    let event = |name, signal| m.history(name, signal, 1).ago(1);
    let [was_read, entered] = [event("was_read", reads), event("entered", enters)];
    let read = m.stage("read", need.when(reads));
    let rest = m.stage("rest", after("unread", fill).fit(bits_for(low_water)));
    let beat = m.hold("beat", enters, m.input("beat_i", s.bus_words * WORD, ""));
    let bits = m.state("bits", (low_water + beat_grains) * grain);
    let kept = shifter::down("kept", bits, read, grain, bits.width());
    let placed =
        shifter::up("placed", m.wire("entering", beat.when(entered)), rest, grain, bits.width());
    let empties = (event("closed", closes), m.zeros(bits.width()));
    m.update_from(0, bits, &[empties, (was_read | entered, kept | placed)]);
    let meaning = format!("{HEAD_CYCLES} cycles after the read");
    m.output("head_o", m.hold("head", was_read, bits.fit(s.head_bits)), &meaning);
    m.finish("link_window", 0, "Reads any number of grains from a stream of beats.")
}

/// `reads`, once its bits are the window's head.
pub(crate) fn at_head<'m>(name: &str, reads: Sig<'m>) -> Sig<'m> {
    reads.builder().history(name, reads, HEAD_CYCLES).ago(HEAD_CYCLES)
}

/// Cuts twice `words` words of the layer's width into two runs, each with room for full words.
fn split(&(words, q_bits, copies_width): &(usize, usize, bool)) -> Module {
    let m = &Builder::default();
    let half = words * q_bits;
    let packed = m.input("packed_i", 2 * half, "");
    let width = width(m).fit(bits_for(q_bits));
    let width = if copies_width { m.kept_stage("own_width", width) } else { width };
    let high = shifter::down("high", packed, width, words, half);
    m.output("runs_o", m.stage("runs", m.join([packed.fit(half), high])), "");
    let summary = format!("Moves word {words} of a packed run to the middle of the bus.");
    m.finish(&format!("link_split{words}_q{q_bits}"), 1, &summary)
}

/// Cycles from the read of a row to its words.
pub(crate) fn latency(s: &LinkSizes) -> usize {
    HEAD_CYCLES + index_bits(s.columns)
}

/// The words of a row, from the bits that were read. Each level is a domain, which is awake after
/// `wanted`: all together would be too many flip-flops for one clock gate.
/// Behind a paced `window`, each level has its own copy of the width.
pub(crate) fn spread<'m>(
    window: Window,
    [columns, q_bits]: [usize; 2],
    head: Sig<'m>,
    sleep: Sleep,
    wanted: Sig<'m>,
) -> Sig<'m> {
    let m = head.builder();
    let mut runs = head.fit(columns * q_bits);
    for count in (0..index_bits(columns)).map(|level| 1 << level) {
        let words = columns / count / 2;
        let split = cached(&(words, q_bits, window.is_paced), split);
        let name = format!("split{words}");
        let domain = sleep.domain(m, &name, || wanted);
        runs = domain.holds(|| m.array(&name, &split, count, &[("packed", runs)])["runs"]);
    }
    let own = m.wire("own_bits", m.thermometer(width(m), q_bits));
    let own = if window.is_paced { m.hold("kept_bits", m.ones(1), own) } else { own };
    m.wire("words", runs & own.repeat(columns))
}

/// One bit for each of `words`: it is not below q, and would give wrong sums.
pub(crate) fn too_large<'m>(s: &LinkSizes, words: Sig<'m>) -> Sig<'m> {
    let m = words.builder();
    let q = s.arith.modulus(m);
    m.wire("too_large", m.join(words.words(s.arith.q_bits).map(|word| !word.below(q))))
}
