//! The check of an accelerator's packed link: layers from the bytes of a request to those of the reply.
//!
//! The arithmetic is exact at any noise. So these layers take any q and t, and need not decrypt.

use cheetah_bfv::{
    AnySchedule, Ciphertext, Conv, Layer, Messages, Packing, Params, Plan, Ring, SecretKey, Shape,
    ntt_prime,
};
use cheetah_hdl::{Accelerator, Workload};
use cheetah_host::Host;
use cheetah_host::accelerator::PackedLayer;
use itertools::{Itertools, iproduct};
use rand::seq::IndexedRandom;
use rand::{CryptoRng, Rng};

use crate::check::case::{Case, Episode};
use crate::check::operands::{self, Operands, conv};
use crate::check::speed::Speed;
use crate::error::{Error, Result};
use crate::script::Phase;

/// Random layers among whose packings the runs are chosen.
const DRAWN_LAYERS: usize = 48;

/// What each run must have. Of the packings that do, it takes the quickest.
const WISHES: [fn(&Accelerator, &Shape) -> bool; 6] = [
    // Every MAC unit, and then a slot that is not full.
    |p, s| s.input_rotations == 1 && s.inputs > p.lanes * p.macs && s.output_rotations > 1,
    |_, s| s.input_rotations > 2 && s.blocks * s.inputs > 1,
    // Both output memories, and more.
    |p, s| s.outputs > 2 * p.pes * p.output_slots,
    // A block for each PE.
    |p, s| s.blocks > p.pes && s.outputs == 1 && s.input_rotations == 1,
    // More inputs than the buffers hold.
    |p, s| s.input_rotations == 1 && s.inputs > p.lanes * p.macs * p.input_slots,
    |_, s| s.blocks > 1 && s.outputs > 1 && s.input_rotations > 1 && s.output_rotations > 1,
];

fn random_layer(p: &Accelerator, n: usize, rng: &mut impl Rng) -> Layer {
    // Each order of magnitude is as likely as the next.
    let mut up_to = |most: usize| (most as f64 + 1.0).powf(rng.random()) as usize;
    let most = [p.lanes * p.macs * p.input_slots, 2 * p.pes * p.output_slots];
    let channels = most.map(|most| up_to(8 * most));
    let kernel = [up_to(2), up_to(3)];
    let image = [kernel[0] + up_to(2) - 1, kernel[1] + n / up_to(8)];
    match up_to(4) {
        2 => {
            let groups = up_to(4 * p.pes) + p.pes;
            Layer::Conv(Conv { groups, ..conv([groups; 2], image, kernel) })
        }
        _ => Layer::Conv(conv(channels, image, kernel)),
    }
}

/// Every packing of some random layers at degree `n`.
fn packings(p: &Accelerator, n: usize, rng: &mut impl Rng) -> Vec<(Packing, AnySchedule)> {
    let layers = (0..DRAWN_LAYERS).map(|_| random_layer(p, n, rng)).collect_vec();
    let under = |(layer, schedule)| {
        let all = Packing::all(layer, schedule, n).unwrap_or_default();
        all.into_iter().map(move |packing| (packing, schedule))
    };
    iproduct!(&layers, [AnySchedule::Pa, AnySchedule::Grouped]).flat_map(under).collect()
}

/// A plan with the bits that its reply drops.
pub(super) struct Trial {
    pub plan: Plan,
    messages: Messages,
    work: Workload,
}

/// The primes that can be t at degree `n`, below a q of the design's width.
fn plain_moduli(p: &Accelerator, n: usize) -> Vec<u64> {
    (2..p.q_bits as u32 - 1).filter_map(|bits| ntt_prime(bits, n).ok()).collect()
}

/// The design's degree, or a lower one if its q is too narrow for a t at that.
fn largest_degree(p: &Accelerator) -> Result<usize> {
    let degrees = std::iter::successors(Some(p.n), |n| Some(n / 2));
    let has_primes =
        |&n: &usize| !plain_moduli(p, n).is_empty() && ntt_prime(p.q_bits as u32, n).is_ok();
    degrees.take_while(|&n| n >= p.least_link_n()).find(has_primes).ok_or_else(|| {
        Error::Unfit(format!(
            "no primes t and q within {} bits are 1 mod 2n = {}, so this link can run nothing; emit it with more --q-bits",
            p.q_bits,
            2 * p.least_link_n()
        ))
    })
}

