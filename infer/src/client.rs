//! The client's side of a connection.

use std::time::Instant;

use anyhow::{Context, Result};
use cheetah_bfv::{Query, SecretKey};
use cheetah_circuit::{Gate, Party, Ring, Side};
use cheetah_io::progress::Progress;
use cheetah_network::onnx::ModelOutputs;
use dse::LayerPlan;
use itertools::{Itertools, izip};

use crate::cache::Cache;
use crate::description::{Agreed, AgreedLayer, Description, Greeting};
use crate::gates::Gates;
use crate::link::{Link, Traffic};
use crate::{pads, transfers};

/// A connection on which the server has described its model.
pub struct Client {
    link: Link,
    pub description: Description,
    agreed: Agreed,
    /// What has been fetched into the cache.
    fetched: Traffic,
}

/// The answer, and what it took.
pub struct Answered {
    pub outputs: ModelOutputs,
    /// Of descriptions and hints. They are in no other figure.
    pub fetched_bytes: usize,
    /// Before the input is needed, and in all.
    pub traffic: [Traffic; 2],
    /// For the hint, before the input is needed, and after.
    pub seconds: [f64; 3],
}

impl Client {
    /// Takes the description from the `cache`, or else from the server.
    pub fn new(link: Link, cache: &Cache) -> Result<Self> {
        let greeting = link.receive(Greeting::BYTES)?;
        let Greeting { digest, length } = Greeting::read(greeting[..].try_into()?)?;
        let (cached, before) = (cache.find(&digest), link.traffic());
        link.send(&[cached.is_none().into()])?;
        let packed = match cached {
            Some(packed) => packed,
            None => {
                log::info!("The server's model is new here, or has changed");
                let packed = link.receive(length)?;
                cache.keep(&digest, &packed).map(|()| packed)?
            }
        };
        let read = || {
            let description = Description::unpack(&packed)?;
            anyhow::Ok((description.agreed()?, description))
        };
        let (agreed, description) = read().context("its description of the model is damaged")?;
        Ok(Self { fetched: link.traffic().less(before), link, description, agreed })
    }

    /// The hint of each layer, from the `cache` or else from the server.
    fn hints(&mut self, cache: &Cache) -> Result<Vec<Vec<u8>>> {
        let layers = || izip!(&self.description.hints, &self.agreed.layers);
        let find = |(name, layer): (_, &AgreedLayer)| {
            if layer.hint_bytes == 0 { Some(Vec::new()) } else { cache.find(name) }
        };
        let found = layers().map(find).collect_vec();
        self.link.send(&found.iter().map(|hint| hint.is_none().into()).collect_vec())?;
        let lacking: usize = izip!(&found, layers())
            .filter(|(hint, _)| hint.is_none())
            .map(|(_, (_, it))| it.hint_bytes)
            .sum();
        if lacking == 0 {
            return Ok(found.into_iter().flatten().collect());
        }
        log::info!("Fetching its hint, once: {:.1} MB", lacking as f64 / 1e6);
        let (progress, before) =
            (Progress::new("bytes", Some(lacking as u64)), self.link.traffic());
        let fetch = |(found, (name, layer)): (Option<_>, (_, &AgreedLayer))| {
            found.map_or_else(
                || {
                    let hint = self.link.receive(layer.hint_bytes)?;
                    progress.advance(hint.len() as u64);
                    cache.keep(name, &hint).map(|()| hint)
                },
                Ok,
            )
        };
        let hints = izip!(found, layers()).map(fetch).collect();
        self.fetched = self.link.traffic().less(before.less(self.fetched));
        hints
    }

    /// Runs the model on `input`.
    pub fn ask(mut self, cache: &Cache, input: &[f64]) -> Result<Answered> {
        let start = Instant::now();
        let mut hints = self.hints(cache)?;
        let Self { link, description, agreed: Agreed { layers, cost }, fetched } = &self;
        let traffic = || Traffic { sent: link.traffic().sent, ..link.traffic().less(*fetched) };
        let has_hint = start.elapsed();
        // The server answers once it has room for us.
        link.send(&[0])?;
        link.receive(1)?;
        transfers::apart(|| {
            let transfers = cost.transfers(Side::Client) + cost.transfers(Side::Server);
            log::info!("Making {transfers} oblivious transfers, which need no input");
            let mut queries = Vec::new();
            let prepare = |layer: usize| {
                let hint = std::mem::take(&mut hints[layer]);
                queries.push(match &layers[layer].plan {
                    LayerPlan::Hinted(plan) => Some(Query::new(plan, &hint, &mut rand::rng())?),
                    LayerPlan::Slots(_) => None,
                });
                Ok(())
            };
            let pads = pads::make(
                link,
                Side::Client,
                cost,
                &Progress::new("transfers", Some(transfers as u64)),
                prepare,
            )?;
            let (ahead, is_ready) = (traffic(), start.elapsed());

            log::info!("Running {} layers", layers.len());
            let (gates, progress) = (
                Gates::new(link, Side::Client, pads),
                Progress::new("layers", Some(layers.len() as u64)),
            );
            let values = description
                .circuit
                .as_client(&mut Asking { link, layers, gates, queries, progress }, input)?;
            Ok(Answered {
                outputs: description.outputs.with_values(values),
                fetched_bytes: fetched.received,
                traffic: [ahead, traffic()],
                seconds: [has_hint, is_ready - has_hint, start.elapsed() - is_ready]
                    .map(|time| time.as_secs_f64()),
            })
        })
    }
}

struct Asking<'a> {
    link: &'a Link,
    layers: &'a [AgreedLayer],
    gates: Gates,
    /// For each layer that has a hint, until it has run.
    queries: Vec<Option<Query<'a>>>,
    progress: Progress,
}

impl Party for Asking<'_> {
    fn side(&self) -> Side {
        Side::Client
    }

    fn gate(&mut self, gate: Gate, _: usize, words: &[u64], list: &[u64]) -> Result<Vec<u64>> {
        self.gates.run(gate, words, list)
    }

    fn layer_sizes(&self, layer: usize) -> (Ring, usize) {
        let sizes = self.layers[layer].plan.sizes();
        (Ring(sizes.t), sizes.words)
    }

    fn encrypted(&mut self, layer: usize, input: &[u64]) -> Result<Vec<u64>> {
        let (input, rng) = (input.iter().map(|&word| word as i64).collect_vec(), &mut rand::rng());
        self.progress.advance(1);
        match &self.layers[layer].plan {
            LayerPlan::Hinted(plan) => {
                let sent =
                    self.queries[layer].take().context("a layer has no query")?.send(&input)?;
                self.link.send(&sent.request)?;
                Ok(plan.scale_client(&sent.share).collect())
            }
            LayerPlan::Slots(plan) => {
                let key = SecretKey::generate(plan.context(), rng);
                self.link.send(&plan.write_request(&key, &input, rng)?)?;
                let reply = self.link.receive(self.layers[layer].reply_bytes)?;
                Ok(plan.read_reply(&key, &reply)?.all_scaled().collect())
            }
        }
    }

    fn decode(&self, layer: usize, words: Vec<u64>) -> Result<Vec<u64>> {
        self.layers[layer].plan.decode(&words)
    }
}
