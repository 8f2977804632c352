//! What a host can get wrong with a packed link, and the other commands in the middle of a reply.

use cheetah_hdl::accelerator::{Cause, Field, Opcode, SEAL_WORD, seal};
use cheetah_hdl::blocks::SEED_BITS;
use cheetah_hdl::{Accelerator, Framing};
use cheetah_host::accelerator::{header, interleave};
use cheetah_host::{Host, Stream};
use itertools::Itertools;

use super::link::Trial;
use super::malformed::blames;
use crate::check::case::Case;
use crate::check::operands::Operands;
use crate::check::speed::Speed;
use crate::error::Result;

/// A layer of one input and one output, as material for wrong streams.
struct SmallLayer<'a> {
    host: Host<'a>,
    right: Case,
    packets: Vec<Stream>,
}

/// `packet` with other values in these fields, and the right seal.
fn with(mut packet: Stream, fields: &[(Field, u64)]) -> Stream {
    for &(field, value) in fields {
        field.set(&mut packet.words, value.into());
    }
    packet.words[SEAL_WORD] = seal(&packet.words);
    packet
}

impl SmallLayer<'_> {
    /// Its command with this opcode.
    fn the(&self, opcode: Opcode) -> Stream {
        self.packets[self.place(opcode)].clone()
    }

    fn place(&self, opcode: Opcode) -> usize {
        let is_it = |packet: &Stream| Field::OPCODE.value(&packet.words) == opcode as u64;
        self.packets.iter().position(is_it).expect("a layer through the link has that command")
    }

    /// A case that sends `packets`, and gets `outputs`.
    fn case(&self, name: &str, packets: Vec<Stream>, outputs: Vec<Stream>) -> Case {
        let mut phase = self.right.phase.clone();
        phase.name = name.into();
        phase.streams[0].1 = packets.into_iter().collect();
        Case::new(phase, outputs.into_iter().collect())
    }

    /// The same, where it also gets `shares`.
    fn shared(
        &self,
        name: &str,
        packets: Vec<Stream>,
        [outputs, shares]: [Vec<Stream>; 2],
    ) -> Case {
        let Case { phase, output, .. } = self.case(name, packets, outputs);
        Case::with_share(phase, output, shares.into_iter().collect())
    }

    /// The cases in which `packets` raise `cause`, and that is read and cleared.
    fn refused(&self, name: &str, mut packets: Vec<Stream>, cause: Cause) -> [Case; 3] {
        // It also abandons a reply that is open.
        packets.insert(0, self.the(Opcode::Configure));
        packets.push(self.the(Opcode::Configure));
        let clear = header(Opcode::Clear, &[], self.host.p.bus_words);
        [
            Case { error: true, ..self.case(name, packets, Vec::new()) },
            blames(&self.host, name, cause),
            self.case(&format!("a clear after {name}"), vec![clear], Vec::new()),
        ]
    }

    /// The whole layer, with another packet in the place of the one with `opcode`.
    fn replacing(&self, opcode: Opcode, packet: Stream) -> Vec<Stream> {
        let mut packets = self.packets.clone();
        packets[self.place(opcode)] = packet;
        packets
    }

    fn wrong_fields(&self) -> Vec<Case> {
        use Opcode::{Configure, OpenReply, UnpackInputs, UnpackKey};
        let Host { p, settings, .. } = self.host;
        let (width, rows) = (settings.bits() as u64, self.host.rows() as u64);
        let of_unpack =
            [(Field::BANKS, 1), (Field::ROWS, rows - 1), (Field::BEATS, 0), (Field::PES, 0)];
        let of_opening = [(Field::DROPPED0, width), (Field::DROPPED1, width), (Field::BEATS, 0)];
        let kinds =
            [(UnpackInputs, &of_unpack[..]), (UnpackKey, &of_unpack), (OpenReply, &of_opening)];
        let lower = (Field::LOG_N, u64::from(settings.n.ilog2()) - 1);
        let mut cases = Vec::new();
        for (opcode, changes) in kinds {
            let like = self.the(if opcode == OpenReply { opcode } else { UnpackInputs });
            let good = with(like, &[(Field::OPCODE, opcode as u64)]);
            for &(field, value) in changes {
                let name = format!("{opcode:?} with {field} = {value}");
                let wrong = vec![with(good.clone(), &[(field, value)])];
                cases.extend(self.refused(&name, wrong, Cause::Field));
            }
            if settings.n > p.least_n() && opcode != OpenReply {
                let wrong = vec![with(self.the(Configure), &[lower]), good];
                cases.extend(self.refused(
                    &format!("{opcode:?} at a lower degree"),
                    wrong,
                    Cause::Field,
                ));
            }
        }
        cases
    }

    /// Each runs the whole layer, whose reply must not leave.
    fn wrong_data(&self) -> Vec<Case> {
        let p = self.host.p;
        let mut cases = Vec::new();
        for opcode in [Opcode::OpenReply, Opcode::UnpackInputs] {
            let good = self.the(opcode);
            let beats = Field::BEATS.value(&good.words);
            let sized = |said: u64, sent: u64| {
                let mut words = with(good.clone(), &[(Field::BEATS, said)]).words;
                words.resize((1 + sent as usize) * p.bus_words, 0);
                (format!("{sent} of {beats} beats, as {said}"), Stream::packet(words, p.bus_words))
            };
            let mut wrong = vec![sized(beats + 1, beats + 1), sized(beats + 40, beats + 40)];
            if beats > 1 {
                wrong.push(sized(beats - 1, beats - 1));
                wrong.extend((p.framing != Framing::Length).then(|| sized(beats, beats - 1)));
            }
            let mut too_large = good.clone();
            too_large.words[p.bus_words + SEED_BITS / 64] |= (1 << self.host.settings.bits()) - 1;
            let misframed = wrong.into_iter().map(|wrong| (wrong, Cause::Framing));
            let of_word = (("a word that is not below q".into(), too_large), Cause::Word);
            for ((what, packet), cause) in misframed.chain([of_word]) {
                let packets = self.replacing(opcode, packet);
                cases.extend(self.refused(&format!("{opcode:?} with {what}"), packets, cause));
            }
        }
        let unopened = self.replacing(Opcode::OpenReply, self.the(Opcode::Configure));
        cases.extend(self.refused("a reply that is not open", unopened, Cause::Unconfigured));
        cases
    }

    /// Commands that must wait for the reply, or that it must wait for. `sum` is the output.
    fn neighbours(&self, sum: Stream) -> Vec<Case> {
        let reply = || self.right.output.clone();
        let share = || self.right.share.clone();
        let drain = with(self.the(Opcode::Reply), &[(Field::OPCODE, Opcode::Drain as u64)]);
        let drain = with(drain, &[(Field::CLOSES, 0)]);
        let between = [drain.clone(), self.the(Opcode::Reply), drain].into_iter().collect();
        let among_drains = self.replacing(Opcode::Reply, between);
        let again = [self.the(Opcode::OpenReply), self.the(Opcode::Reply)];
        let twice = [&self.packets[..], &again, &self.packets].concat();

        let parcel = self.host.p.link_sizes().answer_beats(0) as usize;
        let after_whole_parcels = |whole: Stream| {
            let mut part = whole.clone();
            part.split_off(part.lasts.len() - parcel);
            vec![part, whole]
        };
        let unclosed = with(self.the(Opcode::Reply), &[(Field::CLOSES, 0)]);
        let abandoned = [self.replacing(Opcode::Reply, unclosed), self.packets.clone()].concat();
        let closed = [self.packets.clone(), vec![self.the(Opcode::Reply)]].concat();
        let clear = header(Opcode::Clear, &[], self.host.p.bus_words);
        let mut cases = vec![
            self.shared(
                "a reply between two drains",
                among_drains,
                [vec![sum.clone(), reply(), sum], vec![share()]],
            ),
            self.shared("three replies with no gap", twice, [vec![reply(); 3], vec![share(); 3]]),
            self.shared(
                "a reply after an abandoned one",
                abandoned,
                [reply(), share()].map(after_whole_parcels),
            ),
        ];
        let blocked = cases.iter().cloned().map(|mut case| {
            case.phase.stalls.output = 200;
            case
        });
        cases.extend(blocked.collect_vec());
        cases.extend([
            Case {
                error: true,
                ..self.shared("a reply after the last", closed, [vec![reply()], vec![share()]])
            },
            self.case("a clear after that", vec![clear], Vec::new()),
        ]);
        cases
    }
}

pub(super) fn cases(p: &Accelerator, operands: &mut Operands) -> Result<Vec<Case>> {
    let trial = Trial::smallest(p, 4 * p.least_link_n(), &mut operands.rng)?;
    let (mut run, sums) = trial.run(p, &mut operands.rng)?;
    let context = trial.plan.context();
    let host = Host::new(p, context.ring(), context.params().digit_bits)?;
    let right = Case { speed: Speed::Any, ..run.swap_remove(0) };
    let packets = right.phase.streams[0].1.packets(p.bus_words);
    let sample = SmallLayer { host, right, packets };
    let sum = Stream::packet(interleave(&host, &sums[0]), p.out_words);
    let mut cases = [sample.wrong_fields(), sample.wrong_data(), sample.neighbours(sum)].concat();
    cases.push(sample.right);
    Ok(cases)
}
