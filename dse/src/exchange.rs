//! One layer under encryption: encrypt, run, join the shares, compare. `dse verify`, `dse compile`
//! and `dse infer` all do it here, on the golden model or on the RTL.

use anyhow::{Result, bail, ensure};
use cheetah_bfv::{Answer, AnySchedule, Joined, Messages, NttPoly, Plan, SecretKey};
use cheetah_hdl::{Run, Widths, Workload};
use cheetah_host::ServedLayer;
use cheetah_host::accelerator::LAYER_MIB;
use cheetah_io::Failed;
use cheetah_network::NamedLayer;
use cheetah_sim::Simulation;
use rand::Rng;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use crate::chip::Chip;
use crate::footprint::Footprint;
use crate::tune::{Choice, TuneSettings};

/// A layer with all that is decided for it.
pub struct PlannedLayer {
    pub named: NamedLayer,
    /// With its own widths.
    pub settings: TuneSettings,
    pub choice: Choice,
    pub plan: Plan,
    pub work: Workload,
    pub messages: Messages,
    chunk: usize,
}

impl PlannedLayer {
    /// The layer on `chip`, or else on the golden model alone.
    pub fn new(
        chip: Option<&dyn Chip>,
        named: NamedLayer,
        settings: TuneSettings,
        choice: Choice,
        schedule: AnySchedule,
    ) -> Result<Self> {
        let mut work = choice.workload(schedule);
        let messages = choice.messages(&settings.noise)?;
        if chip.is_some_and(Chip::has_packed_link) {
            work = work.through_link(&choice.params, &messages);
        }
        let chunk = chip.map_or(schedule.chunk(), |chip| chip.chunk(&work));
        Ok(Self { named, settings, choice, plan: choice.plan()?, work, messages, chunk })
    }

    /// Only its first output ciphertext, as a sample of it.
    pub fn first_output(self) -> Self {
        let plan = self.plan.first_output();
        let messages = plan.messages(self.messages.dropped_bits);
        let link = self.work.link.map(|_| Widths::new(&self.choice.params, &messages));
        Self { work: Workload { shape: plan.shape(), link, ..self.work }, plan, messages, ..self }
    }

    /// What the cycle model counts for it on `chip`. If it would not fit in memory with the chip's
    /// streams, it is refused with this `advice`.
    pub fn run_within_memory(&self, chip: &dyn Chip, advice: &str) -> Result<Run> {
        let held = Footprint::of_exchange(&self.choice, &self.work.shape);
        // Counting the cycles of a vast layer would take long.
        held.check(advice)?;
        let run = chip.run(&self.work)?;
        let mib = run.traffic.bytes().div_ceil(1 << 20);
        ensure!(
            mib <= LAYER_MIB,
            "it moves {mib} MiB through the chip's ports, and the host driver holds {LAYER_MIB}; {advice}"
        );
        (held + Footprint::of_run(&run)).check(advice)?;
        Ok(run)
    }

    /// Whether a sum can pass t/2.
    pub fn can_wrap(&self) -> bool {
        self.settings.can_wrap(&self.named.shape, self.choice.params.t)
    }

    /// What the server knows of it, if it has these `weights`.
    pub fn served<'a>(&'a self, weights: &'a [i32]) -> ServedLayer<'a> {
        let Self { ref plan, work, chunk, messages, .. } = *self;
        ServedLayer { plan, work, chunk, messages, weights }
    }
}

/// An answer, with the cycles that it took if it comes from hardware.
pub type TimedAnswer = (Answer, Option<u64>);

/// What does the server's work. All that it gets of the client is the bytes of a request.
pub trait Engine {
    fn answer(&self, layer: &ServedLayer, request: &[u8], seed: &[u8; 32]) -> Result<TimedAnswer>;
}

/// The golden model.
pub struct GoldenModel;

impl Engine for GoldenModel {
    fn answer(&self, layer: &ServedLayer, request: &[u8], seed: &[u8; 32]) -> Result<TimedAnswer> {
        Ok((layer.golden(request, seed)?, None))
    }
}

impl Engine for Simulation {
    fn answer(&self, layer: &ServedLayer, request: &[u8], seed: &[u8; 32]) -> Result<TimedAnswer> {
        let outcome = self.answer(layer, request, seed)?;
        Ok((outcome.result, Some(outcome.cycles)))
    }
}

