//! The Swap kernel: one buffer fills in permuted order while the other empties.

use cheetah_netlist::{Access, Builder, Module, Sig, index_bits};

use super::polynomials::{self, Polynomials};
use crate::blocks::axi::{Inlet, Offer, Outlet, Used};
use crate::blocks::memory::Banks;
use crate::blocks::ntt;
use crate::blocks::swap::{self, Route};
use crate::standalone::parameters::Standalone;
use crate::unit::Unit;

/// One bit for each buffer: that of `half` follows `on`.
fn one_hot<'m>(half: Sig<'m>, on: Sig<'m>) -> Sig<'m> {
    half.builder().join([!half, half]).when(on)
}

/// The buffer that one side is in. It moves to the other when a polynomial `ends`.
fn buffer<'m>(side: &str, ends: Sig<'m>) -> Sig<'m> {
    let m = ends.builder();
    let half = m.state(format_args!("{side}_half"), 1);
    m.update_from(0, half, &[(ends, !half)]);
    half
}

pub(super) fn kernel(p: &Standalone, name: &str) -> Module {
    let m = &Builder::default();
    let depth = p.n / p.unroll;
    let route = Route { n: p.n, words: p.unroll, stalls: false }.module();
    let inlet = Inlet::new(m, "axis", p.unroll, "NTT words, in order");
    let inlet = inlet.sliced(p.ports, Used::low(p.q_bits));
    let outlet = Outlet::new(m, p.ports);
    m.share("en_i", m.ones(1));
    let log_rows = ntt::log_n(m) - index_bits(p.unroll);
    let final_row = m.wire("final_row", m.thermometer(log_rows, index_bits(depth)));
    // One bit for each buffer. It is claimed when its last row has entered, and filled when that
    // row has been written.
    let claimed = m.state("claimed", 2);
    let filled = m.state("filled", 2);

    m.section(Unit::Swap, "Rows enter in order and are written where the automorphism sends them.");
    let Polynomials { inlet, enters, beat: row, ends, fault } =
        Polynomials::new(inlet, final_row, p.framing);
    polynomials::error_port(m, p.framing, || fault, "tlast came in the wrong beat");
    let half = buffer("in", ends);
    inlet.accept(!half.pick(claimed.bit(1), claimed.bit(0)));
    let target = m.instance("route", &route, &[("row", row)]);
    let words = m.delay("words", inlet.packed(p.q_bits), route.latency);
    let words = swap::permute("permute", words, target["switches"]);
    let writes = m.history("writes", one_hot(half, enters), route.latency).ago(route.latency);
    let claims = m.history("claims", m.wire("claims", one_hot(half, ends)), route.latency);

    m.note("A full buffer is read in order.");
    let valid = m.state("out_valid", 1);
    let reads = m.later("reads", 1);
    let (row, ends) = polynomials::count("out", final_row, reads);
    let half = buffer("out", ends);
    let room = m.wire("room", !valid | outlet.ready());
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
    let last = m.hold("out_last", reads, ends);
    outlet.drive(Offer::new(data, p.q_bits, valid, last), "NTT words of a(x^g), in order");
    let summary = format!(
        "The swap kernel: x -> x^g in NTT form, {} words in a cycle, for degrees up to {}.",
        p.unroll, p.n
    );
    m.finish(name, depth + route.latency + 1 + p.ports.cycles(), &summary)
}
