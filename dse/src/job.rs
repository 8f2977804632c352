//! Job files for `dse exec`.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use cheetah_bfv::{Ciphertext, Digits, Error, GaloisKey, NttPoly, Ring};
use cheetah_host::Partial;
use cheetah_io::input;
use itertools::Itertools;
use serde::Deserialize;
use serde::de::{Deserializer, Unexpected, Visitor};

use crate::footprint::Footprint;

/// The version of the job format. A file need not give it.
const FORMAT: u64 = 1;

/// A whole number, written as one or as a decimal string.
#[derive(Clone, Copy)]
struct Word(u64);

impl<'de> Deserialize<'de> for Word {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Word(0))
    }
}

impl Visitor<'_> for Word {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a whole number from 0 to 2^64 - 1, plain or as a decimal string")
    }

    fn visit_u64<E>(self, value: u64) -> Result<Self, E> {
        Ok(Self(value))
    }

    /// Some writers put `.0` after a whole number. From 2^53 up that has lost digits.
    fn visit_f64<E: serde::de::Error>(self, value: f64) -> Result<Self, E> {
        let exact = value.fract() == 0.0 && (0.0..(1u64 << 53) as f64).contains(&value);
        exact
            .then_some(Self(value as u64))
            .ok_or_else(|| E::invalid_value(Unexpected::Float(value), &self))
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Self, E> {
        text.trim().parse().map(Self).map_err(|_| E::invalid_value(Unexpected::Str(text), &self))
    }
}

impl Word {
    fn index(self) -> usize {
        usize::try_from(self.0).unwrap_or(usize::MAX)
    }
}

