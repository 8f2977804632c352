//! What the banks of a chip hold, and what a round makes of it. `None` is a word that nothing has set.

use std::collections::HashMap;

use cheetah_bfv::{Ciphertext, Digits, NttPoly};
use cheetah_hdl::accelerator::LoadTarget;
use cheetah_host::Host;
use itertools::iproduct;

use super::command::{LoadFields, StepFields};

/// One bank of one PE.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Bank {
    target: usize,
    half: usize,
    pe: usize,
    number: usize,
}

impl Bank {
    fn new(target: LoadTarget, half: usize, pe: usize, number: usize) -> Self {
        let has_halves =
            matches!(target, LoadTarget::Weights | LoadTarget::Key | LoadTarget::Outputs);
        Self { target: target as usize, half: if has_halves { half } else { 0 }, pe, number }
    }
}

#[derive(Default)]
pub(super) struct Banks {
    rows: HashMap<(Bank, usize), Vec<u64>>,
}

impl Banks {
    pub fn load(&mut self, load: &LoadFields) {
        for (pe, number, row) in iproduct!(load.pes.clone(), 0..load.banks, load.rows.clone()) {
            let source = if load.target.differs_by_pe() { pe } else { load.pes.start };
            let words = &load.words[&[source, number, row]];
            let bank = |number| Bank::new(load.target, load.half, pe, number);
            self.rows.insert((bank(number), row), words.clone());
            if load.target == LoadTarget::Outputs && load.banks == 1 {
                self.rows.insert((bank(1), row), vec![0; words.len()]);
            }
        }
    }

    /// The polynomial in buffer slot `slot`, if all its words are below q.
    fn polynomial(&self, host: &Host, bank: Bank, slot: usize) -> Option<NttPoly> {
        let rows = slot * host.rows()..(slot + 1) * host.rows();
        let rows: Option<Vec<_>> = rows.map(|row| self.rows.get(&(bank, row)).cloned()).collect();
        NttPoly::from_words(host.ring, rows?.concat()).ok()
    }

    /// The pair of polynomials in the bank `c0` and the one after it.
    fn pair(&self, host: &Host, c0: Bank, slot: usize) -> Option<Ciphertext> {
        let c1 = Bank { number: c0.number + 1, ..c0 };
        Some(Ciphertext {
            c0: self.polynomial(host, c0, slot)?,
            c1: self.polynomial(host, c1, slot)?,
        })
    }

    pub fn output(&self, host: &Host, half: usize, slot: usize, pe: usize) -> Option<Ciphertext> {
        self.pair(host, Bank::new(LoadTarget::Outputs, half, pe, 0), slot)
    }

    /// The weight number `index` in a bank.
    fn weight(&self, host: &Host, round: &StepFields, bank: Bank, index: usize) -> Option<NttPoly> {
        let Some(run_bits) = round.run_bits else { return self.polynomial(host, bank, index) };
        let size = host.p.stream_words;
        let word = |place: usize| {
            let run = (index * host.rows() + place / size) >> run_bits;
            Some(self.rows.get(&(bank, run / size))?[run % size])
        };
        NttPoly::from_words(host.ring, (0..host.ring.n()).map(word).collect::<Option<_>>()?).ok()
    }

    /// Stage 0 on one PE: the swapped sum of each lane.
    pub fn sums(&self, host: &Host, round: &StepFields, pe: usize) -> Option<Vec<Ciphertext>> {
        let ring = host.ring;
        let macs = host.p.macs;
        let permutation = ring.galois_permutation(round.element).ok()?;
        let lane = |lane: usize| {
            let mut sum = Ciphertext::zero(ring);
            for term in 0..if lane + 1 == round.lanes { round.tail } else { round.terms } {
                let unit = lane * macs + term % macs;
                let inputs = Bank::new(LoadTarget::Inputs, 0, pe, 2 * unit);
                let input = self.pair(host, inputs, round.input_slot + term / macs)?;
                let weights = Bank::new(LoadTarget::Weights, round.weight_half, pe, unit);
                let weight = self.weight(host, round, weights, term / macs)?;
                sum = ring.add(&sum, &ring.multiply(&input, &weight));
            }
            Some(Ciphertext {
                c0: sum.c0.permuted(&permutation),
                c1: sum.c1.permuted(&permutation),
            })
        };
        (0..round.lanes).map(lane).collect()
    }

    /// What the output slot of `round` holds after stage 3 on one PE.
    fn total(
        &self,
        host: &Host,
        round: &StepFields,
        pe: usize,
        sums: &[Ciphertext],
    ) -> Option<Ciphertext> {
        let ring = host.ring;
        let digit_bits = host.settings.digit_bits;
        let digits = Digits::new(ring.modulus(), digit_bits as u32).ok()?;
        let mut total = match round.replace {
            true => Ciphertext::zero(ring),
            false => self.output(host, round.output_half, round.output_slot, pe)?,
        };
        for sum in sums {
            let kept =
                |adds: bool, part: &NttPoly| if adds { part.clone() } else { NttPoly::zero(ring) };
            let bypass =
                Ciphertext { c0: kept(round.add_c0, &sum.c0), c1: kept(round.add_c1, &sum.c1) };
            total = ring.add(&total, &bypass);
            let mut coefficients = sum.c1.words().to_vec();
            ring.inverse(&mut coefficients);
            for digit in 0..round.digits {
                let key =
                    self.pair(host, Bank::new(LoadTarget::Key, round.key_half, pe, 2 * digit), 0)?;
                let index = round.first_bit / digit_bits + digit;
                if index < digits.count() {
                    let mut words = digits.split(&coefficients, index);
                    ring.forward(&mut words);
                    let digit = NttPoly::from_words(ring, words).ok()?;
                    total = ring.add(&total, &ring.multiply(&key, &digit));
                }
            }
        }
        Some(total)
    }

    /// Stage 3 on one PE.
    pub fn write(
        &mut self,
        host: &Host,
        round: &StepFields,
        pe: usize,
        sums: Option<&[Ciphertext]>,
    ) {
        let total = sums.and_then(|sums| self.total(host, round, pe, sums));
        for (number, row) in iproduct!(0..2, 0..host.rows()) {
            let bank = Bank::new(LoadTarget::Outputs, round.output_half, pe, number);
            let place = (bank, round.output_slot * host.rows() + row);
            match &total {
                Some(total) => {
                    self.rows.insert(place, host.row(total.words()[number], row).collect())
                }
                None => self.rows.remove(&place),
            };
        }
    }
}
