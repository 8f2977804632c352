//! The check of a server: whole layers, from the bytes of a request to those of the share.
//!
//! The arithmetic is exact at any noise. So these layers take any q, and need not decrypt.

use cheetah_bfv::wire::HEADER_BYTES;
use cheetah_bfv::{AnySchedule, Conv, Dense, HintModel, HintPlan, Layer, Packing, Params, Query};
use cheetah_hdl::blocks::Settings;
use cheetah_hdl::server::{Geometry, HEADER_WORDS, HeaderField as Field, Walk};
use cheetah_hdl::{Design, Framing, Port, Server, Workload};
use cheetah_host::Program;
use itertools::Itertools;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::subject::{MOST_SHIPPED_WORDS, Subject};
use crate::check::case::{Case, Episode, LARGEST, busy_cycles};
use crate::check::operands::{Operands, conv};
use crate::check::speed::Speed;
use crate::error::{Error, Result};
use crate::script::{Phase, Response, Stream};

/// Runs of a check.
const RUNS: usize = 12;

/// A random layer is drawn again if it would take more cycles than this, besides the least.
const MOST_CYCLES: u64 = 1500;

fn random_layer(p: &Server, rng: &mut impl Rng) -> Layer {
    let mut up_to = |most: usize| rng.random_range(1..=most);
    let channels = [up_to(3 * p.macs), up_to(3 * p.pes)];
    let side = 2 * p.stream_words.isqrt() + 4;
    let image = [up_to(side), up_to(side)];
    match up_to(4) {
        1 => {
            Layer::Dense(Dense { inputs: up_to(8 * p.macs), outputs: channels[1], rows: up_to(3) })
        }
        2 => {
            let groups = up_to(p.pes + 3);
            Layer::Conv(Conv { groups, ..conv([groups * up_to(2); 2], image, [1, up_to(2)]) })
        }
        _ => Layer::Conv(Conv {
            padding: [up_to(2) - 1; 4],
            stride: [up_to(2), up_to(2)],
            dilation: [up_to(2), 1],
            ..conv(channels, image, [up_to(3), up_to(3)])
        }),
    }
}

/// The plan of `packing`: with words as wide as they can be, or else of any width.
fn plan(p: &Server, packing: Packing, is_widest: bool, rng: &mut impl Rng) -> Result<HintPlan> {
    let q_bits = if is_widest { p.q_bits } else { rng.random_range(2..=p.q_bits) };
    let t_bits = if is_widest { q_bits - 1 } else { rng.random_range(1..q_bits) };
    let params = Params { n: p.n, q: 1 << q_bits, t: 1 << t_bits, window_bits: 1, digit_bits: 1 };
    Ok(HintPlan::new(packing, params, 0)?)
}

/// The first plan of `layer` that fits.
fn widest(p: &Server, layer: Layer, rng: &mut impl Rng) -> Result<HintPlan> {
    let plans = Packing::all(&layer, AnySchedule::Coeff, p.n)?
        .into_iter()
        .map(|packing| plan(p, packing, true, rng));
    let fits = |plan: &HintPlan| p.run(&Workload::hinted(plan)).is_ok();
    plans.flatten().find(fits).ok_or_else(|| Error::Unfit(format!("no packing of {layer:?} fits")))
}

/// A plan that the design can run, and soon.
fn random_plan(p: &Server, rng: &mut impl Rng) -> Result<HintPlan> {
    let most = MOST_CYCLES + 4 * Design::Server(*p).polynomial().cycles;
    loop {
        let packings =
            Packing::all(&random_layer(p, rng), AnySchedule::Coeff, p.n).unwrap_or_default();
        let Some(packing) = packings.choose(rng) else { continue };
        let plan = plan(
            p,
            packing.with_weight_bits(*[8, 8, 8, 12].choose(rng).expect("it has some")),
            rng.random_ratio(1, 4),
            rng,
        )?;
        if p.run(&Workload::hinted(&plan)).is_ok_and(|run| run.cycles < most) {
            return Ok(plan);
        }
    }
}

