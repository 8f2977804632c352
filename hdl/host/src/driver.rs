//! The operations that a server asks of an accelerator. Each checks its data, and makes its trips.

use cheetah_bfv::{
    AnySchedule, Ciphertext, Error as Golden, GaloisKey, NttPoly, Plan, Ring, Shape,
};
use cheetah_hdl::{Design, Workload, WorkloadError};
use itertools::Itertools;

use crate::dot::{Dot, Partial};
use crate::error::{Error, Result};
use crate::host::Host;
use crate::packed::Exchange;
use crate::product::{Product, Weight, one_product, with_rotations};
use crate::reply::Reply;
use crate::stream::Commands;

/// The most that a layer may move. The commands of a trip are held in memory whole.
const LAYER_MIB: u64 = 2048;

/// Carries words to a chip and back.
pub trait Link {
    /// What can go wrong on the link, or in the driver.
    type Error: From<Error>;

    /// Sends `commands` to `s_axis`, and returns the [`Commands::reply_words`] words of `m_axis`.
    ///
    /// Read while you write: the chip stops taking commands when its outputs cannot leave. Fail if
    /// the chip raises `error_o`.
    fn exchange(&mut self, commands: Commands) -> Result<Vec<u64>, Self::Error>;
}

/// An accelerator, or a PE, at the end of a link.
#[derive(Debug)]
pub struct Driver<'a, L> {
    design: &'a Design,
    link: &'a mut L,
}

/// The keys of a product's rotations, without the identity.
#[derive(Default)]
struct Keys<'a> {
    of_inputs: Vec<&'a GaloisKey>,
    of_sums: Vec<&'a GaloisKey>,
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

/// Checks that `work` is that of `plan`, or of its first blocks and outputs.
fn check_part_of(plan: &Plan, work: &Workload) -> Result<()> {
    if plan.packing().in_coefficients() {
        return Err(Error::Unfit("the chip cannot run a plan in coefficients; use slots".into()));
    }
    if work.widths().is_some() {
        return Err(Error::Unfit("the workload takes a request; give it to `serve`".into()));
    }
    let whole = plan.shape();
    let Shape { blocks, outputs, .. } = work.shape;
    let within = (1..=whole.blocks).contains(&blocks) && (1..=whole.outputs).contains(&outputs);
    let same_otherwise = work.shape == Shape { blocks, outputs, ..whole };
    if within && same_otherwise && work.digits == plan.context().params().digits() {
        return Ok(());
    }
    Err(Error::Unfit("the workload is not that of the plan".into()))
}

/// The masks of `work`, output by output. There are none unless it is masked.
fn masks_for<'m>(
    ring: &Ring,
    work: &Workload,
    masks: Option<&'m [Vec<NttPoly>]>,
) -> Result<Vec<&'m NttPoly>> {
    let Shape { blocks, outputs, .. } = work.shape;
    let unfit = |problem: &str| Err(Error::Unfit(problem.into()));
    let masks = match (masks, work.masked) {
        (Some(masks), true) => masks,
        (None, false) => return Ok(Vec::new()),
        (None, true) => return unfit("the workload is masked; give its masks to `masked_layer`"),
        (Some(_), false) => return unfit("the workload takes no masks; set its field `masked`"),
    };
    if masks.len() < blocks || masks[..blocks].iter().any(|block| block.len() < outputs) {
        return unfit(&format!("the layer takes {blocks} blocks of {outputs} masks"));
    }
    let masks = masks[..blocks].iter().flat_map(|block| &block[..outputs]).collect_vec();
    masks.iter().try_for_each(|mask| ring.check(mask.words()))?;
    Ok(masks)
}

impl<'a, L: Link> Driver<'a, L> {
    /// Checks that `design` takes commands.
    pub fn new(design: &'a Design, link: &'a mut L) -> Result<Self> {
        let kernel = design.parameters().kernel;
        if !kernel.takes_commands() {
            return Err(WorkloadError::Kernel { kernel }.into());
        }
        Ok(Self { design, link })
    }

    /// Runs a layer with the weights in `tensor`: from the `inputs` of each block to its outputs.
    ///
    /// `work` is the [`Workload`] of the plan, with no mask; with fewer blocks or outputs, only the
    /// first run. The plan must be safe for [`Design::chunk`] of it. A layer that moves over 2 GiB
    /// is refused.
    pub fn layer<W: Copy + Into<i64> + Sync>(
        &mut self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
    ) -> Result<Vec<Vec<Ciphertext>>, L::Error> {
        self.any_layer(plan, work, tensor, inputs, keys, None)
    }

    /// Like [`Self::layer`], for `work` that is masked: the same trip adds a mask to each output.
    ///
    /// `masks` are the plaintexts of [`Plan::mask`].
    pub fn masked_layer<W: Copy + Into<i64> + Sync>(
        &mut self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
        masks: &[Vec<NttPoly>],
    ) -> Result<Vec<Vec<Ciphertext>>, L::Error> {
        self.any_layer(plan, work, tensor, inputs, keys, Some(masks))
    }