/// All that both parties had in an exchange that has passed.
pub struct Exchange {
    /// The client's key, in NTT form.
    pub secret: Vec<u64>,
    pub request: Vec<u8>,
    /// The source of the server's randomness.
    pub seed: [u8; 32],
    pub answer: Answer,
    /// Only from hardware.
    pub cycles: Option<u64>,
    pub noise_budget_bits: f64,
}

impl Exchange {
    /// The client encrypts `input` under a new key, `engine` answers, and the shares are joined.
    ///
    /// `read` gets the index of each output and its value modulo t. It gives the sum that
    /// this stands for, and the sum without encryption. If the two differ, the check has failed.
    pub fn run(
        engine: &dyn Engine,
        layer: &ServedLayer,
        input: &[i64],
        read: impl Fn(usize, i64) -> [i64; 2] + Sync,
        rng: &mut ChaCha20Rng,
    ) -> Result<Self> {
        let plan = layer.plan;
        let ring = plan.context().ring();
        let mut secret: Vec<u64> =
            (0..ring.n()).map(|_| ring.modulus().reduce(rng.random_range(-1..=1))).collect();
        ring.forward(&mut secret);
        let key = SecretKey::from_poly(plan.context(), NttPoly::from_words(ring, secret.clone())?)?;
        let request = plan.write_request(&key, input, rng)?;

        let seed = rng.random();
        let (answer, cycles) = engine.answer(layer, &request, &seed)?;

        let client = plan.read_reply(&key, &answer.reply)?;
        let Joined { sums, noise_budget_bits } =
            plan.join(&client, &plan.read_share(&answer.share)?)?;
        // A plan of a layer's first output has only some of its sums.
        let mut is_held = vec![false; sums.len()];
        plan.output_slots().flatten().for_each(|index| is_held[index] = true);
        let held = sums.into_par_iter().enumerate().filter(|&(index, _)| is_held[index]);
        let both = held.map(|(index, joined)| (index, read(index, joined)));
        let wrong = both.find_first(|(_, [sum, direct])| sum != direct);
        if let Some((index, [sum, direct])) = wrong {
            bail!(Failed(format!(
                "output {index} decrypts to {sum}, but without encryption it is {direct}"
            )));
        }
        Ok(Self { secret, request, seed, answer, cycles, noise_budget_bits })
    }

    /// The same, where the sums need only equal those of a direct convolution modulo t.
    pub fn modulo_t(
        engine: &dyn Engine,
        layer: &ServedLayer,
        input: &[i64],
        rng: &mut ChaCha20Rng,
    ) -> Result<Self> {
        let (shape, t) = (layer.plan.layer(), layer.plan.context().plain());
        let read = |index, joined| {
            let direct = shape.output_value(input, layer.weights, index);
            [joined, direct].map(|sum| t.centre(t.reduce(sum)))
        };
        Self::run(engine, layer, input, read, rng)
    }
}

#[cfg(test)]
mod tests {
    use cheetah_bfv::{Dense, Layer};
    use rand::SeedableRng;

    use super::*;
    use crate::tune;

    fn planned(schedule: AnySchedule) -> PlannedLayer {
        let shape = Layer::Dense(Dense { inputs: 2, outputs: 64, rows: 1 });
        let settings = TuneSettings::default();
        let choice = tune::best(&shape, schedule, &settings).unwrap();
        let (plain_bits, weight_bits, activation_bits) = Default::default();
        let named =
            NamedLayer { name: "dense".into(), shape, plain_bits, weight_bits, activation_bits };
        PlannedLayer::new(None, named, settings, choice, schedule).unwrap()
    }

    /// Has another weight in its last filter.
    struct Faulty;

    impl Engine for Faulty {
        fn answer(
            &self,
            layer: &ServedLayer,
            request: &[u8],
            seed: &[u8; 32],
        ) -> Result<TimedAnswer> {
            let weights = &[&layer.weights[..127], &[2]].concat();
            GoldenModel.answer(&ServedLayer { weights, ..*layer }, request, seed)
        }
    }

    #[test]
    fn a_wrong_sum_fails_the_check() {
        let rng = &mut ChaCha20Rng::seed_from_u64(1);
        for planned in [AnySchedule::Pa, AnySchedule::Coeff].map(planned) {
            let layer = planned.served(&[1; 128]);
            let error = Exchange::modulo_t(&Faulty, &layer, &[3, 4], rng).err().unwrap();
            assert!(error.is::<Failed>());
            assert_eq!(
                error.to_string(),
                "output 63 decrypts to 11, but without encryption it is 7"
            );
        }
    }
}
