//! The counters, and the reply to `status`.

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, cached, index_bits};

use crate::accelerator::lane::STAGES;
use crate::accelerator::status::{Cause, STATUS_FORMAT, StatusWord};
use crate::blocks::axi::WORD;

/// Bits of the count of commands.
const COUNT_BITS: usize = 32;

/// Bits of a count of cycles. At 1 GHz it wraps after three days.
const CYCLE_BITS: usize = 48;

pub(super) fn status() -> Arc<Module> {
    cached(&(), |()| {
        let m = &Builder::default();
        // Few bits of a counter change in a cycle.
        m.switching(Activity::Settings);
        let replying = m.input("replying_i", 1, "the reply is on the port");
        let cause = m.input("cause_i", index_bits(Cause::ALL.len()), "");
        let clears = m.input("clears_i", 1, "");
        let counts = m.input("arrives_i", 1, "a header arrives") & cause.is(0);
        let opcode = m.state("opcode", 8);
        let commands = m.state("commands", COUNT_BITS);
        m.note("These two follow the headers, and stop at the first error.");
        m.update(opcode, &[(counts, m.input("header_opcode_i", 8, ""))]);
        m.update_from(0, commands, &[(clears, m.zeros(COUNT_BITS)), (counts, commands + 1)]);

        m.note("The counters stand still while they are sent. No step runs then.");
        let busy = m.input("busy_i", 1, "a step is running");
        let stalled = m.input("under_way_i", 1, "") & !busy;
        let [busy_cycles, stalled_cycles] =
            [("busy", busy), ("stalled", stalled)].map(|(name, on)| {
                let cycles = m.state(format_args!("{name}_cycles"), CYCLE_BITS);
                m.update_from(0, cycles, &[(on & !replying, cycles + 1)]);
                cycles
            });

        let value = |word: &StatusWord| match word {
            StatusWord::Format => m.number(STATUS_FORMAT as usize, WORD),
            StatusWord::Identity => m.input("identity_i", WORD, ""),
            StatusWord::Cause => cause,
            StatusWord::Opcode => m.wire("bad_opcode", opcode.when(cause.any())),
            StatusWord::Commands => commands,
            StatusWord::Rounds => m.input("rounds_i", STAGES - 1, ""),
            StatusWord::BusyCycles => busy_cycles,
            StatusWord::StalledCycles => stalled_cycles,
        };
        let words = m.join(StatusWord::ALL.iter().map(|word| value(word).fit(WORD)));
        let beat = m.state("beat", index_bits(StatusWord::ALL.len()));
        m.update_from(0, beat, &[(replying & m.input("ready_i", 1, ""), beat + 1)]);
        m.output("data_o", m.select("word", beat, words).when(replying), "");
        m.output("last_o", beat.is(StatusWord::ALL.len() - 1), "");
        m.finish("cheetah_status", 0, "Counts commands and cycles, and sends the status.")
    })
}
