//! A sum of any partials, laid onto the lanes of one PE.

use cheetah_bfv::{Ciphertext, Error as Golden, GaloisKey, NttPoly};
use cheetah_hdl::accelerator::{Drain, Inputs, Issuer, Round, Work};
use itertools::{Itertools, iproduct};

use crate::accelerator::drained::Drained;
use crate::accelerator::encoder::{Encoder, Source};
use crate::error::{Error, Result};
use crate::kernel::Host;
use crate::stream::Commands;

/// One input ciphertext times one weight plaintext, and the rotation that follows.
#[derive(Debug, Clone)]
pub struct Partial {
    /// The number of the input ciphertext.
    pub input: usize,
    /// The weight.
    pub weights: NttPoly,
    /// The Galois element; 1 for no rotation.
    pub galois: usize,
}

/// A partial with the key of its rotation.
struct Term<'a> {
    partial: &'a Partial,
    key: Option<&'a GaloisKey>,
}

pub(crate) struct DotJob<'a> {
    inputs: &'a [Ciphertext],
    /// In order of Galois element.
    terms: Vec<Term<'a>>,
}

impl Source for DotJob<'_> {
    fn input(&self, _: &Round, _: usize, term: usize) -> &Ciphertext {
        &self.inputs[self.terms[term].partial.input]
    }

    fn weight(&self, _: &Round, _: usize, term: usize) -> Vec<u64> {
        self.terms[term].partial.weights.words().to_vec()
    }

    fn key(&self, round: &Round) -> Option<&GaloisKey> {
        self.terms[round.term].key
    }

    fn output(&self, _: &Round, _: usize, _: usize) -> usize {
        0
    }
}

impl<'a> DotJob<'a> {
    pub fn new(
        inputs: &'a [Ciphertext],
        keys: &'a [GaloisKey],
        partials: &'a [Partial],
    ) -> Result<Self> {
        if partials.is_empty() {
            return Err(Error::Unfit("there is no partial; give at least one".into()));
        }
        let mut terms = Vec::new();
        for (index, partial) in partials.iter().enumerate() {
            let Partial { input, galois: element, .. } = *partial;
            if input >= inputs.len() {
                return Err(Error::Unfit(format!(
                    "partial {index} takes input {input}, but there are {} ciphertexts, counted from 0",
                    inputs.len()
                )));
            }
            let key = keys.iter().find(|key| key.element() == element);
            let key =
                if element == 1 { None } else { Some(key.ok_or(Golden::MissingKey { element })?) };
            terms.push(Term { partial, key });
        }
        terms.sort_by_key(|term| (term.partial.galois, term.partial.input));
        Ok(Self { inputs, terms })
    }

    /// The rounds, before their input slots are chosen. Partials that share a key share a round.
    fn rounds(&self, host: &Host) -> Vec<Round> {
        let p = host.p;
        let mut rounds = Vec::new();
        let mut start = 0;
        for same_key in self.terms.chunk_by(|a, b| a.partial.galois == b.partial.galois) {
            let end = start + same_key.len();
            let digits = same_key[0].key.map_or(0, |key| key.pairs().len());
            let passes = (0..digits.max(1)).step_by(p.digits);
            for (first_digit, term) in iproduct!(passes, (start..end).step_by(p.lanes)) {
                let work = Work {
                    pes: 1,
                    lanes: p.lanes.min(end - term),
                    depth: 1,
                    terms: 1,
                    tail: 1,
                    weight_words: host.settings.n,
                    digits: p.digits.min(digits - first_digit),
                    new_key: digits > 0 && term == start,
                    drain: None,
                };
                let replace = rounds.is_empty();
                rounds.push(Round { work, term, first_digit, replace, ..Round::default() });
            }
            start = end;
        }
        if let Some(last) = rounds.last_mut() {
            last.work.drain = Some(Drain { slots: 1, pes: 1, last_pes: 1 });
        }
        rounds
    }

    /// A round's inputs are loaded, over the oldest, unless an input slot holds them already.
    pub fn commands(&'a self, host: Host<'a>) -> (Commands, Drained<'a>) {
        let mut issuer = Issuer::new(Encoder::new(host, self));
        // For each input slot, the input that each lane holds there.
        let mut held = vec![Vec::new(); host.p.input_slots * (host.p.n / host.settings.n)];
        let mut loads = 0;
        for mut round in self.rounds(&host) {
            let terms = &self.terms[round.term..][..round.work.lanes];
            let needed = terms.iter().map(|term| term.partial.input).collect_vec();
            if let Some(input_slot) = held.iter().position(|inputs| inputs.starts_with(&needed)) {
                round.input_slot = input_slot;
            } else {
                round.input_slot = loads % held.len();
                issuer.inputs(&Inputs { first: round, rounds: 1, pe: Some(0) });
                held[round.input_slot] = needed;
                loads += 1;
            }
            issuer.step(Some(round));
        }
        issuer.finish().finish()
    }
}
