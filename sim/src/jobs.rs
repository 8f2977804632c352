//! The user's own data through the RTL.

use cheetah_bfv::{Answer, Ciphertext, GaloisKey, HintModel, Ring, ServerShare};
use cheetah_hdl::blocks::Settings;
use cheetah_hdl::{Design, Flag, Kernel};
use cheetah_host::{Commands, Driver, Host, Partial, Program, Received, ServedLayer, Transport};

use crate::error::{Error, Result};
use crate::script::Phase;
use crate::simulation::Simulation;

/// What the RTL gave.
#[derive(Debug, Clone)]
pub struct Outcome<T> {
    /// The words that came out.
    pub result: T,
    /// From the first word in to the last word out, with a host that stalls only for [`Simulation::memory`].
    pub cycles: u64,
}

fn wrong_kernel(design: &Design, kernel: Kernel) -> Error {
    let found = design.kernel();
    Error::Unfit(format!(
        "the job needs the {kernel} kernel, but this is the {found} kernel; emit one with --kernel {kernel}"
    ))
}

/// Whether `design` can run a job for `kernel` in `ring`. A PE can stand in for an accelerator.
pub fn check_fit(design: &Design, kernel: Kernel, ring: &Ring) -> Result<()> {
    match design {
        Design::Standalone(p) if p.kernel == kernel => _ = Host::new(p, ring, 1)?,
        Design::Accelerator(p) if kernel == Kernel::Accelerator => _ = Host::new(p, ring, 1)?,
        _ => return Err(wrong_kernel(design, kernel)),
    }
    Ok(())
}

/// Carries words to a simulated chip.
struct Simulated<'a> {
    simulation: &'a Simulation,
    /// What runs, for messages.
    name: String,
    /// Of all trips so far.
    cycles: u64,
}

impl Transport for Simulated<'_> {
    type Error = Error;

    fn exchange(&mut self, commands: Commands) -> Result<Received> {
        let flag = |flag| self.simulation.design.flag(flag);
        // A chip reads its settings from the stream.
        let q_bits = flag(Flag::QBits);
        let settings = Settings { q_bits, n: flag(Flag::N), q: 0, digit_bits: q_bits };
        let beats = (commands.reply_words() + commands.share_words()) / flag(Flag::OutWords);
        let streams = vec![("axis", commands.into_stream())];
        let memory = self.simulation.memory;
        let phase = Phase { memory, ..Phase::new(&self.name, settings, streams, beats) };
        let response = self.simulation.respond(&[&phase])?;
        // The first beat takes its time in a slow memory too.
        self.cycles += response.cycles + memory.map_or(0, |_| response.wait);
        Ok(Received { reply: response.output.words, share: response.share.words })
    }
}

impl Simulation {
    /// Does `operation` in `ring`, with a transport to this chip.
    fn drive<T>(
        &self,
        ring: &Ring,
        name: &str,
        operation: impl FnOnce(&mut Simulated) -> Result<T>,
    ) -> Result<Outcome<T>> {
        let name = format!("{name} at n = {}, q = {}", ring.n(), ring.modulus().value());
        let mut transport = Simulated { simulation: self, name, cycles: 0 };
        Ok(Outcome { result: operation(&mut transport)?, cycles: transport.cycles })
    }

    /// The NTT, or the `inverse` NTT, of `polynomials` that go through that kernel back to back.
    pub fn transform(
        &self,
        ring: &Ring,
        inverse: bool,
        polynomials: &[Vec<u64>],
    ) -> Result<Outcome<Vec<Vec<u64>>>> {
        let kernel = if inverse { Kernel::Intt } else { Kernel::Ntt };
        let p = match &self.design {
            Design::Standalone(p) if p.kernel == kernel => p,
            other => return Err(wrong_kernel(other, kernel)),
        };
        polynomials.iter().try_for_each(|words| ring.check(words))?;
        let host = Host::new(p, ring, 1)?;
        let stream = host.packets(polynomials, !inverse, 2 * p.unroll);
        let beats = stream.lasts.len();
        let phase = Phase::new(host.name("the job"), host.settings, vec![("axis", stream)], beats);
        let response = self.respond(&[&Phase::twiddles(&host, &[inverse]), &phase])?;
        let transformed = response.output.words.chunks(host.settings.n);
        let result = transformed.map(|words| host.extract(words.iter().copied())).collect();
        Ok(Outcome { result, cycles: response.cycles })
    }

    /// The sum of `partials` on an accelerator. All keys have one digit width.
    pub fn dot(
        &self,
        ring: &Ring,
        inputs: &[Ciphertext],
        keys: &[GaloisKey],
        partials: &[Partial],
    ) -> Result<Outcome<Ciphertext>> {
        let Design::Accelerator(p) = &self.design else {
            return Err(wrong_kernel(&self.design, Kernel::Accelerator));
        };
        self.drive(ring, "the dot job", |chip| {
            Driver::new(p, chip).dot(ring, inputs, keys, partials)
        })
    }

    /// The answer of this chip to a client's `request` for `layer`, with the randomness of `seed`.
    pub fn answer(
        &self,
        layer: &ServedLayer,
        request: &[u8],
        seed: &[u8; 32],
    ) -> Result<Outcome<Answer>> {
        let ring = layer.plan.context().ring();
        self.drive(ring, "the layer", |chip| layer.answer(&self.design, chip, request, seed))
    }

    /// The share that this server chip computes of a `request` for `model`.
    pub fn share(&self, model: &HintModel, request: &[u8]) -> Result<Outcome<ServerShare>> {
        let Design::Server(chip) = &self.design else {
            return Err(wrong_kernel(&self.design, Kernel::Server));
        };
        let mut transport = Simulated { simulation: self, name: "the layer".into(), cycles: 0 };
        let result = Program::new(chip, model)?.serve(&mut transport, request)?;
        Ok(Outcome { result, cycles: transport.cycles })
    }
}
