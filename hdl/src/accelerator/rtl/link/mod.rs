//! The packed link of an accelerator. It stands beside the load bus and behind the drain.
//!
//! ```text
//! data of a command → request → load bus        drain → reply → pack → port
//! ```

pub(super) mod commands;
pub(crate) mod reply;
pub(crate) mod request;

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, Outputs, Sig, index_bits};

use crate::accelerator::command::{COMMAND_BITS, Field};
use crate::accelerator::parameters::Accelerator;
use crate::blocks::arith::SHIFT_BITS;
use crate::blocks::axi::{Inlet, Offer, Outlet, Used};
use crate::blocks::link::pack;
use crate::blocks::ntt;
use crate::unit::Unit;

/// Shares bits(q), the last row, and the settings of `open_reply`.
fn settings(m: &Builder, p: &Accelerator) {
    m.switching(Activity::Settings);
    let opens = m.input("opens_reply_i", 1, "");
    let command = m.input("round_i", COMMAND_BITS, "the command");
    for field in [Field::DROPPED0, Field::DROPPED1] {
        m.share(&format!("{field}_i"), m.hold(field, opens, field.of(command).fit(SHIFT_BITS)));
    }
    m.share("width_i", m.hold("width", m.ones(1), m.input("window_i", SHIFT_BITS, "") + 3));
    let s = p.link_sizes();
    let last_row = m.thermometer(ntt::log_n(m) - index_bits(s.columns), s.row_bits());
    m.share("last_row_i", m.hold("last_row", m.ones(1), last_row));
    m.switching(Activity::Interval);
}

/// The outputs of the request that the rest of the chip reads.
const OF_REQUEST: [&str; 8] =
    ["unpack_ready", "unpacking", "bad_length", "bad_word", "writes", "row", "bank", "has_data"];

fn module(p: &Accelerator) -> Arc<Module> {
    let m = &Builder::default();
    let s = &p.link_sizes();
    m.share("en_i", m.ones(1));
    settings(m, p);
    let request = m.instance("request", &request::module(p), &[]);
    request.offer();
    for name in OF_REQUEST {
        m.output(&format!("{name}_o"), request[name], "");
    }
    m.output("rows_o", request["rows"], "for the load bus");

    m.note("An abandoned reply leaves bits behind, and any reply leaves counts that fit only its degree.");
    let reset = m.wire("forgets", m.reset() | m.input("abandons_i", 1, ""));
    let room = m.later("room", 1);
    let reply = m.instance("reply", &reply::module(s), &[("rst", reset), ("room", room)]);
    reply.offer();
    m.section(Unit::Pack, "The reply leaves.");
    let inputs = [("rst", reset), ("sent", reply["valid"].repeat(s.columns))];
    let pack = m.instance("pack", &pack::module(s), &inputs);
    m.assign(room, pack["room"]);
    for name in ["data", "valid", "last", "to_share"] {
        m.output(&format!("{name}_o"), pack[name], "");
    }
    m.output("takes_o", reply["takes"], "it has room for a drained beat");
    m.output("holds_o", reply["holds"] | pack["holds"], "an output is on its way");
    let summary = "The packed link: a request's ciphertexts go in, and the reply and the server's share come out.";
    Arc::new(m.finish("cheetah_link", 0, summary))
}

/// The wires from the link to the modules before it.
pub(super) struct Feedback<'m> {
    of_request: [Sig<'m>; OF_REQUEST.len()],
    /// An output is on its way from the PEs through the link.
    replying: Sig<'m>,
    /// The drain holds a beat.
    pub drain_holds: Sig<'m>,
    takes: Sig<'m>,
}

impl<'m> Feedback<'m> {
    /// Shares them with the decoder.
    pub fn new(m: &'m Builder, decoder: &Module) -> Self {
        let wire = |name: &str| {
            let port = format!("link_{name}_i");
            let wire = m.later(format_args!("from_link_{name}"), decoder.port(&port).width);
            m.share(&port, wire);
            wire
        };
        Self {
            of_request: OF_REQUEST.map(wire),
            replying: wire("replying"),
            drain_holds: wire("drain_holds"),
            takes: m.later("from_link_takes", 1),
        }
    }

    /// What takes the beats of the drain: the link, or the port.
    pub fn drain_ready(&self, decoder: &Outputs<'m>, port_ready: Sig<'m>) -> Sig<'m> {
        port_ready.builder().wire("drain_ready", decoder["to_link"].pick(self.takes, port_ready))
    }

    /// Adds the link. It takes the data of `inlet`, and the beats of `drain`.
    pub fn connect(
        &self,
        p: &Accelerator,
        inlet: Inlet<'m>,
        [decoder, drain]: [&Outputs<'m>; 2],
        port_ready: Sig<'m>,
    ) -> LinkSignals<'m> {
        let m = port_ready.builder();
        let to_link = decoder["to_link"];
        m.section(Unit::Control, "The link moves in every cycle, whatever the interval.");
        m.switching(Activity::Cycle);
        let inputs = [
            ("beat", inlet.data),
            ("offered", inlet.valid),
            ("drained", drain["data"]),
            ("drain_offers", drain["valid"] & to_link),
            ("drain_holds", self.drain_holds),
            ("ready", port_ready),
        ];
        let link = m.instance("link", &module(p), &inputs);
        m.switching(Activity::Interval);
        for (name, wire) in OF_REQUEST.into_iter().zip(self.of_request) {
            m.assign(wire, link[name]);
        }
        m.assign(self.takes, link["takes"]);
        m.assign(self.replying, link["holds"] | (to_link & self.drain_holds));
        LinkSignals { link, replying: self.replying, to_link }
    }
}

/// The link, as the chip sees it.
pub(super) struct LinkSignals<'m> {
    link: Outputs<'m>,
    pub replying: Sig<'m>,
    /// The beats of the drain do not go to the port.
    pub to_link: Sig<'m>,
}

impl<'m> LinkSignals<'m> {
    /// Gives `outlet` the `offer` or the answer; the decoder never lets both have a beat. Returns
    /// whether its slice holds one.
    pub fn drive(&self, outlet: Outlet<'m>, offer: Offer<'m>) -> Sig<'m> {
        let valid = self.link["valid"];
        let m = valid.builder();
        m.assertion("one_reply", || !(valid & offer.valid), "a reply meets another on the port");
        let either = Offer {
            data: m.wire("leaving", valid.pick(self.link["data"], offer.data)),
            used: Used::whole(offer.data),
            valid: valid | offer.valid,
            last: valid.pick(self.link["last"], offer.last),
        };
        let meaning = "the reply, rows of c0 and c1 in turn, or the status; tlast ends each";
        outlet.drive_both(either, m.wire("to_share", valid & self.link["to_share"]), meaning)
    }

    /// When the load bus takes a new value, and that value. `beat` is for it if `is_payload`.
    pub fn on_bus(&self, p: &Accelerator, [is_payload, beat]: [Sig<'m>; 2]) -> [Sig<'m>; 2] {
        let writes = self.link["writes"];
        let rows = self.link["rows"].fit_words(p.q_bits, p.q_bits + 1);
        [is_payload | writes, writes.pick(rows, beat)]
    }
}
