//! The Swap kernel: one buffer fills in permuted order while the other empties.

use crate::axi::{self, Inlet};
use crate::bill::Unit;
use crate::design::Parameters;
use crate::memory::{Access, Banks};
use crate::netlist::{Builder, Module, Sig, index_bits};
use crate::{ntt, swap};

/// One bit for each buffer: that of `half` follows `on`.
fn one_hot<'m>(half: Sig<'m>, on: Sig<'m>) -> Sig<'m> {
    half.builder().join([!half, half]).when(on)
}

pub(super) fn kernel(p: &Parameters, name: &str) -> Module {
    let m = &Builder::default();
    let (depth, route) = (p.n / p.unroll, swap::route(p.n, p.unroll, false));
    let inlet = Inlet::new(m, "axis", p.unroll, "NTT words, in order; tlast is ignored");
    m.share("en_i", m.ones(1));
    let row_bits = index_bits(depth);
    let final_row =
        m.wire("final_row", m.thermometer(ntt::log_n(m) - index_bits(p.unroll), row_bits));
    let [claimed, filled] = ["claimed", "filled"].map(|name| m.state(name, 2));
    // A counter of rows, and the buffer that it is in.
    let cursor = |name: &str, moves| {
        let (row, half) =
            (m.state(&format!("{name}_row"), row_bits), m.state(&format!("{name}_half"), 1));
        let ends = m.wire(&format!("{name}_ends"), row.is(final_row) & moves);
        m.update_from(0, row, &[(moves, (row + 1) & final_row)]);
        m.update_from(0, half, &[(ends, !half)]);
        (row, half, ends)
    };

    m.section(Unit::Swap, "Rows enter in order and are written where the automorphism sends them.");
    let enters = inlet.fires();
    let (row, half, ends) = cursor("in", enters);
    inlet.accept(!half.pick(claimed.bit(1), claimed.bit(0)));
    let target = m.instance("route", &route, &[("row", row)]);
    let words = m.delay("words", inlet.packed(p.q_bits), route.latency);
    let words = swap::permute(m, "permute", words, target["switches"]);
    let writes = m.history("writes", one_hot(half, enters), route.latency).ago(route.latency);
    let claims = m.history("claims", m.wire("claims", one_hot(half, ends)), route.latency);

    m.note("A full buffer is read in order.");
    let (valid, reads) = (m.state("out_valid", 1), m.later("reads", 1));
    let (row, half, ends) = cursor("out", reads);
    let room = m.wire("room", !valid | axi::outlet_ready(m));
    m.assign(reads, room & half.pick(filled.bit(1), filled.bit(0)));
    m.update_from(0, valid, &[(room, reads)]);
    let frees = m.wire("frees", one_hot(half, ends));
    m.update_from(0, claimed, &[(m.ones(1), (claimed & !frees) | claims.ago(0))]);
    m.update_from(0, filled, &[(m.ones(1), (filled & !frees) | claims.ago(route.latency))]);
    let buffers = [0, 1].map(|index| {
        let write = Access { enable: m.ones(1), address: target["row"] };
        let read = Access { enable: reads & half.is(index), address: row };
        let banks = Banks { count: 1, depth, width: words.width() };
        banks.single(&format!("buffer{index}"), writes.bit(index), write, words, read)
    });
    let data = m.select("out_words", m.hold("read_half", reads, half), m.join(buffers));
    axi::outlet(
        m,
        data,
        p.q_bits,
        [valid, m.hold("out_last", reads, ends)],
        "NTT words of a(x^g), in order",
    );
    let summary = format!(
        "The swap kernel: x -> x^g in NTT form, {} words in a cycle, for degrees up to {}.",
        p.unroll, p.n
    );
    m.finish(name, depth + route.latency + 1, &summary)
}
