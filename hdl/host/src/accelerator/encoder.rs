//! Turns the commands of a trip into the words of the accelerator's stream.

use std::ops::Range;

use cheetah_bfv::{Ciphertext, GaloisKey};
use cheetah_hdl::accelerator::{
    Command, Drain, Field, Inputs, LoadTarget, Opcode, Round, Sink, Unpack,
};
use itertools::iproduct;
use rayon::prelude::*;

use crate::accelerator::drained::Drained;
use crate::accelerator::fields::{configure_fields, header, packed_command, round_fields, widen};
use crate::kernel::Host;
use crate::stream::{Commands, Stream};

/// Where the words of a round come from.
pub(crate) trait Source: Sync {
    /// The ciphertext that `pe` multiplies as `term`.
    fn input(&self, round: &Round, pe: usize, term: usize) -> &Ciphertext;
    /// Its weight, as runs of equal NTT words.
    fn weight(&self, round: &Round, pe: usize, term: usize) -> Vec<u64>;
    /// The key of the round's rotation, if it has one.
    fn key(&self, round: &Round) -> Option<&GaloisKey>;
    /// The Galois element of that rotation.
    fn element(&self, round: &Round) -> usize {
        self.key(round).map_or(1, GaloisKey::element)
    }
    /// The number of the output that is the `nth_output` of `pe` in the round's group.
    fn output(&self, round: &Round, nth_output: usize, pe: usize) -> usize;
    /// The request, if the trip goes through a packed link.
    fn seeded(&self) -> Option<&dyn Seeded> {
        None
    }
}

/// Where packed data comes from.
pub(crate) trait Seeded {
    /// The seeded ciphertext that `pe` multiplies as `term`.
    fn input(&self, round: &Round, pe: usize, term: usize) -> &[u8];
    /// That of one digit of the round's key.
    fn digit(&self, round: &Round, digit: usize) -> &[u8];
    /// The fields and the data of `open_reply`.
    fn opening(&self) -> (Vec<(Field, u128)>, Vec<u8>);
    /// The outputs of the reply, if the trip gives that.
    fn reply_outputs(&self) -> Option<usize>;
}

/// The rows that a load fills.
struct LoadPlace {
    target: LoadTarget,
    pes: Range<usize>,
    banks: usize,
    rows: Range<usize>,
    half: usize,
}

impl LoadPlace {
    fn fields(&self) -> Vec<(Field, u128)> {
        widen(&[
            (Field::HALF, self.half),
            (Field::FIRST_PE, self.pes.start),
            (Field::PES, self.pes.end),
            (Field::BANKS, self.banks),
            (Field::FIRST_ROW, self.rows.start),
            (Field::ROWS, self.rows.len()),
        ])
    }
}

/// Weights, keys and outputs each have two buffers, which take turns. The counts here say whose
/// turn it is.
pub(crate) struct Encoder<'a, S> {
    host: Host<'a>,
    source: &'a S,
    stream: Stream,
    weights_loaded: usize,
    /// Keys whose first round has started.
    keys_started: usize,
    /// A key is loaded three steps after its first round starts, so this count lags.
    keys_loaded: usize,
    /// Output memories whose last round has started.
    outputs_closed: usize,
    /// The numbers of the outputs that leave, drain by drain.
    order: Vec<Vec<usize>>,
    /// How many those are.
    drained: usize,
}

impl<'a, S: Source> Encoder<'a, S> {
    /// Opens the stream with the settings and the twiddles of the ring.
    pub fn new(host: Host<'a>, source: &'a S) -> Self {
        let mut encoder = Self {
            host,
            source,
            stream: header(Opcode::Configure, &configure_fields(&host), host.p.bus_words),
            weights_loaded: 0,
            keys_started: 0,
            keys_loaded: 0,
            outputs_closed: 0,
            order: Vec::new(),
            drained: 0,
        };
        encoder.twiddles();
        encoder
    }

    /// The commands, and how to read the reply to them.
    pub fn finish(self) -> (Commands, Drained<'a>) {
        let reply = Drained { host: self.host, order: self.order };
        let bus_words = self.host.p.bus_words;
        (
            Commands { stream: self.stream, bus_words, reply_words: reply.words(), share_words: 0 },
            reply,
        )
    }

