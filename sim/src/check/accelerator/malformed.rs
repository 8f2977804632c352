//! The limits of the commands. One just past a limit raises `error_o` and has no effect; one at the
//! limit is taken.

use cheetah_hdl::accelerator::{Cause, Field, LoadTarget, Opcode, SEAL_WORD, StatusWord, seal};
use cheetah_hdl::blocks::SUM_BITS;
use cheetah_hdl::{Accelerator, Framing};
use cheetah_host::Host;
use cheetah_host::accelerator::{configure_fields, header, widen};
use itertools::{Itertools, chain};

use super::products;
use crate::check::case::Case;
use crate::check::operands::{self, Operands};
use crate::check::speed::Speed;
use crate::error::Result;
use crate::script::{Phase, Stream};

type F = Field;
type FieldValues = Vec<(Field, u128)>;

/// A command followed by `beats` beats of data. The data looks like a `clear` with no
/// seal, which must not act.
fn packet(p: &Accelerator, opcode: Opcode, fields: &FieldValues, beats: usize) -> Stream {
    let mut data = vec![0; p.bus_words];
    data[0] = Opcode::Clear as u64;
    let words = [header(opcode, fields, p.bus_words).words, data.repeat(beats)];
    Stream::packet(words.concat(), p.bus_words)
}

/// A `clear` that `change` has spoiled.
fn spoiled(p: &Accelerator, change: impl FnOnce(&mut [u64])) -> Stream {
    let mut stream = header(Opcode::Clear, &[], p.bus_words);
    change(&mut stream.words);
    stream
}

/// Streams whose only fault is one of framing, each with its name.
fn misframed(p: &Accelerator) -> Vec<(String, Stream)> {
    let flip = |bit: usize| spoiled(p, |words| words[bit / 64] ^= 1 << (bit % 64));
    if p.framing == Framing::Length {
        let bits = (8..64 * (SEAL_WORD + 1)).step_by(25);
        return bits.map(|bit| (format!("a header with bit {bit} flipped"), flip(bit))).collect();
    }
    let stray = |bit: usize| {
        let mut stream = packet(p, Opcode::Clear, &Vec::new(), 1);
        stream.append(flip(bit));
        (format!("data like a clear with bit {bit} set, after a wrong tlast"), stream)
    };
    [8, 64 * SEAL_WORD - 1].map(stray).to_vec()
}

/// A well-formed command, and changes to its fields.
struct Limits {
    opcode: Opcode,
    good: FieldValues,
    /// Beats of data.
    beats: usize,
    taken: Vec<FieldValues>,
    refused: Vec<FieldValues>,
}

impl Limits {
    fn with(&self, p: &Accelerator, change: &FieldValues) -> Stream {
        let fields = change.iter().chain(&self.good).unique_by(|field| field.0.to_string());
        packet(p, self.opcode, &fields.copied().collect(), self.beats)
    }

    /// For each field that has a limit, its good value with the field's highest bit set. A check
    /// that reads only the low bits would take these.
    fn far_past(&self) -> Vec<FieldValues> {
        let unlimited = [F::GALOIS_INVERSE, F::COMPACT, F::RUN_BITS];
        let fields = self.refused.iter().flatten().map(|&(field, _)| field);
        let limited = fields.unique_by(Field::to_string).filter(|field| !unlimited.contains(field));
        let good = |field| self.good.iter().find(|good| good.0 == field).map_or(0, |good| good.1);
        limited.map(|field| vec![(field, good(field) | field.top_bit())]).collect()
    }
}

/// One change for each of `values`.
fn each(values: &[(Field, usize)]) -> Vec<FieldValues> {
    values.chunks(1).map(widen).collect()
}

fn configure(host: &Host) -> Limits {
    let p = host.p;
    let s = host.settings;
    let [least, most] = [p.least_n(), p.n].map(|n| n.ilog2() as usize);
    let bits = s.bits();
    let top = 1 << (s.bits() - 1);
    let modulus = |q: u128, bits: usize| vec![(F::Q, q), (F::WINDOW, bits as u128 - 3)];
    let mut taken = each(&[(F::LOG_N, least), (F::LOG_N, most), (F::DIGIT_BITS, bits)]);
    let mut refused = each(&[
        (F::LOG_N, least - 1),
        (F::LOG_N, most + 1),
        (F::DIGIT_BITS, 0),
        (F::DIGIT_BITS, bits + 1),
    ]);
    let mut others = vec![modulus(9, 4), modulus(top + 1, bits), modulus(2 * top - 1, bits)];
    others.retain(|other| other[0].1 != s.q.into());
    if p.q.prime().is_some() { &mut refused } else { &mut taken }.extend(others);
    refused.extend([top - 1, top + 2, 2 * top + 1].map(|q| modulus(q, bits)));
    refused.extend([modulus(7, 3), modulus(2 * top + 1, bits + 1)]);
    Limits { opcode: Opcode::Configure, good: configure_fields(host), beats: 0, taken, refused }
}

