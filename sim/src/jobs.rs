//! The user's own data through the RTL.

use cheetah_bfv::{Ciphertext, GaloisKey, NttPoly, Plan, Ring};
use cheetah_hdl::internal::Settings;
use cheetah_hdl::{Design, Kernel, Workload};
use cheetah_host::internal::Host;
use cheetah_host::{Commands, Driver, Link, Program};
use itertools::Itertools;

use crate::error::{Error, Result};
use crate::script::{Phase, Stream};
use crate::simulation::Simulation;

/// One input ciphertext times one weight plaintext, and the rotation that follows.
#[derive(Debug, Clone)]
pub struct Partial {
    /// The number of the input ciphertext.
    pub input: usize,
    /// The weight.
    pub weights: NttPoly,
    /// The Galois element; 1 for no rotation.
    pub galois: usize,
}

/// What the RTL gave.
#[derive(Debug, Clone)]
pub struct Outcome<T> {
    /// The words that came out.
    pub result: T,
    /// From the first word in to the last word out, with the host never stalling.
    pub cycles: u64,
}

/// Whether `design` can run a job for `kernel` in `ring`. A PE can stand in for an accelerator.
pub fn check_fit(design: &Design, kernel: Kernel, ring: &Ring) -> Result<()> {
    let found = design.parameters().kernel;
    if found != kernel && !(found.takes_commands() && kernel.takes_commands()) {
        return Err(Error::Unfit(format!(
            "the job needs the {kernel} kernel, but this is the {found} kernel; emit one with --kernel {kernel}"
        )));
    }
    Host::new(design.parameters(), ring, 1)?;
    Ok(())
}

/// The driver's link to a simulated chip.
struct Simulated<'a> {
    simulation: &'a Simulation,
    host: Host<'a>,
    /// What runs, for messages.
    name: &'a str,
    /// Of all trips so far.
    cycles: u64,
}

impl Link for Simulated<'_> {
    type Error = Error;

    fn exchange(&mut self, commands: Commands) -> Result<Vec<u64>> {
        let response = self.simulation.respond(&[&Phase::trip(&self.host, self.name, commands)])?;
        self.cycles += response.cycles;
        Ok(response.output.words)
    }
}

impl Simulation {
    /// Does `operation` with a driver of this accelerator.
    fn drive<T>(
        &self,
        ring: &Ring,
        name: &str,
        operation: impl FnOnce(&mut Driver<Simulated>) -> Result<T>,
    ) -> Result<Outcome<T>> {
        check_fit(&self.design, Kernel::Accelerator, ring)?;
        let host = Host::new(self.p(), ring, 1)?;
        let mut link = Simulated { simulation: self, host, name, cycles: 0 };
        let result = operation(&mut Driver::new(&self.design, &mut link)?)?;
        Ok(Outcome { result, cycles: link.cycles })
    }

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
        let response = self.respond(&[&Phase::twiddles(&host, &[inverse]), &phase])?;
        let transformed = response.output.words.chunks(host.settings.n);
        let result = transformed.map(|words| host.extract(words.iter().copied())).collect();
        Ok(Outcome { result, cycles: response.cycles })
    }

    /// The reply of a server chip to `request`, with the randomness of `seed`.
    pub fn serve(
        &self,
        program: &Program,
        request: &[u8],
        seed: &[u8; 32],
    ) -> Result<Outcome<Vec<u8>>> {
        let p = self.p();
        if program.design() != &self.design {
            return Err(Error::Unfit(
                "the program is for another design; make it for this one".into(),
            ));
        }
        // A server reads its settings from the stream.
        let settings = Settings { q_bits: p.q_bits, n: p.n, q: 0, digit_bits: p.q_bits };
        let streams =
            vec![("axis", Stream::of_bytes(&program.stream(request, seed)?, p.bus_words))];
        let beats = program.beats_bytes() / (8 * p.out_words);
        let response = self.respond(&[&Phase::new("the layer", settings, streams, beats)])?;
        let bytes = response.output.words.iter().flat_map(|word| word.to_le_bytes()).collect_vec();
        Ok(Outcome { result: program.reply(&bytes)?, cycles: response.cycles })
    }

    /// The sum of `partials` on an accelerator. All keys have one digit width.
    pub fn dot(
        &self,
        ring: &Ring,
        inputs: &[Ciphertext],
        keys: &[GaloisKey],
        partials: &[Partial],
    ) -> Result<Outcome<Ciphertext>> {
        let partials = partials
            .iter()
            .map(|partial| {
                cheetah_host::Partial::new(partial.input, &partial.weights, partial.galois)
            })
            .collect_vec();
        self.drive(ring, "the dot job", |driver| driver.dot(ring, inputs, keys, &partials))
    }

    /// Runs a layer on an accelerator: from the `inputs` of each block to its outputs.
    ///
    /// `work` is the [`Workload`] of the plan, with no mask; with fewer blocks or outputs, only the
    /// first run. The plan must be safe for [`Design::chunk`] of it.
    pub fn layer<W: Copy + Into<i64> + Sync>(
        &self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
    ) -> Result<Outcome<Vec<Vec<Ciphertext>>>> {
        let ring = plan.context().ring();
        self.drive(ring, "the layer", |driver| driver.layer(plan, work, tensor, inputs, keys))
    }

    /// Like [`Self::layer`], for `work` that is masked: the same trip adds a mask to each output.
    ///
    /// `masks` are the plaintexts of [`Plan::mask`]. The folder must have
    /// [`loads_outputs`](cheetah_hdl::Folder::loads_outputs).
    pub fn masked_layer<W: Copy + Into<i64> + Sync>(
        &self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        inputs: &[Vec<Ciphertext>],
        keys: &[GaloisKey],
        masks: &[Vec<NttPoly>],
    ) -> Result<Outcome<Vec<Vec<Ciphertext>>>> {
        let ring = plan.context().ring();
        check_fit(&self.design, Kernel::Accelerator, ring)?;
        if !self.loads_outputs {
            let problem = "this chip is too old to load masks; emit its folder again";
            return Err(Error::Unfit(problem.into()));
        }
        self.drive(ring, "the layer", |driver| {
            driver.masked_layer(plan, work, tensor, inputs, keys, masks)
        })
    }

    /// The reply of an accelerator with a packed link to `request`, with the randomness of `seed`.
    ///
    /// `work` is [`Workload::packed`] of the plan.
    pub fn packed_layer<W: Copy + Into<i64> + Sync>(
        &self,
        plan: &Plan,
        work: &Workload,
        tensor: &[W],
        request: &[u8],
        seed: &[u8; 32],
    ) -> Result<Outcome<Vec<u8>>> {
        let ring = plan.context().ring();
        self.drive(ring, "the layer", |driver| driver.serve(plan, work, tensor, request, seed))
    }

    /// Adds a scaled plaintext to each ciphertext on an accelerator, in a trip of its own.
    pub fn add_plain(
        &self,
        ring: &Ring,
        ciphertexts: &[Ciphertext],
        plaintexts: &[NttPoly],
    ) -> Result<Outcome<Vec<Ciphertext>>> {
        self.drive(ring, "the layer", |driver| driver.add_plain(ring, ciphertexts, plaintexts))
    }
}
