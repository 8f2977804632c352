//! The host driver: turns the commands of a trip into the accelerator's stream.

use cheetah_bfv::{Ciphertext, GaloisKey};
use cheetah_hdl::internal::{Command, Drain, Field, Inputs, Opcode, Round, Sink, Target};
use rayon::prelude::*;

use crate::error::Result;
use crate::host::Host;
use crate::script::{Phase, Stream};

/// Where the words of a round come from.
pub(crate) trait Source: Sync {
    /// The ciphertext that `pe` multiplies as `term`.
    fn input(&self, round: &Round, pe: usize, term: usize) -> &Ciphertext;
    /// Its weight, as runs of equal NTT words.
    fn weight(&self, round: &Round, pe: usize, term: usize) -> Vec<u64>;
    /// The key of the round's rotation, if it has one.
    fn key(&self, round: &Round) -> Option<&GaloisKey>;
    /// The number of the output that `pe` holds in `slot`.
    fn output(&self, round: &Round, slot: usize, pe: usize) -> usize;
}

pub(crate) struct Driver<'a, S> {
    host: Host<'a>,
    source: &'a S,
    stream: Stream,
    /// Weights, keys and drains of the rounds started so far; each kind alternates between two buffers.
    weights: usize,
    keys: usize,
    drains: usize,
    /// Keys are loaded three steps after their first round starts.
    keys_loaded: usize,
    /// The outputs that leave, drain by drain.
    order: Vec<Vec<usize>>,
}

/// A command with no data, as a packet on a bus of `width` words.
pub(crate) fn header(opcode: Opcode, fields: &[(Field, u128)], width: usize) -> Stream {
    let mut words = opcode.encode(fields).to_vec();
    words.resize(width, 0);
    Stream::packet(words, width)
}

pub(crate) fn configure_fields(host: &Host) -> Vec<(Field, u128)> {
    let ports = [
        (Field::LOG_N, "log_n_i"),
        (Field::DIGIT_BITS, "digit_bits_i"),
        (Field::WINDOW, "window_i"),
        (Field::Q, "q_i"),
        (Field::WIDE_MU, "wide_mu_i"),
        (Field::BIAS, "bias_i"),
    ];
    ports.map(|(field, port)| (field, host.settings.port(port).unwrap_or(0))).to_vec()
}

/// The fields of a step that say what `round` computes, whatever buffers it uses.
pub(crate) fn round_fields(host: &Host, round: &Round, element: usize) -> Vec<(Field, u128)> {
    let work = &round.work;
    let run_rows = host.rows() / work.weight_words;
    let fields = [
        (Field::PES, work.pes),
        (Field::LANES, work.lanes),
        (Field::DEPTH, work.depth),
        (Field::TERMS, work.terms),
        (Field::TAIL, work.tail),
        (Field::COMPACT, usize::from(run_rows > 0)),
        (Field::RUN_BITS, run_rows.max(1).ilog2() as usize),
        (Field::GALOIS_INVERSE, host.inverse(element)),
        (Field::DIGITS, work.digits),
        (Field::FIRST_BIT, round.first_digit * host.settings.digit_bits),
        (Field::ADD_C0, usize::from(round.first_digit == 0)),
        (Field::ADD_C1, usize::from(work.digits == 0)),
        (Field::REPLACE, usize::from(round.replace)),
        (Field::INPUT_SLOT, round.input_slot),
        (Field::OUTPUT_SLOT, round.output_slot),
    ];
    fields.map(|(field, value)| (field, value as u128)).to_vec()
}

impl<'a, S: Source> Driver<'a, S> {
    /// Opens the stream with the settings and the twiddles of the ring.
    pub fn new(host: Host<'a>, source: &'a S) -> Self {
        let stream = header(Opcode::Configure, &configure_fields(&host), host.p.bus_words);
        let mut driver = Self {
            host,
            source,
            stream,
            weights: 0,
            keys: 0,
            drains: 0,
            keys_loaded: 0,
            order: Vec::new(),
        };
        let (p, size) = (host.p, host.p.stream_words);
        let rows: Vec<Vec<u64>> = (0..host.settings.n / p.unroll)
            .map(|row| host.twiddle_row(&[false, true], row))
            .collect();
        let place =
            Place { pes: 0..p.pes, banks: Target::Twiddles.banks(p), rows: 0..rows.len(), half: 0 };
        driver.load(Opcode::LoadTwiddles, Target::Twiddles, place, |_, bank, row, out| {
            out.extend(&rows[row][bank * size..][..size])
        });
        driver
    }

