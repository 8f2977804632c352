//! A sum of any partials, laid onto the lanes of one PE.

use cheetah_bfv::{Ciphertext, Error as Golden, GaloisKey, NttPoly};
use cheetah_hdl::internal::{Drain, Inputs, Issuer, Round, Work};
use itertools::Itertools;

use crate::driver::{Driver, Outputs, Source};
use crate::error::{Error, Result};
use crate::host::Host;
use crate::script::Phase;

/// An input times a weight, rotated.
#[derive(Debug, Clone)]
pub struct Partial {
    /// The number of the input ciphertext.
    pub input: usize,
    /// The weight.
    pub weights: NttPoly,
    /// The Galois element; 1 for no rotation.
    pub galois: usize,
}

pub(crate) struct Dot<'a> {
    inputs: &'a [Ciphertext],
    /// In order of Galois element, each with its key.
    partials: Vec<(&'a Partial, Option<&'a GaloisKey>)>,
}

impl Source for Dot<'_> {
    fn input(&self, _: &Round, _: usize, term: usize) -> &Ciphertext {
        &self.inputs[self.partials[term].0.input]
    }

    fn weight(&self, _: &Round, _: usize, term: usize) -> Vec<u64> {
        self.partials[term].0.weights.words().to_vec()
    }

    fn key(&self, round: &Round) -> Option<&GaloisKey> {
        self.partials[round.term].1
    }

    fn output(&self, _: &Round, _: usize, _: usize) -> usize {
        0
    }
}

impl<'a> Dot<'a> {
    pub fn new(
        inputs: &'a [Ciphertext],
        keys: &'a [GaloisKey],
        partials: &'a [Partial],
    ) -> Result<Self> {
        if partials.is_empty() {
            return Err(Error::Unfit("there is no partial; give at least one".into()));
        }
        let keyed = |(index, partial): (usize, &'a Partial)| {
            let (input, element) = (partial.input, partial.galois);
            if input >= inputs.len() {
                return Err(Error::Unfit(format!(
                    "partial {index} takes input {input}, but there are {} ciphertexts, counted from 0",
                    inputs.len()
                )));
            }
            let key = keys
                .iter()
                .find(|key| key.element() == element)
                .ok_or(Golden::MissingKey { element });
            Ok((partial, (element != 1).then_some(key).transpose()?))
        };
        let mut partials: Vec<_> = partials.iter().enumerate().map(keyed).try_collect()?;
        partials.sort_by_key(|(partial, _)| (partial.galois, partial.input));
        Ok(Self { inputs, partials })
    }

    /// Partials that share a key share a round. Inputs are loaded unless a slot holds them already.
    pub fn commands(&'a self, host: Host<'a>) -> (Phase, Outputs<'a>) {
        let p = host.p;
        let mut rounds = Vec::new();
        let mut start = 0;
        for group in self.partials.chunk_by(|a, b| a.0.galois == b.0.galois) {
            let (terms, digits) =
                (start..start + group.len(), group[0].1.map_or(0, |key| key.pairs().len()));
            for (first_digit, term) in itertools::iproduct!(
                (0..digits.max(1)).step_by(p.digits),
                terms.clone().step_by(p.lanes)
            ) {
                let (lanes, digits) =
                    (p.lanes.min(terms.end - term), p.digits.min(digits - first_digit));
                let (weight_words, new_key) = (host.settings.n, digits > 0 && term == start);
                let work = Work {
                    pes: 1,
                    lanes,
                    depth: 1,
                    terms: 1,
                    tail: 1,
                    weight_words,
                    digits,
                    new_key,
                    drain: None,
                };
                rounds.push(Round {
                    work,
                    term,
                    first_digit,
                    replace: rounds.is_empty(),
                    ..Round::default()
                });
            }
            start = terms.end;
        }
        if let Some(last) = rounds.last_mut() {
            last.work.drain = Some(Drain { slots: 1, pes: 1, last_pes: 1 });
        }
        let mut issuer = Issuer::new(Driver::new(host, self));
        let (mut slots, mut loads) = (vec![Vec::new(); p.input_slots * (p.n / host.settings.n)], 0);
        for mut round in rounds {
            let inputs = self.partials[round.term..][..round.work.lanes]
                .iter()
                .map(|partial| partial.0.input)
                .collect_vec();
            let held = slots.iter().position(|slot| slot.starts_with(&inputs));
            round.input_slot = held.unwrap_or(loads % slots.len());
            if held.is_none() {
                issuer.inputs(&Inputs { first: round, rounds: 1, pe: Some(0) });
                (slots[round.input_slot], loads) = (inputs, loads + 1);
            }
            issuer.step(Some(round));
        }
        issuer.finish().finish("the dot job")
    }
}
