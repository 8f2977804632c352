//! The check of a server: whole layers, from the bytes of a request to those of the reply.
//!
//! The arithmetic is exact at any noise. So these layers take any q, and need not decrypt.

use cheetah_bfv::{
    AnySchedule, Conv, Dense, Layer, Messages, Packing, Params, Plan, Ring, SecretKey,
};
use cheetah_hdl::blocks::Settings;
use cheetah_hdl::server::{HEADER_WORDS, HeaderField as Field, LEAST_WIDTH};
use cheetah_hdl::{Design, Framing, Port, Server, Workload};
use cheetah_host::Program;
use itertools::Itertools;
use rand::Rng;
use rand::seq::IndexedRandom;

use super::subject::{MOST_SHIPPED_WORDS, Subject};
use crate::check::case::{Case, Episode, LARGEST, busy_cycles};
use crate::check::operands::{self, Operands, conv};
use crate::check::speed::Speed;
use crate::error::{Error, Result};
use crate::script::{Phase, Stream};

/// Runs of a check.
const RUNS: usize = 9;

/// The run whose last output is partly empty.
const RAGGED: usize = RUNS - 1;

/// A random layer is drawn again if it would take more cycles than this, besides its setup.
const MOST_CYCLES: f64 = 1500.0;

/// Cycles after which a header has been refused.
const REFUSAL_CYCLES: u64 = 64;

/// The packings of `layer` whose shifts all fall on the inputs.
fn packings(p: &Server, layer: &Layer) -> Vec<Packing> {
    let all = Packing::all(layer, AnySchedule::Coeff, p.n).unwrap_or_default();
    all.into_iter().filter(|packing| packing.shape(1).output_rotations == 1).collect()
}

/// A packing with one channel in each polynomial, and so just these inputs, shifts and outputs.
fn exactly(p: &Server, inputs: usize, shifts: usize, outputs: usize) -> Result<Packing> {
    let layer = Layer::Conv(conv([inputs, outputs], [1, p.n], [1, shifts]));
    let whole = packings(p, &layer).into_iter().find(|packing| packing.shape(1).weight_words == 1);
    whole.ok_or_else(|| Error::Unfit(format!("no packing of {layer:?} has a single plane")))
}

/// A packing with two channels in each of so many outputs, but only one in the last.
fn ragged(p: &Server, outputs: usize) -> Result<Packing> {
    let layer = Layer::Conv(conv([1, 2 * outputs - 1], [1, p.n / 2], [1, 1]));
    let fits =
        |packing: &Packing| (packing.shape(1).blocks, packing.shape(1).outputs) == (1, outputs);
    let found = packings(p, &layer).into_iter().find(fits);
    found.ok_or_else(|| Error::Unfit(format!("no packing of {layer:?} has {outputs} outputs")))
}

fn random_layer(p: &Server, rng: &mut impl Rng) -> Layer {
    let mut up_to = |most: usize| rng.random_range(1..=most);
    let channels = [up_to(4 * p.macs), up_to(4 * p.pes)];
    let side = 2 * p.n.isqrt();
    let image = [up_to(side), up_to(side)];
    match up_to(4) {
        1 => Layer::Dense(Dense { inputs: up_to(2 * p.n), outputs: channels[1], rows: up_to(3) }),
        2 => {
            let groups = up_to(6);
            Layer::Conv(Conv { groups, ..conv([groups; 2], image, [1, up_to(2)]) })
        }
        _ => Layer::Conv(Conv {
            padding: [up_to(2) - 1; 4],
            ..conv(channels, image, [up_to(3), up_to(3)])
        }),
    }
}

/// A packing with its parameters, and the bits that its reply drops.
struct ServerTrial {
    plan: Plan,
    messages: Messages,
    work: Workload,
}

impl ServerTrial {
    fn new(packing: Packing, ring: &Ring, operands: &mut Operands) -> Result<Self> {
        let width = ring.modulus().bits();
        let rng = &mut operands.rng;
        let plain_bits = width - 3;
        let (plain_bits, dropped_bits) = match operands.corners {
            true if operands.largest => (plain_bits, [0; 2]),
            true => (rng.random_range(2..=plain_bits), [0; 2].map(|_| rng.random_range(0..width))),
            false => (plain_bits.min(width / 2), [width / 3, width / 4]),
        };
        let (n, q) = (ring.n(), ring.modulus().value());
        let params =
            Params { n, q, t: 1 << plain_bits, window_bits: plain_bits + 1, digit_bits: width };
        let plan = Plan::new(packing, params)?;
        let messages = plan.messages(dropped_bits);
        let work = Workload::new(packing.shape(params.windows()), 1, AnySchedule::Coeff)
            .through_link(&params, &messages);
        Ok(Self { plan, messages, work })
    }

