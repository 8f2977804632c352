//! The passes of a transform: addresses, steering and twiddles for any number of datapaths.

use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, cached, index_bits};

use super::addresses::{Addresses, RowOrder};
use super::{Ntt, log_n};

/// Where a transform stands.
struct PassProgress<'m> {
    running: Sig<'m>,
    level: Sig<'m>,
    /// Intervals since the pass began. It runs on past the last pair while a pass waits.
    count: Sig<'m>,
    /// Pairs in a pass at the degree in use.
    pairs: Sig<'m>,
    /// This pass is the exchange.
    exchange: Sig<'m>,
    /// A polynomial enters in the exchange.
    loading: Sig<'m>,
    /// A polynomial leaves in the exchange.
    unloading: Sig<'m>,
}

impl Ntt {
    pub fn control(&self) -> Arc<Module> {
        cached(self, Self::build_control)
    }

    /// Counts the passes, and the pairs within each.
    fn progress<'m>(&self, m: &'m Builder) -> PassProgress<'m> {
        let enable = m.enable();
        let log_n = log_n(m);
        let start = m.input("start_i", 1, "begins an exchange; only while ready_o");
        let load = m.input("load_i", 1, "a polynomial enters, and is then transformed");
        let unload = m.input("unload_i", 1, "a transformed polynomial leaves");

        let width = index_bits(self.pairs() + self.timing().least_unbroken()) + 1;
        let log_pairs = log_n - (index_bits(self.unroll) + 1);
        let pairs = m.hold("pairs", m.ones(1), m.number(1, width) << log_pairs);

        m.note("The exchange is level 0. The other levels follow if a polynomial has entered.");
        let running = m.state("running", 1);
        let level = m.state("level", 4);
        let count = m.state("count", width);
        let begin = m.wire("begin_exchange", enable & start);
        let cancel = m.input("cancel_i", usize::from(self.resumes), "this pass is the last");
        let loading = m.state("loading", 1);
        m.update(loading, &[(begin, load), (cancel.fit(1), m.zeros(1))]);
        let unloading = m.hold("unloading", begin, unload);
        let exchange = m.wire("exchange", level.is(0));
        let top = m.wire("top_level", log_n - 1);
        let next = if self.inverse { level + 1 } else { exchange.pick(top, level - 1) };
        let final_level = if self.inverse { top } else { m.number(1, 4) };
        let final_pass = m.wire("final_pass", !loading | level.is(final_level));

        let final_count = self.final_count(pairs, level, final_pass);
        m.note(
            "That count is a cycle late for a new pass, and no pass ends in its first interval.",
        );
        let pass_ends = m.wire("pass_ends", enable & running & count.any() & count.is(final_count));
        m.flag(running, begin, pass_ends & final_pass);
        m.update(level, &[(begin, m.zeros(4)), (pass_ends, next)]);
        m.update(count, &[(begin | pass_ends, m.zeros(width)), (enable & running, count + 1)]);
        PassProgress { running, level, count, pairs, exchange, loading, unloading }
    }

    /// The count at which this pass ends.
    fn final_count<'m>(&self, pairs: Sig<'m>, level: Sig<'m>, final_pass: Sig<'m>) -> Sig<'m> {
        let m = pairs.builder();
        let timing = self.timing();
        m.note("A short pass waits until the rows that the next pass reads have been written.");
        let short = m.wire("short", pairs.below(timing.least_unbroken()));
        let count = if timing.split.is_none() {
            let half_pass = pairs.above(1).fit(pairs.width());
            short.pick(half_pass + timing.turnaround, pairs - 1)
        } else {
            m.note("So does a pass after which the halves of a bank may take other turns.");
            let [before, crossing] = timing.waiting_levels().map(|waiting| level.is(waiting));
            let waits = m.wire("waits", short | before | crossing | final_pass);
            waits.pick(pairs + (timing.turnaround - 1), pairs - 1)
        };
        m.hold("final_count", m.ones(1), count)
    }

    fn build_control(&self) -> Module {
        let m = &Builder::default();
        let Self { n, unroll, .. } = *self;
        let log_unroll = index_bits(unroll);
        let pair_bits = index_bits(self.pairs());
        let turnaround = self.turnaround();
        let exchange_delay = self.exchange_delay();
        let PassProgress { running, level, count, pairs, exchange, loading, unloading } =
            self.progress(m);
        let issue = m.wire("issue", running & count.below(pairs));

        m.note(
            "The controls of each pair follow its rows down the pipeline. Entry 1 is the interval \
             of the read.",
        );
        let mut pair = count.fit(pair_bits);
        if let Some(split) = self.timing().split {
            let order = RowOrder { n, unroll, split }.module();
            pair = m.instance("order", &order, &[("count", pair), ("level", level)])["pair"];
        }
        let addresses = Addresses { n, unroll }.module();
        let rows = m.instance("rows", &addresses, &[("pair", pair), ("level", level)]);
        let track = |name: &str, value, after_read: usize| m.history(name, value, after_read + 1);
        let issued = track("issued", issue, turnaround);
        let reads = track("reads", issue & (!exchange | unloading), 0);
        let entered_bits = if self.resumes { pair_bits } else { 0 };
        let entered = m.input("entered_i", entered_bits, "pairs that need not enter again");
        let takes = m.wire("takes", loading & !count.below(entered));
        let writes = track("writes", issue & (!exchange | takes), turnaround);
        let enters = track("enters", issue & exchange & takes, exchange_delay);
        let leaves = track("leaves", issue & exchange & unloading, exchange_delay);
        let crossed = track("crossed", rows["crossed"], turnaround);
        let read_rows = m.stage("read_rows", m.join([rows["even"], rows["odd"]]));
        let write_rows = m.delay("write_rows", read_rows, turnaround);
        let local = if log_unroll > 0 { !level.exceeds(log_unroll) } else { m.zeros(0) };
        let local = m.delay("local", local, exchange_delay + 1);
        // Nothing in a lane waits for the INTT's last pair.
        let last = if self.inverse && !self.resumes { m.zeros(0) } else { count.is(pairs - 1) };
        let last = m.delay("last", last, exchange_delay + 1);

        m.note("The datapaths sleep between transforms.");
        let busy = m.wire("busy", running | issued.any());
        self.sleep.domain(m, self.direction(), || busy).export();

        m.note(
            "The twiddle of pair m at level e is number (pairs + m) * unroll / 2^e, plus a place \
             in the pair.",
        );
        let lead = 1 + self.twiddle_lag();
        let position = m.wire("position", pairs.fit(pair_bits + 1) | pair.fit(pair_bits + 1));
        let index = m.delay("index", position.raised(log_unroll) >> level, lead);
        let spread = m.delay("spread", m.ones(log_unroll) >> level, lead);
        let inputs = [("read", issued.ago(lead)), ("index", index), ("spread", spread)];
        let twiddles = m.instance("twiddles", &self.twiddles(), &inputs);

        m.output("ready_o", !running, "an exchange may begin");
        m.output("busy_o", busy, "");
        m.output("want_o", enters.ago(exchange_delay), "words must enter in the next interval");
        m.output("gives_o", leaves.ago(exchange_delay), "words leave in the next interval");
        m.output("valid_o", leaves.ago(exchange_delay + 1), "words leave in this interval");
        m.output("last_o", last, "they end the polynomial");
        m.output("read_o", reads.ago(1), "");
        m.output("read_rows_o", read_rows, "odd bank, even bank");
        m.output("read_crossed_o", crossed.ago(2), "");
        m.output("enter_o", enters.ago(exchange_delay + 1), "");
        m.output("shuffle_o", local, "the level lies within a pair");
        m.output("write_o", writes.ago(turnaround + 1), "");
        m.output("write_rows_o", write_rows, "odd bank, even bank");
        m.output("write_crossed_o", crossed.ago(turnaround + 1), "");
        m.output("w_o", twiddles["w"], "");
        m.output("w_quotient_o", twiddles["w_quotient"], "");
        let summary = "Runs the passes of a transform and supplies its twiddles. \
            Any number of datapaths may follow it in lockstep.";
        m.finish(&self.name("control"), 0, summary)
    }
}
