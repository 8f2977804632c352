//! The control of a step, shared by the lanes of a PE.

use std::ops::Range;
use std::sync::Arc;

use cheetah_netlist::{Builder, Module, Sig, bits_for, cached, index_bits};

use super::stages::{Reset, stages};
use super::{FETCH_INTERVALS, Lane, NOTICE_INTERVALS, STAGES};
use crate::accelerator::command::{COMMAND_BITS, Field};
use crate::blocks::arith::SUM_BITS;
use crate::blocks::decompose::Places;
use crate::blocks::domain::Domain;
use crate::blocks::ntt;
use crate::blocks::swap::{self, Route};
use crate::unit::Unit;

/// Whether the round in each of the later stages is rotated.
#[derive(Clone, Copy)]
struct Rotates<'m> {
    stage1: Sig<'m>,
    stage2: Sig<'m>,
    stage3: Sig<'m>,
}

/// What stages 1 and 2 tell the rest of the sequencer.
struct Transforms<'m> {
    busy: Sig<'m>,
    /// The last digits leave the NTTs.
    digits_out: Sig<'m>,
}

impl Lane {
    pub fn sequencer(&self) -> Arc<Module> {
        cached(self, Self::build_sequencer)
    }

    fn build_sequencer(&self) -> Module {
        let m = &Builder::default();
        let start = m.input("start_i", 1, "begins a step; only while not busy");
        let start = m.wire("start", m.enable() & start);
        let round = m.input("round_i", COMMAND_BITS, "the step command");
        let active = m.input("active_i", 1, "the step starts a round here");
        let log_rows = ntt::log_n(m) - index_bits(self.words);
        let final_row = m.hold("final_row", m.ones(1), m.thermometer(log_rows, self.row_bits()));

        m.note("The rounds move one stage on. Entry s of a field belongs to the round in stage s.");
        let opening = m.history("opening", start, 1).ago(1);
        let valid = stages("valid", start, active, STAGES, Reset::Clears);
        let digits = Field::DIGITS.of(round).fit(bits_for(self.digits));
        let digits = stages("digits", start, digits.when(active), STAGES, Reset::Clears);
        let rotates = |stage: usize| m.wire(&format!("rotates{stage}"), digits[stage].any());
        let rotates = Rotates { stage1: rotates(1), stage2: rotates(2), stage3: rotates(3) };
        let turn = m.state("turn", 2);
        m.update_from(0, turn, &[(start, turn + 1)]);
        m.output("turn_o", turn, "the ring buffer of stage 0");
        for (name, field) in [("add_c0", Field::ADD_C0), ("add_c1", Field::ADD_C1)] {
            let adds = stages(name, start, field.of(round), STAGES, Reset::Keeps);
            m.output(&format!("{name}_o"), adds[3], "of stage 3");
        }
        let digits_on = m.hold("digits_on", m.ones(1), m.thermometer(digits[3], self.digits));
        m.output("digits_on_o", digits_on, "of stage 3");
        let first_bit = stages("first_bit", start, Field::FIRST_BIT.of(round), 3, Reset::Keeps);
        let places = Places { q_bits: self.arith.q_bits, count: self.digits }.module();
        let places = m.instance("digit", &places, &[("first_bit", first_bit[2])]);
        m.output("shifts_o", places["shifts"], "");
        m.output("masks_o", places["masks"], "");

        m.output("final_row_o", final_row, "of a polynomial");

        let multiplying = self.multiply(m, start, round, active, final_row);
        let transforms = self.transform(m, opening, rotates);
        let can_compose = rotates.stage3.pick(transforms.digits_out, opening & valid[3]);
        let composing = self.compose(m, can_compose, final_row);
        m.output("busy_o", opening | multiplying | transforms.busy | composing, "");
        let summary = "Runs one step of four rounds, for any number of lanes in lockstep.";
        m.finish("cheetah_sequencer", 0, summary)
    }

