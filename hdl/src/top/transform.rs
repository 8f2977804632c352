//! The NTT and INTT kernels.

use crate::axi::{self, Inlet, Pace};
use crate::bill::Unit;
use crate::design::{Kernel, Parameters};
use crate::netlist::{Builder, Module, Sig, index_bits};
use crate::ntt::Ntt;

/// The stream that fills `tables` twiddle tables, a row of each in a beat, while `idle` holds.
/// Shares its row with the instances that follow. Returns its data, its write strobe, and whether
/// a table is on its way.
pub(super) fn twiddle_port<'m>(
    m: &'m Builder,
    ntt: &Ntt,
    tables: usize,
    idle: Sig<'m>,
) -> [Sig<'m>; 3] {
    let words = tables * ntt.twiddle_banks() * ntt.bank_words;
    let inlet = Inlet::new(
        m,
        "twiddle",
        words,
        "a row of twiddles, then their quotients; tlast ends the table",
    );
    inlet.accept(idle);
    let (fires, row) = (inlet.fires(), m.state("table_row", index_bits(ntt.n / ntt.unroll)));
    m.update_from(0, row, &[(fires, (row + 1).when(!inlet.last))]);
    m.share("table_row_i", row);
    [inlet.packed(ntt.arith.q_bits + 1), fires, m.wire("table_open", inlet.valid | row.any())]
}

pub(super) fn kernel(p: &Parameters, name: &str) -> Module {
    let m = &Builder::default();
    let ntt = Ntt { bank_words: p.unroll, ..p.ntt(p.kernel == Kernel::Intt) };
    let forms = ["coefficients", "NTT words"];
    let [from, to] = [0, 1].map(|side| forms[side ^ usize::from(ntt.inverse)]);
    let inlet = Inlet::new(m, "axis", 2 * p.unroll, &format!("{from}, in order; tlast is ignored"));
    let pace = Pace::new(m, p.arithmetic());
    let (idle, start) = (m.later("idle", 1), m.later("start", 1));
    let [table, write, table_open] = twiddle_port(m, &ntt, 1, idle);

    m.note("A polynomial that waits when the one before is ready enters while that one leaves.");
    let holding = m.state("holding", 1);
    let load = m.wire("load", inlet.valid & !table_open);
    m.update_from(0, holding, &[(pace.step & start, load)]);

    m.section(Unit::Twiddles, "The passes and their twiddles.");
    let write = write.repeat(ntt.twiddle_banks());
    let inputs = [
        ("start", start),
        ("load", load),
        ("unload", holding),
        ("table_write", write),
        ("table_data", table),
    ];
    let control = m.instance("control", &ntt.control(), &inputs);
    control.share();
    m.assign(start, control["ready"] & (load | holding));
    m.assign(idle, !control["busy"] & !holding);

    m.section(if ntt.inverse { Unit::Intt } else { Unit::Ntt }, "The transform.");
    let entering = m.hold("entering", inlet.fires(), inlet.packed(p.q_bits));
    let leaving = m.instance("datapath", &ntt.datapath(), &[("data", entering)])["data"];
    m.section(Unit::Control, "The ports.");
    let valid = pace.couple(&[(inlet, control["want"])], control["valid"]);
    axi::outlet(m, leaving, p.q_bits, [valid, control["last"]], &format!("{to}, in order"));
    let summary = format!(
        "The {} kernel: {from} to {to}, for degrees up to {}, with {} butterflies.",
        p.kernel, p.n, p.unroll
    );
    let (beats, timing) = (p.n / p.unroll / 2, ntt.timing());
    m.finish(name, timing.interval(beats, index_bits(p.n)) + 1, &summary)
}
