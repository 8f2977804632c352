//! Damage that keeps a model well-formed, and so reaches the operators' rules.

use std::path::Path;

use prost::Message;
use rand::Rng;
use rand::seq::{IndexedMutRandom, IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::{OnnxModel, proto};
use crate::damage::{import, survives};

const NUMBERS: [i64; 12] = [0, 1, 2, 3, 5, -1, -2, -7, 1 << 24, 1 << 35, i64::MAX, i64::MIN];
const OPERATORS: &str = "Add ArgMax AveragePool BatchNormalization Cast Clip Concat Constant \
    ConstantOfShape Conv ConvTranspose Crop DepthToSpace Div Einsum Expand Flatten Gather Gemm \
    GlobalMaxPool Identity If LSTM MatMul MaxPool Mod PRelu Pad QLinearAdd QLinearConcat Range \
    Attention MultiThreshold Quant QuantAvgPool2d Trunc \
    ReduceProd Reshape Resize Shape Size Slice SpaceToDepth Split Squeeze Tile Transpose Unsqueeze Where";
const ATTRIBUTES: &str = "axes axis blocksize border ceil_mode dilations end group keepdims \
    kernel_shape output_shape pads perm shape split start strides transA transB";

fn word(list: &str, rng: &mut ChaCha8Rng) -> String {
    list.split(' ').collect::<Vec<_>>().choose(rng).unwrap().to_string()
}

fn damage(file: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let mut model = proto::Model::decode(file.as_slice()).unwrap();
    let graph = model.graph.as_mut().unwrap();
    let numbers: Vec<i64> =
        (0..rng.random_range(0..5)).map(|_| *NUMBERS.choose(rng).unwrap()).collect();
    let number = *NUMBERS.choose(rng).unwrap();
    let tensor = graph.initializer.choose_mut(rng).unwrap();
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
            node.attribute.insert(
                0,
                proto::Attribute { name, int: number, ints: numbers, ..Default::default() },
            );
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
    ] {
        let name = format!("{name}.onnx");
        let clean = std::fs::read(Path::new("../tests/networks").join(&name)).unwrap();
        survives(&name, &clean, 500, damage, |path| {
            let model = OnnxModel::open(path, &[])?;
            let input = vec![1.0; model.input_shape()?.iter().product()];
            // A run refuses more than an import does, so only a panic or a hang counts here.
            let _ = model.run(&input, &mut |layer, input, weights| {
                let layer = layer.shape;
                assert_eq!((input.len(), weights.len()), (layer.input_len(), layer.weight_len()));
                Ok(vec![0.5; layer.output_len()])
            });
            import(path)
        });
    }
}
