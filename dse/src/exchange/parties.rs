//! What the client and the server do for one layer.

use std::time::Instant;

use anyhow::{Result, bail};
use cheetah_bfv::{Answer, HintModel, Joined, NttPoly, Query, SecretKey, ServerShare};
use cheetah_host::ServedLayer;
use cheetah_io::Failed;
use cheetah_sim::Simulation;
use rand::Rng;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use super::served::Served;

/// What the parties had besides the request.
pub enum Transcript {
    Replied {
        /// The client's key, in NTT form.
        secret: Vec<u64>,
        /// The source of the server's randomness.
        seed: [u8; 32],
        answer: Answer,
    },
    Hinted {
        /// The client's key for each block.
        secrets: Vec<Vec<i8>>,
        /// The server's part of the input, modulo t. The client has encrypted the rest.
        server_input: Vec<i64>,
        share: ServerShare,
    },
}

/// An exchange that has passed.
pub struct Exchange {
    /// As the client sent it.
    pub request: Vec<u8>,
    pub transcript: Transcript,
    /// Only from hardware.
    pub cycles: Option<u64>,
    pub noise_budget_bits: f64,
    /// What the client and the server took in software.
    pub seconds: [f64; 2],
}

/// Adds the time that `work` takes to `seconds`.
fn timed<T>(seconds: &mut f64, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *seconds += start.elapsed().as_secs_f64();
    result
}

/// What the `rtl` has sent must be what the golden model gives.
fn expect_same<T: PartialEq + std::fmt::Display>(
    rtl: &Simulation,
    what: &str,
    pairs: impl Iterator<Item = (T, T)>,
) -> Result<()> {
    if let Some((at, (found, expected))) =
        pairs.enumerate().find(|(_, (found, expected))| found != expected)
    {
        let kernel = rtl.design().kernel();
        bail!(Failed(format!(
            "{kernel}: {what} {at} is {found}, but the golden model gives {expected}"
        )));
    }
    Ok(())
}

fn replied(
    rtl: Option<&Simulation>,
    layer: &ServedLayer,
    input: &[i64],
    rng: &mut ChaCha20Rng,
) -> Result<(Exchange, Joined)> {
    let plan = layer.plan;
    let ring = plan.context().ring();
    let [mut client, mut server] = [0.0; 2];
    let mut secret: Vec<u64> =
        (0..ring.n()).map(|_| ring.modulus().reduce(rng.random_range(-1..=1))).collect();
    ring.forward(&mut secret);
    let key = SecretKey::from_poly(plan.context(), NttPoly::from_words(ring, secret.clone())?)?;
    let request = timed(&mut client, || plan.write_request(&key, input, rng))?;

    let seed = rng.random();
    let answer = timed(&mut server, || layer.golden(&request, &seed))?;
    let mut cycles = None;
    if let Some(rtl) = rtl {
        let outcome = rtl.answer(layer, &request, &seed)?;
        expect_same(rtl, "the reply's byte", outcome.result.reply.iter().zip(&answer.reply))?;
        expect_same(rtl, "the share's byte", outcome.result.share.iter().zip(&answer.share))?;
        cycles = Some(outcome.cycles);
    }

    let share = timed(&mut client, || plan.read_reply(&key, &answer.reply))?;
    let joined = plan.join(&share, &plan.read_share(&answer.share)?)?;
    let (transcript, noise_budget_bits) =
        (Transcript::Replied { secret, seed, answer }, joined.noise_budget_bits);
    Ok((
        Exchange { request, transcript, cycles, noise_budget_bits, seconds: [client, server] },
        joined,
    ))
}

/// The input is shared, as that of any layer but the first is.
fn hinted(
    rtl: Option<&Simulation>,
    model: &HintModel,
    hint: &[u8],
    input: &[i64],
    rng: &mut ChaCha20Rng,
) -> Result<(Exchange, Joined)> {
    let plan = model.plan();
    let [mut client, mut server] = [0.0; 2];
    let server_input: Vec<i64> =
        input.iter().map(|_| (rng.random::<u64>() % plan.params().t) as i64).collect();
    let rest: Vec<i64> =
        input.iter().zip(&server_input).map(|(value, part)| value - part).collect();
    let sent = timed(&mut client, || Query::new(plan, hint, rng)?.send(&rest))?;

    let mut request = sent.request.clone();
    let share = timed(&mut server, || {
        plan.add_input(&mut request, &server_input).and_then(|()| model.share(&request))
    })?;
    let mut joined = plan.join(&sent.share, &share)?;
    let mut cycles = None;
    if let Some(rtl) = rtl {
        let outcome = rtl.share(model, &request)?;
        expect_same(
            rtl,
            "the share's word",
            plan.scale_server(&outcome.result).zip(plan.scale_server(&share)),
        )?;
        // The chip sends too few bits to tell the noise.
        joined.sums = plan.join(&sent.share, &outcome.result)?.sums;
        cycles = Some(outcome.cycles);
    }
    let (transcript, noise_budget_bits) = (
        Transcript::Hinted { secrets: sent.secrets, server_input, share },
        joined.noise_budget_bits,
    );
    Ok((
        Exchange {
            request: sent.request,
            transcript,
            cycles,
            noise_budget_bits,
            seconds: [client, server],
        },
        joined,
    ))
}

