//! Reads the finished output slots, each PE by PE, while the PEs go on.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, bits_for, index_bits};

use super::queue::queue;
use crate::accelerator::command::{COMMAND_BITS, Field};
use crate::accelerator::parameters::Accelerator;
use crate::blocks::ntt;

/// Cycles from the read of a row to its words on the port, with one segment.
pub(crate) const DRAIN_CYCLES: u64 = 3;

pub(super) fn drain(p: &Accelerator) -> Arc<Module> {
    let m = &Builder::default();
    let rows = p.n / p.stream_words;
    let address_bits = index_bits(p.output_slots * rows);
    let pe_bits = bits_for(p.pes);
    let start = m.input("start_drain_i", 1, "");
    let command = m.input("round_i", COMMAND_BITS, "the drain command");
    let stages = DRAIN_CYCLES as usize + p.segments - 1;
    let meaning = format!("from the PEs, {} moves after their read", stages - 1);
    let words = m.input("words_i", p.out_words * p.q_bits, &meaning);
    let log_rows = ntt::log_n(m) - index_bits(p.stream_words);
    let final_row = m.hold("final_row", m.ones(1), m.thermometer(log_rows, index_bits(rows)));
    let valid = m.state("valid", stages);
    // A stall cannot reach later segments in time. So nothing stalls there, and a queue follows.
    let has_queue = p.segments > 1;
    let ready = m.input("ready_i", 1, "");
    let moves = if has_queue { m.ones(1) } else { m.wire("moves", !valid.top() | ready) };
    let room = m.later("room", usize::from(has_queue));

    m.note("The counters, fastest first: piece of a row, row, PE, output slot.");
    let running = m.state("running", 1);
    let piece = m.state("piece", index_bits(2 * p.stream_words / p.out_words));
    let row = m.state("row", final_row.width());
    let pe = m.state("pe", pe_bits);
    let slots_left = m.state("slots_left", bits_for(p.output_slots * p.n / p.least_n()));
    let base = m.state("base", address_bits);
    let pes = m.hold("pes", start, Field::PES.of(command).fit(pe_bits));
    let last_pes = m.hold("last_pes", start, Field::LAST_PES.of(command).fit(pe_bits));
    let mut offers = running;
    let rests = m.state("rests", usize::from(p.paces_replies()));
    if p.paces_replies() {
        m.note("A beat has two rows, and the link takes one in a cycle.");
        offers = m.wire("offers", running & !rests);
    }
    let counts = m.wire("counts", offers & if has_queue { room } else { moves });
    if p.paces_replies() {
        m.update_from(
            0,
            rests,
            &[(moves, counts & m.input("to_link_i", 1, "the drain is a `reply`"))],
        );
    }
    let last_slot = m.wire("last_slot", slots_left.is(1));
    let row_ends = m.wire("row_ends", counts & !(!piece).any());
    let pe_ends = m.wire("pe_ends", row_ends & row.is(final_row));
    let slot_ends = m.wire("slot_ends", pe_ends & (pe + 1).is(last_slot.pick(last_pes, pes)));
    let ends = m.wire("ends", slot_ends & last_slot);
    let address = m.wire("address", base | row.fit(address_bits));
    m.flag(running, start, ends);
    m.update(piece, &[(start, m.zeros(piece.width())), (counts, piece + 1)]);
    m.update(row, &[(start | pe_ends, m.zeros(row.width())), (row_ends, row + 1)]);
    m.update(pe, &[(start | slot_ends, m.zeros(pe_bits)), (pe_ends, pe + 1)]);
    let output_slots = Field::SLOTS.of(command).fit(slots_left.width());
    m.update(slots_left, &[(start, output_slots), (slot_ends, slots_left - 1)]);
    m.update(base, &[(start, m.zeros(address_bits)), (slot_ends, address + 1)]);

    let last = m.state("last", stages);
    let sets_out = if has_queue { counts } else { offers };
    m.update_from(0, valid, &[(moves, m.join([sets_out, valid.fit(stages - 1)]))]);
    m.update(last, &[(moves, m.join([ends, last.fit(stages - 1)]))]);
    m.output("drain_on_o", running | valid.fit(DRAIN_CYCLES as usize - 1).any(), "");
    m.output("drain_moves_o", moves, "");
    m.output("drain_half_o", m.hold("half", start, Field::HALF.of(command)), "");
    m.output("drain_pe_o", (m.number(1, p.pes) << pe).when(running), "one bit for each PE");
    m.output("drain_read_o", counts & piece.is(0), "");
    m.output("drain_address_o", address, "");
    m.output("drain_piece_o", m.hold("read_piece", moves, piece), "");
    let mut beat = m.join([m.hold("data", moves, words), last.top()]);
    let mut is_valid = valid.top();
    let mut queued = m.zeros(0);
    let mut summary = "Sends an output memory out. A blocked port holds all its stages.";
    if has_queue {
        let inputs = [("claims", counts), ("arrives", is_valid), ("beat", beat)];
        let queue = m.instance("queue", &queue(beat.width(), stages), &inputs);
        m.assign(room, queue["room"]);
        [beat, is_valid, queued] = [queue["beat"], queue["valid"], queue["holds"]];
        summary = "Sends an output memory out, through a queue.";
    }
    m.output("data_o", beat.fit(words.width()), "");
    m.output("valid_o", is_valid, "");
    m.output("last_o", beat.top(), "");
    m.output("queued_o", queued, "a beat is in the queue, or on its way there");
    Arc::new(m.finish("cheetah_drain", 0, summary))
}