    /// One load. `fill(pe, bank, row, words)` appends that row to `words`. What it leaves out is zero.
    fn load(&mut self, place: LoadPlace, fill: impl Fn(usize, usize, usize, &mut Vec<u64>)) {
        let p = self.host.p;
        let mut words = header(place.target.opcode(), &place.fields(), p.bus_words).words;
        let LoadPlace { target, pes, banks, rows, .. } = place;

        // A load that is the same for all its PEs is sent once.
        let (pes_in_beat, banks_in_beat) = target.stripe(p);
        let pes_served = if target.differs_by_pe() { pes_in_beat } else { pes.len() };
        let first_pes = pes.clone().step_by(pes_served);
        let first_banks = (0..banks).step_by(banks_in_beat);
        for (first_pe, first_bank, row) in iproduct!(first_pes, first_banks, 0..rows.len()) {
            let beat =
                iproduct!(first_pe..first_pe + pes_in_beat, first_bank..first_bank + banks_in_beat);
            for (pe, bank) in beat {
                let end = words.len() + p.stream_words;
                if pe < pes.end && bank < banks {
                    fill(pe, bank, row, &mut words);
                }
                words.resize(end, 0);
            }
        }
        self.stream.append(Stream::packet(words, p.bus_words));
    }

    fn twiddles(&mut self) {
        let host = self.host;
        let size = host.p.stream_words;
        let rows: Vec<Vec<u64>> =
            (0..host.twiddle_rows()).map(|row| host.twiddle_row(&[false, true], row)).collect();
        let place = LoadPlace {
            target: LoadTarget::Twiddles,
            pes: 0..host.p.pes,
            banks: LoadTarget::Twiddles.banks(host.p),
            rows: 0..rows.len(),
            half: 0,
        };
        self.load(place, |_, bank, row, words| words.extend(&rows[row][bank * size..][..size]));
    }

    /// The term, counted from the round's first, that a MAC unit has at `depth`.
    fn term(&self, round: &Round, unit: usize, depth: usize) -> Option<usize> {
        let work = &round.work;
        let macs = self.host.p.macs;
        let lane = unit / macs;
        let term_in_lane = depth * macs + unit % macs;
        let terms_in_lane = if lane + 1 == work.lanes { work.tail } else { work.terms };
        (term_in_lane < terms_in_lane).then_some(lane * work.terms + term_in_lane)
    }

    /// Each MAC unit has a bank for c0 and one for c1.
    fn inputs(&mut self, Inputs { first, rounds, pe }: &Inputs) {
        let host = self.host;
        let source = self.source;
        let work = &first.work;
        let rows = host.rows();
        let units = work.units(host.p);
        let term = |(round, depth, unit): (usize, usize, usize)| {
            let first_of_round = first.term + round * work.lanes * work.terms;
            Some(first_of_round + self.term(first, unit, depth)?)
        };
        // By input slot, then by MAC unit.
        let terms: Vec<Option<usize>> =
            iproduct!(0..*rounds, 0..work.depth, 0..units).map(term).collect();
        let input_slots = first.input_slot..first.input_slot + rounds * work.depth;
        let place = LoadPlace {
            target: LoadTarget::Inputs,
            pes: pe.map_or(0..host.p.pes, |pe| pe..pe + 1),
            banks: 2 * units,
            rows: input_slots.start * rows..input_slots.end * rows,
            half: 0,
        };
        self.load(place, |pe, bank, row, words| {
            if let Some(term) = terms[row / rows * units + bank / 2] {
                let polynomial = source.input(first, pe, term).words()[bank % 2];
                words.extend(host.row(polynomial, row % rows));
            }
        });
    }

    fn packed(&mut self, opcode: Opcode, (fields, data): (Vec<(Field, u128)>, Vec<u8>)) {
        self.stream.append(packed_command(opcode, fields, data, self.host.p.bus_words));
    }

    fn unpack(&mut self, seeded: &dyn Seeded, &Unpack { round, depth, units, pe }: &Unpack) {
        let rows = self.host.rows();
        let slot = round.input_slot + depth;
        let place = LoadPlace {
            target: LoadTarget::Inputs,
            pes: pe.map_or(0..self.host.p.pes, |pe| pe..pe + 1),
            banks: 2 * units,
            rows: slot * rows..(slot + 1) * rows,
            half: 0,
        };
        // A lane that sums fewer products than it has MAC units ignores what the others hold.
        let terms = (0..units).map(|unit| self.term(&round, unit, depth).unwrap_or(0));
        let inputs = terms.map(|term| seeded.input(&round, place.pes.start, round.term + term));
        let data = inputs.collect::<Vec<_>>().concat();
        self.packed(Opcode::UnpackInputs, (place.fields(), data));
    }

