//! Commands as values, and their beats.

use std::collections::HashMap;
use std::ops::Range;

use cheetah_hdl::accelerator::{Field, LoadTarget, Opcode};
use cheetah_host::Host;
use cheetah_host::accelerator::{configure_fields, header, widen};
use itertools::iproduct;

use crate::script::Stream;

pub(super) enum Issued<'a> {
    Configure(Host<'a>),
    Load(LoadFields),
    /// With the round that it starts, if any.
    Step(Option<StepFields>),
    Drain(DrainFields),
    Clear,
    Status,
}

pub(super) struct LoadFields {
    pub target: LoadTarget,
    pub half: usize,
    pub pes: Range<usize>,
    pub banks: usize,
    pub rows: Range<usize>,
    /// By PE, bank and row. A load that is the same for all its PEs has those of the first.
    pub words: HashMap<[usize; 3], Vec<u64>>,
}

/// The fields of a step that starts a round.
#[derive(Debug, Clone, Copy)]
pub(super) struct StepFields {
    pub pes: usize,
    pub lanes: usize,
    pub depth: usize,
    pub terms: usize,
    pub tail: usize,
    pub input_slot: usize,
    pub weight_half: usize,
    /// `run_bits`, if the weights are compact.
    pub run_bits: Option<usize>,
    /// The Galois element.
    pub element: usize,
    pub digits: usize,
    pub first_bit: usize,
    pub key_half: usize,
    pub add_c0: bool,
    pub add_c1: bool,
    pub output_half: usize,
    pub output_slot: usize,
    pub replace: bool,
    pub opens: bool,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct DrainFields {
    pub half: usize,
    pub slots: usize,
    pub pes: usize,
    pub last_pes: usize,
}

impl DrainFields {
    /// The output slot and the PE of each ciphertext, in the order of sending.
    pub fn places(self) -> impl Iterator<Item = (usize, usize)> {
        let is_sent =
            move |&(slot, pe): &(usize, usize)| slot + 1 < self.slots || pe < self.last_pes;
        iproduct!(0..self.slots, 0..self.pes).filter(is_sent)
    }
}

impl LoadFields {
    /// Its data. The padding is ones, which must reach no bank.
    fn data(&self, host: &Host) -> Vec<u64> {
        let (pes_in_beat, banks_in_beat) = self.target.stripe(host.p);
        let served = if self.target.differs_by_pe() { pes_in_beat } else { self.pes.len() };
        let first_pes = self.pes.clone().step_by(served);
        let first_banks = (0..self.banks).step_by(banks_in_beat);
        let padding = vec![1; host.p.stream_words];
        let mut words = Vec::new();
        for (first_pe, first_bank, row) in iproduct!(first_pes, first_banks, self.rows.clone()) {
            for (pe, bank) in iproduct!(0..pes_in_beat, 0..banks_in_beat) {
                let place = [first_pe + pe, first_bank + bank, row];
                words.extend(self.words.get(&place).unwrap_or(&padding));
            }
        }
        words
    }
}

impl Issued<'_> {
    pub fn opcode(&self) -> Opcode {
        match self {
            Self::Configure(_) => Opcode::Configure,
            Self::Load(load) => load.target.opcode(),
            Self::Step(_) => Opcode::Step,
            Self::Drain(_) => Opcode::Drain,
            Self::Clear => Opcode::Clear,
            Self::Status => Opcode::Status,
        }
    }

    fn fields(&self, host: &Host) -> Vec<(Field, u128)> {
        match self {
            Self::Configure(new) => configure_fields(new),
            Self::Load(load) => widen(&[
                (Field::HALF, load.half),
                (Field::FIRST_PE, load.pes.start),
                (Field::PES, load.pes.end),
                (Field::BANKS, load.banks),
                (Field::FIRST_ROW, load.rows.start),
                (Field::ROWS, load.rows.len()),
            ]),
            Self::Step(Some(round)) => widen(&[
                (Field::PES, round.pes),
                (Field::LANES, round.lanes),
                (Field::DEPTH, round.depth),
                (Field::TERMS, round.terms),
                (Field::TAIL, round.tail),
                (Field::INPUT_SLOT, round.input_slot),
                (Field::HALF, round.weight_half),
                (Field::COMPACT, round.run_bits.is_some().into()),
                (Field::RUN_BITS, round.run_bits.unwrap_or(0)),
                (Field::GALOIS_INVERSE, host.inverse(round.element)),
                (Field::DIGITS, round.digits),
                (Field::FIRST_BIT, round.first_bit),
                (Field::KEY_HALF, round.key_half),
                (Field::ADD_C0, round.add_c0.into()),
                (Field::ADD_C1, round.add_c1.into()),
                (Field::OUTPUT_HALF, round.output_half),
                (Field::OUTPUT_SLOT, round.output_slot),
                (Field::REPLACE, round.replace.into()),
                (Field::OPENS, round.opens.into()),
            ]),
            // With no round the other fields mean nothing, whatever they hold.
            Self::Step(None) => widen(&[(Field::DIGITS, 1), (Field::REPLACE, 1)]),
            Self::Drain(drain) => widen(&[
                (Field::HALF, drain.half),
                (Field::SLOTS, drain.slots),
                (Field::PES, drain.pes),
                (Field::LAST_PES, drain.last_pes),
            ]),
            Self::Clear | Self::Status => Vec::new(),
        }
    }

    /// Its beats, for a chip that is set up for `host`.
    pub fn packet(&self, host: &Host) -> Stream {
        let width = host.p.bus_words;
        let mut words = header(self.opcode(), &self.fields(host), width).words;
        if let Self::Load(load) = self {
            words.extend(load.data(host));
        }
        Stream::packet(words, width)
    }
}
