//! Damage that keeps a model well-formed, and so reaches the operators' rules.

use std::path::Path;

use prost::Message;
use rand::Rng;
use rand::seq::{IndexedMutRandom, IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::{OnnxModel, proto};
use crate::damage::{import, survives};

const NUMBERS: [i64; 12] = [0, 1, 2, 3, 5, -1, -2, -7, 1 << 24, 1 << 35, i64::MAX, i64::MIN];
const OPERATORS: &str = "Add ArgMax ArrayFeatureExtractor Attention AveragePool \
    BatchNormalization BiasGelu Cast Clip Concat Constant ConstantOfShape Conv ConvInteger \
    ConvTranspose Crop CumSum DepthToSpace DequantizeLinear Div DynamicQuantizeLinear \
    DynamicQuantizeMatMul Einsum Expand Flatten Gather GatherElements GatherND Gelu Gemm \
    GlobalMaxPool GroupNormalization Hardmax Identity If Imputer InstanceNormalization LRN LSTM \
    LayerNormalization LinearClassifier LinearRegressor LpNormalization LpPool MatMul \
    MatMulInteger MatMulIntegerToFloat MaxPool MaxPoolNHWC Mean Mod MultiThreshold Normalizer \
    OneHot PRelu Pad QGemm QLinearAdd QLinearAveragePool QLinearConcat QLinearConv QLinearMatMul \
    QLinearSoftmax Quant QuantAvgPool2d QuantizeLinear Range ReduceProd Reshape Resize Scaler \
    ScatterElements ScatterND Shape Size Slice Softmax SpaceToDepth Split Squeeze Tile TopK \
    Transpose Trilu Trunc Unsqueeze Upsample Where";
const ATTRIBUTES: &str = "antialias auto_pad axes axis batch_dims block_size blocksize border \
    ceil_mode coefficients coordinate_transformation_mode dilations end equation exclude_outside \
    group k keep_aspect_ratio_policy keepdims kernel_shape mode num_groups output_dtype \
    output_shape p pads perm scales shape size sizes split start strides to transA transB";
const TEXTS: &str = "linear cubic align_corners not_smaller SAME_LOWER CRD reflect ...a,ab->...b \
    ab,cb aa->a ...,...-> a...b...";

fn word(list: &str, rng: &mut ChaCha8Rng) -> String {
    list.split(' ').collect::<Vec<_>>().choose(rng).unwrap().to_string()
}

pub fn damage(file: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let mut model = proto::Model::decode(file.as_slice()).unwrap();
    let graph = model.graph.as_mut().unwrap();
    let numbers: Vec<i64> =
        (0..rng.random_range(0..5)).map(|_| *NUMBERS.choose(rng).unwrap()).collect();
    let number = *NUMBERS.choose(rng).unwrap();
    let mut spare = proto::Tensor::default();
    let tensor = graph.initializer.choose_mut(rng).unwrap_or(&mut spare);
    let node = graph.node.choose_mut(rng).unwrap();
    let change =
        |list: &mut [i64], rng: &mut ChaCha8Rng| list.choose_mut(rng).map(|item| *item = number);
    match rng.random_range(0..9) {
        0 => node.op_type = word(OPERATORS, rng),
        1 => node.input.insert(rng.random_range(0..=node.input.len()), tensor.name.clone()),
        2 => drop(node.input.pop()),
        3 => drop(node.attribute.choose_mut(rng).and_then(|given| change(&mut given.ints, rng))),
        4 => {
            let name = word(ATTRIBUTES, rng);
            let text = word(TEXTS, rng).into();
            let floats = numbers.iter().map(|&number| number as f32).collect();
            let given = proto::Attribute { name, text, floats, ..Default::default() };
            node.attribute.insert(0, proto::Attribute { int: number, ints: numbers, ..given });
        }
        5 => drop(change(&mut tensor.dims, rng)),
        6 => {
            let name = tensor.name.clone();
            let dims = vec![numbers.len() as i64];
            *tensor = proto::Tensor {
                name,
                dims,
                data_type: 7,
                int64_data: numbers,
                ..Default::default()
            };
        }
        7 => {
            let mut words: Vec<_> =
                tensor.raw_data.as_chunks().0.iter().map(|w| i64::from_le_bytes(*w)).collect();
            change(&mut words, rng);
            tensor.raw_data = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        }
        _ => model.opset_import[0].version = number,
    }
    *file = model.encode_to_vec();
}

/// Runs a model on ones, with no arithmetic in its layers.
pub fn run(path: &Path) -> anyhow::Result<()> {
    let model = OnnxModel::open(path, &[])?;
    let input = vec![1.0; model.input()?.shape.iter().product()];
    let outputs = model.run(&input, &mut |layer, input, weights| {
        let layer = layer.shape;
        assert_eq!((input.len(), weights.len()), (layer.input_len(), layer.weight_len()));
        Ok(vec![0.5; layer.output_len()])
    });
    outputs.map(drop)
}

#[test]
fn a_run_refuses_a_huge_output_before_computing_it() {
    let mut model = OnnxModel::open(Path::new("../tests/networks/sequence.onnx"), &[]).unwrap();
    let pads = model.graph.node[0].attribute.iter_mut().find(|given| given.name == "pads");
    pads.unwrap().ints = vec![1 << 24; 2];
    let error = model.run(&[0.0; 34], &mut |_, _, _| unreachable!()).unwrap_err();
    assert!(format!("{error:#}").contains("the limit in an inference"));
}

#[test]
fn damaged_graphs_never_panic_or_hang() {
    for name in [
        "cnn",
        "sequence",
        "old_opset",
        "half",
        "quantized",
        "functions",
        "unmapped",
        "unet",
        "qonnx",
        "finn",
        "attention",
        "stacks",
        "faults/einsum",
        "faults/layer-norm",
        "faults/qdq-int8",
        "faults/sk-logistic",
        "faults/sk-mlp",
        "faults/unet-resize",
    ] {
        let clean = std::fs::read(format!("../tests/networks/{name}.onnx")).unwrap();
        let name = format!("{}.onnx", name.replace('/', "-"));
        survives(&name, &clean, 500, damage, |path| {
            // A run refuses more than an import does, so only a panic or a hang counts here.
            let _ = run(path);
            import(path)
        });
    }
}