    /// Stage 0. Returns whether it is busy.
    fn multiply<'m>(
        &self,
        m: &'m Builder,
        start: Sig<'m>,
        round: Sig<'m>,
        active: Sig<'m>,
        final_row: Sig<'m>,
    ) -> Sig<'m> {
        m.note("Stage 0 counts the terms of each row.");
        let term_bits = if self.macs > 1 { SUM_BITS } else { 0 };
        let running = m.state("fetching", 1);
        let row = m.state("fetch_row", self.row_bits());
        let term = m.state("term", term_bits);
        let final_term = m.hold("final_term", start, Field::DEPTH.of(round).fit(term_bits) - 1);
        let closes = m.wire("closes", running & term.is(final_term));
        let row_done = m.wire("row_done", m.enable() & closes);
        m.flag(running, start & active, row_done & row.is(final_row));
        m.update(row, &[(start, m.zeros(row.width())), (row_done, row + 1)]);
        m.update(term, &[(start | row_done, m.zeros(term_bits)), (m.enable() & running, term + 1)]);
        m.output("fetch_o", running, "operands are read in the next interval");
        m.output("fetch_closes_o", closes, "they are the last of a row");
        m.output("fetch_row_o", row, "");
        m.output("fetch_term_o", term, "");

        let latency = self.timing().multiply;
        let route = Route { n: self.n, words: self.words, stalls: true }.module();
        let closed = m.history("closed", closes, latency);
        let summed = 1 + FETCH_INTERVALS + self.weight_dot().module().latency;
        if self.macs > 1 {
            let opens = !running | term.is(0);
            m.output("first_term_o", m.delay("opens", opens, 1 + FETCH_INTERVALS), "");
            m.output("summed_o", closed.ago(summed), "the sums are whole");
        }
        m.note("A row passes the multipliers, the reducers and Swap. Each wakes for it in turn.");
        let closed_within = |ages: Range<usize>| m.join(ages.map(|age| closed.ago(age))).any();
        let swaps = latency - 2;
        self.sleep.domain(m, "multiply", || running | closed_within(1..summed - 1)).export();
        self.sleep
            .domain(m, "reduce", || closed_within(swaps - self.timing().reducing..swaps))
            .export();
        self.sleep.domain(m, "swap", || closed.ago(swaps)).export();
        let inverse = Field::GALOIS_INVERSE.of(round).fit(swap::galois_bits(self.n));
        let inverse = m.hold("galois_inverse", start, inverse);
        let summed_row = m.delay("summed_row", row, latency - 1 - route.latency);
        let inputs = [("galois_inverse", inverse), ("row", summed_row)];
        let target = m.instance("route", &route, &inputs);
        m.output("switches_o", target["switches"], "");
        m.output("put_o", closed.ago(latency), "a swapped row is written to the ring");
        m.output("put_row_o", m.stage("put_row", target["row"]), "");
        running | closed.any()
    }

    /// Stages 1 and 2.
    fn transform<'m>(
        &self,
        m: &'m Builder,
        opening: Sig<'m>,
        rotates: Rotates<'m>,
    ) -> Transforms<'m> {
        m.section(
            Unit::Twiddles,
            "The INTT takes stage 1 and gives stage 2; the NTTs take stage 2 and give stage 3.",
        );
        let banks = self.ntt(false).twiddle_banks();
        let write = m.input("table_write_i", 2 * banks, "forward banks, then inverse banks");
        let data = m.input("table_data_i", 2 * banks * self.words * (self.arith.q_bits + 1), "");
        let control = |name: &str, inverse: bool, start, load, unload| {
            let ntt = self.ntt(inverse);
            let table = usize::from(inverse);
            let inputs = [
                ("start", start),
                ("load", load),
                ("unload", unload),
                ("table_write", write.halves()[table]),
                ("table_data", data.halves()[table]),
            ];
            let control = m.instance(name, &ntt.control(), &inputs);
            for port in ntt.steering() {
                m.output(&format!("{name}_{}", port.name), control[port.stem()], "");
            }
            Domain::of(&control, ntt.direction()).export();
            control
        };
        let Rotates { stage1, stage2, stage3 } = rotates;
        let delay = self.timing().intt_delay;
        let waiting = m.history("intt_start", opening & (stage1 | stage2), delay);
        let ntt = control("ntt", false, opening & (stage2 | stage3), stage2, stage3);
        let intt = control("intt", true, waiting.ago(delay), stage1, stage2);

        for (name, moves) in [("ring_to_intt", intt["want"]), ("ntt_to_digits", ntt["valid"])] {
            let pair = m.state(format_args!("{name}_pair"), index_bits(self.pairs()));
            m.update(pair, &[(opening, m.zeros(pair.width())), (m.enable() & moves, pair + 1)]);
            m.output(&format!("{name}_o"), moves, "");
            m.output(&format!("{name}_pair_o"), pair, "");
        }
        m.output("intt_valid_o", intt["valid"], "");
        self.sleep.domain(m, "decompose", || intt["gives"] | intt["valid"]).export();
        Transforms {
            busy: waiting.any() | intt["busy"] | ntt["busy"],
            digits_out: ntt["valid"] & ntt["last"],
        }
    }

    /// Stage 3, which starts after `ready`. Returns whether it is busy.
    fn compose<'m>(&self, m: &'m Builder, ready: Sig<'m>, final_row: Sig<'m>) -> Sig<'m> {
        m.section(
            Unit::Control,
            "Stage 3 reads the digits, and the ring when their products are nearly summed.",
        );
        let latency = self.timing().compose;
        let running = m.state("composing", 1);
        let row = m.state("compose_row", self.row_bits());
        let begins = m.wire("compose_begins", m.enable() & ready);
        let moves = m.wire("compose_moves", m.enable() & running);
        m.flag(running, begins, moves & row.is(final_row));
        m.update(row, &[(begins, m.zeros(row.width())), (moves, row + 1)]);
        let composed = m.history("composed", running, latency);
        let ring_row = m.delay("ring_row", row, latency - 1);
        m.output("get_digits_o", running, "a row of the digits and of the key is read");
        m.output("get_digits_row_o", row, "");
        m.output("get_ring_o", composed.ago(latency - 1), "");
        m.output("get_ring_row_o", ring_row, "");
        let result_row = m.stage("result_row", ring_row);
        let meaning = format!("the lanes give a row in {NOTICE_INTERVALS} intervals");
        m.output("result_o", composed.ago(latency), &meaning);
        m.output("result_row_o", result_row, "");
        let busy = m.wire("compose_busy", running | composed.any());
        self.sleep.domain(m, "compose", || busy).export();
        busy
    }
}