    /// The weights of one MAC unit in a round, one after another.
    fn weight_bank(&self, round: &Round, pe: usize, unit: usize) -> Vec<u64> {
        let work = &round.work;
        let mut words = Vec::new();
        for term in (0..work.depth).map_while(|depth| self.term(round, unit, depth)) {
            let runs = self.source.weight(round, pe, round.term + term);
            let word = |index: usize| runs[index * runs.len() / work.weight_words];
            words.extend((0..work.weight_words).map(word));
        }
        words
    }

    fn weights(&mut self, round: &Round) {
        let p = self.host.p;
        let work = &round.work;
        let units = work.units(p);
        let bank = |index: usize| self.weight_bank(round, index / units, index % units);
        let banks: Vec<Vec<u64>> = (0..work.pes * units).into_par_iter().map(bank).collect();
        self.weights_loaded += 1;
        let place = LoadPlace {
            target: LoadTarget::Weights,
            pes: 0..work.pes,
            banks: units,
            rows: 0..work.weight_rows(p),
            half: self.weights_loaded % 2,
        };
        self.load(place, |pe, unit, row, words| {
            let bank = &banks[pe * units + unit];
            words.extend(bank.iter().skip(row * p.stream_words).take(p.stream_words));
        });
    }

    /// Each digit of the pass has a bank for k0 and one for k1.
    fn key(&mut self, round: &Round) {
        let host = self.host;
        let pairs = self.source.key(round).map_or(&[][..], GaloisKey::pairs);
        self.keys_loaded += 1;
        let place = LoadPlace {
            target: LoadTarget::Key,
            pes: 0..host.p.pes,
            banks: 2 * round.work.digits,
            rows: 0..host.rows(),
            half: self.keys_loaded % 2,
        };
        if let Some(seeded) = self.source.seeded() {
            let digits = (0..round.work.digits).map(|d| seeded.digit(round, round.first_digit + d));
            let data = digits.collect::<Vec<_>>().concat();
            return self.packed(Opcode::UnpackKey, (place.fields(), data));
        }
        self.load(place, |_, bank, row, words| {
            let polynomial = pairs[round.first_digit + bank / 2].words()[bank % 2];
            words.extend(host.row(polynomial, row));
        });
    }

    fn step(&mut self, round: Option<&Round>) {
        let mut fields = Vec::new();
        if let Some(round) = round {
            fields = round_fields(&self.host, round, self.source.element(round));
            self.keys_started += usize::from(round.work.new_key);
            fields.extend(widen(&[
                (Field::HALF, self.weights_loaded % 2),
                (Field::KEY_HALF, self.keys_started % 2),
                (Field::OUTPUT_HALF, self.outputs_closed % 2),
            ]));
            self.outputs_closed += usize::from(round.work.drain.is_some());
        }
        self.stream.append(header(Opcode::Step, &fields, self.host.p.bus_words));
    }

    /// Outputs leave output slot by output slot, and PE by PE within each.
    fn drain(&mut self, round: &Round, drain: Drain) {
        self.drained += drain.ciphertexts();
        let reply = self.source.seeded().and_then(Seeded::reply_outputs);
        let opcode = if reply.is_some() { Opcode::Reply } else { Opcode::Drain };
        let fields = widen(&[
            (Field::CLOSES, usize::from(reply == Some(self.drained))),
            (Field::HALF, self.order.len() % 2),
            (Field::SLOTS, drain.slots),
            (Field::PES, drain.pes),
            (Field::LAST_PES, drain.last_pes),
        ]);
        self.stream.append(header(opcode, &fields, self.host.p.bus_words));
        let first_output = round.nth_output + 1 - drain.slots;
        let number = |index: usize| {
            self.source.output(round, first_output + index / drain.pes, index % drain.pes)
        };
        self.order.push((0..drain.ciphertexts()).map(number).collect());
    }
}

impl<S: Source> Sink for Encoder<'_, S> {
    type Mark = ();

    fn command(&mut self, command: Command) {
        let source = self.source;
        let seeded = || source.seeded().expect("a trip through the link has a request");
        match command {
            Command::Unpack(unpack) => self.unpack(seeded(), unpack),
            Command::OpenReply => self.packed(Opcode::OpenReply, seeded().opening()),
            Command::Inputs(inputs) => self.inputs(inputs),
            Command::Weights(round) => self.weights(round),
            Command::Key(round) => self.key(round),
            Command::Step(stages) => self.step(stages[0].as_ref()),
            Command::Drain(round, drain) => self.drain(round, drain),
        }
    }
}
