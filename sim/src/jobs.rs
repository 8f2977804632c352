//! The user's own data through the RTL.

use cheetah_bfv::{Ciphertext, Error as Golden, GaloisKey, NttPoly, Plan, Ring, Schedule, Shape};
use cheetah_hdl::{Design, Kernel, Workload};
use itertools::Itertools;

use crate::dot::{Dot, Partial};
use crate::error::{Error, Result};
use crate::host::Host;
use crate::product::{Product, Weight, one_product, with_rotations};
use crate::script::Phase;
use crate::simulation::Simulation;

/// The longest command stream that is held in memory.
const STREAM_BYTES: u64 = 2 << 30;

/// What the RTL gave.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome<T> {
    /// The words that came out.
    pub result: T,
    /// From the first word in to the last word out, with the host never stalling.
    pub cycles: u64,
}

fn keys_for<'k>(
    keys: &'k [GaloisKey],
    elements: &[usize],
    host: &Host,
) -> Result<Vec<&'k GaloisKey>> {
    let fits = |key: &GaloisKey| key.digits().bits() as usize == host.settings.digit_bits;
    let find = |&element: &usize| {
        keys.iter()
            .find(|key| key.element() == element && fits(key))
            .ok_or(Golden::MissingKey { element })
    };
    let keys: Vec<&GaloisKey> = elements.iter().map(find).try_collect()?;
    check(host.ring, keys.iter().flat_map(|key| key.pairs()))?;
    Ok(keys)
}

fn check<'c>(ring: &Ring, ciphertexts: impl IntoIterator<Item = &'c Ciphertext>) -> Result<()> {
    Ok(ciphertexts
        .into_iter()
        .flat_map(Ciphertext::words)
        .try_for_each(|words| ring.check(words))?)
}

/// Whether `design` can run a job for `kernel` in `ring`. A PE can stand in for an accelerator.
pub fn check_fit(design: &Design, kernel: Kernel, ring: &Ring) -> Result<()> {
    let found = design.parameters().kernel;
    if found != kernel && !(found.takes_commands() && kernel.takes_commands()) {
        return Err(Error::Unfit(format!(
            "the job needs the {kernel} kernel, but this is the {found} kernel; emit one with --kernel {kernel}"
        )));
    }
    Host::new(design.parameters(), ring, 1).map(drop)
}

impl Simulation {
    /// The NTT, or the `inverse` NTT, of `polynomials` that go through that kernel back to back.
    pub fn transform(
        &self,
        ring: &Ring,
        inverse: bool,
        polynomials: &[Vec<u64>],
    ) -> Result<Outcome<Vec<Vec<u64>>>> {
        check_fit(&self.design, if inverse { Kernel::Intt } else { Kernel::Ntt }, ring)?;
        polynomials.iter().try_for_each(|words| ring.check(words))?;
        let host = Host::new(self.p(), ring, 1)?;
        let stream = host.packets(polynomials, !inverse, 2 * self.p().unroll);
        let beats = stream.lasts.len();
        let phase = Phase::new(host.name("the job"), host.settings, vec![("axis", stream)], beats);
        let response = self.respond(&[&host.twiddle_phase(&[inverse]), &phase])?;
        let result = response
            .output
            .words
            .chunks(host.settings.n)
            .map(|words| host.extract(words.iter().copied()));
        Ok(Outcome { result: result.collect(), cycles: response.cycles })
    }

    /// The sum of `partials` on an accelerator. All keys have one digit width.
    pub fn dot(
        &self,
        ring: &Ring,
        inputs: &[Ciphertext],
        keys: &[GaloisKey],
        partials: &[Partial],
    ) -> Result<Outcome<Ciphertext>> {
        check_fit(&self.design, Kernel::Accelerator, ring)?;
        let host = Host::new(self.p(), ring, keys.first().map_or(1, |key| key.digits().bits()))?;
        keys_for(keys, &keys.iter().map(GaloisKey::element).collect_vec(), &host)?;
        check(ring, inputs)?;
        partials.iter().try_for_each(|partial| ring.check(partial.weights.words()))?;
        let dot = Dot::new(inputs, keys, partials)?;
        let (phase, outputs) = dot.commands(host);
        let response = self.respond(&[&phase])?;
        Ok(Outcome {
            result: outputs.ciphertexts(&response.output)?.remove(0),
            cycles: response.cycles,
        })
    }