/// The layer on random data, and the golden model's share.
fn case(p: &Server, plan: &HintPlan, operands: &mut Operands) -> Result<Case> {
    let rng = &mut operands.rng;
    let (layer, work) = (plan.layer(), Workload::hinted(plan));
    let spare_bits = if plan.windows() > 1 { 20 } else { 24 };
    let input = (0..layer.input_len()).map(|_| rng.random()).collect_vec();
    let weights = (0..layer.weight_len()).map(|_| rng.random::<i32>() >> spare_bits).collect_vec();
    let model = HintModel::new(plan, &weights, &rng.random())?;
    let request = Query::new(plan, &model.hint()?, rng)?.send(&input)?.request;
    let program = Program::new(p, &model)?;
    let mut share = program.message(&model.share(&request)?).split_off(HEADER_BYTES as usize);
    share.resize(8 * p.out_words * Walk::new(p, &work)?.share_beats() as usize, 0);

    let settings = Settings { q_bits: p.q_bits, n: p.n, q: 0, digit_bits: p.q_bits };
    let name = format!("{:?} at q = 2^{}", plan.sizes(), plan.q_bits());
    let phase =
        Phase::new(name, settings, vec![("axis", program.commands(&request)?.into_stream())], 0);
    let case = Case::with_share(phase, Stream::default(), Stream::of_bytes(&share, p.out_words));
    Ok(Case { speed: Speed::Near(p.run(&work)?.cycles), ..case })
}

fn case_of(p: &Server, layer: Conv, operands: &mut Operands) -> Result<Case> {
    case(p, &widest(p, Layer::Conv(layer), &mut operands.rng)?, operands)
}

/// The layer that opens a check. It uses every lane and tile, and one more channel, filter and place.
fn typical(p: &Server, operands: &mut Operands) -> Result<Episode> {
    Ok(vec![case_of(p, conv([p.macs + 1, p.pes + 1], [1, p.stream_words + 2], [1, 2]), operands)?])
}

fn smallest(p: &Server, operands: &mut Operands) -> Result<Case> {
    case_of(p, conv([1, 1], [2, 2], [1, 1]), operands)
}

fn runs(p: &Server, operands: &mut Operands) -> Result<Vec<Episode>> {
    let g = Geometry::of(p);
    // So many channels of two rows fill the lanes.
    let slots = (g.input_rows - (p.n / p.stream_words + 2)) / 2;
    let taps = (g.weight_lines / slots.max(1) + 1).min(p.stream_words - 1);
    let mut runs = vec![typical(p, operands)?, vec![smallest(p, operands)?]];
    for index in runs.len()..RUNS {
        runs.push(vec![match index {
            // The last row of the lanes, and if they allow it more lines than the server holds.
            LARGEST => case_of(
                p,
                conv([p.macs * slots.max(1), 1], [1, p.stream_words + taps], [1, taps]),
                operands,
            )?,
            _ => case(p, &random_plan(p, &mut operands.rng)?, operands)?,
        }]);
    }
    Ok(runs)
}

fn words(case: &mut Case) -> &mut Stream {
    &mut case.phase.streams[0].1
}

/// `case`, which now must raise `error_o` and never end its share. A reset follows.
fn refused(p: &Server, mut case: Case, why: &str) -> Case {
    case.phase.name = why.into();
    case.phase.reset_after = 2 * Design::Server(*p).polynomial().cycles + 64;
    let also = |_: &Design, response: &Response| match (
        response.error,
        response.share.lasts.contains(&true),
    ) {
        (false, _) => Err("error_o should be 1".into()),
        (_, true) => Err("the share should not end".into()),
        _ => Ok(()),
    };
    Case { also, speed: Speed::Any, is_share_known: false, ..case }
}

/// `case` with another value in a field of its header, and the right seal.
fn with_field(p: &Server, mut case: Case, field: Field, value: usize) -> Case {
    let header = &mut words(&mut case).words[..HEADER_WORDS];
    for bit in 0..field.bits {
        let (at, is_set) = (field.lowest + bit, (value >> bit) as u64 & 1);
        header[at / 64] = header[at / 64] & !(1 << (at % 64)) | is_set << (at % 64);
    }
    header[HEADER_WORDS - 1] ^= header.iter().fold(p.spec().identity(), |seal, word| seal ^ word);
    refused(p, case, &format!("a header with {} = {value}", field.name))
}

