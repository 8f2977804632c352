//! The command decoder: checks each command, waits until it is safe, and starts it.

use std::sync::Arc;

use cheetah_netlist::{Activity, Builder, Module, Outputs, Sig, index_bits};

use super::checks;
use super::deal::deal;
use super::frame::{CommandStream, Frame, FrameProgress};
use super::ledger::Ledger;
use super::link::commands::{LinkCommands, from_link};
use super::opcodes::Opcodes;
use super::settings::SettingRegisters;
use crate::accelerator::command::{Field, Fields, Opcode};
use crate::accelerator::parameters::Accelerator;
use crate::accelerator::status::Cause;
use crate::blocks::framing::Framing;

/// Cycles from the header of a command to the first in which it can act.
pub(crate) const COMMAND_CYCLES: u64 = 2;

/// The register of the decoder's state, and the code of each state.
struct States<'m> {
    now: Sig<'m>,
    /// It waits for a header.
    idle: Sig<'m>,
    /// It checks the fields.
    check: Sig<'m>,
    /// The command is good, and waits until it is safe.
    wait: Sig<'m>,
    /// It takes the data of a load.
    data: Sig<'m>,
    /// It sends the status.
    reply: Sig<'m>,
}

impl<'m> States<'m> {
    const BITS: usize = 3;

    fn code(m: &'m Builder, name: &str, number: usize) -> Sig<'m> {
        m.constant(&format!("STATE_{name}"), number, Self::BITS)
    }

    fn new(m: &'m Builder) -> Self {
        m.note("A command passes idle, check and wait. A load goes on to data, `status` to reply.");
        Self {
            idle: Self::code(m, "IDLE", 0),
            check: Self::code(m, "CHECK", 1),
            wait: Self::code(m, "WAIT", 2),
            data: Self::code(m, "DATA", 3),
            reply: Self::code(m, "REPLY", 4),
            now: m.state("state", Self::BITS),
        }
    }

    fn is_in(&self, name: &str, code: Sig<'m>) -> Sig<'m> {
        code.builder().wire(&format!("in_{name}"), self.now.is(code))
    }
}

/// In the order of [`LoadTarget::ALL`](crate::accelerator::rtl::LoadTarget::ALL).
const LOADS: [Opcode; 5] = [
    Opcode::LoadInputs,
    Opcode::LoadWeights,
    Opcode::LoadKey,
    Opcode::LoadTwiddles,
    Opcode::LoadOutputs,
];

/// Whether the command must wait for the running step, or for the drain.
fn is_blocked<'m>(command: &Fields<'m>, opcodes: &Opcodes<'m>, ledger: &Outputs<'m>) -> Sig<'m> {
    use Opcode::*;
    let m = command.builder();
    let is = |opcode| opcodes.is(&[opcode]);
    m.note("A command that names one half of a memory waits only while that half is in use.");
    let needs_step = opcodes.is(&[Configure, LoadInputs, LoadTwiddles, Step, Drain, Status])
        | (is(LoadWeights) & ledger["weights_in_use"])
        | (is(LoadKey) & ledger["key_in_use"])
        | (is(LoadOutputs) & ledger["outputs_in_use"]);
    let is_drained = command.get(Field::HALF).is(m.input("drain_half_i", 1, ""));
    let needs_drain = opcodes.is(&[Configure, Drain])
        | (is(LoadOutputs) & is_drained)
        | (is(Step) & ledger["meets_drain"]);
    let busy = m.input("busy_i", 1, "a step is running");
    let draining = m.input("draining_i", 1, "outputs are being read");
    let sending = m.input("sending_i", 1, "outputs are being read, or wait at the port");
    m.wire("waits_for_step", busy & needs_step)
        | m.wire("waits_for_drain", draining & needs_drain)
        | m.wire("waits_for_port", is(Status) & sending)
        | m.wire("waits_for_interval", is(Step) & !m.enable())
}