    fn trip(&self, host: Host, product: &Product) -> Result<Outcome<Vec<Ciphertext>>> {
        let (phase, outputs) = product.commands(host, "the layer");
        let response = self.respond(&[&phase])?;
        Ok(Outcome { result: outputs.ciphertexts(&response.output)?, cycles: response.cycles })
    }

    fn product(
        &self,
        host: Host,
        work: &Workload,
        inputs: &[Vec<Ciphertext>],
        keys: [Vec<&GaloisKey>; 2],
        weight: Weight,
    ) -> Result<Outcome<Vec<Vec<Ciphertext>>>> {
        check_fit(&self.design, Kernel::Accelerator, host.ring)?;
        if inputs.len() != work.shape.blocks
            || inputs.iter().any(|block| block.len() != work.shape.inputs)
        {
            return Err(Error::Unfit(format!(
                "the layer takes {} blocks of {} ciphertexts",
                work.shape.blocks, work.shape.inputs
            )));
        }
        check(host.ring, inputs.iter().flatten())?;
        let bytes = self.design.run(work).traffic.bytes();
        if bytes > STREAM_BYTES {
            return Err(Error::Unfit(format!(
                "the layer moves {} MiB, and a simulation takes 2048; run fewer of its outputs",
                bytes >> 20
            )));
        }
        let (trips, [input_keys, keys]) = (self.design.trips(work), keys);
        let (mut cycles, mut rotated) = (0, None);
        if let [first, _] = trips[..] {
            let outcome = self.trip(host, &Product::rotating(first, inputs, input_keys))?;
            (cycles, rotated) = (outcome.cycles, Some(with_rotations(inputs, &outcome.result)));
        }
        let terms = rotated.as_deref().unwrap_or(inputs).iter().map(Vec::as_slice).collect();
        let outcome = self.trip(
            host,
            &Product {
                trip: trips[trips.len() - 1],
                terms,
                outputs: work.shape.outputs,
                keys,
                weight,
            },
        )?;
        let result = outcome.result.chunks(work.shape.outputs).map(<[_]>::to_vec).collect();
        Ok(Outcome { result, cycles: cycles + outcome.cycles })
    }

    /// Runs a layer on an accelerator: from the `inputs` of each block to its outputs.
    ///
    /// `work` is the [`Workload`] of the plan; with fewer blocks or outputs, only the first run. The
    /// plan must be safe for [`Design::chunk`] of it.
    pub fn layer<W: Copy + Into<i64> + Sync>(
        &self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
    ) -> Result<Outcome<Vec<Vec<Ciphertext>>>> {
        let (shape, params) = (plan.shape(), plan.context().params());
        let Shape { blocks, outputs, .. } = work.shape;
        let within = (1..=shape.blocks).contains(&blocks) && (1..=shape.outputs).contains(&outputs);
        let same = work.shape == Shape { blocks, outputs, ..shape };
        if !within || !same || work.digits != params.digits() {
            return Err(Error::Unfit("the workload is not that of the plan".into()));
        }
        let host = Host::new(self.p(), plan.context().ring(), params.digit_bits)?;
        let keys = [
            keys_for(keys, &plan.input_elements()[1..], &host)?,
            keys_for(keys, &plan.output_elements()[1..], &host)?,
        ];
        let weights = plan.weights(tensor)?;
        self.product(host, work, inputs, keys, &|[block, output, rotation, term]| {
            weights.words(block, output, rotation, term)
        })
    }

    /// Adds a scaled plaintext to each ciphertext, on an accelerator.
    pub fn add_plain(
        &self,
        ring: &Ring,
        ciphertexts: &[Ciphertext],
        plaintexts: &[NttPoly],
    ) -> Result<Outcome<Vec<Ciphertext>>> {
        let trivial =
            |plaintext: &NttPoly| Ciphertext { c0: plaintext.clone(), c1: NttPoly::zero(ring) };
        let pairs = ciphertexts
            .iter()
            .zip(plaintexts)
            .map(|(ciphertext, plaintext)| vec![ciphertext.clone(), trivial(plaintext)])
            .collect_vec();
        let (n, blocks) = (ring.n(), ciphertexts.len().max(1));
        let shape = Shape { blocks, inputs: 2, weight_words: 1, ..one_product(n) };
        let work = Workload::new(shape, 1, Schedule::Grouped);
        let outcome = self.product(
            Host::new(self.p(), ring, 1)?,
            &work,
            &pairs,
            Default::default(),
            &|_| vec![1],
        )?;
        Ok(Outcome { result: outcome.result.concat(), cycles: outcome.cycles })
    }
}
