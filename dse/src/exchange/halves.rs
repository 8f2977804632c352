//! A layer between two parties, who each hold only a share of its input and of its sums.

use anyhow::{Context, Result, ensure};
use cheetah_bfv::{AnySchedule, HintPlan, Layer, Packing, Params, Plan};
use cheetah_circuit::LayerSizes;
use cheetah_sim::Simulation;
use serde::{Deserialize, Serialize};

use super::planned::{LayerPlan, PlannedLayer};
use super::served::Served;

/// No layer's sums are split more often.
const MAX_SPLITS: usize = 32;

/// A layer's plan, as the server tells it to a client.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct PublicPlan {
    schedule: AnySchedule,
    /// Its place among all of the layer's packings, and how often its sums are then split.
    packing: [usize; 2],
    weight_bits: u32,
    /// Of the encryption.
    pub params: Params,
    dropped_bits: [u32; 2],
}

impl PublicPlan {
    pub(crate) fn of(layer: &PlannedLayer, schedule: AnySchedule) -> Result<Self> {
        let (choice, weight_bits) = (layer.choice, layer.settings.noise.weight_bits);
        let all = Packing::all(&layer.named.shape, schedule, choice.params.n)?;
        let found = all.into_iter().enumerate().find_map(|(place, packing)| {
            Some([
                place,
                split(packing, weight_bits).position(|packing| packing == choice.packing)?,
            ])
        });
        let packing = found.context("its packing has no number")?;
        Ok(Self {
            schedule,
            packing,
            weight_bits,
            params: choice.params,
            dropped_bits: layer.messages.dropped_bits,
        })
    }

    /// The plan itself, for a layer of this valid `shape`.
    pub fn plan(&self, shape: &Layer) -> Result<LayerPlan> {
        let Self { schedule, packing: [place, splits], weight_bits, params, dropped_bits } = *self;
        ensure!((1..=32).contains(&weight_bits), "its weights have {weight_bits} bits");
        let all = Packing::all(shape, schedule, params.n)?;
        let packing = all.get(place).and_then(|&packing| split(packing, weight_bits).nth(splits));
        let packing = packing.context("there is no such packing")?;
        if schedule.facts().in_coefficients {
            return Ok(LayerPlan::Hinted(HintPlan::new(packing, params, dropped_bits[1])?.into()));
        }
        let plan = Plan::new(packing, params)?;
        ensure!(
            dropped_bits.iter().all(|&bits| bits < params.q_bits()),
            "its reply drops every bit"
        );
        Ok(LayerPlan::Slots(plan.into()))
    }

    /// The bytes of a request, of a reply and of a hint under `plan`, which is its own.
    pub fn message_bytes(&self, plan: &LayerPlan) -> [usize; 3] {
        match plan {
            LayerPlan::Slots(plan) => {
                let messages = plan.messages(self.dropped_bits);
                [messages.request_bytes as usize, messages.reply_bytes as usize, 0]
            }
            LayerPlan::Hinted(plan) => [plan.request_bytes(), 0, plan.hint_bytes()],
        }
    }
}

fn split(packing: Packing, weight_bits: u32) -> impl Iterator<Item = Packing> {
    std::iter::successors(Some(packing.with_weight_bits(weight_bits)), Packing::split_sums)
        .take(MAX_SPLITS)
}

impl LayerPlan {
    /// What the steps on shares need to know of it.
    pub fn sizes(&self) -> LayerSizes {
        match self {
            Self::Slots(plan) => {
                crate::tune::layer_sizes(&plan.packing(), &plan.context().params())
            }
            Self::Hinted(plan) => crate::tune::layer_sizes(&plan.packing(), &plan.params()),
        }
    }

    /// A party's share of each sum modulo t, from its `words` once they have lost their noise.
    pub fn decode(&self, words: &[u64]) -> Result<Vec<u64>> {
        match self {
            Self::Slots(plan) => {
                let t = plan.context().params().t as i64;
                Ok(plan.decode(words)?.into_iter().map(|sum| sum.rem_euclid(t) as u64).collect())
            }
            Self::Hinted(plan) => {
                let mut sums = vec![0; plan.layer().output_len()];
                let held = plan
                    .output_slots()
                    .zip(words)
                    .filter_map(|(index, &word)| Some((index?, word)));
                held.for_each(|(index, word)| sums[index] = word);
                Ok(sums)
            }
        }
    }
}

impl Served<'_> {
    /// The server's side, on `rtl` or else on the CPU. Adds its `own` share of the input to `request`,
    /// and gives the reply and its words modulo 2t.
    pub fn answer(
        &self,
        rtl: Option<&Simulation>,
        mut request: Vec<u8>,
        own: &[i64],
    ) -> Result<(Vec<u8>, Vec<u64>)> {
        match self {
            Self::Slots(layer) => {
                let (request, seed) = (layer.plan.add_input(&request, own)?, rand::random());
                let answer = match rtl {
                    Some(rtl) => rtl.answer(layer, &request, &seed)?.result,
                    None => layer.golden(&request, &seed)?,
                };
                Ok((answer.reply, layer.plan.read_share(&answer.share)?.all_scaled().collect()))
            }
            Self::Hinted { model, .. } => {
                model.plan().add_input(&mut request, own)?;
                let share = match rtl {
                    Some(rtl) => rtl.share(model, &request)?.result,
                    None => model.share(&request)?,
                };
                Ok((Vec::new(), model.plan().scale_server(&share).collect()))
            }
        }
    }
}
