//! The queue between the drain and the port. A row is read only once it has a place here, so a
//! blocked port never has to stop a PE.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, index_bits};

use crate::blocks::memory::Memory;

/// Cycles from a beat's arrival to its place on the port: a write, and a read.
pub(super) const QUEUE_CYCLES: usize = 2;

/// Its places, for beats that arrive `latency` cycles after their claim. With fewer, claims would pause
/// although the port takes every beat.
pub(super) fn depth(latency: usize) -> usize {
    (latency + QUEUE_CYCLES).next_power_of_two()
}

/// For beats of `width` bits that arrive `latency` cycles after their claim.
pub(super) fn queue(width: usize, latency: usize) -> Arc<Module> {
    let m = &Builder::default();
    let depth = depth(latency);
    let bits = index_bits(depth);
    let claims = m.input("claims_i", 1, "a beat sets out; only while there is room");
    let arrives = m.input("arrives_i", 1, "");
    let reads = m.later("reads", 1);

    m.note("Counts of beats. Their extra bit tells a full queue from an empty one.");
    let [claimed, written, read] = [("claimed", claims), ("written", arrives), ("read", reads)]
        .map(|(name, moves)| {
            let count = m.state(name, bits + 1);
            m.update_from(0, count, &[(moves, count + 1)]);
            count
        });
    let valid = m.state("valid", 1);
    let moves = m.wire("moves", !valid | m.input("ready_i", 1, ""));
    m.assign(reads, moves & !written.is(read));
    m.update_from(0, valid, &[(moves, reads)]);
    let inputs = [
        ("we", arrives),
        ("waddr", written.fit(bits)),
        ("wdata", m.input("beat_i", width, "")),
        ("re", reads),
        ("raddr", read.fit(bits)),
    ];
    let memory = Memory { depth, width, ports: 2 }.module();
    m.output("beat_o", m.instance("beats", &memory, &inputs)["rdata"], "");
    m.output("valid_o", valid, "");
    m.output("room_o", !(claimed ^ read).is(depth), "");
    m.output("holds_o", valid | !claimed.is(read), "a beat is on its way, or waits");
    Arc::new(m.finish("cheetah_queue", 0, "Keeps drained beats until the port takes them."))
}