    /// One load. `fill` appends the row of a PE's bank, or nothing to leave it zero.
    fn load(
        &mut self,
        opcode: Opcode,
        target: Target,
        place: Place,
        fill: impl Fn(usize, usize, usize, &mut Vec<u64>),
    ) {
        let (p, Place { pes, banks, rows, half }) = (self.host.p, place);
        let fields = [
            (Field::HALF, half),
            (Field::FIRST_PE, pes.start),
            (Field::PES, pes.end),
            (Field::BANKS, banks),
            (Field::FIRST_ROW, rows.start),
            (Field::ROWS, rows.len()),
        ];
        let mut words =
            header(opcode, &fields.map(|(field, value)| (field, value as u128)), p.bus_words).words;
        let (pe_group, bank_group) = target.stripe(p);
        let groups =
            pes.clone().step_by(if target == Target::Weights { pe_group } else { pes.len() });
        for (first_pe, first_bank, row) in
            itertools::iproduct!(groups, (0..banks).step_by(bank_group), 0..rows.len())
        {
            for (pe, bank) in itertools::iproduct!(
                first_pe..first_pe + pe_group,
                first_bank..first_bank + bank_group
            ) {
                let end = words.len() + p.stream_words;
                if pe < pes.end && bank < banks {
                    fill(pe, bank, row, &mut words);
                }
                words.resize(end, 0);
            }
        }
        self.stream.append(Stream::packet(words, p.bus_words));
    }

    /// The term, counted from the round's first, that a MAC unit has at `depth`.
    fn term(&self, round: &Round, unit: usize, depth: usize) -> Option<usize> {
        let (work, macs) = (&round.work, self.host.p.macs);
        let (lane, term) = (unit / macs, depth * macs + unit % macs);
        (term < if lane + 1 == work.lanes { work.tail } else { work.terms })
            .then_some(lane * work.terms + term)
    }

    fn inputs(&mut self, Inputs { first, rounds, pe }: &Inputs) {
        let (host, source, work) = (self.host, self.source, &first.work);
        let (rows, units) = (host.rows(), work.units(host.p));
        let terms = itertools::iproduct!(0..*rounds, 0..work.depth, 0..units).map(
            |(round, depth, unit)| {
                Some(first.term + round * work.lanes * work.terms + self.term(first, unit, depth)?)
            },
        );
        let terms: Vec<Option<usize>> = terms.collect();
        let slots = first.input_slot..first.input_slot + rounds * work.depth;
        let place = Place {
            pes: pe.map_or(0..host.p.pes, |pe| pe..pe + 1),
            banks: 2 * units,
            rows: slots.start * rows..slots.end * rows,
            half: 0,
        };
        self.load(Opcode::LoadInputs, Target::Inputs, place, |pe, bank, row, out| {
            if let Some(term) = terms[row / rows * units + bank / 2] {
                out.extend(host.row(source.input(first, pe, term).words()[bank % 2], row % rows));
            }
        });
    }

    fn weights(&mut self, round: &Round) {
        let (host, work) = (self.host, &round.work);
        let (units, size) = (work.units(host.p), host.p.stream_words);
        let bank = |index: usize| -> Vec<u64> {
            let terms = (0..work.depth).map_while(|depth| self.term(round, index % units, depth));
            let weights =
                terms.map(|term| self.source.weight(round, index / units, round.term + term));
            weights
                .flat_map(|runs| {
                    (0..work.weight_words)
                        .map(move |word| runs[word * runs.len() / work.weight_words])
                })
                .collect()
        };
        let banks: Vec<Vec<u64>> = (0..work.pes * units).into_par_iter().map(bank).collect();
        self.weights += 1;
        let place = Place {
            pes: 0..work.pes,
            banks: units,
            rows: 0..work.weight_rows(host.p),
            half: self.weights % 2,
        };
        self.load(Opcode::LoadWeights, Target::Weights, place, |pe, unit, row, out| {
            out.extend(banks[pe * units + unit].iter().skip(row * size).take(size));
        });
    }

    fn key(&mut self, round: &Round) {
        let (host, pairs) = (self.host, self.source.key(round).map_or(&[][..], GaloisKey::pairs));
        self.keys_loaded += 1;
        let place = Place {
            pes: 0..host.p.pes,
            banks: 2 * round.work.digits,
            rows: 0..host.rows(),
            half: self.keys_loaded % 2,
        };
        self.load(Opcode::LoadKey, Target::Key, place, |_, bank, row, out| {
            out.extend(host.row(pairs[round.first_digit + bank / 2].words()[bank % 2], row));
        });
    }

