//! The NTT and INTT kernels.

use cheetah_netlist::{Builder, Module, Sig, index_bits};

use super::polynomials::{self, Polynomials};
use super::twiddles::TwiddlePort;
use crate::blocks::axi::{Inlet, Offer, Outlet, Pace, Used};
use crate::blocks::domain::Domain;
use crate::blocks::ntt::{self, Ntt};
use crate::blocks::slice::Ports;
use crate::standalone::parameters::Standalone;
use crate::unit::Unit;

/// The polynomials, where they enter the transform.
struct Entrance<'m> {
    inlet: Inlet<'m>,
    /// The transform takes a beat.
    enters: Sig<'m>,
    /// Beats of this polynomial that it has taken.
    beat: Sig<'m>,
    /// A table comes before the next polynomial.
    gives_way: Sig<'m>,
    /// A beat is on its way from the port, so a table must wait.
    waits: Sig<'m>,
}

impl<'m> Entrance<'m> {
    fn direct(port: &Polynomials<'m>, table: &TwiddlePort<'m>) -> Self {
        let Polynomials { inlet, enters, beat, .. } = *port;
        Self { inlet, enters, beat, gives_way: table.is_open, waits: beat.builder().zeros(1) }
    }

    fn sliced(
        port: &Polynomials<'m>,
        table: &TwiddlePort<'m>,
        final_beat: Sig<'m>,
        q_bits: usize,
    ) -> Self {
        let m = final_beat.builder();
        m.note(
            "A table and a polynomial take their turns before the slice, as the host sees them.",
        );
        let has_turn = m.wire("has_turn", port.beat.any() | !table.is_open);
        let admitted = port.inlet.relayed("admitted", port.inlet.data, port.inlet.valid & has_turn);
        port.inlet.accept(admitted.ready & has_turn);
        let inlet = admitted.sliced(Ports::Registered, Used::low(q_bits));
        let enters = inlet.fires();
        let (beat, _) = polynomials::count("entered", final_beat, enters);
        Self { inlet, enters, beat, gives_way: m.zeros(1), waits: inlet.valid }
    }
}

pub(super) fn kernel(p: &Standalone, name: &str, inverse: bool) -> Module {
    let m = &Builder::default();
    let ntt = Ntt { bank_words: p.unroll, resumes: true, ..p.ntt(inverse) };
    if ntt.has_rom {
        m.share("log_n_i", m.number(index_bits(p.n), 4));
    }
    let (from, to) =
        if inverse { ("NTT words", "coefficients") } else { ("coefficients", "NTT words") };
    let inlet = Inlet::new(m, "axis", 2 * p.unroll, &format!("{from}, in order"));
    let outlet = Outlet::new(m, p.ports);
    let pace = Pace::new(m, p.arithmetic(), outlet);
    let idle = m.later("idle", 1);
    let start = m.later("start", 1);
    let table = TwiddlePort::new(&ntt, 1, p.framing, idle);
    let log_pairs = ntt::log_n(m) - (index_bits(p.unroll) + 1);
    let final_pair = m.wire("final_pair", m.thermometer(log_pairs, index_bits(ntt.pairs())));
    let port = Polynomials::new(inlet, final_pair, p.framing);
    let faults = || port.fault | table.fault(port.enters);
    let no_table = if ntt.has_rom { "" } else { ", or no table came" };
    polynomials::error_port(
        m,
        p.framing,
        faults,
        &format!("tlast came in the wrong beat{no_table}"),
    );
    let Entrance { inlet, enters, beat, gives_way, waits } = match p.ports {
        Ports::Direct | Ports::Skid => Entrance::direct(&port, &table),
        Ports::Registered => Entrance::sliced(&port, &table, final_pair, p.q_bits),
    };

    m.note(
        "A polynomial that waits when the one before is ready enters while that one leaves. If its \
         beats stop coming, the load breaks off: that one leaves alone, and the load resumes later.",
    );
    let breaks = m.later("breaks", 1);
    let begins = m.wire("begins", pace.step & start);
    let broken = m.state("broken", 1);
    m.flag(broken, breaks, begins);
    let is_begun = m.wire("is_begun", beat.any());
    let load = m.wire("load", inlet.valid & (is_begun | !gives_way));
    let holding = m.state("holding", 1);
    m.update_from(0, holding, &[(begins, load), (breaks, m.zeros(1))]);

    m.section(Unit::Twiddles, "The passes and their twiddles.");
    let inputs = [
        ("start", start),
        ("load", load),
        ("unload", holding),
        ("cancel", breaks),
        ("entered", beat),
        ("table_write", table.write.repeat(ntt.twiddle_banks())),
        ("table_data", table.data),
    ];
    let control = m.instance("control", &ntt.control(), &inputs);
    control.offer();
    m.assign(start, broken.pick(!control["busy"], control["ready"]) & (load | holding));
    m.assign(idle, !control["busy"] & !holding & !is_begun & !waits);
    let wants = m.wire("wants", control["want"] & !broken);
    let starves = m.wire("starves", wants & control["gives"] & !inlet.valid);
    m.assign(breaks, starves & pace.step);
    m.note("What follows a break must not overwrite the pairs that have entered.");
    let lag = ntt.entry_to_write();
    let write = m.wire("write", control["write"] & !m.history("discards", broken, lag).ago(lag));

    m.section(if inverse { Unit::Intt } else { Unit::Ntt }, "The transform.");
    let entering = m.hold("entering", enters, inlet.packed(p.q_bits));
    let inputs = [("data", entering), ("write", write)];
    let leaving = Domain::of(&control, ntt.direction())
        .holds(|| m.instance("datapath", &ntt.datapath(), &inputs)["data"]);
    m.section(Unit::Control, "The ports.");
    // While words leave, a missing beat breaks the load off. So it never holds up an output.
    let waits_for_beat = m.wire("waits_for_beat", wants & !starves);
    let valid = pace.follow_outlet(!waits_for_beat | inlet.valid, control["valid"]);
    inlet.accept(pace.step & waits_for_beat);
    outlet.drive(Offer::new(leaving, p.q_bits, valid, control["last"]), &format!("{to}, in order"));
    let degrees = if ntt.has_rom { "the degree" } else { "degrees up to" };
    let summary = format!(
        "The {} kernel: {from} to {to}, for {degrees} {}, with {} butterflies.",
        p.kernel, p.n, p.unroll
    );
    let period = ntt.timing().period(ntt.pairs(), index_bits(p.n));
    m.finish(name, period + 1 + p.port_intervals(), &summary)
}
