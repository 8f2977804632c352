//! The control of a step, shared by the lanes of a PE.

use std::sync::Arc;

use super::{FETCH_BEATS, Lane};
use crate::arith::{SUM_BITS, digits};
use crate::bill::Unit;
use crate::command::{COMMAND_BITS, Field};
use crate::netlist::{Builder, Module, Sig, bits_for, cached, index_bits};
use crate::{ntt, swap};

/// A field of the rounds under way, stage by stage.
pub(crate) fn stages<'m>(
    m: &'m Builder,
    name: &str,
    start: Sig<'m>,
    value: Sig<'m>,
    count: usize,
    reset: bool,
) -> Vec<Sig<'m>> {
    let all = m.state(name, count * value.width());
    let shift = [(start, m.join([value, all.fit(all.width() - value.width())]))];
    if reset {
        m.update_from(0, all, &shift)
    } else {
        m.update(all, &shift)
    }
    all.words(value.width()).collect()
}

impl Lane {
    pub fn sequencer(&self) -> Arc<Module> {
        cached(("lane_sequencer", self), || {
            let m = &Builder::default();
            let enable = m.enable();
            let start = m.wire(
                "start",
                enable & m.input("start_i", 1, "begins a step; only while not busy"),
            );
            let round = m.input("round_i", COMMAND_BITS, "the step command");
            let active = m.input("active_i", 1, "the step starts a round here");
            let rows = ntt::log_n(m) - index_bits(self.words);
            let final_row = m.hold("final_row", m.ones(1), m.thermometer(rows, self.row_bits()));

            m.note(
                "The rounds move one stage on. Entry s of a field belongs to the round in stage s.",
            );
            let opening = m.history("opening", start, 1).ago(1);
            let valid = stages(m, "valid", start, active, 4, true);
            let digits = Field::DIGITS.of(round).fit(bits_for(self.digits));
            let digits = stages(m, "digits", start, digits.when(active), 4, true);
            let rotates: Vec<Sig> =
                (1..4).map(|s| m.wire(&format!("rotates{s}"), digits[s].any())).collect();
            let turn = m.state("turn", 2);
            m.update_from(0, turn, &[(start, turn + 1)]);
            m.output("turn_o", turn, "the ring buffer of stage 0");
            for (name, field) in [("add_c0", Field::ADD_C0), ("add_c1", Field::ADD_C1)] {
                m.output(
                    &format!("{name}_o"),
                    stages(m, name, start, field.of(round), 4, false)[3],
                    "of stage 3",
                );
            }
            m.output(
                "digits_on_o",
                m.hold("digits_on", m.ones(1), m.thermometer(digits[3], self.digits)),
                "of stage 3",
            );
            let first_bit = stages(m, "first_bit", start, Field::FIRST_BIT.of(round), 3, false)[2];
            let places = m.instance(
                "digit",
                &digits::places(self.arith, self.digits),
                &[("first_bit", first_bit)],
            );
            m.output("shifts_o", places["shifts"], "");
            m.output("masks_o", places["masks"], "");

            let multiplying = self.multiply(m, start, round, active, final_row);
            let (transforming, digits_out) =
                self.transform(m, opening, [rotates[0], rotates[1], rotates[2]]);
            let composing =
                self.compose(m, rotates[2].pick(digits_out, opening & valid[3]), final_row);
            m.output("busy_o", opening | multiplying | transforming | composing, "");
            m.finish(
                "cheetah_sequencer",
                0,
                "Runs one step of four rounds, for any number of lanes in lockstep.",
            )
        })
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
        let (running, row, term) = (
            m.state("fetching", 1),
            m.state("fetch_row", self.row_bits()),
            m.state("term", term_bits),
        );
        let final_term = m.hold("final_term", start, Field::DEPTH.of(round).fit(term_bits) - 1);
        let closes = m.wire("closes", running & term.is(final_term));
        let row_done = m.wire("row_done", m.enable() & closes);
        m.flag(running, start & active, row_done & row.is(final_row));
        m.update(row, &[(start, m.zeros(row.width())), (row_done, row + 1)]);
        m.update(term, &[(start | row_done, m.zeros(term_bits)), (m.enable() & running, term + 1)]);
        m.output("fetch_o", running, "operands are read in the next beat");
        m.output("fetch_closes_o", closes, "they are the last of a row");
        m.output("fetch_row_o", row, "");
        m.output("fetch_term_o", term, "");

        let (latency, route) = (self.timing().multiply, swap::route(self.n, self.words, true));
        let closed = m.history("closed", closes, latency);
        if self.macs > 1 {
            m.output("first_term_o", m.delay("opens", !running | term.is(0), 1 + FETCH_BEATS), "");
            m.output("last_term_o", closed.ago(1 + FETCH_BEATS), "");
        }
        let inverse = m.hold(
            "galois_inverse",
            start,
            Field::GALOIS_INVERSE.of(round).fit(swap::galois_bits(self.n)),
        );
        let inputs = [
            ("galois_inverse", inverse),
            ("row", m.delay("summed_row", row, latency - 1 - route.latency)),
        ];
        let target = m.instance("route", &route, &inputs);
        m.output("switches_o", target["switches"], "");
        m.output("put_o", closed.ago(latency), "a swapped row is written to the ring");
        m.output("put_row_o", m.stage("put_row", target["row"]), "");
        running | closed.any()
    }