    fn step(&mut self, round: Option<&Round>) {
        let mut fields = Vec::new();
        if let Some(round) = round {
            fields = round_fields(
                &self.host,
                round,
                self.source.key(round).map_or(1, GaloisKey::element),
            );
            self.keys += usize::from(round.work.new_key);
            let halves = [
                (Field::HALF, self.weights),
                (Field::KEY_HALF, self.keys),
                (Field::OUTPUT_HALF, self.drains),
            ];
            fields.extend(halves.map(|(field, count)| (field, count as u128 % 2)));
            self.drains += usize::from(round.work.drain.is_some());
        }
        self.stream.append(header(Opcode::Step, &fields, self.host.p.bus_words));
    }

    fn drain(&mut self, round: &Round, Drain { slots, pes, last_pes }: Drain) {
        let fields = [
            (Field::HALF, self.order.len() % 2),
            (Field::SLOTS, slots),
            (Field::PES, pes),
            (Field::LAST_PES, last_pes),
        ];
        self.stream.append(header(
            Opcode::Drain,
            &fields.map(|(field, value)| (field, value as u128)),
            self.host.p.bus_words,
        ));
        let first = round.slot + 1 - slots;
        let outputs = (0..(slots - 1) * pes + last_pes)
            .map(|index| self.source.output(round, first + index / pes, index % pes));
        self.order.push(outputs.collect());
    }

    /// The phase that plays the stream, and how to read its output.
    pub fn finish(self, name: &str) -> (Phase, Outputs<'a>) {
        let (host, count) = (self.host, self.order.iter().map(Vec::len).sum::<usize>());
        let beats = count * 2 * host.settings.n / host.p.out_words;
        (
            Phase::new(host.name(name), host.settings, vec![("axis", self.stream)], beats),
            Outputs { host, order: self.order },
        )
    }
}

/// The rows that a load fills.
struct Place {
    pes: std::ops::Range<usize>,
    banks: usize,
    rows: std::ops::Range<usize>,
    half: usize,
}

impl<S: Source> Sink for Driver<'_, S> {
    type Mark = ();

    fn command(&mut self, command: Command) {
        match command {
            Command::Inputs(inputs) => self.inputs(inputs),
            Command::Weights(round) => self.weights(round),
            Command::Key(round) => self.key(round),
            Command::Step(stages) => self.step(stages[0].as_ref()),
            Command::Drain(round, drain) => self.drain(round, drain),
        }
    }
}

/// The words of a ciphertext as they leave: a row of c0 and a row of c1 in turn.
pub(crate) fn interleave(host: &Host, ciphertext: &Ciphertext) -> Vec<u64> {
    (0..host.rows())
        .flat_map(|row| ciphertext.words().into_iter().flat_map(move |words| host.row(words, row)))
        .collect()
}

/// The order in which a trip's outputs leave.
pub(crate) struct Outputs<'a> {
    host: Host<'a>,
    order: Vec<Vec<usize>>,
}

impl Outputs<'_> {
    /// The stream that gives these `ciphertexts`.
    pub fn stream(&self, ciphertexts: &[Ciphertext]) -> Stream {
        let mut stream = Stream::default();
        for drain in &self.order {
            let words =
                drain.iter().flat_map(|&output| interleave(&self.host, &ciphertexts[output]));
            stream.append(Stream::packet(words.collect(), self.host.p.out_words));
        }
        stream
    }

    /// The ciphertexts in a stream, by number.
    pub fn ciphertexts(&self, stream: &Stream) -> Result<Vec<Ciphertext>> {
        let host = &self.host;
        let mut numbered: Vec<_> =
            self.order.iter().flatten().zip(stream.words.chunks(2 * host.settings.n)).collect();
        numbered.sort_by_key(|output| output.0);
        let ciphertext = |(_, words): (_, &[u64])| {
            let half = |c: usize| {
                host.extract(
                    words.chunks(host.p.stream_words).skip(c).step_by(2).flatten().copied(),
                )
            };
            Ok(Ciphertext::from_words(host.ring, [half(0), half(1)])?)
        };
        numbered.into_iter().map(ciphertext).collect()
    }
}