impl Exchange {
    /// The client encrypts `input` under a new key, the server computes, and the shares are joined.
    /// With `rtl`, that computes too, and must agree with the golden model.
    ///
    /// `read` gets the index of each output and its value modulo t. It gives the sum that
    /// this stands for, and the sum without encryption. If the two differ, the check has failed.
    pub fn run(
        rtl: Option<&Simulation>,
        layer: &Served,
        input: &[i64],
        read: impl Fn(usize, i64) -> [i64; 2] + Sync,
        rng: &mut ChaCha20Rng,
    ) -> Result<Self> {
        // A plan of a layer's first output has only some of its sums.
        let mut is_held = vec![false; layer.shape().output_len()];
        let hold = |index: usize| is_held[index] = true;
        let (exchange, Joined { sums, .. }) = match layer {
            Served::Slots(layer) => {
                layer.plan.output_slots().flatten().for_each(hold);
                replied(rtl, layer, input, rng)?
            }
            Served::Hinted { model, hint } => {
                model.plan().output_slots().flatten().for_each(hold);
                hinted(rtl, model, hint, input, rng)?
            }
        };
        let held = sums.into_par_iter().enumerate().filter(|&(index, _)| is_held[index]);
        let both = held.map(|(index, joined)| (index, read(index, joined)));
        if let Some((index, [sum, direct])) = both.find_first(|(_, [sum, direct])| sum != direct) {
            bail!(Failed(format!(
                "output {index} decrypts to {sum}, but without encryption it is {direct}"
            )));
        }
        Ok(exchange)
    }

    /// The same, where the sums need only equal those of a direct convolution with `weights` modulo t.
    pub fn modulo_t(
        rtl: Option<&Simulation>,
        layer: &Served,
        weights: &[i32],
        input: &[i64],
        rng: &mut ChaCha20Rng,
    ) -> Result<Self> {
        let shape = layer.shape();
        let read = |index, joined| {
            [joined, shape.output_value(input, weights, index)].map(|sum| layer.centred(sum))
        };
        Self::run(rtl, layer, input, read, rng)
    }

    /// The bytes of the reply.
    pub fn reply_bytes(&self) -> usize {
        match &self.transcript {
            Transcript::Replied { answer, .. } => answer.reply.len(),
            Transcript::Hinted { .. } => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use cheetah_bfv::{AnySchedule, Dense, Layer};
    use cheetah_network::NamedLayer;
    use rand::SeedableRng;

    use super::*;
    use crate::exchange::{Hints, PlannedLayer};
    use crate::tune::{self, TuneSettings};

    #[test]
    fn a_wrong_sum_fails_the_check() {
        let rng = &mut ChaCha20Rng::seed_from_u64(1);
        for schedule in [AnySchedule::Pa, AnySchedule::Coeff] {
            let shape = Layer::Dense(Dense { inputs: 2, outputs: 64, rows: 1 });
            let settings = TuneSettings::default();
            let choice = tune::best(&shape, schedule, &settings).unwrap();
            let (plain_bits, weight_bits, activation_bits) = Default::default();
            let named = NamedLayer {
                name: "dense".into(),
                shape,
                plain_bits,
                weight_bits,
                activation_bits,
            };
            let planned = PlannedLayer::new(None, named, settings, choice, schedule).unwrap();
            // The server has another weight in its last filter.
            let faulty = [&[1; 127][..], &[2]].concat();
            let layer = planned.served(&faulty, Hints::Seeded([0; 32])).unwrap();
            let error = Exchange::modulo_t(None, &layer, &[1; 128], &[3, 4], rng).err().unwrap();
            assert!(error.is::<Failed>());
            assert_eq!(
                error.to_string(),
                "output 63 decrypts to 11, but without encryption it is 7"
            );
        }
    }
}