    /// Stages 1 and 2. Returns whether they are busy, and when the last digits leave the NTTs.
    fn transform<'m>(
        &self,
        m: &'m Builder,
        opening: Sig<'m>,
        rotates: [Sig<'m>; 3],
    ) -> (Sig<'m>, Sig<'m>) {
        m.section(
            Unit::Twiddles,
            "The INTT takes stage 1 and gives stage 2; the NTTs take stage 2 and give stage 3.",
        );
        let (banks, delay) = (self.ntt(false).twiddle_banks(), self.timing().intt_delay);
        let write = m.input("table_write_i", 2 * banks, "forward banks, then inverse banks");
        let data = m.input("table_data_i", 2 * banks * self.words * (self.arith.q_bits + 1), "");
        let waiting = m.history("intt_start", opening & (rotates[0] | rotates[1]), delay);
        let units =
            [("ntt", opening & (rotates[1] | rotates[2]), 1), ("intt", waiting.ago(delay), 0)];
        let [ntt, intt] = units.map(|(name, start, stage)| {
            let (unit, table) = (self.ntt(stage == 0), 1 - stage);
            let inputs = [
                ("start", start),
                ("load", rotates[stage]),
                ("unload", rotates[stage + 1]),
                ("table_write", write.halves()[table]),
                ("table_data", data.halves()[table]),
            ];
            let control = m.instance(name, &unit.control(), &inputs);
            unit.steering()
                .iter()
                .for_each(|(port, _)| m.output(&format!("{name}_{port}_o"), control[port], ""));
            control
        });
        for (name, moves) in [("ring_to_intt", intt["want"]), ("ntt_to_digits", ntt["valid"])] {
            let beat = m.state(&format!("{name}_beat"), index_bits(self.n / self.unroll / 2));
            m.update(beat, &[(opening, m.zeros(beat.width())), (m.enable() & moves, beat + 1)]);
            m.output(&format!("{name}_o"), moves, "");
            m.output(&format!("{name}_beat_o"), beat, "");
        }
        m.output("intt_valid_o", intt["valid"], "");
        (waiting.any() | intt["busy"] | ntt["busy"], ntt["valid"] & ntt["last"])
    }

    /// Stage 3, which starts after `ready`. Returns whether it is busy.
    fn compose<'m>(&self, m: &'m Builder, ready: Sig<'m>, final_row: Sig<'m>) -> Sig<'m> {
        m.section(
            Unit::Control,
            "Stage 3 reads the digits, and the ring when their products are nearly summed.",
        );
        let latency = self.timing().compose;
        let (running, row) = (m.state("composing", 1), m.state("compose_row", self.row_bits()));
        let (begins, moves) = (
            m.wire("compose_begins", m.enable() & ready),
            m.wire("compose_moves", m.enable() & running),
        );
        m.flag(running, begins, moves & row.is(final_row));
        m.update(row, &[(begins, m.zeros(row.width())), (moves, row + 1)]);
        let composed = m.history("composed", running, latency);
        let ring_row = m.delay("ring_row", row, latency - 1);
        m.output("get_digits_o", running, "a row of the digits and of the key is read");
        m.output("get_digits_row_o", row, "");
        m.output("get_ring_o", composed.ago(latency - 1), "");
        m.output("get_ring_row_o", ring_row, "");
        let result_row = m.stage("result_row", ring_row);
        m.output("result_o", composed.ago(latency), "the lanes give a row in 2 beats");
        m.output("result_row_o", result_row, "");
        m.output("result_last_o", result_row.is(final_row), "");
        running | composed.any()
    }
}