    /// One that the design can run, and soon.
    fn random(p: &Server, ring: &Ring, operands: &mut Operands) -> Result<Self> {
        let least = p.rough_cycles(&Self::new(exactly(p, 1, 1, 1)?, ring, operands)?.work)?;
        loop {
            let layer = random_layer(p, &mut operands.rng);
            let Some(&packing) = packings(p, &layer).choose(&mut operands.rng) else { continue };
            let trial = Self::new(packing, ring, operands)?;
            if p.rough_cycles(&trial.work).is_ok_and(|cycles| cycles < MOST_CYCLES + 2.0 * least) {
                return Ok(trial);
            }
        }
    }

    /// The layer on random data, and what the golden model replies.
    fn case(&self, p: &Server, operands: &mut Operands) -> Result<Case> {
        let Self { plan, messages, work } = self;
        let rng = &mut operands.rng;
        let layer = plan.layer();
        let input = (0..layer.input_len()).map(|_| rng.random::<i32>().into()).collect_vec();
        let tensor = (0..layer.weight_len()).map(|_| rng.random::<i32>()).collect_vec();
        let request = plan.write_request(&SecretKey::generate(plan.context(), rng), &input, rng)?;
        let seed = rng.random();
        let program = Program::new(p, plan, messages, &tensor)?;

        let read = plan.read_request(&request)?;
        let (sums, _) = plan.weights(&tensor)?.run(&read.inputs, &[], usize::MAX)?;
        let answer = plan.write_reply(&read.public_key, &sums, messages, &seed)?;

        let q = plan.context().params().q;
        let settings = Settings { q_bits: p.q_bits, n: p.n, q, digit_bits: p.q_bits };
        let name = format!("{} with {:?} at q = {q}", plan.packing(), plan.shape());
        let stream = program.commands(&request, &seed)?.into_stream();
        let phase = Phase::new(name, settings, vec![("axis", stream)], 0);
        let speed = Speed::Near(p.run(work)?.cycles);
        Ok(Case { speed, ..Case::answered(phase, &p.link_sizes(), messages, answer) })
    }
}

/// A ring of the design's degree: with the largest modulus, or with one of any width.
fn ring(p: &Server, is_largest: bool, rng: &mut impl Rng) -> Result<Ring> {
    let narrowest = (p.n.ilog2() as usize + 2).max(LEAST_WIDTH).min(p.q_bits);
    let start =
        if is_largest { 1 << p.q_bits } else { 1 << (rng.random_range(narrowest..=p.q_bits) - 1) };
    let ring = operands::ring(p.n, start, !is_largest, p.q_bits)?;
    if ring.n() < p.n {
        return Err(Error::Unfit(format!(
            "no prime of {} bits is 1 mod 2n = {}, so this server can run nothing; emit it with more --q-bits",
            p.q_bits,
            2 * p.n
        )));
    }
    Ok(ring)
}

/// The layer that opens a check. It uses every MAC unit and PE, and one more input and output.
fn typical(p: &Server, operands: &mut Operands) -> Result<Episode> {
    let inputs = (p.macs + 1).min(p.macs * p.input_slots);
    let packing = exactly(p, inputs, p.taps.min(2), p.pes + 1)?;
    let ring = ring(p, true, &mut operands.rng)?;
    Ok(vec![ServerTrial::new(packing, &ring, operands)?.case(p, operands)?])
}

/// A layer of one input and one output.
fn smallest(p: &Server, operands: &mut Operands) -> Result<Case> {
    let ring = ring(p, true, &mut operands.rng)?;
    ServerTrial::new(exactly(p, 1, 1, 1)?, &ring, operands)?.case(p, operands)
}

fn runs(p: &Server, operands: &mut Operands) -> Result<Vec<Episode>> {
    let mut runs = vec![typical(p, operands)?];
    for index in 1..RUNS {
        operands.largest = index == LARGEST;
        let ring = ring(p, index % 4 == 3, &mut operands.rng)?;
        let trial = match index {
            // Every slot of the inputs, every shift, and the longest sum.
            LARGEST => ServerTrial::new(
                exactly(p, p.macs * p.input_slots, p.taps.min(p.n), 1)?,
                &ring,
                operands,
            )?,
            // Only the last PE of the last group sends fewer coefficients.
            RAGGED => ServerTrial::new(ragged(p, p.pes + 2)?, &ring, operands)?,
            _ => ServerTrial::random(p, &ring, operands)?,
        };
        runs.push(vec![trial.case(p, operands)?]);
    }
    operands.largest = false;
    Ok(runs)
}