type CiphertextWords = [Vec<Word>; 2];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PartialEntry {
    input: Word,
    weights: Vec<Word>,
    galois: Word,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct JobFile {
    format: Option<u64>,
    op: String,
    n: Word,
    q: Word,
    polys: Option<Vec<Vec<Word>>>,
    digit_bits: Option<Word>,
    ciphertexts: Option<Vec<CiphertextWords>>,
    keys: Option<BTreeMap<String, Vec<CiphertextWords>>>,
    partials: Option<Vec<PartialEntry>>,
}

/// What a job asks for. Every word is below q, and every key that is needed is there.
pub enum Job {
    Transform { inverse: bool, polynomials: Vec<Vec<u64>> },
    Dot { inputs: Vec<Ciphertext>, keys: Vec<GaloisKey>, partials: Vec<Partial> },
}

impl Job {
    /// The most that pass the chip's ports. Each partial may bring its input and its key again.
    fn streamed_polynomials(&self) -> usize {
        match self {
            Self::Transform { polynomials, .. } => 2 * polynomials.len(),
            Self::Dot { keys, partials, .. } => {
                let digits = keys.first().map_or(0, |key| key.pairs().len());
                partials.len() * (3 + 2 * digits)
            }
        }
    }
}

fn polynomial(ring: &Ring, words: &[Word], place: impl FnOnce() -> String) -> Result<NttPoly> {
    NttPoly::from_words(ring, words.iter().map(|word| word.0).collect()).with_context(place)
}

fn pairs(ring: &Ring, pairs: &[CiphertextWords], place: &str) -> Result<Vec<Ciphertext>> {
    let pair = |(index, pair): (usize, &CiphertextWords)| {
        let [c0, c1] =
            [0, 1].map(|c| polynomial(ring, &pair[c], || format!("{place}[{index}][{c}]")));
        Ok(Ciphertext { c0: c0?, c1: c1? })
    };
    pairs.iter().enumerate().map(pair).collect()
}

/// The entries of a list that the op needs.
fn needed<T>(list: Option<Vec<T>>, key: &str) -> Result<Vec<T>> {
    list.filter(|list| !list.is_empty()).with_context(|| {
        format!("`{key}` is missing or empty; this op needs at least one entry there")
    })
}

impl JobFile {
    fn dot(self, ring: &Ring) -> Result<Job> {
        ensure!(
            self.polys.is_none(),
            "`polys` belongs to ntt and intt jobs; a dot job has `ciphertexts`"
        );
        let inputs = pairs(ring, &needed(self.ciphertexts, "ciphertexts")?, "ciphertexts")?;
        let width = |bits: Word| {
            Digits::new(ring.modulus(), u32::try_from(bits.0).unwrap_or(u32::MAX))
                .context("digit_bits")
        };
        let digits = self.digit_bits.map(width).transpose()?;
        let mut keys: Vec<GaloisKey> = Vec::new();
        for (name, key) in self.keys.unwrap_or_default() {
            let place = format!("keys[{}]", input::name::quote(&name));
            let element = name.trim().parse().ok().with_context(|| {
                format!("{place}: a key is named by its Galois element, such as \"3\"")
            })?;
            ensure!(
                keys.iter().all(|key| key.element() != element),
                "{place}: element {element} has two keys; keep one"
            );
            let bits =
                digits.context("`digit_bits` is missing; give the digit width of the keys")?.bits();
            keys.push(
                GaloisKey::new(ring, element, bits, pairs(ring, &key, &place)?).context(place)?,
            );
        }
        let partial = |(index, entry): (usize, &PartialEntry)| {
            let input = entry.input.index();
            let galois = entry.galois.index();
            let count = inputs.len();
            ensure!(
                input < count,
                "partials[{index}].input is {input}, but must be below {count}, the number of ciphertexts"
            );
            if galois != 1 && keys.iter().all(|key| key.element() != galois) {
                let cause = ring
                    .galois_permutation(galois)
                    .err()
                    .unwrap_or(Error::MissingKey { element: galois });
                bail!("partials[{index}].galois: {cause}");
            }
            Ok(Partial {
                input,
                galois,
                weights: polynomial(ring, &entry.weights, || format!("partials[{index}].weights"))?,
            })
        };
        let partials =
            needed(self.partials, "partials")?.iter().enumerate().map(partial).try_collect()?;
        Ok(Job::Dot { inputs, keys, partials })
    }

    fn job(self) -> Result<(Ring, Job)> {
        let format = self.format.unwrap_or(FORMAT);
        ensure!(
            format == FORMAT,
            "the job has format {format}, and this release reads format {FORMAT}; upgrade dse"
        );
        let ring = Ring::new(self.n.index(), self.q.0)?;
        let op = self.op.trim().to_lowercase();
        let ops = ["ntt", "intt", "dot"];
        ensure!(
            ops.contains(&op.as_str()),
            "unknown op {}; {}",
            input::name::quote(&op),
            input::suggest(&op, &ops)
        );
        if op == "dot" {
            return self.dot(&ring).map(|job| (ring, job));
        }
        let others = self.ciphertexts.is_some() || self.keys.is_some() || self.partials.is_some();
        ensure!(
            !others,
            "`ciphertexts`, `keys` and `partials` belong to dot jobs; a transform has `polys`"
        );
        let words = |(index, words): (usize, &Vec<Word>)| {
            polynomial(&ring, words, || format!("polys[{index}]")).map(NttPoly::into_words)
        };
        let polynomials =
            needed(self.polys, "polys")?.iter().enumerate().map(words).try_collect()?;
        Ok((ring, Job::Transform { inverse: op == "intt", polynomials }))
    }
}

pub fn read(path: &Path) -> Result<(Ring, Job)> {
    let place = || path.display().to_string();
    let check = |footprint: Footprint| footprint.check("split the job").with_context(place);
    let text = Footprint::of_json(path.metadata().map_or(0, |about| about.len()));
    check(text)?;
    let (ring, job) = input::json::<JobFile>(path)?.job().with_context(place)?;
    check(text + Footprint::of_stream(job.streamed_polynomials() as f64 * ring.n() as f64))?;
    Ok((ring, job))
}
