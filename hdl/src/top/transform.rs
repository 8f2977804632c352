//! The NTT and INTT kernels.

use crate::axi::{Inlet, Outlet, Pace};
use crate::domain::Domain;
use crate::netlist::{Builder, Module, Sig, index_bits};
use crate::ntt::Ntt;
use crate::parameters::Parameters;
use crate::unit::Unit;

/// The stream that fills twiddle tables.
pub(super) struct TwiddlePort<'m> {
    pub data: Sig<'m>,
    /// A row is written.
    pub write: Sig<'m>,
    /// A table is on its way.
    pub is_open: Sig<'m>,
}

impl<'m> TwiddlePort<'m> {
    /// A beat has a row of each of the `tables`, and is taken while `idle` holds. The number of
    /// that row is shared with the instances that follow.
    pub fn new(m: &'m Builder, ntt: &Ntt, tables: usize, idle: Sig<'m>) -> Self {
        let words = tables * ntt.twiddle_banks() * ntt.bank_words;
        let meaning = "a row of twiddles, then their quotients; tlast ends the table";
        let inlet = Inlet::new(m, "twiddle", words, meaning);
        inlet.accept(idle);
        let write = inlet.fires();
        let row = m.state("table_row", index_bits(ntt.n / ntt.unroll));
        m.update_from(0, row, &[(write, (row + 1).when(!inlet.last))]);
        m.share("table_row_i", row);
        let is_open = m.wire("table_open", inlet.valid | row.any());
        Self { data: inlet.packed(ntt.arith.q_bits + 1), write, is_open }
    }
}

pub(super) fn kernel(p: &Parameters, name: &str, inverse: bool) -> Module {
    let m = &Builder::default();
    let ntt = Ntt { bank_words: p.unroll, ..p.ntt(inverse) };
    let (from, to) =
        if inverse { ("NTT words", "coefficients") } else { ("coefficients", "NTT words") };
    let inlet = Inlet::new(m, "axis", 2 * p.unroll, &format!("{from}, in order; tlast is ignored"));
    let pace = Pace::new(m, p.arithmetic());
    let idle = m.later("idle", 1);
    let start = m.later("start", 1);
    let table = TwiddlePort::new(m, &ntt, 1, idle);

    m.note("A polynomial that waits when the one before is ready enters while that one leaves.");
    let holding = m.state("holding", 1);
    let load = m.wire("load", inlet.valid & !table.is_open);
    m.update_from(0, holding, &[(pace.step & start, load)]);

    m.section(Unit::Twiddles, "The passes and their twiddles.");
    let inputs = [
        ("start", start),
        ("load", load),
        ("unload", holding),
        ("table_write", table.write.repeat(ntt.twiddle_banks())),
        ("table_data", table.data),
    ];
    let control = m.instance("control", &ntt.control(), &inputs);
    control.offer();
    m.assign(start, control["ready"] & (load | holding));
    m.assign(idle, !control["busy"] & !holding);

    m.section(if inverse { Unit::Intt } else { Unit::Ntt }, "The transform.");
    let entering = m.hold("entering", inlet.fires(), inlet.packed(p.q_bits));
    let leaving = Domain::of(&control, ntt.direction())
        .holds(|| m.instance("datapath", &ntt.datapath(), &[("data", entering)])["data"]);
    m.section(Unit::Control, "The ports.");
    let valid = pace.couple(&[(inlet, control["want"])], control["valid"]);
    Outlet { data: leaving, word_bits: p.q_bits, valid, last: control["last"] }
        .drive(&format!("{to}, in order"));
    let summary = format!(
        "The {} kernel: {from} to {to}, for degrees up to {}, with {} butterflies.",
        p.kernel, p.n, p.unroll
    );
    let period = ntt.timing().period(ntt.pairs(), index_bits(p.n));
    m.finish(name, period + 1, &summary)
}
