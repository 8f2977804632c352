//! The command decoder: checks each command, waits until it is safe, and deals its data to banks.

use std::sync::Arc;

use super::checks;
use super::target::{Target, load_bank_bits, load_row_bits};
use crate::arith::{SHIFT_BITS, SUM_BITS};
use crate::command::{COMMAND_BITS, Field, Opcode};
use crate::lane::{self, Reset, STAGES};
use crate::netlist::{Activity, Builder, Module, Sig, bits_for};
use crate::parameters::Parameters;

/// Cycles from the header of a command to the first in which it can act.
pub(crate) const COMMAND_CYCLES: u64 = 2;

/// What the decoder is doing.
#[derive(Debug, Clone, Copy)]
enum State {
    /// It waits for a header.
    Idle,
    /// It checks the fields.
    Check,
    /// The command is good, and waits until it is safe.
    Wait,
    /// It takes the data of a load.
    Data,
    /// It drops the rest of a bad packet.
    Skip,
}

impl State {
    const BITS: usize = 3;

    fn code(self, m: &Builder) -> Sig<'_> {
        m.number(self as usize, Self::BITS)
    }

    /// Whether the register `state` holds this.
    fn is_in(self, state: Sig) -> Sig {
        let name = format!("in_{self:?}").to_lowercase();
        state.builder().wire(&name, state.is(self as usize))
    }
}

/// Counts the beats of a load: rows, within groups of banks, within groups of PEs. `open` comes
/// before the first beat. `targets` follow [`Target::ALL`]. Returns whether this beat is the last.
fn deal<'m>(
    p: &Parameters,
    command: Sig<'m>,
    targets: [Sig<'m>; Target::ALL.len()],
    open: Sig<'m>,
    beat: Sig<'m>,
) -> Sig<'m> {
    let m = command.builder();
    m.note(
        "A load fills every row of one group of banks, then the next group; weights and outputs \
         then move to the next PEs.",
    );
    let field = |field: Field| field.of(command);
    let outputs = targets[Target::Outputs as usize];
    let differs = m.wire("differs_by_pe", targets[Target::Weights as usize] | outputs);
    let (own_pes, own_banks) = Target::Weights.stripe(p);
    let other_banks = Target::Inputs.banks_in_beat(p);
    let row_bits = load_row_bits(p);
    let bank_bits = load_bank_bits(p);
    // These counters pass their last value by up to one group.
    let wide_bank = bits_for((1 << bank_bits) + other_banks);
    let pe_bits = bits_for(p.pes + own_pes);
    let row = m.state("row", row_bits);
    let left = m.state("rows_left", row_bits + 1);
    let bank = m.state("bank", wide_bank);
    let pe = m.state("pe", pe_bits);
    let stride = differs.pick(m.number(own_banks, wide_bank), other_banks);
    let next_bank = m.wire("next_bank", bank + stride);
    let end_pe = field(Field::PES).fit(pe_bits);
    let next_pe = m.wire("next_pe", differs.pick(pe + own_pes, end_pe));
    let rows_end = m.wire("rows_end", left.is(1));
    let banks_end =
        m.wire("banks_end", rows_end & !next_bank.below(field(Field::BANKS).fit(wide_bank)));
    let restart = m.wire("restart", open | (beat & rows_end));
    m.update(row, &[(restart, field(Field::FIRST_ROW).fit(row_bits)), (beat, row + 1)]);
    m.update(left, &[(restart, field(Field::ROWS).fit(row_bits + 1)), (beat, left - 1)]);
    m.update(bank, &[(open | (beat & banks_end), m.zeros(wide_bank)), (restart, next_bank)]);
    m.update(pe, &[(open, field(Field::FIRST_PE).fit(pe_bits)), (beat & banks_end, next_pe)]);

    let strobes = m.state("load", targets.len());
    m.update_from(0, strobes, &[(m.ones(1), m.join(targets).when(beat))]);
    m.output(
        "load_o",
        strobes,
        "outputs, twiddles, key, weights, inputs: whose beat the bus holds",
    );
    let last_pes = m.wire("last_pes", !next_pe.below(end_pe));
    m.note("Padding never reaches an output memory.");
    let past_pe = m.wire("past_pe", (outputs & last_pes).pick(end_pe, next_pe));
    let place = [
        ("row", row),
        ("bank", bank.fit(bank_bits)),
        ("half", field(Field::HALF)),
        ("pe", m.thermometer(past_pe, p.pes) & !m.thermometer(pe, p.pes)),
        ("has_c1", field(Field::BANKS).bit(1) & next_bank.exceeds(1)),
    ];
    for (name, value) in place {
        m.output(&format!("load_{name}_o"), m.hold(&format!("load_{name}"), beat, value), "");
    }
    m.wire("data_ends", banks_end & last_pes)
}

