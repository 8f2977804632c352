//! The passes of a transform: addresses, steering and twiddles for any number of datapaths.

use std::sync::Arc;

use super::{Ntt, log_n};
use crate::netlist::{Builder, Module, cached, index_bits};

impl Ntt {
    pub fn control(&self) -> Arc<Module> {
        cached(("ntt_control", self), || self.build_control())
    }

    fn build_control(&self) -> Module {
        let m = &Builder::default();
        let (log_u, beat_bits) = (index_bits(self.unroll), index_bits(self.n / self.unroll / 2));
        let (turnaround, exchange_slot) = (self.turnaround(), self.exchange_slot());
        let (enable, log_n) = (m.enable(), log_n(m));
        let start = m.input("start_i", 1, "begins an exchange; only while ready_o");
        let load = m.input("load_i", 1, "a polynomial enters, and is then transformed");
        let unload = m.input("unload_i", 1, "a transformed polynomial leaves");

        let timing = self.timing();
        let width = index_bits((1 << beat_bits) + timing.least_unbroken()) + 1;
        let beats = m.hold("beats", m.ones(1), m.number(1, width) << (log_n - (log_u + 1)));

        m.note("The exchange is level 0. The other levels follow if a polynomial has entered.");
        let [running, level, count] = [("running", 1), ("level", 4), ("count", width)]
            .map(|(name, bits)| m.state(name, bits));
        let begin = m.wire("begin_exchange", enable & start);
        let (loading, unloading) =
            (m.hold("loading", begin, load), m.hold("unloading", begin, unload));
        let exchange = m.wire("exchange", level.is(0));
        let top = m.wire("top_level", log_n - 1);
        let (next, final_level) = match self.inverse {
            true => (level + 1, top),
            false => (exchange.pick(top, level - 1), m.number(1, 4)),
        };
        let final_pass = m.wire("final_pass", !loading | level.is(final_level));

        m.note("A short pass waits until the rows that the next pass reads have been written.");
        let short = m.wire("short", beats.below(timing.least_unbroken()));
        let final_count = if timing.split.is_none() {
            m.hold(
                "final_count",
                m.ones(1),
                short.pick(beats.above(1).fit(width) + turnaround, beats - 1),
            )
        } else {
            m.note("So does a pass after which the halves of a bank may take other turns.");
            let [before, crossing] = timing.waiting_levels().map(|waiting| level.is(waiting));
            let waits = m.wire("waits", short | before | crossing | final_pass);
            m.hold("final_count", m.ones(1), waits.pick(beats + (turnaround - 1), beats - 1))
        };
        m.note("That count is a cycle late for a new pass, and no pass ends in its first beat.");
        let pass_ends = m.wire("pass_ends", enable & running & count.any() & count.is(final_count));
        m.flag(running, begin, pass_ends & final_pass);
        m.update(level, &[(begin, m.zeros(4)), (pass_ends, next)]);
        m.update(count, &[(begin | pass_ends, m.zeros(width)), (enable & running, count + 1)]);
        let issue = m.wire("issue", running & count.below(beats));

        m.note("Each beat's controls follow its rows down the pipeline; entry 1 is the beat of the read.");
        let place = count.fit(beat_bits);
        let beat = timing.split.map_or(place, |s| {
            m.instance("order", &self.order(s), &[("count", place), ("level", level)])["beat"]
        });
        let rows = m.instance("rows", &self.addresses(), &[("beat", beat), ("level", level)]);
        let track = |name: &str, value, slot: usize| m.history(name, value, slot + 1);
        let issued = track("issued", issue, turnaround);
        let reads = track("reads", issue & (!exchange | unloading), 0);
        let writes = track("writes", issue & (!exchange | loading), turnaround);
        let enters = track("enters", issue & exchange & loading, exchange_slot);
        let leaves = track("leaves", issue & exchange & unloading, exchange_slot);
        let crossed = track("crossed", rows["crossed"], turnaround);
        let read_rows = m.stage("read_rows", m.join([rows["even"], rows["odd"]]));
        let write_rows = m.delay("write_rows", read_rows, turnaround);
        let local = if log_u > 0 { !level.exceeds(log_u) } else { m.zeros(0) };
        let local = m.delay("local", local, exchange_slot + 1);
        let last = m.delay("last", count.is(beats - 1), exchange_slot + 1);

        m.note("The twiddle of beat m at level e is number (beats + m) * unroll / 2^e, plus a place in the beat.");
        let lead = 1 + self.twiddle_lag();
        let position = m.wire("position", beats.fit(beat_bits + 1) | beat.fit(beat_bits + 1));
        let index = m.delay("index", position.raised(log_u) >> level, lead);
        let spread = m.delay("spread", m.ones(log_u) >> level, lead);
        let inputs = [("read", issued.ago(lead)), ("index", index), ("spread", spread)];
        let twiddles = m.instance("twiddles", &self.twiddles(), &inputs);

        m.output("ready_o", !running, "an exchange may begin");
        m.output("busy_o", running | issued.any(), "");
        m.output("want_o", enters.ago(exchange_slot), "words must enter in the next beat");
        m.output("valid_o", leaves.ago(exchange_slot + 1), "words leave in this beat");
        m.output("last_o", last, "they end the polynomial");
        m.output("read_o", reads.ago(1), "");
        m.output("read_rows_o", read_rows, "odd bank, even bank");
        m.output("read_crossed_o", crossed.ago(2), "");
        m.output("enter_o", enters.ago(exchange_slot + 1), "");
        m.output("shuffle_o", local, "the level lies within a beat");
        m.output("write_o", writes.ago(turnaround + 1), "");
        m.output("write_rows_o", write_rows, "odd bank, even bank");
        m.output("write_crossed_o", crossed.ago(turnaround + 1), "");
        m.output("w_o", twiddles["w"], "");
        m.output("w_quotient_o", twiddles["w_quotient"], "");
        let summary = "Runs the passes of a transform and supplies its twiddles. Any number of datapaths may follow it in lockstep.";
        m.finish(&self.name("control"), 0, summary)
    }
}
