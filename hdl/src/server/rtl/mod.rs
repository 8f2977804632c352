//! The server's RTL.
//!
//! ```text
//! stream → loader → array of columns → reply → pack → stream
//! ```
//!
//! Each of the four runs the layer's loops by itself, and waits only for the counts of its
//! neighbours. So loads, products and replies overlap, and a stall stops one counter.

pub(crate) mod array;
mod column;
mod loader;
mod reply;
mod settings;

use cheetah_netlist::{Builder, Module, Sig};

use crate::blocks::axi::{Inlet, Offer, Outlet, Used, WORD};
use crate::blocks::framing::Framing;
use crate::blocks::link::pack;
use crate::blocks::slice::Ports;
use crate::server::geometry::Geometry;
use crate::server::header::HEADER_WORDS;
use crate::server::parameters::Server;
use crate::unit::Unit;
pub(crate) use reply::sum_read;
pub use settings::LEAST_WIDTH;

/// Whether `tlast` has come anywhere but in the last beat of a layer.
fn misframed<'m>(p: &Server, inlet: Inlet<'m>, closes: Sig<'m>) -> Sig<'m> {
    let m = closes.builder();
    if p.framing == Framing::Length {
        return m.zeros(1);
    }
    let fires = inlet.fires();
    let has_ended = m.state("has_ended", 1);
    m.update_from(0, has_ended, &[(closes, m.zeros(1)), (fires, inlet.last)]);
    m.wire("misframed", (fires & has_ended) | (closes & !has_ended))
}

pub(crate) fn server(p: &Server, name: &str) -> Module {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let whole = |words| Used { whole: words, bits: WORD };
    let port = Inlet::new(m, "axis", p.bus_words, "one layer after another");
    let inlet = port.sliced(p.ports, whole(p.bus_words));
    let outlet = Outlet::forked(m, p.ports);
    m.share("en_i", m.ones(1));
    let header = m.later("header", HEADER_WORDS * WORD);
    m.instance("settings", &settings::module(p), &[("header", header)]).offer();

    m.note("Each unit tells the one before it how far it has come.");
    let later = |name: &str, width| {
        let wire = m.later(name, width);
        m.share(&format!("{name}_i"), wire);
        wire
    };
    let at_rest = later("at_rest", 1);
    let blocks_done = later("blocks_done", array::BLOCK_BITS);
    let lines_freed = later("lines_freed", array::line_bits(p));
    let groups_read = later("groups_read", array::GROUP_BITS);
    let room = later("room", 1);

    let loader =
        m.instance("loader", &loader::module(p), &[("beat", inlet.data), ("valid", inlet.valid)]);
    loader.offer();
    inlet.accept(loader["ready"]);
    m.assign(header, loader["header"]);

    let piece = loader["words"].fit(g.piece_words * p.q_bits);
    let sequencer = m.instance("sequencer", &array::module(p), &[("piece", piece)]);
    sequencer.offer();
    m.assign(blocks_done, sequencer["blocks_done"]);
    m.assign(lines_freed, sequencer["lines_freed"]);

    let sums = m.later("sums", g.columns * p.q_bits);
    let reply = m.instance("reply", &reply::module(p), &[("sums", sums)]);
    reply.offer();
    m.assign(groups_read, reply["groups_read"]);
    let [c0, c1] = loader["pair"].halves().map(|row| row.words(p.q_bits));
    let inputs = [
        ("pair", m.join(itertools::interleave(c0, c1))),
        ("word", loader["words"]),
        ("sum_write", sequencer["sum_write"]),
    ];
    m.assign(sums, m.array("column", &column::module(p), g.columns, &inputs)["sum"]);

    m.section(Unit::Pack, "The reply and the share leave.");
    let pack = m.instance("pack", &pack::module(&p.link_sizes()), &[("ready", outlet.ready())]);
    m.assign(room, pack["room"]);
    m.section(Unit::Control, "The ports.");
    let offer = Offer {
        data: pack["data"],
        used: whole(p.out_words),
        valid: pack["valid"],
        last: pack["last"],
    };
    let leaving =
        outlet.drive_both(offer, pack["to_share"], "the reply of each layer; tlast ends it");

    m.note("The next layer may change the settings only once this one has left.");
    let is_open = m.state("is_open", 1);
    let has_left = pack["valid"] & pack["last"] & pack["to_share"] & outlet.ready();
    m.flag(is_open, loader["closes"], has_left);
    m.assign(at_rest, !is_open);
    let idle = loader["waiting"] & at_rest & !leaving & !entering(p, inlet);
    m.output("idle_o", idle, "no layer is inside");
    let error = m.state("error", 1);
    let is_wrong = loader["failed"] | loader["wrong_word"] | misframed(p, inlet, loader["closes"]);
    m.flag(error, is_wrong, m.zeros(1));
    m.output("error_o", error, "a header, a length or a word was wrong; stays high until a reset");
    let summary = format!(
        "A server for BFV linear layers in coefficients: {} columns of {} PEs with {} MAC units, \
         degree {}, moduli up to {} bits. README.md gives the stream.",
        g.columns, p.pes, p.macs, p.n, p.q_bits
    );
    m.finish(name, 0, &summary)
}

/// Whether the slice at the port holds a beat.
fn entering<'m>(p: &Server, inlet: Inlet<'m>) -> Sig<'m> {
    if p.ports == Ports::Registered { inlet.valid } else { inlet.valid.builder().zeros(1) }
}
