//! `program.json`.

use cheetah_bfv::wire::HEADER_BYTES;
use cheetah_bfv::{AnySchedule, Layer};
use cheetah_hdl::Spec;
use serde::Serialize;
use serde_json::{Value, json};

use super::weights::IntegerWeights;
use crate::exchange::{LayerPlan, PlannedLayer};
use crate::tune::SecurityTable;

/// The version of `program.json`, and of the files that have none of their own. In version 1, a
/// reply held c0, and `coeff` had no hint.
pub(super) const FORMAT: u64 = 2;

/// What a program says of itself.
#[derive(Serialize)]
pub struct ProgramIndex {
    pub format: u64,
    pub generator: &'static str,
    pub model: String,
    /// `trained` or `random`.
    pub weights: &'static str,
    pub schedule: AnySchedule,
    pub security_bits: Value,
    pub security_table: SecurityTable,
    pub seed: String,
    /// That of the design in `manifest.json`.
    pub geometry: String,
    pub parameters: Spec,
    pub layers: Vec<LayerEntry>,
}

/// What a program says of one layer.
#[derive(Serialize)]
pub struct LayerEntry {
    pub name: String,
    /// Where its files are.
    pub folder: String,
    shape: Value,
    pub n: usize,
    q: String,
    t: String,
    digit_bits: u32,
    digits: usize,
    window_bits: u32,
    windows: usize,
    weight_bits: u32,
    activation_bits: u32,
    may_overflow_t: bool,
    pub blocks: usize,
    /// Ciphertexts of a block.
    pub inputs: usize,
    pub outputs: usize,
    pub galois_elements: Vec<usize>,
    /// Only under `coeff`.
    #[serde(skip_serializing_if = "Option::is_none")]
    planes: Option<Value>,
    /// By the cycle model.
    pub cycles: u64,
    /// Of its files.
    pub bytes: u64,
    link: Value,
    weight_units: Vec<f64>,
    bias: Option<Vec<f64>>,
}

/// The sizes of a layer's tensors, and how its filters move.
fn shape(layer: &Layer) -> Value {
    match layer {
        Layer::Conv(c) => json!({
            "kind": "conv",
            "input": [c.in_channels, c.image[0], c.image[1]],
            "weights": [c.out_channels, c.in_channels / c.groups, c.kernel[0], c.kernel[1]],
            "output": [c.out_channels, c.output()[0], c.output()[1]],
            "stride": c.stride,
            "padding": c.padding,
            "dilation": c.dilation,
            "groups": c.groups,
        }),
        Layer::Dense(d) => json!({
            "kind": "dense",
            "input": [d.rows, d.inputs],
            "weights": [d.outputs, d.inputs],
            "output": [d.rows, d.outputs],
        }),
    }
}

impl LayerEntry {
    pub(super) fn new(
        layer: &PlannedLayer,
        cycles: u64,
        weights: IntegerWeights,
        folder: String,
        bytes: u64,
    ) -> Self {
        let PlannedLayer { named, settings, choice, plan, messages, .. } = layer;
        let params = choice.params;
        let (windows, window_bits) = choice.packing.windows(&params);
        let (galois_elements, share_bytes) = match plan {
            LayerPlan::Slots(plan) => (plan.key_elements(), messages.answer_bits[0].div_ceil(8)),
            LayerPlan::Hinted(plan) => {
                (Vec::new(), plan.share_words() as u64 * plan.share_word_bytes() as u64)
            }
        };
        let planes = choice.packing.planes().map(|s| {
            json!({
                "channels": s.channels, "phases": s.phases, "plane_words": s.plane_words,
                "lines": s.lines, "columns": s.columns, "pitch": s.pitch,
            })
        });
        Self {
            name: named.name.clone(),
            folder,
            shape: shape(&named.shape),
            n: params.n,
            q: params.q.to_string(),
            t: params.t.to_string(),
            digit_bits: params.digit_bits,
            digits: params.digits(),
            window_bits,
            windows,
            weight_bits: settings.noise.weight_bits,
            activation_bits: settings.activation_bits,
            may_overflow_t: layer.can_wrap(),
            blocks: choice.shape.blocks,
            inputs: choice.shape.inputs,
            outputs: choice.shape.outputs,
            galois_elements,
            planes,
            cycles,
            bytes,
            link: json!({
                "request_bytes": messages.request_bytes,
                "reply_bytes": messages.reply_bytes,
                "share_bytes": HEADER_BYTES + share_bytes,
                "hint_bytes": messages.hint_bytes,
                "dropped_bits": messages.dropped_bits,
            }),
            weight_units: weights.units,
            bias: weights.bias,
        }
    }
}