/// `case` with an `edit` to the bytes after its header. It keeps its beats.
fn with_bytes(p: &Server, mut case: Case, why: &str, edit: impl Fn(&mut Vec<u8>)) -> Case {
    let stream = words(&mut case);
    let mut bytes = stream.words.iter().flat_map(|word| word.to_le_bytes()).collect_vec();
    let mut body = bytes.split_off(8 * HEADER_WORDS);
    edit(&mut body);
    bytes.extend(body);
    bytes.resize(8 * stream.words.len(), 0);
    *stream = Stream::of_bytes(&bytes, p.bus_words);
    refused(p, case, why)
}

/// Two layers with no gap between them, and every kind of wrong stream.
fn mistakes(p: &Server, operands: &mut Operands) -> Result<Vec<Case>> {
    let right = Case { speed: Speed::Any, ..smallest(p, operands)? };
    let (mut both, mut second) = (right.clone(), smallest(p, operands)?);
    words(&mut both).append(words(&mut second).clone());
    both.share.append(second.share);
    both.phase.name = "two layers with no gap".into();
    let mut cases = vec![Case::with_share(both.phase, both.output, both.share)];

    let (g, beats) = (Geometry::of(p), right.phase.streams[0].1.lasts.len());
    let wrong_fields = [
        (Field::TAG, 0),
        (Field::BEATS, beats - 1),
        (Field::BEATS, beats + 1),
        (Field::WIDTH, p.q_bits + 1),
        (Field::WIDTH, p.q_bits - 8),
        (Field::WORD_BYTES, 0),
        (Field::WORD_BYTES, p.q_bits.div_ceil(8) + 1),
        (Field::LAST_CHANNEL, 1),
        (Field::LAST_WORD, p.input_slots * p.n),
        (Field::LAST_LINE, g.weight_lines),
        (Field::LAST_FILTER, p.pes),
        (Field::LAST_PLACE, p.n),
        (Field::LAST_COLUMN, 2),
        (Field::GAP, p.n),
    ];
    cases.extend(wrong_fields.map(|(field, value)| with_field(p, right.clone(), field, value)));
    let mut unsealed = right.clone();
    words(&mut unsealed).words[operands.rng.random_range(0..HEADER_WORDS)] ^=
        1 << operands.rng.random_range(0..64);
    cases.push(refused(p, unsealed, "a wrong seal"));

    let last_tag = |body: &[u8]| body.iter().rposition(|&byte| byte != 0).unwrap_or(0);
    cases.extend([
        with_bytes(p, right.clone(), "a request with its header", |body| {
            drop(body.splice(..0, [1; HEADER_BYTES as usize]))
        }),
        with_bytes(p, right.clone(), "a request that lacks a byte", |body| _ = body.remove(0)),
        with_bytes(p, right.clone(), "lines that lack a byte", |body| {
            _ = body.remove(last_tag(body) - 9)
        }),
    ]);
    if p.framing != Framing::Length {
        for beat in [0, beats - 1].into_iter().dedup() {
            let mut misframed = right.clone();
            words(&mut misframed).lasts[beat] ^= true;
            cases.push(refused(p, misframed, &format!("a wrong tlast in beat {beat}")));
        }
        if beats > 1 {
            let mut short = right.clone();
            let stream = words(&mut short);
            *stream =
                Stream::packet(stream.words[..(beats - 1) * p.bus_words].to_vec(), p.bus_words);
            cases.push(refused(p, short, "a layer that lacks its last beat"));
        }
    }
    cases.push(right);
    Ok(cases)
}

impl Subject for Server {
    fn episodes(&self, operands: &mut Operands) -> Result<Vec<Episode>> {
        runs(self, operands)
    }

    fn complete(&self, cases: Vec<Case>, operands: &mut Operands) -> Result<Vec<Case>> {
        Ok([cases, mistakes(self, operands)?].concat())
    }

    fn typical(&self, operands: &mut Operands) -> Result<(Episode, f64)> {
        Ok((vec![case(self, &widest(self, self.full_layer(), &mut operands.rng)?, operands)?], 1.0))
    }

    fn shipped(&self, _: &[Port], operands: &mut Operands) -> Result<Option<Episode>> {
        let least_words = self.pes * (self.n / 16 + self.stream_words);
        (least_words <= MOST_SHIPPED_WORDS).then(|| typical(self, operands)).transpose()
    }

    fn busy_cycles(&self) -> u64 {
        busy_cycles(Design::Server(*self))
    }
}