/// The faults that a command can have, in the order of [`Cause`].
fn faults<'m>(
    opcodes: &Opcodes<'m>,
    frame: &Frame<'m>,
    (configured, packed): (Sig<'m>, Option<&LinkCommands<'m>>),
    in_range: Vec<Sig<'m>>,
    ledger: &Outputs<'m>,
) -> Vec<(Cause, Sig<'m>)> {
    use Opcode::{Clear, Configure, Drain, Reply, Status, Step};
    let m = configured.builder();
    let is = |opcode| opcodes.is(&[opcode]);
    let verdicts = opcodes.each().zip(in_range);
    let in_range = verdicts.fold(m.zeros(1), |any, (is_opcode, is_ok)| any | (is_opcode & is_ok));
    let is_unopened = packed.map_or(m.zeros(1), |packed| is(Reply) & !packed.is_open);
    m.note("The faults that a command can have.");
    let all = [
        (Cause::Seal, frame.unsealed),
        (Cause::Opcode, !m.join(opcodes.each()).any()),
        (
            Cause::Unconfigured,
            (!configured & !opcodes.is(&[Configure, Clear, Status])) | is_unopened,
        ),
        (Cause::Framing, frame.bad_header),
        (Cause::Field, !in_range),
        (Cause::RoundInside, is(Configure) & ledger["rounds"].any()),
        (Cause::Unfinished, is(Drain) & ledger["unfinished"]),
        (Cause::Unwritten, is(Drain) & ledger["unwritten"]),
        (Cause::Unloaded, is(Step) & ledger["unloaded"]),
        (Cause::NothingToAddTo, is(Step) & ledger["nothing_to_add_to"]),
    ];
    let name =
        |(cause, holds): (Cause, _)| (cause, m.wire(&format!("fault_{}", cause.name()), holds));
    all.into_iter().filter(|(_, holds)| !holds.is_zero()).map(name).collect()
}

/// The register of the first cause since `clear`.
struct FirstCause<'m> {
    now: Sig<'m>,
    /// The code of [`Cause::Framing`].
    framing: Sig<'m>,
}