/// A ring of degree `n`, and the primes that can be its t. `widest` asks for the largest q.
fn ring(p: &Accelerator, n: usize, widest: bool, rng: &mut impl Rng) -> Result<(Ring, Vec<u64>)> {
    let mut primes = plain_moduli(p, n);
    let narrowest = primes.first().map_or(0, |t| t.ilog2() + 3);
    let widths = if widest { p.q_bits as u32 } else { narrowest }..=p.q_bits as u32;
    let moduli = widths.filter_map(|bits| ntt_prime(bits, n).ok()).collect_vec();
    let q = moduli.choose(rng).copied().unwrap_or_default();
    // The least prime of a width leaves the top of each word nearly unused.
    let ring = if widest {
        Ring::new(n, p.q.prime().unwrap_or(q))?
    } else {
        operands::ring(p, n, 1 << q.ilog2(), true)?
    };
    primes.retain(|&t| t < ring.modulus().value() / 2);
    Ok((ring, primes))
}

impl Trial {
    fn new(
        p: &Accelerator,
        (packing, schedule): (Packing, AnySchedule),
        widest: bool,
        rng: &mut impl Rng,
    ) -> Result<Self> {
        let n = packing.shape(1).n;
        let (ring, primes) = ring(p, n, widest, rng)?;
        let width = ring.modulus().bits();
        let t = primes.choose(rng).copied().unwrap_or_default();
        let digit_bits = Operands::digit_bits(ring.modulus(), rng.random_range(1..=p.digits + 1));
        let q = ring.modulus().value();
        let params = Params { n, q, t, window_bits: t.ilog2() + 1, digit_bits };
        // With no bit dropped, the errors show, and the reply fills the port.
        let dropped_bits = [0; 2].map(|_| if widest { 0 } else { rng.random_range(0..width) });
        let plan = Plan::new(packing, params)?;
        let messages = plan.messages(dropped_bits);
        let work = Workload::new(packing.shape(params.windows()), params.digits(), schedule)
            .through_link(&params, &messages);
        Ok(Self { plan, messages, work })
    }

    /// The plain packing of a convolution whose channels fill a ciphertext of degree `n` each.
    fn plain(
        p: &Accelerator,
        n: usize,
        (channels, taps): ([usize; 2], usize),
        rng: &mut impl Rng,
    ) -> Result<Self> {
        let layer = Layer::Conv(conv(channels, [1, n], [1, taps]));
        let all = Packing::all(&layer, AnySchedule::Pa, n)?;
        let least = all.into_iter().min_by_key(|packing| packing.shape(1).exchanged());
        let packing = least.ok_or_else(|| Error::Unfit(format!("{layer:?} has no packing")))?;
        Self::new(p, (packing, AnySchedule::Grouped), true, rng)
    }

    /// A layer of one input and one output, with no rotation, of a degree up to `most_n`.
    pub fn smallest(p: &Accelerator, most_n: usize, rng: &mut impl Rng) -> Result<Self> {
        Self::plain(p, largest_degree(p)?.min(most_n), ([1, 1], 1), rng)
    }

