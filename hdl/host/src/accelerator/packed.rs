//! A layer through an accelerator's packed link: the bytes of a request in, the answer out.

use cheetah_bfv::{Ciphertext, GaloisKey, Plan};
use cheetah_hdl::accelerator::{Field, Round, Trip};
use cheetah_hdl::{Accelerator, Widths, Workload};
use itertools::Itertools;

use crate::accelerator::drained::Drained;
use crate::accelerator::encoder::{Encoder, Seeded, Source};
use crate::accelerator::product::{Product, Weight};
use crate::error::{Error, Result};
use crate::kernel::Host;
use crate::stream::Commands;
use crate::wire::{AnswerSizes, SEED_BYTES, body, packed, twiddles};

/// One request, and all that the chip needs to answer it.
pub struct PackedLayer<'a> {
    host: Host<'a>,
    plan: &'a Plan,
    trips: Vec<Trip>,
    pub(super) sizes: AnswerSizes,
    /// The seeded ciphertexts of the request: the public key, the Galois keys, the inputs.
    ciphertexts: Vec<&'a [u8]>,
    seed: &'a [u8; 32],
}

/// The seeded ciphertexts in a request for `plan`, and the bytes of each.
pub(crate) fn request_parts(plan: &Plan) -> (usize, usize) {
    let (shape, context) = (plan.shape(), plan.context());
    let count = 1 + shape.keys() * context.params().digits() + shape.blocks * shape.inputs;
    (count, SEED_BYTES + shape.n * context.ring().modulus().bits() as usize / 8)
}

/// One of its trips.
struct Leg<'a> {
    exchange: &'a PackedLayer<'a>,
    /// Its weights, its outputs, and any terms that are whole.
    product: Product<'a>,
    /// The element of each rotation; the first is 1.
    elements: Vec<usize>,
    /// The number of the key of rotation 1.
    first_key: usize,
}

impl Source for Leg<'_> {
    fn input(&self, round: &Round, pe: usize, term: usize) -> &Ciphertext {
        self.product.input(round, pe, term)
    }

    fn weight(&self, round: &Round, pe: usize, term: usize) -> Vec<u64> {
        self.product.weight(round, pe, term)
    }

    fn key(&self, _: &Round) -> Option<&GaloisKey> {
        None
    }

    fn element(&self, round: &Round) -> usize {
        self.elements[round.rotation]
    }

    fn output(&self, round: &Round, nth_output: usize, pe: usize) -> usize {
        self.product.output(round, nth_output, pe)
    }

    fn seeded(&self) -> Option<&dyn Seeded> {
        Some(self)
    }
}

impl Seeded for Leg<'_> {
    fn input(&self, round: &Round, pe: usize, term: usize) -> &[u8] {
        let PackedLayer { ciphertexts, plan, .. } = self.exchange;
        let shape = plan.shape();
        let trip = &self.product.trip;
        // A trip that rotates inputs has a block for each of them.
        let in_block = if trip.rotates_inputs { 1 } else { shape.inputs };
        let (block, _) = trip.place(round.group, 0, pe);
        ciphertexts[ciphertexts.len() - shape.blocks * shape.inputs + block * in_block + term]
    }

    fn digit(&self, round: &Round, digit: usize) -> &[u8] {
        let PackedLayer { ciphertexts, plan, .. } = self.exchange;
        let key = self.first_key + round.rotation - 1;
        ciphertexts[1 + key * plan.context().params().digits() + digit]
    }

    fn opening(&self) -> (Vec<(Field, u128)>, Vec<u8>) {
        let PackedLayer { host, sizes, ciphertexts, seed, .. } = self.exchange;
        let fields = vec![
            (Field::DROPPED0, sizes.dropped_bits[0].into()),
            (Field::DROPPED1, sizes.dropped_bits[1].into()),
        ];
        let tables = packed(twiddles(&host.p.link_sizes(), host.ring), host.ring.modulus().bits());
        (fields, [&seed[..], &tables, ciphertexts[0]].concat())
    }

    fn reply_outputs(&self) -> Option<usize> {
        let shape = self.exchange.plan.shape();
        self.product.trip.replies().then_some(shape.blocks * shape.outputs)
    }
}

impl<'a> PackedLayer<'a> {
    /// Checks that `work` is that of `plan`, that the design can run it, and the request's length.
    pub fn new(
        design: &'a Accelerator,
        plan: &'a Plan,
        work: &Workload,
        request: &'a [u8],
        seed: &'a [u8; 32],
    ) -> Result<Self> {
        let (ring, params) = (plan.context().ring(), plan.context().params());
        let shape = plan.shape();
        let fits = |widths: &Widths| {
            let q_bits = ring.modulus().bits();
            let word_bits = widths.dropped_bits.map(|dropped| q_bits.saturating_sub(dropped));
            let words = (shape.blocks * shape.outputs * shape.n) as u64;
            (work.shape, work.digits, widths.q_bits) == (shape, params.digits(), q_bits)
                && !word_bits.contains(&0)
                && widths.answer_bits == word_bits.map(|bits| words * u64::from(bits))
        };
        design.run(work)?;
        let Some(widths) = work.link.filter(fits) else {
            return Err(Error::Unfit(
                "the workload is not that of the plan and its messages; make it with `through_link`"
                    .into(),
            ));
        };
        let host = Host::new(design, ring, params.digit_bits)?;
        let (count, seeded_bytes) = request_parts(plan);
        let body = body(request, count * seeded_bytes)?;
        let ciphertexts = body.chunks(seeded_bytes).collect();
        let sizes = AnswerSizes::new(&design.link_sizes(), widths);
        Ok(Self { host, plan, trips: design.trips(work)?, sizes, ciphertexts, seed })
    }

    fn commands(&self, part: &Leg) -> (Commands, Drained<'a>) {
        let (commands, reply) = part.product.trip.walk(Encoder::new(self.host, part)).finish();
        (commands, Drained { host: self.host, order: reply.order })
    }

    /// The trip that rotates the inputs, if there is one. It gives each input under every rotation.
    pub fn rotating(&self) -> Option<(Commands, Drained<'a>)> {
        let [trip, _] = self.trips[..] else { return None };
        let elements = self.plan.input_elements();
        let product =
            Product { outputs: elements.len(), ..Product::rotating(trip, &[], Vec::new()) };
        Some(self.commands(&Leg { exchange: self, product, elements, first_key: 0 }))
    }

    /// The trip that gives the reply. `rotated` is what the trip before it has given, if any.
    pub fn product(&self, weight: Weight, rotated: &[Ciphertext]) -> Commands {
        let shape = self.plan.shape();
        let by_rotation = |block: &[Ciphertext]| {
            let of = |rotation| block.iter().skip(rotation).step_by(shape.input_rotations);
            (0..shape.input_rotations).flat_map(of).cloned().collect_vec()
        };
        let terms = rotated.chunks(shape.terms()).map(by_rotation).collect_vec();
        let product = Product {
            trip: self.trips[self.trips.len() - 1],
            terms: terms.iter().map(Vec::as_slice).collect(),
            outputs: shape.outputs,
            keys: Vec::new(),
            weight,
        };
        let elements = self.plan.output_elements();
        let part = Leg { exchange: self, product, elements, first_key: shape.input_rotations - 1 };
        let [share_words, reply_words] = self.sizes.words;
        Commands { reply_words, share_words, ..self.commands(&part).0 }
    }
}
