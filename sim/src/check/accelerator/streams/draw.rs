//! Seeded commands. They keep to a corner of the chip, so that they often meet.

use std::ops::{Range, RangeInclusive};

use cheetah_hdl::accelerator::LoadTarget;
use cheetah_host::Host;
use itertools::iproduct;
use rand::Rng;

use super::command::{DrainFields, LoadFields, StepFields};
use crate::check::operands::Operands;

/// The most PEs, lanes and buffer slots that the commands name.
const CORNER: usize = 3;

/// The deepest sum.
const DEPTH: usize = 2;

pub(super) struct Choices<'a, 'o> {
    pub host: Host<'a>,
    pub operands: &'o mut Operands,
}

impl Choices<'_, '_> {
    pub fn any(&mut self, range: RangeInclusive<usize>) -> usize {
        self.operands.rng.random_range(range)
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.operands.rng.random_ratio(1, count)
    }

    /// A part of `0..count` that is not empty.
    fn part(&mut self, count: usize) -> Range<usize> {
        let start = self.any(0..=count - 1);
        start..self.any(start + 1..=count)
    }

    fn pes(&self) -> usize {
        self.host.p.pes.min(CORNER)
    }

    fn lanes(&self) -> usize {
        self.host.p.lanes.min(CORNER)
    }

    /// The buffer slots that `count` of the largest degree make, within the corner.
    fn slots(&self, count: usize) -> usize {
        (count * self.host.p.n / self.host.settings.n).min(CORNER)
    }

    /// The banks and the rows that rounds use.
    fn extent(&self, target: LoadTarget) -> (usize, usize) {
        let p = self.host.p;
        let rows = self.host.rows();
        match target {
            LoadTarget::Inputs => (2 * self.lanes() * p.macs, self.slots(p.input_slots) * rows),
            LoadTarget::Weights => (self.lanes() * p.macs, self.slots(1).min(DEPTH) * rows),
            LoadTarget::Key => (target.banks(p), rows),
            LoadTarget::Twiddles => (target.banks(p), self.host.twiddle_rows()),
            LoadTarget::Outputs => (2, self.slots(p.output_slots) * rows),
        }
    }

    /// A load of all that rounds use if it is `whole`, and else of a part. Twiddles are always
    /// whole, and right.
    pub fn load(&mut self, target: LoadTarget, half: usize, whole: bool) -> LoadFields {
        let host = self.host;
        let mut load = self.whole(target, half);
        let (banks, rows) = self.extent(target);
        if !whole && target != LoadTarget::Twiddles {
            load.pes = self.part(self.pes());
            load.banks = self.any(1..=banks);
            load.rows = self.part(rows);
            if self.one_in(2) {
                load.rows = 0..load.rows.end.next_multiple_of(host.rows());
            }
        }
        if target.differs_by_pe() {
            load.pes.start = 0;
        }
        self.fill(load)
    }

    /// A load of all that rounds use, with no words yet.
    pub fn whole(&self, target: LoadTarget, half: usize) -> LoadFields {
        let (banks, rows) = self.extent(target);
        LoadFields { target, half, pes: 0..self.pes(), banks, rows: 0..rows, words: [].into() }
    }

    /// Gives `load` its words.
    pub fn fill(&mut self, mut load: LoadFields) -> LoadFields {
        let host = self.host;
        let target = load.target;
        let sources = if target.differs_by_pe() { load.pes.len() } else { 1 };
        let size = host.p.stream_words;
        for (pe, row) in iproduct!(load.pes.clone().take(sources), load.rows.clone()) {
            let words = match target {
                LoadTarget::Twiddles => host.twiddle_row(&[false, true], row),
                LoadTarget::Inputs
                | LoadTarget::Weights
                | LoadTarget::Key
                | LoadTarget::Outputs => self.operands.words(host.ring, load.banks * size),
            };
            for (bank, words) in words.chunks(size).enumerate() {
                load.words.insert([pe, bank, row], words.to_vec());
            }
        }
        load
    }

    /// Now and then it has too many terms for its depth, or a `first_bit` that names no digit.
    pub fn round(&mut self) -> StepFields {
        let p = self.host.p;
        let settings = self.host.settings;
        let input_slots = self.slots(p.input_slots);
        let can_sum = p.macs > 1 && DEPTH * p.macs < 1024;
        let depth =
            self.any(1..=if can_sum { input_slots.min(self.slots(1)).min(DEPTH) } else { 1 });
        let terms = if self.one_in(16) { depth * p.macs + 1 } else { self.any(1..=depth * p.macs) };
        let first_digit = self.any(0..=settings.digits() - 1);
        StepFields {
            pes: self.any(1..=self.pes()),
            lanes: self.any(1..=self.lanes()),
            depth,
            terms,
            tail: self.any(1..=terms),
            input_slot: self.any(0..=input_slots - depth),
            weight_half: self.any(0..=1),
            run_bits: self.one_in(3).then(|| self.any(0..=self.host.rows().ilog2() as usize)),
            element: 2 * self.any(0..=settings.n - 1) + 1,
            digits: if self.one_in(3) { 0 } else { self.any(1..=p.digits) },
            first_bit: if self.one_in(12) {
                self.any(0..=63)
            } else {
                first_digit * settings.digit_bits
            },
            key_half: self.any(0..=1),
            add_c0: self.one_in(2),
            add_c1: self.one_in(2),
            output_half: self.any(0..=1),
            output_slot: self.any(0..=self.slots(p.output_slots) - 1),
            replace: self.one_in(2),
            opens: self.one_in(3),
        }
    }

    /// A good round with no rotation, on weights in buffer 0.
    pub fn plain_round(&mut self) -> StepFields {
        StepFields { weight_half: 0, digits: 0, first_bit: 0, terms: 1, tail: 1, ..self.round() }
    }

    /// A round that reads the first polynomial of every bank that loads reach, in buffers `half`.
    /// Its sum replaces the first output slot there.
    pub fn widest_round(&mut self, half: usize) -> StepFields {
        let p = self.host.p;
        StepFields {
            pes: self.pes(),
            lanes: self.lanes(),
            depth: 1,
            terms: p.macs,
            tail: p.macs,
            input_slot: 0,
            weight_half: half,
            run_bits: None,
            digits: p.digits,
            first_bit: 0,
            key_half: half,
            output_half: half,
            output_slot: 0,
            replace: true,
            ..self.round()
        }
    }

    pub fn drain(&mut self, half: usize) -> DrainFields {
        let pes = self.any(1..=self.pes());
        let slots = self.any(1..=self.slots(self.host.p.output_slots));
        DrainFields { half, slots, pes, last_pes: self.any(1..=pes) }
    }
}