/// Keeps the settings of a command that `configures`, as outputs. Returns log2 of the degree.
fn settings<'m>(p: &Parameters, command: Sig<'m>, configures: Sig<'m>) -> Sig<'m> {
    let m = command.builder();
    let setting = |name: &str, field: Field, bits: usize| {
        let value = m.hold(name, configures, field.of(command).fit(bits));
        m.output(&format!("{name}_o"), value, "");
        value
    };
    let log_n = setting("log_n", Field::LOG_N, 4);
    let wide_mu = setting("wide_mu", Field::WIDE_MU, p.q_bits + SUM_BITS + 3);
    m.output("mu_o", wide_mu.above(SUM_BITS), "");
    setting("q", Field::Q, p.q_bits);
    setting("bias", Field::BIAS, p.q_bits);
    setting("window", Field::WINDOW, SHIFT_BITS);
    setting("digit_bits", Field::DIGIT_BITS, SHIFT_BITS);
    log_n
}

/// One bit for each output memory: the step that was the last to `start` writes it.
fn written_halves<'m>(p: &Parameters, command: Sig<'m>, start: Sig<'m>) -> Sig<'m> {
    let m = command.builder();
    m.note("A round writes its output memory in its last stage.");
    let has_round = Field::PES.of(command).fit(bits_for(p.pes)).any();
    let half = Field::OUTPUT_HALF.of(command);
    let halves = m.join([!half, half]).when(has_round);
    lane::stages("output_halves", start, halves, STAGES, Reset::Clears)[STAGES - 1]
}

pub(super) fn decoder(p: &Parameters) -> Arc<Module> {
    let m = &Builder::default();
    m.switching(Activity::Settings);
    let header = m.input("header_i", COMMAND_BITS, "the low bits of the beat");
    let valid = m.input("valid_i", 1, "");
    let last = m.input("last_i", 1, "");
    let busy = m.input("busy_i", 1, "a step is running");
    let draining = m.input("draining_i", 1, "outputs are being read");
    let drain_half = m.input("drain_half_i", 1, "from this output memory");

    m.note(
        "A command passes idle, check and wait, and a load then passes data. Skip drops the \
         rest of a bad packet.",
    );
    let state = m.state("state", State::BITS);
    let [idle, check, wait, data, skip] =
        [State::Idle, State::Check, State::Wait, State::Data, State::Skip].map(|s| s.is_in(state));
    let arrives = m.wire("arrives", idle & valid);
    let command = m.hold("command", arrives, header);
    let alone = m.hold("alone", arrives, last);
    let is = Opcode::ALL.map(|opcode| {
        m.wire(&format!("is_{}", opcode.name()), Field::OPCODE.of(command).is(opcode as usize))
    });
    let [configure, inputs, weights, key, twiddles, outputs, step, drain, clear] = is;
    let loads = m.wire("is_load", inputs | weights | key | twiddles | outputs);

    m.note(
        "Loads of weights and keys go to the idle one of two buffers, so they need not wait. A \
         load of outputs waits only while its own memory is in use.",
    );
    let half = Field::HALF.of(command);
    let written = m.later("written_halves", 2);
    let is_written = m.select("half_is_written", half, written);
    let waits_for_step = busy & !(weights | key | clear | (outputs & !is_written));
    let waits_for_drain = draining & (configure | drain | (outputs & half.is(drain_half)));
    let waits_for_interval = step & !m.enable();
    let blocked = waits_for_step | waits_for_drain | waits_for_interval;
    let acts = m.wire("acts", wait & !blocked);
    let start = m.wire("start", acts & step);
    let configures = m.wire("configures", acts & configure);
    let configured = m.state("configured", 1);
    m.update_from(0, configured, &[(configures, m.ones(1))]);
    let log_n = settings(p, command, configures);
    m.assign(written, written_halves(p, command, start));

    m.note(
        "A command is well formed if its fields are in range and its packet ends where it should.",
    );
    let mut in_range = m.zeros(1);
    for (is_opcode, is_ok) in is.into_iter().zip(checks::in_range(p, command, log_n)) {
        in_range = in_range | (is_opcode & is_ok);
    }
    let good = m.wire("good", in_range & (configured | configure | clear) & (alone ^ loads));
    let beat = m.wire("beat", data & valid);
    let ends = deal(p, command, [inputs, weights, key, twiddles, outputs], check, beat);
    let after_bad_header = alone.pick(State::Idle.code(m), State::Skip.code(m));
    let transitions = [
        (arrives, State::Check.code(m)),
        (check, good.pick(State::Wait.code(m), after_bad_header)),
        (acts, loads.pick(State::Data.code(m), State::Idle.code(m))),
        ((beat | (skip & valid)) & last, State::Idle.code(m)),
        (beat & ends, State::Skip.code(m)),
    ];
    m.update_from(0, state, &transitions);
    let error = m.state("error", 1);
    m.flag(error, (check & !good) | (beat & (ends ^ last)), acts & clear);

    m.output("ready_o", idle | data | skip, "");
    m.output("waiting_o", idle, "");
    m.output("error_o", error, "");
    m.output("payload_o", beat, "the beat is data for the bus");
    m.output("round_o", command, "");
    m.output("start_o", start, "");
    m.output("start_drain_o", acts & drain, "");
    let summary = "Decodes the command stream. A malformed command is dropped, up to its tlast.";
    Arc::new(m.finish("cheetah_decoder", 0, summary))
}