    fn any_layer<W: Copy + Into<i64> + Sync>(
        &mut self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
        masks: Option<&[Vec<NttPoly>]>,
    ) -> Result<Vec<Vec<Ciphertext>>, L::Error> {
        check_part_of(plan, work)?;
        let context = plan.context();
        let masks = masks_for(context.ring(), work, masks)?;
        let host =
            Host::new(self.design.parameters(), context.ring(), context.params().digit_bits)?;
        let keys = Keys {
            of_inputs: keys_for(keys, &plan.input_elements()[1..], &host)?,
            of_sums: keys_for(keys, &plan.output_elements()[1..], &host)?,
        };
        let weights = plan.weights(tensor).map_err(Error::from)?;
        let weight = |[block, output, rotation, term]: [usize; 4]| {
            weights.words(block, output, rotation, term)
        };
        self.product(host, work, inputs, keys, &weight, masks)
    }

    /// The reply to a client's `request`, from a chip with a packed link.
    ///
    /// `work` is [`Workload::packed`] of the plan. `seed` must be secret, and new for each call:
    /// [`Plan::seeded_share`] gives the server's share from it.
    pub fn serve<W: Copy + Into<i64> + Sync>(
        &mut self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        request: &[u8],
        seed: &[u8; 32],
    ) -> Result<Vec<u8>, L::Error> {
        let exchange = Exchange::new(self.design, plan, work, request, seed)?;
        self.check_size(work)?;
        let weights = plan.weights(tensor).map_err(Error::from)?;
        let weight = |[block, output, rotation, term]: [usize; 4]| {
            weights.words(block, output, rotation, term)
        };
        let rotated = exchange.rotating().map(|trip| self.trip(trip)).transpose()?;
        let words = self.link.exchange(exchange.product(&weight, &rotated.unwrap_or_default()))?;
        Ok(exchange.reply(&words)?)
    }

    /// Adds a scaled plaintext to each ciphertext, in a trip of its own.
    pub fn add_plain(
        &mut self,
        ring: &Ring,
        ciphertexts: &[Ciphertext],
        plaintexts: &[NttPoly],
    ) -> Result<Vec<Ciphertext>, L::Error> {
        // Each sum is a block whose two inputs have the weight 1. A plaintext is the input (p, 0).
        let block = |(ciphertext, plaintext): (&Ciphertext, &NttPoly)| {
            vec![ciphertext.clone(), Ciphertext { c0: plaintext.clone(), c1: NttPoly::zero(ring) }]
        };
        let inputs = ciphertexts.iter().zip(plaintexts).map(block).collect_vec();
        let blocks = ciphertexts.len().max(1);
        let shape = Shape { blocks, inputs: 2, weight_words: 1, ..one_product(ring.n()) };
        let work = Workload::new(shape, 1, AnySchedule::Grouped);
        let host = Host::new(self.design.parameters(), ring, 1)?;
        Ok(self.product(host, &work, &inputs, Keys::default(), &|_| vec![1], Vec::new())?.concat())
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
        let host = Host::new(self.design.parameters(), ring, digit_bits)?;
        keys_for(keys, &keys.iter().map(GaloisKey::element).collect_vec(), &host)?;
        check(ring, inputs)?;
        for partial in partials {
            ring.check(partial.weights.words()).map_err(Error::from)?;
        }
        let dot = Dot::new(inputs, keys, partials)?;
        Ok(self.trip(dot.commands(host))?.remove(0))
    }

    fn trip(&mut self, (commands, reply): (Commands, Reply)) -> Result<Vec<Ciphertext>, L::Error> {
        let words = self.link.exchange(commands)?;
        Ok(reply.ciphertexts(&words)?)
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
        let bytes = self.design.try_run(work)?.traffic.bytes();
        if bytes > LAYER_MIB << 20 {
            return Err(Error::Unfit(format!(
                "the layer moves {} MiB, and the driver holds {LAYER_MIB}; run fewer of its outputs",
                bytes >> 20
            )));
        }
        Ok(())
    }

    fn product(
        &mut self,
        host: Host,
        work: &Workload,
        inputs: &[Vec<Ciphertext>],
        keys: Keys,
        weight: Weight,
        masks: Vec<&NttPoly>,
    ) -> Result<Vec<Vec<Ciphertext>>, L::Error> {
        self.check_product(host.ring, work, inputs)?;
        let trips = self.design.trips(work);
        let mut all_terms = None;
        if let [rotating, _] = trips[..] {
            let rotated =
                self.trip(Product::rotating(rotating, inputs, keys.of_inputs).commands(host))?;
            all_terms = Some(with_rotations(inputs, &rotated));
        }
        let product = Product {
            trip: trips[trips.len() - 1],
            terms: all_terms.as_deref().unwrap_or(inputs).iter().map(Vec::as_slice).collect(),
            outputs: work.shape.outputs,
            keys: keys.of_sums,
            weight,
            masks,
        };
        let outputs = self.trip(product.commands(host))?;
        Ok(outputs.chunks(work.shape.outputs).map(<[_]>::to_vec).collect())
    }
}