    /// Its trips on random data with what the golden model gives, and its sums before they are blinded.
    pub fn run(
        &self,
        p: &Accelerator,
        rng: &mut impl CryptoRng,
    ) -> Result<(Episode, Vec<Ciphertext>)> {
        let Self { plan, messages, work } = self;
        let (ring, layer) = (plan.context().ring(), plan.layer());
        let input = (0..layer.input_len()).map(|_| rng.random::<i32>().into()).collect_vec();
        let tensor = (0..layer.weight_len()).map(|_| rng.random::<i32>()).collect_vec();
        let request = plan.write_request(&SecretKey::generate(plan.context(), rng), &input, rng)?;
        let seed = rng.random();
        let exchange = PackedLayer::new(p, plan, work, &request, &seed)?;
        let host = Host::new(p, ring, plan.context().params().digit_bits)?;
        let name = format!("a request for {:?}", plan.shape());

        let read = plan.read_request(&request)?;
        let mut run = Vec::new();
        let mut rotated = Vec::new();
        if let Some((commands, reply)) = exchange.rotating() {
            let keys = &read.keys[..plan.shape().input_rotations - 1];
            for input in read.inputs.iter().flatten() {
                rotated.push(input.clone());
                rotated.extend(keys.iter().map(|key| ring.rotate(input, key)));
            }
            run.push(Case::new(Phase::trip(&host, &name, commands), reply.stream(&rotated)));
        }
        let weights = plan.weights(&tensor)?;
        let (sums, _) = weights.run(&read.inputs, &read.keys, p.chunk(work))?;
        let answer = plan.write_reply(&read.public_key, &sums, messages, &seed)?;
        let weight = |[block, output, rotation, term]: [usize; 4]| {
            weights.words(block, output, rotation, term)
        };
        let commands = exchange.product(&weight, &rotated);
        let case =
            Case::answered(Phase::trip(&host, &name, commands), &p.link_sizes(), messages, answer);
        let modelled = p.run(work)?.cycles;
        let speed = if run.is_empty() { Speed::Takes(modelled) } else { Speed::Together(modelled) };
        run.push(Case { speed, ..case });
        Ok((run, sums.concat()))
    }
}

/// A layer with a rotation on every MAC unit and PE, and the number of its outputs.
pub(super) fn typical(p: &Accelerator, operands: &mut Operands) -> Result<(Episode, usize)> {
    let rng = &mut operands.rng;
    let trial = Trial::plain(p, largest_degree(p)?, ([p.lanes * p.macs, p.pes], 2), rng)?;
    let (run, sums) = trial.run(p, rng)?;
    Ok((run, sums.len()))
}

/// A layer of one input and one output at the least degree, unless q is too narrow for any.
pub(super) fn shortest(p: &Accelerator, operands: &mut Operands) -> Result<Episode> {
    if largest_degree(p).is_err() {
        return Ok(Episode::new());
    }
    let rng = &mut operands.rng;
    Ok(Trial::plain(p, p.least_link_n(), ([1, 1], 1), rng)?.run(p, rng)?.0)
}

/// The layers of the check.
pub(super) fn runs(p: &Accelerator, operands: &mut Operands) -> Result<Vec<Episode>> {
    let rng = &mut operands.rng;
    // The largest degree, half of it, and the least take turns.
    let largest = largest_degree(p)?;
    let packings = [largest, largest / 2, 0].map(|n| packings(p, n.max(p.least_link_n()), rng));
    let cycles = |(packing, schedule): &(Packing, AnySchedule)| {
        let work = Workload::new(packing.shape(1), p.digits, *schedule);
        p.rough_counter().count(&work).map_or(u64::MAX, |rough| rough.cycles as u64)
    };
    let mut runs = vec![Trial::smallest(p, largest, rng)?.run(p, rng)?.0];
    // Each lane uses only its first MAC unit.
    let is_sparse = |(packing, schedule): &&(Packing, AnySchedule)| {
        *schedule == AnySchedule::Pa && packing.shape(1).inputs > 1
    };
    if let Some(&chosen) = packings[2].iter().filter(is_sparse).min_by_key(|chosen| cycles(chosen))
    {
        runs.push(Trial::new(p, chosen, true, rng)?.run(p, rng)?.0);
    }
    for (index, wish) in WISHES.into_iter().enumerate() {
        let suitable = packings[index % packings.len()]
            .iter()
            .filter(|(packing, _)| wish(p, &packing.shape(1)));
        if let Some(&chosen) = suitable.min_by_key(|chosen| cycles(chosen)) {
            runs.push(Trial::new(p, chosen, index % 2 == 0, rng)?.run(p, rng)?.0);
        }
    }
    Ok(runs)
}
