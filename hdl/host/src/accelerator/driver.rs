//! The operations that a server asks of an accelerator. Each checks its data, and makes its trips.

use cheetah_bfv::{Answer, Ciphertext, Error as Golden, GaloisKey, Plan, Ring};
use cheetah_hdl::{Accelerator, Workload};
use itertools::Itertools;

use crate::accelerator::dot::{DotJob, Partial};
use crate::accelerator::drained::Drained;
use crate::accelerator::packed::PackedLayer;
use crate::accelerator::product::{Product, with_rotations};
use crate::error::{Error, Result};
use crate::kernel::Host;
use crate::stream::{Commands, Transport};

/// The most that a layer may move. The commands of a trip are held in memory whole.
pub const LAYER_MIB: u64 = 2048;

/// An accelerator, or a PE, at the end of a transport.
#[derive(Debug)]
pub struct Driver<'a, L> {
    design: &'a Accelerator,
    transport: &'a mut L,
}

/// Checks that every word of `ciphertexts` belongs to `ring`.
fn check<'c>(ring: &Ring, ciphertexts: impl IntoIterator<Item = &'c Ciphertext>) -> Result<()> {
    for words in ciphertexts.into_iter().flat_map(Ciphertext::words) {
        ring.check(words)?;
    }
    Ok(())
}

/// The key of each of `elements` that has the host's digit width.
fn keys_for<'k>(
    keys: &'k [GaloisKey],
    elements: &[usize],
    host: &Host,
) -> Result<Vec<&'k GaloisKey>> {
    let fits = |key: &GaloisKey| key.digits().bits() as usize == host.settings.digit_bits;
    let find = |&element: &usize| {
        let key = keys.iter().find(|key| key.element() == element && fits(key));
        key.ok_or(Golden::MissingKey { element })
    };
    let keys: Vec<&GaloisKey> = elements.iter().map(find).try_collect()?;
    check(host.ring, keys.iter().flat_map(|key| key.pairs()))?;
    Ok(keys)
}

/// Checks that `work` is that of `plan`, on whole ciphertexts.
fn check_work(plan: &Plan, work: &Workload) -> Result<()> {
    let problem = if work.link.is_some() {
        "the workload takes a request; give it to `serve`"
    } else if (work.shape, work.digits) != (plan.shape(), plan.context().params().digits()) {
        "the workload is not that of the plan"
    } else {
        return Ok(());
    };
    Err(Error::Unfit(problem.into()))
}

impl<'a, L: Transport> Driver<'a, L> {
    /// The driver of the chip `design`.
    pub fn new(design: &'a Accelerator, transport: &'a mut L) -> Self {
        Self { design, transport }
    }

    /// Runs a layer with the weights in `tensor`: from the `inputs` of each block to its outputs.
    /// They give the weights away, so a client must get only what [`Plan::write_reply`] makes of them.
    ///
    /// `work` is the [`Workload`] of the plan, which must be safe for [`Accelerator::chunk`] of it.
    /// A layer that moves over 2 GiB is refused.
    pub fn layer<W: Copy + Into<i64> + Sync>(
        &mut self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
    ) -> Result<Vec<Vec<Ciphertext>>, L::Error> {
        check_work(plan, work)?;
        let context = plan.context();
        let host = Host::new(self.design, context.ring(), context.params().digit_bits)?;
        let of_inputs = keys_for(keys, &plan.input_elements()[1..], &host)?;
        let of_sums = keys_for(keys, &plan.output_elements()[1..], &host)?;
        let weights = plan.weights(tensor).map_err(Error::from)?;
        self.check_product(host.ring, work, inputs)?;
        let trips = self.design.trips(work).map_err(Error::from)?;
        let mut all_terms = None;
        if let [rotating, _] = trips[..] {
            let rotated =
                self.trip(Product::rotating(rotating, inputs, of_inputs).commands(host))?;
            all_terms = Some(with_rotations(inputs, &rotated));
        }
        let product = Product {
            trip: trips[trips.len() - 1],
            terms: all_terms.as_deref().unwrap_or(inputs).iter().map(Vec::as_slice).collect(),
            outputs: work.shape.outputs,
            keys: of_sums,
            weight: &|[block, output, rotation, term]| weights.words(block, output, rotation, term),
        };
        let outputs = self.trip(product.commands(host))?;
        Ok(outputs.chunks(work.shape.outputs).map(<[_]>::to_vec).collect())
    }

    /// The answer to a client's `request`, from a chip with a packed link.
    ///
    /// `work` is that of the plan, [through the link](Workload::through_link).
    /// `seed` must be secret, and new for each call.
    pub fn serve<W: Copy + Into<i64> + Sync>(
        &mut self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        request: &[u8],
        seed: &[u8; 32],
    ) -> Result<Answer, L::Error> {
        let exchange = PackedLayer::new(self.design, plan, work, request, seed)?;
        self.check_size(work)?;
        let weights = plan.weights(tensor).map_err(Error::from)?;
        let weight = |[block, output, rotation, term]: [usize; 4]| {
            weights.words(block, output, rotation, term)
        };
        let rotated = exchange.rotating().map(|trip| self.trip(trip)).transpose()?;
        let received =
            self.transport.exchange(exchange.product(&weight, &rotated.unwrap_or_default()))?;
        Ok(exchange.sizes.answer(&received)?)
    }

    /// The sum of `partials`, each rotated, on one PE. All keys have one digit width.
    pub fn dot(
        &mut self,
        ring: &Ring,
        inputs: &[Ciphertext],
        keys: &[GaloisKey],
        partials: &[Partial],
    ) -> Result<Ciphertext, L::Error> {
        let digit_bits = keys.first().map_or(1, |key| key.digits().bits());
        let host = Host::new(self.design, ring, digit_bits)?;
        keys_for(keys, &keys.iter().map(GaloisKey::element).collect_vec(), &host)?;
        check(ring, inputs)?;
        for partial in partials {
            ring.check(partial.weights.words()).map_err(Error::from)?;
        }
        let dot = DotJob::new(inputs, keys, partials)?;
        Ok(self.trip(dot.commands(host))?.remove(0))
    }

    fn trip(
        &mut self,
        (commands, reply): (Commands, Drained),
    ) -> Result<Vec<Ciphertext>, L::Error> {
        Ok(reply.ciphertexts(&self.transport.exchange(commands)?.reply)?)
    }

    fn check_product(
        &self,
        ring: &Ring,
        work: &Workload,
        inputs: &[Vec<Ciphertext>],
    ) -> Result<()> {
        let shape = &work.shape;
        if inputs.len() != shape.blocks || inputs.iter().any(|block| block.len() != shape.inputs) {
            return Err(Error::Unfit(format!(
                "the layer takes {} blocks of {} ciphertexts",
                shape.blocks, shape.inputs
            )));
        }
        check(ring, inputs.iter().flatten())?;
        self.check_size(work)
    }

    fn check_size(&self, work: &Workload) -> Result<()> {
        let bytes = self.design.run(work)?.traffic.bytes();
        if bytes > LAYER_MIB << 20 {
            return Err(Error::Unfit(format!(
                "the layer moves {} MiB, and the driver holds {LAYER_MIB}; run fewer of its outputs",
                bytes >> 20
            )));
        }
        Ok(())
    }
}
