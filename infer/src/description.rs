//! All that a client is told of a model, and the greeting that names it.

use std::io::{Read, Write};

use anyhow::{Context, Result, ensure};
use cheetah_circuit::{Circuit, Cost, Kind};
use cheetah_network::onnx::ModelOutputs;
use cheetah_network::sample::{ModelInput, Preprocessing, SampleReader};
use dse::{LayerPlan, PublicPlan, Served, Service};
use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use itertools::{Itertools, izip};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::transfers::DIALECT;

/// The version of the protocol, and with it of a description.
const VERSION: u8 = 1;
/// The most bytes of a description, packed or not.
const MAX_BYTES: usize = 1 << 28;

/// A SHA-256, which names a description or a hint.
pub type Digest = [u8; 32];

pub fn digest(bytes: &[u8]) -> Digest {
    <Sha256 as sha2::Digest>::digest(bytes).into()
}

/// The server's first message.
pub struct Greeting {
    /// Of the description.
    pub digest: Digest,
    pub length: usize,
}

impl Greeting {
    pub const BYTES: usize = 2 + size_of::<Digest>() + size_of::<u32>();

    /// That of the packed `description`.
    pub fn bytes(description: &[u8]) -> Vec<u8> {
        [&[VERSION, DIALECT], &digest(description)[..], &(description.len() as u32).to_le_bytes()]
            .concat()
    }

    pub fn read(bytes: [u8; Self::BYTES]) -> Result<Self> {
        let [version, dialect, digest @ .., a, b, c, d] = bytes;
        ensure!(
            version == VERSION,
            "it speaks version {version} of the protocol, and this is {VERSION}; use its release"
        );
        ensure!(
            dialect == DIALECT,
            "it has another kind of processor, whose transfers differ; use the same kind"
        );
        let length = u32::from_le_bytes([a, b, c, d]) as usize;
        ensure!(
            length <= MAX_BYTES,
            "its description has {length} bytes, and the limit is {MAX_BYTES}"
        );
        Ok(Self { digest, length })
    }
}

/// docs/serving.md lists what this tells.
#[derive(Serialize, Deserialize)]
pub struct Description {
    pub input: ModelInput,
    pub preprocessing: Preprocessing,
    pub circuit: Circuit,
    /// For each layer.
    pub plans: Vec<PublicPlan>,
    /// For each layer: the name of its hint, which is empty in slots.
    pub hints: Vec<Digest>,
    /// With no values.
    pub outputs: ModelOutputs,
}

/// What both parties work out from a description.
pub struct Agreed {
    pub layers: Vec<AgreedLayer>,
    pub cost: Cost,
}

pub struct AgreedLayer {
    pub plan: LayerPlan,
    pub request_bytes: usize,
    pub reply_bytes: usize,
    pub hint_bytes: usize,
}

/// The hint of `layer`, if it has one.
pub fn hint<'a>(layer: &'a Served) -> &'a [u8] {
    match layer {
        Served::Hinted { hint, .. } => hint,
        Served::Slots(_) => &[],
    }
}

impl Description {
    /// That of `service`, whose inputs are read as by `reader`, and the layers whose hints it names.
    pub fn of<'a>(service: &'a Service, reader: &SampleReader) -> Result<(Self, Vec<Served<'a>>)> {
        let (layers, (input, preprocessing)) = (service.layers()?, reader.parts());
        let this = Self {
            input,
            preprocessing,
            circuit: service.network.circuit.clone(),
            plans: service.plans.clone(),
            hints: layers.iter().map(|layer| digest(hint(layer))).collect(),
            outputs: service.outputs.clone(),
        };
        Ok((this, layers))
    }

    pub fn pack(&self) -> Result<Vec<u8>> {
        let plain = postcard::to_stdvec(self)?;
        ensure!(plain.len() <= MAX_BYTES, "the model moves too many values between its layers");
        let mut packed = DeflateEncoder::new(Vec::new(), Compression::default());
        packed.write_all(&plain)?;
        Ok(packed.finish()?)
    }

    pub fn unpack(packed: &[u8]) -> Result<Self> {
        let mut plain = Vec::new();
        DeflateDecoder::new(packed).take(MAX_BYTES as u64).read_to_end(&mut plain)?;
        Ok(postcard::from_bytes(&plain)?)
    }

    /// Checks all of it, so that nothing in it can make a run panic.
    pub fn agreed(&self) -> Result<Agreed> {
        let Self { input, circuit, plans, hints, outputs, .. } = self;
        let shapes: Vec<_> = circuit.layers().map(cheetah_network::check_shape).try_collect()?;
        ensure!([plans.len(), hints.len()] == [shapes.len(); 2], "its layers lack plans");
        ensure!(
            outputs.is_whole() && outputs.all.len() == circuit.outputs.len(),
            "its outputs lack names"
        );
        let values = input.shape.iter().try_fold(1usize, |values, &size| values.checked_mul(size));
        ensure!(
            circuit.steps.iter().any(|step| matches!(step.kind, Kind::Input { .. })),
            "it reads no input"
        );
        circuit.check(values.context("its input is too large")?)?;
        let layer = |(public, shape): (&PublicPlan, _)| {
            let plan = public.plan(&shape)?;
            let [request_bytes, reply_bytes, hint_bytes] = public.message_bytes(&plan);
            anyhow::Ok(AgreedLayer { plan, request_bytes, reply_bytes, hint_bytes })
        };
        let layers: Vec<_> = izip!(plans, shapes).map(layer).try_collect()?;
        let cost = Cost::of(circuit, &layers.iter().map(|layer| layer.plan.sizes()).collect_vec())?;
        Ok(Agreed { layers, cost })
    }
}