fn words(case: &mut Case) -> &mut Stream {
    &mut case.phase.streams[0].1
}

/// `case`, which now must be refused before anything is computed.
fn refused(mut case: Case, why: &str) -> Case {
    case.phase.name = format!("a header with {why}");
    case.phase.reset_after = REFUSAL_CYCLES + 2 * case.phase.settings.n as u64;
    let also = |_: &Design, response: &crate::script::Response| {
        response.error.then_some(()).ok_or("error_o should be 1".into())
    };
    Case { also, ..Case::silent(case.phase) }
}

/// `case` with another value in a field of its header, and the right seal.
fn with_field(p: &Server, mut case: Case, field: Field, value: usize) -> Case {
    let header = &mut words(&mut case).words[..HEADER_WORDS];
    for bit in 0..field.bits {
        let at = field.lowest + bit;
        let is_set = value.unbounded_shr(bit as u32) as u64 & 1;
        header[at / 64] = header[at / 64] & !(1 << (at % 64)) | is_set << (at % 64);
    }
    header[HEADER_WORDS - 1] ^= header.iter().fold(p.spec().identity(), |seal, word| seal ^ word);
    refused(case, &format!("{} = {value}", field.name))
}

/// Two layers with no gap between them, and every kind of wrong stream. Each leaves the chip reset.
fn mistakes(p: &Server, operands: &mut Operands) -> Result<Vec<Case>> {
    let right = Case { speed: Speed::Any, ..smallest(p, operands)? };
    let settings = right.phase.settings;
    let mut second = smallest(p, operands)?;
    let mut both = right.clone();
    words(&mut both).append(words(&mut second).clone());
    both.output.append(second.output);
    both.share.append(second.share);
    both.phase.name = "two layers with no gap".into();
    let mut cases = vec![Case::with_share(both.phase, both.output, both.share)];

    let width = settings.bits();
    let wrong_fields = [
        (Field::Q, settings.q as usize - 1),
        (Field::Q, settings.q as usize >> 1 | 1),
        (Field::WIDTH, p.q_bits + 1),
        (Field::DROPPED0, width),
        (Field::DROPPED1, width),
        (Field::PLANE_BITS, p.n.ilog2() as usize + 1),
        (Field::LAST_SHIFT, p.taps),
        (Field::LAST_SLOT, p.input_slots),
        (Field::LAST_MAC, p.macs),
        (Field::LAST_PE, p.pes),
        (Field::BEATS, 0),
    ];
    cases.extend(wrong_fields.map(|(field, value)| with_field(p, right.clone(), field, value)));
    let mut unsealed = right.clone();
    words(&mut unsealed).words[operands.rng.random_range(0..HEADER_WORDS)] ^=
        1 << operands.rng.random_range(0..64);
    cases.push(refused(unsealed, "a wrong seal"));

    // The first words of the tables are no twiddles. So the reply is right, but the chip must object.
    let mut too_large = Case { error: true, ..right.clone() };
    words(&mut too_large).words[HEADER_WORDS + 4] |= (1 << width) - 1;
    too_large.phase.name = "a word that is not below q".into();
    cases.extend([too_large, Case::reset(settings)]);
    if p.framing != Framing::Length {
        let last = right.phase.streams[0].1.lasts.len() - 1;
        for beat in [0, last].into_iter().dedup() {
            let mut misframed = Case { error: true, ..right.clone() };
            words(&mut misframed).lasts[beat] ^= true;
            misframed.phase.name = format!("a wrong tlast in beat {beat}");
            cases.extend([misframed, Case::reset(settings)]);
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
        Ok((typical(self, operands)?, (self.pes + 1) as f64))
    }

    fn shipped(&self, _: &[Port], operands: &mut Operands) -> Result<Option<Episode>> {
        let least_words = (self.macs + 2 * self.pes) * self.n + self.pes * self.macs;
        (least_words <= MOST_SHIPPED_WORDS).then(|| typical(self, operands)).transpose()
    }

    fn busy_cycles(&self) -> u64 {
        busy_cycles(Design::Server(*self))
    }
}
