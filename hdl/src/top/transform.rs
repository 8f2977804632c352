//! The NTT and INTT kernels.

use super::polynomials::{self, Polynomials};
use super::twiddles::TwiddlePort;
use crate::axi::{Inlet, Outlet, Pace};
use crate::domain::Domain;
use crate::netlist::{Builder, Module, index_bits};
use crate::ntt::{self, Ntt};
use crate::parameters::Parameters;
use crate::unit::Unit;

pub(super) fn kernel(p: &Parameters, name: &str, inverse: bool) -> Module {
    let m = &Builder::default();
    let ntt = Ntt { bank_words: p.unroll, resumes: true, ..p.ntt(inverse) };
    let (from, to) =
        if inverse { ("NTT words", "coefficients") } else { ("coefficients", "NTT words") };
    let inlet = Inlet::new(m, "axis", 2 * p.unroll, &format!("{from}, in order"));
    let pace = Pace::new(m, p.arithmetic());
    let idle = m.later("idle", 1);
    let start = m.later("start", 1);
    let table = TwiddlePort::new(&ntt, 1, p.framing, idle);
    let log_pairs = ntt::log_n(m) - (index_bits(p.unroll) + 1);
    let final_pair = m.wire("final_pair", m.thermometer(log_pairs, index_bits(ntt.pairs())));
    let Polynomials { inlet, enters, beat, fault, .. } =
        Polynomials::new(inlet, final_pair, p.framing);
    let faults = || fault | table.fault(enters);
    polynomials::error_port(m, p.framing, faults, "tlast came in the wrong beat, or no table came");

    m.note(
        "A polynomial that waits when the one before is ready enters while that one leaves. If its \
         beats stop coming, the load breaks off: that one leaves alone, and the load resumes later.",
    );
    let breaks = m.later("breaks", 1);
    let begins = m.wire("begins", pace.step & start);
    let broken = m.state("broken", 1);
    m.flag(broken, breaks, begins);
    let is_begun = m.wire("is_begun", beat.any());
    let load = m.wire("load", inlet.valid & (is_begun | !table.is_open));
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
    m.assign(idle, !control["busy"] & !holding & !is_begun);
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
    let valid = pace.couple(&[(inlet, wants & !starves)], control["valid"]);
    Outlet { data: leaving, word_bits: p.q_bits, valid, last: control["last"] }
        .drive(&format!("{to}, in order"));
    let summary = format!(
        "The {} kernel: {from} to {to}, for degrees up to {}, with {} butterflies.",
        p.kernel, p.n, p.unroll
    );
    let period = ntt.timing().period(ntt.pairs(), index_bits(p.n));
    m.finish(name, period + 1, &summary)
}
