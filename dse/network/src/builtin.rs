//! The five networks of the Cheetah paper.

use anyhow::{Result, bail};
use cheetah_bfv::{Conv, Dense, Layer};
use cheetah_circuit::Map;
use cheetah_io::input::{folded, name::quote, suggest};

use crate::dataflow::{Dataflow, Operation};
use crate::named::NamedLayer;
use crate::network::Network;

/// Their names, smallest first.
pub const BUILT_IN: [&str; 5] = ["lenet-300-100", "lenet5", "alexnet", "vgg16", "resnet50"];

/// What lies between the linear layers of each, in its usual form today.
const CLIENT_OPS: [&[(&str, usize)]; 5] = [
    &[("Relu", 2)],
    &[("Relu", 4), ("MaxPool", 2)],
    &[("Relu", 7), ("MaxPool", 3), ("LRN", 2)],
    &[("Relu", 15), ("MaxPool", 5)],
    &[
        ("Relu", 49),
        ("MaxPool", 1),
        ("BatchNormalization", 53),
        ("Add", 16),
        ("GlobalAveragePool", 1),
    ],
];

/// The built-in network of that name.
pub fn built_in(name: &str) -> Result<Network> {
    let builders = [lenet_300_100, lenet5, alexnet, vgg16, resnet50].into_iter().zip(CLIENT_OPS);
    let mut all = BUILT_IN.into_iter().zip(builders);
    let Some((name, (layers, client_ops))) = all.find(|(known, _)| folded(known) == folded(name))
    else {
        bail!(
            "{} is neither a .yaml, .onnx or .csv file nor a built-in network; {}",
            quote(name),
            suggest(name, &BUILT_IN)
        );
    };
    let client_ops = client_ops.iter().map(|&(op, count)| (op.to_string(), count)).collect();
    let layers = layers();
    let dataflow = Some(match name {
        "resnet50" => residual(&layers),
        "alexnet" => normalized(Dataflow::chain(&layers, 9)),
        _ => Dataflow::chain(&layers, 4),
    });
    Ok(Network { name: name.to_string(), layers, client_ops, dataflow, ..Network::default() })
}

/// `flow`, with the first of AlexNet's two normalizations. One is enough to keep it off shares.
fn normalized(mut flow: Dataflow) -> Dataflow {
    if let Some(node) =
        flow.nodes.iter_mut().find(|node| matches!(node.operation, Operation::Max(_)))
    {
        node.operation = Operation::Other("its LRN".into());
    }
    flow
}

/// What ResNet50 computes around its `layers`.
fn residual(layers: &[NamedLayer]) -> Dataflow {
    let mut flow = Dataflow::default();
    let (last, read) = (layers.len() - 1, |number: usize| layers[number].shape.input_len());
    let windows = |width| Map { width, ..Map::default() };
    let input = flow.add(read(0), &[], Operation::Input);
    let stem = flow.layer(layers, 0, input);
    let stem = flow.relu(stem);
    let mut trunk = flow.add(read(1), &[stem], Operation::Max(windows(9)));
    for first in (0..last).filter(|&number| layers[number].name.ends_with('a')) {
        let mut branch = flow.layer(layers, first, trunk);
        for number in [first + 1, first + 2] {
            let input = flow.relu(branch);
            branch = flow.layer(layers, number, input);
        }
        if layers[first + 3].name.ends_with("_skip") {
            trunk = flow.layer(layers, first + 3, trunk);
        }
        let sum = flow.add(flow.nodes[branch].len, &[trunk, branch], Operation::Add(vec![1.0; 2]));
        trunk = flow.relu(sum);
    }
    let pixels = flow.nodes[trunk].len / read(last);
    let total = flow.add(read(last), &[trunk], Operation::Total(windows(pixels)));
    let mean =
        Operation::Affine { gain: vec![1.0 / pixels as f64], offset: vec![0.0], is_learned: false };
    let mean = flow.add(read(last), &[total], mean);
    let logits = flow.layer(layers, last, mean);
    flow.outputs.push(("logits".into(), logits));
    flow
}