fn load(p: &Accelerator, target: LoadTarget) -> Limits {
    let first_row = target.rows(p) - 2;
    let good = widen(&[(F::PES, 1), (F::BANKS, 1), (F::FIRST_ROW, first_row), (F::ROWS, 2)]);
    let mut refused = each(&[
        (F::PES, p.pes + 1),
        (F::FIRST_PE, 1),
        (F::BANKS, 0),
        (F::BANKS, target.banks(p) + 1),
        (F::ROWS, 0),
        (F::FIRST_ROW, first_row + 1),
        (F::FIRST_ROW, u32::MAX as usize),
    ]);
    if target.differs_by_pe() {
        refused.push(widen(&[(F::FIRST_PE, 1), (F::PES, 2)]));
    }
    Limits { opcode: target.opcode(), good, beats: 2, taken: vec![Vec::new()], refused }
}

/// For a degree that is `room` times below the largest.
fn step(p: &Accelerator, room: usize) -> Limits {
    let inputs = p.input_slots * room;
    let outputs = p.output_slots * room;
    let longest = if p.macs > 1 { 1 << SUM_BITS } else { 1 };
    let ones = [F::PES, F::LANES, F::DEPTH, F::TERMS, F::TAIL, F::GALOIS_INVERSE, F::REPLACE];
    let mut taken = vec![widen(&[
        (F::PES, p.pes),
        (F::LANES, p.lanes),
        (F::TERMS, p.macs),
        (F::TAIL, p.macs),
        (F::DIGITS, p.digits),
        (F::INPUT_SLOT, inputs - 1),
        (F::OUTPUT_SLOT, outputs - 1),
    ])];
    let mut refused = each(&[
        (F::PES, p.pes + 1),
        (F::LANES, 0),
        (F::LANES, p.lanes + 1),
        (F::DEPTH, 0),
        (F::TERMS, 0),
        (F::TERMS, longest + 1),
        (F::TAIL, 0),
        (F::TAIL, 2),
        (F::GALOIS_INVERSE, 2),
        (F::DIGITS, p.digits + 1),
        (F::INPUT_SLOT, inputs),
        (F::INPUT_SLOT, u32::MAX as usize),
        (F::OUTPUT_SLOT, outputs),
    ]);
    for (compact, run_bits) in [(0, 1), (1, 0), (1, 15)] {
        let weights = if compact == 1 { (room * p.stream_words) << run_bits } else { room };
        let deepest = weights.min(inputs).min(longest);
        let at =
            |depth| widen(&[(F::COMPACT, compact), (F::RUN_BITS, run_bits), (F::DEPTH, depth)]);
        // A deeper step takes long, and the longest sum is a run of its own.
        taken.extend((deepest <= 64).then(|| at(deepest)));
        refused.push(at(deepest + 1));
    }
    // Steps with no round, which empty the pipeline.
    taken.extend(each(&[(F::PES, 0); 3]));
    let good = widen(&ones.map(|field| (field, 1)));
    Limits { opcode: Opcode::Step, good, beats: 0, taken, refused }
}

/// The runs of products drain at these limits.
fn drain(p: &Accelerator, room: usize) -> Limits {
    let good = widen(&[(F::PES, 1), (F::LAST_PES, 1), (F::SLOTS, 1)]);
    let refused = each(&[
        (F::PES, p.pes + 1),
        (F::LAST_PES, 0),
        (F::LAST_PES, 2),
        (F::SLOTS, 0),
        (F::SLOTS, p.output_slots * room + 1),
    ]);
    Limits { opcode: Opcode::Drain, good, beats: 0, taken: Vec::new(), refused }
}

/// A `status` after the command `name`, which must give `cause`. `error_o` alone says too little: a
/// load that passed a broken check of its fields would be refused too, for the length of its data.
pub(super) fn blames(host: &Host, name: &str, cause: Cause) -> Case {
    let p = host.p;
    let place = StatusWord::Cause as usize * p.out_words;
    let mut reply = vec![0; StatusWord::ALL.len() * p.out_words];
    reply[place] = cause as u64;
    let unchecked = (0..reply.len()).filter(|&word| word != place).collect();
    let streams = vec![("axis", header(Opcode::Status, &[], p.bus_words))];
    let phase = Phase::new(format!("the cause of {name}"), host.settings, streams, 0);
    Case { error: true, unchecked, ..Case::new(phase, Stream::packet(reply, p.out_words)) }
}

