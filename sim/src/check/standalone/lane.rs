//! Cases for the lane kernel.

use std::ops::{Range, RangeInclusive};

use cheetah_bfv::{Ciphertext, GaloisKey, NttPoly, Ring};
use cheetah_hdl::Standalone;
use cheetah_hdl::accelerator::{COMMAND_WORDS, Opcode, Round, STAGES, Work};
use cheetah_hdl::blocks::SUM_BITS;
use cheetah_host::Host;
use cheetah_host::accelerator::{header, interleave, round_fields};
use itertools::iproduct;
use rand::Rng;

use crate::check::case::{Case, Episode};
use crate::check::operands::{self, Operands};
use crate::check::speed::Speed;
use crate::error::Result;
use crate::script::{Phase, Stalls, Stream};

/// What one pass of a rotation gives: the whole rotation with zeros for the other digits' keys,
/// and for c0 in all but the first pass.
fn pass(
    ring: &Ring,
    sum: &Ciphertext,
    key: &GaloisKey,
    digits: Range<usize>,
) -> Result<Ciphertext> {
    let pair = |(digit, pair): (usize, &Ciphertext)| {
        if digits.contains(&digit) { pair.clone() } else { Ciphertext::zero(ring) }
    };
    let part = GaloisKey::new(
        ring,
        key.element(),
        key.digits().bits(),
        key.pairs().iter().enumerate().map(pair).collect(),
    )?;
    let c0 = if digits.start == 0 { sum.c0.clone() } else { NttPoly::zero(ring) };
    Ok(ring.rotate(&Ciphertext { c0, c1: sum.c1.clone() }, &part))
}

pub(super) fn run(p: &Standalone, ring: &Ring, operands: &mut Operands) -> Result<Episode> {
    let varied = operands.corners && ring.n() <= 256;
    let digits = if varied && !operands.largest {
        operands.rng.random_range(1..=2 * p.digits + 1)
    } else {
        p.digits
    };
    // Whether each sum rotates; `None` is a step with no round.
    let sums: &[Option<bool>] = match (operands.corners, varied) {
        _ if operands.largest => &[Some(true)],
        (false, _) => &[Some(true); 8],
        (true, false) => &[Some(true), Some(false), Some(true)],
        (true, true) => &[
            Some(true),
            Some(true),
            Some(false),
            Some(true),
            None,
            Some(false),
            Some(false),
            Some(true),
        ],
    };
    let deepest = if p.macs > 1 { (1 << SUM_BITS) / p.macs } else { 1 };
    let depths = match (operands.largest, varied) {
        (true, _) => deepest..=deepest,
        (false, true) => 1..=deepest.min(3),
        (false, false) => 1..=1,
    };
    Ok(rounds(p, ring, digits, sums, depths, operands)?.into())
}

/// A step must wait for tables that are offered with it, and for slow ones that have begun. The
/// tables before are another ring's.
pub(super) fn early_steps(p: &Standalone, operands: &mut Operands) -> Result<Vec<Case>> {
    let before = operands::widest_ring(p, p.least_n().max(16))?;
    let ring = operands::neighbour(p, &before)?;
    let [stale, _] = rounds(p, &before, p.digits, &[], 1..=1, operands)?;
    let [mut tables, mut round] = rounds(p, &ring, p.digits, &[Some(true)], 1..=1, operands)?;
    round.phase.name += ", offered before their tables are in";

    let mut together = round.clone();
    together.phase.streams.extend(tables.phase.streams.clone());

    let (port, rows) = &mut tables.phase.streams[0];
    round.phase.streams.push((port, rows.split_off(1)));
    round.phase.stalls = Stalls { input: 200, output: 0 };
    let prompt = Case { speed: Speed::Prompt, ..stale.clone() };
    Ok(vec![Case::reset(stale.phase.settings), prompt, together, stale, tables, round])
}