/// A square convolution with the padding that keeps the size at stride 1.
fn conv(size: usize, channels: [usize; 2], kernel: usize, stride: usize) -> Conv {
    Conv {
        in_channels: channels[0],
        out_channels: channels[1],
        image: [size; 2],
        kernel: [kernel; 2],
        stride: [stride; 2],
        padding: [kernel / 2; 4],
        dilation: [1; 2],
        groups: 1,
    }
}

/// Numbered convolutions, then dense layers between these widths.
fn chain(convs: &[Conv], widths: &[usize]) -> Vec<NamedLayer> {
    let convs = convs.iter().map(|&conv| ("conv", Layer::Conv(conv)));
    let dense = |w: &[usize]| ("fc", Layer::Dense(Dense { inputs: w[0], outputs: w[1], rows: 1 }));
    let layers = convs.chain(widths.windows(2).map(dense)).zip(1..);
    layers.map(|((kind, shape), i)| NamedLayer::new(format!("{kind}{i}"), shape)).collect()
}

fn lenet_300_100() -> Vec<NamedLayer> {
    chain(&[], &[784, 300, 100, 10])
}

/// LeCun et al. 1998, with the second convolution fully connected.
fn lenet5() -> Vec<NamedLayer> {
    let second = Conv { padding: [0; 4], ..conv(14, [6, 16], 5, 1) };
    chain(&[conv(28, [1, 6], 5, 1), second], &[400, 120, 84, 10])
}

/// Krizhevsky et al. 2012, with its two groups.
fn alexnet() -> Vec<NamedLayer> {
    let convs = [
        Conv { padding: [0; 4], ..conv(227, [3, 96], 11, 4) },
        Conv { groups: 2, ..conv(27, [96, 256], 5, 1) },
        conv(13, [256, 384], 3, 1),
        Conv { groups: 2, ..conv(13, [384, 384], 3, 1) },
        Conv { groups: 2, ..conv(13, [384, 256], 3, 1) },
    ];
    chain(&convs, &[9216, 4096, 4096, 1000])
}

/// Simonyan and Zisserman 2014, configuration D.
fn vgg16() -> Vec<NamedLayer> {
    let mut convs = Vec::new();
    let mut channels = 3;
    for (stage, (depth, width)) in
        [(2, 64), (2, 128), (3, 256), (3, 512), (3, 512)].iter().enumerate()
    {
        for _ in 0..*depth {
            convs.push(conv(224 >> stage, [channels, *width], 3, 1));
            channels = *width;
        }
    }
    chain(&convs, &[25088, 4096, 4096, 1000])
}

/// He et al. 2016, in the usual form ("v1.5") that strides in the 3×3 convolution.
fn resnet50() -> Vec<NamedLayer> {
    let mut layers = chain(&[conv(224, [3, 64], 7, 2)], &[]);
    let mut size = 56;
    let mut channels = 64;
    for (stage, blocks) in [3, 4, 6, 3].into_iter().enumerate() {
        let width = 64 << stage;
        for block in 1..=blocks {
            let stride = if block == 1 && stage > 0 { 2 } else { 1 };
            let mut add = |part: &str, conv: Conv| {
                let name = format!("conv{}_{block}{part}", stage + 2);
                layers.push(NamedLayer::new(name, Layer::Conv(conv)));
            };
            add("a", conv(size, [channels, width], 1, 1));
            add("b", conv(size, [width, width], 3, stride));
            add("c", conv(size / stride, [width, 4 * width], 1, 1));
            if block == 1 {
                add("_skip", conv(size, [channels, 4 * width], 1, stride));
            }
            size /= stride;
            channels = 4 * width;
        }
    }
    layers
        .push(NamedLayer::new("fc", Layer::Dense(Dense { inputs: 2048, outputs: 1000, rows: 1 })));
    layers
}

#[cfg(test)]
mod tests {
    use super::*;

    /// ResNet50's figure is from ONNX's shape inference on its model zoo's file.
    #[test]
    fn counts_are_the_published_ones() {
        let expected = [
            (3, 266_200),
            (5, 416_520),
            (8, 724_406_816),
            (16, 15_470_264_320),
            (54, 4_089_184_256),
        ];
        for (name, expected) in BUILT_IN.into_iter().zip(expected) {
            let network = built_in(name).unwrap();
            assert_eq!((network.layers.len(), network.macs()), expected, "{name}");
        }
        assert_eq!(built_in("ResNet-50").unwrap().name, "resnet50");
    }
}
