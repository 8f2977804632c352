//! The server's RTL.
//!
//! ```text
//! stream → loader → lanes of inputs ↓ ↓ ↓
//!                 → weights → tile → tile → queue ⎫
//!                 → weights → tile → tile → queue ⎬→ pack → stream
//! ```
//!
//! The loader, the sequencer and the packer each wait only for the counts of their neighbours. So
//! loads, products and outputs overlap, and nothing in the array ever stalls.

mod inputs;
mod loader;
mod pack;
mod row;
mod sequencer;
mod settings;
mod tile;

use cheetah_netlist::{Builder, Module, Sig};
use itertools::Itertools;

use crate::blocks::axi::{Inlet, Offer, Outlet, Used, WORD, assert_steady};
use crate::blocks::slice::Ports;
use crate::server::geometry::Geometry;
use crate::server::header::HEADER_WORDS;
use crate::server::parameters::Server;
use crate::unit::Unit;
pub(super) use loader::CHECK_CYCLES;
pub(super) use pack::PACK_CYCLES;
pub(super) use settings::window;
pub(super) use tile::tiles;

/// The rows of tiles, each under the one before. Gives the sums in their queues, and whether the
/// last of them has just queued some.
fn array<'m>(
    p: &Server,
    sequencer: &cheetah_netlist::Outputs<'m>,
    loader: &cheetah_netlist::Outputs<'m>,
    mut words: Sig<'m>,
) -> [Sig<'m>; 2] {
    let m = words.builder();
    let g = Geometry::of(p);
    let mut orders = row::ORDERS.map(|name| (name, sequencer[name]));
    let mut landed = m.zeros(1);
    let mut sums = Vec::new();
    for index in 0..g.rows {
        let (piece, within) =
            (index * g.tile_pes / g.piece_pes, index % (g.piece_pes / g.tile_pes));
        let own = [
            ("words", words),
            ("weight_write", loader["piece_write"].bit(piece)),
            ("weights", loader["piece"].word(within, 8 * g.tile_pes * p.macs)),
        ];
        let row = m.instance(
            &format!("row{index}"),
            &row::module(p),
            &orders.into_iter().chain(own).collect_vec(),
        );
        orders = row::ORDERS.map(|name| (name, row[name]));
        (words, landed) = (row["words"], row["landed"]);
        sums.push(row["sums"]);
    }
    [m.join(sums), landed]
}

pub(crate) fn server(p: &Server, name: &str) -> Module {
    let m = &Builder::default();
    let g = Geometry::of(p);
    let whole = |words| Used { whole: words, bits: WORD };
    m.section(Unit::Unpack, "The stream enters.");
    let port = Inlet::new(m, "axis", p.bus_words, "one layer after another");
    let inlet = port.sliced(p.ports, whole(p.bus_words));
    m.section(Unit::Control, "The units.");
    let outlet = Outlet::for_share(m, p.ports);
    m.share("en_i", m.ones(1));
    let header = m.later("header", HEADER_WORDS * WORD);
    m.instance("settings", &settings::module(p), &[("header", header)]).offer();

    m.note("Each unit tells the one before it how far it has come.");
    let later = |name: &str, width| {
        let wire = m.later(name, width);
        m.share(&format!("{name}_i"), wire);
        wire
    };
    let is_open = m.state("is_open", 1);
    m.share("is_open_i", is_open);
    let from_sequencer = [
        ("blocks_done", sequencer::BLOCK_BITS),
        ("lines_freed", sequencer::line_bits(&g)),
        ("lost", 1),
    ];
    let from_sequencer = from_sequencer.map(|(name, width)| (name, later(name, width)));
    let places_read = later("places_read", sequencer::place_bits(&g));
    let queue_read = later("queue_read", 1);

    let stream = [("beat", inlet.data), ("valid", inlet.valid), ("last", inlet.last)];
    let loader = m.instance("loader", &loader::module(p), &stream);
    loader.offer();
    inlet.accept(loader["ready"]);
    m.assign(header, loader["header"]);
    let sequencer = m.instance("sequencer", &sequencer::module(p), &[]);
    sequencer.offer();
    from_sequencer.into_iter().for_each(|(name, wire)| m.assign(wire, sequencer[name]));
    let inputs = m.instance("inputs", &inputs::module(p), &[]);

    m.section(Unit::Multiply, "The array.");
    let [sums, landed] = array(p, &sequencer, &loader, inputs["words"]);

    m.section(Unit::Pack, "The share leaves.");
    let pack = m.instance(
        "pack",
        &pack::module(p),
        &[("sums", sums), ("landed", landed), ("ready", outlet.ready())],
    );
    m.assign(places_read, pack["places_read"]);
    m.assign(queue_read, pack["queue_read"]);
    let offer = Offer {
        data: pack["data"],
        used: whole(p.out_words),
        valid: pack["valid"],
        last: pack["last"],
    };
    assert_steady("loader", [inlet.data, inlet.last], inlet.valid, loader["ready"]);
    assert_steady("pack", [offer.data, offer.last], offer.valid, outlet.ready());
    let leaving = outlet.drive(offer, "the server's share; it must never reach the client");

    m.section(Unit::Control, "The next layer may change the settings only once this one has left.");
    m.flag(
        is_open,
        loader["closes"],
        (pack["valid"] & pack["last"] & outlet.ready()) | loader["failed"],
    );
    let entering = if p.ports == Ports::Registered { inlet.valid } else { m.zeros(1) };
    m.output("idle_o", loader["waiting"] & !is_open & !leaving & !entering, "no layer is inside");
    m.output("error_o", loader["failed"], "the stream was wrong; stays high until a reset");
    let summary = format!(
        "A server for the schedule coeff: {} by {} tiles, with {} MAC units for each of {} filters at each of \
         {} places. Degree {}, words up to {} bits. README.md gives the stream.",
        g.rows, g.columns, p.macs, p.pes, p.stream_words, p.n, p.q_bits
    );
    m.finish(name, 0, &summary)
}
