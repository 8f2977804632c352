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
use serde_json::Value;

use crate::footprint::Footprint;

/// The version of the job format. A file need not give it.
const FORMAT: u64 = 1;

/// As many as SEAL allows.
const MOST_PRIMES: usize = 256;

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

/// One prime, or a list of them.
struct Primes(Vec<Word>);

impl<'de> Deserialize<'de> for Primes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let all = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        all.iter().map(Word::deserialize).try_collect().map(Self).map_err(serde::de::Error::custom)
    }
}

/// A job's polynomials modulo one of its primes. Each has n words for every prime in turn, as in SEAL.
struct Residues {
    ring: Ring,
    index: usize,
    primes: usize,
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
    q: Primes,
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

impl Residues {
    fn polynomial(&self, words: &[Word], place: impl Fn() -> String) -> Result<NttPoly> {
        let (Self { ring, index, primes }, n) = (self, self.ring.n());
        let of =
            |words: &[Word]| NttPoly::from_words(ring, words.iter().map(|word| word.0).collect());
        if *primes == 1 {
            return of(words).with_context(place);
        }
        ensure!(
            words.len() == primes * n,
            "{} has {} words, but needs {}: n for each of the {primes} primes in turn",
            place(),
            words.len(),
            primes * n
        );
        of(&words[index * n..][..n])
            .with_context(|| format!("{}, from word {} on, for q[{index}]", place(), index * n))
    }

    fn pairs(&self, pairs: &[CiphertextWords], place: &str) -> Result<Vec<Ciphertext>> {
        let pair = |(index, pair): (usize, &CiphertextWords)| {
            let [c0, c1] =
                [0, 1].map(|c| self.polynomial(&pair[c], || format!("{place}[{index}][{c}]")));
            Ok(Ciphertext { c0: c0?, c1: c1? })
        };
        pairs.iter().enumerate().map(pair).collect()
    }
}

/// The entries of a list that the op needs.
fn needed<'a, T>(list: &'a Option<Vec<T>>, key: &str) -> Result<&'a [T]> {
    list.as_deref().filter(|list| !list.is_empty()).with_context(|| {
        format!("`{key}` is missing or empty; this op needs at least one entry there")
    })
}

impl JobFile {
    fn dot(&self, residues: &Residues) -> Result<Job> {
        let ring = &residues.ring;
        let rotates = self.partials.iter().flatten().any(|partial| partial.galois.0 != 1)
            || self.keys.as_ref().is_some_and(|keys| !keys.is_empty());
        ensure!(
            residues.primes == 1 || !rotates,
            "a rotation needs all of q in one word, and `q` lists {} primes; give one prime, or no `keys` and a `galois` of 1",
            residues.primes
        );
        ensure!(
            self.polys.is_none(),
            "`polys` belongs to ntt and intt jobs; a dot job has `ciphertexts`"
        );
        let inputs = residues.pairs(needed(&self.ciphertexts, "ciphertexts")?, "ciphertexts")?;
        let width = |bits: Word| {
            Digits::new(ring.modulus(), u32::try_from(bits.0).unwrap_or(u32::MAX))
                .context("digit_bits")
        };
        let digits = self.digit_bits.map(width).transpose()?;
        let mut keys: Vec<GaloisKey> = Vec::new();
        for (name, key) in self.keys.iter().flatten() {
            let place = format!("keys[{}]", input::name::quote(name));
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
                GaloisKey::new(ring, element, bits, residues.pairs(key, &place)?).context(place)?,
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
                weights: residues
                    .polynomial(&entry.weights, || format!("partials[{index}].weights"))?,
            })
        };
        let partials =
            needed(&self.partials, "partials")?.iter().enumerate().map(partial).try_collect()?;
        Ok(Job::Dot { inputs, keys, partials })
    }

    fn jobs(&self) -> Result<Vec<(Ring, Job)>> {
        let format = self.format.unwrap_or(FORMAT);
        ensure!(
            format == FORMAT,
            "the job has format {format}, and this release reads format {FORMAT}; upgrade dse"
        );
        let primes = &self.q.0;
        ensure!(
            (1..=MOST_PRIMES).contains(&primes.len()),
            "`q` must list from 1 to {MOST_PRIMES} primes"
        );
        ensure!(primes.iter().map(|q| q.0).all_unique(), "`q` lists a prime twice; keep one");
        let one = |(index, q): (usize, &Word)| {
            let ring = Ring::new(self.n.index(), q.0)?;
            let residues = Residues { ring, index, primes: primes.len() };
            self.job(&residues).map(|job| (residues.ring, job))
        };
        primes.iter().enumerate().map(one).collect()
    }

    fn job(&self, residues: &Residues) -> Result<Job> {
        let op = self.op.trim().to_lowercase();
        let ops = ["ntt", "intt", "dot"];
        ensure!(
            ops.contains(&op.as_str()),
            "unknown op {}; {}",
            input::name::quote(&op),
            input::suggest(&op, &ops)
        );
        if op == "dot" {
            return self.dot(residues);
        }
        let others = self.ciphertexts.is_some() || self.keys.is_some() || self.partials.is_some();
        ensure!(
            !others,
            "`ciphertexts`, `keys` and `partials` belong to dot jobs; a transform has `polys`"
        );
        let words = |(index, words): (usize, &Vec<Word>)| {
            residues.polynomial(words, || format!("polys[{index}]")).map(NttPoly::into_words)
        };
        let polynomials =
            needed(&self.polys, "polys")?.iter().enumerate().map(words).try_collect()?;
        Ok(Job::Transform { inverse: op == "intt", polynomials })
    }
}

/// The job in the file, once for each of its primes.
pub fn read(path: &Path) -> Result<Vec<(Ring, Job)>> {
    let place = || path.display().to_string();
    let check = |footprint: Footprint| footprint.check("split the job").with_context(place);
    let text = Footprint::of_json(path.metadata().map_or(0, |about| about.len()));
    check(text)?;
    let jobs = input::json::<JobFile>(path)?.jobs().with_context(place)?;
    let (ring, job) = &jobs[0];
    check(text + Footprint::of_stream(job.streamed_polynomials() as f64 * ring.n() as f64))?;
    Ok(jobs)
}