impl<'m> FirstCause<'m> {
    fn code(m: &'m Builder, cause: Cause) -> Sig<'m> {
        let name = format!("CAUSE_{}", cause.name().to_uppercase());
        m.constant(&name, cause as usize, index_bits(Cause::ALL.len()))
    }

    fn new(m: &'m Builder) -> Self {
        let framing = Self::code(m, Cause::Framing);
        Self { now: m.state("cause", framing.width()), framing }
    }

    /// The `faults` of a header count while `check` holds.
    fn keep(
        &self,
        faults: &[(Cause, Sig<'m>)],
        check: Sig<'m>,
        (bad_data, packed): (Sig<'m>, Option<&LinkCommands<'m>>),
        clears: Sig<'m>,
    ) {
        let m = check.builder();
        m.note("The first cause stays until `clear`.");
        let is_first = m.wire("no_error", self.now.is(0));
        let notes = m.wire("notes_fault", is_first & check);
        let mut cases =
            vec![(clears, m.zeros(self.now.width())), (is_first & bad_data, self.framing)];
        if let Some(packed) = packed {
            cases.push((is_first & packed.bad_length, self.framing));
            cases.push((is_first & packed.bad_word, Self::code(m, Cause::Word)));
        }
        for &(cause, holds) in faults {
            let code = if cause == Cause::Framing { self.framing } else { Self::code(m, cause) };
            cases.push((notes & holds, code));
        }
        m.update_from(0, self.now, &cases);
    }
}

pub(super) fn decoder(p: &Accelerator) -> Arc<Module> {
    let m = &Builder::default();
    build(m, p);
    let summary = "Decodes the command stream. A command is done right, waits, or raises an error.";
    Arc::new(m.finish("cheetah_decoder", 0, summary))
}

fn build<'m>(m: &'m Builder, p: &Accelerator) {
    m.switching(Activity::Settings);
    let stream = CommandStream::new(m, p.framing);
    let state = States::new(m);
    let mut idle = state.is_in("idle", state.idle);
    if p.has_packed_link() {
        idle = m.wire("is_free", idle & !from_link(m, "unpacking", 1));
    }
    let check = state.is_in("check", state.check);
    let data = state.is_in("data", state.data);
    let arrives = m.wire("arrives", idle & stream.valid);
    let command = &Fields::new(m.hold("command", arrives, stream.fields));
    let opcodes = &Opcodes::new(p, command);
    let is = |opcode| opcodes.is(&[opcode]);
    let loads = m.wire("is_load", opcodes.is(&LOADS) | is(Opcode::OpenReply));
    let packed = p.has_packed_link().then(|| LinkCommands::new(m, opcodes));
    let packed = packed.as_ref();
    // What `of` the link says if the command's data is packed, and else `plain`.
    let by_data = |of: fn(&LinkCommands<'m>) -> Sig<'m>, plain: Sig<'m>| {
        packed.map_or(plain, |packed| packed.has_data.pick(of(packed), plain))
    };

    let acts = m.later("acts", 1);
    let start = m.wire("start", acts & is(Opcode::Step));
    let start_drain = m.wire("start_drain", acts & is(Opcode::Drain));
    let clears = m.wire("clears", acts & is(Opcode::Clear));
    let settings =
        SettingRegisters::keep(p, command, m.wire("configures", acts & is(Opcode::Configure)));
    let inputs = [
        ("command", command.whole()),
        ("log_n", settings.log_n),
        ("new_degree", settings.new_degree),
        ("new_ring", settings.new_ring),
        ("steps", start),
        ("drains", start_drain),
        ("loads", m.join(LOADS.map(is)).when(acts)),
    ];
    let ledger = &m.instance("ledger", &Ledger::of(p), &inputs);
    let waits = state.is_in("wait", state.wait);
    let is_blocked = is_blocked(command, opcodes, ledger);
    let is_blocked = packed.map_or(is_blocked, |packed| is_blocked | packed.is_blocked);
    m.assign(acts, waits & !is_blocked);

    let takes_data = m.wire("takes_data", data & by_data(|p| p.ready, !stream.is_header()));
    let beat = m.wire("beat", takes_data & stream.valid);
    let payload = packed.map_or(beat, |packed| m.wire("payload", beat & !packed.has_data));
    let ends = by_data(|p| p.ends, deal(p, command, LOADS.map(is), check, payload));
    if let Some(packed) = packed {
        packed.follow(command, opcodes, [acts, data, beat]);
    }
    // Packed data may look like a header, so only `tlast` can show that it is cut short.
    let watches: fn(&LinkCommands<'m>) -> Sig<'m> =
        if p.framing == Framing::Length { |p| p.ready.builder().zeros(1) } else { |p| p.ready };
    let data = data & by_data(watches, m.ones(1));
    let cause = FirstCause::new(m);
    let follows_bad_frame = || is(Opcode::Clear) & cause.now.is(cause.framing);
    let frame =
        stream.frame(command, FrameProgress { arrives, loads, data, ends }, follows_bad_frame);
    let in_range = checks::in_range(p, command, settings);
    let faults = faults(opcodes, &frame, (settings.configured, packed), in_range, ledger);
    cause.keep(&faults, check, (frame.bad_data, packed), clears);
    let drops = faults.iter().filter(|(cause, _)| cause.drops_command()).map(|(_, holds)| *holds);
    let is_dropped = m.wire("is_dropped", m.join(drops).any());

    // Without `tlast` there is nothing to skip to. Each beat that is no header is dropped alone.
    let has_skip = p.framing != Framing::Length;
    m.note(if has_skip { "Skip drops the rest of a bad packet." } else { "The next state." });
    let after_fault = if has_skip { States::code(m, "SKIP", 5) } else { state.idle };
    let skip = if has_skip { state.is_in("skip", after_fault) } else { m.zeros(1) };
    let after_acting = loads.pick(state.data, is(Opcode::Status).pick(state.reply, state.idle));
    let transitions = [
        (arrives, state.check),
        (check, is_dropped.pick(frame.is_alone.pick(state.idle, after_fault), state.wait)),
        (acts, after_acting),
        (m.input("replied_i", 1, "the last beat of the status leaves"), state.idle),
        ((beat | (skip & stream.valid)) & stream.last, state.idle),
        ((beat & ends) | (if has_skip { m.zeros(1) } else { frame.bad_data }), after_fault),
    ];
    m.update_from(state.idle, state.now, &transitions);
    let busy = m.input("busy_i", 1, "");
    m.assertion("one_step", || !(start & busy), "a step starts while another runs");
    let draining = m.input("draining_i", 1, "");
    m.assertion("one_drain", || !(start_drain & draining), "a drain starts while another runs");

    m.output("ready_o", idle | takes_data | skip, "");
    m.output("waiting_o", idle, "");
    m.output("arrives_o", arrives, "a header is taken");
    m.output("header_opcode_o", Field::OPCODE.of(stream.fields), "its opcode");
    m.output("replying_o", state.is_in("reply", state.reply), "the status is on the port");
    m.output("cause_o", cause.now, "");
    m.output("clears_o", clears, "");
    m.output("rounds_o", ledger["rounds"], "");
    m.output("payload_o", payload, "the beat is data for the bus");
    m.output("round_o", command.whole(), "");
    m.output("start_o", start, "");
    m.output("start_drain_o", start_drain, "");
}