/// Rotations of a sum whose coefficients lie where their sign changes, with the widest digits that
/// fill the lane, and with digits of one bit.
pub(super) fn edges(p: &Standalone, operands: &mut Operands) -> Result<Vec<Case>> {
    let ring = operands::widest_ring(p, p.least_n().max(16))?;
    let half = ring.modulus().value() / 2;
    let mut c1: Vec<u64> = (0..ring.n() as u64).map(|index| half - 1 + index % 4).collect();
    ring.forward(&mut c1);
    let input = Ciphertext::from_words(&ring, [operands.words(&ring, ring.n()), c1])?;
    let mut terms = vec![(input, NttPoly::zero(&ring)); p.macs];
    terms[0].1 = NttPoly::from_words(&ring, vec![1; ring.n()])?;
    let mut cases = Vec::new();
    for digits in [p.digits, p.q_bits] {
        cases.extend(rounds_of(p, &ring, digits, &[Some(true)], operands, |_| Ok(terms.clone()))?);
    }
    Ok(cases)
}

/// The cases that load the twiddles and run `sums`, each with one of `depths` terms in a MAC unit.
pub(super) fn rounds(
    p: &Standalone,
    ring: &Ring,
    digits: usize,
    sums: &[Option<bool>],
    depths: RangeInclusive<usize>,
    operands: &mut Operands,
) -> Result<[Case; 2]> {
    rounds_of(p, ring, digits, sums, operands, |operands| {
        let depth = operands.rng.random_range(depths.clone());
        let mut term = || {
            Ok((
                operands.ciphertext(ring)?,
                NttPoly::from_words(ring, operands.words(ring, ring.n()))?,
            ))
        };
        (0..depth * p.macs).map(|_| term()).collect()
    })
}

/// The same, where `terms` gives the inputs and the weights of each sum.
fn rounds_of(
    p: &Standalone,
    ring: &Ring,
    digits: usize,
    sums: &[Option<bool>],
    operands: &mut Operands,
    terms: impl Fn(&mut Operands) -> Result<Vec<(Ciphertext, NttPoly)>>,
) -> Result<[Case; 2]> {
    let width = Operands::digit_bits(ring.modulus(), digits);
    let host = Host::new(p, ring, width)?;
    let mut steps = Stream::default();
    let mut data = Stream::default();
    let mut keys = Stream::default();
    let mut output = Stream::default();
    let empty_step = || header(Opcode::Step, &[], COMMAND_WORDS);
    for rotates in sums {
        let Some(rotates) = rotates else {
            steps.append(empty_step());
            continue;
        };
        let terms = terms(operands)?;
        let depth = terms.len() / p.macs;
        let sum = terms.iter().fold(Ciphertext::zero(ring), |sum, (input, weight)| {
            ring.add(&sum, &ring.multiply(input, weight))
        });
        let key = rotates.then(|| operands.key(ring, width)).transpose()?;
        let count = key.as_ref().map_or(0, |key| key.pairs().len());
        for first_digit in (0..count.max(1)).step_by(p.digits) {
            let digits = p.digits.min(count - first_digit);
            let work =
                Work { pes: 1, depth, digits, weight_words: host.settings.n, ..Work::default() };
            let fields = round_fields(
                &host,
                &Round { work, first_digit, ..Round::default() },
                key.as_ref().map_or(1, GaloisKey::element),
            );
            steps.append(header(Opcode::Step, &fields, COMMAND_WORDS));
            let rows = iproduct!(0..host.rows(), &terms).flat_map(|(row, (input, weight))| {
                [input.c0.words(), input.c1.words(), weight.words()]
                    .map(|words| host.row(words, row))
            });
            data.append(Stream::packet(rows.flatten().collect(), 3 * p.macs * p.stream_words));
            let mut result = sum.clone();
            if let Some(key) = &key {
                // Units with no digit get some other pair, which they must ignore.
                let pair = |unit: usize| key.pairs()[(first_digit + unit) % count].words();
                let rows = iproduct!(0..host.rows(), 0..p.digits, 0..2)
                    .flat_map(|(row, unit, c)| host.row(pair(unit)[c], row));
                keys.append(Stream::packet(rows.collect(), 2 * p.digits * p.stream_words));
                result = pass(ring, &sum, key, first_digit..first_digit + digits)?;
            }
            output.append(Stream::packet(interleave(&host, &result), 2 * p.stream_words));
        }
    }
    // These take the last round through the other stages.
    (1..STAGES).for_each(|_| steps.append(empty_step()));
    let streams = vec![("step", steps), ("axis", data), ("key", keys)];
    let phase = Phase::new(
        host.name(&format!("rounds with digits of {width} bits")),
        host.settings,
        streams,
        0,
    );
    Ok([Case::silent(Phase::twiddles(&host, &[false, true])), Case::new(phase, output)])
}