/// `stream` with the packets of `others`, over and over, one after each of its own.
fn interrupted(stream: &Stream, others: &[Stream], width: usize) -> Stream {
    let mut all = Stream::default();
    let mut others = others.iter().cycle();
    for (beat, &last) in stream.words.chunks(width).zip(&stream.lasts) {
        all.append(Stream { words: beat.to_vec(), lasts: vec![last] });
        if last {
            all.append(others.next().cloned().unwrap_or_default());
        }
    }
    all
}

/// `cases`, between a command that comes too early and the limits of every command.
pub(super) fn around(
    p: &Accelerator,
    cases: Vec<Case>,
    operands: &mut Operands,
) -> Result<Vec<Case>> {
    let ring = operands::widest_ring(p, 16)?;
    let host = Host::new(p, &ring, 1)?;
    let case = |name: String, stream| {
        Case::silent(Phase::new(name, host.settings, vec![("axis", stream)], 0))
    };
    let refuse = |name: String, stream: Stream, cause: Option<Cause>| {
        let clear = case(format!("a clear after {name}"), header(Opcode::Clear, &[], p.bus_words));
        let status = cause.map(|cause| blames(&host, &name, cause));
        chain!([Case { error: true, ..case(name, stream) }], status, [clear]).collect_vec()
    };
    let step_alone = header(Opcode::Step, &[], p.bus_words);
    let by_length = p.framing == Framing::Length;
    let mut all =
        refuse("a step before any configure".into(), step_alone.clone(), Some(Cause::Unconfigured));
    all.extend(cases);
    // Only with no command behind it does a step show what it does to `idle_o`.
    all.push(case("a step with no round".into(), step_alone));

    let room = p.n / host.settings.n;
    let commands = [
        configure(&host),
        load(p, LoadTarget::Inputs),
        load(p, LoadTarget::Weights),
        load(p, LoadTarget::Key),
        load(p, LoadTarget::Twiddles),
        step(p, room),
        drain(p, room),
        load(p, LoadTarget::Outputs),
    ];
    let mut interruptions = Vec::new();
    for limits in &commands {
        let Limits { opcode, good, beats, taken, refused } = limits;
        let mut stream = Stream::default();
        taken.iter().for_each(|change| stream.append(limits.with(p, change)));
        stream.append(commands[0].with(p, &Vec::new()));
        all.push(case(format!("{opcode:?} at its limits"), stream));
        for change in refused.iter().chain(&limits.far_past()) {
            let what = change.iter().map(|(field, value)| format!("{field} = {value}")).join(", ");
            let name = format!("{opcode:?} with {what}");
            all.extend(refuse(name, limits.with(p, change), Some(Cause::Field)));
        }
        interruptions.extend(refused.first().map(|change| limits.with(p, change)));
        // With no `tlast`, a command that takes no data is done before any surplus shows.
        let most = if by_length && *beats == 0 { 0 } else { beats + 3 };
        for beats in (0..most).filter(|other| other != beats) {
            let name = format!("{opcode:?} with {beats} beats of data");
            let mut stream = packet(p, *opcode, good, beats);
            if by_length {
                // Only the next header shows that data is missing.
                stream.append(commands[0].with(p, &Vec::new()));
            }
            all.extend(refuse(name, stream, (!by_length).then_some(Cause::Framing)));
        }
    }
    let past_last = Opcode::of(p).count() as u64 + 1;
    for code in [0, past_last, 0x81, 0x89] {
        let stream = spoiled(p, |words| {
            words[0] = code;
            words[SEAL_WORD] = seal(words);
        });
        all.extend(refuse(format!("opcode {code}"), stream, Some(Cause::Opcode)));
    }
    let cause = if by_length { Cause::Seal } else { Cause::Framing };
    for (name, stream) in misframed(p) {
        all.extend(refuse(name, stream, Some(cause)));
    }
    for mut case in products::run(p, &ring, 1, operands)? {
        let stream = &mut case.phase.streams[0].1;
        *stream = interrupted(stream, &interruptions, p.bus_words);
        case.phase.name += ", among malformed commands";
        all.push(Case { error: true, speed: Speed::Any, ..case });
    }
    Ok(all)
}
